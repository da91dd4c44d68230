"""Finding the dated table in a sheet: its date column, its header and where it ends."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise

from distsig.errors import InputError
from distsig.io.histories.extent import find_extent, has_values, not_a_date
from distsig.io.histories.reshape import gather_dates, transposed
from distsig.io.tables import words
from distsig.io.tables.dates import DAY_NUMBERS, NUMERIC_FORMS, Stamp, parse_stamp
from distsig.io.tables.numbers import Cell, as_label, is_missing, is_number
from distsig.io.tables.sheet import Row, Sheet

SAMPLE_ROWS = 300
_HEADER_ROWS = 4


class NoTableError(InputError):
    """A sheet holds no dated table at all, as against one with a fault in it."""


@dataclass(frozen=True)
class DateColumn:
    """`form` is set if the dates are bare numbers; `titled` if a header announces them."""

    index: int
    form: str | None
    titled: bool


@dataclass(frozen=True)
class DatedTable:
    """Rows with a date each. `doubts` are the notes that deserve a warning.

    `title` is the text above the table that is about no column in particular. `form` is set if the
    dates are bare numbers.
    """

    sheet: Sheet
    title: str
    form: str | None
    headers: list[Row]
    rows: list[Row]
    stamps: list[Stamp]
    date_column: int
    notes: list[str]
    doubts: list[str]


def locate_tables(sheet: Sheet) -> list[DatedTable]:
    """The sheet's first table, or several if they stand side by side with dates of their own."""
    shaped = gather_dates(sheet)
    columns = date_columns(shaped)
    if _are_stray(shaped, columns) and (turned := transposed(sheet)) is not None:
        shaped = gather_dates(turned)
        columns = date_columns(shaped)
    if not columns:
        raise _no_dates(sheet)
    if len(columns) == 1:
        return [_table(shaped, columns[0])]
    tables = []
    edges = [*(column.index for column in columns), max(len(row.cells) for row in shaped.rows)]
    for number, (column, (left, right)) in enumerate(zip(columns, pairwise(edges), strict=True)):
        rows = [Row(row.line, [row.at(i) for i in range(left, right)]) for row in shaped.rows]
        rows = [row for row in rows if row.width]
        titles = [as_label(a.at(0)) for a, b in pairwise(rows[:20]) if words.names_dates(b.at(0))]
        name = titles[0] if titles and titles[0] else f"{sheet.stem} {number + 1}"
        part = replace(shaped, stem=name, rows=rows, merged=())
        tables.append(_table(part, replace(column, index=0)))
    if any(is_number(cell) for row in shaped.rows for cell in row.cells[: edges[0]]):
        tables[0].notes.append("Left out the numbers to the left of the first column of dates.")
    return tables


def _are_stray(sheet: Sheet, columns: list[DateColumn]) -> bool:
    """Whether the only dates in the columns are those of a title or of a header."""
    rows = sheet.rows[:SAMPLE_ROWS]
    return all(sum(bool(parse_stamp(r.at(c.index), c.form)) for r in rows) < 2 for c in columns)


def _no_dates(sheet: Sheet) -> InputError:
    for above, row in pairwise(sheet.rows[:SAMPLE_ROWS]):
        for i, cell in enumerate(above.cells[:50]):
            if words.key(cell) in words.DATE and any(map(is_number, row.cells)):
                return NoTableError(*not_a_date(sheet, row, i).args)
    if not any(is_number(cell) for row in sheet.rows[:SAMPLE_ROWS] for cell in row.cells[:50]):
        return NoTableError(f"{sheet.name} has no rows of dates and numbers.")
    return NoTableError(
        f"{sheet.name} has no column of dates, which a history needs. If its dates are bare "
        "numbers, head their column 'Date'."
    )


def date_columns(sheet: Sheet) -> list[DateColumn]:
    """The column that dates the rows, and any later one that begins a table of its own."""
    rows = sheet.rows[:SAMPLE_ROWS]
    width = min(max(len(row.cells) for row in rows), 2000)
    leftmost = next((i for i in range(width) if any(row.at(i) != "" for row in rows)), 0)
    found: dict[DateColumn, list[Stamp]] = {}
    for index in range(width):
        cells = [row.at(index) for row in rows]
        if (column := _as_dates(cells, index, index == leftmost)) is not None:
            stamps = [stamp for cell in cells if (stamp := parse_stamp(cell, column.form))]
            found[column] = stamps
    if not found:
        return []
    most = max(len(set(stamps)) for stamps in found.values())
    full = [column for column, stamps in found.items() if 2 * len(set(stamps)) >= most]
    chosen = [next((column for column in full if column.titled), full[0])]
    for column, stamps in found.items():
        apart = column.index > chosen[-1].index + 1 and column.index < width - 1
        own = stamps != found[chosen[0]] and len(set(stamps)) == len(stamps) > 2
        twin = any(words.key(r.at(column.index)) in words.DATE for r in rows[:20])
        if apart and (own or twin) and any(is_number(r.at(column.index + 1)) for r in rows):
            chosen.append(column)
    return chosen


