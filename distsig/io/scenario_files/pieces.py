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
from distsig.errors import InputError, RunError
from distsig.io.scenario_files.plan import Plan
from distsig.io.scenario_files.times import split_numbered
from distsig.io.tables.files import as_cell
from distsig.io.tables.numbers import Cell, as_label, is_missing, readings
from distsig.io.tables.sheet import Row


class RowFault(Exception):
    """A row that cannot be read. Whoever knows where its piece begins turns this into a message."""

    def __init__(self, line: int, problem: str) -> None:
        super().__init__(line, problem)
        self.line, self.problem = line, problem


@dataclass
class Columns:
    """A piece's values (row, column), and its key columns by position."""

    values: Floats
    keys: dict[int, NDArray[Any]]
    percent: set[int] = field(default_factory=set)


def key_columns(plan: Plan) -> list[int]:
    """The columns that are read as labels."""
    return [i for i in (plan.path, plan.time, *plan.names) if i is not None]


def from_rows(rows: Iterable[Row], plan: Plan, *, plain: bool) -> Columns:
    """Parse cell by cell. With `plain`, Python's own `float` is right for what it accepts."""
    values, keys, percent = [], [], set[int]()
    wanted, labelled = plan.values, key_columns(plan)
    for row in rows:
        if row.cells == plan.header.cells:
            continue  # the header again, where files were joined
        if row.width > plan.width or row.width <= max(labelled, default=0) - 1:
            raise RowFault(row.line, f"{row.width} cells where the table has {plan.width}.")
        cells = [row.at(i) for i in wanted]
        try:
            if not plain:
                raise ValueError
            numbers = np.array(cells, dtype=float)
        except ValueError:
            numbers = np.array([_number(row, i, plan, percent) for i in wanted])
        values.append(numbers)
        keys.append([row.at(i) for i in labelled])
    by_column = np.array(keys, dtype=object).reshape(len(keys), len(labelled)).T
    matrix = np.array(values).reshape(len(values), len(wanted))
    return Columns(matrix, dict(zip(labelled, by_column, strict=True)), percent)


def _number(row: Row, index: int, plan: Plan, percent: set[int]) -> float:
    cell = row.at(index)
    if index >= len(row.cells):
        raise RowFault(row.line, f"{row.width} cells where the table has {plan.width}.")
    if is_missing(cell):
        return np.nan
    found = readings(cell)
    if (value := found.using(plan.mark)) is None:
        how = "" if found[:2] == (None, None) else f" with the decimal mark {plan.mark!r}"
        raise RowFault(
            row.line, f"{as_label(cell)[:60]!r} in column {index + 1} is not a number{how}."
        )
    if found.percent:
        percent.add(index)
    return value


def from_arrow(table: Any, positions: Sequence[int], plan: Plan) -> Columns:
    """Take an Arrow table that holds the file's columns at `positions`."""
    columns = dict(zip(positions, table.columns, strict=True))
    values = np.empty((table.num_rows, len(plan.values)))
    for j, i in enumerate(plan.values):
        values[:, j] = columns[i].to_numpy(zero_copy_only=False)
    return Columns(values, {i: columns[i].to_pandas() for i in key_columns(plan)})


def from_plain_text(text: bytes, plan: Plan, separator: str) -> Columns | None:
    """Parse with Arrow, many times faster; None unless the text is a clean table of numbers."""
    import pyarrow as pa
    from pyarrow import csv

    if separator == " " or plan.width > 5000:
        return None
    line = text[: text.find(b"\n")].rstrip()
    spare = len(line) - len(line.rstrip(separator.encode()))  # empty columns at the end
    positions = [*plan.values, *key_columns(plan)]
    types = {str(i): pa.dictionary(pa.int32(), pa.string()) for i in key_columns(plan)}
    types |= {str(i): pa.float64() for i in plan.values}
    cells = line.split(separator.encode())
    if plan.path is not None and b"".join(cells[plan.path : plan.path + 1]).isdigit():
        types[str(plan.path)] = pa.float64()
    types |= {str(plan.width + i): pa.null() for i in range(spare)}
    names = [str(i) for i in range(plan.width + spare)]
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
    if any(column.null_count for column in table.columns):
        return None
    return from_arrow(table, positions, plan)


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
    percent: set[int]
    numbered: bool
    """False if the paths' labels hold no numbers, so that they mean nothing in another piece."""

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


def _path_numbers(column: Any, source: str) -> tuple[Floats, bool]:
    """Each row's number, from labels such as 7 or ``sim_7``; else its label's turn, and False."""
    if column.dtype.kind in "fiu" and np.isfinite(numbers := np.asarray(column, float)).all():
        return numbers, True
    codes, labels = _factorize(column)
    if any(map(is_missing, labels)):
        raise InputError(f"{source} has a row without a path number. Fill it in.")
    parts = [split_numbered(label) for label in labels]
    numbers = np.array([part[1] for part in parts if part])
    if all(parts) and len({part[0] for part in parts if part}) == 1:
        return numbers[codes], True
    odd = [label for label, part in zip(labels, parts, strict=True) if not part or part[0]]
    if 2 * len(odd) < len(labels):
        raise InputError(f"{source} has {as_label(odd[0])[:60]!r} among its path numbers.")
    return codes.astype(float), False


def make_piece(columns: Columns, plan: Plan, folder: Path | None, tag: str) -> Piece:
    """Code a piece's keys, and move its arrays into `folder` if there is one."""
    rows, numbered = len(columns.values), True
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
            names = [
                f"{names[p // len(labels)]} {as_label(labels[p % len(labels)])}".strip()
                for p in pairs
            ]
        arrays["names"] = codes
    if plan.by_column:
        arrays["values"] = np.ascontiguousarray(columns.values.T)
    elif plan.path is not None and rows:
        arrays["path"], numbered = _path_numbers(columns.keys[plan.path], plan.source)
        if (np.diff(arrays["path"]) < 0).any():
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
    return Piece(rows, arrays, paths, times, names, columns.percent, numbered)
