"""Over-relaxation on planes, and their adaptive weights."""

import numpy as np
import pytest
from scipy.ndimage import correlate1d

from proxvision import denoise
from proxvision.pyx.denoise import plane_edges, plane_sor
from support.denoising import along_axes, check_certificate, differences, energy, l2_optimum, scene

pytestmark = pytest.mark.kernel


def relaxed_twin(data, along, down, gains, origin):
    """One whole pass after another. Returns the image and the flows' divergence."""
    image, flows = data.astype(float), np.zeros((2, *data.shape))
    for index, gain in enumerate(gains):
        for values, flow, limits, start in (
            (image.T, flows[0].T, along.T, origin[1]),
            (image, flows[1], down, origin[0]),
        ):
            first = np.arange((index + start) % 2, len(values) - 1, 2)
            wanted = flow[first] + gain * (values[first + 1] - values[first])
            change = wanted.clip(-limits[first], limits[first]) - flow[first]
            flow[first] += change
            values[first] += change
            values[first + 1] -= change
    return image, image - data


@pytest.mark.parametrize("shape", [(2, 2), (3, 40), (41, 3), (30, 31), (130, 197)])
@pytest.mark.parametrize("origin", [(0, 0), (1, 2), (4, 3), (5, 7)])
def test_the_bands_and_rings_give_what_whole_passes_do(rng, shape, origin):
    data, shading = rng.normal(size=(2, 2, *shape)).astype("f4")
    along, down = rng.random((2, 1, *shape), "f4")
    weights, gains, out = np.float32([0.5, 2]), rng.uniform(0.5, 0.9, 8).astype("f4"), 0 * data
    terms = data, shading, 0.5, weights, along, down, gains, origin, True, out
    found = plane_sor.relax(*terms, 3)
    expected = np.zeros(2)
    for plane, weight in enumerate(weights):
        rest, limits = data[plane] - shading[plane] / 2, weight * np.r_[along, down]
        image, divergence = relaxed_twin(rest, *limits, gains, origin)
        np.testing.assert_allclose(out[plane], image + shading[plane] / 2, atol=1e-5)
        matrix = differences(shape, {(0, 1): limits[0, :, :-1], (1, 0): limits[1, :-1]})
        expected += energy(image, rest, matrix, "l2"), -np.sum(divergence * (rest + divergence / 2))
    np.testing.assert_allclose(found, expected, rtol=1e-5)
    threaded = out.copy()
    assert plane_sor.relax(*terms, 1) == found
    np.testing.assert_array_equal(out, threaded)


@pytest.mark.parametrize(
    ("weight", "gap", "solver"),
    [(0.03, 1e-3, "sor"), (0.1, 1e-2, "sor"), (0.1, 5e-3, "sor"), (2, 1e-3, "dual")],
)
def test_the_gap_is_certified_by_the_solver_that_is_reported(rng, weight, gap, solver):
    data = scene((37, 43)) + rng.normal(0, 0.1, (37, 43))
    matrix = along_axes(data.shape, weight)
    result = denoise(data, config="paper", weight=weight, tolerance=gap)
    assert result.parameters["solver"] == solver
    check_certificate(result, data, matrix, *l2_optimum(data, matrix))
    np.testing.assert_array_equal(denoise(data, **result.parameters).image, result.image)


@pytest.mark.parametrize(
    "options",
    [
        {"tolerance": 1e-4},
        {"diagonals": True},
        {"spacing": (1, 2)},
        {"mask": np.eye(40)},
        {"model": "l1", "weight": 0.6},
        {"edge_weights": [1, 2]},
        {"max_sweeps": 4},
    ],
)
def test_other_problems_are_left_to_the_chains(rng, options):
    noisy = scene((40, 40)) + rng.normal(0, 0.05, (40, 40))
    asked, chains = (denoise(noisy, solver=each, **options) for each in ("sor", "dual"))
    assert asked.parameters == chains.parameters
    np.testing.assert_array_equal(asked.image, chains.image)


def test_the_default_takes_it_only_before_the_wiener_stage(rng):
    noisy = scene() + rng.normal(0, 0.1, scene().shape)
    assert denoise(noisy).parameters["solver"] == "sor"
    assert denoise(noisy, wiener="none").parameters["solver"] == "dual"


def blurred(images, taps, gap=1):
    kernel = np.zeros(2 * gap * (len(taps) - 1) + 1)
    kernel[::gap] = np.r_[taps[:0:-1], taps]
    for axis in (1, 2):
        images = correlate1d(images.astype(float), kernel, axis, mode="nearest")
    return images


@pytest.mark.parametrize("shape", [(2, 2), (5, 33), (70, 99)])
def test_the_edge_factors_follow_their_formula(rng, shape):
    image, taps = rng.random((4, *shape), "f4"), np.float32([0.4, 0.15, 0.1, 0.05])
    pilot, along, down = np.empty((3, *image.shape), "f4")
    plane_edges.blur(image, taps, pilot, 3)
    np.testing.assert_allclose(pilot, blurred(image, taps), rtol=1e-5)

    scales, noise = np.float32([1, 2, 3, 4]), 1 + rng.random((2, *shape), "f4")
    rule = {"own_share": 0.3, "halving": 0.2, "floor": 0.1, "faint": 0.01, "most_gain": 1.2}
    plane_edges.edge_factors(pilot, scales, 2, 0.5, noise, taps, rule, along, down, 3)
    noise, steps = np.r_[noise, noise], []
    for axis in (2, 1):
        sizes = scales[:, None, None] * np.abs(np.diff(pilot, axis=axis))
        sizes[2:] += sizes[:2] / 2
        sizes /= np.delete(noise, -1, axis)
        steps.append(np.pad(sizes, [(0, each == axis) for each in range(3)], "edge"))
    activities = [blurred(each, taps, 2) for each in steps]
    mean = sum(activities) / 2
    for found, step, activity in zip((along, down), steps, activities, strict=True):
        calm = 0.1 + 1 / (1 + ((mean + 0.3 * step) / 0.2) ** 2)
        gain = np.minimum(1.2, ((mean + 0.01) / (activity + 0.01)) ** 2)
        np.testing.assert_allclose(found, calm * gain * noise, rtol=1e-4)
