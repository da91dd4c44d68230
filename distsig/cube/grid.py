"""Spans of time, as exact fractions of a year, and the evenly spaced grid of a cube."""

import math
import re
from dataclasses import dataclass
from fractions import Fraction
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike, NDArray

from distsig.core.checks import positive_number
from distsig.core.numerals import in_ascii
from distsig.errors import InputError

TRADING_DAYS, CALENDAR_DAYS = 252, 365.25  # in a year
DAY, WEEK = Fraction(1, TRADING_DAYS), Fraction(1, 52)
MONTH, QUARTER, YEAR = Fraction(1, 12), Fraction(1, 4), Fraction(1)
MAX_STEPS = 1_000_000

_SPELLINGS = {
    DAY: ("d", "day", "days"),
    WEEK: ("w", "wk", "week", "weeks"),
    MONTH: ("mo", "m", "month", "months"),
    QUARTER: ("q", "quarter", "quarters"),
    YEAR: ("y", "yr", "year", "years"),
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words}
_ADJECTIVES = {"daily": DAY, "weekly": WEEK, "monthly": MONTH, "quarterly": QUARTER}
_ADJECTIVES |= dict.fromkeys(("annual", "annually", "yearly"), YEAR)
_SPAN = re.compile(r"([0-9]{1,9}(?:\.[0-9]{1,9}|/[1-9][0-9]{0,8})?) *([a-z]+)")


def parse_span(text: object, name: str = "span") -> Fraction:
    """Read a span such as ``"18mo"`` as years. A day is a trading day, 1/252 of a year.

    >>> parse_span("18mo"), parse_span("21d")
    (Fraction(3, 2), Fraction(1, 12))
    """
    if isinstance(text, Fraction) and text > 0:
        return text
    cleaned = in_ascii(text).lower() if isinstance(text, str) else ""
    if cleaned in _ADJECTIVES:
        return _ADJECTIVES[cleaned]
    match = _SPAN.fullmatch(cleaned)
    if not match or match[2] not in _UNITS or not Fraction(match[1]):
        marked = re.search(r"[0-9](,[0-9]|\.[0-9]{3}$)", cleaned)
        hint = " Put no mark between thousands, and a point before decimals." if marked else ""
        raise InputError(
            f"The {name} {text!r} is not a span of time. Write a positive number and a unit, as in "
            f"'10d', '1w', '1mo', '1q' or '20y'.{hint}"
        )
    if _UNITS[match[2]] != YEAR and re.fullmatch(r"[1-9][0-9]{0,2}\.[0-9]{3}", match[1]):
        raise InputError(
            f"The {name} {text!r} is ambiguous, because a point is a decimal mark. For thousands "
            f"write {cleaned.replace('.', '')}, and otherwise {Fraction(match[1])}{match[2]}."
        )
    return Fraction(match[1]) * _UNITS[match[2]]


def years_in(span: object, name: str = "horizon") -> float:
    """A span such as ``"3mo"``, or a positive number of years, in years."""
    if isinstance(span, Real) and not isinstance(span, bool):
        return positive_number(name, span)
    return float(parse_span(span, name))


def format_span(years: Fraction) -> str:
    """Spell a span in the largest unit that divides it.

    >>> format_span(Fraction(3, 2)), format_span(Fraction(5, 252))
    ('18mo', '5d')
    """
    for unit in (YEAR, MONTH, WEEK, DAY):
        if (years / unit).denominator == 1:
            return f"{years / unit}{_SPELLINGS[unit][0]}"
    return f"{years}y"


def common_step(a: Fraction, b: Fraction) -> Fraction:
    """The shortest span that is a whole number of both steps."""
    return Fraction(math.lcm(a.numerator, b.numerator), math.gcd(a.denominator, b.denominator))


def steps_in(span: Fraction, step: Fraction, name: str) -> int:
    """How many steps make a span. Nothing is rounded."""
    if span % step:
        raise InputError(
            f"The {name} {format_span(span)} is not a whole number of steps of "
            f"{format_span(step)}. Try {format_span(math.ceil(span / step) * step)}."
        )
    return int(span / step)


@dataclass(frozen=True)
class TimeGrid:
    """The times 0, `step`, ..., `steps` × `step`, in years."""

    step: Fraction
    steps: int

    def __post_init__(self) -> None:
        if self.steps > MAX_STEPS:
            raise InputError(f"{self.steps:,} time steps are too many; the limit is {MAX_STEPS:,}.")

    @classmethod
    def spanning(cls, horizon: object, step: object) -> "TimeGrid":
        """The grid for spans as users write them."""
        size = parse_span(step, "step")
        return cls(size, steps_in(parse_span(horizon, "horizon"), size, "horizon"))

    @classmethod
    def from_times(cls, times: ArrayLike) -> "TimeGrid":
        """Recover the grid from a cube's time coordinate."""
        values = np.asarray(times)
        if values.size < 2:
            raise InputError("Scenarios need at least two points in time: time 0 and one step.")
        if values.dtype.kind in "fiu" and np.isfinite(values).all() and values[-1] > 0:
            steps = values.size - 1
            grid = cls(Fraction(float(values[-1]) / steps).limit_denominator(10_000), steps)
            if grid.step and np.allclose(values, grid.times, rtol=1e-6, atol=0):
                return grid
        raise InputError(
            "The scenarios' time coordinate must be in years, start at 0 and rise in even steps; "
            f"it begins {values[:3].tolist()}. Set it with as_scenarios(values, step=...)."
        )

    @property
    def dt(self) -> float:
        """The step in years."""
        return float(self.step)

    @property
    def horizon(self) -> Fraction:
        """The last time, in years."""
        return self.step * self.steps

    @property
    def times(self) -> NDArray[np.float64]:
        """All the times, in years."""
        return np.arange(self.steps + 1) * float(self.step.numerator) / self.step.denominator

    def index(self, span: object, name: str = "horizon") -> int:
        """The position of a time after 0 on the grid."""
        years = parse_span(span, name)
        if years > self.horizon:
            raise InputError(
                f"The {name} {format_span(years)} is longer than the scenarios, which end at "
                f"{format_span(self.horizon)}."
            )
        return steps_in(years, self.step, name)
