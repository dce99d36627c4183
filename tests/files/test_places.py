"""Two inputs that both have a place in the world are laid over each other by it."""

import itertools
import json

import numpy as np
import pytest
import rasterio
import SimpleITK
import zarr
from scipy import ndimage

import proxvision
from support import scenes
from support.scans import UTM, Scan, affine_of, read_map, read_scan, write_map, write_scan

ALL, BACK = slice(None), slice(None, None, -1)
Z, Y, X = np.indices((16, 28, 36))
# Off centre along every axis, so that any flip shows.
BALL = ((Z - 6) / 4.5) ** 2 + ((Y - 10) / 7) ** 2 + ((X - 22) / 9) ** 2 < 1
NOISE = np.random.default_rng(0).normal(0, 4, BALL.shape)
SCAN = Scan((50 + 150 * BALL + NOISE).astype(np.int16), affine_of((0.8, 0.9, 2), (-20, 14, 33)))
ROUGH = SCAN.holding(np.roll(BALL, 1, axis=2).astype(np.uint8))


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def segment(run, tmp_path):
    """Gives the labels on the scan's grid, and the warnings."""

    def solve(unary, *options, name="unary.nrrd"):
        inputs = write_scan(tmp_path / "scan.nii.gz", SCAN), write_scan(tmp_path / name, unary)
        said = run("densecrf", "segment", *inputs, "-o", "out.nii.gz", *options).stderr
        found = read_scan(tmp_path / "out.nii.gz")
        np.testing.assert_allclose(found.affine, SCAN.affine, atol=1e-4)
        return found.values, said

    return solve


@pytest.mark.parametrize("order", [*itertools.permutations(range(3))], ids=str)
@pytest.mark.parametrize("name", ["unary.nii", "unary.nrrd", "unary.mha"])
def test_the_order_and_direction_of_storage_change_no_label(segment, name, order):
    expected, _ = segment(ROUGH)
    assert scenes.iou(expected, BALL) > 97
    flips = [(BACK if axis != order[0] else ALL) for axis in range(3)]
    found, said = segment(ROUGH.part(*flips).transposed(order), name=name)
    np.testing.assert_array_equal(found, expected)
    assert said == ""


def test_a_cropped_unary_labels_its_own_part(segment):
    box, expected = np.s_[0:14, 1:20, 9:35], np.zeros(BALL.shape)
    found, said = segment(ROUGH.part(*box))
    parts = SCAN.values[box].T, ROUGH.values[box].T
    expected[box] = proxvision.segment(*parts, spacing=tuple(SCAN.spacing)).labels.T
    np.testing.assert_array_equal(found, expected)
    assert "covers 43% of the image" in said


def test_a_larger_unary_is_cut(segment):
    larger = Scan(np.pad(ROUGH.values, ((3, 0), (0, 5), (7, 2))), SCAN.affine.copy())
    larger.affine[:3, 3] = SCAN.affine[:3] @ [-7, 0, -3, 1]
    found, said = segment(larger)
    np.testing.assert_array_equal(found, segment(ROUGH)[0])
    assert said == ""


@pytest.mark.parametrize("labels", [True, False])
@pytest.mark.parametrize(("step", "degrees"), [(2, 0), (0.5, 0), (1.3, 0), (1, 25), (1.7, -40)])
def test_a_unary_on_another_grid_is_resampled(segment, step, degrees, labels):
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    shape = np.ceil(np.array([20, 50, 50]) / (1, step, step)).astype(int)
    to_scan = affine_of(
        (step, step, 1), directions=[[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]] @ np.eye(3)
    )
    to_scan[:3, 3] = (17.5, 13.5, 7.5) - to_scan[:3, :3] @ ((shape[::-1] - 1) / 2)
    depth = scenes.signed_depth(BALL).astype(np.float32).T
    logits = ndimage.affine_transform(depth, to_scan, output_shape=shape[::-1], mode="nearest").T
    found, said = segment(Scan(np.uint8(logits > 0) if labels else logits, SCAN.affine @ to_scan))
    assert said == ""
    if labels and step != 2:
        resampled = SimpleITK.Resample(
            *map(SimpleITK.ReadImage, ("unary.nrrd", "scan.nii.gz")),
            interpolator=SimpleITK.sitkNearestNeighbor,
        )
        expected, _ = segment(SCAN.holding(SimpleITK.GetArrayFromImage(resampled)))
        assert scenes.iou(found, expected) > 99
    else:
        assert scenes.iou(found, BALL) > 97


