"""The caution for a model that forgets its returns, fitted to a series whose returns persist.

Inflation and the return on cash change slowly. Their monthly changes vary little, but they add up
for years, so a model of independent returns gives far too narrow a spread at long horizons.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Self

import numpy as np
import xarray as xr
from scipy.special import stdtrit

from distsig.core.arrays import Floats
from distsig.cube.grid import MONTH, WEEK, YEAR, format_span
from distsig.cube.schema import labelled_assets
from distsig.errors import InputError
from distsig.io.calendar import native_step
from distsig.models.cautions import caution
from distsig.models.discrete import Moves
from distsig.stats.dependence import long_spread, momentum_score

_LONGEST = 10 * YEAR
_FEWEST_MOVES, _AMPLE_MOVES = 24, 48
_LEVEL = 1e-3  # of the test, shared among the assets
_LEAST_VARIANCE_RATIO = 1.75
_TOO_NARROW = 1.5  # the history's spread over the model's
_MOST_NAMED = 12
PERSISTS = "The history's changes persist, as those of inflation or cash do"


@dataclass(frozen=True)
class Persistence:
    """The standard deviation of a history's changes over `horizon`, and whose changes persist.

    Both are measured on moves of one `step`.
    """

    assets: tuple[str, ...]
    step: Fraction
    horizon: Fraction
    spread: Floats
    persists: list[int]

    @classmethod
    def of(cls, history: xr.DataArray) -> Self | None:
        """Measure a history, or return None if it is too short to tell."""
        if (moves := _slow_moves(history)) is None:
            return None
        step, runs = moves.sampled.step, [moves.values[run] for run in moves.runs]
        steps = min(int(_LONGEST / step), max(map(len, runs)) // 3)
        if steps < 2:
            return None
        a_year = max(1, int(YEAR / step))
        steps -= steps % a_year * (steps > a_year)
        # The variance ratio of Lo and MacKinlay (1988) over a year or so tells persistence far more
        # surely than that over the horizon, of which a history holds only a few.
        lags = min(steps, 12 if step <= MONTH else 4)
        short = moves.values.std(axis=0, ddof=1)
        large = long_spread(runs, lags) ** 2 > _LEAST_VARIANCE_RATIO * lags * short**2
        score = momentum_score(runs, 1 - np.arange(1, lags) / lags)
        sure = score > -stdtrit(len(moves.values) - 2, _LEVEL / len(short))
        persists = np.flatnonzero(large & sure & (short > 1e-12)).tolist()
        assets = labelled_assets(history)[0]
        return cls(assets, step, step * steps, long_spread(runs, steps), persists)

    def too_narrow(self, modelled: Floats, assumed: Collection[str] = ()) -> list[int]:
        """Return the persistent assets for which the spread `modelled` is far too narrow."""
        narrow = self.spread > _TOO_NARROW * modelled
        return [i for i in self.persists if narrow[i] and self.assets[i] not in assumed]

    def describe(self, model: str, modelled: Floats, narrow: list[int]) -> str:
        """Say how far the spread `modelled` falls short for these assets."""
        figures = [
            f"{modelled[i]:.3g} for {self.assets[i]!r}, where the history has {self.spread[i]:.3g} "
            f"({self.spread[i] / modelled[i]:.1f} times as much)"
            for i in narrow[:_MOST_NAMED]
        ]
        if len(narrow) > _MOST_NAMED:
            figures.append(f"and likewise for {len(narrow) - _MOST_NAMED} more")
        return (
            f"{PERSISTS}, but the model {model!r} forgets them, so its long-term risk is too low. "
            f"As fitted, the standard deviation of the change over {format_span(self.horizon)} (in "
            f"logarithms for a price) is {'; '.join(figures)}."
        )

    @property
    def long_blocks(self) -> str:
        """The options of a bootstrap that keeps about nine tenths of the spread."""
        return f"step={format_span(self.step)!r} and block_length={2 * self.horizon // self.step}"


def _slow_moves(history: xr.DataArray) -> Moves | None:
    """Return monthly moves if there are many, since stale quotes make daily ones persist too."""
    native, found = native_step(history.indexes["date"]), None
    for step in dict.fromkeys((max(native, MONTH), max(native, WEEK))):
        try:
            found = Moves.of(history, format_span(step))
        except InputError:  # the fit has its own step, at which the history could be sampled
            continue
        if len(found.values) >= _AMPLE_MOVES:
            break
    return found if found and len(found.values) >= _FEWEST_MOVES else None


def persistence_doubt(
    model: str,
    history: xr.DataArray,
    volatility: Floats | float,
    given: Mapping[str, object] | None = None,
) -> list[str]:
    """Return a caution if independent returns of this yearly volatility spread far too little.

    `given` are the keywords of a fit that takes a `volatility` by asset. One that the user gives is
    an assumption rather than an estimate, and is not doubted.
    """
    stated = (given or {}).get("volatility", {})
    if not isinstance(stated, Mapping) or (seen := Persistence.of(history)) is None:
        return []
    root = math.sqrt(seen.horizon)
    modelled = np.atleast_1d(volatility) * root
    if not (narrow := seen.too_narrow(modelled, [*map(str, stated)])):
        return []
    remedy = f"Fit the model 'bootstrap' instead, with {seen.long_blocks}."
    if given is not None:
        wider = ", ".join(
            f"{seen.assets[i]!r}: {seen.spread[i] / root:.3g}" for i in narrow[:_MOST_NAMED]
        )
        remedy += (
            f" Or keep this model and fit it with volatility={{{wider}}}, which matches that "
            "horizon but overstates the risk at shorter ones."
        )
    return [f"{seen.describe(model, modelled, narrow)} {remedy}"]


def check_persistence(
    model: str,
    history: xr.DataArray,
    volatility: Floats | float,
    given: Mapping[str, object] | None = None,
) -> None:
    """Raise the caution of `persistence_doubt`, if there is one."""
    for doubt in persistence_doubt(model, history, volatility, given):
        caution(doubt)
