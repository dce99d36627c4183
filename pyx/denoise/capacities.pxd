# The weight of each edge of a family of chains, which bounds the flow along it.

from simd.bundles cimport LANES, Bundle
from cython cimport floating
from libc.stdint cimport uint8_t


cdef struct Capacities:
    const double* scales  # one a slab
    # At most one table is set. It is in bundle order, and repeats every `period` bundles.
    const uint8_t* levels  # the factor's square root, which spans a wide range in a byte
    const void* factors
    Py_ssize_t period


cdef inline Capacities read_capacities(const double[::1] scales, table) except *:
    cdef const uint8_t[:, ::1] raw
    cdef Capacities capacities = Capacities(&scales[0], NULL, NULL, 1)
    if table is not None:
        raw = table.view("uint8")
        capacities.period = raw.shape[0]
        if table.itemsize == 1:
            capacities.levels = &raw[0, 0]
        else:
            capacities.factors = &raw[0, 0]
    return capacities


cdef inline void expand(
    Capacities capacities, Py_ssize_t index, Bundle bundle, Py_ssize_t length, floating* out
) noexcept nogil:
    cdef Py_ssize_t i, edges = (length - 1) * LANES
    cdef Py_ssize_t start = index % capacities.period * length * LANES
    cdef floating scale = <floating>capacities.scales[bundle.slab]
    if capacities.levels != NULL:
        for i in range(edges):
            out[i] = capacities.levels[start + i]
            out[i] = scale * (out[i] * out[i])
    elif capacities.factors != NULL:
        for i in range(edges):
            out[i] = scale * (<const floating*>capacities.factors)[start + i]
    else:
        for i in range(edges):
            out[i] = scale
    for i in range(LANES):
        out[edges + i] = 0
