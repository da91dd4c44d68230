"""The self-contained HTML report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np
import xarray as xr
from bokeh.embed import components
from bokeh.resources import Resources
from jinja2 import Environment, PackageLoader, StrictUndefined

from distsig._version import __version__
from distsig.cube.grid import format_span
from distsig.report import tables
from distsig.report.assessment import Assessment
from distsig.report.figures import Trace, fan_chart, null_chart
from distsig.validation.result import format_p

MAX_CHARTED_ASSETS = 30
_DAYS_A_YEAR = 365.25


@dataclass(frozen=True)
class _Panel:
    asset: str
    model: str
    plot: Any
    remark: str = ""


def render_report(
    title: str,
    assessments: Sequence[Assessment],
    history: xr.DataArray | None = None,
    inputs: Mapping[str, str] | None = None,
) -> str:
    """One page that needs no network: verdicts, fan charts, null distributions and risk tables."""
    every_asset = list(dict.fromkeys(a for each in assessments for a in each.layout.assets))
    assets = every_asset[:MAX_CHARTED_ASSETS]
    fans = [panel for asset in assets for panel in _fans(asset, assessments, history)]
    nulls = [
        _Panel(asset, each.name, null_chart(test), f"p = {format_p(test.p_value)}")
        for asset in assets
        for each in assessments
        for test in (each.validation.tests if each.validation else ())
        if test.asset == asset
    ]
    script, divs = components({panel.plot.id: panel.plot for panel in (*fans, *nulls)})
    environment = Environment(
        loader=PackageLoader("distsig.report", "."), autoescape=True, undefined=StrictUndefined
    )
    environment.filters.update(
        p=format_p, percent=tables.percent, span=format_span, losses=tables.losses
    )
    tested = [each for each in assessments if each.validation]
    notes = [each.validation.notes for each in tested if each.validation]
    return environment.get_template("report.html.j2").render(
        title=title,
        assessments=assessments,
        tested=tested,
        shared_notes=[n for n in notes[0] if all(n in each for each in notes)] if notes else [],
        measured=[each for each in assessments if each.risk is not None],
        fans=fans,
        nulls=nulls,
        columns=3 if len(assessments) % 3 == 0 or (len(assessments) == 1 < len(assets) - 3) else 2,
        uncharted=len(every_asset) - len(assets),
        inputs=inputs or {},
        version=__version__,
        made=f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
        bokeh=Resources(mode="inline", components=["bokeh"], log_level="warn").render_js(),
        script=script,
        divs=divs,
    )


def _fans(
    asset: str, assessments: Sequence[Assessment], history: xr.DataArray | None
) -> list[_Panel]:
    """One asset's chart for each scenario set, all on one scale."""
    having = [each for each in assessments if asset in each.layout.assets]
    overlays = [_recent_history(asset, each, history) for each in having]
    drawn = [each.fan.sel(asset=asset).values.ravel() for each in having]
    drawn += [trace[1] for trace, _ in overlays if trace is not None]
    limits = (float(np.concatenate(drawn).min()), float(np.concatenate(drawn).max()))
    return [
        _Panel(asset, each.name, fan_chart(each.fan.sel(asset=asset), trace, limits), remark)
        for each, (trace, remark) in zip(having, overlays, strict=True)
    ]


def _recent_history(
    asset: str, assessment: Assessment, history: xr.DataArray | None
) -> tuple[Trace | None, str]:
    """The last stretch of history as long as the scenarios, moved to their starting point."""
    tests = assessment.validation.tests if assessment.validation else ()
    column = next((test.column for test in tests if test.asset == asset), None)
    if history is None or column is None:
        return None, ""
    dates = history.indexes["date"]
    ages = ((dates[-1] - dates).days / _DAYS_A_YEAR).to_numpy()
    rows = np.flatnonzero(ages <= float(assessment.layout.grid.horizon) + 3 / _DAYS_A_YEAR)
    if len(rows) < 2:
        return None, ""
    values = history.sel(asset=column).values[rows]
    start = assessment.fan.sel(asset=asset, quantile=0.5).values[0]
    is_price = assessment.layout.kinds[assessment.layout.position(asset)] == "price"
    moved = values / values[0] * start if is_price else values - values[0] + start
    return (ages[rows[0]] - ages[rows], moved), f"history from {dates[rows[0]]:%Y-%m-%d}"
