"""A point where a convex message's derivative jumps or bends, and the two ends of a queue of them.

Callers pass an end as a constant, so each use compiles to one side's code.
"""

cdef enum:
    LOW = 0
    HIGH = 1


cdef struct Breakpoint:
    double position
    double step  # the derivative's jump, going right
    double bend  # the jump of the derivative's slope, going right
