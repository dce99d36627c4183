/* Sixteen signed 16-bit lanes: AVX2 intrinsics, or plain loops that the compiler vectorises as it
 * can. Both give the same bits. Loads and stores need no alignment. */
#ifndef PV_WORD_LANES_H
#define PV_WORD_LANES_H

#include "simd.h"

#ifdef __AVX2__

typedef __m256i w16;
#define w16_load(p) _mm256_loadu_si256((const __m256i *)(p))
#define w16_store(p, a) _mm256_storeu_si256((__m256i *)(p), a)
#define w16_set _mm256_set1_epi16
/* Saturating only because compilers then keep the order of a sum, and with it the short path from
 * one pixel to the next. No sum may overflow. */
#define w16_add _mm256_adds_epi16
#define w16_sub _mm256_sub_epi16
#define w16_min _mm256_min_epi16
#define w16_max _mm256_max_epi16
#define w16_and _mm256_and_si256
#define w16_or _mm256_or_si256
#define w16_equal _mm256_cmpeq_epi16
#define w16_greater _mm256_cmpgt_epi16
#define w16_scale _mm256_mulhrs_epi16
#define w16_signed _mm256_sign_epi16
#define w16_kept _mm256_sign_epi16

PV_INLINE void w16_accumulate(int32_t *sums, w16 a) {
    w16_store(sums, _mm256_add_epi32(w16_load(sums), _mm256_madd_epi16(a, w16_set(1))));
}

#elif defined(__aarch64__)
#include "word_lanes_neon.h"
#else

typedef struct { int16_t lane[16]; } w16;
#if defined(__GNUC__) && !defined(__clang__)
/* Unrolled before it is vectorised, such a loop would be left as scalar operations. */
#define PV_WORD_LOOP _Pragma("GCC unroll 2") for (int i = 0; i < 16; i++)
#else
#define PV_WORD_LOOP for (int i = 0; i < 16; i++)
#endif
#define PV_WORDS(name, value) \
    PV_INLINE w16 name(w16 left, w16 right) { \
        w16 r; \
        PV_WORD_LOOP { int16_t a = left.lane[i], b = right.lane[i]; r.lane[i] = (int16_t)(value); } \
        return r; \
    }
PV_INLINE w16 w16_load(const int16_t *p) { w16 r; memcpy(r.lane, p, 32); return r; }
PV_INLINE void w16_store(int16_t *p, w16 a) { memcpy(p, a.lane, 32); }
PV_INLINE w16 w16_set(int16_t x) { w16 r; PV_WORD_LOOP r.lane[i] = x; return r; }
PV_WORDS(w16_add, a + b)
PV_WORDS(w16_sub, a - b)
PV_WORDS(w16_min, a < b ? a : b)
PV_WORDS(w16_max, a > b ? a : b)
PV_WORDS(w16_and, a & b)
PV_WORDS(w16_or, a | b)
PV_WORDS(w16_equal, -(a == b))
PV_WORDS(w16_greater, -(a > b))
PV_WORDS(w16_scale, (((a * b) >> 14) + 1) >> 1)
PV_WORDS(w16_signed, b > 0 ? a : b < 0 ? -a : 0)
PV_WORDS(w16_kept, a & -(b != 0))

PV_INLINE void w16_accumulate(int32_t *sums, w16 a) {
    for (int i = 0; i < 8; i++) sums[i] += a.lane[i] + a.lane[i + 8];
}

#endif

#endif
