"""The trading game (Morel, Mallat and Bouchaud 2023, §V-B)."""

import math
import warnings
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from distsig.core.arrays import Floats
from distsig.core.checks import positive_number, whole_number
from distsig.cube.grid import parse_span
from distsig.errors import DistsigWarning, InputError
from distsig.forecast.contest.schedule import training_end
from distsig.forecast.shadowing.api import Shadowing
from distsig.io.history import whole_history
from distsig.io.quotes import read_quotes
from distsig.io.track import Rows, Track
from distsig.models import PDV
from distsig.models.pdv import WARM_UP
from distsig.pricing import black
from distsig.pricing.book import from_quotes, keep, on_a_grid, spreads
from distsig.pricing.game_result import GameResult
from distsig.pricing.players import Calls, Player, pdv_player, shadowing_player

_TIE = 1e-9
_IMPOSSIBLE = "the market's price is not possible"
_UNPRICED = "the model had too few paths for a price"
_MANY, _FAR_APART = 0.05, 1.6


def trading_game(
    history: Any,
    *,
    model: Any,
    market: Any,
    maturities: str | Sequence[str] | None = None,
    moneyness: Sequence[float] | None = None,
    every: str | None = None,
    train_until: Any = None,
    hedge_volatility: float = 0.2,
    seed: int = 0,
) -> GameResult:
    """Buy the calls that a model finds cheap in a market, sell the others, and hedge to expiry.

    Parameters
    ----------
    history
        Of the underlying price.
    model
        A `Shadowing` or its library; a `PDV` model; or ``"pdv"``, fitted anew for each maturity.
    market
        Another such model, or a file or DataFrame of quotes.
    maturities, moneyness, every
        What a market that is a model quotes, as for `hedged_smile`, and how often; by default every
        fifth step.
    train_until
        Trading starts after this date. By default it is the last that the models have seen, or the
        one before the first quote, or two thirds of the way.
    hedge_volatility
        Of the Black–Scholes delta that hedges each trade at every step.
    seed
        For the paths of a PDV model.

    Returns
    -------
    GameResult
        With ``profit`` and its ``error``, and the tables ``trades`` and ``by_option``.
    """
    history, hedge = whole_history(history), positive_number("hedge_volatility", hedge_volatility)
    seed, sides = whole_number("seed", seed, minimum=0), [_side(model), _side(market)]
    if sides[0] is None:
        raise InputError(f"model must be a library, a Shadowing, a PDV or 'pdv', not {model!r}.")
    shadowings = [side for side in sides if isinstance(side, Shadowing)]
    track = shadowings[0]._track(history) if shadowings else Track.of(history)
    if track.kind != "price":
        raise InputError(f"{track.asset!r} is a level, and options are priced on a price.")
    for side in sides:
        _check_step(side, track)
    behind = max([math.ceil(WARM_UP / track.step), *(s._embedding.memory for s in shadowings)])
    seen = max(filter(None, map(_seen, sides)), default=None)
    left_out: Counter[str] = Counter()
    cautions, notes = list[str](), list(track.notes)

    if sides[1] is None:
        if not (maturities is None and moneyness is None and every is None):
            raise InputError("Quotes say what is traded: give no maturities, moneyness or every.")
        quotes, said = read_quotes(market)
        if train_until is None and quotes["date"].min() > track.dates[0]:
            train_until = quotes["date"].min() - pd.Timedelta(days=1)
        split, notes = _split(track, train_until, None), notes + said.notes
        cautions += said.cautions
        book = from_quotes(quotes, track, split, behind, left_out)
    else:
        split = _split(track, train_until, seen)
        book = on_a_grid(track, split, behind, maturities, moneyness, every)
    if seen is not None and not book.empty and seen > track.day(book["row"].min()):
        cautions.append(
            f"A model was fitted to data up to {seen}, so earlier trades are in sample."
        )
    training = history.sel(asset=[track.asset], date=slice(None, track.dates[split]))
    if sides[1] is not None:
        book["strike"], book["market"] = _ask(_player(sides[1], training, track, seed), track, book)
    book = keep(book, spreads(book, "market") > 0, _IMPOSSIBLE, left_out)
    book["model"] = _ask(_player(sides[0], training, track, seed), track, book, struck=True)[1]
    book = keep(book, book["model"].notna(), _UNPRICED, left_out)

    gap = book["model"] - book["market"]
    side = np.sign(gap).where(gap.abs() > _TIE * book["market"], 0).astype(int)
    roots = np.sqrt(book["steps"] * float(track.step))
    trades = pd.DataFrame(
        {
            "date": track.dates[book["row"]].strftime("%Y-%m-%d"),
            "maturity": book["steps"].map(track.span),
            "steps": book["steps"],
            "moneyness": book["moneyness"],
            "strike": book["strike"],
            "market_volatility": spreads(book, "market") / roots,
            "model_volatility": spreads(book, "model") / roots,
            "side": side,
            "profit": 100 * side * (_hedged_payoffs(track, book, hedge) - book["market"]),
        }
    )
    notes += [f"Left out {count:,} option(s): {why}." for why, count in left_out.items() if count]
    cautions += _doubts(trades, left_out)
    for caution in cautions:
        warnings.warn(caution, DistsigWarning, stacklevel=2)
    error = _error(book["row"].to_numpy(), trades["profit"].to_numpy(), int(book["steps"].max()))
    names = _name(sides[0]), _name(sides[1])
    return GameResult(track.asset, *names, trades, error, track.cautions + cautions, notes)


