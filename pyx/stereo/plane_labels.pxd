# What the kernels of plane fusion share: a view whose every pixel is labelled with a plane.
#
# The image is cut into cells. A cell's eight vector lanes are its labels: lane 0 is whichever plane
# a pixel has now, and the others are the planes that were proposed to the whole cell.

from libc.stdint cimport uint8_t

from simd.simd cimport f8, f8_add, f8_mul, f8_set


cdef enum:
    LANES = 8
    LINKS = 6
    WITNESSES = 32
    # Samples of the other view for each of its pixels.
    PHASES = 4


cdef struct Pixel:
    # Luminance and two colour differences, on the other view's levels.
    float gray, red, blue
    # The first solver's disparity, or NaN where that failed the left-right check.
    float anchor
    uint8_t[3] color
    uint8_t missing
    # The weights of the census comparisons that start here.
    uint8_t[LINKS] links
    # The weights of the edges to the right and downwards.
    uint8_t across, down

cdef struct Plane:
    float by_x, by_y, constant

cdef struct Label:
    Plane plane
    # The plane's matching cost at this pixel.
    float cost

cdef struct Cell:
    int top, bottom, left, right

cdef struct Proposal:
    float[LANES] by_x
    float[LANES] by_y
    float[LANES] constant
    # Checked pixels from far around. Each backs the planes through it, for pixels of its colour.
    float[WITNESSES] x
    float[WITNESSES] y
    float[WITNESSES] disparity
    float[3][WITNESSES] color

cdef struct Planes:
    f8 by_x, by_y, constant


cdef inline float value_at(Plane plane, float x, float y) noexcept nogil:
    return plane.by_x * x + (plane.by_y * y + plane.constant)


cdef inline f8 values_at(const Planes* planes, float x, float y) noexcept nogil:
    return f8_add(
        f8_mul(planes.by_x, f8_set(x)), f8_add(f8_mul(planes.by_y, f8_set(y)), planes.constant)
    )
