"""Working out from a table's first rows how its scenarios are arranged."""

from dataclasses import dataclass, field, replace

import numpy as np

from distsig.cube.schema import matching
from distsig.errors import InputError, listing
from distsig.io.scenario_files.direction import (
    are_labels,
    as_numbers,
    find_direction,
    stray_columns,
)
from distsig.io.scenario_files.keys import best_time, is_summary, long_keys
from distsig.io.scenario_files.raw import Hints
from distsig.io.scenario_files.times import names_times
from distsig.io.tables import words
from distsig.io.tables.numbers import (
    as_label,
    decimal_mark,
    is_missing,
    is_number,
    is_text,
)
from distsig.io.tables.sheet import Row, Sheet

HEAD_ROWS = 200
_HEAD_COLUMNS = 200


@dataclass(frozen=True)
class Plan:
    """The role of each column.

    With a `time` column and a `path` column the table is long, and its `values` are assets. With
    `by_column` they are paths, and each row is a time. Otherwise they are times.
    """

    source: str
    first_line: int
    width: int
    header: Row
    values: tuple[int, ...]
    path: int | None = None
    time: int | None = None
    names: tuple[int, ...] = ()
    """Columns that say which asset a row belongs to."""
    by_column: bool = False
    mark: str = "."
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


def _is_data(row: Row) -> bool:
    """Whether a row holds values, and is no title, header or remark."""
    cells = [cell for cell in row.cells[:_HEAD_COLUMNS] if cell != ""]
    numbers = sum(map(is_number, cells))
    return numbers >= 2 and 3 * numbers >= len(cells) and not is_summary(row.at(0))


def plan_table(sheet: Sheet, hints: Hints) -> Plan:
    """Find the header, the key columns and the direction of the paths."""
    above, body = _split(sheet)
    width = max(row.width for row in body[:2])
    cells = [cell for row in body[:50] for cell in row.cells[:_HEAD_COLUMNS]]
    mark, notes = hints.decimal, list(sheet.notes)
    if mark is None:
        mark, more = decimal_mark(cells, (), sheet.separator, sheet.name)
        notes += more
    header = _text_header(above, body[0]) if hints.header is not False else None
    numbered = _is_numeric_header(body, mark, width)
    if (hints.header is not False and numbered and (header is None or not long_keys(header))) or (
        hints.header and header is None
    ):
        header, body = body[0], body[1:]
    if not body:
        raise InputError(f"{sheet.name} has a header but no rows of values.")
    if header is not None and header.width == width - 1 and _counts(body, 0, mark):
        header = Row(header.line, ["", *header.cells])  # as R writes it
    header = header or Row(0, [])
    filled = tuple(
        i
        for i in range(max(width, header.width))
        if header.at(i) != "" or any(row.at(i) != "" for row in body[:20])
    )
    plan = Plan(sheet.name, body[0].line, filled[-1] + 1, header, filled, mark=mark, notes=notes)
    if keys := long_keys(header, body):
        return _long(replace(plan, path=keys[0], time=keys[1]), body, hints, sheet.name)
    return _wide(plan, body, hints, sheet.name)


