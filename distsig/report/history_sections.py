"""The report's sections on risk estimated from a history, and on backtests."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from bokeh.models import ColumnDataSource, HoverTool, NumeralTickFormatter

from distsig.io.display import Block, Remark
from distsig.report.figures import BLUE, GREY, INK, PALETTE, canvas, plain_numbers
from distsig.report.section import Chart, Charts, Section
from distsig.risk.backtests.result import BacktestResult
from distsig.risk.estimate_result import RiskEstimate

MAX_CHARTED = 12
_MEASURES = {
    "VaR": ("value_at_risk", "var_low", "var_high", BLUE, 0.15),
    "ES": ("expected_shortfall", "es_low", "es_high", PALETTE[1], -0.15),
}


def _numbers(kind: str) -> Any:
    return NumeralTickFormatter(format="0.[00]%") if kind == "price" else plain_numbers()


def estimate_section(result: RiskEstimate) -> Section:
    """Each asset's table, over a chart of the methods for each horizon."""
    blocks: list[Block | Charts] = [result._opening()]
    groups = dict(iter(result.measures.groupby(["asset", "level"])))
    legend = {name: style[3] for name, style in _MEASURES.items()}
    for count, (key, table) in enumerate(result._tables().items()):
        blocks += table
        if count < MAX_CHARTED and groups[key]["method"].nunique() > 1:
            horizons = groups[key].groupby("horizon", sort=False)
            charts = [Chart(f"Over {horizon}", _intervals(rows)) for horizon, rows in horizons]
            blocks.append(Charts(charts, min(len(charts), 2), legend))
    return Section("var", "Risk from the history", [*blocks, *result._closing()])


def _intervals(rows: pd.DataFrame) -> Any:
    """A dot and an interval for each method. One with no upper end runs on, dotted."""
    methods = rows["method"].tolist()
    shown = rows[["var_low", "value_at_risk", "expected_shortfall", "es_high"]].to_numpy()
    low, high = min(0, np.nanmin(shown)), max(0, np.nanmax(shown))
    edge = high + 0.05 * (high - low)
    plot = canvas(60 + 32 * len(methods), x_range=(low, edge), y_range=methods[::-1])
    plot.xaxis.formatter, plot.ygrid.visible = _numbers(rows["kind"].iloc[0]), False
    for middle, first, last, colour, offset in _MEASURES.values():
        y, unknown = [(method, offset) for method in methods], rows[last].isna()
        start, end = rows[first].fillna(rows[middle]).tolist(), rows[last].fillna(edge).tolist()
        dashes = ["dotted" if each else "solid" for each in unknown]
        plot.segment(start, y, end, y, color=colour, line_width=2, line_dash=dashes)
        plot.scatter(rows[middle].tolist(), y, color=colour, size=8)
    return plot


def backtest_section(result: BacktestResult) -> Section:
    """Each asset's tests, over a chart of its outcomes and forecasts."""
    blocks: list[Block | Charts] = [result._opening()]
    colours = dict(zip(result.forecasts["method"].values, cycle(PALETTE)))
    tables = result._tables()
    for count, ((asset, level), table) in enumerate(tables.items()):
        blocks += table
        if count < MAX_CHARTED:
            dated = result.forecasts.sel(asset=asset, level=level).dropna(
                "date", subset=["outcome"]
            )
            plot = _exceptions(dated, [*colours.values()])
            caption = "Outcomes in grey, and minus the VaR. Each dot below marks an exception."
            blocks.append(Charts([Chart(caption, plot)], 1, colours))
    if len(tables) > MAX_CHARTED:
        blocks.append(Remark(f"Only the first {MAX_CHARTED} tables have a chart."))
    own = "columns" in result.settings
    place = (
        ("own_forecasts", "Backtest of the given forecasts") if own else ("backtest", "Backtest")
    )
    return Section(*place, [*blocks, *result._closing()])


def _exceptions(forecasts: xr.Dataset, colours: list[str]) -> Any:
    dates, outcomes = forecasts["date"].values, forecasts["outcome"].values
    limits, kind = -forecasts["value_at_risk"].values, forecasts["kind"].item()
    low, high = min(outcomes.min(), limits.min()), max(outcomes.max(), limits.max())
    lane = 0.035 * (high - low) or 1
    plot = canvas(
        340, x_axis_type="datetime", y_range=(low - lane * (len(colours) + 1.5), high + lane)
    )
    plot.x_range.range_padding, plot.yaxis.formatter = 0.02, _numbers(kind)
    plot.segment(
        dates, 0, dates, outcomes, color=GREY, alpha=0.6, line_width=2 if len(dates) < 400 else 1
    )
    dots = []
    for row, (limit, colour) in enumerate(zip(limits, colours, strict=True)):
        plot.line(dates, limit, color=colour, line_width=1.6)
        hit = outcomes < limit
        source = ColumnDataSource(
            {"date": dates[hit], "outcome": outcomes[hit], "var": -limit[hit]}
        )
        dots.append(
            plot.scatter("date", low - lane * (row + 1.2), source=source, color=colour, size=6)
        )
    breached = (outcomes < limits).any(axis=0)
    plot.scatter(dates[breached], outcomes[breached], color=INK, size=3.5)
    style = "{0.00%}" if kind == "price" else "{0,0.[0000]}"
    tips = [("date", "@date{%F}"), ("outcome", f"@outcome{style}"), ("VaR", f"@var{style}")]
    plot.add_tools(HoverTool(renderers=dots, tooltips=tips, formatters={"@date": "datetime"}))
    return plot
