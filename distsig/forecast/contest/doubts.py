"""Signs that a history's variances are not what they seem."""

import numpy as np
import pandas as pd

from distsig.core.arrays import Floats
from distsig.cube.grid import CALENDAR_DAYS, DAY, TRADING_DAYS
from distsig.errors import InputError
from distsig.io.histories.variances import reverts_like_a_variance
from distsig.io.track import Track

_POSSIBLE_RATIOS, _USUAL_RATIOS = (0.1, 5.0), (0.3, 2.5)
_POSSIBLE_VOLATILITIES, _USUAL_VOLATILITIES = (0.002, 1.0), (0.02, 0.5)
_STRAY, _LULL, _LULL_STEPS = 100, 1e-3, 5
_UNITS = (
    "It must be the variance of one whole step's log-return: not a volatility, an annual rate or "
    "in percent."
)


def dates_of(faults: pd.Series) -> str:
    """The dates that are marked, in a few words."""
    dates = faults.index[faults]
    first, last = (f"{date:%Y-%m-%d}" for date in dates[[0, -1]])
    return first if first == last else f"{len(dates):,} dates from {first} to {last}"


def squared_changes(track: Track) -> Floats:
    """At an annual rate, of the step that ends on each date; 0 after a gap."""
    return np.square(np.diff(track.values, prepend=0)) * (track.behind > 0) / float(track.step)


def doubt_units(track: Track, variance: Floats, priced: bool) -> list[str]:
    """Refuse a realised variance of an impossible size, and query an unusual one."""
    if priced:
        size = variance.mean() / max(squared_changes(track).mean(), 1e-300)
        possible, usual = _POSSIBLE_RATIOS, _USUAL_RATIOS
        text = f"The realised variance of {track.asset!r} is {size:.3g} times that of its returns."
    else:
        size = np.sqrt(np.median(variance[track.behind > 0]))
        possible, usual = _POSSIBLE_VOLATILITIES, _USUAL_VOLATILITIES
        text = f"As a variance, {track.asset!r} means a volatility of {size:.2%} a year."
    text = f"{text} {_UNITS}" + " With the price beside it, that is checked." * (not priced)
    if not possible[0] < size < possible[1]:
        raise InputError(text)
    return [] if usual[0] < size < usual[1] else [text]


def doubt_price(track: Track, closes: Floats) -> list[str]:
    """A caution about a series that is more likely a variance."""
    if not reverts_like_a_variance(closes):
        return []
    return [
        f"{track.asset!r} moves like a realised variance or volatility, but was taken for a "
        f"{track.kind}: this is the volatility of its changes. See the option 'variance'."
    ]


def doubt_calendar(track: Track) -> list[str]:
    """A caution about a daily history with far fewer days than an annual rate assumes."""
    days = sum((track.dates[run.stop - 1] - track.dates[run.start]).days for run in track.runs)
    a_year = CALENDAR_DAYS * np.count_nonzero(track.behind) / max(days, 1)
    if track.step != DAY or abs(a_year / TRADING_DAYS - 1) < 0.08:
        return []
    return [
        f"The history has {a_year:.0f} days a year, but annual rates assume {TRADING_DAYS}. They "
        f"are {np.sqrt(TRADING_DAYS / a_year):.2f} times those of a calendar year."
    ]


def strays(track: Track, variance: Floats, what: str) -> list[str]:
    """A caution about single variances that dwarf their neighbours."""
    series = pd.Series(variance, track.dates)
    usual = series.rolling(21, center=True, min_periods=5).median()
    if not (stray := (series > _STRAY * usual) & (usual > 0)).any():
        return []
    return [
        f"The {what} of {track.asset!r} is over {_STRAY} times that of the dates around it on "
        f"{dates_of(stray)}. It is kept; check for a misprint."
    ]


def lulls(track: Track, variance: Floats) -> list[str]:
    """A caution about stretches with next to no variance, as from a frozen feed."""
    recent = pd.Series(variance, track.dates).rolling(_LULL_STEPS).mean()
    if not (still := recent <= _LULL * recent.median()).any():
        return []
    return [
        f"The variance of {track.asset!r} is next to nothing in the {track.span(_LULL_STEPS)} up "
        f"to {dates_of(still)}. Check for a frozen feed or a change of units."
    ]
