"""The series whose volatility is forecast, and how each step's variance is measured."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from distsig.core.arrays import Floats
from distsig.core.checks import one_of
from distsig.cube.grid import TRADING_DAYS
from distsig.errors import InputError
from distsig.forecast.contest import doubts
from distsig.forecast.contest.doubts import dates_of
from distsig.io.histories.series import RANGE, VARIANCE
from distsig.io.track import Rows, Track
from distsig.stats.realised import RANGE_MEASURES, range_variances

MEASURES = ("close", *RANGE_MEASURES, "realised")
_FLOOR_SHARE, _LEAST_FLOOR = 0.1, 1e-12


@dataclass(frozen=True)
class Subject:
    """Variances are at an annual rate, of the step that ends on each date; 0 after a gap."""

    track: Track
    measure: str
    variance: Floats
    ranges: Floats | None
    """The variances by each of `RANGE_MEASURES`, if there are bars."""
    priced: bool
    """False if the track is itself the variance."""
    cautions: list[str] = field(default_factory=list)
    range_cautions: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, history: xr.DataArray, measure: str | None, step: Fraction | None) -> Self:
        """From the history of one asset. By default a realised variance is used if there is one."""
        track = Track.of(history, step)
        table = pd.DataFrame({"close": history.values[:, 0]}, history.indexes["date"])
        for name in (*RANGE, VARIANCE):
            if name in history.coords and history[name].count():
                table[name] = history[name].values[:, 0]
        priced = not table["close"].equals(table.get(VARIANCE))
        offered = ["realised"] * (VARIANCE in table) + ["close"] * priced
        offered += RANGE_MEASURES * all(name in table for name in RANGE)
        measure = one_of("measure", measure or offered[0], MEASURES)
        if measure not in offered:
            needs = {
                "close": "prices",
                "realised": "intraday rows or a column of variances (--variance)",
            }
            raise InputError(
                f"The measure {measure!r} needs {needs.get(measure, 'an open, a high and a low')}, "
                f"which {track.asset!r} lacks. In Python, read a history with bars=True."
            )

        cautions = doubts.doubt_calendar(track)
        cautions += doubts.doubt_price(track, history.values[:, 0]) if priced else []
        ranges, of_bars = None, list[str]()
        if RANGE_MEASURES[0] in offered:
            by_bar, of_bars = _from_bars(track, table)
            ranges = _by_step(track, table.index, by_bar)
            of_bars += doubts.strays(track, ranges[:, 0], "range's variance")
        if measure == "close":
            variance = doubts.squared_changes(track)
        elif measure == "realised":
            supplied = _supplied(track, table, priced, cautions)
            variance = _by_step(track, table.index, supplied[:, None])[:, 0]
            cautions += doubts.doubt_units(track, variance, priced)
            cautions += doubts.strays(track, variance, "variance")
        else:
            assert ranges is not None
            variance, cautions = ranges[:, RANGE_MEASURES.index(measure)], cautions + of_bars
        if track.kind == "price" or not priced:  # a level may rightly stand still
            cautions += doubts.lulls(track, variance)
        return cls(track, measure, variance, ranges, priced, cautions, of_bars)

    @property
    def kind(self) -> str:
        """`price` if the volatility is a share, `level` if it is in the asset's units."""
        return self.track.kind if self.priced else "price"

    def realised(self, rows: Rows, steps: int) -> Floats:
        """The volatility over the steps after each row."""
        return trailing(self.variance, rows + steps, steps)

    def floor(self, rows: Rows) -> Floats:
        """The least forecast: a tenth of the volatility of all the history up to each row."""
        so_far = np.cumsum(self.variance)[rows] / np.maximum(rows, 1)
        return np.maximum(_FLOOR_SHARE * np.sqrt(so_far), _LEAST_FLOOR)


def trailing(variance: Floats, rows: Rows, steps: int) -> Floats:
    """The volatility over the steps up to each row."""
    sums = np.cumsum(variance, axis=0)
    return np.sqrt((sums[rows] - sums[rows - steps]) / steps)


def _by_step(track: Track, dates: pd.DatetimeIndex, variances: Floats) -> Floats:
    """The variances of the history's own rows, summed over each of the track's steps."""
    out = np.zeros((len(track.dates) + 1, variances.shape[1]))
    np.add.at(out, track.dates.searchsorted(dates), variances / float(track.step))
    return np.where(track.behind[:, None] > 0, out[:-1], 0)


def _logs(track: Track, values: pd.DataFrame) -> pd.DataFrame:
    return np.log(values.where(values > 0)) if track.kind == "price" else values


def _from_bars(track: Track, table: pd.DataFrame) -> tuple[Floats, list[str]]:
    """Each bar's variances, once it is mended, and cautions about the bars."""
    given = _logs(track, table[[*RANGE, "close"]].replace([np.inf, -np.inf], np.nan))
    before = given["close"].shift().fillna(given["close"])
    bars = given.assign(open=given["open"].fillna(before))
    high, low, name = bars.max(axis=1), bars.min(axis=1), repr(track.asset)
    cautions = []
    sound = (given["high"] >= high - 1e-6) & (given["low"] <= low + 1e-6) & given["open"].notna()
    if not sound.all():
        cautions.append(
            f"The bars of {name} are impossible or incomplete on {dates_of(~sound)}. Each was "
            "widened to hold all its prices, and a missing open is the previous close."
        )

    def habitual(faults: pd.Series, share: float) -> pd.Series:
        return faults & (faults.rolling(TRADING_DAYS, min_periods=20, center=True).mean() > share)

    if (flat := habitual(high == low, 0.1)).any():
        cautions.append(f"The bars of {name} have no range on {dates_of(flat)}. Leave those out.")
    repeated = ((given["open"] - before).abs() < 1e-7) & (high > low)
    if (stale := habitual(repeated, 0.25)).any():
        cautions.append(
            f"The open of {name} repeats the previous close on {dates_of(stale)}. Unless it trades "
            "around the clock those opens are stale, and their ranges hold the overnight move."
        )
    points = (each.to_numpy() for each in (bars["open"], high, low, bars["close"]))
    return range_variances(*points), cautions


def _supplied(track: Track, table: pd.DataFrame, priced: bool, cautions: list[str]) -> Floats:
    variance = table[VARIANCE]
    if not (variance.dropna().between(0, np.inf, inclusive="left")).all():
        raise InputError(f"The variance of {track.asset!r} must be finite and not negative.")
    squares = (_logs(track, table[["close"]])["close"].diff() ** 2).fillna(0)
    if priced and (missing := variance.isna() | ((variance == 0) & (squares > 0))).any():
        variance = variance.mask(missing, squares)
        cautions.append(
            f"The variance of {track.asset!r} is 0 or missing on {dates_of(missing)}. The squared "
            "return stands in for it."
        )
    return np.asarray(variance)
