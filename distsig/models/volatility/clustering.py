"""How a history's absolute returns depend on earlier returns, for fits by the method of moments.

Absolute returns are used rather than squares, which a single crash would decide.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from distsig.core.arrays import Floats
from distsig.errors import InputError
from distsig.models.cautions import (
    caution,
)
from distsig.models.persistence import check_persistence
from distsig.models.series import Series, read_series

FEWEST_RETURNS = 250
_LONGEST_LAG, _FEWEST_LAGS = 0.5, 12
_STRONGEST = 0.99
_FAST = 0.3


def centred_runs(series: Series) -> list[Floats]:
    """The log-returns less their mean, in their unbroken stretches."""
    mean = series.changes().mean()
    return [np.diff(run) - mean for run in series.runs]


def lagged_means(early: list[Floats], late: list[Floats], count: int) -> Floats:
    """The mean of early(t) × late(t + lag) for the lags 1 to `count`, within the stretches."""
    if max(map(len, early)) < 2 * count:
        raise InputError(f"The history needs a stretch of {2 * count} returns without a gap.")
    pairs = list(zip(early, late, strict=True))
    lags = range(1, count + 1)
    return np.array([np.concatenate([a[:-n] * b[n:] for a, b in pairs]).mean() for n in lags])


def bounded_correlation(estimate: float) -> float:
    """The estimate, or with a warning the strongest correlation that is usable."""
    if abs(estimate) > _STRONGEST:
        caution(
            f"The history's leverage needs a correlation of {estimate:.2f}, more than the model "
            f"can have. It is set to {math.copysign(_STRONGEST, estimate)}."
        )
    return float(np.clip(estimate, -_STRONGEST, _STRONGEST))


@dataclass(frozen=True)
class Clustering:
    """Rates are annual, and `lags` are in years."""

    asset: str
    growth: float
    variance: float
    lags: Floats
    sizes: Floats
    """E|r(t)||r(t + lag)| / (E|r|)²."""
    leverage: Floats
    """E r(t)|r(t + lag)| / (E|r| dt)."""
    returns: int

    @classmethod
    def of(cls, history: Any, step: str | None, model: str) -> Self:
        """Measure a history of one price, for a fit of the model that is named."""
        series = read_series(history, step, kind="price", needed=FEWEST_RETURNS)
        check_persistence(model, series.history, series.volatility)
        dt, runs = series.dt, centred_runs(series)
        count, sizes = max(round(_LONGEST_LAG / dt), _FEWEST_LAGS), [np.abs(run) for run in runs]
        every = np.concatenate(sizes)
        return cls(
            series.asset,
            float(series.changes().mean() / dt),
            float(np.mean(every**2) / dt),
            dt * np.arange(1, count + 1, dtype=float),
            lagged_means(sizes, sizes, count) / every.mean() ** 2,
            lagged_means(runs, sizes, count) / (every.mean() * dt),
            len(every),
        )

    def decay(
        self, curve: Callable[[float, Floats], Any], start: float, bounds: tuple[float, float]
    ) -> tuple[float, float]:
        """The strength and the reversion for which `curve(strength, exp(−reversion × lag))` is
        nearest to `sizes`."""
        from scipy.optimize import least_squares  # slow to import

        early = self.sizes[:_FEWEST_LAGS] - 1
        if early.mean() < 2 * (math.pi / 2 - 1) / math.sqrt(self.returns * len(early)):
            raise InputError(
                f"The volatility of {self.asset!r} shows no clustering to fit. Use 'gbm', or give "
                "a longer history or a shorter step."
            )

        def errors(logs: Floats) -> Any:
            strength, reversion = np.exp(logs)
            return curve(strength, np.exp(-reversion * self.lags)) - self.sizes

        dt = self.lags[0]
        slowest = 1 / (dt * self.returns)
        limits = np.log([[bounds[0], slowest], [bounds[1], 2 / dt]])
        found = least_squares(errors, np.log([start, 2 / self.lags[-1]]), bounds=limits)
        strength, reversion = np.exp(found.x)
        if reversion * dt > _FAST or reversion < 2 * slowest:
            pace = "within a few steps" if reversion * dt > _FAST else "hardly within the history"
            message = f"The volatility of {self.asset!r} reverts {pace}, so the fit is rough."
            caution(message)
        return float(strength), float(reversion)

    def slope(self, response: Floats, from_drift: Floats) -> float:
        """The correlation for which correlation × `response` + `from_drift` is nearest to the
        `leverage`."""
        return float(response @ (self.leverage - from_drift) / (response @ response))
