"""Fuzz the parsers that this project wrote: ``make fuzz``, or ``fuzz_parsers.py NAME FOLDER``.

A parser may refuse its input. Any other exception, a warning from NumPy, more than a few seconds or
more than the memory cap is a finding, and its input is saved in FOLDER. Without arguments, this
lists the names.
"""

import json
import os
import pkgutil
import resource
import struct
import sys
import traceback
import warnings
import zlib
from contextlib import suppress
from importlib import import_module
from pathlib import Path

import atheris
import image_seeds
import numpy as np

with atheris.instrument_imports(include=["proxvision"]):
    from proxvision import InputError, ParameterError, read_calibration
    from proxvision._crf.compatibility import Compatibility
    from proxvision._crf.parameters import DenseCRFParameters
    from proxvision._deblur import shapes
    from proxvision._deblur.parameters import DeblurParameters
    from proxvision._denoise.parameters import DenoiseParameters
    from proxvision._files import formats, read_header, read_image, write_image
    from proxvision._files.annotations import read_document
    from proxvision._files.formats import FormatError, netpbm, unary
    from proxvision._files.tables.reading import read_table
    from proxvision._segment.parameters import SegmentParameters
    from proxvision._stereo.parameters import StereoParameters
    from proxvision._stereo.rectify.lenses import source_grid, with_pinholes
    from proxvision._stereo.rectify.sizes import rig_for
    from proxvision.cli.tvdp.signal import TableParameters

    for each in pkgutil.walk_packages(formats.__path__, f"{formats.__name__}."):
        import_module(each.name)

MEMORY_CAP = 1 << 30
LARGEST_DECODED = 1 << 16
DECLARATIONS = (
    SegmentParameters,
    DenoiseParameters,
    DeblurParameters,
    StereoParameters,
    TableParameters,
)


def array_reader(module):
    """The bare parser: the layer above it would turn any exception into a refusal."""

    def read(path):
        header = module.read_header(path)
        if 0 not in header.shape:
            assert module.read_data(path, header).size == np.prod(header.shape)

    return read


def text_reader(read):
    """A reader that wraps every exception, of which only its own refusals are in order."""

    def unwrapped(path):
        try:
            read(path)
        except InputError as error:
            # NumPy and zipfile raise what they like on their own formats.
            if error.__cause__ and not path.read_bytes().startswith((b"\x93NUMPY", b"PK")):
                raise error.__cause__ from None

    return unwrapped


def image_copier(suffix, *, strict=True):
    """Read an image and write it again, so that what its header says is also used.

    Every exception in reading becomes a refusal. If `strict`, one that our own code raised by
    accident is a finding all the same, as its message would tell the user nothing.
    """

    def copy(path):
        try:
            if read_header(path).nbytes <= LARGEST_DECODED:
                image = read_image(path)
                write_image(path.with_suffix(f".output{suffix}"), image.pixels, image)
        except InputError as error:
            cause = error.__cause__
            if strict and cause and not isinstance(cause, FormatError | InputError | OSError):
                *_, (frame, _) = traceback.walk_tb(cause.__traceback__)
                if frame.f_globals.get("__name__", "").startswith("proxvision."):
                    raise cause from None

    return copy


def copy_png(path):
    """With the checksums put right, or no changed chunk would be looked at."""
    content, at = bytearray(path.read_bytes()), 8
    while (end := at + 8 + int.from_bytes(content[at : at + 4])) + 4 <= len(content):
        content[end : end + 4], at = zlib.crc32(content[at + 4 : end]).to_bytes(4), end + 4
    image_copier(".png")(_beside(path, ".png", content))


def copy_zarr(path):
    try:
        stated = dict(json.loads(path.read_bytes()))
    except (ValueError, TypeError, RecursionError):
        return
    store = path.with_suffix(".zarr")
    (store / "0").mkdir(parents=True, exist_ok=True)
    node = {"zarr_format": 3, "node_type": "group", "attributes": stated}
    (store / "zarr.json").write_text(json.dumps(node))
    (store / "0/zarr.json").write_text(json.dumps(node | ZARR_ARRAY))
    image_copier(".tif", strict=False)(store / "0")


def _beside(path, suffix, content):
    (named := path.with_suffix(suffix)).write_bytes(content)
    return named


def draw_psf(path):
    for shape in (9,), (9, 12), (5, 9, 12):
        axes = range(len(shape))
        with suppress(InputError, ParameterError):
            psf = shapes.draw(_text(path), shape, [2, 1, 1][-len(shape) :], axes, slices=False)
            assert psf.min() >= 0 and abs(psf.sum() - 1) < 1e-6


