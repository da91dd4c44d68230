"""The labels of a scenario table: which columns number its paths and times, and its totals."""

import re
from collections.abc import Sequence

import numpy as np

from distsig.io.scenario_files.direction import as_numbers
from distsig.io.scenario_files.times import names_times, unit_of
from distsig.io.tables import words
from distsig.io.tables.numbers import Cell
from distsig.io.tables.sheet import Row

_KEYS_WITHIN = 200
_SUMMARY = re.compile(
    r"mean|average|avg|median|total|sum|(min|max)(imum)?|sd|(std?|standard)dev(iation)?|std"
    r"|[0-9]*(st|nd|rd|th)?(percentile|quantile)[0-9]*"
)


def is_summary(cell: Cell) -> bool:
    """Whether a label marks a total or a statistic of the other rows or columns."""
    return isinstance(cell, str) and bool(_SUMMARY.fullmatch(words.key(cell)))


def long_keys(header: Row, body: Sequence[Row] = ()) -> tuple[int, int] | None:
    """The path and time columns of a long table."""
    labels = header.cells[:_KEYS_WITHIN]
    paths = [i for i, label in enumerate(labels) if words.names_paths(label)]
    times = [i for i, label in enumerate(labels) if isinstance(label, str) and names_times(label)]
    if not paths or not times:
        return None
    path = min(paths, key=lambda i: words.key(labels[i]) == "run")
    first_path = [row for row in body if row.at(path) == body[0].at(path)]
    return path, best_time(header, first_path, times)


def best_time(header: Row, path: Sequence[Row], columns: list[int]) -> int:
    """Of several columns of times, the finest along one path, then one that tells the step."""

    def merit(i: int) -> tuple[int, bool, bool, bool]:
        cells, title = [row.at(i) for row in path], header.at(i)
        wraps = (np.diff(as_numbers(cells, ".")) < 0).any()  # as the months of each year do
        return (
            min(len(cells), 1) if wraps else len(set(cells)),
            words.key(title) in words.DATE - {"period"},
            unit_of(title) is not None,
            words.key(title) in words.CLOCK,
        )

    return max(columns, key=merit)
