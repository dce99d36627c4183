"""Maps with one id an object: none is lost or split, however many there are."""

import json
import tracemalloc

import numpy as np
import pytest
import tifffile
from PIL import Image
from skimage.measure import label

from proxvision import InputError, ParameterError, segment, segment_energy
from proxvision._image.regions import Pieces
from proxvision._image.resample import nearest
from proxvision._segment.model.integrity import whole_instances
from support.scenes import cells, coarse, errors, scene

IMAGE, IDS = cells()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_whole(found, given):
    np.testing.assert_array_equal(np.unique(found), np.unique(given))
    assert label(found).max() == len(np.unique(given)) - 1


@pytest.mark.parametrize("shape", [(96, 128), (32, 48, 48)])
def test_a_true_map_comes_back_as_it_is(shape):
    image, ids = cells(shape)
    found = segment(image, ids)
    assert found.parameters["task"] == "instances"
    np.testing.assert_array_equal(found.labels, ids)


@pytest.mark.parametrize("shape", [(96, 128), (32, 48, 48)])
def test_a_coarse_map_gains_and_keeps_each_cell_whole(shape):
    image, ids = cells(shape)
    rough = coarse(ids, 4)
    found = segment(image, rough).labels
    assert_whole(found, ids)
    assert errors(found, ids) < 0.3 * errors(nearest(rough, shape), ids)


@pytest.mark.parametrize(
    ("dtype", "factor"), [(np.uint8, 5), (np.uint16, 1365), (np.uint32, 89_000_000), (np.int64, 1)]
)
def test_ids_of_any_width_are_kept_in_files(run, dtype, factor):
    ids = (IDS.astype(np.int64) * factor).astype(dtype)
    tifffile.imwrite("image.tif", IMAGE)
    tifffile.imwrite("ids.tif", coarse(ids, 4))
    run("densecrf", "segment", "image.tif", "ids.tif", "-o", "out.tif")
    expected = segment(IMAGE, coarse(IDS, 4)).labels.astype(np.int64) * factor
    np.testing.assert_array_equal(tifffile.imread("out.tif"), expected)


def test_the_last_of_255_ids_is_no_void():
    image, ids = cells((150, 170), pitch=10)
    assert ids.max() == 255
    np.testing.assert_array_equal(segment(image, ids.astype(np.uint8)).labels, ids)


def test_cells_without_a_background_stay_whole(rng):
    ids = np.arange(1, 49).reshape(6, 8).repeat(16, 0).repeat(16, 1)
    image = rng.permutation(49)[ids] * 5.0
    found = segment(image, np.roll(ids, 1, 1)[2::4, 2::4]).labels
    assert_whole(np.pad(found, 1), np.pad(ids, 1))


def test_memory_does_not_grow_with_the_number_of_cells():
    peaks = []
    for pitch in (80, 8):
        image, ids = cells((560, 560), pitch)
        tracemalloc.start()
        found = segment(image, coarse(ids, 2)).labels
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert_whole(found, ids)
    assert ids.max() == 4900
    assert peaks[1] < 3 * peaks[0]
    with pytest.raises(InputError, match=r"4,901 different ids.*task \(--task\) instances"):
        segment(image, ids, task="semantic")


def test_a_few_classes_are_not_instances():
    image, truth = scene()
    assert segment(image, truth).parameters["task"] == "semantic"
    assert segment(IMAGE, IDS % 7).parameters["task"] == "semantic"


def test_the_energy_and_the_scores_are_those_of_the_labels():
    rough = coarse(IDS, 4)
    found = segment(IMAGE, rough)
    assert segment_energy(IMAGE, rough, found.labels) == pytest.approx(found.energy, rel=1e-5)
    assert (
        found.lower_bound <= found.energy < segment_energy(IMAGE, rough, nearest(rough, (96, 128)))
    )
    assert segment_energy(IMAGE, rough, found.labels[::-1]) == np.inf
    np.testing.assert_allclose(found.probabilities.sum(axis=-1), 1, atol=1e-4)
    assert errors(found.classes[found.probabilities.argmax(axis=-1)], found.labels) < 40


def test_a_cell_that_the_image_does_not_show_is_kept():
    ids = IDS.copy()
    ids[0:4, 12:16] = 99
    assert 99 in segment(IMAGE, coarse(ids, 4), strength=4).labels


def test_mending_puts_back_what_was_lost_or_split_and_absorbs_strays():
    given = np.zeros((12, 40), np.int16)
    given[2:10, 2:10], given[2:10, 14:22], given[2:10, 26:34] = 1, 2, 3
    found = np.where(given == 1, 0, given)
    found[:, 18], found[2:10, 34], found[0, 38] = 0, 3, 3
    expected = given.copy()
    expected[2:10, 34] = 3
    np.testing.assert_array_equal(whole_instances(found, Pieces.of(given), 0), expected)


def test_scribbles_are_not_instances():
    with pytest.raises(ParameterError, match="must be semantic"):
        segment(IMAGE, IDS, unary_kind="scribbles", task="instances")


def test_evaluate_matches_objects_whatever_their_ids(run):
    truth = np.zeros((10, 60), np.uint8)
    predicted = truth.copy()
    for number in range(5):
        truth[:, 10 * number : 10 * number + 10] = number + 1
    # One is right, one has an IoU of 0.8, one is split, two are merged, and one is made up.
    spans = {9: (0, 10), 8: (10, 18), 7: (20, 25), 6: (25, 30), 5: (30, 50), 4: (55, 60)}
    for number, (start, stop) in spans.items():
        predicted[:, start:stop] = number
    Image.fromarray(truth).save("t.png")
    Image.fromarray(predicted).save("p.png")
    done = run("densecrf", "evaluate", "p.png", "t.png", "--task", "instances", "--json")
    assert json.loads(done.stdout)["instances"] == pytest.approx(
        {"true": 5, "predicted": 6, "matched": 2, "missed": 3, "spurious": 4, "split": 1}
        | {"merged": 1, "precision": 100 / 3, "recall": 40, "f1": 400 / 11, "matched_iou": 90}
        | {"panoptic_quality": 360 / 11, "average_precision": 60 * 2 / 9 + 40 / 10}
    )


def test_evaluate_finds_instances_by_itself(run):
    tifffile.imwrite("t.tif", IDS)
    tifffile.imwrite("p.tif", np.where(IDS, 1000 - IDS, 0))
    tifffile.imwrite("c.tif", scene()[1])
    assert "panoptic quality      100.00" in run("densecrf", "evaluate", "p.tif", "t.tif").stdout
    assert "instances" not in run("densecrf", "evaluate", "c.tif", "c.tif", "--json").stdout
