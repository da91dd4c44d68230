"""From a series as it was written to prices or levels, with a word on what looks wrong."""

import numpy as np
import pandas as pd

from distsig.cube.grid import CALENDAR_DAYS, DAY, WEEK
from distsig.cube.schema import describe_fault, fault_remedy
from distsig.errors import InputError
from distsig.io.calendar import LONGEST_HOLIDAY, native_step
from distsig.io.histories.series import VARIANCE, Series
from distsig.io.values import RETURNS, assumed_kind, doubt_returns, growth, settle_values

_NEIGHBOURS = 61
_SPIKE_SIGMAS, _JUMP_SIGMAS, _JUMP_SIZE = 8, 15, 0.35


def clean(series: Series, values: str | None, kind: str | None, *, from_file: bool) -> None:
    """Drop a file's missing values, settle what the numbers are, and compound returns."""
    if from_file or values in RETURNS:
        _drop_missing(series, strict=not from_file)
    numbers = series.frame["value"]
    if len(numbers) < 2:
        raise InputError(f"{series.name!r} is too short: it has {len(numbers)} usable value(s).")
    _refuse(series, ~np.isfinite(numbers))
    assumed = values is None and (kind or series.kind) is None
    values, series.kind = settle_values(
        series.name,
        numbers.to_numpy()[None],
        values,
        kind or (series.kind if values is None else None),
        percent=series.percent,
    )
    if values in RETURNS:
        _compound(series, values)
    elif assumed:
        notes, doubts = assumed_kind(series.name, numbers.to_numpy(), series.kind)
        series.notes += notes
        series.doubts += doubts
    if series.kind == "price":
        _refuse(series, ~series.frame["value"].between(0, np.inf, inclusive="neither"))


def _refuse(series: Series, bad: pd.Series) -> None:
    if bad.any():
        date = bad.idxmax()
        value = series.frame["value"][date]
        raise InputError(
            f"{series.name!r} is {describe_fault(value)} on {date:%Y-%m-%d}. {fault_remedy(value)} "
            "To leave that date out, use --since or --until."
        )


def _drop_missing(series: Series, *, strict: bool) -> None:
    """`strict` drops only the ends, such as the first row of pandas' `pct_change`."""
    missing = series.frame["value"].isna()
    inside = missing & (~missing).cummax() & (~missing)[::-1].cummax()[::-1]
    for rows, where, remarks in (
        (inside & (not strict), "", series.doubts),
        (missing & ~inside, " at its ends", series.notes),
    ):
        if rows.any():
            remarks.append(
                f"Left out {rows.sum():,} date(s) on which {series.name!r} is missing{where}, the "
                f"first being {rows.idxmax():%Y-%m-%d}."
            )
    series.frame = series.frame[~missing | (inside & strict)]


def _compound(series: Series, values: str) -> None:
    """An index that is 1 a step before the first return."""
    if series.intraday:
        raise InputError(
            f"{series.name!r} has several returns a day. Give prices, or daily returns."
        )
    returns = series.frame["value"]
    dates, step = returns.index, native_step(returns.index)
    days = np.diff(dates.values) / np.timedelta64(1, "D")
    gaps = np.flatnonzero(days > (LONGEST_HOLIDAY if step == DAY else 1.5 * CALENDAR_DAYS * step))
    if gaps.size:
        raise InputError(
            f"{series.name!r} has no return between {dates[gaps[0]]:%Y-%m-%d} and "
            f"{dates[gaps[0] + 1]:%Y-%m-%d}, so later prices cannot be known. Fill the gap, or "
            "keep to one side of it with --since or --until."
        )
    series.doubts += doubt_returns(series.name, returns.to_numpy(), values, float(step))
    if step in (DAY, WEEK):
        before = dates[0] - (pd.offsets.BDay() if step == DAY else pd.offsets.Week())
    else:
        months = pd.offsets.MonthEnd if dates[0].is_month_end else lambda n: pd.DateOffset(months=n)
        before = dates[0] - months(int(12 * step))
    with np.errstate(over="ignore"):
        index = np.cumprod(np.append(1.0, growth(returns.to_numpy(), values)))
    beside = series.frame.filter([VARIANCE]).reindex(dates.insert(0, before), fill_value=0.0)
    series.frame = beside.assign(value=index)
    series.notes.append(f"Compounded the {values} into an index that is 1 on {before:%Y-%m-%d}.")


def suspect_jumps(series: Series) -> list[str]:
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
    return [
        f"{series.name!r} has {len(found)} suspect jump(s), kept as written: {shown}"
        f"{' and more' * (len(found) > 3)}. Check for a misprint or a split."
    ]
