"""Accounting for a table's rows: each is used, or is left out for a reason that is told."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from itertools import chain, islice

from distsig.errors import InputError, RunError
from distsig.io.scenario_files.headers import are_units
from distsig.io.scenario_files.keys import (
    is_figure,
    is_key_title,
    is_summary,
    is_word,
    label_form,
    usual_form,
)
from distsig.io.scenario_files.plan import Plan
from distsig.io.scenario_files.raw import NO_OPTION
from distsig.io.tables.numbers import NOT_CALCULATED, Cell, as_label, is_missing
from distsig.io.tables.sheet import Row, Sheet

LINES_SHOWN = 12
_LONGEST_FOOTER = 30


class Reason(Enum):
    """Why a row gives no values."""

    EMPTY = auto()
    HEADER = auto()
    TOTAL = auto()
    REMARK = auto()
    UNCLEAR = auto()
    """It is no row of values, but it may have been meant as one."""


def reason_to_leave_out(row: Row, plan: Plan) -> Reason | None:
    """Return why a row below the header gives no values, or None if it must give them.

    A row that is labelled as the paths or times are is never left out, whatever else it holds.
    """
    first = row.first
    if first == "":
        return Reason.EMPTY
    if any(row.at(0) == own.at(0) and _same(row, own) for own in plan.above):
        return Reason.HEADER
    labels = [row.at(i) for i in plan.labels]
    if any(map(is_summary, labels)):
        return Reason.TOTAL
    if labels and plan.form is not None and label_form(labels[0]) == plan.form:
        # In a table that begins with the assets' names, "Seed, 7" would pass for path 7.
        is_setting = first != labels[0] and row.width <= min(plan.values)
        return Reason.REMARK if is_setting and is_word(first) and first not in plan.firsts else None
    if not is_word(first) and not is_missing(first):
        return None
    if is_summary(first) and not any(labels):
        return Reason.TOTAL
    cells = [row.at(i) for i in plan.values]
    margin = min([*plan.labels, *plan.names, *plan.values])
    is_short = is_word(first) and 2 * (row.width - margin) <= plan.width - margin
    if not is_short and any(map(is_figure, [*labels[:1], *cells])):
        return None
    is_full = (
        2 * sum(cell != "" for cell in cells) > len(cells)
        and max(plan.values) < row.width <= plan.width
    )
    # Where paths have names such as "Base", a name alone may be a path that has lost its values.
    named = labels and plan.form is None and labels[0] == first
    is_name = named and len(str(first).split()) <= 3 and ":" not in str(first)
    return Reason.UNCLEAR if not plan.is_long and (is_full or is_name) else Reason.REMARK


def _same(row: Row, other: Row) -> bool:
    return row.cells[: row.width] == other.cells[: other.width]


@dataclass(frozen=True)
class _Run:
    """Consecutive lines that are left out for one reason, after `used` rows of values."""

    reason: Reason
    lines: range
    used: int
    text: str


@dataclass
class Ledger:
    """What became of the rows in some consecutive lines, which it counts from 1.

    `seen` is counted by whoever cuts the lines into rows, and `used` by whoever parses them.
    """

    lines: int = 0
    seen: int = 0
    used: int = 0
    left_out: list[_Run] = field(default_factory=list)
    gaps: int = 0
    """How many of the used rows lack a value."""
    first_gaps: list[tuple[int, int, Cell]] = field(default_factory=list)
    """The line, the column and the cell at which each of the first of them does."""

    margin: list[int] = field(default_factory=list)
    """The lines of the used rows that have a remark beside the table."""

    def leave_out(self, row: Row, reason: Reason) -> None:
        """Record a row that gives no values."""
        last = self.left_out[-1] if self.left_out else None
        if last and (last.reason, last.lines.stop) == (reason, row.line):
            self.left_out[-1] = _Run(
                reason, range(last.lines.start, row.line + 1), last.used, last.text
            )
        else:
            lines = range(row.line, row.line + 1)
            self.left_out.append(_Run(reason, lines, self.used, as_label(row.first)[:40]))

    def extend(self, later: "Ledger") -> None:
        """Add the account of the lines that follow."""
        for run in later.left_out:
            lines = range(run.lines.start + self.lines, run.lines.stop + self.lines)
            self.left_out.append(replace(run, lines=lines, used=run.used + self.used))
        self.first_gaps += [(line + self.lines, i, cell) for line, i, cell in later.first_gaps]
        del self.first_gaps[LINES_SHOWN:]
        self.margin += [line + self.lines for line in later.margin]
        self.lines += later.lines
        self.seen += later.seen
        self.used += later.used
        self.gaps += later.gaps

    def inside(self, *reasons: Reason) -> list[_Run]:
        """Return what is left out for these reasons between rows of values."""
        return [run for run in self.left_out if run.reason in reasons and 0 < run.used < self.used]


def open_ledger(plan: Plan) -> Ledger:
    """Return the account of the lines above the values. The header's rows are not in it."""
    ledger, bare = Ledger(lines=plan.first_line - 1), replace(plan, above=())
    for row in plan.above:
        reason = reason_to_leave_out(row, bare)
        # Only a row next to the values can be one of them that has been spoilt.
        adjoins = row.line > plan.header.line and (plan.header.cells or row is plan.above[-1])
        texts = [as_label(row.at(i)) for i in plan.values if row.at(i) != ""]
        heads = plan.header.cells and len(texts) > 1 and 2 * row.width > plan.width
        could_be = plan.form is None or set(texts) == {row.first}
        if reason is Reason.UNCLEAR and adjoins and could_be and not plan.groups:
            is_plain = are_units(texts) or (len(set(texts)) > 1 and usual_form(texts) is not None)
            is_title = not texts and (not plan.header.cells or is_key_title(row.first))
            reason = Reason.REMARK if (texts and is_plain) or is_title else reason
        elif reason is not Reason.TOTAL:
            reason = Reason.REMARK
        if row.line != plan.header.line and not (heads and reason is Reason.REMARK):
            ledger.seen += 1
            ledger.leave_out(row, reason)
    return ledger


