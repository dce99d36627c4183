"""`tv1d` and `tv_prox`, against our NumPy calls and finite differences."""

import numpy as np
import pytest

import proxvision
from proxvision import InputError, ParameterError, ProxvisionWarning

torch = pytest.importorskip("torch", reason="needs PyTorch: make torch")

from proxvision.torch import _planes, tv1d, tv_prox  # noqa: E402

pytestmark = pytest.mark.kernel


def weights(rng, shape):
    return torch.tensor(rng.uniform(0.1, 0.6, shape), requires_grad=True)


def energy(x, y, weight):
    x, y = np.asarray(x, float), np.asarray(y, float)
    jumps = sum(np.abs(np.diff(x, axis=axis)).sum() for axis in (-2, -1))
    return np.square(x - y).sum() / 2 + weight * jumps


@pytest.mark.parametrize(
    ("dim", "shape"),
    [(-1, ()), (-1, (6,)), (-1, (2, 1, 1)), (-1, (2, 4, 6)), (1, (3,)), (0, (1, 4, 7))],
)
def test_chains_are_numpys_and_pass_finite_differences(rng, dim, shape):
    signal, weight = (
        torch.tensor(rng.normal(size=(2, 4, 7)), requires_grad=True),
        weights(rng, shape),
    )
    expected = proxvision.tv1d(signal, weight, axis=dim)
    np.testing.assert_allclose(tv1d(signal, weight, dim=dim).detach(), expected, atol=1e-12)
    assert torch.autograd.gradcheck(lambda *both: tv1d(*both, dim=dim), (signal, weight))


@pytest.mark.parametrize(
    "shapes", [[()], [(2, 1, 1, 1)], [(2, 1, 1)], [(4, 5)], [(3, 5), (2, 4, 1)]]
)
def test_images_pass_finite_differences(rng, shapes):
    image = torch.tensor(rng.normal(size=(2, 2, 4, 5)), requires_grad=True)

    def layer(image, *pair):
        return tv_prox(image, pair if len(pair) == 2 else pair[0])

    arguments = image, *(weights(rng, shape) for shape in shapes)
    assert torch.autograd.gradcheck(layer, arguments, fast_mode=True, rtol=1e-6)


def test_edge_weights_are_those_of_denoise(rng):
    image, down, across = rng.normal(size=(9, 11)), rng.random((8, 11)), rng.random((9, 10))
    options = {"config": "paper", "weight": 1, "tolerance": 1e-10}
    expected = proxvision.denoise(image, edge_weights=[down, across], **options).image
    pair = torch.tensor(down), torch.tensor(across)
    np.testing.assert_allclose(tv_prox(torch.tensor(image), pair), expected, atol=1e-4)
    by_pixel = torch.tensor(rng.random((9, 11)))
    pair = by_pixel[:-1], by_pixel[:, :-1]
    assert torch.equal(tv_prox(torch.tensor(image), by_pixel), tv_prox(torch.tensor(image), pair))


@pytest.mark.parametrize("tolerance", [1e-2, 1e-4, None, 1e-9])
def test_each_sample_reaches_the_stated_gap(rng, tolerance):
    images = (rng.normal(size=(2, 1, 40, 33)) * [[[[1]]], [[[0.1]]]]).astype(np.float32)
    results = tv_prox(torch.tensor(images), 0.3, tolerance=tolerance)
    for image, result in zip(images[:, 0], results[:, 0], strict=True):
        best = proxvision.denoise(image.astype(float), config="paper", weight=0.3, tolerance=1e-10)
        assert energy(result, image, 0.3) * (1 - (tolerance or 1e-6)) <= best.energy


def test_the_default_gradient_in_float32_is_the_minimisers(rng):
    ramp = np.add.outer(np.arange(48), np.arange(64)) / 20 + rng.normal(size=(48, 64))
    probe, gradients = torch.tensor(rng.normal(size=ramp.shape)), []
    for dtype in torch.float32, torch.float64:
        image = torch.tensor(ramp, dtype=dtype, requires_grad=True)
        gradients += torch.autograd.grad(tv_prox(image, 0.5), image, probe.to(dtype))
    assert (gradients[0] - gradients[1]).norm() < 0.02 * gradients[1].norm()


def test_a_large_batch_of_long_chains_has_its_segments_means(rng):
    signal = torch.tensor(rng.normal(size=(300, 1000)), dtype=torch.float32, requires_grad=True)
    weight, probe = weights(rng, (300, 1)), torch.tensor(rng.normal(size=(300, 1000)))
    for_signal, for_weight = torch.autograd.grad(
        (tv1d(signal, weight) * probe).sum(), [signal, weight]
    )
    fit = tv1d(signal, weight).detach().numpy()
    segments = np.cumsum(np.diff(fit, prepend=np.nan) != 0).reshape(fit.shape) - 1
    means = np.bincount(segments.ravel(), probe.ravel()) / np.bincount(segments.ravel())
    np.testing.assert_allclose(for_signal, means[segments], atol=1e-5)
    steps = -np.sign(np.diff(fit)) * np.diff(means[segments])
    np.testing.assert_allclose(for_weight[:, 0], steps.sum(axis=1), atol=1e-3)


