"""A job's history up to a date, and the facts about its end that gates judge."""

from contextlib import suppress
from datetime import date, timedelta

import numpy as np
import pandas as pd
import xarray as xr

from distsig.core.files import PathLike
from distsig.cube.schema import labelled_assets
from distsig.errors import InputError
from distsig.io.calendar import known_on
from distsig.io.histories.ragged import own_dates
from distsig.io.history import read_known_history
from distsig.io.remarks import as_texts
from distsig.io.typed_dates import typed_day
from distsig.jobs.config import HistorySection, locate

_FRIDAY = 4
_DAYS_AGO = {"today": 0, "yesterday": 1}


def parse_date(text: str) -> date:
    """A day as --as-of takes it."""
    if text in _DAYS_AGO:
        return date.today() - timedelta(_DAYS_AGO[text])
    with suppress(ValueError):
        return date.fromisoformat(text)
    try:
        return typed_day("--as-of", text).date()
    except InputError as error:
        raise InputError(f"{error} It can also be 'today' or 'yesterday'.") from None


def job_history(
    section: HistorySection, config: PathLike, as_of: date | None, **how: bool
) -> xr.DataArray:
    """The history of a job, each series on its own dates, without what was not known on `as_of`.

    `how` says whether to keep its `bars`, or to set its variances `aside`.
    """
    sources = [
        locate(each, config) if isinstance(each, str) else job_history(each, config, as_of, **how)
        for each in section.source
    ]
    how = {"aside": section.variance is not None and not how.get("bars"), **how}
    return read_known_history(as_of, **{**dict(section), **how, "source": sources}, ragged=True)


def last_news(table: pd.DataFrame, today: date, *, must_move: bool) -> date:
    """When a dated table last brought news. With `must_move`, a repeated row brings none."""
    dates = table.index
    if dates[-1].date() > today + timedelta(1):  # a day's grace, for time zones
        return date.fromisoformat(f"{dates[-1]:%Y-%m-%d}")
    moved = np.flatnonzero((table.diff() != 0).any(axis=1))
    return min(today, known_on(dates)[moved[-1] if must_move else -1].date())


def freshness(history: xr.DataArray, today: date) -> dict[str, date | None]:
    """Return the date of each series' last news, or None if it has no data.

    A level, such as a policy rate, may well stand still.
    """
    series, kinds = own_dates(history), labelled_assets(history)[1]
    return {
        name: last_news(values.to_frame(), today, must_move=kind == "price")
        for (name, values), kind in zip(series.items(), kinds, strict=True)
    } | dict.fromkeys(as_texts(history.attrs.get("left_out")))


def _last_move(prices: pd.Series) -> float:
    """Return the largest return that ends on the last date and spans no other weekday."""
    weekdays = np.flatnonzero(prices.index[:-1].day_of_week < 5)
    starts = prices.iloc[weekdays[-1] if weekdays.size else -2 : -1].to_numpy()
    is_daily = (prices.index[-1] - prices.index[-1 - len(starts)]).days <= 4
    if not (is_daily and _FRIDAY in prices.index[-30:].day_of_week):  # or Sunday is a weekday there
        starts = starts[-1:]
    return float(max(prices.iloc[-1] / starts - 1, key=abs))


def last_moves(history: xr.DataArray) -> dict[str, float]:
    """Return the last return of each price, on its own dates. Monday's includes the weekend."""
    series, kinds = own_dates(history), labelled_assets(history)[1]
    return {
        name: _last_move(values)
        for (name, values), kind in zip(series.items(), kinds, strict=True)
        if kind == "price"
    }
