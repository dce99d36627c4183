"""Propose planes to each cell, from the present labels of both views.

A cell draws from a random stream of its own, so the result does not depend on the threads.
"""

from threads.parallel cimport Span, parallel_for
from libc.math cimport fabsf
from libc.stdint cimport uint8_t, uint64_t
from libc.stdlib cimport abs

from stereo.least_squares cimport Moments, Step, least_squares
from stereo.plane_labels cimport LANES, WITNESSES, Cell, Label, Pixel, Plane, Proposal, value_at


cdef enum:
    POINTS = 64
    HYPOTHESES = 10
    # How often to draw again for a pixel of the kind that is wanted.
    TRIES = 7
    # In pixels: how far away witnesses are, and how far the widest fit reaches.
    WITNESS_REACH = 110
    WIDE_REACH = 200
    # A colour that no pixel is like.
    NO_COLOR = 10000
    # At this sum of differences in the three channels, a point has half its weight in a fit.
    LIKE_COLOR = 72


cdef struct Scene:
    const Pixel* pixels
    const Label* labels
    const uint8_t* checked
    const Label* others
    int height, width

cdef struct Spot:
    int x, y

cdef struct Point:
    # Relative to the seed.
    float x, y, disparity, weight


cdef inline int _below(uint64_t* stream, int count) noexcept nogil:
    # Knuth's linear congruential generator.
    stream[0] = stream[0] * 6364136223846793005ULL + 1442695040888963407ULL
    return <int>((stream[0] >> 32) * count >> 32)


cdef inline float _signed(uint64_t* stream) noexcept nogil:
    """Uniform between -1 and 1."""
    return _below(stream, 1 << 16) / <float>(1 << 15) - 1


cdef inline float _up_to(uint64_t* stream, float most) noexcept nogil:
    """Spread evenly over the three octaves below `most`."""
    cdef float share = (3 + _signed(stream)) / 4
    return most * share / (1 << _below(stream, 3))


cdef inline Spot _within(uint64_t* stream, Cell cell) noexcept nogil:
    cdef int x = cell.left + _below(stream, cell.right - cell.left)
    return Spot(x, cell.top + _below(stream, cell.bottom - cell.top))


cdef inline Cell _around(const Scene* scene, Spot spot, int reach) noexcept nogil:
    return Cell(
        max(spot.y - reach, 0), min(spot.y + reach + 1, scene.height),
        max(spot.x - reach, 0), min(spot.x + reach + 1, scene.width),
    )


cdef inline Py_ssize_t _index(const Scene* scene, Spot spot) noexcept nogil:
    return <Py_ssize_t>spot.y * scene.width + spot.x


cdef inline Plane _plane(const Scene* scene, Spot spot) noexcept nogil:
    return scene.labels[_index(scene, spot)].plane


cdef inline float _disparity(const Scene* scene, Spot spot) noexcept nogil:
    return value_at(_plane(scene, spot), spot.x, spot.y)


cdef inline int _contrast(const Scene* scene, Spot one, Spot other) noexcept nogil:
    cdef const uint8_t* a = &scene.pixels[_index(scene, one)].color[0]
    cdef const uint8_t* b = &scene.pixels[_index(scene, other)].color[0]
    return abs(a[0] - b[0]) + abs(a[1] - b[1]) + abs(a[2] - b[2])


cdef inline Plane _through(Spot spot, Plane local) noexcept nogil:
    """In the image's coordinates, a plane that is given with its origin at `spot`."""
    local.constant -= local.by_x * spot.x + local.by_y * spot.y
    return local


cdef inline bint _visible(Plane plane) noexcept nogil:
    """Whether both cameras could see the front of it, at less than a grazing angle."""
    return fabsf(plane.by_x) < 0.7 and fabsf(plane.by_y) < 2


cdef Spot _checked_spot(const Scene* scene, uint64_t* stream, Cell cell, bint want) noexcept nogil:
    """A pixel that passed, or failed, the left-right check, if a few draws find one."""
    cdef Spot spot
    cdef int _
    for _ in range(TRIES):
        spot = _within(stream, cell)
        if scene.checked[_index(scene, spot)] == want:
            break
    return spot


cdef Spot _disputed_spot(const Scene* scene, uint64_t* stream, Cell cell) noexcept nogil:
    """A pixel that has left its anchor, if a few draws find one."""
    cdef Spot spot
    cdef int _
    for _ in range(TRIES):
        spot = _within(stream, cell)
        if fabsf(scene.pixels[_index(scene, spot)].anchor - _disparity(scene, spot)) > 1:
            break
    return spot


