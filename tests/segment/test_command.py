"""``densecrf segment`` and ``densecrf energy``, on files."""

import json

import nibabel
import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy.special import softmax

from proxvision import segment
from support.scenes import coarse, errors, rough_logits, scene

IMAGE, TRUTH = scene()
LOGITS = rough_logits(TRUTH)
MASK = np.roll(TRUTH == 1, 2, axis=1)
COLORS = np.uint8([[0, 0, 0], [250, 20, 20], [20, 200, 250]])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(IMAGE).save("image.png")
    np.save("logits.npy", LOGITS)
    return tmp_path


@pytest.fixture
def refine(run):
    def call(unary, *options, image="image.png", output="out.png"):
        result = run("densecrf", "segment", image, unary, "-o", output, "--report", "-", *options)
        return json.loads(result.stdout)

    return call


def read(path, mode=None):
    with Image.open(path) as picture:
        return np.array(picture.convert(mode) if mode else picture)


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("u.npy", lambda path: np.save(path, np.asfortranarray(LOGITS))),
        ("u.npz", lambda path: np.savez(path, logits=np.moveaxis(LOGITS, -1, 0)[None])),
        ("u.tif", lambda path: tifffile.imwrite(path, LOGITS, photometric="rgb")),
        ("u.tif", lambda path: tifffile.imwrite(path, np.moveaxis(LOGITS, -1, 0), imagej=True)),
    ],
)
def test_scores_give_a_palette_png(refine, name, save):
    save(name)
    report = refine(name)
    expected = segment(IMAGE, LOGITS)
    np.testing.assert_array_equal(read("out.png"), expected.labels)
    assert read("out.png", "RGB")[TRUTH == 1][0].tolist() in ([128, 0, 0], [0, 0, 0])
    assert (report["unary"]["read_as"], report["energy"]) == ("logits", expected.energy)


def test_a_fourth_score_is_not_alpha(refine):
    scores = softmax(np.dstack([np.full(TRUTH.shape, -5), LOGITS]), axis=-1).astype(np.float32)
    tifffile.imwrite("u.tif", scores, photometric="rgb")
    refine("u.tif")
    assert errors(read("out.png"), TRUTH + 1) < 50


@pytest.mark.parametrize(
    ("name", "picture", "value"),
    [
        ("m.png", Image.fromarray(np.uint8(MASK)), 1),
        ("m.png", Image.fromarray(np.uint8(MASK) * 255), 255),
        ("m.png", Image.fromarray(MASK), 1),
        ("m.png", Image.fromarray(MASK).convert("RGB"), 255),
        ("m.png", Image.fromarray(MASK).convert("RGBA"), 255),
        ("m.png", Image.fromarray(np.dstack([IMAGE, np.uint8(MASK) * 255])), 255),
        ("m.jpg", Image.fromarray(MASK).convert("L"), 255),
        ("m.jpg", Image.fromarray(MASK).convert("RGB"), 255),
    ],
)
def test_masks_keep_their_values(refine, name, picture, value):
    picture.save(name)
    assert refine(name)["unary"]["read_as"].startswith("mask")
    assert errors(read("out.png"), (TRUTH == 1) * value) <= 10


@pytest.mark.parametrize("name", ["p.png", "p.jpg"])
def test_a_gray_picture_of_a_sigmoid_comes_back_black_and_white(refine, name):
    Image.fromarray(np.uint8(255 * softmax(2 * LOGITS, axis=-1)[..., 1])).save(name)
    assert refine(name)["parameters"]["unary_kind"] == "probabilities"
    assert errors(read("out.png"), TRUTH == 1) <= 30
    np.testing.assert_array_equal(read("out.png", "L"), read("out.png") * 255)


def test_a_palette_comes_back(refine):
    ids = np.uint8([0, 7, 26])
    picture = Image.fromarray(ids[coarse(TRUTH)])
    palette = np.zeros((27, 3), np.uint8)
    palette[ids] = COLORS
    picture.putpalette(palette.ravel().tolist())
    picture.save("labels.png")
    refine("labels.png")
    assert errors(read("out.png"), ids[TRUTH]) <= 15
    np.testing.assert_array_equal(read("out.png", "RGB"), palette[read("out.png")])


@pytest.mark.parametrize(("name", "tolerance"), [("c.png", 0), ("c.jpg", 12)])
def test_colors_come_back(refine, name, tolerance):
    Image.fromarray(COLORS[np.roll(TRUTH, 2, axis=0)]).save(name, quality=90)
    assert len(refine(name)["unary"]["classes"]) == 3
    difference = np.abs(read("out.png", "RGB").astype(int) - COLORS[TRUTH]).max(axis=-1)
    assert np.count_nonzero(difference > tolerance) <= 15


def test_more_than_256_labels(refine):
    labels = np.kron(np.arange(468, dtype=np.uint16).reshape(18, 26), np.ones((4, 4), np.uint16))
    Image.fromarray(labels).save("many.png")
    refine("many.png", "--spatial-weight", 0, "--bilateral-weight", 0, "--solver", "mean-field")
    np.testing.assert_array_equal(read("out.png"), labels)


