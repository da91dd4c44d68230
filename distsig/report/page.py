"""The self-contained HTML report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from bokeh.embed import components
from bokeh.resources import Resources
from jinja2 import Environment, PackageLoader, StrictUndefined

from distsig._version import __version__
from distsig.cube.grid import CALENDAR_DAYS, format_span
from distsig.io.display import Heading, Remark, Table, percent
from distsig.models import Model
from distsig.report import tables
from distsig.report.assessment import Assessment, leading_cautions, ranked
from distsig.report.figures import Trace, fan_chart, null_chart
from distsig.report.overview import tiles
from distsig.report.portfolio_section import portfolio_sections
from distsig.report.section import Charts, Section
from distsig.report.validation_figures import FACT_TITLES, fact_chart, power_chart
from distsig.risk.tails import thin_tail
from distsig.validation.result import format_p

MAX_CHARTED_ASSETS = 30
MAX_FACT_ASSETS = 3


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
    sections: Sequence[Section] = (),
    *,
    lead: Sequence[Section] = (),
    results: Mapping[str, Any] | None = None,
) -> str:
    """One page that needs no network: `lead`, verdicts, strategies, fans, risk and `sections`.

    A run's `results` give the page its date, its headline figures and the job's own cautions.
    """
    every_asset = list(dict.fromkeys(a for each in assessments for a in each.layout.assets))
    assets = every_asset[:MAX_CHARTED_ASSETS]
    fans = [panel for asset in assets for panel in _fans(asset, assessments, history)]
    tested = ranked(assessments)
    verdicts = {each.name: each.validation for each in assessments if each.validation}
    nulls = [
        _Panel(
            test.asset,
            name,
            null_chart(test, result.header[1]),
            f"p = {format_p(test.adjusted_p_value)}",
        )
        for name, result in verdicts.items()
        for test in result.tests
        if test.null is not None and (test.asset in assets or test.column is None)
    ]
    nulls.sort(
        key=lambda panel: assets.index(panel.asset) if panel.asset in assets else len(assets)
    )
    strategies = portfolio_sections(assessments)
    facts = {each.name: _facts(each) for each in assessments}
    panels = [*fans, *nulls, *(p for each in facts.values() for row in each.values() for p in row)]

    def shared(name: str) -> list[str]:
        lists = [getattr(result, name) for result in verdicts.values()]
        return [line for line in lists[0] if all(line in each for each in lists)] if lists else []

    return _render(
        "report.html.j2",
        [
            *(panel.plot for panel in panels),
            *(p for each in (*strategies, *sections) for p in each.plots),
        ],
        sections=sections,
        lead=lead,
        cautions=dict.fromkeys((results or {}).get("cautions", ())) | leading_cautions(assessments),
        tiles=tiles(results) if results else [],
        as_of=results and results["as_of"],
        span=results and results["history"],
        title=title,
        assessments=assessments,
        tested=tested,
        strategies=strategies,
        shared_spots=shared("blind_spots"),
        shared_notes=shared("notes"),
        measured=[each for each in assessments if each.risk is not None],
        fans=fans,
        nulls=nulls,
        facts=facts,
        columns=3 if len(assessments) % 3 == 0 or (len(assessments) == 1 < len(assets) - 3) else 2,
        uncharted=len(every_asset) - len(assets),
        inputs=inputs or {},
    )


def render_power(
    study: pd.DataFrame, model: Model, truth: Model, settings: Mapping[str, Any]
) -> str:
    """A page with the plot and the table of a study of size or power."""
    plot = power_chart(study)
    title = f"Size of the test on {model.name}"
    if truth != model:
        title = f"Power of the test: {model.name} scenarios against {truth.name} histories"
    values = {"study": study, "model": model, "truth": truth, "settings": settings}
    return _render("power.html.j2", [plot], title=title, plot=plot, **values)


@cache
def templates() -> Environment:
    """The page templates, which escape whatever they are given."""
    environment = Environment(
        loader=PackageLoader("distsig.report", "."), autoescape=True, undefined=StrictUndefined
    )
    environment.filters.update(p=format_p, percent=percent, span=format_span)
    environment.globals.update(tables=tables, thin_tail=thin_tail)
    for kind in (Charts, Heading, Remark, Table):
        environment.tests[kind.__name__.lower()] = lambda block, kind=kind: isinstance(block, kind)
    return environment


def _render(template: str, plots: list[Any], **values: Any) -> str:
    # One by one: Bokeh takes quadratic time to put many plots in one document.
    embedded = {plot.id: components(plot) for plot in plots}
    return (
        templates()
        .get_template(template)
        .render(
            version=__version__,
            made=f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
            bokeh=Resources(mode="inline", components=["bokeh"], log_level="warn").render_js(),
            script="\n".join(script for script, _ in embedded.values()),
            divs={key: div for key, (_, div) in embedded.items()},
            **values,
        )
    )


def _facts(assessment: Assessment) -> dict[str, list[_Panel]]:
    """Charts of the stylised facts of the assets that fit the history worst."""
    result, checks = assessment.validation, assessment.checks
    if result is None or checks is None or checks.facts.empty:
        return {}
    tests = sorted(result.tests, key=lambda test: test.adjusted_p_value)
    names = dict.fromkeys([*(t.asset for t in tests if t.column), *checks.facts["asset"]])
    groups = dict(iter(checks.facts.groupby(["asset", "fact"])))
    return {
        asset: [
            _Panel(asset, title, fact_chart(fact, groups[asset, fact], result.settings["step"]))
            for fact, title in FACT_TITLES.items()
            if (asset, fact) in groups
        ]
        for asset in list(names)[:MAX_FACT_ASSETS]
    }


def _fans(
    asset: str, assessments: Sequence[Assessment], history: xr.DataArray | None
) -> list[_Panel]:
    """One asset's chart for each scenario set, on one scale. A price's is relative to its start."""
    having = [each for each in assessments if asset in each.layout.assets]
    overlays = [_overlay(asset, each, history) for each in having]
    fans = [each.fan.sel(asset=asset) for each in having]
    units = [fan.sel(quantile=0.5).values[0] if fan["kind"] == "price" else 1.0 for fan in fans]
    drawn = np.concatenate(
        [
            np.append(fan.values, [] if trace is None else trace[1]) / unit
            for fan, (trace, _), unit in zip(fans, overlays, units, strict=True)
        ]
    )
    limits = [(float(drawn.min() * unit), float(drawn.max() * unit)) for unit in units]
    return [
        _Panel(asset, each.name, fan_chart(fan, trace, own), remark)
        for each, fan, (trace, remark), own in zip(having, fans, overlays, limits, strict=True)
    ]


def _overlay(
    asset: str, assessment: Assessment, history: xr.DataArray | None
) -> tuple[Trace | None, str]:
    tests = assessment.validation.tests if assessment.validation else ()
    column = next((test.column for test in tests if test.asset == asset), None)
    if history is None or column is None:
        return None, ""
    return recent_history(assessment.fan.sel(asset=asset), history.sel(asset=column))


def recent_history(fan: xr.DataArray, series: xr.DataArray) -> tuple[Trace | None, str]:
    """The last stretch of a series as long as one asset's fan, moved to its starting point."""
    series = series.dropna("date")
    dates = series.indexes["date"]
    ages = ((dates[-1] - dates).days / CALENDAR_DAYS).to_numpy()
    rows = np.flatnonzero(ages <= fan["time"].values[-1] + 3 / CALENDAR_DAYS)
    if len(rows) < 2:
        return None, ""
    values, start = series.values[rows], fan.sel(quantile=0.5).values[0]
    is_price = fan["kind"].item() == "price"
    moved = values / values[0] * start if is_price else values - values[0] + start
    return (ages[rows[0]] - ages[rows], moved), f"history from {dates[rows[0]]:%Y-%m-%d}"
