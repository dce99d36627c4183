"""Damaged and hostile files give one clear error, or the right values, and never anything else."""

import gzip
import io
import pickle
import struct
import zipfile
import zlib

import nibabel
import numpy as np
import PIL.Image
import pytest
import tifffile

from proxvision import InputError
from proxvision._files import read_header, read_image, read_scores, write_image

PIXELS = np.random.default_rng(0).integers(0, 256, (9, 11), np.uint8)
STACK = np.stack([PIXELS, PIXELS[::-1], ~PIXELS, PIXELS // 2, PIXELS // 3])


def pages(path):
    first, *others = map(PIL.Image.fromarray, STACK)
    first.save(path, save_all=True, append_images=others)


WRITERS = {
    **dict.fromkeys(
        ("a.png", "a.jpg", "a.bmp", "a.webp", "a.pgm", "a.tif", "a.npy", "a.npz", "a.nii.gz"),
        lambda path: write_image(path, PIXELS),
    ),
    "a.nii": lambda path: write_image(path, PIXELS),
    "a.pfm": lambda path: write_image(path, PIXELS.astype(np.float32)),
    "palette.png": lambda path: PIL.Image.fromarray(PIXELS).quantize(5).save(path),
    "a.gif": lambda path: PIL.Image.fromarray(PIXELS // 64).save(path),
    "lzw.tif": lambda path: tifffile.imwrite(path, STACK, compression="lzw"),
    "shaped.tif": lambda path: tifffile.imwrite(path, STACK),
    "imagej.tif": lambda path: tifffile.imwrite(path, STACK, imagej=True),
    "a.ome.tif": lambda path: tifffile.imwrite(path, STACK, metadata={"axes": "ZYX"}),
    "pages.tif": pages,
}


@pytest.mark.parametrize("metadata", [{}, None])
def test_a_stack_cut_within_a_list_of_tags_loses_no_page_in_silence(tmp_path, metadata):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, STACK, compression="lzw", metadata=metadata)
    with tifffile.TiffFile(path) as tiff:
        start = tiff.pages[2].offset
    whole = path.read_bytes()
    for length in range(start, start + 150):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError):
            read_image(path)


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_cut_short_is_never_misread(tmp_path, name, capfd):
    path = tmp_path / name
    WRITERS[name](path)
    whole, expected = path.read_bytes(), read_image(path).pixels
    refused = 0
    for length in range(0, len(whole), len(whole) // 60 + 1):
        path.write_bytes(whole[:length])
        try:
            pixels = read_image(path).pixels
        except InputError as error:
            assert str(error).startswith(f"{path}: ") and "\n" not in str(error)
            refused += 1
        else:
            np.testing.assert_array_equal(pixels, expected, err_msg=f"{length} of {len(whole)}")
    assert refused > 10
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("name", ["a.png", "palette.png", "a.npz", "a.nii.gz"])
def test_checksums_are_heeded(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](path)
    whole, expected = path.read_bytes(), read_image(path).pixels
    for position in range(len(whole)):
        changed = bytearray(whole)
        changed[position] ^= 4
        path.write_bytes(changed)
        try:
            pixels = read_image(path).pixels
        except InputError:
            continue
        np.testing.assert_array_equal(pixels, expected, err_msg=f"byte {position}")


def claim_png(side):
    def chunk(name, content):
        return len(content).to_bytes(4) + name + content + zlib.crc32(name + content).to_bytes(4)

    header = chunk(b"IHDR", struct.pack(">IIB4x", side, side, 8))
    return b"\x89PNG\r\n\x1a\n" + header + chunk(b"IDAT", zlib.compress(b"0")) + chunk(b"IEND", b"")


def claim_npy(side):
    stream = io.BytesIO()
    fields = {"descr": "|u1", "fortran_order": False, "shape": (side, side)}
    np.lib.format.write_array_header_1_0(stream, fields)
    return stream.getvalue()


def claim_npz(side):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("a.npy", claim_npy(side))
    return stream.getvalue()


def claim_tiff(side, compression=None):
    stream = io.BytesIO()
    tifffile.imwrite(stream, PIXELS, metadata=None, compression=compression)
    stream.seek(0)
    with tifffile.TiffFile(stream) as tiff:
        for tag in "ImageWidth", "ImageLength", "RowsPerStrip":
            tiff.pages[0].tags[tag].overwrite(side)
    return stream.getvalue()


def claim_jpeg(side):
    stream = io.BytesIO()
    PIL.Image.fromarray(PIXELS).save(stream, "JPEG")
    return stream.getvalue().replace(
        b"\x08\0\x09\0\x0b", b"\x08" + min(side, 65_500).to_bytes(2) * 2
    )


def claim_bmp(side):
    stream = io.BytesIO()
    PIL.Image.fromarray(PIXELS).save(stream, "BMP")
    return stream.getvalue().replace(struct.pack("<2i", 11, 9), struct.pack("<2i", side, side))


def claim_nifti(side):
    header = nibabel.Nifti2Header()
    header.set_data_shape((side, side))
    return gzip.compress(header.binaryblock + bytes(100))


CLAIMS = {
    "a.png": claim_png,
    "a.npy": claim_npy,
    "a.npz": claim_npz,
    "a.tif": claim_tiff,
    "lzw.tif": lambda side: claim_tiff(side, "lzw"),
    "a.jpg": claim_jpeg,
    "a.bmp": claim_bmp,
    "a.nii.gz": claim_nifti,
    "a.pfm": lambda side: b"Pf\n%d %d\n-1\n0000" % (side, side),
    "a.pgm": lambda side: b"P2\n%d %d\n255\n0 0" % (side, side),
    "a.unary": lambda side: struct.pack(">3If", side, side, 1, 0),
    "a.c_unary": lambda side: struct.pack(">4If2i", side, side, 1, 1, 1, 0, 0),
}


@pytest.mark.parametrize("side", [20_000, 100_000])
@pytest.mark.parametrize("name", CLAIMS)
def test_a_header_that_claims_too_much_is_refused_before_allocating(tmp_path, name, side):
    (tmp_path / name).write_bytes(CLAIMS[name](side))
    with pytest.raises(InputError, match="damaged"):
        read_header(tmp_path / name)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_pickles_are_never_loaded(tmp_path):
    trap = np.array([[Trap(tmp_path / "sprung")]])
    np.save(tmp_path / "a.npy", trap)
    np.savez(tmp_path / "a.npz", trap)
    (tmp_path / "bare.npy").write_bytes(pickle.dumps(trap))
    with zipfile.ZipFile(tmp_path / "a.pt", "w") as archive:
        archive.writestr("a/data.pkl", pickle.dumps(trap))
    for name in "a.npy", "a.npz", "bare.npy", "a.pt":
        with pytest.raises(InputError, match=r"pickle.*numpy\.save"):
            read_scores(tmp_path / name)
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.zeros((3, 3), complex), "complex"),
        (np.array([["a"]]), "type"),
        (np.zeros((0, 3)), "no pixels"),
        (np.zeros(()), "no pixels"),
        (np.zeros(5), "no image"),
        (np.zeros((2,) * 5), "no image"),
    ],
)
def test_arrays_that_are_no_images(tmp_path, array, message):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(InputError, match=message):
        read_image(tmp_path / "a.npy")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"<html>404</html>", "not recognised"),
        (gzip.compress(b"text", mtime=0), "no NIfTI"),
        (b"Pf\n1 1\n0\n0000", "scale"),
        (b"Pf\n1 1\n-1\n" + bytes(12), "there are 22"),
        (b"P5 1 1 7 \x08", "above the stated largest"),
        (b"P2 2 1 255 1 -2", "other than a sample"),
        (struct.pack(">4If3i", 1, 1, 2, 1, 1, 0, 0, 1), "row 1 of a codebook of 1"),
        (struct.pack(">4If3i", 1, 1, 2, 1, np.nan, 0, 0, 0), "step is nan"),
    ],
)
def test_malformed_files_say_what_is_wrong(tmp_path, content, message):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_scores(tmp_path / "a")


