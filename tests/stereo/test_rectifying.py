"""Raw views and their calibration give the scene, and slips in either are noticed."""

import pickle
import warnings
from dataclasses import astuple

import numpy as np
import pytest
from scipy import ndimage

from proxvision import (
    InputError,
    ParameterError,
    ProxvisionWarning,
    read_calibration,
    stereo,
    write_calibration,
)
from proxvision._image.cameras import as_matrix, rigs_of
from proxvision._stereo.rectify.lenses import source_grid, with_pinholes
from proxvision._stereo.rectify.sizes import rig_for
from proxvision._stereo.rectify.warping import Picture, as_grid, grid_nodes, nearest_known
from support.camera_scenes import RIG, SHAPE, STRAIGHT, matrix, share_on_scene, views

pytestmark = pytest.mark.filterwarnings("error::proxvision.ProxvisionWarning")

RAW = views()
FISHEYE = RIG | {"K1": matrix(150, 122, 87), "K2": matrix(152, 117, 92)}
FISHEYE |= {"D1": np.array([-0.02, 0.004, 0, 0]), "D2": np.array([-0.03, 0.006, 0, 0])}


def solve(pair, rig, **options):
    return stereo(*pair, calibration=read_calibration(rig), **options)


def on_scene(result, **details):
    (rig,) = rigs_of(result.calibration)
    turn = as_matrix(rig.turns[0]) if rig.turns else np.eye(3)
    return share_on_scene(result.points() @ turn, **details)


def test_raw_views_give_the_scene():
    result = solve(RAW, RIG)
    assert on_scene(result) > 0.93
    assert result.vertical_offset < 0.05
    np.testing.assert_array_equal(result.points()[..., 2], result.depth)


def test_pixels_without_a_source_are_missing():
    rig = RIG | {"D1": np.array([0.3, 0, 0, 0, 0])}
    result = solve(views(rig), rig)
    left, right = result.rectified_views()
    empty = np.isnan(left)
    assert 0.05 < empty.mean() < 0.3 and np.isnan(right).any()
    np.testing.assert_array_equal(np.isnan(result.disparity), empty)
    assert result.occluded[empty].all() and not result.confidence[result.occluded].any()
    assert on_scene(result) > 0.93


@pytest.mark.parametrize(
    "convert",
    [
        lambda view: view * np.uint16(257),
        lambda view: np.dstack([view] * 3 + [np.full_like(view, 255)]),
        lambda view: np.asfortranarray(np.dstack([view / 255] * 3)),
        lambda view: np.where(np.arange(240) == 50, np.nan, view),
    ],
)
def test_any_type_is_rectified(convert):
    assert on_scene(solve(map(convert, RAW), RIG)) > 0.9


def test_threads_pickling_and_the_parameters_change_no_bit():
    calibration = read_calibration(RIG)
    first = stereo(*RAW, calibration=calibration, threads=1)
    options = first.report()["parameters"] | {"threads": 3}
    again = stereo(*RAW, calibration=pickle.loads(pickle.dumps(calibration)), **options)
    np.testing.assert_array_equal(again.depth, first.depth)


def test_a_fisheye_is_named_or_found():
    pair = views(FISHEYE, fisheye=True)
    named = solve(pair, FISHEYE | {"distortion_model": "fisheye"})
    assert on_scene(named, tolerance=0.05) > 0.9
    with pytest.warns(ProxvisionWarning, match="taken as a fisheye's"):
        np.testing.assert_array_equal(solve(pair, FISHEYE).depth, named.depth)
    assert on_scene(solve(RAW, RIG | {"D1": RIG["D1"][:4], "D2": RIG["D2"][:4]})) > 0.93


BACKWARDS = {"R": RIG["R"].T, "T": -RIG["R"].T @ RIG["T"]}
EXCHANGED = {f"{kind}{3 - i}": RIG[f"{kind}{i}"] for kind in "KD" for i in (1, 2)}


@pytest.mark.parametrize(
    ("slip", "words"),
    [
        (BACKWARDS, "from the right camera to the left"),
        (BACKWARDS | EXCHANGED, "second camera is taken for the left"),
        ({"T": -RIG["T"]}, "second camera on the left"),
    ],
)
def test_other_conventions_are_found_and_told(slip, words):
    with pytest.warns(ProxvisionWarning, match=words):
        assert on_scene(solve(RAW, RIG | slip)) > 0.93


