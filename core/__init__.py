"""Dense-CRF segmentation, total-variation denoising and stereo on the CPU.

`segment`, `denoise` and `stereo` do the three jobs, and `tv1d` fits signals. Each docstring has an
example.
"""

import lazy_loader as _lazy_loader

from ._common.version import VERSION as _VERSION

__version__ = _VERSION
# The names in `__init__.pyi` load on first use, so that the commands start quickly.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