def png_of(*chunks):
    parts = [
        len(content).to_bytes(4) + name + content + zlib.crc32(name + content).to_bytes(4)
        for name, content in [*chunks, (b"IDAT", zlib.compress(bytes(2))), (b"IEND", b"")]
    ]
    return b"\x89PNG\r\n\x1a\n" + b"".join(parts)


def ihdr(bits, kind):
    return b"IHDR", struct.pack(">IIBB3x", 1, 1, bits, kind)


SIZ = b"\xff\x4f\xff\x51" + struct.pack(">2H4I16x", 41, 0, 1, 1, 0, 0)
NRRD = b"NRRD0005\ntype: uint8\ndimension: 2\nsizes: 1 1\nencoding: raw\n%b\n\n0"
MHA = b"NDims = 2\nDimSize = 2 1\n%b\nElementType = MET_UCHAR\nElementDataFile = %b\nab"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (png_of(), "no whole IHDR"),
        (png_of(ihdr(8, 78)), "no colour type 78"),
        (png_of(ihdr(16, 3), (b"PLTE", bytes(3))), "type 3 of 16 bits"),
        (png_of(ihdr(8, 3)), "no whole palette"),
        (png_of(ihdr(8, 3), (b"PLTE", bytes(4))), "no whole palette"),
        (SIZ, "at least 45 bytes"),
        (SIZ + b"\0\0\7\1\1", "0 components"),
        (SIZ + b"\0\1\x7f\1\1", "128 bits"),
        (NRRD % b"kinds: domain", "'kinds' does not have one entry"),
        (NRRD % b"space directions: (1,0)", "'space directions' does not have one entry"),
        (NRRD % b"spacings: 1", "'spacings' does not have one entry"),
        (MHA % (b"", b"\xeda.raw"), "not beside it"),
        (MHA % (b"CompressedData = True", b"LOCAL"), "not as many"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_malformed_headers_say_what_is_wrong(tmp_path, content, message):
    path = tmp_path / "a.mha"
    path.write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_image(path)


def test_pages_in_a_circle_are_refused(tmp_path):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, STACK, metadata=None)
    with tifffile.TiffFile(path) as tiff:
        link, second = tiff.pages.next_page_offset, tiff.pages[1].offset
    content = bytearray(path.read_bytes())
    content[link : link + 4] = struct.pack("<I", second)
    path.write_bytes(content)
    with pytest.raises(InputError, match="in a circle"):
        read_header(path)


