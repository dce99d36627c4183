"""Put the demos' results together as the README's picture: ``picture.py DEMO_FOLDER OUTPUT``."""

import sys
from pathlib import Path

from PIL import Image, ImageDraw, ImageFont

HEIGHT, CAPTION, MARGIN, GUTTER = 250, 26, 60, 6


def columns(demo):
    """Each command's picture before and after."""
    sheet = Image.open(demo / "segment-astronaut.png")
    side = Image.open(demo / "astronaut.png").width
    coarse = sheet.crop((0, sheet.height - side, side, sheet.height))
    # Scaling down would hide the noise, so that column is a crop.
    face = (100, 10, 100 + HEIGHT, 10 + HEIGHT)
    left = Image.open(demo / "motorcycle-left.png")
    without_legend = Image.open(demo / "motorcycle-disparity.png").crop((0, 0, *left.size))
    return {
        "densecrf segment": [coarse, Image.open(demo / "astronaut-overlay.png")],
        "tvdp denoise": [
            Image.open(demo / f"gaussian-{state}.png").crop(face) for state in ("noisy", "denoised")
        ],
        "tvdp stereo": [left, without_legend],
    }


def main(demo, output):
    pairs = columns(Path(demo))
    widths = [round(HEIGHT * before.width / before.height) for before, _ in pairs.values()]
    size = (MARGIN + sum(widths) + GUTTER * (len(widths) - 1), CAPTION + 2 * HEIGHT + GUTTER)
    sheet = Image.new("RGB", size, "white")
    draw, font = ImageDraw.Draw(sheet), ImageFont.load_default(16)
    left = MARGIN
    for (command, pair), width in zip(pairs.items(), widths, strict=True):
        draw.text((left + 2, 3), command, "black", font)
        for row, picture in enumerate(pair):
            scaled = picture.convert("RGB").resize((width, HEIGHT), Image.Resampling.LANCZOS)
            sheet.paste(scaled, (left, CAPTION + row * (HEIGHT + GUTTER)))
        left += width + GUTTER
    for row, state in enumerate(["before", "after"]):
        draw.text((4, CAPTION + (row + 0.5) * HEIGHT), state, "black", font)
    sheet.save(output, quality=75, subsampling=0, optimize=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
