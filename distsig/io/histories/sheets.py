"""Choosing the sheets of a workbook that hold a history, and saying which were left out."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from distsig.core.files import PathLike
from distsig.errors import InputError, listing
from distsig.io.histories.columns import Contents, find_contents
from distsig.io.histories.locate import DatedTable, NoTableError, locate_tables
from distsig.io.tables import words
from distsig.io.tables.files import is_cover, read_sheets
from distsig.io.tables.sheet import Sheet, Spelling

Tables = list[tuple[DatedTable, Contents]]
_SMALL_TABLE = 10  # rows; a cover sheet may list this many releases by date


def tables_in(sheet: Sheet) -> Tables:
    """Return a sheet's dated table, or those that stand side by side, each with its series."""
    return [(table, find_contents(table)) for table in locate_tables(sheet)]


def read_tables(path: PathLike, spelling: Spelling, sheets: Sequence[str]) -> Tables:
    """Return the tables of the named sheets, or else of the first sheet that holds a history."""
    if len(sheets) > 1:
        chosen = [next(read_sheets(path, replace(spelling, sheet=name))) for name in sheets]
        if chosen[0].tab is None:  # no workbook, beside one that the sheets are of
            return tables_in(chosen[0])
        # A series without a name takes its sheet's, unless the sheets are parts of one table.
        tables = [
            table for sheet in chosen for table in tables_in(replace(sheet, stem=str(sheet.tab)))
        ]
        dates = [stamp for table, _ in tables for stamp in set(table.stamps)]
        alike = len({_without_period(str(sheet.tab)) for sheet in chosen}) == 1
        if alike and len(set(dates)) > 0.9 * len(dates):
            return [table for sheet in chosen for table in tables_in(sheet)]
        return tables
    every = read_sheets(path, replace(spelling, sheet=next(iter(sheets), None)))
    tables = _first_history(every, named=bool(sheets))
    table = tables[0][0]
    if table.sheet.other_tabs and not sheets:
        others = listing(table.sheet.other_tabs)
        table.notes.insert(0, f"Took the sheet {table.sheet.tab!r}, not {others} (--sheet).")
        if more := _continuing(tables, every):
            table.doubts.append(
                f"The same series go on with other dates in {listing(more)}, which is not read. "
                "Name each sheet that you want with --sheet."
            )
    return tables


def _without_period(name: str) -> tuple[str, ...]:
    """Return the words of a sheet's name, but for numbers and months."""
    return tuple(w for w in words.tokens(name) if not (w.isdigit() or words.month_number(w)))


def _first_history(sheets: Iterator[Sheet], *, named: bool) -> Tables:
    """Pass over covers: sheets with no dated table, or with one that a later sheet's dwarfs."""
    best: Tables = []
    refusals: list[tuple[bool, InputError]] = []
    for sheet in sheets:
        try:
            tables = tables_in(sheet)
        except InputError as error:
            if sheet.other_tabs and not named:
                others = listing(sheet.other_tabs)
                error = type(error)(f"{error} The workbook also has {others} (--sheet).")
            refusals.append((is_cover(sheet), error))
            if not (best or isinstance(error, NoTableError) or is_cover(sheet)):
                raise error from None
            continue
        if not best or _length(tables) > max(_SMALL_TABLE, 3 * _length(best)):
            best = tables
        if _length(best) > _SMALL_TABLE:
            break
    faults = [error for cover, error in refusals if not cover]
    if not best or (faults and _length(best) <= 2):
        raise (faults or [error for _, error in refusals])[0]
    return best


def _length(tables: Tables) -> int:
    return max(len(table.rows) for table, _ in tables)


def _continuing(tables: Tables, sheets: Iterator[Sheet]) -> list[str]:
    """Name the later sheets that have the same series on mostly other dates."""

    def names(each: Tables) -> set[str]:
        return {column.name for _, contents in each for column in contents.usual}

    found, dates = [], set(tables[0][0].stamps)
    with suppress(InputError):  # a sheet that is not asked for must not stop the reading
        for sheet in sheets:
            with suppress(InputError):
                other = tables_in(sheet)
                own = set(other[0][0].stamps)
                if names(other) & names(tables) and 2 * len(own & dates) < len(own):
                    found.append(str(sheet.tab))
    return found
