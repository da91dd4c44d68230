"""Spectra moved towards a Gaussian process's, or away (Morel et al. 2023, Appendix C)."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from distsig.cube.streams import Streams
from distsig.stats.scattering import Coefficients, coefficients, kurtosis_scales

_REFERENCE_PATHS = 64
_REFERENCE_DIGITS = 5  # so that the last bits of a library's FFT change no path


def _means_part(phi1: NDArray[np.float64]) -> NDArray[np.float64]:
    """What the means of the moduli add to Φ₄. It is all in the low-pass band, and Φ₁ fixes it."""
    scales = len(phi1)
    a, b, band = kurtosis_scales(scales).T
    return np.where(band == scales, np.sqrt(phi1[a] * phi1[b]), 0.0)


@lru_cache(maxsize=4)
def _gaussian(scales: int, length: int) -> NDArray[np.float64]:
    """Φ₄ of white noise, less the part of the means. It has no closed form."""
    found = []
    for path in range(_REFERENCE_PATHS):
        noise = coefficients(Streams(0, path, 1).normal(length, stream=0)[0], scales)
        found.append(noise.phi4.real - _means_part(noise.phi1))
    return np.mean(found, axis=0).round(_REFERENCE_DIGITS)


def deformed(
    spectra: Coefficients,
    length: int,
    *,
    skewness: float,
    asymmetry: float,
    sparsity: float,
    kurtosis: float,
) -> Coefficients:
    """Each λ scales one departure from a Gaussian process: 0 removes it and 1 keeps it."""
    phi1 = spectra.phi1 + (1 - sparsity) * (math.pi / 4 - spectra.phi1)
    real = spectra.phi4.real - _means_part(spectra.phi1)
    if kurtosis != 1:
        real = (1 - kurtosis) * _gaussian(spectra.scales, length) + kurtosis * real
    return Coefficients(
        phi1,
        spectra.phi2,
        skewness * spectra.phi3.real + 1j * (skewness * asymmetry * spectra.phi3.imag),
        real + _means_part(phi1) + 1j * (kurtosis * asymmetry * spectra.phi4.imag),
        0.5 + skewness * (spectra.signs - 0.5),
    )
