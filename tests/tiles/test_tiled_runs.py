"""Tiled runs agree with whole ones, from the commands and on Dask arrays."""

import json
import os
from pathlib import Path

import dask.array
import nibabel
import numpy as np
import PIL.Image
import pytest
import skimage.data
import tifffile
import zarr

import proxvision
from proxvision._common.palette import label_palette
from proxvision._files import read_image, read_scores, write_image, write_labels
from support import scenes
from support.processes import contents

EXACT = {"config": "paper", "tolerance": 1e-6}


@pytest.fixture
def noisy(rng):
    clean = skimage.data.astronaut()[40:190, 120:330]
    return rng.normal(clean, 20).clip(0, 255).astype(np.uint8)


@pytest.fixture
def scene(rng):
    """Discs of three classes, their picture, and their noisy logits."""
    rows, columns = np.indices((160, 192))
    truth = np.zeros(rows.shape, np.uint8)
    for number, (y, x) in enumerate([(40, 60), (100, 130), (130, 20), (10, 170)]):
        truth[np.hypot(rows - y, columns - x) < 30] = 1 + number % 2
    colors = np.array([[60, 70, 80], [200, 90, 60], [90, 180, 100]])
    image = rng.normal(colors[truth], 8).astype(np.uint8)
    return truth, image, rng.normal(3 * np.eye(3)[truth]).astype(np.float32)


def test_denoising_a_dask_array(noisy):
    tiled = proxvision.denoise_tiled(dask.array.from_array(noisy, (50, 70, 1)), tile_size=96)
    assert tiled.array.chunks == ((96, 54), (96, 96, 18), (3,))
    whole = proxvision.denoise(noisy, threads=1)
    assert tiled.parameters == whole.parameters
    assert np.abs(tiled.array.compute().astype(int) - whole.image).max() <= 1


def test_an_image_beyond_its_mosaic_is_denoised_as_if_whole(rng):
    clean = np.pad(skimage.data.camera(), ((0, 1600), (0, 1800)), "symmetric")
    noisy = rng.normal(clean, 25).astype(np.float32)
    tiled, whole = proxvision.denoise_tiled(noisy, tile_size=700), proxvision.denoise(noisy)
    assert tiled.parameters["weight"] == whole.parameters["weight"]
    assert np.abs(tiled.array.compute() - whole.image).max() < 1


def test_tiles_that_stop_short_are_not_reported_as_converged(noisy, run):
    np.save("in.npy", noisy)
    options = ("--tile-size", 96, "--max-sweeps", 1, "--report", "-")
    report = json.loads(run("tvdp", "denoise", "in.npy", "-o", "out.zarr", *options).stdout)
    assert not report["converged"]


def test_a_tile_with_no_known_pixel_is_left_alone(noisy):
    image = noisy[..., 0].astype(np.float32)
    image[:60, :60] = np.nan
    tiled = proxvision.denoise_tiled(image, tile_size=50, tile_overlap=5)
    with pytest.warns(proxvision.ProxvisionWarning, match="only missing pixels"):
        holes = np.isnan(tiled.array.compute(scheduler="synchronous"))
    assert holes[:50, :50].all() and holes.sum() == 50 * 50


def test_the_overlap_is_what_hides_the_seams(noisy):
    image = noisy[..., 0] / 255
    whole = proxvision.denoise(image, weight=0.1, **EXACT).image
    errors = []
    for overlap in 1, 40:
        options = {"tile_size": 64, "tile_overlap": overlap, "weight": 0.1, **EXACT}
        errors.append(
            np.abs(proxvision.denoise_tiled(image, **options).array - whole).max().compute()
        )
    assert errors[1] < 0.5 / 255 < 5 / 255 < errors[0]


def test_channels_first_and_a_mask(noisy, rng):
    planes, mask = np.moveaxis(noisy, -1, 0)[:, :90, :90], rng.random((90, 90)) < 0.1
    options = {"channel_axis": 0, "mask": mask, "weight": 0.05, **EXACT}
    tiled = proxvision.denoise_tiled(
        planes, tile_size=64, tile_overlap=20, **options
    ).array.compute()
    difference = np.abs(tiled.astype(int) - proxvision.denoise(planes, **options).image)
    # What fills a hole is not unique.
    assert difference[:, ~mask].max() <= 1
    assert (tiled[:, mask] != planes[:, mask]).mean() > 0.9


def test_tiled_tiff_with_alpha_into_zarr(noisy, run):
    pixels = np.dstack([noisy, noisy[::-1, :, 0]])
    tifffile.imwrite("in.tif", pixels, photometric="rgb", tile=(32, 32), compression="zlib")
    line = ("tvdp", "denoise", "in.tif", "-o", "out.zarr", "--tile-size", 96, "--report", "-")
    report = json.loads(run(*line).stdout)
    assert report["tiles"]["count"] == 6 and report["converged"]
    found = zarr.open_array("out.zarr")[...]
    np.testing.assert_array_equal(found, proxvision.denoise_tiled(pixels, tile_size=96).array)
    np.testing.assert_array_equal(read_image(Path("out.zarr")).alpha, pixels[..., 3])
    assert sorted(os.listdir()) == ["in.tif", "out.zarr"]


