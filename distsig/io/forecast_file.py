"""A user's own table of profits and of the VaR and ES that were forecast for them."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from distsig.cube.schema import matching
from distsig.errors import InputError, listing, suggest
from distsig.io.histories.frames import from_pandas
from distsig.io.histories.series import Series, read_series
from distsig.io.tables.sheet import Spelling
from distsig.io.tables.words import tokens

_TITLES = {"pnl": "profit or loss", "var": "VaR", "es": "ES"}
_WORDS = {
    "pnl": {"pnl", "pl", "pandl", "profit", "return", "returns", "ret", "outcome", "gain"},
    "var": {"var", "valueatrisk"},
    "es": {"es", "cvar", "tvar", "etl", "cte", "shortfall", "tailvar", "conditionalvar"}
    | {"conditionalvalueatrisk", "tailvalueatrisk"},
}


def _role(name: str) -> str | None:
    """What a header such as ``VaR 99%`` or ``Hypothetical P&L`` stands for."""
    parts = tokens(name)
    phrases = {"".join(parts[i:j]) for i in range(len(parts)) for j in range(i + 1, len(parts) + 1)}
    return next((role for role in ("es", "var", "pnl") if phrases & _WORDS[role]), None)


def _choose(
    role: str, names: list[str], given: Mapping[str, str | None], source: str
) -> str | None:
    if (wanted := given[role]) is not None:
        if not (spots := matching(wanted, names)):
            raise InputError(f"{source} has no column {wanted!r}. {suggest(wanted, names)}")
        return names[spots[0]]
    taken = [names[i] for name in given.values() if name for i in matching(name, names)]
    found = [name for name in names if _role(name) == role and name not in taken]
    if len(found) > 1 or (not found and role != "es"):
        raise InputError(
            f"{source}: which column is the {_TITLES[role]}? Name one of {listing(found or names)} "
            f"with --{role}."
        )
    return found[0] if found else None


def read_forecasts(
    source: Any, columns: Mapping[str, str | None], lag: int, span: slice, spelling: Spelling
) -> tuple[pd.DataFrame, dict[str, str], list[str]]:
    """The table of `pnl`, `var` and maybe `es` by date, the columns they came from, and notes.

    Each forecast is moved `lag` rows down, to the outcome that it is for.
    """
    if isinstance(source, pd.DataFrame):
        name, names = "The table", [str(each) for each in source.columns]
    elif isinstance(source, str | os.PathLike):
        name, names = str(source), read_series(source, (), spelling, ohlc=False)[1]
    else:
        raise InputError(f"Forecasts must be a file or a DataFrame, not {type(source).__name__}.")
    chosen = {role: found for role in _TITLES if (found := _choose(role, names, columns, name))}
    if len(set(chosen.values())) < len(chosen):
        raise InputError(
            f"{name}: one column cannot serve twice, as in {listing(chosen.values())}."
        )
    wanted = [*chosen.values()]
    read: list[Series] = (
        from_pandas(source, wanted, name)
        if isinstance(source, pd.DataFrame)
        else read_series(source, wanted, spelling, ohlc=False)[0]
    )
    if any(each.intraday for each in read):
        raise InputError(f"{name} has several rows a day. Give one outcome for each date.")
    by_name = {each.name: each.frame["value"] for each in read}
    table = pd.DataFrame({role: by_name[column] for role, column in chosen.items()}).sort_index()
    notes = list(dict.fromkeys(note for each in read for note in (*each.notes, *each.doubts)))
    if blank := int(table.isna().all(axis=1).sum()):
        notes.append(f"Left out {blank:,} date(s) with neither an outcome nor a forecast.")
    table = table.dropna(how="all")
    forecasts = [role for role in chosen if role != "pnl"]
    table[forecasts] = table[forecasts].shift(lag)
    table = table.loc[span]
    whole = table.index[table.notna().all(axis=1)]
    if len(whole) < 2:
        raise InputError(f"{name} has {len(whole)} date(s) with both an outcome and a forecast.")
    kept = table.loc[whole[0] : whole[-1]]
    if len(kept) < len(table):
        notes.append(f"Left out {len(table) - len(kept):,} incomplete row(s) at the ends.")
    # Leaving such a date out could hide an exception.
    if (faults := np.argwhere(~np.isfinite(kept.to_numpy()))).size:
        row, column = faults[0]
        raise InputError(
            f"{name}: {wanted[column]!r} is missing or infinite for {kept.index[row]:%Y-%m-%d}. "
            "Fill it in, or remove that date."
        )
    return kept, chosen, notes
