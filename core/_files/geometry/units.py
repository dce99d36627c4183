"""Lengths: the units that formats name, and the spacing between samples."""

import math

METERS = {
    "km": 1e3,
    "m": 1.0,
    "ft": 0.3048,
    "dm": 0.1,
    "inch": 0.0254,
    "cm": 1e-2,
    "mm": 1e-3,
    "um": 1e-6,
    "nm": 1e-9,
    "angstrom": 1e-10,
    "pm": 1e-12,
}
# As OME, OME-Zarr and ImageJ spell them, in lower case. ImageJ escapes what is not ASCII.
_SPELLINGS = {
    **dict.fromkeys(("micron", "micrometer", "µm", "μm", r"\u00b5m"), "um"),
    **dict.fromkeys(("å", r"\u00c5", r"\u212b"), "angstrom"),
    **dict.fromkeys(("in", "inche"), "inch"),
    **{f"{prefix}meter": f"{prefix[:1]}m" for prefix in ("kilo", "", "deci", "centi", "milli")},
    "nanometer": "nm",
    "picometer": "pm",
    "foot": "ft",
}


def unit_named(name: object) -> str:
    """The key of `METERS`, or "" for anything that is no length, such as "pixel"."""
    spelled = str(name).lower().replace("metre", "meter")
    spelled = spelled.removesuffix("s") if len(spelled) > 3 else spelled
    spelled = _SPELLINGS.get(spelled, spelled)
    return spelled if spelled in METERS else ""


def convert(distance: float, source: str, target: str) -> float:
    """Unchanged if either unit is unknown."""
    return distance * (METERS[source] / METERS[target]) if source and target else distance


def valid_spacing(**distances: float) -> dict[str, float]:
    """Drop the zeros and NaNs that writers put where they know no spacing."""
    return {axis: float(d) for axis, d in distances.items() if 0 < d < math.inf}


def spacing_from_resolution(x: float, y: float) -> dict[str, float]:
    return valid_spacing(X=1 / x, Y=1 / y) if x > 0 and y > 0 else {}
