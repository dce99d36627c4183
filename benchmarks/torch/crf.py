"""The dense CRF's layers.

Forward plus backward for 8 × 21 × 128 × 128, with the building of the kernels. The batch is eight
VOC pictures and a network's logits for them. `MeanFieldCRF(21)` takes 5 iterations, with gradients
for its parameters too. All but `bilateral_std` is at its default, which is 80.

The plain PyTorch passes messages in a window of two standard deviations each way, which at 80 is
the whole picture. It multiplies a stored matrix for each 8 × 8 tile, uses the kernel's symmetry for
the backward pass, and takes a sample at a time so as to stay in the cache. Its cost grows with the
window, while the lattice's falls. The last column shows how far the two approximations differ.
Our time is the median of 5 runs, just before the peer's single one (3 at the narrowest kernel).
"""

from functools import partial

from proxvision.torch import DenseCRFLoss, MeanFieldCRF

from .._harness import Page
from .._torch import batch, mean_field, potts_loss, step, timed


def run(page: Page) -> None:
    images, logits = batch(page.data)
    rows = []
    for name in ("DenseCRFLoss", "MeanFieldCRF"):
        for std in (80, 8, 3):
            if name == "DenseCRFLoss":
                layer = DenseCRFLoss(bilateral_std=std, reduction="none")
                peer, scores = partial(potts_loss, std=std), logits.softmax(dim=1)
            else:
                layer = MeanFieldCRF(21, bilateral_std=std)
                peer, scores = partial(mean_field, layer=layer), logits
            ours, own = timed(partial(step, layer, len(scores), scores, images), repeats=5)
            theirs, plain = timed(partial(step, peer, 1, scores, images), 3 if std < 8 else 1)
            if name == "DenseCRFLoss":
                agreement = f"{100 * abs(ours.sum() / theirs.sum() - 1):.1f}% in the loss"
            else:
                differing = (ours.argmax(dim=1) != theirs.argmax(dim=1)).float().mean()
                agreement = f"{100 * differing:.1f}% of the labels"
            times = f"{1e3 * own:.0f}", f"{1e3 * plain:.0f}", f"{plain / own:.1f}"
            rows.append([f"`{name}`", std, *times, agreement])
    page.table(["Layer", "`bilateral_std`", "Ours, ms", "Plain, ms", "Speed-up", "Apart"], rows)
