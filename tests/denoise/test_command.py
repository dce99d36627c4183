"""``tvdp denoise`` on files."""

import json

import imagecodecs
import nibabel
import numpy as np
import pytest
import tifffile

from proxvision import denoise
from support.denoising import psnr, salt_and_pepper, scene


def save_png(path, pixels):
    path.write_bytes(imagecodecs.png_encode(np.ascontiguousarray(pixels)))
    return path


def load_png(path):
    return imagecodecs.png_decode(path.read_bytes())


@pytest.fixture
def noisy(rng):
    return (scene() + rng.normal(0, 0.05, scene().shape)).clip(0, 1)


def test_sixteen_bit_color_with_alpha(run, tmp_path, rng):
    truth = scene()[..., None] * [1, 0.8, 0.6, 1]
    pixels = np.rint((truth + rng.normal(0, 0.03, truth.shape)).clip(0, 1) * 65535).astype("u2")
    source, output = save_png(tmp_path / "in.png", pixels), tmp_path / "out.png"
    report = json.loads(run("tvdp", "denoise", source, "-o", output, "--report", "-").stdout)
    result = load_png(output)
    np.testing.assert_array_equal(result, denoise(pixels, alpha=True).image)
    assert psnr(result[..., :3] / 65535, truth[..., :3]) > 40
    assert report["converged"]
    assert report["lower_bound"] <= report["energy"]
    assert len(report["history"]) == report["iterations"] <= report["sweeps"]
    run("tvdp", "denoise", source, "-o", output, "--weight", 0)
    np.testing.assert_array_equal(load_png(output), pixels)


def test_a_stack_of_three_is_a_volume_with_its_spacing(run, tmp_path, rng):
    stack = rng.normal(0, 1, (3, 30, 40)).astype("f4")
    source, output = tmp_path / "in.tif", tmp_path / "out.tif"
    metadata = {"axes": "ZYX", "spacing": 2.0, "unit": "um"}
    tifffile.imwrite(source, stack, imagej=True, resolution=(2, 2), metadata=metadata)
    options = ["-o", output, "--config", "paper", "--weight", 0.5]
    run("tvdp", "denoise", source, *options)
    expected = denoise(
        stack, config="paper", weight=0.5, channel_axis=None, spacing=(2, 0.5, 0.5)
    ).image
    with tifffile.TiffFile(output) as file:
        np.testing.assert_array_equal(file.asarray(), expected)
        assert file.imagej_metadata["spacing"] == 2
    run("tvdp", "denoise", source, *options, "--spacing", "1,1,1")
    expected = denoise(stack, config="paper", weight=0.5, channel_axis=None).image
    np.testing.assert_array_equal(tifffile.imread(output), expected)


def test_nifti_slice_by_slice(run, tmp_path, rng):
    volume = rng.normal(-500, 200, (24, 30, 4)).astype("i2")
    affine = np.diag([0.5, 0.5, 3, 1])
    source, output = tmp_path / "in.nii.gz", tmp_path / "out.nii.gz"
    nibabel.save(nibabel.Nifti1Image(volume, affine), source)
    run("tvdp", "denoise", source, "-o", output, "--slices")
    result = nibabel.load(output)
    expected = denoise(volume, channel_axis=None, slice_axis=2, slices=True).image
    np.testing.assert_array_equal(np.asarray(result.dataobj), expected)
    np.testing.assert_array_equal(result.affine, affine)


def test_mask(run, tmp_path, noisy):
    pixels, marks = np.rint(noisy * 255).astype("u1"), np.zeros(noisy.shape, "u1")
    pixels[10:14] = marks[10:14] = 255
    source, mask = save_png(tmp_path / "in.png", pixels), save_png(tmp_path / "mask.png", marks)
    run("tvdp", "denoise", source, "--mask", mask, "-o", tmp_path / "out.png")
    assert psnr(load_png(tmp_path / "out.png")[10:14] / 255, scene()[10:14]) > 32
    tifffile.imwrite(tmp_path / "mask.tif", marks > 0)
    run("tvdp", "denoise", source, "--mask", tmp_path / "mask.tif", "-o", tmp_path / "same.png")
    np.testing.assert_array_equal(load_png(tmp_path / "same.png"), load_png(tmp_path / "out.png"))
    save_png(mask, marks[1:])
    failure = run("tvdp", "denoise", source, "--mask", mask, "-o", tmp_path / "no.png", status=1)
    assert "in.png: the mask is 95 x 112" in failure.output
    assert not (tmp_path / "no.png").exists()


def test_impulses_bring_a_hint(run, tmp_path, rng):
    source = save_png(tmp_path / "in.png", (salt_and_pepper(scene(), 0.1, rng) * 255).astype("u1"))
    assert "--model l1" in run("tvdp", "denoise", source, "-o", tmp_path / "out.png").stderr
    assert not run("tvdp", "denoise", source, "-o", tmp_path / "out.png", "--model", "l1").stderr
    assert psnr(load_png(tmp_path / "out.png") / 255, scene()) > 35


def test_bad_parameter_writes_nothing(run, tmp_path, noisy):
    np.save(tmp_path / "in.npy", noisy)
    for option in (["--weight", "-1"], ["--spacing", "1,2,3"], ["--truncation", "1"]):
        failure = run(
            "tvdp", "denoise", tmp_path / "in.npy", "-o", tmp_path / "out.npy", *option, status=2
        )
        assert option[0] in failure.output
    assert not (tmp_path / "out.npy").exists()
