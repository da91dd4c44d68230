"""A user's own table of profits and of the VaR and ES that were forecast for them."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from distsig.cube.schema import one_or_more_names
from distsig.errors import InputError
from distsig.io.calendar import known_rows, missing_inside
from distsig.io.forecast_headers import choose_columns
from distsig.io.histories.frames import from_pandas
from distsig.io.histories.series import read_series
from distsig.io.histories.sheets import read_tables
from distsig.io.tables.sheet import Spelling


@dataclass(frozen=True)
class Forecasts:
    """`table` has `pnl`, `var` and maybe `es` by date, from the `columns` among all `headers`."""

    table: pd.DataFrame
    columns: dict[str, str]
    headers: list[str]
    title: str
    notes: list[str]
    doubts: list[str]


def read_forecasts(
    source: Any,
    columns: Mapping[str, str | None],
    level: float | None,
    lag: int,
    span: slice,
    sheet: str | Sequence[str] | None,
    spelling: Spelling,
    as_of: date | None,
) -> Forecasts:
    """Each forecast is moved `lag` rows down, to the outcome that it is for."""
    if isinstance(source, pd.DataFrame):
        name, title = "The table", ""
        reader = partial(from_pandas, source, name)
    elif isinstance(source, str | os.PathLike):
        name = str(source)
        sheets = () if sheet is None else one_or_more_names(sheet)
        tables = read_tables(source, spelling, sheets)
        reader, title = partial(read_series, tables, name), tables[0][0].title
    else:
        raise InputError(f"Forecasts must be a file or a DataFrame, not {type(source).__name__}.")
    names = reader((), spelling)[1]
    if isinstance(source, pd.DataFrame):  # a column of several levels answers to its whole label
        names += [str(label) for label in source.columns if str(label) in columns.values()]
    chosen = choose_columns(names, columns, level, name)
    wanted = [*chosen.values()]
    read = reader(wanted, spelling, codes=())[0]
    for each in read:
        if each.fault is not None:
            raise each.fault
    if len(read) > len(wanted):
        raise InputError(f"{name}: the sheets differ on the dates that they share. Choose one.")
    untested = []
    for role in [role for role, column in chosen.items() if column not in (e.name for e in read)]:
        if role != "es":
            raise InputError(f"{name}: {chosen[role]!r} is empty. Fill it in.")
        untested.append(f"{chosen.pop(role)!r} is not tested: it is empty.")
    if any(each.intraday for each in read):
        raise InputError(f"{name} has several rows a day. Give one outcome for each date.")
    by_name = {each.name: each.frame["value"] for each in read}
    table = pd.DataFrame({role: by_name[column] for role, column in chosen.items()}).sort_index()
    said = list(dict.fromkeys(str(note) for each in read for note in each.notes))
    doubts = list(dict.fromkeys(str(doubt) for each in read for doubt in each.doubts)) + untested
    # Sums of money are often whole, so a mark that was guessed may well set off thousands.
    doubts += [note for note in said if "--decimal" in note and table["var"].median() > 1]
    notes = [note for note in said if note not in doubts]
    blank = table.isna().all(axis=1)
    if blank.any():
        text = f"Left out {blank.sum():,} date(s) with neither an outcome nor a forecast."
        if (lost := missing_inside(blank).loc[span]).any():
            doubts.append(
                f"{text} Unless {lost.idxmax():%Y-%m-%d} and the others were holidays, they could "
                "hide exceptions. Fill them in, or remove the holidays' rows."
            )
        else:
            notes.append(text)
    table = table[~blank]
    forecasts = [role for role in chosen if role != "pnl"]
    table[forecasts] = table[forecasts].shift(lag)
    table = (table if as_of is None else known_rows(table, as_of)).loc[span]
    whole = table.index[table[["pnl", "var"]].notna().all(axis=1)]
    if len(whole) < 2:
        raise InputError(f"{name} has {len(whole)} date(s) with both an outcome and a forecast.")
    # An outcome after the last VaR stays, to be refused below like any other that lacks its VaR.
    kept = table.loc[whole[0] : table["pnl"].last_valid_index()]
    unforecast = table.loc[: whole[0], "pnl"].count() - 1
    if cut := len(table) - len(kept):
        text = f"Left out {cut:,} row(s) at the ends that lack the outcome or the VaR."
        (doubts if cut > lag + 1 or unforecast > lag else notes).append(text)
    if "es" in kept and (lacking := int(kept["es"].isna().sum())):
        doubts.append(
            f"{chosen.pop('es')!r} is not tested: it is missing on {lacking:,} date(s). Choose "
            "dates that have it with --since and --until."
        )
        kept = kept.drop(columns="es")
    if (faults := np.argwhere(~np.isfinite(kept.to_numpy()))).size:
        row, column = faults[0]
        raise InputError(
            f"{name}: {wanted[column]!r} is missing or infinite for {kept.index[row]:%Y-%m-%d}. "
            "Leaving it out could hide an exception. Fill it in, remove that date, or end the test "
            "before it with --until."
        )
    return Forecasts(kept, chosen, names, title, notes, doubts)
