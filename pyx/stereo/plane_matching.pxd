# The matching costs of a cell's planes: the other view is warped onto each, and then compared.
#
# Scratch arrays hold LANES floats for each pixel of the cell and of its margin.

from libc.math cimport fabsf

from simd.simd cimport (
    f8, f8_abs, f8_add, f8_div, f8_gather_fours, f8_less, f8_load, f8_max, f8_min, f8_mul,
    f8_select, f8_set, f8_store, f8_sub,
)
from stereo.plane_labels cimport LANES, LINKS, PHASES, Cell, Pixel, Planes, values_at


cdef struct Pair:
    const Pixel* pixels
    # The other view, not mirrored: PHASES rows a pixel of gray, red, blue and whether missing.
    const float* samples
    int height, width

cdef struct MatchTerms:
    # Levels differ by at most 1 of their unit; these weigh the differences.
    float gray, color
    # Census compares differences in gray of about this size softly, and up to this distance.
    float softness, census_cap
    # The cost where either view is missing.
    float unknown

cdef struct Matching:
    # The cell with its margin.
    Cell area
    float* warped
    float* levels
    float* census
    # One float a pixel: the sum of its links' weights, and of their soft signs' sizes.
    float* mass
    float* texture


cdef inline int link_dy(int link) noexcept nogil:
    return link >= 2


cdef inline int link_dx(int link) noexcept nogil:
    """1, 2 in the same row, and then -2, -1, 1, 2 in the next."""
    return link + 1 if link < 2 else link - 4 + (link >= 4)


cdef inline Py_ssize_t matching_size(int side) noexcept nogil:
    """The floats of scratch for a cell of this side."""
    return (side + 4) * (side + 2) * 4 * LANES


cdef inline Matching lay_out(const Pair* pair, Cell cell, float* scratch) noexcept nogil:
    cdef Cell area = Cell(
        max(cell.top - 1, 0), min(cell.bottom + 1, pair.height),
        max(cell.left - 2, 0), min(cell.right + 2, pair.width),
    )
    cdef Py_ssize_t count = (area.bottom - area.top) * (area.right - area.left)
    cdef float* single = scratch + 3 * LANES * count
    return Matching(
        area, scratch, scratch + LANES * count, scratch + 2 * LANES * count, single, single + count
    )


cdef inline int place(const Matching* work, int x, int y) noexcept nogil:
    return (y - work.area.top) * (work.area.right - work.area.left) + x - work.area.left


cdef inline void warp_pixel(
    const Pair* pair, const MatchTerms* terms, const Matching* work, int x, int y, f8 disparity
) noexcept nogil:
    """Sample the other view, and compare levels. Where one is missing, that cost is negative."""
    cdef Py_ssize_t row = <Py_ssize_t>y * pair.width
    cdef const Pixel* pixel = pair.pixels + row + x
    cdef f8[4] other
    cdef f8 partner = f8_max(f8_sub(f8_set(x), disparity), f8_set(0))
    partner = f8_min(partner, f8_set(pair.width - 1))
    f8_gather_fours(
        pair.samples + row * PHASES * 4, f8_add(f8_mul(partner, f8_set(PHASES)), f8_set(0.5)), other
    )
    cdef f8 gray = f8_abs(f8_sub(other[0], f8_set(pixel.gray)))
    cdef f8 color = f8_add(
        f8_abs(f8_sub(other[1], f8_set(pixel.red))), f8_abs(f8_sub(other[2], f8_set(pixel.blue)))
    )
    cdef f8 cost = f8_add(
        f8_mul(f8_min(gray, f8_set(1)), f8_set(terms.gray)),
        f8_mul(f8_min(color, f8_set(1)), f8_set(terms.color)),
    )
    cdef int at = place(work, x, y)
    cdef f8 missing = f8_less(f8_set(0.25), f8_add(other[3], f8_set(pixel.missing)))
    f8_store(work.levels + LANES * at, f8_select(missing, f8_set(-1), cost))
    f8_store(work.warped + LANES * at, other[0])
    f8_store(work.census + LANES * at, f8_set(0))
    # A missing pixel has no links. It counts as textured, or hiding it would be cheap.
    work.mass[at], work.texture[at] = 1, pixel.missing


cdef inline void warp_planes(
    const Pair* pair, const MatchTerms* terms, const Matching* work, const Planes* planes
) noexcept nogil:
    cdef int x, y
    for y in range(work.area.top, work.area.bottom):
        for x in range(work.area.left, work.area.right):
            warp_pixel(pair, terms, work, x, y, values_at(planes, x, y))


cdef inline void compare_links(const Pair* pair, MatchTerms terms, Matching work) noexcept nogil:
    """Soft census: each link adds how far its two soft signs differ to the pixels at its ends."""
    cdef int link, dy, dx, x, y, at, to, pitch = work.area.right - work.area.left
    cdef const Pixel* pixel
    cdef float sign, weight
    cdef f8 signs, distance
    for link in range(LINKS):
        dy, dx = link_dy(link), link_dx(link)
        for y in range(work.area.top, work.area.bottom - dy):
            for x in range(work.area.left + max(-dx, 0), work.area.right - max(dx, 0)):
                pixel = pair.pixels + <Py_ssize_t>y * pair.width + x
                at = place(&work, x, y)
                to = at + dy * pitch + dx
                sign, weight = pixel[dy * pair.width + dx].gray - pixel.gray, pixel.links[link]
                sign /= fabsf(sign) + terms.softness
                signs = f8_sub(f8_load(work.warped + LANES * to), f8_load(work.warped + LANES * at))
                signs = f8_div(signs, f8_add(f8_abs(signs), f8_set(terms.softness)))
                distance = f8_min(f8_abs(f8_sub(signs, f8_set(sign))), f8_set(terms.census_cap))
                distance = f8_mul(distance, f8_set(weight))
                _add_link(&work, at, distance, weight, weight * fabsf(sign))
                _add_link(&work, to, distance, weight, weight * fabsf(sign))


cdef inline void _add_link(
    const Matching* work, int at, f8 distance, float weight, float texture
) noexcept nogil:
    f8_store(work.census + LANES * at, f8_add(f8_load(work.census + LANES * at), distance))
    work.mass[at] += weight
    work.texture[at] += texture


cdef inline f8 costs_at(const MatchTerms* terms, const Matching* work, int at) noexcept nogil:
    cdef f8 levels = f8_load(work.levels + LANES * at)
    cdef f8 census = f8_div(f8_load(work.census + LANES * at), f8_set(work.mass[at]))
    return f8_select(f8_less(levels, f8_set(0)), f8_set(terms.unknown), f8_add(census, levels))
