"""Shrinking, interpolating and blurring."""

from .. import prefer_best_build

prefer_best_build(__path__)
