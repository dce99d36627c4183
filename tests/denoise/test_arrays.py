"""What the call accepts and returns."""

import doctest
import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from proxvision import InputError, ParameterError, ProxvisionWarning, denoise
from proxvision._denoise import call
from proxvision._denoise.auto import choices
from support.denoising import along_axes, energy, psnr, salt_and_pepper, scene

MODELS = ["l2", "l1", "truncated"]
TYPES = ["?", "u1", "i1", "u2", "i2", ">u2", "u4", "i4", "u8", "i8", "f2", "f4", ">f4", "f8", "g"]


@pytest.fixture
def noisy(rng):
    return scene() + rng.normal(0, 0.05, scene().shape)


def test_docstring_example():
    runner = doctest.DocTestRunner()
    for example in doctest.DocTestFinder().find(call.denoise):
        runner.run(example)
    assert runner.tries
    assert not runner.failures


@pytest.mark.filterwarnings("ignore:the noise looks like impulses")
@pytest.mark.parametrize("dtype", TYPES)
def test_type_is_kept_and_weight_zero_is_exact(noisy, dtype):
    image = (noisy > 0.5 if dtype == "?" else noisy.clip(0, 1) * 120).astype(dtype)
    before = image.copy()
    result = denoise(image).image
    assert result.dtype == image.dtype.newbyteorder("=")
    assert result.shape == image.shape
    assert image.min() <= result.min() <= result.max() <= image.max()
    np.testing.assert_array_equal(denoise(image, weight=0).image, before)
    np.testing.assert_array_equal(image, before)


@pytest.mark.parametrize("dtype", ["u8", "i8"])
def test_extreme_integers_do_not_wrap(dtype):
    limits = np.iinfo(dtype)
    image = np.array([[limits.min] * 3 + [limits.max] * 3] * 2, dtype)
    result = denoise(image, config="paper", weight=1e-30)
    assert result.converged
    np.testing.assert_allclose(result.image.astype(float), image.astype(float))


@pytest.mark.parametrize("dtype", ["u1", "u2", "i2"])
def test_integers_are_scaled_by_their_range(noisy, dtype):
    limits = np.iinfo(dtype)
    span = int(limits.max) - int(limits.min)
    levels = np.rint(noisy.clip(0, 1) * span)
    options = {"config": "paper", "weight": 0.07, "tolerance": 1e-6}
    whole, floats = (
        denoise((levels + limits.min).astype(dtype), **options),
        denoise(levels / span, **options),
    )
    assert whole.energy == pytest.approx(floats.energy, rel=2e-6)
    np.testing.assert_allclose(
        (whole.image.astype(float) - limits.min) / span, floats.image, atol=3e-3
    )


@pytest.mark.parametrize(
    ("gain", "offset"), [(4095, 0), (2000, -1000), (1e-25, 0), (1e150, 0), (1, 1e9)]
)
def test_any_scale_gives_the_same_picture(noisy, gain, offset):
    expected = denoise(noisy).image
    assert psnr((denoise(noisy * gain + offset).image - offset) / gain, expected) > 60


def test_twelve_bits_in_sixteen(noisy):
    result = denoise(np.rint(noisy.clip(0, 1) * 4095).astype(np.uint16)).image
    assert psnr(result / 4095, scene()) > psnr(denoise(noisy).image, scene()) - 0.2


def test_views_equal_copies(noisy):
    read_only = noisy.copy()
    read_only.flags.writeable = False
    for view in (noisy.T, noisy[::-1, ::2], read_only, noisy.astype(">f8"), noisy.tolist()):
        copy = np.ascontiguousarray(view, float)
        np.testing.assert_array_equal(denoise(view).image, denoise(copy).image)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    "shape", [(1, 1), (1, 2), (50, 1), (7,), (40, 50), (1, 1, 3), (2, 3, 5, 6)]
)
@pytest.mark.filterwarnings("ignore:.*channel_axis settles it")
def test_constant_images_stay(model, shape):
    image = np.full(shape, 7.25)
    for weight in ("auto", 0.5):
        result = denoise(image, model=model, weight=weight)
        np.testing.assert_allclose(result.image, image, rtol=1e-7)
        assert result.converged


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    "shape", [(1, 2), (3, 3), (1, 3000), (500, 2), (200,), (5, 6, 7, 8), (2, 2, 3)]
)
def test_odd_shapes(rng, model, shape):
    image = rng.random(shape)
    result = denoise(image, model=model)
    assert result.converged
    assert result.image.std() <= image.std() * 1.001


def test_one_row_is_the_chain_solution():
    result = denoise([[0.0, 0.0, 3.0]], config="paper", weight=1)
    np.testing.assert_allclose(result.image, [[0.5, 0.5, 2.0]], atol=1e-12)


def test_paper_treats_channels_apart(rng):
    image = rng.random((30, 40, 3))
    options = {"config": "paper", "weight": 0.1, "tolerance": 1e-8}
    result = denoise(image, **options)
    matrix = along_axes((30, 40), 0.1)
    total = sum(energy(result.image[..., k], image[..., k], matrix, "l2") for k in range(3))
    assert result.energy == pytest.approx(total)
    np.testing.assert_allclose(
        result.image[..., 1], denoise(image[..., 1], **options).image, atol=1e-4
    )
    first = denoise(np.moveaxis(image, 2, 0), channel_axis=0, **options)
    np.testing.assert_array_equal(np.moveaxis(first.image, 0, 2), result.image)


