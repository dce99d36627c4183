"""Test pictures, and denoising energies and optima computed without the package."""

import numpy as np
import pytest
from scipy import sparse
from scipy.ndimage import convolve, gaussian_filter
from scipy.optimize import linprog


def scene(shape=(96, 112)):
    """Shading, a disc and a bar, within [0.1, 0.9]."""
    y, x = np.meshgrid(*(np.linspace(0, 1, n) for n in shape), indexing="ij")
    disc = (x - 0.35) ** 2 + (y - 0.4) ** 2 < 0.05
    return 0.15 + 0.25 * x + 0.4 * disc + 0.2 * (np.abs(y - 0.8) < 0.08)


def psnr(image, truth):
    return -10 * np.log10(np.mean((np.asarray(image, float) - truth) ** 2))


def salt_and_pepper(image, share, rng):
    draw = rng.random(image.shape)
    return np.where(draw < share, draw < share / 2, image)


def differences(shape, weights):
    """The matrix of weighted differences. `weights` maps a step to its edges' weights."""
    index = np.arange(np.prod(shape)).reshape(shape)
    identity = sparse.identity(index.size, format="csr")
    blocks = []
    for step, weight in weights.items():
        first, second = (
            index[
                tuple(
                    slice(max(0, -s * sign), n - max(0, s * sign))
                    for s, n in zip(step, shape, strict=True)
                )
            ]
            for sign in (1, -1)
        )
        scale = sparse.diags(np.broadcast_to(weight, first.shape).ravel().astype(float))
        blocks.append(scale @ (identity[second.ravel()] - identity[first.ravel()]))
    return sparse.vstack(blocks).tocsr()


def along_axes(shape, weight):
    steps = np.identity(len(shape), int)
    return differences(shape, {tuple(step): weight for step in steps})


def energy(image, data, matrix, model):
    image = np.asarray(image, float).ravel()
    error = image - np.ravel(data)
    fit = np.nansum(np.abs(error)) if model == "l1" else np.nansum(error**2) / 2
    return fit + np.abs(matrix @ image).sum()


def l1_optimum(data, matrix):
    """The dual linear programme: flows within their weights, divergence within the data term's."""
    known = ~np.isnan(data.ravel())
    constraints = sparse.hstack([matrix.T, -sparse.identity(data.size)])
    costs = np.r_[np.zeros(matrix.shape[0]), -np.nan_to_num(data.ravel())]
    reach = np.r_[np.ones(matrix.shape[0]), known]
    result = linprog(costs, A_eq=constraints, b_eq=np.zeros(data.size), bounds=np.c_[-reach, reach])
    assert result.success
    return -result.fun


def l2_optimum(data, matrix, iterations=4000):
    """Bounds on the optimum, by accelerated projected gradients on the dual."""
    data, transposed = data.ravel().astype(float), matrix.T.tocsr()
    steps = 1 / np.maximum(abs(matrix) @ (abs(transposed) @ np.ones(matrix.shape[0])), 1e-30)
    flows = ahead = np.zeros(matrix.shape[0])
    for k in range(iterations):
        flows, last = np.clip(ahead + steps * (matrix @ (data - transposed @ ahead)), -1, 1), flows
        ahead = flows + k / (k + 4) * (flows - last)
    divergence = transposed @ flows
    lower = divergence @ data - divergence @ divergence / 2
    return lower, energy(data - divergence, data, matrix, "l2")


def check_certificate(result, data, matrix, lower, upper):
    """The optimum is known to lie from `lower` to `upper`."""
    assert result.converged
    measured = energy(result.image, data, matrix, result.parameters["model"])
    assert result.energy == pytest.approx(measured, rel=3e-7)
    assert result.lower_bound <= upper * (1 + 1e-12)
    assert result.energy >= lower * (1 - 3e-7)
    assert result.energy - result.lower_bound <= result.parameters["tolerance"] * result.energy


def photographed(truth, gain, rng):
    """A camera's picture of RGB `truth`, with photon noise through demosaicking and gamma.

    Returns it in 8 bits, and what the camera gives without noise.
    """
    rows, columns = np.indices(truth.shape[:2])
    colors = rows % 2 + columns % 2
    raw = truth[rows, columns, colors] ** 2.2
    sites = np.moveaxis(np.eye(3)[colors], 2, 0)
    tent = np.outer([1, 2, 1], [1, 2, 1])

    def developed(raw):
        planes = [convolve(raw * each, tent) / convolve(each, tent) for each in sites]
        return np.dstack(planes).clip(0, 1) ** (1 / 2.2)

    noisy = developed(raw + rng.normal(size=raw.shape) * np.sqrt(gain * (raw + 0.01)))
    return np.rint(255 * noisy).astype(np.uint8), developed(raw)


def correlated(shape, widths, std, rng):
    noise = gaussian_filter(rng.normal(size=shape), widths)
    return noise * std / noise.std()
