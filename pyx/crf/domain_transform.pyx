"""The recursive filter of the domain transform (Gastal and Oliveira, 2011), along one axis."""


def smooth(float[:, :, ::1] values, const float[:, :, ::1] feedback):
    """Filter (before, length, after) in place along its middle axis, forwards and then back.

    `feedback` is (before, length - 1, after): the share that a sample takes from its neighbour.
    """
    cdef Py_ssize_t before = values.shape[0], length = values.shape[1], after = values.shape[2]
    cdef Py_ssize_t line, i
    cdef float* samples
    cdef const float* shares
    if [feedback.shape[axis] for axis in range(3)] != [before, length - 1, after]:
        raise ValueError("feedback must be (before, length - 1, after)")
    if length < 2 or after == 0:
        return
    with nogil:
        for line in range(before):
            samples, shares = &values[line, 0, 0], &feedback[line, 0, 0]
            for i in range((length - 1) * after):
                samples[i + after] += shares[i] * (samples[i] - samples[i + after])
            for i in range((length - 1) * after - 1, -1, -1):
                samples[i] += shares[i] * (samples[i + after] - samples[i])
