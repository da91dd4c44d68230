"""The options of a trading game, as a table in order of date.

Each is a call on a price of 1, opened at a `row` of the history and expiring `steps` later.
"""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from distsig.core.arrays import Floats
from distsig.cube.grid import CALENDAR_DAYS, DAY, parse_span, steps_in
from distsig.errors import InputError
from distsig.io.calendar import weekdays_after
from distsig.io.track import Rows, Track
from distsig.pricing import black
from distsig.pricing.smile import MONEYNESS, check_moneyness, maturity_steps

_SAME_PRICE = 0.005


def keep(book: pd.DataFrame, kept: Any, why: str, left_out: Counter[str]) -> pd.DataFrame:
    """Some of the options. The others are counted under a reason."""
    left_out[why] += len(book) - int(np.sum(kept))
    if not np.any(kept):
        reasons = "; ".join(f"{count:,} because {why}" for why, count in left_out.items() if count)
        raise InputError(f"No option is left to trade. Left out: {reasons}.")
    return book[np.asarray(kept)].reset_index(drop=True)


def spreads(book: pd.DataFrame, side: str) -> Floats:
    """The implied volatilities of one side's prices, times the root of the maturity."""
    return black.implied_spread(book["strike"], book[side])


def on_a_grid(
    track: Track, split: int, behind: int, maturities: Any, moneyness: Any, every: str | None
) -> pd.DataFrame:
    """The same maturities and moneyness on evenly spaced dates. The market sets the strikes."""
    steps = list(maturity_steps(maturities, track.step, (len(track.dates) - split) // 2))
    places = check_moneyness(MONEYNESS if moneyness is None else moneyness)
    stride = 5 if every is None else steps_in(parse_span(every, "every"), track.step, "every")
    rows = np.arange(split + 1, len(track.dates), stride)
    grid = pd.MultiIndex.from_product([rows[track.behind[rows] >= behind], steps, places])
    book = grid.to_frame(index=False, name=["row", "steps", "moneyness"])
    book = book[track.ahead[book["row"]] >= book["steps"]].reset_index(drop=True)
    if book.empty:
        raise InputError(
            f"No option that starts after {track.day(split)} expires within the history. Give a "
            "longer one, an earlier train_until or shorter maturities."
        )
    return book


def from_quotes(
    quotes: pd.DataFrame, track: Track, split: int, behind: int, left_out: Counter[str]
) -> pd.DataFrame:
    """Quotes as calls on a price of 1, whose `market` is the time value."""
    ends = track.dates.searchsorted(quotes["expiry"], side="right") - 1
    book = quotes.assign(row=track.dates.get_indexer(quotes["date"]), end=ends)
    book["steps"] = book["end"] - book["row"]
    holiday = int(track.step == DAY)
    for why, test in {
        "the quote has no price": lambda b: b["quote"].notna(),
        "the date is not in the history": lambda b: b["row"] >= 0,
        "the date is within the training": lambda b: b["row"] > split,
        "too little history comes before": lambda b: track.behind[b["row"]] >= behind,
        "the history ends before the expiry": lambda b: b["expiry"] <= track.dates[-1],
        "the history has no price for the expiry": lambda b: _weekdays_missed(b, track) <= holiday,
        "the expiry is less than a step away": lambda b: b["steps"] > 0,
        "the history has a gap before the expiry": lambda b: track.ahead[b["row"]] >= b["steps"],
    }.items():
        book = keep(book, test(book), why, left_out)
    book = book.sort_values(["row", "steps", "strike"], ignore_index=True)
    spot = np.exp(track.values[book["row"]])
    if abs(off := (book["underlying"].astype(float) / spot).dropna().median() - 1) > _SAME_PRICE:
        raise InputError(
            f"The quotes' underlying is typically {off:+.1%} from the history of {track.asset!r}. "
            "The history must hold its own closes, not ones adjusted for dividends."
        )
    years = (book["expiry"] - book["date"]).dt.days / CALENDAR_DAYS
    growth = np.exp(book["rate"].fillna(0) * years)
    forward = book["forward"].fillna(spot * growth)
    book["strike"] /= forward
    if not (0.5 < book["strike"].median() < 2 and 0.5 < np.median(forward / spot) < 2):
        raise InputError(
            f"The quotes' strikes are far from the prices of {track.asset!r}, such as "
            f"{spot[0]:.6g}. The history must hold the underlying's own prices."
        )
    if book["is_volatility"].all():
        book["market"] = black.time_value(book["strike"], book["quote"] * np.sqrt(years))
    else:
        intrinsic = np.maximum(np.where(book["is_put"], 1, -1) * (book["strike"] - 1), 0)
        book["market"] = book["quote"] * growth / forward - intrinsic
    book["moneyness"] = np.log(book["strike"]) / spreads(book, "market")
    return book


def _weekdays_missed(book: pd.DataFrame, track: Track) -> Rows:
    """Between the last price up to each expiry, and the expiry."""
    return weekdays_after(track.dates[book["end"]], book["expiry"])
