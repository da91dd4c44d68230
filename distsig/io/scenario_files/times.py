"""A scenario file's time labels, and the step that they imply."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from distsig.core.arrays import Floats, Ints
from distsig.cube.grid import CALENDAR_DAYS, DAY, MONTH, QUARTER, WEEK, YEAR, format_span
from distsig.errors import InputError
from distsig.io.calendar import LONGEST_HOLIDAY
from distsig.io.tables import words
from distsig.io.tables.dates import parse_stamp, settle_dates
from distsig.io.tables.numbers import Cell, as_label, readings

_UNITS = (
    (YEAR, words.YEAR - {"an"} | {"y"}),
    (QUARTER, words.QUARTER | {"q"}),
    (MONTH, words.MONTH | {"m", "mth"}),
    (WEEK, words.WEEK | {"w"}),
    (DAY, words.DAY | {"d"}),
)
_NUMBERED = re.compile(r"([^0-9]*?)([0-9]{1,15}(?:\.[0-9]+)?)([^0-9]*)")
_DAYS_A_MONTH = CALENDAR_DAYS / 12


@dataclass(frozen=True)
class Times:
    """A number for each time, if the file has any: in `unit` years, or days since 1970 if dated."""

    numbers: Floats | None = None
    unit: Fraction | None = None
    dated: bool = False

    def describe(self, index: int) -> str:
        """One time as the file has it, for a message."""
        number = index if self.numbers is None else self.numbers[index]
        return str(np.datetime64(int(number), "D")) if self.dated else f"{number:.10g}"

    @property
    def from_zero(self) -> bool:
        """Whether the first label is time 0."""
        return self.numbers is not None and not self.dated and bool(self.numbers[0] == 0)

    @property
    def begins_late(self) -> bool:
        """Whether the first label is one step after time 0."""
        if self.numbers is None or self.dated:
            return False
        spacing = self.numbers[1] - self.numbers[0] if len(self.numbers) > 1 else self.numbers[0]
        return bool(spacing > 0 and abs(self.numbers[0] - spacing) < 0.2 * spacing)


def unit_of(label: object) -> Fraction | None:
    """The unit of time that a label names, in years.

    >>> unit_of("Time (months)"), unit_of("Timestep")
    (Fraction(1, 12), None)
    """
    found = [unit for unit, names in _UNITS if not names.isdisjoint(words.tokens(label))]
    return found[0] if len(found) == 1 else None


def names_times(label: object) -> bool:
    """Whether a header announces times, and not values that merely have a term or a unit."""
    known = words.STEP | words.CLOCK | words.DATE
    filler = {"in", "projection", "proj", "end", "step", *words.NUMBERING}
    parts = [word for word in words.tokens(label) if word not in filler]
    by_parts = bool(parts) and all(w in known or (len(w) > 1 and unit_of(w)) for w in parts)
    return words.key(label) in known or by_parts


def split_numbered(cell: Cell) -> tuple[str, float] | None:
    """A label such as ``Month 3`` as its wording and its number."""
    match = _NUMBERED.fullmatch(as_label(cell))
    return (f"{match[1]} {match[3]}".strip(), float(match[2])) if match else None


def read_labels(
    cells: Sequence[Cell], title: Cell, mark: str, order: str | None, name: str
) -> Times:
    """Times from their labels: numbers, numbers with a word, or dates."""
    numbers = [readings(cell).using(mark) for cell in cells]
    form = None
    if all(number is not None and abs(number) < 1e15 for number in numbers):
        forms = ["YYYYMMDD", "YYYYMM"]
        if words.key(title) in words.DATE - {"period"} and min(n or 0 for n in numbers) > 10_000:
            forms.append("spreadsheet day numbers")
        form = next((f for f in forms if all(parse_stamp(cell, f) for cell in cells)), None)
        if form is None:
            return Times(np.array(numbers, dtype=float), unit_of(title))
    stamps = [stamp for cell in cells if (stamp := parse_stamp(cell, form))]
    if len(stamps) == len(cells):
        # Scenarios look ahead, so 35 is not 1935.
        stamps = [s._replace(year=2000 + s.year % 100) if s.short_year else s for s in stamps]
        dates = settle_dates(stamps, cells, order, lambda _: name)
        return Times(dates.days.astype(float), dated=True)
    parts = [split_numbered(cell) for cell in cells]
    if None in parts or (stamps and len(stamps) > len(cells) / 2):
        odd = next(c for c in cells if not (parse_stamp(c) if stamps else split_numbered(c)))
        shown = repr(as_label(odd)[:60]) if odd != "" else "an empty label"
        raise InputError(
            f"{name}: {shown} is not a time or a date, but stands among them. No option mends "
            "that, so correct the file."
        )
    counts = np.array([part[1] for part in parts if part])
    units = [unit_of(part[0]) for part in parts if part]
    named = [unit for unit, count in zip(units, counts, strict=True) if count]
    if not named or None in named:
        return Times(counts, unit_of(title))
    if set(named) == {DAY}:
        return Times(counts, DAY)
    return Times(counts * np.array([float(unit or 0) for unit in units]), YEAR)


def in_order(times: Times) -> tuple[Times, Ints | None]:
    """Return the times in rising order, and that order if it is not the one that they had."""
    numbers = times.numbers
    if numbers is None or (np.diff(numbers) > 0).all() or len(set(numbers)) < len(numbers):
        return times, None  # times that repeat are refused as they stand
    order = np.argsort(numbers)
    return replace(times, numbers=numbers[order]), order


def settle_step(times: Times, step: Fraction | None, name: str) -> tuple[Fraction, list[str]]:
    """The time between points, from the labels or the user, who must not disagree; and a note."""
    own, certain, notes = None, True, []
    if times.numbers is not None and len(times.numbers) > 1:
        gaps = np.diff(times.numbers)
        if times.dated:
            own = _dated_step(times, gaps, name)
        else:
            _check_even(times, np.abs(gaps - np.median(gaps)) >= 0.2 * np.median(gaps), name)
            spacing = float(gaps.mean())
            own = _snap(spacing * float(times.unit or 1), len(gaps))
            certain = times.unit is not None
            if times.unit == DAY and step != own and (calendar := _calendar_step(spacing)):
                own, notes = calendar, ["Took the days for calendar days, not trading days."]
            is_calendar = times.numbers[0] > 1900 and times.numbers[-1] < 2300 and spacing == 1
            if not certain and not is_calendar and own not in (DAY, WEEK, MONTH, QUARTER, YEAR / 2):
                own = None
    elif times.numbers is not None and times.unit is not None and times.numbers[0] > 0:
        own = _snap(times.numbers[0] * float(times.unit), 1)
    if step is not None:
        if own is not None and own != step and certain:
            raise InputError(
                f"The times in {name} are {format_span(own)} apart, but --step says "
                f"{format_span(step)}. It describes the file and does not resample it, so leave it "
                "out."
            )
        return step, notes
    if own is None:
        raise InputError(
            f"{name} does not say how much time lies between its points. Set --step, for instance "
            "--step 1mo or --step 1y."
        )
    return own, notes if certain else [f"Took the times for years: a step of {format_span(own)}."]


def _calendar_step(days: float) -> Fraction | None:
    """The step that 7, 30 or 365 days stand for, which nobody means as trading days."""
    if days in (7, 14):
        return round(days / 7) * WEEK
    months = (n for n in (1, 3, 6, 12) if abs(days / (n * _DAYS_A_MONTH) - 1) < 0.02)
    return next((n * MONTH for n in months), None)


def _snap(years: float, gaps: int) -> Fraction:
    """The step that rounded labels stand for."""
    for tolerance in (1e-9, min(0.02, 0.05 / gaps + 0.002)):
        for unit in (MONTH, WEEK, DAY):
            count = round(years / unit)
            if count and abs(count * unit / years - 1) < tolerance:
                return count * unit
        if abs((plain := Fraction(years).limit_denominator(10_000)) / years - 1) < 1e-9:
            return plain
    return Fraction(years).limit_denominator(10_000) or Fraction(1, 10_000)


def _dated_step(times: Times, gaps: Floats, name: str) -> Fraction | None:
    usual = float(np.median(gaps))
    if usual <= 4:
        _check_even(times, (gaps <= 0) | (gaps > LONGEST_HOLIDAY), name)
        return DAY if usual == 1 and gaps.mean() > 1.15 else None  # else not trading days
    if usual < 27 or (usual == 28 and np.ptp(gaps) == 0 < len(gaps) - 1):
        weeks = round(usual / 7)
        _check_even(times, np.abs(gaps - 7 * weeks) > 3, name)
        return weeks * WEEK
    months = round(usual / _DAYS_A_MONTH)
    _check_even(times, np.abs(gaps - _DAYS_A_MONTH * months) > 7, name)
    return months * MONTH


def _check_even(times: Times, uneven: NDArray[np.bool_], name: str) -> None:
    if uneven.any():
        i = int(uneven.argmax())
        raise InputError(
            f"The times in {name} do not rise in even steps: {times.describe(i)} is followed by "
            f"{times.describe(i + 1)}. A cube needs an even grid, with no time missing "
            "or repeated. No option mends that, so correct the file."
        )
