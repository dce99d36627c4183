"""A picture of a signal and its fit."""

from typing import Any

import numpy as np

from .._common.errors import require
from .checks import Floats, Indices
from .forest import Forest

# Beyond this many samples, a vector file holds them as pixels.
MOST_VECTOR_SAMPLES = 10_000


def fit_figure(signal: Floats, fit: Floats, parents: Indices | None, name: str) -> Any:
    """A Matplotlib figure: values against the row, or on a forest against the depth."""
    figure = require("matplotlib.figure", "plot").Figure(figsize=(10, 4), layout="constrained")
    axes = figure.subplots()
    many = len(signal) > MOST_VECTOR_SAMPLES
    forest = None if parents is None else Forest.checked(parents, len(signal))
    places = np.arange(len(signal)) if forest is None else _depths(forest)
    axes.plot(
        places, signal, "," if many else ".", color="0.6", ms=3, label="data", rasterized=many
    )
    if forest is None:
        changes = np.r_[True, fit[1:] != fit[:-1]]
        edges = np.r_[places[changes], len(fit)] - 0.5
        axes.step(edges, np.r_[fit[changes], fit[-1]], "C3", where="post", label="fit")
    else:
        above = np.where(forest.parents < 0, np.arange(len(fit)), forest.parents)
        gaps = np.full(len(fit), np.nan)
        lines = (np.c_[each, each[above], gaps].ravel() for each in (places, fit))
        axes.plot(*lines, "C3", linewidth=1, label="fit", rasterized=many)
    axes.set_xlabel("row" if forest is None else "depth")
    axes.set_ylabel(name, parse_math=False)
    figure.legend(loc="outside upper right", ncols=2, frameon=False)
    return figure


def _depths(forest: Forest) -> Indices:
    """By pointer doubling, so that a deep tree takes few passes."""
    above = forest.parents
    depths = (above >= 0).astype(np.intp)
    while (linked := above >= 0).any():
        depths = depths + np.where(linked, depths[above], 0)
        above = np.where(linked, above[above], -1)
    return depths
