"""The part of a chain between two edges at which the taut string is known.

With unary terms (x - y)**2 / 2, the solution is x[i] = y[i] + u[i] - u[i - 1]. The dual u[i] lies
within ± the weight of edge i, and reaches + where x rises and - where it falls. Such an edge is a
contact of the string with its tube. A known dual cuts the chain into independent problems.
"""


cdef struct Span:
    Py_ssize_t first
    Py_ssize_t stop
    double dual_in
    double dual_out


cdef struct EvenEdges:
    double weight


cdef struct FloatEdges:
    double weight
    const float* factors


cdef struct DoubleEdges:
    double weight
    const double* factors


ctypedef fused Edges:
    EvenEdges
    FloatEdges
    DoubleEdges


cdef inline double edge_weight(Edges edges, Py_ssize_t edge) noexcept nogil:
    if Edges is EvenEdges:
        return edges.weight
    else:
        return edges.weight * edges.factors[edge]
