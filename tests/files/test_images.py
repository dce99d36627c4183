"""Images of every kind come back with their values, axes and metadata."""

import struct

import imagecodecs
import nibabel
import numpy as np
import PIL.Image
import PIL.ImageCms
import png
import pytest
import tifffile

from proxvision import InputError, ParameterError, ProxvisionWarning
from proxvision._files import (
    check_format,
    display_rgb,
    read_header,
    read_image,
    read_mask,
    write_image,
)


def noise(rng, shape, dtype=np.uint8):
    if np.dtype(dtype).kind == "f":
        return rng.normal(0, 100, shape).astype(dtype)
    if dtype is bool:
        return rng.random(shape) < 0.5
    return rng.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, shape, dtype, endpoint=True)


def copy(source, target):
    image = read_image(source)
    write_image(target, image.pixels, like=image)
    return image


LOSSLESS = [
    *[(".png", dtype) for dtype in (bool, np.uint8, np.uint16)],
    *[(".ppm", dtype) for dtype in (np.uint8, np.uint16)],
    (".pfm", np.float32),
    *[(".bmp", dtype) for dtype in (bool, np.uint8)],
    *[
        (extension, dtype)
        for extension in (".tif", ".npy", ".npz", ".nii", ".nii.gz")
        for dtype in (np.uint8, np.int16, np.uint32, np.float32, np.float64)
    ],
]


@pytest.mark.parametrize(("extension", "dtype"), LOSSLESS)
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (3, 4), (4, 3), (5, 7, 3), (1, 1, 3)])
def test_round_trip(tmp_path, rng, extension, dtype, shape):
    if dtype is bool:
        shape = shape[:2]
    pixels = noise(rng, shape, dtype)
    path = tmp_path / f"image{extension}"
    write_image(path, pixels)
    image = read_image(path)
    np.testing.assert_array_equal(image.pixels, pixels, strict=True)
    assert read_header(path).spatial_shape == image.spatial_shape == shape[:2]
    assert not image.volume


def test_sixteen_bit_color_png_with_alpha(tmp_path, rng):
    pixels = noise(rng, (5, 6, 4), np.uint16)
    png.from_array(pixels.reshape(5, -1).tolist(), "RGBA;16").save(tmp_path / "in.png")
    image = copy(tmp_path / "in.png", tmp_path / "out.png")
    np.testing.assert_array_equal(image.pixels, pixels[..., :3])
    np.testing.assert_array_equal(image.alpha, pixels[..., 3])
    rows = png.Reader(bytes=(tmp_path / "out.png").read_bytes()).read()[2]
    np.testing.assert_array_equal([list(row) for row in rows], pixels.reshape(5, -1))


@pytest.mark.parametrize("extension", [".png", ".bmp", ".gif", ".tif"])
def test_palette_is_expanded(tmp_path, rng, extension):
    picture = PIL.Image.fromarray(noise(rng, (6, 5, 3))).quantize(7)
    picture.save(tmp_path / f"in{extension}")
    image = read_image(tmp_path / f"in{extension}")
    np.testing.assert_array_equal(image.pixels, np.array(picture.convert("RGB")), strict=True)
    assert image.color == read_header(tmp_path / f"in{extension}").color == "rgb"


@pytest.mark.parametrize("extension", [".tif", ".jpg"])
def test_cmyk_is_four_inks_and_no_alpha(tmp_path, extension):
    PIL.Image.new("CMYK", (8, 8), (0, 255, 255, 0)).save(tmp_path / f"in{extension}")
    image = copy(tmp_path / f"in{extension}", tmp_path / f"out{extension}")
    assert (image.color, image.alpha) == ("cmyk", None)
    np.testing.assert_array_equal(display_rgb(image)[0, 0], (255, 0, 0))
    with PIL.Image.open(tmp_path / f"out{extension}") as picture:
        assert (picture.mode, picture.getpixel((0, 0))) == ("CMYK", (0, 255, 255, 0))


def test_a_mask_is_its_stored_values_whichever_is_white(tmp_path, rng):
    mask = noise(rng, (5, 6), bool)
    tifffile.imwrite(tmp_path / "a.tif", mask, photometric="miniswhite")
    PIL.Image.fromarray(np.dstack([mask * np.uint8(n) for n in (0, 9, 0)])).save(tmp_path / "a.png")
    for name in "a.tif", "a.png":
        np.testing.assert_array_equal(read_mask(tmp_path / name), mask, strict=True)
    np.testing.assert_array_equal(read_image(tmp_path / "a.tif").pixels, ~mask)