def test_scribbles_in_color_on_a_clear_layer(refine):
    layer = np.zeros((*TRUTH.shape, 4), np.uint8)
    layer[3:6, 5:95], layer[25:45, 30:33] = (20, 200, 250, 255), (250, 20, 20, 255)
    layer[25:45, 76:79] = layer[3, 5]
    Image.fromarray(layer).save("strokes.png")
    refine("strokes.png", "--unary-kind", "scribbles")
    assert errors(read("out.png", "RGB")[..., 0] == 250, TRUTH == 1) <= 10


def test_side_outputs(refine):
    options = ["--probabilities", "p.npy", "--uncertainty", "u.png", "--overlay", "o.png"]
    refine("logits.npy", *options)
    expected = segment(IMAGE, LOGITS)
    np.testing.assert_array_equal(np.load("p.npy"), expected.probabilities)
    np.testing.assert_array_equal(read("u.png"), expected.uncertain * 255)
    tinted = (read("o.png") != IMAGE).any(axis=-1)
    np.testing.assert_array_equal(tinted, expected.labels > 0)


def test_probabilities_in_a_png_need_two_labels(run, refine, folder):
    arguments = ["image.png", "logits.npy", "-o", "out.png", "--probabilities", "p.png"]
    assert "3 labels" in run("densecrf", "segment", *arguments, status=2).stderr
    assert not (folder / "out.png").exists()
    np.save("mask.npy", MASK)
    refine("mask.npy", "--probabilities", "p.png")
    assert errors(read("p.png") > 32767, TRUTH == 1) <= 10


def test_a_volume_keeps_its_geometry(refine):
    truth = np.repeat(TRUTH[::2, ::2, None], 6, axis=2)
    affine = np.array([[0, 0.5, 0, 9], [-0.5, 0, 0, 3], [0, 0, 2, -7], [0, 0, 0, 1]])
    for name, values in (("scan", np.int16(truth) * 300), ("rough", np.roll(truth, 1, axis=0))):
        nibabel.save(nibabel.Nifti1Image(values, affine), f"{name}.nii.gz")
    options = ["--overlay", "o.tif", "--probabilities", "p.nii"]
    refine("rough.nii.gz", *options, image="scan.nii.gz", output="out.nii.gz")
    result = nibabel.load("out.nii.gz")
    np.testing.assert_allclose(result.affine, affine)
    assert errors(result.get_fdata(), truth) <= 30
    assert nibabel.load("p.nii").shape == (*truth.shape, 3)
    assert tifffile.imread("o.tif").shape == (*truth.shape[::-1], 3)


@pytest.mark.parametrize("axis", [0, -1])
def test_the_unary_shows_where_a_bare_array_has_its_bands(refine, axis):
    np.save("bands.npy", np.moveaxis(np.tile(IMAGE, 3), -1, axis))
    refine("logits.npy", image="bands.npy", output="out.npy")
    assert errors(np.load("out.npy"), TRUTH) <= 50


def test_a_unary_for_the_stored_orientation_is_refused(run, refine):
    tags = Image.Exif()
    tags[0x0112] = 6
    Image.fromarray(IMAGE).save("turned.png", exif=tags)
    failure = run("densecrf", "segment", "turned.png", "logits.npy", "-o", "out.png", status=1)
    assert "EXIF" in failure.stderr
    np.save("upright.npy", np.rot90(LOGITS, -1))
    refine("upright.npy", image="turned.png")
    assert errors(read("out.png"), np.rot90(TRUTH, -1)) <= 50


@pytest.mark.parametrize(
    ("scores", "options", "status", "message"),
    [
        (None, [], 1, "bad.npy"),
        (LOGITS[:50], [], 1, "do not match"),
        (LOGITS * np.nan, [], 1, "bad.npy: the unary holds NaN"),
        (np.array([{}]), [], 1, "pickled"),
        (LOGITS, ["--color-std", "0"], 2, "--color-std"),
    ],
)
def test_bad_input_leaves_one_line_and_no_file(run, folder, scores, options, status, message):
    if scores is not None:
        np.save("bad.npy", scores)
    arguments = ["image.png", "bad.npy", "-o", "out.png", *options]
    [line] = run("densecrf", "segment", *arguments, status=status).stderr.splitlines()
    assert message in line
    assert not (folder / "out.png").exists()


@pytest.mark.parametrize("unary", ["logits.npy", "mask.png", "colours.png"])
def test_energy_prints_what_segment_reports(run, refine, unary):
    Image.fromarray(np.uint8(MASK) * 255).save("mask.png")
    Image.fromarray(COLORS[coarse(TRUTH)]).save("colours.png")
    energy = refine(unary, "--spatial-std", 3)["energy"]
    Image.fromarray(read("out.png", "RGB")).save("rgb.png")
    for labels in ("out.png", "rgb.png"):
        printed = run("densecrf", "energy", "image.png", unary, labels, "--spatial-std", 3).stdout
        assert float(printed) == pytest.approx(energy, rel=1e-4)
