"""The ``tvdp`` command."""

from ..common.group import CommandGroup

main = CommandGroup(
    "tvdp",
    help="Denoise and deblur images, match stereo pairs and fit signals by total variation.",
    package=__name__,
    commands=["denoise", "deblur", "stereo", "signal", "evaluate", "demo"],
)
