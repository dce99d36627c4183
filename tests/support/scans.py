"""Scans and maps, written and read by each format's own library and never by this project."""

import json
from dataclasses import dataclass, field, replace

import h5py
import mrcfile
import nibabel
import numpy as np
import pydicom
import rasterio
import SimpleITK
import tifffile
import zarr
from pydicom import uid

RAS = np.diag([-1.0, -1, 1, 1])
UTM = rasterio.Affine(10, 0, 500_000, 0, -10, 4_100_000)


@dataclass
class Scan:
    """`values` are (Z, Y, X). `affine` takes (x, y, z, 1) to millimetres in LPS."""

    values: np.ndarray
    affine: np.ndarray = field(default_factory=lambda: np.eye(4))

    @property
    def spacing(self):
        return np.linalg.norm(self.affine[:3, :3], axis=0)

    @property
    def origin(self):
        return self.affine[:3, 3]

    def part(self, *spans):
        """The same samples in the same places. `spans` are for Z, Y and X, and may run back."""
        step = np.eye(4)
        for axis, span, length in zip((2, 1, 0), spans, self.values.shape, strict=True):
            step[axis, 3], _, step[axis, axis] = span.indices(length)
        return Scan(self.values[spans].copy(), self.affine @ step)

    def transposed(self, order):
        columns = [2 - axis for axis in order[::-1]]
        return Scan(self.values.transpose(order).copy(), self.affine[:, [*columns, 3]])

    def holding(self, values):
        return replace(self, values=values)


def affine_of(spacing, origin=(0, 0, 0), directions=None):
    affine = np.eye(4)
    affine[:3, :3] = (np.eye(3) if directions is None else directions) * spacing
    affine[:3, 3] = origin
    return affine


def write_scan(path, scan):
    """A name without an extension becomes a DICOM series."""
    name, values = path.name, scan.values
    if name.endswith((".nii", ".nii.gz")):
        image = nibabel.Nifti1Image(values.T, RAS @ scan.affine)
        image.header.set_xyzt_units("mm")
        nibabel.save(image, path)
    elif name.endswith((".nrrd", ".nhdr", ".mha", ".mhd")):
        image = SimpleITK.GetImageFromArray(values, isVector=values.ndim > 3)
        image.SetSpacing(scan.spacing.tolist())
        image.SetOrigin(scan.origin.tolist())
        image.SetDirection((scan.affine[:3, :3] / scan.spacing).ravel().tolist())
        SimpleITK.WriteImage(image, path, useCompression=name.endswith((".nrrd", ".mha")))
    elif name.endswith(".mrc"):
        with mrcfile.new(path, values) as file:
            file.voxel_size = tuple(scan.spacing * 1e7)
            file.header.origin = tuple(scan.origin * 1e7)
    elif name.endswith(".ome.tif"):
        sizes = {f"PhysicalSize{a}": d * 1e3 for a, d in zip("XYZ", scan.spacing, strict=True)}
        tifffile.imwrite(path, values, photometric="minisblack", metadata={"axes": "ZYX", **sizes})
    elif name.endswith(".tif"):
        pixels = -scan.origin / scan.spacing
        stated = {f"{a}origin": at for a, at in zip("xyz", pixels.tolist(), strict=True)}
        stated |= {"axes": "ZYX", "unit": "mm", "spacing": float(scan.spacing[2])}
        tifffile.imwrite(
            path, values, imagej=True, resolution=tuple(1 / scan.spacing[:2]), metadata=stated
        )
    elif name.endswith(".h5"):
        with h5py.File(path, "w") as file:
            dataset = file.create_dataset("raw/volume", data=values, compression="gzip")
            dataset.attrs["element_size_um"] = scan.spacing[::-1] * 1e3
            dataset.attrs["axistags"] = json.dumps({"axes": [{"key": a} for a in "zyx"]})
    elif name.endswith(".zarr"):
        steps = [
            {"type": "scale", "scale": scan.spacing[::-1].tolist()},
            {"type": "translation", "translation": scan.origin[::-1].tolist()},
        ]
        image = {
            "axes": [{"name": a, "type": "space", "unit": "millimeter"} for a in "zyx"],
            "datasets": [{"path": "s0", "coordinateTransformations": steps}],
        }
        described = {"ome": {"version": "0.5", "multiscales": [image]}}
        group = zarr.create_group(path, attributes=described)
        group.create_array("s0", data=values, dimension_names=list("zyx"))
    else:
        write_series(path, scan)
    return path


