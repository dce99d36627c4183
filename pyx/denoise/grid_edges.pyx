# build: vectorized
"""Edge weights that adapt to how busy an image is, and in which direction."""

from cython cimport floating
from threads.parallel cimport CHEAP, Span, parallel_for
from libc.math cimport fabs
from denoise.edge_factor cimport Adaptation, edge_factor


cdef struct Steps:
    bint doubles
    const void* image
    Py_ssize_t channels, size, offset
    const void* scales
    void* out


cdef void _steps(Steps job, const floating* image, Span span) noexcept nogil:
    cdef Py_ssize_t channel, i
    cdef floating* out = <floating*>job.out
    cdef floating scale
    for channel in range(job.channels):
        scale = (<const floating*>job.scales)[channel]
        for i in range(channel * job.size + span.start, channel * job.size + span.stop):
            out[i] = scale * <floating>fabs(image[i + job.offset] - image[i])


cdef void _steps_span(const void* arguments, Span span) noexcept nogil:
    cdef Steps job = (<Steps*>arguments)[0]
    if job.doubles:
        _steps[double](job, <double*>job.image, span)
    else:
        _steps[float](job, <float*>job.image, span)


def step_sizes(
    const floating[:, ::1] image,
    Py_ssize_t offset,
    const floating[::1] scales,
    floating[:, ::1] out,
    int threads,
):
    """out[c, i] = scales[c] * |image[c, i + offset] - image[c, i]|, as far as that exists."""
    cdef Steps job = Steps(
        floating is double, &image[0, 0], image.shape[0], image.shape[1], offset, &scales[0],
        &out[0, 0],
    )
    parallel_for(_steps_span, &job, job.size - offset, threads, CHEAP)


cdef struct Factors:
    bint doubles
    void* activity
    const void* means
    const void* steps
    Adaptation rule


cdef void _factors(Factors job, floating* activity, Span span) noexcept nogil:
    cdef const floating* means = <floating*>job.means
    cdef const floating* own = <floating*>job.steps
    cdef Py_ssize_t i
    for i in range(span.start, span.stop):
        activity[i] = edge_factor(job.rule, activity[i], means[i], own[i])


cdef void _factors_span(const void* arguments, Span span) noexcept nogil:
    cdef Factors job = (<Factors*>arguments)[0]
    if job.doubles:
        _factors[double](job, <double*>job.activity, span)
    else:
        _factors[float](job, <float*>job.activity, span)


def edge_factors(
    floating[::1] activity,
    const floating[::1] mean,
    const floating[::1] steps,
    Adaptation rule,
    int threads,
):
    """Replace one direction's activity a by its edges' factors. With m the mean over all axes:

    (floor + 1 / (1 + ((m + own_share * step) / halving)**2))
        * min(most_gain, ((m + faint) / (a + faint))**2)
    """
    cdef Factors job = Factors(floating is double, &activity[0], &mean[0], &steps[0], rule)
    parallel_for(_factors_span, &job, activity.shape[0], threads, CHEAP)
