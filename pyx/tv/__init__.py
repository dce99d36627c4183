"""Exact total variation on chains and trees."""

from .. import prefer_best_build

prefer_best_build(__path__)
