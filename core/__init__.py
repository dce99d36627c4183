"""Dense-CRF segmentation, total-variation denoising and stereo on the CPU."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from ._common.version import VERSION as _VERSION

__version__ = _VERSION

# Where each public name lives. They load on first use, so that the commands start quickly.
_HOMES = {
    # Common to every call
    "InputError": "_common.errors",
    "ParameterError": "_common.errors",
    "ProxvisionWarning": "_common.errors",
    "Iteration": "_common.result",
    "Progress": "_common.result",
    # Dense CRF
    "segment": "_segment.call",
    "segment_energy": "_segment.call",
    "SegmentResult": "_segment.result",
    "dense_crf": "_crf.call",
    "dense_crf_energy": "_crf.call",
    "CRFResult": "_crf.result",
    "Kernel": "_crf.kernel",
    "PermutohedralLattice": "_crf.filtering",
    # Chains and trees
    "fit_signal": "_tv.call",
    "SignalResult": "_tv.call",
    "tv1d": "_tv.chains",
    "tv_tree": "_tv.trees",
    "tv_tree_energy": "_tv.trees",
    "JumpCost": "_tv.jump_cost",
    "UnaryCost": "_tv.unary_cost",
    # Denoising
    "denoise": "_denoise.call",
    "DenoiseResult": "_denoise.call",
    # Stereo
    "stereo": "_stereo.call",
    "StereoResult": "_stereo.call",
    # Tiles
    "denoise_tiled": "_tiles.lazy",
    "segment_tiled": "_tiles.lazy",
    "TiledResult": "_tiles.lazy",
}
__all__ = sorted(_HOMES)

if _TYPE_CHECKING:
    from ._common.errors import InputError as InputError
    from ._common.errors import ParameterError as ParameterError
    from ._common.errors import ProxvisionWarning as ProxvisionWarning
    from ._common.result import Iteration as Iteration
    from ._common.result import Progress as Progress
    from ._crf.call import dense_crf as dense_crf
    from ._crf.call import dense_crf_energy as dense_crf_energy
    from ._crf.filtering import PermutohedralLattice as PermutohedralLattice
    from ._crf.kernel import Kernel as Kernel
    from ._crf.result import CRFResult as CRFResult
    from ._denoise.call import DenoiseResult as DenoiseResult
    from ._denoise.call import denoise as denoise
    from ._segment.call import segment as segment
    from ._segment.call import segment_energy as segment_energy
    from ._segment.result import SegmentResult as SegmentResult
    from ._stereo.call import StereoResult as StereoResult
    from ._stereo.call import stereo as stereo
    from ._tiles.lazy import TiledResult as TiledResult
    from ._tiles.lazy import denoise_tiled as denoise_tiled
    from ._tiles.lazy import segment_tiled as segment_tiled
    from ._tv.call import SignalResult as SignalResult
    from ._tv.call import fit_signal as fit_signal
    from ._tv.chains import tv1d as tv1d
    from ._tv.jump_cost import JumpCost as JumpCost
    from ._tv.trees import tv_tree as tv_tree
    from ._tv.trees import tv_tree_energy as tv_tree_energy
    from ._tv.unary_cost import UnaryCost as UnaryCost
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(_import_module(f".{_HOMES[name]}", __name__), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
