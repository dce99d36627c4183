"""`proxvision.stereo` on the pairs that users bring."""

import dataclasses

import numpy as np
import pytest
from scipy import ndimage

import proxvision
from proxvision import InputError, ParameterError, ProxvisionWarning, stereo
from support.stereo_scenes import bad, scene

pytestmark = pytest.mark.filterwarnings("error::proxvision.ProxvisionWarning")

PRESETS = ["fast", "default", "accurate", "paper"]
LEFT, RIGHT, TRUTH = scene()
WIDE = {"shape": (200, 320), "boxes": [(50, 130, 120, 220, 20)], "background": 8}


@pytest.mark.kernel
@pytest.mark.parametrize("config", PRESETS)
def test_presets_recover_a_scene_with_the_same_bits_on_any_threads(config):
    one, three = (stereo(LEFT, RIGHT, config=config, threads=count) for count in (1, 3))
    assert one.disparity.dtype == np.float32
    assert bad(one.disparity, TRUTH) < 0.03
    np.testing.assert_array_equal(one.disparity, three.disparity)
    np.testing.assert_array_equal(one.confidence, three.confidence)
    assert one.energy == three.energy
    assert one.iterations == len(one.history) == one.parameters["iterations"]


def test_reported_parameters_repeat_the_result():
    result = stereo(LEFT, RIGHT)
    np.testing.assert_array_equal(
        stereo(LEFT, RIGHT, **result.parameters).disparity, result.disparity
    )
    assert isinstance(result, proxvision.StereoResult)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.energy = 0


def test_disparities_are_sub_pixel():
    left, right, truth = scene(background=3.3, boxes=[], slope=(0.04, 0.02))
    assert np.median(np.abs(stereo(left, right).disparity - truth)) < 0.15


@pytest.mark.parametrize("config", PRESETS)
@pytest.mark.parametrize("ends", [{}, {"min_disparity": -11, "max_disparity": 7}])
def test_mixed_disparities_are_covered_over_the_full_width(config, ends):
    left, right, truth = scene(background=-9, boxes=[(20, 70, 50, 110, 5)])
    disparity = stereo(left, right, config=config, **ends).disparity
    assert bad(disparity, truth) < 0.06
    assert bad(disparity[:, :10], -9) < 0.02
    assert bad(disparity[:, -10:], -9) < 0.1


@pytest.mark.parametrize("config", ["fast", "default"])
@pytest.mark.parametrize("side", [20, 16])
def test_a_small_near_object_is_not_cut_off(config, side):
    # The survey's first, coarse look finds only the larger one.
    left, right, _ = scene((300, 480), boxes=[(140, 140 + side, 300, 300 + side, 91)])
    result = stereo(left, right, config=config)
    assert 91 < result.parameters["max_disparity"] < 110
    inside = result.disparity[143 : 137 + side, 303 : 297 + side]
    assert np.median(inside) == pytest.approx(91, abs=0.5)


def test_a_small_match_far_beyond_infinity_is_no_reason_to_go_negative():
    # As a repeated pattern gives, where the true partner lies in a shadow.
    boxes = [(40, 200, 200, 330, 30), (210, 262, 40, 110, -200)]
    result = stereo(*scene((300, 480), background=12, boxes=boxes)[:2], config="fast")
    assert 0 <= result.parameters["min_disparity"] <= 12


@pytest.mark.parametrize(("background", "behind"), [(12, -3), (12, -40), (0, -200)])
def test_a_negative_surface_that_could_be_real_is_kept(background, behind):
    left, right, _ = scene((300, 480), background, boxes=[(150, 240, 40, 150, behind)])
    assert stereo(left, right, config="fast").parameters["min_disparity"] <= behind


@pytest.mark.parametrize("config", ["fast", "default", "accurate"])
@pytest.mark.parametrize("extent", [0.4, 0.9])
def test_fractions_are_kept_on_both_sides_of_zero(config, extent):
    left, right, truth = scene(background=-extent, boxes=[], slope=(2 * extent / 96, 0))
    error = stereo(left, right, config=config).disparity - truth
    assert max(np.abs(rows).mean() for rows in (error[:24], error[-24:])) < 0.2


