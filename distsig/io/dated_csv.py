"""Plain dated CSV: a header, a first column of ISO dates, and columns of numbers."""

import csv
import io
import re
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import pandas as pd

from distsig.core.files import PathLike, read_text
from distsig.cube.schema import check_names
from distsig.errors import InputError

_MISSING = {"", ".", "na", "n/a", "#n/a", "null"}
_CLOSES = ("adj close", "adjusted close", "close")
_QUOTE_FIELDS = {*_CLOSES, "open", "high", "low", "volume"}
_NUMBER = re.compile(r"[-+]?(([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?|inf|infinity|nan)")


def read_dated_csv(path: PathLike, wanted: Sequence[str] | None) -> tuple[pd.DataFrame, list[str]]:
    """The file's columns by date, or those of them that are `wanted`, and what was assumed."""
    reader = csv.reader(io.StringIO(read_text(path), newline=""))
    try:
        rows = [(reader.line_num, [c.strip() for c in row]) for row in reader if any(row)]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: not CSV ({error}).") from None
    if len(rows) < 2 or len(rows[0][1]) < 2 or _date(rows[0][1][0]) is not None:
        raise InputError(
            f"{path} is not a dated CSV file. It needs a header line, then rows of a date and one "
            "or more numbers, separated by commas."
        )
    header = rows[0][1]
    columns, notes = _choose_columns(path, header, wanted)
    dates, values, skipped = [], [], []
    for line, row in rows[1:]:
        if len(row) != len(header):
            raise InputError(
                f"{path}, line {line}: {len(row)} cells where the header has {len(header)}."
            )
        date = _date(row[0])
        if date is None:
            raise InputError(f"{path}, line {line}: {row[0]!r} is not a date such as 2020-01-31.")
        cells = [row[position].lower() for position in columns.values()]
        if _MISSING.intersection(cells):
            skipped.append(line)
            continue
        for position in columns.values():
            if not _NUMBER.fullmatch(row[position].lower()):
                raise InputError(
                    f"{path}, line {line}: {row[position]!r} in the column {header[position]!r} is "
                    "not a number. Correct it, or choose other columns."
                )
        dates.append(date)
        values.append([float(cell) for cell in cells])
    if skipped:
        notes.append(
            f"Left out {len(skipped)} row(s) with a missing value, the first at line {skipped[0]}."
        )
    return pd.DataFrame(values, pd.DatetimeIndex(dates), list(columns), dtype=float), notes


def _choose_columns(
    path: PathLike, header: list[str], wanted: Sequence[str] | None
) -> tuple[dict[str, int], list[str]]:
    """Asset names with their positions. A quote file is one asset, named after the file."""
    try:
        positions = {name: i for i, name in enumerate(check_names(header[1:]), start=1)}
    except InputError as error:
        raise InputError(f"{path}, header: {error}") from None
    if wanted is not None and (found := {n: positions[n] for n in wanted if n in positions}):
        return found, []
    fields = {name.lower().replace("_", " "): i for name, i in positions.items()}
    close = next((fields[name] for name in _CLOSES if name in fields), None)
    if close is not None and set(fields) <= _QUOTE_FIELDS:
        notes = [f"Took the column {header[close]!r}."] if len(fields) > 1 else []
        return {Path(path).stem: close}, notes
    return positions, []


def _date(text: str) -> datetime | None:
    try:
        month = re.fullmatch(r"[0-9]{4}-[0-9]{2}", text)
        return datetime.fromisoformat(text + "-01" if month else text).replace(tzinfo=None)
    except ValueError:
        return None
