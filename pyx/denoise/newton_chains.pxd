# One active-set Newton step on the duals of a bundle of TV-l2 chains, without a branch.
#
# The solution is x[i] = signal[i] + flow[i] - flow[i - 1], with |flow| <= capacity. An edge whose
# flow is at its capacity is taken to be a jump. Between jumps x is constant, so two scans give x
# and the other flows. Clipping them makes new jumps; a jump that points the wrong way is released.
# The step leaves the flows as they are exactly when they are optimal.

from simd.bundles cimport LANES
from simd.wide_lanes cimport (
    FW_LANES,
    fw,
    fw_abs,
    fw_add,
    fw_any,
    fw_div,
    fw_kept,
    fw_less,
    fw_load,
    fw_mask,
    fw_max,
    fw_min,
    fw_mul,
    fw_select,
    fw_set,
    fw_store,
    fw_sub,
)


cdef enum:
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
    cdef fw zero = fw_set(0), one = fw_set(1), half = fw_set(0.5)
    cdef fw[2] last, count, base, offset
    cdef fw value, flow, capacity, carried, rise, running, clipped, change
    cdef fw share = fw_set(slack), excess = zero
    cdef fw_mask flat
    cdef float* record = scratch
    cdef Py_ssize_t i, j, at, vectors = LANES // FW_LANES

    # Where x is `offset` above a segment's sample number `count`, the flow after that sample is
    # base + count * offset.
    for j in range(vectors):
        last[j] = count[j] = base[j] = offset[j] = zero
    for i in range(length):
        for j in range(vectors):
            at = i * LANES + FW_LANES * j
            value, flow = fw_load(signal + at), fw_load(flows + at)
            base[j] = fw_add(base[j], fw_mul(count[j], fw_sub(value, last[j])))
            last[j], count[j] = value, fw_add(count[j], one)
            fw_store(record, base[j])
            fw_store(record + FW_LANES, count[j])
            record += FW_LANES * NEWTON_SCRATCH
            flat = fw_less(fw_abs(flow), fw_load(capacities + at))
            base[j] = fw_select(flat, base[j], flow)
            count[j] = fw_kept(flat, count[j])

    for i in range(length - 1, -1, -1):
        for j in range(vectors - 1, -1, -1):
            at = i * LANES + FW_LANES * j
            record -= FW_LANES * NEWTON_SCRATCH
            value, flow = fw_load(signal + at), fw_load(flows + at)
            flat = fw_less(one, count[j])
            carried = fw_add(offset[j], fw_sub(last[j], value))
            last[j], count[j] = value, fw_load(record + FW_LANES)
            offset[j] = fw_select(flat, carried, fw_div(fw_sub(flow, fw_load(record)), count[j]))
            rise = fw_sub(carried, offset[j])
            running = fw_add(fw_load(record), fw_mul(count[j], offset[j]))
            capacity = fw_load(capacities + at)
            clipped = fw_select(flat, running, fw_add(flow, fw_mul(half, rise)))
            clipped = fw_max(fw_min(clipped, capacity), fw_sub(zero, capacity))
            fw_store(improved + at, clipped)
            if slack:
                change = fw_abs(fw_sub(clipped, fw_select(flat, running, flow)))
                excess = fw_max(excess, fw_sub(change, fw_mul(share, capacity)))
    return slack and not fw_any(fw_less(zero, excess))
