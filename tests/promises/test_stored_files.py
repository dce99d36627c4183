"""Configs and reports that users have stored keep working. Never regenerate the fixtures."""

import json
import re
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest

import proxvision
from support.example_runs import JOBS, solve, write_inputs

FIXTURES = Path(__file__).parent.parent / "fixtures"
STORED = sorted(FIXTURES.glob("*/*.*"))


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    write_inputs(tmp_path)
    monkeypatch.chdir(tmp_path)


def test_each_job_has_a_stored_config_and_report():
    kinds = {(path.stem.partition("-")[0], path.suffix) for path in STORED}
    assert kinds == {(job, suffix) for job in JOBS for suffix in (".toml", ".json")}


@pytest.mark.parametrize("path", STORED, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_stored_file_runs_with_the_values_that_it_holds(path):
    text = path.read_text("utf-8")
    stored = tomllib.loads(text) if path.suffix == ".toml" else json.loads(text)["parameters"]
    expected = {
        key.replace("-", "_"): "inf" if value == np.inf else value
        for key, value in stored.items()
        if value not in (None, "auto") and key != "threads"
    }
    _, report = solve(JOBS[path.stem.partition("-")[0]], "--config", path)
    assert expected
    assert {key: report["parameters"][key] for key in expected} == expected


@pytest.mark.filterwarnings("ignore:refining removed")
@pytest.mark.parametrize(
    "path", sorted(FIXTURES.glob("*/runs/segment-*.json")), ids=lambda path: path.stem
)
def test_a_stored_report_gives_the_labels_that_its_release_gave(path):
    with np.load(path.with_suffix(".npz")) as stored:
        found = proxvision.segment(stored["image"], stored["unary"], config=path)
        np.testing.assert_array_equal(found.labels, stored["labels"])
    assert found.energy == pytest.approx(json.loads(path.read_text())["energy"], rel=1e-4)


@pytest.mark.parametrize(
    "path", sorted(FIXTURES.glob("*/runs/denoise-*.json")), ids=lambda path: path.stem
)
def test_a_stored_report_gives_the_image_that_its_release_gave(path):
    with np.load(path.with_suffix(".npz")) as stored:
        found = proxvision.denoise(stored["image"], config=path)
        np.testing.assert_array_equal(found.image, stored["result"])
    assert found.energy == pytest.approx(json.loads(path.read_text())["energy"], rel=1e-6)


@pytest.mark.parametrize(
    "path", sorted(FIXTURES.glob("*/runs/stereo-*.json")), ids=lambda path: path.stem
)
def test_a_stored_report_gives_the_disparities_that_its_release_gave(path):
    with np.load(path.with_suffix(".npz")) as stored:
        found = proxvision.stereo(stored["left"], stored["right"], config=path)
        np.testing.assert_allclose(found.disparity, stored["disparity"], atol=1e-4)


@pytest.mark.parametrize(
    "path", sorted(FIXTURES.glob("*/runs/deblur-*.json")), ids=lambda path: path.stem
)
def test_a_stored_report_gives_the_sharp_image_that_its_release_gave(path):
    with np.load(path.with_suffix(".npz")) as stored:
        found = proxvision.deblur(stored["image"], stored["psf"], config=path)
        # SciPy's FFT may round otherwise in another version.
        np.testing.assert_allclose(found.image, stored["result"], atol=1)
        assert np.mean(found.image != stored["result"]) < 0.01
    assert found.energy == pytest.approx(json.loads(path.read_text())["energy"], rel=1e-4)


@pytest.mark.parametrize(
    "line",
    [
        "tvdp denoise map.tif",
        "densecrf segment map.tif scores.tif",
        "tvdp stereo left.tif right.tif",
    ],
)
def test_a_first_report_knows_nothing_of_places_and_holes(line):
    shutil.copytree(FIXTURES / "0.1/maps", ".", dirs_exist_ok=True)
    job = line.split()[1]
    np.testing.assert_array_equal(solve(line, "--config", f"{job}.json")[0], np.load(f"{job}.npy"))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("paper", {"config": "paper"}),
        ("weight", {"weight": 0.07}),
        ("impulses", {"model": "l1"}),
        ("truncated", {"model": "truncated"}),
    ],
)
def test_calls_without_the_wiener_stage_give_what_the_first_release_gave(name, options):
    with np.load(FIXTURES / f"0.1/runs/denoise-{name}.npz") as stored:
        found = proxvision.denoise(stored["image"], **options)
        np.testing.assert_array_equal(found.image, stored["result"])


