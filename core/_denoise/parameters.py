"""The parameters of `denoise`."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from .._common.parameters import AUTO, Parameters, as_stored_parameter, parameter, rows_of, several

LARGEST = 1e300
_LEAST_SOR_GAP = 1e-3


@dataclass(frozen=True, kw_only=True)
class DenoiseParameters(Parameters):
    presets: ClassVar[str] = "denoise"

    model: str = parameter(
        str,
        "l2",
        "l2 for Gaussian or Poisson noise, l1 for salt and pepper, truncated for full contrast.",
        choices=("l2", "l1", "truncated"),
    )
    strength: float = parameter(
        float,
        1.0,
        "Remove more or less than the automatic choice, which is 1. It scales the values that are "
        "left on auto, and above 1 takes doubtful grain for noise.",
        metavar="S",
        minimum=0,
        maximum=10,
        former=1.0,
    )
    weight: float | None = parameter(
        float,
        AUTO,
        "Total variation alone, with this weight; 0 returns the input. For l2 it is near the "
        "noise's standard deviation, with an integer type's range as 1; for l1 it has no unit: "
        "try 0.5 to 1.",
        metavar="W",
        minimum=0,
        maximum=LARGEST,
    )
    truncation: float | None = parameter(
        float,
        AUTO,
        "With the truncated model, steps above this cost no more and keep their contrast. "
        "On the weight's scale; smaller keeps more edges.",
        metavar="C",
        minimum=0,
        infinite=True,
    )
    wiener: str | None = parameter(
        str,
        AUTO,
        "For l2, a Wiener filter whose pilot is the result of total variation: on a sliding DCT, "
        "or then also on groups of similar patches. Auto is dct, unless a weight is given.",
        choices=("none", "dct", "grouped"),
        former="none",
    )
    solver: str | None = parameter(
        str,
        AUTO,
        "dual is block-coordinate ascent or ADMM, and for l1 bisection on levels. sor is faster "
        "for l2 of planes at a loose tolerance, and leaves all else to dual. primal-dual is the "
        "paper's algorithm, and many times slower. Auto is sor before the Wiener stage and for "
        "the paper's l2 model, and otherwise dual.",
        choices=("sor", "dual", "primal-dual"),
        group="Solver",
        former="dual",
    )
    tolerance: float = parameter(
        float,
        2e-2,
        "Stop at this relative duality gap. Smaller is nearer the exact minimum. Below 1e-6, "
        "or 5e-5 for l1 and missing pixels, the work is in float64 and far slower.",
        metavar="GAP",
        minimum=1e-12,
        maximum=1,
        group="Solver",
    )
    max_sweeps: int = parameter(
        int,
        5000,
        "Give up, with a warning, after this many sweeps over all chains.",
        metavar="N",
        minimum=1,
        maximum=1e9,
        group="Solver",
    )
    nonconvex_sweeps: int = parameter(
        int,
        3,
        "With the truncated model, sweeps of the exact non-convex chain solver. More find a lower "
        "energy; with 0 only the local descent is left, which is many times faster.",
        metavar="N",
        minimum=0,
        maximum=1000,
        group="Solver",
    )
    noise: float | None = parameter(
        float,
        AUTO,
        "Standard deviation of the noise, on the weight's scale, for the automatic weight. "
        "Give it where the measured one, which -v shows, is off.",
        metavar="STD",
        minimum=0,
        maximum=LARGEST,
        group="Noise",
    )
    noise_kind: str | None = parameter(
        str,
        AUTO,
        "For the Wiener stage. correlated takes the grain of the plainest areas for noise, as a "
        "camera's is; white takes it for texture; jpeg removes the artefacts of compression.",
        choices=("white", "correlated", "jpeg"),
        group="Noise",
        former=AUTO,
    )
    noise_spectrum: tuple[tuple[float, ...], ...] | None = parameter(
        list,
        AUTO,
        "The standard deviation that the Wiener stage allows for, on the weight's scale: one "
        "number, or 64 for the cosines of an 8 x 8 block. One such row, or one for each channel.",
        metavar="STD,...;...",
        group="Noise",
        former=AUTO,
        **rows_of(0, LARGEST),
    )
    edge_aware: bool | None = parameter(
        bool,
        AUTO,
        "Smooth less where a first pass finds edges and texture. Auto is on for l2.",
    )
    keep_slopes: float | None = parameter(
        float,
        AUTO,
        "The share of a first pass's slopes that costs nothing. Larger gives softer shading "
        "with fewer terraces; 0 is plain total variation. Auto is 0.6 for l2, and 0.8 with "
        "Poisson noise.",
        metavar="SHARE",
        minimum=0,
        maximum=0.95,
    )
    diagonals: bool = parameter(
        bool, False, "Add diagonal chains, for rounder shapes. Takes twice the time."
    )
    color_axes: str | None = parameter(
        str,
        AUTO,
        "opponent smooths RGB as brightness and two colour differences; separate smooths each "
        "channel alone. Auto is opponent where three channels share their detail.",
        choices=("opponent", "separate"),
    )
    channel_weights: tuple[float, ...] | None = parameter(
        tuple,
        AUTO,
        "Factors on the weight: one for all channels, or one for each channel or opponent axis.",
        metavar="A,B,...",
        **several(0, 1e12),
    )
    photon_noise: bool | None = parameter(
        bool,
        AUTO,
        "Allow for noise that changes with brightness, as Poisson (photon) noise does. "
        "Auto is on for l2 where it is seen to.",
        group="Noise",
    )
    photon_levels: tuple[float, ...] | None = parameter(
        tuple,
        AUTO,
        "For Poisson noise, the brightness at which the noise would vanish and the one at which "
        "the weight applies, on the weight's scale: one pair, or a pair for each channel.",
        metavar="BLACK,LEVEL",
        group="Noise",
        **several(-LARGEST, LARGEST),
    )
    noise_curve: tuple[tuple[float, ...], ...] | None = parameter(
        list,
        AUTO,
        "In place of the photon levels: rising brightnesses on the weight's scale, each with the "
        "factor on the noise there. One such row, or one for each channel.",
        metavar="LEVEL,FACTOR,...;...",
        group="Noise",
        former=AUTO,
        **rows_of(-LARGEST, LARGEST),
    )
    bayer: bool | None = parameter(
        bool,
        AUTO,
        "The image is a camera's Bayer mosaic, whose four sites are denoised apart. "
        "Auto looks for one if the Wiener stage runs, and otherwise only warns.",
        group="Noise",
        former=False,
    )
    fill_impulses: bool | None = parameter(
        bool,
        AUTO,
        "Treat scattered pixels at the impulse levels as missing. Auto is on for l1 with an "
        "automatic weight, where there is salt or pepper.",
        group="Noise",
    )
    impulse_levels: tuple[float, ...] | None = parameter(
        tuple,
        AUTO,
        "The values of salt and pepper, on the weight's scale.",
        metavar="A,B",
        group="Noise",
        **several(-LARGEST, LARGEST),
    )
    hot_pixels: float | None = parameter(
        float,
        AUTO,
        "Replace a lone pixel that stands out from plain surroundings by more than this, on the "
        "weight's scale. Auto measures it for l1 with an automatic weight, and is otherwise inf.",
        metavar="STEP",
        minimum=0,
        infinite=True,
        group="Noise",
        former=math.inf,
    )
    fill_values: bool | None = parameter(
        bool,
        AUTO,
        "Set aside values that lie absurdly far from all others, such as 1e9 for no data. "
        "Auto is on unless a weight is given.",
        group="Noise",
        former=False,
    )
    spacing: tuple[float, ...] | None = parameter(
        tuple,
        AUTO,
        "The distance between samples along each axis; a wider one is smoothed less. "
        "Auto is a volume file's own, or else equal.",
        metavar="Z,Y,X",
        group="Volumes",
        **several(1e-30, 1e30),
    )
    slices: bool = parameter(
        bool, False, "Denoise each slice of a volume on its own.", group="Volumes"
    )
    slice_correlation: float | None = parameter(
        float,
        AUTO,
        "For the Wiener stage, the correlation of the noise between neighbouring slices.",
        metavar="R",
        minimum=0,
        maximum=0.95,
        group="Volumes",
        former=AUTO,
    )
    as_stored: bool = as_stored_parameter("General")

    def changed(self, **values: Any) -> Self:
        """`dataclasses.replace`, which over all its calls would take as long as a small image."""
        other = object.__new__(type(self))
        object.__setattr__(other, "__dict__", vars(self) | values)
        return other

    @property
    def wants_wiener(self) -> bool:
        """Whether the Wiener stage runs, if the image is large enough for it."""
        wanted = self.weight is None if self.wiener is None else self.wiener != "none"
        return wanted and self.model == "l2"

    @property
    def allows_sor(self) -> bool:
        """Whether the model and the tolerance are those for which it can be faster."""
        return self.model == "l2" and not self.fill_impulses and self.tolerance >= _LEAST_SOR_GAP

    def takes_channels(self, count: int) -> bool:
        """Whether this run is free to denoise that many channels, or is told to."""
        return (
            self.wants_wiener
            if self.channel_weights is None
            else len(self.channel_weights) == count
        )

    def knowing(self, *, bayer: bool) -> Self:
        """With what a file says of itself, where that would otherwise be looked for."""
        known = bayer and self.bayer is None and self.wants_wiener
        return self.changed(bayer=True) if known else self

    def with_fill_values_settled(self) -> Self:
        return self.changed(fill_values=self.weight is None) if self.fill_values is None else self
