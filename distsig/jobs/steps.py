"""The steps that jobs and single commands share."""

import inspect
import logging
from collections.abc import Mapping
from typing import Any

import xarray as xr

from distsig.cube.grid import MONTH, format_span, parse_span
from distsig.cube.reduce import Analysis, analyse
from distsig.cube.schema import check_cube
from distsig.errors import InputError
from distsig.io.calendar import native_step, sample, shared_step
from distsig.models import Model, load_model
from distsig.models.registry import build_model, find_model
from distsig.report.assessment import Assessment
from distsig.stats.quantiles import FAN_QUANTILES, fan

log = logging.getLogger(__name__)

_AMPLE_RETURNS = 36


def fitting_step(history: xr.DataArray, simulation_step: str) -> str:
    """Fit at the simulation's step, but no coarser than monthly and not on too few returns.

    Daily returns, scaled up, misstate monthly risk when they are autocorrelated or when markets
    close at different hours.
    """
    native = native_step(history.indexes["date"])
    step = min(parse_span(simulation_step, "step"), MONTH)
    usable = shared_step(native, step) == step and len(sample(history, step).ticks) > _AMPLE_RETURNS
    return format_span(step if usable else native)


def _stands_alone(kind: type[Model], parameters: Mapping[str, Any]) -> bool:
    """Whether there is nothing to fit: no way to, or no parameter left open."""
    needed = {name for name, field in kind.model_fields.items() if field.is_required()}
    has_fit = any("fit" in vars(base) for base in kind.__mro__[: kind.__mro__.index(Model)])
    return not has_fit or needed <= parameters.keys()


def make_model(
    *,
    name: str | None = None,
    file: str | None = None,
    parameters: Mapping[str, Any],
    history: xr.DataArray | None,
    start: str | None,
    simulation_step: str | None,
) -> Model:
    """A model from a file, from its `assets` and other parameters, or else fitted to a history."""
    if file is not None:
        loaded = load_model(file)
        model = loaded.replace(**parameters) if parameters else loaded
    elif "assets" in parameters or _stands_alone(find_model(name), parameters):
        model = build_model(find_model(name), parameters)
    else:
        kind = find_model(name)
        if history is None:
            raise InputError(
                f"The model {kind.name!r} needs a history to be fitted to, or its own 'assets' and "
                "their parameters."
            )
        if "history" in parameters:
            raise InputError("A model takes no 'history' of its own; all share the one given.")
        follows = "step" in inspect.signature(kind.fit).parameters and not kind._keeps_own_step
        if simulation_step and follows:
            parameters = {"step": fitting_step(history, simulation_step), **parameters}
            log.info("Fitting %s to returns at a step of %s", kind.name, parameters["step"])
        model = kind.fit(history, **parameters)

    if start is None:
        return model
    if start == "long-run":
        state = {"past", "start_volatility", "factors"} & type(model).model_fields.keys()
        remembers = state and hasattr(model, "starting_from")
        return model.replace(**dict.fromkeys(state)) if remembers else model
    if history is None or not hasattr(model, "starting_from"):
        raise InputError(
            "To start from a history, give one, and a model with a memory: lmarch, garch, "
            "gjr-garch or pdv."
        )
    started = model.starting_from(history)
    kept = {key: parameters[key] for key in ("initial", "start_volatility") if key in parameters}
    return started.replace(**kept) if kept else started


def assess(
    name: str,
    cube: xr.DataArray,
    portfolios: Mapping[str, Analysis[Any]] | None = None,
    **analyses: Analysis[Any],
) -> Assessment:
    """All that a report shows of one cube, from shared passes. `analyses` are named as the fields
    of the result."""
    layout, portfolios = check_cube(cube)[1], portfolios or {}
    analyses.setdefault("fan", fan(layout, FAN_QUANTILES))
    found = iter(analyse(cube, [*analyses.values(), *portfolios.values()]))
    results = {key: next(found) for key in analyses}
    results["portfolios"] = dict(zip(portfolios, found, strict=True))
    return Assessment(name, layout, cube.attrs.get("model"), cube.attrs.get("seed"), **results)
