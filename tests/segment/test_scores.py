"""Scores of every kind, layout and size."""

import numpy as np
import pytest
from scipy.special import expit, log_softmax, softmax

from proxvision import InputError, ParameterError, ProxvisionWarning, segment
from support.scenes import errors, rough_logits, scene

IMAGE, TRUTH = scene()
LOGITS = rough_logits(TRUTH)
PROBABILITIES = softmax(LOGITS, axis=-1)
NO_CRF = {"spatial_weight": 0, "bilateral_weight": 0}


@pytest.fixture(scope="module")
def reference():
    return segment(IMAGE, LOGITS)


def test_the_image_mends_the_outlines(reference):
    assert errors(reference.labels, TRUTH) < errors(LOGITS.argmax(axis=-1), TRUTH) / 4
    assert reference.probabilities.shape == LOGITS.shape
    np.testing.assert_allclose(reference.probabilities.sum(axis=-1), 1, atol=1e-4)


@pytest.mark.parametrize(
    ("unary", "layout"),
    [
        (np.moveaxis(LOGITS, -1, 0).copy(), "(L, H, W)"),
        (np.moveaxis(LOGITS, -1, 0)[None], "(1, L, H, W)"),
        (LOGITS[None], "(1, H, W, L)"),
        (LOGITS.reshape(-1, 3).T.copy(), "(L, H*W)"),
        (LOGITS.reshape(-1, 3), "(H*W, L)"),
        (np.asfortranarray(LOGITS), "(H, W, L)"),
        (LOGITS.astype(">f8"), "(H, W, L)"),
        (np.repeat(LOGITS[::-1], 2, axis=1)[::-1, ::2], "(H, W, L)"),
    ],
)
def test_every_layout_gives_the_same_labels(reference, unary, layout):
    unary.flags.writeable = False
    result = segment(IMAGE, unary)
    assert result.unary["layout"] == layout
    np.testing.assert_array_equal(result.labels, reference.labels)


@pytest.mark.parametrize(
    ("unary", "kind", "read_as"),
    [
        (LOGITS.astype(np.float16), "logits", "logits"),
        (LOGITS + 20, "logits", "logits"),
        (log_softmax(LOGITS, axis=-1), "logits", "log-probabilities"),
        (-log_softmax(LOGITS, axis=-1), "energies", "negative log-probabilities"),
        (PROBABILITIES, "probabilities", "probabilities"),
        (PROBABILITIES.astype(np.float16), "probabilities", "probabilities"),
        (np.where(PROBABILITIES < 0.01, 0, PROBABILITIES), "probabilities", "probabilities"),
        (PROBABILITIES / 2, "probabilities", "probabilities that do not sum to one"),
        (PROBABILITIES * 100, "probabilities", "probabilities from 0 to 100"),
        (np.uint8(PROBABILITIES * 255), "probabilities", "probabilities from 0 to 255"),
        (np.uint16(PROBABILITIES * 65535), "probabilities", "probabilities from 0 to 65535"),
    ],
)
def test_kinds_are_recognized(reference, unary, kind, read_as):
    result = segment(IMAGE, unary)
    assert (result.parameters["unary_kind"], result.unary["read_as"]) == (kind, read_as)
    assert errors(result.labels, reference.labels) <= 5


def test_energies_when_named(reference):
    result = segment(IMAGE, -LOGITS, unary_kind="energies")
    assert errors(result.labels, reference.labels) <= 2


