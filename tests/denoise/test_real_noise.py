"""Noise that is not white, and texture that is no noise."""

import io
import json
import warnings

import imageio.v3 as iio
import numpy as np
import pytest
from PIL import Image
from scipy.io import loadmat
from scipy.ndimage import zoom
from skimage import data as pictures

from proxvision import ParameterError, ProxvisionWarning, denoise
from support.denoising import correlated, photographed, psnr, scene

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def portrait():
    """Soft, as a camera's picture is at its full size."""
    return zoom(pictures.astronaut()[20:148, 150:278] / 255, (2, 2, 1), order=3).clip(0, 1)


def compressed(pixels, quality):
    stream = io.BytesIO()
    Image.fromarray(pixels).save(stream, "JPEG", quality=quality)
    return np.array(Image.open(stream))


def quietly(image, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ProxvisionWarning)
        return denoise(image, **options)


@pytest.mark.parametrize(("quality", "gain"), [(None, 2), (90, 1.2)])
def test_camera_noise_is_measured_and_removed(portrait, rng, quality, gain):
    noisy, truth = photographed(portrait, 0.002, rng)
    noisy = compressed(noisy, quality) if quality else noisy
    result = denoise(noisy)
    assert result.parameters["noise_kind"] == "correlated"
    assert result.parameters["noise"] == pytest.approx((noisy / 255 - truth).std(), rel=0.4)
    white = quietly(noisy, noise_kind="white")
    assert psnr(result.image / 255, truth) > psnr(white.image / 255, truth) + gain
    again = denoise(noisy, **json.loads(json.dumps(result.report()))["parameters"])
    np.testing.assert_array_equal(again.image, result.image)


def test_streaks_give_a_spectrum_with_their_direction(rng):
    truth = scene((200, 200))
    noisy = truth + correlated(truth.shape, (0.5, 1.5), 0.05, rng)
    result = denoise(noisy)
    spectrum = np.reshape(result.parameters["noise_spectrum"], (8, 8))
    assert spectrum[4, 0] > 1.3 * spectrum[0, 4]
    assert psnr(result.image, truth) > psnr(noisy, truth) + 9


@pytest.mark.parametrize("growth", [1, -1], ids=["speckle", "fading"])
def test_noise_may_rise_or_fall_with_brightness(portrait, rng, growth):
    truth = 0.1 + portrait.mean(axis=2)
    noisy = truth + rng.normal(size=truth.shape) * 0.15 * (truth if growth > 0 else 1.15 - truth)
    result = denoise(noisy)
    assert result.parameters["photon_noise"]
    assert psnr(result.image, truth) > psnr(denoise(noisy, photon_noise=False).image, truth) + 1


@pytest.mark.parametrize("color", [False, True])
@pytest.mark.parametrize("form", ["as saved", "cropped and turned", "floats"])
def test_jpeg_artefacts_are_recognised(color, form):
    truth = pictures.astronaut()[:256, 100:356] if color else pictures.camera()[50:306, 100:356]
    damaged = compressed(truth, 20)
    if form == "cropped and turned":
        truth, damaged = (np.rot90(each[3:, 5:-1]) for each in (truth, damaged))
    result = denoise(damaged / 255 if form == "floats" else damaged)
    image = result.image if form == "floats" else result.image / 255
    assert result.parameters["noise_kind"] == "jpeg"
    assert psnr(image, truth / 255) > psnr(damaged / 255, truth / 255) + 0.5


def test_a_good_jpeg_is_left_alone_unless_asked():
    truth = pictures.camera()[50:306, 100:356]
    saved = compressed(truth, 75)
    assert quietly(saved).removed < 10 ** (-46 / 20)
    asked = denoise(saved, noise_kind="jpeg").image
    assert psnr(asked / 255, truth / 255) > psnr(saved / 255, truth / 255) + 0.2


@pytest.mark.parametrize("name", ["grass", "gravel", "brick", "chelsea", "coffee", "text"])
def test_clean_busy_pictures_keep_their_texture(name):
    image = getattr(pictures, name)()
    assert np.mean((quietly(image).image / 255 - image / 255) ** 2) < 10**-4.5


