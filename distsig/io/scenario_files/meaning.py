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
from distsig.cube.schema import Layout, describe_fault
from distsig.errors import InputError, listing
from distsig.io.scenario_files.raw import NO_OPTION, Raw
from distsig.io.scenario_files.times import settle_step
from distsig.io.tables.rates import RateLabel
from distsig.io.values import (
    CHANGES,
    RETURNS,
    UNITS,
    assumed_kind,
    doubt_returns,
    doubt_unit,
    growth,
    persistence,
    settle_values,
    unit_divisor,
)

_SAMPLE_PATHS = 1000


@dataclass(frozen=True)
class Said:
    """What the user said of one asset."""

    values: str | None
    kind: str | None
    initial: float | None
    unit: str | None = None


@dataclass(frozen=True)
class _Recipe:
    """How one asset's numbers become a path. With `start`, that value is put before them."""

    values: str
    kind: str
    start: float | None = None
    skip: int = 0
    scale: float = 1.0
    divisor: float = 1.0
    """How many of the file's unit make 1."""

    def apply(self, numbers: NDArray[Any]) -> NDArray[Any]:
        numbers = numbers[:, self.skip :]
        if self.divisor != 1:
            numbers = numbers.astype(np.float64) / self.divisor
        if self.values in RETURNS:
            with np.errstate(over="ignore", invalid="ignore"):
                numbers = np.cumprod(growth(numbers.astype(np.float64), self.values), axis=1)
        elif self.values in CHANGES:
            numbers = (self.start or 0.0) + np.cumsum(numbers, axis=1, dtype=np.float64)
        if self.start is not None:
            numbers = np.pad(numbers, ((0, 0), (1, 0)), constant_values=self.start)
        return numbers * self.scale


def _convert(block: NDArray[Any], recipes: list[_Recipe]) -> NDArray[Any]:
    columns = [recipe.apply(block[:, :, i]) for i, recipe in enumerate(recipes)]
    return np.stack(columns, axis=2).astype(block.dtype, copy=False)


def interpret(
    raw: Raw, said: list[Said], labels: list[RateLabel], step: Fraction | None
) -> tuple[Any, Layout]:
    """The cube's values and layout. What is assumed is added to the file's notes.

    `labels` are what the names and headers of the assets say of them.
    """
    try:
        return _interpret(raw, said, labels, step)
    except InputError as error:
        raise InputError(f"{error} {raw.advice}".strip()) from None


def _interpret(
    raw: Raw, said: list[Said], labels: list[RateLabel], step: Fraction | None
) -> tuple[Any, Layout]:
    values = raw.values
    # One block, read here: a cluster's round trip would only be slower.
    first = values.blocks[0].compute(scheduler="sync") if isinstance(values, da.Array) else values
    sample = np.asarray(first[:_SAMPLE_PATHS], dtype=float)
    size, notes = settle_step(raw.times, step, raw.name)
    raw.notes += notes
    try:
        recipes = _recipes(raw, sample, said, labels, size)
    except InputError as error:
        raise InputError(f"In {raw.name}, {error}") from None
    lengths = {values.shape[1] - r.skip + (r.start is not None) for r in recipes}
    if len(lengths) > 1:
        raise InputError(
            f"In {raw.name}, some assets begin at time 0 and others a step later. Give --initial "
            "for each that has no time 0, or choose assets that agree with --column."
        )
    points = lengths.pop()
    if points < 2:
        raise InputError(
            f"{raw.name} has a single time. Scenarios need time 0 and one step. If its paths run "
            "the other way, set --paths-in; if time 0 is absent, give --initial."
        )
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
        if not isinstance(values, da.Array):
            layout.check_values(values, remedy=_remedy(raw, values))
        elif raw.gaps and not any(recipe.skip for recipe in recipes):
            for block, start in zip(values.blocks, np.cumsum([0, *values.chunks[0]]), strict=False):
                block = block.compute(scheduler="sync")
                layout.check_values(block, int(start), _remedy(raw, block))
        else:
            layout.check_values(_convert(first, recipes))
    except InputError as error:
        raise InputError(f"{raw.name}: {error}") from None
    return values, layout


def _remedy(raw: Raw, values: NDArray[Any]) -> str:
    """Return where the file lacks values, if these lack any."""
    return raw.gaps if raw.gaps and np.isnan(values).any() else ""


