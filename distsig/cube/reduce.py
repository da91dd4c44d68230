"""Reductions over a cube's blocks, as Dask trees that share their passes."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import accumulate
from typing import Any, Generic, TypeAlias, TypeVar
from uuid import uuid4

import dask.array as da
import numpy as np
import xarray as xr
from dask.delayed import Delayed, delayed
from numpy.typing import NDArray

from distsig.cube.execute import compute, one_blas_thread
from distsig.cube.schema import Layout, as_blocks, check_cube

_FAN_IN = 4

Summary = TypeVar("Summary")
Result = TypeVar("Result")


class Reduction(Generic[Summary]):
    """One pass over the paths: summarise each block, merge the summaries, finish.

    A summary's size must not grow with the number of paths.
    """

    name = "summarise"
    """Names the tasks in Dask's dashboard."""

    head: int | None = None
    """Read only this many leading paths."""

    def summarise(self, block: NDArray[Any]) -> Summary:
        """Summarise values of shape (path, time, asset)."""
        raise NotImplementedError

    def summarise_at(self, block: NDArray[Any], first_path: int) -> Summary:
        """As `summarise`, for a reduction that must know which paths a block holds."""
        return self.summarise(block)

    def merge(self, first: Summary, second: Summary) -> Summary:
        """Summarise the union of two blocks, changing neither argument."""
        raise NotImplementedError


Analysis: TypeAlias = Generator[Reduction[Any], Any, Result]
"""Yields a reduction for each pass it needs, is sent the merged summary, and finishes by
returning its result."""


class Together(Reduction[list[Any]]):
    """Several reductions as one, for an analysis that needs them all from one pass."""

    def __init__(self, *reductions: Reduction[Any]) -> None:
        self._reductions = reductions
        self.name = "-".join(each.name for each in reductions)

    def summarise_at(self, block: NDArray[Any], first_path: int) -> list[Any]:
        return [each.summarise_at(block, first_path) for each in self._reductions]

    def merge(self, first: list[Any], second: list[Any]) -> list[Any]:
        sides = zip(self._reductions, first, second, strict=True)
        return [each.merge(a, b) for each, a, b in sides]


@dataclass(frozen=True)
class _Pass:
    """Several reductions that read the same blocks."""

    reductions: tuple[Reduction[Any], ...]
    layout: Layout
    first_paths: tuple[int, ...]


def _summarise(block: NDArray[Any], work: _Pass, block_id: tuple[int, ...]) -> NDArray[Any]:
    first_path = work.first_paths[block_id[0]]
    work.layout.check_values(block, first_path)
    boxed = np.empty((1, 1, 1), dtype=object)
    with one_blas_thread:
        boxed[0, 0, 0] = [each.summarise_at(block, first_path) for each in work.reductions]
    return boxed


def _merge(work: _Pass, *parts: NDArray[Any]) -> NDArray[Any]:
    boxed = np.empty((1, 1, 1), dtype=object)
    boxed[0, 0, 0] = [
        reduce(reduction.merge, (part[0, 0, 0][i] for part in parts))
        for i, reduction in enumerate(work.reductions)
    ]
    return boxed


def reduction_tree(
    blocks: da.Array, layout: Layout, reductions: Sequence[Reduction[Any]]
) -> Delayed:
    """The graph of one pass. It checks every value on the way."""
    run = uuid4().hex
    first_paths = tuple(accumulate(blocks.chunks[0], initial=0))
    work = delayed(_Pass(tuple(reductions), layout, first_paths), f"plan-{run}", traverse=False)
    names = "-".join(dict.fromkeys(reduction.name for reduction in reductions))
    summaries = da.map_blocks(
        _summarise,
        blocks,
        work=work,
        chunks=(1, 1, 1),
        meta=np.empty((0, 0, 0), dtype=object),
        name=f"{names}-{run}",
    )
    parts = list(summaries.to_delayed().ravel())
    level = 0
    while len(parts) > 1:
        level += 1
        parts = [
            delayed(_merge)(work, *parts[i : i + _FAN_IN], dask_key_name=(f"merge-{run}", level, i))
            for i in range(0, len(parts), _FAN_IN)
        ]
    return parts[0]


def analyse(cube: xr.DataArray, analyses: Sequence[Analysis[Any]]) -> list[Any]:
    """Run analyses of one cube side by side, so that they read it as few times as possible."""
    cube, layout = check_cube(cube)
    blocks = as_blocks(cube)
    results: list[Any] = [None] * len(analyses)
    waiting: dict[int, Reduction[Any]] = {}

    def advance(index: int, summary: Any) -> None:
        try:
            waiting[index] = analyses[index].send(summary)
        except StopIteration as finished:
            waiting.pop(index, None)
            results[index] = finished.value

    for index in range(len(analyses)):
        advance(index, None)
    passes = 0
    while waiting:
        # Short reads go first, so that every full pass serves as many analyses as it can.
        reach = {i: min(each.head or layout.paths, layout.paths) for i, each in waiting.items()}
        paths = min(reach.values())
        due = [index for index in waiting if reach[index] == paths]
        passes += paths == layout.paths
        label = f"Measure, pass {passes}" if paths == layout.paths else "Sample"
        tree = reduction_tree(blocks[:paths], layout, [waiting[index] for index in due])
        for index, summary in zip(due, compute(tree, label)[0, 0, 0], strict=True):
            advance(index, summary)
    return results
