"""The order in which messages cross a forest."""

import numpy as np


def postorder(const Py_ssize_t[::1] parents):
    """The nodes that lead to a root (parent -1), each right after its subtrees."""
    cdef Py_ssize_t count = parents.shape[0], done = 0, node, root
    order = np.empty(count, np.intp)
    cdef Py_ssize_t[::1] listed = order
    cdef Py_ssize_t[::1] child = np.full(count, -1, np.intp)
    cdef Py_ssize_t[::1] sibling = np.empty(count, np.intp)
    with nogil:
        for node in range(count):
            if parents[node] >= 0:
                sibling[node] = child[parents[node]]
                child[parents[node]] = node
        for root in range(count):
            node = root if parents[root] < 0 else -1
            while node >= 0:
                if child[node] >= 0:
                    node = child[node]
                    child[parents[node]] = sibling[node]
                else:
                    listed[done] = node
                    done += 1
                    node = parents[node]
    return order[:done]
