"""Which series a dated table holds: plain columns, the close of a quote, or a long table's keys."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from distsig.errors import InputError, listing
from distsig.io.histories.headers import column_names, group_labels, main_header, text_above
from distsig.io.histories.locate import SAMPLE_ROWS, DatedTable, NoTableError
from distsig.io.tables import words
from distsig.io.tables.numbers import as_label, is_missing, is_number, is_text, readings
from distsig.io.tables.rates import RateLabel, rate_labels
from distsig.io.tables.sheet import Row

_MOST_CODES = 5
_CASH = words.keys("cash kasse liquidités")
_OF_QUOTES = words.keys(
    "vwap twap average avg bid ask mid prev previous adj adjusted open high low close interest "
    "openint oi cap marketcap shares"
)


@dataclass(frozen=True)
class Column:
    """One series: a column, in all rows or some. `quote` has the columns of its other fields."""

    name: str
    index: int
    rows: Sequence[int] | None = None
    quote: dict[str, int] = field(default_factory=dict)
    label: RateLabel = field(default_factory=RateLabel)


@dataclass(frozen=True)
class Contents:
    """`usual` is what is read unless the user chooses, from it or from `others`."""

    usual: list[Column]
    others: list[Column]
    notes: list[str]
    doubts: list[str]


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
        raise NoTableError(f"{table.sheet.name} has no column of numbers.")
    header = main_header(table, numeric)
    labels = {i: as_label(header.at(i)) for i in range(max(header.width, *numeric, *textual) + 1)}
    keys = [i for i in (*textual, *numeric) if words.key(labels[i]) in words.NAME]
    keys = _long_keys(table, labels, list(dict.fromkeys([*keys, *textual])))
    numeric = [i for i in numeric if i not in keys and not _is_bookkeeping(table, i, labels[i])]
    if not numeric:
        raise NoTableError(f"{table.sheet.name} has no column of values beside its dates.")

    numeric = _without_attributes(table, labels, numeric)
    columns = list(map(Column, column_names(table, header, numeric), numeric))
    quotes = _quotes(table, header, labels, numeric)
    usual = quotes or columns
    notes, doubts = _account(table, labels, columns, quotes, textual, keys)
    if not keys:
        # A column also answers to its own label, without that of its group.
        short = [replace(each, name=labels[each.index]) for each in columns]
        uses = Counter(each.name for each in (*columns, *short))
        others = [*(columns if quotes else []), *(e for e in short if e.name and uses[e.name] == 1)]
        return Contents(_labelled(table, usual), _labelled(table, others), notes, doubts)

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
    chosen = spread(usual, alone=len(usual) == 1), spread(columns, alone=False)
    return Contents(_labelled(table, chosen[0]), _labelled(table, chosen[1]), notes, doubts)


def _labelled(table: DatedTable, columns: list[Column]) -> list[Column]:
    """Add what the headers and the title say of rates and units."""
    names = [each.name for each in columns]
    above = [
        each.name if each.quote else f"{each.name} | {text_above(table, each.index)}"
        for each in columns
    ]
    found = rate_labels(names, above, table.title)
    return [replace(each, label=label) for each, label in zip(columns, found, strict=True)]


def _account(
    table: DatedTable,
    labels: dict[int, str],
    columns: list[Column],
    quotes: list[Column],
    textual: list[int],
    keys: list[int],
) -> tuple[list[str], list[str]]:
    """Return notes and cautions that name each column which is not read, and say why."""
    notes, doubts = [], []
    if quotes and len(columns) > len(quotes):
        notes.append(f"Took the column {listing(dict.fromkeys(labels[q.index] for q in quotes))}.")
        taken = {quote.index for quote in quotes}
        rest = [each.name for each in columns if each.index not in taken]
        notes.append(f"Left out {listing(rest)} (--column).")
        fields = {i for quote in quotes for i in quote.quote.values()}
        others = [c for c in columns if c.index not in fields and _is_another_price(table, c)]
        if others:
            doubts.append(
                f"Left out {listing(each.name for each in others)}, beside the quotes. To keep "
                "that too, name each column that you want with --column."
            )
    used = {table.date_column, *keys, *(each.index for each in columns)}
    idle = {i: labels[i] or f"column {i + 1}" for i in labels if labels[i] or i in textual}
    idle = {i: name for i, name in idle.items() if i not in used}
    marred = [i for i in textual if i in idle and _has_a_series(table, i)]
    for i in marred:
        row = next(row for row in table.rows if is_text(row.at(i)))
        doubts.append(
            f"Left out {idle[i]!r}, which has numbers but more text, such as "
            f"{as_label(row.at(i))[:30]!r} in line {row.line}. Empty the cells that have no value."
        )
    for i in idle:
        if words.key(labels[i]) in words.NAME and len({row.at(i) for row in table.rows}) > 1:
            doubts += [
                f"The column {idle[i]!r} has several names, whose rows were read as one series. If "
                "they are different assets, give each a column of its own."
            ] * (not keys)
    if rest := [name for i, name in idle.items() if i not in marred]:
        notes.append(f"Left out {listing(rest)}, which holds no series.")
    return notes, doubts


def _is_another_price(table: DatedTable, column: Column) -> bool:
    """Whether a column beside quotes moves as a price does, and is not named as part of them."""
    if words.mentions(column.name, _OF_QUOTES) or words.quote_field(column.name):
        return False
    found = (readings(row.at(column.index)) for row in table.rows[:SAMPLE_ROWS])
    values = np.array([each.point or each.comma or np.nan for each in found])
    values = values[~np.isnan(values)]
    if len(values) < 3 or values.min() <= 0:
        return False
    return bool(0 < np.median(np.abs(np.diff(np.log(values)))) < 0.08)


def _has_a_series(table: DatedTable, index: int) -> bool:
    """Whether a column that is mostly text has more different numbers than codes would give."""
    cells = {row.at(index) for row in table.rows}
    numbers = sum(map(is_number, cells))
    return numbers > max(_MOST_CODES, len(cells) - numbers)


def _long_keys(table: DatedTable, labels: dict[int, str], candidates: list[int]) -> list[int]:
    """The column, or else the columns, that tell apart the rows of one date."""
    rows, dates = len(table.rows), len(set(table.stamps))

    def told_apart(keys: list[int]) -> int:
        names = [tuple(row.at(i) for i in keys) for row in table.rows]
        return len(set(zip(table.stamps, names, strict=True))) * (2 * len(set(names)) <= rows)

    if dates > 0.9 * rows:  # one asset has nearly all the rows, unless there is only one
        named = [i for i in candidates if words.key(labels[i]) in words.NAME] * (dates < rows)
        return [i for i in named if told_apart([i]) == rows][:1]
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
    values += [i for i in numeric if words.mentions(labels[i], _CASH)]
    varying = [i for i in numeric if i in values or len({row.at(i) for row in table.rows}) > 1]
    return numeric if len(varying) > len(values) else varying  # among assets, a constant is cash


def _is_bookkeeping(table: DatedTable, index: int, label: str) -> bool:
    """A row number or a part of the date."""
    numbers = [as_label(row.at(index)) for row in table.rows[:SAMPLE_ROWS]]
    if words.key(label) in words.DATE | words.YEAR - {"an"}:  # but "data" may well be English
        years = (str(stamp.year) for stamp in table.stamps)
        return all(n[:4] == y or "." not in n for n, y in zip(numbers, years, strict=False))
    if words.key(label) in words.YEAR | words.MONTH | words.DAY | words.QUARTER:
        return all(re.fullmatch(r"[0-9]*(\.0)?", each) for each in numbers)  # MO is a ticker too
    if words.key(label) in ("fraction", "datefraction", "decimaldate", "decimalyear"):
        return all(n[:4] == str(s.year) for n, s in zip(numbers, table.stamps, strict=False))
    unnamed = words.key(label) in ("", "index", "id", "no", "unnamed0")
    counts = ([str(start + i) for i in range(len(numbers))] for start in (0, 1))
    return unnamed and index < table.date_column and numbers in counts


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
    groups = group_labels(table, header, list(owners)) if repeated or tickers else None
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
        # Two words such as LOW and NAV among other names are tickers.
        if not owner and found.keys() < {"last", "low", "high"} and len(numeric) > len(found):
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


def has_a_role(label: str) -> bool:
    """Whether a label may mark its column as something other than a series of its own."""
    roles = words.DATE | words.YEAR | words.MONTH | words.DAY | words.QUARTER | words.NAME
    roles |= words.VALUE | words.NUMBERING | {"", "unnamed0"}
    return words.key(label) in roles or _split_label(label)[1] is not None
