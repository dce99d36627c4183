"""Take patches from an image, and put values in order: the noise estimate's slow steps in NumPy."""

from cpython.buffer cimport PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport uint32_t
from libc.string cimport memcpy, memset

import numpy as np


cdef enum:
    MOST_AXES = 4

# Multiples of these fill a square or cube evenly, and fall in step with no pattern of the image.
cdef double[MOST_AXES] STRIDES = [0, 0.6180339887498949, 0.41421356237309503, 0.7320508075688772]


def spread(room, Py_ssize_t count, Py_ssize_t period):
    """Evenly spread places as (axis, place), below `room` along each axis.

    In the last two axes they are multiples of `period`.
    """
    cdef Py_ssize_t axes = len(room), axis, index, places, step
    result = np.empty((axes, count), np.intp)
    cdef Py_ssize_t[:, ::1] out = result
    cdef double share
    for axis in range(axes):
        places, step = room[axis], period if axis >= axes - 2 else 1
        for index in range(count):
            share = 0.5 + index * STRIDES[axis] if axis else (index + 0.5) / count
            out[axis, index] = <Py_ssize_t>((share - <Py_ssize_t>share) * places)
            if step > 1:
                out[axis, index] -= out[axis, index] % step
    return result


cdef inline char* _copy_rows(
    const char* source,
    Py_ssize_t row_stride,
    Py_ssize_t rows,
    Py_ssize_t stride,
    Py_ssize_t count,
    size_t size,
    char* out,
) noexcept nogil:
    cdef Py_ssize_t row, index
    for index in range(count):
        for row in range(rows):
            memcpy(out + (row * count + index) * size, source + row * row_stride, size)
        source += stride
    return out + rows * count * size


cdef char* _copy_patch(
    const char* source,
    const Py_ssize_t* strides,
    const Py_ssize_t* sides,
    int axes,
    Py_ssize_t size,
    char* out,
) noexcept nogil:
    """Returns the end of the copy. Items are `size` bytes long."""
    cdef Py_ssize_t _, stride = strides[axes - 1], count = sides[axes - 1]
    cdef Py_ssize_t rows = sides[0] if axes > 1 else 1
    if axes > 2:
        for _ in range(rows):
            out = _copy_patch(source, strides + 1, sides + 1, axes - 1, size, out)
            source += strides[0]
        return out
    if stride == size and count * size % 32 == 0:
        stride, count, size = 32, count * size // 32, 32
    # With a constant size, a copy needs no call.
    if size == 32:
        return _copy_rows(source, strides[0], rows, stride, count, 32, out)
    if size == 4:
        return _copy_rows(source, strides[0], rows, stride, count, 4, out)
    if size == 1:
        return _copy_rows(source, strides[0], rows, stride, count, 1, out)
    return _copy_rows(source, strides[0], rows, stride, count, size, out)


def patches(image, size, const Py_ssize_t[:, ::1] corners):
    """Of an array (channels, *spatial) of any type and layout, as (channels, patch, *size).

    `corners` is (axis, patch), and every patch lies within the image.
    """
    cdef Py_ssize_t count = corners.shape[1], channel, index, offset
    cdef int axes = <int>corners.shape[0], axis
    cdef Py_ssize_t[MOST_AXES] sides
    cdef Py_buffer source, target
    for axis in range(axes):
        sides[axis] = size[axis]
    result = np.empty((len(image), count, *size), image.dtype)
    PyObject_GetBuffer(image, &source, PyBUF_STRIDES)
    PyObject_GetBuffer(result, &target, PyBUF_STRIDES)
    cdef char* out = <char*>target.buf
    with nogil:
        for channel in range(source.shape[0]):
            for index in range(count):
                offset = channel * source.strides[0]
                for axis in range(axes):
                    offset += corners[axis, index] * source.strides[1 + axis]
                out = _copy_patch(
                    <char*>source.buf + offset, source.strides + 1, sides, axes, source.itemsize,
                    out,
                )
    PyBuffer_Release(&source)
    PyBuffer_Release(&target)
    return result


cdef struct Entry:
    uint32_t key, index


def order(const float[:] values, const Py_ssize_t[::1] first=None, cuts=()):
    """The indices that sort fewer than 2**32 values without NaN, by a stable radix sort.

    With `first`, which is another order of them, each stays in its part of that between the `cuts`.
    """
    cdef Py_ssize_t count = values.shape[0], index, place, part
    result = np.empty(count, np.intp)
    if not count:
        return result
    cdef Py_ssize_t[::1] out = result
    cdef uint32_t[::1] memory = np.empty(4 * count, np.uint32)
    cdef Entry* entries = <Entry*>&memory[0]
    cdef Entry* spare = entries + count
    cdef uint32_t[4][256] starts
    cdef uint32_t key, total
    cdef int digit, byte
    memset(starts, 0, sizeof(starts))
    for index in range(count):
        memcpy(&key, &values[index], 4)
        # The bits of a float, so that they rise with it.
        key = ~key if key >> 31 else key | <uint32_t>1 << 31
        entries[index] = Entry(key, <uint32_t>index)
        for digit in range(4):
            starts[digit][key >> 8 * digit & 255] += 1
    for digit in range(4):
        total = 0
        for byte in range(256):
            starts[digit][byte], total = total, total + starts[digit][byte]
        for index in range(count):
            byte = entries[index].key >> 8 * digit & 255
            spare[starts[digit][byte]] = entries[index]
            starts[digit][byte] += 1
        entries, spare = spare, entries
    if first is None:
        for index in range(count):
            out[index] = entries[index].index
        return result
    cdef Py_ssize_t[::1] heads = np.array([0, *cuts, count], np.intp)
    for part in range(heads.shape[0] - 1):
        for place in range(heads[part], heads[part + 1]):
            spare[first[place]].key = <uint32_t>part
    for index in range(count):
        part = spare[entries[index].index].key
        out[heads[part]] = entries[index].index
        heads[part] += 1
    return result


def range_means(const float[:, :] rows, const Py_ssize_t[::1] indices, ranges):
    """As (row, range): the mean of the entries whose `indices` lie from a start to a stop."""
    result = np.empty((rows.shape[0], len(ranges)))
    cdef double[:, ::1] out = result
    cdef Py_ssize_t row, column, start, stop, place
    cdef double total
    for column, (start, stop) in enumerate(ranges):
        for row in range(rows.shape[0]):
            total = 0
            for place in range(start, stop):
                total += rows[row, indices[place]]
            out[row, column] = total / (stop - start)
    return result
