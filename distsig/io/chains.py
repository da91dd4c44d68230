"""One day's option quotes: a Cboe chain, or a table of prices or implied volatilities."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from distsig.cube.grid import CALENDAR_DAYS, TRADING_DAYS
from distsig.errors import InputError, listing
from distsig.io.quote_table import HEADERS, QuoteTable, quote_sheet
from distsig.io.tables.dates import parse_stamp
from distsig.io.tables.numbers import as_label
from distsig.io.tables.sheet import Row, Sheet
from distsig.io.tables.words import key, tokens
from distsig.io.typed_dates import typed_day

_HEADERS = {
    **HEADERS,
    "expiry": HEADERS["expiry"] + " tenor",
    "dividend_yield": "dividendyield divyield",
    "years": "texp t tau ttm years timetomaturity timetoexpiry maturityyears",
    "days": "days dte daystoexpiry daystoexpiration daystomaturity",
    "bid_volatility": "bidiv ivbid bidvol bidvolatility",
    "ask_volatility": "askiv ivask askvol askvolatility",
    "volatility": HEADERS["volatility"] + " vol ivol midiv midvol sigma",
    "symbol": HEADERS["symbol"] + " root",
}
_Way = tuple[tuple[str, str], str | None]
"""The columns of the bid and the ask, and what they hold if their names say."""
_WAYS: tuple[_Way, ...] = (
    (("bid_volatility", "ask_volatility"), "volatility"),
    (("bid", "ask"), None),
    (("volatility", "volatility"), "volatility"),
    (("price", "price"), None),
)
_OPTIONAL = "forward", "underlying", "rate", "dividend_yield"
_UNITS = {"d": 1 / CALENDAR_DAYS, "w": 7 / CALENDAR_DAYS, "m": 1 / 12, "y": 1.0}
_UNIT = re.compile(r"dte|d|days?|w|wks?|weeks?|m|mo|mths?|months?|y|yrs?|years?")
_WORKING = {"trading", "business", "working"}
_PLAIN = {"in", "calendar", "act", "365"}
_TENOR = re.compile(r"(\d+(?:\.\d+)?) ?(d|days?|w|weeks?|mo?|months?|y|yr|years?)")
_OPEN, _CLOSE = 9.5, 16.0
_SETTLED_AT_THE_OPEN = ("SPX", "NDX", "RUT", "DJX")
_EUROPEAN = (*_SETTLED_AT_THE_OPEN, "SPXW", "XSP", "NDXP", "XND", "RUTW", "MRUT", "XEO", "NANOS")
_STAMP = re.compile(
    r"([A-Za-z]{3,9} \d{1,2},? \d{4})(?:\D{1,6}(\d{1,2}):(\d\d) ?([AP]M)? ?(E[SD]?T)?)?"
)


@dataclass(frozen=True)
class Chain:
    """`table` has an option a row: `expiry` (a label), `years`, `strike`, `is_put`, `bid`, `ask`,
    and `_OPTIONAL` where they are known."""

    name: str
    date: str | None
    table: pd.DataFrame
    quoted: str | None
    """`price` or `volatility`, if the headers or the user settle it."""
    notes: list[str]
    cautions: list[str]


def read_chain(source: Any, date: Any, quoted: str | None = None) -> Chain:
    """`date` is the day of the quotes, if the source has none or several. `quoted` chooses
    between prices and volatilities."""
    day = None if date is None else typed_day("date", date)
    sheet, cautions = quote_sheet(source)
    chain = _from_sheet(sheet, day, quoted)
    return replace(chain, cautions=[*cautions, *chain.cautions])


def _from_sheet(sheet: Sheet, day: pd.Timestamp | None, quoted: str | None) -> Chain:
    for top, row in enumerate(sheet.rows[:50]):
        if {"calls", "puts", "strike"} <= set(map(key, row.cells)):
            if quoted == "volatility":
                raise InputError(f"{sheet.name} is a Cboe chain, of prices. Leave --quoted out.")
            return _from_cboe(sheet, top, day)
    return _from_table(QuoteTable(sheet, _HEADERS), day, quoted)


def _from_table(table: QuoteTable, day: pd.Timestamp | None, quoted: str | None) -> Chain:
    known, name = table.columns, table.sheet.name
    ways = [each for each in _WAYS if known.keys() >= set(each[0])]
    if not ways or "strike" not in known or not known.keys() & {"expiry", "years", "days"}:
        raise InputError(
            f"{name} needs the columns strike; expiry, years or days; and volatility, price, or "
            f"bid and ask. It has {listing(table.header.cells)}."
        )
    table.require_rows()
    if "date" in known:
        dates = table.dates("date")
        if dates.nunique() > 1 if day is None else day not in dates:
            raise InputError(
                f"{name} has the dates {listing(dates.unique().strftime('%Y-%m-%d'), 4)}. Choose "
                "one with --date."
            )
        day = dates[0] if day is None else day
        table.rows = [row for row, each in zip(table.rows, dates, strict=True) if each == day]
    table.require_one_symbol()
    (bid, ask), quoted = _choose(table, ways, quoted)
    labels, years = _maturities(table, day)
    given = {each: table.numbers(each) if each in known else np.nan for each in _OPTIONAL}
    columns = {"expiry": labels, "years": years, "strike": table.numbers("strike"), **given}
    columns |= {"bid": table.numbers(bid), "ask": table.numbers(ask)}
    rows = pd.DataFrame(columns).assign(is_put=table.puts() if "type" in known else False)
    table.require(~(rows[["forward", "underlying"]] <= 0).any(axis=1), "a price must be positive")
    notes = list(dict.fromkeys([*table.sheet.notes, *table.notes]))
    return Chain(name, day and f"{day:%Y-%m-%d}", rows, quoted, notes, [])


def _choose(table: QuoteTable, ways: list[_Way], quoted: str | None) -> _Way:
    """The first way of quoting that agrees with the user."""
    if quoted == "volatility":  # a bid and an ask beside a volatility are most likely prices
        ways = sorted(ways, key=lambda way: way[1] is None)
    for columns, holds in ways:
        if columns[0] == "price" and key(table.title("price")) != "mid":
            holds = "price"
        if quoted is None or holds in (None, quoted):
            return columns, quoted or holds
    raise InputError(f"{table.sheet.name} has no column for the {quoted}. Leave --quoted out.")


def _maturities(table: QuoteTable, day: pd.Timestamp | None) -> tuple[Any, Any]:
    """Each row's label and its years to expiry."""
    known, name = table.columns, table.sheet.name
    cells = set(table.cells("expiry")) if "expiry" in known else set()
    dated = any(parse_stamp(cell) or parse_stamp(cell, "YYYYMMDD") for cell in cells)
    expiries: Any = table.dates("expiry") if dated else None
    by_dates = (expiries - day).days.to_numpy() / CALENDAR_DAYS if dated and day else None
    column = next(each for each in ("years", "days", "expiry") if each in known)
    if column != "expiry" or not dated:
        years = _spans(table, column, checked=by_dates is not None)
    elif by_dates is None:
        raise InputError(f"{name} has expiries, but no date of its own. Give it with --date.")
    else:
        years = by_dates
    if by_dates is not None:  # with room for a clock of business days
        agree = ~(np.abs(years - by_dates) > 0.1 * by_dates + 4 / CALENDAR_DAYS)
        fault = f"{table.title(column)!r} is not the calendar time from the date to the expiry"
        table.require(agree | (by_dates < 0), fault)
    table.require(years <= 50, "the maturity must be a number of years, up to 50")
    return (expiries.strftime("%Y-%m-%d") if dated else [f"{t:.4g}y" for t in years]), years