def test_the_range_reaches_a_plain_far_wall():
    left, right, _ = scene((200, 320), background=2, boxes=[(0, 200, 120, 220, 40)])
    left[:, :120] = left[:, 220:] = right[:, :80] = right[:, 180:] = 200
    assert stereo(left, right).parameters["min_disparity"] == 0


def test_the_range_stays_narrow_where_everything_matches():
    left, right, _ = scene((200, 320), background=40, boxes=[])
    assert 30 < stereo(left, right).parameters["min_disparity"] < 40


def test_one_given_end_is_kept():
    low, high = (
        stereo(LEFT, RIGHT, **end).parameters
        for end in ({"min_disparity": -3}, {"max_disparity": 30})
    )
    assert low["min_disparity"] == -3 and 12 <= low["max_disparity"] < 20
    assert high["max_disparity"] == 30 and 0 <= high["min_disparity"] <= 4


@pytest.mark.parametrize("ends", [{}, {"min_disparity": 0, "max_disparity": 32}])
def test_swapped_views_are_named(ends):
    left, right, _ = scene(**WIDE)
    with pytest.warns(ProxvisionWarning, match="swapped"):
        stereo(right, left, **ends)
    stereo(right, left, min_disparity=-32, max_disparity=0)


@pytest.mark.parametrize("ends", [{"max_disparity": 12}, {"min_disparity": 15}])
def test_a_narrow_range_is_named(ends):
    with pytest.warns(ProxvisionWarning, match="too narrow"):
        result = stereo(*scene(**WIDE)[:2], **ends)
    assert result.parameters["min_disparity"] >= 0


@pytest.mark.parametrize(("rows", "degrees"), [(3, 0), (12, 0), (40, 0), (0, 3), (0, 10)])
def test_an_unrectified_pair_is_named(rows, degrees):
    left, right, _ = scene(**WIDE)
    right = ndimage.rotate(np.roll(right, rows, axis=0), degrees, reshape=False, order=1)
    with pytest.warns(ProxvisionWarning, match="not rectified"):
        stereo(left, right)


def test_a_small_vertical_offset_is_measured_and_removed():
    left, right, truth = scene(**WIDE)
    right = ndimage.shift(right.astype(float), (1.2, 0, 0), mode="nearest")
    aligned, raw = stereo(left, right), stereo(left, right, align=False)
    assert aligned.vertical_offset == pytest.approx(1.2, abs=0.08)
    assert np.median(abs(aligned.disparity - truth)) < np.median(abs(raw.disparity - truth)) / 2
    assert aligned.energy < raw.energy / 2


@pytest.mark.parametrize(
    "change",
    [
        lambda view: view // 4,
        lambda view: (view * 1.5).clip(0, 255),
        lambda view: (view / 255) ** 2.2,
        lambda view: view * np.linspace(0.3, 1, view.shape[1])[:, None],
        lambda view: view.mean(axis=2),
        lambda view: view.astype(np.uint16) * 16,
        lambda view: view.astype(np.int16) - 1000,
        lambda view: view + 1e9,
        lambda view: view * 1e-30,
        lambda view: view.astype(np.float16),
        lambda view: np.dstack([view, np.full(view.shape[:2], 255, np.uint8)]),
        lambda view: np.dstack([view, view]),
    ],
)
def test_exposure_type_and_channels_of_one_view_matter_little(change):
    assert bad(stereo(LEFT, change(RIGHT)).disparity, TRUTH) < 0.03
    assert bad(stereo(change(LEFT), RIGHT).disparity, TRUTH) < 0.03


def test_an_overexposed_view_is_matched_better_when_equalized():
    burnt = (RIGHT * 1.9).clip(0, 255).astype(np.uint8)
    equalized, raw = (stereo(LEFT, burnt, equalize=each, planes=0) for each in (True, False))
    assert equalized.energy < 0.8 * raw.energy
    assert bad(equalized.disparity, TRUTH) < 0.06


def test_only_noisy_pairs_are_smoothed(rng):
    noisy = RIGHT + rng.normal(0, 30, RIGHT.shape)
    equalized, raw = (stereo(LEFT, noisy, equalize=each).disparity for each in (True, False))
    assert np.median(abs(equalized - TRUTH)) < np.median(abs(raw - TRUTH))
    clean = [ndimage.gaussian_filter(view.astype(float), (2, 2, 0)) for view in (LEFT, RIGHT)]
    assert stereo(*clean).energy == stereo(*clean, equalize=False).energy


