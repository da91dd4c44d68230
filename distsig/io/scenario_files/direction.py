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
    if len(line) < 2 or not (np.abs(line) < 1e18).all():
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


def find_direction(
    across: list[Cell], down: list[Cell], corner: list[Cell], values: np.ndarray
) -> tuple[str, list[str]]:
    """Which way a matrix's paths run, by its labels or else its values, and a warning if unsure."""
    labelled = _labelled_direction(across, down, corner)
    if labelled is None:
        return numeric_direction(values)
    # A lone title in the corner may be that of the header and not of the column below it.
    by_corner = len(corner) == 1 and _labelled_direction(across, down, []) is None
    if by_corner and (shown := _starting_side(values)) and shown != labelled:
        return shown, [
            f"Took {corner[0]!r} for the title of the header, as the {shown} all start from one "
            f"value. Confirm that with --paths-in {shown}, or set --paths-in {labelled}."
        ]
    return labelled, []


def _labelled_direction(across: list[Cell], down: list[Cell], corner: list[Cell]) -> str | None:
    """The direction, if it follows from the header, the rows' labels, or the titles of those."""
    top, side = _wording(across), _wording(down) if down else None
    if top == "times" or side == "paths" or any(map(words.names_paths, corner)):
        return "rows"
    if top == "paths" or side == "times" or any(map(names_times, corner)):
        return "columns"
    return None


def _starting_side(corner: np.ndarray) -> str | None:
    """The direction in which all paths start from one value, if there is just one."""
    if min(corner.shape) < 2:
        return None
    rows, columns = ((edge == corner[0, 0]).all() for edge in (corner[:, 0], corner[0]))
    return None if rows == columns else "rows" if rows else "columns"


def stray_columns(labels: list[Cell]) -> list[int]:
    """The few labels, such as ``95%``, that stand among many such as ``Path 7``."""
    wordings = (part[0] if (part := split_numbered(label)) else label for label in labels)
    stray = [i for i, each in enumerate(wordings) if not words.mentions(each, words.PATH)]
    return stray if 2 * len(stray) < len(labels) else []


def numeric_direction(corner: np.ndarray) -> tuple[str, list[str]]:
    """Whether paths run along the rows or the columns of a matrix, and a warning if unsure.

    Paths start from one value, and move less in a step than they differ from each other.
    """
    if min(corner.shape) < 2:
        return ("rows" if len(corner) < 2 else "columns"), []
    if shown := _starting_side(corner):
        return shown, []
    with np.errstate(invalid="ignore", over="ignore"):
        down, across = (np.abs(np.diff(corner, axis=axis)) for axis in (0, 1))
        roughness = [np.median(np.nan_to_num(moves)) for moves in (down, across)]
    if corner.size >= 100 and max(roughness) > 2 * min(roughness):
        return ("rows" if roughness[0] > roughness[1] else "columns"), []
    return "rows", [
        "Nothing shows which way the paths run, so each row was taken for one. Confirm or change "
        "that with --paths-in rows or --paths-in columns."
    ]
