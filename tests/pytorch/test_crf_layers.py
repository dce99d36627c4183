"""The lattice's layers, against dense Gaussian sums, our NumPy calls and finite differences."""

import numpy as np
import pytest

import proxvision
from proxvision import InputError, Kernel, ParameterError, PermutohedralLattice, ProxvisionWarning
from proxvision.compat.pydensecrf import densecrf

torch = pytest.importorskip("torch", reason="needs PyTorch: make torch")

from proxvision.torch import DenseCRFLoss, MeanFieldCRF, lattice_filter  # noqa: E402

pytestmark = pytest.mark.kernel
SHAPE = (20, 24)
MODEL = {"bilateral_std": 6, "color_std": 20}


@pytest.fixture
def image(rng):
    """Two bytes' pictures, each of two noisy halves."""
    halves = np.where(np.arange(SHAPE[1]) < 10, 60, 180) + rng.integers(-9, 9, (2, 3, *SHAPE))
    return torch.tensor(halves, dtype=torch.uint8)


@pytest.fixture
def logits(rng):
    scores = rng.normal(size=(2, 3, *SHAPE))
    scores[:, 0, :, :12] += 1
    scores[:, 1, :, 12:] += 1
    return torch.tensor(scores, dtype=torch.float32)


def features_of(picture, std, color_std=None):
    y, x = np.indices(picture.shape[1:])
    colors = [] if color_std is None else picture.numpy() / color_std
    return np.stack([x / std, y / std, *colors], axis=-1).astype(np.float32)


def dense(features):
    """The normalised Gaussian kernel between all pairs."""
    points = torch.as_tensor(features).flatten(0, -2)
    kernel = torch.exp(-(torch.cdist(points, points) ** 2) / 2)
    factors = kernel.sum(dim=1).rsqrt()
    return factors[:, None] * kernel * factors


def apart(found, expected):
    return float((found - expected).detach().norm() / expected.detach().norm())


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize("normalization", ["none", "symmetric"])
def test_the_filter_is_numpys(rng, normalization, dtype):
    values, features = rng.normal(size=(2, 5000, 9)), 3 * rng.random((2, 5000, 3))
    tensors = torch.tensor(values, dtype=dtype), torch.tensor(features)
    batch = lattice_filter(*tensors, normalization=normalization)
    for found, own, places in zip(batch, values, features, strict=True):
        expected = PermutohedralLattice(places, normalization).filter(own)
        assert apart(found, torch.tensor(expected)) < 1e-5


def test_the_filter_is_near_the_dense_sum(rng):
    features = torch.tensor(4 * rng.random((800, 2)))
    values = features.sin() + torch.tensor(rng.normal(size=(800, 2)))
    found = lattice_filter(values, features, normalization="symmetric")
    assert apart(found, dense(features) @ values) < 0.05


def test_a_batch_may_share_features_and_a_channel_needs_no_axis(rng):
    values, features = torch.tensor(rng.normal(size=(3, 50, 2))), torch.tensor(rng.random((50, 2)))
    batch = lattice_filter(values, features)
    torch.testing.assert_close(batch[2], lattice_filter(values[2], features))
    torch.testing.assert_close(batch[2, :, 1], lattice_filter(values[2, :, 1], features))


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_the_filters_gradient_is_the_true_transpose(rng, dtype):
    features, identity = torch.tensor(4 * rng.random((70, 3))), torch.eye(70, dtype=dtype)
    matrix = lattice_filter(identity.requires_grad_(), features)
    assert apart(matrix.T, matrix) > 0.01
    torch.testing.assert_close(torch.autograd.grad(matrix, identity, identity)[0], matrix.T)


@pytest.mark.parametrize("normalization", ["none", "symmetric"])
def test_the_loss_of_hard_labels_is_the_crfs_energy(image, logits, normalization):
    labels = logits.argmax(dim=1)
    hard = torch.nn.functional.one_hot(labels).movedim(-1, 1)
    expected = [
        proxvision.dense_crf_energy(
            np.zeros((*SHAPE, 3)), [Kernel(features_of(picture, 6, 20), 2, normalization)], own
        )
        for picture, own in zip(image, labels.numpy(), strict=True)
    ]
    means = np.divide(expected, labels[0].numel())
    for reduction, value in {"sum": sum(expected), "mean": means.mean(), "none": means}.items():
        loss = DenseCRFLoss(2, **MODEL, normalization=normalization, reduction=reduction)
        np.testing.assert_allclose(loss(hard, image), value, rtol=1e-4)


