/* Transpose 8 x 8 floats. Strides count floats. */
#ifndef PV_BUNDLES_H
#define PV_BUNDLES_H

#include <stddef.h>

#include "simd.h"

PV_INLINE void pv_transpose8(const float *source, ptrdiff_t from, float *target, ptrdiff_t to) {
#ifdef __AVX2__
    for (int half = 0; half < 8; half += 4) {
        __m256 row[4];
        for (int i = 0; i < 4; i++)
            row[i] = _mm256_insertf128_ps(
                _mm256_castps128_ps256(_mm_loadu_ps(source + i * from + half)),
                _mm_loadu_ps(source + (i + 4) * from + half), 1);
        __m256 a = _mm256_unpacklo_ps(row[0], row[1]), b = _mm256_unpackhi_ps(row[0], row[1]);
        __m256 c = _mm256_unpacklo_ps(row[2], row[3]), d = _mm256_unpackhi_ps(row[2], row[3]);
        _mm256_storeu_ps(target + half * to, _mm256_shuffle_ps(a, c, 0x44));
        _mm256_storeu_ps(target + (half + 1) * to, _mm256_shuffle_ps(a, c, 0xEE));
        _mm256_storeu_ps(target + (half + 2) * to, _mm256_shuffle_ps(b, d, 0x44));
        _mm256_storeu_ps(target + (half + 3) * to, _mm256_shuffle_ps(b, d, 0xEE));
    }
#else
    for (int i = 0; i < 8; i++)
        for (int j = 0; j < 8; j++) target[j * to + i] = source[i * from + j];
#endif
}

#endif
