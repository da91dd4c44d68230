"""Rewriting tables whose dates are spread over several cells, so that one column holds them."""

import re
from dataclasses import replace

from distsig.errors import InputError, listing
from distsig.io.tables import words
from distsig.io.tables.dates import parse_stamp
from distsig.io.tables.numbers import Cell, as_label, is_number
from distsig.io.tables.sheet import Row, Sheet

_HEADER_WITHIN = 100
_TIME_OF_DAY = re.compile(r"[0-9]{1,2}:[0-9]{2}.{0,20}")
_FOUR_DIGITS = re.compile(r"[0-9]{4}(?:\.0)?")
_FLAG = re.compile(r"(?<=[0-9:]) [bcdefnprsuz]{1,3}$")  # Eurostat's, as in "104.2 p"
_AVERAGES = ("M13", "Q05", "S01", "S02", "S03")  # of a year or a half, in files of the BLS
_PERIODS = {"years": r"[0-9]{4}", "quarters": r"[0-9]{4} Q[1-4]", "months": r"[0-9]{4} [A-Z]{3}"}


def gather_dates(sheet: Sheet) -> Sheet:
    """Unfold a table of years by months, or join columns of years, months, days and times."""
    for index, header in enumerate(sheet.rows[: min(_HEADER_WITHIN, len(sheet.rows) - 1)]):
        for reshape in (_unfold_years, _join_parts):
            if (reshaped := reshape(sheet, header, sheet.rows[index + 1 :])) is not None:
                # What stood above the header no longer lines up with the columns.
                title = [Row(row.line, [_as_title(row)]) for row in sheet.rows[:index]]
                return replace(reshaped, rows=[*title, *reshaped.rows], merged=())
    return _shortest_periods(_join_unheaded(sheet))


def _as_title(row: Row) -> str:
    return f"({' '.join(as_label(cell) for cell in row.cells if cell != '')})"


def transposed(sheet: Sheet) -> Sheet | None:
    """The table turned on its side, if one of its first rows is a run of dates or years."""
    for index, row in enumerate(sheet.rows[:_HEADER_WITHIN]):
        dated = [i for i, cell in enumerate(row.cells) if parse_stamp(cell, "YYYY")]
        if len({row.cells[i] for i in dated}) >= max(3, 0.6 * row.width) and dated[0]:
            body = sheet.rows[index + 1 :]
            rows = [Row(each.line, [_as_title(each)]) for each in sheet.rows[:index]]
            rows.append(Row(row.line, ["Date", *(each.at(0) for each in body)]))
            for i in range(dated[0], max(each.width for each in (row, *body))):
                cells = (each.at(i) for each in (row, *body))
                bare = [_FLAG.sub("", c) if isinstance(c, str) else c for c in cells]
                rows.append(Row(row.line, bare))
            notes = [*sheet.notes, "The dates run along a row."]
            if labels := [label for cell in row.cells[1 : dated[0]] if (label := as_label(cell))]:
                notes.append(f"Named each row by its first cell, and left out {listing(labels)}.")
            return replace(sheet, rows=[r for r in rows if r.width], notes=notes, merged=())
    return None


def _is_year(cell: Cell) -> bool:
    return bool(_FOUR_DIGITS.fullmatch(as_label(cell)) and parse_stamp(cell, "YYYY"))


def _quarter(cell: Cell) -> str | None:
    numbered = re.fullmatch(r"[qQ]?0?([1-4])(?:\.0)?", as_label(cell))
    return f"Q{numbered[1]}" if numbered else None


def _clock(cell: Cell) -> str:
    return re.sub(r"^([0-2][0-9])([0-5][0-9])([0-5][0-9])$", r"\1:\2:\3", as_label(cell))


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
    year = next((i for i in others if any(_is_year(row.at(i)) for row in body[:3])), None)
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
    notes = [*sheet.notes, "Read as a table with a row a year."]
    used = {year, *columns.values()}
    if rest := [as_label(c) for i, c in enumerate(header.cells) if i not in used and c != ""]:
        notes.append(f"Left out {listing(rest)}, beside the months or quarters.")
    return replace(sheet, rows=rows, notes=notes)


