"""`tv1d` beside its peers.

One thread, float64, Python call against Python call. Each cell is the best peer's time divided by
ours, so above 1 is faster; then our time a sample, and that peer. Every direct method of both
packages runs up to n = 100,000, and the closest of them go on. The sine (two periods) and the steps
have noise of 0.1; the walk's steps and the pure noise have 1. Short signals are drawn afresh for
each call.
"""

import numpy as np

from proxvision import tv1d

from .._chains import nanoseconds, peers, race_l2, race_weighted, signal

LENGTHS = [10**3, 10**4, 10**5, 10**6]


def run(page):
    page.text("## One weight")
    race_l2(page, LENGTHS)
    page.text(
        "## The same short signal again and again\n\nThe processor then learns every branch, "
        "which helps methods that branch more than ours does."
    )
    race_l2(page, LENGTHS[:2], fresh=False)
    page.text("## A weight for each edge, against proxTV's weighted taut string")
    race_weighted(page, LENGTHS)
    _hard_inputs(page)
    _many_chains(page)


def _hard_inputs(page):
    page.text(
        "## Inputs on which Condat's method is quadratic\n\nNanoseconds a sample, which stay level "
        "for a linear method. The ramp rises by 4 / n² a sample between two outliers, with weight "
        "1; the sine has no noise, and weight n/500."
    )
    lengths = [4000, 16_000, 64_000, 1_024_000]

    def ramp(n):
        return np.r_[-2, np.arange(n - 2) * 4 / n**2, 2], 1.0

    def sine(n):
        return np.sin(np.linspace(0, 4 * np.pi, n)), n / 500

    rows = []
    for make in (ramp, sine):
        ours, theirs = [make.__name__, "tv1d"], [make.__name__, "Condat 2013"]
        for length in lengths:
            samples, weight = make(length)
            ours.append(f"{nanoseconds(lambda y, w=weight: tv1d(y, w), [samples]):.1f}")
            slow = length > lengths[-2]
            peer = peers(weight)["Condat 2013"]
            theirs.append("" if slow else f"{nanoseconds(peer, [samples], 1):,.0f}")
        rows += [ours, theirs]
    page.table(["Signal", "Method", *(f"n = {length:,}" for length in lengths)], rows)


def _many_chains(page):
    page.text(
        "## Many chains at once\n\n2,000 noisy sines of 2,000 samples, weight 0.1; ns a sample."
    )
    rng = np.random.default_rng(0)
    chains = np.array([signal("sine", 2000, rng) for _ in range(2000)])
    peer = peers(0.1)["Condat 2013"]
    rows = []
    for name, array, axis in [
        ("float64 rows", chains, 1),
        ("float32 rows", chains.astype(np.float32), 1),
        ("float64 columns", chains.T.copy(), 0),
    ]:
        calls = [
            lambda y, axis=axis: tv1d(y, 0.1, axis=axis, threads=1),
            lambda y, axis=axis: tv1d(y, 0.1, axis=axis),
            lambda y, axis=axis: [
                peer(row) for row in np.ascontiguousarray(np.moveaxis(y, axis, 1))
            ],
        ]
        rows.append([name, *(f"{nanoseconds(call, [array]):.1f}" for call in calls)])
    page.table(["Array", "One thread", "All threads", "Condat 2013 in a loop"], rows)
