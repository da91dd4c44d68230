"""Series from pandas and xarray objects. A pandas object reads as the same table in a file does."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from distsig.cube.schema import check_names, labelled_assets, matching, with_asset_axis
from distsig.errors import InputError, listing
from distsig.io.histories.columns import has_a_role
from distsig.io.histories.locate import NoTableError
from distsig.io.histories.series import BARS, MISSING_CODES, Series, by_day, read_series
from distsig.io.histories.sheets import tables_in
from distsig.io.tables import words
from distsig.io.tables.files import as_cell
from distsig.io.tables.rates import RateLabel, rate_labels
from distsig.io.tables.sheet import Row, Sheet, Spelling

UNNAMED = "the history"


def from_xarray(history: xr.DataArray) -> list[Series]:
    """Return the assets of a history, each on its own dates, with their kinds and any bars."""
    history = with_asset_axis(history)
    if set(history.dims) != {"date", "asset"}:
        raise InputError(f"A history needs the dimensions (date, asset), not {history.dims}.")
    history = history.transpose("date", "asset")
    if history.dtype.kind not in "fiu":
        raise InputError(f"A history must hold numbers, not values of type {history.dtype}.")
    source, index = history.attrs.get("source", UNNAMED), history.get_index("date")
    _check_length(index, source)
    if (dates := _as_dates(index)) is None or dates.hasnans:
        raise _undated(index, source)
    dates = dates.normalize()
    if dates.has_duplicates:
        raise InputError(
            f"{source} has the date {dates[dates.duplicated()][0]:%Y-%m-%d} more than once. Keep "
            "one row for each date."
        )
    bars = [n for n in BARS if n in history.coords and history[n].size == history.size]
    fields = {"value": history.values.astype(float)}
    fields |= {name: history[name].values.reshape(history.shape) for name in bars}
    found = []
    for i, (name, kind) in enumerate(zip(*labelled_assets(history), strict=True)):
        own = {k: v[:, i] for k, v in fields.items() if k == "value" or not np.isnan(v[:, i]).all()}
        frame = pd.DataFrame(own, dates).sort_index()
        if history.attrs.get("ragged"):  # its holes were reported when it was read
            frame = frame.dropna(subset="value")
        found.append(Series(name, source, frame, kind=kind, checked=True))
    return found


def from_pandas(
    source: pd.Series | pd.DataFrame,
    name: str,
    wanted: Sequence[str] | None,
    spelling: Spelling,
    *,
    codes: Sequence[float] = MISSING_CODES,
) -> tuple[list[Series], list[str]]:
    """Return a frame's usual series, or those that are `wanted`; and the names of all."""
    table = _indexed_by_date(source, name)
    names = [str(label) for label in table.columns]
    chosen = sorted({i for each in wanted or () for i in matching(each, names)})
    if chosen:
        plain = table.iloc[:, chosen]
    else:
        several = len(names) > 1 and (table.columns.nlevels > 1 or any(map(has_a_role, names)))
        plain = None if several else table
    if plain is not None and _is_plain(plain) and len(chosen) in (0, len(wanted or ())):
        labels = dict(zip(names, rate_labels(names), strict=True))
        return _plain_series(plain, name, labels, codes), names
    sheet = Sheet(name, _stem(table.columns), _rows(table))
    try:
        tables = tables_in(sheet)
    except NoTableError as error:
        if isinstance(table.index, pd.DatetimeIndex):
            raise InputError(f"{error} Convert {listing(names)} to numbers.") from None
        raise _undated(table.index, name) from None
    return read_series(tables, name, wanted, spelling, codes=codes)


def _stem(columns: pd.Index) -> str:
    """Return the name for a lone series of quotes, which in a file takes that of the file."""
    for level in range(columns.nlevels):
        if len(labels := columns.unique(level)) == 1:
            return str(labels[0])
    closes = (str(c) for field in words.CLOSES for c in columns if words.quote_field(c) == field)
    return next(closes, "asset")


