"""The report's section on a strategy, under one set of scenarios or several."""

from collections.abc import Callable, Mapping, Sequence
from itertools import cycle, product
from typing import Any

import numpy as np
import xarray as xr
from bokeh.models import NumeralTickFormatter, Range1d

from distsig.io.display import Block, Heading, Remark, Table, figure, money_style
from distsig.report.assessment import Assessment
from distsig.report.figures import PALETTE, canvas, fan_chart, time_axis
from distsig.report.section import Chart, Charts, Section
from distsig.risk.portfolio.result import PortfolioResult, chance, glossary
from distsig.stats.quantiles import FAN_QUANTILES

_PERCENT, _NUMBER = "0.[00]%", "0,0.[000]"
_CURVES: dict[str, tuple[Callable[[xr.Dataset], xr.DataArray], str]] = {
    "Drift": (lambda curves: curves["drift"], _PERCENT),
    "Growth": (lambda curves: curves["growth"], _PERCENT),
    "Dispersion": (lambda curves: curves["dispersion"], _PERCENT),
    "5% quantile of wealth": (lambda curves: curves["wealth"].sel(quantile=0.05), _NUMBER),
    "Tail ratio, 1% to 5%": (lambda curves: curves["tail_ratio"], _NUMBER),
    "Median drawdown": (lambda curves: curves["median_drawdown"], _PERCENT),
}
_CHANCES = {
    "goal_probability": "Probability of being at the goal",
    "ruin_probability": "Probability of ruin",
}


def portfolio_sections(assessments: Sequence[Assessment]) -> list[Section]:
    """One for each strategy, which compares the scenario sets; before several, a table of all."""
    names = list(assessments[0].portfolios) if assessments else []
    sections = [
        portfolio_section({each.name: each.portfolios[name] for each in assessments}, name)
        for name in names
    ]
    return [_side_by_side(assessments, names), *sections] if len(names) > 1 else sections


def _side_by_side(assessments: Sequence[Assessment], names: list[str]) -> Section:
    rows = []
    for name, each in product(names, assessments):
        result = each.portfolios[name]
        last = result.measures.isel(horizon=int(result.measures["years"].values.argmax()))
        wealth = result.curves["wealth"].sel(time=last["years"].item(), quantile=[0.05, 0.5, 0.95])
        style = money_style(float(abs(wealth).max()) or 1)
        rows.append(
            [
                *(name, each.name, last["horizon"].item()),
                *(figure(value, style) for value in wealth.values),
                figure(last["median_drawdown"].item(), ".1%"),
                chance(last["ruin_probability"].item()),
            ]
        )
    header = ["strategy", "scenarios", "horizon", "5% wealth", "median", "95%", "median drawdown"]
    return Section("strategies", "Strategies", [Table([*header, "ruin"], rows, 3)])


def portfolio_section(results: Mapping[str, PortfolioResult], name: str | None = None) -> Section:
    """`results` are of one strategy, by the name of the scenarios."""
    every = [result.curves for result in results.values()]
    strategy, several = next(iter(results.values())).strategy, len(results) > 1
    fans = {key: _fan(result) for key, result in results.items()}
    low, high = (
        float(pick([pick(fan.values.flat) for fan in fans.values()])) for pick in (min, max)
    )
    if low <= 0:  # on a linear scale, the luckiest paths would squash the ones that matter
        high = min(high, 2 * max(float(f.sel(quantile=0.75).max()) for f in fans.values()) or high)
    limits = (low, high)
    wealth = [Chart(key, fan_chart(fan, None, limits, "Wealth")) for key, fan in fans.items()]
    chances = [
        Chart(title, _lines([curves[key] for curves in every], _PERCENT))
        for key, title in _CHANCES.items()
        if key in every[0] and any(curves[key].any() for curves in every)
    ]
    curves = [
        Chart(title, _lines([*map(pick, every)], style)) for title, (pick, style) in _CURVES.items()
    ]
    legend = dict(zip(results, cycle(PALETTE))) if several else {}
    blocks: list[Block | Charts] = [
        Remark(strategy.describe()),
        Remark("The wealth's median, with bands that hold 25–75%, 5–95% and 1–99% of the paths:"),
        Charts(wealth, min(len(wealth), 2 if len(wealth) == 4 else 3)),
        *([Charts(chances, len(chances), legend)] if chances else []),
        Charts(curves, 3, legend),
        *glossary(strategy),
    ]
    for key, result in results.items():
        for block in result._tables():
            if several and isinstance(block, Heading):
                block = Heading(f"{key} · {block.text}")
            blocks.append(block)
    title = "Portfolio" if name is None else f"Portfolio: {name}"
    return Section("portfolio" if name is None else f"portfolio-{name}", title, blocks)


def _fan(result: PortfolioResult) -> xr.DataArray:
    wealth = result.curves["wealth"].sel(quantile=list(FAN_QUANTILES))
    start = xr.full_like(wealth[:1], result.strategy.initial).assign_coords(time=[0.0])
    return xr.concat([start, wealth], "time")


def _lines(curves: list[xr.DataArray], style: str) -> Any:
    plot = canvas(230, x_range=(0, max(float(c["time"][-1]) for c in curves)))
    time_axis(plot, max(curves, key=lambda curve: float(curve["time"][-1]))["time"].values)
    plot.yaxis.formatter = NumeralTickFormatter(format=style)
    for curve, colour in zip(curves, cycle(PALETTE)):
        plot.line(curve["time"].values, curve.values, color=colour, line_width=2)
    known = np.concatenate([curve.values[np.isfinite(curve.values)] for curve in curves])
    # A flat curve is not to be blown up until its sampling noise looks like a trend.
    if known.size and np.ptp(known) < (least := 0.3 * abs(known).max() or 0.01):
        plot.y_range = Range1d(
            (known.min() + known.max() - 1.1 * least) / 2,
            (known.min() + known.max() + 1.1 * least) / 2,
        )
    return plot
