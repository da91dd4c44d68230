"""Exact draws of fractional Gaussian noise, plain or exponentially damped within each step."""

from functools import lru_cache

import numpy as np

from distsig.core.arrays import Floats
from distsig.cube.streams import Streams
from distsig.errors import InputError

CHOLESKY_STEPS = 512


def _tanh_sinh() -> tuple[Floats, Floats]:
    """A quadrature on (0, 1) whose nodes crowd at the ends, for cusps and boundary layers."""
    t = np.arange(-102, 103) / 32
    stretched = np.pi / 2 * np.sinh(t)
    return 1 / (1 + np.exp(-2 * stretched)), np.pi / 128 * np.cosh(t) / np.cosh(stretched) ** 2


def autocovariance(hurst: float, damping: float, lags: int) -> Floats:
    """That of ∫ exp(-damping (k + 1 - s)) dBᴴ(s) over [k, k + 1], at the lags 0, ..., `lags`."""
    u, weights = _tanh_sinh()
    power, decay = 2 * hurst, np.exp(-damping)
    # The damping function's overlap with itself, shifted by u.
    overlap = 1 - u
    if damping:
        overlap = -np.exp(-damping * u) * np.expm1(-2 * damping * (1 - u)) / (2 * damping)
    weights = weights * overlap

    # The noise's covariance is singular where steps touch, so lags 0 and 1 integrate by parts.
    near = [
        decay * ((k + 1) ** power + abs(k - 1) ** power)
        - (1 + decay**2) * k
        + damping**2 * weights @ ((k + u) ** power + np.abs(k - u) ** power)
        for k in (0, 1)
    ]
    distant = np.arange(2.0, lags + 1)
    far = np.zeros_like(distant)
    for shift, weight in zip(u, weights, strict=True):
        far += weight * ((distant + shift) ** (power - 2) + (distant - shift) ** (power - 2))
    return np.concatenate([np.divide(near, 2), hurst * (power - 1) * far])[: lags + 1]


@lru_cache(maxsize=16)
def _root(hurst: float, damping: float, steps: int) -> Floats:
    """A Cholesky factor, or for a long grid the root of a circulant embedding's spectrum."""
    if steps <= CHOLESKY_STEPS:
        index = np.arange(steps)
        matrix = autocovariance(hurst, damping, steps)[np.abs(index[:, None] - index)]
        try:
            return np.linalg.cholesky(matrix)
        except np.linalg.LinAlgError:
            pass
    else:
        row = autocovariance(hurst, damping, 1 << (steps - 1).bit_length())
        spectrum = np.fft.rfft(np.concatenate([row, row[-2:0:-1]])).real
        if spectrum.min() > -1e-9 * row[0]:
            return np.sqrt(np.maximum(spectrum, 0))
    raise InputError(
        f"Noise with a Hurst exponent of {hurst} cannot be drawn exactly over {steps:,} steps. "
        "Use an exponent further from 0 and 1, or fewer steps."
    )


def fractional_noise(hurst: float, damping: float, steps: int, streams: Streams) -> Floats:
    """Draws of shape (paths, steps) with the covariances of `autocovariance`."""
    root = _root(hurst, damping, steps)
    if root.ndim == 2:
        return streams.normal(steps, stream=0) @ root.T
    white = streams.normal(2 * (len(root) - 1), stream=0)
    return np.fft.irfft(np.fft.rfft(white) * root)[:, :steps]
