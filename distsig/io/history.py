"""Histories: reading them, checking them and joining several into one."""

import os
import warnings
from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from distsig.cube.grid import DAY, format_span
from distsig.cube.schema import (
    Kinds,
    check_names,
    describe_fault,
    fault_remedy,
    labelled_assets,
    resolve_kinds,
    with_asset_axis,
)
from distsig.errors import DistsigWarning, InputError, suggest
from distsig.io.calendar import native_step, sample
from distsig.io.dated_csv import read_dated_csv
from distsig.io.examples import PREFIX, read_example


def read_history(
    source: Any, *, column: str | Sequence[str] | None = None, kind: Kinds | None = None
) -> xr.DataArray:
    """Read observed prices or levels.

    Parameters
    ----------
    source
        A CSV file, ``"example:NAME"``, a pandas Series or DataFrame indexed by date, a DataArray,
        or a list of these, which are joined on the dates or periods that they share.
    column
        The column or columns to keep; by default all, or the close of a quote file.
    kind
        ``"price"`` (the default) or ``"level"``: one for all, a list, or a mapping by name.

    Returns
    -------
    xarray.DataArray
        Dimensions (date, asset), oldest first. ``attrs["notes"]`` lists what was assumed.

    Examples
    --------
    >>> history = read_history(["example:sp500", "example:nasdaq"])
    >>> history.shape, history.asset.values.tolist()
    ((5031, 2), ['sp500', 'nasdaq'])
    """
    sources = list(source) if isinstance(source, list | tuple) else [source]
    if not sources:
        raise InputError("No history was given.")
    wanted = (
        None if column is None else check_names([column] if isinstance(column, str) else column)
    )
    parts = [_read_one(each, wanted) for each in sources]
    if wanted is not None:
        parts = _keep(parts, wanted)
    assets = check_names([name for part in parts for name in part["asset"].values])
    own_kinds = [each for part in parts for each in part["kind"].values]
    kinds = dict(zip(assets, resolve_kinds(kind, assets, own_kinds), strict=True))
    for part in parts:
        part["kind"] = ("asset", np.array([kinds[name] for name in part["asset"].values], object))
        _check_values(part)
    history = parts[0] if len(parts) == 1 else _join(parts)
    return history if wanted is None else history.sel(asset=list(wanted))


def _labelled(
    values: Any, dates: Any, assets: Any, kinds: Any, source: str, notes: Sequence[str]
) -> xr.DataArray:
    return xr.DataArray(
        np.asarray(values, dtype=np.float64),
        dims=("date", "asset"),
        coords={
            "date": pd.DatetimeIndex(dates).rename("date"),
            "asset": np.array(assets, dtype=object),
            "kind": ("asset", np.array(kinds, dtype=object)),
        },
        name="history",
        attrs={"source": source, "notes": list(notes)},
    )


def _read_one(source: Any, wanted: Sequence[str] | None) -> xr.DataArray:
    notes: list[str] = []
    kind: Kinds | None = None
    if isinstance(source, str) and source.startswith(PREFIX):
        name = source
        table, kind = read_example(source.removeprefix(PREFIX))
    elif isinstance(source, str | os.PathLike):
        name = os.fspath(source)
        table, notes = read_dated_csv(source, wanted)
        notes = [f"{name}: {note}" for note in notes]
        for note in notes:
            if "Left out" in note:
                warnings.warn(note, DistsigWarning, stacklevel=4)
    elif isinstance(source, xr.DataArray):
        source = with_asset_axis(source)
        if set(source.dims) != {"date", "asset"}:
            raise InputError(f"A history needs the dimensions (date, asset), not {source.dims}.")
        name, notes = source.attrs.get("source", "the history"), source.attrs.get("notes", [])
        table, kind = source.transpose("date", "asset").to_pandas(), labelled_assets(source)[1]
    elif isinstance(source, pd.Series | pd.DataFrame):
        name, table = "the history", _from_pandas(source, wanted)
    else:
        raise InputError(
            "A history must be a file, 'example:NAME', a pandas object indexed by date or a list "
            f"of those, not {type(source).__name__}."
        )
    assets = check_names(list(table.columns))
    dates = _check_dates(table.index, name)
    order = dates.argsort()
    values = table.to_numpy(dtype=float, na_value=np.nan)[order]
    return _labelled(values, dates[order], assets, resolve_kinds(kind, assets), name, notes)


