"""The labels of a scenario table: which columns number its paths and times, and its totals."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from distsig.io.scenario_files.direction import as_numbers
from distsig.io.scenario_files.times import names_times, split_numbered, unit_of
from distsig.io.tables import words
from distsig.io.tables.dates import parse_stamp
from distsig.io.tables.numbers import Cell, is_error, is_missing, is_number
from distsig.io.tables.sheet import Row

_KEYS_WITHIN = 10_000
_SUMMARY = re.compile(
    r"mean|average|avg|median|(grand)?total|sum|(min|max)(imum)?|sd|(std?|standard)dev(iation)?|std"
    r"|[0-9]*(st|nd|rd|th)?(percentile|quantile)[0-9]*|variance|skew(ness)?|kurtosis"
    r"|mittelwert|durchschnitt|summe|gesamt|moyenne|somme|ecarttype|promedio|gemiddelde|totaal"
)
_NO_NUMBER = {"nan", "na", "n/a", "null", "<na>", "error", "failed", "-nan(ind)", "1.#qnan"}
_DATE_FORM = "a date"


def is_summary(cell: Cell) -> bool:
    """Whether a label marks a total or a statistic of the other rows or columns."""
    if not isinstance(cell, str) or (cell[-1:].isdigit() and "tile" not in cell.lower()):
        return False  # most labels end in a number, and there may be millions
    return bool(_SUMMARY.fullmatch(words.key(cell)))


def is_figure(cell: Cell) -> bool:
    """Whether a cell is a number, or what a program leaves where it failed to compute one."""
    return is_number(cell) or is_error(cell) or str(cell).lower() in _NO_NUMBER


def is_word(cell: Cell) -> bool:
    """Whether a cell holds text that does not stand in for a number."""
    return not is_missing(cell) and not is_figure(cell)


def is_key_title(cell: Cell) -> bool:
    """Whether a cell is the title of paths or times, such as ``Trial``, and not one of them."""
    return isinstance(cell, str) and (words.names_paths(cell) or names_times(cell))


def label_form(cell: Cell) -> str | None:
    """Return what a label shares with its fellows: nothing for 7, and ``path`` for ``Path 7``.

    A label that holds neither a number nor a date has no form.
    """
    if is_number(cell):
        return ""
    if parse_stamp(cell):
        return _DATE_FORM
    return part[0].casefold() if (part := split_numbered(cell)) else None


def usual_form(cells: Iterable[Cell]) -> str | None:
    """Return the form that most of some labels have, if there is one."""
    forms = Counter(map(label_form, cells))
    return next((form for form, count in forms.items() if 2 * count > forms.total()), None)


def long_keys(header: Row, body: Sequence[Row] = ()) -> tuple[int, int] | None:
    """The path and time columns of a long table."""
    labels = header.cells[:_KEYS_WITHIN]
    titles = [i for i, label in enumerate(labels) if is_word(label)]
    paths = [i for i in titles if words.names_paths(labels[i])]
    times = [i for i in titles if names_times(labels[i])] if paths else []
    if not paths or not times:
        return None
    path = min(paths, key=lambda i: words.key(labels[i]) == "run")
    first_path = [row for row in body if row.at(path) == body[0].at(path)]
    return path, best_time(header, first_path, times)


def best_time(header: Row, path: Sequence[Row], columns: list[int]) -> int:
    """Of several columns of times, the finest along one path, then one that tells the step."""

    def merit(i: int) -> tuple[int, bool, bool, bool]:
        cells, title = [row.at(i) for row in path], header.at(i)
        numbers = as_numbers(cells, ".")
        # The months of each year come round again.
        wraps = (np.diff(numbers) < 0).any() and len(set(cells)) < len(cells)
        return (
            min(len(cells), 1) if wraps else len(set(cells)),
            words.key(title) in words.DATE - {"period"},
            unit_of(title) is not None,
            words.key(title) in words.CLOCK,
        )

    return max(columns, key=merit)
