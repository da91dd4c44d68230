"""Fractional Brownian motion."""

from distsig.core.arrays import Floats
from distsig.core.settings import Number
from distsig.cube.grid import TimeGrid
from distsig.cube.streams import Streams
from distsig.models.fractional_noise import fractional_noise
from distsig.models.single import Hurst, NonNegative, SingleAsset, accumulate


class FBM(SingleAsset):
    """A level that follows a fractional Brownian motion, drawn exactly at any step.

    Parameters
    ----------
    hurst
        Between 0 and 1. Paths are rougher than Brownian motion below 0.5.
    volatility
        The standard deviation of the change over one year.
    initial
        The level at time 0.

    Examples
    --------
    >>> FBM(hurst=0.1)
    FBM(assets=('level',), hurst=0.1, volatility=1.0, initial=0.0)
    """

    name = "fbm"

    assets: tuple[str, ...] = ("level",)
    hurst: Hurst
    volatility: NonNegative = 1.0
    initial: Number = 0.0

    @property
    def kinds(self) -> tuple[str, ...]:
        """The asset is a level."""
        return ("level",)

    def draw(self, grid: TimeGrid, streams: Streams) -> Floats:
        """Draw a block of paths."""
        noise = fractional_noise(self.hurst, 0.0, grid.steps, streams)
        return self.initial + self.volatility * grid.dt**self.hurst * accumulate(noise)
