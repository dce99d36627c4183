"""What every layer must do inside a training loop."""

import doctest
import inspect
import pickle
import runpy
from importlib import import_module
from pathlib import Path

import pytest

from proxvision import InputError
from proxvision._lattice.lattice import Lattice
from support.torch_outline import outline

torch = pytest.importorskip("torch", reason="needs PyTorch: make torch")

from torch.utils.checkpoint import checkpoint  # noqa: E402

import proxvision.torch as layers  # noqa: E402

DOCS = Path(__file__).parent.parent.parent / "docs"
_RANDOM = torch.Generator().manual_seed(0)
IMAGES = torch.rand(3, 3, 9, 12, generator=_RANDOM) / 4
# Every type holds these exactly.
SCORES = torch.randint(64, (3, 4, 9, 12), generator=_RANDOM) / 64
LAYERS = {
    "tv1d": lambda x, image: layers.tv1d(x, 0.11),
    "tv_prox": lambda x, image: layers.tv_prox(x, 0.11),
    "filter": lambda x, image: layers.lattice_filter(x.flatten(2).mT, 9 * image.flatten(2).mT),
    "loss": layers.DenseCRFLoss(reduction="none"),
    "scaled loss": layers.DenseCRFLoss(scale_factor=0.5, reduction="none"),
    "mean field": layers.MeanFieldCRF(4, 2, spatial_weight=1, bilateral_weight=2),
}


@pytest.fixture(params=LAYERS)
def layer(request):
    return LAYERS[request.param]


@pytest.fixture
def threads_restored():
    before = torch.get_num_threads()
    yield
    torch.set_num_threads(before)


def passes(layer, scores=SCORES, images=IMAGES):
    """The output, and the gradient of its squares."""
    scores = scores.detach().requires_grad_()
    output = layer(scores, images)
    return output.detach(), *torch.autograd.grad(output, scores, output.detach())


def assert_same(found, expected):
    torch.testing.assert_close(found, expected, rtol=0, atol=0)


@pytest.mark.parametrize("dtype", [torch.float16, torch.bfloat16, torch.float64])
def test_other_types_give_the_same_in_their_own_precision(layer, dtype):
    (output, gradient), expected = passes(layer, SCORES.to(dtype)), passes(layer)
    loss = isinstance(layer, layers.DenseCRFLoss)
    assert output.dtype == (torch.promote_types(dtype, torch.float32) if loss else dtype)
    assert gradient.dtype == dtype
    for found, single in zip((output, gradient), expected, strict=True):
        assert (found - single).norm() < max(2 * torch.finfo(dtype).eps, 1e-5) * single.norm()


def test_autocast_changes_nothing(layer):
    expected = passes(layer)
    with torch.autocast("cpu", torch.bfloat16):
        assert_same(passes(layer), expected)


@pytest.mark.parametrize("mode", [torch.no_grad, torch.inference_mode])
def test_no_gradient_mode_gives_the_same_and_no_graph(layer, mode):
    expected = passes(layer)[0]
    with mode():
        output = layer(SCORES.clone().requires_grad_(), IMAGES)
    assert not output.requires_grad
    assert_same(output, expected)


def test_strides_do_not_matter_and_inputs_are_not_written(layer):
    scores = SCORES.repeat_interleave(2, dim=-1)[..., ::2]
    images = IMAGES.contiguous(memory_format=torch.channels_last)
    assert_same(passes(layer, scores, images), passes(layer, SCORES.clone()))
    assert_same((scores, images), (SCORES, IMAGES))


def test_neither_the_batch_nor_the_threads_change_a_sample(layer, threads_restored):
    whole = passes(layer)
    torch.testing.assert_close(passes(layer, SCORES[1:2], IMAGES[1:2]), [x[1:2] for x in whole])
    torch.set_num_threads(1)
    assert_same(passes(layer), whole)


def test_an_empty_batch(layer):
    found = passes(layer, SCORES[:0], IMAGES[:0])
    assert [each.shape for each in found] == [each[:0].shape for each in passes(layer)]


def test_nan_stays_in_its_sample_and_shows_in_the_gradient(layer):
    scores = SCORES.clone()
    scores[0, 1, 2, 3] = torch.nan
    for found, expected in zip(passes(layer, scores), passes(layer), strict=True):
        assert found[0].isnan().any()
        torch.testing.assert_close(found[1:], expected[1:])


def test_an_overflowed_gradient_reaches_the_scaler(layer):
    scores = SCORES.clone().requires_grad_()
    (layer(scores, IMAGES).sum() * torch.inf).backward()
    assert not scores.grad.isfinite().all()


