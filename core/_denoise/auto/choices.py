"""Settle every automatic parameter.

What is estimated from the image passes through the parameters, so giving them again repeats the
result with no estimate.
"""

import math
from functools import cached_property

import numpy as np

from ..._common.arrays import Array
from ..._common.errors import warn
from ..._common.parameters import rounded
from ..missing import read_without_impulses
from ..model import make_model
from ..normalized import NormalizedImage, per_channel, to_opponent
from ..parameters import DenoiseParameters
from ..wiener import SIDE
from . import noise, outliers, patterns, sure
from .options import check_bayer, settle_options, settle_stages
from .pilot import PilotChooser
from .sampling import blocks, plane_blocks

# Poisson noise mostly comes from microscopes, whose pictures are softer than photographs.
_SLOPE_SHARE = 0.6
_POISSON_SLOPE_SHARE = 0.8
# Weights that suit most photographs, in standard deviations of the noise.
_PLAIN_WEIGHT = 0.6
_EDGE_AWARE_WEIGHT = 1.2
_TRUNCATED_WEIGHT = 0.55
_TRUNCATION_PER_WEIGHT = 5.0
# The factor on the pilot's weights where they do not adapt to edges.
_PLAIN_PILOT = 0.6
# Factors on the weight for colour differences, which hold less detail than brightness.
_PLAIN_CHROMA = 2.0
_EDGE_AWARE_CHROMA = 1.6
# With l1, a weight below 1 / neighbours changes no pixel; one just above removes lone ones.
_L1_KEEP, _L1_LIGHT, _L1_STRONG = 0.2, 0.45, 0.7
# Hot pixels are sought while impulses make up less than this share of the pixels.
_FEW_IMPULSES = 0.01


def choose(
    normalized: NormalizedImage, parameters: DenoiseParameters, own_edges: bool
) -> DenoiseParameters:
    """`own_edges` says that the user gave edge weights, which take the place of adaptive ones."""
    given = settle_stages(normalized, parameters, own_edges)
    mosaic = normalized.mosaic(mosaic_period(parameters))
    if given.bayer is None:
        found = given.weight != 0 and patterns.is_bayer(mosaic)
        if found and given.wiener == "none":
            warn("this looks like a Bayer mosaic, which needs --bayer to keep its colours apart")
        given = given.changed(bayer=found and given.wiener != "none")
    if given.bayer:
        check_bayer(mosaic, own_edges)
        mosaic = mosaic.sites((0, 0))
        given = settle_stages(mosaic, given, own_edges)
    return _Chooser(mosaic, settle_options(mosaic, given, own_edges), own_edges).choose()


def mosaic_period(given: DenoiseParameters) -> int:
    """What the patches of a large image's mosaic must start at multiples of."""
    return patterns.PERIOD if given.wants_wiener or given.bayer else 1


