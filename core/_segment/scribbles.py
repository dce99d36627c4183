"""A unary learned from scribbles: colour models say where the edges are, and paths stop at them."""

import numpy as np

from .._crf.filtering import PermutohedralLattice
from .evidence import NO_LABEL
from .features import Picture, principal_axes
from .geodesic import distances, edge_steps, even_steps
from .layout import Array, Shape, sample
from .resample import blur

K: dict[str, float] = dict(  # noqa: C408
    bw=0.12,
    white=0.5,
    rare=0.003,
    sm=1.4,
    base=0.05,
    gi=0.2,
    wc=0.1,
    th=0.3,
    rounds=2,
    gain=4.0,
    sw=1,
)


def scribble_probabilities(picture: Picture, marks: Array, labels: int, threads: int) -> Array:
    """(labels, *grid), on a grid of the reduced picture."""
    small = picture.reduced(picture.reduced_cell)
    grid, spacing, colours = small.shape, small.spacing, _balanced(small.colours)
    lattice = PermutohedralLattice(np.moveaxis(colours / K["bw"], 0, -1), "none", threads)
    seeds = _seeds(marks, labels, grid)

    def edges(planes: Array, std: float) -> Array:
        steps = edge_steps([blur(each, small.pixels(std)) for each in planes], spacing)
        return steps / np.float32(steps.mean(dtype=np.float64) + 1e-12)

    fixed_steps = K["gi"] * edges(colours, 1) + K["base"] * even_steps(spacing)
    examples = _distributions(seeds)
    for _ in range(int(K["rounds"])):
        density = np.moveaxis(lattice.filter(np.moveaxis(examples, 0, -1)), -1, 0) + np.float32(
            K["rare"]
        )
        steps = fixed_steps + edges((density / density.sum(axis=0))[labels == 2 :], K["sm"])
        paths = np.stack([distances(each, steps, int(K["sw"])) for each in seeds])
        paths += np.float32(0.01 * paths.min(axis=0).mean(dtype=np.float64) + 1e-6)
        logits: Array = K["gain"] * (K["wc"] * np.log(density) - np.log(paths))
        # The next round also learns from what this one won clearly.
        close = logits > logits.max(axis=0) - K["gain"] * K["th"]
        examples = (_distributions(seeds) + _distributions(close & (close.sum(axis=0) == 1))) / 2
    return np.exp(logits - np.logaddexp.reduce(logits))


def _balanced(colours: Array) -> Array:
    """Colours of unit variance, half whitened so that faint differences in hue count."""
    axes, variances = principal_axes(sample(colours).astype(np.float64))
    scales = (variances + 1e-3 * variances[0] + 1e-6) ** (-K["white"] / 2)
    scales /= np.sqrt((variances * scales**2).sum()) or 1
    return np.einsum("kc,c...->k...", (axes * scales[:, None]).astype(np.float32), colours)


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
