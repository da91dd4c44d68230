"""Series from pandas and xarray objects."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from distsig.cube.schema import check_names, labelled_assets, matching, with_asset_axis
from distsig.errors import InputError
from distsig.io.histories.series import BARS, Series

UNNAMED = "the history"


def from_xarray(history: xr.DataArray) -> list[Series]:
    """The assets of a history, with their kinds and any bars."""
    history = with_asset_axis(history)
    if set(history.dims) != {"date", "asset"}:
        raise InputError(f"A history needs the dimensions (date, asset), not {history.dims}.")
    history = history.transpose("date", "asset")
    source = history.attrs.get("source", UNNAMED)
    found = from_pandas(history.to_pandas(), None, source)
    dates = _check_dates(history.get_index("date"), source)
    for i, (series, kind) in enumerate(zip(found, labelled_assets(history)[1], strict=True)):
        series.kind = kind
        for name in BARS:
            if name in history.coords and history[name].size == history.size:
                column = pd.Series(history[name].values.reshape(history.shape)[:, i], dates)
                series.frame = series.frame.assign(**{name: column} if column.count() else {})
    return found


def from_pandas(
    source: pd.Series | pd.DataFrame, wanted: Sequence[str] | None, name: str = UNNAMED
) -> list[Series]:
    """A frame's columns, or those of them that are `wanted` if it has any."""
    if isinstance(source, pd.Series):
        source = source.to_frame("asset" if source.name is None else source.name)
    table = source.set_axis(check_names(list(source.columns)), axis=1)
    dated = [each for each in table if table[each].dtype.kind == "M" or each.lower() == "date"]
    if dated and not isinstance(table.index, pd.DatetimeIndex | pd.PeriodIndex):
        table = table.set_index(dated[0])
    if chosen := [i for each in wanted or () for i in matching(each, list(table))]:
        table = table.iloc[:, sorted(set(chosen))]
    table = table.infer_objects().set_axis(_check_dates(table.index, name)).sort_index()
    found = []
    for each in table:
        if table[each].dtype.kind not in "fiu":
            raise InputError(
                f"The history's column {each!r} does not hold numbers. Convert it or leave it out."
            )
        values = table[each].to_numpy(dtype=float, na_value=np.nan)
        found.append(Series(each, name, pd.DataFrame({"value": values}, table.index)))
    return found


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
