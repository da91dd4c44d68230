"""Reading a table's series: one number a day, with a note on all that was left out."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from distsig.core.files import PathLike
from distsig.cube.schema import matching
from distsig.errors import InputError
from distsig.io.histories.columns import Column, find_contents
from distsig.io.histories.locate import SAMPLE_ROWS, DatedTable, locate_tables
from distsig.io.tables import words
from distsig.io.tables.dates import Dates, settle_dates
from distsig.io.tables.files import read_sheet
from distsig.io.tables.numbers import as_label, decimal_mark, is_missing, readings
from distsig.io.tables.sheet import Spelling

RANGE, VARIANCE = ("open", "high", "low"), "variance"
BARS = (*RANGE, VARIANCE)
_MISSING_CODES = (-99.99, -999.0, -9999.0)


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
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    @property
    def intraday(self) -> bool:
        """Whether the source has several rows a day."""
        return self.rows is not None


def by_day(rows: pd.DataFrame, series: Series) -> None:
    """Set a series' frame from rows that are in order of time and indexed by their day.

    Each has its `instant`, as a number.
    """
    if rows.index.has_duplicates:
        series.rows = rows
        series.notes.append("Kept the last observation of each day.")
    how = {"value": "last", "open": "first", "high": "max", "low": "min"}
    series.frame = rows.groupby(level=0).agg({name: how[name] for name in rows if name in how})


def read_series(
    path: PathLike,
    wanted: Sequence[str] | None,
    spelling: Spelling,
    *,
    ohlc: bool,
    codes: Sequence[float] = _MISSING_CODES,
) -> tuple[list[Series], list[str]]:
    """A file's usual series, or those of the `wanted` that it has; and the names of all. `codes`
    are the numbers that stand for a missing value."""
    found, names = [], []
    for table in locate_tables(read_sheet(path, spelling)):
        contents = find_contents(table)
        every = [*contents.usual, *contents.others]
        names += [column.name for column in every]
        chosen, notes = contents.usual, contents.notes
        if wanted is not None:
            spots = (matching(name, [column.name for column in every]) for name in wanted)
            chosen, notes = [every[spot[0]] for spot in spots if spot], []
        if chosen:
            reader = _Reader(table, spelling, codes)
            for column in chosen:
                series = reader.read(column, ohlc=ohlc)
                series.source, series.stem = str(path), table.sheet.stem
                series.notes[:0] = [*table.notes, *reader.dates.notes, *notes]
                series.doubts += [*table.doubts, *reader.doubts]
                found.append(series)
    return found, names


class _Reader:
    def __init__(self, table: DatedTable, spelling: Spelling, codes: Sequence[float]) -> None:
        self._table, self._decimal, self._codes = table, spelling.decimal, codes
        cells = [as_label(row.at(table.date_column)) for row in table.rows]
        self.dates: Dates = settle_dates(table.stamps, cells, spelling.date_order, self._where)
        self.doubts = []
        weekdays = set(pd.DatetimeIndex(self.dates.days.astype("M8[ns]")).day_name())
        late = all(stamp.seconds >= 11 * 3600 and not stamp.zone for stamp in table.stamps)
        if late and len(weekdays) == 5 and weekdays.isdisjoint(("Friday", "Saturday")):
            self.doubts.append(
                "The dates run from Sunday to Thursday. If the times are midnights converted to "
                "UTC, each is a day early; save the file in the market's own time zone."
            )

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
