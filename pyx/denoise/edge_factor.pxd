# The factor on an edge's weight, from the activity in its direction and the mean over all axes.

from cython cimport floating


cdef struct Adaptation:
    double own_share, halving, floor, faint, most_gain


cdef inline floating edge_factor(
    Adaptation rule, floating activity, floating mean, floating step
) noexcept nogil:
    cdef floating one = 1, faint = <floating>rule.faint
    cdef floating busy = (mean + <floating>rule.own_share * step) * (one / <floating>rule.halving)
    cdef floating gain = (mean + faint) / (activity + faint)
    return (
        (<floating>rule.floor + one / (one + busy * busy))
        * min(<floating>rule.most_gain, gain * gain)
    )
