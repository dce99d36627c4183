"""The ``densecrf`` command."""

from ..common.group import CommandGroup

main = CommandGroup(
    "densecrf",
    help="Turn an image and rough per-pixel scores into a crisp label map.",
    package=__name__,
    commands=["segment", "energy", "evaluate", "tune", "demo"],
)
