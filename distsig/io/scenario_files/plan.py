"""Working out from a table's first rows how its scenarios are arranged."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import takewhile

import numpy as np

from distsig.cube.schema import matching
from distsig.errors import InputError, listing
from distsig.io.scenario_files import headers
from distsig.io.scenario_files.direction import (
    are_labels,
    as_numbers,
    find_direction,
    stray_columns,
)
from distsig.io.scenario_files.headers import HEAD_COLUMNS
from distsig.io.scenario_files.keys import (
    best_time,
    is_figure,
    is_key_title,
    is_summary,
    is_word,
    label_form,
    long_keys,
    usual_form,
)
from distsig.io.scenario_files.raw import NO_OPTION, Hints
from distsig.io.scenario_files.times import names_times
from distsig.io.tables import words
from distsig.io.tables.numbers import Cell, as_label, decimal_mark, is_missing, is_number
from distsig.io.tables.rates import split_tenor
from distsig.io.tables.sheet import Row, Sheet

HEAD_ROWS = 200
_REMARKS = words.keys("comment comments note notes remark remarks description") | words.NAME
_ROW_NUMBERS = words.NUMBERING | words.keys("row line unnamed0 level0") | {""}


@dataclass(frozen=True)
class Plan:
    """The role of each column.

    With a `time` column and a `path` column the table is long, and its `values` are assets. With
    `by_column` they are paths, and each row is a time. Otherwise they are times.
    """

    source: str
    above: tuple[Row, ...]
    """The titles and the header. All later rows are parsed."""
    width: int
    header: Row
    values: tuple[int, ...]
    path: int | None = None
    time: int | None = None
    names: tuple[int, ...] = ()
    """Columns that say which asset a row belongs to."""
    by_column: bool = False
    groups: tuple[str, ...] = ()
    """The asset of each of the `values`, if a matrix has several side by side."""
    spare: tuple[int, ...] = ()
    """Columns that have no title and no numbers in the first rows, and may have none later."""
    form: str | None = None
    """What the labels of the rows have in common, as `label_form` gives it."""
    firsts: frozenset[Cell] = frozenset()
    """The cells with which the first rows of values begin."""
    blank_start: bool = False
    """Whether paths in rows all lack their first value, as returns do at time 0."""
    mark: str = "."
    all_assets: tuple[str, ...] = ()
    """The names of a long table's columns of values, with those that were not asked for."""
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    @property
    def first_line(self) -> int:
        """The line after the header."""
        return self.above[-1].line + 1 if self.above else 1

    @property
    def is_long(self) -> bool:
        """Whether each row holds one path at one time."""
        return self.time is not None and not self.by_column

    @cached_property
    def labels(self) -> list[int]:
        """The columns that tell the rows apart, from left to right."""
        return sorted(i for i in (self.path, self.time) if i is not None)


