# build: vectorized
"""One round of voting among pixels that look alike: from the sums of votes to the next votes."""

from threads.parallel cimport Span, parallel_for
from libc.math cimport INFINITY, sqrtf
from libc.stdint cimport uint8_t
from simd.channel_tiles cimport (
    TILE, TILE_GRAIN, VECTORS, f8_exp_negative, f8_log, prefetch_next_tile,
)
from simd.simd cimport f8, f8_add, f8_div, f8_load, f8_max, f8_min, f8_mul, f8_set, f8_store, f8_sub


cdef struct Tally:
    const float* own
    float* sums  # (kinds, labels, size)
    const float* weights
    const uint8_t* rivals
    Py_ssize_t kinds, labels, size
    float rare, floor
    float* scores


cdef void _score(const Tally* job, Py_ssize_t first) noexcept nogil:
    cdef Py_ssize_t kind, label, group, at
    cdef const float* sums
    cdef const float* before = job.own
    cdef f8[VECTORS] totals
    cdef f8 share, term
    for kind in range(job.kinds):
        sums = job.sums + kind * job.labels * job.size
        for group in range(VECTORS):
            totals[group] = f8_set(1e-30)
        for label in range(job.labels):
            at = label * job.size + first
            prefetch_next_tile(sums + at)
            for group in range(VECTORS if job.rivals[label] else 0):
                totals[group] = f8_add(totals[group], f8_load(sums + at + 8 * group))
        for group in range(VECTORS):
            totals[group] = f8_div(f8_set(1), totals[group])
        for label in range(job.labels):
            prefetch_next_tile(before + label * job.size + first)
            prefetch_next_tile(job.scores + label * job.size + first)
            for group in range(VECTORS):
                at = label * job.size + first + 8 * group
                share = f8_add(f8_mul(f8_load(sums + at), totals[group]), f8_set(job.rare))
                term = f8_mul(f8_log(share), f8_set(job.weights[kind]))
                f8_store(job.scores + at, f8_add(f8_load(before + at), term))
        before = job.scores


cdef void _vote(const Tally* job, Py_ssize_t first) noexcept nogil:
    cdef Py_ssize_t kind, label, group, at
    cdef float[TILE] factors
    cdef f8[VECTORS] tops, totals
    cdef f8 odds
    for group in range(VECTORS):
        tops[group], totals[group] = f8_set(-INFINITY), f8_set(0)
    for label in range(job.labels):
        for group in range(VECTORS if job.rivals[label] else 0):
            at = label * job.size + first + 8 * group
            tops[group] = f8_max(tops[group], f8_load(job.scores + at))
    for label in range(job.labels):
        for group in range(VECTORS):
            at = label * job.size + first + 8 * group
            odds = f8_exp_negative(f8_min(f8_sub(f8_load(job.scores + at), tops[group]), f8_set(0)))
            f8_store(job.sums + at, odds)
            if job.rivals[label]:
                totals[group] = f8_add(totals[group], odds)
    for group in range(VECTORS):
        f8_store(&factors[8 * group], f8_div(f8_set(1), totals[group]))
    for at in range(TILE):
        factors[at] *= factors[at] * sqrtf(factors[at])
    for label in range(job.labels):
        for group in range(VECTORS):
            at = label * job.size + first + 8 * group
            odds = f8_mul(f8_load(job.sums + at), f8_load(&factors[8 * group]))
            odds = f8_max(odds, f8_set(job.floor))
            for kind in range(job.kinds):
                f8_store(job.sums + kind * job.labels * job.size + at, odds)


cdef void _tally_span(const void* arguments, Span span) noexcept nogil:
    cdef Tally job = (<Tally*>arguments)[0]
    cdef Py_ssize_t tile
    for tile in range(span.start, span.stop):
        _score(&job, tile * TILE)
        _vote(&job, tile * TILE)


def tally(
    const float[:, ::1] own, float[:, :, ::1] sums, const float[::1] weights,
    const uint8_t[::1] rivals, float rare, float floor, float[:, ::1] scores, int threads,
):
    """scores = own + Σ_k weights[k] log(rare + each label's share of sums[k]).

    Each of the `sums` is then replaced by the next votes: softmax(scores) times its largest value
    to the power 1.5, and at least `floor`. Shares and softmax add up to 1 among the `rivals`.
    """
    cdef Tally job = Tally(
        &own[0, 0], &sums[0, 0, 0], &weights[0], &rivals[0], sums.shape[0], sums.shape[1],
        sums.shape[2], rare, floor, &scores[0, 0],
    )
    parallel_for(_tally_span, &job, job.size // TILE, threads, TILE_GRAIN)
