"""TV with convex piecewise-linear unary terms on a chain, by level sets (section 4.3).

Contraction replaces each block of about log n edges by one table, so that a pivot's message
crosses the block in O(log log n). That finds every block's end; Hochbaum's method does the rest.
"""

from libc.math cimport INFINITY
from libc.string cimport memcpy

from tv.convex_message cimport clip
from tv.level_sets cimport (
    PIVOT_DRAWS, Chain, Run, Workspace, draw, median_draw, solve_between, split_run,
)
from tv.term_tables cimport row, table

import numpy as np


# From pivot `start` on, a message v crosses the block as shift + clip(v, low, high).
cdef struct Crossing:
    double start
    double shift
    double low
    double high


# Block b leads from kept node b - 1 to kept node b; the first and last reach past the chain.
cdef struct Blocks:
    Py_ssize_t kept
    Crossing* crossings
    Py_ssize_t* offsets


cdef inline Crossing _compose(Crossing first, Crossing second) noexcept nogil:
    """Proposition 5(b)."""
    cdef double low = second.low - first.shift, high = second.high - first.shift
    cdef double start = max(first.start, second.start)
    if first.high < low:
        return Crossing(start, second.shift + second.low - first.high, first.high, first.high)
    if first.low > high:
        return Crossing(start, second.shift + second.high - first.low, first.low, first.low)
    return Crossing(start, first.shift + second.shift, max(first.low, low), min(first.high, high))


