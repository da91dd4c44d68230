"""Choosing the series of a history among its files, examples and objects in memory."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr

from distsig.cube.schema import matching, one_or_more_names
from distsig.errors import InputError, suggest
from distsig.io.examples import PREFIX, read_example
from distsig.io.histories.bars import from_bars
from distsig.io.histories.frames import UNNAMED, from_pandas, from_xarray
from distsig.io.histories.series import Series, read_series
from distsig.io.histories.sheets import read_tables
from distsig.io.histories.variances import attach_variances, variance_names
from distsig.io.tables.sheet import Spelling
from distsig.io.values import ByName


@dataclass(frozen=True)
class Sources:
    """What a history is read from, and how that is written.

    `codes` are the numbers that stand for a missing value.
    """

    sources: list[Any]
    spelling: Spelling
    sheets: Sequence[str]
    codes: Sequence[float]

    def with_variances(
        self,
        column: str | Sequence[str] | None,
        variance: ByName | None,
        *,
        bars: bool,
        aside: bool,
    ) -> list[Series]:
        """Return the chosen series, with each column of variances moved into the one it is of."""
        named = variance_names(variance)
        if column is not None and named:
            column = list(dict.fromkeys([*one_or_more_names(column), *named]))
        parts = self._choose(column, bars=bars)
        if beside := [name for name in named if not matching(name, [each.name for each in parts])]:
            parts += self._choose(beside, bars=False, quiet=True)  # in a file of quotes
        if not (bars or named or aside):
            return parts
        for part in parts:
            if part.fault is not None:
                raise part.fault
        return attach_variances(parts, variance, aside=aside)

    def _choose(
        self, column: str | Sequence[str] | None, *, bars: bool, quiet: bool = False
    ) -> list[Series]:
        """Return the series to keep, in order, under names that tell them apart."""
        wanted = None if column is None else one_or_more_names(column)
        parts, known, idle = [], [], []
        for source in self.sources:
            found, names = self._read(source, wanted, bars=bars)
            idle += [source] * (_is_file(source) and not (found or quiet))
            parts += found
            known += names
        if wanted is not None:
            names = [series.name for series in parts]
            for name in wanted:
                if not matching(name, names):
                    raise InputError(f"The history has no column {name!r}. {suggest(name, known)}")
            parts = [parts[i] for name in wanted for i in matching(name, names)]
            parts[0].doubts += [f"No column was chosen from {source}." for source in idle]
        uses = Counter(series.name for series in parts)
        for series in parts:
            if uses[series.name] > 1 and series.stem and series.stem != series.name:
                alone = sum(other.stem == series.stem for other in parts) == 1
                series.name = series.stem if alone else f"{series.stem} {series.name}"
        return parts

    def _read(
        self, source: Any, wanted: Sequence[str] | None, *, bars: bool
    ) -> tuple[list[Series], list[str]]:
        """Return one source's series, and the names of all that it offers."""
        how = wanted, self.spelling
        if _is_file(source):
            tables = read_tables(source, self.spelling, self.sheets)
            return read_series(tables, str(source), *how, ohlc=bars, codes=self.codes)
        if isinstance(source, str):
            values, kind = read_example(source.removeprefix(PREFIX))
            found = from_pandas(values, source, None, self.spelling)[0]
            found[0].kind, found[0].checked = kind, True
        elif isinstance(source, xr.DataArray):
            found = from_xarray(source)
        elif isinstance(source, pd.Series | pd.DataFrame):
            found = from_bars(source, UNNAMED) if bars else []
            names = [series.name for series in found]
            if not found or (wanted and not any(matching(name, names) for name in wanted)):
                return from_pandas(source, UNNAMED, *how, codes=self.codes)
        else:
            raise InputError(
                "A history must be a file, 'example:NAME', a pandas object indexed by date or a "
                f"list of those, not {type(source).__name__}."
            )
        return found, [series.name for series in found]


def _is_file(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) and not str(source).startswith(PREFIX)
