"""Putting a dated history on an even step, without letting a gap shift anything."""

from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from distsig.cube.grid import (
    CALENDAR_DAYS,
    DAY,
    MONTH,
    QUARTER,
    WEEK,
    YEAR,
    common_step,
    format_span,
)
from distsig.errors import InputError

_SPACINGS = {DAY: (1, 4), WEEK: (6, 8), MONTH: (27, 33), QUARTER: (88, 94), YEAR: (360, 371)}
_ONE_DAY = np.timedelta64(1, "D")
_PERIODS = {YEAR: "Y", QUARTER: "Q", MONTH: "M", WEEK: "W"}
LONGEST_HOLIDAY = 14  # calendar days; a longer pause in a daily series is a gap
_SPARSE_RUN = 4
_WEEKENDS = (
    "The history is quoted at weekends too. A day is a trading day here, so Friday to Monday "
    "counts as one."
)


@dataclass(frozen=True)
class Sampled:
    """Observations on an even step. `ticks` counts steps, so it jumps where there is a gap."""

    step: Fraction
    dates: pd.DatetimeIndex
    ticks: NDArray[np.int64]
    values: NDArray[np.float64]
    cut_short: pd.Timestamp | None = None
    """The history's last date, if the period that holds it is incomplete and so left out."""
    weekends: bool = False
    """Whether the history has Saturdays and Sundays, which are left out unless it ends on one."""
    sparse: tuple[pd.Timestamp, pd.Timestamp] | None = None
    """The first stretch of a daily history in which it is quoted only every week or so."""

    def runs(self) -> list[slice]:
        """The stretches without a gap."""
        edges = [0, *(np.flatnonzero(np.diff(self.ticks) != 1) + 1), len(self.ticks)]
        return [slice(int(a), int(b)) for a, b in pairwise(edges)]

    def gap_note(self) -> list[str]:
        """A sentence on the gaps, if there are any."""
        runs = self.runs()
        if len(runs) < 2:
            return []
        if self.sparse is not None:
            return [
                "The history is daily, but from {:%Y-%m-%d} to {:%Y-%m-%d} its dates are about a "
                "week apart. No daily return is taken from such a stretch, nor across a "
                "gap.".format(*self.sparse)
            ]
        before, after = self.dates[runs[1].start - 1], self.dates[runs[1].start]
        return [
            f"The history has {len(runs) - 1} gap(s), the first between {before:%Y-%m-%d} and "
            f"{after:%Y-%m-%d}. No return is taken across a gap."
        ]

    def notes(self) -> list[str]:
        """Sentences on the gaps, on weekends and on an incomplete last period."""
        if self.weekends:
            return [*self.gap_note(), _WEEKENDS]
        if self.cut_short is None:
            return self.gap_note()
        ending = (
            f"The last period is incomplete, ending on {self.cut_short:%Y-%m-%d}, and is left out."
        )
        return [*self.gap_note(), ending]


def weekdays_after(days: Any, until: Any) -> Any:
    """How many weekdays follow each day, up to and including `until`."""
    return np.busday_count(*(np.asarray(each).astype("M8[D]") + _ONE_DAY for each in (days, until)))


def missing_inside(missing: pd.Series) -> pd.Series:
    """Mark the missing dates that lie between the first and the last date with a value."""
    known = ~missing
    return missing & known.cummax() & known[::-1].cummax()[::-1]


