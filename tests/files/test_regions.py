"""Zarr, and parts of files that are too large to read whole."""

import numpy as np
import PIL.Image
import pytest
import tifffile
import zarr

from proxvision import InputError
from proxvision._files import read_header, read_image, read_scores
from proxvision._files.regions import read_region

WRITERS = {
    "c.npy": lambda path, array: np.save(path, array.astype(">u2")),
    "fortran.npy": lambda path, array: np.save(path, np.asfortranarray(array)),
    "a.npz": np.savez,
    "strip.tif": lambda path, array: tifffile.imwrite(path, array, byteorder=">"),
    "tiles.tif": lambda path, array: tifffile.imwrite(
        path, array, tile=(16, 16), compression="lzw"
    ),
    "pages.tif": lambda path, array: [tifffile.imwrite(path, page, append=True) for page in array],
    "2.zarr": lambda path, array: zarr.create_array(path, data=array, zarr_format=2),
    "3.zarr": lambda path, array: zarr.create_array(path, data=array, chunks=(2, 8, 8)),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_region_is_that_part_of_the_whole(tmp_path, rng, name):
    array = rng.integers(0, 65_536, (6, 40, 35), np.uint16)
    WRITERS[name](tmp_path / name, array)
    region = np.s_[1:4, 13:40, 5:20]
    part = read_region(tmp_path / name, read_header(tmp_path / name), region)
    np.testing.assert_array_equal(part, array[region], strict=True)
    np.testing.assert_array_equal(read_scores(tmp_path / name).values, array)


def test_a_region_of_a_turned_file_is_upright(tmp_path, rng):
    stored = rng.integers(0, 256, (5, 9), np.uint8)
    PIL.Image.fromarray(stored).save(tmp_path / "a.tif", tiffinfo={274: 6})
    part = read_region(tmp_path / "a.tif", read_header(tmp_path / "a.tif"), np.s_[6:9, 1:3])
    np.testing.assert_array_equal(part, np.rot90(stored, -1)[6:9, 1:3])


@pytest.mark.parametrize("version", [2, 3])
def test_ome_zarr_gives_its_finest_level_with_axes_and_spacing(tmp_path, rng, version):
    array = rng.random((1, 2, 3, 5, 4), np.float32)
    axes = [{"name": "t"}, {"name": "c"}, *({"name": a, "unit": "micrometer"} for a in "zyx")]
    scale = {"type": "scale", "scale": [1, 1, 2, 0.5, 0.25]}
    datasets = [{"path": "s0", "coordinateTransformations": [scale]}, {"path": "s1"}]
    description = {"multiscales": [{"axes": axes, "datasets": datasets}]}
    attributes = {"ome": description} if version == 3 else description
    group = zarr.create_group(tmp_path / "a.zarr", zarr_format=version, attributes=attributes)
    group["s0"] = array
    image = read_image(tmp_path / "a.zarr")
    np.testing.assert_array_equal(image.pixels, np.moveaxis(array[0], 0, -1))
    assert (image.spacing, image.header.unit) == ((2, 0.5, 0.25), "um")


def test_a_plain_zarr_group_names_its_members(tmp_path):
    zarr.create_group(tmp_path / "a.zarr")["raw"] = np.zeros((2, 2))
    with pytest.raises(InputError, match=r"a\.zarr/raw"):
        read_image(tmp_path / "a.zarr")
