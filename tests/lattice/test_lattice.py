import copy
import pickle

import numpy as np
import pytest

from proxvision import InputError, Kernel, ParameterError, PermutohedralLattice
from proxvision._lattice.layout import padded_size, pixel_order
from proxvision._lattice.pairwise import Pairwise
from support.dense_graphs import gaussian_matrix, lattice_matrix

pytestmark = pytest.mark.kernel


@pytest.mark.parametrize("dimensions", [1, 2, 3, 5, 8])
def test_weighted_means_follow_exact_gaussian_sums(rng, dimensions):
    features = rng.uniform(0, 12 / dimensions, (1500, dimensions))
    values = np.sin(features.sum(axis=1) / dimensions**0.5 * 0.7)
    lattice, exact = PermutohedralLattice(features), gaussian_matrix(features)
    found = lattice.filter(values) / lattice.filter(np.ones(1500))
    expected = exact @ values / exact.sum(axis=1)
    # Against the size of what the filter does, not of the signal.
    assert np.std(found - expected) < 0.2 * np.std(values - expected)


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_the_impulse_response_is_centered_with_unit_variance(rng, dimensions):
    features = rng.uniform(-5, 5, (60_000, dimensions))
    near = (features**2).sum(axis=1) < 0.6**2
    response = PermutohedralLattice(features).filter(near)
    mean = np.average(features, axis=0, weights=response)
    variance = np.average(features**2, axis=0, weights=response) - features[near].var(axis=0)
    assert np.abs(mean).max() < 0.08
    assert np.abs(variance - 1).max() < 0.12


@pytest.mark.parametrize("channels", [1, 2, 3, 8, 9, 21])
def test_channels_are_filtered_independently(rng, channels):
    features, values = rng.normal(size=(9000, 3)), rng.normal(size=(9000, channels))
    lattice = PermutohedralLattice(features)
    one_by_one = np.stack([lattice.filter(each) for each in values.T], axis=1)
    np.testing.assert_array_equal(lattice.filter(values), one_by_one)


def test_chunks_and_pixel_order_change_only_rounding(rng):
    features, values = rng.normal(size=(90, 130, 4)) * 2, rng.random((90, 130))
    shuffle = rng.permutation(values.size)
    shuffled = PermutohedralLattice(features.reshape(-1, 4)[shuffle]).filter(values.flat[shuffle])
    whole = PermutohedralLattice(features).filter(values)
    np.testing.assert_allclose(whole.flat[shuffle], shuffled, rtol=1e-5)


def test_symmetric_normalisation_scales_rows_and_columns(rng):
    features = rng.normal(size=(80, 3))
    plain = lattice_matrix(features)
    scales = plain.sum(axis=1) ** -0.5
    expected = scales[:, None] * plain * scales
    np.testing.assert_allclose(lattice_matrix(features, "symmetric"), expected, atol=1e-6)


def _matrix_of(pairwise, symmetric):
    pixels = len(pairwise.order)
    impulses = np.eye(pixels, padded_size(pixels), dtype=np.float32)
    return pairwise.product(impulses, impulses, symmetric)[:, :pixels].T


@pytest.fixture
def pairwise(rng):
    kernels = [Kernel(rng.normal(size=(400, d)) * 1.2, d) for d in (2, 5, 4)]
    return Pairwise.build(kernels, (400,), pixel_order((400,)), 2)


def test_the_symmetric_blur_is_the_mean_of_the_filter_and_its_transpose(pairwise):
    usual = _matrix_of(pairwise, False)
    assert np.abs(usual - usual.T).max() > 1e-3
    np.testing.assert_allclose(_matrix_of(pairwise, True), (usual + usual.T) / 2, atol=1e-6)


def test_the_diagonal_is_a_close_lower_estimate(pairwise):
    ratios = pairwise.diagonal[:400] / _matrix_of(pairwise, False).diagonal()
    assert 0.65 < ratios.min() <= ratios.max() < 1 + 1e-5


@pytest.mark.parametrize("count", [1, 30, 200])
@pytest.mark.parametrize("symmetric", [False, True])
def test_a_restricted_lattice_is_exactly_a_submatrix(pairwise, rng, count, symmetric):
    pixels = np.sort(rng.choice(400, count, replace=False))
    part = pairwise.restricted(pixels)
    expected = _matrix_of(pairwise, symmetric)[np.ix_(pixels, pixels)]
    np.testing.assert_allclose(_matrix_of(part, symmetric), expected, atol=1e-6)
    assert part.lattices[1].count < pairwise.lattices[1].count


