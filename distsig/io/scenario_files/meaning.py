"""From a file's numbers to prices and levels that begin at time 0."""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from numpy.typing import NDArray

from distsig.core.arrays import Floats
from distsig.cube.grid import TimeGrid
from distsig.cube.schema import Layout, describe_fault, fault_remedy
from distsig.errors import InputError
from distsig.io.scenario_files.raw import Raw
from distsig.io.scenario_files.times import settle_step
from distsig.io.values import RETURNS, assumed_kind, doubt_returns, growth, settle_values

_SAMPLE_PATHS = 1000


@dataclass(frozen=True)
class Said:
    """What the user said of one asset."""

    values: str | None
    kind: str | None
    initial: float | None


@dataclass(frozen=True)
class _Recipe:
    """How one asset's numbers become a path. With `start`, that value is put before them."""

    values: str
    kind: str
    start: float | None = None
    skip: int = 0
    scale: float = 1.0

    def apply(self, numbers: NDArray[Any]) -> NDArray[Any]:
        numbers = numbers[:, self.skip :]
        if self.values in RETURNS:
            with np.errstate(over="ignore", invalid="ignore"):
                numbers = np.cumprod(growth(numbers.astype(np.float64), self.values), axis=1)
        if self.start is not None:
            numbers = np.pad(numbers, ((0, 0), (1, 0)), constant_values=self.start)
        return numbers * self.scale


def _convert(block: NDArray[Any], recipes: list[_Recipe]) -> NDArray[Any]:
    columns = [recipe.apply(block[:, :, i]) for i, recipe in enumerate(recipes)]
    return np.stack(columns, axis=2).astype(block.dtype, copy=False)


def interpret(raw: Raw, said: list[Said], step: Fraction | None) -> tuple[Any, Layout]:
    """The cube's values and layout. What is assumed is added to the file's notes."""
    values = raw.values
    # One block, read here: a cluster's round trip would only be slower.
    first = values.blocks[0].compute(scheduler="sync") if isinstance(values, da.Array) else values
    sample = np.asarray(first[:_SAMPLE_PATHS], dtype=float)
    size, notes = settle_step(raw.times, step, raw.name)
    raw.notes += notes
    try:
        recipes = [_recipe(raw, i, sample[:, :, i], said[i], size) for i in range(len(said))]
    except InputError as error:
        raise InputError(f"In {raw.name}, {error}") from None
    lengths = {values.shape[1] - r.skip + (r.start is not None) for r in recipes}
    if len(lengths) > 1:
        raise InputError(f"In {raw.name}, some assets begin at time 0 and others a step later.")
    points = lengths.pop()
    if points < 2:
        raise InputError(f"{raw.name} has a single time. Scenarios need time 0 and one step.")
    if any(recipe != _Recipe(recipe.values, recipe.kind) for recipe in recipes):
        if isinstance(values, da.Array):
            values = values.map_blocks(
                _convert,
                recipes=recipes,
                chunks=(values.chunks[0], (points,), values.chunks[2]),
                meta=np.empty((0, 0, 0), values.dtype),
                name=f"compound-{tokenize(values.name, repr(recipes))}",
            )
        else:
            values = _convert(values, recipes)
    kinds = tuple(recipe.kind for recipe in recipes)
    layout = Layout(values.shape[0], TimeGrid(size, points - 1), tuple(raw.assets), kinds)
    try:
        layout.check_values(_convert(first, recipes) if isinstance(values, da.Array) else values)
    except InputError as error:
        raise InputError(f"{raw.name}: {error}") from None
    return values, layout


