"""The taut string through many short spans at once, one to a vector lane, without branches.

Each lane narrows the range of values that its open segment may take, sample by sample. When the
range closes it records the segment and goes back to the sample after it (Condat's method).
"""

from cython cimport floating
from libc.math cimport INFINITY, NAN, fabs
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from double_lanes cimport *
from string_span cimport Span


cdef enum:
    LANE_COUNT = 8
    ROUND_STEPS = 16  # between two looks at which lanes have finished
    STEPS_PER_SAMPLE = 6  # a span that needs more is given up, which keeps the cost linear
    LANE_SAMPLES = 4096
    LANE_SPANS = 256


# Spans back to back from slot 1, each followed by an infinite sample that closes its last segment
# and then keeps the lane idle. Slot 0 absorbs the writes of lanes that have nothing to record.
cdef struct Stage:
    Py_ssize_t count
    Py_ssize_t used
    Span spans[LANE_SPANS]
    bint solved[LANE_SPANS]
    double pairs[2 * (LANE_SAMPLES + ROUND_STEPS + 1)]  # sample, weight of the edge after it
    double levels[LANE_SAMPLES]  # at the end of each segment; elsewhere every bit is set


cdef struct Lanes:
    int64_t at[LANE_COUNT]  # the last slot taken in
    double total[LANE_COUNT]  # of the open segment, less the dual before it
    double count[LANE_COUNT]
    double low[LANE_COUNT]  # the segment's value lies in [low, high]; NaN before its first sample
    double high[LANE_COUNT]
    int64_t low_at[LANE_COUNT]  # the slots that set those bounds, and their edge weights
    int64_t high_at[LANE_COUNT]
    double low_weight[LANE_COUNT]
    double high_weight[LANE_COUNT]


cdef inline void clear_stage(Stage* stage) noexcept nogil:
    stage.count = 0
    stage.used = 1


cdef inline bint stage_has_room(const Stage* stage, Span span) noexcept nogil:
    return stage.count < LANE_SPANS and stage.used + span.stop - span.first < LANE_SAMPLES


cdef inline bint stage_span(
    Stage* stage, const floating* signal, const floating* edge_weights, double weight, Span span,
    double largest,
) noexcept nogil:
    """Copy a span in, with its duals folded into its ends. False if a sample exceeds `largest`."""
    cdef Py_ssize_t i, last = span.stop - span.first - 1
    cdef double* pairs = stage.pairs + 2 * stage.used
    cdef double bad = 0
    signal += span.first
    if edge_weights == NULL:
        for i in range(last):
            pairs[2 * i] = signal[i]
            pairs[2 * i + 1] = weight
    else:
        edge_weights += span.first + span.edge_shift
        for i in range(last):
            pairs[2 * i] = signal[i]
            pairs[2 * i + 1] = weight * edge_weights[i]
    pairs[2 * last] = signal[last] + span.dual_out
    pairs[0] -= span.dual_in
    pairs[2 * last + 1] = pairs[2 * last + 3] = 0
    pairs[2 * last + 2] = INFINITY
    stage.spans[stage.count] = span
    stage.count += 1
    stage.used += last + 2
    for i in range(last + 1):
        bad = bad if fabs(signal[i]) <= largest else 1
    return bad == 0


