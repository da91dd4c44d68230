"""The paths that a smile is priced on: a cube's, a history's windows, or shadowing futures."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from distsig.core.arrays import Floats
from distsig.cube.execute import compute
from distsig.cube.reduce import Reduction, reduction_tree
from distsig.errors import InputError
from distsig.forecast.shadowing.scan import Library
from distsig.io.track import Track

Measure = Callable[[Floats, int], tuple[Floats, Floats]]
"""Takes paths and the number of the first. Gives a row of values for each, and a row of how much
each counts in the error of their mean, which is 1 in a plain mean."""

_GROUPS = 20
_FEWEST_APART = 5
_ENOUGH_WINDOWS = 200_000
_FITTED_VALUES, _FITTED_PATHS = 6_000_000, 100_000
_AT_ONCE = 2**20
_NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class Sums:
    """Weighted sums of a measure, and what their errors need."""

    groups: int
    weight: float
    totals: Floats
    products: Floats
    """Over independent groups of paths: of the sums of the influences, and of their values."""

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(
            *(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )

    @property
    def mean(self) -> Floats:
        """Of each value."""
        return self.totals / self.weight

    @property
    def covariance(self) -> Floats:
        """Of the means."""
        centring = np.hstack([-np.diag(self.mean), np.eye(len(self.mean))]) / self.weight
        return centring @ self.products @ centring.T * self.groups / max(1, self.groups - 1)


@dataclass(frozen=True)
class Sample:
    """Discounted paths from 1, in memory. Those of one group, which may overlap, are adjacent."""

    paths: Floats
    weights: Floats
    groups: NDArray[np.int64]

    @classmethod
    def weighted(
        cls, paths: Floats, weights: Floats, groups: NDArray[np.int64] | None = None
    ) -> Self:
        """Without the paths that weigh nothing. By default each is a group."""
        groups = np.arange(len(paths)) if groups is None else groups
        kept = np.flatnonzero(weights > _NEGLIGIBLE * weights.max())
        kept = kept[np.argsort(groups[kept], kind="stable")]
        return cls(paths[kept], weights[kept] / weights[kept].sum(), groups[kept])

    @classmethod
    def of_history(cls, track: Track, discount: Floats) -> Self:
        """Every window, in stretches of time that count as independent."""
        steps = len(discount) - 1
        rows = np.flatnonzero(track.ahead >= steps)
        if len(rows) < 4 * steps:
            raise InputError(
                f"The history has {len(rows):,} window(s) of {track.span(steps)}; a smile needs "
                f"{4 * steps:,}. Give a longer history, or shorter maturities."
            )
        logs = track.windows(rows, 0, steps)
        groups = np.arange(len(rows)) * min(_GROUPS, len(rows) // steps) // len(rows)
        return cls(np.exp(logs - logs[:, :1]) * discount, np.full(len(rows), 1 / len(rows)), groups)

    def sums(self, measure: Measure, first: int = 0) -> Sums:
        """Of a measure, over the groups."""
        size, count = max(1, _AT_ONCE // self.paths.shape[1]), len(self.paths)
        parts = [measure(self.paths[i : i + size], first + i) for i in range(0, count, size)]
        values, influence = (np.concatenate(each) for each in zip(*parts, strict=True))
        influence *= self.weights[:, None]
        starts = np.flatnonzero(np.diff(self.groups, prepend=-1))
        groups = np.add.reduceat(np.hstack([influence, influence * values]), starts)
        return Sums(len(groups), self.weights.sum(), self.weights @ values, groups.T @ groups)


@dataclass(frozen=True)
class _Cut:
    """How a cube's paths are cut into windows: `count` of them, `stride` steps apart."""

    discount: Floats
    count: int
    stride: int
    groups: int

    def __call__(self, block: NDArray[Any]) -> Sample:
        windows = sliding_window_view(block[:, :, 0], len(self.discount), axis=1)
        paths = windows[:, :: self.stride][:, : self.count].reshape(-1, len(self.discount))
        within = np.arange(self.count) * self.groups // self.count
        groups = (np.arange(len(block))[:, None] * self.groups + within).ravel()
        scaled = paths / paths[:, :1].astype(float) * self.discount
        return Sample(scaled, np.ones(len(paths)), groups)


@dataclass(frozen=True)
class _Price(Reduction[Sums]):
    cut: _Cut
    measure: Measure

    name = "hedge"

    def summarise_at(self, block: NDArray[Any], first_path: int) -> Sums:
        size = max(1, _AT_ONCE // (self.cut.count * len(self.cut.discount)))
        parts = [
            self.cut(block[i : i + size]).sums(self.measure, (first_path + i) * self.cut.count)
            for i in range(0, len(block), size)
        ]
        return sum(parts[1:], parts[0])

    def merge(self, first: Sums, second: Sums) -> Sums:
        return first + second


class CubeSample:
    """Hedges are fitted on a cube's first paths, and prices are means over all of them."""

    def __init__(self, library: Library, discount: Floats, average: bool) -> None:
        self._library = library
        layout, steps = self._library.layout, len(discount) - 1
        starts = layout.grid.steps - steps + 1 if average else 1
        if average and (apart := layout.paths * (layout.grid.steps // steps)) < _FEWEST_APART:
            raise InputError(
                f"The scenarios hold only {apart} window(s) of the longest maturity that do not "
                f"overlap, and a smile needs {_FEWEST_APART}. Use more paths or shorter maturities."
            )
        stride = int(np.clip(layout.paths * starts // _ENOUGH_WINDOWS, 1, steps))
        count = -(-starts // stride)
        groups = max(1, min(-(-_GROUPS // layout.paths), starts // steps))
        self._cut, self.size = _Cut(discount, count, stride, groups), layout.paths * count
        wanted = -(-min(_FITTED_PATHS, _FITTED_VALUES // steps) // count)
        head = self._library.blocks[:wanted, : (count - 1) * stride + steps + 1]
        block = compute(head, "Sample")
        layout.check_values(block)
        self.paths = self._cut(block).paths
        self.weights = np.full(len(self.paths), 1 / len(self.paths))

    def sums(self, measure: Measure) -> Sums:
        """Of a measure, in one pass."""
        work = _Price(self._cut, measure)
        tree = reduction_tree(self._library.blocks, self._library.layout, [work])
        return compute(tree, "Price")[0, 0, 0][0]
