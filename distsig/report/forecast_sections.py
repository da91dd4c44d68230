"""The report's sections on forecasts of volatility and on shadowing futures."""

from itertools import cycle
from typing import Any

import numpy as np
import xarray as xr
from bokeh.models import NumeralTickFormatter

from distsig.cube.grid import format_span
from distsig.forecast.contest_result import ForecastResult
from distsig.forecast.shadowing.shadows import Shadows
from distsig.forecast.shadowing.weights import weighted_quantiles
from distsig.report.figures import BANDS, BLUE, INK, PALETTE, canvas, plain_numbers
from distsig.report.section import Chart, Charts, Section

_NEAREST_DRAWN = 5
_PAST_DRAWN = 30


def forecast_section(result: ForecastResult) -> Section:
    """The leaderboard, over a chart of the forecasts for each horizon."""
    colours = dict(zip(result.forecasts["model"].values.tolist(), cycle(PALETTE)))
    charts = [
        Chart(
            f"Volatility over the next {horizon}",
            _forecasts(result.forecasts.sel(horizon=horizon), colours, result.kind),
        )
        for horizon in result.forecasts["horizon"].values.tolist()
    ]
    opening, table, *closing = result._blocks()
    grid = Charts(charts, 1, {"realised": "#b8bfcc", **colours})
    return Section("forecast", "Volatility forecasts", [opening, table, grid, *closing])


def _forecasts(found: xr.Dataset, colours: dict[str, str], kind: str) -> Any:
    scored = found.isel(date=np.isfinite(found["realised"].values))
    dates, plot = scored["date"].values, canvas(280, x_axis_type="datetime")
    plot.x_range.range_padding, plot.y_range.start = 0.01, 0
    plot.yaxis.formatter = NumeralTickFormatter(format="0%") if kind == "price" else plain_numbers()
    plot.varea(dates, 0, scored["realised"].values.astype(np.float32), color="#b8bfcc", alpha=0.6)
    for model, colour in colours.items():
        values = scored["forecast"].sel(model=model).values.astype(np.float32)
        plot.line(dates, values, color=colour, line_width=1.1, line_join="bevel")
    return plot


def shadows_section(result: Shadows) -> Section:
    """The past and the fan of its futures, over their risk."""
    steps = np.arange(result.paths.shape[1])
    plot = canvas(340, x_axis_label=f"Steps of {format_span(result.step)} from the date")
    plot.x_range.range_padding, plot.yaxis.formatter = 0.02, plain_numbers()

    def quantiles(*shares: float) -> Any:
        return np.array([weighted_quantiles(x, result.weights, shares) for x in result.paths.T]).T

    for low, high, alpha in BANDS:
        plot.varea(steps, *quantiles(low, high), color=BLUE, alpha=alpha)
    for path in result.paths[:_NEAREST_DRAWN]:
        plot.line(steps, path, color=INK, alpha=0.3)
    plot.line(steps, quantiles(0.5)[0], color=BLUE, line_width=2)
    past = result.past[-max(_PAST_DRAWN, 2 * len(steps)) :]
    plot.line(np.arange(1 - len(past), 1), past, color=INK, line_width=1.5)
    remark = "The bands hold 50%, 90% and 98% of the weight. The five nearest futures are grey."
    opening, *rest = result._blocks()
    chart = Charts([Chart("The past and its futures", plot, remark)], 1)
    return Section("shadows", "Conditional risk", [opening, chart, *rest])
