"""Three double-ended priority queues for a convex message's breakpoints, behind one interface."""

from tv.breakpoint cimport HIGH, LOW, Breakpoint
from tv.min_max_heap cimport MinMaxQueue, outermost_slot, pop_end, push


# A sorted run in the middle of a buffer that has room for it to grow both ways.
cdef struct SortedQueue:
    Breakpoint* first
    Breakpoint* stop
    Py_ssize_t moves


cdef struct HeapNode:
    Breakpoint breakpoint
    HeapNode* child[2]
    HeapNode* sibling[2]
    bint removed


# Two pairing heaps over the same nodes, one for each end. They merge in O(1). A node taken from
# one heap is only marked in the other, which drops it when it surfaces.
cdef struct HeapQueue:
    HeapNode* top[2]
    HeapNode** unused  # the next free node of a pool that all heaps share


ctypedef fused Queue:
    SortedQueue
    MinMaxQueue
    HeapQueue


cdef inline HeapNode* _link(HeapNode* one, HeapNode* other, int end) noexcept nogil:
    if one == NULL:
        return other
    if other == NULL:
        return one
    if (other.breakpoint.position < one.breakpoint.position) == (end == LOW):
        one, other = other, one
    other.sibling[end] = one.child[end]
    one.child[end] = other
    return one


cdef inline HeapNode* _link_children(HeapNode* parent, int end) noexcept nogil:
    """Link the children in pairs, then the pairs from last to first."""
    cdef HeapNode* pairs = NULL
    cdef HeapNode* node = parent.child[end]
    cdef HeapNode* partner
    cdef HeapNode* rest
    while node != NULL:
        partner = node.sibling[end]
        rest = partner.sibling[end] if partner != NULL else NULL
        node = _link(node, partner, end)
        node.sibling[end] = pairs
        pairs = node
        node = rest
    while pairs != NULL:
        rest = pairs.sibling[end]
        node = _link(node, pairs, end)
        pairs = rest
    return node


cdef inline void merge_heaps(HeapQueue* into, HeapQueue* other) noexcept nogil:
    into.top[LOW] = _link(into.top[LOW], other.top[LOW], LOW)
    into.top[HIGH] = _link(into.top[HIGH], other.top[HIGH], HIGH)


cdef inline Breakpoint* outermost(Queue* queue, int end) noexcept nogil:
    """The breakpoint at that end, or NULL if there is none."""
    if Queue is SortedQueue:
        if queue.first == queue.stop:
            return NULL
        return queue.first if end == LOW else queue.stop - 1
    elif Queue is MinMaxQueue:
        return queue.slots + outermost_slot(queue, end) if queue.count else <Breakpoint*> NULL
    else:
        while queue.top[end] != NULL and queue.top[end].removed:
            queue.top[end] = _link_children(queue.top[end], end)
        return &queue.top[end].breakpoint if queue.top[end] != NULL else NULL


cdef inline void remove_outermost(Queue* queue, int end) noexcept nogil:
    """Remove the breakpoint that `outermost` has just returned."""
    if Queue is HeapQueue:
        queue.top[end].removed = True
    elif Queue is MinMaxQueue:
        pop_end(queue, end)
    elif end == LOW:
        queue.first += 1
    else:
        queue.stop -= 1


cdef inline void insert(Queue* queue, Breakpoint breakpoint) noexcept nogil:
    cdef Breakpoint* slot
    cdef HeapNode* node
    if Queue is SortedQueue:
        slot = queue.stop
        while slot != queue.first and (slot - 1).position > breakpoint.position:
            slot[0] = (slot - 1)[0]
            slot -= 1
        slot[0] = breakpoint
        queue.moves += queue.stop - slot
        queue.stop += 1
    elif Queue is MinMaxQueue:
        push(queue, breakpoint)
    else:
        node = queue.unused[0]
        queue.unused[0] += 1
        node.breakpoint = breakpoint
        node.child[LOW] = node.child[HIGH] = NULL
        node.removed = False
        queue.top[LOW] = _link(queue.top[LOW], node, LOW)
        queue.top[HIGH] = _link(queue.top[HIGH], node, HIGH)


cdef inline void insert_outermost(Queue* queue, Breakpoint breakpoint, int end) noexcept nogil:
    """Insert a breakpoint that is known to lie at that end."""
    if Queue is not SortedQueue:
        insert(queue, breakpoint)
    elif end == LOW:
        queue.first -= 1
        queue.first[0] = breakpoint
    else:
        queue.stop[0] = breakpoint
        queue.stop += 1