def _join_parts(sheet: Sheet, header: Row, body: list[Row]) -> Sheet | None:
    keys = [words.key(cell) for cell in header.cells[:100]]

    def find(vocabulary: frozenset[str]) -> int | None:
        return next((i for i, key in enumerate(keys) if key in vocabulary), None)

    year, day, clock = find(words.YEAR), find(words.DAY), find(words.CLOCK)
    month, dated = find(words.MONTH | {"period"}), find(words.DATE - {"period"})
    quarter, first, count = find(words.QUARTER | {"period"}), body[0], len(body)
    if dated is not None and clock is not None and _TIME_OF_DAY.fullmatch(_clock(first.at(clock))):
        parts = [dated, clock]
        dates = [f"{as_label(row.at(dated))} {_clock(row.at(clock))}".strip() for row in body]
    elif dated is not None or year is None:
        return None
    elif month is not None and _month(first.at(month)):
        parts = [year, month, *([] if day is None else [day])]
        body = [row for row in body if row.at(month) not in _AVERAGES]
        dates = _with_years(body, year, [_hyphenated(row, parts[1:]) for row in body])
    elif quarter is not None and _quarter(first.at(quarter)):
        parts = [year, quarter]
        body = [row for row in body if row.at(quarter) not in _AVERAGES]
        cells = [row.at(quarter) for row in body]
        dates = _with_years(body, year, [_quarter(c) or as_label(c) for c in cells])
    else:
        return None
    rows = [
        Row(row.line, [date, *(cell for i, cell in enumerate(row.cells) if i not in parts)])
        for row, date in zip((header, *body), ("Date", *dates), strict=True)
    ]
    note = f"Left out {count - len(body):,} row(s) of averages over a year or half a year."
    return replace(sheet, rows=rows, notes=[*sheet.notes, *[note] * (len(body) < count)])


def _hyphenated(row: Row, columns: list[int]) -> str:
    return "-".join(as_label(row.at(i)).removesuffix(".0") for i in columns).strip("-")


def _with_years(body: list[Row], column: int, periods: list[str]) -> list[str]:
    """Each period after its year, which may be written only in the year's first row."""
    dates, year = [], ""
    once = 2 * sum(row.at(column) == "" for row in body) > len(body)
    for row, period in zip(body, periods, strict=True):
        year = _hyphenated(row, [column]) or (year if once and period else "")
        dates.append(f"{year}-{period}".strip("-"))
    return dates


def _join_unheaded(sheet: Sheet) -> Sheet:
    """Join the first two columns if they are a year and a month's name, or a date and a time."""

    def joined(row: Row) -> Row:
        first, second = as_label(row.at(0)), as_label(row.at(1))
        timed = _TIME_OF_DAY.fullmatch(second) and parse_stamp(f"{first} {second}")
        if timed or (_is_year(first) and second.isalpha() and words.month_number(second)):
            return Row(row.line, [f"{first} {second}", "", *row.cells[2:]])
        return row

    head = sheet.rows[:_HEADER_WITHIN]
    if 2 * sum(joined(row) is not row for row in head) <= len(head):
        return sheet
    return replace(sheet, rows=[joined(row) for row in sheet.rows])


def _shortest_periods(sheet: Sheet) -> Sheet:
    """Of years, quarters and months in one column, as the ONS lists them, keep the shortest."""
    pattern = re.compile("|".join(f"(?P<{name}>{each})" for name, each in _PERIODS.items()))
    matches = (pattern.fullmatch(as_label(row.at(0))) for row in sheet.rows)
    kinds = [match and match.lastgroup for match in matches]
    present = [name for name in _PERIODS if kinds.count(name) > 1]
    if len(present) < 2:
        return sheet
    rows = [row for row, kind in zip(sheet.rows, kinds, strict=True) if kind not in present[:-1]]
    note = f"Kept the {present[-1]}, and left out the {' and '.join(present[:-1])}."
    return replace(sheet, rows=rows, notes=[*sheet.notes, note])