@pytest.mark.parametrize(("channels", "spread"), [(1, 1), (5, 1), (24, 1), (4, 6)])
def test_threads_change_no_bit(rng, channels, spread):
    # The widest spread has enough lattice points for threads to share the blur.
    features, values = rng.normal(size=(20_000, 5)) * spread, rng.random((20_000, channels))
    one, *others = (PermutohedralLattice(features, "symmetric", n) for n in (1, 2, 3, 7))
    for other in others:
        np.testing.assert_array_equal(other.filter(values), one.filter(values))
        np.testing.assert_array_equal(other.ordered_filter(values), one.ordered_filter(values))


def test_far_apart_points_never_meet():
    # These coordinates would wrap around 16-bit keys many times.
    features = np.stack(np.meshgrid(*[np.arange(200) * 16384.0] * 2), axis=-1)
    impulse = np.zeros((200, 200))
    impulse[100, 100] = 1
    assert np.count_nonzero(PermutohedralLattice(features).filter(impulse)) == 1


def test_an_offset_costs_no_precision(rng):
    features = rng.uniform(0, 9, (300, 2))
    features -= features.min(axis=0)
    np.testing.assert_allclose(lattice_matrix(features + 1e9), lattice_matrix(features), atol=1e-4)


def test_64_dimensions_keep_clusters_apart(rng):
    cluster = np.arange(3000) % 3
    features = rng.normal(size=(3, 64))[cluster] * 5 + rng.normal(size=(3000, 64)) * 0.01
    lattice = PermutohedralLattice(features)
    means = lattice.filter(cluster) / lattice.filter(np.ones(3000))
    np.testing.assert_allclose(means, cluster, atol=1e-3)


def test_any_array_layout_gives_the_same(rng):
    features, values = rng.normal(size=(20, 30, 3)).astype("f4"), rng.random((20, 30, 4), "f4")
    expected = PermutohedralLattice(features).filter(values)
    for change in (np.asfortranarray, lambda a: a.astype(">f4"), lambda a: a[::-1].copy()[::-1]):
        found = PermutohedralLattice(change(features)).filter(change(values))
        np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize(
    ("features", "message"),
    [
        (np.zeros(5), "shape"),
        (np.zeros((0, 2)), "shape"),
        (np.zeros((5, 65)), "1 to 64"),
        ([[0.0], [np.nan]], "NaN"),
        ([[0.0], [1e12]], "larger standard deviation"),
        ([[-1e308], [1e308]], "larger standard deviation"),
        ([["a"]], "real numbers"),
    ],
)
def test_bad_features_are_refused(features, message):
    with pytest.raises(InputError, match=message):
        PermutohedralLattice(features)


def test_bad_values_and_parameters_are_refused():
    lattice = PermutohedralLattice(np.zeros((4, 2)))
    with pytest.raises(InputError, match="last axis"):
        lattice.filter(np.zeros((2, 4)))
    with pytest.raises(InputError, match="NaN"):
        lattice.filter([0, 1, 2, 1e300])
    with pytest.raises(InputError, match="from 0 to 1"):
        lattice.ordered_filter([0, 1, 2, 3])
    with pytest.raises(ParameterError, match="weight"):
        Kernel(np.zeros((4, 2)), -1)


@pytest.mark.parametrize("alive", [[], [4], [0, 10], [1, 2, 3, 5, 6, 7, 8, 9, 11]])
def test_channels_of_zeros_change_no_other_channel(pairwise, rng, alive):
    values = rng.random((12, padded_size(400)), np.float32)
    expected = pairwise.product(values, np.empty_like(values))
    dead = np.setdiff1d(np.arange(12), alive)
    values[dead] = expected[dead] = 0
    np.testing.assert_array_equal(pairwise.product(values, np.ones_like(values)), expected)
    np.testing.assert_array_equal(pairwise.product(values, values), expected)


@pytest.mark.parametrize("count", [1, 2, 3, 8, 9, 20])
def test_the_total_over_a_table_is_the_dense_sum(pairwise, rng, count):
    classes = rng.integers(count, size=padded_size(400), dtype=np.uint16)
    table = rng.random((count, count))
    pairs = table[classes[None, :400], classes[:400, None]]
    expected = (_matrix_of(pairwise, False) * pairs).sum()
    assert pairwise.total(classes, table) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    "duplicate", [copy.copy, copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))]
)
def test_a_copy_filters_alike_and_outlives_its_original(rng, duplicate):
    values = rng.random((20, 30, 3))

    def outputs(lattice):
        methods = "binned", "exact", "divide-and-conquer"
        return [lattice.filter(values), *(lattice.ordered_filter(values, each) for each in methods)]

    original = PermutohedralLattice(rng.normal(size=(20, 30, 4)), "symmetric")
    expected, twin = outputs(original), duplicate(original)
    if duplicate is not copy.copy:
        original._built.lattices[0].weights.fill(0)
    del original
    np.testing.assert_array_equal(outputs(twin), expected)
