# build: vectorised
"""Edge weights that adapt to how busy an image is, and in which direction."""

from cython cimport floating
from cython.parallel cimport prange


def edge_factors(
    floating[::1] activity,
    const floating[::1] mean,
    const floating[::1] steps,
    floating own_share,
    floating halving,
    floating floor,
    floating faint,
    floating most_gain,
    int threads,
):
    """Replace one direction's activity a by its edges' factors. With m the mean over all axes:

    (floor + 1 / (1 + ((m + own_share * step) / halving)**2))
        * min(most_gain, ((m + faint) / (a + faint))**2)
    """
    cdef floating* out = &activity[0]
    cdef const floating* means = &mean[0]
    cdef const floating* own = &steps[0]
    cdef floating busy, gain, one = 1, inverse = one / halving
    cdef Py_ssize_t i
    for i in prange(activity.shape[0], nogil=True, num_threads=threads, schedule="static"):
        busy = (means[i] + own_share * own[i]) * inverse
        gain = (means[i] + faint) / (out[i] + faint)
        out[i] = (floor + one / (one + busy * busy)) * min(most_gain, gain * gain)