def test_webp_is_written_without_loss(tmp_path, rng):
    pixels = noise(rng, (6, 5, 4))
    pixels[0, :, 3] = 0
    PIL.Image.fromarray(pixels).save(tmp_path / "in.png")
    copy(tmp_path / "in.png", tmp_path / "out.webp")
    image = read_image(tmp_path / "out.webp")
    np.testing.assert_array_equal(np.dstack([image.pixels, image.alpha]), pixels)
    assert not image.header.lossy


@pytest.mark.parametrize("slices", [3, 4])
def test_a_short_stack_is_a_volume_not_color(tmp_path, rng, slices):
    stack = noise(rng, (slices, 6, 3))
    tifffile.imwrite(tmp_path / "in.tif", stack, photometric="minisblack")
    image = copy(tmp_path / "in.tif", tmp_path / "out.tif")
    assert (image.volume, image.channel_axis, image.slice_axis) == (True, None, 0)
    with tifffile.TiffFile(tmp_path / "out.tif") as tiff:
        assert len(tiff.pages) == slices
        np.testing.assert_array_equal(tiff.asarray(), stack)


def test_slices_appended_one_by_one_are_one_stack(tmp_path, rng):
    stack = noise(rng, (5, 6, 7))
    for plane in stack:
        tifffile.imwrite(tmp_path / "in.tif", plane, append=True)
    np.testing.assert_array_equal(read_image(tmp_path / "in.tif").pixels, stack)


def test_a_thumbnail_is_passed_over(tmp_path, rng):
    with tifffile.TiffWriter(tmp_path / "in.tif") as tiff:
        tiff.write(noise(rng, (3, 5)), subfiletype=1, metadata=None)
        tiff.write(noise(rng, (16, 16)), metadata=None)
    assert read_image(tmp_path / "in.tif").spatial_shape == (16, 16)


def test_two_channels_that_tifffile_stored_as_pages(tmp_path, rng):
    pixels = noise(rng, (20, 30, 2))
    tifffile.imwrite(tmp_path / "in.tif", pixels)
    image = copy(tmp_path / "in.tif", tmp_path / "out.tif")
    assert (image.spatial_shape, image.color) == ((20, 30), "bands")
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out.tif"), pixels)


def test_an_array_that_may_have_its_channels_first_gets_a_warning(tmp_path, rng, run):
    np.save(tmp_path / "in.npy", noise(rng, (3, 8, 9)))
    line = ("tvdp", "denoise", tmp_path / "in.npy", "-o", tmp_path / "out.npy", "--weight", 0)
    assert "--axes" in run(*line).stderr
    assert run(*line, "--axes", "CYX").stderr == run(*line, "--axes", "ZYX").stderr == ""


def test_further_images_in_a_tiff_are_mentioned(tmp_path, rng):
    for shape in (6, 7), (8, 9):
        tifffile.imwrite(tmp_path / "in.tif", noise(rng, shape), append=True)
    with pytest.warns(ProxvisionWarning, match="first of its 2 images"):
        assert read_image(tmp_path / "in.tif").spatial_shape == (6, 7)


@pytest.mark.parametrize(
    "options",
    [
        {"compression": "lzw", "predictor": True},
        {"tile": (16, 16)},
        {"byteorder": ">"},
        {"bigtiff": True},
        {"planarconfig": "separate"},
    ],
)
def test_tiff_layouts(tmp_path, rng, options):
    pixels = noise(rng, (20, 35, 3), np.uint16)
    stored = np.moveaxis(pixels, -1, 0) if "planarconfig" in options else pixels
    tifffile.imwrite(tmp_path / "in.tif", stored, photometric="rgb", **options)
    image = copy(tmp_path / "in.tif", tmp_path / "out.png")
    np.testing.assert_array_equal(image.pixels, pixels, strict=True)
    np.testing.assert_array_equal(imagecodecs.imread(tmp_path / "out.png"), pixels)


