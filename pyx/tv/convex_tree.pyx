"""TV with convex piecewise-quadratic unary terms, on chains and forests (section 4.2).

A node pays `up` for each unit by which its parent is above it, and `down` for each unit below.
Every unary term has a minimiser in [low, high].
"""

from tv.convex_message cimport Interval, Line, add_line, clip, exact_origin, pass_edge, root_value
from tv.breakpoint cimport HIGH, LOW, Breakpoint
from tv.breakpoint_queues cimport HeapQueue, HeapNode, Queue, SortedQueue, insert, merge_heaps
from tv.min_max_heap cimport MinMaxQueue
from tv.term_tables cimport Table, Unaries, row, slope_before, table

import numpy as np


# The sum of the messages that have reached a node so far.
cdef struct Message:
    Py_ssize_t node
    Line outer[2]
    HeapQueue queue


cdef inline void _add_unary(
    Queue* queue, Line* outer, const Unaries* unaries, Py_ssize_t node, double origin
) noexcept nogil:
    cdef const double* positions = row(unaries.breakpoints, node)
    cdef const double* slopes = row(unaries.slopes, node)
    cdef const double* curvatures = row(unaries.curvatures, node)
    cdef Py_ssize_t p, last = unaries.breakpoints.width
    cdef Breakpoint breakpoint
    add_line(&outer[LOW], Line(positions[0] - origin, slopes[0], curvatures[0]))
    add_line(&outer[HIGH], Line(positions[last - 1] - origin, slopes[last], curvatures[last]))
    for p in range(last):
        breakpoint.position = positions[p] - origin
        breakpoint.step = slopes[p + 1] - slope_before(unaries, node, p)
        breakpoint.bend = curvatures[p + 1] - curvatures[p]
        if breakpoint.step != 0 or breakpoint.bend != 0:
            insert(queue, breakpoint)


cdef unsigned char[::1] _room(Py_ssize_t count, Py_ssize_t size):
    return np.empty(count * size, np.uint8)


def solve_chains(
    const double[:, ::1] breakpoints,
    const double[:, ::1] slopes,
    const double[:, ::1] curvatures,
    const double[:, ::1] up,
    const double[:, ::1] down,
    double low,
    double high,
    Py_ssize_t length,
    double moves_per_breakpoint,
    double[::1] solution,
):
    """Chains of `length` nodes, back to back.

    Breakpoints are kept sorted by insertion while that looks faster than a method which costs
    `moves_per_breakpoint` moves for each; then it returns False. With 0, it uses a min-max heap.
    """
    cdef Unaries unaries = Unaries(table(breakpoints), table(slopes), table(curvatures))
    cdef Table ups = table(up), downs = table(down)
    cdef Py_ssize_t width = breakpoints.shape[1], chain, first, i
    cdef unsigned char[::1] breakpoint_room = _room(length * (width + 2) + 1, sizeof(Breakpoint))
    cdef unsigned char[::1] free_room = _room(length, sizeof(Interval))
    cdef Interval* free = <Interval*> &free_room[0]
    cdef double origin = exact_origin(Interval(low, high)), floor, ceiling, value
    cdef Interval box = Interval(low - origin, high - origin)
    cdef double total = solution.shape[0], budget = moves_per_breakpoint * width * total, done
    cdef SortedQueue run = SortedQueue(NULL, NULL, 0)
    cdef MinMaxQueue heap = MinMaxQueue(<Breakpoint*> &breakpoint_room[0], 0)
    cdef Line outer[2]
    with nogil:
        for chain in range(solution.shape[0] // length):
            first = chain * length
            run.first = run.stop = heap.slots + length
            heap.count = 0
            outer[LOW] = outer[HIGH] = Line(0, 0, 0)
            for i in range(length):
                floor = -row(downs, first + i)[0] if i + 1 < length else 0
                ceiling = row(ups, first + i)[0] if i + 1 < length else 0
                if moves_per_breakpoint == 0:
                    _add_unary(&heap, outer, &unaries, first + i, origin)
                    free[i] = pass_edge(&heap, outer, floor, ceiling, box)
                    continue
                _add_unary(&run, outer, &unaries, first + i, origin)
                free[i] = pass_edge(&run, outer, floor, ceiling, box)
                done = first + i + 1
                if run.moves * (total - done) > budget * done or run.moves > 4 * budget:
                    with gil:
                        return False
            value = root_value(free, length, box)
            for i in range(length - 1, -1, -1):
                value = clip(value, free[i].low, free[i].high)
                solution[first + i] = value + origin
    return True


def solve_forest(
    const double[:, ::1] breakpoints,
    const double[:, ::1] slopes,
    const double[:, ::1] curvatures,
    const double[:, ::1] up,
    const double[:, ::1] down,
    double low,
    double high,
    const Py_ssize_t[::1] parents,
    const Py_ssize_t[::1] order,
    double[::1] solution,
):
    """Any forest, given in postorder, in O(n log n)."""
    cdef Unaries unaries = Unaries(table(breakpoints), table(slopes), table(curvatures))
    cdef Table ups = table(up), downs = table(down)
    cdef Py_ssize_t count = order.shape[0], depth = 0, i, node, parent
    cdef unsigned char[::1] pool = _room(count * (breakpoints.shape[1] + 2), sizeof(HeapNode))
    cdef unsigned char[::1] stack_room = _room(count, sizeof(Message))
    cdef unsigned char[::1] free_room = _room(count, sizeof(Interval))
    cdef HeapNode* unused = <HeapNode*> &pool[0]
    cdef Message* stack = <Message*> &stack_room[0]
    cdef Message* top
    cdef Interval* free = <Interval*> &free_room[0]
    cdef double origin = exact_origin(Interval(low, high))
    cdef Interval box = Interval(low - origin, high - origin)
    with nogil:
        for i in range(count):
            node = order[i]
            parent = parents[node]
            if depth == 0 or stack[depth - 1].node != node:
                top = stack + depth
                top.outer[LOW] = top.outer[HIGH] = Line(0, 0, 0)
                top.queue.top[LOW] = top.queue.top[HIGH] = NULL
                top.queue.unused = &unused
                depth += 1
            top = stack + depth - 1
            _add_unary(&top.queue, top.outer, &unaries, node, origin)
            if parent < 0:
                free[i] = pass_edge(&top.queue, top.outer, 0, 0, box)
                depth -= 1
                continue
            free[i] = pass_edge(&top.queue, top.outer, -row(downs, node)[0], row(ups, node)[0], box)
            top.node = parent
            if depth > 1 and (top - 1).node == parent:
                add_line(&(top - 1).outer[LOW], top.outer[LOW])
                add_line(&(top - 1).outer[HIGH], top.outer[HIGH])
                merge_heaps(&(top - 1).queue, &top.queue)
                depth -= 1
        for i in range(count - 1, -1, -1):
            node = order[i]
            if parents[node] < 0:
                solution[node] = root_value(free + i, 1, box)
            else:
                solution[node] = clip(solution[parents[node]], free[i].low, free[i].high)
        for node in range(count):
            solution[node] += origin
