"""The threads of every parallel loop, made for machines that are shared.

The caller offers its loop to idle workers and starts on it at once. Each thread claims blocks from
a share of its own, which keeps its cache warm from loop to loop, and then from the others'. When
none is left, the caller withdraws the offers that were not taken up. So a worker that has no core
is not waited for, unless it lost the core in the middle of a block, and then the caller sleeps.

Loops may nest, and several threads may call at once: each gets the workers that are idle.
"""

import os
from contextvars import copy_context
from functools import partial

from cpython.mem cimport PyMem_RawCalloc, PyMem_RawFree
from cpython.pycapsule cimport PyCapsule_New
from cpython.pythread cimport (
    WAIT_LOCK,
    PyThread_acquire_lock,
    PyThread_allocate_lock,
    PyThread_free_lock,
    PyThread_release_lock,
    PyThread_start_new_thread,
    PyThread_type_lock,
)
from libc.stdint cimport int64_t
from threads.parallel cimport Body, Span, Team


cdef extern from "threads/atomics.h" nogil:
    int64_t pv_load(int64_t* place)
    int64_t pv_exchange(int64_t* place, int64_t value)
    int64_t pv_fetch_add(int64_t* place, int64_t value)
    bint pv_replace(int64_t* place, int64_t old, int64_t value)
    void pv_pause()
    void pv_yield()
    double pv_seconds()

cdef extern from *:
    """
    #ifndef PV_THREADS
    #define PV_THREADS 1
    #endif
    """
    const bint PV_THREADS

THREADED = PV_THREADS

# Waking a thread takes about as long as a short loop, so each side polls this many seconds before
# it sleeps. An idle worker polls only while nothing else wants its core.
cdef double WORKER_POLLS = 300e-6, CALLER_POLLS = 50e-6


cdef enum:
    MAX_WORKERS = 1023
    MAX_SHARES = 64
    BLOCKS_A_THREAD = 32

cdef enum:
    CLEAR, SET, SLEEPING

cdef enum:
    IDLE, RESERVED, OFFERED, WORKING

cdef struct Event:
    # For one waiter. It sleeps on `lock`, which is held at all other times.
    int64_t state
    PyThread_type_lock lock

cdef struct Share:
    int64_t claimed, stop
    char[112] padding  # to cache lines of its own

cdef struct Loop:
    Body body
    const void* arguments
    Py_ssize_t count, block
    int share_count
    Share[MAX_SHARES] shares

cdef struct Worker:
    int64_t state
    Event called, finished
    # These three belong to the caller that reserved it.
    Loop* loop
    int thread
    Worker* colleague
    char[128] padding

cdef Worker* workers[MAX_WORKERS]
cdef int64_t worker_count = 0


cdef void _notify(Event* event) noexcept nogil:
    if pv_exchange(&event.state, SET) == SLEEPING:
        PyThread_release_lock(event.lock)


cdef void _wait(Event* event, double polling, bint give_way) noexcept nogil:
    cdef double deadline = pv_seconds() + polling
    while pv_load(&event.state) == CLEAR and pv_seconds() < deadline:
        if give_way:
            pv_yield()
        else:
            pv_pause()
    if pv_replace(&event.state, CLEAR, SLEEPING):
        PyThread_acquire_lock(event.lock, WAIT_LOCK)
    pv_exchange(&event.state, CLEAR)


cdef void _work(Loop* loop, int thread) noexcept nogil:
    cdef Share* share
    cdef Py_ssize_t start
    cdef int turn
    for turn in range(loop.share_count):
        share = &loop.shares[(thread + turn) % loop.share_count]
        while True:
            start = pv_fetch_add(&share.claimed, loop.block)
            if start >= share.stop:
                break
            loop.body(loop.arguments, Span(start, min(start + loop.block, loop.count), thread))


cdef void _serve(void* argument) noexcept nogil:
    cdef Worker* worker = <Worker*>argument
    while True:
        _wait(&worker.called, WORKER_POLLS, True)
        if pv_replace(&worker.state, OFFERED, WORKING):
            _work(worker.loop, worker.thread)
            _notify(&worker.finished)


