"""Parsing a table in pieces, each into numbers, so that no task holds more than one."""

import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from distsig.core.arrays import Floats, Ints
from distsig.errors import RunError
from distsig.io.scenario_files.direction import as_numbers
from distsig.io.scenario_files.keys import is_figure, is_summary
from distsig.io.scenario_files.ledger import LINES_SHOWN, Ledger, Reason, reason_to_leave_out
from distsig.io.scenario_files.path_labels import path_numbers
from distsig.io.scenario_files.plan import Plan
from distsig.io.scenario_files.raw import NO_OPTION
from distsig.io.tables.files import as_cell
from distsig.io.tables.numbers import Cell, as_label, is_error, is_missing, readings
from distsig.io.tables.sheet import Row


class RowFault(Exception):
    """A row that cannot be read. Whoever knows where its piece begins turns this into a message."""

    def __init__(self, line: int, problem: str) -> None:
        super().__init__(line, problem)
        self.line, self.problem = line, problem


@dataclass
class Columns:
    """A piece's values (row, column), its key columns by position, and the account of its rows."""

    values: Floats
    keys: dict[int, NDArray[Any]]
    ledger: Ledger
    percent: set[tuple[str, int]] = field(default_factory=set)
    """The rows' names and the columns that had a percent sign."""


def key_columns(plan: Plan) -> list[int]:
    """The columns that are read as labels."""
    return [i for i in (plan.path, plan.time, *plan.names) if i is not None]


def join(parts: Sequence[Columns]) -> Columns:
    """Put consecutive parts of a piece together."""
    ledger = Ledger()
    for part in parts:
        ledger.extend(part.ledger)
    keys = {
        i: np.concatenate([np.asarray(p.keys[i], object) for p in parts]) for i in parts[0].keys
    }
    percent = set().union(*(part.percent for part in parts))
    return Columns(np.concatenate([part.values for part in parts]), keys, ledger, percent)


def from_rows(rows: Iterable[Row], plan: Plan, lines: int) -> Columns:
    """Parse cell by cell the rows of a number of lines, which count from 1."""
    values, keys, percent, ledger = [], [], set[tuple[str, int]](), Ledger(lines)
    labelled, skipped, last_used = key_columns(plan), int(plan.blank_start), 0
    for row in rows:
        ledger.seen += 1
        if reason := reason_to_leave_out(row, plan):
            if reason is Reason.UNCLEAR and row.width == 1 and 0 < last_used < row.line - 1:
                reason = Reason.REMARK  # a word that stands apart from the paths is none of them
            ledger.leave_out(row, reason)
            continue
        _check_shape(row, plan)
        if any(row.cells[plan.width :]) or any(map(row.at, plan.spare)):
            ledger.margin.append(row.line)
        try:
            if plan.mark != ".":  # otherwise Python's own `float` is right for what it accepts
                raise ValueError
            numbers = np.array([row.at(i) for i in plan.values], dtype=float)
        except ValueError:
            numbers = np.array([_number(row, i, plan, percent) for i in plan.values])
        if np.isnan(numbers[skipped:]).any():
            ledger.gaps += 1
            if ledger.gaps <= LINES_SHOWN:
                column = plan.values[skipped + np.isnan(numbers[skipped:]).argmax()]
                ledger.first_gaps.append((row.line, column, as_label(row.at(column))))
        values.append(numbers)
        keys.append([row.at(i) for i in labelled])
        ledger.used, last_used = ledger.used + 1, row.line
    by_column = np.array(keys, dtype=object).reshape(len(keys), len(labelled)).T
    matrix = np.array(values).reshape(len(values), len(plan.values))
    return Columns(matrix, dict(zip(labelled, by_column, strict=True)), ledger, percent)


def _check_shape(row: Row, plan: Plan) -> None:
    """Refuse a row that lacks a label, or has a number where no column is read."""
    # Text in the margin is a remark, unless a stray separator has pushed it there.
    beyond = range(plan.width, len(row.cells))
    if any(is_figure(row.at(i)) for i in beyond):
        raise RowFault(row.line, f"{row.width} cells where the table has {plan.width}. {NO_OPTION}")
    for i in plan.spare:
        if row.at(i) != "" and is_figure(row.at(i)):
            raise RowFault(
                row.line,
                f"column {i + 1} has a value, but no title and none in the first rows. {NO_OPTION}",
            )
    has_name = any(row.at(i) != "" for i in plan.names)
    for i in key_columns(plan):
        cell = row.at(i)
        if is_error(cell) or (is_missing(cell) if i in plan.labels else not has_name):
            what = "path" if i == plan.path else "time" if i == plan.time else "asset"
            found = f"is {as_label(cell)!r}" if cell != "" else "is empty"
            raise RowFault(row.line, f"the {what} in column {i + 1} {found}. {NO_OPTION}")


