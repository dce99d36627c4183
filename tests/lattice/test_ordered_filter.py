import numpy as np
import pytest

from proxvision import PermutohedralLattice
from support.dense_graphs import lattice_matrix

pytestmark = pytest.mark.kernel


@pytest.mark.parametrize("bins", [2, 8, 9, 10, 11, 16, 17, 18, 40])
def test_the_binned_filter_equals_masked_plain_filters(rng, bins):
    lattice = PermutohedralLattice(rng.normal(size=(6000, 5)))
    levels = rng.integers(bins, size=(6000, 3)) * [1, 0, 1]
    scores = np.clip((levels + rng.uniform(-0.4, 0.4, levels.shape)) / (bins - 1), 0, 1)
    expected = np.zeros(levels.shape)
    for level in range(bins):
        signed = lattice.filter(levels > level) - lattice.filter(levels < level)
        expected[levels == level] = signed[levels == level]
    found = lattice.ordered_filter(scores, bins=bins)
    np.testing.assert_allclose(found, expected, atol=1e-5 * np.abs(expected).max())


@pytest.mark.parametrize("distinct", [1, 2, 7, 10_000])
def test_the_exact_filter_equals_the_dense_sum(rng, distinct):
    features = rng.normal(size=(300, 4))
    scores = rng.integers(distinct, size=(300, 3)) - 2.5
    matrix = lattice_matrix(features)
    expected = np.einsum("ab,abi->ai", (matrix + matrix.T) / 2, np.sign(scores - scores[:, None]))
    found = PermutohedralLattice(features).ordered_filter(scores, "exact")
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_divide_and_conquer_equals_its_recursive_definition(rng):
    features, scores = rng.normal(size=(200, 3)), rng.integers(8, size=200)

    def recurse(low, high):
        out, middle = np.zeros(200), (low + high) // 2
        if middle == low:
            return out
        inside = (scores >= low) & (scores < high)
        upper = scores[inside] >= middle
        lattice = PermutohedralLattice(features[inside])
        out[inside] = np.where(upper, -lattice.filter(~upper), lattice.filter(upper))
        return out + recurse(low, middle) + recurse(middle, high)

    found = PermutohedralLattice(features).ordered_filter(scores, "divide-and-conquer")
    np.testing.assert_allclose(found, recurse(0, 8), atol=1e-4)
