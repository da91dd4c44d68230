"""Scenario sets in CSV, Excel and Parquet."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from distsig.io.scenario_files import stream
from distsig.io.scenario_files.assemble import assemble
from distsig.io.scenario_files.plan import HEAD_ROWS, Plan, plan_table
from distsig.io.scenario_files.raw import Hints, Raw
from distsig.io.tables.files import read_sheet, text_sheet
from distsig.io.tables.sheet import Sheet
from distsig.io.tables.text import TextFile


def read_table(
    path: Path, name: str, kind: str, hints: Hints, token: str, export: dict[str, Any] | None
) -> Raw:
    """`export` is distsig's own description of the file, which leaves nothing to work out."""
    text = TextFile.sniff(path, name, hints.encoding) if kind == "text" else None
    sheet = text_sheet(text, HEAD_ROWS) if text else read_sheet(name, hints, head=HEAD_ROWS)
    if kind == "Parquet":  # its columns always have names, whatever they look like
        hints = replace(hints, header=True)
    plan = plan_table(sheet, hints) if export is None else _exported(sheet, export["layout"])
    if text is not None:
        pieces = stream.text_pieces(text, plan)
    elif kind == "Parquet":
        pieces = stream.parquet_pieces(path, plan)
    else:
        pieces = stream.sheet_pieces(sheet, plan)
    return assemble(sheet, plan, pieces, hints, token)


def _exported(sheet: Sheet, layout: str) -> Plan:
    header = sheet.rows[0]
    values = tuple(range(2, len(header.cells)))
    if layout == "long":
        return Plan(sheet.name, header.line + 1, len(header.cells), header, values, path=0, time=1)
    return Plan(sheet.name, header.line + 1, len(header.cells), header, values, path=0, names=(1,))
