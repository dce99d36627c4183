# build: vectorized
"""Fusion moves: the pixels of a cell choose together between their planes and seven others."""

from threads.parallel cimport Span, parallel_for
from libc.string cimport memset

from simd.simd cimport (
    f8, f8_abs, f8_add, f8_bits, f8_lane, f8_least, f8_less, f8_load, f8_min, f8_mul, f8_set,
    f8_store, f8_sub, f8_with_first,
)
from stereo.plane_labels cimport (
    LANES, LINKS, WITNESSES, Cell, Label, Pixel, Plane, Planes, Proposal, value_at, values_at,
)
from stereo.plane_matching cimport (
    Matching, MatchTerms, Pair, compare_links, costs_at, lay_out, link_dx, link_dy, matching_size,
    place, warp_pixel, warp_planes,
)
from stereo.plane_unary cimport UnaryTerms, as_seen, hear_witnesses, prior, testimony

OFFSETS = tuple([(link_dy(link), link_dx(link)) for link in range(LINKS)])
PROPOSAL_SIZE = sizeof(Proposal) // sizeof(float)


cdef struct Fusing:
    Pair pair
    Label* labels
    float* disparity
    const float* other
    MatchTerms matching
    UnaryTerms unary
    float smoothness, share
    const Cell* cells
    const Proposal* proposals
    float* scratch
    Py_ssize_t scratch_size

cdef struct Move:
    Cell cell
    Planes planes
    # Three grids with one more row and column than the cell. `across` and `down` hold the last
    # message that crossed the edge to a pixel's left, and that above it.
    int pitch
    float* unary
    float* across
    float* down


cdef inline int _slot(const Move* move, int x, int y) noexcept nogil:
    return (y - move.cell.top) * move.pitch + (x - move.cell.left) * LANES


cdef inline float _weight(const Fusing* job, Py_ssize_t at, int dx, int dy) noexcept nogil:
    cdef const Pixel* first = job.pair.pixels + min(at, at + dy * job.pair.width + dx)
    return (first.across if dx else first.down) * job.smoothness


cdef inline f8 _to_fixed(
    const Fusing* job, const Move* move, int x, int y, int dx, int dy
) noexcept nogil:
    """The cost of the edge to a neighbour that keeps its plane, taken at the edge's middle."""
    if not (0 <= x + dx < job.pair.width and 0 <= y + dy < job.pair.height):
        return f8_set(0)
    cdef Py_ssize_t at = <Py_ssize_t>y * job.pair.width + x
    cdef float u = x + <float>0.5 * dx, v = y + <float>0.5 * dy
    cdef float fixed = value_at(job.labels[at + dy * job.pair.width + dx].plane, u, v)
    cdef f8 own = f8_with_first(values_at(&move.planes, u, v), value_at(job.labels[at].plane, u, v))
    cdef f8 gap = f8_min(f8_abs(f8_sub(own, f8_set(fixed))), f8_set(1))
    return f8_mul(gap, f8_set(_weight(job, at, dx, dy)))


cdef inline void _pass_on(
    const Fusing* job, const Move* move, f8 belief, float* edge, int x, int y, int dx, int dy
) noexcept nogil:
    """Replace the min-sum message that came in over an edge by the one that goes out."""
    cdef Py_ssize_t at = <Py_ssize_t>y * job.pair.width + x
    cdef float u = x + <float>0.5 * dx, v = y + <float>0.5 * dy, weight = _weight(job, at, dx, dy)
    cdef float source = value_at(job.labels[at].plane, u, v) * weight
    cdef float target = value_at(job.labels[at + dy * job.pair.width + dx].plane, u, v) * weight
    cdef f8 targets = f8_with_first(f8_mul(values_at(&move.planes, u, v), f8_set(weight)), target)
    cdef f8 costs = f8_sub(belief, f8_load(edge)), least = f8_least(costs), gap
    cdef f8[2] best
    cdef int lane
    best[0] = f8_add(f8_lane(costs, 0), f8_abs(f8_sub(targets, f8_set(source))))
    best[1] = f8_add(least, f8_set(weight))
    for lane in range(1, LANES):
        gap = f8_abs(f8_sub(targets, f8_lane(targets, lane)))
        best[lane & 1] = f8_min(best[lane & 1], f8_add(f8_lane(costs, lane), gap))
    f8_store(edge, f8_sub(f8_min(best[0], best[1]), least))


cdef inline f8 _from_later(const Move* move, int slot) noexcept nogil:
    """The unary, with the messages from the right and from below."""
    return f8_add(
        f8_load(move.unary + slot),
        f8_add(f8_load(move.across + slot + LANES), f8_load(move.down + slot + move.pitch)),
    )


