"""COCO, LabelMe and YOLO files as the unary and as the output. Others' code draws the results."""

import copy
import json
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from pycocotools import mask as rle
from pycocotools.coco import COCO
from skimage.measure import points_in_poly

from support.scenes import errors, iou, rough_outline, scene

# pycocotools calls NumPy in an outdated way.
pytestmark = pytest.mark.filterwarnings("ignore:__array__:DeprecationWarning")

IMAGE, TRUTH = scene((144, 208))
HEIGHT, WIDTH = TRUTH.shape
OUTLINES = [rough_outline(each == TRUTH) for each in (1, 2)]


def drawn(points):
    centers = np.argwhere(np.ones(TRUTH.shape))[:, ::-1] + 0.5
    return points_in_poly(centers, np.reshape(points, (-1, 2))).reshape(TRUTH.shape)


def coco(names=("image.png",)):
    entries = [
        {"id": 10 * image + number, "image_id": image, "category_id": 10 * number, "iscrowd": 0}
        | {"segmentation": [outline.ravel().tolist()], "area": 1, "bbox": [0, 0, 1, 1]}
        | {"attributes": {"note": "=größer 猫"}}
        for image in range(len(names))
        for number, outline in enumerate(OUTLINES, 1)
    ]
    size = {"height": HEIGHT, "width": WIDTH}
    return {
        "info": {"year": 2020},
        "images": [{"id": i, "file_name": name, **size} for i, name in enumerate(names)],
        "categories": [{"id": 10, "name": "disc"}, {"id": 20, "name": "bar"}],
        "annotations": entries,
    }


def labelme():
    shapes = [
        {"label": name, "points": outline.tolist(), "group_id": 4, "shape_type": "polygon"}
        for name, outline in zip(("disc", "Öl"), OUTLINES, strict=True)
    ]
    shapes.append({"label": "tip", "points": [[3, 4]], "shape_type": "point"})
    return {"shapes": shapes, "flags": {"ok": True}, "imageHeight": HEIGHT, "imageWidth": WIDTH}


def yolo():
    shares = [" ".join(map(str, (each / (WIDTH, HEIGHT)).ravel())) for each in OUTLINES]
    return f"0 {shares[0]}\n4 {shares[1]} 0.87\n"


def save(name, content):
    Path(name).parent.mkdir(exist_ok=True, parents=True)
    if isinstance(content, np.ndarray):
        Image.fromarray(content).save(name)
    else:
        Path(name).write_text(content if isinstance(content, str) else json.dumps(content), "utf-8")
    return name


def load(name):
    if name.endswith(".json"):
        return json.loads(Path(name).read_text("utf-8"))
    with Image.open(name) as picture:
        return np.array(picture)


def without(content, *keys):
    if isinstance(content, list):
        return [without(each, *keys) for each in content]
    if isinstance(content, dict):
        return {key: key in keys or without(each, *keys) for key, each in content.items()}
    return content


def assert_refined(name, image=0):
    data = COCO(name)
    for number, entry in enumerate(data.imgToAnns[image], 1):
        mask = data.annToMask(entry)
        assert iou(mask, number == TRUTH) > 98
        assert entry["area"] == pytest.approx(mask.sum(), rel=0.01)
        np.testing.assert_allclose(entry["bbox"], rle.toBbox(data.annToRLE(entry)), atol=1)
    assert number == 2


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("image.png", IMAGE)


@pytest.fixture
def refine(run):
    def call(unary, output, *options, image="image.png", status=0):
        return run(
            "densecrf", "segment", image, unary, "-o", output, *options, status=status
        ).stderr

    return call


def test_the_outlines_are_rough():
    assert all(iou(drawn(each), number == TRUTH) < 92 for number, each in enumerate(OUTLINES, 1))


def test_each_format_gives_a_label_map(refine):
    save("labels.txt", "__ignore__\n_background_\ncat\nO\u0308l\ndisc\n")
    for name, content, ids in [
        ("a.json", coco(), [0, 10, 20]),
        ("b.json", labelme(), [0, 3, 2]),
        ("c.txt", yolo(), [0, 1, 5]),
    ]:
        assert not refine(save(name, content), "out.png")
        assert errors(load("out.png"), np.array(ids)[TRUTH]) < 0.004 * TRUTH.size
    refine("a.json", "out.png", "--task", "instances")
    assert errors(load("out.png"), TRUTH) < 0.01 * TRUTH.size