@pytest.mark.parametrize("stride", [1, 4])
def test_infinities_forbid_a_label(stride):
    logits = LOGITS[::stride, ::stride].copy()
    logits[: 36 // stride, :, 1] = -np.inf
    labels = segment(IMAGE, logits).labels
    assert 1 not in labels[:34]
    assert 1 in labels[40:]
    with pytest.warns(ProxvisionWarning, match="read as energies"):
        assert errors(segment(IMAGE, -logits).labels, labels) <= 2
    logits[3, 3] = -np.inf
    with pytest.raises(InputError, match="every label"):
        segment(IMAGE, logits)


@pytest.mark.parametrize(
    "form",
    [
        lambda z: z,
        expit,
        lambda z: expit(z)[None, None],
        lambda z: expit(z)[..., None],
        lambda z: expit(z).ravel(),
        lambda z: np.uint8(255 * expit(z) + 0.5),
        lambda z: np.uint16(65535 * expit(z)),
        lambda z: 255 * expit(z),
        lambda z: np.dstack([np.uint8(255 * expit(z))] * 3),
    ],
)
def test_one_sigmoid_channel_is_two_labels(form):
    logit = LOGITS[..., 1] - LOGITS[..., 0] - 4 * (TRUTH == 2)
    result = segment(IMAGE, form(logit))
    assert result.classes.tolist() == [0, 1]
    assert errors(result.labels, TRUTH == 1) < errors(logit > 0, TRUTH == 1) / 3


def test_a_faint_gray_map_is_not_a_label_map():
    faint = np.uint8(19 * PROBABILITIES[..., 1] ** 2)
    result = segment(IMAGE, faint)
    assert result.parameters["unary_kind"] == "probabilities"
    assert not result.labels.any()


@pytest.mark.parametrize("grid", [(18, 26), (9, 13), (3, 4), (64, 64), (144, 208)])
@pytest.mark.parametrize("label_axis", [0, -1])
def test_resampling_aligns_pixel_centers(grid, label_axis):
    def logits(shape):
        y, x = (np.indices(shape) + 0.5) / np.reshape(shape, (2, 1, 1))
        return np.stack([0 * x, 20 * (x - 0.41), 20 * (y - 0.57) - 1e-3 * x], axis=label_axis)

    labels = segment(IMAGE, logits(grid), **NO_CRF).labels
    inner = np.s_[12:-12, 13:-13]
    assert errors(labels[inner], logits(TRUTH.shape).argmax(axis=label_axis)[inner]) <= 1


def test_low_resolution_scores_keep_their_channel_numbers():
    logits = np.full((150, 9, 13), -9.0)
    logits[[3, 77, 149]] = np.moveaxis(LOGITS[4::8, 4::8], -1, 0)
    result = segment(IMAGE, logits)
    assert errors(result.labels, np.array([3, 77, 149])[TRUTH]) < 30
    assert errors(result.probabilities.argmax(axis=-1), result.labels) < 10
    assert result.probabilities.shape == (*TRUTH.shape, 150)


@pytest.mark.parametrize("label_axis", [0, -1])
def test_content_settles_a_cube(label_axis):
    image, truth = scene((24, 24))
    logits = np.moveaxis(rough_logits(truth, 24) + np.arange(24) % 2 * 0.5, -1, label_axis)
    for unary in (logits, softmax(logits, axis=label_axis)):
        labels = segment(image, unary, **NO_CRF).labels
        np.testing.assert_array_equal(labels, logits.argmax(axis=label_axis))


def test_an_ambiguous_cube_names_the_option(rng):
    image, logits = scene((24, 24))[0], rng.normal(size=(24, 24, 24))
    with pytest.raises(InputError, match="--label-axis"):
        segment(image, logits)
    labels = segment(image, logits, label_axis=0, **NO_CRF).labels
    np.testing.assert_array_equal(labels, logits.argmax(axis=0))


@pytest.mark.parametrize(
    ("unary", "message"),
    [
        (LOGITS.transpose(1, 0, 2), "transposed"),
        (LOGITS[::4, ::4].transpose(2, 1, 0), "transposed"),
        (TRUTH.T, "transposed"),
        (LOGITS[:-1, :-1], "do not match"),
        (LOGITS[:, :80], "do not match"),
        (np.stack([LOGITS] * 2), "do not match"),
        (np.float32(1), "do not match"),
        (LOGITS[..., :0], "empty"),
        (LOGITS.astype(complex), "real numbers"),
    ],
)
def test_a_misfit_is_refused(unary, message):
    with pytest.raises(InputError, match=message):
        segment(IMAGE, unary)


@pytest.mark.parametrize("unary", [LOGITS, PROBABILITIES, LOGITS[::4, ::4], LOGITS[..., 0]])
@pytest.mark.parametrize("options", [{}, NO_CRF, {"guide_weight": 1}])
def test_one_nan_is_refused(unary, options):
    unary = unary.copy()
    unary.flat[1001] = np.nan
    with pytest.raises(InputError, match="NaN"):
        segment(IMAGE, unary, **options)


@pytest.mark.parametrize("kind", ["probabilities", "labels", "scribbles"])
def test_a_kind_that_cannot_be_is_refused(kind):
    with pytest.raises(InputError, match="--unary-kind"):
        segment(IMAGE, LOGITS, unary_kind=kind)


@pytest.mark.parametrize(
    "options",
    [
        {"spatial_std": 0},
        {"color_std": 1e-9},
        {"bilateral_std": np.nan},
        {"bilateral_weight": -1},
        {"void_label": "nothing"},
        {"label_axis": 3},
        {"channel_axis": 3},
        {"spacing": (1, 0)},
        {"spacing": (1, 1, 1)},
    ],
)
def test_a_bad_parameter_is_named(options):
    with pytest.raises(ParameterError, match=next(iter(options))):
        segment(IMAGE, LOGITS, **options)
