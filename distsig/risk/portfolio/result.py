"""What `measure_portfolio` returns."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr

from distsig.io.display import Block, Heading, Remark, Table, figure, money_style, percent
from distsig.io.results import Result, records
from distsig.risk.portfolio.strategy import Strategy
from distsig.risk.tails import loss_cells, loss_header, thin_tail

_COURSE = {
    "drift": ("drift", ".2%"),
    "growth": ("growth", ".2%"),
    "dispersion": ("dispersion", ".2%"),
    "tail_ratio": ("tail ratio", ".3f"),
    "median_drawdown": ("median drawdown", ".1%"),
    "drawdown_95": ("95% drawdown", ".1%"),
}
_CHANCES = {
    "goal_probability": "at goal",
    "ever_goal_probability": "ever at goal",
    "ruin_probability": "ruin",
}
CLOSED = (
    "On some paths the debts exceed the assets. The portfolio is closed there, and has no "
    "log-return, growth or dispersion."
)
GLOSSARY = (
    "Drift, growth, dispersion and drawdown describe the returns, without the flows. Drift is the "
    "mean simple return and growth the mean log-return, both a year; dispersion is the "
    "log-return's standard deviation over √years. The tail ratio is the 1% wealth over the 5% "
    "wealth. VaR and ES are investment losses since time 0; a negative one is a gain."
)
GOALS = (
    "'At goal' (goal_probability) is the share of paths whose wealth is at or above the goal at "
    "the horizon. 'Ever at goal' (ever_goal_probability) is the share that were there at any step "
    "up to the horizon, time 0 included, even if they fell back afterwards."
)
STARTS_AT_GOAL = (
    "The plan starts at or above its goal, so ever_goal_probability, which counts time 0, is 100% "
    "whatever happens later. For the chance of still being there at a horizon, read "
    "goal_probability."
)


def glossary(strategy: Strategy) -> list[Block]:
    """Say what the measures of a strategy mean."""
    return [Remark(GLOSSARY), *[Remark(GOALS)] * (strategy.goal is not None)]


def wealth_key(share: float) -> str:
    """The column of a quantile of wealth: ``wealth_50`` for the median."""
    return f"wealth_{100 * share:.10g}"


def chance(share: float) -> str:
    """Only certainty is shown as 0% or 100%."""
    if 0 < min(share, 1 - share) < 0.00005:
        return "<0.01%" if share < 0.5 else ">99.99%"
    return f"{share:.2%}"


@dataclass(frozen=True, repr=False, eq=False)
class PortfolioResult(Result):
    """The wealth and risk of a strategy. `docs/portfolios.md` defines each variable.

    Attributes
    ----------
    measures
        At the horizons asked for.
    curves
        The same variables along `time`, at those horizons and enough others for a chart.
    """

    strategy: Strategy
    measures: xr.Dataset
    curves: xr.Dataset
    _doubts: tuple[str, ...] = ()
    """About the scenarios, and about what was typed."""

    def to_frame(self) -> pd.DataFrame:
        """One row for each horizon and level."""
        spread = {
            wealth_key(share): self.measures["wealth"].sel(quantile=share, drop=True)
            for share in self.measures["quantile"].values
        } | {
            f"es_contribution {asset}": self.measures["es_contribution"].sel(asset=asset, drop=True)
            for asset in self.measures["asset"].values
        }
        flat = self.measures.drop_dims(["quantile", "asset"]).assign(spread)
        table = flat.to_dataframe(dim_order=["horizon", "level"]).reset_index()
        keys = ["horizon", "years", "level", "tail_paths"]
        return table[[*keys, *flat.data_vars]]

    def to_dict(self) -> dict[str, Any]:
        """Plain values, as `save` writes them to JSON."""
        return {
            "strategy": self.strategy.model_dump(mode="json"),
            "settings": dict(self.measures.attrs),
            "risk": records(self.to_frame()),
            "cautions": self.cautions,
            "notes": [GOALS] * (self.strategy.goal is not None),
        }

    @property
    def cautions(self) -> list[str]:
        """What bears on whether the figures can be trusted."""
        closed = bool(self.measures["growth"].isnull().any())
        thin = thin_tail(self.measures["tail_paths"].values.min(), "paths")
        at_goal = self.strategy._starts_at_goal
        return [*self._doubts, *thin, *[CLOSED] * closed, *[STARTS_AT_GOAL] * at_goal]

    def _tables(self) -> list[Block]:
        data, rows = self.measures, self.to_frame().to_dict("records")
        by_horizon = rows[:: data.sizes["level"]]
        size = float(abs(data["wealth"]).max())
        money = money_style(size if self.strategy.in_money else min(size, 9))
        loss = money if self.strategy.in_money else ".2%"

        quantiles = [percent(share) for share in data["quantile"].values]
        chances = {name: title for name, title in _CHANCES.items() if name in data}
        if self.strategy._starts_at_goal:
            chances.pop("ever_goal_probability", None)
        wealth = [
            [
                row["horizon"],
                *(
                    figure(row[k], money)
                    for k in ("mean_wealth", *map(wealth_key, data["quantile"].values))
                ),
                *(chance(row[name]) for name in chances),
            ]
            for row in by_horizon
        ]
        course = [
            [row["horizon"], *(figure(row[name], style) for name, (_, style) in _COURSE.items())]
            for row in by_horizon
        ]
        losses = [[row["horizon"], percent(row["level"]), *loss_cells(row, loss)] for row in rows]
        blocks: list[Block] = [
            Heading("Wealth"),
            Table(["horizon", "mean", *quantiles, *chances.values()], wealth),
            Heading("Returns"),
            Table(["horizon", *(title for title, _ in _COURSE.values())], course),
            Heading("Losses"),
            Table(["horizon", "level", *loss_header(data.attrs["confidence"])], losses),
        ]
        if len(assets := data["asset"].values.tolist()) > 1:
            parts = [
                [*line[:2], *(figure(row[f"es_contribution {a}"], loss) for a in assets)]
                for line, row in zip(losses, rows, strict=True)
            ]
            blocks += [Heading("Parts of the ES"), Table(["horizon", "level", *assets], parts)]
        return [*blocks, *(Remark(text, caution=True) for text in self.cautions)]

    def _blocks(self) -> list[Block]:
        return [Remark(self.strategy.describe()), *self._tables(), *glossary(self.strategy)]
