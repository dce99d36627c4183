"""The checks and choices that need no look at the pixels."""

from ..._common.errors import ParameterError, warn
from ..._common.names import option_name
from ..normalized import NormalizedImage
from ..parameters import DenoiseParameters
from ..wiener import SIDE, SMALLEST_SIDE


def settle_stages(
    normalized: NormalizedImage, given: DenoiseParameters, own_edges: bool
) -> DenoiseParameters:
    """Whether the Wiener stage runs, and which."""
    plane = normalized.shape[1:][-2:]
    if given.wiener not in (None, "none") and (given.model != "l2" or own_edges):
        reason = "edge_weights" if own_edges else f"model {given.model}"
        warn(f"the Wiener stage does not go with {reason}, and is left out")
    fits = len(plane) == 2 and min(plane) >= SMALLEST_SIDE
    runs = given.wants_wiener and fits and not own_edges
    return given.changed(wiener=(given.wiener or "dct") if runs else "none")


def check_bayer(normalized: NormalizedImage, own_edges: bool) -> None:
    if normalized.channels > 1 or len(normalized.shape) < 3 or min(normalized.shape[-2:]) < 2:
        raise ParameterError("bayer (--bayer) needs an image of one channel, and 2 x 2 pixels")
    if own_edges:
        raise ParameterError("bayer (--bayer) does not go with edge_weights")


def settle_options(
    normalized: NormalizedImage, given: DenoiseParameters, own_edges: bool
) -> DenoiseParameters:
    adaptive = given.model == "l2" and not own_edges
    for name in ("edge_aware", "keep_slopes", "photon_noise", "photon_levels", "noise_curve"):
        if getattr(given, name) and not adaptive:
            reason = "edge_weights" if own_edges else f"model {given.model}"
            raise ParameterError(f"{name} (--{option_name(name)}) does not go with {reason}")
    if own_edges and given.diagonals:
        raise ParameterError("diagonals (--diagonals) does not go with edge_weights")
    if given.truncation is not None and given.model != "truncated":
        raise ParameterError("truncation (--truncation) needs --model truncated")
    check_color_axes(given.color_axes, normalized.channels)
    axes = len(normalized.spatial_shape)
    check_count("spacing", given.spacing, {axes}, "one for each axis")
    check_count("channel_weights", given.channel_weights, {1, normalized.channels}, "one a channel")
    pairs = {2} if given.color_axes == "opponent" else {2, 2 * normalized.channels}
    check_count("photon_levels", given.photon_levels, pairs, "a pair a channel")
    _check_noise(given, normalized.channels)
    several = len(given.photon_levels or ()) > 2 or len(given.noise_curve or ()) > 1
    separate = normalized.channels != 3 or given.model == "l1" or several
    return given.changed(
        edge_aware=adaptive if given.edge_aware is None else given.edge_aware,
        keep_slopes=given.keep_slopes if adaptive else 0.0,
        photon_noise=(given.photon_noise is not False if given.noise_curve else given.photon_noise)
        if adaptive
        else False,
        color_axes=given.color_axes or ("separate" if separate else None),
        spacing=given.spacing or (1.0,) * axes,
    )


def _check_noise(given: DenoiseParameters, channels: int) -> None:
    if (
        given.wiener == "none"
        and (given.noise_kind or given.noise_spectrum)
        and given.weight is None
    ):
        warn("the noise's kind and spectrum are for the Wiener stage, which does not run")
    curves = 1 if given.color_axes == "opponent" else channels
    for name, rows, most in (
        ("noise_spectrum", given.noise_spectrum, channels),
        ("noise_curve", given.noise_curve, curves),
    ):
        if rows is not None and len(rows) not in (1, most):
            raise ParameterError(
                f"{name} (--{option_name(name)}) has {len(rows)} rows; this image needs {most}"
            )
    if any(len(row) not in (1, SIDE**2) for row in given.noise_spectrum or ()):
        raise ParameterError("a row of noise_spectrum (--noise-spectrum) has 1 number or 64")
    for row in given.noise_curve or ():
        if len(row) % 2 or min(row[1::2]) < 0 or sorted(row[::2]) != list(row[::2]):
            raise ParameterError(
                "noise_curve (--noise-curve) needs pairs of a brightness and a factor of 0 or "
                "more, from dark to bright"
            )


def check_color_axes(color_axes: str | None, channels: int) -> None:
    if color_axes == "opponent" and channels != 3:
        raise ParameterError(
            f"opponent color_axes (--color-axes) need 3 channels; the image has {channels}"
        )


def check_count(name: str, values: tuple[float, ...] | None, counts: set[int], rule: str) -> None:
    if values is not None and len(values) not in counts:
        raise ParameterError(
            f"{name} (--{option_name(name)}) has {len(values)} numbers; this image needs "
            f"{max(counts)}, {rule}"
        )
