"""One day's option quotes: a Cboe chain, or a table of prices or implied volatilities."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from distsig.errors import InputError, listing
from distsig.io.quote_table import HEADERS, QuoteTable, quote_sheet
from distsig.io.tables.dates import parse_stamp
from distsig.io.tables.numbers import as_label
from distsig.io.tables.sheet import Row, Sheet
from distsig.io.tables.words import key

_HEADERS = {
    **HEADERS,
    "years": "texp t tau ttm years timetomaturity timetoexpiry maturityyears",
    "days": "days dte daystoexpiry daystoexpiration daystomaturity",
    "bid_volatility": "bidiv ivbid bidvol bidvolatility",
    "ask_volatility": "askiv ivask askvol askvolatility",
    "volatility": HEADERS["volatility"] + " vol ivol midiv midvol sigma",
    "symbol": HEADERS["symbol"] + " root",
}
_WAYS = (
    (("bid_volatility", "ask_volatility"), "volatility"),
    (("bid", "ask"), None),
    (("volatility", "volatility"), "volatility"),
    (("price", "price"), None),
)
_DAYS_A_YEAR = 365.25
_OPEN, _CLOSE = 9.5, 16.0
_SETTLED_AT_THE_OPEN = ("SPX", "NDX", "RUT", "DJX")
_EUROPEAN = (*_SETTLED_AT_THE_OPEN, "SPXW", "XSP", "NDXP", "XND", "RUTW", "MRUT", "XEO", "NANOS")
_STAMP = re.compile(
    r"([A-Za-z]{3,9} \d{1,2},? \d{4})(?:\D{1,6}(\d{1,2}):(\d\d) ?([AP]M)? ?(E[SD]?T)?)?"
)


@dataclass(frozen=True)
class Chain:
    """`table` has an option a row: `expiry` (a label), `years`, `strike`, `is_put`, `bid`, `ask`,
    and `forward` and `rate` where they are known."""

    name: str
    date: str | None
    table: pd.DataFrame
    quoted: str | None
    """`price` or `volatility`, if the headers settle it."""
    notes: list[str]
    cautions: list[str]


def read_chain(source: Any, date: Any) -> Chain:
    """`date` is the day of the quotes, if the source has none or several."""
    day = None if date is None else _day(date)
    sheet = quote_sheet(source)
    for top, row in enumerate(sheet.rows[:50]):
        if {"calls", "puts", "strike"} <= set(map(key, row.cells)):
            return _from_cboe(sheet, top, day)
    return _from_table(QuoteTable(sheet, _HEADERS), day)


def _day(date: Any) -> pd.Timestamp:
    try:
        return pd.Timestamp(pd.to_datetime(str(date), format="ISO8601").date())
    except ValueError:
        raise InputError(f"date must be a day such as '2024-01-31', not {date!r}.") from None


def _from_table(table: QuoteTable, day: pd.Timestamp | None) -> Chain:
    known, name = table.columns, table.sheet.name
    way = next((each for each in _WAYS if known.keys() >= set(each[0])), None)
    if way is None or "strike" not in known or not known.keys() & {"expiry", "years", "days"}:
        raise InputError(
            f"{name} needs the columns strike; expiry, years or days; and volatility, price, or "
            f"bid and ask. It has {listing(table.header.cells)}."
        )
    if not table.rows:
        raise InputError(f"{name} has no quotes under its header.")
    if "date" in known:
        dates = table.dates("date")
        if dates.nunique() > 1 if day is None else day not in dates:
            raise InputError(
                f"{name} has the dates {listing(dates.unique().strftime('%Y-%m-%d'), 4)}. Choose "
                "one with --date."
            )
        day = dates[0] if day is None else day
        table.rows = [row for row, each in zip(table.rows, dates, strict=True) if each == day]
    if "symbol" in known and len(symbols := set(map(as_label, table.cells("symbol")))) > 1:
        raise InputError(
            f"{name} has the symbols {listing(sorted(symbols), 4)}. Keep the rows of one, or drop "
            "that column if it names the options."
        )
    labels, years = _maturities(table, day)
    given = {
        n: table.numbers(n) if n in known else np.nan for n in ("forward", "rate", "underlying")
    }
    columns = {"expiry": labels, "years": years, "strike": table.numbers("strike"), **given}
    columns |= {"bid": table.numbers(way[0][0]), "ask": table.numbers(way[0][1])}
    rows = pd.DataFrame(columns).assign(is_put=table.puts() if "type" in known else False)
    table.require(rows["strike"] > 0, "the strike must be a positive number")
    table.require(~(rows[["forward", "underlying"]] <= 0).any(axis=1), "a price must be positive")
    table.require(~(rows["rate"].abs() > 0.5), "the rate must be a fraction, such as 0.05")
    notes = list(dict.fromkeys([*table.sheet.notes, *table.notes]))
    return Chain(name, day and f"{day:%Y-%m-%d}", rows, way[1], notes, [])


def _maturities(table: QuoteTable, day: pd.Timestamp | None) -> tuple[Any, Any]:
    """Each row's label and its years to expiry."""
    known, name = table.columns, table.sheet.name
    cells = set(table.cells("expiry")) if "expiry" in known else set()
    dated = any(parse_stamp(cell) or parse_stamp(cell, "YYYYMMDD") for cell in cells)
    expiries: Any = table.dates("expiry") if dated else None
    if "years" in known or "days" in known:
        years = table.numbers("years") if "years" in known else table.numbers("days") / _DAYS_A_YEAR
    elif dated:
        if day is None:
            raise InputError(f"{name} has expiries, but no date of its own. Give it with --date.")
        years = (expiries - day).days.to_numpy() / _DAYS_A_YEAR
    else:
        years = table.numbers("expiry")
        if (years == years.round()).all():
            raise InputError(f"{name}: call the column of maturities 'years' or 'days'.")
    table.require(years <= 50, "the maturity must be a number of years, up to 50")
    return (expiries.strftime("%Y-%m-%d") if dated else [f"{t:.4g}y" for t in years]), years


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
    chain["years"] = ((chain["expires"] - day).dt.days + (settled - hour) / 24) / _DAYS_A_YEAR
    chain["expiry"] = chain["expires"].dt.strftime("%Y-%m-%d ") + chain["root"]
    cautions = []
    if others := sorted(set(chain["root"]) - set(_EUROPEAN)):
        cautions.append(
            f"Options on {listing(others)} were taken to be European. If they are American, their "
            "forwards and the volatilities of puts are a little off."
        )
    chain[["forward", "rate", "underlying"]] = np.nan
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
