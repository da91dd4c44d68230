"""The exact k nearest windows of a cube for many pasts, on Dask."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self
from uuid import uuid4

import dask.array as da
import numpy as np
import xarray as xr
from dask.delayed import delayed
from numpy.typing import NDArray

from distsig.core.arrays import Floats, Ints
from distsig.cube.execute import compute, one_blas_thread
from distsig.cube.reduce import Reduction, reduction_tree
from distsig.cube.schema import Layout, as_blocks, check_cube
from distsig.forecast.shadowing.embedding import Embedding
from distsig.forecast.shadowing.nearest import (
    Findings,
    Neighbours,
    best_of,
    joined,
    nearest_in_block,
)
from distsig.forecast.shadowing.outcomes import Nothing, Outcome

Finish = Callable[[int, Neighbours], Any]

PASS_BYTES = 96 * 2**20
"""The neighbours of the dates that share a pass fit in this."""

_TASK_VALUES = 2**21
_PILOT_NEIGHBOURS = 128
_PILOT_SHARE = 1 / 16
_MOST_PARTS = 64
_FINISHERS = 4


@dataclass(frozen=True)
class Library:
    """One asset of a cube, in blocks that are worth a task."""

    blocks: da.Array
    layout: Layout

    @classmethod
    def of(cls, cube: xr.DataArray, asset: str | None) -> Self:
        """Nothing is read yet."""
        cube, layout = check_cube(cube)
        column = layout.only(asset)
        blocks = as_blocks(cube)[:, :, column : column + 1]
        size = max(blocks.chunks[0])
        size *= max(1, _TASK_VALUES // (size * blocks.shape[1]))
        one = slice(column, column + 1)
        layout = replace(layout, assets=layout.assets[one], kinds=layout.kinds[one])
        return cls(blocks.rechunk((size, -1, -1)), layout)

    def head(self, paths: int) -> Self:
        """Its first paths."""
        return type(self)(self.blocks[:paths], replace(self.layout, paths=paths))

    def windows(self, behind: int, ahead: int) -> int:
        """How many presents have so many steps on either side."""
        return self.layout.paths * max(0, self.layout.grid.steps + 1 - behind - ahead)


def additive(block: NDArray[Any], kind: str) -> Floats:
    """A block of one asset as (path, time) log-prices or levels."""
    values = np.array(block[:, :, 0], dtype=float, order="C")
    return np.log(values, out=values) if kind == "price" else values


@dataclass(frozen=True)
class _Scan(Reduction[list[Findings]]):
    kind: str
    embedding: Embedding
    queries: Floats
    reach: Floats
    k: int
    outcome: Outcome

    name = "shadow"

    def summarise_at(self, block: NDArray[Any], first_path: int) -> list[Findings]:
        values = additive(block, self.kind)
        counts, distances, places = nearest_in_block(
            values, self.embedding, self.outcome.steps, self.queries, self.reach, self.k
        )
        outcomes = self.outcome(values, places)
        places += first_path * values.shape[1]
        return [Findings(counts, Neighbours(distances, places, outcomes))]

    def merge(self, first: list[Findings], second: list[Findings]) -> list[Findings]:
        parts, wanted = first + second, len(self.queries) * self.k
        if len(parts) <= _MOST_PARTS and sum(p.counts.sum() for p in parts) < 1.9 * wanted:
            return parts
        best = [best_of(parts, query, self.k) for query in range(len(self.queries))]
        return [Findings(np.array([len(each.places) for each in best]), joined(best))]


def _finish(boxed: Any, plan: tuple[Finish, Ints, int], part: int) -> dict[int, Any]:
    """The results of those queries that have their k."""
    (finish, numbers, k), results = plan, {}
    with one_blas_thread:
        for query in range(part, len(numbers), _FINISHERS):
            found = best_of(boxed[0, 0, 0][0], query, k)
            if len(found.places) == k:
                results[int(numbers[query])] = finish(int(numbers[query]), found.ranked())
    return results


def _furthest(query: int, found: Neighbours) -> float:
    return float(found.distances[-1])


def scan(
    library: Library,
    embedding: Embedding,
    queries: Floats,
    k: int,
    outcome: Outcome,
    finish: Finish,
    label: str = "Scan",
) -> list[Any]:
    """``finish(i, neighbours)`` for each query, on the workers. The library must have k windows.

    A pilot over the first paths guesses how far each query's kth neighbour lies, so that a block
    returns only what is likely to count. A query whose guess falls short is scanned again without.
    """
    paths, reach = library.layout.paths, np.full(len(queries), np.inf)
    head = library.head(math.ceil(paths * min(_PILOT_SHARE, _PILOT_NEIGHBOURS / k)))
    expected = k * head.layout.paths / paths
    few = math.ceil(expected + 4.5 * math.sqrt(expected)) + 2
    if 2 * few < k and few <= head.windows(embedding.memory, outcome.steps):
        blank = Nothing(outcome.steps)
        reach = np.array(scan(head, embedding, queries, few, blank, _furthest, "Sample"))

    results: dict[int, Any] = {}
    size = max(1, PASS_BYTES // (k * (16 + 8 * outcome.width)))
    due = np.argsort(queries @ embedding.axis)  # like pasts share a pass, and so rule more out
    for limits in (reach, np.full(len(queries), np.inf)):
        batches = np.array_split(due, -(-len(due) // size)) if len(due) else []
        for number, batch in enumerate(batches, 1):
            kind, run = library.layout.kinds[0], uuid4().hex
            work = _Scan(kind, embedding, queries[batch], limits[batch], k, outcome)
            tree = reduction_tree(library.blocks, library.layout, [work])
            plan = delayed((finish, batch, k), f"plan-{run}", traverse=False)
            tasks = [
                delayed(_finish)(tree, plan, part, dask_key_name=(f"weigh-{run}", part))
                for part in range(min(_FINISHERS, len(batch)))
            ]
            title = label + f" {number}/{len(batches)}" * (len(batches) > 1)
            for part in compute(delayed(list)(tasks, dask_key_name=f"gather-{run}"), title):
                results |= part
        due = np.array([query for query in due.tolist() if query not in results], dtype=int)
    return [results[query] for query in range(len(queries))]
