"""The report's section on a delta-gamma-normal book."""

from typing import Any

import numpy as np
import pandas as pd
from bokeh.models import BasicTickFormatter, FixedTicker

from distsig.io.display import percent
from distsig.report.figures import BLUE, GREY, canvas, round_ticks
from distsig.report.section import Chart, Charts, Section
from distsig.risk.delta_gamma_result import DeltaGammaResult


def delta_gamma_section(result: DeltaGammaResult) -> Section:
    """The result's tables, with VaR and ES against the tail's probability."""
    asked = result.to_frame()
    tails = 1 - asked["level"]
    grid = np.geomspace(min(1e-4, tails.min()), np.clip(tails.max(), 0.1, 0.5), 19)
    curve = result.curve((1 - grid).tolist())
    charts = [
        Chart(caption, _chart(curve, asked, name, linear), "dots mark the table's levels")
        for caption, name, linear in (
            ("Value at risk", "value_at_risk", "delta_normal_var"),
            ("Expected shortfall", "expected_shortfall", "delta_normal_es"),
        )
    ]
    grids = Charts(charts, legend={"delta-gamma": BLUE, "delta-normal": GREY})
    return Section("delta-gamma", "Delta-gamma risk", [*result.summary(), grids, *result.details()])


def _chart(curve: pd.DataFrame, asked: pd.DataFrame, name: str, linear: str) -> Any:
    tails = 1 - curve["level"].to_numpy()
    plot = canvas(
        280, x_axis_type="log", x_axis_label="Tail probability (log scale)", y_axis_label="Loss"
    )
    ticks = round_ticks(0.99 * tails.min(), 1.01 * tails.max())
    plot.xaxis.ticker = plot.xgrid.ticker = FixedTicker(ticks=ticks)
    plot.xaxis.major_label_overrides = {tick: percent(tick) for tick in ticks}
    plot.yaxis.formatter = BasicTickFormatter(power_limit_high=10)
    plot.line(tails, curve[linear].to_numpy(), color=GREY, line_width=2, line_dash="dashed")
    plot.line(tails, curve[name].to_numpy(), color=BLUE, line_width=2)
    plot.scatter(1 - asked["level"].to_numpy(), asked[name].to_numpy(), color=BLUE, size=7)
    return plot