def test_names_that_no_list_numbers_draw_a_warning(refine):
    assert "1 'disc', 2 'Öl'" in refine(save("a.json", labelme()), "out.png")


@pytest.mark.parametrize("form", ["polygons", "compressed", "plain"])
def test_coco_keeps_its_form_and_its_other_fields(refine, form):
    content = coco()
    for entry in content["annotations"] * (form != "polygons"):
        mask = np.asfortranarray(drawn(entry["segmentation"]), np.uint8)
        changes = np.flatnonzero(np.diff(mask.ravel("F"))) + 1
        plain = np.diff([0, *changes, mask.size]).tolist()
        counts = plain if form == "plain" else rle.encode(mask)["counts"].decode()
        entry["segmentation"] = {"size": [HEIGHT, WIDTH], "counts": counts}
    assert not refine(save("in.json", content), "out.json", "--overlay", "o.png")
    assert_refined("out.json")
    changed = ("area", "bbox", "segmentation" if form == "polygons" else "counts")
    assert without(load("out.json"), *changed) == without(content, *changed)
    if form != "polygons":
        assert type(load("out.json")["annotations"][0]["segmentation"]["counts"]) is type(counts)


def test_labelme_keeps_its_other_fields(refine):
    assert not refine(save("in.json", labelme()), "out.json")
    found = load("out.json")
    assert without(found, "points") == without(labelme(), "points")
    assert found["shapes"][2]["points"] == [[3, 4]]
    for number, shape in enumerate(found["shapes"][:2], 1):
        assert iou(drawn(shape["points"]), number == TRUTH) > 98


def test_yolo_keeps_its_classes_confidences_and_boxes(refine):
    refine(save("in.txt", yolo() + "7 0.9 0.05 0.1 0.05\n"), "out.txt")
    first, second, box = (line.split() for line in Path("out.txt").read_text().splitlines())
    assert (first[0], second[0], second[-1]) == ("0", "4", "0.87")
    assert box == ["7", "0.9", "0.05", "0.1", "0.05"]
    for number, shares in enumerate((first[1:], second[1:-1]), 1):
        assert iou(drawn(np.float64(shares).reshape(-1, 2) * (WIDTH, HEIGHT)), number == TRUTH) > 98


def test_overlapping_annotations_stay_whole(refine):
    content = coco()
    content["annotations"].append(content["annotations"][0] | {"id": 3})
    refine(save("in.json", content), "out.json")
    first, _, twin = load("out.json")["annotations"]
    assert first["segmentation"] == twin["segmentation"]
    assert iou(drawn(twin["segmentation"]), TRUTH == 1) > 98


def test_strength_0_changes_no_coordinate(refine):
    refine(save("in.json", coco()), "out.json", "--strength", 0)
    assert load("out.json") == coco()


@pytest.mark.parametrize("name", ["a.json", "a.labelme.json", "a.txt"])
def test_a_label_map_survives_each_format(refine, name):
    ids = TRUTH.copy()
    ids[60:70, 55:65] = 0
    refine(save("ids.png", ids), name, "--strength", 0)
    refine(name, "back.png", "--strength", 0)
    np.testing.assert_array_equal(load("back.png"), ids)


def test_one_format_becomes_another(refine):
    refine(save("in.json", labelme()), "out.coco.json")
    assert_refined("out.coco.json", image=1)
    assert [each["name"] for each in load("out.coco.json")["categories"]] == ["disc", "Öl"]


def test_an_image_without_objects_stays_so(refine):
    refine(save("in.txt", ""), "out.txt")
    refine("in.txt", "out.png")
    assert Path("out.txt").read_text() == ""
    assert not load("out.png").any()


NAMES = ("a.png", "deep/a.png", "C:\\data\\b.png")


@pytest.fixture
def data_set():
    for name in ("a.png", "deep/a.png", "b.png", "unlisted.png"):
        save(f"photos/{name}", IMAGE)
    return save("all.json", coco(NAMES))


@pytest.mark.parametrize("jobs", [1, 2])
def test_one_command_refines_a_data_set(refine, data_set, jobs):
    refine(data_set, "out.json", "--jobs", jobs, image="photos")
    for image in range(3):
        assert_refined("out.json", image)
    changed = ("area", "bbox", "segmentation")
    assert without(load("out.json"), *changed) == without(coco(NAMES), *changed)
    assert {each.name for each in Path().iterdir()} == {
        "image.png",
        "photos",
        "all.json",
        "out.json",
    }


