/* Eight float lanes: AVX2 intrinsics, or plain loops that the compiler vectorises as it can.
 * Both give the same bits. Loads and stores need no alignment. */
#ifndef PV_SIMD_H
#define PV_SIMD_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#ifdef _MSC_VER
#define PV_INLINE static __forceinline
#define pv_prefetch(address) ((void)0)
#else
#define PV_INLINE static inline __attribute__((always_inline))
#define pv_prefetch(address) __builtin_prefetch(address)
#endif

#ifdef __AVX2__
#include <immintrin.h>

typedef __m256 f8;
#define f8_load _mm256_loadu_ps
#define f8_store _mm256_storeu_ps
#define f8_set _mm256_set1_ps
#define f8_add _mm256_add_ps
#define f8_sub _mm256_sub_ps
#define f8_mul _mm256_mul_ps
#define f8_div _mm256_div_ps
#define f8_min _mm256_min_ps
#define f8_max _mm256_max_ps
#define f8_floor _mm256_floor_ps
#define f8_and _mm256_and_ps
#define f8_abs(a) _mm256_andnot_ps(_mm256_set1_ps(-0.0f), a)
#define f8_less(a, b) _mm256_cmp_ps(a, b, _CMP_LT_OQ)
#define f8_select(mask, yes, no) _mm256_blendv_ps(no, yes, mask)
#define f8_bits _mm256_movemask_ps
#define f8_with_first(a, value) _mm256_blend_ps(a, _mm256_set1_ps(value), 1)
#define f8_lane(a, i) _mm256_permutevar8x32_ps(a, _mm256_set1_epi32(i))
#define f8_gather(table, at) _mm256_i32gather_ps(table, _mm256_cvttps_epi32(at), 4)
PV_INLINE f8 f8_least(f8 a) {
    a = f8_min(a, _mm256_permute2f128_ps(a, a, 1));
    a = f8_min(a, _mm256_shuffle_ps(a, a, 0x4e));
    return f8_min(a, _mm256_shuffle_ps(a, a, 0xb1));
}
PV_INLINE f8 f8_total(f8 a) {
    a = f8_add(a, _mm256_permute2f128_ps(a, a, 1));
    a = f8_add(a, _mm256_shuffle_ps(a, a, 0x4e));
    return f8_add(a, _mm256_shuffle_ps(a, a, 0xb1));
}
PV_INLINE void f8_gather_fours(const float *table, f8 at, f8 *out) {
    int32_t rows[8];
    f8 r[4];
    _mm256_storeu_si256((__m256i *)rows, _mm256_cvttps_epi32(at));
    for (int i = 0; i < 4; i++) {
        f8 low = _mm256_castps128_ps256(_mm_loadu_ps(table + 4 * rows[i]));
        r[i] = _mm256_insertf128_ps(low, _mm_loadu_ps(table + 4 * rows[i + 4]), 1);
    }
    f8 a = _mm256_unpacklo_ps(r[0], r[1]), b = _mm256_unpackhi_ps(r[0], r[1]);
    f8 c = _mm256_unpacklo_ps(r[2], r[3]), d = _mm256_unpackhi_ps(r[2], r[3]);
    out[0] = _mm256_shuffle_ps(a, c, 0x44), out[1] = _mm256_shuffle_ps(a, c, 0xee);
    out[2] = _mm256_shuffle_ps(b, d, 0x44), out[3] = _mm256_shuffle_ps(b, d, 0xee);
}
PV_INLINE f8 f8_exp2_whole(f8 a) {
    __m256i biased = _mm256_add_epi32(_mm256_cvttps_epi32(a), _mm256_set1_epi32(127));
    return _mm256_castsi256_ps(_mm256_slli_epi32(biased, 23));
}
PV_INLINE f8 f8_log2_whole(f8 a) {
    __m256i biased = _mm256_srli_epi32(_mm256_castps_si256(a), 23);
    return _mm256_cvtepi32_ps(_mm256_sub_epi32(biased, _mm256_set1_epi32(127)));
}
PV_INLINE void f8_transpose(const float *in, ptrdiff_t in_step, float *out, ptrdiff_t out_step) {
    for (int half = 0; half < 8; half += 4) {
        f8 r[4];
        for (int i = 0; i < 4; i++) {
            f8 low = _mm256_castps128_ps256(_mm_loadu_ps(in + i * in_step + half));
            r[i] = _mm256_insertf128_ps(low, _mm_loadu_ps(in + (i + 4) * in_step + half), 1);
        }
        f8 a = _mm256_unpacklo_ps(r[0], r[1]), b = _mm256_unpackhi_ps(r[0], r[1]);
        f8 c = _mm256_unpacklo_ps(r[2], r[3]), d = _mm256_unpackhi_ps(r[2], r[3]);
        f8_store(out + half * out_step, _mm256_shuffle_ps(a, c, 0x44));
        f8_store(out + (half + 1) * out_step, _mm256_shuffle_ps(a, c, 0xee));
        f8_store(out + (half + 2) * out_step, _mm256_shuffle_ps(b, d, 0x44));
        f8_store(out + (half + 3) * out_step, _mm256_shuffle_ps(b, d, 0xee));
    }
}

