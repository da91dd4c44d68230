"""Exact order statistics of series derived from a cube, as Dask reductions."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from distsig.cube.reduce import Analysis, Reduction
from distsig.cube.schema import Layout
from distsig.errors import RunError
from distsig.stats.selection import BUDGET, Brackets, Floats, Selection, Tally

Extract = Callable[[NDArray[Any]], Floats]
"""Maps a block (path, time, asset) to a matrix with a column for each series."""

_TARGETS_AT_ONCE = 2**15
_SAMPLE_PATHS = 8192
_MAX_PASSES = 40


def as_fraction(share: float) -> Fraction:
    """The fraction that a float stands for: 0.99 is 99/100, and so is 1 - 0.01.

    >>> 1 - as_fraction(0.99)
    Fraction(1, 100)
    """
    simple = Fraction(share).limit_denominator(10**7)
    return (
        simple if abs(simple - Fraction(share)) < 4e-16 and 0 < simple < 1 else Fraction(str(share))
    )


@dataclass(frozen=True)
class _Sample(Reduction[Floats]):
    extract: Extract
    wanted: slice
    head: int | None
    name = "sample"

    def summarise(self, block: NDArray[Any]) -> Floats:
        return self.extract(block)[:, self.wanted].copy()

    def merge(self, first: Floats, second: Floats) -> Floats:
        return np.concatenate([first, second])


@dataclass(frozen=True)
class _Select(Reduction[Tally]):
    extract: Extract
    wanted: slice
    brackets: Brackets
    name = "quantiles"

    def summarise(self, block: NDArray[Any]) -> Tally:
        return self.brackets.tally(self.extract(block)[:, self.wanted])

    def merge(self, first: Tally, second: Tally) -> Tally:
        return self.brackets.merge(first, second)


def order_statistics(
    extract: Extract, series: int, ranks: Sequence[int], paths: int
) -> Analysis[tuple[Floats, Floats]]:
    """`Selection.value` and `Selection.deficit` for every series and rank, as (series, rank)."""
    value, deficit = np.empty((2, series, len(ranks)))
    batch = max(1, _TARGETS_AT_ONCE // len(ranks))
    for first in range(0, series, batch):
        count = min(batch, series - first)
        wanted = slice(first, first + count)
        columns, each_rank = np.arange(count).repeat(len(ranks)), np.tile(ranks, count)
        selection = Selection(columns, each_rank, paths, BUDGET)
        if paths > selection.capacity:
            sample_paths = max(1, min(_SAMPLE_PATHS, BUDGET // count))
            selection.guess((yield _Sample(extract, wanted, sample_paths)))
        for _ in range(_MAX_PASSES):
            brackets = selection.brackets()
            selection.update(brackets, (yield _Select(extract, wanted, brackets)))
            if selection.done:
                break
        else:
            raise RunError("The scenarios change each time they are read. Save them first.")
        value[wanted] = selection.value.reshape(count, -1)
        deficit[wanted] = selection.deficit.reshape(count, -1)
    return value, deficit


@dataclass(frozen=True)
class _ValuesAt:
    times: NDArray[np.int64]

    def __call__(self, block: NDArray[Any]) -> Floats:
        return block.take(self.times, axis=1).reshape(len(block), -1).astype(np.float64)


def fan(layout: Layout, shares: Sequence[float], *, points: int = 40) -> Analysis[xr.DataArray]:
    """Quantiles (time, asset, quantile) of the values, at time 0 and up to `points` later times."""
    # Closer together at the start, where a fan opens fastest.
    spread = np.linspace(0, 1, points + 1) ** 1.5 * layout.grid.steps
    times = np.unique(np.round(spread)) if layout.grid.steps > points else None
    indices = np.arange(layout.grid.steps + 1) if times is None else times.astype(np.int64)
    ranks = [math.ceil(layout.paths * as_fraction(share)) for share in shares]
    series = len(indices) * len(layout.assets)
    value, _ = yield from order_statistics(_ValuesAt(indices), series, ranks, layout.paths)
    return xr.DataArray(
        value.reshape(len(indices), len(layout.assets), -1),
        dims=("time", "asset", "quantile"),
        coords={
            "time": layout.grid.times[indices],
            "asset": np.array(layout.assets, dtype=object),
            "kind": ("asset", np.array(layout.kinds, dtype=object)),
            "quantile": list(shares),
        },
    )
