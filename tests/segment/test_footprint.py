"""Memory is refused before the work, and only if it would not have been enough."""

import tracemalloc

import numpy as np
import pytest
from scipy import ndimage

import proxvision
from proxvision._common import memory


def scene(labels, stride=16):
    rng = np.random.default_rng(0)
    logits = 40 * ndimage.gaussian_filter(rng.normal(size=(labels, 40, 48)), (0, 3, 3))
    truth = logits.argmax(axis=0).repeat(stride, 0).repeat(stride, 1)
    image = rng.integers(40, 200, (labels, 3))[truth] + rng.normal(0, 5, (*truth.shape, 3))
    return image.astype(np.uint8), logits.astype(np.float32)


def stages_until_refused(monkeypatch, image, unary, options):
    """The work runs in as much memory as it takes, and is refused in 40% of that."""
    proxvision.segment(image[:64, :64], unary[..., :4, :4], **options)
    tracemalloc.start()
    try:
        proxvision.segment(image, unary, threads=1, **options)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()

    monkeypatch.setattr(memory, "available_memory", lambda: peak)
    proxvision.segment(image, unary, **options)
    monkeypatch.setattr(memory, "available_memory", lambda: 0.4 * peak)
    steps = []
    with pytest.raises(proxvision.InputError, match="memory"):
        proxvision.segment(image, unary, progress=steps.append, **options)
    return {step.stage for step in steps}


@pytest.mark.parametrize(
    ("labels", "hard", "options"),
    [
        (2, False, {"block_size": 1}),
        (12, False, {"block_size": 1}),
        (6, True, {}),
        (12, False, {"block_size": 1, "solver": "mean-field"}),
    ],
)
def test_the_estimate_lies_just_below_the_peak(monkeypatch, labels, hard, options):
    image, logits = scene(labels)
    unary = logits.argmax(axis=0) if hard else logits
    assert not stages_until_refused(monkeypatch, image, unary, options)


@pytest.mark.parametrize(
    ("labels", "stride", "options"), [(2, 48, {}), (12, 16, {}), (12, 16, {"solver": "mean-field"})]
)
def test_blocks_are_refused_as_soon_as_they_are_counted(monkeypatch, labels, stride, options):
    stages = stages_until_refused(monkeypatch, *scene(labels, stride), options)
    assert stages == {"preparing the unary"}


def test_bands_are_not_refused_as_a_volume(run, tmp_path, monkeypatch, rng):
    mask = np.add.outer(range(200), range(240)) > 200
    np.save(tmp_path / "bands.npy", rng.integers(0, 20, (64, *mask.shape), np.uint8) + 100 * mask)
    np.save(tmp_path / "mask.npy", mask)
    monkeypatch.setattr(memory, "available_memory", lambda: 100 << 20)
    run(
        "densecrf",
        "segment",
        tmp_path / "bands.npy",
        tmp_path / "mask.npy",
        "-o",
        tmp_path / "a.npy",
    )
    assert np.array_equal(np.load(tmp_path / "a.npy"), mask)
