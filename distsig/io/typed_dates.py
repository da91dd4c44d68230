"""Dates that people type in options and job files, read as the dates in their tables are."""

import re
from datetime import date

import numpy as np
import pandas as pd

from distsig.errors import InputError
from distsig.io.tables.dates import FIRST_YEAR, LAST_YEAR, parse_stamp

_BARE_FORMS = ("YYYYMMDD", "YYYYMM", "YYYY", "YYYY.MM", "MM.YYYY")
_ISO = re.compile(r"([0-9]{4})(-[0-9]{2}){0,2}")


def typed_period(name: str, value: object, order: str | None = None) -> pd.Period:
    """Return the day, month, quarter or year that the option `name` stands for.

    `order` is ``"day-first"`` or ``"month-first"``. Without it, a date that could be either is
    refused.

    >>> [str(typed_period("since", each)) for each in ("200801", "01.12.2008", "2010.10", 2014)]
    ['2008-01', '2008-12-01', '2010-10', '2014']
    """
    if isinstance(value, pd.Period):
        return value
    if isinstance(value, date | np.datetime64):
        value = str(value)[:10]
    text = str(value).strip()
    if (iso := _ISO.fullmatch(text)) and not FIRST_YEAR <= int(iso[1]) <= LAST_YEAR:
        # A bound such as 9999-12-31 stands for no bound at all.
        return pd.Period(year=FIRST_YEAR if int(iso[1]) < FIRST_YEAR else LAST_YEAR, freq="Y")
    if re.fullmatch(r"[0-9]{4}[.,]1", text):
        raise InputError(
            f"{name} is {text}, which may be January or October. Write {text[:4]}-01 or "
            f"{text[:4]}-10."
        )
    text = re.sub(r"^([0-9]{4})[.,]([2-9])$", r"\1-\2", text)
    stamp = next(filter(None, (parse_stamp(text, form) for form in _BARE_FORMS)), None)
    days = []
    if stamp is not None:
        month_first, day_first = (stamp.month, stamp.day), (stamp.day, stamp.month)
        if not stamp.doubt or order == "month-first":
            readings = {month_first}
        elif order == "day-first" or stamp.doubt == ".":
            readings = {day_first}
        else:
            readings = {month_first, day_first}
        days = sorted(day for each in readings if (day := _day(stamp.year, *each)))
    if stamp is None or not days:
        how = f", read with the {order.replace('-', ' ')}" if stamp and order else ""
        raise InputError(f"{name} must be a date such as 1950-01-31, not {value!r}{how}.")
    if len(days) > 1:
        raise InputError(
            f"{name} is {text}, which may have its day or its month first. It must be a date that "
            f"leaves no doubt, such as {days[0]} or {days[1]}."
        )
    return pd.Period(days[0], stamp.period)


def typed_day(name: str, value: object) -> pd.Timestamp:
    """Return the day that the option `name` stands for. A month or a year is refused."""
    period = typed_period(name, value)
    if period.freqstr != "D":
        raise InputError(f"{name} must be a day such as 2024-01-31, not {value!r}.")
    return period.start_time


def _day(year: int, month: int, day: int) -> date | None:
    try:
        return date(year, month, day)
    except ValueError:
        return None


def date_span(since: object, until: object, order: str | None = None) -> slice:
    """Return the dates from the start of one day, month or year to the end of another."""
    first = None if since is None else typed_period("since", since, order).start_time
    last = None if until is None else typed_period("until", until, order).end_time
    if first is not None and last is not None and first > last:
        raise InputError(
            f"since is {first:%Y-%m-%d}, which is later than until, {last:%Y-%m-%d}. Swap them."
        )
    return slice(first, last)
