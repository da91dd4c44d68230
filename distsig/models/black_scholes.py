"""Black–Scholes prices with a seasonal volatility or autocorrelated shocks."""

from typing import Annotated

import numpy as np
from pydantic import Field, field_validator

from distsig.core.arrays import Floats
from distsig.core.settings import Number, OneOrMore
from distsig.cube.grid import TimeGrid
from distsig.cube.streams import Streams
from distsig.models.single import NonNegativeRate, Positive, Rate, SingleAsset, compound


class BlackScholes(SingleAsset):
    """A lognormal price (Andrès, Boumezoued and Jourdain 2024, eqs. 3.5, 3.8 and 3.9).

    Parameters
    ----------
    drift
        A fraction a year. Without autocorrelation the expected price grows by ``exp(drift * t)``.
    volatility
        One fraction a year, or a list of them for equal parts of every year.
    autocorrelation
        Between the shocks of consecutive simulation steps, from -0.5 to 0.5. Unless it is 0, the
        law of the price depends on the step.
    initial
        The price at time 0.

    Examples
    --------
    >>> BlackScholes(drift=0.05, volatility=[0, 0.28]).volatility
    (0.0, 0.28)
    """

    name = "black-scholes"

    assets: tuple[str, ...] = ("equity",)
    drift: Rate
    volatility: Annotated[tuple[NonNegativeRate, ...], OneOrMore]
    autocorrelation: Annotated[Number, Field(ge=-0.5, le=0.5)] = 0.0
    initial: Positive = 1.0

    @field_validator("volatility")
    @classmethod
    def _not_empty(cls, values: tuple[float, ...]) -> tuple[float, ...]:
        if not values:
            raise ValueError("Give at least one value.")
        return values

    def draw(self, grid: TimeGrid, streams: Streams) -> Floats:
        """Draw a block of price paths."""
        # A moving average of order one has the correlations of eq. 3.9.
        high, low = np.sqrt(1 + 2 * self.autocorrelation), np.sqrt(1 - 2 * self.autocorrelation)
        white = streams.normal(grid.steps + 1, stream=0)
        shocks = (high + low) / 2 * white[:, 1:] + (high - low) / 2 * white[:, :-1]
        variance = self._step_variances(grid)
        moves = self.drift * grid.dt - variance / 2 + np.sqrt(variance) * shocks
        return compound(self.initial, moves)

    def _step_variances(self, grid: TimeGrid) -> Floats:
        """The integral of the squared volatility over each step, which may straddle parts."""
        parts = len(self.volatility)
        so_far = np.cumsum(np.square([0, *self.volatility])) / parts
        ticks = np.arange(grid.steps + 1) * float(grid.step.numerator * parts)
        years, part = np.divmod(ticks / grid.step.denominator, parts)
        within = np.interp(part, np.arange(parts + 1), so_far)
        return np.maximum(np.diff(years) * so_far[-1] + np.diff(within), 0)
