import multiprocessing
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from proxvision import InputError, ParameterError, tv1d
from support.tv import SIGNALS, assert_chain_optimal, best_cutting

pytestmark = pytest.mark.kernel
MODELS = ["l2", "l1", "truncated"]


@pytest.mark.parametrize("kind", SIGNALS)
@pytest.mark.parametrize("length", [1, 2, 3, 5, 97, 98, 131, 1000, 20_011])
def test_l2_meets_the_optimality_conditions(rng, kind, length):
    signal = SIGNALS[kind](rng, length)
    for scale in (0.0, 1e-9, 0.01, 0.1, 1.0, 30.0, 1e4, 1e300):
        varied = scale * rng.choice([0, 0.5, 1, 1, 3, 100], length - 1)
        for weight in (scale, varied, scale * rng.uniform(0.5, 1.5, length - 1)):
            for sample_weight in (None, 1):
                fit = tv1d(signal, weight, sample_weight=sample_weight)
                assert_chain_optimal(fit, signal, weight, tolerance=1e-10 * length)


@pytest.mark.parametrize("kind", ["noise", "sine", "steps", "walk", "smooth", "bursts"])
def test_long_segments_of_a_long_chain(rng, kind):
    signal = SIGNALS[kind](rng, 100_003)
    for scale in (30, 200, 1e5):
        for weight in (scale, scale * rng.uniform(0.5, 1.5, 100_002)):
            assert_chain_optimal(tv1d(signal, weight), signal, weight, tolerance=1e-6)


