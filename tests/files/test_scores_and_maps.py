"""Unaries, label maps, float maps and disparities."""

import struct

import nibabel
import numpy as np
import PIL.Image
import pytest
import tifffile

from proxvision import InputError
from proxvision._common.palette import label_palette
from proxvision._files import (
    read_disparity,
    read_image,
    read_scores,
    write_disparity,
    write_labels,
    write_map,
)


@pytest.mark.parametrize("order", "<>")
def test_unary_files(tmp_path, rng, order):
    codes = rng.integers(-50, 50, (5, 4))
    rows = rng.integers(0, 5, (2, 3))
    expected = (codes[rows] * 0.25).astype(np.float32)
    plain = struct.pack(f"{order}3I24f", 3, 2, 4, *expected.flat)
    packed = struct.pack(f"{order}4If20i6I", 3, 2, 4, 5, 0.25, *codes.flat, *rows.flat)
    for name, content in ("a.unary", plain), ("a.c_unary", packed), ("misnamed.npy", packed):
        (tmp_path / name).write_bytes(content)
        scores = read_scores(tmp_path / name)
        np.testing.assert_array_equal(scores.values, expected, strict=True)
        assert scores.label_axis == -1


@pytest.mark.parametrize("shape", [(4, 5, 6), (5, 6, 4), (1, 4, 5, 6), (4, 30), (5, 6, 3)])
def test_score_arrays_come_as_stored(tmp_path, rng, shape):
    values = np.asfortranarray(rng.random(shape).astype(">f2"))
    np.save(tmp_path / "a.npy", values)
    np.savez_compressed(tmp_path / "a.npz", values)
    tifffile.imwrite(tmp_path / "a.tif", values, photometric="minisblack")
    for name in "a.npy", "a.npz", "a.tif":
        found = read_scores(tmp_path / name).values
        np.testing.assert_array_equal(found, values.astype(np.float16), strict=True)


def test_an_archive_of_several_arrays(tmp_path):
    np.savez(tmp_path / "a.npz", image=np.zeros((2, 2)), logits=np.ones((2, 2)), spacing=[1, 1])
    assert read_scores(tmp_path / "a.npz").values.all()
    np.savez(tmp_path / "a.npz", first=np.zeros((2, 2)), second=np.ones((2, 2)))
    with pytest.raises(InputError, match=r"first.*second"):
        read_scores(tmp_path / "a.npz")


@pytest.mark.parametrize("extension", [".png", ".tif"])
def test_labels_and_palette_come_back(tmp_path, rng, extension):
    labels = rng.choice([0, 7, 26, 255], (5, 6))
    palette = rng.integers(0, 256, (27, 3), np.uint8)
    write_labels(tmp_path / f"a{extension}", labels, palette=palette)
    with PIL.Image.open(tmp_path / f"a{extension}") as picture:
        assert picture.mode == "P"
        np.testing.assert_array_equal(np.array(picture), labels)
        assert picture.getpalette()[:81] == palette.ravel().tolist()
    scores = read_scores(tmp_path / f"a{extension}")
    np.testing.assert_array_equal(scores.values, labels)
    np.testing.assert_array_equal(scores.palette[:27], palette)


def test_the_default_palette_is_that_of_pascal_voc():
    expected = [(0, 0, 0), (128, 0, 0), (0, 128, 0), (192, 128, 128), (224, 224, 192)]
    np.testing.assert_array_equal(label_palette()[[0, 1, 2, 15, 255]], expected)


@pytest.mark.parametrize("extension", [".png", ".tif", ".npy", ".nii.gz"])
def test_more_than_256_labels(tmp_path, extension):
    labels = np.arange(600).reshape(20, 30)
    write_labels(tmp_path / f"a{extension}", labels, palette=label_palette())
    np.testing.assert_array_equal(read_scores(tmp_path / f"a{extension}").values, labels)


def test_labels_that_png_cannot_hold_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.tif"):
        write_labels(tmp_path / "a.png", np.array([[-1, 3]]))