@pytest.mark.parametrize("height", [96, 95])
def test_halved_rows_come_back_in_place(height):
    left, right, truth = scene((height, 160), boxes=[], slope=(0.2, 0))
    errors = (stereo(left, right, config="fast").disparity - truth)[4:-4, 40:]
    assert abs(errors[::2].mean()) < 0.04 > abs(errors[1::2].mean())


def test_any_layout_gives_the_same_result_and_is_left_alone():
    left = np.asfortranarray(LEFT.astype(">f4"))
    left.flags.writeable = False
    right = RIGHT.repeat(2, axis=1)[:, ::2]
    expected = stereo(LEFT.astype(np.float32), RIGHT).disparity
    np.testing.assert_array_equal(stereo(left, right).disparity, expected)
    np.testing.assert_array_equal(right, RIGHT)


@pytest.mark.parametrize("config", PRESETS)
def test_missing_pixels_take_their_neighbors_disparity(config):
    left, right = LEFT.astype(float), RIGHT.astype(float)
    left[42:58, 75:95] = np.nan
    right[5:20, 20:40] = np.inf
    disparity = stereo(left, right, config=config).disparity
    assert bad(disparity[42:58, 75:95], 12) == bad(disparity[5:20, 24:44], 4) == 0


@pytest.mark.kernel
@pytest.mark.parametrize("config", PRESETS)
@pytest.mark.parametrize("shape", [(1, 1), (1, 50), (50, 1), (2, 2), (3, 7), (64, 64)])
def test_identical_and_constant_views_have_no_disparity(rng, config, shape):
    for view in (np.zeros(shape, bool), np.full(shape, 7.5), rng.random(shape)):
        np.testing.assert_allclose(stereo(view, view, config=config).disparity, 0, atol=0.3)


@pytest.mark.parametrize("config", ["fast", "default"])
def test_occlusions_have_no_confidence_and_can_be_left_out(config):
    result = stereo(LEFT, RIGHT, config=config)
    assert result.occluded[32:68, 53:59].mean() > 0.7
    assert result.occluded.mean() < 0.07
    np.testing.assert_array_equal(result.confidence == 0, result.occluded)
    assert 0.5 < np.median(result.confidence) <= result.confidence.max() <= 1
    sparse = stereo(LEFT, RIGHT, config=config, min_confidence=0.1).disparity
    np.testing.assert_array_equal(np.isnan(sparse), result.confidence < np.float32(0.1))


def test_depth_follows_the_disparity():
    assert stereo(LEFT, RIGHT).depth is None
    result = stereo(LEFT, RIGHT, focal_length=500, baseline=0.2, disparity_offset=-8)
    assert np.median(result.depth[35:65, 65:105]) == pytest.approx(500 * 0.2 / (12 - 8), rel=0.02)
    assert np.isnan(result.depth[:20]).all()


@pytest.mark.parametrize(
    ("left", "options", "error", "words"),
    [
        (LEFT[1:], {}, InputError, "95 x 160"),
        (LEFT[0, :, 0], {}, InputError, "rows x columns"),
        (LEFT[:0], {}, InputError, "rows x columns"),
        (LEFT.transpose(2, 0, 1), {}, InputError, "rows x columns x channels"),
        (LEFT * np.nan, {}, InputError, "no finite pixel"),
        (np.zeros((1, 40_000)), {}, InputError, "32,000"),
        (LEFT, {"min_disparity": 200, "max_disparity": 300}, InputError, "160 pixels wide"),
        (LEFT, {"min_disparity": 9, "max_disparity": 3}, ParameterError, "--min-disparity"),
        (LEFT, {"weight": -1}, ParameterError, "--weight"),
        (LEFT, {"window": 5}, ParameterError, "--window"),
        (LEFT, {"window": 7, "config": "paper"}, ParameterError, "--window"),
        (LEFT, {"baseline": 1}, ParameterError, "--focal-length"),
    ],
)
def test_bad_input_is_named(left, options, error, words):
    with pytest.raises(error, match=words):
        stereo(left, RIGHT, **options)
