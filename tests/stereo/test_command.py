"""`tvdp stereo`, from files to files."""

import json

import numpy as np
import pytest
from PIL import Image
from plyfile import PlyData

from proxvision._files import read_disparity
from support.stereo_scenes import bad, scene

LEFT, RIGHT, TRUTH = scene()
CALIB = "cam0=[500 0 70; 0 500 40; 0 0 1]\ndoffs=3\nbaseline=200\nwidth=160\n"


@pytest.fixture
def tvdp_stereo(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(LEFT).save("left.png")
    Image.fromarray(RIGHT).save("right.png")
    (tmp_path / "calib.txt").write_text(CALIB)
    return lambda line, status=0: run("tvdp", "stereo", *line.split(), status=status)


@pytest.mark.parametrize("name", ["d.pfm", "d.npy", "d.tif", "d.png"])
def test_every_format_holds_disparities_in_pixels(tvdp_stereo, tmp_path, name):
    report = json.loads(tvdp_stereo(f"left.png right.png -o {name} --report -").stdout)
    assert bad(read_disparity(tmp_path / name), TRUTH) < 0.03
    assert 12 <= report["parameters"]["max_disparity"] < 20
    assert report["energy"] == report["history"][-1]["energy"] > 0


def test_depth_and_an_independently_read_cloud_follow_the_calibration(tvdp_stereo):
    tvdp_stereo(
        "left.png right.png -o d.npy --calib calib.txt --depth z.npy --point-cloud p.ply "
        "--confidence c.npy --min-confidence 0.1"
    )
    disparity, depth, kept = np.load("d.npy"), np.load("z.npy"), np.load("c.npy") >= 0.1
    assert 0.8 < kept.mean() < 1
    np.testing.assert_allclose(depth, 500 * 200 / (disparity + 3), rtol=1e-6)
    cloud = PlyData.read("p.ply")
    points, (rows, columns) = cloud["vertex"], np.nonzero(kept)
    assert not cloud.text
    np.testing.assert_array_equal(points["z"], depth[kept])
    np.testing.assert_allclose(points["x"] / points["z"] * 500 + 70, columns, atol=1e-3)
    np.testing.assert_allclose(points["y"] / points["z"] * 500 + 40, rows, atol=1e-3)
    colors = np.stack([points[name] for name in ("red", "green", "blue")], axis=1)
    np.testing.assert_array_equal(colors, LEFT[kept])


@pytest.mark.parametrize(("given", "offset"), [("--focal-length 500", 0), ("--calib calib.txt", 3)])
def test_options_give_depth_and_win_over_the_file(tvdp_stereo, given, offset):
    tvdp_stereo(f"left.png right.png -o d.npy --depth z.npy --baseline 0.2 {given}")
    np.testing.assert_allclose(np.load("z.npy"), 100 / (np.load("d.npy") + offset), rtol=1e-6)


def test_the_preview_shows_near_as_light_above_a_scale(tvdp_stereo):
    tvdp_stereo("left.png right.png -o d.npy --preview p.png")
    picture = np.asarray(Image.open("p.png")).astype(int)
    assert picture[50, 85].sum() > picture[10, 30].sum() + 200
    assert len(np.unique(picture[96:].reshape(-1, 3), axis=0)) > 150


def test_a_distant_scene_fits_kitti_with_a_warning(tvdp_stereo, tmp_path):
    left, right, truth = scene(background=-0.9, boxes=[], slope=(0.02, 0))
    Image.fromarray(left).save("left.png")
    Image.fromarray(right).save("right.png")
    assert "written as 0" in tvdp_stereo("left.png right.png -o d.png").stderr
    assert np.abs(read_disparity(tmp_path / "d.png") - truth.clip(0)).mean() < 0.1


def test_negative_disparities_warn_and_do_not_fit_kitti(tvdp_stereo, tmp_path):
    assert "swapped" in tvdp_stereo("right.png left.png -o d.pfm").stderr
    assert ".pfm" in tvdp_stereo("right.png left.png -o d.png", status=1).stderr
    assert not (tmp_path / "d.png").exists()


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("left.png absent.png", 1, "absent.png"),
        ("left.png small.png", 1, "small.png is 80 x 96"),
        ("small.png small.png --calib calib.txt", 1, "160 pixels wide"),
        ("left.png right.png --calib left.png", 1, "no calibration"),
        ("left.png right.png --depth z.npy", 2, "--calib"),
        ("left.png right.png --point-cloud p.xyz --calib calib.txt", 2, ".ply"),
        ("left.png right.png --max-disparity many", 2, "--max-disparity"),
    ],
)
def test_bad_input_gives_one_message_and_no_file(tvdp_stereo, tmp_path, line, status, words):
    Image.fromarray(RIGHT[:, :80]).save("small.png")
    before = set(tmp_path.iterdir())
    assert words in tvdp_stereo(f"{line} -o d.pfm", status).stderr
    assert set(tmp_path.iterdir()) == before
