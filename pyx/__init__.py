"""Cython kernels: arrays in, arrays out. Internal; they trust their callers to validate.

Vectorised kernels are compiled twice. Where the CPU has AVX2, the folder of those builds goes
first on this package's path, so an ordinary import finds the fastest build that can run.
Set PROXVISION_SIMD=portable to use the portable builds regardless.
"""

import os

from . import pool  # noqa: F401  Kernels find it as an attribute of this package.
from .cpu import has_avx2

__all__: list[str] = []

if has_avx2() and os.environ.get("PROXVISION_SIMD") != "portable":
    __path__.insert(0, os.path.join(os.path.dirname(__file__), "avx2"))
