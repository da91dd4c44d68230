"""Which rows of a sheet belong to its dated table, and what became of every other row."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from distsig.errors import InputError, shortened
from distsig.io.tables import words
from distsig.io.tables.dates import Stamp
from distsig.io.tables.numbers import as_label, is_missing, is_number, is_text, readings
from distsig.io.tables.sheet import Row, Sheet

_LONGEST_PREAMBLE = 3
_SUMMARIES = words.keys(
    "total totals sum subtotal average averages avg mean median min minimum max maximum highest "
    "lowest high low std stdev deviation variance volatility count observations change difference "
    "summe gesamt mittel mittelwert durchschnitt moyenne somme promedio media totale totaal"
)


@dataclass
class Extent:
    """The positions of a table's rows, with notes and cautions on the rows that are left out."""

    kept: list[int]
    undated: list[Row] = field(default_factory=list)
    """The rows with numbers but no date that lie between the header and the first date."""
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


def has_values(row: Row, date_column: int) -> bool:
    """Whether a row has a number beside its date."""
    return any(i != date_column and is_number(cell) for i, cell in enumerate(row.cells))


def not_a_date(sheet: Sheet, row: Row, column: int) -> InputError:
    """Return the error for a row of data whose date cannot be read."""
    return InputError(
        f"{sheet.where(row.line)}: {as_label(row.at(column))[:60]!r} is not a date. Correct it, "
        "for instance to the form 2020-01-31."
    )


def find_extent(sheet: Sheet, stamps: Sequence[Stamp | None], column: int) -> Extent | None:
    """Find the first table whose dates are in `column`; None if no date has a number beside it.

    `stamps` has the date of each row that has one. The table goes on past a remark or a repeated
    header, but not into another table. A few dated rows above a longer table's header, such as an
    index's base date, are part of its title.
    """
    rows, begin, passed = sheet.rows, 0, list[Row]()
    dated = [i for i, stamp in enumerate(stamps) if stamp and has_values(rows[i], column)]
    while (start := next((i for i in dated if i >= begin), None)) is not None:
        while start > begin and stamps[start - 1]:
            start -= 1
        extent, begin = _walk(sheet, stamps, start, column)
        later = sum(i >= begin for i in dated)
        if len(extent.kept) > _LONGEST_PREAMBLE or later <= 2 * len(extent.kept):
            _account_above(sheet, start, column, extent, passed)
            _account_below(sheet, column, extent, later)
            return extent
        passed += [rows[i] for i in extent.kept]
    return None


def _walk(
    sheet: Sheet, stamps: Sequence[Stamp | None], start: int, column: int
) -> tuple[Extent, int]:
    """Follow a table down from its first row. Also return the position at which it stops."""
    rows, extent = sheet.rows, Extent([])
    above = rows[:start]
    headers = [row.cells[: row.width] for row in above]
    seen: set[Stamp | None] = set()
    pause: list[Row] = []
    remarks: list[Row] = []
    for i in range(start, len(rows)):
        if stamps[i] is None:
            if not pause and _is_misdated(rows[i], column):
                raise not_a_date(sheet, rows[i], column)
            pause.append(rows[i])
            continue
        new = [row for row in pause if row.cells[: row.width] not in headers]
        if new and (
            stamps[i] in seen or any(_is_header(row, rows[i], column, above) for row in new)
        ):
            break
        for row in new:
            if has_values(row, column):
                raise not_a_date(sheet, row, column)
        remarks += pause
        pause = []
        extent.kept.append(i)
        seen.add(stamps[i])
    if remarks:
        extent.notes.append(f"Left out {_lines(remarks)}, a remark or a header within the table.")
    return extent, extent.kept[-1] + 1


def _is_misdated(row: Row, column: int) -> bool:
    """Whether a row is data whose date cannot be read, as against a title or a row of totals."""
    looks_dated = re.search(r"^\W*[0-9]|[0-9]{4}\W*$|^#+$", as_label(row.at(column)))
    return bool(looks_dated) and has_values(row, column)


