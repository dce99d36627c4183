# What a label pays beyond its matching cost: for the other view's map, and by the priors.

from simd.simd cimport (
    f8, f8_abs, f8_add, f8_div, f8_gather, f8_less, f8_load, f8_max, f8_min, f8_mul, f8_select,
    f8_set, f8_store, f8_sub, f8_total, f8_with_first,
)
from stereo.plane_labels cimport LANES, WITNESSES, Pixel, Plane, Planes, Proposal, values_at


cdef struct UnaryTerms:
    # ``core/_stereo/refine/fusion.py`` says what each is.
    float cap, occluded, by_texture, unseen_share, behind, hiding, tolerance, ramp, out_of_view
    float low, high, out_of_range, anchoring
    float witnessed, least_witness, witness_color, witness_tolerance


cdef inline f8 _clipped(f8 values, float low, float high) noexcept nogil:
    return f8_min(f8_max(values, f8_set(low)), f8_set(high))


cdef inline f8 _taper(f8 distance, float reach) noexcept nogil:
    """1 at zero, falling to 0 at a distance of `reach`."""
    return f8_max(f8_sub(f8_set(1), f8_mul(f8_abs(distance), f8_set(1 / reach))), f8_set(0))


cdef inline f8 as_seen(
    const UnaryTerms* terms, const float* other, float last, int x, f8 disparity, f8 cost,
    float texture,
) noexcept nogil:
    """The matching cost, as far as this mirrored row of the `other` map lets the pixel show."""
    cdef f8 partner = f8_sub(f8_set(x), disparity), inside = _clipped(partner, 0, last)
    cdef f8 nearer = f8_sub(f8_gather(other, f8_sub(f8_set(last + 0.5), inside)), disparity)
    cost = f8_min(cost, f8_set(terms.cap))
    cdef float blind = terms.occluded + terms.by_texture * texture
    cdef f8 change = f8_mul(f8_sub(f8_set(blind), cost), f8_set(terms.unseen_share))
    change = f8_select(
        f8_less(f8_set(0), nearer), f8_min(change, f8_set(terms.behind)), f8_set(terms.hiding)
    )
    cdef f8 conflict = f8_mul(f8_sub(f8_abs(nearer), f8_set(terms.tolerance)), f8_set(terms.ramp))
    cost = f8_add(cost, f8_mul(_clipped(conflict, 0, 1), change))
    cdef f8 outside = f8_less(f8_set(0.5), f8_abs(f8_sub(partner, inside)))
    return f8_select(outside, f8_set(min(blind, terms.out_of_view)), cost)


cdef inline f8 prior(const UnaryTerms* terms, const Pixel* pixel, f8 disparity) noexcept nogil:
    cdef f8 beyond = f8_abs(f8_sub(disparity, _clipped(disparity, terms.low, terms.high)))
    cdef f8 cost = f8_mul(beyond, f8_set(terms.out_of_range))
    if pixel.anchor != pixel.anchor:
        return cost
    cdef f8 moved = f8_min(f8_abs(f8_sub(disparity, f8_set(pixel.anchor))), f8_set(2))
    return f8_add(cost, f8_mul(moved, f8_set(terms.anchoring)))


cdef inline void hear_witnesses(
    const UnaryTerms* terms, const Proposal* proposal, const Planes* planes, f8* verdicts
) noexcept nogil:
    """How near each witness is to the proposed planes, from 0 to 1."""
    cdef f8 values
    cdef int i
    for i in range(WITNESSES):
        values = values_at(planes, proposal.x[i], proposal.y[i])
        verdicts[i] = _taper(f8_sub(values, f8_set(proposal.disparity[i])), terms.witness_tolerance)


cdef inline f8 testimony(
    const UnaryTerms* terms, const Proposal* proposal, const f8* verdicts, const Pixel* pixel,
    Plane own,
) noexcept nogil:
    """The share of the witnesses of this pixel's colour that lie on each plane."""
    cdef float[WITNESSES] weights
    cdef f8 weight, residual, mass = f8_set(0), for_own = f8_set(0)
    cdef f8[4] sums
    cdef int block, i, channel
    if pixel.missing:
        return mass
    for block in range(WITNESSES // LANES):
        i = LANES * block
        weight = f8_set(0)
        for channel in range(3):
            residual = f8_sub(f8_load(&proposal.color[channel][i]), f8_set(pixel.color[channel]))
            weight = f8_add(weight, f8_abs(residual))
        weight = _taper(weight, terms.witness_color)
        weight = f8_mul(weight, weight)
        f8_store(&weights[i], weight)
        residual = f8_add(
            f8_add(
                f8_mul(f8_load(&proposal.x[i]), f8_set(own.by_x)),
                f8_mul(f8_load(&proposal.y[i]), f8_set(own.by_y)),
            ),
            f8_sub(f8_set(own.constant), f8_load(&proposal.disparity[i])),
        )
        mass = f8_add(mass, weight)
        for_own = f8_add(for_own, f8_mul(weight, _taper(residual, terms.witness_tolerance)))
    for i in range(4):
        sums[i] = f8_set(0)
    for block in range(WITNESSES // 4):
        for i in range(4):
            weight = f8_set(weights[4 * block + i])
            sums[i] = f8_add(sums[i], f8_mul(verdicts[4 * block + i], weight))
    cdef f8 votes = f8_select(
        f8_less(f8_with_first(f8_set(0), -1), f8_set(0)),
        f8_total(for_own),
        f8_add(f8_add(sums[0], sums[1]), f8_add(sums[2], sums[3])),
    )
    return f8_div(votes, f8_add(f8_total(mass), f8_set(terms.least_witness)))
