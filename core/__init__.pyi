# The public names. `__init__.py` loads them from this list.

from ._common.errors import InputError as InputError
from ._common.errors import ParameterError as ParameterError
from ._common.errors import ProxvisionWarning as ProxvisionWarning
from ._common.result import Iteration as Iteration
from ._common.result import Progress as Progress
from ._crf.call import dense_crf as dense_crf
from ._crf.call import dense_crf_energy as dense_crf_energy
from ._crf.result import CRFResult as CRFResult
from ._deblur.call import DeblurResult as DeblurResult
from ._deblur.call import deblur as deblur
from ._denoise.call import DenoiseResult as DenoiseResult
from ._denoise.call import denoise as denoise
from ._files.calibration.reading import read_calibration as read_calibration
from ._files.calibration.writing import write_calibration as write_calibration
from ._image.cameras import Calibration as Calibration
from ._lattice.filtering import PermutohedralLattice as PermutohedralLattice
from ._lattice.kernel import Kernel as Kernel
from ._segment.call import segment as segment
from ._segment.call import segment_batch as segment_batch
from ._segment.call import segment_energy as segment_energy
from ._segment.result import SegmentResult as SegmentResult
from ._stereo.call import StereoResult as StereoResult
from ._stereo.call import stereo as stereo
from ._tiles.lazy import TiledResult as TiledResult
from ._tiles.lazy import deblur_tiled as deblur_tiled
from ._tiles.lazy import denoise_tiled as denoise_tiled
from ._tiles.lazy import segment_tiled as segment_tiled
from ._tv.call import SignalResult as SignalResult
from ._tv.call import fit_signal as fit_signal
from ._tv.chains import tv1d as tv1d
from ._tv.jump_cost import JumpCost as JumpCost
from ._tv.trees import tv_tree as tv_tree
from ._tv.trees import tv_tree_energy as tv_tree_energy
from ._tv.unary_cost import UnaryCost as UnaryCost

__version__: str
