"""Small valid files from which the fuzzing of each image format starts."""

import io
import json
import tempfile
from pathlib import Path

import imagecodecs
import numpy as np
import PIL.Image
import tifffile

GRAY = np.arange(24, dtype=np.uint8).reshape(4, 6)
COLOR = np.dstack([GRAY, 2 * GRAY, ~GRAY])
VOLUME = np.stack([GRAY] * 5)


def _saved(save, *arguments, **options):
    save(stream := io.BytesIO(), *arguments, **options)
    return stream.getvalue()


def _written(suffix, save):
    with tempfile.TemporaryDirectory() as folder:
        save(path := Path(folder, f"a{suffix}"))
        return path.read_bytes()


def png():
    color, exif = PIL.Image.fromarray(COLOR), PIL.Image.Exif()
    exif[0x0112] = 6
    return [
        _saved(color.save, "png", dpi=(72, 96), icc_profile=b"profile", exif=exif),
        _saved(color.quantize(3).save, "png", transparency=1),
        _saved(PIL.Image.fromarray(GRAY > 9).save, "png"),
        _saved(PIL.Image.fromarray(GRAY.astype(np.uint16)).save, "png", transparency=3),
    ]


def jpeg2000():
    return [
        bytes(imagecodecs.jpeg2k_encode(COLOR, codecformat="jp2")),
        bytes(imagecodecs.jpeg2k_encode(GRAY.astype(np.int16), codecformat="j2k")),
    ]


def avif():
    return [
        bytes(imagecodecs.avif_encode(np.dstack([COLOR, GRAY]), numthreads=1)),
        bytes(imagecodecs.avif_encode(GRAY.astype(np.uint16), bitspersample=10, numthreads=1)),
    ]


def pillow():
    gray, color = PIL.Image.fromarray(GRAY), PIL.Image.fromarray(COLOR)
    return [
        _saved(gray.save, "bmp"),
        _saved(gray.convert("1").save, "bmp"),
        _saved(color.quantize(3).save, "gif", transparency=1),
        _saved(color.save, "webp", icc_profile=b"profile"),
    ]


def npy():
    return [
        _saved(np.save, COLOR.T),
        _saved(np.save, GRAY.astype(">f4")),
        _saved(np.savez, logits=VOLUME, other=GRAY),
    ]


def nrrd():
    start = b"NRRD0005\ntype: uint8\ndimension: 3\nsizes: 3 2 2\n"
    return [
        start + b"space: left-posterior-superior\nspace directions: (1,0,0) (0,2,0) (0,0,3)\n"
        b"space origin: (1,2,3)\nkey:=value\nencoding: raw\n\n" + bytes(12),
        start + b'kinds: RGB-color domain domain\nspacings: nan 1 2\nunits: "" "mm" "mm"\n'
        b"encoding: ascii\n\n" + b"1 " * 12,
        start
        + b"encoding: gzip\nline skip: 0\nbyte skip: 0\n\n"
        + imagecodecs.gzip_encode(bytes(12)),
    ]


def metaimage():
    start, end = (
        b"ObjectType = Image\nNDims = ",
        b"ElementType = MET_UCHAR\nElementDataFile = LOCAL\n",
    )
    packed = imagecodecs.zlib_encode(bytes(12))
    return [
        start + b"3\nDimSize = 3 2 2\nTransformMatrix = 0 1 0 1 0 0 0 0 1\nOffset = 1 2 3\n"
        b"ElementSpacing = 1 2 3\nBinaryData = True\nkey = value\n" + end + bytes(12),
        start + b"2\nDimSize = 2 2\nElementNumberOfChannels = 3\nCompressedData = True\n"
        b"CompressedDataSize = %d\n" % len(packed) + end + packed,
    ]


def tiff():
    place = [
        (33550, "d", 3, (30, 30, 0), True),
        (33922, "d", 6, (0, 0, 0, 5e5, 4e6, 0), True),
        (34735, "H", 12, (1, 1, 0, 2, 1024, 0, 1, 1, 3072, 0, 1, 32633), True),
        (
            42112,
            "s",
            0,
            '<GDALMetadata><Item sample="0" role="scale">2</Item></GDALMetadata>',
            True,
        ),
        (42113, "s", 0, "3", True),
    ]
    imagej = {"axes": "ZYX", "spacing": 2.5, "unit": "um", "xorigin": 3, "cf": 0, "c0": 1, "c1": 2}
    ome = {"axes": "ZYX", "PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5, "UUID": "urn:uuid:0"}
    return [
        _saved(tifffile.imwrite, GRAY, extratags=place, metadata=None),
        _saved(tifffile.imwrite, VOLUME, imagej=True, resolution=(2, 3), metadata=imagej),
        _saved(tifffile.imwrite, VOLUME, ome=True, metadata=ome),
    ]


def nifti():
    import nibabel

    return [nibabel.Nifti1Image(VOLUME, np.diag([1, 2, -3, 1])).to_bytes()]


def mrc():
    import mrcfile

    return [_written(".mrc", lambda path: mrcfile.write(path, VOLUME.astype("i1"), voxel_size=2))]


def dicom():
    import pydicom

    image = pydicom.Dataset()
    image.SOPClassUID, image.SOPInstanceUID = pydicom.uid.CTImageStorage, "1.2.3"
    image.set_pixel_data(GRAY.astype(np.int16), "MONOCHROME2", 12, generate_instance_uid=False)
    image.PixelSpacing, image.RescaleSlope, image.RescaleIntercept = [0.5, 0.5], 2, -1024
    image.ImagePositionPatient, image.ImageOrientationPatient = [1, 2, 3], [1, 0, 0, 0, 1, 0]
    return [_saved(image.save_as, enforce_file_format=True)]


def attributes():
    """Those of a Zarr group, which are also given to its one array, of 2 x 2 x 3."""
    own = {"model": "rgb", "spacing": {"X": 2}, "unit": "mm", "system": "", "no_data": 1}
    own |= {"alpha_sample": None, "palette": None, "transform": np.eye(4, dtype=int)[:3].tolist()}
    axes = [{"name": "y", "unit": "meter"}, {"name": "x"}, {"name": "c", "type": "channel"}]
    steps = [{"scale": [1, 2, 1]}, {"translation": [3, 4, 0]}]
    level = {"path": "0", "coordinateTransformations": steps}
    stated = [
        {"proxvision": own, "scale_factor": 2, "_FillValue": "AAAAAAAA+H8=", "units": "K"},
        {"multiscales": [{"name": "a", "axes": axes, "datasets": [level]}]},
    ]
    return [json.dumps(each).encode() for each in stated]
