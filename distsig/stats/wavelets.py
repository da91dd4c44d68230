"""Complex Battle–Lemarié wavelets, as filters on the frequencies of a periodic series."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

FINEST_CENTRE = 0.425
"""The centre of the finest wavelet, in cycles a step. Each further one has half the frequency."""

_MOTHER_CENTRE = 0.75
_NEGLIGIBLE = 1e-6
_ALIASES = 24
_FADE = 0.125


def _eighth(x: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.square(np.square(np.square(x)))


def scaling_power(cycles: NDArray[np.float64]) -> NDArray[np.float64]:
    """|φ̂|² of the orthonormalised cubic spline: f⁻⁸ / Σₖ (f + k)⁻⁸.

    Only the four operations are used, so every processor finds the same filters.
    """
    rest = cycles - np.rint(cycles)
    total = np.ones_like(rest)
    for k in range(1, _ALIASES + 1):
        total += _eighth(rest / (rest + k)) + _eighth(rest / (rest - k))
    return _eighth(np.divide(rest, cycles, out=np.ones_like(rest), where=cycles != 0)) / total


def mirrored(power: NDArray[np.float64]) -> NDArray[np.float64]:
    """The values at the opposite frequencies."""
    return np.roll(power[..., ::-1], 1, axis=-1)


@lru_cache(maxsize=8)
def filter_powers(length: int, scales: int) -> NDArray[np.float64]:
    """|ψ̂ⱼ|² at k/length for the wavelets, finest first, and then for the low-pass filter.

    The powers at a frequency and at its opposite add up to 2 over the filters (Littlewood–Paley),
    so the channels of a real series share out its energy exactly.

    >>> powers = filter_powers(512, 5)
    >>> bool(np.allclose((powers + mirrored(powers)).sum(axis=0), 2))
    True
    """
    frequency = np.arange(length) / length
    cycles = frequency * (_MOTHER_CENTRE / FINEST_CENTRE)
    below = np.array([scaling_power(cycles * (2**j / 2)) for j in range(scales + 1)])
    powers = np.vstack([2 * (below[:-1] - below[1:]), below[-1:]])
    # The finest wavelet reaches past the Nyquist frequency, where it would meet its own image and
    # give a Gaussian a Φ₁ of 0.73. It is faded out there.
    fade = np.clip((0.5 + _FADE - frequency) / (2 * _FADE), 0, 1)
    powers *= np.square(fade * fade * (3 - 2 * fade))
    powers[powers < _NEGLIGIBLE] = 0.0
    powers[-1, length // 2 + 1 :] = mirrored(powers[-1])[length // 2 + 1 :]
    total = np.zeros(length)
    for each in powers:
        total += each + mirrored(each)
    powers *= 2 / total
    powers.flags.writeable = False
    return powers
