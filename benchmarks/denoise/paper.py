"""The paper's models.

The image is scikit-image's `camera`, 512 x 512. Ours is the whole call with `config="paper"`,
certificate included, and every side may use every core. "Primal-dual" is the same call with the
paper's algorithm, `solver="primal-dual"`.

proxTV gives no bound, so its "gap" is its energy's excess over our optimum at a gap of 1e-7, which
flatters it. Its time is interpolated between runs of doubling length, for the best of its methods.

The pointwise solver is Chambolle and Pock's (`benchmarks/_pointwise.c`): float32, threaded, and
compiled for this very CPU. Its steps are the best of a grid on this image. It is told how many
iterations it needs, and so spends no time on measuring its gap. Its threads spin for a while after
a run, so each side's runs follow one another. OpenCV's lambda is 1.4, about
its best here; its total variation is isotropic.
"""

import time
from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np
from skimage.data import camera
from skimage.util import img_as_float

import proxvision
from proxvision._common.threads import available_cpus

from .._denoise import Pointwise, energy, gaussian, psnr, salt_and_pepper
from .._harness import Page, race

GAPS = (1e-3, 1e-4, 1e-6)
LOOSE_GAPS = (3e-2, 1e-2, 3e-3, 1e-3)
L1_WEIGHT = 0.55
# Each of proxTV's methods, with the seconds after which its runs stop doubling. The last four
# trail far behind, and are run at one weight only.
LEADERS = {"dr": 0.9, "kolmogorov": 2.2}
OTHERS = dict.fromkeys(("pd", "yang", "condat", "chambolle-pock"), 0.4)
Curve = list[tuple[float, float]]  # seconds and gap


def run(page: Page) -> None:
    import matplotlib.pyplot as plt

    clean = camera() / 255
    curves = {"TV-l2, weight 0.1": _l2(page, clean), "TV-l1, weight 0.55": _l1(page, clean)}
    _beside_pointwise(page, clean)
    _both_solvers(page, clean)
    figure, panels = plt.subplots(1, 2, figsize=(11, 4))
    for panel, (title, methods) in zip(panels, curves.items(), strict=True):
        for name, curve in methods.items():
            panel.loglog(*zip(*curve, strict=True), marker="o", markersize=3, label=name)
        panel.set(title=title, xlabel="seconds", ylabel="relative gap")
        panel.legend(fontsize=8, loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=2)
    page.text(
        "## Gap against time\n\nAfter the paper's figures 6 and 8. Each point is a run to its end."
    )
    page.figure(figure, "gaps", "The gap against time, for both models")


def _ours(
    data: np.ndarray, model: str, weight: float, gap: float, solver: str = "auto"
) -> proxvision.DenoiseResult:
    return proxvision.denoise(
        data, config="paper", model=model, weight=weight, tolerance=gap, solver=solver
    )


def _our_curves(data: np.ndarray, model: str, weight: float, gaps: np.ndarray) -> dict[str, Curve]:
    curves = {}
    for solver, name in (("auto", "proxvision"), ("primal-dual", "proxvision, primal-dual")):
        runs = [[_ours(data, model, weight, gap, solver) for _ in range(3)] for gap in gaps]
        results = [min(each, key=lambda result: result.seconds) for each in runs]
        curves[name] = [(each.seconds, 1 - each.lower_bound / each.energy) for each in results]
    return curves


def _both_solvers(page: Page, clean: np.ndarray) -> None:
    noisy, speckled = gaussian(clean, 25), salt_and_pepper(clean)
    rows = []
    for case in [
        (noisy, "l2", 0.1, 1e-4),
        (noisy, "l2", 0.1, 1e-6),
        (noisy, "l2", 0.1, 9e-7),
        (speckled, "l1", L1_WEIGHT, 1e-4),
    ]:
        calls = {solver: partial(_ours, *case, solver) for solver in ("dual", "primal-dual")}
        seconds = race(calls, repeats=3)
        for solver, call in calls.items():
            found = call()
            energies = f"{found.energy:.4f}", f"{found.lower_bound:.4f}"
            rows.append(
                [
                    *case[1:3],
                    f"{case[3]:.0e}",
                    solver,
                    found.sweeps,
                    *energies,
                    f"{seconds[solver]:.3f}",
                ]
            )
    page.text(
        "## The default solver and the paper's\n\n"
        "Below a gap of 1e-6 the default solver changes from Newton steps in float32 to exact "
        "chain\nsolves in float64, which the paper's always uses."
    )
    page.table(
        ["Model", "Weight", "Gap", "Solver", "Sweeps", "Energy", "Lower bound", "Seconds"], rows
    )


def _alone(call: Callable[[], object]) -> float:
    return race({"": call}, repeats=15)[""]


def _beside_pointwise(page: Page, clean: np.ndarray) -> None:
    data, rows = gaussian(clean, 25).astype(np.float32), []
    for weight, gap in product((0.02, 0.1, 0.5), LOOSE_GAPS):
        best, fewest = None, 1024
        for step, gamma in product((0.3, 1, 3), (0.25, 0.5, 1)):
            solver = Pointwise("l2", weight, step, gamma)
            if count := solver.iterations_for(data, gap, fewest):
                best, fewest = solver, count
        assert best is not None
        call = partial(_ours, data, "l2", weight, gap)
        theirs, ours, found = _alone(partial(best.solve, data, fewest)), _alone(call), call()
        figures = f"{1e3 * ours:.1f}", fewest, f"{1e3 * theirs:.1f}", f"{theirs / ours:.1f}"
        rows.append([weight, f"{gap:.0e}", found.parameters["solver"], found.sweeps, *figures])
    page.text("## TV-l2 at loose gaps, beside the pointwise solver\n\nBoth are given float32.")
    page.table(
        ["Weight", "Gap", "Solver", "Sweeps", "ms", "Its iterations", "Its ms", "Speed-up"], rows
    )


