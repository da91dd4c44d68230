"""Cutting histories and scenarios into windows on a common step, and summarising their features."""

from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsig.cube.reduce import Reduction
from distsig.io.calendar import Sampled
from distsig.signatures.features import Features
from distsig.stats.moments import Moments

Floats = NDArray[np.float64]
_PIECE_VALUES = 2**17  # a block is worked through in pieces that stay in the cache


def cut(series: NDArray[Any], steps: int, *, logarithm: bool) -> Floats:
    """Cut series (path, time) into windows (window, steps + 1, 1) that start at 0.

    Consecutive windows share an end point and nothing else; a remainder at the end is left out.

    >>> cut(np.array([[1.0, 2.0, 4.0, 7.0, 11.0, 16.0]]), 2, logarithm=False)[:, :, 0]
    array([[0., 1., 3.],
           [0., 3., 7.]])
    """
    count = (series.shape[1] - 1) // steps
    used = series[:, : count * steps + 1]
    values = np.log(used, dtype=np.float64) if logarithm else used.astype(np.float64)
    windows = np.zeros((len(values), count, steps + 1))
    later = values[:, 1:].reshape(len(values), count, steps)
    np.subtract(later, values[:, :-1:steps, None], out=windows[:, :, 1:])
    return windows.reshape(-1, steps + 1, 1)


def whole_windows(sampled: Sampled, steps: int) -> list[slice]:
    """The stretches of a history that whole windows cover; no window spans a gap."""
    spans = [(run.start, (run.stop - run.start - 1) // steps) for run in sampled.runs()]
    return [slice(start, start + count * steps + 1) for start, count in spans if count > 0]


@dataclass(frozen=True)
class WindowMoments(Reduction[list[Moments]]):
    """For each chosen asset, the moments of the features of all its windows."""

    features: Features
    positions: tuple[int, ...]
    kinds: tuple[str, ...]
    stride: int
    steps: int
    name = "signature"

    def summarise(self, block: NDArray[Any]) -> list[Moments]:
        sampled = block[:, :: self.stride]
        terms = len(self.features.levels(1))
        size = max(1, _PIECE_VALUES * self.steps // (sampled.shape[1] * max(self.steps, terms)))
        pieces = (self._piece(sampled[i : i + size]) for i in range(0, len(block), size))
        return reduce(self.merge, pieces)

    def merge(self, first: list[Moments], second: list[Moments]) -> list[Moments]:
        return [a.merge(b) for a, b in zip(first, second, strict=True)]

    def _piece(self, paths: NDArray[Any]) -> list[Moments]:
        return [
            Moments.of(self.features(cut(paths[:, :, i], self.steps, logarithm=kind == "price")))
            for i, kind in zip(self.positions, self.kinds, strict=True)
        ]
