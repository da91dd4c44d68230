"""Telling file formats apart, and reading any table into rows of cells."""

import re
import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date, time
from itertools import islice
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd

from distsig.core.files import PathLike, local_path
from distsig.errors import DistsigError, InputError, listing, suggest
from distsig.io.tables.dates import parse_stamp
from distsig.io.tables.numbers import Cell, is_number
from distsig.io.tables.sheet import Row, Sheet, Spelling
from distsig.io.tables.text import TextFile, split_rows
from distsig.io.tables.words import key
from distsig.io.tables.workbook_extras import FailedCells, column_number, sheet_extras

MAX_CELLS = 50_000_000
"""For a table that is read whole: a history, or a sheet of a workbook."""

_MAGIC = {
    b"PAR1": "Parquet",
    b"\x93NUMPY": "NumPy",
    b"\x89HDF": "NetCDF",
    b"CDF\x01": "NetCDF",
    b"CDF\x02": "NetCDF",
    b"\xd0\xcf\x11\xe0": "Excel",
}
_SMALLEST_TABLE = 12
_ZARR_FILES = ("zarr.json", ".zgroup", ".zarray")


@contextmanager
def reading(name: object) -> Iterator[None]:
    """Blame the file for whatever another library raises on it; they share no class of error."""
    try:
        yield
    except (DistsigError, MemoryError, KeyboardInterrupt, SystemExit, GeneratorExit, Warning):
        raise
    except FileNotFoundError:
        raise InputError(f"There is no file {name}.") from None
    except BaseException as error:  # a panic in Rust is no Exception
        cause = getattr(error, "strerror", None) or str(error).partition("\n")[0][:200]
        raise InputError(
            f"Could not read {name}: {cause or type(error).__name__}. Check that it is whole."
        ) from error


def file_format(path: PathLike) -> str:
    """What a path holds, judged by its contents and not by its name."""
    file = local_path(path)
    if file.is_dir():
        return "Zarr" if any((file / name).exists() for name in _ZARR_FILES) else "folder"
    if file.exists() and not file.is_file():
        raise InputError(f"{path} is a pipe or a device. Save its contents to a file first.")
    with reading(path), file.open("rb") as stream:
        start = stream.read(8)
        if start.startswith(b"PK\x03\x04"):
            members = zipfile.ZipFile(stream).namelist()
            if any(name.startswith("xl/") or name == "content.xml" for name in members):
                return "Excel"
    if not start:
        raise InputError(f"{path} is empty.")
    return next((name for magic, name in _MAGIC.items() if start.startswith(magic)), "text")


def stem(path: PathLike) -> str:
    """A file's name without its suffixes."""
    return Path(re.sub(r"(?i)\.(gz|zip)$", "", Path(path).name)).stem.strip() or "asset"


def read_sheet(path: PathLike, spelling: Spelling, *, head: int | None = None) -> Sheet:
    """Return the rows of a text or Parquet file, or of a workbook's first sheet that is no cover.

    With `head`, the first rows may be all.
    """
    covers = []
    for sheet in read_sheets(path, spelling, head=head):
        if sheet.tab is None or not is_cover(sheet):
            break
        covers.append(sheet)
    else:
        sheet = max(covers, key=lambda each: sum(_figures_by_row(each)))
    if sheet.other_tabs and spelling.sheet is None:
        note = f"Took the sheet {sheet.tab!r}, not {listing(sheet.other_tabs)} (--sheet)."
        return replace(sheet, notes=[*sheet.notes, note])
    return sheet


def read_headed_sheet(path: PathLike, headers: Collection[str]) -> tuple[Sheet, list[str]]:
    """Return the first sheet with one of these words as a header, and the names of the others.

    If no sheet has one, return the sheet that `read_sheet` would.
    """
    headed = [
        sheet
        for sheet in read_sheets(path, Spelling())
        if any(key(cell) in headers for row in sheet.rows[:50] for cell in row.cells[:200])
    ]
    if not headed:
        return read_sheet(path, Spelling()), []
    sheet = headed[0]
    note = f"Took the sheet {sheet.tab!r}, not {listing(sheet.other_tabs)}."
    notes = [*sheet.notes, *[note] * bool(sheet.other_tabs)]
    return replace(sheet, notes=notes), [str(each.tab) for each in headed[1:]]


def read_sheets(path: PathLike, spelling: Spelling, *, head: int | None = None) -> Iterator[Sheet]:
    """Yield each visible sheet of a workbook that holds anything, or another file's one table.

    If `spelling` names a sheet, that is the only one. There is always at least one.
    """
    kind, name = file_format(path), str(path)
    with reading(path):
        if kind == "text":
            yield text_sheet(TextFile.sniff(local_path(path), name, spelling.encoding), head)
        elif kind == "Excel":
            yield from _workbook_sheets(path, spelling.sheet, head)
        elif kind == "Parquet":
            yield Sheet(name, stem(path), _parquet_rows(path, head))
        else:
            what = "a folder" if kind == "folder" else f"{kind} data"
            raise InputError(f"{path} is {what}, not a table in CSV, Excel or Parquet.")


def is_cover(sheet: Sheet) -> bool:
    """Whether a sheet has no table of numbers, but at most some settings beside their names."""
    return sum(count for count in _figures_by_row(sheet) if count > 1) < _SMALLEST_TABLE