def plan_table(sheet: Sheet, hints: Hints, *, one_header: bool = False) -> Plan:
    """Find the header, the key columns and the direction of the paths.

    `one_header` says that the first row is the header and all others are values, as in Parquet.
    """
    above, rest = (sheet.rows[:1], sheet.rows[1:]) if one_header else headers.split_top(sheet)
    cells = [cell for row in rest[:50] for cell in row.cells[:HEAD_COLUMNS]]
    mark, notes = hints.decimal, list(sheet.notes)
    if mark is None:
        mark, more = decimal_mark(cells, (), sheet.separator, sheet.name)
        notes += more
    if one_header:
        top = headers.Top(above, above[0], [row for row in rest if row.width])
    else:
        top = headers.find_header(above, rest, mark, hints.header)
    body, header = top.body, top.header or Row(0, [])
    if not body:
        raise InputError(f"{sheet.name} has no rows of values. {NO_OPTION}")
    sample = body[:HEAD_ROWS]
    width = sorted(row.width for row in sample)[len(sample) // 2]
    if header.cells and header.width == width - 1 and _lacks_a_corner(header, sample, mark):
        header = Row(header.line, ["", *header.cells])  # as R writes it
    stack = headers.header_rows(replace(top, header=top.header and header), sheet.merged)
    width = max(header.width, *(row.width for row in sample[:20]))
    titled = {i for i in range(width) if header.at(i) != ""}
    # A column of remarks in the margin is empty in most rows, and never holds a number.
    filled = tuple(
        i
        for i in range(width)
        if i in titled
        or any(is_figure(row.at(i)) for row in sample)
        or 2 * sum(row.at(i) != "" for row in sample) > len(sample)
    )
    spare = tuple(sorted(set(range(width)) - set(filled)))
    plan = Plan(sheet.name, tuple(top.above), width, header, filled, spare=spare, mark=mark)
    plan.notes.extend(notes)
    if keys := long_keys(header, body):
        plan = _long(replace(plan, path=keys[0], time=keys[1]), stack, body, hints)
    else:
        plan = _matrix(plan, stack, body, hints)
    if plan.labels:
        form = usual_form(row.at(plan.labels[0]) for row in sample)
        plan = replace(plan, form=form, firsts=frozenset(row.first for row in sample))
    return plan if one_header else _with_first_rows(plan, body[0])


def _lacks_a_corner(header: Row, body: list[Row], mark: str) -> bool:
    """Whether a header begins above the second column, as it has no cell for the rows' labels."""
    return len(header.cells) < len(body[0].cells) and _counts(body, 0, mark)


def _with_first_rows(plan: Plan, first: Row) -> Plan:
    """Take back the rows above the first full one that are paths or times which lack values."""

    def belongs(row: Row) -> bool:
        if not plan.labels:
            cells = [row.at(i) for i in plan.values]
            if plan.header.cells:
                return is_figure(row.first)
            return cells[0] == first.at(plan.values[0]) or all(map(is_figure, cells))
        label, following = row.at(plan.labels[0]), first.at(plan.labels[0])
        if plan.form is None or label_form(label) != plan.form:
            return False
        gap = np.diff(as_numbers([label, following], plan.mark))[0]
        return bool(plan.header.cells or plan.form or 0 <= gap <= 2)  # not a year as the title

    later = (i for i, row in enumerate(plan.above) if row.line > plan.header.line and belongs(row))
    return replace(plan, above=plan.above[: next(later, len(plan.above))])


def _leave_out(plan: Plan, columns: Sequence[int], what: str, *, doubt: bool = False) -> None:
    """Say that some columns are not read, and what they were taken to hold."""
    titles = [as_label(plan.header.at(i)) for i in columns]
    untitled = [str(i + 1) for i, title in zip(columns, titles, strict=True) if not title]
    shown = [listing(filter(None, titles)), f"column {', '.join(untitled[:12])}" * bool(untitled)]
    if columns:
        joint = ", " if what.startswith("which") else ": "
        text = f"Left out {' and '.join(filter(None, shown))}{joint}{what}."
        (plan.doubts if doubt else plan.notes).append(text)


def _leave_out_labels(plan: Plan, columns: list[int], body: list[Row]) -> None:
    """Say that columns of further labels are not read, and doubt any that look like values."""

    def is_irregular(index: int) -> bool:
        numbers = np.unique(as_numbers([row.at(index) for row in body[:HEAD_ROWS]], plan.mark))
        if len(numbers) < 4 or not np.isfinite(numbers).all() or not (numbers % 1).any():
            return False
        steps = np.diff(numbers) / np.diff(numbers).min()
        return bool((np.abs(steps - steps.round()) > 0.2).mean() > 0.25)

    odd = [i for i in columns if is_irregular(i)]
    _leave_out(plan, [i for i in columns if i not in odd], "more labels of the rows")
    _leave_out(plan, odd, "titled as labels are. If it holds values, rename it", doubt=True)


def _counts(body: list[Row], index: int, mark: str) -> bool:
    """Whether a column labels its rows."""
    cells = [row.at(index) for row in body]
    if 2 * sum(map(is_word, cells)) > len(cells):
        return True
    rest = [cell for row in body[:20] for cell in row.cells[index + 1 : index + 20]]
    return are_labels(as_numbers([c for c in cells if is_number(c)], mark), as_numbers(rest, mark))


def _numbers_rows(plan: Plan, body: list[Row], index: int) -> bool:
    """Whether a column is the running number that pandas and R save with each row."""
    if not plan.header.cells or words.key(plan.header.at(index)) not in _ROW_NUMBERS:
        return False
    cells = [as_label(row.at(index)) for row in body]
    return len(set(cells)) == len(cells) > 1 and all(map(str.isdigit, cells))


def _long(plan: Plan, stack: list[Row], body: list[Row], hints: Hints) -> Plan:
    """Sort the columns that are no key into assets, names of assets, and the rest."""
    values: list[int] = []
    names: list[int] = []
    counters: list[int] = []
    texts: list[int] = []
    empty: list[int] = []
    places = {tuple(row.at(i) for i in plan.labels) for row in body}
    for i in (i for i in plan.values if i not in plan.labels):
        title = plan.header.at(i)
        cells = [row.at(i) for row in body if is_figure(row.at(i)) or is_word(row.at(i))]
        is_textual = 2 * sum(map(is_word, cells)) > len(cells)
        repeats = 2 * len(set(cells)) <= len(cells)
        # A column that is mostly empty holds remarks, unless it tells rows of one time apart.
        is_sparse = 2 * len(cells) < len(body) and len(places) == len(body)
        if is_key_title(title) or _numbers_rows(plan, body, i):
            counters.append(i)
        elif (
            words.key(title) in words.NAME
            and (is_textual or repeats)
            and (cells or len(plan.values) > 4)
        ):
            names.append(i)
        elif all(map(is_missing, cells)):
            (texts if words.key(title) in _REMARKS else empty).append(i)
        elif is_textual and repeats and not is_sparse:
            names.append(i)
        else:
            (texts if is_textual else values).append(i)
    spoilt = [i for i in texts if any(is_number(row.at(i)) for row in body)]
    _leave_out_labels(plan, counters, body)
    _leave_out(plan, [i for i in texts if i not in spoilt], "text, not numbers")
    _leave_out(plan, spoilt, "more text than numbers. If it is an asset, correct it", doubt=True)

    columns = sorted(values + empty)
    assets = dict(zip(columns, headers.column_names(plan.header, stack, columns), strict=True))
    unnamed = [i for i in values if not assets[i] and len(values) > 1]
    _leave_out(plan, unnamed, "numbers with no name. If they are an asset, name it", doubt=True)
    values = [i for i in values if i not in unnamed]
    header = Row(plan.header.line, [assets.get(i, plan.header.at(i)) for i in range(plan.width)])
    plan = replace(plan, header=header, all_assets=tuple(assets[i] for i in values))
    asked = [values[i] for each in hints.column or () for i in matching(each, plan.all_assets)]
    # Only the rest of its curve tells a yield of 1% from an index.
    tenors = [i for i in asked if split_tenor(assets[i])]
    needs_rest = any(1 in as_numbers([row.at(i) for row in body], plan.mark) for i in tenors)
    if asked and not names and not needs_rest:  # spare the parsing of the others
        values = asked
    elif not asked:
        remedy = "no numbers in the first rows. Fill it in, or name the other assets with --column"
        _leave_out(plan, empty, remedy, doubt=True)
    if not values:
        raise InputError(
            f"{plan.source} has no column of values beside its paths and times. {NO_OPTION}"
        )
    path, time = (as_label(header.at(i)) for i in (plan.path, plan.time) if i is not None)
    plan.notes.append(f"A long table, with paths in {path!r} and times in {time!r}.")
    return replace(plan, values=tuple(values), names=tuple(names))


def _label_columns(plan: Plan, body: list[Row], hints: Hints) -> list[int]:
    """Return the columns of a matrix that hold labels, and not values."""
    header = plan.header
    form = usual_form(header.at(i) for i in plan.values[:HEAD_COLUMNS])

    def is_titled(i: int) -> bool:
        title = header.at(i)
        return is_word(title) and (
            is_key_title(title) or words.key(title) in words.NAME or _names_terms(title)
        )

    def is_textual(i: int) -> bool:
        if form is not None and label_form(header.at(i)) == form and i != plan.values[0]:
            return False  # it is headed as a path or a time, whatever has become of its values
        return 2 * sum(is_word(row.at(i)) for row in body) > len(body)

    if hints.id_column is False:
        return []

    def is_label(i: int) -> bool:
        return is_titled(i) or is_textual(i) or _numbers_rows(plan, body, i)

    first, last = plan.values[0], plan.values[-1]
    has_corner = header.at(first) == "" and all(header.at(i) != "" for i in plan.values[1:])
    is_distinct = len({row.at(first) for row in body}) == len(body) > 1 < len(plan.values)
    counts = (has_corner and is_distinct) or is_label(first)
    counts = counts or hints.id_column or _counts(body, first, plan.mark)
    # Without a title, text between two columns of values is a fault among them.
    left = [first, *takewhile(is_label, plan.values[1:8])] if counts else []
    right = takewhile(is_label, plan.values[:-3:-1])
    named = (i for i in plan.values[:8] if is_word(header.at(i)) and is_textual(i))
    keys = sorted({*left, *right, *named, *filter(is_titled, plan.values)})
    if not keys and len(body) > 5 and _counts(body, last, plan.mark):
        return [last] if form is None or label_form(header.at(last)) != form else []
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
    blocks = (np.unique(second, return_counts=True)[1] > 1).sum() > 1
    return bool((repeating[0] and rising[1]) or (rising[0] and repeating[1] and blocks))


def _matrix(plan: Plan, stack: list[Row], body: list[Row], hints: Hints) -> Plan:
    """A matrix, with paths in its rows or its columns."""
    keys = _label_columns(plan, body, hints)
    if hints.paths_in is None and _looks_long(plan, body, keys):
        raise InputError(
            f"{plan.source} looks like a long table, whose first two columns count paths and "
            "times. Head them 'path' and 'time'. If it is a matrix after all, set --paths-in."
        )
    totals = [i for i in plan.values if i not in keys and is_summary(plan.header.at(i))]
    _leave_out(plan, totals, "totals or statistics")
    taken = {*keys, *totals}
    values = tuple(i for i in plan.values if i not in taken)
    if not values:
        raise InputError(f"{plan.source} has no column of values. {NO_OPTION}")
    plan = _with_stacked_header(replace(plan, values=values), stack, keys)
    header = plan.header
    if (direction := hints.paths_in) is None:
        one_asset = [i for i, g in zip(values, plan.groups, strict=False) if g == plan.groups[0]]
        shown = (one_asset or values)[:HEAD_COLUMNS]
        cells = ([row.at(i) for i in shown] for row in body[:HEAD_ROWS])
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
    if not header.cells and (gaps := [i for i in plan.spare if values[0] < i < values[-1]]):
        remedy = "no numbers, though the columns on both sides were read as one table. Delete it"
        _leave_out(plan, gaps, f"{remedy} if that is right", doubt=True)
    plan = (
        _paths_in_columns(plan, keys, body)
        if direction == "columns"
        else _paths_in_rows(plan, keys, body)
    )
    unused = [i for i in keys if i not in (plan.path, plan.time, *plan.names)]
    _leave_out_labels(plan, unused, body)
    return plan


def _with_stacked_header(plan: Plan, stack: list[Row], keys: list[int]) -> Plan:
    """Make one header of several rows, and find the assets that it sets side by side."""
    if not stack:
        return plan
    labels, groups = headers.matrix_labels(plan.header, stack, plan.values)
    cells = dict(zip(plan.values, labels, strict=True))
    for i in keys:  # pandas puts their titles in a row of their own, below the header
        below = [r for r in stack if r.line > plan.header.line and r.width <= max(keys) + 1]
        cells[i] = next((r.at(i) for r in below if is_key_title(r.at(i))), plan.header.at(i))
    if not groups and (blocks := headers.unused_groups(plan.header, stack, plan.values)):
        plan.doubts.append(
            f"Read the columns under {listing(blocks)} as one asset, as the labels below them "
            "differ. If they are several assets, give each the same labels."
        )
    header = Row(plan.header.line, [cells.get(i, plan.header.at(i)) for i in range(plan.width)])
    return replace(plan, header=header, groups=tuple(groups))


def _paths_in_columns(plan: Plan, keys: list[int], body: list[Row]) -> Plan:
    header, values = plan.header, plan.values
    times = [i for i in keys if names_times(header.at(i))]
    times = times or [i for i in keys if not _numbers_rows(plan, body, i)][:1] or keys[:1]
    time = best_time(header, body, times) if times else None
    if any(i != time and words.key(header.at(i)) in words.NAME for i in keys):
        raise InputError(
            f"{plan.source} has paths in columns and assets in its rows, which no option reads. "
            "Save it with paths in rows, in long form, or as a file for each asset."
        )
    if not plan.groups:
        stray = [values[i] for i in stray_columns([header.at(i) for i in values])]
        _leave_out(plan, stray, "which the header does not call a path", doubt=True)
        values = tuple(i for i in values if i not in stray)
        counts = Counter(as_label(header.at(i)) for i in values)
        if len(counts) > 1 and (again := [label for label, n in counts.items() if label and n > 1]):
            raise InputError(
                f"{plan.source} has more than one column for the path {listing(again)}, which no "
                "option reads. If they are of several assets, name those in a row above the "
                "paths' numbers."
            )
    return replace(plan, values=values, time=time, by_column=True)


def _paths_in_rows(plan: Plan, keys: list[int], body: list[Row]) -> Plan:
    path = next((i for i in keys if words.names_paths(plan.header.at(i))), None)
    names = tuple(i for i in keys if i != path and _names_assets(plan.header, body, i))
    if path is None:
        others = [i for i in keys if i not in names and len({row.at(i) for row in body}) > 1]
        path = min(
            others,
            key=lambda i: plan.header.at(i) == "" and _numbers_rows(plan, body, i),
            default=None,
        )
    blank = all(is_missing(row.at(plan.values[0])) for row in body)
    return replace(plan, path=path, names=names, blank_start=blank)


def _names_assets(header: Row, body: list[Row], index: int) -> bool:
    cells = [row.at(index) for row in body]
    if names_times(header.at(index)) or set(cells) == {"*"}:  # Prophet's mark of a row
        return False
    # A path that is there twice by mistake repeats too, but most paths do not.
    counts = Counter(cells)
    repeats = 2 * sum(n > 1 for n in counts.values()) > len(counts) and any(map(is_word, cells))
    titled = words.key(header.at(index)) in words.NAME - {"name", "code", "series"}
    return repeats or titled or _names_terms(header.at(index))


def _names_terms(title: Cell) -> bool:
    """Whether a header such as ``OS_TERM`` announces maturities."""
    return words.mentions(title, words.TERM) and not any(map(str.isdigit, str(title)))
