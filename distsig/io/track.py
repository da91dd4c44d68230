"""One asset's history on an even step, for work that looks back and ahead from each date."""

from dataclasses import dataclass
from fractions import Fraction
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from distsig.core.arrays import Floats
from distsig.cube.grid import format_span
from distsig.cube.schema import labelled_assets
from distsig.errors import InputError, listing
from distsig.io.calendar import known_on, native_step, sample
from distsig.io.history import whole_history
from distsig.io.remarks import remarks_on
from distsig.io.typed_dates import typed_period

Rows = NDArray[np.int64]


@dataclass(frozen=True)
class Track:
    """`values` are the logarithms of a price, or a level. A gap lies between any two `runs`."""

    asset: str
    kind: str
    step: Fraction
    dates: pd.DatetimeIndex
    values: Floats
    runs: list[slice]
    cautions: list[str]
    notes: list[str]

    @classmethod
    def of(cls, history: Any, step: Fraction | None = None, asset: str | None = None) -> Self:
        """At `step`, or the history's own. `asset` is taken if there are several and it is one."""
        history = whole_history(history, None if asset is None else [asset])
        assets, kinds = labelled_assets(history)
        if len(assets) > 1:
            raise InputError(
                f"This takes the history of one asset, but there are {listing(assets)}. Choose one "
                "with the history's option 'column'."
            )
        sampled = sample(history, step or native_step(history.indexes["date"]))
        if len(sampled.dates) < 2:
            raise InputError(f"The history is too short for a step of {format_span(sampled.step)}.")
        values = sampled.values[:, 0]
        values = np.log(values) if kinds[0] == "price" else values
        cautions, notes = remarks_on(history)
        notes += sampled.notes()
        if sampled.dates[-1] != history.indexes["date"][-1] and sampled.cut_short is None:
            notes.append(f"The last whole step ends on {sampled.dates[-1]:%Y-%m-%d}.")
        parts = sampled.step, sampled.dates, values, sampled.runs()
        return cls(assets[0], kinds[0], *parts, cautions, notes)

    @property
    def behind(self) -> Rows:
        """For each date, how many steps lie before it without a gap."""
        return np.concatenate([np.arange(run.stop - run.start) for run in self.runs])

    @property
    def ahead(self) -> Rows:
        """And how many after it."""
        return np.concatenate([np.arange(run.stop - run.start)[::-1] for run in self.runs])

    def day(self, row: int) -> str:
        """A date in ISO form."""
        return f"{self.dates[row]:%Y-%m-%d}"

    def span(self, steps: int) -> str:
        """So many steps, as users write them."""
        return format_span(self.step * steps)

    def row(self, date: Any, name: str) -> int:
        """The last observation up to a day, or up to the end of a month or year such as "2014"."""
        if isinstance(date, Real):  # it could as well be meant as a number of steps
            raise InputError(f"{name} must be a date such as '2014-12-31', not {date!r}.")
        end = typed_period(name, date).end_time
        if (row := int(known_on(self.dates).searchsorted(end, side="right")) - 1) < 0:
            raise InputError(f"{name} is {date}, but the history starts on {self.day(0)}.")
        return row

    def within(self, dates: slice) -> Rows:
        """The rows from a slice's start to its stop, both included."""
        first = (
            None if dates.start is None else typed_period("A slice's start", dates.start).start_time
        )
        last = None if dates.stop is None else typed_period("A slice's stop", dates.stop).end_time
        return np.arange(len(self.dates))[self.dates.slice_indexer(first, last)]

    def on(self, date: Any) -> int:
        """As `row`, for a date whose present must be known: not one after the history's end."""
        row = self.row(date, "date")
        start = typed_period("date", date).start_time
        if (start - self.dates[row]).days > 4 + 732 * self.step:
            last = "ends on" if row == len(self.dates) - 1 else "has nothing after"
            raise InputError(f"date is {date}, but the history {last} {self.day(row)}.")
        return row

    def windows(self, rows: Rows, before: int, after: int) -> Floats:
        """The values from `before` steps before each row to `after` steps after it."""
        return self.values[rows[:, None] + np.arange(-before, after + 1)]
