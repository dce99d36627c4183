"""A min-max heap of breakpoints: the levels of one array alternate between the two ends' orders."""

from tv.breakpoint cimport HIGH, LOW, Breakpoint


cdef struct MinMaxQueue:
    Breakpoint* slots  # from 1; the children of slot i are 2i and 2i + 1
    Py_ssize_t count


cdef inline bint _beyond(const Breakpoint* one, const Breakpoint* other, int end) noexcept nogil:
    return one.position < other.position if end == LOW else one.position > other.position


cdef inline Py_ssize_t outermost_slot(const MinMaxQueue* heap, int end) noexcept nogil:
    if end == LOW or heap.count == 1:
        return 1
    return 2 + (heap.count > 2 and _beyond(heap.slots + 3, heap.slots + 2, HIGH))


cdef inline void pop_end(MinMaxQueue* heap, int end) noexcept nogil:
    cdef Breakpoint* slots = heap.slots
    cdef Py_ssize_t hole = outermost_slot(heap, end), best, i
    cdef Breakpoint sinking = slots[heap.count]
    heap.count -= 1
    while 2 * hole <= heap.count:
        # A child can only win if it has no children of its own.
        best = 4 * hole if 4 * hole <= heap.count else 2 * hole
        for i in range(4 * hole + 1, min(4 * hole + 3, heap.count) + 1):
            best = i if _beyond(slots + i, slots + best, end) else best
        i = 2 * hole + 1
        if i <= heap.count < 2 * i and _beyond(slots + i, slots + best, end):
            best = i
        if not _beyond(slots + best, &sinking, end):
            break
        slots[hole] = slots[best]
        if best >= 4 * hole and _beyond(slots + best // 2, &sinking, end):
            sinking, slots[best // 2] = slots[best // 2], sinking
        hole = best
    slots[hole] = sinking


cdef inline void push(MinMaxQueue* heap, Breakpoint breakpoint) noexcept nogil:
    cdef Breakpoint* slots = heap.slots
    heap.count += 1
    cdef Py_ssize_t hole = heap.count, level = heap.count
    while level > 3:
        level //= 4
    cdef int end = LOW if level == 1 else HIGH
    if hole > 1 and _beyond(&breakpoint, slots + hole // 2, 1 - end):
        slots[hole] = slots[hole // 2]
        hole //= 2
        end = 1 - end
    while hole > 3 and _beyond(&breakpoint, slots + hole // 4, end):
        slots[hole] = slots[hole // 4]
        hole //= 4
    slots[hole] = breakpoint