def _from_pandas(source: pd.Series | pd.DataFrame, wanted: Sequence[str] | None) -> pd.DataFrame:
    if isinstance(source, pd.Series):
        source = source.to_frame("asset" if source.name is None else source.name)
    table = source.set_axis(check_names(list(source.columns)), axis=1)
    dated = [name for name in table if table[name].dtype.kind == "M" or name.lower() == "date"]
    if dated and not isinstance(table.index, pd.DatetimeIndex | pd.PeriodIndex):
        table = table.set_index(dated[0])
    if wanted is not None and table.columns.isin(wanted).any():
        table = table.loc[:, table.columns.isin(wanted)]
    table = table.infer_objects()
    for name in table:
        if table[name].dtype.kind not in "fiu":
            raise InputError(
                f"The history's column {name!r} does not hold numbers. Convert it or leave it out."
            )
    return table


def _check_dates(index: pd.Index, name: str) -> pd.DatetimeIndex:
    if len(index) < 2:
        raise InputError(f"{name} is too short: it has {len(index)} usable observation(s).")
    if isinstance(index, pd.PeriodIndex):
        index = index.end_time.normalize()
    try:
        if index.dtype.kind in "fiub":
            raise ValueError
        dates = pd.DatetimeIndex(pd.to_datetime(index, format="ISO8601")).tz_localize(None)
    except (ValueError, TypeError):
        raise InputError(
            f"{name} must be indexed by date, but its index begins {index[0]!r}. Convert it with "
            "pandas.to_datetime."
        ) from None
    if dates.hasnans:
        raise InputError(f"{name} has a row without a date. Remove it.")
    dates = dates.normalize()
    if dates.has_duplicates:
        raise InputError(
            f"{name} has the date {dates[dates.duplicated()][0]:%Y-%m-%d} more than once. Keep one "
            "row for each date."
        )
    return dates


def _keep(parts: list[xr.DataArray], wanted: Sequence[str]) -> list[xr.DataArray]:
    known = [name for part in parts for name in part["asset"].values]
    for name in wanted:
        if name not in known:
            raise InputError(f"The history has no column {name!r}. {suggest(name, known)}")
    kept = [part.isel(asset=part["asset"].isin(list(wanted)).values) for part in parts]
    return [part for part in kept if part.sizes["asset"]]


def _check_values(history: xr.DataArray) -> None:
    values = history.values
    bad = ~np.isfinite(values) | ((values <= 0) & (history["kind"].values == "price"))
    if bad.any():
        row, column = np.argwhere(bad)[0]
        raise InputError(
            f"In {history.attrs['source']}, {history['asset'].values[column]!r} is "
            f"{describe_fault(values[row, column])} on {history.indexes['date'][row]:%Y-%m-%d}. "
            f"{fault_remedy(values[row, column])}"
        )


def _join(parts: list[xr.DataArray]) -> xr.DataArray:
    """Keep the days that all share, or the periods of the coarsest."""
    steps = [native_step(part.indexes["date"]) for part in parts]
    step = max(steps)
    if step == DAY:
        series = [(p.indexes["date"], p["date"].values.astype("M8[D]"), p.values) for p in parts]
    else:
        series = [(s.dates, s.ticks, s.values) for s in (sample(part, step) for part in parts)]
    shared = reduce(np.intersect1d, (keys for _, keys, _ in series))
    if len(shared) < 2:
        spans = "; ".join(
            f"{p.attrs['source']} runs from {p.indexes['date'][0]:%Y-%m-%d} to "
            f"{p.indexes['date'][-1]:%Y-%m-%d}"
            for p in parts
        )
        raise InputError(f"The histories have too few dates in common: {spans}.")
    stamps, keys, _ = series[steps.index(step)]
    dates = stamps[np.isin(keys, shared)]
    notes = [note for part in parts for note in part.attrs["notes"]]
    if any(part.sizes["date"] != len(dates) for part in parts):
        notes.append(
            f"Joined on the {len(dates):,} dates that all series share at a step of "
            f"{format_span(step)}, {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}."
        )
    return _labelled(
        np.hstack([values[np.isin(keys, shared)] for _, keys, values in series]),
        dates,
        [name for part in parts for name in part["asset"].values],
        [kind for part in parts for kind in part["kind"].values],
        ", ".join(part.attrs["source"] for part in parts),
        notes,
    )