cdef Plane _borrowed(
    const Scene* scene, uint64_t* stream, Spot seed, int reach, int draws
) noexcept nogil:
    """Another plane than the seed's, from a pixel that is like it in colour and is checked."""
    cdef Plane best = _plane(scene, seed)
    cdef float own = best.constant
    cdef int _, unlike, least = NO_COLOR
    cdef Spot spot
    for _ in range(draws):
        spot = _within(stream, _around(scene, seed, reach))
        unlike = _contrast(scene, seed, spot) + 30 * (1 - scene.checked[_index(scene, spot)])
        if unlike < least and _plane(scene, spot).constant != own:
            least, best = unlike, _plane(scene, spot)
    return best


cdef Plane _from_other_view(const Scene* scene, Spot seed) noexcept nogil:
    """The plane of the seed's partner. The other view is stored mirrored."""
    cdef float last = scene.width - 1
    cdef float partner = min(max(seed.x - _disparity(scene, seed), <float>0), last)
    cdef Plane plane = scene.others[_index(scene, Spot(<int>(last - partner + 0.5), seed.y))].plane
    # Solve d = by_x (last - (x - d)) + by_y y + constant for d.
    cdef float gain = 1 / (1 - plane.by_x)
    return Plane(-plane.by_x * gain, plane.by_y * gain, (plane.constant + plane.by_x * last) * gain)


cdef Plane _perturbed(const Scene* scene, uint64_t* stream, Spot seed, int size) noexcept nogil:
    cdef float amount = _up_to(stream, 1.8)
    cdef Plane plane = _plane(scene, seed)
    plane.constant = _disparity(scene, seed) + amount * _signed(stream)
    plane.by_x += amount * _signed(stream) * 2 / size
    plane.by_y += amount * _signed(stream) * 2 / size
    return _through(seed, plane)


cdef inline float _agreement(Plane plane, const Point* point, float tolerance) noexcept nogil:
    cdef float residual = (point.disparity - value_at(plane, point.x, point.y)) / tolerance
    return max(1 - residual * residual, <float>0)


cdef Plane _consensus(uint64_t* stream, const Point* points, int count, Plane best) noexcept nogil:
    """RANSAC among planes through the first point. The first of them faces the camera."""
    cdef const Point* one
    cdef const Point* other
    cdef Plane plane
    cdef float area, rise, climb, support, most = -1
    cdef int hypothesis, i
    for hypothesis in range(HYPOTHESES):
        one, other = points + _below(stream, count), points + _below(stream, count)
        plane = Plane(0, 0, points.disparity)
        area = (
            (one.x - points.x) * (other.y - points.y) - (other.x - points.x) * (one.y - points.y)
        )
        if hypothesis and area:
            rise, climb = one.disparity - points.disparity, other.disparity - points.disparity
            plane.by_x = (rise * (other.y - points.y) - climb * (one.y - points.y)) / area
            plane.by_y = (climb * (one.x - points.x) - rise * (other.x - points.x)) / area
            plane.constant -= plane.by_x * points.x + plane.by_y * points.y
        if _visible(plane):
            support = 0
            for i in range(count):
                support += points[i].weight * _agreement(plane, points + i, 1)
            if support > most:
                most, best = support, plane
    return best


cdef Plane _refitted(Plane plane, const Point* points, int count, float tolerance) noexcept nogil:
    """One step of reweighted least squares, with Tukey's weights."""
    cdef Moments sums = Moments(0, 0, 0, 0, 0, 0, 0, 0, 0)
    cdef double weight, x, y, z
    cdef int i
    for i in range(count):
        weight = _agreement(plane, points + i, tolerance)
        weight *= weight * points[i].weight
        x, y = points[i].x, points[i].y
        z = points[i].disparity - value_at(plane, points[i].x, points[i].y)
        sums = Moments(
            sums.total + weight, sums.x + weight * x, sums.y + weight * y, sums.z + weight * z,
            sums.xx + weight * x * x, sums.xy + weight * x * y, sums.yy + weight * y * y,
            sums.xz + weight * x * z, sums.yz + weight * y * z,
        )
    cdef Step step = least_squares(sums)
    return Plane(plane.by_x + step.by_x, plane.by_y + step.by_y, plane.constant + step.constant)