@pytest.mark.parametrize("shape", [(4, 5, 3), (4, 5, 1), (4, 5, 3, 2)])
def test_results_keep_nifti_geometry_but_not_its_scaling(tmp_path, rng, shape):
    affine = np.diag([-0.5, 0.5, 2, 1])
    source = nibabel.Nifti1Image(rng.integers(0, 99, shape, np.int16), affine)
    source.header.set_slope_inter(2, -1000)
    source.header["cal_max"] = 3000
    source.to_filename(tmp_path / "image.nii")
    image = read_image(tmp_path / "image.nii")
    labels = rng.integers(0, 3, image.spatial_shape)
    scores = rng.random((*image.spatial_shape, 3), np.float32)
    write_labels(tmp_path / "labels.nii", labels, palette=label_palette(), like=image)
    write_map(tmp_path / "scores.nii", scores, like=image)
    for name, values, tail in ("labels.nii", labels, ()), ("scores.nii", scores, (3,)):
        result = nibabel.load(tmp_path / name)
        np.testing.assert_array_equal(result.affine, affine)
        np.testing.assert_array_equal(result.get_fdata(), values.reshape(shape[:3] + tail))
        assert result.header["cal_max"] == 0


def test_results_keep_imagej_spacing(tmp_path, rng):
    metadata = {"axes": "ZCYX", "spacing": 3, "unit": "um"}
    stack = np.zeros((3, 2, 5, 4), np.uint16)
    tifffile.imwrite(tmp_path / "a.tif", stack, imagej=True, resolution=(2, 2), metadata=metadata)
    image = read_image(tmp_path / "a.tif")
    labels, scores = rng.integers(0, 3, (3, 5, 4)), rng.random((3, 5, 4, 3), np.float32)
    write_labels(tmp_path / "labels.tif", labels, palette=label_palette(), like=image)
    write_map(tmp_path / "scores.tif", scores, like=image)
    for name, values in ("labels.tif", labels), ("scores.tif", scores):
        result = read_image(tmp_path / name)
        np.testing.assert_array_equal(result.pixels, values)
        assert (result.spacing, result.header.unit) == ((3, 0.5, 0.5), "um")


def test_fractions_fill_sixteen_bits_in_png(tmp_path):
    write_map(tmp_path / "a.png", np.array([[0, 0.25, 1]]), fraction=True)
    np.testing.assert_array_equal(read_image(tmp_path / "a.png").pixels, [[0, 16384, 65535]])


@pytest.mark.parametrize("extension", [".pfm", ".npy", ".tif", ".png"])
def test_disparity_round_trip(tmp_path, extension):
    disparity = np.array([[1.5, np.nan, 255.75], [3, 4, 5.25]], np.float32)
    write_disparity(tmp_path / f"a{extension}", disparity)
    np.testing.assert_array_equal(
        read_disparity(tmp_path / f"a{extension}"), disparity, strict=True
    )


@pytest.mark.parametrize(("scale", "order"), [(b"-0.003922", "<"), (b"1.0", ">"), (b"256", ">")])
def test_pfm_runs_bottom_up_and_only_the_sign_of_its_scale_counts(tmp_path, scale, order):
    values = struct.pack(f"{order}4f", 1, 2, np.inf, 4)
    (tmp_path / "a.pfm").write_bytes(b"Pf\n2 2\n" + scale + b"\n" + values)
    np.testing.assert_array_equal(read_disparity(tmp_path / "a.pfm"), [[np.nan, 4], [1, 2]])


def test_kitti_png_keeps_a_known_zero_apart_from_unknown(tmp_path):
    write_disparity(tmp_path / "a.png", np.array([[0, np.nan, 2]]))
    with PIL.Image.open(tmp_path / "a.png") as picture:
        np.testing.assert_array_equal(np.array(picture), [[1, 0, 512]])


@pytest.mark.parametrize("value", [-0.5, 256])
def test_kitti_png_never_clips(tmp_path, value):
    with pytest.raises(InputError, match=r"\.pfm"):
        write_disparity(tmp_path / "a.png", np.array([[1.0, value]]))
    assert not list(tmp_path.iterdir())


def test_an_eight_bit_picture_is_no_disparity_map(tmp_path):
    PIL.Image.new("L", (3, 3)).save(tmp_path / "a.png")
    with pytest.raises(InputError, match="scale"):
        read_disparity(tmp_path / "a.png")
