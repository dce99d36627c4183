"""Total variation on grids, as bundles of chains."""

from .. import prefer_best_build

prefer_best_build(__path__)
