"""The tables of the manual's "Coming from" pages hold, with the peers as black boxes.

proxTV and OpenCV are in benchmarks/requirements.txt; without them their tests skip.
"""

import numpy as np
import pytest
import skimage.data
from numpy.testing import assert_allclose
from skimage.restoration import denoise_tv_bregman, denoise_tv_chambolle

from proxvision import denoise, stereo, tv1d

NOISE = 0.1


@pytest.fixture
def crop():
    return skimage.data.camera()[100:196, 200:280]


@pytest.fixture
def noisy(crop, rng):
    return rng.normal(crop / 255, NOISE)


def paper(image, weight, **options):
    return denoise(image, config="paper", weight=weight, **options).image


def rms(difference):
    return np.sqrt(np.mean(np.square(difference, dtype=float)))


def test_chambolle_on_a_signal_is_tv1d(rng):
    signal = rng.normal(size=100)
    theirs = denoise_tv_chambolle(signal, 0.7, eps=0, max_num_iter=5000)
    assert_allclose(tv1d(signal, 0.7), theirs, atol=1e-3)


@pytest.mark.parametrize(
    ("peer", "theirs", "ours"),
    [
        (denoise_tv_chambolle, {"weight": 0.1}, {"weight": 0.1, "diagonals": True}),
        (denoise_tv_chambolle, {"weight": 0.1}, {"weight": 0.8 * 0.1}),
        (denoise_tv_bregman, {"weight": 10, "isotropic": False}, {"weight": 1 / 10}),
        (denoise_tv_bregman, {"weight": 10}, {"weight": 0.5 / 10}),
    ],
)
def test_scikit_images_weights_convert(noisy, peer, theirs, ours):
    converged = peer(noisy, eps=1e-8, max_num_iter=1000, **theirs)
    assert rms(paper(noisy, **ours) - converged) < NOISE / 5


def test_proxtvs_weights_carry_over(noisy, rng):
    peer = pytest.importorskip("prox_tv")
    signal, weights = noisy[0], rng.random(79)
    assert_allclose(tv1d(signal, 0.3), peer.tv1_1d(signal, 0.3))
    assert_allclose(tv1d(signal, weights), peer.tv1w_1d(signal, weights))
    assert_allclose(tv1d(noisy, 0.1, axis=0), peer.tvgen(noisy, [0.1], [1], [1]))
    assert rms(paper(noisy, 0.1) - peer.tv1_2d(noisy, 0.1, max_iters=500)) < 1e-3

    edges = [0.2 * rng.random((95, 80)), 0.2 * rng.random((96, 79))]
    theirs = peer.tv1w_2d(noisy, *edges, max_iters=500)
    assert rms(paper(noisy, 1, edge_weights=edges) - theirs) < 1e-3

    volume, by_axis = rng.random((8, 12, 4)), [0.1, 0.2, 0.05]
    theirs = peer.tvgen(volume, by_axis, [1, 2, 3], [1, 1, 1], max_iters=2000)
    assert rms(paper(volume, 1, edge_weights=by_axis, channel_axis=None) - theirs) < 1e-3


def test_opencvs_lambda_converts(crop, rng):
    cv2 = pytest.importorskip("cv2")
    impulses = rng.choice(np.uint8([0, 255]), crop.shape)
    speckled = np.where(rng.random(crop.shape) < 0.25, impulses, crop)
    theirs = np.empty_like(speckled)
    cv2.denoise_TVL1([speckled], theirs, 1.5, 1000)
    errors = {
        factor: np.abs(paper(speckled, factor / 1.5, model="l1") - theirs.astype(int)).mean()
        for factor in (0.6, 0.8, 1.2)
    }
    assert min(errors.values()) == errors[0.8] < 3


def test_opencvs_disparities_and_depths_convert():
    cv2 = pytest.importorskip("cv2")
    left, right = (view[200:300] for view in skimage.data.stereo_motorcycle()[:2])
    q = np.array([[1, 0, 0, -311], [0, 1, 0, -255], [0, 0, 0, 995], [0, 0, 5.2, 161]])
    camera = {
        "focal_length": q[2, 3],
        "baseline": 1 / q[3, 2],
        "disparity_offset": q[3, 3] / q[3, 2],
    }
    ours = stereo(left, right, min_disparity=4, max_disparity=4 + 64 - 1, **camera)
    theirs = cv2.StereoSGBM_create(4, 64, 3, 216, 864).compute(left, right) / 16
    assert theirs.min() == 4 - 1
    assert np.median(np.abs(ours.disparity - theirs)[theirs >= 4]) < 0.5
    assert_allclose(ours.depth, cv2.reprojectImageTo3D(ours.disparity, q)[..., 2], rtol=1e-5)
