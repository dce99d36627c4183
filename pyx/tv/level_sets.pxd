"""Hochbaum's method on a chain with convex piecewise-linear unary terms (section 4.3).

Which nodes lie above a pivot is a problem with two labels. Its answer cuts a run of nodes into
shorter runs, each with fewer breakpoints left in its range of values.
"""

from libc.math cimport INFINITY
from libc.stdint cimport uint64_t

from tv.convex_message cimport clip
from tv.term_tables cimport Table, row


cdef enum:
    PIVOT_DRAWS = 5


cdef struct Chain:
    Py_ssize_t length
    Table breakpoints
    Table slopes
    Table up  # of the edge after each node
    Table down


# Nodes whose values lie in (above, ceiling], where the ceiling is kept in place of each value.
# A neighbour's ceiling is then on the same side of any pivot as its value.
cdef struct Run:
    Py_ssize_t first
    Py_ssize_t stop
    double above


cdef struct Workspace:
    Run* runs
    Py_ssize_t pending
    double* numbers  # one for each breakpoint, and two more
    uint64_t random


cdef inline Py_ssize_t draw(Workspace* work, Py_ssize_t count) noexcept nogil:
    work.random = work.random * 6364136223846793005ULL + 1442695040888963407ULL
    return <Py_ssize_t> ((work.random >> 24) % <uint64_t> count)


cdef inline double median_draw(const double* draws) noexcept nogil:
    return clip(
        draws[4],
        min(max(min(draws[0], draws[1]), min(draws[2], draws[3])),
            min(max(draws[0], draws[1]), max(draws[2], draws[3]))),
        max(max(min(draws[0], draws[1]), min(draws[2], draws[3])),
            min(max(draws[0], draws[1]), max(draws[2], draws[3]))),
    )


cdef inline void split_run(Workspace* work, Run run, double pivot, double* ceilings) noexcept nogil:
    """Queue the parts of a run in which the nodes not above the pivot now have it as ceiling."""
    cdef Py_ssize_t i, first = run.first
    for i in range(run.first + 1, run.stop + 1):
        if i == run.stop or ceilings[i] != ceilings[first]:
            work.runs[work.pending] = Run(first, i, pivot if ceilings[first] > pivot else run.above)
            work.pending += 1
            first = i


cdef inline Py_ssize_t _candidates(
    const Chain* chain, Run run, const double* solution, double* found
) noexcept nogil:
    """The breakpoints strictly inside the run's range; a fixed neighbour counts as one."""
    cdef Py_ssize_t count = 0, i, p
    cdef double ceiling = solution[run.first], value
    for i in range(run.first, run.stop):
        for p in range(chain.breakpoints.width):
            value = found[count] = row(chain.breakpoints, i)[p]
            count += (run.above < value) & (value < ceiling)
    for p in range(2):
        i = run.stop if p else run.first - 1
        if 0 <= i < chain.length and run.above < solution[i] < ceiling:
            found[count] = solution[i]
            count += 1
    return count


cdef inline void _threshold(
    const Chain* chain, Run run, double pivot, double* solution, double* messages
) noexcept nogil:
    """Lower to the pivot the ceiling of each node that is not above it."""
    cdef Py_ssize_t i, p, piece
    cdef double message = 0
    cdef double ceilings[2]
    cdef int above = run.stop < chain.length and solution[run.stop] > pivot
    if run.first > 0:
        message = -INFINITY if solution[run.first - 1] > pivot else INFINITY
    for i in range(run.first, run.stop):
        if i > 0:
            message = clip(message, -row(chain.down, i - 1)[0], row(chain.up, i - 1)[0])
        piece = 0
        for p in range(chain.breakpoints.width):
            piece += row(chain.breakpoints, i)[p] <= pivot
        message += row(chain.slopes, i)[piece]
        messages[i - run.first] = message
    ceilings[0] = pivot
    ceilings[1] = solution[run.first]
    for i in range(run.stop - 1, run.first - 1, -1):
        message = messages[i - run.first]
        if i + 1 == chain.length:
            above = message < 0
        else:
            above = (message < -row(chain.down, i)[0]) | (above & (message < row(chain.up, i)[0]))
        solution[i] = ceilings[above]


cdef inline void solve_between(
    const Chain* chain, Py_ssize_t first, Py_ssize_t stop, double highest, double* solution,
    Workspace* work,
) noexcept nogil:
    """Solve the nodes from `first` to before `stop`, given the values of their two neighbours."""
    cdef Run run = Run(first, stop, -INFINITY)
    cdef Py_ssize_t i, count
    cdef double draws[PIVOT_DRAWS]
    cdef double pivot
    for i in range(first, stop):
        solution[i] = highest
    work.runs[0] = run
    work.pending = first < stop
    while work.pending:
        work.pending -= 1
        run = work.runs[work.pending]
        count = _candidates(chain, run, solution, work.numbers)
        if count == 0:
            continue
        pivot = work.numbers[0]
        if count > 2:
            for i in range(PIVOT_DRAWS):
                draws[i] = work.numbers[draw(work, count)]
            pivot = median_draw(draws)
        _threshold(chain, run, pivot, solution, work.numbers)
        split_run(work, run, pivot, solution)