cdef inline f8 _belief(const Fusing* job, const Move* move, int slot) noexcept nogil:
    cdef f8 earlier = f8_add(f8_load(move.across + slot), f8_load(move.down + slot))
    return f8_mul(f8_add(_from_later(move, slot), earlier), f8_set(job.share))


cdef void _fill_unary(
    const Fusing* job, Move move, Matching work, const Proposal* proposal
) noexcept nogil:
    """The labels' matching costs are left in `work.levels`."""
    cdef UnaryTerms terms = job.unary
    cdef f8[WITNESSES] verdicts
    cdef f8 disparity, cost, votes
    cdef const Pixel* pixel
    cdef Py_ssize_t row
    cdef int x, y, at
    hear_witnesses(&terms, proposal, &move.planes, verdicts)
    for y in range(move.cell.top, move.cell.bottom):
        row = <Py_ssize_t>y * job.pair.width
        for x in range(move.cell.left, move.cell.right):
            pixel, at = job.pair.pixels + row + x, place(&work, x, y)
            disparity = f8_with_first(values_at(&move.planes, x, y), job.disparity[row + x])
            cost = f8_with_first(costs_at(&job.matching, &work, at), job.labels[row + x].cost)
            f8_store(work.levels + LANES * at, cost)
            cost = as_seen(
                &terms, job.other + row, job.pair.width - 1, x, disparity, cost,
                work.texture[at] / work.mass[at],
            )
            votes = testimony(&terms, proposal, verdicts, pixel, job.labels[row + x].plane)
            cost = f8_sub(cost, f8_mul(votes, f8_set(terms.witnessed)))
            f8_store(move.unary + _slot(&move, x, y), f8_add(cost, prior(&terms, pixel, disparity)))


cdef void _fix_border(const Fusing* job, Move move) noexcept nogil:
    """Pixels outside the cell keep their planes, and so send constant messages."""
    cdef Cell cell = move.cell
    cdef int x, y
    for y in range(cell.top, cell.bottom):
        x = cell.left
        f8_store(move.across + _slot(&move, x, y), _to_fixed(job, &move, x, y, -1, 0))
        x = cell.right - 1
        f8_store(move.across + _slot(&move, x + 1, y), _to_fixed(job, &move, x, y, 1, 0))
    for x in range(cell.left, cell.right):
        y = cell.top
        f8_store(move.down + _slot(&move, x, y), _to_fixed(job, &move, x, y, 0, -1))
        y = cell.bottom - 1
        f8_store(move.down + _slot(&move, x, y + 1), _to_fixed(job, &move, x, y, 0, 1))


cdef void _pass_messages(Fusing job, Move move) noexcept nogil:
    """One forward and one backward pass of sequential tree-reweighted message passing."""
    cdef Cell cell = move.cell
    cdef int x, y, slot
    cdef f8 belief
    for y in range(cell.top, cell.bottom):
        for x in range(cell.left, cell.right):
            slot = _slot(&move, x, y)
            belief = _belief(&job, &move, slot)
            if x + 1 < cell.right:
                _pass_on(&job, &move, belief, move.across + slot + LANES, x, y, 1, 0)
            if y + 1 < cell.bottom:
                _pass_on(&job, &move, belief, move.down + slot + move.pitch, x, y, 0, 1)
    for y in reversed(range(cell.top, cell.bottom)):
        for x in reversed(range(cell.left, cell.right)):
            slot = _slot(&move, x, y)
            belief = _belief(&job, &move, slot)
            if x > cell.left:
                _pass_on(&job, &move, belief, move.across + slot, x, y, -1, 0)
            if y > cell.top:
                _pass_on(&job, &move, belief, move.down + slot, x, y, 0, -1)


cdef void _choose(Fusing job, Move move, Matching work, const Proposal* proposal) noexcept nogil:
    """Each pixel in turn takes its best label, given the choices before it. A tie keeps its own."""
    cdef int x, y, lane, worse
    cdef Py_ssize_t at
    cdef f8 costs
    cdef Plane plane
    for y in range(move.cell.top, move.cell.bottom):
        for x in range(move.cell.left, move.cell.right):
            costs = f8_add(_to_fixed(&job, &move, x, y, -1, 0), _to_fixed(&job, &move, x, y, 0, -1))
            costs = f8_add(costs, _from_later(&move, _slot(&move, x, y)))
            worse, lane = f8_bits(f8_less(f8_least(costs), costs)), 0
            while lane < LANES - 1 and worse >> lane & 1:
                lane += 1
            if lane:
                at = <Py_ssize_t>y * job.pair.width + x
                plane = Plane(proposal.by_x[lane], proposal.by_y[lane], proposal.constant[lane])
                job.labels[at] = Label(plane, work.levels[LANES * place(&work, x, y) + lane])
                job.disparity[at] = value_at(plane, x, y)


