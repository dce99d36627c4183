"""The ``densecrf`` command."""

from ._group import CommandGroup

main = CommandGroup(
    "densecrf",
    help="Turn an image and rough per-pixel scores into a crisp label map.",
    modules={
        "segment": "segment",
        "energy": "energy",
        "evaluate": "evaluate_labels",
        "tune": "tune",
        "demo": "densecrf_demo",
    },
)