def test_the_user_hears_when_next_to_nothing_is_removed(run, tmp_path):
    iio.imwrite(tmp_path / "in.png", pictures.gravel()[:200, :200])
    line = ("tvdp", "denoise", tmp_path / "in.png", "-o", tmp_path / "out.png", "--report", "-")
    first, second = run(*line), run(*line, "--noise-kind", "correlated")
    assert "next to no noise" in first.stderr and "--noise-kind correlated" in first.stderr
    assert not second.stderr
    assert json.loads(first.stdout)["removed"] < 0.006 < 0.02 < json.loads(second.stdout)["removed"]


def test_the_user_hears_of_a_doubt(rng):
    truth = pictures.grass()[:256, :256] / 255
    heard = []
    for std in np.geomspace(0.02, 0.5, 12):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            denoise(truth + correlated(truth.shape, 0.8, std, rng))
        heard.append(any("noise or texture" in str(each.message) for each in caught))
    assert any(heard) and not heard[0] and not heard[-1]


@pytest.mark.parametrize(
    "options", [{}, {"config": "accurate"}, {"config": "paper"}, {"model": "truncated"}]
)
def test_strength_turns_the_amount(rng, options):
    noisy = pictures.camera()[60:130, 180:250] / 255 + rng.normal(0, 0.06, (70, 70))
    removed = [denoise(noisy, strength=each, **options).removed for each in (0, 0.5, 1, 2)]
    assert removed[0] == 0
    assert np.all(np.diff(removed) > 0.003)


def test_a_given_noise_keeps_the_measured_spectrum(portrait, rng):
    noisy, _ = photographed(portrait, 0.002, rng)
    found = denoise(noisy).parameters
    twice = denoise(noisy, noise=2 * found["noise"], noise_kind="correlated").parameters
    np.testing.assert_allclose(twice["noise_spectrum"], 2 * np.array(found["noise_spectrum"]), 0.02)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"noise_spectrum": [1, 2]}, "1 number or 64"),
        ({"noise_spectrum": "1;2"}, "has 2 rows"),
        ({"noise_spectrum": -1}, "--noise-spectrum"),
        ({"noise_curve": [0, 1, 2]}, "needs pairs"),
        ({"noise_curve": [1, 1, 0, 2]}, "from dark to bright"),
        ({"noise_curve": [0, 1], "model": "l1"}, "does not go with model l1"),
        ({"bayer": True, "edge_weights": [1, 1]}, "does not go with edge_weights"),
    ],
)
def test_bad_descriptions_of_the_noise(options, message):
    with pytest.raises(ParameterError, match=message):
        denoise(np.zeros((20, 20)), **options)


def middle(image):
    top, left = ((side - 256) // 2 for side in image.shape[:2])
    return image[top : top + 256, left : left + 256]


# BM3D at its best sigma reaches 36.8, 39.1 and 25.8 dB.
@pytest.mark.parametrize(("name", "least"), [("cc", 36.3), ("polyu", 38.65), ("oct", 25.75)])
def test_cameras_and_scanners(data, name, least):
    scores = []
    for path in sorted((data / "denoise" / name / "noisy").iterdir()):
        pair = (iio.imread(path.parent.parent / each / path.name) for each in ("noisy", "clean"))
        noisy, truth = (middle(each[:256] if name == "oct" else each) / 255 for each in pair)
        scores.append(psnr(quietly(noisy).image, truth))
    assert np.mean(scores) > least


def test_low_dose_ct(data):
    scans = loadmat(next((data / "denoise/ct").glob("*.mat")))
    noisy, truth = (
        ((scans[each] / 0.0192 - 1) * 1000 + 160) / 400 for each in ("quarter_dose", "routine_dose")
    )
    assert psnr(denoise(noisy).image.clip(0, 1), truth.clip(0, 1)) > 24.43


def test_clean_photographs(data):
    images = [middle(iio.imread(path)) / 255 for path in sorted(data.glob("denoise/*bsd68/*"))]
    errors = [np.mean((quietly(each).image - each) ** 2) for each in images]
    assert np.mean(-10 * np.log10(np.maximum(errors, 1e-5))) > 47