def _spans(table: QuoteTable, column: str, *, checked: bool) -> Any:
    """Years, from tenors such as 3M or from numbers in the unit of their header."""
    tenors = [_TENOR.fullmatch(as_label(cell).lower()) for cell in table.cells(column)]
    if any(tenors):
        table.require([each is not None for each in tenors], "the tenor is not one such as 3M")
        return np.array([float(each[1]) * _UNITS[each[2][0]] for each in tenors if each])
    numbers, title = table.numbers(column), table.title(column)
    words = set(tokens(title))
    units = {word[0] for word in words if _UNIT.fullmatch(word)}
    remarks = set(tokens(re.sub(r"^[^(\[]*", "", title))) - _WORKING - _PLAIN
    if len(units) > 1 or not all(map(_UNIT.fullmatch, remarks)):
        raise InputError(
            f"{table.sheet.name}: the unit of {title!r} is unclear. Call that column 'years', "
            "'days' or 'days (trading)'."
        )
    if units == {"d"} and words & _WORKING:
        return numbers / TRADING_DAYS
    if units:
        return numbers * _UNITS[units.pop()]
    if not checked and (numbers == numbers.round()).all():
        raise InputError(
            f"{table.sheet.name}: {title!r} has no unit. Call that column 'years' or 'days'."
        )
    return numbers


