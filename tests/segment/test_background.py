"""Scores without a background channel, and masks that may overlap."""

import json

import nibabel
import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import ndimage
from scipy.special import expit, log_softmax, softmax

from proxvision import InputError, ParameterError, segment
from proxvision._image.resample import shrink
from support.scenes import cells, coarse, errors, rough_logits, scene, signed_depth

IMAGE, TRUTH = scene()
MASKS = np.stack([TRUTH == 1, TRUTH == 2])
LOGITS = np.stack([signed_depth(np.roll(each, 2, axis=1)) / 2 for each in MASKS]).clip(-9, 9)
SMALL = np.stack([shrink(each, (18, 26)) for each in np.float32(MASKS)])
BLURRED = ndimage.gaussian_filter(SMALL, (0, 1, 1))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(IMAGE).save("image.png")


@pytest.mark.parametrize(
    ("unary", "threshold"),
    [
        (LOGITS > 0, 0.5),
        (np.uint8(LOGITS > 0) * 255, 127.5),
        (LOGITS, 0),
        (LOGITS[:, None], 0),
        (LOGITS[None], 0),
        (np.moveaxis(LOGITS, 0, -1), 0),
        (expit(LOGITS), 0.5),
        (BLURRED / BLURRED.max(axis=(1, 2), keepdims=True), 0.5),
    ],
    ids=["masks", "8 bits", "logits", "SAM", "a batch of one", "last", "sigmoids", "activations"],
)
def test_a_stack_gets_a_background(unary, threshold):
    found = segment(IMAGE, unary)
    assert found.parameters["background"] == threshold
    assert errors(found.labels, TRUTH) <= 40


@pytest.mark.parametrize(
    "convert",
    [lambda x: x, lambda x: x - 30, lambda x: log_softmax(x, -1), lambda x: softmax(x, -1)],
    ids=["logits", "low logits", "log-probabilities", "probabilities"],
)
def test_rival_classes_get_none(convert):
    found = segment(IMAGE, convert(rough_logits(TRUTH)))
    assert found.parameters["background"] == "none"
    assert errors(found.labels, TRUTH) <= 40


def test_the_background_can_be_named_or_refused():
    assert errors(segment(IMAGE, LOGITS + 20, background=20).labels, TRUTH) <= 40
    labels = segment(IMAGE, LOGITS, background="none").labels
    assert errors(labels[TRUTH > 0], TRUTH[TRUTH > 0] - 1) == 0
    assert labels.max() == 1


def test_similarities_are_split_where_their_values_are():
    cosines = 0.17 + 0.11 * SMALL
    with pytest.warns(UserWarning, match="threshold of 0.22.*--background"):
        assert errors(segment(IMAGE, cosines[0]).labels, MASKS[0]) <= 30
    found = segment(IMAGE, cosines, unary_kind="similarities", background=0.225)
    assert errors(found.labels, TRUTH) <= 40
    prompts = np.r_[0.45 - cosines.max(axis=0)[None], cosines]
    assert errors(segment(IMAGE, prompts, unary_kind="similarities").labels, TRUTH) <= 40


def test_many_masks_are_instances():
    image, ids = cells()
    found = segment(image, coarse(ids, 4) == np.arange(1, 49)[:, None, None])
    assert found.parameters["task"] == "instances"
    assert errors(found.labels, ids) < 0.03 * ids.size


OVERLAPPING = np.stack([TRUTH > 0, *MASKS])
ROUGH = np.stack([coarse(each) for each in OVERLAPPING])


def test_the_smaller_of_overlapping_masks_wins_with_a_warning():
    with pytest.warns(UserWarning, match="overlap.*--task"):
        labels = segment(IMAGE, ROUGH[:2]).labels
    assert errors(labels, np.array([0, 2, 1])[TRUTH]) <= 40


@pytest.mark.parametrize("axis", [0, -1])
def test_independent_masks_overlap_and_keep_their_axis(axis):
    empty = np.zeros_like(ROUGH[:1])
    found = segment(IMAGE, np.moveaxis(np.r_[ROUGH, empty], 0, axis), task="multi-label")
    masks = np.moveaxis(found.labels, axis, 0)
    assert errors(masks[:3], OVERLAPPING) <= 60
    assert not masks[3].any()
    assert errors(np.moveaxis(found.probabilities, -1, 0) > 0.5, masks) <= 20
    assert found.lower_bound <= found.energy


def test_a_mask_does_not_depend_on_the_others():
    together = segment(IMAGE, LOGITS, task="multi-label")
    alone = segment(IMAGE, LOGITS[1:], **together.parameters)
    np.testing.assert_array_equal(alone.labels, together.labels[1:])


def test_a_label_map_becomes_a_mask_for_each_id():
    found = segment(IMAGE, coarse(TRUTH) * 7, task="multi-label")
    assert found.classes.tolist() == [7, 14]
    assert errors(found.labels, MASKS) <= 40


@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("out.npy", np.load),
        ("out.tif", tifffile.imread),
        ("out.nii.gz", lambda path: np.moveaxis(nibabel.load(path).get_fdata().squeeze(), -1, 0)),
    ],
)
def test_masks_are_written_as_a_stack(run, name, read):
    np.save("u.npy", ROUGH)
    line = ["densecrf", "segment", "image.png", "u.npy", "--task", "multi-label"]
    done = run(*line, "-o", name, "--overlay", "o.png", "--report", "-")
    np.testing.assert_array_equal(read(name), segment(IMAGE, ROUGH, task="multi-label").labels)
    assert json.loads(done.stdout)["unary"]["classes"] == [0, 1, 2]
    with Image.open("o.png") as overlay:
        tinted = (np.array(overlay) != IMAGE).any(axis=-1)
    assert errors(tinted, TRUTH > 0) <= 60
    assert "cannot hold a stack" in run(*line, "-o", "out.png", status=2).stderr


@pytest.mark.parametrize(
    ("unary", "options", "error", "message"),
    [
        (TRUTH, {"background": 0.5}, ParameterError, "threshold for scores"),
        (expit(LOGITS), {"background": 2}, ParameterError, "between 0 and 1"),
        (LOGITS, {"background": "high"}, ParameterError, "a number, none or auto"),
        (LOGITS, {"background": "none", "task": "multi-label"}, ParameterError, "need a back"),
        (np.where(MASKS, 0.3, -np.inf), {"unary_kind": "similarities"}, InputError, "infinity"),
        (np.where(LOGITS == 0.5, np.nan, LOGITS), {}, InputError, "NaN"),
        (np.where(LOGITS == 0.5, np.nan, LOGITS), {"task": "multi-label"}, InputError, "NaN"),
    ],
)
def test_what_cannot_work_is_refused(unary, options, error, message):
    with pytest.raises(error, match=message):
        segment(IMAGE, unary, **options)
