"""What this CPU can run."""

cdef extern from *:
    """
    #if defined(__x86_64__) && defined(__GNUC__) && !defined(_MSC_VER)
    static int pv_has_avx2(void) {
        return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi")
            && __builtin_cpu_supports("bmi2") && __builtin_cpu_supports("popcnt");
    }
    /* VBMI2 is not used. It tells the CPUs that keep their clock up under 512-bit work. */
    static int pv_has_avx512(void) {
        return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw")
            && __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl")
            && __builtin_cpu_supports("avx512vbmi2");
    }
    #elif defined(_M_X64)
    #include <intrin.h>
    static int pv_has_avx2(void) {
        int basic[4], extended[4];
        __cpuid(basic, 1);
        __cpuidex(extended, 7, 0);
        /* The system must save the wide registers; then AVX2, BMI and BMI2 are bits 5, 3, 8. */
        return (basic[2] >> 27 & 1) && (_xgetbv(0) & 6) == 6 && (extended[1] & 0x128) == 0x128;
    }
    static int pv_has_avx512(void) {
        int extended[4];
        __cpuidex(extended, 7, 0);
        /* F, DQ, BW and VL are bits 16, 17, 30 and 31, and VBMI2 is bit 6 of the next word. */
        return (_xgetbv(0) & 0xe6) == 0xe6 && (extended[1] & 0xc0030000) == 0xc0030000
            && (extended[2] >> 6 & 1);
    }
    #else
    static int pv_has_avx2(void) { return 0; }
    static int pv_has_avx512(void) { return 0; }
    #endif
    """
    bint pv_has_avx2()
    bint pv_has_avx512()


def has_avx2():
    return pv_has_avx2()


def has_avx512():
    return pv_has_avx2() and pv_has_avx512()
