"""An equity price and an inflation index with correlated noises."""

import math
from typing import Any

import numpy as np
from pydantic import field_validator

from distsig.core.arrays import Floats
from distsig.cube.grid import TimeGrid
from distsig.cube.streams import Streams
from distsig.models.base import Model
from distsig.models.heston import RoughHeston
from distsig.models.rsar import NOISE_STREAM, RegimeSwitchingAR
from distsig.models.single import Correlation


class RoughHestonRSAR(Model):
    """The pair of prices in section 3.2.5 of Andrès, Boumezoued and Jourdain (2024).

    Parameters
    ----------
    assets
        The names of the equity and of the index. Names inside the two parts are not used.
    equity, inflation
        A `RoughHeston` and a `RegimeSwitchingAR`, or the parameters of each.
    correlation
        Between the move of the equity's Brownian motion over a period and that period's AR noise.
        It leaves the law of each asset unchanged.
    """

    name = "rough-heston-rsar"

    assets: tuple[str, ...] = ("equity", "inflation")
    equity: RoughHeston
    inflation: RegimeSwitchingAR
    correlation: Correlation

    @field_validator("assets")
    @classmethod
    def _two(cls, assets: tuple[str, ...]) -> tuple[str, ...]:
        if len(assets) != 2:
            raise ValueError(f"This model describes two assets, not {len(assets)}.")
        return assets

    @field_validator("equity", "inflation", mode="before")
    @classmethod
    def _text_keys(cls, part: Any) -> Any:
        return {str(key): value for key, value in part.items()} if isinstance(part, dict) else part

    def check(self, grid: TimeGrid) -> None:
        """Refuse a grid on which either part cannot be drawn."""
        self.equity.check(self.inflation.periods(grid))

    def draw(self, grid: TimeGrid, streams: Streams) -> Floats:
        """Draw a block of paths of both prices."""
        periods = self.inflation.periods(grid)
        noise = streams.normal(periods.steps, stream=NOISE_STREAM)
        if self.correlation:
            equity, shared = self.equity.draw_with_noise(periods, streams)
            noise = self.correlation * shared + math.sqrt(1 - self.correlation**2) * noise
        else:
            equity = self.equity.draw(periods, streams)
        both = np.concatenate([equity, self.inflation.prices(noise, streams)], axis=2)
        return both[:, :: periods.steps // grid.steps]
