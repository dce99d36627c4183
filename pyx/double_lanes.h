/* Double lanes: four with AVX2, else two in plain loops. Masks and indices travel in the same
 * type as numbers, as bit patterns. Loads and stores need no alignment. */
#ifndef PV_DOUBLE_LANES_H
#define PV_DOUBLE_LANES_H

#include "simd.h"

#ifdef __AVX2__

#define DL_WIDTH 4
typedef __m256d dl;
#define dl_load(p) _mm256_loadu_pd((const double *)(p))
#define dl_store(p, a) _mm256_storeu_pd((double *)(p), a)
#define dl_widen(p) _mm256_cvtps_pd(_mm_loadu_ps(p))
#define dl_set _mm256_set1_pd
#define dl_ramp() _mm256_setr_pd(0, 1, 2, 3)
#define dl_add _mm256_add_pd
#define dl_sub _mm256_sub_pd
#define dl_mul _mm256_mul_pd
#define dl_div _mm256_div_pd
#define dl_min _mm256_min_pd
#define dl_max _mm256_max_pd
#define dl_and _mm256_and_pd
#define dl_or _mm256_or_pd
#define dl_unless _mm256_andnot_pd
#define dl_less(a, b) _mm256_cmp_pd(a, b, _CMP_LT_OQ)
#define dl_select(mask, yes, no) _mm256_blendv_pd(no, yes, mask)
#define dl_next_index(a) \
    _mm256_castsi256_pd(_mm256_add_epi64(_mm256_castpd_si256(a), _mm256_set1_epi64x(1)))
PV_INLINE void dl_gather_pairs(const double *pairs, dl index, dl *first, dl *second) {
    int64_t at[4];
    dl_store(at, index);
    dl even = _mm256_loadu2_m128d(pairs + 2 * at[2], pairs + 2 * at[0]);
    dl odd = _mm256_loadu2_m128d(pairs + 2 * at[3], pairs + 2 * at[1]);
    *first = _mm256_unpacklo_pd(even, odd);
    *second = _mm256_unpackhi_pd(even, odd);
}

#else

#define DL_WIDTH 2
typedef union { double lane[2]; int64_t word[2]; } dl;
#define DL_LANES(statement) dl r; for (int i = 0; i < 2; i++) statement; return r
PV_INLINE dl dl_load(const void *p) { dl r; memcpy(&r, p, sizeof r); return r; }
PV_INLINE void dl_store(void *p, dl a) { memcpy(p, &a, sizeof a); }
PV_INLINE dl dl_widen(const float *p) { DL_LANES(r.lane[i] = p[i]); }
PV_INLINE dl dl_set(double x) { DL_LANES(r.lane[i] = x); }
PV_INLINE dl dl_ramp(void) { DL_LANES(r.lane[i] = i); }
PV_INLINE dl dl_add(dl a, dl b) { DL_LANES(r.lane[i] = a.lane[i] + b.lane[i]); }
PV_INLINE dl dl_sub(dl a, dl b) { DL_LANES(r.lane[i] = a.lane[i] - b.lane[i]); }
PV_INLINE dl dl_mul(dl a, dl b) { DL_LANES(r.lane[i] = a.lane[i] * b.lane[i]); }
PV_INLINE dl dl_div(dl a, dl b) { DL_LANES(r.lane[i] = a.lane[i] / b.lane[i]); }
PV_INLINE dl dl_min(dl a, dl b) {
    DL_LANES(r.lane[i] = a.lane[i] < b.lane[i] ? a.lane[i] : b.lane[i]);
}
PV_INLINE dl dl_max(dl a, dl b) {
    DL_LANES(r.lane[i] = a.lane[i] > b.lane[i] ? a.lane[i] : b.lane[i]);
}
PV_INLINE dl dl_and(dl a, dl b) { DL_LANES(r.word[i] = a.word[i] & b.word[i]); }
PV_INLINE dl dl_or(dl a, dl b) { DL_LANES(r.word[i] = a.word[i] | b.word[i]); }
PV_INLINE dl dl_unless(dl mask, dl a) { DL_LANES(r.word[i] = ~mask.word[i] & a.word[i]); }
PV_INLINE dl dl_less(dl a, dl b) { DL_LANES(r.word[i] = -(int64_t)(a.lane[i] < b.lane[i])); }
PV_INLINE dl dl_select(dl mask, dl yes, dl no) {
    return dl_or(dl_and(mask, yes), dl_unless(mask, no));
}
PV_INLINE dl dl_next_index(dl a) { DL_LANES(r.word[i] = a.word[i] + 1); }
PV_INLINE void dl_gather_pairs(const double *pairs, dl index, dl *first, dl *second) {
    for (int i = 0; i < 2; i++) {
        first->lane[i] = pairs[2 * index.word[i]];
        second->lane[i] = pairs[2 * index.word[i] + 1];
    }
}

#endif

PV_INLINE void dl_scatter(double *target, dl index, dl a) {
    int64_t at[DL_WIDTH];
    double values[DL_WIDTH];
    dl_store(at, index);
    dl_store(values, a);
    for (int i = 0; i < DL_WIDTH; i++) target[at[i]] = values[i];
}

#endif
