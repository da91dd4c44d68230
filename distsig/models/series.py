"""The history of one asset, cut into the unbroken stretches that a fit may use."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from distsig.core.arrays import Floats
from distsig.cube.grid import format_span, parse_span
from distsig.cube.schema import labelled_assets
from distsig.errors import InputError, listing
from distsig.io.calendar import native_step, sample
from distsig.io.history import read_history
from distsig.io.year import years_per_step
from distsig.models.cautions import (
    caution,
    inherit,
)


@dataclass(frozen=True)
class Series:
    """Levels, or the logarithms of prices, at an even step. A gap lies between any two runs."""

    asset: str
    step: Fraction
    runs: list[Floats]
    dt: float
    """The calendar years that a step of this history covers, which yearly figures must use."""
    history: xr.DataArray

    @property
    def pace(self) -> float:
        """How many of the history's steps pass in a simulated one: 261/252 for weekdays."""
        return float(self.step) / self.dt

    @property
    def volatility(self) -> float:
        """The yearly standard deviation of the changes, were they independent."""
        return float(self.changes().std()) / math.sqrt(self.dt)

    def changes(self, lag: int = 1) -> Floats:
        """Every change over `lag` steps that crosses no gap."""
        return np.concatenate([run[lag:] - run[:-lag] for run in self.runs])


def read_series(history: Any, step: str | None, *, kind: str, needed: int) -> Series:
    """A history of one asset of this kind, with at least `needed` changes at the step."""
    unlabelled = kind == "level" and isinstance(history, pd.Series | pd.DataFrame)
    history = read_history(history, kind="level") if unlabelled else read_history(history)
    assets, kinds = labelled_assets(inherit(history))
    if len(assets) != 1:
        raise InputError(
            f"This model describes one asset, but the history has {listing(assets)}. Choose one "
            "with the history's option 'column'."
        )
    if kinds[0] != kind:
        raise InputError(
            f"This model describes a {kind}, but {assets[0]!r} is a {kinds[0]}. If it is really a "
            f"{kind}, read the history with kind={kind!r}."
        )
    size = native_step(history.indexes["date"]) if step is None else parse_span(step, "step")
    sampled = sample(history, size)
    values = sampled.values[:, 0] if kind == "level" else np.log(sampled.values[:, 0])
    runs = [values[run] for run in sampled.runs()]
    series = Series(assets[0], size, runs, years_per_step(sampled), history)
    changes = series.changes()
    if len(changes) < needed:
        raise InputError(
            f"The history is too short to fit: it gives {len(changes)} changes at a step of "
            f"{format_span(size)}, and at least {needed} are needed."
        )
    if changes.std() <= 1e-12 * np.abs(values).max():
        raise InputError(f"The history of {assets[0]!r} has no random variation to fit.")
    for note in sampled.gap_note():
        caution(note)
    return series