def test_the_loss_and_its_gradient_are_near_the_dense_sums(image, logits):
    soft = logits[:1].softmax(dim=1).requires_grad_()
    rows = soft[0].flatten(1).T
    expected = (rows * (dense(features_of(image[0], 6, 20)) @ (1 - rows))).sum() / 2
    found = DenseCRFLoss(**MODEL, reduction="sum")(soft, image[:1])
    assert apart(found, expected) < 0.01
    assert apart(*(torch.autograd.grad(each, soft)[0] for each in (found, expected))) < 0.05


@pytest.mark.parametrize(
    "options", [{}, {"scale_factor": 0.4, "reduction": "none"}, {"normalization": "none"}]
)
def test_the_loss_passes_finite_differences(rng, image, logits, options):
    soft, mask = (
        logits.softmax(dim=1).double().requires_grad_(),
        torch.tensor(rng.random((2, *SHAPE))),
    )
    loss = DenseCRFLoss(**MODEL, **options)
    arguments = soft, image, mask
    assert torch.autograd.gradcheck(loss, arguments, fast_mode=True, atol=1e-9, rtol=1e-5)


@pytest.mark.parametrize("scale_factor", [1, 0.5])
def test_masked_pixels_are_as_if_cut_off(image, logits, scale_factor):
    soft, mask = logits.softmax(dim=1).requires_grad_(), torch.zeros(2, 1, *SHAPE, dtype=torch.bool)
    mask[:, :, :12] = True
    loss = DenseCRFLoss(**MODEL, scale_factor=scale_factor)
    found = loss(soft, image, mask)
    assert apart(found, loss(soft[:, :, :12], image[:, :, :12])) < 0.005
    gradient = torch.autograd.grad(found, soft)[0]
    assert gradient[:, :, :12].all() and not gradient[:, :, 12:].any()
    assert loss(soft, image, torch.zeros_like(mask)) == 0


@pytest.mark.parametrize("normalization", ["none", "symmetric"])
def test_a_scale_factor_keeps_the_size_of_the_loss(image, logits, normalization):
    options = {**MODEL, "normalization": normalization, "reduction": "sum"}
    losses = [DenseCRFLoss(scale_factor=each, **options) for each in (0.5, 1)]
    assert apart(*(each(logits.softmax(dim=1), image) for each in losses)) < 0.15


def test_an_image_may_have_any_range(image, logits):
    soft, loss = logits.softmax(dim=1), DenseCRFLoss(**MODEL)
    expected = loss(soft, image)
    torch.testing.assert_close(loss(soft, image / 255), expected)
    torch.testing.assert_close(loss(soft, image.float()), expected)
    standardized = (image / 255 - 0.45) / 0.225
    assert (
        apart(DenseCRFLoss(**MODEL, intensity_range=1 / 0.225)(soft, standardized), expected) < 1e-3
    )


def test_logits_in_place_of_probabilities_are_a_warning(image, logits):
    with pytest.warns(ProxvisionWarning, match="softmax"):
        DenseCRFLoss()(logits, image)


@pytest.mark.parametrize("classes", [None, 3])
def test_mean_field_is_numpys(image, logits, classes):
    found = MeanFieldCRF(classes)(logits, image).softmax(dim=1).detach()
    for marginals, scores, picture in zip(found, logits, image, strict=True):
        crf = densecrf.DenseCRF2D(*SHAPE[::-1], 3)
        crf.setUnaryEnergy(-scores.flatten(1).numpy())
        crf.addPairwiseGaussian(3, 3)
        crf.addPairwiseBilateral(80, 13, picture.permute(1, 2, 0).contiguous().numpy(), 10)
        np.testing.assert_allclose(marginals.flatten(1), np.array(crf.inference(5)), atol=1e-3)


def test_mean_field_is_near_that_of_dense_sums(rng, image, logits):
    layer = MeanFieldCRF(3, 3, spatial_weight=1, bilateral_weight=2, **MODEL).requires_grad_(False)
    layer.compatibility += torch.tensor(rng.random((3, 3)))
    kernel = dense(features_of(image[0], 3)) + 2 * dense(features_of(image[0], 6, 20))
    expected = unary = logits[0].flatten(1)
    for _ in range(3):
        expected = unary + (1 - layer.compatibility) @ expected.softmax(dim=0) @ kernel
    assert apart(layer(logits, image)[0].flatten(1) - unary, expected - unary) < 0.03