def _row_name(labels: Iterable[Cell]) -> str:
    """Return the name that a row's labels give to its asset."""
    return " ".join(filter(None, map(as_label, labels)))


def _number(row: Row, index: int, plan: Plan, percent: set[tuple[str, int]]) -> float:
    cell = row.at(index)
    if index >= len(row.cells):
        raise RowFault(row.line, f"{row.width} cells where the table has {plan.width}. {NO_OPTION}")
    if is_missing(cell) or is_error(cell):
        return np.nan
    found = readings(cell)
    if (value := found.using(plan.mark)) is None:
        problem = f"{as_label(cell)[:60]!r} in column {index + 1} is not a number"
        if found[:2] == (None, None):
            raise RowFault(row.line, f"{problem}. {NO_OPTION}")
        raise RowFault(
            row.line,
            f"{problem} with the decimal mark {plan.mark!r}. If all the file's numbers have the "
            "other mark, set --decimal; otherwise correct the file.",
        )
    if found.percent:
        percent.add((_row_name(row.at(i) for i in plan.names), index))
    return value


def from_arrow(table: Any, positions: Sequence[int], plan: Plan, ledger: Ledger) -> Columns | None:
    """Take an Arrow table that holds the file's columns at `positions`.

    Returns None if a row may be other than one of values, so that `from_rows` must judge it.
    """
    columns = dict(zip(positions, table.columns, strict=True))
    keys = {i: columns[i].to_pandas() for i in key_columns(plan)}
    for i, key in keys.items():
        labels = () if key.dtype.kind in "fiuM" else pd.unique(key).tolist()
        if key.hasnans or any(_is_odd(as_cell(label), i, plan) for label in labels):
            return None
    if any(columns[i].null_count < table.num_rows for i in plan.spare):
        return None
    values = np.empty((table.num_rows, len(plan.values)))
    for j, i in enumerate(plan.values):
        values[:, j] = columns[i].to_numpy(zero_copy_only=False)
    for row in plan.above:  # a header of numbers would pass for values
        if (values[:, -1] == as_numbers([row.at(plan.values[-1])], plan.mark)).any():
            own = as_numbers([row.at(i) for i in plan.values], plan.mark)
            if (values == own).all(axis=1).any():
                return None
    ledger.used = len(values)
    checked = values[:, int(plan.blank_start) :]
    if checked.size and np.isnan(checked.min()):
        if ledger.lines != len(values):
            return None
        rows = np.flatnonzero(np.isnan(checked).any(axis=1))
        ledger.gaps = len(rows)
        for row in rows[:LINES_SHOWN].tolist():
            column = plan.values[int(plan.blank_start) + np.isnan(checked[row]).argmax()]
            ledger.first_gaps.append((row + 1, column, ""))
    return Columns(values, keys, ledger)


def _is_odd(label: Cell, column: int, plan: Plan) -> bool:
    """Whether a label may mark a row that is left out or refused."""
    if column in plan.labels or not plan.labels:
        return is_summary(label) or is_missing(label) or is_error(label)
    return is_error(label) or (label == "" and len(plan.names) == 1)


def count_lines(text: bytes) -> int:
    """Return the number of lines in a text, the last of which need not end."""
    ends = np.count_nonzero(np.frombuffer(text, np.uint8) == ord("\n"))
    return int(ends) + (text[-1:] not in (b"", b"\n"))


def from_plain_text(text: bytes, plan: Plan, separator: str) -> Columns | None:
    """Parse with Arrow, many times faster; None unless the text is a clean table of numbers."""
    import pyarrow as pa
    from pyarrow import csv

    if separator == " " or plan.width > 5000:
        return None
    cells = (
        text[: text.find(b"\n", 16)].strip(b"\r\n").partition(b"\n")[0].split(separator.encode())
    )
    beyond = range(plan.width, len(cells))  # empty columns at the end
    if any(cells[i].strip() for i in beyond):
        return None
    positions = [*plan.values, *key_columns(plan), *plan.spare]
    types = {str(i): pa.dictionary(pa.int32(), pa.string()) for i in key_columns(plan)}
    types |= {str(i): pa.float64() for i in plan.values}
    if plan.path is not None and b"".join(cells[plan.path : plan.path + 1]).strip().isdigit():
        types[str(plan.path)] = pa.float64()
    types |= {str(i): pa.null() for i in (*plan.spare, *beyond)}
    names = [str(i) for i in range(plan.width + len(beyond))]
    try:
        table = csv.read_csv(
            io.BytesIO(text),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=len(text) + 1),
            csv.ParseOptions(delimiter=separator),
            csv.ConvertOptions(
                column_types=types,
                include_columns=[*types],
                decimal_point=plan.mark,
                null_values=[""],
            ),
        ).select([str(i) for i in positions])
    except pa.ArrowException:
        return None
    lines = seen = count_lines(text)
    if seen != table.num_rows:
        seen = sum(map(bool, text.splitlines()))
    # Arrow lets a stray quotation mark swallow rows, and takes a row of separators for values.
    if seen != table.num_rows or table.column(len(plan.values) - 1).null_count:
        return None
    return from_arrow(table, positions, plan, Ledger(lines, seen))


