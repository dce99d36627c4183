"""Hot pixels, fill values, Bayer mosaics, and data that is tagged as alpha."""

import json

import numpy as np
import pytest
import tifffile
import zarr
from skimage import data as pictures

from proxvision import ParameterError, ProxvisionWarning, denoise, denoise_tiled
from support.denoising import salt_and_pepper, scene

pytestmark = pytest.mark.filterwarnings("error::proxvision.ProxvisionWarning")


def error(image, truth):
    return np.sqrt(np.mean((image - truth) ** 2))


@pytest.mark.parametrize(
    ("span", "std", "heights"),
    [
        (400, 20, (20_000, 60_000)),
        (30_000, 20, (3000, 4000)),
        (200, 2, (150, 151)),
        (0, 0, (5, 50)),
    ],
)
@pytest.mark.parametrize("depth", [(), (6,)], ids=["frame", "stack"])
def test_l1_replaces_hot_pixels_and_nothing_else(rng, span, std, heights, depth):
    frame = np.rint(rng.normal(1000 + span * scene(), std, (*depth, *scene().shape))).astype("u2")
    hot = np.zeros(frame.shape, bool)
    # A corner, a border, two neighbours, and some in the open.
    hot[..., [0, 0, 10, 10, 20, 40, 90], [0, 50, 90, 91, 100, 38, 5]] = True
    spoiled = frame + hot * rng.integers(*heights, frame.shape, "u2")
    result = denoise(spoiled, model="l1").image
    assert np.abs(result[hot].astype(int) - frame[hot]).max() <= 5 * std + span / 200
    np.testing.assert_array_equal(result[~hot], frame[~hot])


def test_l1_replaces_dead_pixels_and_saturated_ones_too(rng):
    frame = rng.normal(3000 + 400 * scene(), 10).astype("u2")
    spoiled = frame.copy()
    spoiled[5:90:20, 70:110:8] = [0, 65535, 20_000, 0, 65535]
    assert np.abs(denoise(spoiled, model="l1").image.astype(int) - frame).max() < 100


def test_l1_keeps_glints():
    for image in (pictures.camera(), pictures.coffee()):
        with pytest.warns(ProxvisionWarning, match="no impulses"):
            np.testing.assert_array_equal(denoise(image, model="l1").image, image)


def test_l2_points_to_l1_for_hot_pixels(rng):
    frame = rng.normal(1000 + 400 * scene(), 20)
    frame[30, 90] = 30_000
    with pytest.warns(ProxvisionWarning, match="hot or dead.*--model l1"):
        result = denoise(frame).image
    assert error(result[50:], 1000 + 400 * scene()[50:]) < 6


@pytest.mark.parametrize(
    ("dtype", "value"), [("f4", 1e9), ("f4", 9.97e36), ("f8", -1e308), ("i4", 2**31 - 1)]
)
@pytest.mark.parametrize("place", [np.s_[5, 5], np.s_[:60]], ids=["pixel", "margin"])
def test_fill_values_stay_and_spoil_nothing(rng, dtype, value, place):
    truth = 200 * scene()
    image = rng.normal(truth, 8).astype(dtype)
    image[place] = value
    with pytest.warns(ProxvisionWarning, match="fill value, and left as it is"):
        result = denoise(image).image
    filled = image == image[5, 5]
    np.testing.assert_array_equal(result[filled], image[filled])
    assert error(result[~filled], truth[~filled]) < 3


def test_l1_replaces_a_fill_value_and_keeps_the_picture(rng):
    image = salt_and_pepper(scene(), 0.1, rng)
    image[5, 5], image[9, 9] = 1e9, -1e20
    with pytest.warns(ProxvisionWarning, match="fill value, and replaced"):
        assert error(denoise(image, model="l1").image, scene()) < 0.02


def test_l1_keeps_an_area_of_fill_values(rng):
    image = salt_and_pepper(scene(), 0.1, rng)
    image[5:9, 5:9] = 1e9
    with pytest.warns(ProxvisionWarning, match="left as it is"):
        result = denoise(image, model="l1").image
    assert np.all(result[5:9, 5:9] == 1e9)
    assert error(result[9:], scene()[9:]) < 0.02


def test_with_a_weight_a_fill_value_is_only_named(rng):
    image = rng.normal(scene(), 0.05)
    image[5, 5] = 1e30
    with pytest.warns(ProxvisionWarning, match="--fill-values"):
        denoise(image, weight=0.05)
    with pytest.warns(ProxvisionWarning, match="left as it is"):
        result = denoise(image, weight=0.05, fill_values=True).image
    assert error(result[8:], scene()[8:]) < 0.02


def test_a_tile_sets_its_own_fill_values_aside(rng):
    image = rng.normal(scene(), 0.05).astype("f4")
    image[70, 100] = 1e30
    with pytest.warns(ProxvisionWarning, match="fill value"):
        result = denoise_tiled(image, tile_size=64).array.compute(scheduler="synchronous")
    assert result[70, 100] == image[70, 100]
    assert error(result[72:], scene()[72:]) < 0.02


