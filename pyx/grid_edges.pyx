# build: vectorised
"""Edge weights that adapt to how busy an image is, and in which direction."""

from cython cimport floating
from cython.parallel cimport prange
from libc.math cimport fabs


def step_sizes(
    const floating[:, ::1] image,
    Py_ssize_t offset,
    const floating[::1] scales,
    floating[:, ::1] out,
    int threads,
):
    """out[c, i] = scales[c] * |image[c, i + offset] - image[c, i]|, as far as that exists."""
    cdef Py_ssize_t channel, i, count = image.shape[1] - offset
    cdef const floating* source
    cdef floating* target
    cdef floating scale
    for channel in range(image.shape[0]):
        source, target, scale = &image[channel, 0], &out[channel, 0], scales[channel]
        for i in prange(count, nogil=True, num_threads=threads, schedule="static"):
            target[i] = scale * <floating>fabs(source[i + offset] - source[i])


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