def native_step(dates: pd.DatetimeIndex) -> Fraction:
    """The step at which a history was observed."""
    if len(dates) < 2:
        raise InputError(f"The history is too short: it has {len(dates)} observation(s).")
    gaps = np.sort(np.diff(dates.values) / np.timedelta64(1, "D"))
    typical = gaps[(len(gaps) - 1) // 2]
    for step, (shortest, longest) in _SPACINGS.items():
        if shortest - 0.1 <= typical <= longest:
            return step
    raise InputError(
        f"The history's dates are typically {typical:g} days apart, which is not daily, weekly, "
        "monthly, quarterly or annual. Resample it to one of those."
    )


def known_on(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """The day on which each observation can have been known.

    A week, month, quarter or year is often dated on its first day, though it holds the period's
    average or last value. If the dates look like that, each counts from its period's last weekday.

    >>> known_on(pd.to_datetime(["2024-01-01", "2024-02-01", "2024-03-01"])).strftime("%m-%d")[-1]
    '03-29'
    """
    try:
        step = native_step(dates)
    except InputError:
        return dates
    early = np.median(dates.day_of_week) in (0, 6) if step == WEEK else np.median(dates.day) <= 4
    if step == DAY or not early:
        return dates
    days = dates.values.astype("M8[D]")
    months = np.timedelta64(int(12 * step), "M")
    after = days + 7 * _ONE_DAY if step == WEEK else days.astype("M8[M]") + months
    return pd.DatetimeIndex(np.busday_offset(after.astype("M8[D]") - _ONE_DAY, 0, roll="backward"))


def known_rows(table: pd.DataFrame, day: date) -> pd.DataFrame:
    """The rows of a dated table that were known on a day."""
    dated = table.loc[: pd.Timestamp(day)]
    return dated[known_on(dated.index) <= pd.Timestamp(day)]


def shared_step(native: Fraction, step: Fraction) -> Fraction:
    """The shortest multiple of `step` on which a history can be sampled."""
    return step if native == DAY and not step % WEEK else common_step(native, step)


def sample(history: xr.DataArray, step: Fraction) -> Sampled:
    """A history's last observation in each calendar period, or every nth day.

    A period that the history does not cover to its end is left out.
    """
    dates = pd.DatetimeIndex(history["date"].values)
    native = native_step(dates)
    if shared_step(native, step) != step:
        raise InputError(
            f"The history has a step of {format_span(native)}, so it cannot be sampled every "
            f"{format_span(step)}. Use a step of {format_span(shared_step(native, step))}."
        )
    unit = next((unit for unit in _PERIODS if not step % unit), DAY)
    rows, ticks = _trading_days(dates) if unit == DAY else _period_ends(dates, native, unit)
    stride = int(step / unit)
    cut_short = dates[-1] if unit != DAY and len(dates) - 1 not in rows[-1:] else None
    weekends = unit == DAY and len(rows) < len(dates)
    stretches = _sparse_stretches(dates) if unit == DAY else []
    sparse = (dates[stretches[0].start], dates[stretches[0].stop]) if stretches else None
    if stride > 1 and len(ticks):
        due = (ticks - ticks[0]) % stride == 0
        rows, ticks = rows[due], ticks[due] // stride
    return Sampled(step, dates[rows], ticks, history.values[rows], cut_short, weekends, sparse)


def _sparse_stretches(dates: pd.DatetimeIndex) -> list[slice]:
    """Return the runs of intervals that are each as long as a week. Holidays never come so."""
    days = np.diff(dates.values) / np.timedelta64(1, "D")
    weekly = np.concatenate([[0], (days > 4) & (days <= LONGEST_HOLIDAY), [0]])
    edges = np.flatnonzero(np.diff(weekly)).reshape(-1, 2)
    return [slice(int(start), int(stop)) for start, stop in edges if stop - start >= _SPARSE_RUN]


def _is_gap(dates: pd.DatetimeIndex) -> NDArray[np.bool_]:
    """Whether each interval of a daily history is longer than a trading day can be."""
    gaps = np.diff(dates.values) / np.timedelta64(1, "D") > LONGEST_HOLIDAY
    for stretch in _sparse_stretches(dates):
        gaps[stretch] = True
    return np.asarray(gaps)


def _trading_days(dates: pd.DatetimeIndex) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    rows = np.arange(len(dates))
    days = np.diff(dates.values) / np.timedelta64(1, "D")
    per_year = CALENDAR_DAYS / days[~_is_gap(dates)].mean()
    if per_year < 200 and len(dates) > 20:
        raise InputError(
            f"The history has about {per_year:.0f} observations a year, too few to count each as "
            "one trading day. Use a step of 1w or 1mo where there is such an option. Otherwise "
            "keep one row a week, or keep to its daily part with --since and --until."
        )
    if per_year > 275 and 4 in dates.day_of_week:  # six or seven days a week, with Fridays
        # A weekend's move goes into Monday's. Without a Monday yet, it is a step of its own.
        rows = rows[(dates.day_of_week < 5) | (rows == rows[-1])]
    # A gap's length in trading days is unknown: jump far enough that no stride can bridge it.
    jumps = np.where(_is_gap(dates[rows]), 2**32, 1)
    return rows, np.concatenate([[0], np.cumsum(jumps)])[: len(rows)]


def _period_ends(
    dates: pd.DatetimeIndex, native: Fraction, unit: Fraction
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    if native == MONTH and unit == MONTH:
        dates = _settle_month_ends(dates)
    periods = dates.to_period(_PERIODS[unit])
    ticks = periods.asi8
    rows = np.flatnonzero(np.append(np.diff(ticks) != 0, True))
    if native == DAY:
        unseen = weekdays_after(dates.values[rows], periods[rows].end_time.values)
        # Holidays can close a market for a week; the final period gets less benefit of the doubt.
        covered = np.append(unseen[:-1] <= 6, unseen[-1] <= 1)
    elif native == WEEK and unit != WEEK:
        covered = (dates[rows] + pd.Timedelta(days=8)).to_period(_PERIODS[unit]).asi8 > ticks[rows]
    elif native == unit:
        _check_one_each(dates, ticks, unit)
        covered = np.ones(len(rows), bool)
    else:
        following = dates[rows].to_period(_PERIODS[native]) + 1
        covered = following.asfreq(_PERIODS[unit]).asi8 > ticks[rows]
    return rows[covered], ticks[rows][covered]


def _settle_month_ends(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Month ends that were rolled past a weekend belong to the month before."""
    return dates - pd.Timedelta(days=5) if np.median(dates.day) >= 27 else dates


def _check_one_each(dates: pd.DatetimeIndex, ticks: NDArray[np.int64], unit: Fraction) -> None:
    twice = np.flatnonzero(np.diff(ticks) == 0)
    if twice.size:
        raise InputError(
            f"The history has a step of {format_span(unit)}, but two observations in the period "
            f"of {dates[twice[0]]:%Y-%m-%d}. Keep one observation for each period. If the step "
            "changes there, keep to one side with --since or --until."
        )
