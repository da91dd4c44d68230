"""Forecast laws of a return, as far as VaR, ES and their backtests need them."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import special

from distsig.core.arrays import Floats


def tail_sizes(levels: Sequence[float]) -> Floats:
    """One minus each level, in decimal: 0.99 gives 0.01 and not 0.010000000000000009."""
    return np.array([float(1 - Decimal(str(level))) for level in levels])


class Law(Protocol):
    """`tails` are probabilities such as 0.01."""

    def quantile(self, tails: Floats) -> Floats:
        """The returns that are undercut with these probabilities: minus the VaR."""

    def shortfall(self, tails: Floats) -> Floats:
        """The ES: minus the mean of the quantile function from 0 to each probability."""


@dataclass(frozen=True)
class Normal:
    """The normal law."""

    mean: float
    scale: float

    def quantile(self, tails: Floats) -> Floats:
        return self.mean + self.scale * special.ndtri(tails)

    def shortfall(self, tails: Floats) -> Floats:
        density = np.exp(-(special.ndtri(tails) ** 2) / 2) / np.sqrt(2 * np.pi)
        return self.scale * density / tails - self.mean


@dataclass(frozen=True)
class Student:
    """Student's law with more than one degree of freedom, moved and scaled."""

    mean: float
    scale: float
    freedom: float

    def quantile(self, tails: Floats) -> Floats:
        return self.mean + self.scale * special.stdtrit(self.freedom, tails)

    def shortfall(self, tails: Floats) -> Floats:
        nu, t = self.freedom, special.stdtrit(self.freedom, tails)
        density = (1 + t**2 / nu) ** (-(nu + 1) / 2) / (np.sqrt(nu) * special.beta(nu / 2, 0.5))
        return self.scale * (nu + t**2) / (nu - 1) * density / tails - self.mean


@dataclass(frozen=True)
class Empirical:
    """Equally likely outcomes, in rising order."""

    outcomes: Floats

    def _ranks(self, tails: Floats) -> NDArray[np.int64]:
        # The margin makes 1 − 0.99 of 1,000 outcomes the 10th, as in `measure_risk`.
        return np.ceil(tails * len(self.outcomes) * (1 - 1e-10)).astype(np.int64).clip(1)

    def quantile(self, tails: Floats) -> Floats:
        return self.outcomes[self._ranks(tails) - 1]

    def shortfall(self, tails: Floats) -> Floats:
        ranks = self._ranks(tails)
        edge = self.outcomes[ranks - 1]
        deficit = ranks * edge - self.outcomes[: ranks.max()].cumsum()[ranks - 1]
        return deficit / (tails * len(self.outcomes)) - edge
