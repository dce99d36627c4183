# build: vectorized
# build: avx512
"""The widest instructions that kernels in use were compiled for."""

cdef extern from *:
    """
    #if defined(__AVX512F__)
    #define PV_VECTOR_PATH "avx512"
    #elif defined(__AVX2__)
    #define PV_VECTOR_PATH "avx2"
    #elif defined(__aarch64__)
    #define PV_VECTOR_PATH "neon"
    #else
    #define PV_VECTOR_PATH "portable"
    #endif
    """
    const char *PV_VECTOR_PATH

VECTOR_PATH = PV_VECTOR_PATH.decode("ascii")
