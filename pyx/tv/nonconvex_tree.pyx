"""Non-convex unary terms and concave edge terms on a forest, with continuous labels (section 3).

A node whose parent is z above it pays the least of up_penalties[k] + up_slopes[k] * z, and likewise
with the `down` tables for a parent below it. Some minimiser lies in [low, high].
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY
from libc.stdlib cimport free, realloc
from libc.string cimport memcpy, memset

from tv.convex_message cimport Interval, exact_origin
from tv.piecewise cimport (
    Piece, Point, Shortcut, add_functions, append, lowest_point, mirror, sweep_up, value_at,
)
from tv.term_tables cimport Table, Unaries, row, slope_before, table

import numpy as np

cdef Py_ssize_t PIECES_BETWEEN_SIGNAL_CHECKS = 1 << 20


class MessageLimit(Exception):
    """The messages, or the record of their min-convolutions, grew past the limit."""


cdef struct Buffer:
    void* memory
    Py_ssize_t capacity


# A partial sum of the messages to a node; its pieces end at `stop` in the shared store.
cdef struct Waiting:
    Py_ssize_t node
    Py_ssize_t stop


cdef struct Solver:
    Interval box
    Py_ssize_t max_pieces
    Py_ssize_t max_shortcuts
    Buffer current  # the function in hand
    Buffer next
    Py_ssize_t count
    Buffer store
    Waiting* waiting  # a stack, above an empty entry
    Py_ssize_t depth
    Buffer shortcuts
    Py_ssize_t shortcut_count
    Py_ssize_t sweeps


cdef void* _reserve(Buffer* buffer, Py_ssize_t size) except NULL nogil:
    cdef void* memory
    if size > buffer.capacity:
        memory = realloc(buffer.memory, 2 * size)
        if memory == NULL:
            with gil:
                raise MemoryError
        buffer[0] = Buffer(memory, 2 * size)
    return buffer.memory


cdef inline Piece* _room(Solver* solver, Py_ssize_t count) except NULL nogil:
    return <Piece*> _reserve(&solver.next, count * sizeof(Piece))


cdef inline int _advance(Solver* solver, Py_ssize_t count) except -1 nogil:
    """Take the pieces just written to `_room` in hand."""
    solver.current, solver.next = solver.next, solver.current
    solver.count = count
    if count > solver.max_pieces + 1 or solver.shortcut_count > solver.max_shortcuts:
        with gil:
            raise MessageLimit
    return 0


cdef int _load_unary(
    Solver* solver, const Unaries* unaries, Py_ssize_t node, double origin
) except -1 nogil:
    cdef const double* positions = row(unaries.breakpoints, node)
    cdef const double* slopes = row(unaries.slopes, node)
    cdef const double* curvatures = row(unaries.curvatures, node)
    cdef Piece* out = _room(solver, unaries.slopes.width)
    cdef Piece piece = Piece(0, positions[0] - origin, 0, slopes[0], curvatures[0])
    cdef Py_ssize_t p, count = append(out, 0, piece, solver.box.low)
    cdef double start
    for p in range(unaries.breakpoints.width):
        if slopes[p + 1] != slope_before(unaries, node, p) or curvatures[p + 1] != curvatures[p]:
            start = positions[p] - origin
            piece = Piece(0, start, value_at(&piece, start), slopes[p + 1], curvatures[p + 1])
            count = append(out, count, piece, start)
    return _advance(solver, count)


cdef inline Py_ssize_t _top_size(const Solver* solver) noexcept nogil:
    return solver.waiting[solver.depth].stop - solver.waiting[solver.depth - 1].stop


cdef int _add_waiting(Solver* solver) except -1 nogil:
    """Pop the top of the stack into the function in hand."""
    cdef Py_ssize_t size = _top_size(solver)
    cdef Piece* out = _room(solver, solver.count + size)
    solver.depth -= 1
    cdef Piece* stored = <Piece*> solver.store.memory + solver.waiting[solver.depth].stop
    return _advance(solver, add_functions(
        stored, size, <Piece*> solver.current.memory, solver.count, solver.box.high, out
    ))


cdef int _send(Solver* solver, Py_ssize_t parent) except -1 nogil:
    """Push the function in hand. Only sums of like size are added, which gives Lemma 1's cost."""
    while solver.waiting[solver.depth].node == parent and _top_size(solver) <= 2 * solver.count:
        _add_waiting(solver)
    cdef Py_ssize_t start = solver.waiting[solver.depth].stop
    cdef Piece* store = <Piece*> _reserve(&solver.store, (start + solver.count) * sizeof(Piece))
    memcpy(store + start, solver.current.memory, solver.count * sizeof(Piece))
    solver.depth += 1
    solver.waiting[solver.depth] = Waiting(parent, start + solver.count)
    return 0


