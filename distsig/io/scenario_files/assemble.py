"""Putting a table's parsed pieces together as an array (path, time, asset)."""

from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import Any

import dask.array as da
import numpy as np
from dask.array.core import normalize_chunks

from distsig.core.arrays import Floats, Ints
from distsig.cube.grid import MAX_STEPS
from distsig.cube.schema import BLOCK_BYTES, MAX_PATH_VALUES, block_paths, check_names
from distsig.errors import InputError, listing
from distsig.io.scenario_files import path_labels
from distsig.io.scenario_files.keys import label_form
from distsig.io.scenario_files.ledger import close_ledger, describe_gaps, empty_rows, open_ledger
from distsig.io.scenario_files.pieces import Piece
from distsig.io.scenario_files.plan import Plan
from distsig.io.scenario_files.raw import NO_OPTION, Hints, Raw
from distsig.io.scenario_files.times import Times, in_order, read_labels
from distsig.io.tables import words
from distsig.io.tables.dates import DAYS_FROM_1900_TO_1904
from distsig.io.tables.numbers import Cell, as_label, is_number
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
    columns: Ints
    """Which of a row's values go to each (time, asset), or with `by_column` each (path, asset)."""
    row_order: Ints | slice
    """With `by_column`, the row that holds each time."""
    path_names: list[str] | None
    shared_start: Floats | None = None

    def block(self, block_id: tuple[int, ...]) -> Floats:
        first = block_id[0] * self.chunk
        stop = min(first + self.chunk, self.shape[0])
        if self.by_column:
            parts = [piece.load("values")[self.columns[first:stop]] for piece in self.pieces]
            return np.concatenate(parts, axis=2)[:, :, self.row_order].transpose(0, 2, 1)
        out, counts = self.scatter(first, stop)
        if self.shared_start is not None:
            out[:, 0], counts[:, 0] = self.shared_start, 1
        if (counts != 1).any():
            path, time, name = np.argwhere(counts != 1)[0]
            number = first + path if self.paths is None else self.paths[first + path]
            label = repr(self.path_names[int(number)]) if self.path_names else f"{number:.15g}"
            when = "" if self.time_codes is None else f" at time {self.times.describe(time)}"
            what = f" for {self.names[name]!r}" if len(self.names) > 1 else ""
            rows = "more than one row" if counts[path, time, name] else "no row"
            raise InputError(
                f"{self.name}: path {label} has {rows}{what}{when}. Every path needs exactly "
                f"one value for each time and asset. {NO_OPTION}"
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
                out[path, :, name] = self.by_time(piece.load("values")[rows])
            else:
                time = self.time_codes[index][piece.load("times")[rows]]
                out[path, time, name] = piece.load("values")[rows]
            np.add.at(counts, (path, time, name), 1)
        return out, counts

    def by_time(self, rows: Floats) -> Floats:
        """Return rows that hold all times as (row, time, asset), with no copy if they are so."""
        if (self.columns.ravel() == np.arange(self.columns.size)).all():
            return rows.reshape(len(rows), *self.columns.shape)
        return rows[:, self.columns]


def assemble(sheet: Sheet, plan: Plan, pieces: list[Piece], hints: Hints, token: str) -> Raw:
    """The table's numbers: lazily if its pieces are in scratch files, else at once."""
    name, notes = sheet.name, plan.notes
    ledger = open_ledger(plan)
    for piece in pieces:
        ledger.extend(piece.ledger)
    pieces = [piece for piece in pieces if piece.rows]
    rows = sum(piece.rows for piece in pieces)
    close_ledger(ledger, sheet, plan, rows)
    if not rows:
        raise InputError(f"{name} has no rows of values. {NO_OPTION}")
    names = list(dict.fromkeys(each for piece in pieces for each in piece.names))
    positions = {each: i for i, each in enumerate(names)}
    name_codes = [np.array([positions[each] for each in piece.names]) for piece in pieces]
    labels, columns = _column_grid(plan)
    assets = check_names(_assets(sheet, plan, names))

    if names[0] and not names[1:] and names[0] not in assets:
        titles = listing(as_label(plan.header.at(i)) for i in plan.names)
        notes.append(f"Took no values from {titles}, which says {names[0]!r} in every row.")

    time_codes = None
    row_order: Ints | slice = slice(None)
    if plan.by_column:
        times, order = _row_times(sheet, plan, pieces, hints)
        points, row_order = rows, order if order is not None else row_order
        paths, in_turn = path_labels.sorted_labels(labels)
        columns, reordered = columns[in_turn], bool((np.diff(in_turn) < 0).any())
        count, numbers = len(columns), None
    else:
        if plan.is_long:
            times, time_codes, points = _long_times(sheet, plan, pieces, hints)
        else:
            times, order = in_order(_column_times(sheet, plan, labels, hints))
            points, columns = len(columns), columns if order is None else columns[order]
        numbers = _path_numbers(name, pieces)
        paths, count = pieces[0].path_names or numbers, rows if numbers is None else len(numbers)
        reordered = numbers is not None and (
            any(piece.reordered for piece in pieces)
            or any(a.paths[0] > b.paths[0] and not plan.is_long for a, b in pairwise(pieces))
        )
        if numbers is None and len(names) > 1:
            raise InputError(
                f"{name} has several assets but no path numbers, which no option supplies. Add a "
                "column 'path'."
            )
    if points > MAX_STEPS + 1:
        raise InputError(f"{name} has {points:,} times; the limit is {MAX_STEPS:,} steps.")
    path_labels.check(paths, name, empty_rows(ledger, sheet), plan.notes, plan.doubts)
    is_named = isinstance(paths, list) and not any(map(str.isdigit, "".join(paths)))
    if plan.by_column and is_named and count > 1 and hints.paths_in is None:
        plan.doubts.append(
            f"Took the columns {listing(map(as_label, labels))} for paths of one asset. Confirm "
            "that with --paths-in columns. If they are assets, add a column 'path'."
        )
    shape = (count, points, len(assets))
    if shape[1] * shape[2] > MAX_PATH_VALUES:
        raise InputError(f"{name} has more than {MAX_PATH_VALUES:,} values in one path.")
    chunk = block_paths(shape[1] * shape[2], 8, limit=BLOCK_BYTES // 2)
    gather = _Gather(
        name,
        pieces,
        shape,
        chunk,
        plan.by_column,
        numbers,
        times,
        time_codes,
        name_codes,
        names,
        columns,
        row_order,
        pieces[0].path_names,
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
    return Raw(
        name,
        values,
        list(assets),
        times,
        notes,
        plan.doubts,
        _with_percent_signs(plan, pieces, assets),
        paths=paths,
        reordered=reordered,
        gaps=describe_gaps(ledger, sheet),
    )


def _column_grid(plan: Plan) -> tuple[list[Cell], Ints]:
    """Return the distinct labels of the values' columns, and the place of each (label, asset)."""
    labels = [plan.header.at(i) for i in plan.values]
    if not plan.groups:
        return labels, np.arange(len(labels))[:, None]
    places = {pair: i for i, pair in enumerate(zip(labels, plan.groups, strict=True))}
    distinct, groups = [*dict.fromkeys(labels)], dict.fromkeys(plan.groups)
    return distinct, np.array([[places[label, group] for group in groups] for label in distinct])


def _assets(sheet: Sheet, plan: Plan, names: list[str]) -> list[str]:
    """Name the assets by the rows' names, by the columns' or by both."""
    columns = [*dict.fromkeys(plan.groups)] or [""]
    if plan.is_long:
        columns = [as_label(plan.header.at(i)) for i in plan.values]
    if len(names) > 1:
        return (
            [f"{name} {column}" for name in names for column in columns] if columns[1:] else names
        )
    if len(plan.all_assets or columns) == 1 and words.key(columns[0]) in {"", *words.VALUE}:
        return [names[0] or sheet.stem]
    return columns


def _with_percent_signs(plan: Plan, pieces: list[Piece], assets: tuple[str, ...]) -> frozenset[str]:
    """Return the assets whose cells had a percent sign."""
    marked = set().union(*(piece.percent for piece in pieces))
    names = [*dict.fromkeys(name for piece in pieces for name in piece.names)]
    groups = plan.values if plan.is_long else plan.groups or [""] * len(plan.values)
    group_of = dict(zip(plan.values, groups, strict=True))
    found = {(name, group_of[column]) for name, column in marked}
    pairs = ((name, group) for name in names for group in dict.fromkeys(groups))
    return frozenset(asset for asset, pair in zip(assets, pairs, strict=True) if pair in found)


def _read_times(sheet: Sheet, plan: Plan, labels: list[Cell], title: Cell, hints: Hints) -> Times:
    times = read_labels(labels, title, plan.mark, hints.date_order, sheet.name)
    is_serial = times.dated and is_number(labels[0]) and len(as_label(labels[0]).split(".")[0]) == 5
    if sheet.dates_from_1904 and is_serial and times.numbers is not None:
        return replace(times, numbers=times.numbers + DAYS_FROM_1900_TO_1904)
    return times


def _row_times(
    sheet: Sheet, plan: Plan, pieces: list[Piece], hints: Hints
) -> tuple[Times, Ints | None]:
    """Return the times of a matrix with paths in columns, and the rows' order if it must change."""
    if plan.time is None or sum(piece.rows for piece in pieces) > MAX_STEPS + 1:
        return Times(), None
    labels = [piece.times[code] for piece in pieces for code in piece.load("times")]
    return in_order(_read_times(sheet, plan, labels, plan.header.at(plan.time), hints))


def _column_times(sheet: Sheet, plan: Plan, labels: list[Cell], hints: Hints) -> Times:
    """Return the times of a matrix with paths in rows."""
    if not plan.header.cells:
        return Times()
    try:
        corner = "" if plan.path is None else plan.header.at(plan.path)
        return _read_times(sheet, plan, labels, corner, hints)
    except InputError:
        if any(label_form(label) is not None for label in labels):
            raise
        if hints.paths_in is None:
            raise InputError(
                f"{sheet.name} has the columns {as_label(labels[0])!r}, ... which are neither "
                "times nor paths. A long table needs columns headed like 'path' and 'time'; "
                "otherwise set --paths-in."
            ) from None
        return Times()


def _long_times(
    sheet: Sheet, plan: Plan, pieces: list[Piece], hints: Hints
) -> tuple[Times, list[Ints], int]:
    """Return a long table's times, each piece's positions among them, and their number."""
    assert plan.time is not None
    labels = list(dict.fromkeys(label for piece in pieces for label in piece.times))
    times = _read_times(sheet, plan, labels, plan.header.at(plan.time), hints)
    assert times.numbers is not None
    numbers, codes = np.unique(times.numbers, return_inverse=True)
    position = dict(zip(labels, codes, strict=True))
    by_piece = [np.array([position[label] for label in piece.times]) for piece in pieces]
    return replace(times, numbers=numbers), by_piece, len(numbers)


def _path_numbers(name: str, pieces: list[Piece]) -> Any:
    """All path numbers in order, as a range if they leave no hole."""
    if pieces[0].paths is None:
        return None
    named = next((piece.path_names for piece in pieces if piece.path_names), None)
    if len(pieces) > 1 and named:
        odd = path_labels.strays(named) or named
        raise InputError(
            f"{name} is large, so its paths need numbers, as in 7 or sim_7, but it has "
            f"{listing(odd, 3)}. {NO_OPTION}"
        )
    if all(isinstance(piece.paths, range) for piece in pieces):
        ranges = sorted((piece.paths for piece in pieces), key=lambda each: each.start)
        ends = list(accumulate((each.stop for each in ranges), max))
        if all(each.start <= end for each, end in zip(ranges[1:], ends, strict=False)):
            return range(ranges[0].start, ends[-1])
    return np.unique(np.concatenate([np.asarray(piece.paths, dtype=float) for piece in pieces]))
