"""A unary learned from scribbles: colour models say where the edges are, and paths stop at them."""

import numpy as np

from ..._common.arrays import Array, Shape
from ..._image.filters import gaussian_blur
from ..._image.sampling import sample
from ..._lattice.filtering import PermutohedralLattice
from ..inputs.colors import principal_axes
from ..inputs.picture import Picture
from ..inputs.unary_input import NO_LABEL
from .geodesic import distances, edge_steps, even_steps

# The bandwidth of the colour models, where the image's colours have unit variance.
_BANDWIDTH = 0.12
# The density of a colour that no example has.
_UNSEEN = np.float32(5e-4)
# Logits are these times the logarithms of the colour's density and of the path's length.
_COLOR_WEIGHT, _PATH_WEIGHT = np.float32(0.4), np.float32(-4)
# A cell won by this many logits is an example in the next round.
_CLEAR_WIN = 1.2
_ROUNDS = 2


def scribble_probabilities(picture: Picture, marks: Array, labels: int, threads: int) -> Array:
    """(labels, *grid), on the grid of the reduced picture."""
    small = picture.reduced(picture.reduced_cell)
    colors = _balanced(small.colors)
    lattice = PermutohedralLattice(np.moveaxis(colors / _BANDWIDTH, 0, -1), "none", threads)
    seeds = _seeds(marks, labels, small.shape)

    def edges(channels: Array, std: float) -> Array:
        """Steps with a mean of 1."""
        steps = edge_steps(
            [gaussian_blur(each, small.pixels(std)) for each in channels], small.spacing
        )
        return steps / np.float32(steps.mean(dtype=np.float64) + 1e-12)

    # Paths pay most where the likeliest label changes, and a little for any edge and for length.
    fixed_steps = 0.2 * edges(colors, 1) + 0.05 * even_steps(small.spacing)
    examples = _distributions(seeds)
    for _ in range(_ROUNDS):
        density = np.moveaxis(lattice.filter(np.moveaxis(examples, 0, -1)), -1, 0) + _UNSEEN
        steps = fixed_steps + edges(density / density.sum(axis=0), 1.4)
        paths = np.stack([distances(each, steps, sweeps=2) for each in seeds])
        paths += np.float32(0.01 * paths.min(axis=0).mean(dtype=np.float64) + 1e-6)
        logits: Array = _COLOR_WEIGHT * np.log(density) + _PATH_WEIGHT * np.log(paths)
        close = logits > logits.max(axis=0) - _CLEAR_WIN
        examples = (_distributions(seeds) + _distributions(close & (close.sum(axis=0) == 1))) / 2
    odds: Array = np.exp(logits - logits.max(axis=0))
    return odds / odds.sum(axis=0)


def _balanced(colors: Array) -> Array:
    """Colours of unit variance, half whitened so that faint differences in hue count."""
    axes, variances = principal_axes(sample(colors).astype(np.float64))
    scales = (variances + 1e-3 * variances[0] + 1e-6) ** -0.25
    scales /= np.sqrt((variances * scales**2).sum()) or 1
    return np.einsum("kc,c...->k...", (axes * scales[:, None]).astype(np.float32), colors)


def _seeds(marks: Array, labels: int, grid: Shape) -> Array:
    """A cell belongs to every scribble that touches it, so that no thin stroke is lost."""
    where = np.nonzero(marks != NO_LABEL)
    cells = [(2 * i + 1) * g // (2 * n) for i, g, n in zip(where, grid, marks.shape, strict=True)]
    seeds = np.zeros((labels, *grid), bool)
    seeds[marks[where], *cells] = True
    return seeds


def _distributions(masks: Array) -> Array:
    areas = masks.sum(axis=tuple(range(1, masks.ndim)), keepdims=True)
    return masks / np.maximum(areas, 1).astype(np.float32)
