/* Four float lanes, in the instructions that every x86-64 has, or else in plain loops. */
#ifndef PV_FOUR_LANES_H
#define PV_FOUR_LANES_H

#include "simd/simd.h"

#if defined(__SSE2__) || defined(_M_X64)
#include <emmintrin.h>

typedef __m128 f4;
#define f4_load _mm_loadu_ps
#define f4_store _mm_storeu_ps
#define f4_set _mm_set1_ps
#define f4_add _mm_add_ps
#define f4_mul _mm_mul_ps
PV_INLINE void f4_transpose(const float *in, ptrdiff_t in_step, float *out, ptrdiff_t out_step) {
    f4 a = f4_load(in), b = f4_load(in + in_step);
    f4 c = f4_load(in + 2 * in_step), d = f4_load(in + 3 * in_step);
    _MM_TRANSPOSE4_PS(a, b, c, d);
    f4_store(out, a), f4_store(out + out_step, b);
    f4_store(out + 2 * out_step, c), f4_store(out + 3 * out_step, d);
}

#else

typedef struct { float lane[4]; } f4;
#define PV_FOUR(statement) f4 r; for (int i = 0; i < 4; i++) statement; return r
PV_INLINE f4 f4_load(const float *p) { PV_FOUR(r.lane[i] = p[i]); }
PV_INLINE void f4_store(float *p, f4 a) { for (int i = 0; i < 4; i++) p[i] = a.lane[i]; }
PV_INLINE f4 f4_set(float x) { PV_FOUR(r.lane[i] = x); }
PV_INLINE f4 f4_add(f4 a, f4 b) { PV_FOUR(r.lane[i] = a.lane[i] + b.lane[i]); }
PV_INLINE f4 f4_mul(f4 a, f4 b) { PV_FOUR(r.lane[i] = a.lane[i] * b.lane[i]); }
PV_INLINE void f4_transpose(const float *in, ptrdiff_t in_step, float *out, ptrdiff_t out_step) {
    for (int i = 0; i < 4; i++)
        for (int j = 0; j < 4; j++) out[i * out_step + j] = in[j * in_step + i];
}

#endif
#endif
