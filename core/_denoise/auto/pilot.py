"""Choose the noise that the Wiener stage allows for, and the weights of its pilot."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._common.arrays import Array
from ..._common.errors import warn
from ..._common.parameters import rounded
from ..model import Model
from ..normalized import NormalizedImage, to_opponent
from ..parameters import DenoiseParameters
from ..wiener import SIDE, noise_variances
from . import noise, patterns
from .sampling import plane_blocks
from .spectrum import Growth, Spectrum, coarse_mean, measure_spectrum, slice_correlation

# The pilot's weight, in standard deviations of the noise at low frequencies. A pilot must keep
# texture, so it is light; a plain image adds up to the second figure, as its activity falls.
_WEIGHT, _PLAIN_WEIGHT, _PLAIN_ACTIVITY = 0.77, 0.53, 0.6
# Under even white noise those figures are the next three. There the first is also scaled, as shapes
# bear a heavier pilot than fine texture does: its logarithm changes by these factors times the
# activity and the texture, up to a limit.
_WHITE_WEIGHT, _WHITE_PLAIN_WEIGHT, _WHITE_PLAIN_ACTIVITY = 0.72, 0.58, 0.23
_SHAPES, _TEXTURE, _MOST_CHANGE = 0.26, -0.555, 0.4
_CHROMA = 2.1
# Correlated noise is assumed generously, which suits the Wiener filter more than its pilot.
_LESS_IF_CORRELATED = 0.27
# With more neighbours, the weight falls as this power of their number.
_VOLUME_POWER = 0.25
# Adaptive edge weights come out lower along diagonals, and this makes up for it.
_WITH_DIAGONALS = 1.2
# How far the log odds for noise, against texture, move with the logarithm of the strength.
_LEAN = 4.0
# JPEG's error is like white noise of a * step ** b, in grey levels. Steps up to the first of the
# next pair, as at quality 75, are left alone, and those from the second on count in full.
_JPEG_NOISE = (1.8, 0.5)
_JPEG_STEPS = (7.0, 11.0)
# Coarse rounding wipes out noise of up to this many times its own error.
_JPEG_PRECEDENCE = 2.5
# It also gives texture the spectrum of noise.
_JPEG_LEAN = 3.0


def _weight(found: Spectrum) -> float:
    """The pilot's, in standard deviations."""
    activity = max(found.activity, 0)
    weight = _WEIGHT + _PLAIN_WEIGHT * math.exp(-activity / _PLAIN_ACTIVITY)
    weight *= 1 - _LESS_IF_CORRELATED * found.correlated**2
    if found.texture is None or not found.growth.even:
        return weight
    change = _SHAPES * found.activity + _TEXTURE * found.texture
    white = _WHITE_WEIGHT * math.exp(min(max(change, -_MOST_CHANGE), _MOST_CHANGE))
    white += _WHITE_PLAIN_WEIGHT * math.exp(-activity / _WHITE_PLAIN_ACTIVITY)
    return white + found.correlated * (weight - white)


