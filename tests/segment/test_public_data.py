"""The defaults on real inputs. benchmarks/segment/accuracy.py has the whole sets."""

import numpy as np
import pytest

from proxvision import segment
from proxvision._files import read_image, read_scores
from proxvision._segment.inputs.recognition import recognize
from proxvision._segment.inputs.unary_input import Source
from proxvision._segment.parameters import ModelParameters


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
