"""A unary is read the right way up, and a reading that is in doubt names its option."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage, special

import proxvision
from proxvision import ProxvisionWarning

Y, X = np.indices((60, 80))
DISC = np.hypot(Y - 30, X - 30) < 18
IMAGE = (50 + 150 * DISC).astype(np.uint8)
THREE = DISC + 2 * (X > 60)


def read(unary, image=IMAGE, **options):
    """The result, and all that it warned of."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = proxvision.segment(image, unary, **options)
    assert all(each.category is ProxvisionWarning for each in caught)
    return result, " ".join(str(each.message) for each in caught)


def soft(labels):
    return ndimage.gaussian_filter(np.eye(labels.max() + 1)[labels], (1.5, 1.5, 0))


SCORES = {
    "votes": lambda p: np.eye(p.shape[-1], dtype=int)[
        (p[None] + JITTER[..., : p.shape[-1]]).argmax(-1)
    ].sum(0),
    "votes as floats": lambda p: SCORES["votes"](p).astype(np.float32),
    "votes as bytes": lambda p: SCORES["votes"](p).astype(np.uint8),
    "one-hot times 5": lambda p: 5.0 * (p == p.max(-1, keepdims=True)),
    "one-hot times 20": lambda p: 20.0 * (p == p.max(-1, keepdims=True)),
    "one-hot times 1000": lambda p: 1000 * (p == p.max(-1, keepdims=True)),
    "rectified": lambda p: np.maximum(16 * (p - 0.5) + JITTER[0, ..., : p.shape[-1]] / 9, 0),
    "negative logarithms": lambda p: -special.log_softmax(12 * p, axis=-1),
    "clipped negative logarithms": lambda p: -np.log(np.maximum(p, 1e-8)),
}
JITTER = np.random.default_rng(0).uniform(-0.3, 0.3, (7, *DISC.shape, 3))


@pytest.mark.parametrize("truth", [DISC.astype(int), THREE], ids=["two", "three"])
@pytest.mark.parametrize("name", SCORES)
def test_scores_are_not_inverted(name, truth):
    result, _ = read(SCORES[name](soft(truth)), (50 + 90 * truth).astype(np.uint8))
    assert np.mean(result.labels == truth) > 0.99


def strokes():
    marks = np.zeros(DISC.shape, np.uint8)
    marks[30, 18:42], marks[5:55, 70] = 1, 2
    return marks


def trimap():
    distance = np.hypot(Y - 30, X - 30)
    return np.select([distance < 14, distance < 22], [255, 128]).astype(np.uint8)


@pytest.mark.parametrize(
    ("unary", "option", "value"),
    [
        (10.0 * np.eye(2)[DISC.astype(int)], "unary_kind", "logits"),
        (5.0 - 4 * np.eye(3)[THREE] + JITTER[0] / 9, "unary_kind", "energies"),
        (strokes(), "unary_kind", "scribbles"),
        (trimap(), "void_label", 128),
        (np.array([0, 100, 255], np.uint8)[THREE], "void_label", "none"),
        (
            np.rint(100 * ndimage.gaussian_filter(1.0 * DISC, 3)).astype(np.uint8),
            "probability_scale",
            100,
        ),
    ],
    ids=["one-hot", "costs", "strokes", "trimap", "shades", "percent"],
)
def test_a_doubt_names_the_option_that_settles_it(unary, option, value):
    assert f"--{option.replace('_', '-')}" in read(unary)[1]
    assert not read(unary, **{option: value})[1]


@pytest.mark.parametrize(
    "unary",
    [DISC, THREE, soft(THREE), soft(1 * DISC)[..., 1], 6 * soft(THREE) + JITTER[0]],
    ids=["mask", "labels", "probabilities", "sigmoid", "logits"],
)
def test_the_usual_inputs_draw_no_warning(unary):
    assert not read(unary)[1]


def test_a_transposed_square_unary_is_noticed():
    image, mask = IMAGE[:, 20:], DISC[:, 20:]
    assert "transpose" in read(mask.T, image)[1]
    result, said = read(mask, image)
    assert not said
    assert_array_equal(result.labels, mask)


@pytest.mark.parametrize(("shape", "channel_axis"), [((3, 40, 50), 0), ((60, 60, 12), -1)])
def test_denoise_names_the_option_for_doubtful_axes(rng, shape, channel_axis):
    noisy = rng.normal(size=shape)
    with pytest.warns(ProxvisionWarning, match="channel_axis"):
        proxvision.denoise(noisy)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        proxvision.denoise(noisy, channel_axis=channel_axis)
