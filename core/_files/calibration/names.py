"""What the names in a calibration stand for. There is no standard, only habits."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._common.arrays import Array
from ..formats import FormatError
from .documents import Entry

LEFT, RIGHT = 0, 1

# Each role's names without case, punctuation and side; and how many numbers it has, unless text.
_MATRIX = "(?:matrix|mat|mtx)?"
_ROLES: dict[str, tuple[str, tuple[int, ...]]] = {
    "K": (rf"[km]|cm|mtx|matrix|(?:k|cam|camera|intrinsics?){_MATRIX}", (9, 4)),
    "D": (
        r"d|dc|kc|(?:dist|distortion)(?:co?eff?s?|coefficients?|params|parameters|vector|matrix)?",
        (0, 4, 5, 8, 12, 14),
    ),
    "R": (rf"om|rvec|(?:r|rot|rotation){_MATRIX}|rotationvector", (9, 3)),
    "T": (rf"(?:t|trans|trns|translation)(?:vec|vector|{_MATRIX})", (3,)),
    "RT": (r"rt|tcncnm1|extrinsics?(?:matrix)?", (12, 16)),
    "turn": (rf"(?:rect|rectification|rectify){_MATRIX}|rrect", (9,)),
    "P": (rf"(?:p|proj|projection){_MATRIX}|prect", (12,)),
    "Q": (rf"(?:q|disparitytodepth|disptodepth|reprojection){_MATRIX}(?:map)?", (16,)),
    "size": (r"(?:image|img|im|frame)?(?:size|shape)|resolution|dim", (2, 3)),
    "width": (r"(?:image|img|frame)?(?:size)?width", (1,)),
    "height": (r"(?:image|img|frame)?(?:size)?height", (1,)),
    "crop": (r"[xy]offset", (1,)),
    "model": (r"(?:distortion|dist|lens)?model|distortiontype", ()),
    "projection": (r"camera(?:model|type)", ()),
    "fisheye": (r"(?:is|use)?fisheye(?:model)?", ()),
    "unit": (r"(?:baseline|length|translation)?units?", ()),
}
_SIDE = r"left|right|[lr012]"
_NAMES = {
    role: re.compile(
        rf"(?:stereo)?(?:(?:cam|camera)?({_SIDE})(?:cam|camera)??)??(?:{names})"
        rf"(?:(?:cam|camera)?0?({_SIDE}))?"
    )
    for role, (names, _) in _ROLES.items()
}
_GROUP = re.compile(r"(left|right).*|.*(left|right)|(?:cam|camera)?0?([lr012])")
# These have sizes of their own.
_NO_CAMERA = re.compile(r"board|pattern|grid|target|roi|square")


@dataclass(frozen=True)
class Value:
    """`name` is as the file spells it."""

    name: str
    content: Array | str

    @property
    def numbers(self) -> Array:
        assert not isinstance(self.content, str)
        if not (np.abs(self.content) < 1e12).all():
            raise FormatError(f"every value of {self.name} must be finite. Calibrate again.")
        return self.content

    @property
    def text(self) -> str:
        content = self.content
        return (
            content.lower() if isinstance(content, str) else " ".join(map("{:g}".format, content))
        )

    def differs(self, other: "Value") -> bool:
        return self.text != other.text


class Named:
    """The values of a calibration by role and side, which is LEFT, RIGHT or None.

    `faults` has, for the same keys, why an entry of that name cannot be used. Files hold much else,
    so a fault is raised only when its entry is needed.
    """

    def __init__(self, entries: Sequence[Entry] = ()) -> None:
        self.values: dict[tuple[str, int | None], Value] = {}
        self.faults: dict[tuple[str, int | None], str] = {}
        found = [(*meaning, *entry) for entry in entries if (meaning := _meaning(entry[0]))]
        # The cameras are 1 and 2, or else 0 and 1.
        first = "0" if any(role in "KP" and side == "0" for role, side, *_ in found) else "1"
        sides = {"l": LEFT, "r": RIGHT, first: LEFT, str(int(first) + 1): RIGHT, "": None}
        for role, side, path, content in found:
            if side in sides:
                self._add((role, sides[side]), Value(".".join(path), content))

    def _add(self, key: tuple[str, int | None], value: Value) -> None:
        counts, content = _ROLES[key[0]][1], value.content
        if counts and (isinstance(content, str) or len(content) not in counts):
            # A lone k1 or p2 is a coefficient, and no matrix.
            if isinstance(content, str) or len(content) != 1:
                allowed = " or ".join(str(count) for count in sorted(counts) if count)
                self.faults[key] = (
                    f"{value.name} must be {allowed} numbers with decimal points"
                    f"{'' if isinstance(content, str) else f', not {len(content)}'}. Correct it."
                )
        elif key not in self.values:
            self.values[key] = value
        elif (other := self.values[key]).differs(value) and len(other.content) == len(content):
            self.values[key] = _Twice(f"{other.name} and {value.name}", content)

    def get(self, role: str, side: int | None = None) -> Value | None:
        return self.values.get((role, side))

    def either(self, role: str, side: int) -> Value | None:
        """That camera's, or else the one for both."""
        return self.get(role, side) or self.get(role)

    def pair(self, role: str) -> tuple[Value, Value] | None:
        left, right = self.get(role, LEFT), self.get(role, RIGHT)
        return (left, right) if left and right else None

    def check(self, *roles: str) -> None:
        """Raise the fault of an entry that one of these roles lacks."""
        for key, fault in self.faults.items():
            if key[0] in roles and key not in self.values:
                raise FormatError(fault)

    @property
    def is_one_camera(self) -> bool:
        """As a ROS camera_info is, or the result of calibrating one camera."""
        roles = {role for role, _ in self.values}
        sided = any(side is not None for _, side in self.values)
        return bool(roles & {"K", "P"}) and not roles & {"T", "RT", "Q"} and not sided

    def take(self, other: "Named", side: int | None = None) -> None:
        """Add the values of another file, all as those of one camera if a `side` is given."""
        self.values |= {(r, s if side is None else side): v for (r, s), v in other.values.items()}
        self.faults |= {(r, s if side is None else side): v for (r, s), v in other.faults.items()}


class _Twice(Value):
    @property
    def numbers(self) -> Array:
        raise FormatError(f"{self.name} differ, and may be given only once. Remove one.")


def _meaning(path: tuple[str, ...]) -> tuple[str, str] | None:
    """The role, and the first character of the side if there is one."""
    *groups, name = (re.sub(r"[^a-z0-9]", "", each.lower()) for each in path)
    for role, pattern in _NAMES.items():
        if found := pattern.fullmatch(name):
            if role != "crop" and any(map(_NO_CAMERA.search, groups)):
                return None
            marks = [found, *filter(None, map(_GROUP.fullmatch, reversed(groups)))]
            return role, next((each[0] for mark in marks for each in mark.groups() if each), "")
    if groups and re.fullmatch(_SIDE, name):
        # As in K: {left: ..., right: ...}.
        return _meaning((*groups[:-1], groups[-1] + name))
    return None