def test_a_volume_keeps_its_axes_and_uses_its_spacing(run, rng):
    stack = rng.normal(1000, 50, (12, 2, 40, 30)).astype(np.uint16)
    metadata = {"axes": "ZCYX", "spacing": 3, "unit": "um"}
    tifffile.imwrite("in.tif", stack, imagej=True, resolution=(1, 1), metadata=metadata)
    options = ("--config", "paper", "--weight", 2e-4, "--tolerance", 1e-6)
    run(
        "tvdp",
        "denoise",
        "in.tif",
        "-o",
        "out.zarr",
        "--tile-size",
        11,
        "--tile-overlap",
        8,
        *options,
    )
    run("tvdp", "denoise", "in.tif", "-o", "out.tif", *options)
    assert (
        np.abs(zarr.open_array("out.zarr")[...].astype(int) - tifffile.imread("out.tif")).max() <= 1
    )
    assert read_image(Path("out.zarr")).spacing == (3, 1, 1)


def test_a_failed_run_keeps_its_tiles_and_resumes(noisy, run, after_tiles):
    zarr.create_array("in.zarr", data=noisy, chunks=(64, 64, 3))
    line = ("tvdp", "denoise", "in.zarr", "--tile-size", 64, "--tile-overlap", 8, "--jobs", 1)
    run(*line, "-o", "unbroken.zarr")
    after_tiles(5)
    run(*line, "-o", "out.zarr", status=130)
    assert not Path("out.zarr").exists()
    first = Path(".out.zarr.partial/c/0/0/0").stat().st_mtime_ns
    run(*line, "-o", "out.zarr", "--skip-existing")
    assert Path("out.zarr/c/0/0/0").stat().st_mtime_ns == first
    assert contents(Path("out.zarr")) == contents(Path("unbroken.zarr"))


def test_tiles_of_another_job_are_not_reused(noisy, run, after_tiles):
    np.save("in.npy", noisy)
    line = ("tvdp", "denoise", "in.npy", "--tile-size", 128, "-o", "out.zarr", "--skip-existing")
    after_tiles(2)
    run(*line, status=130)
    run(*line, "--weight", 0)
    np.testing.assert_array_equal(zarr.open_array("out.zarr"), noisy)


def test_a_folder_of_zarr_arrays_replaces_earlier_outputs(noisy, run):
    zarr.create_array("in/sub/a.zarr", data=noisy)
    np.save("earlier.npy", np.ones((70, 70)))
    run("tvdp", "denoise", "earlier.npy", "-o", "out/sub/a.zarr", "--tile-size", 32, "--jobs", 1)
    run("tvdp", "denoise", "in", "-o", "out", "--weight", 0)
    np.testing.assert_array_equal(zarr.open_array("out/sub/a.zarr"), noisy)
    assert contents(Path("out")).keys() == {"sub/a.zarr/zarr.json", "sub/a.zarr/c/0/0/0"}


@pytest.mark.parametrize(
    ("source", "output", "message"),
    [
        ("in.zarr/raw", "in.zarr", "would replace the input"),
        ("in.zarr/raw", "in.zarr/raw/c.zarr", "would replace the input"),
        ("in.zarr/raw", "documents.zarr", "no Zarr array"),
    ],
)
def test_no_other_data_is_deleted_to_make_room(run, tmp_path, source, output, message):
    zarr.create_group("in.zarr")["raw"] = np.ones((8, 8))
    Path("documents.zarr").mkdir()
    Path("documents.zarr/thesis.txt").write_text("precious")
    before = contents(tmp_path)
    assert message in run("tvdp", "denoise", source, "-o", output, status=2).stderr
    assert contents(tmp_path) == before


UNARIES = {
    "labels last": lambda truth, logits: logits,
    "batch of one": lambda truth, logits: np.moveaxis(logits, -1, 0)[None],
    "stride 4": lambda truth, logits: np.moveaxis(logits[2::4, 2::4], -1, 0),
    "uneven stride": lambda truth, logits: logits[3::7, 3::7],
    "sigmoid": lambda truth, logits: (255 / (1 + np.exp(logits[..., 0] - 1.5))).astype(np.uint8),
    "coarse ids": lambda truth, logits: np.array([-5, 7, 300])[truth[4::8, 4::8]],
    "stack of masks": lambda truth, logits: np.stack([truth == 1, truth == 2])[:, 2::4, 2::4],
    "halo": lambda truth, logits: scenes.signed_depth(truth)[2::4, 2::4] / 2 + 2,
}