def test_stars_are_no_fill_values(rng):
    rows, columns = np.indices((128, 128))
    sky = 100 + sum(
        peak * np.exp(-((rows - y) ** 2 + (columns - x) ** 2) / 4)
        for peak, y, x in [(1e6, 30, 30), (3e3, 90, 40), (200, 60, 100)]
    )
    result = denoise(sky + rng.normal(0, 5, sky.shape)).image
    assert error(result, sky) < 2.5
    assert result.sum() == pytest.approx(sky.sum(), rel=1e-3)


def mosaic(shape, first=(0, 0)):
    rows, columns = np.indices(shape)
    colors = (rows + first[0]) % 2 + (columns + first[1]) % 2
    return 4000 * scene(shape) * np.array([1, 0.6, 0.3])[colors]


@pytest.mark.parametrize(("shape", "first"), [((96, 112), (0, 0)), ((97, 111), (1, 0))])
def test_a_bayer_mosaic_is_denoised_by_site(rng, shape, first):
    truth = mosaic(shape, first)
    noisy = rng.normal(truth, 60)
    result = denoise(noisy)
    assert result.parameters["bayer"]
    assert error(result.image, truth) < 30
    with pytest.warns(ProxvisionWarning, match="--bayer"):
        assert error(denoise(noisy, weight=200).image, truth) > 60
    options = {"config": "paper", "weight": 60, "tolerance": 1e-8}
    apart = denoise(noisy[:96, :110], bayer=True, **options).image
    one = denoise(noisy[1:96:2, :110:2], **options).image
    np.testing.assert_allclose(apart[1::2, ::2], one, atol=0.5)


def test_a_mosaic_of_many_megapixels_keeps_its_sites_in_step(rng):
    truth = mosaic((2101, 2099)).astype("f4")
    result = denoise(truth + 60 * rng.standard_normal(truth.shape, "f4"))
    assert result.parameters["noise"] == pytest.approx(60, rel=0.05)
    assert error(result.image, truth) < 15


def test_stripes_and_colour_are_no_mosaic(rng):
    striped = scene() + 0.2 * (np.arange(112) % 2) + rng.normal(0, 0.05, scene().shape)
    assert not denoise(striped).parameters["bayer"]
    with pytest.raises(ParameterError, match="one channel"):
        denoise(np.zeros((20, 20, 3)), bayer=True)


@pytest.mark.parametrize("output", ["out.npy", "out.zarr"])
def test_a_tag_tells_of_a_mosaic_that_shows_no_colour(run, tmp_path, rng, output):
    source = tmp_path / "raw.tif"
    line = ("tvdp", "denoise", source, "-o", tmp_path / output, "--report", "-")
    frame = rng.normal(1000 + 2000 * scene(), 40).astype("u2")
    for period, is_bayer in ((2, True), (6, False)):
        tifffile.imwrite(
            source, frame, photometric="cfa", extratags=[(33421, "H", 2, [period] * 2)]
        )
        done = run(*line)
        assert json.loads(done.stdout)["parameters"]["bayer"] == is_bayer
        assert ("no Bayer pattern" in done.stderr) != is_bayer


@pytest.mark.parametrize("output", ["out.tif", "out.zarr"])
def test_four_planes_that_are_tagged_as_rgba_are_all_denoised(run, tmp_path, rng, output):
    truth = 1000 + 500 * scene()
    stack = rng.normal(truth, 50, (4, *truth.shape)).astype("u2")
    tifffile.imwrite(tmp_path / "in.tif", stack, photometric="rgb", planarconfig="separate")
    line = ("tvdp", "denoise", tmp_path / "in.tif", "-o", tmp_path / output)

    def written():
        read = zarr.load if output.endswith("zarr") else tifffile.imread
        return read(tmp_path / output)

    assert not run(*line, "--report", tmp_path / "run.json").stderr
    first = written()
    assert max(error(each, truth) for each in first) < 20
    run(*line, "--config", tmp_path / "run.json")
    np.testing.assert_array_equal(written(), first)
    assert "--axes" in run(*line, "--weight", 0.001).stderr
    np.testing.assert_array_equal(written()[3], stack[3])


def test_true_alpha_in_planes_passes_through(run, tmp_path, rng):
    stack = rng.normal(1000 + 500 * scene(), 50, (4, *scene().shape)).astype("u2")
    stack[3] = 65535 * scene()
    tifffile.imwrite(tmp_path / "in.tif", stack, photometric="rgb", planarconfig="separate")
    assert not run("tvdp", "denoise", tmp_path / "in.tif", "-o", tmp_path / "out.tif").stderr
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out.tif")[3], stack[3])