#else

typedef union { float lane[8]; int32_t word[8]; } f8;
#define PV_LANES(statement) f8 r; for (int i = 0; i < 8; i++) statement; return r
PV_INLINE f8 f8_load(const float *p) { PV_LANES(r.lane[i] = p[i]); }
PV_INLINE void f8_store(float *p, f8 a) { for (int i = 0; i < 8; i++) p[i] = a.lane[i]; }
PV_INLINE f8 f8_set(float x) { PV_LANES(r.lane[i] = x); }
PV_INLINE f8 f8_add(f8 a, f8 b) { PV_LANES(r.lane[i] = a.lane[i] + b.lane[i]); }
PV_INLINE f8 f8_sub(f8 a, f8 b) { PV_LANES(r.lane[i] = a.lane[i] - b.lane[i]); }
PV_INLINE f8 f8_mul(f8 a, f8 b) { PV_LANES(r.lane[i] = a.lane[i] * b.lane[i]); }
PV_INLINE f8 f8_div(f8 a, f8 b) { PV_LANES(r.lane[i] = a.lane[i] / b.lane[i]); }
PV_INLINE f8 f8_min(f8 a, f8 b) {
    PV_LANES(r.lane[i] = a.lane[i] < b.lane[i] ? a.lane[i] : b.lane[i]);
}
PV_INLINE f8 f8_max(f8 a, f8 b) {
    PV_LANES(r.lane[i] = a.lane[i] > b.lane[i] ? a.lane[i] : b.lane[i]);
}
PV_INLINE f8 f8_floor(f8 a) { PV_LANES(r.lane[i] = floorf(a.lane[i])); }
PV_INLINE f8 f8_and(f8 a, f8 b) { PV_LANES(r.word[i] = a.word[i] & b.word[i]); }
PV_INLINE f8 f8_abs(f8 a) { PV_LANES(r.lane[i] = fabsf(a.lane[i])); }
PV_INLINE f8 f8_less(f8 a, f8 b) { PV_LANES(r.word[i] = -(a.lane[i] < b.lane[i])); }
PV_INLINE f8 f8_select(f8 mask, f8 yes, f8 no) {
    PV_LANES(r.word[i] = (mask.word[i] & yes.word[i]) | (~mask.word[i] & no.word[i]));
}
PV_INLINE int f8_bits(f8 mask) {
    int bits = 0;
    for (int i = 0; i < 8; i++) bits |= (mask.word[i] < 0) << i;
    return bits;
}
PV_INLINE f8 f8_with_first(f8 a, float value) { PV_LANES(r.lane[i] = i ? a.lane[i] : value); }
PV_INLINE f8 f8_lane(f8 a, int lane) { return f8_set(a.lane[lane]); }
PV_INLINE f8 f8_gather(const float *table, f8 at) { PV_LANES(r.lane[i] = table[(int)at.lane[i]]); }
PV_INLINE f8 f8_least(f8 a) {
    float least = a.lane[0];
    for (int i = 1; i < 8; i++) least = least < a.lane[i] ? least : a.lane[i];
    return f8_set(least);
}
PV_INLINE f8 f8_total(f8 a) {
    const float *x = a.lane;
    return f8_set(((x[0] + x[4]) + (x[2] + x[6])) + ((x[1] + x[5]) + (x[3] + x[7])));
}
PV_INLINE void f8_gather_fours(const float *table, f8 at, f8 *out) {
    for (int i = 0; i < 8; i++)
        for (int j = 0; j < 4; j++) out[j].lane[i] = table[4 * (int)at.lane[i] + j];
}
PV_INLINE f8 f8_exp2_whole(f8 a) { PV_LANES(r.word[i] = ((int32_t)a.lane[i] + 127) << 23); }
PV_INLINE f8 f8_log2_whole(f8 a) { PV_LANES(r.lane[i] = (float)((a.word[i] >> 23) - 127)); }
PV_INLINE void f8_transpose(const float *in, ptrdiff_t in_step, float *out, ptrdiff_t out_step) {
    for (int i = 0; i < 8; i++)
        for (int j = 0; j < 8; j++) out[i * out_step + j] = in[j * in_step + i];
}

#endif

PV_INLINE double f8_sum(f8 a) {
    float x[8];
    f8_store(x, a);
    return (((double)x[0] + x[1]) + ((double)x[2] + x[3]))
         + (((double)x[4] + x[5]) + ((double)x[6] + x[7]));
}

#endif