def _recipe(raw: Raw, index: int, sample: Floats, said: Said, step: Fraction) -> _Recipe:
    name = raw.assets[index]
    if raw.kinds is not None and said.values is None:
        said = replace(said, values=f"{said.kind or raw.kinds[index]}s")
    blank_start = said.values in RETURNS and bool(np.isnan(sample[:, 0]).all())
    bad = np.argwhere(~np.isfinite(sample[:, int(blank_start) :]))
    if bad.size:
        path, time = bad[0][0], bad[0][1] + blank_start
        raise InputError(
            f"{name!r} is {describe_fault(sample[path, time])} in path {path} (counting from 0) at "
            f"time {raw.times.describe(time)}. {fault_remedy(sample[path, time])}"
        )
    later = sample[:, 1:] if sample.shape[1] > 2 else sample
    percent = name in raw.percent
    values, kind = settle_values(name, later, said.values, said.kind, percent=percent)
    if said.values is None and said.kind is None:
        notes, doubts = assumed_kind(name, sample, kind)
        raw.notes += notes
        raw.doubts += doubts
    scale = 1.0 if said.initial is None else said.initial

    start, numbers = sample[:, 0], raw.times.numbers
    from_zero = numbers is not None and not raw.times.dated and numbers[0] == 0
    if values in RETURNS:
        skip = int(blank_start or bool((growth(start, values) == 1).all()))
        if sample.shape[1] > skip:
            _check_not_levels(name, start, values, skip)
            raw.doubts += doubt_returns(name, sample[:, skip:], values, float(step))
        if from_zero and not skip and len(start) > 1 and np.ptp(start) == 0:
            raw.doubts.append(
                f"Every path of {name!r} has the return {start[0]:g} at time 0, which was taken "
                "for a first step. If it lies in the past, empty those cells."
            )
        raw.notes.append(f"Compounded the {values} into prices that start at {scale:g}.")
        return _Recipe(values, kind, 1.0, skip, scale)
    shared = np.ptp(start) == 0 and (len(start) > 1 or start[0] in (1, 100))
    if values == "factors":
        if (start == 1).all():
            return _Recipe(values, kind, scale=scale)
        if shared and not 0.5 < start[0] < 2:
            raise InputError(f"{name!r} starts at {start[0]:g}, not 1. Set --values prices.")
        raw.notes.append("The factors have no time 0, so 1 was put before them.")
        return _Recipe(values, kind, 1.0, scale=scale)
    if said.initial is not None:
        aside = "--initial is an asset's value at time 0; a portfolio's is --wealth."
        if from_zero or (
            shared and (start[0] == said.initial or (kind == "price" and len(start) > 1))
        ):
            raise InputError(f"{name!r} has a time 0 already, so --initial does not apply. {aside}")
        if kind == "price" and not 0.2 * said.initial < np.median(start) < 5 * said.initial:
            raise InputError(
                f"{name!r} is near {np.median(start):.4g} after one step, so it cannot have begun "
                f"at {said.initial:g}. {aside}"
            )
        raw.notes.append(f"Put the initial value {said.initial:g} before {name!r}.")
        return _Recipe(values, kind, said.initial)
    if not shared and not from_zero and raw.kinds is None:
        # A rate can be the same on all paths at first, but a price that differs has moved.
        labelled = numbers is not None and not raw.times.begins_late
        if raw.times.begins_late or not (labelled or said.values):
            raise InputError(
                f"{name!r} seems to have no time 0: its paths begin at different values. Give "
                "that value with --initial, or set --values factors for accumulation factors that "
                "start from 1, or --values returns."
                + ("" if numbers is not None else " If the first is time 0, set --values prices.")
            )
    if not shared and len(start) > 1 and raw.kinds is None:
        raw.doubts.append(
            f"The paths of {name!r} begin at different values, which were taken for time 0. If "
            "time 0 is not in the file, give its value with --initial."
        )
    elif numbers is not None and not from_zero:
        raw.notes.append(f"Took the first time, {raw.times.describe(0)}, for time 0.")
    return _Recipe(values, kind)


def _check_not_levels(name: str, start: Floats, values: str, skip: int) -> None:
    if not skip and len(start) > 1 and np.ptp(start) == 0 and start[0] in (1, 100):
        raise InputError(
            f"every path of {name!r} begins at {start[0]:g}, as prices do and {values} do not. "
            "Check --values."
        )
