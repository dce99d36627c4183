# build: vectorised
"""How the kernels in use were compiled."""

cdef extern from *:
    """
    #ifdef _OPENMP
    #define PV_OPENMP 1
    #else
    #define PV_OPENMP 0
    #endif
    #ifdef __AVX2__
    #define PV_AVX2 1
    #else
    #define PV_AVX2 0
    #endif
    """
    const bint PV_OPENMP
    const bint PV_AVX2

OPENMP = PV_OPENMP
VECTOR_PATH = "avx2" if PV_AVX2 else "portable"
