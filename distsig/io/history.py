"""Reading a history from files, examples and pandas objects."""

import os
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from typing import Any

import pandas as pd
import xarray as xr

from distsig.cube.schema import KINDS, Kinds, by_asset, check_names, matching, one_or_more_names
from distsig.errors import DistsigWarning, InputError, suggest
from distsig.io.calendar import known_rows
from distsig.io.examples import PREFIX, read_example
from distsig.io.histories.bars import from_bars, realise
from distsig.io.histories.clean import clean, suspect_jumps
from distsig.io.histories.frames import UNNAMED, from_pandas, from_xarray
from distsig.io.histories.join import join
from distsig.io.histories.series import VARIANCE, Series, read_series
from distsig.io.histories.variances import attach_variances, variance_names
from distsig.io.remarks import as_texts
from distsig.io.tables.sheet import Spelling
from distsig.io.values import VALUES, ByName


def read_history(
    source: Any,
    *,
    column: str | Sequence[str] | None = None,
    values: ByName | None = None,
    kind: Kinds | None = None,
    unit: ByName | None = None,
    since: str | None = None,
    until: str | None = None,
    bars: bool = False,
    variance: ByName | None = None,
    sheet: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> xr.DataArray:
    """Read observed prices, levels or returns.

    Options are needed only for what a file does not settle; the error then names the option.

    Parameters
    ----------
    source
        A CSV, Excel or Parquet file, ``"example:NAME"``, a pandas Series or DataFrame indexed by
        date, a history, or a list of these, which are joined on the dates or periods they share.
    column
        The column or columns to keep; by default all, or the close of a quote file.
    values
        What the numbers are, for all or by name: ``"prices"``, ``"levels"``, ``"returns"``,
        ``"log-returns"``, ``"percent-returns"``, ``"percent-log-returns"`` or ``"gross-returns"``.
        Returns are compounded into an index that starts at 1.
    kind
        ``"price"`` or ``"level"``: one for all, a list, or a mapping by name.
    since, until
        The first and last day, month or year to keep, such as ``"1950-01"``.
    bars
        Keep what the source has of each day's trading, as coordinates: `open`, `high` and `low`,
        adjusted like the close, and the `variance` of intraday rows or of a column that holds one.
    variance
        The column of realised variances, or one for each asset. It becomes that coordinate.
    sheet
        A workbook's sheet; by default the first.
    date_order, decimal, encoding
        ``"day-first"`` or ``"month-first"``; ``"."`` or ``","``; a name such as ``"cp1250"``.

    Returns
    -------
    xarray.DataArray
        Dimensions (date, asset), oldest first. ``attrs["notes"]`` lists what was assumed or
        doubted, and ``attrs["cautions"]`` the doubts alone.

    Examples
    --------
    >>> history = read_history(["example:sp500", "example:nasdaq"])
    >>> history.shape, history.asset.values.tolist()
    ((5031, 2), ['sp500', 'nasdaq'])
    """
    reading = Spelling(sheet=sheet, date_order=date_order, decimal=decimal, encoding=encoding)
    chosen: Any = {"column": column, "values": values, "kind": kind, "since": since, "until": until}
    return read_known_history(None, source, bars=bars, variance=variance, **chosen, **vars(reading))


def read_known_history(
    as_of: date | None,
    source: Any,
    *,
    column: Any,
    values: Any,
    kind: Any,
    since: Any,
    until: Any,
    bars: bool = False,
    variance: Any = None,
    unit: Any = None,
    aside: bool = False,
    **reading: Any,
) -> xr.DataArray:
    """As `read_history`, with each source first cut to what was known on a day.

    `aside` leaves out the columns of variances.
    """
    sources = list(source) if isinstance(source, list | tuple) else [source]
    if not sources:
        raise InputError("No history was given.")
    span = date_span(since, until)
    parts = _with_variances(sources, column, variance, Spelling(**reading), bars, aside)
    assets = check_names([part.name for part, _ in parts])
    meanings = by_asset("values", values, assets, VALUES)
    kinds = by_asset("kind", kind, assets, KINDS)

    read = [source.attrs for source in sources if isinstance(source, xr.DataArray)]
    notes = [note for each in read for note in as_texts(each.get("notes"))]
    cautions = [text for each in read for text in as_texts(each.get("cautions"))]
    doubts = []
    for (part, origin), meaning, its_kind in zip(parts, meanings, kinds, strict=True):
        part.frame = part.frame.loc[span]
        with _blaming(part.source):
            if as_of is not None:
                _cut_off(part, as_of)
            clean(part, meaning, its_kind, from_file=_is_file(origin))
            if bars:
                realise(part)
        is_variance = part.frame["value"].equals(part.frame.get(VARIANCE))
        if (_is_file(origin) or isinstance(origin, pd.Series | pd.DataFrame)) and not is_variance:
            part.doubts += suspect_jumps(part)
        notes += [f"{part.source}: {note}" for note in (*part.notes, *part.doubts)]
        doubts += [f"{part.source}: {doubt}" for doubt in part.doubts]
    history = join([part for part, _ in parts])
    for doubt in dict.fromkeys(doubts):
        warnings.warn(doubt, DistsigWarning, stacklevel=2)
    return history.assign_attrs(
        notes=list(dict.fromkeys([*notes, *history.attrs["notes"]])),
        cautions=list(dict.fromkeys([*cautions, *doubts])),
    )


def _cut_off(part: Series, as_of: date) -> None:
    dated = part.frame.loc[: pd.Timestamp(as_of)]
    part.frame = known_rows(dated, as_of)
    if part.frame.empty:
        raise InputError(f"{part.name!r} has no data that was known on {as_of:%Y-%m-%d}.")
    if len(part.frame) < len(dated):
        part.notes.append(
            f"Left out the period that begins on {dated.index[-1]:%Y-%m-%d}, which had not ended."
        )


@contextmanager
def _blaming(source: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"In {source}, {error}") from None


def date_span(since: str | None, until: str | None) -> slice:
    """The dates from the start of one day, month or year to the end of another."""
    return slice(_bound("since", since, "start_time"), _bound("until", until, "end_time"))


def _bound(name: str, text: object, end: str) -> pd.Timestamp | None:
    try:
        return None if text is None else getattr(pd.Period(str(text)), end)
    except (ValueError, AttributeError, OverflowError):
        raise InputError(f"{name} must be a date such as 1950-01-31, not {text!r}.") from None


def _is_file(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) and not str(source).startswith(PREFIX)


def _with_variances(
    sources: list[Any], column: Any, variance: Any, spelling: Spelling, bars: bool, aside: bool
) -> list[tuple[Series, Any]]:
    """As `_choose`, with each column of variances moved into the series that it is of."""
    named = variance_names(variance)
    if column is not None and named:
        column = list(dict.fromkeys([*one_or_more_names(column), *named]))
    parts = _choose(sources, column, spelling, bars)
    if beside := [name for name in named if not matching(name, [s.name for s, _ in parts])]:
        parts += _choose(sources, beside, spelling, False, quiet=True)  # in a file of quotes
    if not (bars or named or aside):
        return parts
    origins = {series.name: origin for series, origin in parts}
    assets = attach_variances([series for series, _ in parts], variance, aside=aside)
    return [(series, origins[series.name]) for series in assets]


def _choose(
    sources: list[Any], column: Any, spelling: Spelling, bars: bool, *, quiet: bool = False
) -> list[tuple[Series, Any]]:
    """The series to keep, in order, each with the source that it came from."""
    wanted = None if column is None else one_or_more_names(column)
    parts, known, idle = [], [], []
    for source in sources:
        if _is_file(source):
            found, names = read_series(source, wanted, spelling, ohlc=bars)
            idle += [source] * (not (found or quiet))
        else:
            found = _in_memory(source, wanted, bars)
            names = [series.name for series in found]
        parts += [(series, source) for series in found]
        known += names
    if wanted is not None:
        names = [series.name for series, _ in parts]
        for name in wanted:
            if not matching(name, names):
                raise InputError(f"The history has no column {name!r}. {suggest(name, known)}")
        parts = [parts[i] for name in wanted for i in matching(name, names)]
        parts[0][0].doubts += [f"No column was chosen from {source}." for source in idle]
    uses = Counter(series.name for series, _ in parts)
    for series, _ in parts:
        if uses[series.name] > 1 and series.stem and series.stem != series.name:
            alone = sum(other.stem == series.stem for other, _ in parts) == 1
            series.name = series.stem if alone else f"{series.stem} {series.name}"
    return parts


def _in_memory(source: Any, wanted: Sequence[str] | None, bars: bool) -> list[Series]:
    if isinstance(source, str):
        table, kind = read_example(source.removeprefix(PREFIX))
        (series,) = from_pandas(table, None, source)
        series.kind = kind
        return [series]
    if isinstance(source, xr.DataArray):
        return from_xarray(source)
    if isinstance(source, pd.Series | pd.DataFrame):
        found = from_bars(source, UNNAMED) if bars else []
        names = [series.name for series in found]
        usable = found and (not wanted or any(matching(name, names) for name in wanted))
        return found if usable else from_pandas(source, wanted)
    raise InputError(
        "A history must be a file, 'example:NAME', a pandas object indexed by date or a list of "
        f"those, not {type(source).__name__}."
    )
