"""From a series as it was written to prices or levels, with a word on what looks wrong."""

import numpy as np
import pandas as pd

from distsig.cube.grid import CALENDAR_DAYS, DAY, WEEK
from distsig.cube.schema import describe_fault, fault_remedy
from distsig.errors import InputError
from distsig.io.calendar import LONGEST_HOLIDAY, missing_inside, native_step
from distsig.io.histories.remarks import SeriesRemark, about
from distsig.io.histories.series import RANGE, VARIANCE, Series
from distsig.io.values import (
    CHANGES,
    RETURNS,
    assumed_kind,
    doubt_levels,
    doubt_returns,
    doubt_unit,
    growth,
    settle_values,
    unit_divisor,
)

_NEIGHBOURS = 61
_SPIKE_SIGMAS, _JUMP_SIGMAS, _JUMP_SIZE = 8, 15, 0.35


class TooShortError(InputError):
    """A series has fewer than two values on the dates that are asked for."""


def clean(series: Series, values: str | None, kind: str | None, unit: str | None) -> None:
    """Drop missing values, settle what the numbers are, and turn returns or changes into a path."""
    _drop_missing(series)
    numbers = series.frame["value"]
    if len(numbers) < 2:
        raise TooShortError(f"{series.name!r} is too short: it has {len(numbers)} usable value(s).")
    _refuse(series, ~np.isfinite(numbers))
    assumed = values is None and (kind or series.kind) is None
    stated = values in ("levels", None) and not assumed and not series.checked
    divisor = unit_divisor(series.name, unit, values, percent=series.percent)
    values, series.kind = settle_values(
        series.name,
        numbers.to_numpy()[None],
        values,
        kind or (series.kind if values is None else None),
        percent=series.percent,
        unit=unit,
        label=series.label,
    )
    _to_fractions(series, unit, divisor, assumed=assumed)
    if values in RETURNS or values in CHANGES:
        _accumulate(series, values)
    elif assumed:
        label = series.label._replace(unsure=False) if unit else series.label
        notes, doubts = assumed_kind(series.name, numbers.to_numpy(), series.kind, label)
        series.notes += notes
        series.doubts += doubts
    elif stated and series.kind == "level":
        series.doubts += doubt_levels(series.name, numbers.to_numpy()[None])
    if series.kind == "price":
        _refuse(series, ~series.frame["value"].between(0, np.inf, inclusive="neither"))


def _to_fractions(series: Series, unit: str | None, divisor: float, *, assumed: bool) -> None:
    """Divide by the stated unit, and say so if the file or the numbers speak against it."""
    name, written = repr(series.name), series.label.unit
    if unit is None:
        if written and series.kind == "level" and not series.percent:
            series.notes.append(
                f"Kept {name} in {written}, as written. --unit {written} gives fractions."
            )
        return
    numbers, as_level = series.frame["value"].to_numpy(), assumed and series.kind == "level"
    series.doubts += doubt_unit(series.name, numbers, unit, series.label, assumed=as_level)
    if divisor == 1:
        return
    scaled = series.frame.columns.intersection(["value", *RANGE])
    series.frame = series.frame.assign(**series.frame[scaled] / divisor)
    if series.rows is not None:
        series.rows = series.rows.assign(**series.rows[scaled] / divisor)
    series.notes.append(f"Divided {name} by {divisor:,.0f}, from {unit} to fractions.")


def _refuse(series: Series, bad: pd.Series) -> None:
    if bad.any():
        date = bad.idxmax()
        value = series.frame["value"][date]
        raise InputError(
            f"{series.name!r} is {describe_fault(value)} on {date:%Y-%m-%d}. {fault_remedy(value)} "
            "To leave that date out, empty its cell."
        )


