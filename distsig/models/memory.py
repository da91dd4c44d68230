"""The long-memory kernel of LMARCH, as a weighted sum of exponential moving averages."""

from dataclasses import dataclass

import numpy as np

from distsig.core.arrays import Floats
from distsig.cube.grid import TRADING_DAYS

# RiskMetrics 2006: time constants of 4 to 362 trading days, with logarithmically falling weights.
_DAYS = 4.0 * np.sqrt(2.0) ** np.arange(14)
_WEIGHTS = 1.0 - np.log(_DAYS) / np.log(1560.0)
_YEARS = _DAYS / TRADING_DAYS


@dataclass(frozen=True)
class Memory:
    """Moving averages: their time constants in years, and weights that sum to 1."""

    years: Floats
    weights: Floats

    @classmethod
    def at_step(cls, dt: float) -> "Memory":
        """Drop the averages shorter than a step, which returns at that step cannot resolve."""
        kept = min(dt, _YEARS[-1]) <= _YEARS
        return cls(_YEARS[kept], _WEIGHTS[kept] / _WEIGHTS[kept].sum())

    def decays(self, dt: float) -> Floats:
        """How much of each average survives `dt` years."""
        return np.exp(-dt / self.years)

    def state_after(self, shocks: Floats, dt: float, start: Floats) -> Floats:
        """Each average of the shocks' outer products, all having begun at the matrix `start`."""
        decays = self.decays(dt)[:, None]
        weights = (1 - decays) * decays ** np.arange(len(shocks))[::-1]
        seen = (weights[:, None, :] * shocks.T) @ shocks
        return seen + decays[:, :, None] ** len(shocks) * start
