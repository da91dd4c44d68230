"""What a model offers once its characteristic function or its correlations are known."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from distsig.core.arrays import Complexes, Floats
from distsig.cube.grid import years_in
from distsig.errors import InputError
from distsig.models.volatility.riccati import Gaussian, SquareRoot

_ON_THE_CIRCLE = 64


class Fourier:
    """For a price whose expectation grows at the rate `drift`."""

    def _law(self) -> Gaussian | SquareRoot:
        raise NotImplementedError

    def _excess(self, years: float) -> float:
        """log E[exp(X)] of the law as it stands, which a correction takes away."""
        return 0.0

    def _exponent(self, s: Complexes, years: float) -> Complexes:
        """log E[(price / forward)^s]."""
        return self._law().exponent(s, years) - s * self._excess(years)

    def characteristic(self, horizon: str | float) -> Callable[[ArrayLike], Complexes]:
        """f(z) = E[exp(izX)] for the log-return X over a span, or so many years.

        z may be complex, as `fourier_risk` needs. Where the expectation is infinite, f is NaN.
        """
        years = years_in(horizon)
        law, shift = self._law(), vars(self)["drift"] * years - self._excess(years)

        def function(z: ArrayLike) -> Complexes:
            s = 1j * np.asarray(z, dtype=complex)
            with np.errstate(all="ignore"):
                values = np.exp(law.exponent(s, years) + s * shift)
                return np.where(law.infinite(s.real, years), np.nan, values)

        return function

    def cumulants(self, horizon: str | float) -> Floats:
        """The first four of the log-return: its mean, its variance, and the third and fourth."""
        years = years_in(horizon)
        found = cumulants_of(self._law(), years)
        found[0] += vars(self)["drift"] * years - self._excess(years)
        return found


def cumulants_of(law: Gaussian | SquareRoot, years: float) -> Floats:
    """By Cauchy's formula on a circle well inside the strip, which is exact to rounding."""
    radius = 1 / math.sqrt(max(law.typical * years, 1e-12))
    while law.infinite(np.array([-2 * radius, 2 * radius]), years).any():
        radius /= 2
    turns = (np.arange(_ON_THE_CIRCLE) + 0.5) / _ON_THE_CIRCLE
    circle = np.asarray(radius * np.exp(2j * np.pi * turns), dtype=complex)
    values = law.exponent(circle, years)
    return np.array([math.factorial(n) * np.mean(values / circle**n).real for n in (1, 2, 3, 4)])


class Correlations:
    """In the stationary state, for returns dX over an instant (eqs. 1.11 and 1.12)."""

    def _leverage(self, lags: Floats) -> Any:
        raise NotImplementedError

    def _autocorrelation(self, lags: Floats) -> Any:
        raise NotImplementedError

    def leverage(self, lags: ArrayLike) -> Floats:
        """E[dX(t) dX(t + lag)²] / E[dX²]², for lags in years. It is 0 up to a lag of 0."""
        years = _years(lags)
        return np.where(years > 0, self._leverage(np.abs(years)), 0.0)

    def volatility_autocorrelation(self, lags: ArrayLike) -> Floats:
        """The correlation of dX(t)² and dX(t + lag)², for lags in years."""
        years = _years(lags)
        return np.where(years == 0, 1.0, self._autocorrelation(np.abs(years)))


def _years(lags: ArrayLike) -> Floats:
    years = np.asarray(lags)
    if years.dtype.kind not in "fiu" or not np.isfinite(years).all():
        raise InputError(f"lags must be numbers of years, such as 5 / 252, not {lags!r:.80}.")
    return years.astype(float)