@pytest.mark.parametrize(("classes", "iterations"), [(3, 3), (None, 2), (3, 0)])
def test_mean_field_passes_finite_differences(rng, image, logits, classes, iterations):
    layer = MeanFieldCRF(classes, iterations, spatial_weight=1, bilateral_weight=2, **MODEL)
    names = [name for name, _ in layer.named_parameters()]
    starts = [each + torch.tensor(rng.random(each.shape)) for each in layer.parameters()]

    def refined(logits, *values):
        arguments = logits, image[..., :5, 7:13]
        return torch.func.functional_call(layer, dict(zip(names, values, strict=True)), arguments)

    arguments = logits[..., :5, 7:13].double().requires_grad_(), *starts
    assert torch.autograd.gradcheck(refined, arguments, fast_mode=True, atol=1e-8, rtol=1e-5)


def test_a_forbidden_label_stays_so(image, logits):
    logits[:, 2] = -np.inf
    refined = MeanFieldCRF(3)(logits.requires_grad_(), image)
    assert refined[:, 2].isneginf().all()
    torch.nn.functional.cross_entropy(refined, torch.zeros_like(image[:, 0]).long()).backward()
    assert logits.grad.isfinite().all()


def test_a_volume_is_smoothed_across_its_slices():
    logits, image = torch.zeros(1, 2, 5, 4, 4), torch.zeros(1, 1, 5, 4, 4)
    logits[:, 1] = torch.tensor([1, 1, -1, 1, 1]).view(5, 1, 1)
    refined = MeanFieldCRF()(logits, image)
    assert refined.argmax(dim=1).all()
    loss = DenseCRFLoss(scale_factor=0.5)
    assert loss(refined.softmax(dim=1), image) < 0.01 * loss(logits.softmax(dim=1), image)


def test_a_state_dict_carries_what_was_learned(image, logits, tmp_path):
    layer, fresh = MeanFieldCRF(3), MeanFieldCRF(3)
    layer(logits, image).square().mean().backward()
    torch.optim.SGD(layer.parameters(), lr=0.01).step()
    assert not any(map(torch.equal, layer.parameters(), fresh.parameters()))
    assert list(layer.state_dict()) == ["spatial_weight", "bilateral_weight", "compatibility"]
    torch.save(layer.state_dict(), tmp_path / "crf.pt")
    fresh.load_state_dict(torch.load(tmp_path / "crf.pt"))
    assert torch.equal(fresh(logits, image), layer(logits, image))


@pytest.mark.parametrize(
    "call",
    [
        lambda x, tracked: lattice_filter(x[0], tracked[0]),
        lambda x, tracked: DenseCRFLoss()(x, tracked),
        lambda x, tracked: DenseCRFLoss()(x, x, tracked[:, 0]),
        lambda x, tracked: MeanFieldCRF()(x, tracked),
    ],
)
def test_a_gradient_that_is_not_given_is_an_error(call):
    x, tracked = torch.ones(1, 2, 3, 4), torch.ones(1, 2, 3, 4, requires_grad=True)
    with pytest.raises(NotImplementedError, match=r"no gradient for .* pass \w+\.detach"):
        call(x, tracked)
    with torch.no_grad():
        assert torch.equal(call(x, tracked), call(x, x))


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda x: lattice_filter(x[0, 0], x[0, 0].T), InputError, "points, channels"),
        (lambda x: lattice_filter(x[0, 0], x[0, 0] * np.nan), InputError, "features hold NaN"),
        (lambda x: lattice_filter(x[0], x[0], normalization="l1"), ParameterError, "one of"),
        (lambda x: DenseCRFLoss()(x, x.mT), InputError, "differ only in C"),
        (lambda x: DenseCRFLoss()(x[0], x[0]), InputError, "N, C, H, W"),
        (lambda x: DenseCRFLoss()(x, x, x), InputError, "mask must be 1 x 1 x 3 x 4"),
        (lambda x: DenseCRFLoss()(x, x, 255 * x[:, 0]), InputError, "from 0 to 1"),
        (lambda x: DenseCRFLoss(scale_factor=2), ParameterError, "scale_factor"),
        (lambda x: DenseCRFLoss(color_std="auto"), ParameterError, "color_std"),
        (lambda x: DenseCRFLoss(intensity_range=0), ParameterError, "intensity_range"),
        (lambda x: MeanFieldCRF(3)(x, x), InputError, "3 classes"),
        (lambda x: MeanFieldCRF()(x[:, :1], x), InputError, "2 or more classes"),
        (lambda x: MeanFieldCRF(bilateral_std=0), ParameterError, "bilateral_std"),
    ],
)
def test_bad_arguments_are_named(call, error, words):
    with pytest.raises(error, match=words):
        call(torch.ones(1, 2, 3, 4))