def test_backward_twice_and_under_a_checkpoint(layer):
    scores, expected = SCORES.clone().requires_grad_(), passes(layer)
    output = layer(scores, IMAGES)
    for _ in range(2):
        assert_same(
            torch.autograd.grad(output, scores, expected[0], retain_graph=True), expected[1:]
        )
    assert_same(passes(lambda *both: checkpoint(layer, *both, use_reentrant=False)), expected)


def test_a_compiled_model_calls_it_as_it_is(layer):
    torch.compiler.reset()
    compiled = torch.compile(lambda x, image: layer(x + 0, image) + 0, backend="eager")
    assert_same(passes(compiled), passes(layer))


def test_a_second_derivative_is_an_error(layer):
    scores = SCORES.clone().requires_grad_()
    output = layer(scores, IMAGES)
    # A loss's own second derivative is not zero, even where the incoming gradient is constant.
    total = output.sum() if output.ndim == 1 else output.square().sum()
    (gradient,) = torch.autograd.grad(total, scores, create_graph=True)
    with pytest.raises(NotImplementedError, match="second derivatives"):
        torch.autograd.grad(gradient.square().sum() + scores.sum(), scores)


def test_function_transforms_are_an_error(layer):
    with pytest.raises(RuntimeError):
        torch.func.grad(lambda scores: layer(scores, IMAGES).sum())(SCORES)


@pytest.mark.filterwarnings("ignore:.*jit.script")
def test_forward_mode_is_an_error(layer):
    dual = torch.autograd.forward_ad
    with dual.dual_level(), pytest.raises(NotImplementedError):
        layer(dual.make_dual(SCORES, SCORES), IMAGES)


@pytest.mark.parametrize(("name", "count"), [("filter", 3), ("loss", 3), ("mean field", 4)])
def test_each_lattice_is_built_once(name, count, monkeypatch):
    build, calls = Lattice.build, []
    monkeypatch.setattr(Lattice, "build", lambda *given: calls.append(0) or build(*given))
    passes(LAYERS[name])
    assert len(calls) == count


@pytest.fixture(scope="session")
def lazy_device():
    """It stands in for a GPU: its tensors show NumPy no memory either."""
    import_module("torch._lazy.ts_backend").init()


def test_another_device_gets_its_results_back(layer, lazy_device):
    found = passes(layer, SCORES.to("lazy"), IMAGES.to("lazy"))
    assert {each.device.type for each in found} == {"lazy"}
    torch.testing.assert_close([each.cpu() for each in found], passes(layer))


def test_a_tensor_without_values_is_an_error(layer):
    with pytest.raises(InputError, match="real numbers"):
        layer(SCORES.to("meta"), IMAGES)


@pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")
def test_forked_workers_of_a_data_loader():
    def outputs(_):
        return [passes(each) for each in LAYERS.values()]

    expected = outputs(None)
    options = {"num_workers": 1, "multiprocessing_context": "fork", "timeout": 60}
    for found in torch.utils.data.DataLoader(range(2), collate_fn=outputs, **options):
        assert_same(found, expected)


@pytest.mark.parametrize("name", ["scaled loss", "mean field"])
def test_a_used_module_can_be_pickled_for_a_spawned_worker(name):
    expected = passes(LAYERS[name])
    assert_same(passes(pickle.loads(pickle.dumps(LAYERS[name]))), expected)


def test_the_loss_gains_on_scribbles(threads_restored):
    with torch.random.fork_rng([]):
        alone, with_loss = runpy.run_path(str(DOCS / "examples/scribbles.py"))["main"]()
    assert alone < 0.8 and with_loss > 0.9


def test_the_examples_give_what_they_show():
    runner, finder = doctest.DocTestRunner(), doctest.DocTestFinder()
    page = (DOCS / "torch.md").read_text("utf-8").replace("```\n", "\n")
    tests = [doctest.DocTestParser().get_doctest(page, {}, "torch.md", None, 0)]
    tests += [test for name in layers.__all__ for test in finder.find(getattr(layers, name))]
    results = [runner.run(each) for each in tests]
    assert results[0].attempted and not runner.failures


def test_the_outline_behind_the_reference_is_true():
    def arguments(value):
        return [(p.name, p.kind, p.default) for p in inspect.signature(value).parameters.values()]

    assert sorted(outline()) == sorted(layers.__all__)
    for name, value in outline().items():
        real = getattr(layers, name)
        assert (arguments(value), value.__doc__) == (arguments(real), real.__doc__)
