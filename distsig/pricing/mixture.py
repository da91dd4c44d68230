"""Prices and cumulants of the exponential OU model, by Monte Carlo over its volatility alone.

Given the volatility's path the log-return is normal, so that part is integrated exactly.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtr

from distsig.core.arrays import Floats
from distsig.cube.streams import Streams
from distsig.models.volatility.gaussian import ExpOU

PATHS = 2**16
_BATCHES = 32


@dataclass(frozen=True)
class Mixture:
    """The mean and variance of the log-return without drift, on each path."""

    means: Floats
    variances: Floats

    @classmethod
    def draw(
        cls, model: ExpOU, years: Floats, paths: int, seed: int, pace: ExpOU | None = None
    ) -> list[Self]:
        """At rising maturities. Models of one `pace` share their substeps and random numbers."""
        spans = np.diff(years, prepend=0)
        counts = np.array([(pace or model)._substeps(span) for span in spans])
        drawn = model._given_volatility(spans, counts, Streams(seed, 0, paths)).cumsum(axis=2)
        return [cls(*each) for each in np.ascontiguousarray(drawn.transpose(2, 0, 1))]

    def time_values(self, logs: Floats) -> tuple[Floats, Floats]:
        """The options out of the money at these log-strikes, and their standard errors.

        The forward is a control variate, which also makes put–call parity exact.
        """
        spread = np.sqrt(np.maximum(self.variances, 1e-300))
        centre = self.means + self.variances / 2
        forward, found = np.exp(centre), []
        control = forward - forward.mean()
        for log in logs:
            side, upper = (1 if log >= 0 else -1), (centre - log) / spread + spread / 2
            paid = side * (
                forward * ndtr(side * upper) - np.exp(log) * ndtr(side * (upper - spread))
            )
            slope = np.sum(paid * control) / (np.sum(control**2) or 1)
            paid -= slope * (forward - 1)
            found.append((paid.mean(), paid.std(ddof=1) / np.sqrt(len(paid))))
        values, errors = np.array(found).T
        return values, errors

    def batches(self) -> list[Self]:
        """Equal shares of the paths, whose spread gives a sampling error."""
        shares = (each.reshape(_BATCHES, -1) for each in (self.means, self.variances))
        return [type(self)(*each) for each in zip(*shares, strict=True)]

    def shape(self) -> Floats:
        """The standard deviation, skewness and excess kurtosis."""
        return _shape(self.means, self.variances)

    def shape_errors(self) -> Floats:
        """Their standard errors, from batches of paths."""
        shapes = [each.shape() for each in self.batches()]
        return np.asarray(np.std(shapes, axis=0, ddof=1) / np.sqrt(_BATCHES))


def _shape(means: Floats, variances: Floats) -> Floats:
    m, v = means - means.mean(axis=-1, keepdims=True), variances
    square = m * m
    powers = square + v, m * (square + 3 * v), square * (square + 6 * v) + 3 * v * v
    second, third, fourth = (each.mean(axis=-1) for each in powers)
    return np.array([np.sqrt(second), third / second**1.5, fourth / second**2 - 3])
