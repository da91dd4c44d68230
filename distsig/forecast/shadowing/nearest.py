"""The nearest windows within one block of paths, and the union of such findings."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from distsig.core.arrays import Floats, Ints
from distsig.forecast.shadowing.embedding import Embedding
from distsig.forecast.shadowing.scan_kernel import TILE, Search, project, sweep

_SLAB_VALUES = 2**17
_WORTH_SORTING = 64


class Neighbours(NamedTuple):
    """Windows found for one query: squared distances, places (path × points + time), outcomes."""

    distances: Floats
    places: Ints
    outcomes: Floats

    def take(self, rows: Ints | slice) -> "Neighbours":
        """Some of them."""
        return Neighbours(self.distances[rows], self.places[rows], self.outcomes[rows])

    def ranked(self) -> "Neighbours":
        """Nearest first, and of equals the earliest, whatever order they were found in."""
        order = np.argsort(self.distances)
        if not np.diff(self.distances[order]).all():
            order = np.lexsort((self.places, self.distances))
        return self.take(order)


@dataclass(frozen=True)
class Findings:
    """The neighbours of several queries, one query after the other."""

    counts: Ints
    all: Neighbours

    @cached_property
    def _ends(self) -> list[int]:
        return [0, *np.cumsum(self.counts).tolist()]

    def of(self, query: int) -> Neighbours:
        """Those of one query."""
        return self.all.take(slice(self._ends[query], self._ends[query + 1]))


def joined(parts: Sequence[Neighbours]) -> Neighbours:
    """One after the other."""
    return Neighbours(*map(np.concatenate, zip(*parts, strict=True)))


def best_of(parts: Sequence[Findings], query: int, k: int) -> Neighbours:
    """The k nearest that any part holds for a query, in no order."""
    found = joined([part.of(query) for part in parts])
    return found.take(_smallest(found.distances, found.places, k))


def _smallest(distances: Floats, places: Ints, k: int) -> Ints:
    if len(distances) <= k:
        return np.arange(len(distances))
    edge = np.partition(distances, k - 1)[k - 1]
    rows = np.flatnonzero(distances <= edge)
    if len(rows) > k:
        rows = rows[np.lexsort((places[rows], distances[rows]))[:k]]
    return rows


def _thin(search: Search, queries: Ints, k: int) -> None:
    for q in queries.tolist():
        distances, places = search.distances[q], search.places[q]
        rows = _smallest(distances[: search.counts[q]], places[: search.counts[q]], k)
        distances[:k], places[:k], search.counts[q] = distances[rows], places[rows], k
        search.reach[q] = distances[:k].max()


def nearest_in_block(
    values: Floats, embedding: Embedding, future: int, queries: Floats, reach: Floats, k: int
) -> tuple[Ints, Floats, Ints]:
    """Each query's k nearest windows, among those within its reach, in (path, time) values.

    A window has `embedding.memory` steps behind it and `future` ahead. Returns how many each query
    has, then all their squared distances, and their places in the flattened values.
    """
    (paths, points), first = values.shape, embedding.memory
    times, room = points - future - first, k + max(k // 2, TILE) + TILE
    search = Search(
        queries,
        queries @ embedding.axis,
        reach.copy(),
        np.zeros(len(queries), np.int64),
        np.empty((len(queries), room)),
        np.empty((len(queries), room), np.int64),
    )
    slab = max(1, _SLAB_VALUES // points)
    for start in range(0, paths, slab):
        part = values[start : start + slab]
        keys = project(part, first, times, embedding.lags, embedding.weights * embedding.axis)
        # A distance is at least the difference of two keys, which rules most windows out.
        slack = 1.001 * np.sqrt(search.reach) + 1e-6 * np.linalg.norm(queries, axis=1)
        keys = keys.ravel()
        low, high = (search.keys - slack).min(), (search.keys + slack).max()
        rows = np.flatnonzero((keys >= low) & (keys <= high))
        if len(queries) >= _WORTH_SORTING and np.isfinite(search.reach).all():
            rows = rows[_rough_order(keys[rows])]
        keys, windows = keys[rows], rows + rows // times * (points - times) + first
        while len(windows):
            done = sweep(
                part.ravel(),
                start * points,
                windows,
                keys,
                embedding.lags,
                embedding.weights,
                search,
            )
            keys, windows = keys[done:], windows[done:]
            _thin(search, np.flatnonzero(search.counts > room - TILE - TILE // 2), k)
    _thin(search, np.flatnonzero(search.counts > k), k)
    filled = np.arange(search.counts.max()) < search.counts[:, None]
    width = filled.shape[1]
    return search.counts, search.distances[:, :width][filled], search.places[:, :width][filled]


def _rough_order(keys: Floats) -> Ints:
    """An order in which neighbours have like keys. Sixteen bits are sorted in linear time."""
    if not len(keys):
        return np.arange(0)
    scale = 2**15 / (16 * np.abs(keys).mean() + 1e-300)
    return np.argsort(np.clip(keys * scale, -32767, 32767).astype(np.int16), kind="stable")
