"""The report's sections on forecasts of volatility and on shadowing futures."""

from typing import Any

import numpy as np
import xarray as xr
from bokeh.models import NumeralTickFormatter

from distsig.cube.grid import format_span
from distsig.forecast.contest.result import ForecastResult
from distsig.forecast.shadowing.shadows import Shadows
from distsig.forecast.shadowing.weights import weighted_quantiles
from distsig.io.display import Block
from distsig.report.figures import BANDS, BLUE, INK, PALETTE, canvas, plain_numbers
from distsig.report.section import Chart, Charts, Section

_NEAREST_DRAWN = 5
_PAST_DRAWN = 30
_RIVALS_DRAWN = 5
_PALE = "#b8bfcc"


def forecast_section(result: ForecastResult) -> Section:
    """The forecasts, then each leaderboard with its charts."""
    chosen = result.outlook.set_index(["asset", "horizon"])
    blocks: list[Block | Charts] = [*result._opening()]
    for board, shown in result._boards():
        blocks += shown
        asset, horizon = board.iloc[0][["asset", "horizon"]]
        if (asset, horizon) not in chosen.index:
            continue
        found, latest = (
            result.forecasts.sel(asset=asset, horizon=horizon).dropna("date", how="all"),
            chosen.loc[asset, horizon],
        )
        caption = f"Volatility over the next {horizon}"
        chart = Chart(caption, _forecasts(found, latest), "The bar is the last date's interval.")
        blocks.append(Charts([chart], 1, {"realised": _PALE, latest["model"]: BLUE}))
        blocks += _race(
            found, board.loc[board["failure"].isna(), "model"].tolist(), latest["model"]
        )
    return Section("forecast", "Volatility forecasts", [*blocks, *result._closing()])


def _scored(found: xr.Dataset) -> xr.Dataset:
    return found.isel(date=np.isfinite(found["realised"].values))


def _forecasts(found: xr.Dataset, latest: Any) -> Any:
    scored, last = _scored(found), found["date"].values[-1]
    dates, plot = scored["date"].values, canvas(260, x_axis_type="datetime")
    plot.x_range.range_padding, plot.y_range.start = 0.02, 0
    in_percent = found["kind"] == "price"
    plot.yaxis.formatter = NumeralTickFormatter(format="0[.]0%") if in_percent else plain_numbers()
    plot.varea(dates, 0, scored["realised"].values.astype(np.float32), color=_PALE, alpha=0.6)
    values = scored["forecast"].sel(model=latest["model"]).values.astype(np.float32)
    plot.line(dates, values, color=BLUE, line_width=1.1, line_join="bevel")
    plot.line([last, last], [latest["low"], latest["high"]], color=INK, line_width=2)
    plot.scatter([last], [latest["forecast"]], color=INK, size=7)
    return plot


def _race(found: xr.Dataset, ranked: list[str], chosen: str) -> list[Charts]:
    """When each of the leaders won its lead: often it is in one crisis."""
    if "har" not in ranked or len(ranked) < 2:
        return []
    scored = _scored(found)
    errors = (scored["forecast"] - scored["realised"]) ** 2
    total = scored["realised"].var() * scored.sizes["date"]
    leads = (errors.sel(model="har", drop=True) - errors).cumsum("date") / total
    rivals = [name for name in dict.fromkeys([chosen, *ranked]) if name != "har"][:_RIVALS_DRAWN]
    colours = dict(zip(rivals, PALETTE[chosen == "har" :], strict=False))
    plot = canvas(220, x_axis_type="datetime")
    plot.x_range.range_padding, plot.yaxis.formatter = 0.02, plain_numbers()
    dates = scored["date"].values
    plot.line(dates[[0, -1]], [0, 0], color=INK, line_dash="dashed")
    for name, colour in colours.items():
        values = leads.sel(model=name).values.astype(np.float32)
        plot.line(dates, values, color=colour, line_width=1.5, line_join="bevel")
    remark = "Each line ends at the difference in R². A lead won in one step rests on one episode."
    return [Charts([Chart("The running lead over HAR", plot, remark)], 1, colours)]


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