def _is_header(row: Row, below: Row, column: int, above: Sequence[Row] = ()) -> bool:
    """Whether a row labels the columns of the dated row below it, as against being a remark.

    `above` are the rows over the table so far.
    """
    if row.width > column + 1 and words.names_dates(row.at(column)):
        return True
    if not _labels_all(row, below, column):
        return False
    labels = {row.at(i) for i in _numeric(below, column)}
    earlier = [each for each in above if _labels_all(each, below, column)]
    if any(labels <= set(each.cells) for each in earlier):  # the same names in another order
        return True
    return row.at(column) == "" and (len(labels) > 1 or not earlier)


def _labels_all(row: Row, below: Row, column: int) -> bool:
    numeric = _numeric(below, column)
    return bool(numeric) and all(is_text(row.at(i)) for i in numeric)


def _numeric(row: Row, column: int) -> list[int]:
    return [i for i, cell in enumerate(row.cells) if i != column and is_number(cell)]


def _account_above(
    sheet: Sheet, start: int, column: int, extent: Extent, passed: list[Row]
) -> None:
    rows = sheet.rows
    if start and _is_misdated(rows[start - 1], column) and rows[start - 1] not in passed:
        raise not_a_date(sheet, rows[start - 1], column)
    # Under a header that labels every column, numbers that lack their date are no labels.
    header = next((i for i in range(start) if _labels_all(rows[i], rows[start], column)), start)
    titled = words.names_dates(rows[header].at(column))
    extent.undated = [
        row
        for row in rows[header:start]
        if has_values(row, column)
        and row not in passed
        and ((titled and is_missing(row.at(column))) or _resembles(row, rows[start], column))
    ]
    if extent.undated:
        extent.doubts.append(_undated(extent.undated))
    if passed:
        said = extent.notes if len(passed) == 1 else extent.doubts
        said.append(f"Left out {_lines(passed)}, above the table's header, as part of its title.")


def _resembles(row: Row, data: Row, column: int) -> bool:
    """Whether a row's numbers are near those of a row of data, unlike a multiplier or a tenor."""
    for i in _numeric(row, column):
        pairs = zip(readings(row.at(i))[:2], readings(data.at(i))[:2], strict=True)
        if not any(a and b and a != 1 and 0.8 < a / b < 1.25 for a, b in pairs):
            return False
    return True


def _account_below(sheet: Sheet, column: int, extent: Extent, dated: int) -> None:
    """`dated` counts the rows further down that have a date and a number."""
    last, below = sheet.rows[extent.kept[-1]], sheet.rows[extent.kept[-1] + 1 :]
    if not below:
        return
    figures = [row for row in below if _holds_data(row, last, column)]
    headed = any(_is_header(row, last, column) for row in below)
    if dated > 1 or (headed and len(figures) > _LONGEST_PREAMBLE):
        extent.doubts.append(
            f"Another table begins after line {last.line}. Only the first is read; to read the "
            "other, move it to a sheet or a file of its own."
        )
    elif dated and not headed:
        extent.doubts.append(f"A row after line {last.line} repeats a date, and is left out.")
    elif not dated and (undated := [r for r in figures if as_label(r.at(column))[-1:] != ":"]):
        extent.doubts.append(_undated(undated))
    extent.notes.append(f"The table ends at line {last.line}; what follows is left out.")


def _holds_data(row: Row, last: Row, column: int) -> bool:
    """Whether a row below the table looks like more of it, as against a total or a footnote."""
    if not has_values(row, column):
        return False
    if any(words.mentions(cell, _SUMMARIES) for cell in row.cells[: column + 3]):
        return False
    numeric = _numeric(last, column)
    filled = 2 * sum(is_number(row.at(i)) for i in numeric) >= max(len(numeric), 1)
    return filled or _resembles(row, last, column) or not any(map(is_text, row.cells))


def _undated(rows: list[Row]) -> str:
    return (
        f"Left out {_lines(rows)}, with numbers but no date. If that is data, give it its date; "
        "if not, remove it."
    )


def _lines(rows: list[Row]) -> str:
    lines = [str(line) for line in dict.fromkeys(row.line for row in rows)]
    return f"line{'s' * (len(lines) > 1)} {shortened(lines)}"
