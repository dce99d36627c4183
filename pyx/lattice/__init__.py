"""The permutohedral lattice: building it, splat, blur and slice, and the ordered filter."""

from .. import prefer_best_build

prefer_best_build(__path__)
