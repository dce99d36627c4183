# One active-set Newton step on the duals of a bundle of TV-l2 chains, without a branch.
#
# The solution is x[i] = signal[i] + flow[i] - flow[i - 1], with |flow| <= capacity. An edge whose
# flow is at its capacity is taken to be a jump. Between jumps x is constant, so two scans give x
# and the other flows. Clipping them makes new jumps; a jump that points the wrong way is released.
# The step leaves the flows as they are exactly when they are optimal.

from bundles cimport LANES
from simd cimport (
    f8,
    f8_add,
    f8_and,
    f8_div,
    f8_less,
    f8_load,
    f8_max,
    f8_min,
    f8_mul,
    f8_select,
    f8_set,
    f8_store,
    f8_sub,
)


cdef enum:
    VECTORS = 2  # of eight lanes in a bundle
    NEWTON_SCRATCH = 3  # arrays of a bundle's size


cdef inline f8 _is_flat(f8 flow, f8 capacity) noexcept nogil:
    return f8_less(f8_max(flow, f8_sub(f8_set(0), flow)), capacity)


cdef inline void newton_step(
    const float* signal,
    const float* capacities,
    const float* flows,
    Py_ssize_t length,
    float* improved,
    float* scratch,
) noexcept nogil:
    """`improved` may be `flows`. The last capacity of each chain must be zero."""
    cdef f8 zero = f8_set(0), one = f8_set(1), half = f8_set(0.5)
    cdef f8[VECTORS] total, count, anchor, level, offset
    cdef f8 value, flow, capacity, flat, mean
    cdef float* record = scratch
    cdef Py_ssize_t i, j, at

    # Sums run from the segment's first sample, its anchor, so that they stay small.
    for j in range(VECTORS):
        total[j] = count[j] = anchor[j] = level[j] = offset[j] = zero
    for i in range(length):
        for j in range(VECTORS):
            at = i * LANES + 8 * j
            value, flow = f8_load(signal + at), f8_load(flows + at)
            anchor[j] = f8_select(f8_less(zero, count[j]), anchor[j], value)
            total[j] = f8_add(total[j], f8_sub(value, anchor[j]))
            count[j] = f8_add(count[j], one)
            f8_store(record, total[j])
            f8_store(record + 8, count[j])
            f8_store(record + 16, anchor[j])
            record += 8 * NEWTON_SCRATCH
            flat = _is_flat(flow, f8_load(capacities + at))
            total[j] = f8_select(flat, total[j], f8_sub(zero, flow))
            count[j] = f8_and(flat, count[j])

    for i in range(length - 1, -1, -1):
        for j in range(VECTORS - 1, -1, -1):
            at = i * LANES + 8 * j
            record -= 8 * NEWTON_SCRATCH
            flow, capacity = f8_load(flows + at), f8_load(capacities + at)
            flat = _is_flat(flow, capacity)
            mean = f8_div(f8_add(f8_load(record), flow), f8_load(record + 8))
            offset[j] = f8_select(flat, offset[j], mean)
            value = f8_add(f8_load(record + 16), offset[j])
            flow = f8_select(
                flat,
                f8_sub(f8_mul(f8_load(record + 8), offset[j]), f8_load(record)),
                f8_add(flow, f8_mul(half, f8_sub(level[j], value))),
            )
            level[j] = value
            f8_store(improved + at, f8_max(f8_min(flow, capacity), f8_sub(zero, capacity)))