def _places(sheet: Sheet, lines: Iterable[int], count: int) -> str:
    """Return the first of some lines in words, such as "rows 3, 4 and 9"."""
    shown = [str(line) for line in islice(lines, LINES_SHOWN)]
    if count > len(shown):
        shown.append(f"{count - len(shown):,} more")
    noun = ("row" if sheet.separator is None else "line") + "s" * (count > 1)
    return f"{noun} {' and '.join(filter(None, (', '.join(shown[:-1]), shown[-1])))}"


def _located(sheet: Sheet, runs: Sequence[_Run]) -> str:
    lines = chain.from_iterable(run.lines for run in runs)
    return _places(sheet, lines, sum(len(run.lines) for run in runs))


def close_ledger(ledger: Ledger, sheet: Sheet, plan: Plan, rows: int) -> None:
    """Check that every row is accounted for, and tell in the plan's remarks what was left out.

    `rows` is how many rows of values reached the cube.
    """
    explained = sum(len(run.lines) for run in ledger.left_out)
    if not rows == ledger.used == ledger.seen - explained:
        raise RunError(
            f"Of the {ledger.seen:,} rows of {sheet.name}, {rows:,} were read and {explained:,} "
            "left out, which does not add up. This is a fault in distsig; please report it."
        )
    if between := ledger.inside(Reason.REMARK, Reason.UNCLEAR):
        raise InputError(
            f"{sheet.where(between[0].lines[0])}: {between[0].text!r} stands between rows of "
            "values, but is neither one of them nor the header again. No option reads that. If a "
            "second table begins there, save it as a file or a sheet of its own; otherwise "
            "correct the row or delete it."
        )
    told = {
        Reason.REMARK: "titles or remarks",
        Reason.TOTAL: "totals or statistics",
        Reason.HEADER: "the header again",
        Reason.UNCLEAR: "too few numbers for a row of values. Fill it in, or delete it",
    }
    for reason, what in told.items():
        if runs := [run for run in ledger.left_out if run.reason is reason]:
            below = sum(len(run.lines) for run in runs if run.used)
            is_too_long = reason is Reason.REMARK and below > _LONGEST_FOOTER
            said = plan.doubts if reason is Reason.UNCLEAR or is_too_long else plan.notes
            said.append(f"Left out {_located(sheet, runs)}, from {runs[0].text!r} on: {what}.")
    if ledger.margin:
        where = _places(sheet, ledger.margin, len(ledger.margin))
        plan.notes.append(f"Left out the text beside the values in {where}.")
    breaks = ledger.inside(Reason.EMPTY, Reason.HEADER)
    if breaks and not plan.labels:
        plan.doubts.append(
            f"There are no values in {_located(sheet, breaks)}, and the rows have no labels to "
            f"show whether a {'time' if plan.by_column else 'path'} is lost or another table "
            "begins. The rows on both sides were read as one table. If that is right, delete "
            "what lies between them."
        )


def empty_rows(ledger: Ledger, sheet: Sheet) -> str:
    """Return where there are empty rows between the values, in words; nothing if there are none."""
    runs = ledger.inside(Reason.EMPTY)
    return _located(sheet, runs) if runs else ""


def describe_gaps(ledger: Ledger, sheet: Sheet) -> str:
    """Return a sentence on the rows that lack values; nothing if there are none."""
    if not ledger.gaps:
        return ""
    _, column, cell = ledger.first_gaps[0]
    where = _places(sheet, (line for line, *_ in ledger.first_gaps), ledger.gaps)
    found = f"the error {cell}" if str(cell).startswith("#") else repr(cell) if cell else "nothing"
    remedy = NO_OPTION
    if cell == NOT_CALCULATED:
        found = "a formula that was never calculated"
        remedy = "No option mends that: open the workbook in a spreadsheet program and save it."
    return f"Values are missing in {where}; the first has {found} in column {column + 1}. {remedy}"
