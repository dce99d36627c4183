/* What the thread pool needs from the compiler and the system. Atomics are sequentially
 * consistent. */
#ifndef PV_ATOMICS_H
#define PV_ATOMICS_H

#include <stdint.h>

#ifdef _WIN32
#define WIN32_LEAN_AND_MEAN
#define NOMINMAX
#include <windows.h>

#define pv_load(place) InterlockedCompareExchange64(place, 0, 0)
#define pv_exchange InterlockedExchange64
#define pv_fetch_add InterlockedExchangeAdd64
#define pv_replace(place, old, value) (InterlockedCompareExchange64(place, value, old) == (old))
#define pv_pause YieldProcessor
#define pv_yield SwitchToThread

static inline double pv_seconds(void) {
    LARGE_INTEGER ticks, rate;
    QueryPerformanceCounter(&ticks);
    QueryPerformanceFrequency(&rate);
    return (double)ticks.QuadPart / rate.QuadPart;
}

#else
#include <sched.h>
#include <time.h>

#define pv_load(place) __atomic_load_n(place, __ATOMIC_SEQ_CST)
#define pv_exchange(place, value) __atomic_exchange_n(place, value, __ATOMIC_SEQ_CST)
#define pv_fetch_add(place, value) __atomic_fetch_add(place, value, __ATOMIC_SEQ_CST)
#define pv_replace __sync_bool_compare_and_swap
#define pv_yield sched_yield

#if defined(__x86_64__) || defined(__i386__)
#define pv_pause __builtin_ia32_pause
#elif defined(__aarch64__)
#define pv_pause() __asm__ __volatile__("yield")
#else
#define pv_pause() ((void)0)
#endif

static inline double pv_seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec + 1e-9 * now.tv_nsec;
}

#endif
#endif
