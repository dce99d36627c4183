# build: vectorized
"""How the kernels in use were compiled."""

cdef extern from *:
    """
    #ifdef __AVX2__
    #define PV_AVX2 1
    #else
    #define PV_AVX2 0
    #endif
    """
    const bint PV_AVX2

VECTOR_PATH = "avx2" if PV_AVX2 else "portable"
