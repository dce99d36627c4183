"""Disparity scores, on values worked out by hand."""

import json

import numpy as np
import pytest

from proxvision import InputError
from proxvision._stereo.scores import disparity_scores

TRUTH = np.array([[10, 10, 10, 100, 10, np.nan]])
RESULT = np.array([[10.5, 12, 14, 104, np.nan, 3]])


def test_a_missing_result_is_wrong_and_an_unknown_truth_is_skipped():
    assert disparity_scores(RESULT, TRUTH) == pytest.approx(
        {
            "bad_0.5": 80,
            "bad_1": 80,
            "bad_2": 60,
            "bad_3": 60,
            "bad_4": 20,
            "d1": 40,
            "mean_error": 10.5 / 4,
            "rms_error": (36.25 / 4) ** 0.5,
            "density": 80,
        }
    )


@pytest.mark.parametrize(
    "mask", [[255, 255, 128, 0, 0, 255], [True, True, False, False, False, True]]
)
def test_a_mask_scores_its_highest_value(mask, run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, values in {"result": RESULT, "truth": TRUTH, "mask": [mask]}.items():
        np.save(name, values)
    options = ["--kind", "disparity", "--mask", "mask.npy", "--json"]
    printed = run("tvdp", "evaluate", "result.npy", "truth.npy", *options).stdout
    assert json.loads(printed)["bad_1"] == 50


def test_nothing_to_score_and_other_sizes_are_errors():
    with pytest.raises(InputError, match="no pixel"):
        disparity_scores(RESULT, TRUTH, np.zeros((1, 6), bool))
    with pytest.raises(InputError, match="6 x 1"):
        disparity_scores(RESULT.T, TRUTH)
