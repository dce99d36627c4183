"""Total-variation denoising, tile by tile."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from .._common.arrays import Array
from .._common.result import Monitor
from .._denoise.auto.choices import choose, mosaic_period
from .._denoise.auto.outcome import mention_little_change
from .._denoise.auto.outliers import without_fill_values
from .._denoise.call import DenoiseResult, solve
from .._denoise.dual_ascent import LOOSE
from .._denoise.normalized import NormalizedImage
from .._denoise.parameters import DenoiseParameters
from .._denoise.stages import LEAST_FLOAT32_GAP
from .._files.image import is_tagged_bayer
from .plan import LazyArray, Summary, Tiling
from .restoring import RestorationPlan, Survey

# By the number of spatial axes. A margin costs a volume far more.
_OVERLAP = {2: 128, 3: 24}
# Tiles that stop by their own gaps agree only if those are this much smaller.
_TIGHTENING = 30


@dataclass(frozen=True, kw_only=True)
class DenoisePlan(RestorationPlan):
    """Tiles share their number of `sweeps`, if that is set."""

    chosen: DenoiseParameters
    sweeps: int | None

    def restore(
        self, normalized: NormalizedImage, corner: Sequence[int], threads: int
    ) -> tuple[Array, Summary]:
        chosen = replace(self.chosen, threads=threads)
        normalized = without_fill_values(normalized, chosen)
        result = solve(normalized, chosen, Monitor(), sweeps=self.sweeps, corner=corner)
        return result.image, Summary(result.iterations, bool(result.converged))


def make_plan(
    sources: Sequence[LazyArray], given: DenoiseParameters, tiling: Tiling
) -> DenoisePlan:
    """Measure the noise and choose the weights, on a mosaic of the image and of its mask."""
    survey = Survey.of(
        sources, mosaic_period(given), given.takes_channels, as_stored=given.as_stored
    )
    given = given.with_fill_values_settled().knowing(bayer=is_tagged_bayer(*survey.sources[0]))
    if survey.image.volume and given.spacing is None:
        given = replace(given, spacing=survey.image.spacing)
    mosaic = without_fill_values(survey.mosaic, given)
    chosen = choose(mosaic, given, False)
    for_tiles, trial = _stopping_rule(mosaic, chosen)
    if trial is not None:
        mention_little_change(mosaic, given, chosen, mosaic.change(trial.image))
    axes = len(mosaic.spatial_shape)
    return DenoisePlan(
        **survey.plan_fields(tiling),
        overlap=(tiling.overlap or _OVERLAP[axes],) * axes,
        parameters=replace(chosen, solver=for_tiles.solver).as_dict(),
        chosen=for_tiles,
        center=mosaic.center,
        sweeps=trial.sweeps if trial and trial.converged else None,
    )


def _stopping_rule(
    mosaic: NormalizedImage, chosen: DenoiseParameters
) -> tuple[DenoiseParameters, DenoiseResult | None]:
    """How tiles come to agree: by the sweeps of a trial, or else by going nearer the minimum."""
    if chosen.model != "l2" or chosen.fill_impulses or not mosaic.complete:
        return chosen, None
    if chosen.tolerance >= LOOSE and chosen.solver != "primal-dual":
        quicker = replace(chosen, wiener="dct") if chosen.wiener == "grouped" else chosen
        trial = solve(mosaic, quicker, Monitor())
        return replace(chosen, solver=trial.parameters["solver"]), trial
    tolerance = max(chosen.tolerance / _TIGHTENING, min(chosen.tolerance, LEAST_FLOAT32_GAP))
    return replace(chosen, tolerance=tolerance), None
