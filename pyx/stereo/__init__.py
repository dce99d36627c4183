"""Matching costs, their solvers, and the filters on disparities."""

from .. import prefer_best_build

prefer_best_build(__path__)
