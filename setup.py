"""Build the Cython kernels.

Every ``.pyx`` under ``pyx/`` becomes a module of ``proxvision.pyx``. On x86-64, one with the
line ``# build: vectorized`` is compiled for AVX2 too, and one with ``# build: avx512`` for AVX-512;
``pyx/__init__.py`` picks among the builds at run time.

Switches, as environment variables:

MAX_JOBS=N              compile N files at a time; by default one for each CPU that may be used
PROXVISION_CHECKED=1    bounds checks, assertions and debug symbols
PROXVISION_OPENMP=0     a build that never starts a thread
"""

import gc
import os
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext

CHECKED = os.environ.get("PROXVISION_CHECKED") == "1"
GENERATED = Path("build", "checked" if CHECKED else "cython")
KERNELS = sorted(Path("pyx").rglob("*.pyx"))
HEADERS = sorted(header.as_posix() for header in Path("pyx").rglob("*.h"))
# Cython's memoryview support is compiled once, here, and not into every kernel.
SHARED = "proxvision.pyx._shared"
AVX2 = ["-mavx2", "-mbmi", "-mbmi2", "-mpopcnt"]
AVX512 = [*AVX2, "-mavx512f", "-mavx512bw", "-mavx512dq", "-mavx512vl"]
# For each vector build: the line that asks for it, and its flags for GCC or Clang, and for MSVC.
VECTOR_BUILDS = {
    "avx2": ("# build: vectorized", AVX2, ["/arch:AVX2"]),
    "avx512": ("# build: avx512", AVX512, ["/arch:AVX512"]),
}
FOLDERS = {
    "proxvision": "core",
    "proxvision.cli": "cli",
    "proxvision.pyx": "pyx",
    "proxvision.configs": "configs",
}


def module_name(kernel, build=None):
    """A kernel's module, or that of one of its vector builds, which lies in a subfolder."""
    folders = kernel.parent.parts if build is None else (*kernel.parent.parts, build)
    return ".".join(["proxvision", *folders, kernel.stem])


def translate(jobs):
    """Run Cython. Returns an extension with a C source for each kernel's module."""
    # Cython makes millions of objects and hardly any garbage.
    gc.set_threshold(200_000)
    extensions = cythonize(
        [Extension(module_name(kernel), [kernel.as_posix()]) for kernel in KERNELS]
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
    return {extension.name: extension for extension in extensions}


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
        msvc = self.compiler.compiler_type == "msvc"
        if msvc:
            common, shared = ["/O2", "/fp:precise"], []
        else:
            # Without contraction into fused multiply-adds, every CPU computes the same bits.
            common = ["-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math"]
            common += ["-O1", "-g", "-UNDEBUG", "-Wno-uninitialized"] if CHECKED else ["-O3", "-g0"]
            common += ["-Wno-unused-function", "-Wno-attributes"]
            # Cython marks a module's set-up with this. It runs once, and is slow to optimise.
            common += ["-DCYTHON_SMALL_CODE=__attribute__((optimize(0)))"]
            shared = ["-O1"]
        if os.environ.get("PROXVISION_OPENMP") == "0":
            common += ["-DPV_THREADS=0"]

        translated = translate(self.parallel)
        for extension in self.extensions:
            name, own = extension.name, shared if extension.name == SHARED else []
            if (build := name.split(".")[-2]) in VECTOR_BUILDS:
                name, own = name.replace(f".{build}.", "."), VECTOR_BUILDS[build][2 if msvc else 1]
            extension.extra_compile_args = common + own
            translation = translated[name].sources[0]
            # Headers include each other, which Cython does not follow.
            extension.depends = [translation, *(HEADERS if translated[name].depends else [])]
            self._give_source(extension, translation)
        # The longest go first, so that no core is left alone with one of them at the end.
        self.extensions.sort(key=lambda extension: -os.path.getsize(extension.depends[0]))
        super().build_extensions()

    def _give_source(self, extension, translation):
        """Give the extension a C file of its own, which includes Cython's.

        Builds that shared a source would share an object file. The file holds the compiler's
        command too, so that the extension is rebuilt when that changes.
        """
        command = [*getattr(self.compiler, "compiler_so", []), *extension.extra_compile_args]
        source = GENERATED / "compiled" / f"{extension.name.removeprefix('proxvision.pyx.')}.c"
        included = Path(os.path.relpath(translation, source.parent)).as_posix()
        code = f'// {" ".join(command)}\n#include "{included}"\n'
        if not source.exists() or source.read_text(encoding="utf-8") != code:
            source.parent.mkdir(exist_ok=True)
            source.write_text(code, encoding="utf-8")
        extension.sources = [source.as_posix()]

    def copy_extensions_to_source(self):
        """A source tree has no folders for the vector builds until it is built in place."""
        for extension in self.extensions:
            Path(*extension.name.split(".")[1:-1]).mkdir(exist_ok=True)
        super().copy_extensions_to_source()


def extensions():
    """They get their sources when they are built, so that reading the metadata runs no Cython."""
    names = [SHARED, *map(module_name, KERNELS)]
    if sysconfig.get_platform().endswith(("x86_64", "amd64")):
        names += [
            module_name(kernel, build)
            for kernel in KERNELS
            for build, (line, *_) in VECTOR_BUILDS.items()
            if line in kernel.read_text(encoding="utf-8").splitlines()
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
            "proxvision.pyx": ["*/*.pyi"],
            "proxvision.configs": ["*/*.toml"],
        },
        include_package_data=False,
        ext_modules=extensions(),
        cmdclass={"build_ext": BuildKernels},
    )
