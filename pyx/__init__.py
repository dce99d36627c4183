"""Cython kernels: arrays in, arrays out. Internal; they trust their callers to validate."""

import os
from collections.abc import MutableSequence

from .threads import pool  # noqa: F401  Kernels find it through this package's attributes.

__all__: list[str] = []


def vector_builds() -> list[str]:
    """The vector builds that this CPU can run, narrowest first, up to PROXVISION_SIMD's."""
    from .simd.cpu import has_avx2, has_avx512

    builds = ["avx2", "avx512"][: has_avx2() + has_avx512()]
    return builds[: {"portable": 0, "avx2": 1}.get(os.environ.get("PROXVISION_SIMD", ""))]


def prefer_best_build(path: MutableSequence[str]) -> None:
    """Put the builds that this CPU can run on a kernel package's `path`, the widest first.

    Each lies in a subfolder, so an ordinary import then finds the best that a kernel has.
    """
    path[:0] = [os.path.join(path[0], build) for build in reversed(vector_builds())]


def builds_in_use() -> str:
    """In words, which builds the kernels take, for the records of tests and benchmarks."""
    import glob

    from .simd.build_info import VECTOR_PATH

    if VECTOR_PATH != "avx512":
        return VECTOR_PATH
    modules = glob.glob(os.path.join(glob.escape(__path__[0]), "*", "avx512", "*"))
    names = {os.path.basename(each).partition(".")[0] for each in modules} - {"build_info"}
    return f"avx512 for {', '.join(sorted(names))}; avx2 for the rest"