def test_many_bands_and_geotiff_tags(tmp_path, rng):
    bands = noise(rng, (6, 7, 9), np.int16)
    scale = (33550, "d", 3, (30.0, 30.0, 0.0))
    options = {"photometric": "minisblack", "planarconfig": "contig", "extratags": [scale]}
    tifffile.imwrite(tmp_path / "in.tif", bands, **options)
    image = copy(tmp_path / "in.tif", tmp_path / "out.tif")
    assert (image.color, image.volume) == ("bands", False)
    with tifffile.TiffFile(tmp_path / "out.tif") as tiff:
        np.testing.assert_array_equal(tiff.pages[0].asarray(), bands)
        assert tiff.pages[0].tags[33550].value == (30, 30, 0)


def test_imagej_hyperstack_keeps_axes_and_calibration(tmp_path, rng):
    stack = noise(rng, (2, 4, 3, 6, 7), np.uint16)
    lut = np.tile(np.arange(256, dtype=np.uint8), (3, 1))
    metadata = {"axes": "TZCYX", "spacing": 2.5, "unit": "micron", "finterval": 0.1}
    metadata |= {"mode": "composite", "LUTs": [lut] * 3, "Info": "objective 63x"}
    tifffile.imwrite(tmp_path / "in.tif", stack, imagej=True, resolution=(4, 5), metadata=metadata)
    image = copy(tmp_path / "in.tif", tmp_path / "out.tif")
    assert (image.pixels.shape, image.color) == ((4, 6, 7, 6), "bands")
    assert image.spacing == pytest.approx((2.5, 0.2, 0.25))
    np.testing.assert_array_equal(image.pixels[..., 4], stack[1, :, 1])
    with (
        tifffile.TiffFile(tmp_path / "in.tif") as old,
        tifffile.TiffFile(tmp_path / "out.tif") as new,
    ):
        np.testing.assert_equal(new.imagej_metadata, old.imagej_metadata)
        np.testing.assert_array_equal(new.asarray(), stack)
        assert new.pages[0].resolution == (4, 5)


def test_an_imagej_lookup_table_leaves_intensities_alone(tmp_path, rng):
    pixels = noise(rng, (6, 7))
    green = np.outer([0, 256, 0], np.arange(256)).astype(np.uint16)
    tifffile.imwrite(tmp_path / "in.tif", pixels, imagej=True, colormap=green)
    np.testing.assert_array_equal(copy(tmp_path / "in.tif", tmp_path / "out.tif").pixels, pixels)
    with tifffile.TiffFile(tmp_path / "out.tif") as tiff:
        np.testing.assert_array_equal(tiff.pages[0].colormap, green)


def test_ome_keeps_axes_sizes_and_channel_names(tmp_path, rng):
    stack = noise(rng, (2, 3, 6, 7), np.float32)
    metadata = {"axes": "CZYX", "PhysicalSizeX": 0.1, "PhysicalSizeY": 0.1, "PhysicalSizeZ": 500}
    metadata |= {"PhysicalSizeZUnit": "nm", "Channel": {"Name": ["DAPI", "a<b & c"]}}
    tifffile.imwrite(tmp_path / "in.ome.tif", stack, metadata=metadata, photometric="minisblack")
    image = copy(tmp_path / "in.ome.tif", tmp_path / "out.tif")
    assert image.pixels.shape == (3, 6, 7, 2)
    assert image.spacing == pytest.approx((0.5, 0.1, 0.1))
    with tifffile.TiffFile(tmp_path / "out.tif") as tiff:
        assert tiff.series[0].axes == "CZYX"
        np.testing.assert_array_equal(tiff.asarray(), stack)
        pixels = tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"]["Pixels"]
    assert (pixels["PhysicalSizeZ"], pixels["PhysicalSizeZUnit"]) == (500, "nm")
    assert [channel["Name"] for channel in pixels["Channel"]] == ["DAPI", "a<b & c"]
    copy(tmp_path / "in.ome.tif", tmp_path / "again.tif")
    assert (tmp_path / "again.tif").read_bytes() == (tmp_path / "out.tif").read_bytes()


AFFINE = np.array([[0, -0.5, 0, 10], [0.75, 0, 0, -20], [0, 0, 3, 5], [0, 0, 0, 1]])


