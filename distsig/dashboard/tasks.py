"""What each panel computes. These are the calls that the commands make, so the numbers agree."""

import hashlib
from collections.abc import Callable
from functools import partial
from typing import Any

import xarray as xr

from distsig.core.checks import one_of
from distsig.cube.grid import format_span
from distsig.cube.reduce import analyse
from distsig.cube.schema import check_cube
from distsig.dashboard import panels
from distsig.dashboard.choices import Choices, figures
from distsig.dashboard.engine import Task
from distsig.dashboard.subject import Subject
from distsig.dashboard.trend import past_runs, trend_panel
from distsig.errors import InputError
from distsig.io.remarks import remarks_on
from distsig.risk.measures import measure_risk
from distsig.risk.portfolio.schedule import portfolio_wealth
from distsig.risk.portfolio.strategy import Strategy
from distsig.risk.request import PORTFOLIO
from distsig.stats.quantiles import FAN_QUANTILES, chart_times, fan
from distsig.validation.checks import checks_analysis
from distsig.validation.comparison import Comparison
from distsig.validation.options import Options
from distsig.validation.procedure import Validation

_CURVE_POINTS = 16


def _task(data: Any, compute: Callable[[], Any], show: Callable[..., Any], **view: Any) -> Task:
    """`data` says what is computed, and `view` all else that the panel depends on."""
    name = getattr(show, "func", show).__name__
    key = hashlib.sha256(repr((name, data, view)).encode()).hexdigest()[:20]
    return Task(key, repr(data), compute, partial(show, **view))


def tasks_for(subject: Subject, chosen: Choices) -> dict[str, Task]:
    """By panel, in the order in which they are to be computed."""
    tasks = {}
    if subject.cubes:
        one_of("model", chosen.model, subject.cubes)
        tasks = _about_scenarios(subject, chosen)
    if subject.run is not None:
        known = figures(subject)
        asked = f"{chosen.model}, {chosen.asset}, {chosen.horizon}, {100 * chosen.level:.10g}%"
        question = known.get(chosen.figure, ("risk", asked, "value_at_risk"))
        # The run's portfolio is not the one on the page if the weights have been changed.
        reweighted = chosen.asset == PORTFOLIO and chosen.weights != subject.risk.weights
        if not subject.cubes and not chosen.figure:
            losses = (key for key in known.values() if key[2] == "value_at_risk")
            question = next(losses, next(iter(known.values()), question))
        elif reweighted and not chosen.figure:
            question = ("risk", "other weights", "value_at_risk")
        tasks["trend"] = _task("trend", partial(past_runs, subject), trend_panel, question=question)
    return tasks


def _about_scenarios(subject: Subject, chosen: Choices) -> dict[str, Task]:
    model, asset, cube = chosen.model, chosen.asset, subject.cubes[chosen.model]
    layout, history = check_cube(cube)[1], subject.history
    held = asset == PORTFOLIO and asset not in layout.assets

    def weights() -> dict[str, float] | None:
        for name in (name for name, share in chosen.weights.items() if share is None):
            raise InputError(f"The weight of {name!r} is not a number.")
        if held and not chosen.weights:
            raise InputError("Give the portfolio's weights.")
        return {name: share or 0.0 for name, share in chosen.weights.items()} or None

    def risk(horizons: list[str]) -> xr.Dataset:
        options = {"levels": chosen.level, "confidence": subject.risk.confidence}
        return measure_risk(cube, horizons=horizons, weights=weights(), **options)

    def quantiles() -> tuple[xr.DataArray, dict[str, str]]:
        shown = portfolio_wealth(cube, Strategy(weights=weights())) if held else cube
        found = analyse(shown, [fan(check_cube(shown)[1], FAN_QUANTILES)])[0]
        return found, _columns(subject, cube)

    def validation() -> Any:
        options = Options(**chosen.test(subject))
        test = Validation(layout, history, options, remarks_on(cube))
        return analyse(cube, [test.analysis()])[0]

    def checks() -> Any:
        options = Options(**chosen.test(subject))
        step = format_span(Comparison.of(layout, history, options.settled()).step)
        return analyse(cube, [checks_analysis(layout, history, options, None)])[0], step

    steps = chart_times(layout.grid.steps, _CURVE_POINTS)[1:].tolist()
    curve = [format_span(layout.grid.step * step) for step in steps]
    losses = (model, chosen.level, chosen.weights)
    tasks = {
        "risk": _task(
            ("risk", *losses, chosen.horizon),
            partial(risk, [chosen.horizon]),
            panels.risk_panel,
            asset=asset,
            store=subject.stores.get(model),
        ),
        "fan": _task(
            ("fan", model, chosen.weights if held else None),
            quantiles,
            partial(panels.fan_panel, history=history),
            asset=None if held else asset,
            horizon=chosen.horizon,
        ),
        "curve": _task(
            ("curve", *losses),
            partial(risk, curve),
            panels.curve_panel,
            asset=asset,
            horizon=chosen.horizon,
        ),
    }
    if subject.is_tested:
        test, shown = chosen.test(subject), None if held else asset
        tasks["verdict"] = _task(
            ("test", model, test), validation, panels.verdict_panel, model=model, asset=shown
        )
        tasks["facts"] = _task(
            ("checks", model, chosen.window), checks, panels.facts_panel, asset=shown
        )
    return tasks


def _columns(subject: Subject, cube: xr.DataArray) -> dict[str, str]:
    """The history's column for each asset that the test would pair with one."""
    if subject.history is None:
        return {}
    try:
        options = Options(**subject.test).settled()
        return dict(Comparison.of(check_cube(cube)[1], subject.history, options).pairs)
    except InputError:  # the verdict's panel says what is wrong
        return {}
