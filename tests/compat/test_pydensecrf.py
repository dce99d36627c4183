"""The stand-in against mean field written out with a dense matrix, and against the original."""

import numpy as np
import pytest
from scipy.special import softmax

from proxvision import PermutohedralLattice, segment
from proxvision.compat.pydensecrf import densecrf, utils
from support.scenes import rough_logits, scene

IMAGE, TRUTH = scene()
PROBABILITIES = np.moveaxis(softmax(rough_logits(TRUTH), axis=-1), -1, 0)
COMPATS = [2, -1.5, np.float32([-1, -2, 0.5]), np.float32([[0, 1, 3], [2, 0, 1], [1, 1, -1]])]


def usual_script(densecrf, utils, compat=10, normalization=3):
    crf = densecrf.DenseCRF2D(104, 72, 3)
    crf.setUnaryEnergy(np.ascontiguousarray(utils.unary_from_softmax(PROBABILITIES)))
    crf.addPairwiseGaussian(sxy=(3, 2), compat=3)
    crf.addPairwiseBilateral(40, (13, 9, 5), IMAGE, compat, densecrf.DIAG_KERNEL, normalization)
    return crf


@pytest.mark.parametrize("normalization", range(4))
@pytest.mark.parametrize("compat", COMPATS)
def test_steps_follow_the_update_rule(compat, normalization, rng):
    costs, features, others = rng.random((3, 40)), 4 * rng.random((2, 40)), rng.random((3, 40))
    crf = densecrf.DenseCRF(40, 3)
    crf.setUnaryEnergy(costs)
    crf.addPairwiseEnergy(features, compat, normalization=normalization)
    crf.addPairwiseEnergy(others, 0.7)

    kernel = PermutohedralLattice(features.T).filter(np.eye(40))
    second = 0.7 * PermutohedralLattice(others.T, "symmetric").filter(np.eye(40))
    sums = kernel.sum(axis=1)
    kernel = kernel / [1, sums, sums[:, None], np.sqrt(np.outer(sums, sums))][normalization]
    matrix = (
        compat if np.ndim(compat) == 2 else np.eye(3) * (compat if np.ndim(compat) else -compat)
    )

    def pairwise(q):
        return (matrix + matrix.T) / 2 @ q @ kernel.T - q @ second.T

    expected = softmax(-costs, axis=0)
    stepped, first, second_scratch = crf.startInference()
    for _ in range(2):
        expected = softmax(-costs - pairwise(expected), axis=0)
        crf.stepInference(stepped, first, second_scratch)
    np.testing.assert_allclose(crf.inference(2), expected, atol=1e-4)
    np.testing.assert_allclose(stepped, expected, atol=1e-4)
    divergence = (expected * (np.log(expected) + costs + pairwise(expected))).sum()
    assert crf.klDivergence(stepped) == pytest.approx(divergence, rel=1e-3)


def test_parameters_carry_over_to_segment():
    crf = densecrf.DenseCRF2D(104, 72, 3)
    crf.setUnaryEnergy(utils.unary_from_softmax(PROBABILITIES))
    crf.addPairwiseGaussian(3, 1)
    crf.addPairwiseBilateral(30, 13, IMAGE, 2)
    five = {"spatial_std": 3, "spatial_weight": 1, "bilateral_std": 30, "color_std": 13}
    result = segment(IMAGE, PROBABILITIES, solver="mean-field", bilateral_weight=2, **five)
    np.testing.assert_allclose(crf.inference(5), result.probabilities.reshape(-1, 3).T, atol=1e-3)


def test_arrays_are_copied_when_given(rng):
    costs, features = rng.random((2, 3, 9), np.float32)
    models = [densecrf.DenseCRF(9, 3) for _ in range(2)]
    for crf, arrays in zip(
        models, [(costs.copy(), features.copy()), (costs, features)], strict=True
    ):
        crf.setUnaryEnergy(arrays[0])
        crf.addPairwiseEnergy(arrays[1], 3)
    costs[:], features[:] = 0, 0
    np.testing.assert_array_equal(models[0].inference(2), models[1].inference(2))


