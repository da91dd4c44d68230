"""Forecasts beside their outcomes, and the tests of them."""

from dataclasses import dataclass
from functools import cached_property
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
from distsig.risk.backtests.coverage import (
    BASEL_LEVEL,
    BASEL_PERIODS,
    coverage_tests,
    traffic_light,
)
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
        method, date) that were forecast for it. They are NaN on dates that an asset lacks.
    """

    tests: pd.DataFrame
    forecasts: xr.Dataset
    settings: dict[str, Any]
    cautions: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        forecasts: xr.Dataset,
        simulated: Floats,
        settings: dict[str, Any],
        cautions: list[str],
        notes: list[str],
    ) -> "BacktestResult":
        """Test the forecasts. `simulated` (asset, level, method, replication) is the ES's null."""
        if others := [percent(each) for each in forecasts["level"].values if each != BASEL_LEVEL]:
            note = (
                f"The zones at {' and '.join(others)} are not Basel's, which are for 99% only. "
                "They use the same percentiles of the count of exceptions: 95% for amber, and "
                "99.99% for red."
            )
            notes = [note, *notes]
        tests = score_forecasts(forecasts, simulated)
        return cls(tests, forecasts, settings, tuple(cautions), tuple(notes))

    def to_frame(self) -> pd.DataFrame:
        """The tests."""
        return self.tests.copy()

    def _forecast_table(self) -> pd.DataFrame:
        table = self.forecasts.to_dataframe(["asset", "level", "method", "date"]).reset_index()
        table = table.dropna(subset="outcome").reset_index(drop=True)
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
                row["zone"] + f" ({row['recent_exceptions']} in the last {BASEL_PERIODS})" * longer,
                *([row["zone_overall"]] * longer),
                figure(row["score"] / (rows["score"].min() or np.nan), ".2f"),
            ]
            for row in rows.to_dict("records")
        ]
        header = ["method", "mean VaR", "exceptions", "Kupiec p", "Christoffersen p", "ES p"]
        header += ["zone" if rows["basel"].all() else "zone (not Basel's)"]
        header += [f"all {periods:,}"] * longer
        faults = (rows[[*_VERDICTS]] <= SIGNIFICANCE).any(axis=1) | (rows["zone"] == "red")
        return Table([*header, "score"], cells, 1, marked(faults))

    def _tables(self) -> dict[tuple[str, float], list[Block]]:
        """The heading and the table of each asset and level."""
        kinds = self.forecasts["kind"].to_series()
        found: dict[tuple[str, float], list[Block]] = {}
        for (asset, level), rows in self.tests.groupby(["asset", "level"], sort=False):
            expected = f"{rows['expected'].iloc[0]:,.4g} exceptions are expected"
            own = f" ({self._describe(asset)})" if self._is_ragged else ""
            heading = Heading(f"{asset} at {percent(level)}{own}, where {expected}")
            found[asset, level] = [heading, self._table(rows, kinds[asset])]
        return found

    @cached_property
    def _is_ragged(self) -> bool:
        return bool(self.forecasts["outcome"].isnull().any()) or "windows" in self.settings

    def _describe(self, asset: str | None = None) -> str:
        """Return the number, dates and window of one asset's forecasts, or of all."""
        outcomes, window = self.forecasts["outcome"], self.settings.get("window")
        if asset is not None:
            outcomes = outcomes.sel(asset=asset).dropna("date")
            window = self.settings.get("windows", {}).get(asset, window)
        dates = outcomes.indexes["date"]
        basis = f", each from the {window:,} returns before it" if window else ""
        return f"{len(dates):,} forecasts, {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}{basis}"

    def _opening(self) -> Remark:
        if self._is_ragged:
            return Remark("Each asset is tested on its own dates.")
        return Remark(f"{self._describe()}.")

    def _closing(self) -> list[Block]:
        return remarks(self.cautions, [_GLOSSARY, *self.notes])

    def _blocks(self) -> list[Block]:
        tables = [block for blocks in self._tables().values() for block in blocks]
        return [self._opening(), *tables, *self._closing()]


def score_forecasts(forecasts: xr.Dataset, simulated: Floats) -> pd.DataFrame:
    """Test each series. `simulated` (asset, level, method, replication) is the ES's null."""
    levels, rows = forecasts["level"].values.tolist(), []
    for a, k, m in np.ndindex(simulated.shape[:3]):
        known, tail = ~np.isnan(forecasts["outcome"].values[a]), float(tail_sizes(levels)[k])
        outcomes = forecasts["outcome"].values[a, known]
        var, shortfall = (
            forecasts[n].values[a, k, m, known] for n in ("value_at_risk", "expected_shortfall")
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
                "basel": levels[k] == BASEL_LEVEL and len(recent) == BASEL_PERIODS,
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
