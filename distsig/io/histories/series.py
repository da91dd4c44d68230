"""Reading a table's series: one number a day, with a note on all that was left out."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from distsig.cube.schema import matching
from distsig.errors import InputError
from distsig.io.histories.columns import Column
from distsig.io.histories.locate import SAMPLE_ROWS, DatedTable
from distsig.io.histories.remarks import SeriesRemark
from distsig.io.histories.sheets import Tables
from distsig.io.tables import words
from distsig.io.tables.dates import DAY_NUMBERS, DAYS_FROM_1900_TO_1904, Dates, settle_dates
from distsig.io.tables.numbers import as_label, decimal_mark, is_error, is_missing, readings
from distsig.io.tables.rates import RateLabel
from distsig.io.tables.sheet import Spelling

RANGE, VARIANCE = ("open", "high", "low"), "variance"
BARS = (*RANGE, VARIANCE)
MISSING_CODES = (-99.99, -999.0, -9999.0)


@dataclass
class Series:
    """One asset. `frame` has its `value` by date, NaN where missing, and maybe `BARS` too."""

    name: str
    source: str
    frame: pd.DataFrame
    stem: str = ""
    kind: str | None = None
    percent: bool = False
    rows: pd.DataFrame | None = None
    """Of an intraday series: every row, in order of time and indexed by its day."""
    notes: list[str | SeriesRemark] = field(default_factory=list)
    doubts: list[str | SeriesRemark] = field(default_factory=list)
    label: RateLabel = field(default_factory=RateLabel)
    fault: InputError | None = None
    """Why its cells could not be read. That matters only if the series is needed."""
    checked: bool = False
    """Whether it comes from an example or from a history that was read before."""

    @property
    def intraday(self) -> bool:
        """Whether the source has several rows a day."""
        return self.rows is not None


def by_day(rows: pd.DataFrame, series: Series) -> None:
    """Set a series' frame from rows that are in order of time and indexed by their day.

    Each has its `instant`, as a number.
    """
    how = {"value": "last", "open": "first", "high": "max", "low": "min"}
    if not rows.index.has_duplicates:
        series.frame = rows.drop(columns="instant").sort_index()
        return
    series.rows = rows
    series.notes.append("Kept the last observation of each day.")
    series.frame = rows.groupby(level=0).agg({name: how[name] for name in rows if name in how})


def read_series(
    tables: Tables,
    source: str,
    wanted: Sequence[str] | None,
    spelling: Spelling,
    *,
    ohlc: bool = False,
    codes: Sequence[float] = MISSING_CODES,
) -> tuple[list[Series], list[str]]:
    """Return the usual series of some tables, or those that are `wanted`; and the names of all.

    `codes` are the numbers that stand for a missing value.
    """
    found: list[Series] = []
    names = []
    for table, contents in tables:
        every = [*contents.usual, *contents.others]
        names += [column.name for column in every]
        chosen, notes, doubts = contents.usual, contents.notes, contents.doubts
        if wanted is not None:
            spots = (matching(name, [column.name for column in every]) for name in wanted)
            chosen, notes = [every[spot[0]] for spot in spots if spot], []
            doubts = [doubt for doubt in doubts if not doubt.startswith("Left out")]
        if chosen:
            reader = _Reader(table, spelling, codes)
            for column in chosen:
                try:
                    series = reader.read(column, ohlc=ohlc)
                except InputError as error:
                    series = Series(column.name, "", pd.DataFrame(), fault=error)
                series.source, series.stem, series.label = source, table.sheet.stem, column.label
                series.notes[:0] = [*table.notes, *reader.dates.notes, *notes]
                series.doubts += [*table.doubts, *doubts, *reader.doubts]
                found.append(series)
    return _spliced(found) if len({table.sheet.tab for table, _ in tables}) > 1 else found, names


def _spliced(parts: list[Series]) -> list[Series]:
    """Make one series of those that go on under one name from sheet to sheet."""
    found: list[Series] = []
    for part in parts:
        earlier = next((each for each in found if _continues(part, each)), None)
        if earlier is None:
            found.append(part)
            continue
        earlier.frame = earlier.frame.combine_first(part.frame)
        earlier.notes += [*part.notes, f"Put {part.name!r} together from several sheets."]
        earlier.doubts += part.doubts
    return found


def _continues(part: Series, earlier: Series) -> bool:
    """Whether two series have one name, and agree on the few dates that they share, if any."""
    alike = part.name == earlier.name and part.percent == earlier.percent
    if not alike or any(each.fault or each.intraday for each in (part, earlier)):
        return False
    first, second = part.frame["value"].dropna(), earlier.frame["value"].dropna()
    shared = first.index.intersection(second.index)
    return 2 * len(shared) < len(first) and first[shared].equals(second[shared])


def _fits_a_calendar(days: NDArray[np.datetime64]) -> bool:
    """Whether there are a dozen dates or more, and all are weekdays or all are month ends."""
    dates = pd.DatetimeIndex(np.unique(days).astype("M8[ns]"))
    return len(dates) >= 12 and bool((dates.day_of_week < 5).all() or dates.is_month_end.all())


class _Reader:
    def __init__(self, table: DatedTable, spelling: Spelling, codes: Sequence[float]) -> None:
        self._table, self._decimal, self._codes = table, spelling.decimal, codes
        cells = [as_label(row.at(table.date_column)) for row in table.rows]
        self.dates: Dates = settle_dates(table.stamps, cells, spelling.date_order, self._where)
        self.doubts: list[str] = []
        if table.form == DAY_NUMBERS:
            self._settle_origin()
        weekdays = set(pd.DatetimeIndex(self.dates.days.astype("M8[ns]")).day_name())
        late = all(stamp.seconds >= 11 * 3600 and not stamp.zone for stamp in table.stamps)
        if late and len(weekdays) == 5 and weekdays.isdisjoint(("Friday", "Saturday")):
            self.doubts.append(
                "The dates run from Sunday to Thursday. If the times are midnights converted to "
                "UTC, each is a day early; save the file in the market's own time zone."
            )

    def _settle_origin(self) -> None:
        """Count day numbers from 1904 if the workbook does, or if only that makes sense of them."""
        dates, sheet = self.dates, self._table.sheet
        later = dates.days + np.timedelta64(DAYS_FROM_1900_TO_1904, "D")
        if sheet.dates_from_1904:
            dates.notes.append("The workbook counts its days from 1904.")
        elif _fits_a_calendar(later) and not _fits_a_calendar(dates.days):
            self.doubts.append(
                "Counted the day numbers from 1904, as old Macs do, since only then are they "
                f"weekdays or month ends. They run from {later.min()} to {later.max()}. If that is "
                "wrong, save them as dates."
            )
        else:
            dates.notes.append(f"Counted from 1900, they run to {dates.days.max()}.")
            return
        self.dates = replace(dates, days=later)

    def _where(self, position: int) -> str:
        return self._table.sheet.where(self._table.rows[position].line)

    def read(self, column: Column, *, ohlc: bool) -> Series:
        series = Series(column.name, "", pd.DataFrame())
        rows = np.arange(len(self._table.rows)) if column.rows is None else np.array(column.rows)
        fields = {"value": self._numbers(column.index, rows, series)}
        if ohlc and all(name in column.quote for name in RANGE):
            traded = next((column.quote[n] for n in words.CLOSES[1:] if n in column.quote), None)
            with np.errstate(all="ignore"):  # adjusted like the close, or the range is meaningless
                scale = fields["value"] / self._numbers(traded or column.index, rows, series)
            fields |= {n: self._numbers(column.quote[n], rows, series) * scale for n in RANGE}
        frame = pd.DataFrame({**fields, "instant": self.dates.instants[rows], "row": rows})
        frame.index = pd.DatetimeIndex(self.dates.days[rows].astype("M8[ns]"), name="date")
        frame = self._without_repeats(frame.sort_values("instant", kind="stable"), series)
        by_day(frame[[*fields, "instant"]], series)
        return series

    def _numbers(self, index: int, rows: NDArray[np.int64], series: Series) -> NDArray[np.float64]:
        table, mark = self._table, self._decimal
        cells = [table.rows[i].at(index) for i in rows]
        if mark is None:
            sample = table.rows[:: 1 + len(table.rows) // SAMPLE_ROWS]
            others = (
                c for row in sample for i, c in enumerate(row.cells) if i != table.date_column
            )
            mark, notes = decimal_mark(cells, others, table.sheet.separator, table.sheet.name)
            series.notes += notes
        numbers, signs = np.full(len(cells), np.nan), {}
        for i, cell in enumerate(cells):
            if is_missing(cell):
                continue
            found = readings(cell)
            if (value := found.using(mark)) is None:
                how = "" if found[:2] == (None, None) else f" with the decimal mark {mark!r}"
                raise InputError(
                    f"{self._where(rows[i])}: {as_label(cell)[:60]!r} in {series.name!r} is not a "
                    f"number{how}. Correct it, or choose other columns with --column."
                )
            numbers[i] = np.nan if value in self._codes else value
            if value:
                signs[found.percent] = rows[i]
        latest = cells[int(self.dates.instants[rows].argmax())]
        if is_error(latest) and str(latest)[-1] in "!?":  # unlike #N/A, which means no value
            series.doubts.append(
                f"{series.name!r} ends in a failed formula, so its latest move is not known. "
                "Correct that cell, or empty it."
            )
        if len(signs) > 1:
            raise InputError(
                f"{self._where(signs[False])}: this value of {series.name!r} has no percent sign, "
                "but others have. Write all alike."
            )
        if True in signs:
            series.percent = True
            series.notes.append(f"Read the percentages of {series.name!r} as fractions.")
        return numbers

    def _without_repeats(self, frame: pd.DataFrame, series: Series) -> pd.DataFrame:
        again = frame["instant"].duplicated()
        if not again.any():
            return frame
        present = frame.dropna(subset="value").drop_duplicates(["instant", "value"])
        clash = np.flatnonzero(present["instant"].duplicated())
        if clash.size:
            first, second = present["row"].iloc[[clash[0] - 1, clash[0]]]
            raise InputError(
                f"{self._where(second)}: the date {present.index[clash[0]]:%Y-%m-%d} is a "
                f"duplicate of line {self._table.rows[first].line}, with another value of "
                f"{series.name!r}. Keep one of them."
            )
        series.doubts.append(
            f"Left out {again.sum():,} duplicate row(s), the first on "
            f"{frame.index[again][0]:%Y-%m-%d}."
        )
        rest = frame[~frame["instant"].isin(present["instant"])].drop_duplicates("instant")
        return pd.concat([present, rest]).sort_values("instant")
