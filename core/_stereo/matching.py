"""From two aligned views to a dense map: solve, check, fill, and follow planes."""

from dataclasses import dataclass

import numpy as np

from .._common.result import Monitor
from . import pruning
from .chains import ContinuousChains, GridChains
from .lagrangian import decompose
from .message_passing import pass_messages, strips
from .model import Model, Solution
from .parameters import StereoParameters
from .refine import fusion
from .refine.consistency import TOLERANCE, Checked, check, smoothed
from .refine.estimate import Estimate, confidence
from .refine.evidence import Evidence
from .refine.planes import PlanePass
from .shortlist import every_label
from .views import Floats, Mask, View, mirrored, on_both

# Sub-pixel noise is smoothed away where the second difference is at most this many pixels.
_SHARPEST_BEND = 1.25
_SMOOTHING_STEPS = (1, 2)


def match(
    left: View, right: View, settings: StereoParameters, disparities: range, monitor: Monitor
) -> tuple[Solution, Estimate]:
    """The solver's own answer, and the finished map. No setting may still be automatic."""
    threads, refining = settings.threads, settings.refine == "fill"
    passes = settings.plane_passes if refining and settings.planes else 0
    rounds = settings.fusion_rounds if refining else 0
    if rounds:
        fusion.check_memory(left.shape)

    def solved(own: View, other: View, first: Solution | None = None) -> _Solved:
        model = Model.of(own, other, settings.weight, settings.truncation, threads)
        solution = _solve(model, settings, disparities, first, None if first else monitor)
        return _Solved(own, other, model, solution)

    forward = solved(left, right)
    solution, backward, from_right = forward.solution, None, None
    if settings.cross_check or rounds:
        monitor.stage("matching the right view")
        backward = solved(*on_both(View.mirrored, right, left, threads), solution)
        from_right = backward.unmirrored()
    backward = backward if rounds else None

    monitor.stage("refining", passes * (2 if rounds else 1) + rounds)
    planes = disparities, settings, passes, monitor
    first, checked = forward.refined(from_right, *planes)
    if backward:
        its_first, its_checked = backward.refined(forward.unmirrored(), *planes)
        maps = _smoothed(checked, threads), _smoothed(its_checked, threads)
        evidence = forward.evidence(first, maps[0]), backward.evidence(its_first, maps[1])
        fused = fusion.fuse_planes(evidence, maps, disparities, rounds, threads, monitor)
        checked = check(fused, solution.margin, from_right, threads, fill=False)
    disparity = solution.disparity
    if refining:
        disparity = _smoothed(checked, threads)
    return solution, Estimate(
        disparity, confidence(checked, solution.margin, threads), checked.occluded
    )


def _smoothed(checked: Checked, threads: int) -> Floats:
    return smoothed(checked.dense, threads, _SMOOTHING_STEPS, _SHARPEST_BEND)


@dataclass(frozen=True)
class _Solved:
    """One view's first map. The right view is mirrored, which makes it a left one."""

    own: View
    other: View
    model: Model
    solution: Solution

    def unmirrored(self) -> Floats:
        """The map as the other view reads it."""
        return mirrored(self.solution.disparity)

    def refined(
        self,
        opposite: Floats | None,
        disparities: range,
        settings: StereoParameters,
        passes: int,
        monitor: Monitor,
    ) -> tuple[Mask, Checked]:
        """Where the first map passed its check, and the map after filling and the plane passes."""
        margin, threads = self.solution.margin, self.model.threads
        checked = check(self.solution.disparity, margin, opposite, threads)
        passed = checked.mismatches <= TOLERANCE
        if passes:
            plane_pass = PlanePass(self.model, self.other, disparities, settings)
            for _ in range(passes):
                # The opposite map knows no planes: it may lower their confidence, not undo them.
                refined = plane_pass.refine(checked, margin)
                checked = check(refined, margin, opposite, threads, fill=False)
                monitor.step()
        return passed, checked

    def evidence(self, passed: Mask, refined: Floats) -> Evidence:
        anchor = np.where(passed, self.solution.disparity, np.float32("nan"))
        return Evidence.of(self.model, self.own, self.other, anchor, refined)


def _solve(
    model: Model,
    settings: StereoParameters,
    disparities: range,
    first: Solution | None,
    monitor: Monitor | None,
) -> Solution:
    """`first` is the other view's solution, if that has been found."""
    iterations, window = settings.iterations, settings.window
    assert iterations and window
    if settings.solver == "message-passing":
        if not settings.prune:
            wanted = every_label(model.shape, len(disparities))
        elif first:
            wanted = pruning.by_other_view(first, disparities, model.threads)
        else:
            wanted = pruning.by_blocks(model, disparities)
        if monitor:
            monitor.stage("matching", iterations * len(list(strips(wanted, model.shape[0]))))
        return pass_messages(model, disparities, wanted, window, iterations, monitor)
    if monitor:
        monitor.stage("matching", iterations)
    first_step = settings.step / max(settings.weight, 1)
    chains = ContinuousChains if settings.solver == "continuous" else GridChains
    return decompose(chains, model, disparities, iterations, first_step, monitor or Monitor())
