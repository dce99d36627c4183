"""Total variation.

Forward plus backward for 8 × 21 × 128 × 128, with gradients for the input and the weight, which is
0.5. The input is a network's logits for eight VOC pictures, plus noise of standard deviation 0.5.
`tv1d` runs along the rows.

The plain PyTorch unrolls accelerated Chambolle-Pock, a sample at a time, for just the iterations
that bring that sample to a relative gap of 1e-4. Finding that number is not timed. The errors are
relative, in the 2-norm, for the first sample, against our float64 result at a gap of 1e-13. The
gradient is that for the input, of the output's inner product with white noise.
Our time is the median of 5 runs, just after the peer's single one.
"""

from collections.abc import Callable
from functools import partial
from itertools import islice

import torch
from torch import Tensor

from proxvision.torch import tv1d, tv_prox

from .._harness import Page
from .._torch import batch, chambolle_pock, iterations_for, step, timed

GAP = 1e-4


def _errors(layer: Callable[[Tensor], Tensor], exact: Callable[[Tensor], Tensor], data: Tensor):
    probe, results = torch.randn_like(data), []
    for call, given in (layer, data.clone()), (exact, data.double()):
        output = call(given.requires_grad_())
        results.append([output.detach(), *torch.autograd.grad(output, given, probe.to(output))])
    return [f"{(own - true).norm() / true.norm():.0e}" for own, true in zip(*results, strict=True)]


def run(page: Page) -> None:
    torch.manual_seed(0)
    logits = batch(page.data)[1]
    data, weight = logits + 0.5 * torch.randn_like(logits), torch.tensor(0.5, requires_grad=True)
    rows = []
    for call, dims, settings in (
        (tv1d, (-1,), {"exact": {}}),
        (tv_prox, (-2, -1), {"1e-4": {"tolerance": GAP}, "1e-6, the default": {}}),
    ):
        counts = torch.tensor([iterations_for(GAP, each, weight, dims) for each in data])

        def unrolled(sample: Tensor, count: Tensor, dims: tuple[int, ...] = dims) -> Tensor:
            return next(islice(chambolle_pock(sample, weight, dims), int(count) - 1, None))[0]

        exact, plain = (
            partial(call, weight=weight),
            timed(partial(step, unrolled, 1, data, counts), 1)[1],
        )
        errors = _errors(partial(unrolled, count=counts[0]), exact, data[:1])
        name = f"Plain, {counts.float().mean():.0f} iterations"
        rows.append([name, "1e-4", f"{1e3 * plain:.0f}", "", *errors])
        for gap, options in settings.items():
            layer = partial(exact, **options)
            own = timed(partial(step, layer, len(data), data), repeats=5)[1]
            times = f"{1e3 * own:.0f}", f"{plain / own:.0f}"
            rows.append([f"`{call.__name__}`", gap, *times, *_errors(layer, exact, data[:1])])
    page.table(["Layer", "Gap", "ms", "Speed-up", "Output's error", "Gradient's error"], rows)
