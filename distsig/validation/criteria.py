"""Quantile criteria that scenarios must meet, such as a regulator's table of wealth factors."""

import math
from dataclasses import dataclass
from importlib.resources import as_file, files
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from distsig.core.checks import one_of
from distsig.core.files import PathLike
from distsig.cube.grid import format_span, parse_span
from distsig.cube.reduce import Analysis
from distsig.cube.schema import Layout
from distsig.errors import InputError, listing
from distsig.io.examples import PREFIX
from distsig.io.tables.files import read_headed_sheet
from distsig.io.tables.numbers import Cell, as_label, is_error, is_missing, is_number, readings
from distsig.io.tables.words import key
from distsig.stats.quantiles import as_fraction, order_statistics

EXAMPLES = ("academy",)
COLUMNS = ["asset", "horizon", "percentile", "rule", "bound", "scenarios", "met"]


@dataclass(frozen=True)
class Criterion:
    """A bound on a quantile: from above in the left tail, and from below in the right."""

    asset: str | None
    horizon: str
    percentile: float
    bound: float


def read_criteria(source: PathLike) -> list[Criterion]:
    """Read a table with a row for each percentile and a column for each horizon."""
    if str(source).startswith(PREFIX):
        name = one_of("criteria", str(source).removeprefix(PREFIX), EXAMPLES)
        with as_file(files("distsig.validation") / f"{name}.csv") as path:
            return read_criteria(path)
    sheet, more = read_headed_sheet(source, ["percentile"])
    if more:
        raise InputError(
            f"{source} has criteria in the sheets {listing([sheet.tab, *more])}. No option chooses "
            "one, so put them in one sheet, with a column 'asset' if they differ by asset."
        )
    top = next((i for i, row in enumerate(sheet.rows) if "percentile" in map(key, row.cells)), None)
    if top is None:
        raise InputError(f"{source} needs a header such as: percentile, 1y, 5y, 10y.")
    header = sheet.rows[top]
    keys = [key(cell) for cell in header.cells]
    horizons = {
        i: format_span(parse_span(as_label(cell), f"horizon in {source},"))
        for i, cell in enumerate(header.cells)
        if keys[i] not in ("percentile", "asset", "")
    }
    found = []
    for row in sheet.rows[top + 1 :]:
        where = sheet.where(row.line)
        percentile = _number(as_label(row.at(keys.index("percentile"))).rstrip("% "), where)
        if not 0 < percentile < 100 or percentile == 50:
            raise InputError(f"{where}: a percentile lies in a tail, below or above 50.")
        asset = as_label(row.at(keys.index("asset"))) if "asset" in keys else ""
        found += [
            Criterion(asset or None, horizon, percentile, _number(row.at(i), where))
            for i, horizon in horizons.items()
            if is_error(row.at(i)) or not is_missing(row.at(i))
        ]
        if any(is_number(cell) for i, cell in enumerate(row.cells) if header.at(i) == ""):
            raise InputError(f"{where}: a bound has no horizon above it. Add one, such as 5y.")
    if not found:
        raise InputError(f"{source} holds no criteria.")
    if max(each.percentile for each in found) < 1:
        raise InputError(f"{source}: percentiles run from 0 to 100. For 2.5% write 2.5, not 0.025.")
    return found


def _number(cell: Cell, where: str) -> float:
    point, comma, _ = readings(cell)
    # No bound is in the thousands with a comma for its mark, but 1,425 may well mean 1.425.
    value = comma if comma is not None and "," in str(cell) else point
    if value is None or not math.isfinite(value):
        raise InputError(f"{where}: {cell!r} is not a number.")
    return value


@dataclass(frozen=True)
class _Outcomes:
    """A price over its start, or a level as it is, for each (time, asset)."""

    times: tuple[int, ...]
    positions: tuple[int, ...]
    is_price: tuple[bool, ...]

    def __call__(self, block: NDArray[Any]) -> NDArray[np.float64]:
        start = np.where(self.is_price, block[:, 0, self.positions], 1).astype(np.float64)
        return block[:, self.times, self.positions] / start


def criteria_analysis(
    layout: Layout, criteria: list[Criterion], assets: list[str]
) -> Analysis[tuple[pd.DataFrame, list[str]]]:
    """Check the request now. A criterion that names no asset is for each price among `assets`."""
    prices = [name for name in assets if layout.kinds[layout.position(name)] == "price"]
    reachable = [each for each in criteria if parse_span(each.horizon) <= layout.grid.horizon]
    rows = [
        (name, each, (layout.grid.index(each.horizon), layout.position(name)))
        for each in reachable
        for name in ([each.asset] if each.asset else prices)
    ]
    if not rows:
        raise InputError("No criterion applies to these scenarios' assets and horizon.")
    beyond = dict.fromkeys(each.horizon for each in criteria if each not in reachable)
    notes = [f"The criteria at {', '.join(beyond)} lie beyond the scenarios, and are not checked."]
    notes *= bool(beyond)
    if len(prices) > 1 and not all(each.asset for each in reachable):
        notes.append(
            f"Criteria that name no asset are applied to each of {listing(prices)}, whatever kind "
            "of asset they were written for. To check one alone, choose the assets to test."
        )
    return _measure(layout, rows, notes)


def _measure(
    layout: Layout, rows: list[tuple[str, Criterion, tuple[int, int]]], notes: list[str]
) -> Analysis[tuple[pd.DataFrame, list[str]]]:
    places = list(dict.fromkeys(place for _, _, place in rows))
    times, positions = zip(*places, strict=True)
    outcomes = _Outcomes(times, positions, tuple(layout.kinds[i] == "price" for i in positions))
    percentiles = sorted({each.percentile for _, each, _ in rows})
    ranks = [math.ceil(layout.paths * as_fraction(p / 100)) for p in percentiles]
    values, _ = yield from order_statistics(outcomes, len(places), ranks, layout.paths)
    table = []
    for name, each, place in sorted(rows, key=lambda row: (row[2][::-1], row[1].percentile)):
        value = float(values[places.index(place), percentiles.index(each.percentile)])
        left = each.percentile < 50
        met = value <= each.bound if left else value >= each.bound
        rule = "at most" if left else "at least"
        table.append((name, each.horizon, each.percentile, rule, each.bound, value, met))
    return pd.DataFrame(table, columns=COLUMNS), notes
