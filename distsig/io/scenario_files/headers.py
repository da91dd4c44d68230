"""The top of a scenario table: its titles, and a header of one row or of several."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from distsig.errors import InputError
from distsig.io.scenario_files.direction import are_labels, as_numbers
from distsig.io.scenario_files.keys import (
    is_figure,
    is_key_title,
    is_summary,
    is_word,
    label_form,
    long_keys,
)
from distsig.io.scenario_files.raw import NO_OPTION
from distsig.io.scenario_files.times import names_times, split_numbered, unit_of
from distsig.io.tables import words
from distsig.io.tables.dates import parse_stamp
from distsig.io.tables.numbers import Cell, as_label, is_number
from distsig.io.tables.rates import stated_unit
from distsig.io.tables.sheet import Row, Sheet

HEAD_COLUMNS = 200
_HEADER_ROWS = 4
_UNIT_WORDS = words.VALUE | words.RATE | words.RETURN | words.keys("index price pa bp points")
_UNIT_WORDS |= words.keys("usd eur gbp chf jpy cad aud nzd sek nok dkk pln czk cny hkd sgd zar")


@dataclass(frozen=True)
class Top:
    """A table's first rows: those `above` its numbers, with the `header` among them, and others."""

    above: list[Row]
    header: Row | None
    body: list[Row]
    """The rows that hold values, without totals and remarks."""


