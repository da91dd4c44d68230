"""A user's table of option quotes, with a row for each option on each date."""

from typing import Any

import numpy as np
import pandas as pd

from distsig.core.checks import LARGEST_RATE
from distsig.errors import InputError, listing
from distsig.io.quote_table import HEADERS, QuoteTable, quote_sheet
from distsig.io.remarks import Remarks

_OPTIONAL = "forward", "rate", "underlying"


def read_quotes(source: Any) -> tuple[pd.DataFrame, Remarks]:
    """A table of date, expiry, strike, quote, is_put, is_volatility and `_OPTIONAL`; remarks."""
    sheet, cautions = quote_sheet(source)
    table = QuoteTable(sheet, HEADERS)
    known = table.columns
    quoted = next(
        (way for way in (["bid", "ask"], ["price"], ["volatility"]) if known.keys() >= {*way}), None
    )
    if quoted is None or not known.keys() >= {"date", "expiry", "strike"}:
        raise InputError(
            f"{table.sheet.name} needs the columns date, expiry and strike, and then price, or bid "
            f"and ask, or volatility. It has {listing(table.header.cells)}."
        )
    table.require_rows()
    table.require_one_symbol()
    parts = [table.numbers(name) for name in quoted]
    table.require(~(parts[0] > parts[-1]), "the bid is above the ask")
    quotes = pd.DataFrame(
        {
            "date": table.dates("date"),
            "expiry": table.dates("expiry"),
            "strike": table.numbers("strike"),
            **{name: table.numbers(name) if name in known else np.nan for name in _OPTIONAL},
            "quote": np.mean(parts, axis=0),
            "is_put": table.puts() if "type" in known else False,
            "is_volatility": quoted == ["volatility"],
        }
    )
    table.require(~(quotes["forward"] <= 0), "the forward must be positive")
    table.require(~(quotes["quote"] < 0), "the quote is negative")
    table.require(quotes["expiry"] >= quotes["date"], "the expiry comes before the date")
    quotes["quote"] = quotes["quote"].where(quotes["quote"] > 0)
    if quoted == ["volatility"] and quotes["quote"].median() > LARGEST_RATE:
        raise InputError(f"{table.sheet.name}: write a volatility of 20% as 0.2 or as 20%, not 20.")
    if "type" not in known and quoted != ["volatility"]:
        table.notes.append("With no column 'type', every price was taken for a call's.")
    if bare := int(quotes["forward"].isna().sum()):
        table.notes.append(
            f"{bare:,} quote(s) have no 'forward'. Dividends were taken to be 0, and so was "
            "interest unless there is a 'rate'."
        )
    if quoted != ["volatility"] and (quotes["forward"].notna() & quotes["rate"].isna()).any():
        table.notes.append(
            "Prices with no 'rate' were taken as not discounted, which lowers the volatility of "
            "options in the money."
        )
    return quotes, Remarks(cautions, list(dict.fromkeys([*sheet.notes, *table.notes])))
