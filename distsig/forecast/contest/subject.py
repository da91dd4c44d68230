"""The series whose volatility is forecast, and how each step's variance is measured."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from distsig.core.checks import one_of
from distsig.errors import InputError
from distsig.io.histories.series import RANGE, VARIANCE
from distsig.io.histories.variances import reverts_like_a_variance
from distsig.io.track import Floats, Rows, Track
from distsig.stats.realised import RANGE_MEASURES, range_variances

MEASURES = ("close", *RANGE_MEASURES, "realised")
_FLOOR_SHARE, _LEAST_FLOOR = 0.1, 1e-12
_YEAR = 252
_PLAUSIBLE_RATIOS = (0.1, 5)
_PLAUSIBLE_VOLATILITIES = (0.002, 1.0)
_STRAY = 100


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
            needs = {"close": "prices", "realised": "intraday rows or a column of variances"}
            raise InputError(
                f"The measure {measure!r} needs {needs.get(measure, 'an open, a high and a low')}, "
                f"which {track.asset!r} lacks. In Python, read a history with bars=True."
            )

        cautions = _doubt_price(track, table) if priced else []
        ranges, doubts = None, list[str]()
        if RANGE_MEASURES[0] in offered:
            by_bar, doubts = _from_bars(track, table)
            ranges = _by_step(track, table.index, by_bar)
        if measure == "close":
            variance = np.square(np.diff(track.values, prepend=0)) / float(track.step)
            variance[track.behind == 0] = 0
        elif measure == "realised":
            supplied = _supplied(track, table, priced, cautions)
            variance = _by_step(track, table.index, supplied[:, None])[:, 0]
            _check_units(track, variance, priced)
        else:
            assert ranges is not None
            variance, cautions = ranges[:, RANGE_MEASURES.index(measure)], cautions + doubts
        if measure != "close":
            cautions += _strays(track, variance)
        return cls(track, measure, variance, ranges, priced, cautions, doubts)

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


def _span(faults: pd.Series) -> str:
    dates = faults.index[faults]
    first, last = (f"{date:%Y-%m-%d}" for date in dates[[0, -1]])
    return first if first == last else f"{len(dates):,} dates from {first} to {last}"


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
            f"The bars of {name} are impossible or incomplete on {_span(~sound)}. Each was "
            "widened to hold all its prices, and a missing open is the previous close."
        )

    def habitual(faults: pd.Series, share: float) -> pd.Series:
        return faults & (faults.rolling(_YEAR, min_periods=20, center=True).mean() > share)

    if (flat := habitual(high == low, 0.1)).any():
        cautions.append(f"The bars of {name} have no range on {_span(flat)}. Leave those out.")
    repeated = ((given["open"] - before).abs() < 1e-7) & (high > low)
    if (stale := habitual(repeated, 0.25)).any():
        cautions.append(
            f"The open of {name} repeats the previous close on {_span(stale)}. Unless it trades "
            "around the clock those opens are stale, and their ranges hold the overnight move."
        )
    points = (each.to_numpy() for each in (bars["open"], high, low, bars["close"]))
    return range_variances(*points), cautions


def _supplied(track: Track, table: pd.DataFrame, priced: bool, cautions: list[str]) -> Floats:
    variance = table[VARIANCE]
    if not (variance.dropna().between(0, np.inf, inclusive="left")).all():
        raise InputError(f"The variance of {track.asset!r} must be finite and not negative.")
    if priced and (missing := variance.isna()).any():
        variance = variance.fillna(_logs(track, table[["close"]])["close"].diff() ** 2).fillna(0)
        cautions.append(
            f"The variance of {track.asset!r} is missing on {_span(missing)}. The squared return "
            "stands in for it."
        )
    return np.asarray(variance)


def _check_units(track: Track, variance: Floats, priced: bool) -> None:
    remedy = (
        "It must be the variance of one step's log-return: not a volatility, an annual rate or in "
        "percent."
    )
    known = track.behind > 0
    if priced:
        squares = np.square(np.diff(track.values, prepend=0))[known] / float(track.step)
        ratio = variance[known].mean() / max(squares.mean(), 1e-300)
        if not _PLAUSIBLE_RATIOS[0] < ratio < _PLAUSIBLE_RATIOS[1]:
            raise InputError(
                f"The realised variance of {track.asset!r} is {ratio:.3g} times that of its "
                f"returns. {remedy}"
            )
    else:
        usual = np.sqrt(np.median(variance[known]))
        if not _PLAUSIBLE_VOLATILITIES[0] < usual < _PLAUSIBLE_VOLATILITIES[1]:
            raise InputError(
                f"As a variance, {track.asset!r} means a volatility of {usual:.2%} a year. "
                f"{remedy} If it is right, give the price as well."
            )


def _doubt_price(track: Track, table: pd.DataFrame) -> list[str]:
    if not reverts_like_a_variance(table["close"].to_numpy()):
        return []
    return [
        f"{track.asset!r} moves like a realised variance or volatility, but was taken for a "
        f"{track.kind}: this is the volatility of its changes. See the option 'variance'."
    ]


def _strays(track: Track, variance: Floats) -> list[str]:
    series = pd.Series(variance, track.dates)
    usual = series.rolling(21, center=True, min_periods=5).median()
    if not (stray := (series > _STRAY * usual) & (usual > 0)).any():
        return []
    return [
        f"The variance of {track.asset!r} is over {_STRAY} times that of the dates around it on "
        f"{_span(stray)}. It is kept; check for a misprint."
    ]
