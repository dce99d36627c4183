"""Differentiable layers for PyTorch: exact total variation, the lattice and the dense CRF.

The work is done on the CPU, on up to ``torch.get_num_threads()`` threads. Tensors on another device
are copied over and back.
"""

from importlib.util import find_spec as _find_spec

if _find_spec("torch") is None:
    raise ModuleNotFoundError(
        "proxvision.torch needs PyTorch, which is not installed: run `pip install torch`, "
        "or `pip install '.[torch]'` in the proxvision folder (the extra proxvision[torch])",
        name="torch",
    )

from ._crf import DenseCRFLoss, MeanFieldCRF
from ._lattice import lattice_filter
from ._tv import tv1d, tv_prox

__all__ = ["DenseCRFLoss", "MeanFieldCRF", "lattice_filter", "tv1d", "tv_prox"]