class _Chooser:
    """Fills in `chosen` step by step, from an image or its mosaic.

    Each measurement is made only if a step asks for it.
    """

    def __init__(
        self, normalized: NormalizedImage, parameters: DenoiseParameters, own_edges: bool
    ) -> None:
        self.normalized = normalized
        self.chosen = parameters
        self.own_edges = own_edges

    @cached_property
    def blocks(self) -> Array:
        sample = blocks if self.chosen.wiener == "none" else plane_blocks
        return sample(self.normalized, SIDE, noise.BLOCKS)

    @cached_property
    def fewer_blocks(self) -> Array:
        """For rough choices before the Wiener stage: the more the blocks overlap, the fewer."""
        if self.chosen.wiener == "none":
            return self.blocks
        return self.blocks[:, :: min(max(self.blocks.size // self.normalized.pixels.size, 2), 8)]

    @cached_property
    def impulses(self) -> outliers.Impulses:
        normalized = self.normalized
        low, high = (
            float(np.float32(normalized.working(each)))
            for each in (normalized.low, normalized.high)
        )
        # Unless they are filled, they mostly decide on a warning.
        sample = self.blocks if self.chosen.fill_impulses else self.fewer_blocks
        return outliers.measure_impulses(sample, low, high)

    @cached_property
    def noises(self) -> list[noise.Noise]:
        """Of each channel, or each opponent axis."""
        # Even where it is not to be stabilised, Poisson noise must be measured as such.
        poisson = self.chosen.photon_noise or None
        if self.chosen.color_axes != "opponent":
            return [noise.measure_noise(each, poisson) for each in self.blocks]
        axes = self.blocks.copy()
        to_opponent(axes)
        # Poisson noise follows brightness on every axis, and colour shows it through less texture.
        means = axes.mean(axis=(2, 3), keepdims=True)
        axes += means[0] / math.sqrt(3) - means
        # Clipping cannot be seen once the channels are mixed.
        found = [
            noise.measure_noise(each, poisson) for each in axes[:, noise.unclipped(self.blocks)]
        ]
        if all(each.black is None for each in found):
            return found
        # With Poisson noise, the least value is a count of zero and no sign of clipping.
        return [noise.measure_noise(each, True) for each in axes]

    def choose(self) -> DenoiseParameters:
        if self.chosen.color_axes is None:
            shared = noise.channels_share_detail(self.fewer_blocks)
            self.chosen = self.chosen.changed(color_axes="opponent" if shared else "separate")
        self._choose_impulses()
        self._choose_hot_pixels()
        if self.chosen.weight is None and self.chosen.model != "l1":
            self._mention_outliers()
        if self.chosen.wiener != "none":
            self._choose_for_wiener()
        else:
            self._choose_photon_levels()
            self._choose_slopes()
        if self.chosen.weight is None and self.chosen.model == "l1":
            self.chosen = self.chosen.changed(weight=self._l1_weight())
        elif self.chosen.weight is None:
            self._choose_l2_weights()
        chosen = self.chosen
        assert chosen.weight is not None
        if chosen.model == "truncated" and chosen.truncation is None:
            chosen = chosen.changed(truncation=rounded(_TRUNCATION_PER_WEIGHT * chosen.weight))
        return chosen.changed(
            channel_weights=chosen.channel_weights or self._usual_ratios(),
            solver=chosen.solver or self._solver(),
        )

    def _solver(self) -> str:
        """As the final picture, the adaptive model gets the chains, as in the first release."""
        chosen = self.chosen
        adaptive = chosen.edge_aware or chosen.keep_slopes or chosen.photon_noise
        wanted = chosen.wiener != "none" or not adaptive
        return "sor" if wanted and chosen.allows_sor and self.normalized.complete else "dual"

    def _usual_ratios(self) -> tuple[float, ...]:
        if self.chosen.color_axes != "opponent":
            return (1.0,) * self.normalized.channels
        chroma = _EDGE_AWARE_CHROMA if self.chosen.edge_aware else _PLAIN_CHROMA
        return (1.0, chroma, chroma)

    def _choose_impulses(self) -> None:
        chosen = self.chosen
        wanted, levels = chosen.fill_impulses, chosen.impulse_levels
        if wanted is None:
            wanted = bool(levels) or (chosen.model == "l1" and chosen.weight is None)
        if wanted and levels is None:
            extremes = {-1: self.normalized.low, 1: self.normalized.high}
            middle = sum(self.normalized.working(each) for each in extremes.values()) / 2
            signs = [1 if each > middle else -1 for each in self.impulses.levels]
            signs = signs or list(extremes) * bool(chosen.fill_impulses)
            levels = tuple(self.normalized.user_value(extremes[sign]) for sign in signs) or None
        wanted = wanted and levels is not None
        self.chosen = chosen.changed(fill_impulses=wanted, impulse_levels=levels)

    def _choose_hot_pixels(self) -> None:
        chosen, step = self.chosen, math.inf
        if chosen.hot_pixels is not None:
            return
        # Among many impulses, the weight or the filling sees to them all.
        if chosen.model == "l1" and chosen.weight is None and self.impulses.share < _FEW_IMPULSES:
            model = make_model(self.normalized, chosen)
            data = read_without_impulses(self.normalized, chosen, model, np.float32)
            step = outliers.hot_pixel_step(data, self.blocks) * self.normalized.scale
        self.chosen = chosen.changed(hot_pixels=rounded(step))

    def _mention_outliers(self) -> None:
        normalized, chosen = self.normalized, self.chosen
        if self.impulses.share and not chosen.fill_impulses:
            warn("the noise looks like impulses (salt and pepper); --model l1 removes it better")
        elif chosen.hot_pixels == math.inf and outliers.has_hot_pixels(
            normalized, self.fewer_blocks
        ):
            warn("some lone pixels look hot or dead, and will stay; --model l1 removes them")

    def _choose_slopes(self) -> None:
        chosen = self.chosen
        if chosen.keep_slopes is None:
            poisson = chosen.photon_noise and not chosen.noise_curve
            self.chosen = chosen.changed(
                keep_slopes=_POISSON_SLOPE_SHARE if poisson else _SLOPE_SHARE
            )

    def _choose_for_wiener(self) -> None:
        if self.chosen.photon_noise or self.chosen.photon_levels:
            self._choose_photon_levels()
        given = self.chosen
        if None in (given.weight, given.noise_spectrum, given.slice_correlation):
            pilot = PilotChooser(
                self.normalized, self.blocks, given, make_model(self.normalized, given)
            )
            self.chosen = pilot.choose()
            if given.weight is None:
                weights = pilot.weights(self.chosen)
                self._set_weights(weights if given.edge_aware else weights * _PLAIN_PILOT)
        self.chosen = self.chosen.changed(photon_noise=bool(self.chosen.photon_noise))
        self._choose_slopes()

    def _choose_photon_levels(self) -> None:
        chosen = self.chosen
        if chosen.noise_curve:
            return
        wanted, levels = chosen.photon_noise is not False, chosen.photon_levels
        if wanted and levels is None:
            measured = self.noises[: 1 if chosen.color_axes == "opponent" else None]
            if any(each.black is not None for each in measured):
                levels = tuple(
                    self.normalized.user_level(value)
                    for each in measured
                    for value in (each.level if each.black is None else each.black, each.level)
                )
        wanted = wanted and levels is not None
        self.chosen = chosen.changed(photon_noise=wanted, photon_levels=levels)

    def _l1_weight(self) -> float:
        sample = self.blocks
        if self.chosen.fill_impulses:
            extremes = (sample <= np.nanmin(sample)) | (sample >= np.nanmax(sample))
            sample = np.where(extremes, np.float32("nan"), sample)
        rough = max(noise.measure_noise(each, False).std for each in sample) > 0.05 * (
            self.normalized.working(self.normalized.high)
            - self.normalized.working(self.normalized.low)
        )
        if self.impulses.share and not self.chosen.fill_impulses:
            weight = _L1_LIGHT + self.impulses.share
        else:
            weight = _L1_STRONG if rough else _L1_KEEP
        links = sum(make_model(self.normalized, self.chosen).stencil.directions.values())
        return rounded(self.chosen.strength * weight * 2 / links)

    def _choose_l2_weights(self) -> None:
        normalized, chosen = self.normalized, self.chosen
        stds = np.array([each.std for each in self.noises])
        if chosen.noise is not None:
            stds[:] = min(chosen.noise / normalized.scale, 1e6)
        model = make_model(normalized, chosen)
        usual = _EDGE_AWARE_WEIGHT if chosen.edge_aware else _PLAIN_WEIGHT
        usual = _TRUNCATED_WEIGHT if chosen.model == "truncated" else usual
        # More neighbours share the work.
        usual *= 2 / sum(model.stencil.axes.values())
        fixed = chosen.channel_weights
        ratios = per_channel(fixed or self._usual_ratios(), normalized.channels)
        weights = usual * ratios * (stds if fixed is None else stds.mean() / (ratios.mean() or 1))
        if stds.any() and chosen.model == "l2" and not self.own_edges:
            sample = sure.sample_crops(self.normalized, model.opponent)
            if sample is not None:
                weights = sure.best_weights(sample, model, stds, weights, fixed is not None)
        self._set_weights(chosen.strength * weights)
        if chosen.noise is None:
            level = math.sqrt(np.mean(stds**2)) * normalized.scale
            self.chosen = self.chosen.changed(noise=rounded(level))

    def _set_weights(self, weights: Array) -> None:
        """From one for each channel, in working units. The user's factors on them stay."""
        normalized, fixed = self.normalized, self.chosen.channel_weights
        ratios = per_channel(fixed or self._usual_ratios(), normalized.channels)
        if fixed and self.chosen.wiener != "none":
            weights = ratios * weights.mean() / (ratios.mean() or 1)
        if not normalized.complete:
            # Holes in a clean image are filled too, which a weight of zero would not do.
            weights = np.maximum(weights, 1e-4 * ratios)
        if fixed is None:
            leads = self.chosen.color_axes == "opponent" and weights[0] > weights.max() / 100
            weight = weights[0] if leads else weights.max()
            ratios = weights / weight if weight else ratios
        else:
            weight = weights.max() / (ratios.max() or 1)
        self.chosen = self.chosen.changed(
            weight=rounded(weight * normalized.scale),
            channel_weights=fixed or tuple(map(rounded, ratios)),
        )
