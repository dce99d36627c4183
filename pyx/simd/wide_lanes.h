/* As many float lanes as the machine has: sixteen with AVX-512, and otherwise the eight of simd.h.
 * Lanes never mix, so a kernel gives the same bits at any width. */
#ifndef PV_WIDE_LANES_H
#define PV_WIDE_LANES_H

#include "simd.h"

#ifdef __AVX512F__

#define FW_LANES 16
typedef __m512 fw;
#define PV_WIDE(name) _mm512_##name##_ps
#define fw_load _mm512_loadu_ps
#define fw_store _mm512_storeu_ps
#define fw_set _mm512_set1_ps

#else

#define FW_LANES 8
typedef f8 fw;
#define PV_WIDE(name) f8_##name
#define fw_load f8_load
#define fw_store f8_store
#define fw_set f8_set

#endif

#define fw_add PV_WIDE(add)
#define fw_sub PV_WIDE(sub)
#define fw_mul PV_WIDE(mul)
#define fw_div PV_WIDE(div)
#define fw_min PV_WIDE(min)
#define fw_max PV_WIDE(max)
#define fw_abs PV_WIDE(abs)

#endif
