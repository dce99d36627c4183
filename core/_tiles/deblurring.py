"""Deblurring, tile by tile. A tile's borders are unknown, as the whole image's are."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from numpy.typing import ArrayLike

from .._common.arrays import Array
from .._common.errors import ParameterError
from .._common.result import Monitor
from .._deblur.call import solve
from .._deblur.choices import MOSAIC_PERIOD, choose, settle_options
from .._deblur.parameters import DeblurParameters
from .._deblur.psf import PSF, prepare
from .._denoise.auto.outliers import without_fill_values
from .._denoise.normalized import NormalizedImage
from .plan import LazyArray, Summary, Tiling
from .restoring import RestorationPlan, Survey

# By the number of spatial axes: the margin in pixels, and what it gains for each sample of the PSF.
_OVERLAP = {2: (32, 3.0), 3: (12, 1.0)}


@dataclass(frozen=True, kw_only=True)
class DeblurPlan(RestorationPlan):
    chosen: DeblurParameters
    psf: PSF

    def restore(
        self, normalized: NormalizedImage, corner: Sequence[int], threads: int
    ) -> tuple[Array, Summary]:
        chosen = replace(self.chosen, threads=threads)
        result = solve(without_fill_values(normalized, chosen), self.psf, chosen, Monitor(), corner)
        return result.image, Summary(result.iterations, result.converged)


def make_plan(
    sources: Sequence[LazyArray], given: DeblurParameters, tiling: Tiling, psf: ArrayLike | str
) -> DeblurPlan:
    """Measure the noise and choose the weight, on a mosaic of the image and of its mask."""
    survey = Survey.of(sources, MOSAIC_PERIOD, given.takes_channels, as_stored=given.as_stored)
    if survey.image.volume and given.spacing is None:
        given = replace(given, spacing=survey.image.spacing)
    mosaic = without_fill_values(survey.mosaic, given)
    order, whole = mosaic.axis_order, sources[0].header.spatial_shape
    shape = tuple(whole[axis] for axis in order)
    kernel, given = prepare(psf, mosaic, shape, settle_options(mosaic, given))
    sides = [kernel.shape[order.index(axis)] for axis in range(len(shape))]
    if tiling.overlap is not None and tiling.overlap < max(sides) // 2:
        raise ParameterError(
            f"tile_overlap (--tile-overlap) must be at least {max(sides) // 2}, half of the PSF"
        )
    chosen = choose(mosaic, shape, kernel, given)
    least, growth = _OVERLAP[len(shape)]
    return DeblurPlan(
        **survey.plan_fields(tiling),
        overlap=tuple(tiling.overlap or least + round(growth * side) for side in sides),
        parameters=chosen.as_dict(),
        center=mosaic.center,
        chosen=chosen,
        psf=kernel,
    )
