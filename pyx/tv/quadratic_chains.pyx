# build: vectorized
"""TV with quadratic unary terms on chains, by the taut string or by message passing."""

from cpython.buffer cimport (
    PyBUF_CONTIG, PyBUF_STRIDES, PyBuffer_IsContiguous, PyBuffer_Release, PyObject_GetBuffer,
)
from cython cimport floating
from libc.stdlib cimport free, malloc
from libc.string cimport memset

from tv.chain_messages cimport chain_scratch_size, solve_asymmetric_chain
from tv.taut_string.taut_string cimport solve_l2_chains, string_scratch_size
from tv.term_tables cimport Table, row, table

import numpy as np

cdef object ndarray = np.ndarray, empty = np.empty
cdef object FLOAT64 = np.dtype(np.float64), FLOAT32 = np.dtype(np.float32)


cdef bint _not_negative(const floating* weights, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i, wrong = 0
    for i in range(count):
        wrong += not weights[i] >= 0
    return wrong == 0


cdef bint _view(array, Py_buffer* view) except -1:
    """Take the array's buffer; true if it is aligned and C-contiguous."""
    PyObject_GetBuffer(array, view, PyBUF_STRIDES)
    return PyBuffer_IsContiguous(view, b"C") and <size_t> view.buf % view.itemsize == 0


cdef bint _solve(
    const floating* signal, const Py_buffer* weights, double weight, Py_ssize_t count,
    Py_ssize_t length, floating* solution,
) except -1:
    cdef const floating* edge_weights = <floating*> weights.buf
    cdef Py_ssize_t edges = weights.len // sizeof(floating)
    cdef double* scratch = NULL
    cdef bint solved
    if floating is float:
        scratch = <double*> malloc(string_scratch_size(length) * sizeof(double))
        if scratch == NULL:
            raise MemoryError
    with nogil:
        solved = _not_negative(edge_weights, edges) and solve_l2_chains(
            signal, edge_weights, length - 1 if edges >= length else 0, weight, count, length,
            solution, scratch,
        )
    free(scratch)
    return solved


def taut_string(signal, weight, solution=None):
    """Solve each chain along the last axis, or return None if the input is not fit for it.

    Without an array for the solution, it takes only one chain.

    It is fit if the signal is a finite C-contiguous float array, and the weight a number of 0 or
    more, or a like array of them for the edges of one chain or of all. Everything is checked here,
    on plain buffers: Python's checks, or typed memoryviews, take longer than a short chain does.
    """
    cdef Py_buffer samples, weights, values
    cdef Py_ssize_t length, count
    cdef double scale = 1
    if type(signal) is not ndarray:
        return None
    dtype = signal.dtype
    if dtype is not FLOAT64 and dtype is not FLOAT32 and dtype not in (FLOAT64, FLOAT32):
        return None
    memset(&samples, 0, sizeof(samples))
    memset(&weights, 0, sizeof(weights))
    memset(&values, 0, sizeof(values))
    try:
        if not _view(signal, &samples) or samples.ndim == 0 or samples.len == 0:
            return None
        if solution is None and samples.ndim > 1:
            return None
        length = samples.shape[samples.ndim - 1]
        count = samples.len // samples.itemsize // length
        if isinstance(weight, (float, int)):
            scale = 1e150 if weight > 1e150 else weight
        elif type(weight) is ndarray and weight.dtype == dtype:
            if (
                not _view(weight, &weights)
                or not 0 < weights.ndim <= samples.ndim
                or weights.shape[weights.ndim - 1] != length - 1
                or weights.len // weights.itemsize not in (length - 1, count * (length - 1))
            ):
                return None
        else:
            return None
        if not scale >= 0:
            return None
        if solution is None:
            solution = empty(length, dtype)
        PyObject_GetBuffer(solution, &values, PyBUF_CONTIG)
        if samples.itemsize == 4:
            solved = _solve(
                <float*> samples.buf, &weights, scale, count, length, <float*> values.buf
            )
        else:
            solved = _solve(
                <double*> samples.buf, &weights, scale, count, length, <double*> values.buf
            )
        return solution if solved else None
    finally:
        PyBuffer_Release(&samples)
        PyBuffer_Release(&weights)
        PyBuffer_Release(&values)


def pass_messages(
    const double[:, ::1] signal,
    const double[:, ::1] sample_weights,
    const double[:, ::1] rise,
    const double[:, ::1] fall,
):
    """Solve each row by section 4.1. The weights have one row, or one for each chain.

    One column stands for all the edges of a chain; without columns, every sample has weight 1.
    """
    cdef Py_ssize_t chain, length = signal.shape[1]
    solution = np.empty((signal.shape[0], length))
    cdef double[:, ::1] values = solution
    cdef double[::1] scratch = np.empty(chain_scratch_size(length))
    cdef Table samples = table(sample_weights), rises = table(rise), falls = table(fall)
    with nogil:
        for chain in range(signal.shape[0]):
            solve_asymmetric_chain(
                &signal[chain, 0],
                row(samples, chain),
                row(rises, chain) if rises.width > 1 else <double*> NULL,
                row(falls, chain) if falls.width > 1 else <double*> NULL,
                row(rises, chain)[0] if rises.width == 1 else 1,
                row(falls, chain)[0] if falls.width == 1 else 1,
                length,
                &values[chain, 0],
                &scratch[0],
            )
    return solution
