# One active-set Newton step on the duals of a bundle of TV-l2 chains, without a branch.
#
# The solution is x[i] = signal[i] + flow[i] - flow[i - 1], with |flow| <= capacity. An edge whose
# flow is at its capacity is taken to be a jump. Between jumps x is constant, so two scans give x
# and the other flows. Clipping them makes new jumps; a jump that points the wrong way is released.
# The step leaves the flows as they are exactly when they are optimal.

from simd.bundles cimport LANES
from simd.simd cimport (
    f8,
    f8_abs,
    f8_add,
    f8_and,
    f8_bits,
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
    NEWTON_SCRATCH = 2  # arrays of a bundle's size


cdef inline bint newton_step(
    const float* signal,
    const float* capacities,
    const float* flows,
    Py_ssize_t length,
    float slack,
    float* improved,
    float* scratch,
) noexcept nogil:
    """Whether the chains have settled: no flow was clipped or released by more than a share `slack`
    of its capacity. A slack of zero skips that test, and gives False.

    `improved` may be `flows`. The last capacity of each chain must be zero. Only differences of the
    signal enter, so that its level costs no precision.
    """
    cdef f8 zero = f8_set(0), one = f8_set(1), half = f8_set(0.5)
    cdef f8[VECTORS] last, count, base, offset
    cdef f8 value, flow, capacity, flat, carried, rise, running, clipped, change
    cdef f8 share = f8_set(slack), excess = zero
    cdef float* record = scratch
    cdef Py_ssize_t i, j, at

    # Where x is `offset` above a segment's sample number `count`, the flow after that sample is
    # base + count * offset.
    for j in range(VECTORS):
        last[j] = count[j] = base[j] = offset[j] = zero
    for i in range(length):
        for j in range(VECTORS):
            at = i * LANES + 8 * j
            value, flow = f8_load(signal + at), f8_load(flows + at)
            base[j] = f8_add(base[j], f8_mul(count[j], f8_sub(value, last[j])))
            last[j], count[j] = value, f8_add(count[j], one)
            f8_store(record, base[j])
            f8_store(record + 8, count[j])
            record += 8 * NEWTON_SCRATCH
            flat = f8_less(f8_abs(flow), f8_load(capacities + at))
            base[j] = f8_select(flat, base[j], flow)
            count[j] = f8_and(flat, count[j])

    for i in range(length - 1, -1, -1):
        for j in range(VECTORS - 1, -1, -1):
            at = i * LANES + 8 * j
            record -= 8 * NEWTON_SCRATCH
            value, flow = f8_load(signal + at), f8_load(flows + at)
            flat = f8_less(one, count[j])
            carried = f8_add(offset[j], f8_sub(last[j], value))
            last[j], count[j] = value, f8_load(record + 8)
            offset[j] = f8_select(flat, carried, f8_div(f8_sub(flow, f8_load(record)), count[j]))
            rise = f8_sub(carried, offset[j])
            running = f8_add(f8_load(record), f8_mul(count[j], offset[j]))
            capacity = f8_load(capacities + at)
            clipped = f8_select(flat, running, f8_add(flow, f8_mul(half, rise)))
            clipped = f8_max(f8_min(clipped, capacity), f8_sub(zero, capacity))
            f8_store(improved + at, clipped)
            if slack:
                change = f8_abs(f8_sub(clipped, f8_select(flat, running, flow)))
                excess = f8_max(excess, f8_sub(change, f8_mul(share, capacity)))
    return slack and not f8_bits(f8_less(zero, excess))
