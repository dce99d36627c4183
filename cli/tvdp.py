"""The ``tvdp`` command."""

from ._group import CommandGroup

main = CommandGroup(
    "tvdp",
    help="Denoise images, match stereo pairs and fit signals by total variation.",
    modules={
        "denoise": "denoise",
        "stereo": "stereo",
        "signal": "signal",
        "evaluate": "evaluate_images",
        "demo": "tvdp_demo",
    },
)
