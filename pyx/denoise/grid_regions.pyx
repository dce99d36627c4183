"""Average an image over the regions that unsaturated edges join.

At the optimum the image is constant on them. The flows find the regions long before the iterate
is that flat, so the averaged image closes the duality gap much sooner.

The regions are a union-find forest: `parents` holds a pixel's parent, or at a root minus the size
of its region, whose mean the image holds there. It starts as -1 everywhere.
"""

from simd.bundles cimport LANES, Bundle, Layout, locate, sample_index
from denoise.capacities cimport Capacities, expand, read_capacities
from cython cimport floating
from libc.math cimport fabs
from libc.stdint cimport int32_t


cdef inline Py_ssize_t _root(int32_t* parents, Py_ssize_t pixel) noexcept nogil:
    while parents[pixel] >= 0:
        if parents[parents[pixel]] >= 0:
            parents[pixel] = parents[parents[pixel]]
        pixel = parents[pixel]
    return pixel


cdef inline void _join(
    int32_t* parents, floating* image, Py_ssize_t a, Py_ssize_t b
) noexcept nogil:
    a, b = _root(parents, a), _root(parents, b)
    if a == b:
        return
    if parents[a] > parents[b]:
        a, b = b, a
    parents[a] += parents[b]
    image[a] += (image[b] - image[a]) * (<floating>parents[b] / <floating>parents[a])
    parents[b] = <int32_t>a


def join_regions(
    Layout layout,
    scales,
    table,
    floating[:, ::1] flows,
    floating[::1] image,
    int32_t[::1] parents,
    floating[::1] scratch,
):
    """Join the pixels at the ends of each unsaturated edge of one family of chains."""
    cdef Capacities capacities = read_capacities(scales, table)
    cdef Py_ssize_t index, i, lane
    cdef Bundle bundle
    with nogil:
        for index in range(flows.shape[0]):
            bundle = locate(layout, index)
            expand(capacities, index, bundle, layout.length, &scratch[0])
            for i in range(layout.length - 1):
                for lane in range(bundle.lanes):
                    if fabs(flows[index, i * LANES + lane]) < scratch[i * LANES + lane]:
                        _join(
                            &parents[0], &image[0], sample_index(layout, bundle, i, lane),
                            sample_index(layout, bundle, i + 1, lane),
                        )


def spread_means(floating[::1] image, int32_t[::1] parents):
    cdef Py_ssize_t pixel
    with nogil:
        for pixel in range(image.shape[0]):
            image[pixel] = image[_root(&parents[0], pixel)]
