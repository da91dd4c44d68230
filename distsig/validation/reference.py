"""The observed side of a test: a dated history, or a cube of observed paths."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from distsig.cube.grid import common_step, format_span, steps_in
from distsig.cube.reduce import Analysis, analyse
from distsig.cube.schema import Layout, check_cube, labelled_assets, matching
from distsig.errors import InputError, listing, suggest
from distsig.io.calendar import native_step, sample, shared_step
from distsig.io.history import joined_history, whole_history
from distsig.io.remarks import remarks_on
from distsig.validation.options import Pairing
from distsig.validation.windows import Cutting, Gather, choose_paths

MIN_WINDOWS = 5
MAX_OBSERVED_WINDOWS = 5000


@dataclass(frozen=True)
class Observed:
    """The history's windows (window, point, asset), from `paths` paths of equally many.

    Prices are in logarithms, and every window starts at 0.
    """

    windows: NDArray[np.float64]
    paths: int
    labels: list[str]
    span: tuple[str, str] | None
    notes: list[str]
    cautions: Sequence[str] = ()
    sizes: Sequence[float] = ()
    """The mean absolute value of each asset, which the windows no longer show."""

    @property
    def windows_a_path(self) -> int:
        """How many windows each observed path gives."""
        return len(self.windows) // self.paths


class Reference:
    """What the scenarios are compared with. Columns that are not tested play no part.

    `pairs` has the history's column for each scenario asset that is tested.
    """

    def __init__(self, history: Any, scenarios: Layout, assets: Pairing | None) -> None:
        self._paths: Layout | None = None
        if isinstance(history, xr.DataArray) and "path" in history.dims:
            self._data, self._paths = check_cube(history)
        else:
            # A pandas object states no kind, so against levels alone it holds levels.
            levels = (
                isinstance(history, pd.Series | pd.DataFrame) and "price" not in scenarios.kinds
            )
            needed = tested_columns(scenarios.assets, assets)
            self._data = whole_history(history, needed, kind="level" if levels else None)
        self.assets, self.kinds = labelled_assets(self._data)
        self.pairs = self._pair(scenarios, assets)
        if self._paths is None:
            self._data = joined_history(self._data)

    def shared_step(self, step: Fraction) -> Fraction:
        """The shortest step on which both sides can be sampled."""
        if self._paths is not None:
            return common_step(self._paths.grid.step, step)
        return shared_step(native_step(self._data.indexes["date"]), step)

    def _pair(self, scenarios: Layout, assets: Pairing | None) -> dict[str, str]:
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

    def observe(self, columns: Sequence[str], step: Fraction, steps: int, seed: int) -> Observed:
        """Cut windows of `steps` steps. None spans a gap."""
        positions = tuple(self.assets.index(column) for column in columns)
        cutting = Cutting(positions, tuple(self.kinds[i] for i in positions), 1, steps)
        if self._paths is not None:
            observed = self._from_paths(self._paths, cutting, step, seed)
        else:
            observed = self._from_dates(cutting, step)
        for column, changes in zip(columns, np.diff(observed.windows, axis=1).T, strict=True):
            if np.ptp(changes) <= 1e-6 * np.abs(changes).max():
                raise InputError(
                    f"The history of {column!r} has no randomness to test: it moves by the same "
                    "amount at every step. Leave it out with the option 'assets'."
                )
        return observed

    def _from_dates(self, cutting: Cutting, step: Fraction) -> Observed:
        sampled, steps = sample(self._data, step), cutting.steps
        starts = [i for run in sampled.runs() for i in range(run.start, run.stop - steps, steps)]
        check_enough("The history is too short", len(starts), step * steps, sampled.notes())
        values = sampled.values[np.add.outer(starts, np.arange(steps + 1))]
        days = sampled.dates.strftime("%Y-%m-%d")
        cautions, notes = remarks_on(self._data)
        return Observed(
            cutting.windows(values, tuple(range(len(cutting.kinds)))),
            1,
            [f"{days[start]} to {days[start + steps]}" for start in starts],
            (days[starts[0]], days[starts[-1] + steps]),
            [*notes, *sampled.notes()],
            cautions,
            np.abs(values[:, :, cutting.positions]).mean(axis=(0, 1)).tolist(),
        )

    def _from_paths(self, layout: Layout, cutting: Cutting, step: Fraction, seed: int) -> Observed:
        stride = steps_in(step, layout.grid.step, "step")
        each = layout.grid.steps // (stride * cutting.steps)
        check_enough("The history is too short", layout.paths * each, step * cutting.steps)
        used = min(each, MAX_OBSERVED_WINDOWS)
        # Not the scenarios' seed, or a cube tested against itself would meet its own sample.
        paths = choose_paths(layout.paths, MAX_OBSERVED_WINDOWS // used, seed + 2**64)
        gather = Gather(replace(cutting, stride=stride), paths, used)
        values = np.concatenate(analyse(self._data, [_one_pass(gather)])[0])
        every = tuple(range(len(cutting.kinds)))
        cautions, notes = remarks_on(self._data)
        if (taken := len(paths) * used) < layout.paths * each:
            notes.append(f"Took {taken:,} of the {layout.paths * each:,} observed windows.")
        labels = [f"path {path}, window {i + 1}" for path in paths for i in range(used)]
        windows = replace(cutting, positions=every).windows(values, every)
        sizes = np.abs(values).mean(axis=(0, 1)).tolist()
        return Observed(windows, len(paths), labels, None, notes, cautions, sizes)


def tested_columns(scenario_assets: Sequence[str], assets: Pairing | None) -> list[str]:
    """Return the names of the history's columns that a test with this pairing asks for."""
    if isinstance(assets, Mapping):
        return [str(column) for column in assets.values()]
    return [assets] if isinstance(assets, str) else list(assets or scenario_assets)


def _one_pass(gather: Gather) -> Analysis[list[NDArray[Any]]]:
    parts: list[NDArray[Any]] = yield gather
    return parts


def check_enough(problem: str, count: int, window: Fraction, notes: Sequence[str] = ()) -> None:
    """Refuse a sample too small for the null distribution to mean anything."""
    if count < MIN_WINDOWS:
        message = (
            f"{problem}: there are {count} whole windows of {format_span(window)}, and the test "
            f"needs at least {MIN_WINDOWS}. Use more data or a shorter window."
        )
        raise InputError(" ".join([message, *notes]))
