"""From two aligned views to a dense map: solve, check, fill, and follow planes."""

from .._common.result import Monitor
from .chains import ContinuousChains, GridChains
from .lagrangian import decompose
from .message_passing import Workspace, pass_messages
from .model import Model, Solution
from .parameters import StereoParameters
from .refine.consistency import check, smoothed
from .refine.estimate import Estimate, confidence
from .refine.planes import PlanePass
from .views import View

# Sub-pixel noise is smoothed away where the second difference is at most this many pixels.
_SHARPEST_BEND = 1.25
_SMOOTHING_STEPS = (1, 2)


def match(
    left: View, right: View, settings: StereoParameters, disparities: range, monitor: Monitor
) -> tuple[Solution, Estimate]:
    """The solver's own answer, and the finished map. No setting may still be automatic."""
    threads = settings.threads
    terms = settings.weight, settings.truncation, threads
    model = Model.of(left, right, *terms)
    workspace = None
    if settings.solver == "message-passing":
        workspace = Workspace(left.shape, len(disparities), threads)
    solution = _solve(model, settings, disparities, workspace, monitor)
    from_right = None
    if settings.cross_check:
        monitor.stage("matching the right view")
        mirrored = Model.of(right.mirrored(), left.mirrored(), *terms)
        from_right = _solve(mirrored, settings, disparities, workspace).disparity[:, ::-1].copy()
        del mirrored
    del workspace

    refining = settings.refine == "fill"
    passes = settings.plane_passes if refining and settings.planes else 0
    monitor.stage("refining", passes)
    margin = solution.margin
    checked = check(solution.disparity, margin, from_right, threads)
    if passes:
        plane_pass = PlanePass(model, right, disparities, settings.planes)
        for _ in range(passes):
            # The right map knows no planes, so it may lower their confidence but not undo them.
            refined = plane_pass.refine(checked, margin)
            checked = check(refined, margin, from_right, threads, fill=False)
            monitor.step()
    disparity = solution.disparity
    if refining:
        disparity = smoothed(checked.dense, threads, _SMOOTHING_STEPS, _SHARPEST_BEND)
    return solution, Estimate(disparity, confidence(checked, margin), checked.occluded)


def _solve(
    model: Model,
    settings: StereoParameters,
    disparities: range,
    workspace: Workspace | None,
    monitor: Monitor | None = None,
) -> Solution:
    iterations, window = settings.iterations, settings.window
    assert iterations and window
    if monitor:
        strips = len(list(workspace.strips(model.shape[0]))) if workspace else 1
        monitor.stage("matching", iterations * strips)
    if workspace:
        return pass_messages(model, disparities, window, iterations, workspace, monitor)
    first_step = settings.step / max(settings.weight, 1)
    chains = ContinuousChains if settings.solver == "continuous" else GridChains
    return decompose(chains, model, disparities, iterations, first_step, monitor or Monitor())
