"""A file's rows of cells, and the options that say how to read them."""

import codecs
from dataclasses import dataclass, field
from typing import NamedTuple

from distsig.core.checks import one_of
from distsig.errors import InputError
from distsig.io.tables.dates import ORDERS
from distsig.io.tables.numbers import MARKS, Cell


class Row(NamedTuple):
    """The cells of a line that is not empty. Lines count from 1."""

    line: int
    cells: list[Cell]

    def at(self, column: int) -> Cell:
        """A cell, which is empty past the end of the row."""
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def first(self) -> Cell:
        """The first cell that is not empty, if there is one."""
        return next((cell for cell in self.cells if cell != ""), "")

    @property
    def width(self) -> int:
        """How many cells there are up to the last that is not empty."""
        return next((i for i in range(len(self.cells), 0, -1) if self.cells[i - 1] != ""), 0)


@dataclass(frozen=True)
class Sheet:
    """`name` is for messages and `stem` for an asset that has no name. Text has a `separator`."""

    name: str
    stem: str
    rows: list[Row]
    separator: str | None = None
    notes: list[str] = field(default_factory=list)
    tab: str | None = None
    """The sheet's own name, if it is in a workbook."""
    other_tabs: tuple[str, ...] = ()
    """The workbook's other sheets, hidden ones too."""
    dates_from_1904: bool = False
    """Whether the workbook counts its day numbers from 1904 and not from 1900."""
    merged: tuple[tuple[int, int, int, int], ...] = ()
    """The first line, first column, last line and last column of each range of merged cells.

    Lines count from 1 and columns from 0.
    """

    def where(self, line: int) -> str:
        """A place in the file, to begin a message."""
        return f"{self.name}, {'row' if self.separator is None else 'line'} {line}"


@dataclass(frozen=True, kw_only=True)
class Spelling:
    """What the user says about how a file is written. None leaves it to the file."""

    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None

    def __post_init__(self) -> None:
        if self.decimal is not None:
            one_of("decimal mark", self.decimal, MARKS)
        if self.date_order is not None:
            one_of("order of dates", self.date_order, ORDERS)
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except (LookupError, TypeError, ValueError):
                raise InputError(
                    f"Unknown encoding {self.encoding!r}. Use a name such as utf-8 or cp1250."
                ) from None
