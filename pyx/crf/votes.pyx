# build: vectorized
"""One round of voting among pixels that look alike: from the sums of votes to the next votes."""

from threads.parallel cimport Span, parallel_for
from libc.math cimport INFINITY, sqrtf
from libc.stdint cimport uint8_t
from simd.channel_tiles cimport TILE, TILE_GRAIN, f8_exp_negative, f8_log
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
    cdef Py_ssize_t kind, label, at
    cdef const float* sums
    cdef f8 total, share, score
    for kind in range(job.kinds):
        sums, total = job.sums + kind * job.labels * job.size + first, f8_set(1e-30)
        for label in range(job.labels):
            if job.rivals[label]:
                total = f8_add(total, f8_load(sums + label * job.size))
        total = f8_div(f8_set(1), total)
        for label in range(job.labels):
            at = label * job.size + first
            share = f8_add(f8_mul(f8_load(sums + label * job.size), total), f8_set(job.rare))
            score = f8_load(job.scores + at) if kind else f8_load(job.own + at)
            score = f8_add(score, f8_mul(f8_log(share), f8_set(job.weights[kind])))
            f8_store(job.scores + at, score)


cdef void _vote(const Tally* job, Py_ssize_t first) noexcept nogil:
    cdef Py_ssize_t kind, label, at
    cdef float[8] factors
    cdef f8 odds, top = f8_set(-INFINITY), total = f8_set(0)
    for label in range(job.labels):
        if job.rivals[label]:
            top = f8_max(top, f8_load(job.scores + label * job.size + first))
    for label in range(job.labels):
        at = label * job.size + first
        odds = f8_exp_negative(f8_min(f8_sub(f8_load(job.scores + at), top), f8_set(0)))
        f8_store(job.sums + at, odds)
        if job.rivals[label]:
            total = f8_add(total, odds)
    f8_store(factors, f8_div(f8_set(1), total))
    for at in range(8):
        factors[at] *= factors[at] * sqrtf(factors[at])
    for label in range(job.labels):
        at = label * job.size + first
        odds = f8_max(f8_mul(f8_load(job.sums + at), f8_load(factors)), f8_set(job.floor))
        for kind in range(job.kinds):
            f8_store(job.sums + kind * job.labels * job.size + at, odds)


cdef void _tally_span(const void* arguments, Span span) noexcept nogil:
    cdef Py_ssize_t tile, first
    for tile in range(span.start, span.stop):
        for first in range(tile * TILE, (tile + 1) * TILE, 8):
            _score(<Tally*>arguments, first)
        for first in range(tile * TILE, (tile + 1) * TILE, 8):
            _vote(<Tally*>arguments, first)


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
