"""The year that a history has: how much calendar time one of its steps really covers.

A simulated day is always 1/252 of a year and a week 1/52. A history has as many as its market
gives it, so yearly figures that are estimated from it must count those.
"""

import numpy as np

from distsig.cube.grid import CALENDAR_DAYS, DAY, MONTH, TRADING_DAYS, WEEK
from distsig.io.calendar import Sampled

_WEEKDAYS = CALENDAR_DAYS * 5 / 7


def years_per_step(sampled: Sampled) -> float:
    """Return the mean length of a sampled history's steps, in calendar years.

    Divide the mean or the variance of the moves by it to get a yearly figure. Gaps count neither as
    steps nor as time. For what trades at weekends, `sample` has made Friday to Monday one step, so
    the moves of all 365 days are counted, in 261 steps.

    Examples
    --------
    >>> import pandas as pd
    >>> import xarray as xr
    >>> from distsig.io.calendar import sample
    >>> weekdays = xr.DataArray(pd.Series(1.0, pd.bdate_range("2010", "2020", name="date")))
    >>> [round(1 / years_per_step(sample(weekdays, step)), 1) for step in (DAY, WEEK, MONTH)]
    [260.8, 52.2, 12.0]
    """
    step = sampled.step
    if not step % MONTH:
        return float(step)
    if not step % WEEK:
        return float(step / WEEK) * 7 / CALENDAR_DAYS
    days = (np.diff(sampled.dates.values) / np.timedelta64(1, "D"))[np.diff(sampled.ticks) == 1]
    stride, years = int(step / DAY), float(days.sum()) / CALENDAR_DAYS
    # Holidays are spread unevenly, so the part of a year that was not seen counts as usual.
    unseen = max(0.0, 1 - years) * (_WEEKDAYS if sampled.weekends else TRADING_DAYS)
    days_a_year = (stride * len(days) + unseen) / max(1.0, years)
    # Otherwise the leap years and weekends in a sample would move every fit to a 252-day market.
    return float(step) if round(days_a_year) == TRADING_DAYS else stride / days_a_year
