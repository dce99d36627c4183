"""Build the Cython kernels.

Every ``pyx/*.pyx`` becomes a module of ``proxvision.pyx``. One that has the line
``# build: vectorised`` is compiled a second time for AVX2 on x86-64; ``pyx/__init__.py`` picks
between the two at run time.

Switches, as environment variables:

PROXVISION_CHECKED=1    bounds checks, assertions and debug symbols
PROXVISION_OPENMP=0     build single-threaded even where OpenMP is available
"""

import os
import sysconfig
import tempfile
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError

CHECKED = os.environ.get("PROXVISION_CHECKED") == "1"
GENERATED = Path("build", "checked" if CHECKED else "cython")
# Cython's memoryview support is compiled once, here, and not into every kernel.
SHARED = "proxvision.pyx._shared"
AVX2 = "proxvision.pyx.avx2"
FOLDERS = {
    "proxvision": "core",
    "proxvision.cli": "cli",
    "proxvision.pyx": "pyx",
    "proxvision.configs": "configs",
}


class BuildKernels(build_ext):
    """Add the flags that depend on the compiler, and compile on every core."""

    def finalize_options(self):
        super().finalize_options()
        self.parallel = self.parallel or os.cpu_count()

    def build_extensions(self):
        if self.compiler.compiler_type == "msvc":
            common, avx2 = ["/O2", "/fp:precise"], ["/arch:AVX2"]
            openmp_choices = [(["/openmp"], [])]
        else:
            # Without contraction into fused multiply-adds, every CPU computes the same bits.
            common = ["-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math"]
            common += ["-O1", "-g", "-UNDEBUG"] if CHECKED else ["-O3", "-g0"]
            avx2 = ["-mavx2", "-mbmi", "-mbmi2", "-mpopcnt"]
            openmp_choices = [(["-fopenmp"], ["-fopenmp"]), (["-Xclang", "-fopenmp"], ["-lomp"])]
        if os.environ.get("PROXVISION_OPENMP") == "0":
            openmp_choices = []
        openmp, link = next((flags for flags in openmp_choices if self._links(*flags)), ([], []))
        for extension in self.extensions:
            extension.extra_compile_args = common + openmp
            extension.extra_link_args = link
            if extension.name.startswith(AVX2):
                extension.extra_compile_args += avx2
            elif extension.name == SHARED and self.compiler.compiler_type != "msvc":
                extension.extra_compile_args += ["-O1"]
        super().build_extensions()

    def _links(self, compile_flags, link_flags):
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder, "probe.c")
            source.write_text("#include <omp.h>\nint main(void) { return !omp_get_num_procs(); }\n")
            try:
                objects = self.compiler.compile([str(source)], folder, extra_postargs=compile_flags)
                self.compiler.link_executable(objects, "probe", folder, extra_postargs=link_flags)
            except (CompileError, LinkError):
                return False
        return True


def avx2_twin(extension):
    """The same C code under another file name, so that the two object files do not collide."""
    source = Path(extension.sources[0])
    twin = source.with_name(f"{source.stem}_avx2.c")
    if not twin.exists():
        twin.write_text(f'#include "{source.name}"\n')
    depends = [str(source), *extension.depends]
    return Extension(f"{AVX2}.{source.stem}", [str(twin)], include_dirs=["pyx"], depends=depends)


def kernels():
    sources = sorted(Path("pyx").glob("*.pyx"))
    extensions = cythonize(
        [
            Extension(f"proxvision.pyx.{source.stem}", [source.as_posix()], include_dirs=["pyx"])
            for source in sources
        ]
        + [Extension(SHARED, ["_shared.c"])],
        build_dir=str(GENERATED),
        include_path=["pyx"],
        shared_utility_qualified_name=SHARED,
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    )
    if not sysconfig.get_platform().endswith(("x86_64", "amd64")):
        return extensions
    vectorised = {
        f"proxvision.pyx.{source.stem}"
        for source in sources
        if "# build: vectorised" in source.read_text(encoding="utf-8").splitlines()
    }
    return extensions + [avx2_twin(each) for each in extensions if each.name in vectorised]


setup(
    package_dir=FOLDERS,
    packages=[
        *FOLDERS,
        *(f"{name}.{sub}" for name, folder in FOLDERS.items() for sub in find_packages(folder)),
    ],
    package_data={
        "proxvision": ["py.typed"],
        "proxvision.pyx": ["*.pyi"],
        "proxvision.configs": ["*/*.toml"],
    },
    include_package_data=False,
    ext_modules=kernels(),
    cmdclass={"build_ext": BuildKernels},
)
