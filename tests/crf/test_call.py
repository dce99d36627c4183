import multiprocessing
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from proxvision import InputError, Kernel, ParameterError, dense_crf, dense_crf_energy
from support.dense_graphs import Problem


def test_depth_separates_what_position_alone_cannot(rng):
    positions = np.stack(np.indices((40, 50)), axis=-1)
    truth = positions[..., 1] // 2 % 2
    depth = truth + rng.normal(0, 0.05, truth.shape)
    logits = np.eye(2)[truth] + rng.normal(0, 1, (40, 50, 2))
    near = Kernel(positions / 5, 4)
    near_in_depth = Kernel(np.dstack([positions / 5, depth / 0.2]), 4)
    errors = [
        (dense_crf(logits, kernels, unary_kind="logits").labels != truth).mean()
        for kernels in ([], [near], [near_in_depth, Kernel(positions / 1, 0.1)])
    ]
    assert errors[0] == (logits.argmax(axis=-1) != truth).mean()
    assert errors[1] > 0.2
    assert errors[2] < 0.01


def test_more_than_256_labels_come_back(rng):
    truth = np.repeat([3, 299, 270], 50)
    points = truth[:, None] + rng.normal(0, 0.3, (150, 1))
    logits = 3 * np.eye(300)[truth] + rng.normal(size=(150, 300))
    assert (logits.argmax(axis=1) != truth).mean() > 0.2
    result = dense_crf(logits, [Kernel(points, 20)], unary_kind="logits")
    np.testing.assert_array_equal(result.labels, truth)
    assert result.probabilities.shape == (150, 300)


def test_the_parameters_repeat_the_result_and_inputs_stay_as_they_are():
    problem = Problem.random(0, 300, 4)
    before = problem.costs.copy()
    problem.costs.flags.writeable = False
    result = problem.solve()
    assert result.parameters["proximal_step"] > 0
    np.testing.assert_array_equal(problem.costs, before)
    again = dense_crf(np.asfortranarray(before).astype(">f8"), problem.kernels, **result.parameters)
    np.testing.assert_array_equal(again.probabilities, result.probabilities)


def _energy(_):
    return Problem.random(0, 5000, 3).solve(threads=2, iterations=2).energy


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_threads_and_forked_workers_get_the_same_result():
    expected = _energy(0)
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(_energy, range(3))) == [expected] * 3
    if "fork" in multiprocessing.get_all_start_methods():
        with multiprocessing.get_context("fork").Pool(1) as pool:
            assert pool.apply_async(_energy, [0]).get(timeout=60) == expected


def test_progress_names_each_stage():
    seen = []
    Problem.random(0, 50, 3).solve(progress=seen.append, iterations=3)
    assert [(p.done, p.total) for p in seen if p.stage == "prox-lp-acc"] == [
        (n, 3) for n in range(4)
    ]
    assert seen[0].stage == "building the lattice"


def test_bad_input_is_refused():
    kernels = [Kernel(np.zeros((5, 2)))]
    for unary, options, message in [
        (np.zeros(5), {}, "shape"),
        (np.zeros((6, 2)), {}, "features for 5 pixels"),
        (np.zeros((5, 5000)), {}, "1 to 4096"),
        (np.full((5, 2), np.nan), {}, "NaN"),
        (np.full((5, 2), -1), {"unary_kind": "probabilities"}, "from 0 to 1"),
    ]:
        with pytest.raises(InputError, match=message):
            dense_crf(unary, kernels, **options)
    with pytest.raises(InputError, match="Kernel"):
        dense_crf(np.zeros((5, 2)), [np.zeros((5, 2))])
    with pytest.raises(InputError, match="from 0 to 1"):
        dense_crf_energy(np.zeros((5, 2)), kernels, [0, 1, 2, 0, 0])


def test_normalization_belongs_to_a_kernel_and_is_not_ignored_in_silence():
    kernels = [Kernel(np.zeros((2, 1)))]
    with pytest.raises(ParameterError, match="unknown parameter 'normalization'"):
        dense_crf(np.eye(2), kernels, normalization="none")
    with pytest.raises(ParameterError, match=r"^weight must be"):
        Kernel(np.zeros((2, 1)), weight=-1)
