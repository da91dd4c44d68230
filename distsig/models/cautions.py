"""Doubts about a model, which are warned of once and then stay with it and with its cubes.

They are no parameters: they change neither the paths nor whether two models are equal.
"""

import inspect
import json
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import wraps
from typing import ParamSpec, TypeVar

import xarray as xr
from pydantic import BaseModel

from distsig.core import doubts
from distsig.core.files import PathLike, local_path
from distsig.io.remarks import remarks_on

Arguments = ParamSpec("Arguments")
AnyModel = TypeVar("AnyModel", bound=BaseModel)

_KEY = "_cautions"


def cautions_of(model: BaseModel) -> tuple[str, ...]:
    """Return the doubts that were raised when a model was made."""
    return tuple(vars(model).get(_KEY, ()))


def with_cautions(model: AnyModel, cautions: Iterable[str]) -> AnyModel:
    """Return the model with these doubts added to its own."""
    every = tuple(dict.fromkeys([*cautions_of(model), *cautions]))
    if every != cautions_of(model):
        model = model.model_copy()
        vars(model)[_KEY] = every  # pydantic compares and saves the declared fields only
    return model


def as_comments(model: BaseModel) -> str:
    """Return a model's cautions as the comments that end its file, which older readers skip."""
    return "".join(f"# Caution: {json.dumps(text)}\n" for text in cautions_of(model))


def commented(path: PathLike) -> list[str]:
    """Return the cautions in a model file's comments."""
    data = local_path(path).read_bytes().replace(b"\0", b"")  # they are ASCII, even within UTF-16
    cautions = []
    for quoted in re.findall(rb'^# Caution: (".*")', data, re.MULTILINE):
        with suppress(ValueError):  # a comment of the user's own
            cautions.append(json.loads(quoted))
    return cautions


def keeps_cautions(make: Callable[Arguments, AnyModel]) -> Callable[Arguments, AnyModel]:
    """Decorate a function that makes a model, so that the model keeps the cautions raised in it."""

    @wraps(make)
    def keeping(*arguments: Arguments.args, **options: Arguments.kwargs) -> AnyModel:
        with doubts.keeping_cautions([]) as found:
            model = make(*arguments, **options)
        return with_cautions(model, found)

    return keeping


def inherit(history: xr.DataArray) -> xr.DataArray:
    """Keep a history's cautions with the model that is being made, and return the history."""
    cautions = remarks_on(history).cautions
    with doubts.keeping_cautions(list(cautions)):  # they were warned of when it was read
        for text in cautions:
            doubts.caution(text)
    return history


def caution(message: str) -> None:
    """Warn at the line that called distsig, and keep the doubt with the model being made."""
    frame, level = inspect.currentframe(), 1
    while frame and str(frame.f_globals.get("__name__")).startswith(("distsig.", "pydantic.")):
        frame, level = frame.f_back, level + 1
    doubts.caution(message, stacklevel=level)
