"""Black's formula for a forward of 1, and its inverse.

Prices are time values: a call's for a strike from 1 up and a put's below, which keeps the digits of
a far strike. `spread` is the volatility times the root of the maturity.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, ndtr

from distsig.core.arrays import Floats

_NARROWEST, _WIDEST = 1e-7, 12.0


def _log_value(strike: Floats, spread: Floats) -> Floats:
    distance = np.abs(np.log(strike))
    first, second = (log_ndtr(-distance / spread + side * spread) for side in (0.5, -0.5))
    with np.errstate(divide="ignore"):
        rest = np.log(-np.expm1(np.minimum(distance + second - first, 0)))
    return first + rest + np.log(np.minimum(strike, 1))


def time_value(strike: ArrayLike, spread: ArrayLike) -> Floats:
    """The price of the option that is out of the money."""
    return np.exp(_log_value(np.asarray(strike, float), np.asarray(spread, float)))


def vega(strike: Floats, spread: Floats) -> Floats:
    """The slope of a price in the spread."""
    return np.exp(-0.5 * (spread / 2 - np.log(strike) / spread) ** 2) / np.sqrt(2 * np.pi)


def call_delta(price: Floats, strike: Floats, spread: Floats) -> Floats:
    """The hedge of a call."""
    return ndtr(np.log(price / strike) / spread + spread / 2)


def implied_spread(strike: ArrayLike, value: ArrayLike) -> Floats:
    """The spread that gives a time value, or NaN if none does.

    Bisection on the logarithms of both needs no starting guess, and works where vega vanishes.

    >>> implied_spread([1.5, 1.0, 0.9], [time_value(1.5, 0.02), 0.0, 0.95]).round(10).tolist()
    [0.02, nan, nan]
    """
    strikes, values = np.broadcast_arrays(np.asarray(strike, float), np.asarray(value, float))
    target = np.log(np.where(values > 0, values, np.nan))
    low, high = np.full(strikes.shape, _NARROWEST), np.full(strikes.shape, _WIDEST)
    possible = (_log_value(strikes, low) < target) & (target < _log_value(strikes, high))
    for _ in range(56):
        middle = np.sqrt(low * high)
        above = _log_value(strikes, middle) > target
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return np.where(possible, np.sqrt(low * high), np.nan)
