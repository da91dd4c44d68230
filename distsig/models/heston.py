"""The Heston and rough Heston models of a price with a random variance."""

import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field
from scipy.special import hyp2f1

from distsig.core.arrays import Floats
from distsig.core.settings import Number
from distsig.cube.grid import TimeGrid
from distsig.cube.streams import Streams
from distsig.errors import InputError
from distsig.models.cautions import (
    keeps_cautions,
)
from distsig.models.heston_kernel import OWN_STREAM, SPARE_STREAM, draw_heston
from distsig.models.heston_scheme import memory, normal_scores, substeps
from distsig.models.single import (
    Correlation,
    NonNegative,
    NonNegativeRate,
    Positive,
    Rate,
    SingleAsset,
    check_substeps,
)
from distsig.models.volatility.analytic import Correlations, Fourier
from distsig.models.volatility.clustering import Clustering, bounded_correlation
from distsig.models.volatility.riccati import SquareRoot

_TRACE_VALUES = 2**16


class _SquareRoot(SingleAsset):
    """A price whose variance has a square-root volatility."""

    assets: tuple[str, ...] = ("equity",)
    drift: Rate = 0.0
    initial_variance: NonNegativeRate
    long_run_variance: NonNegativeRate
    reversion: Annotated[NonNegative, Field(le=1000)]
    vol_of_vol: Annotated[NonNegative, Field(le=20)]
    correlation: Correlation
    initial: Positive = 1.0

    @property
    def _hurst(self) -> float:
        return 0.5

    def _substeps(self, grid: TimeGrid) -> int:
        variances = self.initial_variance, self.long_run_variance
        return substeps(self._hurst, self.reversion, self.vol_of_vol, variances, grid.dt)

    def check(self, grid: TimeGrid) -> None:
        """Refuse a grid that needs too many substeps."""
        check_substeps(self._substeps(grid) * grid.steps, "Lower the reversion or vol_of_vol")

    def draw(self, grid: TimeGrid, streams: Streams) -> Floats:
        """Draw a block of price paths."""
        return self._prices(grid, streams, np.empty((0, 0, 0)))

    def draw_with_noise(self, grid: TimeGrid, streams: Streams) -> tuple[Floats, Floats]:
        """The paths of `draw`, and each step's standardised move of the price's Brownian motion."""
        inner = self._substeps(grid)
        count = inner * grid.steps
        instant = memory(self._hurst, grid.dt / inner, count).instant
        slope = self.vol_of_vol * instant / (1 + self.reversion * instant)
        size = 16 * max(1, _TRACE_VALUES // (16 * count))
        prices, noise = [], []
        for first in range(0, streams.paths, size):
            some = Streams(streams.seed, streams.first + first, min(size, streams.paths - first))
            trace = np.empty((3, some.paths, count))
            prices.append(self._prices(grid, some, trace))
            signed, both, roots = trace.reshape(3, some.paths, grid.steps, inner)
            shared = normal_scores(signed, both, slope).sum(axis=2) / math.sqrt(inner)
            # The price's own draw weighs the substeps by their volatility, and this sum equally.
            roots /= roots.max(axis=2, keepdims=True)
            cosine = np.minimum(roots.sum(axis=2) / np.sqrt(inner * (roots**2).sum(axis=2)), 1.0)
            own = cosine * some.normal(grid.steps, stream=OWN_STREAM)
            own += np.sqrt(1 - cosine**2) * some.normal(grid.steps, stream=SPARE_STREAM)
            noise.append(self.correlation * shared + math.sqrt(1 - self.correlation**2) * own)
        return np.concatenate(prices), np.concatenate(noise)

    def _prices(self, grid: TimeGrid, streams: Streams, trace: Floats) -> Floats:
        inner = self._substeps(grid)
        dt = grid.dt / inner
        variances = self.initial_variance * dt, self.long_run_variance * dt
        parameters = (*variances, self.reversion, self.vol_of_vol, self.correlation)
        response = tuple(memory(self._hurst, dt, inner * grid.steps))
        out, price = np.empty((streams.paths, grid.steps + 1)), (self.initial, self.drift * grid.dt)
        draw_heston(streams.key, streams.first, parameters, response, inner, price, out, trace)
        return out[:, :, None]


class Heston(Fourier, Correlations, _SquareRoot):
    """dS = drift S dt + S √V dW and dV = reversion (long_run_variance - V) dt + vol_of_vol √V dB.

    Parameters
    ----------
    drift
        A fraction a year. The expected price after `t` years is ``initial * exp(drift * t)``.
    initial_variance, long_run_variance
        Squared annual volatilities: 0.04 for 20%.
    reversion, vol_of_vol
        With time in years. Feller's condition need not hold.
    correlation
        Between W and B.
    initial
        The price at time 0.

    Examples
    --------
    >>> Heston(
    ...     initial_variance=0.04, long_run_variance=0.04, reversion=2,
    ...     vol_of_vol=0.3, correlation=-0.7,
    ... ).assets
    ('equity',)
    """

    name = "heston"
    _by_path = True
    _keeps_own_step = True

    @classmethod
    @keeps_cautions
    def fit(cls, history: Any, *, step: str | None = None, **parameters: Any) -> Self:
        """Match the history's variance, and the clustering and leverage of its absolute returns.

        The variance starts at its long-run level. A keyword replaces its own estimate, and leaves
        the others as they are.
        """
        seen = Clustering.of(history, step, cls.name)
        # Two variances have Kibble's bivariate Gamma law, whose shape is 2 κ θ / vol_of_vol².
        shape, reversion = seen.decay(lambda n, kept: hyp2f1(-0.5, -0.5, n, kept), 1, (0.02, 3000))
        noise = math.sqrt(2 * reversion * seen.variance / shape)
        estimates: dict[str, Any] = {
            "assets": [seen.asset],
            "drift": seen.growth + seen.variance / 2,
            "initial_variance": seen.variance,
            "long_run_variance": seen.variance,
            "reversion": reversion,
            "vol_of_vol": noise,
        }
        if "correlation" not in parameters:
            kept = np.exp(-reversion * seen.lags)
            slope = seen.slope(noise * kept / 2, -seen.variance * kept / (4 * shape))
            estimates["correlation"] = bounded_correlation(slope)
        return cls(**estimates | parameters)

    def _law(self) -> SquareRoot:
        variances = self.initial_variance, self.long_run_variance
        return SquareRoot(*variances, self.reversion, self.vol_of_vol, self.correlation)

    def _kept(self, lags: Floats) -> Floats:
        if not (self.reversion and self.long_run_variance):
            raise InputError("There is no stationary state without a reversion and a variance.")
        return np.exp(-self.reversion * lags)

    def _leverage(self, lags: Floats) -> Any:
        return self._kept(lags) * self.correlation * self.vol_of_vol / self.long_run_variance

    def _autocorrelation(self, lags: Floats) -> Any:
        noise, pull = self.vol_of_vol**2, self.reversion * self.long_run_variance
        return self._kept(lags) * noise / (3 * noise + 4 * pull)


class RoughHeston(_SquareRoot):
    """`Heston` with each move of the variance weighted by (t - s)^(H - 1/2) / Γ(H + 1/2).

    This is eq. 3.11 of Andrès, Boumezoued and Jourdain (2024), whose λ is `reversion`, θ is
    ``reversion * long_run_variance`` and σ is `vol_of_vol`.

    Parameters
    ----------
    drift, initial_variance, long_run_variance, reversion, vol_of_vol, correlation, initial
        As for `Heston`.
    hurst
        H, above 0 and at most 0.5, which gives `Heston`.
    """

    name = "rough-heston"

    hurst: Annotated[Number, Field(gt=0, le=0.5)]

    @property
    def _hurst(self) -> float:
        return self.hurst