def _as_dates(cells: list[Cell], index: int, leftmost: bool) -> DateColumn | None:
    numbers = [i for i, cell in enumerate(cells[:60]) if is_number(cell)]
    spelt = [i for i, cell in enumerate(cells[:60] if numbers else cells) if parse_stamp(cell)]
    if not spelt and not numbers:
        return None
    # A title may hold a date or a number too, but the table has them in a run.
    found = spelt if len(spelt) > len(numbers) else numbers
    first = next(
        (i for i, later in zip(found, found[2:], strict=False) if later == i + 2), found[0]
    )
    numbers = [i for i in numbers if i >= first]
    above = cells[max(0, first - _HEADER_ROWS) : first]
    titled = any(map(words.names_dates, above))
    if found is spelt:
        return DateColumn(index, None, titled)
    forms = list(NUMERIC_FORMS) if titled else ["YYYYMMDD", "YYYYMM", "YYYY", "YYYY.MM"] * leftmost
    if "yyyyq" in map(words.key, above):
        forms = ["YYYYQ"]
    elif not any(words.mentions(cell, words.DATE - {"period"}) for cell in above):
        forms = [form for form in forms if form != DAY_NUMBERS]
    for form in forms:
        stamps = [parse_stamp(cells[i], form) for i in numbers[:12]]
        if sum(map(bool, stamps)) >= 0.9 * len(stamps) and (titled or len(set(stamps)) > 2):
            return DateColumn(index, form, titled)
    return None


def _table(sheet: Sheet, column: DateColumn) -> DatedTable:
    index, notes = column.index, list(sheet.notes)
    rows = [r for r in sheet.rows if r.width != index + 2 or not _is_event(r.at(index + 1))]
    if events := len(sheet.rows) - len(rows):
        notes.append(f"Left out {events:,} row(s) that announce a dividend or a split.")
    sheet = replace(sheet, rows=rows)
    stamps = [parse_stamp(row.at(index), column.form) for row in rows]
    extent = find_extent(sheet, stamps, index)
    if extent is None:
        raise NoTableError(f"{sheet.name} has dates, but no numbers beside them.")
    if column.form not in (None, "YYYY", "YYYYMM", "YYYYMMDD"):
        notes.append(f"Read the dates as {column.form}.")
    body, start = [rows[i] for i in extent.kept], extent.kept[0]
    # A header lies below the last dated row of a title, and is no row of data that lacks its date.
    top = max((i + 1 for i in range(start) if stamps[i] and has_values(rows[i], index)), default=0)
    above = [row for row in rows[top:start] if row not in extent.undated]
    headers = _headers(above, body, index)
    if sheet.separator is not None:
        _check_widths(sheet, headers, body)
    return DatedTable(
        sheet,
        _title(rows[:start], headers, index),
        column.form,
        headers,
        body,
        [stamp for i in extent.kept if (stamp := stamps[i])],
        index,
        [*notes, *extent.notes],
        extent.doubts,
    )


def _is_event(cell: Cell) -> bool:
    """A dividend or a split, which a table of quotes on the web lists in a row of its own."""
    return bool(re.fullmatch(r"[0-9.,:/]+ (Dividend|Stock Splits?|Capital Gain)", str(cell)))


def _title(above: list[Row], headers: list[Row], index: int) -> str:
    """Return the text above a table, but for the header rows that label several columns."""
    cells: list[Cell] = []
    for row in above:
        labels = sum(cell != "" for i, cell in enumerate(row.cells) if i != index)
        of_columns = row.line in (h.line for h in headers) and (labels > 1 or row == headers[-1])
        cells += [row.at(index)] if of_columns else row.cells
    return " | ".join(as_label(cell) for cell in cells if cell != "")


def _headers(above: list[Row], body: list[Row], index: int) -> list[Row]:
    """The rows just above the data that label its columns, top first."""
    if coded := [row for row in above if words.key(row.at(index)) == "cdid"]:
        return coded[:1]  # the ONS puts units and release dates below the names
    found: list[Row] = []
    for row in reversed(above[-3 * _HEADER_ROWS :]):
        labelled = any(cell != "" for i, cell in enumerate(row.cells) if i != index)
        if found and (not labelled or found[0].line - row.line > 1):
            break
        if labelled:
            found.insert(0, row)
    cornerless = len(found) == 1 and found[0].at(0) != "" and not words.names_dates(found[0].at(0))
    if cornerless and not index and all(row.width == len(found[0].cells) + 1 for row in body):
        return [Row(found[0].line, ["", *found[0].cells])]  # as R writes it
    return found


def _check_widths(sheet: Sheet, headers: list[Row], body: list[Row]) -> None:
    """A stray or lost separator moves values into the wrong column."""
    widths = sorted(len(row.cells) for row in body)
    usual = widths[len(widths) // 2]
    named = max((header.width for header in headers), default=usual)
    for row in body:
        extra = any(map(is_number, row.cells[named:])) and not all(
            len(each.cells) >= row.width for each in (body[0], body[-1], *headers[-1:])
        )
        short = len(row.cells) < min(named, usual) and not all(map(is_missing, row.cells[1:]))
        if extra or short or row.width > usual >= named:
            raise InputError(
                f"{sheet.where(row.line)}: {len(row.cells)} cells where the table has {named}. "
                f"Is the line cut short, or is a {sheet.separator!r} inside a number not quoted?"
            )
