"""The columns of a table of option quotes, found by their headers."""

import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from distsig.core.arrays import Floats
from distsig.errors import InputError, listing
from distsig.io.tables.dates import parse_stamp, settle_dates
from distsig.io.tables.files import as_cell, read_headed_sheet
from distsig.io.tables.numbers import as_label, decimal_mark, is_missing, readings
from distsig.io.tables.sheet import Row, Sheet
from distsig.io.tables.words import key

HEADERS = {
    "date": "date quotedate tradedate",
    "expiry": "expiry expiration expirationdate expirydate exdate maturity",
    "strike": "strike strikeprice",
    "type": "type optiontype cpflag putcall callput right",
    "forward": "forward fwd forwardprice",
    "rate": "rate interestrate riskfreerate",
    "underlying": "underlyingprice underlyinglast spot spotprice",
    "symbol": "symbol ticker secid underlyingsymbol",
    "price": "price mid midprice premium",
    "bid": "bid bestbid",
    "ask": "ask offer bestoffer",
    "volatility": "volatility impliedvolatility implvolatility impliedvol iv",
}
_RATES = "rate", "dividend_yield"
_IS_PUT = {"c": False, "call": False, "p": True, "put": True}


def quote_sheet(source: Any) -> tuple[Sheet, list[str]]:
    """Return the cells of a file or a DataFrame, and any caution on its other sheets."""
    if isinstance(source, str | os.PathLike):
        sheet, more = read_headed_sheet(source, HEADERS["strike"].split())
        caution = (
            f"{source} also has quotes in {listing(more)}, which are not read. No option adds "
            "them, so put all that you want in one sheet."
        )
        return sheet, [caution] * bool(more)
    if not isinstance(source, pd.DataFrame):
        raise InputError(f"Quotes must be a file or a DataFrame, not {type(source).__name__}.")
    frame = source.reset_index() if any(source.index.names) else source
    lines = [frame.columns, *frame.astype(object).to_numpy()]
    rows = [Row(i, [as_cell(value) for value in line]) for i, line in enumerate(lines)]
    return Sheet("The quotes", "quotes", rows), []


class QuoteTable:
    """`columns` says where each role is. `headers` has the words for each role, in one string."""

    def __init__(self, sheet: Sheet, headers: Mapping[str, str]) -> None:
        roles = {word: role for role, words in headers.items() for word in words.split()}
        marks = (any(roles.get(key(c)) == "strike" for c in row.cells) for row in sheet.rows[:50])
        top = next((i for i, marked in enumerate(marks) if marked), 0)
        self.sheet, self.header, self.rows = sheet, sheet.rows[top], sheet.rows[top + 1 :]
        self.columns: dict[str, int] = {}
        self.notes: list[str] = []
        for column, cell in enumerate(self.header.cells):
            role = roles.get(key(cell))
            if role is not None and self.columns.setdefault(role, column) != column:
                raise InputError(
                    f"{sheet.name} has two columns for the {role}. Keep one, and give each option "
                    "a row of its own."
                )
        used = self.columns.values()
        if idle := [cell for i, cell in enumerate(self.header.cells) if cell and i not in used]:
            self.notes.append(f"Left out the column(s) {listing(map(as_label, idle))}.")

    def cells(self, name: str) -> list[Any]:
        return [row.at(self.columns[name]) for row in self.rows]

    def title(self, name: str) -> str:
        return str(self.header.at(self.columns[name]))

    def _where(self, row: int) -> str:
        return self.sheet.where(self.rows[row].line)

    def require(self, holds: Any, fault: str) -> None:
        if not np.all(holds):
            raise InputError(f"{self._where(int(np.argmin(holds)))}: {fault}. Correct it.")

    def require_rows(self) -> None:
        if not self.rows:
            raise InputError(f"{self.sheet.name} has no quotes under its header.")

    def require_one_symbol(self) -> None:
        cells = self.cells("symbol") if "symbol" in self.columns else ()
        if len(symbols := set(map(as_label, cells))) > 1:
            raise InputError(
                f"{self.sheet.name} has the symbols {listing(sorted(symbols), 4)}. Keep the rows "
                "of one underlying, or drop that column if it names the options."
            )

    def numbers(self, name: str) -> Floats:
        cells, others = self.cells(name), (cell for row in self.rows for cell in row.cells)
        mark, notes = decimal_mark(cells, others, self.sheet.separator, self.sheet.name)
        self.notes += notes
        values = [np.nan if is_missing(cell) else readings(cell)[mark == ","] for cell in cells]
        self.require([value is not None for value in values], f"the {name} is not a number")
        found = np.array(values, float)
        self.require(~np.isinf(found), f"the {name} is infinite")
        if re.search(r"%|per ?cent|pct", self.title(name).lower()):
            found = self._from_percent(name, found, cells)
        if name == "strike":
            self.require(found > 0, "the strike must be a positive number")
        elif name in _RATES:
            self.require(~(np.abs(found) > 0.5), f"the {name} must be a fraction, such as 0.05")
        return found

    def _from_percent(self, name: str, found: Floats, cells: list[Any]) -> Floats:
        """A cell with a sign of its own is a fraction already, as is one that Excel shows so."""
        title = f"{self.sheet.name}: {self.title(name)!r}"
        if name not in _RATES and not name.endswith("volatility"):
            raise InputError(f"{title} is in percent. Give the {name} in the underlying's units.")
        bare = np.array(["%" not in str(cell) for cell in cells])
        usual = 0.1 if name in _RATES else 1.0
        if (largest := np.nanmax(np.abs(found[bare]), initial=0)) and largest < usual:
            raise InputError(
                f"{title} says percent, but its values may be fractions. Give fractions, under a "
                "header without that word or sign."
            )
        self.notes += [f"Read {self.title(name)!r} in percent."] * bool(bare.any())
        return np.where(bare, found / 100, found)

    def dates(self, name: str) -> pd.DatetimeIndex:
        cells = self.cells(name)
        parsed = {cell: parse_stamp(cell) or parse_stamp(cell, "YYYYMMDD") for cell in set(cells)}
        self.require([parsed[cell] is not None for cell in cells], f"the {name} is not a date")
        stamps: Any = [parsed[cell] for cell in cells]
        if name == "expiry":  # a two-digit year that is still to come was read as a past one
            stamps = [
                s._replace(year=s.year + 100 * (s.short_year and s.year < 1970)) for s in stamps
            ]
        try:
            settled = settle_dates(stamps, cells, None, self._where)
        except InputError as error:
            cause = str(error).partition(" Set --date-order")[0]
            raise InputError(f"{cause} Write dates as 2024-01-31.") from None
        self.notes += settled.notes
        return pd.DatetimeIndex(settled.days.astype("M8[ns]"))

    def puts(self) -> list[bool]:
        words = [key(cell) for cell in self.cells("type")]
        self.require([word in _IS_PUT for word in words], "the type must be call or put")
        return [_IS_PUT[word] for word in words]
