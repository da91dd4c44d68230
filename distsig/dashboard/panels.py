"""Results as pieces of the page, with the report's tables and figures."""

import shlex
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from bokeh.core.types import ID
from bokeh.embed import json_item
from bokeh.models import NumeralTickFormatter
from markupsafe import Markup

from distsig.core.checks import one_of
from distsig.cube.grid import parse_span
from distsig.io.display import Block, Heading, Remark, loss_style, percent
from distsig.report import tables
from distsig.report.figures import (
    BLUE,
    GREY,
    PALETTE,
    canvas,
    fan_chart,
    null_chart,
    plain_numbers,
    time_axis,
)
from distsig.report.overview import Tile
from distsig.report.page import recent_history, templates
from distsig.report.section import Chart, Charts, Section
from distsig.report.validation_figures import FACT_TITLES, fact_chart
from distsig.risk.measures import risk_table
from distsig.risk.request import PORTFOLIO
from distsig.risk.tails import loss_cells, thin_tail
from distsig.validation.checks import Checks
from distsig.validation.result import ValidationResult, format_p

_HEIGHT = 280


def panel(blocks: Sequence[Block | Charts], **extras: Any) -> dict[str, Any]:
    """Markup, and the figures that the page's script puts into it."""
    plots = Section("", "", blocks).plots
    divs = {plot.id: Markup('<div id="plot-{}"></div>').format(plot.id) for plot in plots}
    values = {"tiles": (), "verdict": None, "command": None, **extras}
    html = templates().get_template("panel.html.j2").render(blocks=blocks, divs=divs, **values)
    return {"html": html, "plots": [json_item(plot, ID(f"plot-{plot.id}")) for plot in plots]}


def risk_panel(risk: xr.Dataset, *, asset: str, store: str | None) -> dict[str, Any]:
    """One asset's VaR and ES over the table of all, and the command that prints that table."""
    assets = risk["asset"].values.tolist()
    row = risk_table(risk).to_dict("records")[assets.index(one_of("asset", asset, assets))]
    cells, band = loss_cells(row, loss_style(row["kind"])), percent(risk.attrs["confidence"])
    about = f"{asset}, {row['horizon']}, {percent(row['level'])}"
    tiles = [
        Tile(f"Value at risk · {about}", cells[0], f"{band} interval: {cells[1]}"),
        Tile(f"Expected shortfall · {about}", cells[2], f"{band} interval: {cells[3]}"),
        Tile("Paths", f"{risk.attrs['paths']:,}", f"{row['tail_paths']:,.10g} in the tail"),
    ]
    cautions = [Remark(text, caution=True) for text in thin_tail(row["tail_paths"], "paths")]
    words = [
        "distsig",
        "risk",
        str(store),
        "--level",
        str(row["level"]),
        "--horizon",
        row["horizon"],
    ]
    for name, share in zip(assets, risk.attrs.get("weights", ()), strict=False):
        words += ["--weight", f"{name}={share}"] * bool(share)
    words += ["--confidence", str(risk.attrs["confidence"])] * (band != "95%")
    return panel([*cautions, tables.losses(risk)], tiles=tiles, command=store and shlex.join(words))


def _mark(plot: Any, horizon: str) -> Any:
    plot.height = _HEIGHT
    plot.vspan([float(parse_span(horizon))], line_color=GREY, line_dash="dashed")
    return plot


def fan_panel(
    found: tuple[xr.DataArray, dict[str, str]],
    *,
    history: xr.DataArray | None,
    asset: str | None,
    horizon: str,
) -> dict[str, Any]:
    """The fan of an asset, with the end of its history; or that of the portfolio."""
    fans, columns = found
    fan, trace, remark = fans.isel(asset=0), None, "bought and held"
    if asset is not None:
        fan, remark = fans.sel(asset=one_of("asset", asset, fans["asset"].values)), ""
        if history is not None and asset in columns:
            trace, remark = recent_history(fan, history.sel(asset=columns[asset]))
    drawn = np.concatenate([fan.values.ravel(), () if trace is None else trace[1]])
    plot = fan_chart(fan, trace, (drawn.min(), drawn.max()), None if asset else "Wealth")
    text = "The median, and bands of 25–75%, 5–95% and 1–99% of the paths."
    text += " The dark line is the latest history." * (trace is not None)
    return panel(
        [Charts([Chart(asset or PORTFOLIO, _mark(plot, horizon), remark)], 1), Remark(text)]
    )


def curve_panel(risk: xr.Dataset, *, asset: str, horizon: str) -> dict[str, Any]:
    """VaR and ES of one asset against the horizon."""
    own = risk.sel(asset=one_of("asset", asset, risk["asset"].values)).isel(level=0)
    years = np.append(0, own["years"].values)
    plot = canvas(_HEIGHT, x_range=(0, years[-1]), y_axis_label="Loss")
    time_axis(plot, years)
    shares = own["kind"].item() == "price"
    plot.yaxis.formatter = NumeralTickFormatter(format="0.[0]%") if shares else plain_numbers()
    for name, colour in (("value_at_risk", BLUE), ("expected_shortfall", PALETTE[1])):
        plot.line(years, np.append(0, own[name].values), color=colour, line_width=2)
    chart = Chart(asset, _mark(plot, horizon), f"at {percent(own['level'].item())}")
    return panel(
        [Charts([chart], 1), Remark("VaR is blue and ES orange. A negative loss is a gain.")]
    )


def verdict_panel(result: ValidationResult, *, model: str, asset: str | None) -> dict[str, Any]:
    """The verdict with its reasons, and nulls: of this asset, the worst other, and all together."""
    tests = [t for t in result.tests if t.null is not None]
    own = sorted(
        (t for t in tests if t.column), key=lambda t: (t.asset != asset, t.adjusted_p_value)
    )
    charts = [
        Chart(
            f"Null distribution · {test.asset}",
            null_chart(test, result.header[1]),
            f"p = {format_p(test.adjusted_p_value)}",
        )
        for test in (*own[:2], *(t for t in tests if t.column is None))
    ]
    text = (
        "The bars show the values that the statistic takes by chance. A part is rejected when the "
        "observed value lies in the red zone."
    )
    blocks: list[Block | Charts] = [Charts(charts, 1), Remark(text)] if charts else []
    return panel(blocks, verdict=(model, result))


def facts_panel(found: tuple[Checks, str], *, asset: str | None) -> dict[str, Any]:
    """The stylised facts of one asset."""
    checks, step = found
    if checks.facts.empty or asset not in set(checks.facts["asset"]):
        return panel([Remark("Choose an asset that is tested against the history.")])
    groups = dict(iter(checks.facts[checks.facts["asset"] == asset].groupby("fact")))
    charts = [
        Chart(title, fact_chart(fact, groups[fact], step))
        for fact, title in FACT_TITLES.items()
        if fact in groups
    ]
    text = "The history is dark. The scenarios' median and 95% band are blue."
    return panel([Heading(str(asset)), Remark(text), Charts(charts, 4)])