def _pointwise_curve(solver: Pointwise, data: np.ndarray) -> Curve:
    return [
        (race({"": partial(solver.solve, data, count)}, 1)[""], solver.gap(data, count))
        for count in (20, 40, 80, 160, 320, 640, 1280)
    ]


def _proxtv_curve(
    data: np.ndarray, weight: float, method: str, patience: float, optimum: float
) -> Curve:
    import prox_tv

    curve: Curve = []
    while not curve or (curve[-1][0] < patience and curve[-1][1] > GAPS[-1] and len(curve) < 8):
        start = time.perf_counter()
        image = prox_tv.tv1_2d(data, weight, available_cpus(), 3 << len(curve), method)
        seconds = time.perf_counter() - start
        curve.append((seconds, max(energy(image, data, weight, "l2") / optimum - 1, 1e-9)))
    return curve


def _seconds_to(curve: Curve, gap: float) -> float:
    seconds, gaps = np.log(curve).T
    reached = np.interp(-np.log(gap), -np.minimum.accumulate(gaps), seconds, right=np.inf)
    return float(np.exp(reached))


def _l2(page: Page, clean: np.ndarray) -> dict[str, Curve]:
    data, rows, plotted = gaussian(clean, 25), [], {}
    for weight in (0.02, 0.1, 0.5):
        optimum = _ours(data, "l2", weight, 1e-7).energy
        curves = {
            f"proxTV {method}": _proxtv_curve(data, weight, method, patience, optimum)
            for method, patience in (LEADERS | OTHERS if weight == 0.1 else LEADERS).items()
        }
        for gap in GAPS:
            call = partial(_ours, data, "l2", weight, gap)
            ours = race({"": call})[""]
            theirs, best = min((_seconds_to(each, gap), name) for name, each in curves.items())
            over = ""
            if theirs == np.inf:
                over, best = "over ", "none got there"
                theirs = curves["proxTV kolmogorov"][-1][0]
            times = f"{ours:.3f}", f"{over}{theirs:.3f}", best, f"{over}{theirs / ours:.1f}"
            rows.append([weight, f"{gap:.0e}", call().sweeps, *times])
        if weight == 0.1:
            solvers = [
                Pointwise("l2", weight, *each) for each in product((0.3, 1, 3), (0.25, 0.5, 1))
            ]
            solver = min(solvers, key=lambda each: each.gap(data, 200))
            plotted = {
                **_our_curves(data, "l2", weight, np.logspace(-2, -6, 5)),
                "pointwise": _pointwise_curve(solver, data),
                **curves,
            }
    page.text("## TV-l2, Gaussian noise 25/255")
    page.table(
        ["Weight", "Gap", "Sweeps", "Seconds", "proxTV", "Its best method", "Speed-up"], rows
    )
    return plotted


def _best_pointwise(data: np.ndarray, relaxation: float) -> tuple[Pointwise, int]:
    best, fewest = None, 400
    for step in (0.05, 0.035, 0.07, 0.025, 0.1):
        solver = Pointwise("l1", L1_WEIGHT, step, relaxation=relaxation)
        if count := solver.iterations_for(data, 1e-3, fewest):
            best, fewest = solver, count
    assert best is not None
    return best, fewest


def _l1(page: Page, clean: np.ndarray) -> dict[str, Curve]:
    import cv2

    data = salt_and_pepper(clean).astype(np.float32)
    pixels = np.rint(data * 255).astype(np.uint8)

    def opencv(iterations: int) -> np.ndarray:
        result = np.empty_like(pixels)
        cv2.denoise_TVL1([pixels], result, 1.4, iterations)
        return result

    def pointwise(solver: Pointwise, count: int) -> np.ndarray:
        return solver.solve(data, count)[0]

    calls: dict[str, Callable[[], np.ndarray]] = {
        "proxvision, gap 1e-3": lambda: _ours(pixels, "l1", L1_WEIGHT, 1e-3).image
    }
    curves = _our_curves(pixels, "l1", L1_WEIGHT, np.logspace(-1.5, -4, 6))
    for name, relaxation in (("pointwise", 1.0), ("pointwise, over-relaxed", 1.4)):
        solver, count = _best_pointwise(data, relaxation)
        label = f"{name}, gap 1e-3 (step {solver.step}, {count} iterations)"
        calls[label] = partial(pointwise, solver, count)
        curves[name] = _pointwise_curve(solver, data)
    seconds = {name: _alone(call) for name, call in calls.items()}
    others = {
        "OpenCV `denoise_TVL1`, 30 iterations": partial(opencv, 30),
        "OpenCV `denoise_TVL1`, 300 iterations": partial(opencv, 300),
        'proxvision, default config with `model="l1"`': lambda: (
            proxvision.denoise(pixels, model="l1").image
        ),
    }
    seconds |= race(others, repeats=3)
    ours = next(iter(seconds.values()))
    page.text("## TV-l1, 25% salt and pepper, weight 0.55")
    page.text("We and OpenCV are given the 8-bit picture, and the pointwise solver float32.")
    page.table(
        ["Method", "PSNR (dB)", "Seconds", "x the first row"],
        [
            [
                name,
                f"{psnr(img_as_float(call()), clean):.2f}",
                f"{seconds[name]:.4f}",
                f"{seconds[name] / ours:.1f}",
            ]
            for name, call in (calls | others).items()
        ],
    )
    return curves
