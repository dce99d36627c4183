"""For each pixel of a hole, the known pixel that is nearest along paths of one colour."""

from libc.stdlib cimport abs


cdef inline void _offer(
    const unsigned char* colors, Py_ssize_t channels, Py_ssize_t size, Py_ssize_t pixel,
    Py_ssize_t neighbor, float* distances, Py_ssize_t* sources,
) noexcept nogil:
    cdef int step = 0
    cdef Py_ssize_t channel
    for channel in range(channels):
        step = max(step, abs(colors[channel * size + pixel] - colors[channel * size + neighbor]))
    cdef float distance = distances[neighbor] + (1 + <float>(step * step) / 8)
    if distance < distances[pixel]:
        distances[pixel], sources[pixel] = distance, sources[neighbor]


def sweep_sources(
    const unsigned char[:, :, ::1] colors, float[:, ::1] distances, Py_ssize_t[:, ::1] sources
):
    """Hand `sources` on from neighbour to neighbour, down the image and then up it.

    Known pixels start at the distance 0, and the others at infinity. `colors` has the channels
    first, and may have none.
    """
    cdef Py_ssize_t height = distances.shape[0], width = distances.shape[1]
    cdef Py_ssize_t channels = colors.shape[0], size = height * width, y, x, i, way
    cdef const unsigned char* guide = &colors[0, 0, 0] if channels else NULL
    cdef float* far = &distances[0, 0]
    cdef Py_ssize_t* found = &sources[0, 0]
    with nogil:
        for way in range(1, -2, -2):
            for y in range(height):
                for x in range(width):
                    i = y * width + x if way > 0 else size - 1 - y * width - x
                    if far[i] > 0 and x:
                        _offer(guide, channels, size, i, i - way, far, found)
                    if far[i] > 0 and y:
                        _offer(guide, channels, size, i, i - way * width, far, found)
