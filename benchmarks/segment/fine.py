"""Fine structures.

Lines a few pixels wide, with no options, beside pydensecrf with the lightest of its
[tuned parameters](#accuracy-with-no-options). IoU is in percent, the mean over the images. Our
constants were chosen on every second image; the other half is shown apart, and was looked at too.

Data: DRIVE by Staal et al. and STARE by Hoover et al., with the scores of Orobix's U-Net;
CrackForest by Shi et al.
"""

from dataclasses import replace

import numpy as np
from pydensecrf import densecrf
from scipy import ndimage

from .._harness import Page
from .._segmentation import Array, Case, coarse, cracks, object_iou, vessels
from .._segmentation_peers import LIGHT, mean_field, ours, peer_costs, probabilities


def _alone(case: Case) -> Array:
    return probabilities(case, 2).argmax(axis=0)


def _peer(case: Case) -> Array:
    image = np.dstack([case.image] * 3) if case.image.ndim == 2 else case.image
    return mean_field(densecrf, image, peer_costs(case, 2), LIGHT)


def _blurred(mask: Array) -> Array:
    return ndimage.gaussian_filter(255 * mask, 1)


def run(page: Page) -> None:
    retinas = list(vessels(page.data))
    sets = {
        "Vessels, a U-Net's scores": retinas,
        "Vessels, the truth at stride 2": [replace(c, unary=coarse(c.truth, 2)) for c in retinas],
        "Cracks, the truth": list(cracks(page.data)),
        "Cracks, the truth blurred by 1 px": list(cracks(page.data, _blurred)),
        "Cracks, the truth at stride 2": list(cracks(page.data, lambda mask: coarse(mask, 2))),
    }
    rows = [
        [
            f"{name} ({len(cases)})",
            *(f"{object_iou(cases, each):.1f}" for each in (_alone, _peer, ours)),
            ", ".join(f"{object_iou(cases[1::2], each):.1f}" for each in (_alone, ours)),
        ]
        for name, cases in sets.items()
    ]
    page.table(
        ["Input", "Alone", "pydensecrf", "proxvision", "Other half: alone, proxvision"], rows
    )
