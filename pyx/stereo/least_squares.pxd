# The plane z = by_x x + by_y y + constant that best fits weighted points.

cdef struct Moments:
    # Sums over the points of their weight, and of its products with the coordinates.
    double total, x, y, z, xx, xy, yy, xz, yz

cdef struct Step:
    double by_x, by_y, constant


cdef inline Step least_squares(Moments sums) noexcept nogil:
    cdef double total = sums.total + 1e-9
    cdef double x = sums.x / total, y = sums.y / total, z = sums.z / total
    # The added 1 keeps the slopes at zero where the points lie on a line.
    cdef double xx = sums.xx / total - x * x + 1, yy = sums.yy / total - y * y + 1
    cdef double xy = sums.xy / total - x * y, determinant = max(xx * yy - xy * xy, 1)
    cdef double xz = sums.xz / total - x * z, yz = sums.yz / total - y * z
    cdef double by_x = (yy * xz - xy * yz) / determinant, by_y = (xx * yz - xy * xz) / determinant
    return Step(by_x, by_y, z - by_x * x - by_y * y)