def _doubts(trades: pd.DataFrame, left_out: Counter[str]) -> list[str]:
    found, lost = [], left_out[_IMPOSSIBLE] + left_out[_UNPRICED]
    if (share := lost / (lost + len(trades))) > _MANY:
        found.append(
            f"One side had no usable price for {share:.0%} of the options. Those are seldom a fair "
            "sample, so leaving them out can move the profit."
        )
    ratio = (trades["market_volatility"] / trades["model_volatility"]).dropna().median()
    if ratio > _FAR_APART or ratio < 1 / _FAR_APART:
        found.append(
            f"The market's volatility is typically {ratio:.2g} times the model's. Check that both "
            "describe the same underlying, in the same units."
        )
    return found


def _side(given: Any) -> Shadowing | PDV | str | None:
    """A model, or None for quotes."""
    if isinstance(given, xr.DataArray):
        return Shadowing(given)
    is_model = isinstance(given, Shadowing | PDV) or (isinstance(given, str) and given == "pdv")
    return given if is_model else None


def _name(side: Any) -> str:
    return "shadowing" if isinstance(side, Shadowing) else "the quotes" if side is None else "pdv"


def _seen(side: Any) -> str | None:
    if isinstance(side, PDV):
        return side.fitted_until.isoformat() if side.fitted_until else None
    return side._fitted_until if isinstance(side, Shadowing) else None


def _check_step(side: Any, track: Track) -> None:
    own = parse_span(side.period) if isinstance(side, PDV) else getattr(side, "_step", track.step)
    if own != track.step:
        raise InputError(f"Both sides of the game must move at the same step, {track.span(1)}.")


def _split(track: Track, given: Any, seen: str | None) -> int:
    row = training_end(track, given, seen)
    return 2 * len(track.dates) // 3 if row is None else row


def _player(side: Any, training: xr.DataArray, track: Track, seed: int) -> Player:
    if isinstance(side, Shadowing):
        return shadowing_player(side)
    if isinstance(side, PDV):
        return pdv_player(lambda steps: side, seed)
    return pdv_player(lambda n: PDV.fit(training, step=track.span(1), horizon=track.span(n)), seed)


def _ask(player: Player, track: Track, book: pd.DataFrame, *, struck: bool = False) -> Floats:
    """The strikes and time values of a book that is in order of date."""
    column, days = "strike" if struck else "moneyness", book.groupby("row")
    calls = [Calls(day["steps"].to_numpy(), day[column].to_numpy(), struck) for _, day in days]
    return np.hstack(player(track, np.unique(book["row"]), calls))


def _hedged_payoffs(track: Track, book: pd.DataFrame, volatility: float) -> Floats:
    """What a call pays, less its intrinsic value and the gains of a Black–Scholes hedge."""
    rows, steps, strikes = (book[name].to_numpy() for name in ("row", "steps", "strike"))

    def price(where: Rows, after: Any) -> Floats:
        return np.exp(track.values[where + after] - track.values[where])

    out = np.maximum(price(rows, steps) - strikes, 0) - np.maximum(1 - strikes, 0)
    for step in range(steps.max()):
        live = steps > step
        now, spread = price(rows[live], step), np.sqrt((steps[live] - step) * float(track.step))
        delta = black.call_delta(now, strikes[live], volatility * spread)
        out[live] -= delta * (price(rows[live], step + 1) - now)
    return out


def _error(rows: Rows, profits: Floats, longest: int) -> float:
    """Of the mean, by Newey and West, over twice the time for which trades overlap."""
    sums, reach = np.bincount(rows - rows.min(), profits - profits.mean()), 2 * longest
    if len(sums) < 2 * reach:
        return math.nan
    windows = np.convolve(sums, np.ones(reach))
    return math.sqrt(np.sum(windows**2) / reach / (1 - reach / len(sums))) / len(profits)
