"""Closed forms of log E[exp(sX)] for a log-return X without drift, and where they hold.

All are written in exp(−x) with Re x ≥ 0. Nothing then overflows, and the logarithm's argument never
crosses its branch cut. None divides by the volatility of volatility.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expm1, log1p

from distsig.core.arrays import Complexes, Floats

_ORDERS = range(10, -1, -1)
_CUBIC = [(2 * n + 2) / math.factorial(2 * n + 3) for n in _ORDERS]
_QUARTIC = [(2 * n + 2) / math.factorial(2 * n + 4) for n in _ORDERS]


def _over(top: Complexes, bottom: Complexes) -> Complexes:
    """A ratio whose limit is 1 where both vanish."""
    return np.where(bottom == 0, 1, top / np.where(bottom == 0, 1, bottom))


def _explodes(pull: Floats, square: Floats, years: float) -> NDArray[np.bool_]:
    """Whether cosh(dt) + pull × sinh(dt) / d has reached 0, for a real d² = `square`."""
    d = np.sqrt(np.maximum(np.abs(square), 1e-300))
    turning = d * years >= np.pi / 2 + np.arctan2(pull, d)
    return np.where(square < 0, turning, d + pull * np.tanh(d * years) < 0)


class SquareRoot(NamedTuple):
    """Heston's variance."""

    initial: float
    level: float
    reversion: float
    noise: float
    correlation: float

    @property
    def typical(self) -> float:
        """A variance of about the right size."""
        return max(self.initial, self.level)

    def _terms(self, s: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        pull, source = self.reversion - self.correlation * self.noise * s, s * (s - 1) / 2
        return pull, source, pull**2 - 2 * self.noise**2 * source

    def infinite(self, s: Floats, years: float) -> NDArray[np.bool_]:
        """Whether E[exp(sX)] is."""
        pull, _, square = self._terms(s)
        return _explodes(pull, square, years / 2)

    def exponent(self, s: Complexes, years: float) -> Complexes:
        """log E[exp(sX)], wherever that is finite."""
        pull, source, square = self._terms(s)
        d = np.sqrt(square)
        sinh = years / 2 * _over(-expm1(-d * years), d * years)
        # (pull − d) / noise², by the form that does not cancel.
        apart = np.abs(pull + d) > np.abs(pull - d)
        root = np.where(apart, 2 * source, pull - d) / np.where(apart, pull + d, self.noise**2 or 1)
        excess = self.noise**2 * root * sinh
        settled = root * (years - 2 * sinh * _over(log1p(excess), excess))
        start = 2 * source * sinh / (1 + excess)
        return np.asarray(self.reversion * self.level * settled + self.initial * start)


class Gaussian(NamedTuple):
    """A volatility `level` × (1 + y), where y is an Ornstein–Uhlenbeck process about 0.

    With `linearised`, the term in y² is dropped from the drift (eq. 3.9).
    """

    initial: float
    level: float
    reversion: float
    noise: float
    correlation: float
    linearised: bool

    @property
    def typical(self) -> float:
        """A variance of about the right size."""
        return self.level**2 * (1 + self.initial**2)

    def _terms(self, s: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        pull = self.reversion - self.correlation * self.noise * self.level * s
        source = self.level**2 * s * (s - (not self.linearised)) / 2
        return pull, source, pull**2 - 2 * self.noise**2 * source

    def infinite(self, s: Floats, years: float) -> NDArray[np.bool_]:
        """Whether E[exp(sX)] is."""
        pull, _, square = self._terms(s)
        return _explodes(pull, square, years)

    def exponent(self, s: Complexes, years: float) -> Complexes:
        """log E[exp(sX)] = A + B y + C y², wherever that is finite."""
        (pull, source, square), t, k = self._terms(s), years, self.noise
        x = np.sqrt(square) * t
        decay = np.exp(-x)
        # cosh x, sinh(x) / d, (cosh x − 1) / d² and the next two of their kind, all times exp(−x).
        cosh, sinh = (1 + decay**2) / 2, t * _over(-expm1(-2 * x), 2 * x)
        second = t**2 / 2 * _over(-expm1(-x), x) ** 2
        small = np.abs(x) < 1
        near, far = np.where(small, x * x, 0), np.where(small, 1, square)
        third = np.where(small, t**3 * decay * np.polyval(_CUBIC, near), (t * cosh - sinh) / far)
        fourth = t**4 * decay * np.polyval(_QUARTIC, near)
        fourth = np.where(small, fourth, (t * sinh - 2 * second) / far)

        slope, tilt = self.level**2 * s * (s - 1), self.correlation * self.level * s
        bottom, u = cosh + pull * sinh, k * slope + tilt * pull
        top = u**2 * (third + pull * fourth) + 2 * u * tilt * second + tilt**2 * sinh
        a = (top / bottom + (slope - tilt**2 + pull) * t - x - np.log(bottom)) / 2
        b = slope * (sinh + pull * second) + 2 * k * tilt * source * second
        return np.asarray(a + (b + source * sinh * self.initial) * self.initial / bottom)
