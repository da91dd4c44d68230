"""What the models that move once a period share: their data, and the steps that they allow."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from distsig.core.arrays import Floats
from distsig.cube.grid import MAX_STEPS, TimeGrid, format_span, parse_span
from distsig.cube.schema import labelled_assets
from distsig.errors import InputError
from distsig.io.calendar import Sampled, native_step, sample
from distsig.io.year import years_per_step
from distsig.models.cautions import caution


@dataclass(frozen=True)
class Moves:
    """Log-returns of prices and changes of levels, as (period, asset). None crosses a gap."""

    sampled: Sampled
    values: Floats
    runs: list[slice]
    """The rows of `values` in each stretch without a gap; a lone observation gives no row."""

    @classmethod
    def of(cls, history: xr.DataArray, step: str | None) -> "Moves":
        """The moves at a step, by default the history's own."""
        size = native_step(history.indexes["date"]) if step is None else parse_span(step, "step")
        sampled = sample(history, size)
        prices = np.array(labelled_assets(history)[1]) == "price"
        levels = sampled.values.astype(float)
        levels[:, prices] = np.log(levels[:, prices])
        parts = [np.diff(levels[run], axis=0) for run in sampled.runs()]
        edges = np.cumsum([0, *map(len, parts)]).tolist()
        return cls(sampled, np.concatenate(parts), [slice(a, b) for a, b in pairwise(edges)])

    @classmethod
    def to_fit(
        cls, history: xr.DataArray, step: str | None, given: Mapping[str, Any], *, needed: int
    ) -> "Moves":
        """The moves for a fit with these keywords, if there are enough. Gaps are warned of."""
        if "period" in given:
            raise InputError("A fitted model's period is that of its returns. Set 'step' instead.")
        moves = cls.of(history, step)
        if len(moves.values) < needed:
            raise InputError(
                f"The history is too short to fit: it gives {len(moves.values)} returns at a step "
                f"of {moves.period}, and at least {needed} are needed."
            )
        for note in moves.sampled.gap_note():
            caution(note)
        return moves

    @property
    def period(self) -> str:
        """The span of one move."""
        return format_span(self.sampled.step)

    @property
    def dt(self) -> float:
        """The calendar years that a move of this history covers, which yearly figures must use."""
        return years_per_step(self.sampled)


def periods_per_step(period: str, grid: TimeGrid) -> int:
    """How many of a model's periods make one step of the grid."""
    size = parse_span(period)
    if grid.step % size:
        nearest = max(1, round(grid.step / size)) * size
        raise InputError(
            f"This model moves once every {period}, so a step of {format_span(grid.step)} is not "
            f"a whole number of its periods. Simulate at a multiple of {period}, such as "
            f"{format_span(nearest)}, or fit it again with a step of {format_span(grid.step)}."
        )
    if grid.horizon / size > MAX_STEPS:
        raise InputError(
            f"The horizon holds more than {MAX_STEPS:,} periods of {period}. Shorten it."
        )
    return int(grid.step / size)
