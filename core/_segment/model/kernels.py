"""The pairwise terms: a spatial and a bilateral Gaussian kernel, and the user's own."""

from collections.abc import Sequence

from ..._common.errors import ParameterError
from ..._lattice.kernel import Kernel
from ..parameters import SegmentParameters
from .sites import Sites


def build_kernels(
    sites: Sites, chosen: SegmentParameters, extra: Sequence[Kernel] = ()
) -> list[Kernel]:
    if not isinstance(extra, Sequence) or not all(isinstance(each, Kernel) for each in extra):
        raise ParameterError("kernels must be a list of proxvision.Kernel")
    terms = [
        (chosen.spatial_std, None, chosen.spatial_weight),
        (chosen.bilateral_std, chosen.color_std, chosen.bilateral_weight),
    ]
    return [
        Kernel(sites.features(std, color_std), weight, chosen.normalization)
        for std, color_std, weight in terms
        if std and weight
    ] + list(extra)