cdef inline void _step(Lanes* lanes, int lane, const double* pairs, double* levels) noexcept nogil:
    cdef dl sample, weight
    cdef dl at = dl_next_index(dl_load(lanes.at + lane))
    dl_gather_pairs(pairs, at, &sample, &weight)
    cdef dl count = dl_add(dl_load(lanes.count + lane), dl_set(1))
    cdef dl share = dl_div(dl_set(1), count)
    cdef dl total = dl_add(dl_load(lanes.total + lane), sample)
    cdef dl new_low = dl_mul(dl_sub(total, weight), share)
    cdef dl new_high = dl_mul(dl_add(total, weight), share)
    cdef dl low = dl_load(lanes.low + lane), high = dl_load(lanes.high + lane)
    cdef dl low_at = dl_load(lanes.low_at + lane), high_at = dl_load(lanes.high_at + lane)
    cdef dl low_weight = dl_load(lanes.low_weight + lane)
    cdef dl high_weight = dl_load(lanes.high_weight + lane)

    cdef dl falls = dl_less(new_high, low), rises = dl_less(high, new_low)
    cdef dl jumps = dl_or(falls, rises)
    cdef dl end = dl_or(dl_and(falls, low_at), dl_and(rises, high_at))
    cdef dl carried = dl_sub(dl_and(falls, low_weight), dl_and(rises, high_weight))
    dl_store(lanes.at + lane, dl_or(end, dl_unless(jumps, at)))
    dl_store(lanes.total + lane, dl_or(carried, dl_unless(jumps, total)))
    dl_store(lanes.count + lane, dl_unless(jumps, count))
    dl_scatter(levels, end, dl_select(falls, low, high))

    cdef dl keeps_low = dl_less(new_low, low), keeps_high = dl_less(high, new_high)
    dl_store(lanes.low + lane, dl_or(jumps, dl_max(low, new_low)))
    dl_store(lanes.high + lane, dl_or(jumps, dl_min(high, new_high)))
    dl_store(lanes.low_at + lane, dl_select(keeps_low, low_at, at))
    dl_store(lanes.high_at + lane, dl_select(keeps_high, high_at, at))
    dl_store(lanes.low_weight + lane, dl_select(keeps_low, low_weight, weight))
    dl_store(lanes.high_weight + lane, dl_select(keeps_high, high_weight, weight))


cdef inline void _run_lanes(Stage* stage) noexcept nogil:
    """Record the segments of every span, and note which spans were finished."""
    cdef Lanes lanes
    cdef Py_ssize_t span[LANE_COUNT]
    cdef Py_ssize_t stop[LANE_COUNT]
    cdef Py_ssize_t steps_left[LANE_COUNT]
    cdef Py_ssize_t waiting = 0, slot = 1, length, i
    cdef int lane, busy
    for i in range(2 * stage.used, 2 * (stage.used + ROUND_STEPS)):
        stage.pairs[i] = 0 if i & 1 else INFINITY
    memset(stage.levels, 0xFF, stage.used * sizeof(double))
    memset(&lanes, 0, sizeof(lanes))
    for lane in range(LANE_COUNT):
        span[lane] = -1
    while True:
        busy = 0
        for lane in range(LANE_COUNT):
            if span[lane] >= 0:
                steps_left[lane] -= ROUND_STEPS
                if lanes.high_at[lane] < stop[lane] and steps_left[lane] > 0:
                    busy += 1
                    continue
                stage.solved[span[lane]] = lanes.high_at[lane] >= stop[lane]
            lanes.total[lane] = lanes.count[lane] = 0
            lanes.low[lane] = lanes.high[lane] = NAN
            if waiting == stage.count:
                span[lane] = -1
                lanes.at[lane] = stage.used - 1
                continue
            length = stage.spans[waiting].stop - stage.spans[waiting].first
            span[lane] = waiting
            stop[lane] = slot + length
            steps_left[lane] = STEPS_PER_SAMPLE * length + ROUND_STEPS
            lanes.at[lane] = slot - 1
            slot += length + 1
            waiting += 1
            busy += 1
        if not busy:
            return
        for _ in range(ROUND_STEPS):
            for lane in range(LANE_COUNT // DL_WIDTH):
                _step(&lanes, lane * DL_WIDTH, stage.pairs, stage.levels)


cdef inline void solve_stage(Stage* stage, floating* solution) noexcept nogil:
    """Solve the staged spans, except those whose `solved` comes out false."""
    cdef Py_ssize_t index, i, slot = 1
    cdef Span span
    cdef int64_t bits, kept = 0
    cdef double level
    _run_lanes(stage)
    for index in range(stage.count):
        span = stage.spans[index]
        if stage.solved[index]:
            for i in range(span.stop - span.first - 1, -1, -1):
                # In integers, so that the choice is a conditional move.
                memcpy(&bits, stage.levels + slot + i, sizeof(bits))
                kept = kept if bits == -1 else bits
                memcpy(&level, &kept, sizeof(level))
                solution[span.first + i] = <floating> level
        slot += span.stop - span.first + 1
