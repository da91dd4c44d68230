"""A price whose volatility is stepped by the shared kernel."""

import math
from abc import abstractmethod

import numpy as np
from numpy.typing import NDArray

from distsig.core.arrays import Floats
from distsig.cube.grid import TimeGrid
from distsig.cube.streams import Streams
from distsig.models.single import Correlation, Positive, Rate, SingleAsset, check_substeps, compound
from distsig.models.volatility.analytic import Correlations
from distsig.models.volatility.kernel import Process, draw_volatility

_FEWEST_SUBSTEPS, _FEWEST_A_YEAR, _SUBSTEPS_A_RATE = 4, 96, 25


class Driven(Correlations, SingleAsset):
    """Given the volatility's path each log-return is normal, so it takes one draw of its own."""

    _keeps_own_step = True

    assets: tuple[str, ...] = ("equity",)
    drift: Rate = 0.0
    correlation: Correlation
    initial: Positive = 1.0

    @abstractmethod
    def _process(self) -> Process: ...

    @abstractmethod
    def _starts(self, streams: Streams) -> Floats: ...

    def _trend(self, grid: TimeGrid) -> Floats | float:
        return self.drift * grid.dt

    def _substeps(self, years: float) -> int:
        p = self._process()
        a_year = max(_FEWEST_A_YEAR, _SUBSTEPS_A_RATE * max(p.reversion, p.noise**2))
        return max(_FEWEST_SUBSTEPS, math.ceil(a_year * years - 1e-9))

    def _given_volatility(
        self, spans: Floats, counts: NDArray[np.int64], streams: Streams
    ) -> Floats:
        """The mean and variance of the log-return over each span, as (2, path, span)."""
        out, starts = np.empty((2, streams.paths, len(spans))), self._starts(streams)
        process = self._process()
        draw_volatility(streams.key, streams.first, process, starts, counts, spans / counts, out)
        return out

    def check(self, grid: TimeGrid) -> None:
        """Refuse a grid that needs too many substeps."""
        remedy = "Lower the reversion or the volatility of volatility"
        check_substeps(self._substeps(grid.dt) * grid.steps, remedy)
        self._trend(grid)

    def draw(self, grid: TimeGrid, streams: Streams) -> Floats:
        """Draw a block of price paths."""
        spans, counts = np.full(grid.steps, grid.dt), np.full(grid.steps, self._substeps(grid.dt))
        mean, variance = self._given_volatility(spans, counts, streams)
        moves = mean + np.sqrt(variance) * streams.normal(grid.steps, stream=1)
        return compound(self.initial, moves + self._trend(grid))
