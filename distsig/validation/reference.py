"""The observed side of a test: a dated history, or a cube of observed paths."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np
import xarray as xr

from distsig.cube.grid import common_step, format_span, steps_in
from distsig.cube.reduce import Analysis, analyse
from distsig.cube.schema import Layout, check_cube, labelled_assets, matching
from distsig.errors import InputError, listing, suggest
from distsig.io.calendar import native_step, sample, shared_step
from distsig.io.history import read_history
from distsig.signatures.features import Features
from distsig.stats.moments import Moments
from distsig.validation.windows import WindowMoments, whole_windows

MIN_WINDOWS = 5
Pairing = Mapping[str, str] | Sequence[str]


@dataclass(frozen=True)
class Observed:
    """The features of the history's windows, for each tested asset."""

    moments: list[Moments]
    span: tuple[str, str] | None
    notes: list[str]


class Reference:
    """What the scenarios are compared with."""

    def __init__(self, history: Any) -> None:
        self._paths: Layout | None = None
        if isinstance(history, xr.DataArray) and "path" in history.dims:
            self._data, self._paths = check_cube(history)
        else:
            self._data = read_history(history)
        self.assets, self.kinds = labelled_assets(self._data)

    def shared_step(self, step: Fraction) -> Fraction:
        """The shortest step on which both sides can be sampled."""
        if self._paths is not None:
            return common_step(self._paths.grid.step, step)
        return shared_step(native_step(self._data.indexes["date"]), step)

    def pair(self, scenarios: Layout, assets: Pairing | None) -> dict[str, str]:
        """The history's column for each scenario asset that is tested."""
        if isinstance(assets, Mapping):
            pairs = dict(assets)
        elif assets is not None:
            pairs = {name: name for name in ([assets] if isinstance(assets, str) else assets)}
        elif len(scenarios.assets) == len(self.assets) == 1:
            pairs = {scenarios.assets[0]: self.assets[0]}
        elif absent := [name for name in scenarios.assets if not matching(name, self.assets)]:
            raise InputError(
                f"The assets do not match: the scenarios' {listing(absent)} cannot be found in the "
                f"history, which has {listing(self.assets)}. Choose the assets to test, or map "
                "each to its column: --asset NAME=COLUMN, or 'assets' in Python and jobs."
            )
        else:
            pairs = {name: name for name in scenarios.assets}
        if not pairs:
            raise InputError("Choose at least one asset to test.")
        for name, asked in pairs.items():
            kind = scenarios.kinds[scenarios.position(name)]
            if len(found := matching(str(asked), self.assets)) != 1:
                hint = suggest(asked, self.assets)
                raise InputError(f"The history has no asset {asked!r}. {hint}")
            pairs[name] = column = self.assets[found[0]]
            if kind != (other := self.kinds[self.assets.index(column)]):
                raise InputError(
                    f"The scenarios' {name!r} is a {kind}, but the history's {column!r} is a "
                    f"{other}. Give them the same kind, with --kind."
                )
        return pairs

    def observe(
        self, columns: Sequence[str], features: Features, step: Fraction, steps: int
    ) -> Observed:
        """Cut windows of `steps` steps and summarise their features."""
        positions = tuple(self.assets.index(column) for column in columns)
        kinds = tuple(self.kinds[i] for i in positions)
        if self._paths is not None:
            stride = steps_in(step, self._paths.grid.step, "step")
            count = self._paths.paths * (self._paths.grid.steps // (stride * steps))
            check_enough("The history is too short", count, step * steps)
            reduction = WindowMoments(features, positions, kinds, stride, steps)
            return Observed(analyse(self._data, [_one_pass(reduction)])[0], None, [])

        sampled = sample(self._data, step)
        stretches = whole_windows(sampled, steps)
        count = sum((stretch.stop - stretch.start - 1) // steps for stretch in stretches)
        gaps = sampled.notes()
        check_enough("The history is too short", count, step * steps, gaps)
        for column, position, kind in zip(columns, positions, kinds, strict=True):
            values = sampled.values[:, position]
            changes = np.diff(np.log(values) if kind == "price" else values)
            if np.ptp(changes) <= 1e-6 * np.abs(changes).max():
                raise InputError(
                    f"The history of {column!r} has no randomness to test: it moves by the same "
                    "amount at every step. Leave it out with the option 'assets'."
                )
        reduction = WindowMoments(features, positions, kinds, 1, steps)
        parts = (reduction.summarise(sampled.values[None, stretch]) for stretch in stretches)
        first, last = sampled.dates[[stretches[0].start, stretches[-1].stop - 1]]
        span = (f"{first:%Y-%m-%d}", f"{last:%Y-%m-%d}")
        return Observed(reduce(reduction.merge, parts), span, [*self._data.attrs["notes"], *gaps])


def _one_pass(reduction: WindowMoments) -> Analysis[list[Moments]]:
    moments: list[Moments] = yield reduction
    return moments


def check_enough(problem: str, count: int, window: Fraction, notes: Sequence[str] = ()) -> None:
    """Refuse a sample too small for the null distribution to mean anything."""
    if count < MIN_WINDOWS:
        message = (
            f"{problem}: there are {count} whole windows of {format_span(window)}, and the test "
            f"needs at least {MIN_WINDOWS}. Use more data or a shorter window."
        )
        raise InputError(" ".join([message, *notes]))
