"""Ornstein–Uhlenbeck processes, ordinary and fractional."""

import math
from typing import Any, Self

import numpy as np

from distsig.core.arrays import Floats
from distsig.core.settings import Number
from distsig.cube.grid import TimeGrid, format_span, parse_span
from distsig.cube.streams import Streams
from distsig.errors import InputError
from distsig.models.autoregression_kernel import autoregress
from distsig.models.cautions import (
    caution,
    keeps_cautions,
)
from distsig.models.fractional_noise import fractional_noise
from distsig.models.series import Series, read_series
from distsig.models.single import Hurst, NonNegative, SingleAsset

MIN_CHANGES = 24
_ORDERS = (0.5, 1.0, 1.5, 2.0, 3.0)
_SCALING_DOUBT = 0.07


class _Reverting(SingleAsset):
    """A level that is pulled towards its mean."""

    assets: tuple[str, ...] = ("level",)
    mean: Number
    reversion: NonNegative
    volatility: NonNegative
    initial: Number | None = None

    @property
    def kinds(self) -> tuple[str, ...]:
        """The asset is a level."""
        return ("level",)

    def _paths(self, grid: TimeGrid, shocks: Floats) -> Floats:
        start = 0.0 if self.initial is None else self.initial - self.mean
        decay = math.exp(-self.reversion * grid.dt)
        return self.mean + autoregress(start, decay, self.volatility * shocks)[:, :, None]


class OU(_Reverting):
    """A level with dY = reversion (mean - Y) dt + volatility dW, drawn exactly at any step.

    Parameters
    ----------
    mean
        The long-run level.
    reversion, volatility
        With time in years.
    initial
        The level at time 0; by default the mean.

    Examples
    --------
    >>> OU(mean=-5.0, reversion=90.8, volatility=8.2).kinds
    ('level',)
    """

    name = "ou"

    @classmethod
    @keeps_cautions
    def fit(cls, history: Any, *, step: str | None = None, **parameters: Any) -> Self:
        """Maximise the likelihood of a level's moves at `step`, by default the history's own.

        Any parameter given by keyword replaces its estimate.
        """
        series = read_series(history, step, kind="level", needed=MIN_CHANGES)
        before = np.concatenate([run[:-1] for run in series.runs])
        after = np.concatenate([run[1:] for run in series.runs])
        x, y = before - before.mean(), after - after.mean()
        slope = x @ y / (x @ x) if x.any() else 0.0
        if not 0 < slope < 1:
            advice = "It shows no mean reversion." if slope > 0 else "Use a shorter step."
            raise InputError(
                f"The history of {series.asset!r} has an autoregression coefficient of {slope:.4g} "
                f"at a step of {format_span(series.step)}, where an OU process has one between 0 "
                f"and 1. {advice}"
            )
        reversion = -math.log(slope) / series.dt
        fitted = {
            "assets": [series.asset],
            "mean": (after.mean() - slope * before.mean()) / (1 - slope),
            "reversion": reversion,
            "volatility": math.sqrt(np.var(y - slope * x) * 2 * reversion / (1 - slope**2)),
        }
        return cls(**{**fitted, **parameters})

    def draw(self, grid: TimeGrid, streams: Streams) -> Floats:
        """Draw a block of paths."""
        rate = 2 * self.reversion
        variance = -math.expm1(-rate * grid.dt) / rate if rate else grid.dt
        return self._paths(grid, math.sqrt(variance) * streams.normal(grid.steps, stream=0))


