"""What is done with one date's neighbours, on the worker that has them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from distsig.core.arrays import Floats
from distsig.forecast.shadowing.nearest import Neighbours
from distsig.forecast.shadowing.shadows import FEW_PATHS
from distsig.forecast.shadowing.weights import effective_size, gaussian_weights, weighted_quantiles
from distsig.io.track import Rows, Track

Use = Callable[[int, Neighbours, Floats], Any]
"""Takes a date's number, its neighbours, and their weights under each bandwidth."""


@dataclass(frozen=True)
class Weigh:
    """Finishes a scan: weighs each date's neighbours at its widths, and uses them."""

    widths: Floats
    use: Use

    def __call__(self, query: int, found: Neighbours) -> Any:
        return self.use(query, found, gaussian_weights(found.distances, self.widths[query]))


@dataclass(frozen=True)
class Describe:
    """For each outcome under its own weights: the mean, the effective size and the quantiles."""

    shares: tuple[float, ...] = ()

    def __call__(self, query: int, found: Neighbours, weights: Floats) -> Floats:
        rows = []
        for values, weight in zip(found.outcomes.T, weights, strict=True):
            quantiles = weighted_quantiles(values, weight, self.shares) if self.shares else ()
            rows.append([np.sum(weight * values), effective_size(weight), *quantiles])
        return np.array(rows)


def whole(query: int, found: Neighbours, weights: Floats) -> tuple[Neighbours, Floats]:
    """The neighbours themselves, with their weights."""
    return found, weights[0]


def thin_dates(track: Track, rows: Rows, sizes: Floats) -> list[str]:
    """A caution about the dates on which a few paths carry all the weight."""
    if not (thin := sizes < FEW_PATHS).any():
        return []
    return [
        f"On {thin.sum():,} of {len(rows):,} date(s), the first {track.day(rows[thin][0])}, "
        f"shadowing rests on an effective sample of under {FEW_PATHS} paths. A larger library or "
        "bandwidth would steady it."
    ]
