"""Filtered historical simulation (Barone-Adesi, Giannopoulos and Vosper, 1999).

The filter is a GJR-GARCH(1,1) whose long-run variance is the sample's. It is fitted here and not
by arch, since a backtest fits it for every window: the exact gradient makes that far quicker.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, signal

from distsig.core.arrays import Floats

PATHS = 20_000
_STALE = 5
# A point is the persistence, the shocks' share of it, and the falls' share of that. The likelihood
# can have a second peak.
_STARTS = ((0.98, 0.07, 0.7), (0.7, 0.25, 0.5))
_BOUNDS = ((0, 0.9999), (0, 1), (0, 1))


def _weights(point: Floats) -> Floats:
    """The constant, and the weights of a squared rise, a squared fall and the last variance."""
    persistence, shocks, falls = point
    news = 2 * persistence * shocks
    return np.array([1 - persistence, news * (1 - falls), news * falls, persistence * (1 - shocks)])


def _variances(weights: Floats, squares: Floats) -> Floats:
    """Each step's variance, from 1, and then the next. `squares` are of (rises, falls)."""
    news = np.append(1.0, weights[0] + weights[1] * squares[0] + weights[2] * squares[1])
    return signal.lfilter([1.0], [1.0, -weights[3]], news)


def _loss(point: Floats, squares: Floats) -> tuple[float, Floats]:
    """Twice minus the mean normal log-likelihood, and its gradient by the adjoint recursion."""
    weights = _weights(point)
    variances = _variances(weights, squares)[:-1]
    ratios = (squares[0] + squares[1]) / variances
    slopes = (1 - ratios) / variances / len(ratios)
    pull = signal.lfilter([1.0], [1.0, -weights[3]], slopes[:0:-1])[::-1]
    constant, rise, fall, last = (
        (pull * term).sum() for term in (1.0, *squares[:, :-1], variances[:-1])
    )
    persistence, shocks, falls = point
    news = 2 * ((1 - falls) * rise + falls * fall)
    gradient = [
        shocks * news + (1 - shocks) * last - constant,
        persistence * (news - last),
        2 * persistence * shocks * (fall - rise),
    ]
    return (np.log(variances) + ratios).mean(), np.array(gradient)


@dataclass(frozen=True)
class Filter:
    """A fit to returns, taken about their mean `centre` in units of their standard deviation."""

    centre: float
    unit: float
    weights: Floats
    residuals: Floats
    variance: float
    """Of the coming step."""
    doubt: str | None = None

    @classmethod
    def of(cls, returns: Floats) -> "Filter":
        """Fit by normal quasi-likelihood."""
        centre, unit = float(returns.mean()), float(returns.std())
        x = (returns - centre) / unit
        squares = np.array([x.clip(min=0) ** 2, x.clip(max=0) ** 2])
        options = {"ftol": 1e-14, "gtol": 1e-8}
        fits = (
            optimize.minimize(
                _loss, start, (squares,), "L-BFGS-B", True, bounds=_BOUNDS, options=options
            )
            for start in _STARTS
        )
        weights = _weights(min(fits, key=lambda fit: fit.fun).x)
        variances = _variances(weights, squares)
        still = int(np.argmax(returns[::-1] != 0))
        doubt = f"The last {still} returns are 0. If the prices are stale, the VaR is too low."
        residuals = x / np.sqrt(variances[:-1])
        return cls(
            centre,
            unit,
            weights,
            residuals,
            float(variances[-1]),
            doubt if still >= _STALE else None,
        )

    @property
    def parameters(self) -> dict[str, float]:
        """The usual names of the weights, and the coming step's volatility."""
        _, rise, fall, beta = self.weights.tolist()
        volatility = self.unit * self.variance**0.5
        return {"alpha": rise, "gamma": fall - rise, "beta": beta, "volatility": volatility}

    def picks(self, steps: int, rng: np.random.Generator) -> NDArray[np.int32]:
        """Which residual drives each (step, path). All are used alike, to lessen the noise."""
        count = len(self.residuals)
        even = np.tile(np.arange(count, dtype=np.int32), -(-PATHS // count) if steps > 1 else 1)
        return np.array([rng.permutation(even) for _ in range(steps)])

    def outcomes(self, shocks: Floats, *, compound: bool = False) -> Floats:
        """The returns over all steps, in rising order, from shocks (step, path)."""
        constant, rise, fall, beta = self.weights
        total, variance = np.zeros(shocks.shape[1]), np.full(shocks.shape[1], self.variance)
        for shock in shocks:
            change = self.centre + self.unit * np.sqrt(variance) * shock
            total += (1 + total) * np.maximum(change, -1) if compound else change
            variance = constant + (beta + np.where(shock < 0, fall, rise) * shock**2) * variance
        return np.sort(total)
