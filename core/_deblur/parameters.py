"""The parameters of `deblur`, and the words for a PSF."""

import math
import re
from dataclasses import dataclass
from typing import ClassVar

from .._common.errors import ParameterError
from .._common.parameters import AUTO, Parameters, as_stored_parameter, parameter, several
from .._denoise.parameters import LARGEST

SHAPES = "gaussian:STD, disc:RADIUS or motion:LENGTH,ANGLE"
_NUMBERS = {"gaussian": (1, 2, 3), "disc": (1,), "motion": (2,)}


def is_shape(text: str) -> bool:
    """Whether this is meant as a shape, rightly or not, and not as the name of a file."""
    return re.fullmatch(r"[A-Za-z]{2,}:[^/\\]*|gaussian|disc|motion", text) is not None


def parse_shape(text: str) -> tuple[str, tuple[float, ...]]:
    name, _, rest = text.lower().partition(":")
    name = "disc" if name == "disk" else name
    try:
        numbers = tuple(map(float, rest.split(",")))
    except ValueError:
        numbers = ()
    if len(numbers) not in _NUMBERS.get(name, ()):
        raise ParameterError(
            f"psf (--psf) must be {SHAPES}, or else a file (in Python, an array), not {text!r:.60}"
        )
    sizes = numbers[:1] if name == "motion" else numbers
    if not all(map(math.isfinite, numbers)) or min(sizes) < 0 or not 0 < max(sizes) <= 1e9:
        raise ParameterError(f"psf (--psf) needs a size above 0 and up to 1e9, not {text!r:.60}")
    return name, numbers


