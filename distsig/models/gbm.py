"""Correlated geometric Brownian motion."""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from distsig.cube.grid import TimeGrid, format_span
from distsig.cube.streams import Streams
from distsig.io.history import read_history
from distsig.models.assumptions import AtAnyStep, estimate, growth_factors
from distsig.models.cautions import (
    inherit,
    keeps_cautions,
)
from distsig.models.gbm_kernel import draw_gbm
from distsig.models.persistence import check_persistence


class GBM(AtAnyStep):
    """Correlated geometric Brownian motion, drawn exactly at any step.

    Parameters
    ----------
    assets
        The assets' names.
    drift, volatility
        Fractions a year: one for all, a list, or a mapping by name. The expected price after `t`
        years is ``initial * exp(drift * t)``.
    correlation
        Of the log-returns: a matrix, or one number for every pair.
    repair_correlation
        Replace a matrix that is not positive definite by the nearest one that is.
    initial
        The prices at time 0.
    fitted_step
        Set by `fit`, so that `simulate` can warn if daily returns are scaled up to months.

    Examples
    --------
    >>> GBM(assets=["equity", "bond"], drift=[0.07, 0.03], volatility=[0.16, 0.05], correlation=0.1)
    ... # doctest: +ELLIPSIS
    GBM(assets=('equity', 'bond'), drift=(0.07, 0.03), ...)
    """

    name = "gbm"
    _by_path = True

    @classmethod
    @keeps_cautions
    def fit(cls, history: Any, *, step: str | None = None, **parameters: Any) -> Self:
        """Match the mean and covariance of a history's log-returns.

        Returns are taken at `step`, by default the history's own. Any parameter given by keyword
        replaces its estimate.
        """
        history = inherit(read_history(history))
        growth, size, dt = growth_factors(history, step)
        fitted = estimate(history["asset"].values, np.log(growth), dt)
        check_persistence(cls.name, history, fitted["volatility"], parameters)
        fitted["fitted_step"] = format_span(size)
        fitted["drift"] += fitted["volatility"] ** 2 / 2
        return cls._from_estimates(fitted, parameters)

    def draw(self, grid: TimeGrid, streams: Streams) -> NDArray[np.float64]:
        """Draw a block of price paths."""
        volatility = np.array(self.volatility)
        mean = (np.array(self.drift) - volatility**2 / 2) * grid.dt
        root = np.linalg.cholesky(self.correlation) * (volatility * np.sqrt(grid.dt))[:, None]
        out = np.empty((streams.paths, grid.steps + 1, len(self.assets)))
        draw_gbm(streams.key, streams.first, np.array(self.initial), mean, root, out)
        return out