@pytest.mark.parametrize("layer", [tv1d, tv_prox])
def test_no_weight_is_the_identity_even_between_equal_values(layer):
    image = torch.tensor([[1.0, 1.0, 0.3], [1.0, 1.0, 0.3]], requires_grad=True)
    probe, result = torch.arange(6.0).view(2, 3), layer(image, 0)
    assert torch.equal(result, image)
    assert torch.equal(torch.autograd.grad(result, image, probe)[0], probe)


@pytest.mark.parametrize("weight", [1e4, np.inf])
@pytest.mark.parametrize(("layer", "dims"), [(tv1d, -1), (tv_prox, (-2, -1))])
def test_a_huge_weight_gives_the_mean(rng, layer, dims, weight):
    image = torch.tensor(rng.normal(size=(2, 20, 30)), dtype=torch.float32, requires_grad=True)
    result, mean = layer(image, weight), image.mean(dims, keepdim=True).expand_as(image)
    torch.testing.assert_close(result, mean)
    gradients = [torch.autograd.grad(each, image, image.detach()) for each in (result, mean)]
    torch.testing.assert_close(*gradients)


@pytest.mark.parametrize(("scale", "offset"), [(2.0**100, 0), (2.0**-100, 0), (1, 4096), (0, 3)])
def test_an_images_units_do_not_matter(rng, scale, offset):
    image = torch.tensor(rng.integers(-32, 32, (20, 30)) / 16, dtype=torch.float32)
    expected = tv_prox(image, 0.4) * scale + offset
    result = tv_prox(image * scale + offset, 0.4 * scale)
    torch.testing.assert_close(result, expected, atol=1e-3 * scale, rtol=0)


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1)])
def test_a_thin_image_is_a_chain(rng, shape):
    image, weight = torch.tensor(rng.normal(size=shape), requires_grad=True), weights(rng, ())
    results = tv_prox(image, weight), tv1d(image, weight, dim=int(np.argmax(shape)))
    torch.testing.assert_close(*results)
    gradients = [torch.autograd.grad(each.square().sum(), [image, weight]) for each in results]
    torch.testing.assert_close(*gradients)


@pytest.mark.parametrize("shape", [(0, 3), (3, 0), (2, 0, 3, 3)])
@pytest.mark.parametrize("layer", [tv1d, tv_prox])
def test_no_samples_give_none(rng, layer, shape):
    weight = weights(rng, ())
    result = layer(torch.zeros(shape), weight)
    assert result.shape == shape
    assert torch.autograd.grad(result.sum(), weight) == (0,)


@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize(("layer", "spoiled"), [(tv1d, (1, 2)), (tv_prox, (1,))])
def test_a_bad_value_spoils_its_own_chain_or_channel(rng, layer, spoiled, value):
    image, weight = torch.tensor(rng.normal(size=(2, 4, 5))), weights(rng, (2, 1, 1))
    expected = layer(image, weight).detach()
    image[1, 2, 3], expected[spoiled] = value, np.nan
    result = layer(image.requires_grad_(), weight)
    torch.testing.assert_close(result, expected, equal_nan=True)
    result.sum().backward()
    assert torch.equal(image.grad.isnan(), expected.isnan())
    assert weight.grad.isnan().ravel().tolist() == [False, True]


def test_stopping_short_is_a_warning(rng, monkeypatch):
    monkeypatch.setattr(_planes, "MAX_SWEEPS", 1)
    with pytest.warns(ProxvisionWarning, match="short of its tolerance"):
        tv_prox(torch.tensor(rng.normal(size=(64, 64))), 0.7)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda x: tv1d(x, -1), ParameterError, "0 or more"),
        (lambda x: tv_prox(x, torch.tensor(np.nan)), ParameterError, "0 or more"),
        (lambda x: tv1d(x, "a"), ParameterError, "real numbers"),
        (lambda x: tv1d(x, torch.ones(5)), InputError, "does not broadcast to 3 x 4 x 4"),
        (lambda x: tv1d(x, 1, dim=3), ParameterError, "no dim 3"),
        (lambda x: tv1d(x.numpy(), 1), InputError, "must be a tensor"),
        (lambda x: tv_prox(x, torch.ones(5)), InputError, "one axis"),
        (lambda x: tv_prox(x, (x, x)), InputError, "does not broadcast"),
        (lambda x: tv_prox(x[None, None], 1), InputError, "N, C, H, W"),
        (lambda x: tv_prox(x, 1, tolerance=0), ParameterError, "tolerance"),
    ],
)
def test_bad_arguments_are_named(call, error, words):
    with pytest.raises(error, match=words):
        call(torch.zeros(3, 4, 5))