@pytest.mark.parametrize("kind", [nibabel.Nifti1Image, nibabel.Nifti2Image])
def test_nifti_keeps_geometry_type_and_scaling(tmp_path, rng, kind):
    codes = noise(rng, (5, 6, 3), np.int16)
    source = kind(codes, AFFINE)
    source.set_qform(AFFINE, "scanner")
    source.header.set_slope_inter(0.3, -1024)
    source.to_filename(tmp_path / "in.nii.gz")
    image = copy(tmp_path / "in.nii.gz", tmp_path / "out.nii")
    assert (image.volume, image.slice_axis, image.spacing) == (True, 2, (0.75, 0.5, 3))
    np.testing.assert_allclose(image.pixels, codes * 0.3 - 1024, atol=1e-2)
    old, new = nibabel.load(tmp_path / "in.nii.gz"), nibabel.load(tmp_path / "out.nii")
    assert new.header == old.header
    np.testing.assert_array_equal(new.get_fdata(), old.get_fdata())


@pytest.mark.parametrize("dtype", [np.uint8, np.float64])
def test_spacing_passes_between_nifti_and_tiff(tmp_path, rng, dtype):
    source = nibabel.Nifti1Image(noise(rng, (5, 6, 3), dtype), AFFINE)
    source.header.set_xyzt_units("mm")
    source.to_filename(tmp_path / "in.nii")
    copy(tmp_path / "in.nii", tmp_path / "between.tif")
    copy(tmp_path / "between.tif", tmp_path / "out.nii")
    result = nibabel.load(tmp_path / "out.nii")
    assert result.header.get_zooms() == pytest.approx((0.75, 0.5, 3))
    np.testing.assert_array_equal(result.dataobj, source.dataobj)


@pytest.mark.parametrize("source", [".png", ".jpg", ".tif"])
@pytest.mark.parametrize("target", [".png", ".jpg", ".tif"])
def test_resolution_and_profile_are_carried_over(tmp_path, rng, source, target):
    profile = PIL.ImageCms.ImageCmsProfile(PIL.ImageCms.createProfile("sRGB")).tobytes()
    picture = PIL.Image.fromarray(noise(rng, (6, 5, 3)))
    picture.save(tmp_path / f"in{source}", dpi=(300, 150), icc_profile=profile)
    copy(tmp_path / f"in{source}", tmp_path / f"out{target}")
    with PIL.Image.open(tmp_path / f"out{target}") as result:
        assert list(map(float, result.info["dpi"])) == pytest.approx([300, 150], abs=0.02)
        assert result.info["icc_profile"] == profile


@pytest.mark.parametrize("extension", [".png", ".tif", ".webp"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_images_are_taken_upright(tmp_path, rng, extension, orientation):
    upright = PIL.Image.fromarray(noise(rng, (4, 6, 3)))
    turn = PIL.Image.Transpose
    undo = {2: turn.FLIP_LEFT_RIGHT, 3: turn.ROTATE_180, 4: turn.FLIP_TOP_BOTTOM}
    undo |= {5: turn.TRANSPOSE, 6: turn.ROTATE_90, 7: turn.TRANSVERSE, 8: turn.ROTATE_270}
    stored = upright.transpose(undo[orientation]) if orientation > 1 else upright
    exif = PIL.Image.Exif()
    exif[274] = orientation
    stored.save(tmp_path / f"in{extension}", exif=exif, lossless=True)
    image = copy(tmp_path / f"in{extension}", tmp_path / f"out{extension}")
    assert image.header.orientation == orientation
    assert read_header(tmp_path / f"in{extension}").spatial_shape == (4, 6)
    np.testing.assert_array_equal(image.pixels, np.array(upright))
    np.testing.assert_array_equal(read_image(tmp_path / f"out{extension}").pixels, image.pixels)


@pytest.mark.parametrize("extension", [".png", ".tif", ".npy", ".npz", ".nii.gz", ".pgm", ".bmp"])
def test_files_are_read_by_content(tmp_path, rng, extension):
    pixels = noise(rng, (5, 6))
    write_image(tmp_path / f"a{extension.upper()}", pixels)
    misnamed = (tmp_path / f"a{extension.upper()}").rename(tmp_path / "été 2 [1]*.JPG")
    np.testing.assert_array_equal(read_image(misnamed).pixels, pixels)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (b"P2 # made by hand\n3 1\n# 10 bits\n1023\n0 512\n1023\n", [[0, 512, 1023]]),
        (b"P1\n3 2\n010\n1 1 0", [[1, 0, 1], [0, 0, 1]]),
        (b"P4\n3 1\n\x40", [[1, 0, 1]]),
        (b"P5 2 1 255\n\n#", [[10, 35]]),
        (b"P5\r\n2 1\r\n255\r\nAB", [[65, 66]]),
        (b"P5 1 1 4095 " + struct.pack(">H", 4000), [[4000]]),
    ],
)
def test_netpbm_values_are_as_stored(tmp_path, content, expected):
    (tmp_path / "in.pnm").write_bytes(content)
    np.testing.assert_array_equal(read_image(tmp_path / "in.pnm").pixels, expected)


