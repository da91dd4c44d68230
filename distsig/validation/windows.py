"""Cutting paths into windows, and gathering a bounded sample of paths from a cube."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsig.core.arrays import Floats
from distsig.cube.reduce import Reduction

_TICK_ROUNDING = 1e-4  # of the largest move


def cut(series: NDArray[Any], steps: int, *, logarithm: bool) -> Floats:
    """Cut series (path, time) into windows (window, steps + 1) that start at 0.

    Consecutive windows share an end point and nothing else; a remainder at the end is left out.

    >>> cut(np.array([[1.0, 2.0, 4.0, 7.0, 11.0, 16.0]]), 2, logarithm=False)
    array([[0., 1., 3.],
           [0., 3., 7.]])
    """
    count = (series.shape[1] - 1) // steps
    values = series[:, : count * steps + 1].astype(np.float64)
    if logarithm:
        np.log(values, out=values)
    windows = np.zeros((len(values), count, steps + 1))
    later = values[:, 1:].reshape(len(values), count, steps)
    np.subtract(later, values[:, :-1:steps, None], out=windows[:, :, 1:])
    return windows.reshape(-1, steps + 1)


def _tick_sizes(windows: Floats) -> Floats | None:
    """The few sizes that all moves have but for rounding, or None if there are many."""
    sizes = np.sort(np.abs(np.diff(windows, axis=1)), axis=None)
    starts = np.flatnonzero(np.diff(sizes, prepend=-np.inf) > _TICK_ROUNDING * sizes[-1])
    widths = sizes[np.append(starts[1:], len(sizes)) - 1] - sizes[starts]
    few = 5 * len(starts) <= len(sizes) and widths.max() <= _TICK_ROUNDING * sizes[-1]
    return sizes[starts] if few else None


def on_ticks(windows: Floats) -> Floats:
    """Windows (window, point) of a level that moves in ticks, with equal moves made exactly equal.

    Ranks would otherwise break their ties by rounding, which tells float32 from float64.
    """
    if _tick_sizes(windows[:: 1 + len(windows) // 1000]) is None:  # spares most pools the sort
        return windows
    if (ticks := _tick_sizes(windows)) is None:
        return windows
    moves = np.diff(windows, axis=1)
    moves = np.sign(moves) * ticks[ticks.searchsorted(np.abs(moves), side="right") - 1]
    return np.pad(moves.cumsum(axis=1), ((0, 0), (1, 0)))


@dataclass(frozen=True)
class Cutting:
    """Which assets of a cube are taken, at every `stride`th time, in windows of `steps` steps."""

    positions: tuple[int, ...]
    kinds: tuple[str, ...]
    stride: int
    steps: int

    def windows(self, block: NDArray[Any], group: tuple[int, ...]) -> Floats:
        """All windows (window, point, asset) of some of the assets, counted among those taken."""
        series = ((block[:, :: self.stride, self.positions[i]], self.kinds[i]) for i in group)
        return np.dstack([cut(s, self.steps, logarithm=kind == "price") for s, kind in series])


def choose_paths(paths: int, wanted: int, seed: int) -> NDArray[np.int64]:
    """A random sample, since some generators sort their paths from worst to best."""
    if wanted >= paths:
        return np.arange(paths)
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0,)))
    return np.sort(rng.choice(paths, wanted, replace=False))


@dataclass(frozen=True)
class Gather(Reduction[list[NDArray[Any]]]):
    """The first `windows` windows of the chosen paths, as arrays (path, point, asset) in order."""

    cutting: Cutting
    paths: NDArray[np.int64]
    windows: int
    name = "sample"

    def summarise_at(self, block: NDArray[Any], first_path: int) -> list[NDArray[Any]]:
        low, high = self.paths.searchsorted([first_path, first_path + len(block)])
        cutting = self.cutting
        times = slice(0, self.windows * cutting.steps * cutting.stride + 1, cutting.stride)
        return [block[self.paths[low:high] - first_path, times].take(cutting.positions, axis=2)]

    def merge(self, first: list[NDArray[Any]], second: list[NDArray[Any]]) -> list[NDArray[Any]]:
        return first + second
