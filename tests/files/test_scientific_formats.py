"""Containers, photo codecs and detached headers: what is read, and what is refused."""

import io
import subprocess
import sys

import h5py
import imagecodecs
import mrcfile
import numpy as np
import OpenEXR
import pillow_heif
import pytest
import scipy.io
import SimpleITK
import tifffile
import zarr

from proxvision import InputError
from proxvision._files import read_header, read_image
from support import scenes
from support.scans import Scan, dicom_image, save_dicom, write_scan

IMAGE, TRUTH = scenes.scene((48, 64))
VOLUME = Scan(np.random.default_rng(0).integers(0, 999, (5, 9, 11), np.uint16))


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_hdf5(path, **arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


def write_mat73(path, **arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        file.update({name: each.T for name, each in arrays.items()})
    with open(path, "r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def write_exr(path, values):
    channels = {"RGB" if values.ndim == 3 else "Y": values.astype(np.float32)}
    OpenEXR.File({}, channels).write(str(path))


def write_heic(path, values):
    mode = "RGB" if values.ndim == 3 else "L"
    heif = pillow_heif.from_bytes(mode, values.shape[1::-1], values.tobytes())
    heif.save(path, quality=-1, chroma=444, matrix_coefficients=0 if mode == "RGB" else 6)


def write_mrc(path, values):
    with mrcfile.new(path, values, compression="gzip" if path.suffix == ".gz" else None):
        pass


def write_itk(path, values):
    SimpleITK.WriteImage(SimpleITK.GetImageFromArray(values, isVector=values.ndim == 3), path)


def write_jpeg2000(path, values):
    """Up to the marker at its end, after which older encoders leave the rest of their buffer."""
    data, end, _ = bytes(imagecodecs.jpeg2k_encode(values, reversible=True)).partition(b"\xff\xd9")
    path.write_bytes(data + end)


WRITERS = {
    "a.dcm": lambda p, a: save_dicom(p, dicom_image(a, "RGB" if a.ndim == 3 else "MONOCHROME2")),
    **dict.fromkeys(("a.nrrd", "a.nhdr", "a.mha", "a.mhd"), write_itk),
    **dict.fromkeys(("a.mrc", "a.mrc.gz"), write_mrc),
    "a.h5": lambda path, values: write_hdf5(path, x=values),
    "a.mat": lambda path, values: scipy.io.savemat(path, {"x": values, "note": "text"}),
    "zip.mat": lambda path, values: scipy.io.savemat(path, {"x": values}, do_compression=True),
    "v73.mat": lambda path, values: write_mat73(path, x=values),
    "a.jp2": write_jpeg2000,
    "a.avif": lambda path, values: imagecodecs.imwrite(path, values, level=100),
    "a.heic": write_heic,
    "a.exr": write_exr,
}


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_works_as_image_unary_and_mask(run, tmp_path, name):
    image = IMAGE[..., 2].copy() if "mrc" in name else IMAGE
    marks = np.uint8(TRUTH == 2) * 255
    for folder, values in ("images", image), ("masks", marks):
        (tmp_path / folder).mkdir()
        WRITERS[name](tmp_path / folder / name, values)
    np.testing.assert_array_equal(read_image(tmp_path / "images" / name).pixels, image)
    run("densecrf", "segment", "images", "masks", "-o", "out", "--format", "npy", "--jobs", 1)
    (result,) = (tmp_path / "out").iterdir()
    assert scenes.iou(np.load(result), TRUTH == 2) > 99
    run("tvdp", "denoise", "images", "--mask", "masks", "-o", "clean", "--jobs", 1)
    (result,) = (tmp_path / "clean").iterdir()
    blue = np.atleast_3d(read_image(result).pixels)[..., -1]
    assert blue[TRUTH == 2].max() < 100


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("name", WRITERS)
def test_a_file_cut_short_is_never_misread(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](path, IMAGE[:16, :16, 0].copy())
    expected = read_image(path).pixels
    cut = path.with_suffix(".raw") if path.suffix in (".nhdr", ".mhd") else path
    whole, refused = cut.read_bytes(), 0
    for length in range(0, len(whole), len(whole) // 16 + 1):
        cut.write_bytes(whole[:length])
        try:
            np.testing.assert_array_equal(read_image(path).pixels, expected, err_msg=str(length))
        except InputError as error:
            assert str(error).startswith(f"{path}: ") and "\n" not in str(error)
            refused += 1
    assert refused > 10


@pytest.mark.parametrize("name", ["a.jp2", "a.avif", "a.heic"])
def test_more_than_eight_bits_are_kept(tmp_path, name):
    values = IMAGE.astype(np.uint16) << 2 | 1
    if name == "a.heic":
        heif = pillow_heif.from_bytes("RGB;16", (64, 48), (values << 6).tobytes())
        heif.save(name, quality=-1, chroma=444, matrix_coefficients=0)
    else:
        exact = {"level": 100} if name == "a.avif" else {"reversible": True}
        imagecodecs.imwrite(name, values, bitspersample=10, **exact)
    found = read_image(tmp_path / name).pixels
    np.testing.assert_array_equal(found if name == "a.jp2" else found >> 6, values)


@pytest.mark.parametrize(("bits", "flags"), [(8, 0x60), (12, 0x40)], ids=["8 as 12", "12 as 10"])
def test_an_avif_of_another_depth_than_it_states_is_refused(tmp_path, bits, flags):
    values = IMAGE if bits == 8 else IMAGE.astype(np.uint16) << 4
    # Without its other statement of the depth, the decoder sees no conflict.
    data = bytearray(imagecodecs.avif_encode(values, bitspersample=bits)).replace(b"pixi", b"free")
    at = data.index(b"av1C") + 6
    data[at] = data[at] & ~0x60 | flags
    (tmp_path / "a.avif").write_bytes(data)
    with pytest.raises(InputError, match="decodes to another depth"):
        read_image(tmp_path / "a.avif")


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.h5", write_hdf5),
        ("a.mat", lambda path, **arrays: scipy.io.savemat(path, arrays)),
        ("v73.mat", write_mat73),
        ("a.npz", np.savez),
    ],
)
def test_an_array_is_named_by_path_or_by_option(run, name, write):
    write(name, image=IMAGE, rough=np.roll(TRUTH, 1, axis=1))
    said = run("tvdp", "denoise", name, "-o", "out.png", status=1).stderr
    assert "image" in said and "rough" in said and "--dataset" in said
    run("densecrf", "segment", f"{name}/image", f"{name}/rough", "-o", "one.npy")
    names = "--dataset", "image", "--dataset", "rough"
    run("densecrf", "segment", name, name, *names, "-o", "other.npy")
    np.testing.assert_array_equal(np.load("one.npy"), np.load("other.npy"))
    assert scenes.errors(np.load("one.npy"), TRUTH) < 10
    assert "nothing" in run("tvdp", "denoise", f"{name}/nothing", "-o", "a.png", status=1).stderr


def test_a_mat_file_with_an_unknown_type_is_refused(tmp_path):
    scipy.io.savemat("a.mat", {"x": TRUTH})
    content = bytearray((tmp_path / "a.mat").read_bytes())
    for code in (0, 14, 200):
        content[-TRUTH.size - 8] = code
        (tmp_path / "a.mat").write_bytes(content)
        with pytest.raises(InputError, match="damaged"):
            read_image(tmp_path / "a.mat")


def test_netcdf_coordinates_give_the_place(tmp_path):
    with h5py.File("a.nc", "w") as file:
        file.update(sst=IMAGE[..., 0], lat=60 - np.arange(48) / 2, lon=10 + np.arange(64) / 4)
        for dimension, name in zip(file["sst"].dims, ("lat", "lon"), strict=True):
            file[name].make_scale(name)
            dimension.attach_scale(file[name])
    header = read_header(tmp_path / "a.nc")
    assert header.system == "EPSG:4326"
    np.testing.assert_allclose(header.transform @ [4, 2, 0, 1], [11, 59, 0, 1])


def test_another_programs_hdf5_is_not_replaced(run):
    write_hdf5("theirs.h5", weights=np.ones(3))
    np.save("a.npy", IMAGE)
    assert "weights" in run("tvdp", "denoise", "a.npy", "-o", "theirs.h5", status=2).stderr
    for _ in range(2):
        run("tvdp", "denoise", "a.npy", "-o", "ours.h5")


@pytest.mark.parametrize(
    ("extension", "instead"),
    [("dcm", "nrrd"), ("mat", "h5"), ("mhd", "mha"), ("heic", "png"), ("jp2", "tif")],
)
def test_a_format_that_is_only_read_is_refused_as_output(run, extension, instead):
    np.save("a.npy", IMAGE)
    said = run("tvdp", "denoise", "a.npy", "-o", f"b.{extension}", status=2).stderr
    assert f"is read, but not written. Write .{instead} instead" in said


@pytest.mark.parametrize(
    ("name", "library", "extra"),
    [
        ("a.dcm", "pydicom", "dicom"),
        ("a.mha", "SimpleITK", "metaimage"),
        ("a.h5", "h5py", "hdf5"),
        ("v73.mat", "h5py", "hdf5"),
        ("a.exr", "OpenEXR", "exr"),
        ("a.heic", "pillow_heif", "heic"),
    ],
)
def test_a_missing_library_gives_its_install_line(run, tmp_path, monkeypatch, name, library, extra):
    WRITERS[name](tmp_path / name, IMAGE)
    monkeypatch.setitem(sys.modules, library, None)
    assert f"[{extra}]" in run("tvdp", "denoise", name, "-o", "a.tif", status=1).stderr


def test_a_png_loads_no_scientific_library():
    imagecodecs.imwrite("a.png", IMAGE)
    script = (
        "import sys, numpy; own = set(sys.modules); from proxvision.cli.tvdp import main\n"
        "main(['denoise', 'a.png', '-o', 'b.png'], standalone_mode=False)\n"
        "print(*sys.modules.keys() - own)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "proxvision._denoise.call" in loaded
    assert not {"h5py", "mrcfile", "nrrd", "pydicom", "scipy", "tifffile", "numpy.ma"} & {*loaded}


@pytest.mark.parametrize("way", ["parent", "absolute", "link"])
@pytest.mark.parametrize("name", ["a.nhdr", "a.mhd"])
def test_a_header_opens_nothing_outside_its_folder(tmp_path, name, way):
    (tmp_path / "inner").mkdir()
    text = write_scan(tmp_path / name, VOLUME).read_text()
    (tmp_path / "inner/link.raw").symlink_to(tmp_path / "a.raw")
    named = {"parent": "../a.raw", "absolute": str(tmp_path / "a.raw"), "link": "link.raw"}[way]
    (tmp_path / "inner" / name).write_text(text.replace("a.raw", named))
    with pytest.raises(InputError, match="outside its folder"):
        read_image(tmp_path / "inner" / name)


@pytest.mark.parametrize("name", ["link", "soft", "external", "virtual"])
def test_hdf5_opens_no_other_file(tmp_path, name):
    write_hdf5("other.h5", x=TRUTH)
    TRUTH.tofile("other.raw")
    with h5py.File("a.h5", "w") as file:
        file.update(link=h5py.ExternalLink("other.h5", "x"), soft=h5py.SoftLink("/link"))
        file.create_dataset("external", TRUTH.shape, "u1", external="other.raw")
        layout = h5py.VirtualLayout(TRUTH.shape, "u1")
        layout[:] = h5py.VirtualSource("other.h5", "x", TRUTH.shape)
        file.create_virtual_dataset("virtual", layout)
    with pytest.raises(InputError, match="never fetched"):
        read_image(tmp_path / "a.h5" / name)


def test_ome_opens_nothing_outside_its_folder(tmp_path):
    tifffile.imwrite("a.ome.tif", VOLUME.values, metadata={"axes": "ZYX"})
    elsewhere = '"><UUID FileName="../b.ome.tif">urn:uuid:1</UUID></TiffData></Pixels>'
    tifffile.tiffcomment(
        "a.ome.tif", tifffile.tiffcomment("a.ome.tif").replace('"/></Pixels>', elsewhere)
    )
    with pytest.raises(InputError, match="outside its folder"):
        read_image(tmp_path / "a.ome.tif")


def test_zarr_unpickles_nothing(tmp_path):
    zarr.create_array("a.zarr", data=TRUTH, zarr_format=2, compressors=None)
    stated = tmp_path / "a.zarr/.zarray"
    stated.write_text(
        stated.read_text().replace('"compressor": null', '"compressor": {"id": "pickle"}')
    )
    with pytest.raises(InputError, match="pickles"):
        read_image(tmp_path / "a.zarr")


@pytest.mark.parametrize("name", ["a.h5", "a.nrrd", "a.mha", "a.mrc", "a.dcm", "a.jp2"])
def test_a_huge_size_is_refused_before_decoding(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](path, TRUTH)
    content = bytearray(path.read_bytes())
    if name == "a.h5":
        with h5py.File(stream := io.BytesIO(), "w") as file:
            file.create_dataset("x", (10**6, 10**6), "u1", chunks=True)
        content = stream.getvalue()
    elif name == "a.dcm":
        content = save_dicom(path, dicom_image(TRUTH, Rows=65_000, Columns=65_000)).read_bytes()
    elif name == "a.mrc":
        content[:8] = np.int32([10**6] * 2).tobytes()
    elif name == "a.jp2":
        at = content.index(b"\xff\x4f\xff\x51") + 8
        content[at : at + 8] = np.array([10**6] * 2, ">u4").tobytes()
    else:
        content = content.replace(b" 64 48", b" 1000000 1000000", 1)
    path.write_bytes(content)
    with pytest.raises(InputError, match=r"past the limit|header calls for"):
        read_image(path)