def test_a_0_1_mask_with_0_unsure_draws_a_warning():
    with pytest.warns(UserWarning, match="zero_unsure"):
        utils.unary_from_labels([0, 0, 1, 1], 2, 0.8)


def test_helpers():
    np.testing.assert_allclose(
        np.exp(-utils.unary_from_labels([0, 1, 3], 3, 0.8)),
        [[1 / 3, 0.8, 0.1], [1 / 3, 0.1, 0.1], [1 / 3, 0.1, 0.8]],
        rtol=1e-5,
    )
    np.testing.assert_allclose(
        np.exp(-utils.unary_from_softmax([[0.0], [1.0]], scale=0.6)), [[0.2], [0.8]], rtol=1e-5
    )
    features = utils.create_pairwise_bilateral((1, 2), 10, [[[10, 20], [30, 40]]], chdim=2)
    np.testing.assert_array_equal(features, [[0, 0], [0, 0.5], [1, 3], [2, 4]])


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda crf: crf.setUnaryEnergy(PROBABILITIES), ValueError, "3 x 7488"),
        (lambda crf: crf.setUnaryEnergy(np.full((3, 7488), np.nan)), ValueError, "NaN"),
        (lambda crf: crf.addPairwiseBilateral(3, 3, IMAGE.swapaxes(0, 1), 1), ValueError, "width"),
        (lambda crf: crf.addPairwiseBilateral(3, 3, IMAGE / 255, 1), ValueError, "uint8"),
        (lambda crf: crf.addPairwiseGaussian(0, 1), ValueError, "positive"),
        (lambda crf: crf.addPairwiseGaussian(3, np.eye(2)), ValueError, "3 x 3"),
        (lambda crf: crf.addPairwiseGaussian(3, 1, normalization=7), ValueError, "normalization"),
        (lambda crf: crf.inference(-1), ValueError, "niter"),
        (lambda crf: crf.setUnary(None), NotImplementedError, "setUnaryEnergy"),
        (lambda _: densecrf.LogisticUnary(1, 2), NotImplementedError, "setUnaryEnergy"),
        (lambda _: utils.unary_from_labels([0, 255], 2, 0.7), ValueError, "0 to 2"),
    ],
)
def test_misuse_is_explained(call, error, message):
    with pytest.raises(error, match=message):
        call(densecrf.DenseCRF2D(104, 72, 3))


@pytest.mark.parametrize(("compat", "normalization"), [(10, 3), (0.01, 0), (4, 1), (COMPATS[3], 2)])
def test_marginals_agree_with_the_original(compat, normalization):
    original = [pytest.importorskip(f"pydensecrf.{name}") for name in ("densecrf", "utils")]
    theirs = np.array(usual_script(*original, compat, normalization).inference(5))
    ours = usual_script(densecrf, utils, compat, normalization).inference(5)
    np.testing.assert_allclose(ours, theirs, atol=2e-3)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("unary_from_labels", (TRUTH.astype(int), 2, 0.7)),
        ("unary_from_labels", (TRUTH, 4, 0.7, False)),
        ("unary_from_softmax", (PROBABILITIES, 0.8, 0.1)),
        ("create_pairwise_gaussian", ((1, 2, 3), (4, 5, 6))),
        ("create_pairwise_bilateral", ((3, 4), (5, 6, 7), IMAGE, 2)),
        ("create_pairwise_bilateral", ((3, 4), 5, TRUTH)),
    ],
)
def test_helpers_agree_with_the_original(name, arguments):
    theirs = getattr(pytest.importorskip("pydensecrf.utils"), name)(*arguments)
    np.testing.assert_allclose(getattr(utils, name)(*arguments), theirs, rtol=1e-5)