def _drop_missing(series: Series) -> None:
    missing, name = series.frame["value"].isna(), repr(series.name)
    if not missing.any():
        return
    inside = missing_inside(missing)
    for rows, where, remarks in (
        (inside, "", series.doubts),
        (missing & ~inside, " at its ends", series.notes),
    ):
        if rows.any():
            count, first = f"{rows.sum():,}", f"{rows.idxmax():%Y-%m-%d}"
            remarks.append(
                about(
                    f"Left out {count} date(s) on which {name} is missing{where}, the first being "
                    f"{first}.",
                    f"Left out the dates on which a series is missing{where}: ",
                    f"{count} of {name} from {first}",
                    ".",
                )
            )
    series.frame = series.frame[~missing]


def _accumulate(series: Series, values: str) -> None:
    """Compound returns from 1, or sum changes from 0, starting a step before the first."""
    one = "return" if values in RETURNS else "change"
    if series.intraday:
        raise InputError(
            f"{series.name!r} has several {one}s a day. Give prices or levels, or daily {one}s."
        )
    numbers, dates = series.frame["value"].to_numpy(), series.frame.index
    step = native_step(dates)
    days = np.diff(dates.values) / np.timedelta64(1, "D")
    gaps = np.flatnonzero(days > (LONGEST_HOLIDAY if step == DAY else 1.5 * CALENDAR_DAYS * step))
    if gaps.size:
        raise InputError(
            f"{series.name!r} has no {one} between {dates[gaps[0]]:%Y-%m-%d} and "
            f"{dates[gaps[0] + 1]:%Y-%m-%d}, so its later values cannot be known. Fill the gap, or "
            "keep to one side of it with --since or --until."
        )
    if step in (DAY, WEEK):
        before = dates[0] - (pd.offsets.BDay() if step == DAY else pd.offsets.Week())
    else:
        months = pd.offsets.MonthEnd if dates[0].is_month_end else lambda n: pd.DateOffset(months=n)
        before = dates[0] - months(int(12 * step))
    if values in RETURNS:
        series.doubts += doubt_returns(series.name, numbers, values, float(step))
        with np.errstate(over="ignore"):
            path = np.cumprod(np.append(1.0, growth(numbers, values)))
        note = f"Compounded the {values} into an index that is 1 on {before:%Y-%m-%d}."
    else:
        path = np.cumsum(np.append(0.0, numbers))
        note = f"Summed {series.name!r} into a level that is 0 on {before:%Y-%m-%d}."
    beside = series.frame.filter([VARIANCE]).reindex(dates.insert(0, before), fill_value=0.0)
    series.frame = beside.assign(value=path)
    series.notes.append(note)


def suspect_jumps(series: Series) -> list[SeriesRemark]:
    """A sentence on moves like a misprint, which is undone at once, or like a split."""
    values = series.frame["value"]
    moves = (np.log(values) if series.kind == "price" else values).diff()
    usual = 1.4826 * moves.abs().rolling(_NEIGHBOURS, center=True, min_periods=8).median()
    size, following = moves.abs() / usual.where(usual > 0), moves.shift(-1)
    spike = (size > _SPIKE_SIGMAS) & ((moves + following).abs() < 0.2 * moves.abs())
    leap = (size > _JUMP_SIGMAS) & (moves.abs() > _JUMP_SIZE) & (series.kind == "price")
    found = moves[spike | (leap & ~spike.shift(1, fill_value=False))]
    if found.empty:
        return []
    largest = found[found.abs().nlargest(3).index].sort_index()
    shown = ", ".join(
        f"{np.expm1(move):+.1%} on {date:%Y-%m-%d}"
        if series.kind == "price"
        else f"{move:+.3g} on {date:%Y-%m-%d}"
        for date, move in largest.items()
    )
    advice = ". Check for a misprint or a split."
    text = (
        f"{series.name!r} has {len(found)} suspect jump(s), kept as written: {shown}"
        f"{' and more' * (len(found) > 3)}{advice}"
    )
    detail = f"{len(found)} in {series.name!r} (the largest on {found.abs().idxmax():%Y-%m-%d})"
    return [about(text, "There are suspect jumps, kept as written: ", detail, advice)]
