"""The defaults on real inputs. benchmarks/segment/accuracy.py has the whole sets."""

import numpy as np
import pytest
from skimage.measure import label

from proxvision import segment
from proxvision._files import read_image, read_scores
from proxvision._image.resample import nearest
from proxvision._segment.inputs.reading import read_inputs
from proxvision._segment.inputs.recognition import recognize
from proxvision._segment.inputs.unary_input import Source
from proxvision._segment.metrics import Tally
from proxvision._segment.parameters import ModelParameters, SegmentParameters
from support.scenes import iou


@pytest.mark.parametrize(
    ("folder", "kind"),
    [
        ("sod/amulet", "probabilities"),
        ("sod/picanet", "probabilities"),
        ("sod/truth", "labels"),
        ("voc/truth", "labels"),
        ("grabcut/truth", "labels"),
    ],
)
@pytest.mark.parametrize("stride", [1, 8])
def test_values_alone_tell_the_kind(data, folder, kind, stride):
    for path in (data / "segment" / folder).iterdir():
        values = read_scores(path).values[None, ::stride, ::stride]
        assert recognize(values, ModelParameters(), Source()).kind == kind, path.name


def test_a_coarse_mask_gains_most_of_what_it_lost(data):
    folder = data / "segment" / "grabcut"
    image = read_image(folder / "images" / "208001.jpg").pixels[:480, :320]
    truth = read_scores(folder / "truth" / "208001.png").values[:480, :320] == 255
    rough = truth[8::16, 8::16]
    lost = np.count_nonzero(np.kron(rough, np.ones((16, 16))) != truth)
    assert np.count_nonzero(segment(image, rough).labels != truth) < lost / 3


def items(data, folder, *parts):
    root = data / "segment" / folder
    for image in sorted((root / "images").iterdir()):
        others = (next((root / part).glob(f"{image.stem}.*")) for part in parts)
        yield read_image(image).pixels, *(read_scores(path).values for path in others)


def test_every_networks_grid_is_read_the_right_way_round(data):
    for image, logits in items(data, "voc-more", "scores"):
        for unary in (logits, np.moveaxis(logits, 0, -1)):
            inputs = read_inputs(image, unary, SegmentParameters())
            np.testing.assert_array_equal(inputs.unary.scores, logits)


@pytest.mark.filterwarnings("ignore:refining removed")
def test_a_networks_logits_gain_more_than_from_a_tuned_mean_field(data):
    tallies = Tally(), Tally()
    tuned = {"spatial_std": 3, "spatial_weight": 3, "bilateral_std": 40, "color_std": 5}
    tuned |= {"bilateral_weight": 10, "solver": "mean-field"}
    for image, logits, truth in items(data, "voc", "scores", "truth"):
        for tally, options in zip(tallies, ({}, tuned), strict=True):
            tally.add(segment(image, logits, **options).labels, truth, truth != 255)
    ours, theirs = (each.scores() for each in tallies)
    assert ours["mean_iou"] > theirs["mean_iou"] + 2
    assert ours["mean_boundary_iou"] > theirs["mean_boundary_iou"] + 3


def test_vessels_gain_and_cracks_survive(data):
    gains = [
        iou(segment(image, scores).labels, truth > 0) - iou(scores > 127, truth > 0)
        for image, scores, truth in list(items(data, "thin/vessels", "scores", "truth"))[1::2]
    ]
    assert np.mean(gains) > 0
    cracks = list(items(data, "thin/cracks", "truth"))[1::4]
    assert (
        np.mean([iou(segment(image, mask).labels > 0, mask > 0) for image, mask in cracks]) > 99.5
    )


@pytest.mark.parametrize("name", ["nuclei", "volume"])
def test_nuclei_are_kept_and_gain_at_stride_4(data, name):
    image = read_image(data / "segment" / "cells" / f"{name}.tif").pixels
    truth = read_scores(data / "segment" / "cells" / f"{name}-truth.tif").values
    np.testing.assert_array_equal(segment(image, truth).labels, truth)
    rough = nearest(truth, tuple(round(side / 4) for side in truth.shape))
    found, given = segment(image, rough).labels, nearest(rough, truth.shape)
    np.testing.assert_array_equal(np.unique(found), np.unique(rough))
    assert label(found).max() <= label(given).max()
    gains = [
        iou(found == each, truth == each) - iou(given == each, truth == each)
        for each in np.unique(truth)[1:]
    ]
    assert np.mean(gains) > 3