cdef Plane _fitted(
    const Scene* scene, uint64_t* stream, Spot seed, float reach, bint to_anchors, bint afresh
) noexcept nogil:
    """A robust fit to checked pixels of the seed's colour: from its plane, or `afresh`."""
    cdef Point[POINTS] points
    cdef Cell area = _around(scene, seed, <int>_up_to(stream, reach) + 2)
    cdef Spot spot
    cdef float disparity, unlike, weight
    cdef int i, count = 0
    for i in range(POINTS):
        spot = _within(stream, area) if i else seed
        if to_anchors:
            disparity = scene.pixels[_index(scene, spot)].anchor
        elif scene.checked[_index(scene, spot)]:
            disparity = _disparity(scene, spot)
        else:
            continue
        unlike = _contrast(scene, seed, spot) / <float>LIKE_COLOR
        weight = 1 / (1 + unlike * unlike)
        points[count] = Point(spot.x - seed.x, spot.y - seed.y, disparity, weight)
        count += disparity == disparity
    cdef Plane plane = _plane(scene, seed)
    if count < 4:
        return plane
    plane.constant = _disparity(scene, seed)
    if afresh:
        plane = _consensus(stream, points, count, plane)
    else:
        plane = _refitted(plane, points, count, 2.5)
    return _through(seed, _refitted(_refitted(plane, points, count, 1), points, count, 1))


cdef Plane _candidate(
    const Scene* scene, uint64_t* stream, Cell cell, int size, int lane
) noexcept nogil:
    if lane == 1:
        return _fitted(scene, stream, _disputed_spot(scene, stream, cell), 0.6 * size, True, True)
    cdef Spot seed = (
        _checked_spot(scene, stream, cell, False) if _below(stream, 2) else _within(stream, cell)
    )
    if lane == 2:
        return _plane(scene, seed)
    if lane == 3:
        return _borrowed(scene, stream, seed, size, 3)
    if lane == 4:
        return _borrowed(scene, stream, seed, 4 * size, 5)
    if lane == 5:
        return _from_other_view(scene, seed)
    if lane == 6:
        return _fitted(scene, stream, seed, 3 * size, False, False)
    if _below(stream, 2):
        return _fitted(scene, stream, seed, 2 * WIDE_REACH, False, True)
    return _perturbed(scene, stream, seed, size)


cdef bint _new(const Proposal* proposal, int lane, Plane plane) noexcept nogil:
    cdef int earlier
    for earlier in range(1, lane):
        if proposal.constant[earlier] == plane.constant:
            return False
    return _visible(plane)


cdef void _propose(
    const Scene* scene, uint64_t stream, Cell cell, int size, Proposal* proposal
) noexcept nogil:
    cdef Plane plane
    cdef Spot spot, center = Spot((cell.left + cell.right) // 2, (cell.top + cell.bottom) // 2)
    cdef Cell region = _around(scene, center, WITNESS_REACH + size // 2)
    cdef int lane, i, channel
    proposal.by_x[0] = proposal.by_y[0] = proposal.constant[0] = 0
    for lane in range(1, LANES):
        plane = _candidate(scene, &stream, cell, size, lane)
        if not _new(proposal, lane, plane):
            plane = _perturbed(scene, &stream, _within(&stream, cell), size)
        if not _visible(plane):
            plane = _plane(scene, center)
        proposal.by_x[lane], proposal.by_y[lane] = plane.by_x, plane.by_y
        proposal.constant[lane] = plane.constant
    for i in range(WITNESSES):
        spot = _checked_spot(scene, &stream, region, True)
        proposal.x[i], proposal.y[i] = spot.x, spot.y
        proposal.disparity[i] = _disparity(scene, spot)
        for channel in range(3):
            proposal.color[channel][i] = scene.pixels[_index(scene, spot)].color[channel]
        if not scene.checked[_index(scene, spot)]:
            proposal.color[0][i] = NO_COLOR


cdef struct Proposing:
    Scene scene
    const Cell* cells
    int size
    const uint64_t* seeds
    Proposal* proposals


cdef void _propose_span(const void* arguments, Span span) noexcept nogil:
    cdef Proposing job = (<Proposing*>arguments)[0]
    cdef Py_ssize_t i
    for i in range(span.start, span.stop):
        _propose(&job.scene, job.seeds[i], job.cells[i], job.size, job.proposals + i)


def propose(
    const Pixel[:, ::1] pixels, const Label[:, ::1] labels, const uint8_t[:, ::1] checked,
    const Label[:, ::1] others, const int[:, ::1] cells, int size, const uint64_t[::1] seeds,
    float[:, ::1] proposals, int threads,
):
    """Write a row of `proposals` for each of the `cells`, which are at most `size` pixels a side.

    `checked` is 1 where a label passed the left-right check, and `others` is the other view's.
    """
    cdef Scene scene = Scene(
        &pixels[0, 0], &labels[0, 0], &checked[0, 0], &others[0, 0], pixels.shape[0],
        pixels.shape[1],
    )
    cdef Proposing job = Proposing(
        scene, <const Cell*>&cells[0, 0], size, &seeds[0], <Proposal*>&proposals[0, 0]
    )
    parallel_for(_propose_span, &job, cells.shape[0], threads)