def weigh_labels(path):
    for name in "label_tree", "compatibility":
        with suppress(ParameterError):
            given = DenseCRFParameters.resolve(None, {name: _text(path)})
            assert np.isfinite(Compatibility.chosen(given, [0, 1, 2]).table(np.arange(3))).all()


def check_as_every_option(path):
    text = _text(path)
    for declared in DECLARATIONS:
        for name, spec in declared.specs().items():
            with suppress(ParameterError):
                spec.check(name, text)


def load_as_every_config(path):
    content = path.read_bytes()
    named = _beside(path, ".json" if content.startswith(b"{") else ".toml", content)
    for declared in DECLARATIONS:
        with suppress(ParameterError):
            declared.in_config(named)


def _text(path):
    return path.read_bytes().decode(errors="surrogateescape")


def read_every_column(path):
    table = read_table(path)
    for index in range(len(table.names)):
        with suppress(InputError):
            assert len(table.numbers(index)) == len(table.columns[0])


def draw_every_object(path):
    """The name's extension picks the dialect."""
    named = path.with_suffix(".json" if path.read_bytes()[:1] in b"[{" else ".txt")
    if not named.is_symlink():
        named.symlink_to(path.name)
    document = read_document(named)
    for each in document.objects(Path("a.png"), (6, 8)):
        if each.outlined:
            document.outline(each.entry, each.mask, (6, 8))


def map_every_pixel(path):
    rig = with_pinholes(rig_for(read_calibration(path), (24, 32), color=True))
    if rig.lenses:
        for camera in zip(rig.lenses, rig.turns, rig.pinholes.lenses(), strict=True):
            source_grid(*camera, (24, 32))


CAMERA = b"[30, 0, 16, 0, 30, 12, 0, 0, 1]"
ZED_CAMERA = b"_CAM_FHD]\nfx=1400\nfy=1400\ncx=960\ncy=540\nk1=-0.17\n"
PROJECTIONS = b"P2: 700 0 600 45 0 700 170 0 0 0 1 0\nP3: 700 0 600 -340 0 700 170 2 0 0 1 0\n"
Q_MATRIX = b"1, 0, 0, -320, 0, 1, 0, -240, 0, 0, 0, 700, 0, 0, 1e1, 0."
ZARR_ARRAY = {
    "node_type": "array",
    "shape": [2, 2, 3],
    "dimension_names": ["y", "x", "c"],
    "data_type": "uint8",
    "fill_value": 1,
    "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": [2, 2, 3]}},
    "chunk_key_encoding": {"name": "default"},
    "codecs": [{"name": "bytes"}],
}

