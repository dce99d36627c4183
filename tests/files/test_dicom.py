"""DICOM as scanners write it: series, enhanced files, codings, and what the values stand for."""

import imagecodecs
import numpy as np
import pytest
from pydicom import Dataset, encaps, uid

from proxvision import InputError
from proxvision._files import display_rgb, read_image
from support.scans import Scan, affine_of, dicom_image, read_scan, save_dicom, write_series

VALUES = np.random.default_rng(0).integers(0, 4096, (6, 12, 16), np.uint16)
SCAN = Scan(VALUES, affine_of((0.5, 0.7, 2.5), (-100, 20, 7)))
CT = {"Modality": "CT", "RescaleSlope": 1, "RescaleIntercept": -1024, "bits": 12}


@pytest.fixture
def converted(run, tmp_path):
    def convert(source, name="out.nrrd"):
        run("tvdp", "denoise", source, "-o", tmp_path / name, "--weight", 0)
        return read_scan(tmp_path / name)

    return convert


@pytest.mark.parametrize("name", ["out.nrrd", "out.mha", "out.nii.gz", "out.tif", "out.mrc"])
def test_ct_comes_out_in_hounsfield_units(converted, tmp_path, name):
    found = converted(write_series(tmp_path / "ct", SCAN, **CT), name)
    np.testing.assert_array_equal(found.values, VALUES.astype(int) - 1024)


def test_pet_has_a_scale_for_each_slice(converted, tmp_path):
    series = write_series(tmp_path / "pet", SCAN, lambda i: {"RescaleSlope": 0.5 + i})
    expected = VALUES * (0.5 + np.arange(6))[:, None, None]
    np.testing.assert_allclose(converted(series).values, expected, atol=1e-2)


def test_a_tilted_gantry_keeps_its_shear(converted, tmp_path):
    tilted = Scan(VALUES, SCAN.affine.copy())
    tilted.affine[1, 2] = 0.8
    found = converted(write_series(tmp_path / "ct", tilted), "out.nii")
    np.testing.assert_allclose(found.affine, tilted.affine, atol=1e-4)


def test_an_enhanced_file_is_a_volume(converted, tmp_path):
    def group(**sequences):
        outer = Dataset()
        for name, tags in sequences.items():
            inner = Dataset()
            inner.update(tags)
            setattr(outer, name, [inner])
        return outer

    shared = group(
        PixelMeasuresSequence={"PixelSpacing": [0.7, 0.5]},
        PlaneOrientationSequence={"ImageOrientationPatient": [1, 0, 0, 0, 1, 0]},
        PixelValueTransformationSequence={"RescaleSlope": 2, "RescaleIntercept": -5},
    )
    frames = [
        group(PlanePositionSequence={"ImagePositionPatient": [-100, 20, 7 + 2.5 * index]})
        for index in range(6)
    ]
    image = dicom_image(
        VALUES[::-1].copy(),
        SharedFunctionalGroupsSequence=[shared],
        PerFrameFunctionalGroupsSequence=frames[::-1],
    )
    found = converted(save_dicom(tmp_path / "a.dcm", image))
    np.testing.assert_allclose(found.values, 2.0 * VALUES - 5)
    np.testing.assert_allclose(found.affine, SCAN.affine)


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize("syntax", ["RLELossless", "JPEGLosslessSV1", "JPEGLSLossless", "JPEG2000"])
def test_compressed_frames_are_decoded(tmp_path, syntax, signed):
    values = VALUES.astype(np.int16) - 2048 if signed else VALUES
    image, codes = dicom_image(values, bits=12), values.astype(np.uint16) & 4095
    if syntax == "RLELossless":
        image.compress(uid.RLELossless)
    else:
        encode = {
            "JPEGLosslessSV1": lambda a: imagecodecs.jpeg8_encode(a, lossless=1, bitspersample=12),
            "JPEGLSLossless": imagecodecs.jpegls_encode,
            "JPEG2000": lambda a: imagecodecs.jpeg2k_encode(a, codecformat="j2k", reversible=True),
        }[syntax]
        image.PixelData = encaps.encapsulate([bytes(encode(frame)) for frame in codes])
        image["PixelData"].is_undefined_length = True
        image.file_meta.TransferSyntaxUID = getattr(uid, syntax)
    np.testing.assert_array_equal(read_image(save_dicom(tmp_path / "a", image)).pixels, values)


