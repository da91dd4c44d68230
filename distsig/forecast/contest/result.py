"""The outcome of a contest between forecasters of volatility."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr

from distsig.errors import shortened
from distsig.io.display import Block, Heading, Remark, Table, figure, interval, percent, remarks
from distsig.io.results import Result, records

COLUMNS = (
    *("asset", "horizon", "model", "r2", "rmse", "qlike", "dm", "dm_p", "mcs_p", "dates"),
    *("forecast", "low", "high", "failure"),
)
DEFAULT_FORECASTER = "lasso"
_MEASURED = {
    "close": "from closes",
    "realised": "from its realised variance",
    "parkinson": "by Parkinson's range",
    "garman-klass": "by Garman and Klass's range",
    "rogers-satchell": "by Rogers and Satchell's range",
}


@dataclass(frozen=True, repr=False, eq=False)
class ForecastResult(Result):
    """See `forecast_volatility`."""

    leaderboard: pd.DataFrame
    """By asset and horizon, the best model first and the failed ones last."""
    forecasts: xr.Dataset
    """`forecast` by asset, model, horizon and date, and `realised` where that date is scored."""
    settings: dict[str, Any]
    """The options of the contest, with its defaults filled in."""
    shadowing: dict[str, Any]
    """Its settings, with the bandwidth and the median effective sample size by horizon."""
    cautions: list[str]
    notes: list[str]

    @classmethod
    def _merged(cls, results: list["ForecastResult"], assets: list[str]) -> "ForecastResult":
        """Return one result from those of assets with different dates, in the order of `assets`."""
        if len(results) == 1:
            return results[0]
        board = pd.concat([each.leaderboard for each in results])
        board = board.sort_values("asset", key=lambda names: names.map(assets.index), kind="stable")
        forecasts = xr.concat([each.forecasts for each in results], "asset", join="outer")
        starts = {
            asset: each.settings["train_until"]
            for each in results
            for asset in each.leaderboard["asset"]
        }
        return cls(
            board.reset_index(drop=True),
            forecasts.sel(asset=board["asset"].unique(), horizon=board["horizon"].unique()),
            results[0].settings | {"train_until": min(starts.values()), "scored_after": starts},
            {},
            list(dict.fromkeys(text for each in results for text in each.cautions)),
            list(dict.fromkeys(text for each in results for text in each.notes)),
        )

    def _last_dates(self) -> dict[str, str]:
        """Return the date from which each asset's forecast looks ahead."""
        known = self.forecasts["forecast"].notnull().any(["model", "horizon"]).to_pandas()
        return {asset: f"{row[::-1].idxmax():%Y-%m-%d}" for asset, row in known.iterrows()}

    @property
    def date(self) -> str:
        """The history's last date. A `forecast` looks ahead from there, or from its series' end."""
        return f"{self.forecasts.indexes['date'][-1]:%Y-%m-%d}"

    @property
    def outlook(self) -> pd.DataFrame:
        """One forecast for each asset and horizon: the default forecaster's if that is in the
        confidence set, and otherwise the leader's."""
        board = self.leaderboard[self.leaderboard["failure"].isna()]
        trusted = (board["model"] == DEFAULT_FORECASTER) & self._in_set(board["mcs_p"])
        chosen = trusted.groupby([board["asset"], board["horizon"]], sort=False).idxmax()
        columns = ["asset", "horizon", "model", "forecast", "low", "high"]
        return board.loc[chosen.to_numpy(), columns].reset_index(drop=True)

    def _in_set(self, p_value: Any) -> Any:
        return p_value > round(1 - self.settings["confidence"], 12)

    def to_frame(self) -> pd.DataFrame:
        """The leaderboard, with the forecasts' `date` and a mark on the rows of the `outlook`."""
        keys = ["asset", "horizon", "model"]
        chosen = self.leaderboard.set_index(keys).index.isin(self.outlook.set_index(keys).index)
        dates = self.leaderboard["asset"].map(self._last_dates())
        return self.leaderboard.assign(date=dates, outlook=chosen)

    def _forecast_table(self) -> pd.DataFrame:
        table = self.forecasts.reset_coords(drop=True).to_dataframe(
            ["asset", "horizon", "model", "date"]
        )
        return table.dropna(subset="forecast").reset_index()

    def to_dict(self) -> dict[str, Any]:
        assets = self.forecasts["measure"].to_dataframe("_")[["kind", "measure"]].reset_index()
        if set((dates := self._last_dates()).values()) != {self.date}:
            assets["date"] = assets["asset"].map(dates)
        return {
            "date": self.date,
            "assets": records(assets),
            "settings": self.settings,
            "outlook": records(self.outlook),
            "leaderboard": records(self.leaderboard),
            "shadowing": self.shadowing or None,
            "cautions": self.cautions,
            "notes": self.notes,
        }

    def _blocks(self) -> list[Block]:
        boards = [block for _, blocks in self._boards() for block in blocks]
        return [*self._opening(), *boards, *self._closing()]

    def _style(self, asset: str) -> str:
        return ".1%" if self.forecasts["kind"].sel(asset=asset) == "price" else ".4g"

    def _opening(self) -> list[Block]:
        rows, dates = [], self._last_dates()
        for asset, horizon, model, forecast, low, high in self.outlook.itertuples(index=False):
            style = self._style(asset)
            figures = figure(forecast, style), interval(low, high, style)
            name = asset if dates[asset] == self.date else f"{asset} (from {dates[asset]})"
            rows.append([name, horizon, model, *figures])
        header = ["Asset", "Horizon", "Model", "Forecast", self._interval]
        return [Heading(f"Annual volatility from {self.date}"), Table(header, rows, 3)]

    @property
    def _interval(self) -> str:
        return f"{percent(self.settings['confidence'])} interval"

    def _boards(self) -> Iterator[tuple[pd.DataFrame, list[Block]]]:
        """Each asset's leaderboard at each horizon, and its blocks."""
        for (asset, horizon), board in self.leaderboard.groupby(["asset", "horizon"], sort=False):
            style, ran = self._style(asset), board["failure"].isna()
            rows = [
                [
                    row.model,
                    "in" if self._in_set(row.mcs_p) else "out",
                    figure(row.r2, ".3f"),
                    figure(row.rmse, style.replace("1", "2")),
                    figure(row.qlike, ".3f" if row.qlike < 1e4 else ".2g"),
                    figure(row.dm, ".2f"),
                    "<0.001" if row.dm_p < 0.001 else figure(row.dm_p, ".3f"),
                    figure(row.forecast, style),
                    interval(row.low, row.high, style),
                ]
                for row in board[ran].itertuples()
            ]
            failed = dict(zip(board["model"][~ran], board["failure"][~ran], strict=True))
            rows += [[model, "failed", *"–" * 7] for model in failed]
            header = [
                "Model",
                "Set",
                "R²",
                "RMSE",
                "QLIKE",
                "DM",
                "p-value",
                "Forecast",
                self._interval,
            ]
            how = _MEASURED[self.forecasts["measure"].sel(asset=asset).item()]
            title = f"{asset} over {horizon}, measured {how}, on {board['dates'].max():,} dates"
            table = Table(header, rows, 2, set(range(int(ran.sum()), len(rows))))
            reasons = [Remark(f"{model} failed. {why}") for model, why in failed.items()]
            yield board, [Heading(title), table, *reasons]

    def _closing(self) -> list[Block]:
        used = self.settings
        refits = f"every {used['refit']}" if used["refit"] else f"for each of {used['folds']} folds"
        fitted = "fitted once" if used["folds"] == 1 else f"fitted anew {refits}"
        loss = "QLIKE" if used["score"] == "qlike" else "squared error"
        own = [f"{day} for {asset}" for asset, day in used.get("scored_after", {}).items()]
        start = shortened(own) if len({*used.get("scored_after", {}).values()}) > 1 else None
        key = Remark(
            f"Dates after {start or used['train_until']} are scored, with models {fitted}. They "
            f"are ranked by {loss}. Those in the {percent(used['confidence'])} model confidence "
            "set cannot be told from the best. DM is above 0 for a model that beats HAR; the "
            "p-value is DM's. "
            "R² is 0 for the mean of the scored dates, which no forecaster could know."
        )
        return [key, *remarks(self.cautions, [*self._on_shadowing(), *self.notes])]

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