@pytest.mark.parametrize("photometric", [tifffile.PHOTOMETRIC.RGB, tifffile.PHOTOMETRIC.SEPARATED])
def test_a_tiff_with_too_few_samples_for_its_colours_is_grey(tmp_path, photometric):
    tifffile.imwrite(tmp_path / "a.tif", PIXELS)
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+") as tiff:
        tiff.pages.first.tags["PhotometricInterpretation"].overwrite(photometric)
    image = read_image(tmp_path / "a.tif")
    write_image(tmp_path / "b.tif", image.pixels, image)
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "b.tif").squeeze(), PIXELS)


def test_a_metaimage_with_notes_in_latin1_is_read_and_written(tmp_path):
    (tmp_path / "a.mha").write_bytes(MHA % (b"Who = M\xfcller\nGr\xf6sse = 1", b"LOCAL"))
    image = read_image(tmp_path / "a.mha")
    write_image(tmp_path / "b.mha", image.pixels, image)
    assert "Who = Müller".encode() in (tmp_path / "b.mha").read_bytes()


def test_a_nifti_without_axes_is_refused_by_name(tmp_path):
    colors = np.zeros((2, 3), [(name, "u1") for name in "RGB"])
    header = nibabel.Nifti1Header(endianness=">")
    data = bytearray(nibabel.Nifti1Image(colors, np.eye(4), header, dtype=colors.dtype).to_bytes())
    data[40:42] = struct.pack(">h", -1)
    (tmp_path / "a.nii").write_bytes(data)
    with pytest.raises(InputError, match="no axes"):
        read_image(tmp_path / "a.nii")
