"""Every fit of a contest as a Dask task."""

import hashlib
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from distsig.core.arrays import Floats
from distsig.cube.execute import map_tasks
from distsig.errors import DistsigError
from distsig.forecast.contest.entrants import WALKER, Entrant, Fit
from distsig.forecast.contest.features import Recipe
from distsig.forecast.contest.schedule import Fold, Schedule
from distsig.forecast.contest.subject import Subject
from distsig.io.track import Rows

Entry = tuple[str, str, int]
"""An asset, a model and a horizon in steps."""
_LONGEST_REASON = 300
_LARGEST = 1e30


class _Quiet:
    """Mutes the Lasso's many remarks on penalties too small to matter.

    Warning filters are process-wide, so the first task in sets them and the last restores them.
    """

    def __init__(self) -> None:
        self._lock, self._tasks, self._stack = threading.Lock(), 0, ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._tasks:
                self._stack.enter_context(warnings.catch_warnings())
                warnings.filterwarnings("ignore", "Objective did not converge", ConvergenceWarning)
            self._tasks += 1
        try:
            yield
        finally:
            with self._lock:
                self._tasks -= 1
                if not self._tasks:
                    self._stack.close()


_quiet = _Quiet()


@dataclass(frozen=True)
class Fits:
    """What the tasks share."""

    subjects: Mapping[str, Subject]
    entrants: Mapping[str, Entrant]
    recipe: Recipe
    schedule: Schedule
    seed: int

    def folds(self, model: str, steps: int) -> list[Fold]:
        """Of one model at one horizon."""
        return self.schedule.folds_of(steps, max(self.recipe.windows) if model == WALKER else None)

    def run(self, horizons: list[int], rows: Rows) -> tuple[dict[Entry, Floats], dict[Entry, str]]:
        """The forecasts on the rows, NaN where there are none; and why any entry failed."""
        entries = [
            (a, m, steps) for a in self.subjects for m in self.entrants for steps in horizons
        ]
        tasks = [(entry, fold) for entry in entries for fold in self.folds(*entry[1:])]
        found = map_tasks(_attempt, self, tasks, name="fit-forecaster", label="Fit forecasters")
        forecasts = {entry: np.full(len(rows), np.nan) for entry in entries}
        failures: dict[Entry, str] = {}
        for (entry, fold), values in zip(tasks, found, strict=True):
            asked, day = self.schedule.asked(entry[2], fold), self.schedule.track.day
            if isinstance(values, str):
                failures.setdefault(entry, f"In the fit for {day(fold[0])}: {values}")
                continue
            if not (finite := np.abs(values) < _LARGEST).all():
                reason = f"Its forecast on {day(asked[~finite][0])} is not a usable number."
                failures.setdefault(entry, reason)
            forecasts[entry][np.searchsorted(rows, asked[finite])] = values[finite]
        return forecasts, failures


def _attempt(fits: Fits, task: tuple[Entry, Fold]) -> Floats | str:
    """One fold's forecasts, or the reason why there are none."""
    (asset, model, steps), fold = task
    fitted, asked = fits.schedule.fitted(steps, fold[0]), fits.schedule.asked(steps, fold)
    # Not by position: a model's numbers stay the same whatever else is in the contest.
    seed = int.from_bytes(hashlib.sha256(f"{fits.seed} {steps} {fold[0]}".encode()).digest()[:3])
    try:
        with _quiet():
            fit = Fit(fits.subjects[asset], fits.recipe, steps, fitted, asked, seed)
            return fits.entrants[model]._forecast(fit)
    except Exception as error:  # a user's estimator may raise anything
        kind = "" if isinstance(error, DistsigError) else f"{type(error).__name__}: "
        return kind + " ".join(str(error).split())[:_LONGEST_REASON]
