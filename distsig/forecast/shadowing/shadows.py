"""The weighted futures of one date."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from distsig.core.arrays import Floats
from distsig.core.checks import probability, whole_number
from distsig.cube.grid import TimeGrid, format_span
from distsig.cube.schema import as_scenarios
from distsig.errors import DistsigWarning
from distsig.forecast.shadowing.nearest import Neighbours
from distsig.forecast.shadowing.outcomes import evaluate
from distsig.forecast.shadowing.weights import effective_size, weighted_quantiles, weighted_tail
from distsig.io.display import Block, Remark, Table, figure, loss_style, percent, remarks
from distsig.io.remarks import with_remarks
from distsig.io.results import Result, records
from distsig.io.track import Track
from distsig.risk.request import Levels, confidence_levels, grid_horizons

FEW_PATHS = 10
_FEW_IN_TAIL = 5
_UNLIKE = 0.8


@dataclass(frozen=True, repr=False, eq=False)
class Shadows(Result):
    """Futures from a library, nearest first, with weights that sum to 1. See `Shadowing`."""

    asset: str
    kind: str
    date: str
    step: Fraction
    past: Floats
    """The history over the memory. Like `paths`, it is 1 on the date for a price, 0 for a level."""
    paths: Floats
    """Of shape (path, time)."""
    weights: Floats
    origins: pd.DataFrame
    """For each future, its `path` and `step` in the library, and its relative `distance`."""
    settings: dict[str, Any]
    cautions: list[str]
    notes: list[str]
    shown: tuple[Any, Any] = field(default=((0.99,), None))

    @classmethod
    def of(
        cls,
        track: Track,
        row: int,
        past: Floats,
        found: Neighbours,
        weights: Floats,
        *,
        size: float,
        points: int,
        settings: dict[str, Any],
        cautions: list[str],
    ) -> Self:
        """From a scan, for a past whose embedding has this `size`."""
        distance = np.sqrt(found.distances) / (size or np.nan)
        path, step = np.divmod(found.places, points)
        cautions = [*track.cautions, *cautions]
        if (effective := effective_size(weights)) < FEW_PATHS:
            cautions.append(
                f"The effective sample is only {effective:.1f} paths. A larger library or "
                "bandwidth would steady it."
            )
        if not distance[0] <= _UNLIKE:
            cautions.append("No window of the library resembles this past.")
        past = np.exp(past - past[-1]) if track.kind == "price" else past - past[-1]
        origins = pd.DataFrame({"path": path, "step": step, "distance": distance})
        head = track.asset, track.kind, track.day(row), track.step
        return cls(*head, past, found.outcomes, weights, origins, settings, cautions, track.notes)

    @property
    def effective_size(self) -> float:
        """How many equally weighted paths these are worth."""
        return float(effective_size(self.weights))

    @property
    def grid(self) -> TimeGrid:
        """The times of the paths."""
        return TimeGrid(self.step, self.paths.shape[1] - 1)

    def mean(self, function: Callable[[Floats], Any]) -> float:
        """The conditional mean of a function that gives a number for each of the `paths`."""
        return float(np.sum(self.weights * evaluate(function, self.paths.copy())))

    def quantile(self, function: Callable[[Floats], Any], share: float) -> float:
        """Its conditional quantile."""
        values = evaluate(function, self.paths.copy())
        return float(weighted_quantiles(values, self.weights, probability("quantile", share)))

    def risk(
        self, *, levels: Levels = (0.99,), horizons: str | Sequence[str] | None = None
    ) -> pd.DataFrame:
        """Conditional VaR and ES, defined as by `measure_risk`, by default at the full horizon.

        `tail_size` is the effective number of separate futures that each figure rests on.
        """
        table = self._risk(levels, horizons)
        for caution in _thin_tails(table):
            warnings.warn(caution, DistsigWarning, stacklevel=2)
        return table

    def to_scenarios(self, *, paths: int = 10_000, seed: int = 0) -> xr.DataArray:
        """An ordinary cube, in which each future is repeated in proportion to its weight.

        Intervals measured on it count the repeats as independent. With more `paths` than the
        futures are worth they are too narrow, and the cube carries a caution that says so. For a
        smile, give `hedged_smile` the futures themselves.
        """
        paths = whole_number("paths", paths, minimum=1, maximum=10**8 // self.paths.shape[1])
        rng = np.random.default_rng(whole_number("seed", seed, minimum=0))
        marks = (np.arange(paths) + rng.random()) / paths
        rows = weighted_quantiles(np.arange(float(len(self.paths))), self.weights, marks)
        values = self.paths[rng.permutation(rows.astype(int))]
        cube = as_scenarios(values, step=format_span(self.step), assets=self.asset, kind=self.kind)
        shares = np.bincount(self._groups(self.grid.steps), self.weights)
        worth = float(effective_size(shares.astype(float)))
        cautions = list(self.cautions)
        if paths > round(worth):
            cautions.append(
                f"These {paths:,} scenarios repeat futures that are worth {worth:,.0f} separate "
                "paths, so intervals measured on them are too narrow, by a factor of up to about "
                f"{(paths / worth) ** 0.5:.1f}."
            )
            warnings.warn(cautions[-1], DistsigWarning, stacklevel=2)
        return with_remarks(cube, cautions, self.notes)

    def _showing(self, levels: Levels, horizons: Sequence[str]) -> Self:
        """A copy that prints and saves the risk at these levels and horizons."""
        return replace(self, shown=(levels, horizons))

    def _groups(self, steps: int) -> NDArray[np.int64]:
        """Numbers the futures, with one number for those that overlap within so many steps."""
        path, step = (self.origins[name].to_numpy() for name in ("path", "step"))
        stretch = step // (4 * steps) if steps > 1 else step
        return np.unique(path * (step.max() + 1) + stretch, return_inverse=True)[1]

    def _risk(self, levels: Levels, horizons: str | Sequence[str] | None) -> pd.DataFrame:
        spans = format_span(self.grid.horizon) if horizons is None else horizons
        rows, chosen = [], confidence_levels(levels)
        for name, index in grid_horizons(self.grid, spans).items():
            returns = self.paths[:, index] - self.paths[:, 0]
            sample = returns, self.weights, self._groups(index)
            rows += [(name, p, *weighted_tail(*sample, 1 - p)) for p in chosen]
        columns = ["horizon", "level", "value_at_risk", "expected_shortfall", "tail_size"]
        return pd.DataFrame(rows, columns=columns)

    def to_frame(self) -> pd.DataFrame:
        """The VaR and ES that are printed."""
        return self._risk(*self.shown)

    def to_dict(self) -> dict[str, Any]:
        table = self.to_frame()
        return {
            "asset": self.asset,
            "date": self.date,
            "effective_size": self.effective_size,
            "settings": self.settings,
            "risk": records(table),
            "cautions": [*self.cautions, *_thin_tails(table)],
            "notes": self.notes,
        }

    def _blocks(self) -> list[Block]:
        table, style, settings = self.to_frame(), loss_style(self.kind), self.settings
        opening = Remark(
            f"{self.asset} after {self.date}: the {len(self.paths):,} nearest of "
            f"{settings['windows']:,} windows, worth {self.effective_size:,.0f} equal paths. "
            f"α = {settings['alpha']:g}, β = {settings['beta']:g}, bandwidth "
            f"{settings['bandwidth']:.3g}. Losses are positive."
        )
        rows = [
            [horizon, percent(level), figure(var, style), figure(es, style), f"{size:,.0f}"]
            for horizon, level, var, es, size in table.itertuples(index=False)
        ]
        losses = Table(["Horizon", "Level", "VaR", "ES", "Paths in the tail"], rows)
        return [opening, losses, *remarks([*self.cautions, *_thin_tails(table)], self.notes)]


def _thin_tails(table: pd.DataFrame) -> list[str]:
    thin = table[table["tail_size"] < _FEW_IN_TAIL]
    if thin.empty:
        return []
    return [
        f"The tail beyond {percent(thin['level'].min())} holds an effective "
        f"{thin['tail_size'].min():.1f} path(s), too few to rely on. Widen the bandwidth, or use a "
        "larger library."
    ]
