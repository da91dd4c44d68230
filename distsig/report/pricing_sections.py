"""The report's sections on smiles and on the trading game."""

from itertools import cycle
from typing import Any

import pandas as pd
from bokeh.models import FixedTicker, NumeralTickFormatter

from distsig.cube.grid import TRADING_DAYS
from distsig.pricing.game_result import GameResult
from distsig.pricing.smile_result import SmileResult
from distsig.report.figures import BLUE, GREY, PALETTE, canvas, plain_numbers
from distsig.report.section import Chart, Charts, Section

_TERMS = {"skew": "Skew", "curvature": "Curvature", "stickiness": "Skew-stickiness ratio"}


def smile_section(result: SmileResult) -> Section:
    """The smiles, then their shape by maturity, then the tables."""
    colours = dict(zip(result.terms["maturity"], cycle(PALETTE)))
    plot = canvas(380, x_axis_label="Moneyness: log(strike / forward), in standard deviations")
    plot.yaxis.formatter = NumeralTickFormatter(format="0.[0]%")
    middle = result.terms["volatility"]
    plot.vspan([0], line_color=GREY, line_dash="dotted")
    plot.scatter([0, 0], [0.9 * middle.min(), 1.1 * middle.max()], alpha=0)  # flat looks flat
    for maturity, rows in result.smile.dropna().groupby("maturity"):
        x, y, error = (rows[n].to_numpy() for n in ("moneyness", "volatility", "volatility_error"))
        plot.varea(x, y - error, y + error, color=colours[maturity], alpha=0.1)
        plot.line(x, y, color=colours[maturity], line_width=2)
        plot.scatter(x, y, color=colours[maturity], size=5)
    smiles = Chart("Implied volatility by maturity", plot, "Bands are one standard error.")
    shapes = [
        Chart(title, _by_maturity(result.terms, name))
        for name, title in _TERMS.items()
        if result.terms[name].count() > 1
    ]
    opening, *rest = result._blocks()
    charts = [Charts([smiles], 1, colours), *([Charts(shapes, 3)] if shapes else [])]
    return Section("smile", "Smile", [opening, *charts, *rest])


def _by_maturity(terms: pd.DataFrame, name: str) -> Any:
    days, y = (terms["years"] * TRADING_DAYS).round().to_numpy(), terms[name].to_numpy()
    plot = canvas(220, x_axis_type="log", x_axis_label="Maturity in trading days")
    plot.xaxis.ticker = plot.xgrid.ticker = FixedTicker(ticks=days[:: 1 + len(days) // 7].tolist())
    plot.xaxis.formatter = plot.yaxis.formatter = plain_numbers()
    plot.line(days, [0] * len(days), color=GREY, line_dash="dashed")
    if f"{name}_error" in terms:
        error = terms[f"{name}_error"].to_numpy()
        plot.segment(days, y - error, days, y + error, color=BLUE)
    plot.line(days, y, color=BLUE, line_width=2)
    plot.scatter(days, y, color=BLUE, size=6)
    return plot


def game_section(result: GameResult) -> Section:
    """The running profit, over the mean profit of each option."""
    running = result.trades.groupby("date")["profit"].mean().cumsum()
    dates, plot = pd.to_datetime(running.index).to_numpy(), canvas(300, x_axis_type="datetime")
    plot.x_range.range_padding, plot.yaxis.formatter = 0.02, plain_numbers()
    plot.line(dates[[0, -1]], [0, 0], color=GREY, line_dash="dashed")
    plot.line(dates, running.to_numpy(), color=BLUE, line_width=2)
    chart = Chart("Running profit", plot, "Each date adds the mean of the trades that it opened.")
    opening, *rest = result._blocks()
    return Section("game", "Trading game", [opening, Charts([chart], 1), *rest])
