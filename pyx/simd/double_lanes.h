/* Doubles in vectors: `dl` has DL_WIDTH lanes and `d2` has two. AVX2 intrinsics, or plain loops.
 * Loads and stores need no alignment. Minimum and maximum give b where either is NaN. */
#ifndef PV_DOUBLE_LANES_H
#define PV_DOUBLE_LANES_H

#include "simd.h"

#ifdef __AVX2__

#define DL_WIDTH 4
typedef __m256d dl;
#define dl_load _mm256_loadu_pd
#define dl_store _mm256_storeu_pd
#define dl_widen(p) _mm256_cvtps_pd(_mm_loadu_ps(p))
#define dl_set _mm256_set1_pd
#define dl_ramp() _mm256_setr_pd(0, 1, 2, 3)
#define dl_add _mm256_add_pd
#define dl_sub _mm256_sub_pd
#define dl_mul _mm256_mul_pd
#define dl_min _mm256_min_pd
#define dl_max _mm256_max_pd
#define dl_if_less(a, b, yes, no) _mm256_blendv_pd(no, yes, _mm256_cmp_pd(a, b, _CMP_LT_OQ))
#define dl_any_nan(a) _mm256_movemask_pd(_mm256_cmp_pd(a, a, _CMP_UNORD_Q))

typedef __m128d d2;
typedef __m128i i2;
#define d2_set _mm_set1_pd
#define d2_add _mm_add_pd
#define d2_mul _mm_mul_pd
#define d2_min _mm_min_pd
#define d2_sub_add _mm_addsub_pd
#define d2_swap(a) _mm_shuffle_pd(a, a, 1)
#define d2_signs _mm_movemask_pd
#define d2_first _mm_cvtsd_f64
#define i2_zero _mm_setzero_si128
#define i2_next(a) _mm_add_epi32(a, _mm_set1_epi32(1))
#define i2_first _mm_cvtsi128_si32
#define i2_second(a) _mm_extract_epi32(a, 2)
#define i2_raise_unless_less(a, b, at, to) \
    _mm_max_epi32(at, _mm_andnot_si128(_mm_castpd_si128(_mm_cmplt_pd(a, b)), to))

#else

#define DL_WIDTH 2
typedef struct { double lane[2]; } dl;
#define DL_LANES(value) dl r; for (int i = 0; i < 2; i++) r.lane[i] = (value); return r
PV_INLINE dl dl_load(const double *p) { DL_LANES(p[i]); }
PV_INLINE void dl_store(double *p, dl a) { p[0] = a.lane[0]; p[1] = a.lane[1]; }
PV_INLINE dl dl_widen(const float *p) { DL_LANES(p[i]); }
PV_INLINE dl dl_set(double x) { DL_LANES(x); }
PV_INLINE dl dl_ramp(void) { DL_LANES(i); }
PV_INLINE dl dl_add(dl a, dl b) { DL_LANES(a.lane[i] + b.lane[i]); }
PV_INLINE dl dl_sub(dl a, dl b) { DL_LANES(a.lane[i] - b.lane[i]); }
PV_INLINE dl dl_mul(dl a, dl b) { DL_LANES(a.lane[i] * b.lane[i]); }
PV_INLINE dl dl_if_less(dl a, dl b, dl yes, dl no) {
    DL_LANES(a.lane[i] < b.lane[i] ? yes.lane[i] : no.lane[i]);
}
PV_INLINE dl dl_min(dl a, dl b) { return dl_if_less(a, b, a, b); }
PV_INLINE dl dl_max(dl a, dl b) { return dl_if_less(b, a, a, b); }
PV_INLINE int dl_any_nan(dl a) { return isunordered(a.lane[0], a.lane[1]); }

typedef dl d2;
typedef struct { int lane[2]; } i2;
#define d2_set dl_set
#define d2_add dl_add
#define d2_mul dl_mul
#define d2_min dl_min
PV_INLINE d2 d2_sub_add(d2 a, d2 b) { DL_LANES(i ? a.lane[1] + b.lane[1] : a.lane[0] - b.lane[0]); }
PV_INLINE d2 d2_swap(d2 a) { DL_LANES(a.lane[1 - i]); }
PV_INLINE int d2_signs(d2 a) { return (signbit(a.lane[0]) ? 1 : 0) | (signbit(a.lane[1]) ? 2 : 0); }
PV_INLINE double d2_first(d2 a) { return a.lane[0]; }
PV_INLINE i2 i2_zero(void) { i2 r = {{0, 0}}; return r; }
PV_INLINE i2 i2_next(i2 a) { a.lane[0]++; a.lane[1]++; return a; }
PV_INLINE int i2_first(i2 a) { return a.lane[0]; }
PV_INLINE int i2_second(i2 a) { return a.lane[1]; }
PV_INLINE i2 i2_raise_unless_less(d2 a, d2 b, i2 at, i2 to) {
    for (int i = 0; i < 2; i++) at.lane[i] = a.lane[i] < b.lane[i] ? at.lane[i] : to.lane[i];
    return at;
}

#endif

#endif
