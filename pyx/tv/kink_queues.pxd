"""Three double-ended priority queues for the kinks of a convex message, behind one interface."""

from tv.kink cimport HIGH, LOW, Kink
from tv.min_max_heap cimport MinMaxKinks, outermost_slot, pop_end, push


# A sorted run in the middle of a buffer that has room for it to grow both ways.
cdef struct SortedKinks:
    Kink* first
    Kink* stop
    Py_ssize_t moves


cdef struct HeapNode:
    Kink kink
    HeapNode* child[2]
    HeapNode* sibling[2]
    bint removed


# Two pairing heaps over the same nodes, one for each end. They merge in O(1). A node taken from
# one heap is only marked in the other, which drops it when it surfaces.
cdef struct HeapKinks:
    HeapNode* top[2]
    HeapNode** unused  # the next free node of a pool that all heaps share


ctypedef fused Kinks:
    SortedKinks
    MinMaxKinks
    HeapKinks


cdef inline HeapNode* _link(HeapNode* one, HeapNode* other, int end) noexcept nogil:
    if one == NULL:
        return other
    if other == NULL:
        return one
    if (other.kink.position < one.kink.position) == (end == LOW):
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


cdef inline void merge_heaps(HeapKinks* into, HeapKinks* other) noexcept nogil:
    into.top[LOW] = _link(into.top[LOW], other.top[LOW], LOW)
    into.top[HIGH] = _link(into.top[HIGH], other.top[HIGH], HIGH)


cdef inline Kink* outermost(Kinks* kinks, int end) noexcept nogil:
    """The kink at that end, or NULL if there is none."""
    if Kinks is SortedKinks:
        if kinks.first == kinks.stop:
            return NULL
        return kinks.first if end == LOW else kinks.stop - 1
    elif Kinks is MinMaxKinks:
        return kinks.slots + outermost_slot(kinks, end) if kinks.count else <Kink*> NULL
    else:
        while kinks.top[end] != NULL and kinks.top[end].removed:
            kinks.top[end] = _link_children(kinks.top[end], end)
        return &kinks.top[end].kink if kinks.top[end] != NULL else NULL


cdef inline void remove_outermost(Kinks* kinks, int end) noexcept nogil:
    """Remove the kink that `outermost` has just returned."""
    if Kinks is HeapKinks:
        kinks.top[end].removed = True
    elif Kinks is MinMaxKinks:
        pop_end(kinks, end)
    elif end == LOW:
        kinks.first += 1
    else:
        kinks.stop -= 1


cdef inline void insert(Kinks* kinks, Kink kink) noexcept nogil:
    cdef Kink* slot
    cdef HeapNode* node
    if Kinks is SortedKinks:
        slot = kinks.stop
        while slot != kinks.first and (slot - 1).position > kink.position:
            slot[0] = (slot - 1)[0]
            slot -= 1
        slot[0] = kink
        kinks.moves += kinks.stop - slot
        kinks.stop += 1
    elif Kinks is MinMaxKinks:
        push(kinks, kink)
    else:
        node = kinks.unused[0]
        kinks.unused[0] += 1
        node.kink = kink
        node.child[LOW] = node.child[HIGH] = NULL
        node.removed = False
        kinks.top[LOW] = _link(kinks.top[LOW], node, LOW)
        kinks.top[HIGH] = _link(kinks.top[HIGH], node, HIGH)


cdef inline void insert_outermost(Kinks* kinks, Kink kink, int end) noexcept nogil:
    """Insert a kink that is known to lie at that end."""
    if Kinks is not SortedKinks:
        insert(kinks, kink)
    elif end == LOW:
        kinks.first -= 1
        kinks.first[0] = kink
    else:
        kinks.stop[0] = kink
        kinks.stop += 1
