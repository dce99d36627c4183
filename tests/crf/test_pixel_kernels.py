import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from proxvision import InputError
from proxvision._crf.unary import Unary
from proxvision._lattice.layout import pixel_order
from proxvision.pyx.crf import channel_ops, simplex, softmax

pytestmark = pytest.mark.kernel


@given(
    st.integers(0, 1000), st.integers(1, 40), st.sampled_from([1e-3, 0.1, 1, 1e6]), st.booleans()
)
def test_the_projection_meets_its_optimality_conditions(seed, labels, scale, ties):
    values = np.random.default_rng(seed).normal(size=(labels, 128))
    values = ((values.round() if ties else values) * scale).astype(np.float32)
    out = np.empty_like(values)
    simplex.project(None, values, np.zeros_like(values), np.ones(128, np.float32), out, 2)
    assert out.min() >= 0
    np.testing.assert_allclose(out.sum(axis=0), 1, atol=1e-5)
    # The residual takes its largest value on the whole support.
    residual = values.astype(float) - out
    assert (residual.max(axis=0) - residual)[out > 0].max() < 1e-5


def test_softmax_matches_scipy(rng):
    messages, costs = (rng.normal(size=(2, 13, 192)) * 8).astype(np.float32)
    costs[3, 64:] += 200
    out = np.empty_like(messages)
    softmax.softmax(messages, costs, None, out, 2)
    np.testing.assert_allclose(
        out, special.softmax(messages - costs, axis=0), rtol=1e-5, atol=1e-16
    )


LAYOUTS = [np.ascontiguousarray, np.asfortranarray, lambda a: a[::-1, ::-1].copy()[::-1, ::-1]]


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("labels", [3, 8, 21])
@pytest.mark.parametrize("kind", ["probabilities", "logits", "energies"])
def test_costs_follow_their_definitions(rng, kind, labels, layout):
    scores = (rng.random((7 * 75, labels)) ** 20).astype(np.float32)
    scores[:, 1] = 0 if kind != "energies" else 2
    expected = {
        "probabilities": -np.log(np.maximum(scores, 1e-8)),
        "logits": -special.log_softmax(scores, axis=1),
        "energies": scores,
    }[kind]
    unary, order = Unary(layout(scores), kind), pixel_order((7, 75))
    kept = np.array([0, 2])
    costs, others = unary.costs(kept, order, 2)
    np.testing.assert_allclose(costs[:, :525].T, expected[order][:, kept], atol=5e-6)
    np.testing.assert_allclose(others[:525], np.delete(expected, kept, 1).min(1)[order], atol=5e-6)
    assert not costs[:, 525:].any()
    assert list(unary.contenders(order, 1, 2)) == [each for each in range(labels) if each != 1]


def test_spare_lanes_go_to_the_labels_nearest_to_winning():
    scores = np.float32([[0, 9, 9, 1, 2], [0, 0, 0, 8, 9]])
    found = [list(Unary(scores, "logits").contenders(pixel_order((2,)), n, 1)) for n in (2, 3, 4)]
    assert found == [[1, 4], [1, 2, 4], [1, 2, 3, 4]]


@pytest.mark.parametrize(("row", "message"), [([0, np.nan], "NaN"), ([-np.inf] * 2, "every label")])
def test_unusable_scores_are_refused(row, message):
    scores = np.zeros((100, 2), np.float32)
    scores[77] = row
    unary, order = Unary(scores, "logits"), pixel_order((100,))
    with pytest.raises(InputError, match=message):
        unary.contenders(order, 8, 1)
    with pytest.raises(InputError, match=message):
        unary.costs(np.arange(1), order, 1)


@pytest.mark.parametrize("count", [1, 15, 16, 100, 128])
def test_maxima_leave_out_the_padding(rng, count):
    values = rng.normal(size=(5, 128)).astype(np.float32)
    values[0, count - 1], values[:, count:] = 9, 10
    expected = values[:, :count].max(axis=1)
    np.testing.assert_array_equal(channel_ops.maxima(values, count, 2), expected)
