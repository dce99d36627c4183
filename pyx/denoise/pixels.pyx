# build: vectorized
"""Between an image's own pixels and working values in float32, for the usual types.

Images are (channels, pixels) of uint8, uint16 or float32, and may have any strides.
"""

from cpython.buffer cimport PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport uint8_t, uint16_t
from libc.string cimport memset
from threads.parallel cimport CHEAP, Span, parallel_for

import numpy as np

cdef enum:
    RUN = 1024  # pixels that are converted together
    SUMS = 16

ctypedef fused pixel:
    uint8_t
    uint16_t
    float

cdef enum Operation:
    READ, WRITE, COMPARE

cdef struct Image:
    char* start
    Py_ssize_t channel_stride, stride, itemsize

cdef struct Job:
    Operation operation
    Image image, other
    Py_ssize_t channels, count
    float* values
    float center, factor, low, high
    double* sums


cdef Image _image(array) except *:
    """The caller keeps the array alive."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_STRIDES)
    cdef Image image = Image(<char*>view.buf, view.strides[0], view.strides[1], view.itemsize)
    PyBuffer_Release(&view)
    return image


cdef inline void _move_as(
    pixel* pixels, Py_ssize_t step, float* values, Py_ssize_t count, bint out
) noexcept nogil:
    cdef Py_ssize_t i
    # Adjacent pixels have loops of their own, which vectorise.
    if out and step == 1:
        for i in range(count):
            pixels[i] = <pixel>values[i]
    elif out:
        for i in range(count):
            pixels[i * step] = <pixel>values[i]
    elif step == 1:
        for i in range(count):
            values[i] = pixels[i]
    else:
        for i in range(count):
            values[i] = pixels[i * step]


cdef void _move(
    Image image, Py_ssize_t channel, Py_ssize_t first, float* values, Py_ssize_t count, bint out
) noexcept nogil:
    cdef char* at = image.start + channel * image.channel_stride + first * image.stride
    cdef Py_ssize_t step = image.stride // image.itemsize
    if image.itemsize == 1:
        _move_as[uint8_t](<uint8_t*>at, step, values, count, out)
    elif image.itemsize == 2:
        _move_as[uint16_t](<uint16_t*>at, step, values, count, out)
    else:
        _move_as[float](<float*>at, step, values, count, out)


cdef double _visit(
    Job job, Py_ssize_t channel, Py_ssize_t first, Py_ssize_t count
) noexcept nogil:
    cdef float[RUN] run, other
    cdef float[SUMS] sums
    cdef float* values
    # Adding this to a small number rounds it to a whole one, as `rint` does.
    cdef float rounder = 12582912 if job.image.itemsize < 4 else 0, change
    cdef double total = 0
    cdef Py_ssize_t i, lane
    if job.operation == READ:
        values = job.values + channel * job.count + first
        _move(job.image, channel, first, values, count, False)
        for i in range(count):
            values[i] = (values[i] - job.center) * job.factor
    elif job.operation == WRITE:
        values = job.values + channel * job.count + first
        for i in range(count):
            change = min(job.high, max(job.low, values[i] * job.factor + job.center))
            run[i] = (change + rounder) - rounder
        _move(job.image, channel, first, run, count, True)
    else:
        _move(job.image, channel, first, run, count, False)
        _move(job.other, channel, first, other, count, False)
        for i in range(count):
            change = (run[i] - other[i]) * job.factor
            run[i] = change * change
        memset(run + count, 0, (RUN - count) * sizeof(float))
        memset(sums, 0, sizeof(sums))
        for i in range(RUN // SUMS):
            for lane in range(SUMS):
                sums[lane] += run[i * SUMS + lane]
        for lane in range(SUMS):
            total += sums[lane]
    return total


cdef void _visit_span(const void* arguments, Span span) noexcept nogil:
    cdef Job job = (<Job*>arguments)[0]
    cdef Py_ssize_t index, channel
    for index in range(span.start, span.stop):
        for channel in range(job.channels):
            job.sums[index] += _visit(job, channel, index * RUN, min(job.count - index * RUN, RUN))


cdef double _run(Job job, image, int threads) except *:
    job.image, job.channels, job.count = _image(image), image.shape[0], image.shape[1]
    cdef double[::1] sums = np.zeros((job.count + RUN - 1) // RUN)
    cdef double total = 0
    cdef Py_ssize_t index
    job.sums = &sums[0]
    parallel_for(_visit_span, &job, sums.shape[0], threads, CHEAP // RUN)
    for index in range(sums.shape[0]):
        total += sums[index]
    return total


def read(image, float center, float factor, float[:, ::1] values, int threads):
    """values = (image - center) * factor"""
    cdef Job job
    job.operation, job.values, job.center, job.factor = READ, &values[0, 0], center, factor
    _run(job, image, threads)


def write(
    const float[:, ::1] values, float factor, float center, float low, float high, image,
    int threads,
):
    """image = values * factor + center, clipped, and rounded for an integer type."""
    cdef Job job
    job.operation, job.values, job.center, job.factor = WRITE, <float*>&values[0, 0], center, factor
    job.low, job.high = low, high
    _run(job, image, threads)


def squared_change(image, other, float factor, int threads):
    """The sum of ((image - other) * factor)**2."""
    cdef Job job
    job.operation, job.other, job.factor = COMPARE, _image(other), factor
    return _run(job, image, threads)


def mix(const float[:, ::1] matrix, float[:, ::1] values):
    """Multiply the three channels of each pixel by the matrix, in place."""
    cdef float[9] factors
    cdef float* first = &values[0, 0]
    cdef float* second = &values[1, 0]
    cdef float* third = &values[2, 0]
    cdef float a, b, c
    cdef Py_ssize_t i
    for i in range(9):
        factors[i] = matrix[i // 3, i % 3]
    with nogil:
        for i in range(values.shape[1]):
            a, b, c = first[i], second[i], third[i]
            first[i] = factors[0] * a + factors[1] * b + factors[2] * c
            second[i] = factors[3] * a + factors[4] * b + factors[5] * c
            third[i] = factors[6] * a + factors[7] * b + factors[8] * c
