"""A picture of a signal and its fit."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._common.errors import require
from .checks import Floats, Indices
from .forest import Forest

# Beyond this many samples, a vector file holds them as pixels.
MOST_VECTOR_SAMPLES = 10_000


def fit_figure(panels: Sequence[tuple[str, Floats, Floats]], parents: Indices | None) -> Any:
    """A Matplotlib figure with a panel for each name, signal and fit.

    Values are drawn against the row, or on a forest against the depth.
    """
    size = (10, min(1.5 + 2.5 * len(panels), 200))
    figure = require("matplotlib.figure", "plot").Figure(figsize=size, layout="constrained")
    stack = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for axes, panel in zip(stack, panels, strict=True):
        _draw(axes, *panel, parents)
    stack[-1].set_xlabel("row" if parents is None else "depth")
    handles = stack[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside upper right", ncols=2, frameon=False)
    return figure


def _draw(axes: Any, name: str, signal: Floats, fit: Floats, parents: Indices | None) -> None:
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
    axes.set_ylabel(name, parse_math=False)


def _depths(forest: Forest) -> Indices:
    """By pointer doubling, so that a deep tree takes few passes."""
    above = forest.parents
    depths = (above >= 0).astype(np.intp)
    while (linked := above >= 0).any():
        depths = depths + np.where(linked, depths[above], 0)
        above = np.where(linked, above[above], -1)
    return depths
