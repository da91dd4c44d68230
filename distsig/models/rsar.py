"""Prices whose log-returns follow a regime-switching autoregression."""

import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from distsig.core.arrays import Floats
from distsig.core.settings import Number
from distsig.cube.grid import MAX_STEPS, TimeGrid, format_span, parse_span
from distsig.cube.streams import Streams
from distsig.errors import InputError
from distsig.models.autoregression_kernel import switching_returns
from distsig.models.cautions import (
    keeps_cautions,
)
from distsig.models.rsar_estimation import maximise_likelihood
from distsig.models.series import read_series
from distsig.models.single import NonNegativeRate, Period, Positive, Rate, SingleAsset, compound

MIN_RETURNS = 48
# Streams 0 and 1 are left to the equity that `RoughHestonRSAR` pairs with this model.
NOISE_STREAM, _REGIME_STREAM = 2, 3


class RegimeSwitchingAR(SingleAsset):
    """A price with AR(1) log-returns in regimes (Andrès, Boumezoued and Jourdain 2024, eq. 3.13).

    Parameters
    ----------
    means, persistence, volatilities
        One value for each regime, for the log-return over one `period`. They are not annualised.
    transition
        Row `i` holds the probabilities of the next period's regime, given regime `i`. The regime
        at time 0 follows the stationary law.
    period
        The step that the parameters refer to. A simulation's step must be a multiple of it.
    initial_return
        The log-return over the period that ends at time 0.
    initial
        The price at time 0.

    Examples
    --------
    >>> RegimeSwitchingAR(
    ...     means=[0.002, 0.006],
    ...     persistence=[0.45, 0.6],
    ...     volatilities=[0.0025, 0.004],
    ...     transition=[[0.95, 0.05], [0.1, 0.9]],
    ... ).stationary_law().round(3)
    array([0.667, 0.333])
    """

    name = "rsar"

    assets: tuple[str, ...] = ("inflation",)
    means: tuple[Rate, ...]
    persistence: tuple[Annotated[Number, Field(gt=-1, lt=1)], ...]
    volatilities: tuple[NonNegativeRate, ...]
    transition: tuple[tuple[Annotated[Number, Field(ge=0, le=1)], ...], ...]
    period: Period = "1mo"
    initial_return: Rate = 0.0
    initial: Positive = 1.0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        count = len(self.means)
        if not count or not count == len(self.persistence) == len(self.volatilities):
            raise ValueError("means, persistence and volatilities need one value for each regime.")
        if [len(row) for row in self.transition] != [count] * count:
            raise ValueError(
                f"{count} regimes need a transition matrix of {count} rows of {count}."
            )
        for number, row in enumerate(self.transition, 1):
            if abs(sum(row) - 1) > 1e-6:
                raise ValueError(f"Row {number} of transition sums to {sum(row):.8g}, not 1.")
        linked = (np.array(self.transition) > 0) | np.eye(count, dtype=bool)
        if not np.linalg.matrix_power(linked, count).all(axis=0).any():
            raise ValueError(
                "transition has no single stationary law: some regime must be reachable from all."
            )
        return self

    @classmethod
    @keeps_cautions
    def fit(cls, history: Any, *, step: str | None = None, **parameters: Any) -> Self:
        """Fit two regimes, the calmer one first, by maximum likelihood.

        Returns are taken every `period` if that is given, else at `step`, by default the history's
        own. Any other parameter given by keyword replaces its estimate.
        """
        step = parameters.get("period", step)
        series = read_series(history, step, kind="price", needed=MIN_RETURNS)
        regimes, transition = maximise_likelihood([np.diff(run) for run in series.runs])
        means, persistence, volatilities = regimes
        fitted: dict[str, Any] = {
            "means": means * series.pace,
            "persistence": persistence,
            "volatilities": volatilities * math.sqrt(series.pace),
        }
        fitted.update(assets=[series.asset], transition=transition, period=format_span(series.step))
        return cls(**{**fitted, **parameters})

    def stationary_law(self) -> Floats:
        """The long-run probability of each regime."""
        count = len(self.means)
        balance = np.eye(count) - self.transition + 1  # adding 1 makes the law sum to 1
        return np.linalg.solve(balance.T, np.ones(count)).astype(np.float64)

    def periods(self, grid: TimeGrid) -> TimeGrid:
        """The grid of this model's periods, up to the same horizon."""
        period = parse_span(self.period)
        if grid.step % period:
            raise InputError(
                f"The parameters of {self.name} refer to a period of {self.period}, so it cannot "
                f"be drawn every {format_span(grid.step)}. Use a step of {self.period} or a "
                "multiple of it."
            )
        if grid.horizon / period > MAX_STEPS:
            raise InputError(f"The horizon holds more than {MAX_STEPS:,} periods of {self.period}.")
        return TimeGrid(period, int(grid.horizon / period))

    def check(self, grid: TimeGrid) -> None:
        """Refuse a step that is not a whole number of periods."""
        self.periods(grid)

    def draw(self, grid: TimeGrid, streams: Streams) -> Floats:
        """Draw a block of price paths."""
        count = self.periods(grid).steps
        prices = self.prices(streams.normal(count, stream=NOISE_STREAM), streams)
        return prices[:, :: count // grid.steps]

    def prices(self, noise: Floats, streams: Streams) -> Floats:
        """The price after every period, given standard normal noise of shape (paths, periods)."""
        regimes = np.array([self.means, self.persistence, self.volatilities])
        cumulative = np.cumsum(np.vstack([self.transition, self.stationary_law()]), axis=1)
        cumulative /= cumulative[:, -1:]
        uniforms = streams.uniform(noise.shape[1], stream=_REGIME_STREAM)
        returns = switching_returns(self.initial_return, regimes, cumulative, uniforms, noise)
        return compound(self.initial, returns)

    def annual_moments(self) -> tuple[float, float, float]:
        """The exact mean, variance and third central moment of the first year's log-return."""
        count = 1 / parse_span(self.period)
        if count.denominator != 1:
            raise InputError(f"A year is not a whole number of periods of {self.period}.")
        # With v = (1, last return, sum of returns), moments[k] is E[v ⊗ v ⊗ v; regime k].
        start = np.array([1, self.initial_return, 0])
        moments = np.einsum("k,a,b,c->kabc", self.stationary_law(), start, start, start)
        maps = np.array(
            [
                [[1, 0, 0], [mean * (1 - slope), slope, 0], [mean * (1 - slope), slope, 1]]
                for mean, slope in zip(self.means, self.persistence, strict=True)
            ]
        )
        shock = np.outer(self.volatilities, [0, 1, 1])
        for _ in range(int(count)):
            moments = np.einsum("jk,jabc->kabc", self.transition, moments)
            moments = np.einsum("kad,kbe,kcf,kdef->kabc", maps, maps, maps, moments)
            noise = np.einsum("ka,kb,kc->kabc", shock, shock, moments[:, 0, 0])
            moments = moments + noise + noise.swapaxes(1, 3) + noise.swapaxes(2, 3)
        total = moments.sum(axis=0)
        first, second, third = float(total[0, 0, 2]), float(total[0, 2, 2]), float(total[2, 2, 2])
        return first, second - first**2, third - 3 * first * second + 2 * first**3