def test_a_data_set_becomes_a_folder(refine, data_set):
    refine(data_set, "maps", image="photos")
    refine(data_set, "texts", "--format", "txt", image="photos")
    for stem in ("a", "deep/a", "b"):
        assert errors(load(f"maps/{stem}.png"), 10 * TRUTH) < 0.004 * TRUTH.size
        lines = Path(f"texts/{stem}.txt").read_text().splitlines()
        assert [line.split()[0] for line in lines] == ["9", "19"]


def test_a_missing_image_keeps_its_annotations_and_the_run_resumes(refine, data_set):
    Path("photos/b.png").unlink()
    assert "b.png" in refine(data_set, "out.json", image="photos", status=1)
    assert_refined("out.json", 1)
    assert load("out.json")["annotations"][4:] == coco(NAMES)["annotations"][4:]
    save("photos/b.png", IMAGE)
    refine(data_set, "out.json", "--skip-existing", image="photos")
    for image in range(3):
        assert_refined("out.json", image)


def test_a_data_set_is_not_written_over_itself(refine, data_set):
    refine(data_set, data_set, image="photos", status=2)
    assert load(data_set) == coco(NAMES)


@pytest.mark.parametrize(("suffix", "content"), [("json", labelme()), ("txt", yolo())])
def test_a_folder_of_annotations_keeps_its_format(refine, suffix, content):
    refine(save(f"one.{suffix}", content), f"expected.{suffix}")
    for stem in "ab":
        save(f"photos/{stem}.png", IMAGE)
        save(f"notes/{stem}.{suffix}", content)
    save("notes/classes.txt", "disc\nbar\n")
    refine("notes", "out", image="photos")
    for stem in "ab":
        assert Path(f"out/{stem}.{suffix}").read_bytes() == Path(f"expected.{suffix}").read_bytes()


def with_entry(**fields):
    content = copy.deepcopy(coco())
    content["annotations"][0].update(fields)
    return content


def with_runs(counts):
    return with_entry(segmentation={"size": [HEIGHT, WIDTH], "counts": counts})


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("u.json", "{", "not valid JSON"),
        ("u.json", "[" * 100_000, "not valid JSON"),
        ("u.json", {"a": 1}, "neither COCO's"),
        ("u.json", [1, 2], "malformed"),
        ("u.json", coco(["x.png", "y.png"]), "none of the COCO file's 2 images"),
        ("u.json", coco(["a/image.png", "b/image.png"]), "lists image.png 2 times"),
        ("u.json", with_entry(segmentation=[[1, 2, 3]]), "not pairs"),
        ("u.json", with_entry(segmentation=[[1, 2, 3, 4, 5, None]]), "coordinate is missing"),
        ("u.json", with_entry(segmentation={"size": [5, 5], "counts": [25]}), "image of 5 x 5"),
        ("u.json", with_entry(category_id=1 << 40), "category"),
        ("u.json", with_entry(segments_info=[]), "panoptic"),
        ("u.json", with_runs([5, 5]), "do not add up"),
        ("u.json", with_runs("55"), "do not add up"),
        ("u.json", with_runs("oooooo"), "compressed form"),
        ("u.json", with_runs("ooooo0ooooo0"), "malformed"),
        ("u.json", labelme() | {"imageHeight": WIDTH, "imageWidth": HEIGHT}, "EXIF"),
        ("u.json", {"shapes": [{"label": "a"}]}, "has no 'points'"),
        ("u.txt", "0 10 10 50 10 50 50", "shares of the image's size"),
        ("u.txt", "cat 0.1 0.1 0.5 0.1 0.5 0.5", "line 1"),
    ],
    ids=lambda each: each[:24] if isinstance(each, str) else "",
)
def test_a_damaged_file_is_named_with_its_fault(refine, name, content, message):
    said = " ".join(refine(save(name, content), "out.png", status=1).split())
    assert name in said
    assert message in said


def test_run_lengths_name_their_extra(refine, monkeypatch):
    monkeypatch.setitem(sys.modules, "pycocotools.mask", None)
    said = refine(save("u.json", with_runs([HEIGHT * WIDTH])), "out.png", status=1)
    assert "pip install pycocotools" in said