@dataclass(frozen=True)
class PilotChooser:
    """`blocks` are a sample of `mosaic`, and are overwritten.

    `model` has the user's growth of the noise, if any.
    """

    mosaic: NormalizedImage
    blocks: Array
    given: DenoiseParameters
    model: Model

    def choose(self) -> DenoiseParameters:
        """The parameters that describe the noise."""
        given, spectra = self.given, self._spectra
        if any(each.in_doubt for each in spectra) and given.noise is None:
            warn(
                "the grain of this image could be noise or texture, so only part of it is removed; "
                "--noise-kind correlated or white settles it"
            )
        kinds = {each.kind for each in spectra}
        std = math.sqrt(sum(each.std**2 for each in spectra) / len(spectra))
        scale = given.strength * self.mosaic.scale
        stds = [
            (scale * np.sqrt(row)).ravel().tolist() for each in spectra for row in each.variances
        ]
        chosen = given.changed(
            noise=rounded(std * self.mosaic.scale) if given.noise is None else given.noise,
            noise_kind=given.noise_kind or max(kinds, key=["white", "correlated", "jpeg"].index),
            noise_spectrum=given.noise_spectrum
            or tuple(
                tuple(map(rounded, each[: None if len(set(each)) > 1 else 1])) for each in stds
            ),
        )
        if given.slice_correlation is None:
            chosen = chosen.changed(slice_correlation=self._slice_correlation())
        # Even where its growth is not to be allowed for, the noise had to be measured with it.
        settled = given.photon_noise is False or self._known_growth(0)
        return chosen if settled else self._with_growth(chosen)

    def weights(self, chosen: DenoiseParameters) -> Array:
        """For each channel, in working units, if the edge weights adapt."""
        stencil = self.model.stencil
        share = (2 / sum(stencil.axes.values())) ** _VOLUME_POWER
        if chosen.edge_aware and stencil.directions != stencil.axes:
            share *= _WITH_DIAGONALS
        factors = np.array(
            [share * _weight(each) for each in self._spectra for _ in each.variances]
        )
        if self.model.opponent:
            factors[1:] *= _CHROMA
        return factors * np.sqrt(coarse_mean(noise_variances(self.mosaic, chosen)))

    @cached_property
    def _spectra(self) -> list[Spectrum]:
        """One for the three opponent axes, or else one for each channel."""
        groups = [self.blocks] if self.model.opponent else self.blocks[:, None]
        return [self._measure(each, index) for index, each in enumerate(groups)]

    def _measure(self, blocks: Array, index: int) -> Spectrum:
        given, growth, jpeg_std = self.given, self._known_growth(index), self._jpeg_std
        # Clipping cannot be seen once the channels are mixed.
        unclipped = noise.unclipped(blocks)
        if given.noise_kind is None:
            lean = _LEAN * math.log(max(given.strength, 1)) - _JPEG_LEAN * (jpeg_std > 0)
        else:
            lean = math.inf if given.noise_kind == "correlated" else -math.inf
        if self.model.opponent:
            to_opponent(blocks)
        found = measure_spectrum(blocks, unclipped, growth, lean)
        if _JPEG_PRECEDENCE * jpeg_std > found.std or given.noise_kind == "jpeg":
            # A grey step is the root of 3 times as large on the opponent axes.
            found = Spectrum.white(np.full(len(blocks), len(blocks) * jpeg_std**2))
            found = replace(found, std=jpeg_std, kind="jpeg", activity=math.inf)
        if given.noise is None:
            return found
        std = min(given.noise / self.mosaic.scale, 1e6)
        if given.noise_kind is None and std > 1.5 * found.std:
            found = measure_spectrum(blocks, unclipped, growth, math.inf)
        if found.kind == "correlated" and (given.noise_kind or std < 2 * found.std):
            return replace(found, variances=found.variances * (std / found.std) ** 2)
        growth = found.growth if found.kind == "white" else Growth()
        given_white = Spectrum.white(np.full(len(blocks), std**2), growth)
        # The texture was measured against the noise that was found.
        texture = found.texture if std <= 1.5 * found.std else None
        return replace(given_white, activity=found.activity, texture=texture)

    @cached_property
    def _jpeg_std(self) -> float:
        if self.given.noise_kind not in (None, "jpeg"):
            return 0.0
        step, level = patterns.jpeg_step(self.mosaic), 0.0
        if step:
            level = patterns.gray_level(self.blocks)
            step /= level
        if self.given.noise_kind == "jpeg":
            if not step:
                warn("no JPEG blocks were found; if the picture was resized, give a --noise")
            share = 1.0
        else:
            share = float(np.interp(step * self.given.strength, _JPEG_STEPS, (0, 1)))
        return share * _JPEG_NOISE[0] * step ** _JPEG_NOISE[1] * level

    def _known_growth(self, index: int) -> Growth | None:
        model = self.model
        if model.noise_curves is not None:
            return Growth(curve=model.noise_curves[index])
        if model.poisson_levels is not None:
            black, level = model.poisson_levels[index]
            return Growth(poisson=(black, level) if level > black else None)
        return None

    def _with_growth(self, chosen: DenoiseParameters) -> DenoiseParameters:
        growths = [each.growth for each in self._spectra]

        def level(value: float) -> float:
            return self.mosaic.user_level(value / (math.sqrt(3) if self.model.opponent else 1))

        if any(each.curve is not None for each in growths):
            curves = tuple(
                tuple(
                    x for at, factor in each.knots().tolist() for x in (level(at), rounded(factor))
                )
                for each in growths
            )
            return chosen.changed(photon_noise=True, noise_curve=curves)
        if any(each.poisson for each in growths):
            levels = tuple(level(x) for each in growths for x in each.poisson or (0, 0))
            return chosen.changed(photon_noise=True, photon_levels=levels)
        return chosen.changed(photon_noise=False)

    def _slice_correlation(self) -> float:
        if not self.model.stencil.across_slices:
            return 0.0
        pairs = plane_blocks(self.mosaic, SIDE, noise.BLOCKS // 4, depth=2)
        return rounded(slice_correlation(pairs.reshape(-1, 2, SIDE, SIDE)))