cdef Worker* _offer(Loop* loop, int threads) noexcept nogil:
    """Returns the workers that were idle, linked by `colleague`."""
    cdef Worker* offered = NULL
    cdef Worker* worker
    cdef int index, thread = 1
    for index in range(pv_load(&worker_count)):
        worker = workers[index]
        if pv_replace(&worker.state, IDLE, RESERVED):
            worker.loop, worker.thread, worker.colleague = loop, thread, offered
            pv_exchange(&worker.state, OFFERED)
            _notify(&worker.called)
            offered, thread = worker, thread + 1
            if thread == threads:
                break
    return offered


cdef void _dismiss(Worker* offered) noexcept nogil:
    cdef Worker* worker
    while offered:
        worker, offered = offered, offered.colleague
        if not pv_replace(&worker.state, OFFERED, IDLE):
            _wait(&worker.finished, CALLER_POLLS, False)
            pv_exchange(&worker.state, IDLE)


cdef void _run(
    Body body, const void* arguments, Py_ssize_t count, int threads, Py_ssize_t grain
) noexcept nogil:
    if threads <= 1 or count <= grain:
        if count > 0:
            body(arguments, Span(0, count, 0))
        return
    cdef Loop loop
    loop.body, loop.arguments, loop.count = body, arguments, count
    loop.block = grain * max(count // (grain * threads * BLOCKS_A_THREAD), 1)
    cdef Py_ssize_t index, blocks = (count + loop.block - 1) // loop.block
    threads = <int>min(threads, blocks)
    loop.share_count = min(threads, <int>MAX_SHARES)
    for index in range(loop.share_count):
        loop.shares[index].claimed = blocks * index // loop.share_count * loop.block
        loop.shares[index].stop = blocks * (index + 1) // loop.share_count * loop.block
    cdef Worker* offered = _offer(&loop, threads)
    _work(&loop, 0)
    _dismiss(offered)


cdef bint _open(Event* event) noexcept:
    event.lock = PyThread_allocate_lock()
    return event.lock != NULL and PyThread_acquire_lock(event.lock, WAIT_LOCK)


cdef void _close(Event* event) noexcept:
    if event.lock != NULL:
        PyThread_release_lock(event.lock)
        PyThread_free_lock(event.lock)


cdef bint _start_worker() noexcept:
    cdef Worker* worker = <Worker*>PyMem_RawCalloc(1, sizeof(Worker))
    if worker == NULL:
        return False
    if _open(&worker.called) and _open(&worker.finished):
        if <long>PyThread_start_new_thread(_serve, worker) != -1:
            workers[worker_count] = worker
            pv_fetch_add(&worker_count, 1)
            return True
    _close(&worker.called)
    _close(&worker.finished)
    PyMem_RawFree(worker)
    return False


cdef Team _assemble(int threads) noexcept:
    """Start workers as needed, under the GIL. Where the system refuses, fewer do the work."""
    cdef int wanted = min(threads - 1, <int>MAX_WORKERS) if PV_THREADS else 0
    while worker_count < wanted and _start_worker():
        pass
    return Team(_run, min(threads, <int>worker_count + 1))


ASSEMBLE = PyCapsule_New(<void*>_assemble, "proxvision.pyx.threads.pool.ASSEMBLE", NULL)


cdef void _call_span(const void* arguments, Span span) noexcept with gil:
    function, items, context, error_state, results, errors = <tuple>arguments
    cdef Py_ssize_t index
    for index in range(span.start, span.stop):
        if errors:
            return
        try:
            with error_state():
                results[index] = context.copy().run(function, *items[index])
        except BaseException as error:
            errors.append(error)


def parallel_map(function, *iterables, int threads):
    """`map` as a list, for functions that spend their time in NumPy or kernels, without the GIL.

    The calls see the caller's context, such as `numpy.errstate`. After an error none is started.
    """
    import numpy as np

    items = list(zip(*iterables, strict=True))
    results, errors = [None] * len(items), []
    # Before NumPy 2, its error state belongs to the thread and is no part of the context.
    job = (function, items, copy_context(), partial(np.errstate, **np.geterr()), results, errors)
    cdef Py_ssize_t count = len(items)
    cdef Team team = _assemble(threads)
    with nogil:
        _run(_call_span, <void*>job, count, team.threads, 1)
    if errors:
        raise errors[0]
    return results


def _forget_workers():
    """A forked child has none of its parent's threads, and starts its own."""
    global worker_count
    worker_count = 0


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_workers)
