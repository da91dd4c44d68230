"""Telling labels from values in a matrix, and which way its paths run."""

import numpy as np

from distsig.io.scenario_files.times import names_times, split_numbered, unit_of
from distsig.io.tables import words
from distsig.io.tables.dates import parse_stamp
from distsig.io.tables.numbers import Cell, readings


def as_numbers(cells: list[Cell], mark: str) -> np.ndarray:
    """NaN for a cell that is no number."""
    values = (readings(cell).using(mark) for cell in cells)
    return np.array([np.nan if value is None else value for value in values], dtype=float)


def are_labels(line: np.ndarray, rest: np.ndarray) -> bool:
    """Whether numbers count times or paths: evenly from the start, or whole among fractions."""
    if len(line) < 2 or not np.isfinite(line).all():
        return False
    gaps, rest = np.diff(line), rest[np.isfinite(rest)]
    whole = bool((line % 1 == 0).all())
    if gaps.min() > 0 and np.ptp(gaps) <= (0 if whole else 0.15 * gaps.mean()):
        from_start = line[0] == 0 or abs(line[0] - gaps[0]) < 0.1 * gaps[0]
        if from_start or (whole and 1900 < line[0] < 2200 and len(line) > 2):
            return len(line) > 2 or whole
    rising = gaps.min() > 0 or len(set(line)) == len(line) > 5
    return whole and rising and len(line) > 2 and bool(rest.size) and (rest % 1 != 0).mean() > 0.5


def _wording(cells: list[Cell]) -> str | None:
    """Whether labels such as ``Month 3`` or ``sim_7`` name "times" or "paths"."""
    if all(isinstance(cell, str) and parse_stamp(cell) for cell in cells):
        return "times"
    parts = [split_numbered(cell) for cell in cells]
    last = parts[-1][0] if all(parts) and parts[-1] else ""
    if words.names_paths(last):
        return "paths"
    return "times" if last and (unit_of(last) or names_times(last)) else None


def labelled_direction(across: list[Cell], down: list[Cell], corner: list[Cell]) -> str | None:
    """The direction, if it follows from the header, the rows' labels, or the titles of those."""
    top, side = _wording(across), _wording(down) if down else None
    if top == "times" or side == "paths" or any(map(words.names_paths, corner)):
        return "rows"
    if top == "paths" or side == "times" or any(map(names_times, corner)):
        return "columns"
    return None


def numeric_direction(corner: np.ndarray) -> tuple[str, list[str]]:
    """Whether paths run along the rows or the columns of a matrix, and a warning if unsure.

    Paths start from one value, and move less in a step than they differ from each other.
    """
    if min(corner.shape) < 2:
        return ("rows" if len(corner) < 2 else "columns"), []
    with np.errstate(invalid="ignore", over="ignore"):
        down, across = (np.abs(np.diff(corner, axis=axis)) for axis in (0, 1))
        starts = not down[:, 0].any(), not across[0].any()
        if starts[0] != starts[1]:
            return ("rows" if starts[0] else "columns"), []
        roughness = [np.median(np.nan_to_num(moves)) for moves in (down, across)]
    if corner.size >= 100 and max(roughness) > 2 * min(roughness):
        return ("rows" if roughness[0] > roughness[1] else "columns"), []
    return "rows", [
        "Nothing shows which way the paths run, so each row was taken for one. Confirm or change "
        "that with --paths-in rows or --paths-in columns."
    ]
