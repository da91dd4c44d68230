"""Putting a table's parsed pieces together as an array (path, time, asset)."""

from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Any

import dask.array as da
import numpy as np
from dask.array.core import normalize_chunks

from distsig.core.arrays import Floats, Ints
from distsig.cube.grid import MAX_STEPS
from distsig.cube.schema import BLOCK_BYTES, MAX_PATH_VALUES, block_paths, check_names
from distsig.errors import InputError
from distsig.io.scenario_files.pieces import Piece
from distsig.io.scenario_files.plan import Plan
from distsig.io.scenario_files.raw import Hints, Raw
from distsig.io.scenario_files.times import Times, read_labels, split_numbered
from distsig.io.tables import words
from distsig.io.tables.numbers import as_label, is_number
from distsig.io.tables.sheet import Sheet


@dataclass(frozen=True)
class _Gather:
    """Fills a block of paths. A long table's rows go to one time each, others' to all times."""

    name: str
    pieces: list[Piece]
    shape: tuple[int, int, int]
    chunk: int
    by_column: bool
    paths: Any
    """Each path's number in the file, or None if paths are rows in their order."""
    times: Times
    time_codes: list[Ints] | None
    name_codes: list[Ints]
    names: list[str]
    shared_start: Floats | None = None

    def block(self, block_id: tuple[int, ...]) -> Floats:
        first = block_id[0] * self.chunk
        stop = min(first + self.chunk, self.shape[0])
        if self.by_column:
            return np.hstack([piece.load("values")[first:stop] for piece in self.pieces])[..., None]
        out, counts = self.scatter(first, stop)
        if self.shared_start is not None:
            out[:, 0], counts[:, 0] = self.shared_start, 1
        if (counts != 1).any():
            path, time, name = np.argwhere(counts != 1)[0]
            number = first + path if self.paths is None else self.paths[first + path]
            when = "" if self.time_codes is None else f" at time {self.times.describe(time)}"
            what = f" for {self.names[name]!r}" if len(self.names) > 1 else ""
            rows = "more than one row" if counts[path, time, name] else "no row"
            raise InputError(
                f"{self.name}: path {number:.15g} has {rows}{what}{when}. Every path needs exactly "
                "one value for each time and asset."
            )
        return out.reshape(stop - first, *self.shape[1:])

    def scatter(self, first: int, stop: int) -> tuple[Floats, Ints]:
        """Values (path, time, name, column), and how many rows went to each place."""
        points, names = self.shape[1], len(self.names)
        out = np.full((stop - first, points, names, self.shape[2] // names), np.nan)
        counts = np.zeros((stop - first, 1 if self.time_codes is None else points, names), np.int64)
        numbers = None if self.paths is None else np.asarray(self.paths[first:stop], dtype=float)
        offsets = accumulate((piece.rows for piece in self.pieces), initial=0)
        for index, (piece, offset) in enumerate(zip(self.pieces, offsets, strict=False)):
            if numbers is None:
                rows = slice(max(first - offset, 0), max(min(stop - offset, piece.rows), 0))
                path = np.arange(rows.start, rows.stop) + offset - first
            elif piece.paths[0] <= numbers[-1] and numbers[0] <= piece.paths[-1]:
                own = piece.load("path")
                rows = slice(own.searchsorted(numbers[0]), own.searchsorted(numbers[-1], "right"))
                path = numbers.searchsorted(own[rows])
            else:
                continue
            if not path.size:
                continue
            name: Any = self.name_codes[index][piece.load("names")[rows]] if names > 1 else 0
            if self.time_codes is None:
                time: Any = 0
                out[path, :, name, 0] = piece.load("values")[rows]
            else:
                time = self.time_codes[index][piece.load("times")[rows]]
                out[path, time, name] = piece.load("values")[rows]
            np.add.at(counts, (path, time, name), 1)
        return out, counts


def assemble(sheet: Sheet, plan: Plan, pieces: list[Piece], hints: Hints, token: str) -> Raw:
    """The table's numbers: lazily if its pieces are in scratch files, else at once."""
    name, notes = sheet.name, plan.notes
    pieces = [piece for piece in pieces if piece.rows]
    rows = sum(piece.rows for piece in pieces)
    if not rows:
        raise InputError(f"{name} has no rows of values.")
    names = list(dict.fromkeys(each for piece in pieces for each in piece.names))
    positions = {each: i for i, each in enumerate(names)}
    name_codes = [np.array([positions[each] for each in piece.names]) for piece in pieces]
    times, time_codes, points = _times(name, plan, pieces, hints)
    if points > MAX_STEPS + 1:
        raise InputError(f"{name} has {points:,} times; the limit is {MAX_STEPS:,} steps.")
    columns = [as_label(plan.header.at(i)) for i in plan.values] if time_codes else [""]
    if len(names) > 1 and len(columns) == 1:
        assets = names
    elif len(names) > 1:
        assets = [f"{each} {column}" for each in names for column in columns]
    elif len(columns) == 1 and words.key(columns[0]) in {"", *words.VALUE}:
        assets = [names[0] or sheet.stem]
    else:
        assets = columns
    check_names(assets)

    paths = _path_numbers(name, pieces)
    if paths is None and len(names) > 1:
        raise InputError(f"{name} has several assets but no path numbers. Add a column 'path'.")
    count = len(plan.values) if plan.by_column else rows if paths is None else len(paths)
    shape = (count, points, len(assets))
    if shape[1] * shape[2] > MAX_PATH_VALUES:
        raise InputError(f"{name} has more than {MAX_PATH_VALUES:,} values in one path.")
    chunk = block_paths(shape[1] * shape[2], 8, limit=BLOCK_BYTES // 2)
    gather = _Gather(
        name, pieces, shape, chunk, plan.by_column, paths, times, time_codes, name_codes, names
    )
    if not plan.by_column:
        expected = count * len(names) * (points if time_codes else 1)
        if time_codes and count > 1 and rows == expected - (count - 1) * len(names):
            start, counts = gather.scatter(0, 1)
            if (counts[0, 0] == 1).all():
                gather, expected = replace(gather, shared_start=start[0, 0]), rows
                notes.append("Only the first path has a row for the first time; all share it.")
        if rows != expected:  # some block is sure to fail, so find it now
            for index in range(-(-count // chunk)):
                gather.block((index,))

    if isinstance(pieces[0].arrays["values"], np.ndarray):
        values: Any = np.concatenate([gather.block((i,)) for i in range(-(-count // chunk))])
    else:
        values = da.map_blocks(
            gather.block,
            chunks=normalize_chunks((chunk, -1, -1), shape),
            meta=np.empty((0, 0, 0)),
            name=f"import-{token}",
        )
    marked = set().union(*(piece.percent for piece in pieces))
    signs = [i in marked for i in plan.values] if time_codes else [bool(marked)]
    percent = frozenset(a for a, sign in zip(assets, signs * len(names), strict=True) if sign)
    return Raw(name, values, list(assets), times, notes, plan.doubts, percent)


def _times(
    name: str, plan: Plan, pieces: list[Piece], hints: Hints
) -> tuple[Times, list[Ints] | None, int]:
    """The times, for a long table each piece's positions among them, and their number."""
    title = "" if plan.time is None else plan.header.at(plan.time)
    if plan.by_column:
        points = sum(piece.rows for piece in pieces)
        if plan.time is None or points > MAX_STEPS + 1:
            return Times(), None, points
        labels = [piece.times[code] for piece in pieces for code in piece.load("times")]
        return read_labels(labels, title, plan.mark, hints.date_order, name), None, points
    if plan.time is None:
        labels = [plan.header.at(i) for i in plan.values]
        worded = {part[0] for label in labels if (part := split_numbered(label))}
        try:
            corner = "" if plan.path is None else plan.header.at(plan.path)
            times = read_labels(labels, corner, plan.mark, hints.date_order, name)
        except InputError:
            if plan.header.cells and (worded or any(map(is_number, labels))):
                raise
            if plan.header.cells and hints.paths_in is None:
                raise InputError(
                    f"{name} has the columns {as_label(labels[0])!r}, ... which are neither times "
                    "nor paths. A long table needs columns headed like 'path' and 'time'; "
                    "otherwise set --paths-in."
                ) from None
            times = Times()
        return times, None, len(labels)
    labels = list(dict.fromkeys(label for piece in pieces for label in piece.times))
    times = read_labels(labels, title, plan.mark, hints.date_order, name)
    assert times.numbers is not None
    numbers, codes = np.unique(times.numbers, return_inverse=True)
    position = dict(zip(labels, codes, strict=True))
    by_piece = [np.array([position[label] for label in piece.times]) for piece in pieces]
    return replace(times, numbers=numbers), by_piece, len(numbers)


def _path_numbers(name: str, pieces: list[Piece]) -> Any:
    """All path numbers in order, as a range if they leave no hole."""
    if pieces[0].paths is None:
        return None
    if len(pieces) > 1 and not all(piece.numbered for piece in pieces):
        raise InputError(f"{name} is large, so its paths need numbers, as in 7 or sim_7.")
    if all(isinstance(piece.paths, range) for piece in pieces):
        ranges = sorted((piece.paths for piece in pieces), key=lambda each: each.start)
        ends = list(accumulate((each.stop for each in ranges), max))
        if all(each.start <= end for each, end in zip(ranges[1:], ends, strict=False)):
            return range(ranges[0].start, ends[-1])
    return np.unique(np.concatenate([np.asarray(piece.paths, dtype=float) for piece in pieces]))
