"""Ways to turn a series of points into a path (Andrès et al. 2024, §3.1.2)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from distsig.core.checks import one_of


@dataclass(frozen=True)
class Transform:
    """Output channels are (time, lead, lag), where present. Time runs evenly from 0 to 1."""

    timed: bool = False
    lead_lag: bool = False
    cumulative: bool = False

    def width(self, channels: int) -> int:
        """How many channels the transformed path has."""
        return self.timed + channels * (1 + self.lead_lag)

    def letters(self, channels: int) -> NDArray[np.int64]:
        """For each straight segment of one step, the output channels that move."""
        moving = np.arange(self.timed, self.width(channels)).reshape(-1, channels)
        return np.pad(moving, ((0, 0), (int(self.timed), 0))).astype(np.int64)

    def apply(self, paths: NDArray[np.float64]) -> NDArray[np.float64]:
        """The corners of the transformed paths, for engines that need them spelt out."""
        if self.cumulative:
            paths = np.pad(paths.cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
        if self.lead_lag:
            doubled = paths.repeat(2, axis=1)
            paths = np.concatenate([doubled[:, 1:], doubled[:, :-1]], axis=2)
        if self.timed:
            clock = np.linspace(0.0, 1.0, paths.shape[1])[:, None]
            paths = np.concatenate([np.broadcast_to(clock, (*paths.shape[:2], 1)), paths], axis=2)
        return paths


TRANSFORMS = {
    "none": Transform(),
    "time": Transform(timed=True),
    "lead-lag": Transform(lead_lag=True),
    "time-lead-lag": Transform(timed=True, lead_lag=True),
    "cumulative-lead-lag": Transform(lead_lag=True, cumulative=True),
}


def find_transform(name: str | None) -> Transform:
    """Look a transform up by name; None means no transform."""
    return TRANSFORMS[one_of("transform", "none" if name is None else name, TRANSFORMS)]