@given(st.lists(st.tuples(*[st.integers(0, 4)] * 4), min_size=1, max_size=40))
def test_weighted_asymmetric_chains_with_ties_and_gaps(rows):
    signal, trust, rise, fall = np.array(rows, float).T / 3
    trust[len(rows) // 2] = 1
    fit = tv1d(signal, rise[1:], fall_weight=fall[1:], sample_weight=trust)
    assert_chain_optimal(fit, signal, rise[1:], fall[1:], trust)


def test_sample_weights_over_many_orders_of_magnitude(rng):
    signal, trust = rng.normal(size=5000), 10 ** rng.uniform(-6, 6, 5000)
    fit = tv1d(signal, 1.0, sample_weight=trust)
    assert_chain_optimal(fit, signal, 1.0, sample_weight=trust, tolerance=1e-6)


@pytest.mark.parametrize("roughness", [0, 0.1])
def test_a_string_that_splits_unevenly_is_still_exact(rng, roughness):
    # The tube is too wide to scan, and each chord is furthest from it close to the end.
    signal = np.exp(np.arange(2000) / 10)
    weight = 1000 * signal[1:] * rng.uniform(1, 1 + roughness, 1999)
    fit = tv1d(signal, weight)
    dual = np.cumsum(fit - signal)[:-1] / weight
    assert np.abs(dual).max() < 1 + 1e-9
    assert_allclose(dual[np.diff(fit) != 0], np.sign(np.diff(fit))[np.diff(fit) != 0], rtol=1e-9)
    assert fit.sum() == pytest.approx(signal.sum())


@given(st.integers(0, 10**6))
def test_chains_that_change_character_all_the_time(seed):
    rng = np.random.default_rng(seed)
    kinds = rng.choice(list(SIGNALS), 12)
    parts = [SIGNALS[kind](rng, rng.integers(1, 700)) * 10 ** rng.uniform(-2, 2) for kind in kinds]
    signal = np.concatenate(parts)
    varied = np.concatenate([np.full(len(part), 10 ** rng.uniform(-3, 3)) for part in parts])[1:]
    for weight in (varied[0], varied, varied * rng.integers(0, 3, len(varied))):
        assert_chain_optimal(tv1d(signal, weight), signal, weight, tolerance=1e-8)


@pytest.mark.parametrize("weight", [0.01, 1.0, 100.0])
def test_no_position_hides_a_sample_that_is_not_finite(rng, weight):
    for position in (*range(0, 300, 7), 1, 123, 124, 125, 297, 298, 299):
        signal = rng.normal(size=300)
        signal[position] = np.nan
        assert_chain_optimal(tv1d(signal, weight), signal, weight)
        signal[position] = rng.choice([-np.inf, np.inf])
        with pytest.raises(InputError, match="must be finite"):
            tv1d(signal, weight)


def test_an_infinite_fall_weight_gives_isotonic_regression(rng):
    signal = np.linspace(0, 3, 60) + rng.normal(size=60)
    means = [[signal[i : j + 1].mean() if i <= j else 0 for j in range(60)] for i in range(60)]
    expected = [np.array(means)[: k + 1, k:].min(axis=1).max() for k in range(60)]
    assert_allclose(tv1d(signal, 0, fall_weight=np.inf), expected, atol=1e-12)


@pytest.mark.parametrize("seed", range(15))
def test_truncated_matches_the_best_set_of_cuts(seed):
    rng = np.random.default_rng(seed)
    signal, weight = rng.normal(size=7).cumsum(), rng.uniform(0, 2, 6)
    truncation = rng.uniform(0.1, 1.5)

    def energy(x, first, stop, cap):
        jumps = weight[first : stop - 1] @ np.minimum(np.abs(np.diff(x)), cap)
        return jumps + np.sum((x - signal[first:stop]) ** 2) / 2

    def piece(first, stop):
        return energy(tv1d(signal[first:stop], weight[first : stop - 1]), first, stop, np.inf)

    fit = tv1d(signal, weight, model="truncated", truncation=truncation)
    best = best_cutting(7, weight * truncation, piece)
    assert energy(fit, 0, 7, truncation) == pytest.approx(best, abs=1e-11)


def test_the_default_truncation_keeps_the_height_of_steps(rng):
    truth = np.repeat([0.0, 2, 0, 3], 50)
    signal = truth + rng.normal(0, 0.1, 200)
    assert np.abs(tv1d(signal, 5, model="truncated") - truth).max() < 0.05
    assert np.abs(tv1d(signal, 5) - truth).max() > 0.15


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("kind", ["noise", "walk", "ties", "constant"])
def test_extreme_weights(rng, model, kind):
    signal = SIGNALS[kind](rng, 501)
    options = {"model": model, "truncation": 1.0 if model == "truncated" else None}
    assert_allclose(tv1d(signal, 0, **options), signal, rtol=0, atol=0 if model == "l2" else 1e-14)
    center = np.median(signal) if model == "l1" else signal.mean()
    for weight in (1e12, 1e300, np.inf, np.full(500, np.inf)):
        assert_allclose(tv1d(signal, weight, **options), center, rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    "options", [{}, {"sample_weight": 1}, {"model": "l1"}, {"model": "truncated", "truncation": 1}]
)
@pytest.mark.parametrize("weight", [0.3, 3.3, 300.3])
def test_an_offset_of_1e9_only_shifts_the_fit(rng, options, weight):
    raised = SIGNALS["walk"](rng, 3001) / 3 + 1e9
    fit = tv1d(raised - 1e9, weight, **options)
    assert_allclose(tv1d(raised, weight, **options) - 1e9, fit, rtol=0, atol=2e-6)


@pytest.mark.parametrize("weight", [0.1, 5.0])
def test_a_step_of_1e9_does_not_blur_its_surroundings(rng, weight):
    low, high = rng.normal(size=(2, 4000))
    fit = tv1d(np.r_[high + 1e9, low], weight)
    low[0] += weight
    assert_allclose(fit[4000:], tv1d(low, weight), rtol=0, atol=1e-10)


@pytest.mark.parametrize("model", MODELS)
def test_missing_samples_are_filled_and_change_nothing_else(rng, model):
    signal = SIGNALS["steps"](rng, 400)
    present = rng.random(400) > 0.3
    present[:3] = present[-3:] = False
    options = {"model": model, "truncation": 0.5 if model == "truncated" else None}
    fit = tv1d(np.where(present, signal, np.nan), 0.77, **options)
    assert_allclose(fit[present], tv1d(signal[present], 0.77, **options), atol=1e-12)
    assert np.abs(np.diff(fit)).sum() == pytest.approx(np.abs(np.diff(fit[present])).sum())
    junk = np.where(present, signal, np.inf)
    assert_array_equal(tv1d(junk, 0.77, sample_weight=present, **options), fit)
    assert_array_equal(tv1d(np.ma.masked_invalid(junk), 0.77, **options), fit)
    assert np.isnan(tv1d([[np.nan] * 2, [1, 2]], 1, **options)).tolist() == [[1, 1], [0, 0]]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("axis", [0, 1, -1])
def test_many_chains_are_solved_one_by_one(rng, model, axis):
    signal = rng.normal(size=(4, 150, 3))
    rows = np.moveaxis(signal, axis, -1)
    edges = rng.uniform(0, 2, np.diff(signal, axis=axis).shape)
    each_chain = edges.take([0], axis)
    shared = rng.uniform(0, 2, signal.shape[axis] - 1)
    for weight in (0.7, shared, edges, each_chain):
        fit = np.moveaxis(tv1d(signal, weight, model=model, axis=axis), axis, -1)
        for index in list(np.ndindex(rows.shape[:-1]))[:: 1 + rows[..., 0].size // 12]:
            own = np.moveaxis(weight, axis, -1)[index] if np.ndim(weight) == 3 else weight
            assert_allclose(fit[index], tv1d(rows[index], own, model=model), atol=1e-11)


@pytest.mark.parametrize("model", ["l2", "l1"])
def test_threads_change_no_bit(rng, model):
    signal = rng.normal(size=(700, 500)).astype(np.float32)
    one = tv1d(signal, 0.8, model=model, threads=1)
    assert_array_equal(tv1d(signal, 0.8, model=model, threads=3), one)
    with ThreadPoolExecutor(2) as pool:
        for fit in pool.map(lambda _: tv1d(signal, 0.8, model=model), range(2)):
            assert_array_equal(fit, one)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_a_forked_worker_gets_the_same_result(rng):
    signal = rng.normal(size=(600, 500))
    expected = tv1d(signal, 0.8, threads=2)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_array_equal(pool.apply_async(tv1d, (signal, 0.8), {"threads": 2}).get(60), expected)


@pytest.mark.parametrize("weight", [0.1, 20.0, np.linspace(0, 9, 2999)])
def test_float32_is_solved_in_double_precision(rng, weight):
    signal = SIGNALS["sine"](rng, 3000).astype(np.float32)
    fit = tv1d(signal, weight)
    assert fit.dtype == np.float32
    assert_allclose(fit, tv1d(signal.astype(float), weight), rtol=0, atol=1e-6)


@pytest.mark.parametrize("model", MODELS)
def test_any_array_gives_the_same_and_is_left_alone(rng, model):
    signal = rng.integers(0, 200, 300).astype(float)
    expected = tv1d(signal, 1.5, model=model)
    frozen = np.frombuffer(signal.tobytes())
    unaligned = np.frombuffer(b"." + signal.tobytes(), offset=1)
    strided = np.repeat(signal, 2)[::2]
    for same in (
        frozen,
        unaligned,
        strided,
        signal.astype(">f8"),
        signal.astype("u1"),
        list(signal),
    ):
        assert_array_equal(tv1d(same, 1.5, model=model), expected)
        assert_array_equal(same, frozen)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("shape", [(0,), (0, 5), (5, 0), (1,), (4, 1)])
def test_chains_without_edges(rng, model, shape):
    signal = rng.normal(size=shape)
    assert_array_equal(tv1d(signal, 1, model=model), signal)
    assert_array_equal(tv1d(signal, np.diff(signal), model=model), signal)


@pytest.mark.parametrize(
    ("signal", "weight", "options", "error", "message"),
    [
        ([1, 2], -1.0, {}, ParameterError, "weight must be 0 or more"),
        ([1, 2], np.nan, {}, ParameterError, "weight must be 0 or more"),
        ([1, 2, 3], np.array([1, -1.0]), {}, ParameterError, "weight must be 0 or more"),
        ([1, 2, 3], np.ones(3), {}, InputError, r"one for each edge \(2\)"),
        ([1, 2], "auto", {}, ParameterError, "weight must be an array of real numbers"),
        ([1, np.inf], 1, {}, InputError, "must be finite"),
        ([1, -np.inf] * 500, 1e6, {}, InputError, "must be finite"),
        ([1e308, -1e308] * 500, 1, {}, InputError, "must be finite"),
        (1, 1, {}, InputError, "not a single number"),
        ([1, 2], 1, {"axis": 1}, ParameterError, "axis must be from -1 to 0"),
        ([1, 2], 1, {"model": "l3"}, ParameterError, "one of l2, l1, truncated"),
        ([1, 2], 1, {"truncation": 1}, ParameterError, "only to model='truncated'"),
        ([1, 2], 1, {"sample_weight": [1, -1]}, ParameterError, "sample_weight must be 0 or"),
        ([1, 2], 1, {"threads": 0}, ParameterError, "threads"),
    ],
)
def test_bad_input_is_named(signal, weight, options, error, message):
    with pytest.raises(error, match=message):
        tv1d(np.array(signal, float), weight, **options)
