# build: vectorised
"""TV with quadratic unary terms on chains, by the taut string or by message passing."""

from cpython.buffer cimport PyBUF_ND, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from cython cimport floating
from libc.stdlib cimport free, malloc
from libc.string cimport memset

from chain_messages cimport chain_scratch_size, solve_asymmetric_chain
from taut_string cimport solve_l2_chains, string_scratch_size
from term_tables cimport Table, row, table

import numpy as np


cdef bint _not_negative(const floating* weights, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i, wrong = 0
    for i in range(count):
        wrong += not weights[i] >= 0
    return wrong == 0


def taut_string(signal, edge_weights, double weight, solution):
    """Solve each chain along the last axis. False if the signal is not finite, or a weight not
    0 or more.

    The arrays are C-contiguous, and all float32 or all float64; `edge_weights` is None, one row
    or a row for each chain. They are taken as plain buffers, because unpacking typed memoryviews
    takes as long as solving a short chain.
    """
    cdef Py_buffer samples, weights, values
    cdef Py_ssize_t length, count, stride = 0
    cdef double* scratch = NULL
    cdef bint solved
    memset(&samples, 0, sizeof(samples))
    memset(&weights, 0, sizeof(weights))
    memset(&values, 0, sizeof(values))
    try:
        PyObject_GetBuffer(signal, &samples, PyBUF_ND)
        PyObject_GetBuffer(solution, &values, PyBUF_ND | PyBUF_WRITABLE)
        if samples.len == 0:
            return True
        length = samples.shape[samples.ndim - 1]
        count = samples.len // samples.itemsize // length
        if edge_weights is not None:
            PyObject_GetBuffer(edge_weights, &weights, PyBUF_ND)
            stride = length - 1 if weights.len > (length - 1) * weights.itemsize else 0
        scratch = <double*> malloc(
            string_scratch_size(length if samples.itemsize == 4 else 0) * sizeof(double)
        )
        if scratch == NULL:
            raise MemoryError
        with nogil:
            if samples.itemsize == 4:
                solved = _not_negative(<float*> weights.buf, weights.len // 4) and solve_l2_chains(
                    <float*> samples.buf, <float*> weights.buf, stride, weight, count, length,
                    <float*> values.buf, scratch,
                )
            else:
                solved = _not_negative(<double*> weights.buf, weights.len // 8) and solve_l2_chains(
                    <double*> samples.buf, <double*> weights.buf, stride, weight, count, length,
                    <double*> values.buf, scratch,
                )
        return solved
    finally:
        free(scratch)
        PyBuffer_Release(&samples)
        PyBuffer_Release(&weights)
        PyBuffer_Release(&values)


def pass_messages(
    const double[:, ::1] signal,
    const double[:, ::1] sample_weights,
    const double[:, ::1] rise,
    const double[:, ::1] fall,
):
    """Solve each row by section 4.1. The weights have one row, or one for each chain."""
    cdef Py_ssize_t chain, length = signal.shape[1]
    solution = np.empty((signal.shape[0], length))
    cdef double[:, ::1] values = solution
    cdef double[::1] scratch = np.empty(chain_scratch_size(length))
    cdef Table samples = table(sample_weights), rises = table(rise), falls = table(fall)
    with nogil:
        for chain in range(signal.shape[0]):
            solve_asymmetric_chain(
                &signal[chain, 0], row(samples, chain), row(rises, chain), row(falls, chain),
                1, 1, length, &values[chain, 0], &scratch[0],
            )
    return solution
