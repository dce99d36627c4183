# The optimal flows of a bundle of TV-l2 chains, by the paper's direct O(n) solver.

from simd.bundles cimport LANES
from tv.chain_messages cimport chain_scratch_size, solve_weighted_chain
from cython cimport floating
from libc.math cimport copysign


cdef inline Py_ssize_t exact_scratch_size(Py_ssize_t length) noexcept nogil:
    return 3 * length + chain_scratch_size(length)


cdef inline void exact_flows(
    const floating* signal,
    const floating* capacities,
    Py_ssize_t length,
    Py_ssize_t lanes,
    floating* flows,
    double* scratch,
) noexcept nogil:
    cdef double* chain = scratch
    cdef double* weights = scratch + length
    cdef double* solution = scratch + 2 * length
    cdef double flow
    cdef Py_ssize_t i, lane
    for i in range(length * LANES):
        flows[i] = 0
    for lane in range(lanes):
        for i in range(length):
            chain[i] = signal[i * LANES + lane]
            weights[i] = capacities[i * LANES + lane]
        solve_weighted_chain(
            chain, <double*>NULL, weights, 1.0, length, solution, scratch + 3 * length
        )
        flow = 0
        for i in range(length - 1):
            flow = min(max(flow + (solution[i] - chain[i]), -weights[i]), weights[i])
            # A jump must saturate its edge exactly, whatever the rounding of the running sum.
            if solution[i + 1] != solution[i]:
                flow = copysign(weights[i], solution[i + 1] - solution[i])
            flows[i * LANES + lane] = <floating>flow