def _indexed_by_date(source: pd.Series | pd.DataFrame, name: str) -> pd.DataFrame:
    """Return a frame whose index holds its dates, if pandas can tell which those are."""
    if isinstance(source, pd.Series):
        source = source.to_frame("asset" if source.name is None else source.name)
    _check_length(source.index, name)
    if source.columns.empty:
        raise InputError(f"{name} has no column of values.")
    table = source.infer_objects()
    if not isinstance(table.index, pd.DatetimeIndex | pd.PeriodIndex | pd.MultiIndex):
        dated = [label for label, dtype in table.dtypes.items() if dtype.kind == "M"]
        dated += [label for label in table.columns if str(label).lower() == "date"]
        counts = table.index.name is None or table.index.dtype.kind in "iu"
        if dated and counts and table.columns.is_unique:
            table = table.set_index(dated[0])
    dates = _as_dates(table.index)
    return table if dates is None else table.set_axis(dates)


def _as_dates(index: pd.Index) -> pd.DatetimeIndex | None:
    """Return an index as local times, if it holds dates, periods or text in full ISO form."""
    if isinstance(index, pd.PeriodIndex):
        return index.end_time.normalize()
    if index.dtype.kind in "fiub" or isinstance(index, pd.MultiIndex):
        return None
    if isinstance(index[0], str) and "-" not in index[0]:  # pandas would take 2010.1 for January
        return None
    try:
        return pd.DatetimeIndex(pd.to_datetime(index, format="ISO8601")).tz_localize(None)
    except (ValueError, TypeError):
        return None


def _check_length(index: pd.Index, name: str) -> None:
    if len(index) < 2:
        raise InputError(f"{name} is too short: it has {len(index)} usable observation(s).")


def _undated(index: pd.Index, name: str) -> InputError:
    return InputError(
        f"{name} must be indexed by date, but its index begins {index[0]!r}. Convert it with "
        "pandas.to_datetime."
    )


def _is_plain(table: pd.DataFrame) -> bool:
    """Whether a frame has only numbers, on distinct times, so that no cell needs reading."""
    index = table.index
    dated = isinstance(index, pd.DatetimeIndex) and index.is_unique and not index.hasnans
    numeric = all(dtype.kind in "fiu" for dtype in table.dtypes)
    return dated and numeric and bool(table.notna().to_numpy().any())


def _plain_series(
    table: pd.DataFrame, source: str, labels: Mapping[str, RateLabel], codes: Sequence[float]
) -> list[Series]:
    table = table.sort_index()
    names = check_names(list(table.columns))
    days = table.index.normalize().as_unit("ns").rename("date")
    found, empty = [], []
    for i, name in enumerate(names):
        values = table.iloc[:, i].to_numpy(dtype=float, na_value=np.nan)
        if np.isnan(values).all():
            empty.append(name)
            continue
        values = np.where(np.isin(values, codes), np.nan, values)
        found.append(Series(name, source, pd.DataFrame(), label=labels[name]))
        by_day(pd.DataFrame({"value": values, "instant": table.index.asi8}, days), found[-1])
    found[0].notes += [f"Left out {listing(empty)}, which holds no series."] * bool(empty)
    return found


def _rows(table: pd.DataFrame) -> list[Row]:
    """Return the rows of the file that pandas would write, without an index that only counts."""
    index, columns = table.index, table.columns
    counts = index.dtype.kind in "iu" and index.name is None
    levels = [] if counts else [index.get_level_values(i) for i in range(index.nlevels)]
    corner = [level.name for level in levels]
    headers = [[*corner, *columns]]
    if columns.nlevels > 1:
        headers = [
            [*[name, *[""] * len(levels)][: len(levels)], *columns.get_level_values(i)]
            for i, name in enumerate(columns.names)
        ]
    body = zip(*levels, *(table.iloc[:, i] for i in range(len(columns))), strict=True)
    lines = enumerate((*headers, *body), start=1)
    cells = (
        (i, ["" if cell != cell else cell for cell in map(as_cell, line)]) for i, line in lines
    )
    return [row for i, line in cells if (row := Row(i, line)).width]
