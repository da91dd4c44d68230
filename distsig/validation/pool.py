"""The resampling null: pseudo-histories cut from the scenarios as the history itself is cut.

The history is cut into as few runs of consecutive windows as the scenarios' length allows. Those
runs are pooled with one run from each of a sample of scenarios. A pseudo-history takes as many
runs from the pool, at random, so it keeps the dependence between the windows of a run. With runs
of one window this is the permutation test.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from distsig.core.arrays import Floats, Ints
from distsig.validation.comparison import Comparison
from distsig.validation.windows import Gather, choose_paths, on_ticks

RESAMPLES = 1999
POOL_WINDOWS = 20_000
POOL_VALUES = 24_000_000


@dataclass(frozen=True)
class Design:
    """`lengths` are those of the history's runs. Each sampled path gives `cuts` runs of `run`."""

    comparison: Comparison
    run: int
    lengths: Ints
    cuts: int
    paths: Ints
    resamples: int
    seed: int

    @classmethod
    def of(
        cls,
        comparison: Comparison,
        significance: float,
        seed: int,
        *,
        windows: int | None = None,
        width: int = 0,
    ) -> Self:
        """For a pool of about `windows` windows, each of which will take `width` more values."""
        observed, available = comparison.observed, comparison.layout.paths
        longest, each = comparison.windows_a_path, observed.windows_a_path
        run, needed = min(longest, each), 2 / significance
        while True:
            slots = observed.paths * math.ceil(each / run)
            cuts = longest // run if available < max(needed - 1, 5 * slots) else 1
            if run == 1 or math.comb(available * cuts + slots, min(slots, 20)) >= needed:
                break
            run = min(run - 1, math.ceil(each / (math.ceil(each / run) + 1)))
        lengths = np.tile(np.diff([*range(0, each, run), each]), observed.paths)

        resamples = max(RESAMPLES, math.ceil(20 / significance) - 1)
        least = max(math.ceil(3 / significance) if slots == 1 else 100, 2 * slots)
        if windows is None:
            affordable = POOL_VALUES // (run * (observed.windows[0].size + width))
            runs = min(max(resamples, POOL_WINDOWS // run, 20 * slots), affordable)
        else:
            runs = windows // run
        paths = choose_paths(available, math.ceil(max(runs, least) / cuts), seed)
        return cls(comparison, run, lengths, cuts, paths, resamples, seed)

    @property
    def gather(self) -> Gather:
        """The pass that reads the sample."""
        return Gather(self.comparison.cutting, self.paths, self.run * self.cuts)

    @property
    def scenario_runs(self) -> int:
        """How many runs of the pool come from the scenarios."""
        return len(self.paths) * self.cuts

    def notes(self) -> list[str]:
        """How the pseudo-histories fall short of the history or of the scenarios."""
        comparison, notes = self.comparison, []
        paths, used = comparison.layout.paths, self.run * self.cuts
        each = comparison.observed.windows_a_path
        if len(self.paths) < paths:
            notes.append(
                f"The null rests on a random {len(self.paths):,} of the {paths:,} paths. All were "
                "checked for bad values."
            )
        if self.run < each:
            why = "few" if self.run < min(each, comparison.windows_a_path) else "short"
            notes.append(
                f"The scenarios are too {why} for one path to stand for the whole history, so its "
                f"stretches of {comparison.span(self.run)} count as independent. A model with a "
                "longer memory is rejected too often."
            )
        if used < comparison.windows_a_path:
            notes.append(f"Only the first {comparison.span(used)} of the scenarios are compared.")
        return notes


class Pool:
    """The history's windows, followed by those of the sampled scenarios."""

    def __init__(self, design: Design, gathered: list[NDArray[Any]]) -> None:
        self.design, self._values = design, np.concatenate(gathered)
        self._observed = design.comparison.observed.windows
        self.m, self.n = len(self._observed), design.scenario_runs * design.run
        self.history_starts = np.cumsum(design.lengths) - design.lengths
        self.scenario_starts = self.m + design.run * np.arange(design.scenario_runs)

    def windows(self, *group: int) -> Floats:
        """The windows (window, point, asset) of some assets."""
        cutting = self.design.comparison.cutting
        own = replace(cutting, positions=tuple(range(len(cutting.kinds))), stride=1)
        windows = np.concatenate([self._observed[:, :, group], own.windows(self._values, group)])
        for i, asset in enumerate(group):
            if cutting.kinds[asset] == "level":
                windows[:, :, i] = on_ticks(windows[:, :, i])
        return windows

    def some_paths(self, asset: int, values: int) -> Floats:
        """Return about this many of an asset's values (path, point) from the sampled scenarios."""
        paths = max(100, values // self._values.shape[1])
        return self._values[:: max(1, len(self._values) // paths), :, asset].astype(np.float64)

    @cached_property
    def follows(self) -> NDArray[np.bool_]:
        """Whether each window continues the run of the one before it."""
        follows = np.ones(self.m + self.n, bool)
        follows[self.history_starts] = follows[self.scenario_starts] = False
        return follows

    def _rng(self, purpose: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.design.seed, spawn_key=(purpose,)))

    @cached_property
    def members(self) -> Any:
        """A sparse matrix that marks the history's windows in row 0, then each pseudo-history's."""
        design = self.design
        if len(design.lengths) == 1:
            return self.scenario_members
        whole = self.history_starts[design.lengths == design.run]
        starts = np.concatenate([whole, self.scenario_starts])
        drawn = _distinct(self._rng(1), len(starts), design.resamples, len(design.lengths))
        return self._marks(starts[drawn])

    @cached_property
    def scenario_draws(self) -> Ints:
        """Which of the scenarios' runs make each pseudo-history of a band, free of the history."""
        design = self.design
        if len(design.lengths) == 1:
            return np.arange(design.scenario_runs)[:, None]
        return self._rng(2).integers(design.scenario_runs, size=(RESAMPLES, len(design.lengths)))

    @cached_property
    def scenario_members(self) -> Any:
        """As `members`, for `scenario_draws`."""
        return self._marks(self.scenario_starts[self.scenario_draws])

    def _marks(self, starts: Ints) -> Any:
        lengths = self.design.lengths
        within = np.arange(self.m) - self.history_starts.repeat(lengths)
        columns = np.vstack([self.history_starts, starts]).repeat(lengths, axis=1) + within
        columns.sort(axis=1)  # so that the same windows give the same sum, to the last bit
        rows = np.arange(len(columns) + 1) * self.m
        shape = (len(columns), self.m + self.n)
        return sparse.csr_array((np.ones(columns.size), columns.ravel(), rows), shape=shape)


def _distinct(rng: np.random.Generator, size: int, rows: int, count: int) -> Ints:
    """Rows of `count` different numbers below `size`, in random order."""
    if 4 * count > size:
        return np.array([rng.permutation(size)[:count] for _ in range(rows)])
    drawn = rng.integers(size, size=(rows, count))
    while True:
        drawn.sort(axis=1)
        repeated = drawn[:, 1:] == drawn[:, :-1]
        if not repeated.any():
            return rng.permuted(drawn, axis=1)
        drawn[:, 1:][repeated] = rng.integers(size, size=repeated.sum())
