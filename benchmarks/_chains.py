"""Signals and timing for the chain benchmarks."""

import math
import statistics
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

SIGNALS = ("sine", "step", "walk", "noise")
# A turn solves as many short signals as make up this many samples.
SAMPLES_A_TURN = 100_000
PROX_TV_METHODS = {
    "condat": "condat",
    "Johnson": "dp",
    "Kolmogorov": "kolmogorov",
    "classic string": "classictautstring",
    "Condat's string": "condattautstring",
    "linearised string": "linearizedtautstring",
    "hybrid string": "hybridtautstring",
}


def signal(kind: str, length: int, rng: np.random.Generator) -> np.ndarray:
    noise = rng.normal(size=length)
    if kind == "sine":
        return np.sin(np.linspace(0, 4 * np.pi, length)) + 0.1 * noise
    if kind == "step":
        return np.arange(length) * 5 // length % 2 + 0.1 * noise
    return noise.cumsum() if kind == "walk" else noise


def signals(kind: str, length: int, *, fresh: bool = True) -> list[np.ndarray]:
    """Enough for one turn: all different, or all the same."""
    rng = np.random.default_rng(length)
    count = max(1, SAMPLES_A_TURN // length)
    if fresh:
        return [signal(kind, length, rng) for _ in range(count)]
    return [signal(kind, length, rng)] * count


def nanoseconds(call: Callable, inputs: Sequence[np.ndarray], turns: int = 3) -> float:
    """The time a sample: the median over the inputs, in the best turn."""

    def seconds(samples: np.ndarray) -> float:
        start = time.perf_counter()
        call(samples)
        return time.perf_counter() - start

    return 1e9 * min(statistics.median(map(seconds, inputs)) for _ in range(turns)) / inputs[0].size


def peers(weight: float) -> dict[str, Callable]:
    """Every direct method of proxTV and TVDCondat2013."""
    import prox_tv
    import TVDCondat2013 as condat

    own = {
        "Condat 2013": condat.tvd_2013,
        "Condat 2017": condat.tvd_2017,
        "taut string": condat.tvd_tautstring,
    }
    return {name: lambda y, solve=solve: solve(y, weight) for name, solve in own.items()} | {
        f"proxTV {name}": partial(prox_tv.tv1_1d, w=weight, method=method)
        for name, method in PROX_TV_METHODS.items()
    }


def fastest(
    calls: Mapping[str, Callable], ours: Callable, inputs: Sequence[np.ndarray]
) -> tuple[float, dict[str, float]]:
    """Our time, and each peer's. The best two peers take more turns, between ours."""
    times = {name: nanoseconds(call, inputs, 1) for name, call in calls.items()}
    own = nanoseconds(ours, inputs, 1)
    for _ in range(3 if inputs[0].size < 10**6 else 1):
        for name in sorted(times, key=times.__getitem__)[:2]:
            times[name] = min(times[name], nanoseconds(calls[name], inputs, 1))
        own = min(own, nanoseconds(ours, inputs, 1))
    return own, times


def race_l2(page, lengths: Sequence[int], trial: int | None = None, *, fresh: bool = True) -> None:
    """A table of ratios with one weight. A peer that falls far behind sits out longer signals."""
    from proxvision import tv1d

    rows, ratios = [], []
    for kind in SIGNALS:
        for label, weight_for in {"0.1": lambda _: 0.1, "n/500": lambda n: n / 500}.items():
            row, running = [kind, label], None
            for length in [trial] * bool(trial) + list(lengths):
                weight = weight_for(length)
                calls = {
                    n: call for n, call in peers(weight).items() if not running or n in running
                }
                inputs = signals(kind, length, fresh=fresh)
                own, times = fastest(calls, lambda y, weight=weight: tv1d(y, weight), inputs)
                ranked = sorted(times, key=times.__getitem__)
                least = times[ranked[0]]
                if length >= 10**5:
                    running = [name for name in ranked[:4] if times[name] < 1.5 * least]
                if length != trial:
                    ratios.append(least / own)
                    row.append(f"**{ratios[-1]:.2f}** ({own:.1f} ns; {ranked[0]})")
            rows.append(row)
    _tabulate(page, lengths, rows, ratios)


def race_weighted(page, lengths: Sequence[int]) -> None:
    """A table of ratios with edge weights drawn evenly from half to 1.5 times the weight."""
    import prox_tv

    from proxvision import tv1d

    rows, ratios = [], []
    for kind in SIGNALS:
        for label in ("0.1", "n/500"):
            rows.append([kind, label])
            for length in lengths:
                weights = np.random.default_rng(0).uniform(0.5, 1.5, length - 1)
                weights *= 0.1 if label == "0.1" else length / 500
                peer = {"proxTV": partial(prox_tv.tv1w_1d, w=weights)}
                own, times = fastest(peer, partial(tv1d, weight=weights), signals(kind, length))
                ratios.append(times["proxTV"] / own)
                rows[-1].append(f"**{ratios[-1]:.2f}** ({own:.1f} ns)")
    _tabulate(page, lengths, rows, ratios)


def _tabulate(page, lengths: Sequence[int], rows: list[list[str]], ratios: list[float]) -> None:
    page.table(["Signal", "Weight", *(f"n = {length:,}" for length in lengths)], rows)
    mean = math.exp(np.mean(np.log(ratios)))
    page.text(f"Geometric mean **{mean:.2f}**; lowest {min(ratios):.2f}.")
