"""The scattering spectra of Morel, Mallat and Bouchaud (2023), computed from their definitions."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.special import expit

from distsig.stats.wavelets import filter_powers

MOST_SCALES = 9
FEWEST_RETURNS = 256
SIGN_SHARPNESS = 4.0
"""The slope of the sigmoid that stands for a sign, per standard deviation of the move."""


def default_scales(count: int) -> int:
    """As many scales as leave the coarsest six cycles in `count` returns, up to nine."""
    return min(MOST_SCALES, (count // 7).bit_length() - 1)


@cache
def skew_scales(scales: int) -> NDArray[np.int64]:
    """The (j, j′) of each Φ₃, from 0. The scale `scales` is the low-pass channel."""
    return np.array([(j, k) for j in range(scales + 1) for k in range(min(j + 1, scales))])


@cache
def kurtosis_scales(scales: int) -> NDArray[np.int64]:
    """The (j₁, j₁′, j₂) of each Φ₄, from 0."""
    return np.array([(a, b, j) for j in range(scales + 1) for b in range(j) for a in range(b + 1)])


def sign_lags(scales: int) -> NDArray[np.int64]:
    """The spans of the sign moments."""
    return 2 ** np.arange(scales + 1)


@dataclass(frozen=True)
class Coefficients:
    """The spectra of one series, or of several along the first axes."""

    phi1: NDArray[np.float64]
    phi2: NDArray[np.float64]
    phi3: NDArray[np.complex128]
    phi4: NDArray[np.complex128]
    signs: NDArray[np.float64]

    @property
    def scales(self) -> int:
        """The number of wavelets."""
        return int(self.phi1.shape[-1])


def coefficients(returns: NDArray[np.float64], scales: int) -> Coefficients:
    """The spectra of (..., time) returns, each centred and taken as one turn of a circle.

    A series that never moves gives NaN.
    """
    count = returns.shape[-1]
    centred = returns - returns.mean(axis=-1, keepdims=True)
    powers = filter_powers(count, scales)
    spectrum = fft.fft(centred, norm="forward")
    waves = fft.ifft(spectrum[..., None, :] * np.sqrt(powers[:-1]), norm="forward")
    moduli = np.abs(waves)
    channels = np.concatenate([spectrum[..., None, :], fft.fft(moduli, norm="forward")], axis=-2)

    # By Parseval, the covariances within a band are sums over its frequencies.
    products = np.zeros((*returns.shape[:-1], *[scales + 1] * 3), complex)
    for j, power in enumerate(powers):
        band = np.flatnonzero(power)
        part = channels[..., : j + 2, band]
        block = (part * power[band]) @ part.conj().swapaxes(-1, -2)
        products[..., j, : j + 2, : j + 2] = block
    phi2 = products[..., 0, 0].real
    sigma = np.sqrt(phi2)
    (j, k), (a, b, c) = skew_scales(scales).T, kurtosis_scales(scales).T

    signs, moves = [], centred
    with np.errstate(invalid="ignore", divide="ignore"):
        slope = SIGN_SHARPNESS / centred.std(axis=-1, keepdims=True)
        for lag in sign_lags(scales):
            signs.append(expit(moves * slope / np.sqrt(lag)).mean(axis=-1))
            moves = moves + np.roll(moves, lag, axis=-1)
        return Coefficients(
            moduli.mean(axis=-1) ** 2 / phi2[..., :-1],
            phi2,
            products[..., j, 0, k + 1] / (sigma[..., j] * sigma[..., k]),
            products[..., c, a + 1, b + 1] / (sigma[..., a] * sigma[..., b]),
            np.stack(signs, axis=-1),
        )


def curves(found: Coefficients) -> dict[str, tuple[NDArray[np.int64], NDArray[np.float64]]]:
    """The spectra as curves of (x, values), with Φ₃ and Φ₄ averaged over like ratios of scales.

    Φ₂ is each scale's share of the variance, times the scale, which is flat for white noise.
    For Φ₁, Φ₂ and the signs, x is a scale in steps. For Φ₃ it is the ratio of the return's scale to
    the volatility's, and for Φ₄ that of the outer scale to the coarser inner one. The low-pass
    channel is left out of both.
    """
    scales, steps = found.scales, 2 ** np.arange(1, found.scales + 1)
    (j, k), (a, b, c) = skew_scales(scales).T, kurtosis_scales(scales).T

    def by_ratio(values: NDArray[np.float64], gaps: NDArray[np.int64], kept: Any) -> Any:
        each = np.unique(gaps[kept])
        return 2**each, np.stack([values[..., kept & (gaps == g)].mean(-1) for g in each], -1)

    shares = found.phi2[..., :-1] / found.phi2.sum(axis=-1, keepdims=True)
    out = {
        "phi1": (steps, found.phi1),
        "phi2": (steps, shares * steps),
        "phi3 real": by_ratio(found.phi3.real, j - k, j < scales),
        "phi3 imaginary": by_ratio(found.phi3.imag, j - k, j < scales),
        "phi4 real": by_ratio(found.phi4.real, c - b, (c < scales) & (a == b)),
        "signs": (sign_lags(scales), found.signs),
    }
    if scales > 2:
        out["phi4 imaginary"] = by_ratio(found.phi4.imag, c - b, (c < scales) & (a < b))
    return out
