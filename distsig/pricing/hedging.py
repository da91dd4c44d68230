"""Hedged Monte Carlo (Potters, Bouchaud and Sestovic, 2001) on weighted paths.

Backwards in time, an option's next value is regressed on functions of the price, and on such
functions times the next move. The second part is the hedge of least variance. The mean of the
payoff less the hedge's gains is then a price, whatever the drift of the paths.

Paths are (path, time) discounted prices that start at 1.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from distsig.core.arrays import Floats
from distsig.forecast.shadowing.weights import effective_size, weighted_quantiles
from distsig.pricing.hedging_kernel import interpolate, normal_equations, take_gains

_MOST_KNOTS = 24
_OUTER_PATHS = 6
_RIDGE = 1e-10


@dataclass(frozen=True)
class Hedges:
    """Each half of the paths is hedged by a fit to the other half.

    A hedge fitted to a path's own moves would earn part of the option's value: a share of about
    twice the number of knots over the number of paths.
    """

    halves: tuple["_Fit", "_Fit"]

    @classmethod
    def fit(
        cls, paths: Floats, weights: Floats, maturities: NDArray[np.int64], strikes: Floats
    ) -> Self:
        """For calls with these maturities, in steps, and strikes."""
        second = _in_second_half(0, len(paths))
        one, two = (
            _Fit.of(paths[rows], weights[rows] / weights[rows].sum(), maturities, strikes)
            for rows in (~second, second)
        )
        return cls((one, two))

    def outcomes(self, paths: Floats, first: int = 0) -> Floats:
        """Each path's payoff less its gains and the intrinsic value, as (path, call).

        Their mean is the time value. It is NaN for a call that outlasts the paths. `first` is the
        number of the first path, among those that were fitted and any that follow them.
        """
        second = _in_second_half(first, len(paths))
        out = np.empty((len(paths), len(self.halves[0].strikes)))
        for fit, rows in zip(self.halves, (second, ~second), strict=True):
            out[rows] = fit.outcomes(paths[rows])
        return out


def _in_second_half(first: int, count: int) -> NDArray[np.bool_]:
    """Two at a time, so that an antithetic pair stays together."""
    return np.arange(first, first + count) // 2 % 2 == 1


@dataclass(frozen=True)
class _Fit:
    """The hedges of several calls, which are kept with the latest maturity first."""

    order: NDArray[np.int64]
    maturities: NDArray[np.int64]
    strikes: Floats
    by_step: list[tuple[Floats, Floats]]
    """The knots, and the hedges there of the calls that are still alive."""

    @classmethod
    def of(
        cls, paths: Floats, weights: Floats, maturities: NDArray[np.int64], strikes: Floats
    ) -> Self:
        order = np.argsort(-maturities, kind="stable")
        maturities, strikes = maturities[order], strikes[order]
        prices = np.ascontiguousarray(paths[:, : maturities[0] + 1].T)
        shares = _knot_shares(float(effective_size(weights)))
        values, by_step, live = np.empty((len(paths), len(strikes))), [], 0
        for step in range(maturities[0] - 1, -1, -1):
            now, then = prices[step], prices[step + 1]
            born, live = live, int((maturities > step).sum())
            values[:, born:live] = np.maximum(then[:, None] - strikes[born:live], 0)
            knots = np.unique(weighted_quantiles(now, weights, shares))
            if len(knots) < 2:
                knots = np.array([now.min() - 1, now.max() + 1])
            fitted = _solve(*normal_equations(knots, now, then, weights, values, live))
            interpolate(knots, fitted[::2].copy(), now, values)
            by_step.append((knots, fitted[1::2].copy()))
        return cls(order, maturities, strikes, by_step[::-1])

    def outcomes(self, paths: Floats) -> Floats:
        prices, last = np.ascontiguousarray(paths.T), paths.shape[1] - 1
        payoffs = np.maximum(paths[:, np.minimum(self.maturities, last)] - self.strikes, 0)
        out = np.ascontiguousarray(payoffs - np.maximum(1 - self.strikes, 0))
        for step, (knots, hedges) in enumerate(self.by_step[:last]):
            take_gains(knots, hedges, prices[step], prices[step + 1], out)
        out[:, self.maturities > last] = np.nan
        return out[:, np.argsort(self.order)]


def _knot_shares(size: float) -> Floats:
    """Quantiles that are even for a normal law, as many and as far out as the paths support."""
    count = int(np.clip(round(0.8 * size ** (1 / 3)), 2, _MOST_KNOTS))
    reach = -ndtri(np.clip(_OUTER_PATHS / size, 1e-4, 0.25))
    return ndtr(np.linspace(-reach, reach, count))


def _solve(gram: Floats, sums: Floats) -> Floats:
    scale = 1 / np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1.0))[:, None]
    return scale * np.linalg.solve(
        gram * scale * scale.T + _RIDGE * np.eye(len(gram)), scale * sums
    )
