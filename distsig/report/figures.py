"""Bokeh figures. Users' text stays out of them: Bokeh would read ``$$`` in a label as TeX."""

from typing import Any

import numpy as np
import xarray as xr
from bokeh.models import ColumnDataSource, CustomJSTickFormatter, FixedTicker, HoverTool
from bokeh.plotting import figure

from distsig.core.arrays import Floats
from distsig.validation.result import AssetTest

Trace = tuple[Floats, Floats]

BLUE, INK, RED, GREY = "#2563a8", "#1c2430", "#b3261e", "#667085"
PALETTE = (BLUE, "#d9730d", "#2e7d5b", "#8e44ad", RED, "#1aa3b8", "#8a6d3b", GREY)
"""For curves that are compared; the page, not the figure, says which is which."""
BANDS = ((0.01, 0.99, 0.13), (0.05, 0.95, 0.17), (0.25, 0.75, 0.24))


def canvas(height: int, **options: Any) -> Any:
    """An empty figure in the report's style."""
    plot = figure(
        height=height, sizing_mode="stretch_width", tools="", toolbar_location=None, **options
    )
    plot.outline_line_color = None
    plot.grid.grid_line_color = "#e9ecf1"
    plot.axis.axis_line_color = plot.axis.major_tick_line_color = "#c3c9d4"
    plot.axis.minor_tick_line_color = None
    plot.axis.axis_label_text_font_style = "normal"
    plot.axis.axis_label_text_color = plot.axis.major_label_text_color = GREY
    plot.axis.axis_label_text_font_size = "12px"
    plot.min_border_right = 14
    return plot


def round_ticks(low: float, high: float) -> list[float]:
    """Round numbers for a logarithmic axis, as many as fit."""
    decades = range(int(np.floor(np.log10(low))), int(np.ceil(np.log10(high))) + 1)
    for digits in ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,)):
        ticks = [d * 10.0**k for k in decades for d in digits if low <= d * 10.0**k <= high]
        if len(ticks) <= 8:
            break
    return ticks[:: 1 + len(ticks) // 10]


def plain_numbers() -> Any:
    """Tick labels with thousands separators, and never an exponent."""
    code = "return Number(tick.toPrecision(8)).toLocaleString('en', {maximumFractionDigits: 12})"
    return CustomJSTickFormatter(code=code)


def time_axis(plot: Any, years: Floats) -> None:
    """Label a short axis of years in months or trading days."""
    for label, per_year, longest in (("Months", 12, 18), ("Trading days", 252, 378)):
        counts = years * per_year
        if counts[-1] <= longest + 0.5 and np.allclose(counts, counts.round()):
            stride = next(n for n in (1, 2, 3, 5, 10, 20, 50) if counts[-1] / n < 8)
            ticks = [n / per_year for n in range(0, round(counts[-1]) + 1, stride)]
            plot.xaxis.ticker = plot.xgrid.ticker = FixedTicker(ticks=ticks)
            plot.xaxis.formatter = CustomJSTickFormatter(
                code=f"return (tick * {per_year}).toFixed()"
            )
            plot.xaxis.axis_label = label
            return
    plot.xaxis.axis_label = "Years"


def fan_chart(
    quantiles: xr.DataArray,
    history: Trace | None,
    limits: tuple[float, float],
    label: str | None = None,
) -> Any:
    """Quantile bands (time, quantile) of one asset, with a stretch of history over them."""
    low, high = limits
    label = label or str(quantiles["kind"].item()).capitalize()
    logarithmic = label != "Level" and high > 4 * low > 0
    margin = 0.04 * (high - low) or 0.01 * abs(high) or 1.0
    times = quantiles["time"].values
    plot = canvas(
        250,
        x_range=(0, times[-1]),
        y_range=(low / 1.1, high * 1.1) if logarithmic else (low - margin, high + margin),
        y_axis_type="log" if logarithmic else "linear",
        y_axis_label=label + (" (log scale)" if logarithmic else ""),
    )
    time_axis(plot, times)
    if logarithmic:
        plot.yaxis.ticker = plot.ygrid.ticker = FixedTicker(ticks=round_ticks(low, high))
    plot.yaxis.formatter = plain_numbers()

    names = {share: f"q{round(100 * share)}" for share in quantiles["quantile"].values}
    columns = {name: quantiles.sel(quantile=share).values for share, name in names.items()}
    source = ColumnDataSource({"years": times, **columns})
    for lower, upper, alpha in BANDS:
        plot.varea("years", names[lower], names[upper], source=source, color=BLUE, alpha=alpha)
    median = plot.line("years", names[0.5], source=source, color=BLUE, line_width=2)
    if history is not None:
        plot.line(*history, color=INK, line_width=1.3)
    tips = [(f"{share:.0%}", f"@{name}{{0,0.000}}") for share, name in reversed(names.items())]
    tips = [("years", "@years{0.00}"), *tips]
    plot.add_tools(HoverTool(renderers=[median], tooltips=tips, mode="vline"))
    return plot


def null_chart(test: AssetTest, statistic: str) -> Any:
    """The null distribution of a statistic, its rejection threshold, and the observed value."""
    assert test.null is not None
    limit = float(test.null.max()) if test.threshold is None else test.threshold
    low, high = float(test.null.min()), max(float(np.quantile(test.null, 0.999)), limit)
    high = high if high > low else low + 1
    counts, edges = np.histogram(test.null, bins=60, range=(low, high))
    shares, width = counts / len(test.null), high - low
    # A far-off statistic is drawn at the edge, so that the distribution stays visible.
    shown = min(max(test.statistic, low - 0.5 * width), high + 0.5 * width)
    left, right = min(low, shown) - 0.04 * width, max(high, shown) + 0.04 * width
    top = 1.25 * shares.max()
    plot = canvas(190, x_range=(left, right), y_range=(0, top), x_axis_label=statistic)
    plot.yaxis.visible = plot.ygrid.visible = False
    if test.threshold is not None:
        plot.quad(left=limit, right=right, bottom=0, top=top, color=RED, alpha=0.07)
        plot.line([limit] * 2, [0, top], color=RED, line_dash="dashed")
    plot.quad(left=edges[:-1], right=edges[1:], bottom=0, top=shares, color="#9db9da")
    plot.line([shown] * 2, [0, top], color=INK, line_width=2)
    on_left = shown < (left + right) / 2
    plot.text(
        [shown],
        [top],
        [
            f"observed {test.statistic:.3g}"
            + (" (off the scale)" if shown != test.statistic else "")
        ],
        x_offset=6 if on_left else -6,
        y_offset=4,
        text_align="left" if on_left else "right",
        text_baseline="top",
        text_font_size="12px",
        text_color=INK,
    )
    return plot
