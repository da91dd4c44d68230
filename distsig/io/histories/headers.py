"""The names of a dated table's columns, from headers of one row or of several."""

from collections import Counter
from collections.abc import Sequence

from distsig.errors import InputError
from distsig.io.histories.locate import DatedTable
from distsig.io.tables import words
from distsig.io.tables.numbers import Cell, as_label
from distsig.io.tables.sheet import Row

_UNITS = words.keys(
    "usd eur gbp chf jpy cad aud nzd sek nok dkk pln czk huf cny hkd sgd inr krw brl mxn zar try "
    "ils twd gbx percent pct bp bps index points pts in per annum year"
)


def main_header(table: DatedTable, numeric: list[int]) -> Row:
    """Of several header rows, return the one with the names, not the groups or the units."""

    def merit(row: Row) -> tuple[bool, bool, bool, int]:
        labels = [row.at(i) for i in numeric]
        return (
            sum(bool(words.quote_field(label)) for label in labels) > 1,
            "" not in labels and words.key(row.at(table.date_column)) in words.DATE,
            "" not in labels,
            len(set(labels)),
        )

    return max(table.headers, key=merit, default=Row(0, []))


def group_labels(table: DatedTable, header: Row, indices: Sequence[int]) -> list[str] | None:
    """Return the labels in another header row that tell these columns apart, if there are any."""
    for row in reversed(table.headers):
        filled = [_covering(row, i) for i in indices]
        pairs = {(label, header.at(i)) for label, i in zip(filled, indices, strict=True)}
        if row is not header and all(filled) and len(pairs) == len(indices):
            return filled
    return None


def _covering(row: Row, index: int) -> str:
    """Return the label over a column. Saved as text, a merged cell leaves blanks to its right."""
    return next((as_label(row.at(i)) for i in range(index, -1, -1) if row.at(i) != ""), "")


def text_above(table: DatedTable, index: int) -> str:
    """Return all that the header rows say of one column."""
    return " ".join(as_label(row.at(index)) for row in table.headers)


def column_names(table: DatedTable, header: Row, numeric: list[int]) -> list[str]:
    """Name each column by its label, after that of its group where the label is not enough."""
    stem, others = table.sheet.stem, [row for row in table.headers if row is not header]
    names = []
    for i in numeric:
        labels = (as_label(row.at(i)) for row in (header, *reversed(others)))
        unnamed = stem if len(numeric) == 1 else f"{stem} {i + 1}"
        names.append(next(filter(None, labels), unnamed))
    uses = Counter(names)
    alike = [spot for spot, name in enumerate(names) if uses[name] > 1]
    groups = group_labels(table, header, [numeric[spot] for spot in alike]) if alike else []
    if groups is None:
        raise InputError(
            f"{table.sheet.name} has two columns named {names[alike[0]]!r}. Rename one."
        )
    prefixes = dict(zip(alike, groups, strict=True))
    if row := _row_of_groups(table, header, numeric, needed=bool(alike)):
        every = {spot: _covering(row, i) for spot, i in enumerate(numeric)}
        every = {
            spot: label for spot, label in every.items() if _is_under(table, row, numeric[spot])
        }
        if len({(every.get(spot), name) for spot, name in enumerate(names)}) == len(names):
            prefixes = every
    return [
        name if prefixes.get(spot, name) == name else f"{prefixes[spot]} {name}"
        for spot, name in enumerate(names)
    ]


def _is_under(table: DatedTable, row: Row, index: int) -> bool:
    """Whether a label of this row covers a column. A workbook says how far each one reaches."""
    if row.at(index) != "":
        return True
    if merges := _merges(table, row):
        return any(left <= index <= right for left, right in merges)
    return any(cell != "" for cell in row.cells[table.date_column + 1 : index])


def _merges(table: DatedTable, row: Row) -> list[tuple[int, int]]:
    ranges = table.sheet.merged
    return [(left, right) for top, left, _, right in ranges if top == row.line and left < right]


def _row_of_groups(
    table: DatedTable, header: Row, numeric: list[int], *, needed: bool
) -> Row | None:
    """Return the row above the header whose labels belong in every name, if there is one.

    That is a row of names over a header of units, or of labels that each span several columns.
    `needed` says that the header alone leaves some columns alike.
    """
    of_units = all(_is_unit(header.at(i)) for i in numeric)
    for row in reversed([row for row in table.headers if row.line < header.line]):
        labels = {_covering(row, i) for i in numeric if _is_under(table, row, i)}
        if of_units and all(row.at(i) != "" and not _is_unit(row.at(i)) for i in numeric):
            return row
        spans = 1 < len(labels) < len(numeric)
        if spans and (_merges(table, row) or (needed and row.at(numeric[0]) != "")):
            return row
    return None


def _is_unit(label: Cell) -> bool:
    """Whether a label has no word but those of units. A sign such as % or $ has none at all."""
    return label != "" and _UNITS.issuperset(words.tokens(label))