cdef int _convolve(
    Solver* solver, Table slopes, Table penalties, Py_ssize_t node, bint mirrored
) except -1 nogil:
    """Min-convolve with each line of one side of an edge's cost (Proposition 2), and mirror."""
    cdef double end = -solver.box.low if mirrored else solver.box.high
    cdef Py_ssize_t line, count
    cdef Shortcut* first
    cdef Shortcut* stop
    cdef Piece* out
    for line in range(slopes.width):
        if row(penalties, node)[line] == INFINITY:
            break
        out = _room(solver, 3 * solver.count)
        first = stop = solver.shortcut_count + <Shortcut*> _reserve(
            &solver.shortcuts, (solver.shortcut_count + solver.count + 1) * sizeof(Shortcut)
        )
        count = sweep_up(
            <Piece*> solver.current.memory, solver.count, end, row(slopes, node)[line],
            row(penalties, node)[line], out, &stop,
        )
        solver.shortcut_count += stop - first
        solver.sweeps += 1
        while first != stop:
            if mirrored:
                first[0] = Shortcut(-first.high, -first.low, -first.source, 0)
            first.sweep = solver.sweeps
            first += 1
        _advance(solver, count)
    out = _room(solver, solver.count)
    mirror(<Piece*> solver.current.memory, solver.count, end, out)
    return _advance(solver, solver.count)


cdef double _settle(Solver* solver) noexcept nogil:
    """Shift the function in hand so that its minimum is zero; return the minimiser."""
    cdef Piece* pieces = <Piece*> solver.current.memory
    cdef Point lowest = lowest_point(pieces, solver.count, solver.box.high)
    cdef Py_ssize_t i
    for i in range(solver.count):
        pieces[i].value -= lowest.value
    return lowest.position


cdef double _trace_back(const Shortcut* first, const Shortcut* stop, double value) noexcept nogil:
    """Undo a node's sweeps, last first. Each moves the value at most once."""
    cdef Py_ssize_t taken = 0
    while stop != first:
        stop -= 1
        if stop.sweep != taken and stop.low <= value <= stop.high:
            value = stop.source
            taken = stop.sweep
    return value


def solve_nonconvex(
    const double[:, ::1] breakpoints,
    const double[:, ::1] slopes,
    const double[:, ::1] curvatures,
    const double[:, ::1] up_slopes,
    const double[:, ::1] up_penalties,
    const double[:, ::1] down_slopes,
    const double[:, ::1] down_penalties,
    double low,
    double high,
    const Py_ssize_t[::1] parents,
    const Py_ssize_t[::1] order,
    Py_ssize_t max_breakpoints,
    Py_ssize_t max_shortcuts,
    double[::1] solution,
):
    """Solve a forest given in postorder, where low < high. Returns the longest message's size."""
    cdef Unaries unaries = Unaries(table(breakpoints), table(slopes), table(curvatures))
    cdef Table ups = table(up_slopes), downs = table(down_slopes)
    cdef Table up_starts = table(up_penalties), down_starts = table(down_penalties)
    cdef Py_ssize_t count = order.shape[0], work = 0, longest = 0, i, node
    cdef Py_ssize_t[:, ::1] waiting = np.empty((count + 1, 2), np.intp)
    cdef Py_ssize_t[::1] recorded = np.zeros(count + 1, np.intp)
    cdef double origin = exact_origin(Interval(low, high))
    cdef Shortcut* shortcuts
    cdef Solver solver
    memset(&solver, 0, sizeof(solver))
    solver.box = Interval(low - origin, high - origin)
    solver.max_pieces = max_breakpoints
    solver.max_shortcuts = max_shortcuts
    solver.waiting = <Waiting*> &waiting[0, 0]
    solver.waiting[0] = Waiting(-1, 0)
    try:
        with nogil:
            for i in range(count):
                node = order[i]
                _load_unary(&solver, &unaries, node, origin)
                while solver.waiting[solver.depth].node == node:
                    _add_waiting(&solver)
                solution[node] = _settle(&solver)
                longest = max(longest, solver.count - 1)
                work += solver.count
                if parents[node] >= 0:
                    _convolve(&solver, ups, up_starts, node, False)
                    _convolve(&solver, downs, down_starts, node, True)
                    _send(&solver, parents[node])
                recorded[i + 1] = solver.shortcut_count
                if work > PIECES_BETWEEN_SIGNAL_CHECKS:
                    work = 0
                    with gil:
                        PyErr_CheckSignals()
            shortcuts = <Shortcut*> solver.shortcuts.memory
            for i in range(count - 1, -1, -1):
                node = order[i]
                if parents[node] >= 0:
                    solution[node] = _trace_back(
                        shortcuts + recorded[i], shortcuts + recorded[i + 1],
                        solution[parents[node]],
                    )
            for node in range(count):
                solution[node] += origin
        return longest
    finally:
        free(solver.current.memory)
        free(solver.next.memory)
        free(solver.store.memory)
        free(solver.shortcuts.memory)
