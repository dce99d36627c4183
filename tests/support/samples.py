"""Small files under the names that the manual's commands use. A new name gets a line here."""

import json

import h5py
import nibabel
import numpy as np
import tifffile
import zarr
from PIL import Image

from support import camera_scenes, deblurring, scenes, stereo_scenes


def _write_pfm(path, values):
    header = "Pf\n{1} {0}\n-1\n".format(*values.shape)
    path.write_bytes(header.encode() + values[::-1].astype("<f4").tobytes())


def _write(path, content):
    path.parent.mkdir(exist_ok=True)
    if isinstance(content, str):
        path.write_text(content)
    elif path.suffix == ".npy":
        np.save(path, content)
    elif path.suffix == ".npz":
        np.savez(path, probabilities=content)
    elif path.suffix == ".tif":
        tifffile.imwrite(path, content, photometric="rgb" if content.ndim == 3 else None)
    elif path.suffix == ".gz":
        nibabel.save(nibabel.Nifti1Image(content, np.eye(4)), path)
    elif path.suffix == ".h5":
        with h5py.File(path, "w") as file:
            file.update(content)
    elif path.suffix == ".zarr":
        zarr.save_array(path, content)
    elif path.suffix == ".pfm":
        _write_pfm(path, content)
    else:
        Image.fromarray(content).save(path)


def _table(separator, **columns):
    rows = [columns, *zip(*columns.values(), strict=True)]
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def write_samples(folder):
    rng = np.random.default_rng(0)
    photo, truth = scenes.scene((40, 56))
    logits = scenes.rough_logits(truth)
    strokes = np.zeros_like(truth)
    strokes[20] = truth[20] + 1
    left, right, disparity = stereo_scenes.scene()
    trace = rng.normal(np.repeat([0, 3, 1], 20), 0.2).round(3)
    rows = np.arange(len(trace))
    camera = "[100 0 80; 0 100 48; 0 0 1]"

    bead = deblurring.gaussian(1.5, 1.5)
    nuclei, ids = scenes.cells((48, 64))
    stack = np.stack([scenes.signed_depth(truth == each) for each in (1, 2)])
    outline = scenes.rough_outline(truth == 1)
    coco = {
        "images": [{"id": stem, "file_name": f"{stem}.jpg"} for stem in "abc"],
        "annotations": [
            {"image_id": stem, "segmentation": [outline.ravel().tolist()]} for stem in "abc"
        ],
    }

    rig, raw = camera_scenes.RIG, camera_scenes.views()
    lenses = [(rig[f"K{i}"], rig[f"D{i}"]) for i in (1, 2)]
    projections = [np.c_[rig["K1"], [shift, 0, 0]] for shift in (0, -23)]
    ros = list(
        map(
            camera_scenes.ros_yaml, *zip(*lenses, strict=True), (np.eye(3), rig["R"].T), projections
        )
    )

    # A `*` stands for three files.
    files = {
        "photo.jpg new.jpg photos/*.jpg": photo,
        "noisy.tif stack.tif scans/*.tif slide.tif slide.zarr": photo,
        "logits.npy new.npy logits/*.npy scores/*.npy logits.zarr": logits,
        "labels.png truth.png truth/*.png results/*.png": truth,
        "soft.tif": deblurring.blurred(deblurring.photo(), bead)[0].astype(np.float32),
        "bead.tif": bead.astype(np.float32),
        "truth.tif": scenes.scene((40, 56), noise=0)[0],
        "masks/*.png": scenes.coarse(truth, 4),
        "strokes.png": strokes,
        "scan.nii.gz": np.dstack([photo[..., 0]] * 8),
        "rough.nii.gz": np.dstack([np.roll(truth, 1, axis=1)] * 8),
        "nnunet.npz": np.stack([np.dstack([truth == each] * 8).T for each in range(3)]) * 0.9,
        "study.h5": {"raw": photo, "rough": np.roll(truth, 1, axis=1)},
        "nuclei.tif": nuclei,
        "true-cells.tif": ids,
        "cellpose.tif": np.roll(ids, 1, axis=1),
        "sam.npy": stack[:, None],
        "yolo.npy": np.pad(stack, ((0, 0), (8, 8), (0, 0)), constant_values=-9)[:, ::2, ::2],
        "cosines.npy": 0.22 + 0.05 * np.tanh(stack[:, 2::4, 2::4] / 4),
        "coco.json": json.dumps(coco),
        "polygons/*.txt": " ".join(map(str, [0, *(outline / (56, 40)).ravel()])),
        "tensor.npy": np.moveaxis(photo, -1, 0),
        "bands.npy": np.tile(photo, 4),
        "left.png im0.png left/*.png": left,
        "right.png im1.png right/*.png": right,
        "disp0GT.pfm": disparity,
        "mask0nocc.png": np.full(disparity.shape, 255, np.uint8),
        "calib.txt": f"cam0={camera}\ncam1={camera}\ndoffs=0\nbaseline=190\nwidth=160\nheight=96\n",
        "raw-left.png": raw[0],
        "raw-right.png": raw[1],
        "cameras.yml": camera_scenes.plain_yaml(rig),
        "left.yaml": ros[0],
        "right.yaml": ros[1],
        "pair.png": np.hstack([left, right]),
        "frames/a.png": np.hstack(
            camera_scenes.views(camera_scenes.ZED, shape=camera_scenes.ZED_SHAPE)
        ),
        "SN1234.conf": camera_scenes.zed_conf(camera_scenes.ZED),
        "trace.csv": _table(",", time=rows, current=trace),
        "log.tsv": _table("\t", time=rows, load=trace),
        "neuron.csv": _table(",", id=rows, parent=(rows - 1) // 2, radius=trace),
    }
    for names, content in files.items():
        for name in {each.replace("*", stem) for each in names.split() for stem in "abc"}:
            _write(folder / name, content)
