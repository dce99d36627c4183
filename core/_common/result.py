"""What every solver reports, while it runs and afterwards."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from .version import VERSION


@dataclass(frozen=True)
class Iteration:
    """An entry of ``history``: the energy after an iteration, and the seconds since the start."""

    energy: float
    seconds: float


@dataclass(frozen=True)
class Progress:
    """Handed to a call's ``progress`` function: `done` steps of a `stage`, out of `total`.

    `total` is None where it is not known. The stages' names are for people, and may change.

    Examples
    --------
    >>> import proxvision
    >>> _ = proxvision.fit_signal([0, 1, 5], weight=1, progress=print)
    Progress(stage='fitting', done=0, total=1)
    Progress(stage='fitting', done=1, total=1)
    """

    stage: str
    done: int
    total: int | None


ProgressCallback = Callable[[Progress], object]


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """The fields that every result has. `parameters` holds every value used, by keyword."""

    parameters: Mapping[str, Any] = field(repr=False)
    energy: float
    lower_bound: float | None
    iterations: int
    converged: bool
    history: tuple[Iteration, ...] = field(repr=False)
    seconds: float

    def report(self) -> dict[str, Any]:
        """What ``--report`` writes."""
        return json_ready(
            {
                "version": VERSION,
                "parameters": self.parameters,
                "energy": self.energy,
                "lower_bound": self.lower_bound,
                "iterations": self.iterations,
                "converged": self.converged,
                "history": [vars(each) for each in self.history],
                "seconds": self.seconds,
            }
        )


def json_ready(value: Any) -> Any:
    """Plain Python values. JSON has no infinity or NaN: they become "inf" and null."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: json_ready(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [json_ready(each) for each in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


class Monitor:
    """Times a call, keeps its history and passes on its progress."""

    def __init__(self, progress: ProgressCallback | None = None) -> None:
        self._progress = progress
        self._start = time.perf_counter()
        self._state = Progress("starting", 0, None)
        self.history: list[Iteration] = []

    def stage(self, name: str, total: int | None = None) -> None:
        self._show(Progress(name, 0, total))

    def step(self, energy: float | None = None) -> None:
        """One step of the stage is done. With an energy, it enters the history."""
        if energy is not None:
            self.history.append(Iteration(float(energy), self.seconds()))
        self._show(Progress(self._state.stage, self._state.done + 1, self._state.total))

    def seconds(self) -> float:
        return time.perf_counter() - self._start

    def _show(self, state: Progress) -> None:
        self._state = state
        if self._progress is not None:
            self._progress(state)
