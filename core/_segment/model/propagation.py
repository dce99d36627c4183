"""Let pixels that look alike vote on each other's labels, near and far, in a few rounds.

It is mean field with the logarithm of each message, so that a small minority keeps its say.
"""

import numpy as np

from ..._common.arrays import Array
from ..._image.filters import gaussian_blur
from ..._image.resample import Placement, shrink
from ..._lattice.filtering import PermutohedralLattice
from ...pyx.threads.pool import parallel_map
from ..inputs.picture import Picture
from .appearance import perceived, texture
from .domain_transform import DomainTransform

# In units of the coarseness: the working grid's cells, the reach of the votes by looks and along
# paths, and that of a label's share of the area.
CELL, REACH, PATH_REACH, _AREA_REACH = 1 / 8, 3.0, 2.0, 5.0
# A network blurs small regions away. Unsharp masking of this width and amount undoes some of that.
_UNSHARP, _AMOUNT = 0.75, np.float32(1.6)
_ROUNDS = 5
_CELL = CELL
# The weights of the logarithms of: the label's own probability, the two votes, and the label's
# share of the area, without which small regions would be outvoted.
_OWN, _BY_LOOKS, _BY_PATH, _AREA = map(np.float32, (0.16, 1.2, 1.4, -1.0))
# A pixel that leads by this many logits has a whole vote in the first round.
_SURE = np.float32(8)
# Cells on an edge have mixed colours, and look like neither side. The result is blurred over this
# many cells, which leaves them to the kernels at full size.
_MIXED = 1.4
_RARE, _LEAST_LOG, _FLOOR = map(np.float32, (0.02, -12, 1e-8))


def propagated_costs(
    picture: Picture,
    probabilities: Array,
    rivals: Array,
    cells: Placement,
    coarseness: float,
    color_std: float,
    threads: int,
) -> Array:
    """Costs on a reduced grid, from (labels, *grid). Only the `rivals` labels affect the others."""
    small = picture.reduced(_CELL * coarseness, threads)
    unit = coarseness * small.size / picture.size

    def sharpened(channel: Array) -> Array:
        logs = logs_on(channel, small, picture, cells)
        return logs + _AMOUNT * (logs - gaussian_blur(logs, small.pixels(_UNSHARP * unit)))

    logs = np.stack(parallel_map(sharpened, probabilities, threads=threads))
    logs = np.maximum(logs - logs[rivals].max(axis=0), _LEAST_LOG)
    shares = start = _softmax(logs, rivals)
    lead = -np.where(logs[rivals] < 0, logs[rivals], _LEAST_LOG).max(axis=0)
    say = np.minimum(lead / _SURE, 1) + _RARE

    seen = perceived(small, color_std, threads)
    looks = Picture(np.concatenate([seen.colors, texture(small, color_std)[None]]), small.spacing)
    lattice = PermutohedralLattice(looks.features(REACH * unit, 1, threads), "none", threads)
    paths = DomainTransform(seen, PATH_REACH * unit)
    first = None
    for _ in range(_ROUNDS):
        votes = np.maximum(shares * (say * np.sqrt(say)), _FLOOR)
        by_looks = np.moveaxis(lattice.filter(np.moveaxis(votes, 0, -1)), -1, 0)
        by_path = np.stack(parallel_map(paths.filter, votes, threads=threads))
        scores = _OWN * logs
        for weight, sums in ((_BY_LOOKS, np.ascontiguousarray(by_looks)), (_BY_PATH, by_path)):
            scores += weight * np.log(sums / sums[rivals].sum(axis=0) + _RARE)
        first = scores if first is None else first
        shares = _softmax(scores, rivals)
        say = shares[rivals].max(axis=0)
    # Later rounds clean up, but also let a sure background flood an unsure object.
    scores = (first + scores) / 2
    for channel, own in zip(scores, start, strict=True):
        channel += _AREA * np.log(gaussian_blur(own, small.pixels(_AREA_REACH * unit)) + _RARE)

    def cost(channel: Array) -> Array:
        return -np.log(gaussian_blur(channel, small.pixels(_MIXED)) + _RARE)

    return np.stack(parallel_map(cost, _softmax(scores, rivals), threads=threads))


def logs_on(channel: Array, small: Picture, picture: Picture, cells: Placement) -> Array:
    """Enlarged as logits, which keep a network's outlines, or shrunk as probabilities."""
    if all(np.greater_equal(channel.shape, small.shape)) and cells is None:
        return np.log(shrink(channel, small.shape) + _FLOOR)
    return small.sampled(np.log(channel + _FLOOR), picture, cells)


def _softmax(scores: Array, rivals: Array) -> Array:
    odds: Array = np.exp(np.minimum(scores - scores[rivals].max(axis=0), 0))
    return odds / odds[rivals].sum(axis=0)