@dataclass(frozen=True)
class Piece:
    """Parsed rows, sorted by path, with what must be known of them to lay out the cube.

    `arrays` are in memory, or are the files that hold them: `values`, and for each row its `path`
    and its codes in `times` and `names`. Where paths are columns, `values` is (path, time).
    """

    rows: int
    arrays: dict[str, Any]
    paths: Any
    """The distinct path numbers, as a range where they have no hole; None if rows have none."""
    times: list[Cell]
    names: list[str]
    percent: set[tuple[str, int]]
    path_names: list[str] | None
    """The paths' labels, if they are not numbers. `paths` are then places in this list."""
    reordered: bool
    """Whether the paths came in another order than that of their numbers."""
    ledger: Ledger

    def load(self, name: str) -> NDArray[Any]:
        """One of the arrays, read only as far as it is used."""
        if not isinstance(self.arrays[name], Path):
            return self.arrays[name]
        try:
            return np.load(self.arrays[name], mmap_mode="r")
        except FileNotFoundError:
            raise RunError(
                f"The scratch file {self.arrays[name]} is out of a worker's reach. Set Dask's "
                "'temporary-directory' to a folder that all workers share."
            ) from None


def _factorize(column: Any) -> tuple[Ints, list[Cell]]:
    codes, labels = pd.factorize(column, use_na_sentinel=False)
    return codes, [as_cell(label) for label in labels.tolist()]


def _path_numbers(column: Any) -> tuple[Floats, list[str] | None]:
    """Return each row's path number, from labels such as 7 or ``sim_7``.

    Other labels are returned too, and each row then has the place of its own among them.
    """
    if column.dtype.kind in "fiu":
        return np.asarray(column, float), None
    codes, labels = _factorize(column)
    if (numbers := path_numbers(labels)) is not None:
        return numbers[codes], None
    places, names = pd.factorize(np.array([*map(as_label, labels)], dtype=object))
    return places[codes].astype(float), names.tolist()


def make_piece(columns: Columns, plan: Plan, folder: Path | None, tag: str) -> Piece:
    """Code a piece's keys, and move its arrays into `folder` if there is one."""
    rows, path_names, reordered = len(columns.values), None, False
    paths: Any = None
    arrays: dict[str, Any] = {"values": columns.values}
    times: list[Cell] = []
    names = [""]
    if plan.time is not None:
        arrays["times"], times = _factorize(columns.keys[plan.time])
    if plan.names:
        codes, names = np.zeros(rows, np.int64), [""]
        for index in plan.names:
            more, labels = _factorize(columns.keys[index])
            codes, pairs = pd.factorize(codes * len(labels) + more)
            names = [_row_name((names[p // len(labels)], labels[p % len(labels)])) for p in pairs]
        arrays["names"] = codes
    if plan.by_column:
        arrays["values"] = np.ascontiguousarray(columns.values.T)
    elif plan.path is not None and rows:
        arrays["path"], path_names = _path_numbers(columns.keys[plan.path])
        if (np.diff(arrays["path"]) < 0).any():
            reordered = bool((np.diff(pd.unique(arrays["path"])) < 0).any())
            order = arrays["path"].argsort(kind="stable")
            arrays = {name: array[order] for name, array in arrays.items()}
        paths = np.unique(arrays["path"])
        if paths[0] % 1 == 0 and (np.diff(paths) == 1).all():
            paths = range(int(paths[0]), int(paths[-1]) + 1)
    for name in arrays.keys() & {"times", "names"}:
        arrays[name] = arrays[name].astype(np.int32)
    if folder is not None:
        for name, array in arrays.items():
            arrays[name] = folder / f"{tag}-{name}.npy"
            try:
                np.save(arrays[name], array)
            except OSError as error:
                raise RunError(
                    f"Could not write scratch files in {folder}: {error.strerror or error}. Set "
                    "Dask's 'temporary-directory' to a roomy folder that all workers share."
                ) from None
    return Piece(
        rows, arrays, paths, times, names, columns.percent, path_names, reordered, columns.ledger
    )
