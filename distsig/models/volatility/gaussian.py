"""Three models whose volatility is a function of an Ornstein–Uhlenbeck process (§3.2, §3.3)."""

import math
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field

from distsig.core.arrays import Floats
from distsig.cube.grid import TimeGrid
from distsig.cube.streams import Streams
from distsig.errors import InputError
from distsig.models.cautions import (
    keeps_cautions,
)
from distsig.models.single import NonNegative, NonNegativeRate, Positive
from distsig.models.volatility.analytic import Fourier
from distsig.models.volatility.clustering import Clustering, bounded_correlation
from distsig.models.volatility.driven import Driven
from distsig.models.volatility.kernel import EXPONENTIAL, LINEARISED, STEIN_STEIN, Process
from distsig.models.volatility.riccati import Gaussian

Volatility = Annotated[NonNegativeRate, Field(gt=0)]


class _OnOU(Driven):
    volatility: Volatility
    reversion: Annotated[Positive, Field(le=1000)]
    vol_of_vol: Annotated[NonNegative, Field(le=50)]
    initial_volatility: Volatility | None = None

    @property
    def _beta(self) -> float:
        """The stationary variance of the Ornstein–Uhlenbeck process."""
        return self.vol_of_vol**2 / (2 * self.reversion)

    @property
    def _start(self) -> float:
        return self.initial_volatility or self.volatility


class _Linear(Fourier, _OnOU):
    _form: ClassVar[int]

    def _process(self) -> Process:
        moving = self.reversion, self.vol_of_vol, self.correlation
        return Process(self._form, self.volatility, *moving)

    def _starts(self, streams: Streams) -> Floats:
        return np.full(streams.paths, self._start)

    def _law(self) -> Gaussian:
        rest = self.volatility, self.reversion, self.vol_of_vol, self.correlation
        return Gaussian(self._start / self.volatility - 1, *rest, self._form == LINEARISED)

    def _leverage(self, lags: Floats) -> Any:
        kept, beta = np.exp(-self.reversion * lags), self._beta
        size = 2 * self.correlation * self.vol_of_vol / self.volatility
        return size * kept * (1 + beta * kept) / (1 + beta) ** 2

    def _autocorrelation(self, lags: Floats) -> Any:
        shared, beta = self._beta * np.exp(-self.reversion * lags), self._beta
        return shared * (2 + shared) / (1 + 8 * beta + 4 * beta**2)


class SteinStein(_Linear):
    """dS = drift S dt + volatility Z S dW and dZ = reversion (1 − Z) dt + vol_of_vol dB.

    Parameters
    ----------
    drift
        A fraction a year. The expected price after `t` years is ``initial * exp(drift * t)``.
    volatility, reversion, vol_of_vol, correlation
        The thesis's m, α, k and ρ, with time in years.
    initial_volatility
        By default `volatility`.
    initial
        The price at time 0.

    Examples
    --------
    >>> model = SteinStein(volatility=0.265, reversion=5.7, vol_of_vol=1.9, correlation=-0.41)
    >>> mean, variance, third, fourth = model.cumulants("1y")
    >>> round(float(third / variance**1.5), 2)
    -0.61
    """

    name = "stein-stein"
    _form = STEIN_STEIN


@lru_cache(maxsize=8)
def _excesses(law: Gaussian, dt: float, steps: int) -> Floats:
    return np.array([_excess(law, dt * step) for step in range(steps, -1, -1)])[::-1]


def _excess(law: Gaussian, years: float) -> float:
    if law.infinite(np.ones(1), years)[0]:
        raise InputError(
            f"The linearised model's expected price is infinite within {years:.3g} years. Lower "
            "its vol_of_vol, or use 'stein-stein'."
        )
    return float(law.exponent(np.ones(1, complex), years)[0].real)


class LinearExpOU(_Linear):
    """`ExpOU` to first order in its Ornstein–Uhlenbeck process (eqs. 3.9 and 3.10).

    The parameters are those of `SteinStein`. The drift is corrected by a function of time (eq.
    5.41), so that the expected price is ``initial * exp(drift * t)``.
    """

    name = "linear-exp-ou"
    _form = LINEARISED

    def _excess(self, years: float) -> float:
        return _excess(self._law(), years)

    def _trend(self, grid: TimeGrid) -> Floats:
        return self.drift * grid.dt - np.diff(_excesses(self._law(), grid.dt, grid.steps))


class ExpOU(_OnOU):
    """dS = drift S dt + volatility exp(Y) S dW and dY = −reversion Y dt + vol_of_vol dB.

    The parameters are those of `SteinStein`; `volatility` is the long-run median.

    Examples
    --------
    >>> ExpOU.fit("example:sp500").correlation < -0.5
    True
    """

    name = "exp-ou"

    @classmethod
    @keeps_cautions
    def fit(cls, history: Any, *, step: str | None = None, **parameters: Any) -> Self:
        """Match the history's variance, and the clustering and leverage of its absolute returns.

        The volatility starts at the history's. A keyword replaces its estimate.
        """
        seen = Clustering.of(history, step, cls.name)
        beta, reversion = seen.decay(lambda beta, kept: np.exp(beta * kept), 0.2, (1e-4, 3))
        noise, kept = math.sqrt(2 * reversion * beta), np.exp(-reversion * seen.lags)
        mean = math.sqrt(seen.variance) * math.exp(-beta / 2)
        from_drift = -seen.variance / 2 * np.expm1(2 * beta * kept)
        response = noise * mean * kept * np.exp(beta * kept)
        estimates: dict[str, Any] = {
            "assets": [seen.asset],
            "drift": seen.growth + seen.variance / 2,
            "volatility": math.sqrt(seen.variance) * math.exp(-beta),
            "initial_volatility": math.sqrt(seen.variance),
            "reversion": reversion,
            "vol_of_vol": noise,
        }
        if "correlation" not in parameters:
            estimates["correlation"] = bounded_correlation(seen.slope(response, from_drift))
        return cls(**estimates | parameters)

    def _process(self) -> Process:
        moving = self.reversion, self.vol_of_vol, self.correlation
        return Process(EXPONENTIAL, math.log(self.volatility), *moving)

    def _starts(self, streams: Streams) -> Floats:
        return np.full(streams.paths, math.log(self._start))

    def _leverage(self, lags: Floats) -> Any:
        kept, size = np.exp(-self.reversion * lags), 2 * self.correlation * self.vol_of_vol
        return size / self.volatility * kept * np.exp(2 * self._beta * (kept - 0.75))

    def _autocorrelation(self, lags: Floats) -> Any:
        kept, rest = np.exp(-self.reversion * lags), math.exp(-4 * self._beta)
        return (np.exp(4 * self._beta * (kept - 1)) - rest) / (3 - rest)
