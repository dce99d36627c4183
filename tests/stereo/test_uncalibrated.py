"""``rectify="auto"``, and the mistakes that show in the views alone."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from skimage import transform
from skimage.data import stereo_motorcycle

from proxvision import ProxvisionWarning, stereo
from proxvision._files import read_image
from support.camera_scenes import STRAIGHT, view, views
from support.stereo_scenes import scene, texture

pytestmark = pytest.mark.filterwarnings("error::proxvision.ProxvisionWarning")


def moved(image, degrees, x, y, mode="constant"):
    """The image rolled about its middle and shifted, and where that puts each (x, y)."""
    middle = (np.array(image.shape[1::-1]) - 1) / 2
    move = transform.EuclideanTransform(translation=-middle) + transform.EuclideanTransform(
        rotation=np.radians(degrees), translation=middle + np.array([x, y])
    )
    warped = transform.warp(image, move.inverse, order=3, mode=mode, preserve_range=True)
    return warped.round().astype(np.uint8), move


def bad_up_to_a_plane(disparity, truth, scored, threshold=2):
    y, x = np.nonzero(scored)
    errors, basis = (disparity - truth)[scored], np.stack([x, y, np.ones_like(x)], 1)
    residuals = errors - np.median(errors)
    for limit in (8, 3, 1):
        near = np.abs(residuals) < limit
        residuals = errors - basis @ np.linalg.lstsq(basis[near], errors[near], None)[0]
    return np.mean(~(np.abs(residuals) <= threshold))


@pytest.fixture(scope="module")
def motorcycle():
    left, right, truth = stereo_motorcycle()
    return left, right, np.where(np.isfinite(truth), truth, np.nan), stereo(left, right).disparity


def test_a_moved_right_view_costs_little_where_it_shows_the_scene(motorcycle):
    left, right, truth, straight = motorcycle
    (y, x), errors = np.indices(truth.shape), []
    for move in (3, 0, 20), (-3, 20, -20), (2, -20, 0, "edge"), (0, 5, -12, "reflect"):
        image, where = moved(right, *move)
        partners = where(np.stack([np.nan_to_num(x - truth), y], -1).reshape(-1, 2))
        shown = ((partners >= 0) & (partners <= (740, 499))).all(-1).reshape(x.shape) & (x >= truth)
        found = stereo(left, image, rectify="auto").disparity
        assert found.shape == truth.shape and np.isfinite(found).all()
        errors.append([bad_up_to_a_plane(each, truth, shown) for each in (found, straight)])
    found, limit = np.mean(errors, axis=0)
    assert found < 1.2 * limit


def test_rows_that_the_right_view_lacks_are_marked_and_follow_the_floor():
    left, right, truth = scene((160, 200), slope=(0.25, 0), boxes=())
    result = stereo(left, moved(right, 0, 0, 16)[0], rectify="auto", max_disparity=50)
    assert result.occluded[-15:].all() and not result.confidence[-15:].any()
    assert np.median(np.abs(result.disparity - truth)[-6:, 60:]) < 1


def test_a_rectified_pair_is_left_alone(motorcycle):
    left, right, _, straight = motorcycle
    result = stereo(left, right, rectify="auto", focal_length=995, baseline=0.19)
    np.testing.assert_array_equal(result.disparity, straight)


def test_a_sloping_baseline_keeps_the_left_grid(motorcycle):
    left, right, truth, straight = motorcycle
    left, where = moved(left, 4, 0, 0)
    truth, straight = (
        transform.warp(each, where.inverse, order=0, cval=np.nan, clip=False)
        for each in (truth, straight)
    )
    scored = np.isfinite(truth) & np.pad(np.ones((420, 601), bool), ((40, 40), (100, 40)))
    result = stereo(left, moved(right, 2, 0, 6)[0], rectify="auto")
    found, limit = (bad_up_to_a_plane(each, truth, scored) for each in (result.disparity, straight))
    assert found < 1.3 * limit


def test_a_camera_that_is_turned_and_zoomed():
    left, right = views(STRAIGHT)
    turn = Rotation.from_rotvec([0.05, 0.08, 0.03]).as_matrix()
    camera = STRAIGHT["K2"] * [[1.05, 1, 1], [1, 1.05, 1], [1, 1, 1]]
    turned = view(camera, [0, 0], turn, turn @ STRAIGHT["T"])
    result = stereo(left, turned, rectify="auto", min_disparity=-30, max_disparity=30)
    assert result.vertical_offset < 0.2
    truth = stereo(left, right).disparity
    assert bad_up_to_a_plane(result.disparity, truth, ~result.occluded, 1) < 0.05


def test_threads_and_the_report_change_no_bit():
    left, right, _ = scene()
    right = moved(right, 2, 0, 5)[0]
    first = stereo(left, right, rectify="auto", threads=1)
    again = stereo(left, right, **first.report()["parameters"] | {"threads": 3})
    np.testing.assert_array_equal(again.disparity, first.disparity)
    with pytest.warns(ProxvisionWarning, match="not metric"):
        stereo(left, right, rectify="auto", focal_length=100, baseline=1)


@pytest.mark.parametrize("shape", [(1, 1), (5, 40), (20, 20), (120, 160)])
@pytest.mark.parametrize("flat", [False, True])
def test_views_with_nothing_in_common_are_told(rng, shape, flat):
    left, right = (rng.random(shape) * (not flat) for _ in range(2))
    with pytest.warns(ProxvisionWarning) as caught:
        assert stereo(left, right, rectify="auto").rectified_views() == (None, None)
    assert "unsure" in str(caught[0].message)


def test_a_repeated_pattern_does_not_pass_for_rectified(data):
    folder = data / "stereo/middlebury-2006/Aloe"
    left, right = (read_image(folder / f"view{i}.png").pixels for i in (1, 5))
    straight, right = stereo(left, right), moved(right, -3, 0, 20)[0]
    with pytest.warns(ProxvisionWarning, match="not rectified"):
        stereo(left, right)
    result = stereo(left, right, rectify="auto")
    assert bad_up_to_a_plane(result.disparity, straight.disparity, ~result.occluded) < 0.05


@pytest.mark.parametrize(("axis", "layout"), [(1, "side-by-side"), (0, "top-bottom")])
def test_frames_of_both_views_are_named(rng, axis, layout):
    frame = np.concatenate(views(), axis)
    for other in frame + rng.normal(0, 2, frame.shape), texture(rng, frame.shape):
        with pytest.warns(ProxvisionWarning, match=f"--layout {layout}"):
            stereo(frame, other)


def test_a_vertical_baseline_is_named():
    with pytest.warns(ProxvisionWarning, match="baseline is vertical"):
        stereo(*(each.T for each in views(STRAIGHT)))


def test_a_shifted_view_is_no_vertical_baseline():
    left, right = views(STRAIGHT)
    with pytest.warns(ProxvisionWarning, match="not rectified"):
        stereo(left, moved(right, 3, 14, 20)[0])