@pytest.mark.parametrize(
    ("shape", "dtype", "options", "extension", "lost"),
    [
        ((5, 6), np.uint16, {}, ".jpg", "uint16 values"),
        ((5, 6), np.int16, {}, ".png", "int16 values"),
        ((5, 6), np.float32, {}, ".png", "float32 values"),
        ((5, 6), np.float64, {}, ".pfm", "float64 values"),
        ((2, 5, 6), np.uint8, {}, ".png", "a volume"),
        ((5, 6, 4), np.uint8, {"photometric": "rgb"}, ".jpg", "the alpha channel"),
        ((5, 6, 4), np.uint8, {"photometric": "separated"}, ".png", "CMYK colour"),
        ((5, 6, 5), np.uint8, {"planarconfig": "contig"}, ".png", "5 channels"),
        ((1, 70_000), np.uint8, {}, ".jpg", "more than 65,500 pixels"),
    ],
)
def test_formats_that_lose_data_are_refused(tmp_path, shape, dtype, options, extension, lost):
    tifffile.imwrite(tmp_path / "in.tif", np.zeros(shape, dtype), **options)
    with pytest.raises(InputError, match=f"cannot hold {lost}.*tif"):
        check_format(tmp_path / f"out{extension}", "image", like=read_header(tmp_path / "in.tif"))
    with pytest.raises(InputError, match=f"cannot hold {lost}"):
        copy(tmp_path / "in.tif", tmp_path / f"out{extension}")
    assert [path.name for path in tmp_path.iterdir()] == ["in.tif"]


@pytest.mark.parametrize(("name", "kind"), [("a.jpg", "labels"), ("a", "image"), ("a.png", "map")])
def test_an_unfit_extension_lists_those_that_fit(tmp_path, name, kind):
    with pytest.raises(ParameterError, match=r"\.tif"):
        check_format(tmp_path / name, kind)


@pytest.mark.parametrize("extension", [".npy", ".tif"])
@pytest.mark.parametrize(
    ("shape", "axes", "pixels", "color"),
    [
        ((3, 5, 6), "CYX", (5, 6, 3), "rgb"),
        ((5, 6, 7), "yxc", (5, 6, 7), "bands"),
        ((5, 6, 4), "ZYX", (5, 6, 4), "gray"),
        ((5, 6, 2), "XYZ", (5, 6, 2), "gray"),
    ],
)
def test_the_axes_option_settles_a_layout(tmp_path, rng, extension, shape, axes, pixels, color):
    array = noise(rng, shape)
    save, load = (np.save, np.load) if extension == ".npy" else (tifffile.imwrite, tifffile.imread)
    options = {"photometric": "minisblack"} if extension == ".tif" and shape[-1] != 4 else {}
    save(tmp_path / f"in{extension}", array, **options)
    image = read_image(tmp_path / f"in{extension}", axes=axes)
    assert (image.pixels.shape, image.color, image.alpha) == (pixels, color, None)
    assert image.volume == ("Z" in axes)
    write_image(tmp_path / f"out{extension}", image.pixels, like=image)
    np.testing.assert_array_equal(load(tmp_path / f"out{extension}"), array)


@pytest.mark.parametrize(("axes", "error"), [("HWC", ParameterError), ("YX", InputError)])
def test_axes_that_do_not_fit(tmp_path, axes, error):
    np.save(tmp_path / "a.npy", np.zeros((2, 3, 4)))
    with pytest.raises(error, match="--axes"):
        read_image(tmp_path / "a.npy", axes=axes)