@pytest.mark.parametrize(
    "path", sorted(FIXTURES.glob("*/runs/signal-*.json")), ids=lambda path: path.stem
)
def test_a_stored_report_gives_the_fit_that_its_release_gave(path):
    with np.load(path.with_suffix(".npz")) as stored:
        found = proxvision.fit_signal(stored["signal"], config=path)
        np.testing.assert_allclose(found.fit, stored["fit"], rtol=1e-12)


@pytest.mark.parametrize(
    "line",
    [
        *JOBS.values(),
        f"{JOBS['segment']} --config paper-msrc",
        f"{JOBS['segment']} --solver mean-field --spacing 2,1 --label-tree 1,2=0.5",
        "densecrf segment images/1.png mask.npy",
        f"{JOBS['segment']} --strength 2 --background 0.3 --task instances",
        "densecrf segment images/1.png mask.npy --unary-kind scribbles",
        f"{JOBS['denoise']} --model l1",
        f"{JOBS['denoise']} --model truncated --nonconvex-sweeps 1",
        f"{JOBS['denoise']} --config paper",
        f"{JOBS['denoise']} --config accurate --strength 1.5 --noise-kind correlated",
        f"{JOBS['stereo']} --config paper --truncation inf --iterations 2",
        f"{JOBS['denoise']} --solver primal-dual",
        f"{JOBS['stereo']} --solver continuous --iterations 2",
        f"{JOBS['deblur']} --model poisson --strength 2",
        f"{JOBS['stereo']} --config fast",
        f"{JOBS['stereo']} --config accurate",
        f"{JOBS['signal']} --model truncated",
    ],
)
def test_a_report_repeats_its_run(line):
    first, report = solve(line)
    Path("out.json").rename("first.json")
    again, repeated = solve(re.split(" --(?!psf)", line)[0], "--config", "first.json")
    np.testing.assert_array_equal(again, first)
    assert repeated["parameters"] == report["parameters"]
    assert repeated["energy"] == report["energy"]


def test_a_results_parameters_repeat_its_call():
    image = np.random.default_rng(0).normal(size=(40, 50)).cumsum(axis=1)
    for call, arrays, field in [
        (proxvision.segment, (image, image[::2, ::2] > 0), "labels"),
        (proxvision.denoise, (image,), "image"),
        (proxvision.deblur, (image, "motion:3,0"), "image"),
        (proxvision.stereo, (image[:, :-3], image[:, 3:]), "disparity"),
        (proxvision.fit_signal, (image[0],), "fit"),
    ]:
        first = call(*arrays)
        for parameters in (first.parameters, first.report()["parameters"]):
            again = call(*arrays, **parameters)
            np.testing.assert_array_equal(getattr(again, field), getattr(first, field))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"parameters": {}}\n{"parameters": {}}', "save one line"),
        ('{"weight": 2}', "no report"),
        ("[]", "no report"),
        ('{"parameters": {"min_disparity": 0}}', "unknown key 'min_disparity'"),
    ],
)
def test_other_json_is_refused(text, message):
    Path("other.json").write_text(text)
    with pytest.raises(proxvision.ParameterError, match=rf"other\.json.*{message}"):
        proxvision.fit_signal([1, 2], config="other.json")
