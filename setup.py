"""Build the Cython kernels.

Every ``pyx/*.pyx`` becomes a module of ``proxvision.pyx``. One that has the line
``# build: vectorised`` is compiled a second time for AVX2 on x86-64; ``pyx/__init__.py`` picks
between the two at run time.

Switches, as environment variables:

MAX_JOBS=N              compile N files at a time; by default one for each CPU that may be used
PROXVISION_CHECKED=1    bounds checks, assertions and debug symbols
PROXVISION_OPENMP=0     a build that never starts a thread
"""

import gc
import os
import re
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext

CHECKED = os.environ.get("PROXVISION_CHECKED") == "1"
GENERATED = Path("build", "checked" if CHECKED else "cython")
KERNELS = sorted(Path("pyx").glob("*.pyx"))
HEADERS = sorted(header.as_posix() for header in Path("pyx").glob("*.h"))
# Cython's memoryview support is compiled once, here, and not into every kernel.
SHARED = "proxvision.pyx._shared"
AVX2 = "proxvision.pyx.avx2"
FOLDERS = {
    "proxvision": "core",
    "proxvision.cli": "cli",
    "proxvision.pyx": "pyx",
    "proxvision.configs": "configs",
}

GLUE_MACROS = """\
#if defined(__clang__)
#define PV_GLUE __attribute__((optnone, noinline))
#define PV_GLUE_FOLLOWS _Pragma("clang optimize off")
#elif defined(__GNUC__)
#define PV_GLUE __attribute__((optimize("O0")))
#define PV_GLUE_FOLLOWS _Pragma("GCC optimize (\\"O0\\")")
#else
#define PV_GLUE
#define PV_GLUE_FOLLOWS
#endif
"""


def with_plain_glue(code):
    """Turn the optimiser off for Cython's argument parsers, module set-up and Python helpers.

    They are most of the code, and no loop of a kernel runs them. Should a later Cython spell these
    markers differently, the build only gets slower.
    """
    code = re.sub(r"^(?=static PyObject \*__pyx_(fuse_\w+)?pw_)", "PV_GLUE ", code, flags=re.M)
    code = code.replace("/* #### Code section: module_exttypes ### */", "PV_GLUE_FOLLOWS")
    return GLUE_MACROS + code


def translate(jobs):
    """Run Cython. Returns an extension with a C source for each kernel's name."""
    # Cython makes millions of objects and hardly any garbage.
    gc.set_threshold(200_000)
    extensions = cythonize(
        [Extension(f"proxvision.pyx.{kernel.stem}", [kernel.as_posix()]) for kernel in KERNELS]
        + [Extension(SHARED, ["_shared.c"])],
        build_dir=str(GENERATED),
        include_path=["pyx"],
        nthreads=jobs if jobs > 1 else 0,
        shared_utility_qualified_name=SHARED,
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
            "binding": False,
            "show_performance_hints": not CHECKED,
        },
    )
    return {extension.name.rpartition(".")[2]: extension for extension in extensions}


def default_jobs():
    if jobs := os.environ.get("MAX_JOBS"):
        return int(jobs)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class BuildKernels(build_ext):
    """Translate and compile on every core, with the flags that the compiler needs."""

    def finalize_options(self):
        super().finalize_options()
        self.parallel = self.parallel or default_jobs()

    def build_extensions(self):
        if self.compiler.compiler_type == "msvc":
            common, avx2, shared = ["/O2", "/fp:precise"], ["/arch:AVX2"], []
        else:
            # Without contraction into fused multiply-adds, every CPU computes the same bits.
            common = ["-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math"]
            common += ["-O1", "-g", "-UNDEBUG", "-Wno-uninitialized"] if CHECKED else ["-O3", "-g0"]
            common += ["-Wno-unused-function"]
            avx2, shared = ["-mavx2", "-mbmi", "-mbmi2", "-mpopcnt"], ["-O1"]
        if os.environ.get("PROXVISION_OPENMP") == "0":
            common += ["-DPV_THREADS=0"]

        translated = translate(self.parallel)
        for extension in self.extensions:
            package, _, name = extension.name.rpartition(".")
            own = avx2 if package == AVX2 else shared if extension.name == SHARED else []
            extension.extra_compile_args = common + own
            # Headers include each other, which Cython does not follow.
            extension.depends = HEADERS if translated[name].depends else []
            self._write_source(extension, Path(translated[name].sources[0]))
        # The longest go first, so that no core is left alone with one of them at the end.
        self.extensions.sort(key=lambda extension: -os.path.getsize(extension.sources[0]))
        super().build_extensions()

    def _write_source(self, extension, translation):
        """Give the extension a C file of its own, which changes when its compiler or flags do."""
        command = [*getattr(self.compiler, "compiler_so", []), *extension.extra_compile_args]
        code = translation.read_text(encoding="utf-8")
        if extension.name != SHARED:
            code = with_plain_glue(code)
        code += f"// {' '.join(command)}\n"
        source = GENERATED / "compiled" / f"{extension.name.removeprefix('proxvision.pyx.')}.c"
        if not source.exists() or source.read_text(encoding="utf-8") != code:
            source.parent.mkdir(exist_ok=True)
            source.write_text(code, encoding="utf-8")
        extension.sources = [source.as_posix()]


def extensions():
    """They get their sources when they are built, so that reading the metadata runs no Cython."""
    names = [SHARED, *(f"proxvision.pyx.{kernel.stem}" for kernel in KERNELS)]
    if sysconfig.get_platform().endswith(("x86_64", "amd64")):
        names += [
            f"{AVX2}.{kernel.stem}"
            for kernel in KERNELS
            if "# build: vectorised" in kernel.read_text(encoding="utf-8").splitlines()
        ]
    return [Extension(name, [], include_dirs=["pyx"]) for name in names]


# Where Cython's workers are spawned, they import this file.
if __name__ == "__main__":
    setup(
        package_dir=FOLDERS,
        packages=[
            *FOLDERS,
            *(f"{name}.{sub}" for name, folder in FOLDERS.items() for sub in find_packages(folder)),
        ],
        package_data={
            "proxvision": ["py.typed", "*.pyi"],
            "proxvision.pyx": ["*.pyi"],
            "proxvision.configs": ["*/*.toml"],
        },
        include_package_data=False,
        ext_modules=extensions(),
        cmdclass={"build_ext": BuildKernels},
    )
