"""What one library wrote goes through a command, and another library finds the same scan."""

import itertools
import zlib

import h5py
import numpy as np
import OpenEXR
import pytest
import rasterio
import tifffile
import zarr
from scipy.spatial.transform import Rotation

from proxvision._files import read_image
from support.processes import contents
from support.scans import Scan, affine_of, read_map, read_scan, write_map, write_scan

TURNED = (".nii.gz", ".nrrd", ".mha")
UPRIGHT = (".mrc", ".tif", ".ome.zarr")
PLACELESS = (".ome.tif", ".h5")
WRITTEN = (*TURNED, *UPRIGHT, *PLACELESS)
ONLY_READ = ("", ".nhdr", ".mhd")


@pytest.fixture
def convert(run):
    """With no weight, denoising changes no value. Gives the warnings."""
    return lambda source, target: run("tvdp", "denoise", source, "-o", target, "--weight", 0).stderr


def drawn_scan(seed, *, turned, placed, floats):
    rng = np.random.default_rng(zlib.crc32(repr(seed).encode()))
    dtype = rng.choice(["int16", "uint16", *["float32"] * floats])
    values = rng.uniform(-900 * (dtype != "uint16"), 3000, rng.permutation([5, 6, 9]))
    directions = Rotation.from_quat(rng.normal(size=4)).as_matrix() if turned else None
    origin = rng.uniform(-80, 80, 3) * placed
    return Scan(values.astype(dtype), affine_of(rng.uniform(0.2, 3, 3), origin, directions))


@pytest.mark.parametrize(("source", "target"), [*itertools.product(WRITTEN + ONLY_READ, WRITTEN)])
def test_a_scan_keeps_its_values_and_all_the_geometry_that_fits(tmp_path, convert, source, target):
    turned = source in TURNED + ONLY_READ and target in TURNED
    placed = source not in PLACELESS
    scan = drawn_scan((source, target), turned=turned, placed=placed, floats=bool(source))
    said = convert(write_scan(tmp_path / f"in{source}", scan), tmp_path / f"out{target}")
    found = read_scan(tmp_path / f"out{target}")
    assert found.values.dtype == scan.values.dtype
    np.testing.assert_allclose(found.values, scan.values, atol=1e-3)
    np.testing.assert_allclose(found.spacing, scan.spacing, rtol=1e-5)
    if target == ".h5" or not placed:
        assert said == ""
    elif target == ".ome.tif" or (source, target) == (".ome.zarr", ".tif"):
        assert "does not keep the place in the world" in said
    elif source in UPRIGHT and target == ".nii.gz":
        # A stage has no patient, so its axes are not turned into RAS.
        np.testing.assert_allclose(np.abs(found.affine), np.abs(scan.affine), atol=1e-3)
    else:
        np.testing.assert_allclose(found.affine, scan.affine, atol=1e-3)
        assert "place" not in said


@pytest.mark.parametrize("between", [".h5", ".zarr", ".nrrd", ".mha", ".nii.gz"])
def test_an_oblique_scan_comes_back_whole(tmp_path, convert, between):
    scan = drawn_scan(between, turned=True, placed=True, floats=True)
    assert convert(write_scan(tmp_path / "in.nrrd", scan), tmp_path / f"a{between}") == ""
    assert convert(tmp_path / f"a{between}", tmp_path / "out.mha") == ""
    found = read_scan(tmp_path / "out.mha")
    np.testing.assert_allclose(found.values, scan.values, atol=1e-3)
    np.testing.assert_allclose(found.affine, scan.affine, atol=1e-3)


@pytest.mark.parametrize("target", [*UPRIGHT, ".npy"])
def test_directions_that_do_not_fit_are_named(tmp_path, convert, target):
    source = write_scan(tmp_path / "in.mha", drawn_scan(0, turned=True, placed=True, floats=False))
    assert "does not keep the place in the world" in convert(source, tmp_path / f"out{target}")


