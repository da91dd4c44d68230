"""Dates as people write them. A month, quarter or year is dated on its first day."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from distsig.errors import InputError
from distsig.io.tables.numbers import Cell, as_label
from distsig.io.tables.words import month_number

ORDERS = ("day-first", "month-first")
FIRST_YEAR, LAST_YEAR = 1678, 2261  # what pandas can hold at any resolution

_WORD = r"([^\W\d_]{3,12})\.?"
_CLOCK = re.compile(
    r"(?:t|,? +)([0-9]{1,2}):([0-9]{2})(?::([0-9]{2}(?:\.[0-9]+)?))? ?([ap]m)?"
    r" ?(?:[a-z]{1,4})? ?(?:([-+])([0-9]{2}):?([0-9]{2})?)?$"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_YEAR, _SMALL, _ANY_YEAR = "([0-9]{4})", "([0-9]{1,2})", "([0-9]{4}|[0-9]{2})"
_SPELLINGS = [
    (re.compile(pattern), fields)
    for pattern, fields in (
        (rf"{_YEAR}[-/.] ?{_SMALL}[-/.] ?{_SMALL}\.?", "ymd"),
        (rf"{_SMALL}\. ?{_SMALL}\. ?{_ANY_YEAR}", "..y"),
        (rf"{_SMALL}[-/]{_SMALL}[-/]{_ANY_YEAR}", "??y"),
        (rf"{_SMALL}(?:st|nd|rd|th|\.)?[-/ ]?(?:de )?{_WORD}[-/, ]*(?:de )?{_ANY_YEAR}", "dny"),
        (rf"{_WORD}[-/ ]{_SMALL}(?:st|nd|rd|th)?[-/, ]+{_ANY_YEAR}", "ndy"),
        (rf"{_YEAR}[-/ ]{_WORD}[-/ ]{_SMALL}", "ynd"),
        (rf"{_YEAR}(?:[-/:]|[- ]?m){_SMALL}", "ym"),
        (rf"{_SMALL}[-/]{_YEAR}", "my"),
        (rf"{_WORD}[-/,' ]*{_ANY_YEAR}", "ny"),
        (rf"{_YEAR}[-/ ]?{_WORD}", "yn"),
        (rf"{_YEAR}[-/: ]?q([1-4])", "yq"),
        (rf"q([1-4])[-/ ]?{_YEAR}", "qy"),
        (rf"([1-4])q[-/ ]?{_ANY_YEAR}", "qy"),
    )
]
DAYS_FROM_1900_TO_1904 = 1462  # between the origins of Excel's two date systems
DAY_NUMBERS = "spreadsheet day numbers"
NUMERIC_FORMS = {
    "YYYYMMDD": (r"([0-9]{4})([0-9]{2})([0-9]{2})", "ymd"),
    "YYYYMM": (r"([0-9]{4})([0-9]{2})", "ym"),
    "YYYY": (r"([0-9]{4})", "y"),
    "YYYY.MM": (r"([0-9]{4})[.,]([0-9]{1,2})", "yf"),
    "MM.YYYY": (r"([0-9]{2})\.([0-9]{4})", "my"),
    "YYYYQ": (r"([0-9]{4})([1-4])", "yq"),
    # From 3000, as 2018.5 is far more likely a year than a day in 1905.
    DAY_NUMBERS: (r"((?:[3-9]|[1-9][0-9])[0-9]{3}(?:\.[0-9]+)?)", "serial"),
    "Unix time": (r"([0-9]{9,10}|[0-9]{12,13})", "unix"),
}
"""Ways in which a bare number can be a date. Which one applies is decided for a whole column."""


class Stamp(NamedTuple):
    """A date as written. With `doubt` "?" or ".", the month and day may be the other way round."""

    year: int
    month: int
    day: int
    seconds: float = 0.0
    zone: int = 0
    doubt: str = ""
    short_year: bool = False
    period: str = "D"
    """Whether a day, a month, a quarter or a year was written: "D", "M", "Q" or "Y"."""


def parse_stamp(cell: Cell, form: str | None = None) -> Stamp | None:
    """Read one cell as a date; a bare number only in the given one of `NUMERIC_FORMS`.

    >>> parse_stamp("31 janv. 2024")[:3], parse_stamp("202401", "YYYYMM")[:3], parse_stamp("2024")
    ((2024, 1, 31), (2024, 1, 1), None)
    """
    text = as_label(cell).lower()
    if len(text) > 60:
        return None
    seconds, zone = 0.0, 0
    if ":" in text and (clock := _CLOCK.search(text)):
        hour = int(clock[1]) % 12 + 12 * (clock[4] == "pm") if clock[4] else int(clock[1])
        seconds = 3600 * hour + 60 * int(clock[2]) + float(clock[3] or 0)
        if clock[5]:
            zone = int(clock[5] + "1") * (3600 * int(clock[6]) + 60 * int(clock[7] or 0))
        text, form = text[: clock.start()], form or "YYYYMMDD"
    if form is not None:
        pattern, fields = NUMERIC_FORMS[form]
        if match := re.fullmatch(pattern, text.removesuffix(".0")):
            return _stamp(fields, match.groups(), seconds, zone)
    text = _WEEKDAY.sub("", text)
    for spelling, fields in _SPELLINGS:
        if match := spelling.fullmatch(text):
            return _stamp(fields, match.groups(), seconds, zone)
    return None


def _stamp(fields: str, parts: Sequence[str], seconds: float, zone: int) -> Stamp | None:
    if fields in ("serial", "unix"):
        if fields == "serial":
            moment = datetime(1899, 12, 30) + timedelta(seconds=round(float(parts[0]) * 86400))
        else:
            per_second = 1 if len(parts[0]) <= 10 else 1000
            moment = datetime(1970, 1, 1) + timedelta(seconds=int(parts[0]) // per_second)
        clock = 3600 * moment.hour + 60 * moment.minute + moment.second
        return Stamp(*moment.timetuple()[:3], clock) if moment.year <= LAST_YEAR else None
    found, doubt = dict(zip(fields, parts, strict=True)), ""
    if fields[0] in ".?":
        found["m"], found["d"], doubt = parts[0], parts[1], fields[0]
    year, month, day = int(found["y"]), int(found.get("m", 1)), int(found.get("d", 1))
    if "n" in found:
        month = month_number(found["n"]) or 0
    elif "q" in found:
        month = 3 * int(found["q"]) - 2
    elif "f" in found:  # 1871.1 is October
        month = int(found["f"].ljust(2, "0"))
    if short := len(found["y"]) == 2:
        year += 2000 if 2000 + year <= date.today().year else 1900
    low, high = sorted((month, day)) if doubt else (month, day)
    if FIRST_YEAR <= year <= LAST_YEAR and 1 <= low <= 12 and 1 <= high <= 31:
        period = "D" if "d" in found else "Q" if "q" in found else "M" if len(found) > 1 else "Y"
        return Stamp(year, month, day, seconds, zone, doubt, short, period)
    return None


@dataclass(frozen=True)
class Dates:
    """`days` are the local dates as written; `instants`, in seconds, put them in order."""

    days: NDArray[np.datetime64]
    instants: NDArray[np.float64]
    notes: list[str]


def settle_dates(
    stamps: Sequence[Stamp], cells: Sequence[Cell], order: str | None, where: Callable[[int], str]
) -> Dates:
    """Turn a column of stamps into dates. `where(i)` names the place of the ith in its file."""
    fields: Any = np.array([stamp[:5] for stamp in stamps]).T
    years, months, days, seconds, zones = fields
    doubtful = np.array([bool(stamp.doubt) for stamp in stamps])
    swapped: Any = np.where(doubtful, days, months), np.where(doubtful, months, days)
    readings = {"day-first": _days(years, *swapped), "month-first": _days(years, months, days)}
    notes = []
    if order is None:
        dotted = all(stamp.doubt != "?" for stamp in stamps)
        order = _only_order(readings, dotted)
        if order is None:
            i = int((readings["day-first"] != readings["month-first"]).argmax())
            raise InputError(
                f"{where(i)}: {cells[i]!r} may have its day or its month first, and no other date "
                "settles it. Set --date-order day-first or --date-order month-first."
            )
        if doubtful.any():
            notes.append(f"Read the dates {order.replace('-', ' ')}.")
    chosen = readings[order]
    if np.isnat(chosen).any():
        i = int(np.isnat(chosen).argmax())
        how = f" with the {order.replace('-', ' ')} (--date-order)" if doubtful[i] else ""
        raise InputError(f"{where(i)}: {cells[i]!r} is not a date{how}. Correct it.")
    if any(stamp.short_year for stamp in stamps):
        if doubtful.all() and _year_is_first(chosen, _days(2000 + months, days, years % 100)):
            raise InputError(
                f"{where(0)}: {cells[0]!r} seems to have its year first, as only then are the "
                "dates in order. Write the years with four digits."
            )
        notes.append(f"Took the two-digit years for {years.min():.0f} to {years.max():.0f}.")
    return Dates(chosen, chosen.astype(np.int64) * 86400.0 + seconds - zones, notes)


def _days(years: NDArray, months: NDArray, days: NDArray) -> NDArray[np.datetime64]:
    """NaT where there is no such day."""
    month = ((years - 1970) * 12 + months - 1).astype(np.int64).astype("M8[M]")
    day = month.astype("M8[D]") + (days - 1).astype(np.int64).astype("m8[D]")
    return np.where((months <= 12) & (day.astype("M8[M]") == month), day, np.datetime64("NaT", "D"))


def _year_is_first(last: NDArray[np.datetime64], first: NDArray[np.datetime64]) -> bool:
    """Whether dates are in order with the year read first, and not with the year read last."""

    def in_order(days: NDArray[np.datetime64]) -> bool:
        gaps = np.diff(days).astype(np.int64)
        return bool(min((gaps < 0).mean(), (gaps > 0).mean()) < 0.005)

    return len(last) > 2 and not np.isnat(first).any() and in_order(first) and not in_order(last)


def _only_order(readings: dict[str, NDArray[np.datetime64]], dotted: bool) -> str | None:
    faults = {order: int(np.isnat(days).sum()) for order, days in readings.items()}
    if any(faults.values()):
        return min(faults, key=faults.__getitem__)
    if dotted or np.array_equal(
        readings["day-first"], readings["month-first"]
    ):  # no country writes month.day.year
        return "day-first"
    # Years of first days of the month, against a few days of every January.
    gaps = {order: np.diff(np.unique(days)).astype(int) for order, days in readings.items()}
    even = [o for o, gap in gaps.items() if len(gap) >= 24 and 28 <= np.median(gap) <= 92]
    return even[0] if len(even) == 1 else None