def _split(sheet: Sheet) -> tuple[list[Row], list[Row]]:
    """The rows above the numbers, and the numbers. A short line of settings counts as above."""
    data = [i for i, row in enumerate(sheet.rows) if _is_data(row)]
    if not data:
        problem = f"{sheet.name} has no rows of numbers, so it holds no scenarios."
        raise InputError(" ".join([problem, *sheet.notes]))
    widths = sorted(sheet.rows[i].width for i in data)
    usual = widths[len(widths) // 2]
    start = next(
        i
        for i in data
        if 2 * sheet.rows[i].width > usual or not any(map(is_text, sheet.rows[i].cells))
    )
    keyed = next((i for i, row in enumerate(sheet.rows[: start + 1]) if long_keys(row)), None)
    if keyed is not None:
        later = range(keyed + 1, len(sheet.rows))
        start = next((i for i in later if any(map(is_number, sheet.rows[i].cells))), start)
    return sheet.rows[:start], [row for row in sheet.rows[start:] if not is_summary(row.at(0))]


def _text_header(above: list[Row], first: Row) -> Row | None:
    """The row of names: not a title, nor the groups above it or the units below."""
    full = [row for row in above[-3:] if sum(c != "" for c in row.cells) >= 0.6 * first.width]
    full = [row for row in full if row.width >= first.width - 1]
    return max(full, key=lambda row: (bool(long_keys(row)), len(set(row.cells))), default=None)


def _is_numeric_header(body: list[Row], mark: str, width: int) -> bool:
    if len(body) < 2:
        return False
    first, second = (row.cells[: min(width, _HEAD_COLUMNS)] for row in body[:2])
    corner = next((i for i, cell in enumerate(first) if is_number(cell)), 0)
    labels, rest = [c for c in first[corner:] if not is_summary(c)], as_numbers(second, mark)
    line = as_numbers(labels, mark)
    return are_labels(line, rest) or (len(line) > 3 and are_labels(line[1:], rest))


def _counts(body: list[Row], index: int, mark: str) -> bool:
    """Whether a column labels its rows."""
    cells = [row.at(index) for row in body]
    if 2 * sum(map(is_text, cells)) > len(cells):
        return True
    rest = [cell for row in body[:20] for cell in row.cells[index + 1 : index + 20]]
    return are_labels(as_numbers([c for c in cells if is_number(c)], mark), as_numbers(rest, mark))


def _long(plan: Plan, body: list[Row], hints: Hints, name: str) -> Plan:
    """Sort the columns that are no key into assets, names of assets, and the rest."""
    labels = [as_label(plan.header.at(i)) for i in range(plan.width)]
    values: list[int] = []
    names: list[int] = []
    idle: list[int] = []
    for i, label in enumerate(labels):
        if not label or names_times(label) or words.names_paths(label):
            continue
        cells = [row.at(i) for row in body if not is_missing(row.at(i))]
        is_textual = 2 * sum(map(is_text, cells)) > len(cells)
        repeats = 2 * len(set(cells)) <= len(cells)
        titled = words.key(label) in words.NAME
        if (titled and (is_textual or repeats)) or (is_textual and repeats):
            names.append(i)
        else:
            (idle if is_textual or not cells else values).append(i)
    if hints.column is not None and not names:  # spare the parsing of the others
        known = [labels[i] for i in values]
        values = [values[i] for each in hints.column for i in matching(each, known)] or values
    if not values:
        raise InputError(f"{name} has no column of values beside its paths and times.")
    path, time = (labels[i] for i in (plan.path, plan.time) if i is not None)
    plan.notes.append(f"A long table, with paths in {path!r} and times in {time!r}.")
    if idle:
        plan.notes.append(f"Left out {listing(labels[i] for i in idle)}, which holds no numbers.")
    return replace(plan, values=tuple(values), names=tuple(names))


def _label_columns(plan: Plan, body: list[Row], hints: Hints) -> list[int]:
    def is_key(i: int) -> bool:
        title = plan.header.at(i)
        named = words.names_paths(title) or names_times(title) or words.key(title) in words.NAME
        named = named or _names_terms(title)
        return named or 2 * sum(is_text(row.at(i)) for row in body) > len(body)

    if hints.id_column is False:
        return []
    first, last = plan.values[0], plan.values[-1]
    keys = [i for i in (*plan.values[:8], *plan.values[8:][-2:]) if is_key(i)]
    if first not in keys and (hints.id_column or _counts(body, first, plan.mark)):
        return [first, *keys]
    untitled = last == len(plan.header.cells) - 1 and plan.header.at(last) == ""  # pandas' index
    is_index = untitled and all(as_label(row.at(last)).isdigit() for row in body)
    if not keys and (is_index or (len(body) > 5 and _counts(body, last, plan.mark))):
        return [last]
    return keys


def _looks_long(plan: Plan, body: list[Row], keys: list[int]) -> bool:
    """Whether a column that would pass for values counts 0, 1, 2, ... beside one that repeats."""
    if (
        len(plan.values) < 3
        or len(body) < 4
        or any(words.key(plan.header.at(i)) in words.NAME for i in keys)
    ):
        return False
    first, second = (as_numbers([row.at(i) for row in body], plan.mark) for i in plan.values[:2])
    if not np.isfinite([first, second]).all():
        return False
    rising = [
        are_labels(each[:3], np.empty(0)) or (np.diff(each[:3]) == 1).all()
        for each in (first, second)
    ]
    repeating = [
        each[0] == each[1] == each[2] and (each % 1 == 0).all() for each in (first, second)
    ]
    return bool((repeating[0] and rising[1]) or (rising[0] and repeating[1] and np.ptp(second)))


def _wide(plan: Plan, body: list[Row], hints: Hints, name: str) -> Plan:
    """A matrix, with paths in its rows or its columns."""
    header, keys = plan.header, _label_columns(plan, body, hints)
    if hints.paths_in is None and _looks_long(plan, body, keys):
        raise InputError(
            f"{name} looks like a long table, whose first two columns count paths and times. Head "
            "them 'path' and 'time'. If it is a matrix after all, set --paths-in."
        )
    values = tuple(i for i in plan.values if i not in keys and not is_summary(header.at(i)))
    if not values:
        raise InputError(f"{name} has no column of values.")
    if len(values) + len(keys) < len(plan.values):
        plan.notes.append("Left out the columns of totals and statistics.")
    if (direction := hints.paths_in) is None:
        cells = ([row.at(i) for i in values[:_HEAD_COLUMNS]] for row in body[:HEAD_ROWS])
        direction, doubts = find_direction(
            [header.at(i) for i in values[:20]],
            [row.at(keys[0]) for row in body[:20]] if keys else [],
            [header.at(i) for i in keys],
            np.array([as_numbers(each, plan.mark) for each in cells]),
        )
        plan.doubts.extend(doubts)
    plan.notes.append(
        f"Paths in {direction}, with {'a' if header.cells else 'no'} header and "
        f"{'a' if keys else 'no'} column of labels."
    )
    if direction == "columns":
        times = [i for i in keys if names_times(header.at(i))] or keys[:1]
        time = best_time(header, body, times) if times else None
        if any(i != time and words.key(header.at(i)) in words.NAME for i in keys):
            raise InputError(
                f"{name} has paths in columns and assets in its rows. Save it with paths in rows, "
                "in long form, or as a file for each asset."
            )
        if stray := [values[i] for i in stray_columns([header.at(i) for i in values])]:
            shown = listing(as_label(header.at(i)) for i in stray)
            plan.doubts.append(f"Left out {shown}, which the header does not call a path.")
            values = tuple(i for i in values if i not in stray)
        return replace(plan, values=values, time=time, by_column=True)
    path = next((i for i in keys if words.names_paths(header.at(i))), None)
    names = tuple(i for i in keys if i != path and _names_assets(header, body, i))
    if path is None:
        path = next((i for i in keys if i not in names), None)
    return replace(plan, values=values, path=path, names=names)


def _names_assets(header: Row, body: list[Row], index: int) -> bool:
    cells = [row.at(index) for row in body]
    if names_times(header.at(index)) or set(cells) == {"*"}:  # Prophet's mark of a row
        return False
    repeats = len(set(cells)) < len(cells) and any(map(is_text, cells))
    titled = words.key(header.at(index)) in words.NAME - {"name", "code", "series"}
    return repeats or titled or _names_terms(header.at(index))


def _names_terms(title: object) -> bool:
    """Whether a header such as ``OS_TERM`` announces maturities."""
    return words.mentions(title, words.TERM) and not any(map(str.isdigit, str(title)))