@pytest.mark.parametrize("name", UNARIES)
def test_segmenting_a_dask_array(scene, name):
    truth, image, logits = scene
    unary = UNARIES[name](truth, logits)
    tiled = proxvision.segment_tiled(image, dask.array.from_array(unary), tile_size=96)
    whole = proxvision.segment(image, unary, threads=1)
    assert tiled.parameters == whole.parameters
    assert (tiled.array.compute() != whole.labels).mean() < 0.001


def test_tiles_place_a_unary_at_its_cells_corners_or_refuse(scene):
    truth, image, _ = scene
    arrays = image[:128, :192], truth[:128:8, :192:8]
    tiled = proxvision.segment_tiled(*arrays, tile_size=64, unary_alignment="corners")
    whole = proxvision.segment(*arrays, unary_alignment="corners")
    assert (tiled.array.compute() != whole.labels).mean() < 0.002
    with pytest.raises(proxvision.ParameterError, match="centers or corners"):
        proxvision.segment_tiled(*arrays, unary_alignment="ends")


@pytest.mark.parametrize("pitch", [16, 4])
def test_tiles_keep_every_instance(pitch):
    image, ids = scenes.cells((288, 320), pitch)
    rough = scenes.coarse(ids, pitch // 4)
    tiled = proxvision.segment_tiled(image, rough, tile_size=128).array.compute()
    np.testing.assert_array_equal(np.unique(tiled), np.unique(ids))
    assert (tiled != proxvision.segment(image, rough).labels).mean() < 0.002


def test_tiles_take_no_padding(scene):
    truth, image, _ = scene
    square = np.pad(truth, ((0, 32), (0, 0)))[2::4, 2::4]
    with pytest.warns(proxvision.ProxvisionWarning, match="stretched.*--unary-fit"):
        proxvision.segment_tiled(image, square)
    for options in ({"unary_fit": "pad"}, {"task": "multi-label"}):
        with pytest.raises(proxvision.ParameterError, match="does not work in tiles"):
            proxvision.segment_tiled(image, square, **options)


def test_a_tile_that_is_all_void(scene):
    truth, image, _ = scene
    rough = np.where(np.arange(192) < 100, truth + 1, 255).astype(np.uint8)
    tiled = proxvision.segment_tiled(image, rough, tile_size=64, tile_overlap=16).array.compute()
    assert set(np.unique(tiled)) == {1, 2}
    assert (tiled[:, :100] == rough[:, :100]).mean() > 0.99


def test_probabilities_that_the_mosaic_took_for_a_mask_are_refused(rng, monkeypatch):
    monkeypatch.setattr("proxvision._tiles.segmenting._SCORES_A_MOSAIC", 32 * 32)
    sigmoid = np.zeros((256, 256), np.uint8)
    sigmoid[:20, :20] = rng.integers(0, 256, (20, 20))
    with pytest.raises(proxvision.InputError, match="--unary-kind"):
        proxvision.segment_tiled(sigmoid, sigmoid, tile_size=128).array.compute()


def test_segmenting_into_zarr_with_side_outputs(scene, run):
    truth, image, logits = scene
    zarr.create_array("image.zarr", data=image)
    zarr.create_array("logits.zarr", data=np.moveaxis(logits, -1, 0))
    line = ("densecrf", "segment", "image.zarr", "logits.zarr", "-o", "out.zarr", "--tile-size", 96)
    run(*line, "--probabilities", "p.zarr", "--uncertainty", "u.zarr")
    labels = zarr.open_array("out.zarr")[...]
    assert labels.dtype == np.uint8 and (labels == truth).mean() > 0.999
    assert (zarr.open_array("p.zarr")[...].argmax(axis=-1) == labels).mean() > 0.999
    assert zarr.open_array("u.zarr").shape == truth.shape
    assert "must end in .zarr" in run(*line, "--probabilities", "p.npy", status=2).stderr
    assert (
        "scribbles"
        in run(*line[:3], "out.zarr", "-o", "s.zarr", "--unary-kind", "scribbles", status=1).stderr
    )


def test_a_palette_comes_back(scene, run):
    truth, image, _ = scene
    palette = np.array([[9, 9, 9], [1, 2, 3], [4, 5, 6]], np.uint8)
    write_image(Path("image.png"), image)
    write_labels(Path("rough.png"), truth[4::8, 4::8], palette=palette)
    run("densecrf", "segment", "image.png", "rough.png", "-o", "out.zarr", "--tile-size", 128)
    found = read_scores(Path("out.zarr"))
    np.testing.assert_array_equal(found.palette[:3], palette)
    assert (found.values == truth).mean() > 0.99


PICTURES = {
    "colours.png": lambda truth: np.uint8([[9, 9, 200], [200, 9, 9], [9, 200, 9]])[truth],
    "colours.jpg": lambda truth: np.uint8([[9, 9, 200], [200, 9, 9], [9, 200, 9]])[truth],
    "colours.tif": lambda truth: np.uint8([[9, 9, 200], [200, 9, 9], [9, 200, 9]])[
        truth[2::4, 2::4]
    ],
    "voc-with-void.png": lambda truth: label_palette()[
        np.where(np.arange(192) < 9, 255, 5 * truth)
    ],
    "opaque.png": lambda truth: np.uint8([[0, 0, 0, 255], [1, 2, 3, 255], [9, 0, 0, 255]])[truth],
    "mask.jpg": lambda truth: np.uint8(255) * (truth > 0),
    "grey-as-rgb.png": lambda truth: np.dstack([np.uint8(40) * truth] * 3),
}


@pytest.mark.parametrize("name", PICTURES)
def test_label_pictures_give_the_ids_and_overlay_of_an_untiled_run(scene, run, name):
    truth, image, _ = scene
    write_image(Path("image.png"), image * np.uint16(11))
    PIL.Image.fromarray(PICTURES[name](truth)).save(name, quality=90)
    line = ("densecrf", "segment", "image.png", name)
    run(*line, "-o", "whole.png", "--overlay", "drawn.png")
    run(*line, "-o", "out.zarr", "--overlay", "drawn.zarr", "--tile-size", 96)
    tiled, whole = read_scores(Path("out.zarr")), read_scores(Path("whole.png"))
    assert len(np.unique(whole.values)) > 1 and (tiled.values != whole.values).mean() < 0.001
    if whole.palette is not None:
        np.testing.assert_array_equal(tiled.palette[tiled.values], whole.palette[tiled.values])
    drawn = [read_image(Path(each)).pixels for each in ("drawn.zarr", "drawn.png")]
    assert (drawn[0] != drawn[1]).mean() < 0.003


@pytest.mark.parametrize("in_colors", [False, True])
def test_a_class_that_the_mosaic_misses_is_kept(run, monkeypatch, in_colors):
    monkeypatch.setattr("proxvision._tiles.segmenting._SCORES_A_MOSAIC", 3 * 32 * 32)
    monkeypatch.setattr("proxvision._tiles.unary.MOSAIC_PIXELS", 128 * 128)
    truth = np.zeros((256, 256), np.uint8)
    truth[:, 128:], truth[44:84, 44:84] = 2, 1
    image = np.uint8([[9, 9, 200], [9, 200, 9], [200, 9, 9]])[truth]
    np.save("image.npy", image)
    np.save("rough.npy", image if in_colors else truth)
    line = ("densecrf", "segment", "image.npy", "rough.npy", "-o", "out.zarr", "--tile-size", 128)
    run(*line, "--overlay", "drawn.zarr")
    np.testing.assert_array_equal(zarr.open_array("out.zarr"), truth)
    drawn = zarr.open_array("drawn.zarr")[...]
    assert (drawn[20, 200] == drawn[200, 200]).all() and (drawn[20, 20] == drawn[200, 20]).all()


def test_what_tiles_cannot_take_says_why(scene, run):
    truth, image, _ = scene
    write_image(Path("image.png"), image)
    write_image(Path("ids.png"), truth)
    PIL.Image.fromarray(np.dstack([image, np.uint8(255) * (truth > 0)])).save("cut-out.png")
    line = ("densecrf", "segment", "-o", "out.zarr", "image.png")
    assert "transparency" in run(*line, "cut-out.png", status=1).stderr
    assert "scores" in run(*line, "ids.png", "--probabilities", "p.zarr", status=2).stderr


def test_a_unary_that_is_mirrored_by_its_affine_is_turned_round(run):
    truth = np.uint8(np.indices((20, 9, 9))[0] < 7)
    image = nibabel.Nifti1Image(truth, np.diag([2, 2, 2, 1]))
    nibabel.save(image, "image.nii")
    mirrored = nibabel.affines.from_matvec(np.diag([-2, 2, 2]), [38, 0, 0])
    nibabel.save(nibabel.Nifti1Image(truth[::-1], mirrored), "mask.nii")
    run("densecrf", "segment", "image.nii", "mask.nii", "-o", "out.zarr", "--tile-size", 8)
    np.testing.assert_array_equal(zarr.open("out.zarr")[...], truth)


def test_a_folder_into_zarr_has_its_side_outputs_in_zarr(scene, run):
    truth, image, _ = scene
    write_image(Path("images/a.png"), image[:64, :64])
    write_image(Path("rough/a.png"), truth[:64, :64])
    run("densecrf", "segment", "images", "rough", "-o", "out", "--format", "zarr", "--overlay", "o")
    assert os.listdir("out") == os.listdir("o") == ["a.zarr"]
