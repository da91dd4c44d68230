"""Columns that hold a realised variance, and the prices that they belong to."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsig.cube.grid import TRADING_DAYS
from distsig.cube.schema import matching
from distsig.errors import InputError, listing, suggest
from distsig.io.histories.series import VARIANCE, Series

LARGEST_USUAL = 1 / TRADING_DAYS
"""A day's variance at a volatility of 100% a year."""
_MOST_UNMATCHED = 0.1


def reverts_like_a_variance(values: NDArray[np.float64]) -> bool:
    """Whether a series is positive and leaps about from step to step, as no price does."""
    known = values[np.isfinite(values)]
    if len(known) < 50 or np.mean(known > 0) < 0.95:
        return False
    moves = np.diff(np.log(known[known > 0]))
    leaps = np.median(np.abs(moves)) > 0.12
    return bool(leaps and moves[1:] @ moves[:-1] < -0.15 * (moves @ moves))


def variance_names(variance: Any) -> list[str]:
    """The columns that the option `variance` names."""
    names = list(variance.values()) if isinstance(variance, Mapping) else [variance]
    if variance is not None and not all(isinstance(name, str) for name in names):
        raise InputError(
            f"variance must name a column, or a column for each asset, not {variance!r:.80}."
        )
    return [] if variance is None else names


def attach_variances(parts: list[Series], variance: Any, *, aside: bool) -> list[Series]:
    """The assets, each with its variance. One without a price stays, as its own variance.

    Without the option `variance`, columns that can only be daily variances are taken as such.
    `aside` only takes them out from among the prices.
    """
    names = [part.name for part in parts]
    named = [parts[matching(name, names)[0]] for name in variance_names(variance)]
    alike = [part for part in parts if _is_variance(part)]
    prices = [part for part in parts if not any(part is each for each in (*named, *alike))]
    chosen = named or alike
    if not chosen:
        return parts
    if not prices:
        for part in chosen:
            part.doubts += [f"Took {part.name!r} for a realised variance (--variance)."] * (
                not named
            )
        return [_alone(part) for part in chosen]
    if aside:
        return prices
    if isinstance(variance, Mapping):
        owners = [_owner(name, prices) for name in variance]
    elif len(prices) == 1:
        owners, chosen = prices, chosen[:1]
    else:
        raise InputError(
            f"{chosen[0].name!r} is a realised variance, but of which of "
            f"{listing(part.name for part in prices)}? Say so with --variance ASSET=COLUMN, or "
            "keep one of them with --column."
        )
    for owner, part in zip(owners, chosen, strict=True):
        _attach(owner, part)
    if unused := [part.name for part in alike if not any(part is each for each in chosen)]:
        prices[0].notes.append(f"Left out {listing(unused)} (--variance).")
    return prices


def _is_variance(part: Series) -> bool:
    values = part.frame["value"].to_numpy()
    if VARIANCE in part.frame or not reverts_like_a_variance(values):
        return False
    return bool(np.nanmedian(values) < LARGEST_USUAL)


def _owner(name: str, prices: list[Series]) -> Series:
    names = [part.name for part in prices]
    if not (spots := matching(str(name), names)):
        raise InputError(f"The history has no asset {name!r}. {suggest(name, names)}")
    return prices[spots[0]]


def _checked(part: Series) -> Any:
    if part.intraday:
        raise InputError(f"{part.name!r} has several variances a day. Give one for each day.")
    values = part.frame["value"].dropna()
    if (bad := ~values.between(0, np.inf, inclusive="left")).any():
        raise InputError(
            f"The variance {part.name!r} is {values[bad].iloc[0]:g} on {bad.idxmax():%Y-%m-%d}. "
            "Correct it, or leave that cell empty."
        )
    return values


def _alone(part: Series) -> Series:
    _checked(part)
    return replace(part, kind="level", frame=part.frame.assign(**{VARIANCE: part.frame["value"]}))


def _attach(price: Series, part: Series) -> None:
    values, dates = _checked(part), price.frame["value"].dropna().index
    shared = dates.intersection(values.index)
    span = slice(shared.min(), shared.max())
    longest = max(len(price.frame.loc[span]), len(values.loc[span])) if len(shared) else 1
    if len(shared) < (1 - _MOST_UNMATCHED) * longest:
        raise InputError(
            f"{price.name!r} and its variance {part.name!r} have only {len(shared):,} date(s) in "
            "common. Give both at one step, over the same years."
        )
    price.notes.append(f"Took {part.name!r} for the realised variance of {price.name!r}.")
    if shared[0] > dates[0] or shared[-1] < dates[-1]:
        (price.doubts if shared[-1] < dates[-1] else price.notes).append(
            f"Kept {shared[0]:%Y-%m-%d} to {shared[-1]:%Y-%m-%d}, when {part.name!r} is known."
        )
    price.doubts += [doubt for doubt in part.doubts if doubt not in price.doubts]
    price.frame, price.rows = price.frame.loc[span].assign(**{VARIANCE: values}), None
