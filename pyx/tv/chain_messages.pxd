"""Message passing along a chain whose unary terms are quadratic, with at most one breakpoint each.

Sections 4.1 and 4.2 of the paper. Edge i costs weight * edge_weights[i] for a unit of jump; without
edge_weights (NULL), it costs weight. The solution may not overlap an input.
"""

from cython cimport floating
from libc.math cimport INFINITY

from tv.convex_message cimport Interval, Line, add_line, clip, exact_origin, pass_edge, root_value
from tv.breakpoint cimport HIGH, LOW, Breakpoint
from tv.breakpoint_queues cimport Queue, SortedQueue, insert
from tv.min_max_heap cimport MinMaxQueue


cdef enum:
    HEAP_WEIGHT = 300  # where a heap overtakes insertion, as in core/_tv/methods.py


cdef inline Py_ssize_t chain_scratch_size(Py_ssize_t length) noexcept nogil:
    """Doubles of scratch: for each sample, an interval and room for three breakpoints."""
    return 11 * length


cdef inline void _start(
    SortedQueue* queue, Line* outer, Py_ssize_t length, double* scratch
) noexcept nogil:
    queue.first = queue.stop = <Breakpoint*> (scratch + 2 * length) + length
    queue.moves = 0
    outer[LOW] = outer[HIGH] = Line(0, 0, 0)


cdef inline void _widen(Interval* box, double value) noexcept nogil:
    box.low = value if value < box.low else box.low
    box.high = value if value > box.high else box.high


cdef inline void _pass_back(
    const Interval* free, Interval box, double origin, Py_ssize_t length, floating* solution
) noexcept nogil:
    cdef double value = root_value(free, length, box)
    cdef Py_ssize_t i
    for i in range(length - 1, -1, -1):
        value = clip(value, free[i].low, free[i].high)
        solution[i] = <floating> (value + origin)


cdef inline void solve_asymmetric_chain(
    const floating* signal, const floating* sample_weights, const floating* rise_weights,
    const floating* fall_weights, double rise, double fall, Py_ssize_t length, floating* solution,
    double* scratch,
) noexcept nogil:
    """Unary terms sample_weights[i] / 2 * (x - signal[i])**2, in O(length).

    Going up along edge i costs rise * rise_weights[i], and going down fall * fall_weights[i]. Any
    of the three weight arrays may be NULL. A sample that is NaN or has no weight is missing.
    """
    cdef Interval* free = <Interval*> scratch
    cdef Interval box = Interval(INFINITY, -INFINITY)
    cdef SortedQueue queue
    cdef Line outer[2]
    cdef Line unary
    cdef double origin, floor, ceiling
    cdef Py_ssize_t i
    for i in range(length):
        if sample_weights == NULL or sample_weights[i] > 0:
            _widen(&box, signal[i])
    origin = exact_origin(box)
    box = Interval(box.low - origin, box.high - origin)
    _start(&queue, outer, length, scratch)
    for i in range(length):
        unary = Line(signal[i] - origin, 0, 1 if sample_weights == NULL else sample_weights[i])
        if unary.slope > 0 and unary.position == unary.position:
            add_line(&outer[LOW], unary)
            add_line(&outer[HIGH], unary)
        floor = ceiling = 0
        if i + 1 < length:
            floor = -fall if fall_weights == NULL else -fall * fall_weights[i]
            ceiling = rise if rise_weights == NULL else rise * rise_weights[i]
        free[i] = pass_edge(&queue, outer, floor, ceiling, box)
    _pass_back(free, box, origin, length, solution)


cdef inline void solve_weighted_chain(
    const floating* signal, const floating* sample_weights, const floating* edge_weights,
    double weight, Py_ssize_t length, floating* solution, double* scratch,
) noexcept nogil:
    """`solve_asymmetric_chain` with the same cost up and down."""
    solve_asymmetric_chain(
        signal, sample_weights, edge_weights, edge_weights, weight, weight, length, solution,
        scratch,
    )


cdef inline void _pass_l1_messages(
    Queue* queue, Line* outer, const double* data, const double* center, double curvature,
    const double* edge_weights, Py_ssize_t length, Interval box, Interval* free,
) noexcept nogil:
    cdef double known, bound
    cdef Py_ssize_t i
    for i in range(length):
        known = data[i] == data[i]
        add_line(&outer[LOW], Line(center[i], -known, curvature))
        add_line(&outer[HIGH], Line(center[i], known, curvature))
        if known:
            insert(queue, Breakpoint(data[i], 2, 0))
        bound = edge_weights[i] if i + 1 < length else 0
        free[i] = pass_edge(queue, outer, -bound, bound, box)


cdef inline void solve_l1_prox_chain(
    const double* data, const double* center, double curvature, const double* edge_weights,
    Py_ssize_t length, double* solution, double* scratch,
) noexcept nogil:
    """Unary terms |x - data[i]| + curvature / 2 * (x - center[i])**2; NaN data drop the first.

    A message has about as many breakpoints as its edge's weight. While they are few, keeping them
    sorted beats the heap, which takes O(length * log(length)) for any weights.
    """
    cdef Interval* free = <Interval*> scratch
    cdef Interval box = Interval(INFINITY, -INFINITY)
    cdef SortedQueue run
    cdef MinMaxQueue heap = MinMaxQueue(<Breakpoint*> (scratch + 2 * length) - 1, 0)
    cdef Line outer[2]
    cdef bint heavy = False
    cdef Py_ssize_t i
    for i in range(length):
        _widen(&box, data[i])
        _widen(&box, center[i])
        heavy |= i + 1 < length and edge_weights[i] > HEAP_WEIGHT
    _start(&run, outer, length, scratch)
    if heavy:
        _pass_l1_messages(&heap, outer, data, center, curvature, edge_weights, length, box, free)
    else:
        _pass_l1_messages(&run, outer, data, center, curvature, edge_weights, length, box, free)
    _pass_back(free, box, 0, length, solution)
