"""The part of a chain between two edges at which the taut string is known.

With unary terms (x - y)**2 / 2, the solution is x[i] = y[i] + u[i] - u[i - 1]. The dual u[i] lies
within ± the weight of edge i, and reaches + where x rises and - where it falls. Such an edge is a
contact of the string with its tube. A known dual cuts the chain into independent problems.
"""

from cython cimport floating


cdef struct Span:
    Py_ssize_t first
    Py_ssize_t stop
    Py_ssize_t edge_shift  # the edge after sample i is edge_weights[i + edge_shift]
    double dual_in
    double dual_out


cdef inline double edge_weight(
    const floating* edge_weights, double weight, Py_ssize_t edge
) noexcept nogil:
    return weight if edge_weights == NULL else weight * edge_weights[edge]
