"""Backtests of forecasts that the user made."""

import re
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from distsig.core.checks import whole_number
from distsig.errors import DistsigWarning, InputError
from distsig.io.display import percent
from distsig.io.forecast_file import read_forecasts
from distsig.io.history import date_span
from distsig.io.tables.sheet import Spelling
from distsig.risk.backtests.result import BacktestResult, label_forecasts, score_forecasts
from distsig.risk.backtests.shortfall import assumed_terms
from distsig.risk.laws import tail_sizes
from distsig.risk.request import confidence_levels

_LEVEL_IN_NAME = re.compile(r"(?<![\d.,])(?:0[.,])?(9\d)[.,_]?(\d{1,2})?(?!\d)")
_UNIT_MISMATCH = 20


def backtest_forecasts(
    source: Any,
    *,
    level: float | None = None,
    pnl: str | None = None,
    var: str | None = None,
    es: str | None = None,
    lag: int = 0,
    seed: int = 0,
    since: str | None = None,
    until: str | None = None,
    sheet: str | None = None,
    dates: str | None = None,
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
    lag
        1 if a row's forecast is for the next row's profit.
    seed
        For the p-value of the ES.
    since, until, sheet, dates, decimal, encoding
        As for `read_history`.

    Examples
    --------
    >>> days = pd.bdate_range("2024-01-01", periods=250)
    >>> table = pd.DataFrame({"P&L": [10, -25] + [5, -5] * 124, "VaR": 20}, index=days)
    >>> backtest_forecasts(table).tests[["exceptions", "zone"]]
       exceptions   zone
    0           1  green
    """
    columns = {"pnl": pnl, "var": var, "es": es}
    reading = {"sheet": sheet, "dates": dates, "decimal": decimal, "encoding": encoding}
    options = {"since": since, "until": until, **columns, **reading}
    return plan_forecasts(source, level=level, lag=lag, seed=seed, **options)()


def plan_forecasts(
    source: Any, *, level: float | None = None, lag: int, seed: int, **options: str | None
) -> Callable[[], BacktestResult]:
    """Read and check the forecasts now, and return the work that tests them."""
    lag, seed = whole_number("lag", lag, minimum=0), whole_number("seed", seed, minimum=0)
    columns = {role: options.pop(role, None) for role in ("pnl", "var", "es")}
    span = date_span(options.pop("since", None), options.pop("until", None))
    table, names, notes = read_forecasts(source, columns, lag, span, Spelling(**options))
    named = {role: _named_level(name) for role, name in names.items() if role != "pnl"}
    (level,) = confidence_levels([(named["var"] or 0.99) if level is None else level])
    cautions = []
    if named["var"] not in (None, level):
        cautions.append(f"The column {names['var']!r} is tested at {percent(level)}, as asked.")
    if named.get("es") not in (None, named["var"] or level) and columns["es"] is None:
        cautions.append(f"{names.pop('es')!r} is not tested: it needs a VaR at its own level.")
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
        cautions.append(f"{names['pnl']!r} is never negative. Losses must have a minus sign.")
    if "es" in table:
        notes.append("The ES p-value takes a loss's excess over the VaR to be exponential.")
    row = "its own row" if not lag else f"{lag} row(s) above"
    notes.insert(
        0, f"Each {names['pnl']!r} is compared with the {names['var']!r} in {row} (--lag)."
    )
    for caution in cautions:
        warnings.warn(caution, DistsigWarning, stacklevel=3)
    return partial(_test, table, names, level, {"lag": lag, "seed": seed}, cautions, notes)


def _named_level(header: str) -> float | None:
    """The level in a header.

    >>> [_named_level(each) for each in ("VaR 97.5%", "var_95", "es975", "VaR 0.99", "VaR 1d")]
    [0.975, 0.95, 0.975, 0.99, None]
    """
    found = _LEVEL_IN_NAME.search(re.sub(r"_\d+d\b", "", header))
    return float(f"0.{found[1]}{found[2] or ''}") if found else None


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
    settings: dict[str, int],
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
    tests = score_forecasts(forecasts, simulated[None, None, None])
    return BacktestResult(
        tests, forecasts, {"columns": names, **settings}, tuple(cautions), tuple(notes)
    )
