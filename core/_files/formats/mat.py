"""MATLAB's files: up to version 7 through SciPy, and version 7.3, which is HDF5, through h5py."""

import io
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..._common.arrays import Array
from ..header import Header
from . import BEST_DEFLATE_RATIO, FormatError, damaged, module, require_bytes, split_member
from .npy import choose_member, untagged_header

_TYPES = {
    **{"double": "float64", "single": "float32", "logical": "bool"},
    **{name: name for bits in (8, 16, 32, 64) for name in (f"int{bits}", f"uint{bits}")},
}
# SciPy crashes on some damaged files, so it decodes them in a process of its own.
_LOAD = """
import io, sys, numpy, scipy.io
data = scipy.io.loadmat(sys.stdin.buffer, variable_names=sys.argv[1:])[sys.argv[1]]
if isinstance(data, numpy.ndarray) and data.dtype.kind in "biuf":
    numpy.save(saved := io.BytesIO(), data)
    sys.stdout.buffer.write(saved.getbuffer())
"""


def read_header(path: Path) -> Header:
    file, wanted = split_member(path)
    if _is_hdf5(file):
        with module("hdf5").open_file(path) as opened:
            name, dataset = module("hdf5").find_dataset(opened, path)
            logical = dataset.attrs.get("MATLAB_class") == b"logical"
            shape, dtype = dataset.shape[::-1], np.dtype(bool) if logical else dataset.dtype
    else:
        from scipy.io import whosmat

        with file.open("rb") as stream:
            found = {name: (shape, kind) for name, shape, kind in whosmat(stream)}
        shapes = {name: shape if kind in _TYPES else () for name, (shape, kind) in found.items()}
        name = choose_member(shapes, wanted, file)
        shape, kind = found[name]
        if kind not in _TYPES:
            raise FormatError(f"{name!r} is a {kind}. Save the array as a variable of its own.")
        dtype = np.dtype(_TYPES[kind])
        # MATLAB stores whole numbers in the narrowest type that holds them.
        require_bytes(file.stat().st_size, int(np.prod(shape, dtype=float)) // BEST_DEFLATE_RATIO)
    return replace(untagged_header("mat", tuple(shape), dtype), native={"member": name})


def read_data(path: Path, header: Header) -> Array:
    file, name = split_member(path)[0], header.native["member"]
    if _is_hdf5(file):
        return np.asarray(module("hdf5").read_data(path, header).T)
    with file.open("rb") as stream:
        command = [sys.executable, "-P", "-c", _LOAD, name]
        done = subprocess.run(command, stdin=stream, capture_output=True, check=False)
    if done.returncode:
        raise damaged(done.stderr.decode(errors="replace").strip().rpartition("\n")[2] or name)
    if not done.stdout:
        raise FormatError(f"{name!r} is complex or sparse. Save a full array of real numbers.")
    return np.asarray(np.load(io.BytesIO(done.stdout)))


def _is_hdf5(file: Path) -> bool:
    with file.open("rb") as stream:
        return stream.read(10) == b"MATLAB 7.3"
