"""The outcome of a contest between forecasters of volatility."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from distsig.io.display import Block, Remark, Table, figure, remarks
from distsig.io.results import Result, records


@dataclass(frozen=True, repr=False, eq=False)
class ForecastResult(Result):
    """See `forecast_volatility`."""

    asset: str
    kind: str
    train_until: str
    forecasts: xr.Dataset
    """`forecast` by model, horizon and date, and `realised` where that date is scored."""
    shadowing: dict[str, Any]
    """Its settings, with the bandwidth and the median effective sample size by horizon."""
    cautions: list[str]
    notes: list[str]

    @property
    def date(self) -> str:
        """The history's last date, from which the leaderboard's `forecast` looks ahead."""
        return f"{self.forecasts.indexes['date'][-1]:%Y-%m-%d}"

    @property
    def leaderboard(self) -> pd.DataFrame:
        """By horizon, the best model first: `r2`, `rmse`, the `dates` scored, and `forecast`."""
        tables = []
        for horizon in self.forecasts["horizon"].values.tolist():
            each = self.forecasts.sel(horizon=horizon)
            truth, values = each["realised"].values, each["forecast"].values
            scored = np.isfinite(truth)
            errors = np.mean((values[:, scored] - truth[scored]) ** 2, axis=1)
            columns = {
                "horizon": horizon,
                "model": each["model"].values.tolist(),
                "r2": 1 - errors / truth[scored].var(),
                "rmse": np.sqrt(errors),
                "dates": int(scored.sum()),
                "forecast": values[:, -1],
            }
            tables.append(pd.DataFrame(columns).sort_values("rmse", kind="stable"))
        return pd.concat(tables, ignore_index=True)

    def to_frame(self) -> pd.DataFrame:
        """The leaderboard."""
        return self.leaderboard

    def to_dict(self) -> dict[str, Any]:
        return {
            "asset": self.asset,
            "date": self.date,
            "train_until": self.train_until,
            "leaderboard": records(self.leaderboard),
            "shadowing": self.shadowing or None,
            "cautions": self.cautions,
            "notes": self.notes,
        }

    def _blocks(self) -> list[Block]:
        style = ".1%" if self.kind == "price" else ".4g"
        opening = Remark(
            f"Annual volatility of {self.asset}, realised over each horizon. Models were trained "
            f"until {self.train_until} and are scored on later dates. R² is 0 for the mean of "
            "those dates, which no forecaster could know."
        )
        rows = [
            [horizon, model, figure(r2, ".3f"), figure(rmse, style), f"{n:,}", figure(next_, style)]
            for horizon, model, r2, rmse, n, next_ in self.leaderboard.itertuples(index=False)
        ]
        table = Table(["Horizon", "Model", "R²", "RMSE", "Dates", f"From {self.date}"], rows, 2)
        return [opening, table, *remarks(self.cautions, [*self._on_shadowing(), *self.notes])]

    def _on_shadowing(self) -> list[str]:
        if not (used := self.shadowing):
            return []
        by_horizon = "; ".join(
            f"{width:.3g} and {used['effective_size'][horizon]:,.0f} at {horizon}"
            for horizon, width in used["bandwidth"].items()
        )
        return [
            f"Shadowing scanned {used['windows']:,} windows with α = {used['alpha']:g} and β = "
            f"{used['beta']:g}. Bandwidth and median effective sample: {by_horizon}."
        ]