def test_white_is_zero_in_monochrome1(tmp_path):
    path = save_dicom(tmp_path / "a.dcm", dicom_image(VALUES[0], "MONOCHROME1", 12))
    np.testing.assert_array_equal(read_image(path).pixels, 4095 - VALUES[0])


def test_colour_is_rgb(tmp_path):
    gray = np.uint8(VALUES[0] >> 4)
    luma = np.dstack([gray, *[np.full_like(gray, 128)] * 2])
    image = read_image(save_dicom(tmp_path / "a.dcm", dicom_image(luma, "YBR_FULL")))
    np.testing.assert_array_equal(image.pixels, np.dstack([gray] * 3))
    tags = {}
    for name, table in (
        ("Red", np.arange(256)),
        ("Green", 255 - np.arange(256)),
        ("Blue", [0] * 256),
    ):
        tags[f"{name}PaletteColorLookupTableDescriptor"] = [256, 0, 16]
        tags[f"{name}PaletteColorLookupTableData"] = (np.array(table, "<u2") * 257).tobytes()
    image = read_image(save_dicom(tmp_path / "b.dcm", dicom_image(gray, "PALETTE COLOR", **tags)))
    np.testing.assert_array_equal(display_rgb(image), np.dstack([gray, 255 - gray, 0 * gray]))


def test_padding_is_missing(tmp_path):
    values = np.where(VALUES[0] < 500, -2000, VALUES[0].astype(np.int16))
    image = dicom_image(values)
    image.add_new("PixelPaddingValue", "SS", -2000)
    np.testing.assert_array_equal(read_image(save_dicom(tmp_path / "a", image)).holes, values < 0)


def test_slices_at_one_place_are_times(tmp_path):
    def placed(index):
        return {"InstanceNumber": index, "ImagePositionPatient": [0, 0, index % 3]}

    image = read_image(write_series(tmp_path / "a", SCAN, placed))
    np.testing.assert_array_equal(image.pixels, np.stack([VALUES[:3], VALUES[3:]], axis=-1))


def test_a_missing_slice_is_named(run, tmp_path):
    series = write_series(
        tmp_path / "a", SCAN, lambda i: {"ImagePositionPatient": [0, 0, i + i // 3]}
    )
    assert "not evenly spaced" in run("tvdp", "denoise", series, "-o", tmp_path / "a.nrrd").stderr


def test_two_series_are_not_one_volume(tmp_path):
    series = write_series(tmp_path / "a", SCAN, lambda i: {"SeriesInstanceUID": f"1.{1 + i % 2}"})
    with pytest.raises(InputError, match="2 series"):
        read_image(series)


def test_each_series_of_a_folder_is_one_input(run, tmp_path):
    for name in ("1.2.840.7", "b/t1"):
        write_series(tmp_path / "study" / name, SCAN)
    run("tvdp", "denoise", tmp_path / "study", "-o", tmp_path / "out", "--weight", 0, "--jobs", 1)
    for name in ("1.2.840.7", "b/t1"):
        np.testing.assert_array_equal(read_scan(tmp_path / f"out/{name}.nrrd").values, VALUES)


def test_a_slice_is_never_overwritten(run, tmp_path):
    series = write_series(tmp_path / "a", SCAN)
    before = (series / "IM0").read_bytes()
    run("tvdp", "denoise", series, "-o", tmp_path / "a.nrrd", "--report", series / "IM0", status=2)
    assert (series / "IM0").read_bytes() == before
