/* The lanes of byte_lanes.h on 64-bit ARM, as two NEON registers. */

#include <arm_neon.h>

typedef struct { uint8x16_t low, high; } b32;
#define PV_NEON_BYTES(name, operation) \
    PV_INLINE b32 name(b32 a, b32 b) { \
        return (b32){operation(a.low, b.low), operation(a.high, b.high)}; \
    }

PV_INLINE b32 b32_load(const uint8_t *p) { return (b32){vld1q_u8(p), vld1q_u8(p + 16)}; }
PV_INLINE void b32_store(uint8_t *p, b32 a) { vst1q_u8(p, a.low), vst1q_u8(p + 16, a.high); }
PV_INLINE b32 b32_set(uint8_t x) { return (b32){vdupq_n_u8(x), vdupq_n_u8(x)}; }
PV_NEON_BYTES(b32_add, vqaddq_u8)
PV_NEON_BYTES(b32_sub, vqsubq_u8)
PV_NEON_BYTES(b32_min, vminq_u8)
PV_NEON_BYTES(b32_mean, vrhaddq_u8)
PV_NEON_BYTES(b32_distance, vabdq_u8)
PV_NEON_BYTES(b32_or, vorrq_u8)
PV_NEON_BYTES(b32_xor, veorq_u8)
PV_NEON_BYTES(b32_equal, vceqq_u8)

PV_INLINE b32 b32_select(b32 mask, b32 yes, b32 no) {
    return (b32){vbslq_u8(mask.low, yes.low, no.low), vbslq_u8(mask.high, yes.high, no.high)};
}

PV_INLINE b32 b32_look_up(const uint8_t *table, int last, b32 index) {
    b32 found = b32_set(0);
    index = b32_min(index, b32_set((uint8_t)last));
    for (int start = 0; start <= last; start += 16) {
        /* An index outside this part leaves its lane as it is. */
        uint8x16_t part = vld1q_u8(table + start);
        b32 inside = b32_xor(index, b32_set((uint8_t)start));
        found.low = vqtbx1q_u8(found.low, part, inside.low);
        found.high = vqtbx1q_u8(found.high, part, inside.high);
    }
    return found;
}

PV_INLINE b32 b32_weigh_bits(b32 a, uint8_t weight) {
    uint8x16_t factor = vdupq_n_u8(weight);
    return (b32){vmulq_u8(vcntq_u8(a.low), factor), vmulq_u8(vcntq_u8(a.high), factor)};
}

PV_INLINE uint8x8_t pv_eight_from_floats(const float *p) {
    int32x4_t low = vcvtq_s32_f32(vld1q_f32(p)), high = vcvtq_s32_f32(vld1q_f32(p + 4));
    return vqmovun_s16(vqmovn_high_s32(vqmovn_s32(low), high));
}

PV_INLINE b32 b32_from_floats(const float *p) {
    return (b32){vcombine_u8(pv_eight_from_floats(p), pv_eight_from_floats(p + 8)),
                 vcombine_u8(pv_eight_from_floats(p + 16), pv_eight_from_floats(p + 24))};
}

PV_INLINE void pv_interleave(const uint8x16_t *from, uint8x16_t *to) {
    for (int i = 0; i < 8; i++) {
        to[2 * i] = vzip1q_u8(from[i], from[i + 8]);
        to[2 * i + 1] = vzip2q_u8(from[i], from[i + 8]);
    }
}

PV_INLINE void b32_transpose(const uint8_t *from, uint8_t *to) {
    for (int row = 0; row < 32; row += 16) {
        for (int column = 0; column < 32; column += 16) {
            uint8x16_t a[16], b[16];
            for (int i = 0; i < 16; i++) a[i] = vld1q_u8(from + 32 * (row + i) + column);
            pv_interleave(a, b);
            pv_interleave(b, a);
            pv_interleave(a, b);
            pv_interleave(b, a);
            for (int i = 0; i < 16; i++) vst1q_u8(to + 32 * (column + i) + row, a[i]);
        }
    }
}
