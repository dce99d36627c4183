"""A batch for the PyTorch layers, and the fastest plain-PyTorch equivalents that we could write."""

import math
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path

import torch
from torch import Tensor
from torch.nn.functional import interpolate, pad

from ._harness import race
from ._segmentation import voc_logits

SIDE = 128


def batch(data: Path) -> tuple[Tensor, Tensor]:
    """Images of 8 x 3 x 128 x 128 on the 0-255 scale, and a network's logits for 21 classes."""
    images, logits = [], []
    for case in islice(voc_logits(data, "voc"), 8):
        image, scores = torch.tensor(case.image).permute(2, 0, 1), torch.tensor(case.unary)
        images.append(interpolate(image[None].float(), (SIDE, SIDE), mode="area"))
        logits.append(interpolate(scores[None].float(), (SIDE, SIDE), mode="bilinear"))
    return torch.cat(images).contiguous(), torch.cat(logits)


def step(layer: Callable[..., Tensor], part: int, scores: Tensor, *others: Tensor) -> Tensor:
    """Forward and backward, `part` samples at a time. Returns the output."""
    outputs = []
    for first, *rest in zip(*(each.split(part) for each in (scores, *others)), strict=True):
        output = layer(first.detach().requires_grad_(), *rest)
        output.backward(output.detach())
        outputs.append(output.detach())
    return outputs[0] if len(outputs) == 1 else torch.cat(outputs)


def timed(call: Callable[[], Tensor], repeats: int) -> tuple[Tensor, float]:
    """The output, and the median seconds."""
    outputs = []
    seconds = race({"call": lambda: outputs.append(call())}, repeats)
    return outputs[0], seconds["call"]


class _Symmetric(torch.autograd.Function):
    """A symmetric linear map is its own backward pass, and nothing need be stored."""

    @staticmethod
    def forward(ctx, values: Tensor, product: Callable[[Tensor], Tensor]) -> Tensor:
        ctx.product = product
        return product(values)

    @staticmethod
    def backward(ctx, gradient: Tensor) -> tuple[Tensor, None]:
        return ctx.product(gradient), None


def _normalized(product: Callable[[Tensor], Tensor]) -> Callable[[Tensor], Tensor]:
    factors = product(torch.ones(1, SIDE, SIDE)).rsqrt()
    return lambda values: _Symmetric.apply(values, lambda each: factors * product(factors * each))


def spatial(std: float) -> Callable[[Tensor], Tensor]:
    """Separable, as two matrix products."""
    places = torch.arange(SIDE) / std
    matrix = torch.exp(-((places[:, None] - places) ** 2).clamp(max=60) / 2)
    return _normalized(lambda values: matrix @ values @ matrix)


def bilateral(image: Tensor, std: float, color_std: float) -> Callable[[Tensor], Tensor]:
    """Messages in a window of at least two `std` each way, as a matrix product for each tile."""
    reach = math.ceil(2 * std)
    tile, reach = (SIDE, 0) if 2 * reach >= SIDE else (8, reach)
    tiles = SIDE // tile

    def cut(channels: Tensor, margin: int) -> Tensor:
        """(tiles, pixels, channels)."""
        rows, side = pad(channels, [margin] * 4).permute(1, 2, 0).contiguous(), tile + 2 * margin
        windows = rows.unfold(0, side, tile).unfold(1, side, tile)
        return windows.permute(0, 1, 3, 4, 2).reshape(tiles**2, side**2, -1)

    grid = torch.stack(torch.meshgrid(*[torch.arange(SIDE)] * 2, indexing="ij"))
    features = torch.cat([(grid - SIDE / 2) / std, (image - 128) / color_std])
    half, one = -features.square().sum(0, keepdim=True) / 2, torch.ones(1, SIDE, SIDE)
    own, others = torch.cat([features, half, one]), torch.cat([features, one, half])
    # The floor keeps out denormal numbers, which are slow.
    weights = (cut(own, 0) @ cut(others, reach).mT).clamp_(min=-30).exp_()

    def product(values: Tensor) -> Tensor:
        sums = (weights @ cut(values, reach)).view(tiles, tiles, tile, tile, -1)
        return sums.permute(4, 0, 2, 1, 3).reshape(values.shape)

    return _normalized(product)


def potts_loss(predictions: Tensor, image: Tensor, std: float) -> Tensor:
    """Of one sample. One product gives the value and the gradient, as K is symmetric."""
    with torch.no_grad():
        own = predictions[0]
        sums = bilateral(image[0], std, 13)(torch.cat([torch.ones_like(own[:1]), 1 - own]))
        value, slopes = (own * sums[1:]).sum() / 2, sums[1:] - sums[:1] / 2
    linear = (predictions[0] * slopes).sum()
    return (value + (linear - linear.detach()))[None] / SIDE**2


def mean_field(logits: Tensor, image: Tensor, layer: torch.nn.Module) -> Tensor:
    """Of one sample, with the parameters of our `layer`."""
    near = spatial(layer.spatial_std)
    alike = bilateral(image[0], layer.bilateral_std, layer.color_std)
    refined = unary = logits[0]
    for _ in range(layer.iterations):
        beliefs = refined.softmax(0)
        messages = layer.spatial_weight * near(beliefs) + layer.bilateral_weight * alike(beliefs)
        refined = torch.addmm(unary.flatten(1), 1 - layer.compatibility, messages.flatten(1))
        refined = refined.view_as(unary)
    return refined[None]


Iterates = Iterator[tuple[Tensor, list[Tensor]]]


def _spread(data: Tensor, flows: list[Tensor], dims: tuple[int, ...]) -> Tensor:
    """The data plus the flows' divergence."""
    for flow, dim in zip(flows, dims, strict=True):
        data = data + pad(flow, [0, 0] * (-1 - dim) + [1, 1]).diff(dim=dim)
    return data


def chambolle_pock(data: Tensor, weight: Tensor, dims: tuple[int, ...]) -> Iterates:
    """The accelerated primal-dual algorithm, with the best of twelve pairs of constants."""
    image = ahead = data
    flows = [torch.zeros_like(data.diff(dim=dim)) for dim in dims]
    tau, low = 1.0, -weight
    while True:
        sigma = 1 / (4 * len(dims) * tau)
        pairs = zip(flows, dims, strict=True)
        flows = [f.add(ahead.diff(dim=dim), alpha=sigma).clamp(low, weight) for f, dim in pairs]
        latest = image.lerp(_spread(data, flows, dims), tau / (1 + tau))
        theta = 1 / math.sqrt(1 + 2 * 0.2 * tau)
        image, ahead, tau = latest, image.lerp(latest, 1 + theta), theta * tau
        yield image, flows


def iterations_for(gap: float, data: Tensor, weight: Tensor, dims: tuple[int, ...]) -> int:
    """The first count at which the relative duality gap is that small."""
    with torch.no_grad():
        for count, (image, flows) in enumerate(chambolle_pock(data, weight, dims), 1):
            jumps = sum(image.diff(dim=dim).abs().sum(dtype=torch.float64) for dim in dims)
            energy = (image - data).square().sum(dtype=torch.float64) / 2 + weight * jumps
            change = _spread(torch.zeros_like(data), flows, dims)
            bound = -(change * (data + change / 2)).sum(dtype=torch.float64)
            if energy - bound <= gap * energy:
                return count
    raise AssertionError
