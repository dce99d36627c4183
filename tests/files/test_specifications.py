"""Corners of the formats' specifications, in files built byte by byte or by another library."""

import struct
import zlib

import imagecodecs
import nibabel
import numpy as np
import PIL.Image
import png
import pytest
import tifffile
import zarr

from proxvision import InputError, ProxvisionWarning
from proxvision._files import read_header, read_image, read_mask, read_scores, write_image


def copy(source, target):
    image = read_image(source)
    write_image(target, image.pixels, like=image)
    return image


@pytest.mark.parametrize(
    ("bits", "grays"), [(1, [0, 255]), (4, [0, 255]), (8, [0, 255]), (4, range(16)), (8, range(5))]
)
def test_a_bmp_with_a_gray_palette_at_any_depth(tmp_path, rng, bits, grays):
    indices = rng.integers(0, len(grays), (6, 32), np.uint8)
    rows = np.packbits(np.unpackbits(indices[::-1, :, None], axis=2)[..., 8 - bits :]).tobytes()
    palette = b"".join(bytes([gray, gray, gray, 0]) for gray in grays)
    start = 54 + len(palette)
    header = struct.pack(
        "<2sI4xIIiiHH16xI4x", b"BM", start + len(rows), start, 40, 32, 6, 1, bits, len(grays)
    )
    (tmp_path / "a.bmp").write_bytes(header + palette + rows)
    pixels = np.atleast_3d(read_image(tmp_path / "a.bmp").pixels)[..., 0]
    np.testing.assert_array_equal(pixels * (255 if bits == 1 else 1), np.array(grays)[indices])
    np.testing.assert_array_equal(read_mask(tmp_path / "a.bmp"), indices != 0)


def test_a_gray_gif_keeps_its_transparency(tmp_path):
    ramp = np.arange(256, dtype=np.uint8).reshape(16, 16)
    PIL.Image.fromarray(ramp).save(tmp_path / "a.gif", transparency=7)
    image = read_image(tmp_path / "a.gif")
    np.testing.assert_array_equal(image.pixels[..., 0], ramp)
    np.testing.assert_array_equal(image.alpha == 0, ramp == 7)


def test_a_twelve_bit_jpeg_is_not_called_damaged(tmp_path, rng):
    pixels = rng.integers(0, 4096, (16, 16), np.uint16)
    (tmp_path / "a.jpg").write_bytes(imagecodecs.jpeg8_encode(pixels, bitspersample=12))
    with pytest.raises(InputError, match="more than 8 bits"):
        read_image(tmp_path / "a.jpg")


def add_chunks(path, *chunks):
    first, *rest = png.Reader(bytes=path.read_bytes()).chunks()
    with path.open("wb") as stream:
        png.write_chunks(stream, [first, *chunks, *rest])


@pytest.mark.parametrize("interlace", [False, True])
@pytest.mark.parametrize("bits", [1, 2, 4, 8])
def test_png_indices_at_any_depth_beside_a_long_text(tmp_path, rng, bits, interlace):
    indices = rng.integers(0, 2**bits, (9, 11), np.uint8)
    palette = rng.integers(0, 256, (2**bits, 4)).tolist()
    with (tmp_path / "a.png").open("wb") as stream:
        writer = png.Writer(11, 9, palette=palette, bitdepth=bits, interlace=interlace)
        writer.write(stream, indices.tolist())
    add_chunks(tmp_path / "a.png", (b"zTXt", b"Comment\0\0" + zlib.compress(bytes(2**21))))
    np.testing.assert_array_equal(read_scores(tmp_path / "a.png").values, indices, strict=True)


@pytest.mark.parametrize("chunk", [(b"pHYs", b"short"), (b"iCCP", b"name\0\0not deflated")])
def test_a_malformed_ancillary_png_chunk_is_passed_over(tmp_path, chunk):
    write_image(tmp_path / "a.png", np.eye(3, dtype=np.uint8))
    add_chunks(tmp_path / "a.png", chunk)
    np.testing.assert_array_equal(read_image(tmp_path / "a.png").pixels, np.eye(3))


def test_a_png_is_not_given_both_a_profile_and_srgb(tmp_path):
    write_image(tmp_path / "a.png", np.eye(3, dtype=np.uint8))
    add_chunks(tmp_path / "a.png", (b"sRGB", b"\0"), (b"iCCP", b"a\0\0" + zlib.compress(b"icc")))
    copy(tmp_path / "a.png", tmp_path / "b.png")
    names = {name for name, _ in png.Reader(bytes=(tmp_path / "b.png").read_bytes()).chunks()}
    assert names & {b"iCCP", b"sRGB"} == {b"iCCP"}


def test_further_images_in_a_pgm_are_mentioned(tmp_path):
    (tmp_path / "a.pgm").write_bytes(b"P5 2 1 255 ab" + b"P5 2 1 255 cd")
    with pytest.warns(ProxvisionWarning, match="only the first"):
        assert read_image(tmp_path / "a.pgm").pixels.tobytes() == b"ab"