def _recipes(
    raw: Raw, sample: Floats, said: list[Said], labels: list[RateLabel], step: Fraction
) -> list[_Recipe]:
    """Return each asset's recipe. Assets that have a remark in common get it once."""
    recipes = []
    notes: dict[str, list[str]] = {}
    doubts: dict[str, list[str]] = {}
    if {own.initial for own, label in zip(said, labels, strict=True) if label.tenor} in (
        {1},
        {100},
    ):
        labels = [label if label.unit else RateLabel() for label in labels]  # they are indices
    for i, name in enumerate(raw.assets):
        own = replace(raw, notes=[], doubts=[])
        recipes.append(_recipe(own, name, sample[:, :, i], said[i], labels[i], step))
        for texts, shared in ((own.notes, notes), (own.doubts, doubts)):
            for text in texts:
                shared.setdefault(text.replace(repr(name), "\0", 1), []).append(name)
    raw.notes += [text.replace("\0", listing(names)) for text, names in notes.items()]
    raw.doubts += [text.replace("\0", listing(names)) for text, names in doubts.items()]
    return recipes


def _recipe(
    raw: Raw, name: str, sample: Floats, said: Said, label: RateLabel, step: Fraction
) -> _Recipe:
    if name in raw.kinds and said.values is None:
        said = replace(said, values=f"{said.kind or raw.kinds[name]}s")
    has_start = said.values in (*RETURNS, *CHANGES, "factors") or said.initial is not None
    blank_start = has_start and sample.shape[1] > 1 and bool(np.isnan(sample[:, 0]).all())
    bad = np.argwhere(~np.isfinite(sample[:, int(blank_start) :]))
    if bad.size:
        path, time = bad[0][0], bad[0][1] + blank_start
        value = sample[path, time]
        remedy = _remedy(raw, value) or f"Every value must be finite. {NO_OPTION}"
        raise InputError(
            f"{name!r} is {describe_fault(value)} in path {path} (counting from 0) at time "
            f"{raw.times.describe(time)}. {remedy}"
        )
    later = sample[:, 1:] if sample.shape[1] > 2 or blank_start else sample
    percent = name in raw.percent
    divisor = unit_divisor(name, said.unit, said.values, percent=percent)
    # A unit that is stated for all assets does not make a rate of an index that starts at 100%.
    is_index = said.unit is not None and (sample[:, 0] == divisor).all() and not label.tenor
    values, kind = settle_values(
        name,
        later,
        said.values,
        said.kind,
        percent=percent,
        unit=None if is_index else said.unit,
        label=label,
    )
    if said.values is None and said.kind is None:
        notes, doubts = assumed_kind(name, sample[:, int(blank_start) :], kind, label)
        raw.notes += notes
        raw.doubts += doubts
    if said.unit is not None:
        as_level = said.values is None and said.kind is None and kind == "level"
        raw.doubts += doubt_unit(name, later, said.unit, label, assumed=as_level)
    if divisor != 1:
        raw.notes.append(f"Divided {name!r} by {divisor:,.0f}, from {said.unit} to fractions.")
        sample = sample / divisor
    # The initial value of returns and factors is a price, which has no unit.
    if said.unit is not None and said.initial is not None and values not in (*RETURNS, "factors"):
        said = replace(said, initial=said.initial / UNITS[said.unit])
    if values in RETURNS or values in CHANGES:
        recipe = _from_moves(raw, name, sample, replace(said, values=values), step)
    elif blank_start and values == "factors":
        recipe = _Recipe(values, kind, 1.0, 1, 1.0 if said.initial is None else said.initial)
    elif blank_start:
        raw.notes.append(f"Put the initial value {said.initial:g} before {name!r}.")
        recipe = _Recipe(values, kind, said.initial, 1)
    else:
        recipe = _from_levels(raw, name, sample[:, 0], said, _Recipe(values, kind))
    return replace(recipe, divisor=divisor)


