"""Scenario sets in CSV, Excel and Parquet."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from distsig.errors import InputError, listing
from distsig.io.scenario_files import stream
from distsig.io.scenario_files.assemble import assemble
from distsig.io.scenario_files.plan import HEAD_ROWS, Plan, plan_table
from distsig.io.scenario_files.raw import Hints, Raw
from distsig.io.tables import words
from distsig.io.tables.files import is_cover, read_sheet, read_sheets, text_sheet
from distsig.io.tables.numbers import Cell, as_label, is_number
from distsig.io.tables.sheet import Row, Sheet
from distsig.io.tables.text import TextFile

_UNIT_TITLES = words.keys("unit units einheit unité")


def read_table(
    path: Path, name: str, kind: str, hints: Hints, token: str, export: dict[str, Any] | None
) -> Raw:
    """`export` is distsig's own description of the file, which leaves nothing to work out."""
    if kind == "Excel":
        return _read_workbook(name, hints, token)
    text = TextFile.sniff(path, name, hints.encoding) if kind == "text" else None
    sheet = text_sheet(text, HEAD_ROWS) if text else read_sheet(name, hints, head=HEAD_ROWS)
    if export is not None:
        plan = _exported(sheet, export["layout"])
    elif text is None:
        header = Row(1, [*map(_column_name, sheet.rows[0].cells)])
        plan = plan_table(replace(sheet, rows=[header, *sheet.rows[1:]]), hints, one_header=True)
    else:
        plan = plan_table(sheet, hints)
    pieces = stream.text_pieces(text, plan) if text else stream.parquet_pieces(path, plan)
    return _with_headers(assemble(sheet, plan, pieces, hints, token), plan)


def _column_name(cell: Cell) -> Cell:
    """Return a Parquet column's name. pandas stores a header of several rows as a tuple's text."""
    if isinstance(cell, str) and re.fullmatch(r"\('.*'\)", cell):
        return " ".join(filter(None, cell[2:-2].split("', '")))
    return cell


def _exported(sheet: Sheet, layout: str) -> Plan:
    header = sheet.rows[0]
    values = tuple(range(2, len(header.cells)))
    plan = Plan(sheet.name, (header,), len(header.cells), header, values, path=0, form="")
    return replace(plan, time=1) if layout == "long" else replace(plan, names=(1,))


def _with_headers(raw: Raw, plan: Plan) -> Raw:
    """Add the text above the numbers, which may tell a rate from a price."""
    titles = [as_label(plan.header.at(i)) for i in plan.names]
    for row in plan.above:
        cells = [as_label(cell) for cell in row.cells if cell != ""]
        if len(set(cells)) == 1 or (len(set(cells)) == 2 and words.key(cells[0]) in _UNIT_TITLES):
            titles += cells[:2]
    raw.title = " ".join(titles)
    raw.headers = {name: name for name in (raw.assets if plan.names else plan.all_assets)}
    if plan.is_long:
        near = [row for row in plan.above if row.width > 2]
        columns = [" ".join(as_label(row.at(i)) for row in near) for i in plan.values]
        for index, asset in enumerate(raw.assets):
            raw.headers[asset] = f"{asset} {columns[index % len(columns)]}"
    return raw


def _read_workbook(name: str, hints: Hints, token: str) -> Raw:
    """Read the sheet that was asked for, or else the first that is no cover, and name the rest."""
    others: list[Sheet] = []
    if hints.sheet is None:
        heads = list(read_sheets(name, hints, head=HEAD_ROWS))
        # A sheet that begins with a number has no title, so it may be a table however small.
        tables = [each for each in heads if not is_cover(each) or is_number(each.rows[0].first)]
        chosen = tables[0] if tables else max(heads, key=_count_numbers)
        others = [each for each in tables if each is not chosen]
        hints = replace(hints, sheet=chosen.tab)
    sheet = read_sheet(name, hints)
    advice = ""
    if others:
        advice = f"The workbook has tables in {listing(each.tab for each in others)} (--sheet) too."
    try:
        plan = plan_table(sheet, hints)
        raw = assemble(sheet, plan, stream.sheet_pieces(sheet, plan), hints, token)
    except InputError as error:
        raise InputError(f"{error} {advice}".strip()) from None
    if rivals := [each.tab for each in others if _may_belong(each, sheet, plan)]:
        raw.doubts.append(
            f"Did not read {listing(rivals)}, which may hold more of the scenarios. Give --sheet "
            "once for each sheet to read."
        )
    raw.tab, raw.other_tabs, raw.advice = sheet.tab, sheet.other_tabs, advice
    return _with_headers(raw, plan)


def _count_numbers(sheet: Sheet) -> int:
    return sum(is_number(cell) for row in sheet.rows[:HEAD_ROWS] for cell in row.cells[:50])


def _may_belong(other: Sheet, sheet: Sheet, plan: Plan) -> bool:
    """Whether another sheet is about as large as the one that was read, or is laid out alike."""
    if 2 * _count_numbers(other) > _count_numbers(sheet):
        return True
    try:
        own = plan_table(other, Hints(paths_in="columns" if plan.by_column else "rows"))
    except InputError:
        return False
    titles = [[each.header.at(i) for i in each.labels] for each in (own, plan)]
    if plan.is_long or plan.by_column:
        return titles[0] == titles[1] != []
    return titles[0] == titles[1] and len(own.values) == len(plan.values)
