"""``densecrf evaluate`` and ``densecrf tune``."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from proxvision._common.palette import label_palette
from proxvision._files import write_labels
from support.scenes import scene

TRUTH = scene()[1]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(name, values):
    Path(name).parent.mkdir(exist_ok=True)
    Image.fromarray(np.uint8(values)).save(name)
    return name


@pytest.fixture
def evaluate(run):
    return lambda *arguments: json.loads(run("densecrf", "evaluate", *arguments, "--json").stdout)


def test_scores_of_a_small_case(run, evaluate):
    files = (
        save("p.png", [[0, 0, 7, 7], [0, 7, 7, 3]]),
        save("t.png", [[0, 0, 0, 7], [255, 7, 7, 7]]),
    )
    scores = evaluate(*files)
    assert scores["accuracy"] == pytest.approx(100 * 5 / 7)
    ious = {name: each["iou"] for name, each in scores["classes"].items()}
    assert ious == pytest.approx({"0": 200 / 3, "3": 0, "7": 60})
    assert scores["mean_iou"] == pytest.approx((200 / 3 + 60) / 3)
    assert "pixel accuracy 71.43" in run("densecrf", "evaluate", *files).stdout
    assert evaluate(*files, "--ignore-label", "none")["pixels"] == 8
    assert evaluate(*files, "--ignore-label", 0, "--ignore-label", 255)["accuracy"] == 75


def test_boundary_iou_follows_its_definition(evaluate):
    predicted = np.roll(TRUTH, (2, -1), (0, 1))
    scores = evaluate(save("p.png", predicted), save("t.png", TRUTH))
    for label in range(3):
        ours, theirs = (
            (each == label) & ~ndimage.binary_erosion(each == label, np.ones((3, 3)), iterations=3)
            for each in (predicted, TRUTH)
        )
        expected = 100 * (ours & theirs).sum() / (ours | theirs).sum()
        assert scores["classes"][str(label)]["boundary_iou"] == pytest.approx(expected)


def test_spellings_of_the_same_labels_agree(evaluate):
    mask = save("mask.png", (TRUTH == 1) * 255)
    assert evaluate(save("ones.png", TRUTH == 1), mask)["mean_iou"] == 100
    np.save("scores.npy", np.eye(3)[TRUTH].transpose(2, 0, 1) * 0.5 + 0.1)
    write_labels(Path("indexed.png"), TRUTH, palette=label_palette())
    for truth in ("indexed.png", save("rgb.png", label_palette()[TRUTH])):
        assert evaluate("scores.npy", truth)["mean_iou"] == 100
    colors = np.array([[9, 9, 9], [1, 2, 3], [200, 0, 7]])
    files = save("two.png", colors[TRUTH // 2 * 2]), save("three.png", colors[TRUTH])
    assert evaluate(*files)["classes"]["#c80007"]["iou"] == 100
    assert evaluate(*files, "--ignore-label", "#010203")["accuracy"] == 100


def test_folders_pool_their_counts(run, evaluate):
    save("p/a.png", [[1, 1, 1, 0]]), save("t/a.png", [[1, 1, 1, 0]])
    save("p/b.png", [[1, 0, 0, 0]]), save("t/b.tif", [[0, 1, 0, 0]])
    one = evaluate("p", "t")["classes"]["1"]
    assert (one["iou"], one["image_iou"]) == (60, 50)
    save("p/c.png", TRUTH)
    assert "c.png" in run("densecrf", "evaluate", "p", "t", status=1).stderr


def test_what_cannot_be_compared_is_refused(run):
    whole = save("t.png", TRUTH)
    for arguments, status, message in [
        ([save("half.png", TRUTH[::2, ::2]), whole], 1, "half.png: the sizes do not match"),
        ([whole, save("zero.png", TRUTH * 0), "--ignore-label", 0], 1, "nothing to score"),
        ([whole, whole, "--ignore-label", "sky"], 2, "--ignore-label"),
        ([whole, "."], 1, "no folder"),
        ([save("other.png", TRUTH + 5), whole], 0, "share no label"),
    ]:
        assert message in run("densecrf", "evaluate", *arguments, status=status).stderr


@pytest.fixture
def noisy_set():
    """Unaries with wrong patches, which call for more smoothing than the defaults give."""
    for seed in range(3):
        image, truth = scene((36, 52), seed=seed)
        noise = np.random.default_rng(seed).normal(size=(*truth.shape, 3))
        logits = 3 * np.eye(3)[truth] + 25 * ndimage.gaussian_filter(noise, (2, 2, 0))
        save(f"images/{seed}.png", image), save(f"truth/{seed}.png", truth)
        save(f"renumbered/{seed}.png", truth * 10 + 5)
        Path("unaries").mkdir(exist_ok=True)
        np.save(f"unaries/{seed}.npy", logits)


@pytest.mark.usefixtures("noisy_set")
def test_tune_writes_a_config_that_reproduces_its_score(run, evaluate):
    options = ["--trials", 8, "--solver", "mean-field", "--spatial-std", 2.5, "--report", "-"]
    reports = [
        run("densecrf", "tune", "images", "unaries", truth, "-o", f"{truth}.toml", *options)
        for truth in ("truth", "renumbered")
    ]
    assert "15 as 1" in reports[1].stderr
    assert Path("truth.toml").read_text() == Path("renumbered.toml").read_text()
    config = tomllib.loads(Path("truth.toml").read_text())
    assert (config["solver"], config["spatial-std"]) == ("mean-field", 2.5)

    report = json.loads(reports[0].stdout)
    scores = report["mean_iou"]
    assert (
        scores["no_crf"]["searched"] < scores["defaults"]["searched"] < scores["tuned"]["searched"]
    )
    [stem] = (Path(each).stem for each in report["held_out"])
    inputs = f"images/{stem}.png", f"unaries/{stem}.npy"
    run("densecrf", "segment", *inputs, "-o", "out.png", "--config", "truth.toml")
    assert evaluate("out.png", f"truth/{stem}.png")["mean_iou"] == scores["tuned"]["held_out"]


@pytest.mark.usefixtures("noisy_set")
def test_a_tuned_config_reads_a_stack_as_the_search_did(run, evaluate):
    truth = scene((36, 52))[1]
    for path in Path("unaries").iterdir():
        logits = np.load(path)[..., 1:] + 4 * np.eye(3)[truth][..., 1:] - 4
        np.save(path, np.moveaxis(1 / (1 + np.exp(-logits)), -1, 0))
    line = ["images", "unaries", "truth", "-o", "c.toml", "--trials", 12, "--report", "-"]
    report = json.loads(run("densecrf", "tune", *line).stdout)
    assert report["parameters"]["background"] == 0.5
    [stem] = (Path(each).stem for each in report["held_out"])
    inputs = f"images/{stem}.png", f"unaries/{stem}.npy"
    run("densecrf", "segment", *inputs, "-o", "out.png", "--config", "c.toml")
    found = evaluate("out.png", f"truth/{stem}.png")
    assert found["mean_iou"] == report["mean_iou"]["tuned"]["held_out"]


@pytest.mark.usefixtures("noisy_set")
def test_tune_refuses_what_it_cannot_do(run):
    single = ["images/0.png", "unaries/0.npy", "truth/0.png"]
    folders = ["images", "unaries", "truth"]
    for arguments, status, message in [
        ([*single, "-o", "c.toml"], 1, "at least two images"),
        ([*folders, "-o", "c.json"], 2, ".toml"),
        ([*folders, "-o", "c.toml", "--config", "paper-msrc"], 2, "none to tune"),
    ]:
        assert message in run("densecrf", "tune", *arguments, status=status).stderr
    assert not Path("c.toml").exists()


def test_energy_takes_the_axes_and_spacing_that_segment_took(run, rng):
    # Left to itself, a last axis of 3 would be colour.
    np.save("volume.npy", rng.random((20, 24, 3)))
    np.save("logits.npy", rng.normal(size=(20, 24, 3)) * 3)
    inputs = ["volume.npy", "logits.npy"]
    options = ["--axes", "YXZ", "--spacing", "1,1,4"]
    printed = run("densecrf", "segment", *inputs, "-o", "out.npy", *options, "--report", "-").stdout
    report = json.loads(printed)
    assert report["parameters"]["spacing"] == [1, 1, 4]
    energy = float(run("densecrf", "energy", *inputs, "out.npy", *options).stdout)
    assert energy == pytest.approx(report["energy"], rel=1e-5)
