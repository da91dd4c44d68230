"""Checking what every question about risk asks for: levels, horizons and weights."""

import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from distsig.core.checks import probability, several
from distsig.core.doubts import caution
from distsig.cube.grid import TimeGrid, format_span
from distsig.errors import InputError, suggest

PORTFOLIO = "portfolio"
Weights = Mapping[str, float] | Sequence[float]
Levels = float | Sequence[float]
Weight = TypeVar("Weight")


def confidence_levels(levels: Levels) -> list[float]:
    """Distinct levels such as 0.99, with a warning if one looks like the size of a tail."""
    chosen = list(dict.fromkeys(probability("level", each) for each in several(levels, "level")))
    if min(chosen) < 0.5:
        caution(
            f"The level {min(chosen):g} is a confidence level, so it measures gains. For the worst "
            f"{100 * min(chosen):g}% of outcomes ask for {1 - min(chosen):g}.",
            stacklevel=4,
        )
    return chosen


def grid_horizons(grid: TimeGrid, horizons: str | Sequence[str]) -> dict[str, int]:
    """Each horizon as the user spelt it, with its position in time."""
    spans = several(horizons, "horizon")
    if spans == ["all"]:
        return {format_span(grid.step * i): i for i in range(1, grid.steps + 1)}
    return {str(span): grid.index(span) for span in spans}


def weights_by_name(pairs: Iterable[tuple[object, Weight]]) -> dict[str, Weight]:
    """Key weights by text, as assets are named, so that a ticker such as 7203 finds its asset."""
    named: dict[str, Weight] = {}
    for name, weight in pairs:
        if str(name) in named:
            raise InputError(f"The weights name {str(name)!r} twice. Give it one weight.")
        named[str(name)] = weight
    return named


def portfolio_shares(
    weights: Weights, assets: Sequence[str], kinds: Sequence[str], owner: str = "scenarios have"
) -> NDArray[np.float64]:
    """A share for each asset, from weights by name or in order that sum to 1."""
    if isinstance(weights, Mapping | pd.Series):
        by_name = weights_by_name(weights.items())
    else:
        listed = several(weights, "weight")
        if len(listed) != len(assets):
            raise InputError(f"There are {len(assets)} assets but {len(listed)} weights.")
        by_name = dict(zip(assets, listed, strict=True))
    shares = np.zeros(len(assets))
    for name, weight in by_name.items():
        if name not in assets:
            raise InputError(f"The {owner} no asset {name!r}. {suggest(name, assets)}")
        position = list(assets).index(name)
        if not isinstance(weight, Real) or not math.isfinite(weight):
            raise InputError(f"The weight of {name!r} must be a finite number, not {weight!r}.")
        if weight and kinds[position] != "price":
            raise InputError(f"{name!r} is a level, not a price, so a portfolio cannot hold it.")
        shares[position] = weight
    check_total(shares.sum())
    return shares


def check_total(total: float) -> None:
    """Refuse weights that do not sum to 1."""
    if abs(total - 100) < 0.5:
        raise InputError(
            f"The weights sum to {total:.7g}; they must sum to 1. They look like percentages: for "
            "60% write 0.6, or in a file or a command add the % sign."
        )
    if abs(total - 1) > 1e-6:
        raise InputError(
            f"The weights sum to {total:.7g}; they must sum to 1. Divide each position by the "
            "capital, and hold any rest as cash: an asset whose price stands still."
        )