class FractionalOU(_Reverting):
    """An `OU` level driven by fractional Brownian motion, drawn exactly at any step.

    Parameters
    ----------
    mean, reversion, volatility, initial
        As for `OU`. The noise starts at time 0, with no memory of a past.
    hurst
        Between 0 and 1; 0.5 gives the ordinary process.

    Examples
    --------
    >>> FractionalOU(mean=-5.0, reversion=0.24, volatility=0.79, hurst=0.09).hurst
    0.09
    """

    name = "fractional-ou"

    hurst: Hurst

    @classmethod
    @keeps_cautions
    def fit(
        cls, history: Any, *, step: str | None = None, longest_lag: str = "1y", **parameters: Any
    ) -> Self:
        """Estimate `hurst` from the scaling of a level's changes, then the rest by moments.

        The changes span from one `step`, by default the history's own, to `longest_lag`, which
        should be well under 1 / `reversion`. Any parameter given by keyword replaces its estimate,
        and a given `hurst` is used in the others.
        """
        series = read_series(history, step, kind="level", needed=MIN_CHANGES)
        if "hurst" in parameters:
            hurst = cls(mean=0, reversion=0, volatility=0, hurst=parameters["hurst"]).hurst
        else:
            hurst = _scaling_exponent(series, longest_lag)
        # Andrès, Boumezoued and Jourdain 2024, eq. 3.17.
        levels = np.concatenate(series.runs)
        bends = np.concatenate([np.diff(run, 2) for run in series.runs])
        if len(bends) < MIN_CHANGES // 2:
            raise InputError("The history has too few stretches of three observations to fit.")
        variance = np.mean(bends**2) / ((4 - 4**hurst) * series.dt ** (2 * hurst))
        ratio = variance * hurst * math.gamma(2 * hurst) / levels.var()
        fitted = {
            "assets": [series.asset],
            "mean": levels.mean(),
            "reversion": ratio ** (1 / (2 * hurst)),
            "volatility": math.sqrt(variance),
            "hurst": hurst,
        }
        return cls(**{**fitted, **parameters})

    def draw(self, grid: TimeGrid, streams: Streams) -> Floats:
        """Draw a block of paths."""
        noise = fractional_noise(self.hurst, self.reversion * grid.dt, grid.steps, streams)
        return self._paths(grid, grid.dt**self.hurst * noise)


def _scaling_exponent(series: Series, longest_lag: str) -> float:
    """Gatheral's estimate of the Hurst exponent (eq. 3.16), from overlapping changes."""
    longest = parse_span(longest_lag, "longest_lag") // series.step
    if longest < 2:
        raise InputError(f"longest_lag must span at least two steps of {format_span(series.step)}.")
    if len(series.changes(longest)) < 2 * longest:
        raise InputError(
            f"The history is too short to measure changes over {longest_lag}: it needs three times "
            "that span without a gap. Give a shorter longest_lag."
        )
    sizes = (np.abs(series.changes(lag)) for lag in range(1, longest + 1))
    moments = np.array([[np.mean(size**order) for order in _ORDERS] for size in sizes])
    hurst = _regress(moments) if moments.all() else 0.0
    if not 0 < hurst < 1:
        raise InputError(
            f"The changes of {series.asset!r} scale with an exponent of {hurst:.3g}, where a Hurst "
            "exponent lies between 0 and 1. Give a shorter longest_lag, or hurst itself."
        )
    # Mean reversion flattens the long lags, and the fitted reversion then falls instead of rising.
    few = max(2, math.isqrt(longest))
    if (early := _regress(moments[:few])) > hurst + _SCALING_DOUBT:
        caution(
            f"The Hurst exponent of {series.asset!r} is {hurst:.2f} over lags up to {longest_lag}, "
            f"but {early:.2f} up to {format_span(few * series.step)}. If the level reverts within "
            f"{longest_lag}, hurst, reversion and volatility are all too low: give a shorter "
            "longest_lag."
        )
    return hurst


def _regress(moments: Floats) -> float:
    """From absolute moments of changes, with a row for each lag from 1 and a column an order."""
    slopes = np.polyfit(np.log(np.arange(1, len(moments) + 1)), np.log(moments), 1)[0]
    return float(np.polyfit(_ORDERS, slopes, 1)[0])