def _from_moves(raw: Raw, name: str, sample: Floats, said: Said, step: Fraction) -> _Recipe:
    """Return the recipe for each step's return or change. A first that is none is time 0."""
    start, values = sample[:, 0], str(said.values)
    if values in CHANGES:
        still = (start == 0).all() and not raw.times.begins_late
    else:
        still = (growth(start, values) == 1).all()
    skip = int(still or np.isnan(start).all())
    if raw.times.from_zero and not skip and len(start) > 1 and np.ptp(start) == 0:
        raw.doubts.append(
            f"Every path of {name!r} has the {'change' if values in CHANGES else 'return'} "
            f"{start[0]:g} at time 0, which was taken for a first step. If it lies in the past, "
            "empty those cells."
        )
    if values in CHANGES:
        memory = persistence(sample[:, skip:])
        if values == "pnl" and memory is not None and memory > 0.8:
            raw.doubts.append(
                f"Each value of {name!r} is close to the one before, as if it were summed already. "
                "If it is, set --values levels."
            )
        raw.notes.append(f"Summed the {values} into levels that start at {said.initial or 0:g}.")
        return _Recipe(values, "level", said.initial or 0.0, skip)
    if sample.shape[1] > skip:
        _check_not_levels(name, start, values, skip)
        raw.doubts += doubt_returns(name, sample[:, skip:], values, float(step))
    scale = 1.0 if said.initial is None else said.initial
    raw.notes.append(f"Compounded the {values} into prices that start at {scale:g}.")
    return _Recipe(values, "price", 1.0, skip, scale)


def _from_levels(raw: Raw, name: str, start: Floats, said: Said, plain: _Recipe) -> _Recipe:
    """Return the recipe for prices, levels or factors, whose first values are `start`."""
    numbers, from_zero = raw.times.numbers, raw.times.from_zero
    shared = np.ptp(start) == 0 and (len(start) > 1 or start[0] in (1, 100))
    if plain.values == "factors":
        scale = 1.0 if said.initial is None else said.initial
        if (start == 1).all():
            return replace(plain, scale=scale)
        if shared and not 0.5 < start[0] < 2:
            raise InputError(f"{name!r} starts at {start[0]:g}, not 1. Set --values prices.")
        raw.notes.append("The factors have no time 0, so 1 was put before them.")
        return replace(plain, start=1.0, scale=scale)
    if said.initial is not None:
        aside = "--initial is an asset's value at time 0; a portfolio's is --wealth."
        is_price = plain.kind == "price"
        is_same = np.isclose(start[0], said.initial, rtol=1e-14, atol=0)
        if from_zero or (shared and (is_same or (is_price and len(start) > 1))):
            raise InputError(f"{name!r} has a time 0 already, so --initial does not apply. {aside}")
        if is_price and not 0.2 * said.initial < np.median(start) < 5 * said.initial:
            raise InputError(
                f"{name!r} is near {np.median(start):.4g} after one step, so it cannot have begun "
                f"at {said.initial:g}. {aside}"
            )
        raw.notes.append(f"Put the initial value {said.initial:g} before {name!r}.")
        return replace(plain, start=said.initial)
    # A file that states its kinds begins at time 0, unless its first times have been cut off.
    stated = name in raw.kinds and (from_zero or numbers is None or raw.times.dated)
    if not shared and not from_zero and not stated:
        # A rate can be the same on all paths at first, but a price that differs has moved.
        labelled = numbers is not None and not raw.times.begins_late
        if raw.times.begins_late or not (labelled or said.values):
            raise InputError(
                f"{name!r} seems to have no time 0: its paths begin at different values. Give "
                "that value with --initial, or set --values factors for accumulation factors that "
                "start from 1, or --values returns."
                + f" If the first is time 0, set --values {plain.kind}s."
                * (numbers is None)
            )
    if not shared and len(start) > 1 and not stated:
        raw.doubts.append(
            f"The paths of {name!r} begin at different values, which were taken for time 0. If "
            "time 0 is not in the file, give its value with --initial."
        )
    elif numbers is not None and not from_zero:
        raw.notes.append(f"Took the first time, {raw.times.describe(0)}, for time 0.")
    return plain


def _check_not_levels(name: str, start: Floats, values: str, skip: int) -> None:
    if not skip and len(start) > 1 and np.ptp(start) == 0 and start[0] in (1, 100):
        raise InputError(
            f"every path of {name!r} begins at {start[0]:g}, as prices do and {values} do not. "
            "Check --values."
        )