# Each parser, with valid files to start from, or a function that makes them.
TARGETS = {
    "unary": (
        array_reader(unary),
        [
            struct.pack(">3I4f", 2, 1, 2, 0.5, 0.5, 1, 0),
            struct.pack(">4If4i2I", 2, 1, 2, 2, 0.25, 1, 3, 4, 0, 1, 0),
        ],
    ),
    "netpbm": (
        array_reader(netpbm),
        [
            b"Pf\n2 1\n-1.0\n" + bytes(8),
            b"PF\n1 1\n1e0\n" + bytes(12),
            b"P1 2 2 0110",
            b"P3 # comment\n1 1 1023 1 2 3",
            b"P4 9 1 ab",
            b"P5\r\n1 1\r\n65535\r\nab",
        ],
    ),
    "calibration": (
        text_reader(map_every_pixel),
        [
            b"cam0=[999 0 300; 0 999 250; 0 0 1]\ndoffs=31.1\nbaseline=193.0\nwidth=741\n",
            PROJECTIONS,
            Q_MATRIX,
            b"%YAML:1.0\nQ: !!opencv-matrix\n  rows: 4\n  data: [" + Q_MATRIX + b"]\n",
            b"K1: &k " + CAMERA + b"\nK2: *k\nD: [-0.1, 0, 0, 0]\nR: [0, 0.1, 0]\nT: [-1, 0, 0]\n",
            b'{"left": {"K": %b}, "right": {"K": %b, "RT": [1,0,0,-1, 0,1,0,0, 0,0,1,0]}, '
            b'"size": [64, 48], "model": "fisheye", "D": [0.1, 0, 0, 0]}' % (CAMERA, CAMERA),
            b"<s><Q><rows>4</rows><data>" + Q_MATRIX + b"</data></Q><size><_>32</_></size></s>",
            b"width: 32\nheight: 24\ndistortion_model: plumb_bob\nroi: {x_offset: 0}\n"
            b"P: [30, 0, 16, -3, 0, 30, 12, 0, 0, 0, 1, 0]\n---\n",
            b"[LEFT%b[RIGHT%b[STEREO]\nBaseline=120\nCV_FHD=0.01\n" % (ZED_CAMERA, ZED_CAMERA),
        ],
    ),
    "annotations": (
        text_reader(draw_every_object),
        [
            b"0 0.1 0.1 0.9 0.2 0.5 0.9 0.75\n3 0.5 0.5 0.4 0.4\n",
            b'[{"image_id":1,"category_id":2,"segmentation":[[1,1,7,1,4,5]],"bbox":[1,1,6,4]}]',
            b'[{"segmentation":{"size":[6,8],"counts":[9,3,36]}},{"bbox":[1,1,3,3]}]',
            b'[{"segmentation":{"size":[6,8],"counts":"93T1"}}]',
            b'{"shapes":[{"label":"a","points":[[1,1],[5,4]],"shape_type":"circle"}]}',
        ],
    ),
    "table": (
        text_reader(read_every_column),
        [
            b"time,value\n0,1.5\n1,\n2,-3e2\n",
            b'A title\r\n\r\nname;value\r\n"a;b";1.234,5\r\n=c;2,5\r\nTotal\r\n',
            "x\ty\n1\t2\n".encode("utf-16"),
            b"# comment\n1 2 3\n4 5 nan\n",
        ],
    ),
    "png": (copy_png, image_seeds.png),
    "jpeg2000": (image_copier(".tif"), image_seeds.jpeg2000),
    "avif": (image_copier(".png"), image_seeds.avif),
    "pillow": (image_copier(".png"), image_seeds.pillow),
    "npy": (image_copier(".npy"), image_seeds.npy),
    "nrrd": (image_copier(".nrrd"), image_seeds.nrrd),
    "metaimage": (image_copier(".mha"), image_seeds.metaimage),
    # Libraries parse these, and we interpret the fields, which may be of any type.
    "tiff": (image_copier(".tif", strict=False), image_seeds.tiff),
    "nifti": (image_copier(".nii", strict=False), image_seeds.nifti),
    "mrc": (image_copier(".mrc", strict=False), image_seeds.mrc),
    "dicom": (image_copier(".nrrd", strict=False), image_seeds.dicom),
    "attributes": (copy_zarr, image_seeds.attributes),
    "psf": (draw_psf, [b"gaussian:1.5", b"gaussian:1,1e-1,2", b"disc:2.5", b"motion:5,30"]),
    "labels": (weigh_labels, [b"0,1=0.3 0,1,2=0.6", b"[[0,1,2],[1,0,1e0],[2,1,0]]"]),
    "options": (check_as_every_option, [b"auto", b"1,2.5,3e2", b"0,1;2,3", b"-8:64", b"inf"]),
    "config": (
        load_as_every_config,
        [
            b'weight = 0.1\nspacing = [1, 2]\nmodel = "l2"\n',
            b'label-tree = "1,2=0.5"\ncompatibility = [[0, 1], [1, 0]]\n',
            b'{"parameters": {"strength": 2, "noise_curve": [[0, 1]], "threads": null}}',
        ],
    ),
}


def main(name, folder, *options):
    parse, seeds = TARGETS[name]
    corpus = Path(folder, name)
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds() if callable(seeds) else seeds):
        (corpus / f"seed-{number}").write_bytes(seed)
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_CAP, MEMORY_CAP))
    warnings.simplefilter("ignore")
    warnings.simplefilter("error", RuntimeWarning)
    path = Path(folder, f"{name}.input")
    # Emptying a file for each input would make the file system flush it.
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT)

    def run(content):
        os.pwrite(descriptor, content, 0)
        os.ftruncate(descriptor, len(content))
        try:
            parse(path)
        except (FormatError, InputError, ParameterError):
            return

    limits = ["-max_len=4096", "-timeout=5", f"-rss_limit_mb={MEMORY_CAP >> 20}"]
    findings = f"-artifact_prefix={folder}/{name}-"
    atheris.Setup([sys.argv[0], str(corpus), *limits, findings, *options], run)
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:]) if sys.argv[1:] else print(*TARGETS)
