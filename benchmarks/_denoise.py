"""Noise, scores and the pointwise baseline, for the denoising benchmarks."""

import ctypes
from dataclasses import dataclass

import imageio.v3 as iio
import numpy as np

from proxvision._common.threads import available_cpus

from ._harness import Page, compiled

Pairs = list[tuple[np.ndarray, np.ndarray]]  # noisy and clean


def gaussian(clean: np.ndarray, levels: float, seed: int = 0) -> np.ndarray:
    return clean + np.random.default_rng(seed).normal(0, levels / 255, clean.shape)


def salt_and_pepper(clean: np.ndarray, share: float = 0.25, seed: int = 0) -> np.ndarray:
    draw = np.random.default_rng(seed).random(clean.shape)
    return np.where(draw < share, draw < share / 2, clean)


def load(page: Page, name: str) -> list[np.ndarray]:
    paths = sorted((page.data / "denoise" / name).iterdir())
    return [iio.imread(path).astype(np.float32) / 255 for path in paths]


def middle(image: np.ndarray, side: int = 256) -> np.ndarray:
    top, left = ((each - side) // 2 for each in image.shape[:2])
    return image[top : top + side, left : left + side]


def with_noise(images: list[np.ndarray], levels: float) -> Pairs:
    return [(gaussian(each, levels, k).astype(np.float32), each) for k, each in enumerate(images)]


def confocal(page: Page) -> Pairs:
    return list(zip(load(page, "confocal/noisy"), load(page, "confocal/clean"), strict=True))


def psnr(image: np.ndarray, clean: np.ndarray) -> float:
    return float(-10 * np.log10(np.mean((image.clip(0, 1) - clean) ** 2)))


def energy(image: np.ndarray, data: np.ndarray, weight: float, model: str) -> float:
    image = image.astype(np.float64)
    fit = np.abs(image - data).sum() if model == "l1" else np.square(image - data).sum() / 2
    return float(fit + weight * sum(np.abs(np.diff(image, axis=axis)).sum() for axis in (0, 1)))


@dataclass(frozen=True)
class Pointwise:
    """`step` is the first primal step; `gamma` accelerates, and `relaxation` over-relaxes."""

    model: str
    weight: float
    step: float
    gamma: float = 0.0
    relaxation: float = 1.0

    def solve(self, data: np.ndarray, iterations: int) -> tuple[np.ndarray, np.ndarray]:
        """The image, and the flows along rows and columns below a row of zeros."""
        data = data.astype(np.float32)
        image, ahead = data.copy(), np.empty_like(data)
        flows = np.zeros((2, len(data) + 1, data.shape[1]), np.float32)
        arrays = data, image, ahead, flows[0, 1:], flows[1, 1:]
        compiled("_pointwise.c", "-fno-trapping-math", "-fopenmp").iterate(
            *(ctypes.c_void_p(each.ctypes.data) for each in arrays),
            *data.shape,
            self.model == "l1",
            *map(ctypes.c_float, (self.weight, self.step, self.gamma, self.relaxation)),
            iterations,
            available_cpus(),
        )
        return image, flows

    def gap(self, data: np.ndarray, iterations: int) -> float:
        image, flows = self.solve(data, iterations)
        along, down = flows.astype(np.float64).clip(-self.weight, self.weight)
        divergence = np.diff(along[1:], prepend=0) + np.diff(down, axis=0)
        if self.model == "l1":
            # The least of |x - f| - divergence * x, for x within the data's range.
            ends = (data - data.min()) * (1 + divergence), (data.max() - data) * (1 - divergence)
            gains = np.minimum(np.minimum(*ends), 0)
        else:
            gains = -(divergence**2) / 2
        bound = (gains - divergence * data).sum()
        return 1 - bound / energy(image, data, self.weight, self.model)

    def iterations_for(self, data: np.ndarray, gap: float, most: int) -> int | None:
        """The fewest iterations that reach the gap, to within 3%, if `most` do."""
        if self.gap(data, most) > gap:
            return None
        few = most // 2
        while self.gap(data, few) <= gap:
            most, few = few, few // 2
        while most - few > max(1, 0.03 * most):
            middle = (few + most) // 2
            few, most = (few, middle) if self.gap(data, middle) <= gap else (middle, most)
        return most