def _from_cboe(sheet: Sheet, top: int, day: pd.Timestamp | None) -> Chain:
    """Calls and puts stand side by side, each under a symbol that holds its root."""
    keys = [key(cell) for cell in sheet.rows[top].cells]
    sides, notes = [], list[str]()
    for side in ("calls", "puts"):
        start = keys.index(side)
        if not {"bid", "ask"} <= set(keys[start:]) or len(sheet.rows) == top + 1:
            raise InputError(f"{sheet.name} has no bid and ask for its {side}.")
        spots = [0, keys.index("strike"), start, keys.index("bid", start), keys.index("ask", start)]
        rows = [Row(row.line, [row.at(i) for i in spots]) for row in sheet.rows[top + 1 :]]
        header = Row(top, ["expiry", "strike", "symbol", "bid", "ask"])
        table = QuoteTable(replace(sheet, rows=[header, *rows]), HEADERS)
        columns = {name: table.numbers(name) for name in ("strike", "bid", "ask")}
        table.require(columns["strike"] > 0, "the strike must be a positive number")
        roots = pd.Series(map(as_label, table.cells("symbol"))).str.extract(r"^([A-Za-z]*)")[0]
        known = {"expires": table.dates("expiry"), "root": roots, "is_put": side == "puts"}
        sides.append(pd.DataFrame(columns | known))
    chain = pd.concat(sides, ignore_index=True)

    day, hour = _moment(sheet, top, notes) if day is None else (day, _CLOSE)
    settled = np.where(chain["root"].isin(_SETTLED_AT_THE_OPEN), _OPEN, _CLOSE)
    chain["years"] = ((chain["expires"] - day).dt.days + (settled - hour) / 24) / CALENDAR_DAYS
    chain["expiry"] = chain["expires"].dt.strftime("%Y-%m-%d ") + chain["root"]
    cautions = []
    if others := sorted(set(chain["root"]) - set(_EUROPEAN)):
        cautions.append(
            f"Options on {listing(others)} were taken to be European. If they are American, their "
            "forwards and the volatilities of puts are a little off."
        )
    chain[list(_OPTIONAL)] = np.nan
    return Chain(sheet.name, f"{day:%Y-%m-%d}", chain, "price", notes, cautions)


def _moment(sheet: Sheet, top: int, notes: list[str]) -> tuple[pd.Timestamp, float]:
    """When the market last traded, from the time of the download. Holidays are unknown."""
    preamble = " ".join(as_label(cell) for row in sheet.rows[:top] for cell in row.cells)
    found = _STAMP.search(preamble)
    if found is None or (stamp := parse_stamp(found[1])) is None:
        raise InputError(f"{sheet.name} does not say when it was quoted. Give that with --date.")
    written, hour = pd.Timestamp(*stamp[:3]), _CLOSE
    if found[5]:  # New York time
        hour = int(found[2]) + int(found[3]) / 60
        hour = hour % 12 + 12 * (found[4] == "PM") if found[4] else hour
    day = written
    if written.day_of_week > 4 or hour < _OPEN:
        day, hour = written - pd.offsets.BDay(), _CLOSE
    hour = min(hour, _CLOSE)
    notes.append(
        f"Took the quotes to be of {day:%Y-%m-%d} at {int(hour)}:{round(hour % 1 * 60):02d} in "
        "New York (--date)."
    )
    return day, hour