@pytest.mark.parametrize("between", [".tif", ".h5", ".zarr"])
@pytest.mark.parametrize("crs", ["EPSG:32633", "EPSG:4326", "+proj=laea +lat_0=45 +lon_0=11"])
def test_a_map_comes_back_with_its_place_values_and_holes(tmp_path, convert, rng, between, crs):
    stored = rng.integers(14_000, 16_000, (20, 30), np.uint16)
    stored[:4] = 0
    place = rasterio.Affine(0.5, 0.1, 11, 0.1, -0.5, 45)
    stated = {"scales": [0.02], "offsets": [-273.15], "units": ["°C"]}
    source = write_map(tmp_path / "in.tif", stored, place, stated=stated, nodata=0, crs=crs)
    assert convert(source, tmp_path / f"a{between}") == ""
    assert convert(tmp_path / f"a{between}", tmp_path / "out.tif") == ""
    found, expected = read_map(tmp_path / "out.tif"), read_map(source)
    np.testing.assert_array_equal(found.mask, expected.mask)
    np.testing.assert_allclose(found.compressed(), expected.compressed(), atol=1e-4)
    with rasterio.open(source) as one, rasterio.open(tmp_path / "out.tif") as other:
        assert (other.crs, other.units) == (one.crs, one.units)
        assert other.transform.almost_equals(place)


@pytest.mark.parametrize("target", [".npy", ".nrrd", ".mha", ".mrc", ".exr", ".nii"])
def test_a_format_without_a_scale_gets_physical_values(tmp_path, convert, target):
    stored = np.full((8, 9), 15_000, np.uint16)
    stored[0] = 0
    stated = {"scales": [0.02], "offsets": [-273.15]}
    source = write_map(tmp_path / "in.tif", stored, stated=stated, nodata=0)
    assert "does not keep the place in the world" in convert(source, tmp_path / f"a{target}")
    found = read_image(tmp_path / f"a{target}").pixels
    assert np.isnan(found).sum() == 9
    assert np.nanmax(np.abs(found - 26.85)) < 1e-3


@pytest.mark.parametrize("target", [*WRITTEN, ".mrcs"])
def test_equal_results_are_equal_files(tmp_path, convert, target):
    source = write_scan(tmp_path / "in.nii", drawn_scan(0, turned=False, placed=True, floats=True))
    for folder in "ab":
        convert(source, tmp_path / folder / f"out{target}")
    assert contents(tmp_path / "a") == contents(tmp_path / "b") != {}


@pytest.mark.parametrize("dtype", ["float16", "float32"])
@pytest.mark.parametrize("names", ["Y", "RGB", "RGBA"])
def test_exr_keeps_its_range_type_and_attributes(tmp_path, convert, rng, names, dtype):
    channels = {name: rng.uniform(0, 40, (12, 16)).astype(dtype) for name in names}
    OpenEXR.File({"owner": "Zoë"}, dict(channels)).write(str(tmp_path / "in.exr"))
    convert(tmp_path / "in.exr", tmp_path / "out.exr")
    found = OpenEXR.File(str(tmp_path / "out.exr"), separate_channels=True)
    assert found.header()["owner"] == "Zoë"
    assert found.channels().keys() == channels.keys()
    for name, values in channels.items():
        assert found.channels()[name].pixels.dtype == dtype
        np.testing.assert_allclose(found.channels()[name].pixels, values, atol=1e-4)


def test_text_that_is_not_ascii_is_kept(tmp_path, convert, rng):
    text, values = "Kanal α, 細胞", rng.integers(0, 999, (2, 8, 9), np.uint16)
    stated = {"axes": "CYX", "Channel": {"Name": [text, "b"]}}
    tifffile.imwrite(tmp_path / "a.ome.tif", values, metadata=stated)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("x", data=values[0]).attrs["note"] = text
    zarr.create_array(tmp_path / "a.zarr", data=values[0], attributes={"note": text})
    write_map(tmp_path / "a.tif", values[0], stated={"descriptions": [text]})
    head = f"NRRD0004\ntype: uint8\ndimension: 2\nsizes: 3 2\nencoding: raw\nnote:={text}\n\n"
    (tmp_path / "a.nrrd").write_bytes(head.encode() + bytes(range(6)))
    for extension in ("ome.tif", "h5", "zarr", "tif", "nrrd"):
        convert(tmp_path / f"a.{extension}", tmp_path / f"b.{extension}")
    assert text in tifffile.tiffcomment(tmp_path / "b.ome.tif").replace("&#945;", "α")
    with h5py.File(tmp_path / "b.h5") as file, rasterio.open(tmp_path / "b.tif") as geo:
        assert (file["x"].attrs["note"], geo.descriptions) == (text, (text,))
    assert zarr.open(tmp_path / "b.zarr").attrs["note"] == text
    assert f"note:={text}\n".encode() in (tmp_path / "b.nrrd").read_bytes()
