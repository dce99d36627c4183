"""``tvdp demo``."""

from pathlib import Path
from typing import TYPE_CHECKING

from ..common.demo import check_own, demo_command, run_command, sample, say, write_comparison

if TYPE_CHECKING:
    from ..._common.arrays import Array

_STATES = {"denoise": ("noisy", "denoised"), "deblur": ("blurred", "deblurred")}


def show(folder: Path) -> None:
    import numpy as np

    random = np.random.default_rng(0)
    clean = sample("astronaut.png")
    noisy = np.rint(random.normal(clean, 25)).clip(0, 255).astype(np.uint8)
    say("Denoising, with Gaussian noise of 25 levels:")
    _restore(folder, "denoise", "gaussian", clean, noisy)

    clean = sample("camera.png")
    impulses = random.choice(np.array([0, 255], np.uint8), clean.shape)
    noisy = np.where(random.random(clean.shape) < 0.25, impulses, clean)
    say("Denoising, with salt and pepper on a quarter of the pixels:")
    _restore(folder, "denoise", "impulses", clean, noisy, "--model", "l1")

    say("Deblurring, after a motion of 15 pixels and noise of 2 levels:")
    blurred = np.lib.stride_tricks.sliding_window_view(clean, 15, axis=1).mean(axis=-1)
    blurred = np.rint(random.normal(blurred, 2)).clip(0, 255).astype(np.uint8)
    _restore(folder, "deblur", "motion", clean[:, 7:-7], blurred, "--psf", "motion:15,0")

    say("Stereo, on Middlebury's Motorcycle pair:")
    _stereo(folder)


def _restore(
    folder: Path,
    job: str,
    name: str,
    clean: "Array",
    spoilt: "Array",
    *options: str,
) -> None:
    from ..._denoise.quality import image_scores
    from ..._files import display_rgb, read_image, write_image

    paths = {state: folder / f"{name}-{state}.png" for state in _STATES[job]}
    before, after = paths.values()
    comparison = folder / f"{job}-{name}.png"
    check_own({before: spoilt}, [after, comparison])
    write_image(before, spoilt)
    run_command(job, before, "-o", after, *options)
    images = {state: read_image(path) for state, path in paths.items()}
    panels = {}
    for state, image in images.items():
        psnr = image_scores(image.pixels, clean, channel_axis=image.channel_axis)["psnr"]
        panels[f"{state.capitalize()}, {psnr:.1f} dB"] = display_rgb(image)
    write_comparison(comparison, panels)


def _stereo(folder: Path) -> None:
    from ..._files import read_image, write_image

    names = {side: folder / f"motorcycle-{side}.png" for side in ("left", "right")}
    views = {path: sample(f"motorcycle_{side}.png") for side, path in names.items()}
    preview, comparison = folder / "motorcycle-disparity.png", folder / "stereo.png"
    check_own(views, [preview, preview.with_suffix(".pfm"), comparison])
    for path, view in views.items():
        write_image(path, view)
    run_command("stereo", *views, "-o", preview.with_suffix(".pfm"), "--preview", preview)
    panels = {"Left view": views[names["left"]], "Disparity": read_image(preview).pixels}
    write_comparison(comparison, panels)


command = demo_command(
    """Denoise and deblur sample pictures, and match a sample pair.

    Each command line is printed, ready to be copied. No network is needed.

    \b
    Example:
      tvdp demo -o demo
    """,
    show,
)
