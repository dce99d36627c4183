"""The figures of the authors' own program on MSRC's 2_14_s."""

import numpy as np
import pytest

import proxvision
from proxvision._files import read_image, read_scores


def _load(data, name):
    folder = data / "segment" / "msrc"
    scores = read_scores(folder / "unaries" / f"{name}.c_unary").values
    return read_image(folder / "images" / f"{name}.bmp").pixels, scores


def test_the_model_is_the_authors(data):
    image, scores = _load(data, "2_14_s")
    for exact, theirs in [(False, 9_011e3), (True, 15_768e3)]:
        energy = proxvision.segment_energy(
            image, scores, scores.argmax(axis=2), config="paper-msrc", exact=exact
        )
        assert energy == pytest.approx(theirs, rel=1e-3)


@pytest.mark.parametrize(
    ("solver", "theirs"), [("prox-lp", 1_448e3), ("prox-lp-l", 1_369e3), ("prox-lp-acc", 1_551e3)]
)
def test_each_variant_matches_the_authors_energy_without_flattening_the_picture(
    data, solver, theirs
):
    image, scores = _load(data, "2_14_s")
    result = proxvision.segment(image, scores, config="paper-msrc", solver=solver)
    exact = proxvision.segment_energy(image, scores, result.labels, config="paper-msrc", exact=True)
    assert exact <= theirs
    assert result.lower_bound < result.energy <= 1_400e3
    assert np.mean(result.labels == scores.argmax(axis=2)) >= 0.85


@pytest.mark.parametrize("name", ["2_14_s", "1_27_s", "12_33_s"])
def test_the_default_ends_below_twenty_mean_field_steps(data, name):
    arrays = _load(data, name)
    mean_field = proxvision.segment(*arrays, solver="mean-field", iterations=20)
    assert proxvision.segment(*arrays).energy <= mean_field.energy


@pytest.mark.parametrize(
    "preset", ["paper-pascal", "paper-msrc-mean-field", "paper-pascal-mean-field"]
)
def test_the_other_presets_lower_their_energy(data, preset):
    image, scores = (array[60:160, 100:220] for array in _load(data, "2_14_s"))
    start = proxvision.segment_energy(image, scores, scores.argmax(axis=2), config=preset)
    assert proxvision.segment(image, scores, config=preset).energy < start