def told(pair, rig, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = solve(pair, rig, **options)
    return result, " ".join(str(each.message) for each in caught)


def test_swapped_raw_views_are_named():
    assert "may be swapped" in told(RAW[::-1], RIG)[1]


def test_another_rigs_calibration_is_named():
    assert "does not fit" in told(RAW, RIG | {"K2": matrix(236, 115, 83)})[1]


def test_rectified_views_are_not_rectified_again():
    pair, camera = views(STRAIGHT), STRAIGHT["K1"]
    rig = RIG | {"P1": np.c_[camera, [0, 0, 0]], "P2": np.c_[camera, [-23, 0, 0]]}
    result, words = told(pair, rig)
    assert "rectified already" in words and result.rectified_views() == (None, None)
    np.testing.assert_array_equal(result.disparity, stereo(*pair).disparity)
    np.testing.assert_array_equal(result.depth, solve(pair, rig, rectify="none").depth)
    assert on_scene(result) > 0.93
    assert "does not fit" in told(pair, rig, rectify="always")[1]
    assert "Depth is off" in told(pair, RIG)[1]
    np.testing.assert_array_equal(solve(pair, STRAIGHT).disparity, result.disparity)


def test_smaller_raw_views_get_a_scaled_calibration():
    pair = [view.reshape(90, 2, 120, 2).mean((1, 3)) for view in RAW]
    with pytest.warns(ProxvisionWarning, match="scaled"):
        result = solve(pair, RIG | {"image_width": 240, "image_height": 180})
    assert on_scene(result, tolerance=0.05) > 0.85


def test_a_focal_length_in_millimetres_is_doubted():
    with pytest.warns(ProxvisionWarning, match="in millimetres"):
        stereo(*views(STRAIGHT), focal_length=4.2, baseline=60)


def test_bad_calls():
    with pytest.raises(ParameterError, match="read_calibration"):
        stereo(*RAW, calibration="cameras.yml")
    with pytest.raises(ParameterError, match="needs a calibration"):
        stereo(*RAW, rectify="always")
    with pytest.raises(ParameterError, match="points need"):
        stereo(*views(STRAIGHT)).points()
    with pytest.raises(InputError, match="radians"):
        solve(RAW, RIG | {"R": [2.5, 0, 0]})
    with pytest.raises(ParameterError, match="rectified pair"):
        write_calibration("cameras.yml", read_calibration(RIG))


@pytest.mark.parametrize("extension", ["yml", "xml", "json"])
def test_a_written_calibration_is_read_back_by_us_and_by_opencv(tmp_path, extension):
    result, path = solve(RAW, RIG, baseline_unit="m"), tmp_path / f"rectified.{extension}"
    write_calibration(path, result.calibration)
    again = stereo(*result.rectified_views(), calibration=read_calibration(path))
    assert again.parameters["baseline_unit"] == "m"
    (read,), (written,) = rigs_of(again.calibration), rigs_of(result.calibration)
    assert np.hstack(astuple(read.pinholes)) == pytest.approx(np.hstack(astuple(written.pinholes)))

    cv2 = pytest.importorskip("cv2")
    storage = cv2.FileStorage(str(path), cv2.FILE_STORAGE_READ)
    known = np.isfinite(result.depth)
    points = cv2.reprojectImageTo3D(np.nan_to_num(result.disparity), storage.getNode("Q").mat())
    np.testing.assert_allclose(points[known], result.points()[known], atol=1e-4)
    assert storage.getNode("image_width").real() == 240


def positions(rig, side):
    """Where each rectified pixel comes from, by rectifying a picture of its own coordinates."""
    rig = with_pinholes(rig_for(read_calibration(rig), SHAPE, color=False))
    grid = source_grid(rig.lenses[side], rig.turns[side], rig.pinholes.lenses()[side], SHAPE)
    return Picture(np.indices(SHAPE[::-1]).T).warped(grid, SHAPE, 2).as_floats()


@pytest.mark.parametrize(
    "distortion",
    [
        [-0.2, 0.05, 0.003, -0.002],
        [0.2, -0.1, 0.003, -0.002, 0.03],
        [-1.4, 2.6, 0.001, 0.002, 0.1, -1.3, 2.5, 0.27],
        [-0.2, 0.05, 0.001, 0.002, 0, 0.02, 0, 0, 0.004, -0.002, 0.003, 0.001],
        "fisheye",
    ],
)
def test_maps_and_turns_are_opencvs(distortion):
    cv2 = pytest.importorskip("cv2")
    fisheye = distortion == "fisheye"
    lens = np.array([0.05, -0.02, 0.01, -0.003] if fisheye else distortion)
    rig = RIG | {"D1": lens, "D2": lens / 1.1, "fisheye": fisheye}
    cameras = [rig[name] for name in ("K1", "D1", "K2", "D2")]
    module = cv2.fisheye if fisheye else cv2
    *found, _ = module.stereoRectify(*cameras, SHAPE[::-1], rig["R"], rig["T"][:, None], flags=0)[
        :5
    ]
    ours = with_pinholes(rig_for(read_calibration(rig), SHAPE, color=False))
    np.testing.assert_allclose(np.reshape(ours.turns, (2, 3, 3)), found[:2], atol=1e-9)
    stated = rig | dict(zip(("R1", "R2", "P1", "P2"), found, strict=True))
    for side in (0, 1):
        arguments = *cameras[2 * side : 2 * side + 2], *found[side::2], SHAPE[::-1], cv2.CV_32FC1
        theirs = np.dstack(module.initUndistortRectifyMap(*arguments))
        inside = ((theirs > 1) & (theirs < np.subtract(SHAPE[::-1], 2))).all(-1)
        outside = ((theirs < -0.6) | (theirs > np.subtract(SHAPE[::-1], 0.4))).any(-1)
        mine = positions(stated, side)
        np.testing.assert_allclose(mine[inside], theirs[inside], atol=0.03)
        assert inside.mean() > 0.5 and np.isnan(mine[outside]).all()


def test_rays_beyond_the_fold_of_a_model_have_no_source():
    wide = np.c_[matrix(60, 119.5, 89.5), [0, 0, 0]]
    rig = STRAIGHT | {"D1": [-0.3, 0, 0, 0, 0], "R1": np.eye(3), "R2": np.eye(3)}
    found = positions(rig | {"P1": wide, "P2": wide - 6 * np.eye(3, 4, 3)}, 0)[90, :, 0]
    assert np.isnan(found[:50]).all() and (np.diff(found[90:150]) > 0).all()


@pytest.mark.kernel
@pytest.mark.parametrize("channels", [1, 2, 3, 5])
@pytest.mark.parametrize("shape", [(1, 1), (3, 9), (37, 45)])
def test_remapping_is_cubic_interpolation(rng, shape, channels):
    image = rng.integers(0, 256, (*shape, channels), np.uint8)
    (x, y), (v, u) = grid_nodes(shape), np.indices(shape)
    grid = as_grid(1.1 * x + 0.1 * y - 2.33, y - 0.05 * x + 0.42)
    u, v = 1.1 * u + 0.1 * v - 2.33, v - 0.05 * u + 0.42

    def weights(at, count):
        """Catmull-Rom's, for each pixel and source, with the border repeated."""
        far = np.abs(at.clip(0, count - 1)[..., None] - np.arange(-2, count + 2))
        inner, outer = 1.5 * far**3 - 2.5 * far**2 + 1, -0.5 * far**3 + 2.5 * far**2 - 4 * far + 2
        return np.where(far < 1, inner, outer * (far < 2))

    padded = np.pad(image, ((2, 2), (2, 2), (0, 0)), "edge")
    terms = weights(v, shape[0]), weights(u, shape[1]), padded
    expected = np.einsum("yxi,yxj,ijc->yxc", *terms, optimize=True)
    floats, whole = (Picture(each).warped(grid, shape, 2) for each in (image / 1, image))
    np.testing.assert_allclose(floats.pixels, expected, atol=0.01)
    np.testing.assert_allclose(whole.pixels, expected.clip(0, 255), atol=0.51)
    inside = (u > -0.5) & (u < shape[1] - 0.5) & (v > -0.5) & (v < shape[0] - 0.5)
    np.testing.assert_array_equal(whole.blank, ~inside)
    assert Picture(image).warped(grid * np.nan, shape, 1).blank.all()


@pytest.mark.kernel
def test_the_nearest_known_pixel_is_of_the_same_color(rng):
    known = rng.random((20, 30)) < 0.03
    y, x = np.indices(known.shape)
    rows, columns = np.divmod(nearest_known(known), 30)
    expected = ndimage.distance_transform_cdt(~known, "taxicab")
    np.testing.assert_array_equal(np.abs(rows - y) + np.abs(columns - x), expected)
    colors = (x >= 12).astype(np.uint8)[None] * 99
    np.testing.assert_array_equal(colors.flat[nearest_known(known, colors)], colors[0])
