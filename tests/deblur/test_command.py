"""``tvdp deblur`` on files, folders and tiles."""

import json
from pathlib import Path

import dask.array
import nibabel
import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image

import proxvision
from support.deblurring import SHAKE, blurred, gaussian, photo
from support.denoising import psnr

IMAGE = np.rint(255 * blurred(photo(), SHAKE)[0].clip(0, 1)).astype(np.uint8)


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(IMAGE).save("in.png", dpi=(300, 300))
    np.save("psf.npy", SHAKE)


def deblur(run, line, status=0):
    return run("tvdp", "deblur", *line.split(), status=status)


def write_stack(name, values, depth, pixel, axes="ZYX"):
    details = {"axes": axes, "unit": "um", "spacing": depth}
    resolution = (1 / pixel, 1 / pixel)
    tifffile.imwrite(
        name, values.astype("f4"), imagej=True, resolution=resolution, metadata=details
    )


def volume():
    sharp = np.stack([np.roll(photo()[:56, :56], 2 * each, 1) for each in range(20)])
    return blurred(sharp, gaussian(0.75, 1.5, 1.5))[0].astype(np.float32)


@pytest.mark.parametrize("name", ["psf.npy", "psf.png", "psf.tif"])
def test_a_psf_in_any_format(run, name):
    levels = np.rint(SHAKE * 240).astype(np.uint8)
    Image.fromarray(np.dstack([levels] * 3)).save("psf.png", dpi=(72, 72))
    tifffile.imwrite("psf.tif", levels.astype(np.uint16))
    assert deblur(run, f"in.png --psf {name} -o out.png").stderr == ""
    with Image.open("out.png") as result:
        assert result.info["dpi"] == pytest.approx((300, 300), abs=0.1)
        np.testing.assert_array_equal(result, proxvision.deblur(IMAGE, SHAKE).image)


@pytest.mark.parametrize(
    ("psf", "status", "message"),
    [
        ("", 2, "--psf"),
        ("--psf gauss:2", 2, "gaussian:STD"),
        ("--psf disc", 2, "disc:RADIUS"),
        ("--psf absent.png", 1, "absent.png: no such file"),
        ("--psf empty.npy", 1, "empty.npy: the PSF is empty"),
        ("--psf deep.npy", 1, "the image is flat"),
        ("--psf gaussian:80", 1, "larger than the image"),
        ("--psf psf.npy --report psf.npy", 2, "would replace the input"),
    ],
)
def test_a_bad_psf_names_its_fault(run, psf, status, message):
    np.save("empty.npy", np.zeros((5, 5)))
    np.save("deep.npy", np.ones((7, 7, 7)))
    assert message in deblur(run, f"in.png -o out.png {psf}", status).stderr
    assert not Path("out.png").exists()


def test_a_stack_follows_its_own_spacing_and_its_psfs(run):
    write_stack("stack.tif", volume(), 0.4, 0.2)
    write_stack("bead.tif", gaussian(3, 3, 3), 0.1, 0.1)
    expected = proxvision.deblur(volume(), "gaussian:1.5", spacing=(0.4, 0.2, 0.2)).image
    deblur(run, "stack.tif --psf gaussian:1.5 -o words.tif")
    np.testing.assert_allclose(tifffile.imread("words.tif"), expected, atol=1e-5)
    report = json.loads(deblur(run, "stack.tif --psf bead.tif -o file.tif --report -").stdout)
    assert report["parameters"]["psf_scale"] == [0.25, 0.5, 0.5]
    assert psnr(tifffile.imread("file.tif"), expected) > psnr(volume(), expected) + 10
    with tifffile.TiffFile("file.tif") as file:
        assert file.imagej_metadata["spacing"] == pytest.approx(0.4)


def test_a_psf_is_turned_to_the_images_axes(run):
    nibabel.save(nibabel.Nifti1Image(volume().T, np.identity(4)), "scan.nii")
    psf = gaussian(0.75, 1.2, 1.5).astype(np.float32)
    tifffile.imwrite("bead.tif", psf, imagej=True, metadata={"axes": "ZYX"})
    deblur(run, "scan.nii --psf bead.tif -o out.nii")
    expected = proxvision.deblur(volume().T, psf.T, slice_axis=2).image
    np.testing.assert_allclose(nibabel.load("out.nii").get_fdata(), expected, atol=1e-5)


def test_time_is_not_blurred(run):
    write_stack("film.tif", volume(), 1, 0.2, "TYX")
    report = json.loads(deblur(run, "film.tif --psf gaussian:1.5 -o out.tif --report -").stdout)
    assert report["parameters"]["slices"] is True


def test_a_folder_of_psfs_is_paired_by_name(run):
    for name, psf in {"a": SHAKE, "b": SHAKE.T}.items():
        for folder, values in {"images": blurred(photo(), psf)[0], "psfs": psf}.items():
            Path(folder).mkdir(exist_ok=True)
            np.save(f"{folder}/{name}.npy", values)
    deblur(run, "images --psf psfs -o out --jobs 1")
    expected = proxvision.deblur(np.load("images/b.npy"), SHAKE.T).image
    np.testing.assert_array_equal(np.load("out/b.npy"), expected)


def test_tiles_agree_with_the_whole(run):
    image, truth = blurred(np.tile(photo(), (2, 2)), SHAKE)
    holes = np.zeros(image.shape, np.uint8)
    holes[95:105, 95:105] = 1
    np.save("wide.npy", image)
    np.save("holes.npy", holes)
    line = "wide.npy --psf psf.npy --mask holes.npy -o out.zarr --tile-size 100 --jobs 1 --report -"
    report = json.loads(deblur(run, line).stdout)
    whole, tiled = proxvision.deblur(image, SHAKE, mask=holes), zarr.open_array("out.zarr")[:]
    assert report["tiles"]["count"] == 9 and report["converged"]
    assert report["parameters"]["weight"] == whole.parameters["weight"]
    assert psnr(tiled, whole.image) > psnr(whole.image, truth) + 20
    lazy = proxvision.deblur_tiled(dask.array.from_array(image), SHAKE, mask=holes, tile_size=100)
    np.testing.assert_array_equal(lazy.array.compute(), tiled)


def test_a_volume_in_tiles(run):
    write_stack("stack.tif", volume(), 0.4, 0.2)
    deblur(
        run, "stack.tif --psf gaussian:1.5 -o out.zarr --tile-size 22 --tile-overlap 12 --jobs 1"
    )
    whole = proxvision.deblur(volume(), "gaussian:1.5", spacing=(2, 1, 1)).image
    assert psnr(zarr.open_array("out.zarr")[:], whole) > psnr(volume(), whole) + 15


def test_a_margin_narrower_than_the_psf_is_refused(run):
    line = "in.png --psf gaussian:3 -o out.zarr --tile-overlap 4"
    assert "half of the PSF" in deblur(run, line, 2).stderr
