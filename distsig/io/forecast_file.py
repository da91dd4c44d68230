"""A user's own table of profits and of the VaR and ES that were forecast for them."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from distsig.errors import InputError
from distsig.io.calendar import known_rows
from distsig.io.forecast_headers import choose_columns
from distsig.io.histories.frames import from_pandas
from distsig.io.histories.series import Series, read_series
from distsig.io.tables.sheet import Spelling


@dataclass(frozen=True)
class Forecasts:
    """`table` has `pnl`, `var` and maybe `es` by date, from the `columns` among all `headers`."""

    table: pd.DataFrame
    columns: dict[str, str]
    headers: list[str]
    notes: list[str]
    doubts: list[str]


def read_forecasts(
    source: Any,
    columns: Mapping[str, str | None],
    level: float | None,
    lag: int,
    span: slice,
    spelling: Spelling,
    as_of: date | None,
) -> Forecasts:
    """Each forecast is moved `lag` rows down, to the outcome that it is for."""
    if isinstance(source, pd.DataFrame):
        name, names = "The table", [str(each) for each in source.columns]
    elif isinstance(source, str | os.PathLike):
        name, names = str(source), read_series(source, (), spelling, ohlc=False)[1]
    else:
        raise InputError(f"Forecasts must be a file or a DataFrame, not {type(source).__name__}.")
    chosen = choose_columns(names, columns, level, name)
    wanted = [*chosen.values()]
    read: list[Series] = (
        from_pandas(source, wanted, name)
        if isinstance(source, pd.DataFrame)
        else read_series(source, wanted, spelling, ohlc=False, codes=())[0]
    )
    if any(each.intraday for each in read):
        raise InputError(f"{name} has several rows a day. Give one outcome for each date.")
    by_name = {each.name: each.frame["value"] for each in read}
    table = pd.DataFrame({role: by_name[column] for role, column in chosen.items()}).sort_index()
    said = list(dict.fromkeys(note for each in read for note in (*each.notes, *each.doubts)))
    # Sums of money are often whole, so a mark that was guessed may well set off thousands.
    doubts = [note for note in said if "--decimal" in note and table["var"].median() > 1]
    notes = [note for note in said if note not in doubts]
    if blank := int(table.isna().all(axis=1).sum()):
        notes.append(f"Left out {blank:,} date(s) with neither an outcome nor a forecast.")
    table = table.dropna(how="all")
    forecasts = [role for role in chosen if role != "pnl"]
    table[forecasts] = table[forecasts].shift(lag)
    table = (table if as_of is None else known_rows(table, as_of)).loc[span]
    whole = table.index[table[["pnl", "var"]].notna().all(axis=1)]
    if len(whole) < 2:
        raise InputError(f"{name} has {len(whole)} date(s) with both an outcome and a forecast.")
    kept = table.loc[whole[0] : whole[-1]]
    if cut := len(table) - len(kept):
        text = f"Left out {cut:,} row(s) at the ends that lack the outcome or the VaR."
        (doubts if cut > lag + 1 else notes).append(text)
    if "es" in kept and (lacking := int(kept["es"].isna().sum())):
        doubts.append(
            f"{chosen.pop('es')!r} is not tested: it is missing on {lacking:,} date(s). Choose "
            "dates that have it with --since and --until."
        )
        kept = kept.drop(columns="es")
    # Leaving such a date out could hide an exception.
    if (faults := np.argwhere(~np.isfinite(kept.to_numpy()))).size:
        row, column = faults[0]
        raise InputError(
            f"{name}: {wanted[column]!r} is missing or infinite for {kept.index[row]:%Y-%m-%d}. "
            "Fill it in, or remove that date."
        )
    return Forecasts(kept, chosen, names, notes, doubts)
