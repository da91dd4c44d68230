"""Making the model that a command or a job describes."""

import inspect
import logging
from collections.abc import Mapping
from typing import Any

import xarray as xr

from distsig.cube.grid import MONTH, format_span, parse_span
from distsig.errors import InputError
from distsig.io.calendar import native_step, sample, shared_step
from distsig.io.history import read_history
from distsig.models.base import Model
from distsig.models.cautions import (
    caution,
    cautions_of,
    inherit,
    keeps_cautions,
)
from distsig.models.registry import build_model, find_model, load_model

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


def _follows_step(kind: type[Model]) -> bool:
    return "step" in inspect.signature(kind.fit).parameters and not kind._keeps_own_step


def monthly_fit_note(kind: type[Model], history: xr.DataArray) -> str | None:
    """What to know if a fit at the history's own step is not the one for monthly scenarios."""
    own, monthly = format_span(native_step(history.indexes["date"])), fitting_step(history, "1mo")
    if own == monthly or not _follows_step(kind):
        return None
    return (
        f"Fitted to returns at a step of {own}. For scenarios in monthly or longer steps add "
        f"--step {monthly}, as simulate and jobs do: scaled-up short returns misstate their risk."
    )


def can_fit(kind: type[Model], parameters: Mapping[str, Any]) -> bool:
    """Whether a history would be used: there is a way to fit, and a parameter left open."""
    needed = {name for name, field in kind.model_fields.items() if field.is_required()}
    has_fit = any("fit" in vars(base) for base in kind.__mro__[: kind.__mro__.index(Model)])
    return has_fit and "assets" not in parameters and not needed <= parameters.keys()


@keeps_cautions
def make_model(
    *,
    name: str | None = None,
    file: str | None = None,
    parameters: Mapping[str, Any],
    history: xr.DataArray | None,
    start: str | None,
    simulation_step: str | None,
) -> Model:
    """A model from a file, from its `assets` and other parameters, or else fitted to a history.

    The history may be ragged. A fit joins all its series, and a start takes the model's own.
    """
    if file is not None:
        loaded = load_model(file)
        for doubt in cautions_of(loaded):
            caution(doubt)
        model = loaded.replace(**parameters) if parameters else loaded
    elif not can_fit(find_model(name), parameters):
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
        joined = inherit(read_history(history))
        if simulation_step and _follows_step(kind):
            parameters = {"step": fitting_step(joined, simulation_step), **parameters}
            log.info("Fitting %s to returns at a step of %s", kind.name, parameters["step"])
        model = kind.fit(joined, **parameters)

    if start is None:
        return model
    if start == "long-run":
        return model.replace(**dict.fromkeys(model._state)) if model._state else model
    if history is None or not hasattr(model, "starting_from"):
        raise InputError(
            "To start from a history, give one, and a model with a memory: lmarch, garch, "
            "gjr-garch or pdv."
        )
    return model._continuing(history, parameters)