@dataclass(frozen=True, kw_only=True)
class DeblurParameters(Parameters):
    presets: ClassVar[str] = "deblur"

    model: str | None = parameter(
        str,
        AUTO,
        "l2 for Gaussian noise, or poisson for photon counts, whose result is never negative. "
        "Auto is poisson where the noise grows as photon noise does, unless a weight is given or "
        "the image is a colour photograph.",
        choices=("l2", "poisson"),
    )
    strength: float = parameter(
        float,
        1.0,
        "Smoother above 1, and sharper but noisier below. It scales the automatic weight, and the "
        "noise that the Wiener stage allows for.",
        metavar="S",
        minimum=0,
        maximum=100,
    )
    weight: float | None = parameter(
        float,
        AUTO,
        "Total variation alone, with this weight. For l2 it is near a tenth of the noise's "
        "standard deviation, with an integer type's range as 1; for poisson it has no unit.",
        metavar="W",
        minimum=0,
        maximum=LARGEST,
    )
    wiener: str | None = parameter(
        str,
        AUTO,
        "A Wiener filter on a sliding DCT, whose pilot is the result of total variation. "
        "Auto is dct, unless a weight is given.",
        choices=("none", "dct"),
    )
    diagonals: bool = parameter(
        bool, True, "Add diagonal chains, with which edges cost about the same at any angle."
    )
    color_axes: str | None = parameter(
        str,
        AUTO,
        "opponent restores RGB as brightness and two colour differences; separate restores each "
        "channel alone. Auto is opponent for l2 where three channels share their detail and PSF.",
        choices=("opponent", "separate"),
    )
    channel_weights: tuple[float, ...] | None = parameter(
        tuple,
        AUTO,
        "Factors on the weight: one for all channels, or one for each channel or opponent axis.",
        metavar="A,B,...",
        **several(0, 1e12),
    )
    psf_background: float | None = parameter(
        float,
        AUTO,
        "Take this level off the PSF, with the noise around it; 0 leaves the PSF as it is. "
        "Auto is the level of its rim, if that is flat.",
        metavar="LEVEL",
        minimum=-LARGEST,
        maximum=LARGEST,
        group="PSF",
    )
    psf_center: str | None = parameter(
        str,
        AUTO,
        "The sample of the PSF that stands for no shift: number size // 2, or the one nearest "
        "its centroid. Auto is centroid for a symmetric spot that is off centre.",
        choices=("middle", "centroid"),
        group="PSF",
    )
    psf_scale: tuple[float, ...] | None = parameter(
        tuple,
        AUTO,
        "The distance between the PSF's samples, in the image's: one number, or one for each "
        "axis. Auto follows the spacings in a microscope's or a volume's files, or else is 1.",
        metavar="Z,Y,X",
        group="PSF",
        **several(1e-3, 1e3),
    )
    tolerance: float | None = parameter(
        float,
        AUTO,
        "Stop at this residual of the optimality conditions, relative to the root of the energy. "
        "Auto is 0.05 before the Wiener stage, and else 0.003. Below 3e-4 the work is in float64.",
        metavar="RESIDUAL",
        minimum=1e-10,
        maximum=1,
        group="Solver",
    )
    max_sweeps: int = parameter(
        int,
        5000,
        "Give up, with a warning, after this many steps of ADMM, each a sweep over all chains.",
        metavar="N",
        minimum=1,
        maximum=1e9,
        group="Solver",
    )
    noise: tuple[float, ...] | None = parameter(
        tuple,
        AUTO,
        "Standard deviation of the noise, on the weight's scale: one number, or one for each "
        "channel or opponent axis. Auto includes all that the PSF cannot have let through.",
        metavar="STD,...",
        group="Noise",
        **several(0, LARGEST),
    )
    detail: tuple[float, ...] | None = parameter(
        tuple,
        AUTO,
        "The size of the steps between neighbours in the sharp image, as its spectrum tells it. "
        "On the noise's scale, and likewise for each channel. More calls for less smoothing.",
        metavar="STEP,...",
        group="Noise",
        **several(0, LARGEST),
    )
    amount: float | None = parameter(
        float,
        AUTO,
        "The share of the change from the input to the restored image that is made. "
        "Auto is 1, and less where the PSF does not fit the image.",
        metavar="SHARE",
        minimum=0,
        maximum=1,
        group="Noise",
    )
    offset: tuple[float, ...] | None = parameter(
        tuple,
        AUTO,
        "For poisson, the value that stands for no light, on the noise's scale: one number, or "
        "one for each channel. Auto is where the noise would vanish, or 0 if a weight is given.",
        metavar="LEVEL,...",
        group="Noise",
        **several(-LARGEST, LARGEST),
    )
    brightness: tuple[float, ...] | None = parameter(
        tuple,
        AUTO,
        "For poisson, how far above the offset the noise and the weight apply; elsewhere they "
        "follow the root of the light. Auto is the mean, or with a weight no such change.",
        metavar="LEVEL,...",
        group="Noise",
        **several(0, LARGEST),
    )
    saturation: float | None = parameter(
        float,
        AUTO,
        "Pixels from this level up, on the noise's scale, are saturated; inf means none. "
        "Auto is the highest value, if it ends the type's range or pixels pile up at it.",
        metavar="LEVEL",
        minimum=-LARGEST,
        infinite=True,
        group="Noise",
    )
    fill_values: bool = parameter(
        bool,
        True,
        "Set aside values that lie absurdly far from all others, such as 1e9 for no data.",
        group="Noise",
    )
    spacing: tuple[float, ...] | None = parameter(
        tuple,
        AUTO,
        "The distance between samples along each axis, which a PSF in words and the total "
        "variation follow. Auto is a volume file's own, or else equal.",
        metavar="Z,Y,X",
        group="Volumes",
        **several(1e-30, 1e30),
    )
    slices: bool | None = parameter(
        bool,
        AUTO,
        "Deblur each slice of a volume on its own, with a flat PSF. Auto is on for a file's time "
        "series.",
        group="Volumes",
    )
    as_stored: bool = as_stored_parameter("General")

    def takes_channels(self, count: int) -> bool:
        """Whether this run is free to deblur that many channels, or is told to."""
        return self.channel_weights is None or len(self.channel_weights) in (1, count)
