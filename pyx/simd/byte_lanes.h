/* Thirty-two unsigned byte lanes: AVX2 or NEON intrinsics, or plain loops that the compiler
 * vectorises as it can. All give the same bits. Loads and stores need no alignment. */
#ifndef PV_BYTE_LANES_H
#define PV_BYTE_LANES_H

#include "simd.h"

#ifdef __AVX2__

typedef __m256i b32;
#define b32_load(p) _mm256_loadu_si256((const __m256i *)(p))
#define b32_store(p, a) _mm256_storeu_si256((__m256i *)(p), a)
#define b32_set(x) _mm256_set1_epi8((char)(x))
#define b32_add _mm256_adds_epu8
#define b32_sub _mm256_subs_epu8
#define b32_min _mm256_min_epu8
#define b32_mean _mm256_avg_epu8
#define b32_and _mm256_and_si256
#define b32_or _mm256_or_si256
#define b32_xor _mm256_xor_si256
#define b32_equal _mm256_cmpeq_epi8

PV_INLINE b32 b32_look_up(const uint8_t *table, int last, b32 index) {
    b32 found = b32_set(0);
    index = b32_min(index, b32_set(last));
    for (int start = 0; start <= last; start += 16) {
        b32 part = _mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i *)(table + start)));
        /* An index outside this part gets its top bit set, for which the shuffle gives zero. */
        b32 inside = b32_add(b32_xor(index, b32_set(start)), b32_set(0x70));
        found = b32_or(found, _mm256_shuffle_epi8(part, inside));
    }
    return found;
}

PV_INLINE b32 b32_weigh_bits(b32 a, uint8_t weight) {
    const b32 counts = _mm256_setr_epi8(0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4,
                                        0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4);
    const b32 table = _mm256_mullo_epi16(counts, _mm256_set1_epi16(weight));
    const b32 nibble = b32_set(15);
    return _mm256_add_epi8(_mm256_shuffle_epi8(table, b32_and(a, nibble)),
                           _mm256_shuffle_epi8(table, b32_and(_mm256_srli_epi16(a, 4), nibble)));
}

PV_INLINE b32 b32_from_floats(const float *p) {
    __m256i whole[4];
    for (int i = 0; i < 4; i++) whole[i] = _mm256_cvttps_epi32(_mm256_loadu_ps(p + 8 * i));
    b32 packed = _mm256_packus_epi16(_mm256_packs_epi32(whole[0], whole[1]),
                                     _mm256_packs_epi32(whole[2], whole[3]));
    return _mm256_permutevar8x32_epi32(packed, _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7));
}

PV_INLINE void b32_interleave(const b32 *from, b32 *to) {
    for (int i = 0; i < 8; i++) {
        to[2 * i] = _mm256_unpacklo_epi8(from[i], from[i + 8]);
        to[2 * i + 1] = _mm256_unpackhi_epi8(from[i], from[i + 8]);
    }
}

PV_INLINE void b32_transpose(const uint8_t *from, uint8_t *to) {
    for (int half = 0; half < 32; half += 16) {
        b32 a[16], b[16];
        for (int i = 0; i < 16; i++) {
            const __m128i *upper = (const __m128i *)(from + 32 * i + half);
            a[i] = _mm256_inserti128_si256(_mm256_castsi128_si256(_mm_loadu_si128(upper)),
                                           _mm_loadu_si128(upper + 32), 1);
        }
        b32_interleave(a, b);
        b32_interleave(b, a);
        b32_interleave(a, b);
        b32_interleave(b, a);
        for (int i = 0; i < 16; i++) b32_store(to + 32 * (half + i), a[i]);
    }
}

#elif defined(__aarch64__)
#include "byte_lanes_neon.h"
#else

typedef struct { uint8_t lane[32]; } b32;
#if defined(__GNUC__) && !defined(__clang__)
/* Unrolled before it is vectorised, such a loop would be left as 32 scalar operations. */
#define PV_BYTE_LOOP _Pragma("GCC unroll 2") for (int i = 0; i < 32; i++)
#else
#define PV_BYTE_LOOP for (int i = 0; i < 32; i++)
#endif
#define PV_BYTES(name, value) \
    PV_INLINE b32 name(b32 left, b32 right) { \
        b32 r; \
        PV_BYTE_LOOP { uint8_t a = left.lane[i], b = right.lane[i]; r.lane[i] = (uint8_t)(value); } \
        return r; \
    }
PV_INLINE b32 b32_load(const uint8_t *p) { b32 r; memcpy(r.lane, p, 32); return r; }
PV_INLINE void b32_store(uint8_t *p, b32 a) { memcpy(p, a.lane, 32); }
PV_INLINE b32 b32_set(uint8_t x) { b32 r; memset(r.lane, x, 32); return r; }
PV_INLINE uint8_t pv_lesser(uint8_t a, uint8_t b) { return a < b ? a : b; }
PV_BYTES(b32_add, a + pv_lesser(b, (uint8_t)~a))
PV_BYTES(b32_sub, a - pv_lesser(a, b))
PV_BYTES(b32_min, pv_lesser(a, b))
PV_BYTES(b32_mean, (a + b + 1) >> 1)
PV_BYTES(b32_and, a & b)
PV_BYTES(b32_or, a | b)
PV_BYTES(b32_xor, a ^ b)
PV_BYTES(b32_equal, -(a == b))

PV_INLINE b32 b32_look_up(const uint8_t *table, int last, b32 index) {
    PV_BYTE_LOOP index.lane[i] = table[pv_lesser(index.lane[i], (uint8_t)last)];
    return index;
}

PV_INLINE b32 b32_weigh_bits(b32 a, uint8_t weight) {
    PV_BYTE_LOOP {
        uint8_t pairs = (uint8_t)(a.lane[i] - ((a.lane[i] >> 1) & 0x55));
        uint8_t nibbles = (uint8_t)((pairs & 0x33) + ((pairs >> 2) & 0x33));
        a.lane[i] = (uint8_t)(((nibbles & 15) + (nibbles >> 4)) * weight);
    }
    return a;
}

PV_INLINE b32 b32_from_floats(const float *p) {
    b32 r;
    PV_BYTE_LOOP r.lane[i] = (uint8_t)(int32_t)p[i];
    return r;
}

PV_INLINE void b32_transpose(const uint8_t *from, uint8_t *to) {
    for (int row = 0; row < 32; row++)
        for (int i = 0; i < 32; i++) to[32 * row + i] = from[32 * i + row];
}

#endif

#ifndef __aarch64__
PV_INLINE b32 b32_distance(b32 a, b32 b) { return b32_or(b32_sub(a, b), b32_sub(b, a)); }
PV_INLINE b32 b32_select(b32 mask, b32 yes, b32 no) {
    return b32_xor(no, b32_and(mask, b32_xor(yes, no)));
}
#endif

#endif
