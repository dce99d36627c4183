"""Cython kernels: arrays in, arrays out. Internal; they trust their callers to validate."""

import os
from collections.abc import MutableSequence

from .threads import pool  # noqa: F401  Kernels find it through this package's attributes.

__all__: list[str] = []


def prefer_best_build(path: MutableSequence[str]) -> None:
    """Put the fastest build that this CPU can run first on a kernel package's `path`.

    Vectorised kernels are compiled twice, the second time into the subfolder ``avx2``, so an
    ordinary import then finds the right one. PROXVISION_SIMD=portable keeps the portable builds.
    """
    from .simd.cpu import has_avx2

    if has_avx2() and os.environ.get("PROXVISION_SIMD") != "portable":
        path.insert(0, os.path.join(path[0], "avx2"))
