/* The lanes of word_lanes.h on 64-bit ARM, as two NEON registers. */

#include <arm_neon.h>

typedef struct { int16x8_t low, high; } w16;
#define PV_NEON_WORDS(name, operation) \
    PV_INLINE w16 name(w16 a, w16 b) { \
        return (w16){operation(a.low, b.low), operation(a.high, b.high)}; \
    }
#define pv_words_equal(a, b) vreinterpretq_s16_u16(vceqq_s16(a, b))
#define pv_words_greater(a, b) vreinterpretq_s16_u16(vcgtq_s16(a, b))
#define pv_words_signed(a, b) vmulq_s16(a, vmaxq_s16(vminq_s16(b, vdupq_n_s16(1)), vdupq_n_s16(-1)))
#define pv_words_kept(a, b) vandq_s16(a, vreinterpretq_s16_u16(vtstq_s16(b, b)))

PV_INLINE w16 w16_load(const int16_t *p) { return (w16){vld1q_s16(p), vld1q_s16(p + 8)}; }
PV_INLINE void w16_store(int16_t *p, w16 a) { vst1q_s16(p, a.low), vst1q_s16(p + 8, a.high); }
PV_INLINE w16 w16_set(int16_t x) { return (w16){vdupq_n_s16(x), vdupq_n_s16(x)}; }
PV_NEON_WORDS(w16_add, vqaddq_s16)
PV_NEON_WORDS(w16_sub, vsubq_s16)
PV_NEON_WORDS(w16_min, vminq_s16)
PV_NEON_WORDS(w16_max, vmaxq_s16)
PV_NEON_WORDS(w16_and, vandq_s16)
PV_NEON_WORDS(w16_or, vorrq_s16)
PV_NEON_WORDS(w16_equal, pv_words_equal)
PV_NEON_WORDS(w16_greater, pv_words_greater)
/* It differs from the other builds only for -32768 squared, whose result does not fit. */
PV_NEON_WORDS(w16_scale, vqrdmulhq_s16)
PV_NEON_WORDS(w16_signed, pv_words_signed)
PV_NEON_WORDS(w16_kept, pv_words_kept)

PV_INLINE void w16_accumulate(int32_t *sums, w16 a) {
    vst1q_s32(sums, vpadalq_s16(vld1q_s32(sums), a.low));
    vst1q_s32(sums + 4, vpadalq_s16(vld1q_s32(sums + 4), a.high));
}
