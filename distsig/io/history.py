"""Reading a history from files, examples and pandas objects."""

import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from distsig.cube.schema import KINDS, Kinds, by_asset, check_names, matching, one_or_more_names
from distsig.errors import DistsigWarning, InputError
from distsig.io.calendar import known_rows
from distsig.io.histories.bars import realise
from distsig.io.histories.clean import TooShortError, clean, suspect_jumps
from distsig.io.histories.frames import from_xarray
from distsig.io.histories.join import REMEDY, join, stack
from distsig.io.histories.remarks import summarise
from distsig.io.histories.series import MISSING_CODES, VARIANCE, Series
from distsig.io.histories.sources import Sources
from distsig.io.remarks import as_texts, remarks_on
from distsig.io.tables.sheet import Spelling
from distsig.io.typed_dates import date_span
from distsig.io.values import CHANGES, UNITS, VALUES, ByName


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
    ragged: bool = False,
    sheet: str | Sequence[str] | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> xr.DataArray:
    """Read observed prices, levels or returns.

    Options are needed only for what a file does not settle; the error then names the option.

    Parameters
    ----------
    source
        A CSV, Excel or Parquet file, ``"example:NAME"``, a pandas Series or DataFrame, a
        history, or a list of these. A pandas object reads as the same table in a file does.
    column
        The column or columns to keep; by default all, or the close of a quote file.
    values
        What the numbers are, for all or by name: ``"prices"``, ``"levels"``, ``"returns"``,
        ``"log-returns"``, ``"percent-returns"``, ``"percent-log-returns"`` or ``"gross-returns"``.
        Returns are compounded into an index that starts at 1. ``"pnl"`` and ``"changes"`` are each
        period's own profit or change, and are summed into a level that starts at 0.
    kind
        ``"price"`` or ``"level"``: one for all, a list, or a mapping by name.
    unit
        ``"percent"``, ``"basis-points"`` or ``"fractions"``, for all or by name. The numbers are
        turned into fractions. By default they stay as they are written.
    since, until
        The first and last day, month or year to keep, such as ``"1950-01"``.
    bars
        Keep what the source has of each day's trading, as coordinates: `open`, `high` and `low`,
        adjusted like the close, and the `variance` of intraday rows or of a column that holds one.
    variance
        The column of realised variances, or one for each asset. It becomes that coordinate.
    ragged
        Keep all the dates of each series, with NaN where it has no value. Every analysis accepts
        that, and aligns only the series that it needs together. By default the series are joined
        on the dates or periods that they all share, with a warning if that costs much.
    sheet
        A workbook's sheet, or several. By default the first that holds a dated table.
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
    return read_known_history(
        None,
        source,
        column=column,
        values=values,
        kind=kind,
        unit=unit,
        since=since,
        until=until,
        bars=bars,
        variance=variance,
        ragged=ragged,
        sheet=sheet,
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
    )


def whole_history(
    source: Any, needed: Collection[str] | None = None, **options: Any
) -> xr.DataArray:
    """Read a history for an analysis: each series on its own dates, and only those `needed`.

    The other series can then neither shorten it nor stop it. If a needed name is not there, all
    are kept, so that the caller can say what there is to choose from.
    """
    if isinstance(source, pd.DataFrame) and source.columns.nlevels > 1 and needed:
        # A column of several levels also answers to its whole label, as in "('Close', 'SPY')".
        options |= {"column": list(needed)} if {*needed} <= {*map(str, source.columns)} else {}
    return read_known_history(None, source, needed=needed, ragged=True, **options)


def joined_history(history: xr.DataArray, remedy: str = REMEDY) -> xr.DataArray:
    """Join the series of a history for an analysis, whose result will show the cautions.

    The caution on what the join costs, if that is much, ends with the `remedy`.
    """
    if not np.isnan(history.values).any():
        return history
    joined, (cautions, notes) = join(from_xarray(history), remedy), remarks_on(history)
    return joined.assign_attrs(
        notes=[*notes, *cautions, *joined.attrs["notes"]],
        cautions=[*cautions, *joined.attrs["cautions"]],
    )


def read_known_history(
    as_of: date | None,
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
    ragged: bool = False,
    sheet: str | Sequence[str] | None = None,
    aside: bool = False,
    needed: Collection[str] | None = None,
    **spelling: str | None,
) -> xr.DataArray:
    """As `read_history`, with each source first cut to what was known on a day.

    `aside` leaves out the columns of variances. For `needed` see `whole_history`.
    """
    sources = list(source) if isinstance(source, list | tuple) else [source]
    if not sources:
        raise InputError("No history was given.")
    stated = values.values() if isinstance(values, Mapping) else np.ravel(np.array(values, object))
    reader = Sources(
        sources,
        Spelling(**spelling),
        () if sheet is None else one_or_more_names(sheet),
        () if any(each in CHANGES for each in stated) else MISSING_CODES,  # -999 is a loss there
    )
    span = date_span(since, until, reader.spelling.date_order)
    parts = reader.with_variances(column, variance, bars=bars, aside=aside)
    assets = check_names([part.name for part in parts])
    options = zip(
        by_asset("values", values, assets, VALUES),
        by_asset("kind", kind, assets, KINDS),
        by_asset("unit", unit, assets, list(UNITS)),
        strict=True,
    )
    spots = [matching(str(name), assets) for name in needed or ()]
    chosen = {i for spot in spots for i in spot} if spots and all(spots) else None
    kept, short = [], []
    for i, (part, said) in enumerate(zip(parts, options, strict=True)):
        try:
            if chosen is None or i in chosen:
                _prepare(part, span, as_of, said, bars=bars)
                kept.append(part)
        except TooShortError as error:
            if column is not None or chosen is not None:
                raise
            short.append((part, error))
    if not kept:
        raise short[0][1]
    history = stack(kept) if ragged else join(kept)
    left_out = [name for name in assets if name not in history.indexes["asset"]]
    return _with_remarks(history, sources, kept, [part for part, _ in short], left_out)


def _prepare(
    part: Series, span: slice, as_of: date | None, said: Sequence[str | None], *, bars: bool
) -> None:
    """Cut a series to its dates, and clean it by what was `said` of its values, kind and unit."""
    if part.fault is not None:
        raise part.fault
    dates, part.frame = part.frame["value"].dropna().index, part.frame.loc[span]
    with _blaming(part.source):
        if part.frame["value"].count() < 2 <= len(dates):
            raise TooShortError(
                f"{part.name!r} is too short between --since and --until. It runs from "
                f"{dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}."
            )
        if as_of is not None:
            _cut_off(part, as_of)
        clean(part, *said)
        if bars:
            realise(part)
    if not (part.checked or part.frame["value"].equals(part.frame.get(VARIANCE))):
        part.doubts += suspect_jumps(part)


def _with_remarks(
    history: xr.DataArray,
    sources: list[Any],
    parts: list[Series],
    short: list[Series],
    left_out: list[str],
) -> xr.DataArray:
    """Add the remarks of earlier readings and of this one, and warn of the new cautions."""
    earlier = [source.attrs for source in sources if isinstance(source, xr.DataArray)]
    notes, cautions, before = (
        [text for each in earlier for text in as_texts(each.get(key))]
        for key in ("notes", "cautions", "left_out")
    )
    notes += summarise((part.source, part.name, note) for part in parts for note in part.notes)
    said = [(part.source, part.name, doubt) for part in parts for doubt in part.doubts]
    too_short = "Left out {!r}, with fewer than two values on the dates that are asked for."
    doubts = summarise([*said, *((p.source, p.name, too_short.format(p.name)) for p in short)])
    new = [*doubts, *history.attrs["cautions"]]
    for doubt in new:
        warnings.warn(doubt, DistsigWarning, stacklevel=4)
    if absent := [name for name in (*before, *left_out) if name not in history.indexes["asset"]]:
        history = history.assign_attrs(left_out=absent)
    return history.assign_attrs(
        notes=list(dict.fromkeys([*notes, *doubts, *history.attrs["notes"]])),
        cautions=list(dict.fromkeys([*cautions, *new])),
    )


def _cut_off(part: Series, as_of: date) -> None:
    dated = part.frame.loc[: pd.Timestamp(as_of)]
    part.frame = known_rows(dated, as_of)
    if part.frame.empty:
        raise TooShortError(f"{part.name!r} has no data that was known on {as_of:%Y-%m-%d}.")
    if len(part.frame) < len(dated):
        part.notes.append(
            f"Left out the period that begins on {dated.index[-1]:%Y-%m-%d}, which had not ended."
        )


@contextmanager
def _blaming(source: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f"In {source}, {error}") from None
