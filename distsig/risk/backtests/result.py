"""Forecasts beside their outcomes, and the tests of them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from distsig.core.arrays import Floats
from distsig.io.display import (
    Block,
    Heading,
    Remark,
    Table,
    figure,
    marked,
    money_style,
    percent,
    remarks,
)
from distsig.io.results import Result, records
from distsig.risk.backtests.coverage import BASEL_PERIODS, coverage_tests, traffic_light
from distsig.risk.backtests.shortfall import shortfall_test
from distsig.risk.laws import tail_sizes

SIGNIFICANCE = 0.05
_VERDICTS = {"kupiec_p": "coverage", "christoffersen_p": "conditional", "es_p": "ES"}
_GLOSSARY = (
    "The p-values test the number of exceptions (Kupiec), their number and clustering together "
    "(Christoffersen), and their total size against the ES (Acerbi–Székely); * marks one of 0.05 "
    "or less. The score is the mean quantile loss, relative to the best."
)


def _p_value(value: float) -> str:
    return ("*" if value <= SIGNIFICANCE else "") + (
        "<0.001" if value < 0.001 else figure(value, ".3f")
    )


@dataclass(frozen=True, repr=False, eq=False)
class BacktestResult(Result):
    """A backtest. `docs/backtests.md` defines each column.

    Attributes
    ----------
    tests
        One row for each asset, level and method.
    forecasts
        The `outcome` (asset, date), and the `value_at_risk` and `expected_shortfall` (asset, level,
        method, date) that were forecast for it.
    """

    tests: pd.DataFrame
    forecasts: xr.Dataset
    settings: dict[str, Any]
    cautions: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def to_frame(self) -> pd.DataFrame:
        """The tests."""
        return self.tests.copy()

    def _forecast_table(self) -> pd.DataFrame:
        table = self.forecasts.to_dataframe(["asset", "level", "method", "date"]).reset_index()
        table["date"] = table["date"].dt.strftime("%Y-%m-%d")
        table["exception"] = table["outcome"] < -table["value_at_risk"]
        return table.drop(columns="kind")

    def to_dict(self) -> dict[str, Any]:
        """Plain values, as `save` writes them to JSON."""
        return {
            "settings": self.settings,
            "tests": records(self.tests),
            "cautions": list(self.cautions),
            "notes": list(self.notes),
            "forecasts": records(self._forecast_table()),
        }

    def _table(self, rows: pd.DataFrame, kind: str) -> Table:
        periods = int(rows["periods"].iloc[0])
        style = ".2%" if kind == "price" else money_style(rows["mean_var"].abs().max())
        longer = periods > BASEL_PERIODS
        cells = [
            [
                row["method"],
                figure(row["mean_var"], style),
                f"{row['exceptions']:,}",
                *(_p_value(row[name]) for name in _VERDICTS),
                *([row["zone_overall"]] * longer),
                row["zone"] + f" ({row['recent_exceptions']})" * longer,
                figure(row["score"] / (rows["score"].min() or np.nan), ".2f"),
            ]
            for row in rows.to_dict("records")
        ]
        header = ["method", "mean VaR", "exceptions", "Kupiec p", "Christoffersen p", "ES p"]
        header += ["zone", f"last {BASEL_PERIODS}"] if longer else ["zone"]
        faults = (rows[[*_VERDICTS]] <= SIGNIFICANCE).any(axis=1) | (rows["zone"] == "red")
        return Table([*header, "score"], cells, 1, marked(faults))

    def _tables(self) -> dict[tuple[str, float], list[Block]]:
        """The heading and the table of each asset and level."""
        kinds = self.forecasts["kind"].to_series()
        found: dict[tuple[str, float], list[Block]] = {}
        for (asset, level), rows in self.tests.groupby(["asset", "level"], sort=False):
            expected = f"{rows['expected'].iloc[0]:,.4g} exceptions are expected"
            heading = Heading(f"{asset} at {percent(level)}, where {expected}")
            found[asset, level] = [heading, self._table(rows, kinds[asset])]
        return found

    def _opening(self) -> Remark:
        dates, window = self.forecasts.indexes["date"], self.settings.get("window")
        basis = f", each from the {window:,} returns before it" if window else ""
        return Remark(
            f"{len(dates):,} forecasts, {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}{basis}."
        )

    def _closing(self) -> list[Block]:
        return remarks(self.cautions, [_GLOSSARY, *self.notes])

    def _blocks(self) -> list[Block]:
        tables = [block for blocks in self._tables().values() for block in blocks]
        return [self._opening(), *tables, *self._closing()]


def score_forecasts(forecasts: xr.Dataset, simulated: Floats) -> pd.DataFrame:
    """Test each series. `simulated` (asset, level, method, replication) is the ES's null."""
    levels, rows = forecasts["level"].values.tolist(), []
    for a, k, m in np.ndindex(simulated.shape[:3]):
        outcomes, tail = forecasts["outcome"].values[a], float(tail_sizes(levels)[k])
        var, shortfall = (
            forecasts[n].values[a, k, m] for n in ("value_at_risk", "expected_shortfall")
        )
        exceeded = outcomes < -var
        recent = exceeded[-BASEL_PERIODS:]
        rows.append(
            {
                "asset": forecasts["asset"].values[a],
                "level": levels[k],
                "method": forecasts["method"].values[m],
                "periods": len(outcomes),
                "expected": tail * len(outcomes),
                "exceptions": int(exceeded.sum()),
                "zone_overall": traffic_light(exceeded.sum(), len(exceeded), tail),
                "recent_exceptions": int(recent.sum()),
                "zone": traffic_light(recent.sum(), len(recent), tail),
                **coverage_tests(exceeded, tail),
                **shortfall_test(outcomes, var, shortfall, tail, simulated[a, k, m]),
                "mean_var": var.mean(),
                "score": ((tail - exceeded) * (outcomes + var)).mean(),
            }
        )
    return pd.DataFrame(rows)


def label_forecasts(outcome: Floats, var: Floats, shortfall: Floats, **labels: Any) -> xr.Dataset:
    """`BacktestResult.forecasts`, from labels for `asset`, `kind`, `level`, `method` and `date`."""
    dims = ("asset", "level", "method", "date")
    text = {name: np.array(labels[name], dtype=object) for name in ("asset", "kind", "method")}
    return xr.Dataset(
        {
            "outcome": (("asset", "date"), outcome),
            "value_at_risk": (dims, var),
            "expected_shortfall": (dims, shortfall),
        },
        coords={**labels, **text, "kind": ("asset", text["kind"])},
    )
