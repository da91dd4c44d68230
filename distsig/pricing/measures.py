"""What is averaged over the paths for a smile."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from distsig.core.arrays import Floats
from distsig.forecast.shadowing.weights import effective_size
from distsig.pricing.hedging import Hedges


@dataclass(frozen=True)
class Tilt:
    """How much likelier a path is without its drift, as a power of its price.

    Hedging removes the drift by leaning on the paths that ran against it, so those count for more
    in a price's error.
    """

    power: float
    shifts: Floats
    sizes: Floats
    """By step, the effective number of paths once tilted."""

    @classmethod
    def of(cls, paths: Floats, weights: Floats) -> Self:
        """From the mean and variance of a step's return."""
        returns = paths[:, 1:] / paths[:, :-1] - 1
        mean = weights @ returns.mean(axis=1)
        power = -mean / (weights @ np.square(returns - mean).mean(axis=1))
        logs = power * np.log(paths.T)
        top = logs.max(axis=1)
        tilted = np.exp(logs - top[:, None]) * weights
        totals = tilted.sum(axis=1)
        return cls(power, top + np.log(totals), effective_size(tilted / totals[:, None]))

    def __call__(self, paths: Floats, steps: NDArray[np.int64]) -> Floats:
        """The ratio for each path, up to each of these steps. Its mean is 1."""
        distinct, back = np.unique(steps, return_inverse=True)
        return np.exp(self.power * np.log(paths[:, distinct]) - self.shifts[distinct])[:, back]


@dataclass(frozen=True)
class Prices:
    """The time values of calls."""

    hedges: Hedges
    tilt: Tilt
    steps: NDArray[np.int64]

    def __call__(self, paths: Floats, first: int) -> tuple[Floats, Floats]:
        return self.hedges.outcomes(paths, first), self.tilt(paths, self.steps)


@dataclass(frozen=True)
class AtTheMoney:
    """Outcomes from time 0 and from a step later, the move between, and its products."""

    hedges: Hedges

    def __call__(self, paths: Floats, first: int) -> tuple[Floats, Floats]:
        move = np.log(paths[:, 1:2])
        late = self.hedges.outcomes(paths[:, 1:] / paths[:, 1:2], first)
        values = np.hstack([self.hedges.outcomes(paths, first), late, late * move, move, move**2])
        return values, np.ones_like(values)
