"""The terms of a problem on a chain or tree, as kernels read them."""


# A row of numbers for each node, or one row that all nodes share.
cdef struct Table:
    const double* numbers
    Py_ssize_t width
    Py_ssize_t stride


# Piece p of a term ends at breakpoints[p]. Its slope is given at its left end, except that of
# piece 0, which has none.
cdef struct Unaries:
    Table breakpoints
    Table slopes
    Table curvatures


cdef inline Table table(const double[:, ::1] rows) noexcept nogil:
    if rows.shape[0] == 0 or rows.shape[1] == 0:
        return Table(NULL, 0, 0)
    return Table(&rows[0, 0], rows.shape[1], rows.shape[1] if rows.shape[0] > 1 else 0)


cdef inline const double* row(Table rows, Py_ssize_t node) noexcept nogil:
    return rows.numbers + rows.stride * node


cdef inline double slope_before(
    const Unaries* unaries, Py_ssize_t node, Py_ssize_t breakpoint
) noexcept nogil:
    """The slope just left of a breakpoint."""
    cdef const double* positions = row(unaries.breakpoints, node)
    cdef double slope = row(unaries.slopes, node)[breakpoint]
    if breakpoint == 0:
        return slope
    return slope + row(unaries.curvatures, node)[breakpoint] * (
        positions[breakpoint] - positions[breakpoint - 1]
    )