cdef Py_ssize_t _contract(
    const Chain* chain, Py_ssize_t first, Py_ssize_t stop, Crossing* out, Crossing* spare
) noexcept nogil:
    """Tabulate the way from node first - 1 to node stop - 1, as a merge sort would."""
    cdef Py_ssize_t p, left, right, count = 0
    if stop - first == 1:
        for p in range(chain.slopes.width):
            out[p].start = row(chain.breakpoints, first)[p - 1] if p else -INFINITY
            out[p].shift = row(chain.slopes, first)[p]
            out[p].low = -row(chain.down, first - 1)[0] if first else 0
            out[p].high = row(chain.up, first - 1)[0] if first else 0
        return chain.slopes.width
    left = _contract(chain, first, (first + stop) // 2, spare, out)
    right = _contract(chain, (first + stop) // 2, stop, spare + left, out)
    cdef Crossing* before = spare
    cdef Crossing* after = spare + left
    while True:
        out[count] = _compose(before[0], after[0])
        count += 1
        if left == 1 and right == 1:
            return count
        if right == 1 or (left > 1 and before[1].start < after[1].start):
            before += 1
            left -= 1
        else:
            after += 1
            right -= 1


cdef inline Crossing* _last_below(
    const Blocks* blocks, Py_ssize_t block, double pivot, bint or_at
) noexcept nogil:
    cdef Crossing* found = blocks.crossings + blocks.offsets[block]
    cdef Py_ssize_t count = blocks.offsets[block + 1] - blocks.offsets[block], half
    while count > 1:
        half = count // 2
        found += half * (found[half].start <= pivot if or_at else found[half].start < pivot)
        count -= half
    return found


cdef bint _choose_pivot(
    const Blocks* blocks, Run run, double ceiling, Workspace* work, double* pivot
) noexcept nogil:
    """The median of a few of the breakpoints inside the run's range, if there are any."""
    cdef Py_ssize_t block, count = 0, i, chosen
    cdef double draws[PIVOT_DRAWS]
    for block in range(run.first, run.stop + 1):
        count += (
            _last_below(blocks, block, ceiling, False) - _last_below(blocks, block, run.above, True)
        )
        work.numbers[block] = count
    if count == 0:
        return False
    for i in range(PIVOT_DRAWS):
        chosen = draw(work, count)
        block = run.first
        while work.numbers[block] <= chosen:
            block += 1
        chosen += 1 - <Py_ssize_t> work.numbers[block]
        draws[i] = _last_below(blocks, block, ceiling, False)[chosen].start
    pivot[0] = median_draw(draws)
    return True


cdef void _solve_kept(
    const Blocks* blocks, double* ceilings, Crossing** used, Workspace* work
) noexcept nogil:
    cdef Run run = Run(0, blocks.kept, -INFINITY)
    cdef Py_ssize_t i
    cdef double pivot = 0, message
    cdef bint above
    work.runs[0] = run
    work.pending = 1
    while work.pending:
        work.pending -= 1
        run = work.runs[work.pending]
        if not _choose_pivot(blocks, run, ceilings[run.first], work, &pivot):
            continue
        message = -INFINITY if run.first > 0 and ceilings[run.first - 1] > pivot else INFINITY
        for i in range(run.first, run.stop + 1):
            used[i] = _last_below(blocks, i, pivot, True)
            message = work.numbers[i] = used[i].shift + clip(message, used[i].low, used[i].high)
        above = run.stop < blocks.kept and ceilings[run.stop] > pivot
        for i in range(run.stop - 1, run.first - 1, -1):
            message = work.numbers[i]
            above = message < used[i + 1].low or (above and message < used[i + 1].high)
            if not above:
                ceilings[i] = pivot
        split_run(work, run, pivot, ceilings)


cdef void _solve_contracted(
    const Chain* chain, Py_ssize_t size, double highest, double* solution, Workspace* work
) except *:
    cdef Py_ssize_t kept = (chain.length + size - 2) // size + 1, width = chain.slopes.width
    cdef Py_ssize_t block, first = 0, stop, count
    cdef double[:, ::1] crossings = np.empty((chain.length * (width - 1) + kept + 1, 4))
    cdef double[:, :, ::1] spare = np.empty((2, size * width, 4))
    cdef Py_ssize_t[::1] offsets = np.zeros(kept + 2, np.intp)
    cdef Py_ssize_t[::1] used = np.empty(kept + 1, np.intp)
    cdef double[::1] ceilings = np.full(kept, highest)
    cdef Blocks blocks = Blocks(kept, <Crossing*> &crossings[0, 0], &offsets[0])
    with nogil:
        for block in range(kept):
            stop = min(block * size + 1, chain.length)
            count = _contract(
                chain, first, stop, <Crossing*> &spare[0, 0, 0], <Crossing*> &spare[1, 0, 0]
            )
            memcpy(blocks.crossings + offsets[block], &spare[0, 0, 0], count * sizeof(Crossing))
            offsets[block + 1] = offsets[block] + count
            first = stop
        blocks.crossings[offsets[kept]] = Crossing(-INFINITY, 0, 0, 0)
        offsets[kept + 1] = offsets[kept] + 1
        _solve_kept(&blocks, &ceilings[0], <Crossing**> &used[0], work)
        first = 0
        for block in range(kept):
            stop = min(block * size, chain.length - 1)
            solution[stop] = ceilings[block]
            solve_between(chain, first, stop, highest, solution, work)
            first = stop + 1


def solve_level_sets(
    const double[:, ::1] breakpoints,
    const double[:, ::1] slopes,
    const double[:, ::1] up,
    const double[:, ::1] down,
    double highest,
    Py_ssize_t block_size,
    double[::1] solution,
):
    """The lowest minimiser among the breakpoints, of which `highest` is the largest.

    Going up along the edge after a node costs `up`, going down `down`. A `block_size` above 1
    contracts the chain first.
    """
    cdef Py_ssize_t length = solution.shape[0]
    cdef Chain chain = Chain(length, table(breakpoints), table(slopes), table(up), table(down))
    cdef unsigned char[::1] runs = np.empty(length * sizeof(Run), np.uint8)
    cdef double[::1] numbers = np.empty(length * breakpoints.shape[1] + 2)
    cdef Workspace work = Workspace(<Run*> &runs[0], 0, &numbers[0], 0)
    if block_size > 1:
        _solve_contracted(&chain, block_size, highest, &solution[0], &work)
    else:
        with nogil:
            solve_between(&chain, 0, length, highest, &solution[0], &work)