def split_top(sheet: Sheet) -> tuple[list[Row], list[Row]]:
    """Return the rows above the numbers, and the rest. A short line of settings counts as above."""
    rows = sheet.rows
    totals = _totals(rows)
    data = [i for i, row in enumerate(rows) if _holds_values(row) and row.line not in totals]
    usual = sorted(rows[i].width for i in data)[len(data) // 2] if data else 0
    near = rows[: min(data, default=0) + 20]
    keyed = next((i for i, row in enumerate(near) if _heads_long_table(row, usual)), None)
    if not data and keyed is None:
        raise InputError(
            f"{sheet.name} has no rows of numbers, so it holds no scenarios. {NO_OPTION}"
        )
    start = next(
        (i for i in data if 2 * rows[i].width > usual or not any(map(is_word, rows[i].cells))),
        len(rows),
    )
    if keyed is not None and (keyed <= start or _heads_the_rest(rows, keyed)):
        later = range(keyed + 1, len(rows))
        start = next((i for i in later if any(map(is_number, rows[i].cells))), len(rows))
    return rows[:start], rows[start:]


def _heads_long_table(row: Row, width: int) -> bool:
    """Whether a row titles paths and times, and is no line of settings with the same words."""
    cells = [cell for cell in row.cells if cell != ""]
    is_wide_enough = 2 * row.width > width and not any(map(parse_stamp, cells[:HEAD_COLUMNS]))
    return bool(long_keys(row)) and (
        row.width >= width or is_wide_enough or all(map(is_key_title, cells))
    )


def _heads_the_rest(rows: list[Row], index: int) -> bool:
    """Whether a header that comes after some numbers has a table below it, and none above."""
    header = rows[index]
    return index + 2 < len(rows) and all(row.width != header.width for row in rows[:index])


def _holds_values(row: Row) -> bool:
    """Whether a row holds values, and is no title, header or remark."""
    cells = [cell for cell in row.cells[:HEAD_COLUMNS] if cell != ""]
    numbers = sum(map(is_figure, cells))
    return numbers >= 2 and 3 * numbers >= len(cells)


def _totals(rows: list[Row]) -> set[int]:
    """Return the lines that begin with a word like "Total", unless that may name an asset."""
    if any(words.key(row.at(0)) in words.NAME - {"name"} and row.width > 2 for row in rows[:20]):
        return set()
    return {row.line for row in rows if is_summary(row.first)}


def find_header(above: list[Row], rest: list[Row], mark: str, stated: bool | None) -> Top:
    """Find the header among the rows above the numbers, or at their start.

    `stated` is the user's word on whether there is one.
    """
    totals = _totals([*above, *rest])
    body = _value_rows([row for row in rest if row.line not in totals])
    if stated is False or not body:
        return Top(above, None, body)
    header = _text_header(above, body)
    if header is not None and long_keys(header):
        return Top(above, header, body)
    if _is_numeric_header(body, mark) or (stated and header is None):
        count = 1
        while count < len(body) - 1 and _labels_columns(body[count], mark):
            count += 1  # the same times again, in another unit
        header, last, body = body[0], body[count - 1].line, body[count:]
        above = [*above, *(row for row in rest if row.line <= last)]
        # A row of names may follow the times, as may one that titles the column of labels.
        for row in (row for row in rest if row.line > last):
            if any(map(is_figure, row.cells[:HEAD_COLUMNS])) or label_form(row.first) is not None:
                break
            above.append(row)
    return Top(above, header, body)


def _labels_columns(row: Row, mark: str) -> bool:
    """Whether a row of numbers has a title such as ``Time``, and its numbers never fall."""
    numbers = as_numbers([cell for cell in row.cells[:HEAD_COLUMNS] if is_number(cell)], mark)
    return is_key_title(row.first) and bool((numbers[1:] >= numbers[:-1]).all())


def _value_rows(rows: list[Row]) -> list[Row]:
    """Return the rows to judge a table by: none of its remarks or repeated headers."""
    rows = [row for row in rows if any(map(is_number, row.cells))]
    usual = sorted(row.width for row in rows)[len(rows) // 2] if rows else 0
    return [
        row
        for row in rows
        if not (is_word(row.first) and 2 * row.width <= usual)
        and (row is rows[0] or not is_word(row.first) or row.cells != rows[0].cells)
    ]


def _text_header(above: list[Row], body: list[Row]) -> Row | None:
    """The row of names: not a title, nor the groups above it or the units below."""
    if keyed := [row for row in above if _heads_long_table(row, body[0].width)]:
        return keyed[-1]
    filled = [i for i, cell in enumerate(body[0].cells) if is_figure(cell)]
    # Paths that have their label and nothing else may come between the header and the numbers.
    candidates = [row for row in above if sum(cell != "" for cell in row.cells) > 1][-3:]
    full = [
        row
        for row in candidates or above[-1:]
        if sum(cell != "" for cell in row.cells) >= 0.6 * len(filled) and row.width >= filled[-1]
    ]
    return max(full, key=lambda row: len(set(row.cells) - {""}), default=None)


def _is_numeric_header(body: list[Row], mark: str) -> bool:
    if len(body) < 2:
        return False
    if is_key_title(body[0].first) and body[-1].first != body[0].first:
        return True
    first = body[0].cells[: min(body[0].width, HEAD_COLUMNS)]
    corner = next((i for i, cell in enumerate(first) if is_number(cell)), 0)
    line = as_numbers([cell for cell in first[corner:] if cell != "" and not is_word(cell)], mark)
    rest = as_numbers(body[1].cells[:HEAD_COLUMNS], mark)
    if are_labels(line, rest) or (len(line) > 3 and are_labels(line[1:], rest)):
        return True
    # Times may be out of order, or come once for each asset.
    distinct, counts = np.unique(
        as_numbers([c for c in body[0].cells if is_number(c)], mark), return_counts=True
    )
    fractional = (rest[np.isfinite(rest)] % 1 != 0).sum() > len(rest) / 3
    return bool(fractional and len(distinct) > 2 and not np.ptp(counts)) and are_labels(
        distinct, np.empty(0)
    )


def header_rows(top: Top, merged: Sequence[tuple[int, int, int, int]]) -> list[Row]:
    """Return the header and the rows beside it, with each merged cell's text in all its columns."""
    if top.header is None:
        return []
    at = [row.line for row in top.above].index(top.header.line)
    rows = top.above[max(0, at + 1 - _HEADER_ROWS) : at + _HEADER_ROWS]
    stack = {row.line: Row(row.line, list(row.cells)) for row in rows}
    stack[top.header.line] = Row(top.header.line, list(top.header.cells))
    for line, left, _, right in merged:
        if line in stack:
            cells = stack[line].cells
            cells[left : right + 1] = [stack[line].at(left)] * len(cells[left : right + 1])
    return list(stack.values())


def _spread(row: Row, columns: Sequence[int]) -> list[str]:
    """Return a row's labels, each carried on through the empty cells to its right."""
    cells = [as_label(row.at(i)) for i in columns]
    latest = np.maximum.accumulate([i if cell else 0 for i, cell in enumerate(cells)])
    return [cells[i] for i in latest]


def are_units(labels: Sequence[str]) -> bool:
    """Whether labels say what the numbers are measured in, and not what they are of."""

    def is_unit(label: str) -> bool:
        found = [word for word in words.tokens(label) if len(word) > 1]
        is_sign = label in ("", "-", "$", "€", "£", "¥")
        return is_sign or bool(stated_unit(label) or (found and _UNIT_WORDS.issuperset(found)))

    return all(map(is_unit, labels)) and not any(map(split_numbered, labels))


def column_names(header: Row, stack: list[Row], columns: Sequence[int]) -> list[str]:
    """Name a long table's columns by its header, and by the rows beside it where that needs them.

    A column that no row names gets an empty name.
    """
    own = [as_label(header.at(i)) for i in columns]
    if all(own) and len(set(own)) == len(own) and (len(own) == 1 or not are_units(own)):
        return own
    levels = []
    for row in stack:
        cells = [as_label(row.at(i)) for i in columns]
        if row.line == header.line or (any(cells) and row.line > header.line):
            is_lowest = not any(
                lower.at(i) != "" for lower in stack[stack.index(row) + 1 :] for i in columns
            )
            levels.append(cells if is_lowest else _spread(row, columns))
        elif len(set(cells) - {""}) > 1:  # one text alone is a title
            levels.append(_spread(row, columns))
    named = [level for level in levels if not are_units(level)]
    for chosen in (named, levels):
        names = [
            " ".join(dict.fromkeys(filter(None, parts))) for parts in zip(*chosen, strict=True)
        ]
        if chosen and all(names) and len(set(names)) == len(names):
            break
    return names


def matrix_labels(
    header: Row, stack: list[Row], columns: Sequence[int]
) -> tuple[list[Cell], list[str]]:
    """Return the path or time that each column of a matrix holds, and its asset if it has several.

    The assets come from a row of their own, or from labels such as ``equity_path_7``.
    """
    own = [header.at(i) for i in columns]
    if "" not in own and len(set(own)) == len(own):
        parts = [split_numbered(cell) if is_word(cell) else None for cell in own]
        numbers: list[Cell] = [f"{part[1]:.15g}" for part in parts if part]
        assets = [_asset_in(part[0]) for part in parts if part]
        if all(parts) and all(assets) and _is_grid(numbers, assets):
            return [_without(as_label(c), a) for c, a in zip(own, assets, strict=True)], assets
        return own, []
    levels = [level for row in stack if len(set(level := _spread(row, columns))) > 1]
    numbered = [level for level in levels if None not in map(label_form, level)]
    for axis in sorted(
        numbered, key=lambda level: (_counts_on(level), len(set(level))), reverse=True
    ):
        others = [level for level in levels if level is not axis and not _counts_on(level)]
        named = [level for level in others if not are_units(level)] or others
        assets = [" ".join(filter(None, parts)) for parts in zip(*named, strict=True)]
        if named and all(assets) and _is_grid(axis, assets):
            return list(axis), assets
    return own, []


def _counts_on(labels: Sequence[str]) -> bool:
    """Whether labels count paths or times, as 7, a date and ``Year 7`` do but ``7Y`` need not."""
    part = split_numbered(labels[-1])
    if part is None or not part[0]:
        return label_form(labels[-1]) is not None
    return is_key_title(part[0]) and not labels[-1][0].isdigit()


def _asset_in(wording: str) -> str:
    """Return the words of a label that name an asset, and neither a path nor a time."""
    parts = re.split(r"[\s_.:/|-]+", wording)
    kept = (p for p in parts if p and not (words.names_paths(p) or names_times(p) or unit_of(p)))
    return " ".join(kept)


def _without(label: str, asset: str) -> str:
    for word in asset.split():
        label = label.replace(word, "", 1)
    return label.strip(" _.:/|-")


def _is_grid(labels: Sequence[Cell], assets: Sequence[str]) -> bool:
    """Whether there are several assets and several labels, and each pair of them comes once."""
    sizes = len(set(labels)), len(set(assets))
    pairs = set(zip(labels, assets, strict=True))
    return min(sizes) > 1 and len(pairs) == len(labels) == sizes[0] * sizes[1]


def unused_groups(header: Row, stack: list[Row], columns: Sequence[int]) -> list[str]:
    """Return the names in a row that divides a matrix's columns into blocks of one size."""
    for row in stack:
        sizes = Counter(_spread(row, columns))
        even = len(set(sizes.values())) == 1 and 1 < len(sizes) < len(columns)
        if (
            row.line != header.line
            and even
            and all(map(is_word, sizes))
            and not _counts_on([*sizes])
        ):
            return [*sizes]
    return []