def test_alpha_passes_through(rng):
    image = rng.integers(0, 256, (40, 40, 4), np.uint8)
    with pytest.warns(ProxvisionWarning, match="kept as alpha"):
        result = denoise(image, weight=0.2).image
    np.testing.assert_array_equal(result[..., 3], image[..., 3])
    np.testing.assert_array_equal(result[..., :3], denoise(image[..., :3], weight=0.2).image)
    assert denoise(image, weight=0.2, alpha=False).image[..., 3].std() < image[..., 3].std()


def test_slices_are_separate_images(rng):
    volume = rng.random((20, 30, 5))
    options = {"config": "paper", "weight": 0.1, "tolerance": 1e-8}
    result = denoise(volume, slices=True, slice_axis=2, channel_axis=None, **options).image
    np.testing.assert_allclose(result[..., 3], denoise(volume[..., 3], **options).image, atol=1e-4)


@pytest.mark.parametrize("model", MODELS)
def test_nan_mask_and_masked_array_agree(noisy, rng, model):
    missing = rng.random(noisy.shape) < 0.2
    missing[5:20, 70:90] = True
    result = denoise(np.where(missing, np.nan, noisy), model=model).image
    assert psnr(result[missing], scene()[missing]) > 26
    spoiled = np.where(missing, np.inf, noisy)
    np.testing.assert_array_equal(denoise(spoiled, mask=missing, model=model).image, result)
    np.testing.assert_array_equal(
        denoise(np.ma.array(spoiled, mask=missing), model=model).image, result
    )


def test_holes_in_a_clean_image_are_filled():
    image = scene()
    image[5:15, 70:90] = np.nan
    assert psnr(denoise(image).image, scene()) > 45


def kinds_of_input(rng):
    color = scene()[..., None] * [1, 0.8, 0.6]
    return {
        "gray": (scene() + rng.normal(0, 0.1, scene().shape), {}),
        "colour": (color + rng.normal(0, 0.1, color.shape), {}),
        "photons": (rng.poisson(scene((200, 200)) ** 2 * 60).astype(np.uint16) + 100, {}),
        "impulses": (salt_and_pepper(scene(), 0.2, rng), {"model": "l1"}),
        "truncated": (color + rng.normal(0, 0.1, color.shape), {"model": "truncated"}),
        "paper": (color + rng.normal(0, 0.1, color.shape), {"config": "paper"}),
    }


@pytest.mark.parametrize("kind", ["gray", "colour", "photons", "impulses", "truncated", "paper"])
def test_parameters_repeat_the_result_without_estimates(rng, monkeypatch, kind):
    image, options = kinds_of_input(rng)[kind]
    result = denoise(image, **options)
    reported = json.loads(json.dumps(result.report()))["parameters"]
    monkeypatch.delattr(choices, "blocks")
    monkeypatch.delattr(choices, "plane_blocks")
    monkeypatch.delattr(choices, "sure")
    for parameters in (result.parameters, reported):
        again = denoise(image, **parameters)
        np.testing.assert_array_equal(again.image, result.image)
        assert again.parameters == result.parameters
    # Away from its border, a tile matches the whole.
    tile = denoise(image[:80, :90], **result.parameters).image[:50, :60]
    assert np.abs(tile - result.image[:50, :60].astype(float)).mean() < 0.004 * np.ptp(image)


def test_history_and_progress(noisy):
    seen = []
    result = denoise(noisy, tolerance=1e-5, progress=seen.append)
    rounds = [each.done for each in seen if each.stage == "denoising"]
    assert len(result.history) == result.iterations == rounds[-1] > 1
    assert seen[-1].done == seen[-1].total
    assert result.history[-1].energy == result.energy
    assert result.history[-1].seconds <= result.seconds


def test_calls_from_threads(noisy):
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda _: denoise(noisy).image, range(3)))
    for each in results:
        np.testing.assert_array_equal(each, denoise(noisy).image)


GRAY = np.zeros((6, 7))


@pytest.mark.parametrize(
    ("image", "options", "message"),
    [
        (np.zeros((0, 4)), {}, "at least one pixel"),
        (3.0, {}, "at least one pixel"),
        (np.zeros((5,) * 5), {}, "1 to 4 axes"),
        (GRAY + 1j, {}, "real numbers"),
        (GRAY + np.nan, {}, "every pixel is missing"),
        ([[1, np.inf]], {}, "infinite"),
        (GRAY, {"mask": GRAY.T}, "the mask is 7 x 6"),
        (GRAY, {"edge_weights": [1]}, "list of 2 arrays"),
        (GRAY, {"edge_weights": [GRAY, GRAY]}, "5 x 7 edges"),
        (GRAY, {"edge_weights": [1, -1]}, "from 0"),
        (GRAY, {"edge_weights": [np.nan, 1]}, "no NaN"),
    ],
)
def test_bad_input(image, options, message):
    with pytest.raises(InputError, match=message):
        denoise(image, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weight": -1}, "--weight"),
        ({"wieght": 1}, "did you mean 'weight'"),
        ({"tolerance": 0}, "--tolerance"),
        ({"truncation": 1}, "needs --model truncated"),
        ({"model": "l1", "edge_aware": True}, "does not go with model l1"),
        ({"edge_weights": [1, 1], "diagonals": True}, "does not go with edge_weights"),
        ({"spacing": (1, 2, 3)}, "needs 2"),
        ({"spacing": "1,0"}, "--spacing"),
        ({"channel_weights": [1, 2]}, "needs 1"),
        ({"color_axes": "opponent"}, "need 3 channels"),
        ({"channel_axis": 2}, "only 2 axes"),
        ({"alpha": True}, "only one channel"),
    ],
)
def test_bad_parameters(options, message):
    with pytest.raises(ParameterError, match=message):
        denoise(GRAY, **options)
