"""Backtests of forecasts that the user made."""

import math
import re
import warnings
from collections.abc import Callable
from datetime import date
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from distsig.core.checks import whole_number
from distsig.errors import DistsigWarning, InputError
from distsig.io.display import percent
from distsig.io.forecast_file import Forecasts, read_forecasts
from distsig.io.forecast_headers import is_aside, may_be_losses, named_days, named_level
from distsig.io.tables.sheet import Spelling
from distsig.io.tables.words import tokens
from distsig.io.typed_dates import date_span
from distsig.risk.backtests.result import BacktestResult, label_forecasts
from distsig.risk.backtests.shortfall import assumed_terms
from distsig.risk.laws import tail_sizes
from distsig.risk.request import confidence_levels

_UNIT_MISMATCH = 20


def backtest_forecasts(
    source: Any,
    *,
    level: float | None = None,
    pnl: str | None = None,
    loss: str | None = None,
    var: str | None = None,
    es: str | None = None,
    lag: int = 0,
    seed: int = 0,
    since: str | None = None,
    until: str | None = None,
    sheet: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> BacktestResult:
    """Test your own VaR, and your ES if you have one, against the profits that followed.

    Parameters
    ----------
    source
        A file or a DataFrame with a row for each date.
    level
        Of the forecasts. By default the one in the VaR's header, as in ``VaR 97.5%``, or else 0.99.
    pnl, var, es
        The columns, if their headers do not tell. A loss is a negative profit. VaR and ES are in
        the same unit, all positive or all negative.
    loss
        In place of `pnl`, a column whose losses are positive.
    lag
        1 if a row's forecast is for the next row's profit.
    seed
        For the p-value of the ES.
    since, until, sheet, date_order, decimal, encoding
        As for `read_history`.

    Examples
    --------
    >>> days = pd.bdate_range("2024-01-01", periods=250)
    >>> table = pd.DataFrame({"P&L": [10, -25] + [5, -5] * 124, "VaR": 20}, index=days)
    >>> backtest_forecasts(table).tests[["exceptions", "zone"]]
       exceptions   zone
    0           1  green
    """
    columns = {"pnl": pnl, "loss": loss, "var": var, "es": es}
    reading = {"sheet": sheet, "date_order": date_order, "decimal": decimal, "encoding": encoding}
    options = {"since": since, "until": until, **columns, **reading}
    return plan_forecasts(source, level=level, lag=lag, seed=seed, as_of=None, **options)()


def plan_forecasts(
    source: Any,
    *,
    level: float | None = None,
    lag: int,
    seed: int,
    as_of: date | None = None,
    **options: str | None,
) -> Callable[[], BacktestResult]:
    """Read and check the forecasts now, and return the work that tests them."""
    lag, seed = whole_number("lag", lag, minimum=0), whole_number("seed", seed, minimum=0)
    columns = {role: options.pop(role, None) for role in ("pnl", "var", "es")}
    if (loss := options.pop("loss", None)) is not None:
        if columns["pnl"] is not None:
            raise InputError("Give either --pnl or --loss.")
        columns["pnl"] = loss
    span = date_span(
        options.pop("since", None), options.pop("until", None), options.get("date_order")
    )
    sheet = options.pop("sheet", None)
    found = read_forecasts(source, columns, level, lag, span, sheet, Spelling(**options), as_of)
    table, names, notes = found.table.copy(), found.columns, found.notes
    level = _level(found, level)
    cautions = [*found.doubts, *_mismatches(found, level)]
    if loss is not None:
        table["pnl"] = 0.0 - table["pnl"]
    elif may_be_losses(names["pnl"]):
        cautions.append(f"Positive {names['pnl']!r} was read as profit. If it is loss, use --loss.")
    if "es" in table and columns["es"] is None and _at_another_level(names["es"], level):
        cautions[-1] = f"{names.pop('es')!r} is not tested: it needs a VaR at its own level."
        del table["es"]
    for role in table.columns.drop("pnl"):
        if (table[role] <= 0).all() and table[role].any():
            table[role] = 0.0 - table[role]
            notes.append(f"{names[role]!r} is negative throughout, and was read as a loss.")
    _check_losses(table, names)
    size = float(np.quantile(table["pnl"].abs(), 0.9) / (table["var"].median() or np.nan))
    if not 1 / _UNIT_MISMATCH < size < _UNIT_MISMATCH:
        cautions.append("The profits and the VaR differ so much in size that their units may too.")
    if (table["pnl"] >= 0).all():
        cautions.append(f"{names['pnl']!r} shows no loss at all. Check its signs.")
    if zeros := int((table["var"] == 0).sum()):
        cautions.append(f"{names['var']!r} is 0 on {zeros:,} date(s). Is it missing there?")
    if "es" in table:
        notes.append("The ES p-value takes a loss's excess over the VaR to be exponential.")
    row = "its own row" if not lag else f"{lag} row(s) above"
    sign = "negative" if loss is None else "positive"
    notes.insert(
        0,
        f"Each {names['pnl']!r}, whose losses are {sign}, is compared with the {names['var']!r} in "
        f"{row} (--lag).",
    )
    for caution in cautions:
        warnings.warn(caution, DistsigWarning, stacklevel=3)
    return partial(_test, table, names, level, {"lag": lag, "seed": seed}, cautions, notes)


def _level(found: Forecasts, given: float | None) -> float:
    if given is not None:
        return confidence_levels([given])[0]
    header = found.columns["var"]
    named = named_level(header)
    stated = [h for h in found.headers if {"confidence", "level", "alpha"} & set(tokens(h))]
    if math.isnan(named or 0) or (named is None and stated):
        where = f"is not clear from {header!r}" if named else f"is not read from {stated[0]!r}"
        raise InputError(f"The level of the VaR {where}. Give it with --level, as in 0.99.")
    titled = re.search(
        r"(?i)(var|confidence)\b.{0,40}?(?<![\d.,])(9\d(?:[.,]\d+)? ?%)", found.title
    )
    if named is None and titled and named_level(titled[2]) != 0.99:
        raise InputError(
            f"The file's title speaks of {titled[2]}, but {header!r} names no level. Give it with "
            f"--level, as in {named_level(titled[2]):g}."
        )
    origin = "as its header says" if named else "since its header names no level"
    found.notes.append(f"The VaR is tested at {percent(named or 0.99)}, {origin} (--level).")
    return named or 0.99


def _at_another_level(header: str, level: float) -> bool:
    named = named_level(header)
    return named is not None and not math.isnan(named) and named != level


def _mismatches(found: Forecasts, level: float) -> list[str]:
    """What the headers say against the test. Any word on the level of the ES comes last."""
    names, spacing = found.columns, np.median(np.diff(found.table.index.values))
    cautions = [
        f"{n!r} does not look like one period's figure." for n in names.values() if is_aside(n)
    ]
    days = named_days(names["var"]) or 1
    if days > 1 and spacing < np.timedelta64(days, "D"):
        cautions.append(
            f"{names['var']!r} is for {days} days, but the rows are closer than that. Either the "
            "profits are over a shorter time, or they overlap; the tests hold for neither."
        )
    return cautions + [
        f"The column {name!r} is tested at {percent(level)}, as asked."
        for role, name in names.items()
        if role != "pnl" and _at_another_level(name, level)
    ]


def _check_losses(table: pd.DataFrame, names: dict[str, str]) -> None:
    faults = {f"{names['var']!r} changes its sign": table["var"] < 0}
    if "es" in table:
        faults[f"{names['es']!r} is less than the VaR"] = table["es"] < table["var"]
    for fault, rows in faults.items():
        if rows.any():
            raise InputError(
                f"{fault} for {rows.idxmax():%Y-%m-%d}. Give losses with one sign throughout, and "
                "the ES at the VaR's level."
            )


def _test(
    table: pd.DataFrame,
    names: dict[str, str],
    level: float,
    settings: dict[str, Any],
    cautions: list[str],
    notes: list[str],
) -> BacktestResult:
    profit, var, shortfall = table.reindex(columns=["pnl", "var", "es"]).to_numpy().T
    rng = np.random.default_rng(settings["seed"])
    simulated = assumed_terms(var, shortfall, float(tail_sizes([level])[0]), rng)
    forecasts = label_forecasts(
        profit[None],
        var[None, None, None],
        shortfall[None, None, None],
        asset=[names["pnl"]],
        kind=["level"],
        level=[level],
        method=[names["var"]],
        date=table.index.values,
    )
    settings = {"columns": names, **settings}
    return BacktestResult.of(forecasts, simulated[None, None, None], settings, cautions, notes)
