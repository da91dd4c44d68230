"""The report's section on outliers."""

from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, HoverTool, NumeralTickFormatter

from distsig.io.display import Block, figure, loss_style, remarks
from distsig.report.figures import BLUE, GREY, RED, canvas
from distsig.report.section import Chart, Charts, Section
from distsig.risk.outliers_result import AssetOutliers, OutlierResult

_LEGEND = {"Low outlier": RED, "High outlier": BLUE}


def outlier_section(result: OutlierResult) -> Section:
    """For each asset: a summary, its returns with the outliers marked, and their list."""
    blocks: list[Block | Charts] = []
    for found in result.assets.values():
        heading, summary, *table = found.blocks()
        noun = "Returns" if found.returns.kind == "price" else "Changes"
        remark = "The dashed lines are the threshold. Point at a mark for its date."
        chart = Chart(f"{noun} of {found.returns.asset}", _plot(found), remark)
        blocks += [heading, summary, Charts([chart], columns=1, legend=_LEGEND), *table]
    return Section("outliers", "Outliers", [*blocks, *remarks(result.cautions, result.notes)])


def _plot(found: AssetOutliers) -> Any:
    returns, yardstick, rows = found.returns, found.yardstick, found.rows()
    dates, is_price = returns.dates.to_numpy(), returns.kind == "price"
    plot = canvas(300, x_axis_type="datetime", y_axis_label="Return" if is_price else "Change")
    plot.x_range.range_padding = 0.02
    if is_price:
        plot.yaxis.formatter = NumeralTickFormatter(format="0.[00]%")
    plot.line(dates, returns.values.astype(np.float32), color=GREY, alpha=0.6, line_join="bevel")
    for sign in (-1, 1):
        limit = yardstick.centre + sign * yardstick.threshold * yardstick.deviation
        plot.line(dates[[0, -1]], [limit] * 2, color=GREY, line_dash="dashed")
    source = ColumnDataSource(
        {
            "x": dates[found.apart],
            "y": returns.values[found.apart],
            "date": list(rows["date"]),
            "move": [figure(value, loss_style(returns.kind)) for value in rows["return"]],
            "deviations": rows["size"].to_numpy(),
            "colour": [RED if side == "low" else BLUE for side in rows["side"]],
        }
    )
    marks = plot.scatter("x", "y", source=source, color="colour", size=7)
    tips = [("date", "@date"), ("move", "@move"), ("standard deviations", "@deviations{0.0}")]
    plot.add_tools(HoverTool(renderers=[marks], tooltips=tips))
    return plot
