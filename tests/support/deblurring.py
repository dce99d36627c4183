"""Blurred test pictures, and deblurring optima computed without the package."""

import numpy as np
from scipy import sparse
from scipy.signal import convolve, fftconvolve
from skimage import data

from .denoising import differences

# A curved stroke, which is unlike any of its reflections.
SHAKE = np.zeros((9, 9))
SHAKE[[1, 2, 3, 4, 5, 6, 6, 6, 5, 4], [2, 2, 2, 3, 3, 4, 5, 6, 7, 7]] = [
    2,
    5,
    3,
    2,
    3,
    4,
    2,
    1,
    1,
    1,
]
SHAKE /= SHAKE.sum()


def gaussian(*stds, reach=None):
    reaches = [reach or int(4 * std + 0.5) for std in stds]
    grid = np.ix_(*(np.arange(-each, each + 1) for each in reaches))
    values = np.exp(-sum((at / std) ** 2 for at, std in zip(grid, stds, strict=True)) / 2)
    return values / values.sum()


def photo(color=False):
    return (data.astronaut()[40:180, 150:300] if color else data.camera()[80:220, 180:330]) / 255


def blurred(sharp, psf, noise=0.01):
    """The valid part of the convolution with noise, and the part of `sharp` that it shows."""
    psf = psf.reshape(psf.shape + (1,) * (sharp.ndim - psf.ndim))
    image = fftconvolve(sharp, psf, "valid", axes=range(psf.ndim - (psf.shape[-1] == 1)))
    starts = [(side - 1) // 2 for side in psf.shape]
    truth = sharp[tuple(slice(at, at + n) for at, n in zip(starts, image.shape, strict=True))]
    return np.random.default_rng(0).normal(image, noise), truth


def minimum(image, psf, weights, poisson=False, floors=None, steps=6000):
    """Chambolle and Pock's method on explicit matrices: the energy, and the part that is seen.

    `weights` is as for `differences`. NaN has no data term, and `floors` marks lower bounds.
    """
    shape = tuple(np.add(image.shape, psf.shape) - 1)
    known = ~np.isnan(image.ravel())
    points = np.identity(np.prod(shape)).reshape(-1, *shape)
    blur = sparse.csr_matrix([convolve(each, psf, "valid", "direct").ravel() for each in points])
    blur, edges, f = blur.T.tocsr()[known], differences(shape, weights), image.ravel()[known]
    floors = np.zeros(len(f), bool) if floors is None else floors.ravel()[known]
    bounds = abs(edges).max(axis=1).toarray().ravel()
    both = sparse.vstack([blur, sparse.diags(1 / bounds) @ edges]).tocsr()
    back = both.T.tocsr()
    # Diagonal steps, balanced between the image's scale and the weight's.
    balance = 0.3 * np.nanstd(image) / bounds.max()
    tau = balance / abs(both).sum(axis=0).A1
    sigma = 1 / (balance * abs(both).sum(axis=1).A1)
    x, dual, count = np.full(both.shape[1], f.mean()), np.zeros(both.shape[0]), len(f)
    ahead = x
    for _ in range(steps):
        dual += sigma * (both @ ahead)
        p, s = dual[:count], sigma[:count]
        p[:] = (1 + p - np.sqrt((p - 1) ** 2 + 4 * s * f)) / 2 if poisson else (p - s * f) / (1 + s)
        p[floors] = p[floors].clip(None, 0)
        dual[count:] = dual[count:].clip(-bounds, bounds)
        last, x = x, (x - tau * (back @ dual)).clip(0 if poisson else -np.inf, None)
        ahead = 2 * x - last
    y = blur @ x
    y = np.where(floors, np.minimum(y, f), y)
    costs = y - f + f * np.log(f.clip(1e-300) / y.clip(1e-300)) if poisson else (y - f) ** 2 / 2
    seen = tuple(
        slice((k - 1) // 2, (k - 1) // 2 + n) for k, n in zip(psf.shape, image.shape, strict=True)
    )
    return costs.sum() + np.abs(edges @ x).sum(), x.reshape(shape)[seen]
