"""Search for the kernels' parameters that score best against the truth."""

import random
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._common.arrays import Array
from .._common.errors import InputError, ParameterError, require, warn
from .._common.parameters import rounded
from .._common.result import Monitor
from .auto.defaults import choose
from .inputs.reading import Inputs
from .metrics import Tally
from .solving import solve

_TUNED = (
    "spatial_std",
    "spatial_weight",
    "bilateral_std",
    "color_std",
    "bilateral_weight",
    "guide_weight",
    "color_model_weight",
)
# Giving both kernels' weights turns these off, so they are held at their usual automatic values.
_HELD = ("propagation", "detail_weight")
# Each is searched from its automatic value divided by this, to that value times this.
_SPAN = 6.0
_NO_CRF = {name: 0.0 for name in (*_TUNED, *_HELD) if not name.endswith("std")}


@dataclass(frozen=True, eq=False)
class Example:
    """`truth` is in the unary's ids, and counts where `scored` holds."""

    inputs: Inputs
    truth: Array
    scored: Array

    def labels(self, values: Mapping[str, Any]) -> Array:
        picture, unary = self.inputs.picture, self.inputs.unary
        chosen = choose(picture, unary, replace(self.inputs.parameters, **values))
        return solve(picture, unary, chosen, Monitor()).labels


@dataclass(frozen=True)
class Tuning:
    """`values` is empty if nothing beat the defaults.

    `scores` has, for "no_crf", "defaults" and "tuned", the mean IoU on the images that were
    searched on and on the `held_out` ones.
    """

    values: dict[str, float]
    scores: dict[str, tuple[float, float]]
    held_out: list[int]


def tune(
    examples: Sequence[Example], trials: int, held_out_share: float, seed: int, monitor: Monitor
) -> Tuning:
    optuna = require("optuna", "tune")
    if len(examples) < 2:
        raise InputError("tuning needs at least two images: one to search on, and one to check on")
    monitor.stage("scoring the defaults")
    examples = _with_matched_truth(examples)
    count = min(max(1, round(held_out_share * len(examples))), len(examples) - 1)
    held_out = sorted(random.Random(seed).sample(range(len(examples)), count))
    searching = [each for index, each in enumerate(examples) if index not in held_out]
    checking = [examples[index] for index in held_out]
    start = _automatic_values(searching)
    held = {name: start.pop(name) for name in _HELD if name in start}
    if not start:
        raise ParameterError("every parameter of the kernels is given, so there is none to tune")
    scores = {
        name: (_mean_iou(searching, values), _mean_iou(checking, values))
        for name, values in (("no_crf", _NO_CRF), ("defaults", {}))
    }

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = optuna.samplers.TPESampler(seed=seed, n_startup_trials=min(10, 1 + trials // 3))
    study = optuna.create_study(direction="maximize", sampler=sampler)
    study.enqueue_trial(start)
    monitor.stage("searching", trials)
    best_values: dict[str, float] = {}
    best = scores["defaults"][0]
    for _ in range(trials):
        trial = study.ask()
        values = dict(held)
        for name, middle in start.items():
            low = max(middle / _SPAN, min(middle, 0.01))
            values[name] = rounded(trial.suggest_float(name, low, middle * _SPAN, log=True))
        score = _mean_iou(searching, values)
        study.tell(trial, score)
        if score > best:
            best, best_values = score, values
        monitor.step()
    scores["tuned"] = (best, _mean_iou(checking, best_values))
    return Tuning(best_values, scores, held_out)


def _automatic_values(examples: Sequence[Example]) -> dict[str, float]:
    """The median choice for each parameter that the user left open and the model uses."""
    inputs = [each.inputs for each in examples]
    choices = [choose(each.picture, each.unary, each.parameters) for each in inputs]
    medians = {
        name: statistics.median_high(getattr(each, name) for each in choices)
        for name in (*_TUNED, *_HELD)
        if getattr(inputs[0].parameters, name) is None
    }
    return {name: value for name, value in medians.items() if value}


def _mean_iou(examples: Sequence[Example], values: Mapping[str, Any]) -> float:
    tally = Tally(boundaries=False)
    for each in examples:
        tally.add(each.labels(values), each.truth, each.scored)
    return float(tally.scores()["mean_iou"])


def _with_matched_truth(examples: Sequence[Example]) -> Sequence[Example]:
    """If the unaries mostly miss, and would not with the truth numbered otherwise, renumber it."""
    ours = np.concatenate([each.labels(_NO_CRF)[each.scored][::7] for each in examples])
    theirs = np.concatenate([each.truth[each.scored][::7] for each in examples])
    agreement = np.mean(ours == theirs)
    if agreement >= 0.5:
        return examples
    from scipy.optimize import linear_sum_assignment

    (our_ids, rows), (their_ids, columns) = (
        np.unique(x, return_inverse=True) for x in (ours, theirs)
    )
    confusion = np.zeros((len(our_ids), len(their_ids)), np.int64)
    np.add.at(confusion, (rows, columns), 1)
    rows, columns = linear_sum_assignment(confusion, maximize=True)
    if confusion[rows, columns].sum() / len(ours) < agreement + 0.25:
        return examples
    matches = dict(zip(their_ids[columns].tolist(), our_ids[rows].tolist(), strict=True))
    pairs = ", ".join(f"{old} as {new}" for old, new in sorted(matches.items()))
    warn(f"the truth numbers its classes unlike the unaries; by overlap, it is read with {pairs}")
    renumbered = []
    for each in examples:
        ids, indices = np.unique(each.truth, return_inverse=True)
        # A class without a match must not collide with one of the unaries'.
        table = [matches.get(label, -2 - abs(label)) for label in ids.tolist()]
        renumbered.append(replace(each, truth=np.array(table)[indices].reshape(each.truth.shape)))
    return renumbered