cdef void _fuse_span(const void* arguments, Span span) noexcept nogil:
    cdef Fusing job = (<Fusing*>arguments)[0]
    cdef float* scratch = job.scratch + span.thread * job.scratch_size
    cdef const Proposal* proposal
    cdef Matching work
    cdef Move move
    cdef Py_ssize_t i, grid
    for i in range(span.start, span.stop):
        move.cell, proposal = job.cells[i], job.proposals + i
        move.planes.by_x, move.planes.by_y = f8_load(proposal.by_x), f8_load(proposal.by_y)
        move.planes.constant = f8_load(proposal.constant)
        move.pitch = (move.cell.right - move.cell.left + 1) * LANES
        grid = (move.cell.bottom - move.cell.top + 1) * move.pitch
        move.unary, move.across, move.down = scratch, scratch + grid, scratch + 2 * grid
        work = lay_out(&job.pair, move.cell, scratch + 3 * grid)
        warp_planes(&job.pair, &job.matching, &work, &move.planes)
        compare_links(&job.pair, job.matching, work)
        _fill_unary(&job, move, work, proposal)
        memset(move.across, 0, 2 * grid * sizeof(float))
        _fix_border(&job, move)
        _pass_messages(job, move)
        _choose(job, move, work, proposal)


def scratch_size(int side):
    """The floats that a thread needs for cells of up to this side."""
    return 3 * (side + 1) * (side + 1) * LANES + matching_size(side)


def fuse(
    const Pixel[:, ::1] pixels, const float[:, :, ::1] samples, Label[:, ::1] labels,
    float[:, ::1] disparity, const float[:, ::1] other, const int[:, ::1] cells,
    const float[:, ::1] proposals, MatchTerms matching, UnaryTerms unary, float smoothness,
    float share, float[:, ::1] scratch,
):
    """Update `labels`, and the `disparity` that they give, in cells that have no side in common.

    `other` is the other view's map, mirrored. Each of a pixel's two chains gets this `share` of its
    belief. `scratch` has a row for each thread.
    """
    cdef Fusing job = Fusing(
        Pair(&pixels[0, 0], &samples[0, 0, 0], pixels.shape[0], pixels.shape[1]), &labels[0, 0],
        &disparity[0, 0], &other[0, 0], matching, unary, smoothness, share,
        <const Cell*>&cells[0, 0], <const Proposal*>&proposals[0, 0], &scratch[0, 0],
        scratch.shape[1],
    )
    parallel_for(_fuse_span, &job, cells.shape[0], scratch.shape[0])


cdef struct Rating:
    Pair pair
    Label* labels
    const float* disparity
    MatchTerms matching
    const Cell* cells
    float* scratch
    Py_ssize_t scratch_size


cdef void _rate_span(const void* arguments, Span span) noexcept nogil:
    cdef Rating job = (<Rating*>arguments)[0]
    cdef Matching work
    cdef Cell cell
    cdef float[LANES] costs
    cdef Py_ssize_t i, at, width = job.pair.width
    cdef int x, y
    for i in range(span.start, span.stop):
        cell = job.cells[i]
        work = lay_out(&job.pair, cell, job.scratch + span.thread * job.scratch_size)
        for y in range(work.area.top, work.area.bottom):
            for x in range(work.area.left, work.area.right):
                at = y * width + x
                warp_pixel(&job.pair, &job.matching, &work, x, y, f8_set(job.disparity[at]))
        compare_links(&job.pair, job.matching, work)
        for y in range(cell.top, cell.bottom):
            for x in range(cell.left, cell.right):
                f8_store(costs, costs_at(&job.matching, &work, place(&work, x, y)))
                at = y * width + x
                job.labels[at] = Label(Plane(0, 0, job.disparity[at]), costs[0])


def label_flat(
    const Pixel[:, ::1] pixels, const float[:, :, ::1] samples, Label[:, ::1] labels,
    const float[:, ::1] disparity, const int[:, ::1] cells, MatchTerms matching,
    float[:, ::1] scratch,
):
    """Label each pixel with its disparity and no slope, at the cost of warping by the whole map."""
    cdef Rating job = Rating(
        Pair(&pixels[0, 0], &samples[0, 0, 0], pixels.shape[0], pixels.shape[1]), &labels[0, 0],
        &disparity[0, 0], matching, <const Cell*>&cells[0, 0], &scratch[0, 0], scratch.shape[1],
    )
    parallel_for(_rate_span, &job, cells.shape[0], scratch.shape[0])
