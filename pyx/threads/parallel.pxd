# Parallel loops, on the threads of `pool`.
#
# A loop's body is a function of a pointer to its arguments, and of a `Span` of the indices. Where
# the spans begin and end, and which thread gets which, changes from run to run. So each index
# writes a result of its own, and sums are taken afterwards, in order.

from cpython.pycapsule cimport PyCapsule_Import


cdef struct Span:
    Py_ssize_t start, stop
    int thread  # below the loop's `threads`, and no other running span of the loop has it

ctypedef void (*Body)(const void* arguments, Span span) noexcept nogil
ctypedef void (*Run)(
    Body body, const void* arguments, Py_ssize_t count, int threads, Py_ssize_t grain
) noexcept nogil

# For loops within code that has released the GIL.
cdef struct Team:
    Run run
    int threads

ctypedef Team (*Assemble)(int threads) noexcept

cdef extern from *:
    """static void *pv_assemble;"""
    void* pv_assemble


cdef enum:
    # The grain of a loop that does a few operations an index.
    CHEAP = 8192


cdef inline Team assemble_team(int threads) except *:
    global pv_assemble
    if pv_assemble == NULL:
        pv_assemble = PyCapsule_Import("proxvision.pyx.threads.pool.ASSEMBLE", 0)
    return (<Assemble>pv_assemble)(threads)


cdef inline void team_for(
    Team team, Body body, const void* arguments, Py_ssize_t count
) noexcept nogil:
    team.run(body, arguments, count, team.threads, 1)


cdef inline int parallel_for(
    Body body, const void* arguments, Py_ssize_t count, int threads, Py_ssize_t grain=1
) except -1:
    """Run `body` over range(count) without the GIL, in spans that are multiples of `grain`."""
    cdef Team team = assemble_team(threads)
    with nogil:
        team.run(body, arguments, count, team.threads, grain)
    return 0
