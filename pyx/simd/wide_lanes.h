/* As many float lanes as the machine has: sixteen with AVX-512, and otherwise the eight of simd.h.
 * Lanes mix only within their octet, so a kernel gives the same bits at any width. */
#ifndef PV_WIDE_LANES_H
#define PV_WIDE_LANES_H

#include "simd.h"

#ifdef __AVX512F__

#define FW_LANES 16
typedef __m512 fw;
#define PV_WIDE(name) _mm512_##name##_ps
#define PV_OCTETS(a, b, c, d, e, f, g, h) \
    _mm512_set_epi32(8 + h, 8 + g, 8 + f, 8 + e, 8 + d, 8 + c, 8 + b, 8 + a, h, g, f, e, d, c, b, a)
#define fw_load _mm512_loadu_ps
#define fw_store _mm512_storeu_ps
#define fw_set _mm512_set1_ps
#define fw_sqrt _mm512_sqrt_ps
typedef __mmask16 fw_mask;
#define fw_less(a, b) _mm512_cmp_ps_mask(a, b, _CMP_LT_OQ)
#define fw_select(mask, yes, no) _mm512_mask_blend_ps(mask, no, yes)
#define fw_kept _mm512_maskz_mov_ps
#define fw_any(mask) ((mask) != 0)
#define fw_repeat(p) _mm512_broadcast_f32x8(f8_load(p))
#define fw_octets(p, step) _mm512_insertf32x8(_mm512_castps256_ps512(f8_load(p)), f8_load((p) + (step)), 1)
#define fw_lane(a, i) _mm512_permutexvar_ps(PV_OCTETS(i, i, i, i, i, i, i, i), a)
#define PV_BEFORE(a) _mm512_maskz_permutexvar_ps(0xfefe, PV_OCTETS(0, 0, 1, 2, 3, 4, 5, 6), a)
#define PV_AFTER(a) _mm512_maskz_permutexvar_ps(0x7f7f, PV_OCTETS(1, 2, 3, 4, 5, 6, 7, 7), a)
#define PV_LOW_HALVES(a, b) _mm512_permutex2var_ps(a, PV_OCTETS(0, 1, 2, 3, 16, 17, 18, 19), b)
#define PV_HIGH_HALVES(a, b) _mm512_permutex2var_ps(a, PV_OCTETS(4, 5, 6, 7, 20, 21, 22, 23), b)
#define PV_SHUFFLE _mm512_shuffle_ps
PV_INLINE fw fw_total(fw a) {
    a = _mm512_add_ps(a, _mm512_shuffle_f32x4(a, a, 0xb1));
    a = _mm512_add_ps(a, _mm512_shuffle_ps(a, a, 0x4e));
    return _mm512_add_ps(a, _mm512_shuffle_ps(a, a, 0xb1));
}

#else

#define FW_LANES 8
typedef f8 fw;
#define PV_WIDE(name) f8_##name
#define fw_load f8_load
#define fw_store f8_store
#define fw_set f8_set
#define fw_repeat f8_load
#define fw_octets(p, step) f8_load(p)
#define fw_lane f8_lane
#define fw_total f8_total
typedef f8 fw_mask;
#define fw_less f8_less
#define fw_select f8_select
#define fw_kept f8_and
#define fw_any(mask) (f8_bits(mask) != 0)

#ifdef __AVX2__
#define PV_MOVED(a, cleared, ...) _mm256_blend_ps( \
    _mm256_permutevar8x32_ps(a, _mm256_setr_epi32(__VA_ARGS__)), _mm256_setzero_ps(), cleared)
#define fw_sqrt _mm256_sqrt_ps
#define PV_BEFORE(a) PV_MOVED(a, 0x01, 0, 0, 1, 2, 3, 4, 5, 6)
#define PV_AFTER(a) PV_MOVED(a, 0x80, 1, 2, 3, 4, 5, 6, 7, 7)
#define PV_LOW_HALVES(a, b) _mm256_permute2f128_ps(a, b, 0x20)
#define PV_HIGH_HALVES(a, b) _mm256_permute2f128_ps(a, b, 0x31)
#define PV_SHUFFLE _mm256_shuffle_ps
#else
PV_INLINE fw fw_sqrt(fw a) { PV_LANES(r.lane[i] = sqrtf(a.lane[i])); }
PV_INLINE fw PV_BEFORE(fw a) { PV_LANES(r.lane[i] = i > 0 ? a.lane[i - 1] : 0); }
PV_INLINE fw PV_AFTER(fw a) { PV_LANES(r.lane[i] = i < 7 ? a.lane[i + 1] : 0); }
#endif

#endif

#define fw_add PV_WIDE(add)
#define fw_sub PV_WIDE(sub)
#define fw_mul PV_WIDE(mul)
#define fw_div PV_WIDE(div)
#define fw_min PV_WIDE(min)
#define fw_max PV_WIDE(max)
#define fw_abs PV_WIDE(abs)

PV_INLINE fw fw_beside(fw a) { return fw_add(PV_BEFORE(a), PV_AFTER(a)); }

PV_INLINE void fw_transpose(fw *rows) {
    fw turned[8];
#ifdef __AVX2__
    for (int half = 0; half < 8; half += 4) {
        const fw *r = rows + half;
        fw a = PV_SHUFFLE(r[0], r[1], 0x44), b = PV_SHUFFLE(r[0], r[1], 0xee);
        fw c = PV_SHUFFLE(r[2], r[3], 0x44), d = PV_SHUFFLE(r[2], r[3], 0xee);
        turned[half] = PV_SHUFFLE(a, c, 0x88), turned[half + 1] = PV_SHUFFLE(a, c, 0xdd);
        turned[half + 2] = PV_SHUFFLE(b, d, 0x88), turned[half + 3] = PV_SHUFFLE(b, d, 0xdd);
    }
    for (int i = 0; i < 4; i++) {
        rows[i] = PV_LOW_HALVES(turned[i], turned[i + 4]);
        rows[i + 4] = PV_HIGH_HALVES(turned[i], turned[i + 4]);
    }
#else
    f8_transpose((const float *)rows, 8, (float *)turned, 8);
    memcpy(rows, turned, sizeof(turned));
#endif
}

#endif