def _figures_by_row(sheet: Sheet) -> Iterator[int]:
    """Count the numbers and dates in each of a sheet's first rows."""
    for row in sheet.rows[:500]:
        filled = islice((cell for cell in row.cells if cell != ""), 50)
        yield sum(is_number(cell) or bool(parse_stamp(cell)) for cell in filled)


def text_sheet(text: TextFile, head: int | None) -> Sheet:
    """A text file's rows, or about `head` of them and fewer if they are very long."""
    rows, cells = [], 0
    with text.open() as stream:
        for row in split_rows(text.lines(stream), text.separator, text.name):
            rows.append(row)
            cells += len(row.cells)
            if head is not None and (len(rows) >= head or (cells > 500_000 and len(rows) >= 6)):
                break
            _check_size(text.name, cells + 10 * len(rows))
    if not rows:
        raise InputError(f"{text.name} is empty.")
    return Sheet(text.name, stem(text.path), rows, text.separator, list(text.notes))


def _check_size(name: object, cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(
            f"{name} is too large to read whole; the limit is {MAX_CELLS:,} cells. Keep only the "
            "rows and columns that you need. Scenarios of any size stream from CSV and Parquet."
        )


def as_cell(value: Any) -> Cell:
    """A value of a workbook or a data frame as a cell."""
    if isinstance(value, str):
        return value.strip()
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, date | time):
        return value.isoformat()
    return float(value) if isinstance(value, Real) and not isinstance(value, bool) else str(value)


def _workbook_sheets(path: PathLike, wanted: str | None, head: int | None) -> Iterator[Sheet]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    _check_extents(path)
    with local_path(path).open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    tabs = book.sheet_names
    names = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
    if wanted is not None:
        names = [name for name in tabs if name.casefold() == str(wanted).casefold()]
        if not names:
            raise InputError(f"{path} has no sheet {wanted!r}. {suggest(str(wanted), tabs)}")
    found = False
    for name in names:
        source = book.get_sheet_by_name(name)
        extras = sheet_extras(local_path(path), tabs.index(name))
        merged = source.merged_cell_ranges or []
        values = source.to_python(skip_empty_area=False)
        _repeat_merged_labels(values, merged)
        if rows := list(islice(_filled_rows(values, extras.failed), head)):
            found = True
            yield Sheet(
                f"{path}, sheet {name!r}" if len(tabs) > 1 else str(path),
                stem(path),
                rows,
                tab=name,
                other_tabs=tuple(other for other in tabs if other != name),
                dates_from_1904=extras.dates_from_1904,
                merged=tuple(
                    (top + 1, left, bottom + 1, right) for (top, left), (bottom, right) in merged
                ),
            )
    if not found:
        if others := [other for other in tabs if other not in names]:
            raise InputError(
                f"{path} has nothing in {listing(names)}. Choose from {listing(others)} with "
                "--sheet."
            )
        raise InputError(f"{path} is empty.")


def _repeat_merged_labels(
    values: list[list[Any]], merged: list[tuple[tuple[int, int], tuple[int, int]]]
) -> None:
    """Give each row of numbers the label that is merged down beside it, as pandas writes keys."""
    for (top, left), (bottom, right) in merged:
        rows = values[top : bottom + 1]
        if left == right and all(any(type(c) in (int, float) for c in r[left + 1 :]) for r in rows):
            for row in rows[1:]:
                row[left] = rows[0][left]


def _filled_rows(values: list[list[Any]], failed: FailedCells) -> Iterator[Row]:
    """Yield the rows that hold anything, with the text of each failed cell in its place."""
    for (index, column), text in failed.items():
        values += [[] for _ in range(index + 1 - len(values))]
        values[index] += [""] * (column + 1 - len(values[index]))
        values[index][column] = text
    rows = (Row(i, [*map(as_cell, row)]) for i, row in enumerate(values, start=1))
    return (row for row in rows if row.width)


def _check_extents(path: PathLike) -> None:
    """The reader allots a sheet's whole rectangle at once, so one stray far cell would kill it."""
    if not zipfile.is_zipfile(local_path(path)):
        return
    with zipfile.ZipFile(local_path(path)) as archive:
        for member in archive.infolist():
            _check_size(path, member.file_size // 50)
            with archive.open(member) as part:
                extent = re.search(rb'<dimension ref="\w+:([A-Z]+)([0-9]+)"', part.read(4096))
            if extent:
                _check_size(path, column_number(extent[1].decode()) * int(extent[2]))


def _parquet_rows(path: PathLike, head: int | None) -> list[Row]:
    from pyarrow.parquet import ParquetFile

    with ParquetFile(local_path(path)) as file:
        if head is not None:
            batch = next(file.iter_batches(head), None)
            names = [re.sub(r"__index_level_\d+__", "", name) for name in file.schema_arrow.names]
            columns = [column.to_pylist() for column in batch.columns] if batch else []
            return _numbered([names, *zip(*columns, strict=True)])
        _check_size(path, file.metadata.num_rows * file.metadata.num_columns)
        table = file.read()
    frame = table.to_pandas()
    if not isinstance(frame.index, pd.RangeIndex):
        frame = frame.reset_index(allow_duplicates=True)
    headers = [frame.columns.get_level_values(i) for i in range(frame.columns.nlevels)]
    return _numbered([*headers, *frame.astype(object).to_numpy()])


def _numbered(rows: list[Any]) -> list[Row]:
    return [Row(i, [as_cell(value) for value in row]) for i, row in enumerate(rows, start=1)]
