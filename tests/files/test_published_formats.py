"""Files that other programs wrote, read by us and by a second decoder."""

import imagecodecs
import numpy as np
import PIL.Image
import PIL.ImageOps
import png
import pytest
import tifffile

from proxvision._files import read_disparity, read_image, read_scores, write_image


def with_alpha(image):
    planes = [image.pixels] if image.alpha is None else [image.pixels, image.alpha]
    return np.dstack(planes)


def files(data, folder):
    return [path for path in sorted((data / "formats" / folder).iterdir()) if path.suffix]


def test_pngsuite_agrees_with_pypng(data):
    for path in files(data, "png"):
        width, height, rows, info = png.Reader(bytes=path.read_bytes()).read()
        stored = np.array([list(row) for row in rows]).reshape(height, width, -1)
        if info["planes"] == 1 and not info["greyscale"]:
            expected = np.array(info["palette"])[stored[..., 0]] / 255
        else:
            expected = stored / (2 ** info["bitdepth"] - 1)
            if "transparent" in info:
                expected = np.dstack([expected, (stored != info["transparent"]).any(axis=-1)])
        found = with_alpha(read_image(path))
        full = 1 if found.dtype == bool else np.iinfo(found.dtype).max
        np.testing.assert_allclose(found / full, expected, atol=1e-12, err_msg=path.name)


def test_exif_orientations_agree_with_pillow(data):
    for path in files(data, "exif"):
        with PIL.Image.open(path) as picture:
            expected = np.array(PIL.ImageOps.exif_transpose(picture))
        assert expected.shape == (1200, 1800, 3)
        np.testing.assert_array_equal(read_image(path).pixels, expected, err_msg=path.name)


def test_tiff_and_pnm_agree_with_libtiff_or_pillow(data):
    for path in files(data, "tiff"):
        image = read_image(path)
        found = with_alpha(image)
        if path.name.startswith(("palette", "miniswhite", "12bit", "tiled-jpeg", "cmyk")) or (
            image.header.format == "netpbm"
        ):
            with PIL.Image.open(path) as picture:
                expected = np.array(picture.convert("RGB") if picture.mode == "P" else picture)
            # Pillow keeps the high byte of a colour map.
            found = found >> 8 if path.name.startswith("palette") else found
        else:
            expected = imagecodecs.tiff_decode(path.read_bytes())
            if image.header.axes == "SYX":
                expected = np.moveaxis(expected, 0, -1)
        tolerance = 2 * image.header.lossy
        difference = found.astype(float) - np.atleast_3d(expected)
        assert np.abs(difference).max() <= tolerance, path.name


@pytest.mark.parametrize("folder", ["png", "tiff", "exif"])
def test_files_survive_denoising_with_no_weight(data, tmp_path, run, folder):
    for path in files(data, folder):
        image = read_image(path)
        for extension in {path.suffix, ".tif"} - {".jpg"}:
            run("tvdp", "denoise", path, "-o", tmp_path / f"copy{extension}", "--weight", 0)
            copy = read_image(tmp_path / f"copy{extension}")
            assert copy.pixels.dtype == image.pixels.dtype, path.name
            assert copy.color == image.color, path.name
            assert copy.header.icc_profile == image.header.icc_profile, path.name
            np.testing.assert_array_equal(with_alpha(copy), with_alpha(image), err_msg=path.name)
            if dpi := image.header.dots_per("inch"):
                assert copy.header.dots_per("inch") == pytest.approx(dpi), path.name


def test_white_is_zero_tiff_stays_so(data, tmp_path):
    source = data / "formats/tiff/miniswhite-1c-1b.tiff"
    image = read_image(source)
    write_image(tmp_path / "copy.tif", image.pixels, like=image)
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "copy.tif"), tifffile.imread(source))


def test_textonboost_unaries_are_probabilities(data):
    for path in (data / "segment/msrc/unaries").iterdir():
        scores = read_scores(path)
        image = read_image(next((data / "segment/msrc/images").glob(f"{path.stem}.*")))
        assert scores.values.shape == (*image.spatial_shape, 21)
        np.testing.assert_allclose(scores.values.sum(axis=-1), 1, atol=0.2)


def test_benchmark_disparities_are_plausible(data):
    # The floor is nearer than the wall, so the bottom rows have the larger disparities.
    paths = [data / "stereo/middlebury/Motorcycle/disp0GT.pfm"]
    for path in [*paths, *(data / "stereo/kitti/truth").iterdir()]:
        disparity = read_disparity(path)
        half = len(disparity) // 2
        assert 0 < np.nanmedian(disparity[:half]) < np.nanmedian(disparity[-20:]) < 256
