"""Which series a dated table holds: plain columns, the close of a quote, or a long table's keys."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from distsig.errors import InputError, listing
from distsig.io.histories.locate import SAMPLE_ROWS, DatedTable
from distsig.io.tables import words
from distsig.io.tables.numbers import as_label, is_missing, is_number, is_text
from distsig.io.tables.sheet import Row


@dataclass(frozen=True)
class Column:
    """One series: a column, in all rows or some. `quote` has the columns of its other fields."""

    name: str
    index: int
    rows: Sequence[int] | None = None
    quote: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Contents:
    """`usual` is what is read unless the user chooses, from it or from `others`."""

    usual: list[Column]
    others: list[Column]
    notes: list[str]


def find_contents(table: DatedTable) -> Contents:
    """Name the table's series."""
    sample = table.rows[:: 1 + len(table.rows) // SAMPLE_ROWS]
    numeric: list[int] = []
    textual: list[int] = []
    for i in range(max(row.width for row in table.rows)):
        cells = [row.at(i) for row in sample if not is_missing(row.at(i))]
        cells = cells or [row.at(i) for row in table.rows if not is_missing(row.at(i))]
        if i != table.date_column and cells:
            (numeric if 2 * sum(map(is_number, cells)) >= len(cells) else textual).append(i)
    if not numeric:
        raise InputError(f"{table.sheet.name} has no column of numbers.")
    header = _main_header(table, numeric)
    labels = {i: as_label(header.at(i)) for i in range(max(header.width, *numeric, *textual) + 1)}
    keys = [i for i in (*textual, *numeric) if words.key(labels[i]) in words.NAME]
    keys = _long_keys(table, list(dict.fromkeys([*keys, *textual])))
    numeric = [i for i in numeric if i not in keys and not _is_bookkeeping(table, i, labels[i])]
    if not numeric:
        raise InputError(f"{table.sheet.name} has no column of values beside its dates.")

    numeric = _without_attributes(table, labels, numeric)
    columns = _named(table, header, labels, numeric)
    quotes = _quotes(table, header, labels, numeric)
    usual = quotes or columns
    notes = []
    if quotes and len(columns) > len(quotes):
        notes.append(f"Took the column {listing(dict.fromkeys(labels[q.index] for q in quotes))}.")
        taken = {i for quote in quotes for i in quote.quote.values()}
        if rest := [each.name for each in columns if each.index not in taken]:
            notes.append(f"Left out {listing(rest)} (--column).")
    elif idle := [labels[i] for i in labels if labels[i] and i not in (*numeric, *keys)]:
        dated = labels.get(table.date_column)
        idle = [label for label in idle if label != dated and not words.names_dates(label)]
        notes += [f"Left out {listing(idle)}, which holds no series."] * bool(idle)
    if not keys:
        return Contents(usual, columns if quotes else [], notes)

    groups: dict[str, list[int]] = {}
    for position, row in enumerate(table.rows):
        groups.setdefault(" ".join(as_label(row.at(i)) for i in keys), []).append(position)

    def spread(chosen: list[Column], *, alone: bool) -> list[Column]:
        return [
            replace(column, name=name if alone else f"{name} {column.name}", rows=rows)
            for name, rows in groups.items()
            for column in chosen
        ]

    titles = " and ".join(repr(labels[i] or "name") for i in keys)
    notes.append(f"A long table, with an asset for each {titles}.")
    return Contents(spread(usual, alone=len(usual) == 1), spread(columns, alone=False), notes)


def _main_header(table: DatedTable, numeric: list[int]) -> Row:
    """Of several header rows, the one with the names, not the groups above or the units below."""

    def merit(row: Row) -> tuple[bool, bool, bool, int]:
        labels = [row.at(i) for i in numeric]
        return (
            sum(bool(words.quote_field(label)) for label in labels) > 1,
            "" not in labels and words.key(row.at(table.date_column)) in words.DATE,
            "" not in labels,
            len(set(labels)),
        )

    return max(table.headers, key=merit, default=Row(0, []))


def _long_keys(table: DatedTable, candidates: list[int]) -> list[int]:
    """The column, or else the columns, that tell apart the rows of one date."""
    rows, dates = len(table.rows), len(set(table.stamps))
    if dates > 0.9 * rows:
        return []

    def told_apart(keys: list[int]) -> int:
        names = [tuple(row.at(i) for i in keys) for row in table.rows]
        return len(set(zip(table.stamps, names, strict=True))) * (2 * len(set(names)) <= rows)

    for i in candidates:
        if told_apart([i]) > max(dates, 0.9 * rows):
            return [i]
    keys, most = list[int](), dates
    for i in candidates:
        if (count := told_apart([*keys, i])) > most:
            keys, most = [*keys, i], count
    return keys if most == rows else []


def _without_attributes(table: DatedTable, labels: dict[int, str], numeric: list[int]) -> list[int]:
    """Statistical offices put codes, such as the number of decimals, beside each value."""
    if observed := [i for i in numeric if words.key(labels[i]) == "obsvalue"]:
        return observed
    values = [i for i in numeric if words.key(labels[i]) in words.VALUE]
    if not values:
        return numeric
    return [i for i in numeric if i in values or len({row.at(i) for row in table.rows}) > 1]


def _is_bookkeeping(table: DatedTable, index: int, label: str) -> bool:
    """A row number or a part of the date."""
    numbers = [as_label(row.at(index)) for row in table.rows[:SAMPLE_ROWS]]
    if words.key(label) in words.DATE | words.YEAR - {"an"}:
        return True
    if words.key(label) in words.YEAR | words.MONTH | words.DAY | words.QUARTER:
        return all(re.fullmatch(r"[0-9]*(\.0)?", each) for each in numbers)  # MO is a ticker too
    unnamed = words.key(label) in ("", "index", "id", "no", "unnamed0")
    counts = ([str(start + i) for i in range(len(numbers))] for start in (0, 1))
    return unnamed and index < table.date_column and numbers in counts


def _group_labels(table: DatedTable, header: Row, indices: Sequence[int]) -> list[str] | None:
    """Labels from another header row that tell columns apart. A merged cell covers those after."""
    for row in reversed(table.headers):
        filled = [
            next((as_label(row.at(j)) for j in range(i, -1, -1) if row.at(j) != ""), "")
            for i in indices
        ]
        pairs = {(label, header.at(i)) for label, i in zip(filled, indices, strict=True)}
        if row is not header and all(filled) and len(pairs) == len(indices):
            return filled
    return None


def _named(
    table: DatedTable, header: Row, labels: dict[int, str], numeric: list[int]
) -> list[Column]:
    stem = table.sheet.stem
    names = [labels[i] or (stem if len(numeric) == 1 else f"{stem} {i + 1}") for i in numeric]
    uses = Counter(names)
    if alike := [spot for spot, name in enumerate(names) if uses[name] > 1]:
        groups = _group_labels(table, header, [numeric[spot] for spot in alike])
        if groups is None:
            twice = names[alike[0]]
            raise InputError(f"{table.sheet.name} has two columns named {twice!r}. Rename one.")
        for spot, group in zip(alike, groups, strict=True):
            names[spot] = f"{group} {names[spot]}"
    return [Column(name, i) for name, i in zip(names, numeric, strict=True)]


def _split_label(label: str) -> tuple[str, str | None]:
    """A label such as ``SPY.Close`` as its owner and its field."""
    if found := words.quote_field(label):
        return "", found
    cuts = [match.span() for match in re.finditer(r"[ ._:/-]+", label[:100])]
    halves = [(label[:a], label[b:]) for a, b in cuts]
    for owner, rest in (*halves, *((b, a) for a, b in reversed(halves))):
        if found := words.quote_field(rest):
            return owner, found
    return "", None


def _quotes(
    table: DatedTable, header: Row, labels: dict[int, str], numeric: list[int]
) -> list[Column]:
    """The best close of each security, if this is a table of quotes."""
    parts = {i: _split_label(label) for i, label in labels.items() if i != table.date_column}
    owners = {i: owner for i, (owner, found) in parts.items() if found}
    repeated = len({(owners[i], words.key(labels[i])) for i in owners}) < len(owners)
    tickers = any(words.key(row.at(0)) in words.NAME for row in table.headers if row is not header)
    groups = _group_labels(table, header, list(owners)) if repeated or tickers else None
    if groups:
        owners = dict(zip(owners, groups, strict=True))
    fields: dict[str, dict[str, int]] = {}
    for i, owner in owners.items():
        fields.setdefault(owner, {}).setdefault(str(parts[i][1]), i)

    quotes = []
    only_fields = bool(groups) and set(numeric) <= set(owners)
    several = any(
        o and len(f) > 1 and not f.keys().isdisjoint(words.CLOSES) for o, f in fields.items()
    )
    for owner, found in fields.items():
        close = next((found[name] for name in words.CLOSES if name in found), None)
        if close is None or set(numeric).isdisjoint(found.values()):  # a failed download is empty
            continue
        alone = len(numeric) == 1 and not parts[close][0]
        if len(found) > 1 or alone or only_fields or (several and owner):
            quotes.append(Column(owner or table.sheet.stem, close, quote=found))
    if "" in fields and not quotes and {"open", "high", "low"} <= set(fields[""]):
        table.doubts.append("These are quotes, but no column is a close. Choose with --column.")
    for quote in quotes:
        if not any(is_text(r.at(quote.index)) or is_number(r.at(quote.index)) for r in table.rows):
            raise InputError(
                f"{table.sheet.name}: the column {labels[quote.index]!r} is empty. Remove it, so "
                "that another is taken."
            )
    return quotes
