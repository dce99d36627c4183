"""However a file marks its missing samples, they change no result, and are holes in the output."""

import json

import h5py
import numpy as np
import pytest
import rasterio
import zarr

from support import scenes, stereo_scenes
from support.scans import read_map, write_map

IMAGE, TRUTH = scenes.scene((64, 96))
BANDS = np.moveaxis(IMAGE, -1, 0).astype(np.float32)
CLEAN = np.moveaxis(scenes.COLORS[TRUTH], -1, 0)
HOLES = np.zeros(TRUTH.shape, bool)
HOLES[:, :16] = HOLES[48:, 64:80] = True


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def with_mask(path, bands, holes, *, internal):
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=internal):
        write_map(path, np.where(holes, 7777, bands), mask=~holes)


def marked(value, dtype="float32", **options):
    return lambda path, bands, holes: write_map(
        path, np.where(holes, value, bands).astype(dtype), nodata=value, **options
    )


TILES = {"tiled": True, "blockxsize": 16, "blockysize": 16}
WAYS = {
    "value": marked(-9999),
    "lowest float": marked(float(np.finfo(np.float32).min)),
    "nan": marked(np.nan),
    "integer": marked(-32768, "int16"),
    "sparse": marked(-9999, sparse_ok=True, **TILES),
    "lerc": marked(np.nan, compress="lerc", **TILES),
    "lerc by band": marked(np.nan, compress="lerc_deflate", interleave="band"),
    "mask": lambda *given: with_mask(*given, internal=True),
    "mask file": lambda *given: with_mask(*given, internal=False),
}


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.mark.parametrize("way", WAYS)
def test_denoising_goes_around_holes(run, way):
    WAYS[way]("in.tif", BANDS, HOLES)
    assert run("tvdp", "denoise", "in.tif", "-o", "out.tif").stderr == ""
    found = read_map("out.tif")
    np.testing.assert_array_equal(found.mask, np.broadcast_to(HOLES, found.shape))
    assert rms((found - CLEAN).compressed()) < 2.5
    assert rms((found - CLEAN)[:, :, 16]) < 3.5


@pytest.mark.parametrize("way", ["value", "integer", "sparse", "lerc", "mask", "mask file"])
def test_tiles_go_around_holes(run, way):
    WAYS[way]("in.tif", BANDS, HOLES)
    run("tvdp", "denoise", "in.tif", "-o", "out.zarr", "--tile-size", 40)
    array = zarr.open("out.zarr")
    found = np.moveaxis(array[...], array.metadata.dimension_names.index("s"), 0)
    holes = np.isnan(found) | (found == array.attrs.get("_FillValue"))
    np.testing.assert_array_equal(holes, np.broadcast_to(HOLES, found.shape))
    assert rms((found - CLEAN)[~holes]) < 2.5


@pytest.mark.parametrize("way", ["value", "integer", "lerc", "mask"])
def test_segmenting_goes_around_holes(run, way):
    WAYS[way]("in.tif", BANDS, HOLES)
    np.save("logits.npy", scenes.rough_logits(TRUTH))
    run("densecrf", "segment", "in.tif", "logits.npy", "-o", "out.tif", "--overlay", "seen.tif")
    found = read_map("out.tif")[0]
    np.testing.assert_array_equal(found.mask, HOLES)
    np.testing.assert_array_equal(read_map("seen.tif").mask[0], HOLES)
    assert scenes.errors(found[~HOLES], TRUTH[~HOLES]) < 10


@pytest.mark.parametrize("output", ["out.tif", "out.zarr"])
@pytest.mark.parametrize("kind", ["scores", "labels"])
def test_a_hole_in_a_unary_is_filled_from_the_image(run, kind, output):
    write_map("in.tif", BANDS)
    holes = np.zeros_like(HOLES)
    holes[28:34] = True
    if kind == "scores":
        marked(-9999)("unary.tif", np.moveaxis(scenes.rough_logits(TRUTH), -1, 0), holes)
    else:
        marked(99, "uint8")("unary.tif", TRUTH, holes)
    run("densecrf", "segment", "in.tif", "unary.tif", "-o", output)
    found = read_map(output)[0] if output == "out.tif" else zarr.open(output)[...]
    assert scenes.errors(np.ma.filled(found, 99), TRUTH) < 10


def test_matching_goes_around_holes(run):
    *views, truth = stereo_scenes.scene()
    holes = np.zeros(truth.shape, bool)
    holes[:20] = True
    for name, view in zip(("left.tif", "right.tif"), views, strict=True):
        marked(-9999)(name, np.moveaxis(np.atleast_3d(view), -1, 0).astype(np.float32), holes)
    run("tvdp", "stereo", "left.tif", "right.tif", "-o", "out.tif")
    found = read_map("out.tif")[0]
    np.testing.assert_array_equal(found.mask, holes)
    assert np.mean(np.abs(found - truth).compressed() > 1) < 0.06


def test_holes_are_not_scored(run):
    marked(200, "uint8")("truth.tif", TRUTH, HOLES)
    write_map("labels.tif", np.where(HOLES, 2, TRUTH).astype(np.uint8))
    scores = json.loads(run("densecrf", "evaluate", "labels.tif", "truth.tif", "--json").stdout)
    assert scores["accuracy"] in (1, 100)
    marked(-9999)("clean.tif", CLEAN, HOLES)
    write_map("result.tif", CLEAN.astype(np.float32))
    scores = json.loads(run("tvdp", "evaluate", "result.tif", "clean.tif", "--json").stdout)
    assert scores["psnr"] == "inf"


@pytest.mark.parametrize("source", ["in.zarr", "in.h5"])
def test_cf_attributes_give_holes_and_values(run, source):
    stored = np.where(HOLES, -32768, BANDS[0] * 10).astype(np.int16)
    stated = {"_FillValue": -32768, "scale_factor": 0.1, "add_offset": 100.0, "units": "K"}
    zarr.create_array("in.zarr", data=stored, dimension_names=["y", "x"], attributes=stated)
    with h5py.File("in.h5", "w") as file:
        file.create_dataset("t", data=stored).attrs.update(stated)
    for output in ("out.zarr", "out.npy"):
        run("tvdp", "denoise", source, "-o", output)
    packed, values = zarr.open("out.zarr"), np.load("out.npy")
    assert {key: packed.attrs[key] for key in stated} == stated
    np.testing.assert_array_equal(packed[...] == -32768, HOLES)
    np.testing.assert_array_equal(np.isnan(values), HOLES)
    assert rms((values - 100 - CLEAN[0])[~HOLES]) < 2.5


def test_a_result_that_equals_the_marker_is_no_hole(run, rng):
    stored = rng.choice(np.int16([-3, -2, -1, 1, 2, 3]), TRUTH.shape)
    marked(0, "int16")("in.tif", stored, HOLES)
    run("tvdp", "denoise", "in.tif", "-o", "out.tif")
    np.testing.assert_array_equal(read_map("out.tif").mask[0], HOLES)


def test_a_mask_fills_the_holes_that_it_marks(run):
    WAYS["value"]("in.tif", BANDS, HOLES)
    marks = HOLES & (np.arange(96) > 20)
    np.save("mask.npy", marks)
    run("tvdp", "denoise", "in.tif", "--mask", "mask.npy", "-o", "out.tif")
    np.testing.assert_array_equal(read_map("out.tif").mask[0], HOLES & ~marks)


def test_a_format_that_cannot_mark_holes_says_so(run):
    marked(65535, "uint16")("in.tif", BANDS[0], HOLES)
    assert "which samples are missing" in run("tvdp", "denoise", "in.tif", "-o", "a.png").stderr
