"""The parameters that a calibration searches, and their standard errors."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from distsig.core.arrays import Floats
from distsig.models import ExpOU, Heston, LinearExpOU, SteinStein

MODELS: dict[str, Any] = {each.name: each for each in (Heston, SteinStein, LinearExpOU, ExpOU)}
_BOUNDS = {
    "volatility": (0.003, 4),
    "long_run_variance": (1e-5, 4),
    "reversion": (0.01, 100),
    "vol_of_vol": (0.001, 20),
    "correlation": (-0.999, 0.999),
    "initial_volatility": (0.003, 4),
    "initial_variance": (1e-5, 4),
}
_EDGE = 1e-3
EVALUATIONS = 60
"""The most that one search may take."""


@dataclass(frozen=True)
class Space:
    """A point holds the correlation itself, and the logarithms of the other parameters."""

    kind: Any
    free_start: bool
    """Whether the volatility may start away from its level."""

    @property
    def names(self) -> list[str]:
        """The level, reversion, noise and correlation, and maybe the start."""
        level = "long_run_variance" if self.kind is Heston else "volatility"
        start = "initial_variance" if self.kind is Heston else "initial_volatility"
        return [level, "reversion", "vol_of_vol", "correlation", *[start] * self.free_start]

    @property
    def _limits(self) -> tuple[Floats, Floats]:
        low, high = np.array([_BOUNDS[name] for name in self.names]).T
        if self.kind is ExpOU:  # a martingale, whose kurtosis a sample can show
            high[2:4] = 6, 0.0
        return low, high

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        """Of a point."""
        low, high = self._limits
        return self._point(low), self._point(high)

    def _point(self, values: Any) -> Floats:
        return np.array([value if i == 3 else np.log(value) for i, value in enumerate(values)])

    def values(self, point: Floats) -> Floats:
        """The parameters at a point."""
        return np.where(np.arange(len(point)) == 3, point, np.exp(point))

    def model(self, point: Floats) -> Any:
        """The model at a point."""
        values = np.clip(self.values(point), *self._limits)  # exp(log(x)) may exceed x
        given = dict(zip(self.names, values, strict=True))
        if self.kind is Heston:
            given.setdefault("initial_variance", given["long_run_variance"])
        return self.kind(**given)

    def starts(self, early: float, late: float) -> list[Floats]:
        """Slow and fast reversion, from the volatility at the first expiry and at the last."""
        points = []
        for reversion, correlation in ((1.5, -0.6), (8, -0.1)):
            noise = 0.6 * reversion**0.5
            values = [late, reversion, noise, correlation, early]
            if self.kind is Heston:
                values = [late**2, reversion, 2 * late * noise, correlation, early**2]
            points.append(self._point(values[: len(self.names)]))
        low, high = self.bounds
        return [np.clip(point, low + 0.01, high - 0.01) for point in points]

    def errors(self, point: Floats, covariance: Floats) -> Floats:
        """The standard error of each parameter, from the covariance of the point."""
        slopes = np.where(np.arange(len(point)) == 3, 1, self.values(point))
        return np.asarray(slopes * np.sqrt(np.abs(np.diag(covariance))))

    def at_the_edge(self, point: Floats) -> list[str]:
        """The parameters that a bound has stopped."""
        room = np.abs(np.array(self.bounds) - point).min(axis=0)
        return [name for name, each in zip(self.names, room, strict=True) if each < _EDGE]


@dataclass(frozen=True)
class Optimum:
    """Where a search ended."""

    point: Floats
    covariance: Floats
    converged: bool


def inverse(matrix: Floats) -> Floats:
    """NaN if some direction is not determined at all."""
    try:
        return np.asarray(np.linalg.inv(matrix), dtype=float)
    except np.linalg.LinAlgError:
        return np.full_like(matrix, np.nan)
