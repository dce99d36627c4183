"""``tvdp evaluate``."""

import json

import imageio.v3 as iio
import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from proxvision._files import write_disparity
from support.denoising import scene


@pytest.fixture
def evaluate(run, tmp_path):
    """Save arrays under the given names, and score the first against the second."""

    def invoke(files, *options, status=0):
        for name, values in files.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (np.save if name.endswith(".npy") else iio.imwrite)(tmp_path / name, values)
        paths = list(dict.fromkeys(tmp_path / name.split("/")[0] for name in files))
        masks = ["--mask", paths[2]] if len(paths) > 2 else []
        done = run("tvdp", "evaluate", *paths[:2], *masks, *options, "--json", status=status)
        return done.output if status else json.loads(done.stdout)

    return invoke


@pytest.mark.parametrize("color", [False, True])
def test_psnr_and_ssim(evaluate, rng, color):
    truth = (scene()[..., None] * [250, 200, 150] if color else scene() * 255).astype("u1")
    result = (truth + rng.normal(0, 9, truth.shape)).clip(0, 255).astype("u1")
    scores = evaluate({"a.png": result, "b.png": truth})
    assert scores["kind"] == "image"
    assert scores["psnr"] == pytest.approx(peak_signal_noise_ratio(truth, result))
    options = {"gaussian_weights": True, "use_sample_covariance": False}
    ssim = structural_similarity(truth, result, channel_axis=-1 if color else None, **options)
    assert scores["ssim"] == pytest.approx(ssim)


def test_types_are_compared_by_their_ranges(evaluate):
    truth = (scene() * 255).astype("u1")
    for result in ((truth + 5) / 255, truth + 5.0, (truth + 5).astype("u2") * 257):
        scores = evaluate({"a.npy": result, "b.png": truth})
        assert scores["psnr"] == pytest.approx(20 * np.log10(255 / 5))


def test_data_range(evaluate):
    truth = (scene() * 4000).astype("u2")
    files = {"a.png": truth + 4, "b.png": truth}
    assert evaluate(files)["psnr"] == pytest.approx(20 * np.log10(65535 / 4))
    assert evaluate(files, "--data-range", 4000)["psnr"] == pytest.approx(60)
    assert "--data-range" in evaluate(files, "--data-range", "nan", status=2)


def test_identical_and_tiny(evaluate):
    scores = evaluate({"a.npy": np.eye(4), "b.npy": np.eye(4)})
    assert (scores["psnr"], scores["ssim"]) == ("inf", None)


def test_thin_stack_with_a_mask(evaluate):
    truth = np.stack([scene()] * 5)
    result, mask = truth + 0.1, np.zeros(truth.shape, "u1")
    result[2], mask[2] = truth[2] + 0.01, 1
    scores = evaluate({"a.npy": result, "b.npy": truth, "mask.npy": mask})
    assert scores["psnr"] == pytest.approx(40)
    assert scores["ssim"] > 0.99


def test_folders(evaluate):
    truth = scene()
    files = {"a/1.npy": truth + 0.1, "a/2.npy": truth + 0.01, "b/1.npy": truth, "b/2.npy": truth}
    scores = evaluate(files)
    assert scores["psnr"] == pytest.approx(30)
    assert [each["psnr"] for each in scores["files"].values()] == pytest.approx([20, 40])


def test_bad_input(evaluate):
    assert "same size" in evaluate({"a.npy": scene().T, "b.npy": scene()}, status=1)
    assert "NaN" in evaluate({"a.npy": scene() * np.nan, "b.npy": scene()}, status=1)


@pytest.mark.parametrize(
    ("ours", "theirs", "sparse"),
    [("pfm", "pfm", False), ("npy", "pfm", True), ("npy", "png", False), ("png", "png", True)],
)
def test_disparities_are_recognized(run, tmp_path, ours, theirs, sparse):
    truth = scene() * 40
    result = truth.copy()
    result[:24] += 2.5
    if sparse:
        truth[:, ::2] = np.nan
    paths = tmp_path / f"a.{ours}", tmp_path / f"b.{theirs}"
    write_disparity(paths[0], result)
    write_disparity(paths[1], truth)
    scores = json.loads(run("tvdp", "evaluate", *paths, "--json").stdout)
    assert (scores["kind"], scores["bad_2"], scores["bad_3"]) == ("disparity", 25, 0)
    assert "bad_2       25" in run("tvdp", "evaluate", *paths).stdout


def test_a_dark_sixteen_bit_picture_is_no_disparity(evaluate):
    truth = ((scene() - 0.4).clip(0) * 9000).astype("u2")
    assert evaluate({"a.png": truth + 9, "b.png": truth})["kind"] == "image"
    assert evaluate({"a.npy": truth / 65535, "b.png": truth})["kind"] == "image"
