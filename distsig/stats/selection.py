"""Exact order statistics of columns too long to hold, in bounded memory.

Each target is one rank in one column, and has a bracket of values. A pass counts what lies below
the bracket, histograms what lies inside, and keeps the inside values if they are few. Then either
the answer is among them, or the bracket shrinks to one bin. Brackets are ranges of the floats'
ordered bit patterns, so bins have exact edges and any data, ties included, ends within a bounded
number of passes. A guess from a sample saves passes but can never change the answer.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsig.core.arrays import Floats, Ints
from distsig.stats.selection_kernel import Keys, tally_block
from distsig.stats.sums import add_sums

BUDGET = 2**22
"""How many kept values all targets share. They share a quarter as many histogram bins."""

_SIGN = np.uint64(1 << 63)
_LAST_KEY = 2**64 - 1
_GUESS_SIGMAS = 5.0


def _to_keys(values: Floats) -> Keys:
    bits = np.ascontiguousarray(values).view(np.uint64)
    return np.where(bits & _SIGN, ~bits, bits | _SIGN)


def _from_key(key: np.uint64) -> float:
    return float((key ^ _SIGN if key & _SIGN else ~key).view(np.float64))


@dataclass(frozen=True)
class Tally:
    """What a pass has seen, for each target."""

    below: Ints
    below_sum: Floats
    """Shape (2, target): the sum, and its rounding error."""
    histogram: NDArray[Any]
    """In the smallest type that holds it, since many tallies wait to be merged at once."""
    least: Keys
    ties: Ints
    """How often the least value occurs. Paths at a floor would otherwise cost a pass."""
    most: Keys
    kept: Floats
    owners: NDArray[np.int32]


@dataclass(frozen=True)
class Brackets:
    """The instructions for one pass."""

    columns: Ints
    low: Keys
    high: Keys
    shift: Keys
    bins: int
    capacity: Ints
    """How many values each target may keep."""

    def tally(self, values: Floats) -> Tally:
        """Summarise a block of rows."""
        rows = np.require(values, np.float64, ["C", "W"])
        bracket = (self.columns, self.low, self.high, self.shift)
        below, total, histogram, *rest = tally_block(rows, *bracket, self.bins, self.capacity)
        return Tally(below, total, histogram.astype(np.min_scalar_type(histogram.max())), *rest)

    def merge(self, a: Tally, b: Tally) -> Tally:
        """Summarise two blocks together, letting go of values that have become too many."""
        largest = int(a.histogram.max()) + int(b.histogram.max())
        histogram = a.histogram.astype(np.min_scalar_type(largest)) + b.histogram
        owners = np.concatenate([a.owners, b.owners])
        few = (histogram.sum(axis=1, dtype=np.int64) <= self.capacity)[owners]
        return Tally(
            a.below + b.below,
            add_sums(a.below_sum, b.below_sum),
            histogram,
            np.minimum(a.least, b.least),
            a.ties * (a.least <= b.least) + b.ties * (b.least <= a.least),
            np.maximum(a.most, b.most),
            np.concatenate([a.kept, b.kept])[few],
            owners[few],
        )


class Selection:
    """The search for the `ranks`-th smallest values (from 1) of `columns` with `count` rows.

    Once `done`, `value` holds them, and `deficit` the sum of (value − x) over all smaller x.
    """

    def __init__(self, columns: Ints, ranks: Ints, count: int, budget: int = BUDGET) -> None:
        self._columns, self._ranks, self._count, self._budget = columns, ranks, count, budget
        self._open = np.arange(len(columns))
        self._low = np.zeros(len(columns), np.uint64)
        self._high = np.full(len(columns), _LAST_KEY, np.uint64)
        self._expected = np.full(len(columns), float(count))
        self.value = np.full(len(columns), np.nan)
        self.deficit = np.full(len(columns), np.nan)

    @property
    def done(self) -> bool:
        """Whether every target is found."""
        return not len(self._open)

    @property
    def capacity(self) -> int:
        """How many values the next pass may keep for each target."""
        return max(1, self._budget // len(self._open))

    def _margin(self, size: int) -> Floats:
        """How far from its expected place each target may lie in a sample of this size."""
        share = self._ranks / self._count
        return _GUESS_SIGMAS * np.sqrt(size * share * (1 - share)) + _GUESS_SIGMAS

    def one_pass_after(self, size: int) -> bool:
        """Whether a guess from so many rows is close enough for one pass to find every target."""
        return bool(2.5 * self._margin(size).max() / size * self._count <= self.capacity)

    def guess(self, sample: Floats, places: Ints | None = None) -> None:
        """Start each bracket around the matching quantile of a sample of the rows.

        If the sample holds only some columns, `places` says where each target's is.
        """
        columns = self._columns if places is None else places
        size = len(sample)
        ordered = np.sort(_to_keys(sample), axis=0)
        share = self._ranks / self._count
        margin = self._margin(size)
        first = np.floor(size * share - margin).astype(np.int64)
        last = np.ceil(size * share + margin).astype(np.int64)
        self._expected = (last.clip(max=size) - first.clip(0)) / size * self._count
        self._low = np.where(first < 0, self._low, ordered[first.clip(0), columns])
        self._high = np.where(last >= size, self._high, ordered[last.clip(max=size - 1), columns])

    def brackets(self) -> Brackets:
        """What to ask of the next pass."""
        low, high = self._low[self._open], self._high[self._open]
        bits = min(12, max(2, self.capacity.bit_length() - 3))
        shift = [max(0, width.bit_length() - bits) for width in (high - low).tolist()]
        columns = self._columns[self._open].astype(np.int64)
        # Every block would hold on to values that the whole is bound to have too many of.
        capacity = np.where(self._expected[self._open] <= 2 * self.capacity, self.capacity, 0)
        return Brackets(columns, low, high, np.array(shift, np.uint64), 1 << bits, capacity)

    def update(self, brackets: Brackets, tally: Tally) -> None:
        """Resolve or narrow each target with a whole pass's tally."""
        small = tally.owners.astype(np.min_scalar_type(len(self._open)))  # for a radix sort
        order = np.argsort(small, kind="stable")
        kept = tally.kept[order]
        starts = np.searchsorted(tally.owners[order], np.arange(len(self._open) + 1))
        for t, target in enumerate(self._open.tolist()):
            low, high = int(brackets.low[t]), int(brackets.high[t])
            counts = tally.histogram[t].cumsum(dtype=np.int64)
            rank = self._ranks[target] - tally.below[t]
            if rank < 1:
                low, high, self._expected[target] = 0, low - 1, tally.below[t]
            elif rank > counts[-1]:
                low, high = high + 1, _LAST_KEY
                self._expected[target] = self._count - tally.below[t] - counts[-1]
            elif rank <= tally.ties[t]:
                self._resolve(target, np.array([_from_key(tally.least[t])]), tally, t)
            elif counts[-1] <= brackets.capacity[t]:
                self._resolve(target, np.sort(kept[starts[t] : starts[t + 1]])[:rank], tally, t)
            else:
                width, place = 1 << int(brackets.shift[t]), int(np.searchsorted(counts, rank))
                low, self._expected[target] = low + place * width, tally.histogram[t, place]
                high = min(low + width - 1, int(tally.most[t]))
                if low <= int(tally.least[t]):
                    low = int(tally.least[t]) + 1
                    self._expected[target] -= tally.ties[t]
            self._low[target], self._high[target] = low, high
        self._open = self._open[np.isnan(self.value[self._open])]

    def _resolve(self, target: int, ascending: Floats, tally: Tally, t: int) -> None:
        """`ascending` runs from the bracket's first value to the answer."""
        value = self.value[target] = ascending[-1]
        parts = [tally.below[t] * value, *-tally.below_sum[:, t], (value - ascending).sum()]
        self.deficit[target] = max(0.0, math.fsum(parts))