def read_scan(path):
    """The origin is 0 where the format has no place for one."""
    name = path.name
    if name.endswith((".nii", ".nii.gz")):
        image = nibabel.load(path)
        assert image.header.get_xyzt_units()[0] == "mm"
        return Scan(np.asarray(image.dataobj).T, RAS @ image.affine)
    if name.endswith((".nrrd", ".mha")):
        image = SimpleITK.ReadImage(path)
        directions = np.reshape(image.GetDirection(), (3, 3))
        affine = affine_of(image.GetSpacing(), image.GetOrigin(), directions)
        return Scan(SimpleITK.GetArrayFromImage(image), affine)
    if name.endswith(".mrc"):
        assert mrcfile.validate(path)
        with mrcfile.open(path) as file:
            sizes = np.array([file.voxel_size.item(), file.header.origin.item()]) / 1e7
            return Scan(file.data.copy(), affine_of(*sizes))
    if name.endswith(".tif"):
        return _read_stack(path)
    if name.endswith(".h5"):
        with h5py.File(path) as file:
            dataset = file["data" if "data" in file else "raw/volume"]
            order = [[each.label for each in dataset.dims].index(axis) for axis in "zyx"]
            spacing = dataset.attrs["element_size_um"][::-1] / 1e3
            return Scan(dataset[()].transpose(order), affine_of(spacing))
    from ome_zarr_models.v05 import Image

    group = zarr.open_group(path, mode="r")
    (image,) = Image.from_zarr(group).ome_attributes.multiscales
    assert [axis.name for axis in image.axes] == list("zyx")
    unit = {"millimeter": 1, "micrometer": 1e-3, "angstrom": 1e-7}[image.axes[0].unit]
    scale, *shift = image.datasets[0].coordinateTransformations
    sizes = np.array([scale.scale, shift[0].translation if shift else [0] * 3])[:, ::-1] * unit
    return Scan(group[image.datasets[0].path][...], affine_of(*sizes))


def _read_stack(path):
    with tifffile.TiffFile(path) as tiff:
        assert tiff.series[0].axes == "ZYX"
        if tiff.is_ome:
            pixels = tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"]["Pixels"]
            assert pixels.get("PhysicalSizeXUnit", "µm") == "µm"
            return Scan(
                tiff.asarray(), affine_of([pixels[f"PhysicalSize{a}"] / 1e3 for a in "XYZ"])
            )
        stated = tiff.imagej_metadata
        unit = {"mm": 1, "um": 1e-3, "angstrom": 1e-7}[stated["unit"]]
        spacing = unit * np.array([*np.reciprocal(tiff.pages[0].resolution), stated["spacing"]])
        origin = -spacing * [stated.get(f"{a}origin", 0) for a in "xyz"]
        return Scan(tiff.asarray(), affine_of(spacing, origin))


def dicom_image(values, photometric="MONOCHROME2", bits=None, **tags):
    image = pydicom.Dataset()
    image.SOPClassUID, image.SeriesInstanceUID = uid.CTImageStorage, "1.2.3"
    image.set_pixel_data(values, photometric, bits or 8 * values.itemsize)
    image.update(tags)
    return image


def save_dicom(path, image):
    image.save_as(path, enforce_file_format=True)
    return path


def write_series(folder, scan, each=lambda index: {}, **tags):
    """Neither the files' names nor their numbers are in the order of the slices."""
    folder.mkdir(parents=True)
    names = np.random.default_rng(0).permutation(len(scan.values)).tolist()
    across, down = (scan.affine[:3, :2] / scan.spacing[:2]).T
    for index, values in enumerate(scan.values):
        stated = {
            "InstanceNumber": names[index],
            "PixelSpacing": _decimals(scan.spacing[1::-1]),
            "ImageOrientationPatient": _decimals([*across, *down]),
            "ImagePositionPatient": _decimals(scan.affine[:3] @ [0, 0, index, 1]),
        }
        save_dicom(folder / f"IM{names[index]}", dicom_image(values, **stated | tags | each(index)))
    return folder


def _decimals(numbers):
    return [f"{each:.9f}" for each in numbers]


def write_map(path, bands, transform=UTM, mask=None, stated=(), **options):
    """A GeoTIFF of (bands, Y, X) or (Y, X). `stated` are attributes such as `scales`."""
    bands = bands.reshape(-1, *bands.shape[-2:])
    count, height, width = bands.shape
    options = {"crs": "EPSG:32633", "transform": transform, "dtype": bands.dtype} | options
    with rasterio.open(path, "w", "GTiff", width, height, count, **options) as file:
        file.write(bands)
        if mask is not None:
            file.write_mask(mask)
        for name, value in dict(stated).items():
            setattr(file, name, value)
    return path


def read_map(path):
    """The physical values as (bands, Y, X), masked at the holes."""
    with rasterio.open(path) as file:
        scales, offsets = np.reshape([file.scales, file.offsets], (2, -1, 1, 1))
        return np.ma.masked_invalid(file.read(masked=True) * scales + offsets)
