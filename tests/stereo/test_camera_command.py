"""`tvdp stereo` on what real cameras give."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from plyfile import PlyData

from support import camera_scenes
from support.camera_scenes import RIG, STRAIGHT, plain_yaml, share_on_scene, views

RAW, RECTIFIED = views(), views(STRAIGHT)


@pytest.fixture
def stereo(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, pixels in zip(("a", "b", "left", "right"), RAW + RECTIFIED, strict=True):
        Image.fromarray(pixels).save(f"{name}.png")
    Path("rig.yml").write_text(plain_yaml(RIG))
    return lambda line, status=0: run("tvdp", "stereo", *line.split(), status=status)


def load(name):
    return np.asarray(Image.open(name))


def test_from_raw_views_to_a_cloud_and_to_views_that_repeat_it(stereo):
    done = stereo(
        "a.png b.png --calib rig.yml -o d.npy --point-cloud p.ply --depth z.npy --preview v.png "
        "--rectified-left l.png --rectified-right r.png --rectified-calib c.json"
    )
    assert not done.stderr
    cloud, turn = PlyData.read("p.ply")["vertex"], json.loads(Path("c.json").read_text())["R1"]
    points = np.stack([cloud[axis] for axis in "xyz"], axis=1) @ np.reshape(turn["data"], (3, 3))
    assert share_on_scene(points) > 0.93
    np.testing.assert_array_equal(cloud["red"], load("l.png")[np.isfinite(np.load("z.npy"))])
    stereo("l.png r.png --calib c.json -o e.npy --depth y.npy")
    assert np.nanmedian(np.abs(np.load("e.npy") - np.load("d.npy"))) < 0.1
    np.testing.assert_allclose(
        np.load("y.npy") * np.load("e.npy"), 233 * np.linalg.norm(RIG["T"]), 1e-6
    )


@pytest.mark.parametrize("dtype", ["u2", "i4", "f4"])
def test_rectified_views_keep_their_type(stereo, dtype):
    for name, pixels in zip("ab", RAW, strict=True):
        tifffile.imwrite(f"{name}.tif", pixels.astype(dtype) * 200)
    stereo("a.tif b.tif --calib rig.yml -o d.npy --rectified-left l.tif")
    left, empty = tifffile.imread("l.tif"), np.isnan(np.load("d.npy"))
    assert left.dtype == dtype and empty.any()
    np.testing.assert_array_equal(left[empty], np.nan if dtype == "f4" else 0)
    assert left[~empty].mean() == pytest.approx(200 * RAW[0].mean(), rel=0.03)


def test_a_calibration_in_two_files(stereo):
    names = list(RIG)
    for path, part in ("in.yml", names[:4]), ("ex.yml", names[4:]):
        Path(path).write_text(plain_yaml({name: RIG[name] for name in part}))
    stereo("a.png b.png --calib rig.yml -o d.npy")
    stereo("a.png b.png --calib in.yml --calib ex.yml -o e.npy")
    np.testing.assert_array_equal(np.load("e.npy"), np.load("d.npy"))
    assert "would replace" in stereo(
        "a.png b.png --calib in.yml --calib ex.yml -o e.npy --rectified-calib ex.yml", 2
    ).stderr  # fmt: skip


def test_a_report_repeats_its_run_and_an_old_one_does_not_rectify(stereo):
    q = [[1, 0, 0, -119.5], [0, 1, 0, -89.5], [0, 0, 0, 200], [0, 0, 10, 0]]
    Path("rig.yml").write_text(plain_yaml(RIG | {"Q": q}))
    stereo("a.png b.png --calib rig.yml -o d.npy --depth z.npy --report run.json")
    stereo("a.png b.png --calib rig.yml -o e.npy --depth y.npy --config run.json")
    np.testing.assert_array_equal(np.load("y.npy"), np.load("z.npy"))

    stereo("a.png b.png -o d.npy --depth z.npy --focal-length 200 --baseline 0.1 --report run.json")
    report = json.loads(Path("run.json").read_text())
    del report["parameters"]["rectify"], report["parameters"]["baseline_unit"]
    Path("run.json").write_text(json.dumps(report))
    stereo("a.png b.png --calib rig.yml -o e.npy --depth y.npy --config run.json")
    np.testing.assert_array_equal(np.load("y.npy"), np.load("z.npy"))


@pytest.mark.parametrize(("axis", "layout"), [(1, "side-by-side"), (0, "top-bottom")])
def test_one_frame_is_two_views(stereo, axis, layout):
    Image.fromarray(np.concatenate(RECTIFIED, axis)).save("pair.png")
    stereo("left.png right.png -o d.npy")
    assert not stereo(f"pair.png -o e.npy --layout {layout} --rectified-right r.png").stderr
    np.testing.assert_array_equal(np.load("e.npy"), np.load("d.npy"))
    np.testing.assert_array_equal(load("r.png"), RECTIFIED[1])
    said = stereo("pair.png pair.png -o d.npy").stderr
    assert "the same picture" in said and f"--layout {layout}" in said


def test_a_folder_of_zed_frames_gives_millimetres(stereo):
    Path("frames").mkdir()
    frame = np.hstack(views(camera_scenes.ZED, shape=camera_scenes.ZED_SHAPE))
    for name in "xy":
        Image.fromarray(frame).save(f"frames/{name}.png")
    Path("SN1.conf").write_text(camera_scenes.zed_conf(camera_scenes.ZED))
    line = "frames --layout side-by-side --calib SN1.conf -o d --depth z --jobs 1 --format"
    assert not stereo(f"{line} npy,depth=png").stderr
    assert np.load("d/x.npy").shape == (376, 672)
    assert np.median(load("z/y.png")[150:220, 300:370]) == pytest.approx(1200, rel=0.01)
    assert "none of the outputs" in stereo(f"{line} height=png", 2).stderr


@pytest.mark.parametrize(
    ("baseline", "words"),
    [("0.1", "as metres"), ("100", "as millimetres"), ("10 --baseline-unit cm", "")],
)
def test_depth_as_png_is_in_millimetres(stereo, baseline, words):
    line = "left.png right.png -o d.npy --depth z.png --focal-length 230"
    said = stereo(f"{line} --baseline {baseline}").stderr
    assert words in said and bool(said) == bool(words)
    assert load("z.png").dtype == np.uint16
    np.testing.assert_allclose(load("z.png"), 23_000 / np.load("d.npy"), atol=0.51)


def test_depth_beyond_a_png_is_unknown_and_told(stereo):
    line = "left.png right.png -o d.npy --depth z.png --focal-length 230 --baseline 4"
    assert "--baseline-unit" in stereo(line, 2).stderr and not Path("d.npy").exists()
    assert "written as 0" in stereo(f"{line} --baseline-unit m").stderr
    depth = np.rint(920_000 / np.load("d.npy"))
    assert 0.1 < (depth > 65_535).mean() < 0.9
    np.testing.assert_allclose(load("z.png"), depth * (depth <= 65_535), atol=1)


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("left.png", 2, "--layout"),
        ("left.png right.png --layout top-bottom", 2, "one input"),
        ("odd.png --layout side-by-side", 1, "odd"),
        ("left.png right.png --rectified-calib c.yml", 2, "needs --calib"),
        ("a.png b.png --calib rig.yml --rectified-calib c.txt", 2, ".yml"),
    ],
)
def test_bad_input_gives_one_message_and_no_file(stereo, tmp_path, line, status, words):
    Image.fromarray(RAW[0][:, 1:]).save("odd.png")
    before = set(tmp_path.iterdir())
    assert words in stereo(f"{line} -o d.pfm", status).stderr
    assert set(tmp_path.iterdir()) == before
