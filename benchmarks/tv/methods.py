"""The paper's methods.

One thread, through the Python call. Growth is the exponent p of the time n^p between the last two
sizes; a logarithmic factor and cache misses both add a little to 1.
"""

import math
from functools import partial

import numpy as np

from proxvision import JumpCost, UnaryCost, tv1d, tv_tree

from .._chains import nanoseconds, peers, signal

LONG = [2000, 20_000, 200_000]
SHORT = [300, 1000, 3000]


def _tree(length):
    """Each node hangs from one of the 20 before it."""
    parents = np.arange(length) - np.random.default_rng(0).integers(1, 21, length)
    return np.maximum(parents, -1)


def _method(unary, weight, method, tree=False):
    def prepare(samples):
        parents = _tree(len(samples)) if tree else None
        return partial(tv_tree, unary(samples), weight(len(samples)), parents, method=method)

    return prepare


def _huber(samples):
    return UnaryCost(samples[:, None] + [-0.1, 0.1], [-1, -1, 1], [0, 10, 0])


def _wells(samples):
    """|x - sample|, capped at 0.3."""
    return UnaryCost(samples[:, None] + [-0.3, 0, 0.3], [0, -1, 1, 0])


def _cases():
    absolute, quadratic = UnaryCost.absolute, UnaryCost.quadratic
    yield "Taut string (`tv1d`)", "n", "n/500", LONG, lambda y: partial(tv1d, y, len(y) / 500)
    yield (
        "4.1 quadratic",
        "n",
        "n/500",
        LONG,
        lambda y: partial(tv1d, y, len(y) / 500, sample_weight=1),
    )
    for label, weight in {"2": lambda _: 2, "n/50": lambda n: n / 50}.items():
        for name, cost, method in [
            ("4.2 linear, sorted run", "n × weight", "sorted"),
            ("4.2 linear, heap", "n log n", "heap"),
            ("4.3 Hochbaum", "n log n", "hochbaum"),
            ("4.3 contraction", "n log log n", "contraction"),
            ("Linear, the default", "n log n", "auto"),
        ]:
            yield name, cost, label, LONG, _method(absolute, weight, method)
    yield "4.2 Huber, heap", "n log n", "n/50", LONG, _method(_huber, lambda n: n / 50, "heap")
    for name, unary in {"linear": absolute, "quadratic": quadratic}.items():
        prepare = _method(unary, lambda n: n / 50, "heap", tree=True)
        yield f"4.2 {name}, on a tree", "n log n", "n/50", LONG, prepare
    yield "3 capped data term", "n²", "2", SHORT, _method(_wells, lambda _: 2, "auto")
    yield "3 capped data term", "n²", "n", SHORT, _method(_wells, lambda n: n, "auto")
    truncated, concave = JumpCost.truncated(2, 0.3), JumpCost([2, 1, 0.2], [0.1, 0.4])
    for name, unary, jump, tree in [
        ("3 truncated TV", absolute, truncated, False),
        ("3 truncated TV, on a tree", absolute, truncated, True),
        ("3.3 concave jump cost", absolute, concave, False),
        ("3.3 quadratic, truncated TV", quadratic, truncated, False),
    ]:
        yield name, "2ⁿ", "2", LONG, _method(unary, lambda _, jump=jump: jump, "auto", tree)


def _growth(page):
    page.text(
        "## Growth\n\nNanoseconds a sample on a noisy sine. The cost is the worst case; that of "
        "section 4.3 is expected over its random pivots."
    )
    rows = []
    for name, cost, weight, lengths, prepare in _cases():
        times = []
        for length in lengths:
            samples = signal("sine", length, np.random.default_rng(0))
            solve = prepare(samples)
            times.append(nanoseconds(lambda _, solve=solve: solve(), [samples], 2))
        growth = 1 + math.log(times[-1] / times[-2]) / math.log(lengths[-1] / lengths[-2])
        sizes = f"{lengths[0]:,} to {lengths[-1]:,}"
        rows.append(
            [name, cost, weight, sizes, ", ".join(f"{t:,.0f}" for t in times), f"{growth:.2f}"]
        )
    page.table(["Method", "Cost", "Weight", "n", "Time", "Growth"], rows)


def _comparison(page):
    from matplotlib.figure import Figure

    page.text(
        "## The paper's comparison\n\nIts figure 5: quadratic data terms, noise of 0.1 and weight "
        "n/500. Condat's method grows faster than the others on the sine. Johnson's is proxTV's. "
        "Section 4.1 is reached through the general checks of `tv1d`, which dominate for small n."
    )
    figure = Figure(figsize=(10, 4), layout="constrained")
    lengths = [10**3, 10**4, 10**5, 10**6]
    rows = []
    for axes, kind in zip(figure.subplots(1, 2, sharey=True), ("sine", "step"), strict=True):
        times = {}
        for length in lengths:
            weight, samples = length / 500, signal(kind, length, np.random.default_rng(0))
            others = peers(weight)
            calls = {name: others[name] for name in ("Condat 2013", "proxTV Johnson")}
            calls["Section 4.1"] = partial(tv1d, weight=weight, sample_weight=1)
            calls["tv1d"] = partial(tv1d, weight=weight)
            for name, call in calls.items():
                times.setdefault(name, []).append(nanoseconds(call, [samples], 2))
        for name, each in times.items():
            axes.loglog(lengths, np.multiply(each, lengths) / 1e9, "o-", label=name)
            rows.append([kind, name, *(f"{time:.0f}" for time in each)])
        axes.set(title=kind, xlabel="n", ylabel="seconds")
        axes.legend()
    page.figure(figure, "comparison", "Time against length, on a sine and on steps")
    page.table(["Signal", "ns a sample", *(f"n = {length:,}" for length in lengths)], rows)


def run(page):
    _growth(page)
    _comparison(page)
