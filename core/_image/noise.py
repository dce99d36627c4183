"""A robust measure of white noise."""

from .._common.arrays import Array, median

# One over the median size of a standard normal variable.
_MAD_TO_STD = 1.482602218505602


def robust_std(differences: Array) -> float:
    """The standard deviation of differences between neighbours, from their median size (MAD).

    They must not hold NaN. Edges move the median little, as long as they are few.
    """
    return _MAD_TO_STD * median(abs(differences))