def test_no_overlap_is_an_error_and_as_stored_overrules_it(run, segment, tmp_path):
    far = Scan(ROUGH.values, affine_of(SCAN.spacing, (500, 0, 0)))
    np.testing.assert_array_equal(segment(far, "--as-stored", name="far.nii")[0], segment(ROUGH)[0])
    said = run("densecrf", "segment", "scan.nii.gz", "far.nii", "-o", "a.nii", status=1).stderr
    assert "do not overlap" in said and "--as-stored" in said
    assert not (tmp_path / "a.nii").exists()


def test_a_unary_from_a_tool_that_knows_no_geometry_fits_by_index(segment):
    blank = Scan(ROUGH.values, np.diag([-1.0, -1, 1, 1]))
    np.testing.assert_array_equal(segment(blank, name="blank.nii")[0], segment(ROUGH)[0])


def test_a_mask_fills_its_own_corner(run, tmp_path):
    spoiled, marks = SCAN.values.copy(), np.zeros(BALL.shape, np.uint8)
    spoiled[12:14, 20:24, 3:7], marks[12:14, 20:24, 3:7] = 3000, 1
    write_scan(tmp_path / "scan.nii", SCAN.holding(spoiled))
    write_scan(tmp_path / "mask.mha", SCAN.holding(marks).part(ALL, BACK, BACK))
    run("tvdp", "denoise", "scan.nii", "--mask", "mask.mha", "-o", "out.nii")
    assert read_scan(tmp_path / "out.nii").values[marks > 0].max() < 70


def test_truths_are_laid_over_results(run, tmp_path):
    for name, scan in ("labels", SCAN.holding(BALL.view(np.uint8))), ("scan", SCAN):
        write_scan(tmp_path / f"{name}.nii", scan)
        write_scan(tmp_path / f"{name}.nrrd", scan.part(BACK, ALL, BACK).transposed((1, 0, 2)))
    scores = json.loads(run("densecrf", "evaluate", "labels.nii", "labels.nrrd", "--json").stdout)
    assert scores["accuracy"] in (1, 100)
    scores = json.loads(run("tvdp", "evaluate", "scan.nii", "scan.nrrd", "--json").stdout)
    assert scores["psnr"] == "inf"
    energies = [
        run("densecrf", "energy", "scan.nii", "labels.nii", labels).stdout
        for labels in ("labels.nii", "labels.nrrd")
    ]
    assert energies[0] == energies[1]


@pytest.fixture
def maps(tmp_path):
    """A scene, and coarse scores for all but its left and upper rim. Gives the truth."""
    image, truth = scenes.scene((72, 104))
    write_map(tmp_path / "image.tif", np.moveaxis(image, -1, 0))
    logits = np.moveaxis(scenes.rough_logits(truth), -1, 0)[:, 5::2, 9::2]
    write_map(tmp_path / "unary.tif", logits, UTM @ UTM.translation(8, 4) @ UTM.scale(2))
    return truth


def test_every_output_has_the_images_place_and_a_hole_where_no_score_is(run, maps, tmp_path):
    more = "--overlay", "overlay.tif", "--probabilities", "soft.tif"
    run("densecrf", "segment", "image.tif", "unary.tif", "-o", "labels.tif", *more)
    rim = np.ones(maps.shape, bool)
    rim[4:, 8:] = False
    for name in ("labels", "overlay", "soft"):
        with rasterio.open(f"{name}.tif") as file:
            assert (file.transform, file.crs.to_epsg()) == (UTM, 32633)
        if name != "overlay":
            np.testing.assert_array_equal(read_map(f"{name}.tif").mask[0], rim)
    assert scenes.errors(read_map("labels.tif")[0][~rim], maps[~rim]) < 10


def test_tiles_go_by_the_place_too(run, maps):
    run("densecrf", "segment", "image.tif", "unary.tif", "-o", "out.zarr", "--tile-size", 48)
    found = zarr.open("out.zarr")
    assert scenes.errors(found[4:, 8:], maps[4:, 8:]) < 10
    assert (found[:4] == found.attrs["_FillValue"]).all()


def test_two_map_projections_are_not_mixed(run, maps, tmp_path):
    write_map(tmp_path / "other.tif", maps, UTM @ UTM.translation(3, 0), crs="EPSG:32634")
    said = run("densecrf", "segment", "image.tif", "other.tif", "-o", "a.tif", status=1).stderr
    assert "EPSG:32633 and EPSG:32634" in said