def test_settings_beside_the_scores_in_an_archive_are_never_opened(tmp_path):
    np.savez(tmp_path / "a.npz", output=np.eye(3), settings={"stride": 8})
    np.testing.assert_array_equal(read_scores(tmp_path / "a.npz").values, np.eye(3))


def test_white_is_zero_within_the_tiffs_own_bits(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.uint8([[0x03, 0xCF]]), photometric="miniswhite")
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+") as tiff:
        for name, value in ("BitsPerSample", 4), ("ImageWidth", 4), ("ImageDescription", ""):
            tiff.pages[0].tags[name].overwrite(value)
    assert copy(tmp_path / "a.tif", tmp_path / "b.tif").pixels.tolist() == [[15, 12, 3, 0]]
    assert tifffile.imread(tmp_path / "b.tif").tolist() == [[0, 3, 12, 15]]


def test_a_geotiffs_no_data_value_is_a_hole_and_is_kept(tmp_path):
    heights = np.float32([[1, -9999], [2, 3]])
    tifffile.imwrite(tmp_path / "a.tif", heights, extratags=[(42113, "s", 0, "-9999", True)])
    copy(tmp_path / "a.tif", tmp_path / "b.tif")
    np.testing.assert_array_equal(read_image(tmp_path / "b.tif").holes, heights < 0)
    with tifffile.TiffFile(tmp_path / "b.tif") as tiff:
        assert tiff.pages[0].nodata == -9999


def test_unnamed_imagej_images_are_slices(tmp_path):
    description = "ImageJ=1.54f\nimages=5\nunit=\\u00C5\nspacing=4.0\n"
    options = {"description": description, "metadata": None, "resolution": (0.5, 0.5)}
    tifffile.imwrite(tmp_path / "a.tif", np.zeros((5, 6, 7), np.uint8), **options)
    copy(tmp_path / "a.tif", tmp_path / "b.tif")
    for name in "a.tif", "b.tif":
        image = read_image(tmp_path / name)
        assert (image.spacing, image.header.unit) == ((4, 2, 2), "angstrom")


def test_the_frames_of_an_imagej_movie_are_not_spaced_like_absent_slices(tmp_path):
    options = {"imagej": True, "resolution": (4, 4), "metadata": {"axes": "TYX", "unit": "um"}}
    tifffile.imwrite(tmp_path / "a.tif", np.zeros((5, 6, 7), np.uint8), **options)
    assert read_image(tmp_path / "a.tif").spacing == (0.25, 0.25, 0.25)


@pytest.mark.parametrize(
    ("units", "spacing", "unit"),
    [
        (("nm", "Å", "pm"), (2e-3, 2e-4, 2e-6), "um"),
        (("mm", "mm", "mm"), (2e3, 2e3, 2e3), "um"),
        (("pixel", "pixel", "pixel"), (2, 2, 2), ""),
    ],
)
def test_ome_units(tmp_path, units, spacing, unit):
    metadata = {"axes": "ZYX"}
    for axis, name in zip("ZYX", units, strict=True):
        metadata |= {f"PhysicalSize{axis}": 2, f"PhysicalSize{axis}Unit": name}
    tifffile.imwrite(tmp_path / "a.ome.tif", np.zeros((5, 6, 7), np.uint8), metadata=metadata)
    image = read_image(tmp_path / "a.ome.tif")
    assert image.spacing == pytest.approx(spacing) and image.header.unit == unit


def test_an_ome_zarr_level_with_mixed_units_and_a_freely_named_channel(tmp_path):
    axes = [
        {"name": "stain", "type": "channel"},
        {"name": "z", "unit": "micrometer"},
        *({"name": name, "unit": "nanometer"} for name in "yx"),
    ]
    scale = [{"type": "scale", "scale": [1, 0.5, 80, 80]}]
    datasets = [{"path": "0"}, {"path": "1", "coordinateTransformations": scale}]
    attributes = {"multiscales": [{"axes": axes, "datasets": datasets}]}
    group = zarr.create_group(tmp_path / "a.zarr", zarr_format=2, attributes=attributes)
    group["1"] = np.ones((2, 5, 6, 7))
    header = read_header(tmp_path / "a.zarr/1")
    assert (header.axes, header.unit) == ("CZYX", "nm")
    assert header.spacing == pytest.approx({"Z": 500, "Y": 80, "X": 80})


@pytest.mark.parametrize("shape", [(12, 13, 14), (12, 13, 1)])
@pytest.mark.parametrize("labels", [(3,), (1, 3)], ids=["as time", "as a vector"])
def test_nifti_scores_on_the_fourth_or_fifth_axis(tmp_path, run, shape, labels):
    truth = np.broadcast_to(np.arange(12)[:, None, None] // 4, shape)
    arrays = {"a.nii": 100.0 * truth, "u.nii": 9 * np.eye(3)[truth].reshape(*shape, *labels)}
    for name, array in arrays.items():
        nibabel.save(nibabel.Nifti1Image(array, np.eye(4)), tmp_path / name)
    run("densecrf", "segment", tmp_path / "a.nii", tmp_path / "u.nii", "-o", tmp_path / "l.nii")
    np.testing.assert_array_equal(nibabel.load(tmp_path / "l.nii").dataobj, truth)
