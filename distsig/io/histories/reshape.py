"""Rewriting tables whose dates are spread over several cells, so that one column holds them."""

import re
from dataclasses import replace

from distsig.errors import InputError
from distsig.io.tables import words
from distsig.io.tables.dates import parse_stamp
from distsig.io.tables.numbers import Cell, as_label, is_number
from distsig.io.tables.sheet import Row, Sheet

_HEADER_WITHIN = 100
_TIME_OF_DAY = re.compile(r"[0-9]{1,2}:[0-9]{2}.{0,20}")


def gather_dates(sheet: Sheet) -> Sheet:
    """Unfold a table of years by months, or join columns of years, months, days and times."""
    for index, header in enumerate(sheet.rows[: min(_HEADER_WITHIN, len(sheet.rows) - 1)]):
        for reshape in (_unfold_years, _join_parts):
            if (reshaped := reshape(sheet, header, sheet.rows[index + 1 :])) is not None:
                return reshaped
    return sheet


def transposed(sheet: Sheet) -> Sheet | None:
    """The table turned on its side, if one of its first rows is a run of dates or years."""
    for index, row in enumerate(sheet.rows[:_HEADER_WITHIN]):
        dated = [i for i, cell in enumerate(row.cells) if parse_stamp(cell, "YYYY")]
        if len({row.cells[i] for i in dated}) >= max(3, 0.6 * row.width) and dated[0]:
            body = sheet.rows[index + 1 :]
            rows = [Row(row.line, ["Date", *(each.at(0) for each in body)])]
            rows += [Row(row.line, [row.at(i), *(each.at(i) for each in body)]) for i in dated]
            return replace(sheet, rows=rows, notes=[*sheet.notes, "The dates run along a row."])
    return None


def _month(cell: Cell) -> int | None:
    label = as_label(cell)
    numbered = re.fullmatch(r"[mM]?(0?[1-9]|1[0-2])(?:\.0)?", label)
    return int(numbered[1]) if numbered else words.month_number(label)


def _period_columns(header: Row) -> dict[str, int]:
    """The columns headed by months or by quarters, if there is a year's worth of them."""
    cells = list(enumerate(header.cells[:30]))[::-1]  # so that the first of each name wins
    named = {str(words.month_number(as_label(cell))): i for i, cell in cells}
    numbered = {str(_month(cell)): i for i, cell in cells}
    quarters = {re.sub("^qtr", "q", words.key(cell)): i for i, cell in cells}
    months = [str(month) for month in range(1, 13)]
    counts_on = any(as_label(cell) in ("0", "13") for _, cell in cells)
    for found, wanted, least in (
        (named, months, 6),
        (numbered, months, 13 if counts_on else 12),
        (quarters, ["q1", "q2", "q3", "q4"], 4),
    ):
        if len(columns := {each: found[each] for each in wanted if each in found}) >= least:
            return columns
    return {}


def _unfold_years(sheet: Sheet, header: Row, body: list[Row]) -> Sheet | None:
    if not (columns := _period_columns(header)):
        return None
    others = [i for i in range(min(len(body[0].cells), 30)) if i not in columns.values()]
    others.sort(key=lambda i: words.key(header.at(i)) not in words.YEAR)
    year = next((i for i in others if any(parse_stamp(r.at(i), "YYYY") for r in body[:3])), None)
    if year is None:
        return None
    rows = [Row(header.line, ["Date", sheet.stem])]
    for row in body:
        label = as_label(row.at(year)).removesuffix(".0")
        if re.fullmatch("[0-9]{4}", label):
            if any(map(is_number, row.cells[max(header.width, year + 1) :])):
                raise InputError(f"{sheet.where(row.line)}: more cells than the header has.")
            rows += [Row(row.line, [f"{label}-{part}", row.at(i)]) for part, i in columns.items()]
        else:
            rows.append(Row(row.line, [label, row.at(min(columns.values()))]))
    return replace(sheet, rows=rows, notes=[*sheet.notes, "Read as a table with a row a year."])


def _join_parts(sheet: Sheet, header: Row, body: list[Row]) -> Sheet | None:
    keys = [words.key(cell) for cell in header.cells[:100]]

    def find(vocabulary: frozenset[str]) -> int | None:
        return next((i for i, key in enumerate(keys) if key in vocabulary), None)

    year, day, clock = find(words.YEAR), find(words.DAY), find(words.CLOCK)
    month, dated = find(words.MONTH | {"period"}), find(words.DATE - {"period"})
    if dated is not None and clock is not None and _TIME_OF_DAY.fullmatch(str(body[0].at(clock))):
        parts, glue = [dated, clock], " "
    elif dated is None and year is not None and month is not None and _month(body[0].at(month)):
        parts, glue = [year, month, *([] if day is None else [day])], "-"
    else:
        return None

    def joined(row: Row, date: str) -> Row:
        rest = [cell for i, cell in enumerate(row.cells) if i not in parts]
        return Row(row.line, [date, *rest])

    rows = [joined(header, "Date")]
    for row in body:
        if as_label(row.at(parts[1])) != "M13":  # the annual average, in files of the BLS
            rows.append(
                joined(
                    row,
                    glue.join(as_label(row.at(i)).removesuffix(".0") for i in parts).strip("- "),
                )
            )
    return replace(sheet, rows=rows)
