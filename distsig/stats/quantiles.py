"""Exact order statistics of series derived from a cube, as Dask reductions."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from distsig.core.arrays import Floats
from distsig.cube.reduce import Analysis, Reduction, Summary
from distsig.cube.schema import BLOCK_BYTES, Layout
from distsig.errors import RunError
from distsig.stats.selection import BUDGET, Brackets, Selection, Tally

Extract = Callable[[NDArray[Any]], Floats]
"""Maps a block (path, time, asset) to a matrix with a column for each series."""

FAN_QUANTILES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
_TARGETS_AT_ONCE = 2**15
_SAMPLE_PATHS = (8192, 32_768, 65_536)  # the least that saves a pass, or else the first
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
class OfSeries(Reduction[Summary]):
    """A reduction of `series` columns extracted from each block, a bounded piece at a time."""

    extract: Extract
    series: int

    def summarise_series(self, values: Floats) -> Summary:
        """Summarise a matrix (path, series)."""
        raise NotImplementedError

    def summarise(self, block: NDArray[Any]) -> Summary:
        rows = max(1, BLOCK_BYTES // (8 * self.series))
        pieces = (self.extract(block[i : i + rows]) for i in range(0, len(block), rows))
        return reduce(self.merge, map(self.summarise_series, pieces))


@dataclass(frozen=True)
class _Sample(OfSeries[Floats]):
    wanted: NDArray[np.int64]
    head: int | None
    name = "sample"

    def summarise_series(self, values: Floats) -> Floats:
        return values[:, self.wanted]

    def merge(self, first: Floats, second: Floats) -> Floats:
        return np.concatenate([first, second])


@dataclass(frozen=True)
class _Select(OfSeries[Tally]):
    brackets: Brackets
    name = "quantiles"

    def summarise_series(self, values: Floats) -> Tally:
        return self.brackets.tally(values)

    def merge(self, first: Tally, second: Tally) -> Tally:
        return self.brackets.merge(first, second)


def select(
    extract: Extract, series: int, targets: Sequence[tuple[ArrayLike, Sequence[int]]], paths: int
) -> Analysis[list[tuple[Floats, Floats]]]:
    """`Selection.value` and `Selection.deficit`, as (column, rank), for each pair of columns and
    ranks in `targets`. All share their passes."""
    columns = np.concatenate([np.repeat(each, len(ranks)) for each, ranks in targets])
    every_rank = np.concatenate([np.tile(ranks, np.size(each)) for each, ranks in targets])
    found = np.empty((2, len(columns)))
    for first in range(0, len(columns), _TARGETS_AT_ONCE):
        batch = slice(first, first + _TARGETS_AT_ONCE)
        selection = Selection(columns[batch], every_rank[batch], paths, BUDGET)
        if paths > selection.capacity:
            wanted, places = np.unique(columns[batch], return_inverse=True)
            most = max(1, BUDGET // len(wanted))
            sizes = (n for n in _SAMPLE_PATHS if n <= most and selection.one_pass_after(n))
            sample_paths = next(sizes, min(_SAMPLE_PATHS[0], most))
            selection.guess((yield _Sample(extract, series, wanted, sample_paths)), places)
        for _ in range(_MAX_PASSES):
            brackets = selection.brackets()
            selection.update(brackets, (yield _Select(extract, series, brackets)))
            if selection.done:
                break
        else:
            raise RunError("The scenarios change each time they are read. Save them first.")
        found[:, batch] = selection.value, selection.deficit
    ends = np.cumsum([np.size(each) * len(ranks) for each, ranks in targets])
    parts = zip(np.split(found, ends[:-1], axis=1), targets, strict=True)
    shaped = (part.reshape(2, -1, len(ranks)) for part, (_, ranks) in parts)
    return [(value, deficit) for value, deficit in shaped]


def order_statistics(
    extract: Extract, series: int, ranks: Sequence[int], paths: int
) -> Analysis[tuple[Floats, Floats]]:
    """As `select`, with the same ranks in every series."""
    (found,) = yield from select(extract, series, [(np.arange(series), ranks)], paths)
    return found


def quantile_ranks(shares: Sequence[float], paths: int) -> list[int]:
    """The rank, from 1, of each quantile."""
    return [math.ceil(paths * as_fraction(share)) for share in shares]


def chart_times(steps: int, points: int = 40) -> NDArray[np.int64]:
    """Time 0 and up to `points` later ones, closer together at the start, where a fan opens."""
    if steps <= points:
        return np.arange(steps + 1)
    return np.unique(np.round(np.linspace(0, 1, points + 1) ** 1.5 * steps)).astype(np.int64)


@dataclass(frozen=True)
class _ValuesAt:
    times: NDArray[np.int64]

    def __call__(self, block: NDArray[Any]) -> Floats:
        return block.take(self.times, axis=1).reshape(len(block), -1).astype(np.float64)


def fan(layout: Layout, shares: Sequence[float], *, points: int = 40) -> Analysis[xr.DataArray]:
    """Quantiles (time, asset, quantile) of the values, at time 0 and up to `points` later times."""
    indices, ranks = chart_times(layout.grid.steps, points), quantile_ranks(shares, layout.paths)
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
