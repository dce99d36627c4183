"""What this CPU can run."""

cdef extern from *:
    """
    #if defined(__x86_64__) && defined(__GNUC__) && !defined(_MSC_VER)
    static int pv_has_avx2(void) {
        return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi")
            && __builtin_cpu_supports("bmi2") && __builtin_cpu_supports("popcnt");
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
    #else
    static int pv_has_avx2(void) { return 0; }
    #endif
    """
    bint pv_has_avx2()


def has_avx2():
    return pv_has_avx2()
