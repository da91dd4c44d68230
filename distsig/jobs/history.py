"""A job's history up to a date, and the facts about its end that gates judge."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import xarray as xr

from distsig.core.files import PathLike
from distsig.cube.schema import labelled_assets
from distsig.errors import InputError
from distsig.io.calendar import known_on
from distsig.io.history import read_known_history
from distsig.jobs.config import HistorySection, locate

_DAYS_AGO = {"today": 0, "yesterday": 1}


def parse_date(text: str) -> date:
    """A day as --as-of takes it."""
    if text in _DAYS_AGO:
        return date.today() - timedelta(_DAYS_AGO[text])
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise InputError(
            f"--as-of takes a day such as 2024-03-29, 'today' or 'yesterday', not {text!r}."
        ) from None


def job_history(
    section: HistorySection, config: PathLike, as_of: date | None, **how: bool
) -> xr.DataArray:
    """The history of a job, without anything that was not yet known on `as_of`.

    `how` says whether to keep its `bars`, or to set its variances `aside`.
    """
    sources = [
        locate(each, config) if isinstance(each, str) else job_history(each, config, as_of, **how)
        for each in section.source
    ]
    how = {"aside": section.variance is not None and not how.get("bars"), **how}
    return read_known_history(as_of, **{**dict(section), **how, "source": sources})


def last_news(table: pd.DataFrame, today: date, *, must_move: bool) -> date:
    """When a dated table last brought news. With `must_move`, a repeated row brings none."""
    dates = table.index
    if dates[-1].date() > today + timedelta(1):  # a day's grace, for time zones
        return date.fromisoformat(f"{dates[-1]:%Y-%m-%d}")
    moved = np.flatnonzero((table.diff() != 0).any(axis=1))
    return min(today, known_on(dates)[moved[-1] if must_move else -1].date())


def freshness(history: xr.DataArray, today: date) -> dict[str, date]:
    """The last news of each series. A level, such as a policy rate, may well stand still."""
    table = pd.DataFrame(history.values, history.indexes["date"])
    news = {
        asset: last_news(table[[i]], today, must_move=kind == "price")
        for i, (asset, kind) in enumerate(zip(*labelled_assets(history), strict=True))
    }
    # Joining cuts all series at the end of the shortest, which alone is to blame for that.
    ends = dict(zip(news, map(date.fromisoformat, history.attrs["ends"]), strict=True))
    if (shared := table.index[-1].date()) in ends.values():
        news |= {a: min(end, today) for a, end in ends.items() if news[a] == shared < end}
    return news


def last_moves(history: xr.DataArray) -> dict[str, float]:
    """The last return of each price."""
    before, after = history.values[-2:]
    assets = enumerate(zip(*labelled_assets(history), strict=True))
    return {name: float(after[i] / before[i] - 1) for i, (name, kind) in assets if kind == "price"}
