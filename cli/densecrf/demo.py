"""``densecrf demo``."""

from pathlib import Path
from typing import TYPE_CHECKING

from ..common.demo import check_own, demo_command, run_command, sample, say, write_comparison

if TYPE_CHECKING:
    from ..._common.arrays import Array

_STRIDE = 16
# Corners (x, y, x, y, ...) on scikit-image's astronaut, by label: suit, flag, shuttle, hair, face.
# fmt: off
_OUTLINES = {
    1: (20, 420, 45, 270, 115, 200, 150, 150, 260, 175, 300, 235, 345, 265, 362, 350, 300, 385,
        275, 512, 45, 512),
    2: (0, 0, 45, 0, 95, 215, 45, 270, 20, 420, 45, 512, 0, 512),
    4: (400, 0, 432, 0, 455, 55, 458, 280, 368, 280, 380, 240, 352, 220, 378, 180, 382, 50),
    6: (152, 70, 185, 28, 240, 14, 285, 40, 302, 90, 275, 135, 178, 132, 155, 105),
    3: (185, 78, 265, 85, 272, 130, 252, 185, 220, 190, 186, 178, 176, 120),
}
# Strokes on scikit-image's coffee, by label: china, table, coffee, white, spoon.
_STROKES: dict[int, list[tuple[int, ...]]] = {
    1: [(105, 190, 110, 260, 170, 335, 280, 368, 400, 325, 455, 230, 430, 150),
        (205, 205, 290, 228, 365, 210)],
    2: [(20, 60, 30, 270, 90, 300, 130, 360, 200, 394), (70, 130, 170, 25),
        (430, 30, 560, 60, 560, 370, 430, 375)],
    3: [(225, 140, 260, 112, 320, 115, 350, 155, 290, 178, 240, 160)],
    4: [(200, 120, 225, 65, 290, 45, 360, 70, 388, 130), (195, 150, 240, 190, 300, 200, 365, 180)],
    5: [(412, 78, 408, 110), (380, 215, 374, 245, 345, 275, 355, 308, 390, 290, 385, 265)],
}
# fmt: on


def show(folder: Path) -> None:
    import numpy as np
    from PIL import Image, ImageDraw

    image = sample("astronaut.png")
    canvas = Image.new("L", image.shape[1::-1])
    for label, corners in _OUTLINES.items():
        ImageDraw.Draw(canvas).polygon(corners, label)
    coarse = np.array(canvas)[_STRIDE // 2 :: _STRIDE, _STRIDE // 2 :: _STRIDE]
    say(f"A label map at 1/{_STRIDE} of the size, as a stand-in for a network's output:")
    _segment(folder, "astronaut", image, coarse, "Coarse labels")

    image = sample("coffee.png")
    canvas = Image.new("L", image.shape[1::-1])
    for label, strokes in _STROKES.items():
        for stroke in strokes:
            ImageDraw.Draw(canvas).line(stroke, label, width=5, joint="curve")
    say("A few strokes:")
    _segment(folder, "coffee", image, np.array(canvas), "Scribbles", "--unary-kind", "scribbles")


def _segment(
    folder: Path, name: str, image: "Array", rough: "Array", caption: str, *options: str
) -> None:
    from ..._common.palette import label_palette
    from ..._files import read_image, write_image, write_labels
    from ..._image.resample import nearest
    from ..._segment.overlay import draw_overlay

    photo, unary, labels, overlay = (
        folder / f"{name}{part}.png" for part in ("", "-unary", "-labels", "-overlay")
    )
    comparison = folder / f"segment-{name}.png"
    check_own({photo: image, unary: rough}, [labels, overlay, comparison])
    # The usual palette is too dark to be seen on a photograph.
    palette = label_palette()[:8] // 128 * 255
    write_image(photo, image)
    write_labels(unary, rough, palette=palette)
    run_command("segment", photo, unary, "-o", labels, "--overlay", overlay, *options)
    before = draw_overlay(image, nearest(rough, image.shape[:2]), palette)
    panels = {caption: before, "densecrf segment": read_image(overlay).pixels}
    write_comparison(comparison, panels)


command = demo_command(
    """Segment two sample pictures.

    One starts from a coarse label map, and one from scribbles. Each command line is printed, ready
    to be copied. No network is needed.

    \b
    Example:
      densecrf demo -o demo
    """,
    show,
)
