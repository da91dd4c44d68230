"""Which dates are scored, and which each fit may learn from."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np

from distsig.errors import InputError
from distsig.io.track import Rows, Track

_FEWEST_FITTED, _FEWEST_SCORED = 60, 20
_AMPLE_FITTED = 200

Fold = tuple[int, int]
"""The first row that one fit forecasts, and the row after its last."""


def training_end(track: Track, given: Any, seen: str | None) -> int | None:
    """The last row to fit on: as given, or else the last that a library has `seen`."""
    if given is None and seen is not None and track.day(0) < seen < track.day(-1):
        given = seen
    return None if given is None else track.row(given, "train_until")


@dataclass(frozen=True)
class Schedule:
    """Rows after `split` and up to `end` are scored, in `folds` or with a fit every `refit`."""

    track: Track
    memory: int
    split: int
    end: int
    folds: int
    refit: int | None

    @classmethod
    def of(
        cls,
        track: Track,
        spans: dict[int, str],
        memory: int,
        split: int | None,
        score_until: Any,
        folds: int,
        refit: int | None,
    ) -> Self:
        """Without a `split`, the first fit gets as many dates as a fold, and at least 200."""
        longest, last = max(spans), len(track.dates) - 1
        if track.behind[-1] < (needed := max(memory, longest)):
            raise InputError(
                f"A forecast needs {track.span(needed)} without a gap, and the history's end has "
                "less. Give a longer history, or cut it before its last gap with 'until'."
            )
        end = last if score_until is None else track.row(score_until, "score_until")
        if split is None:
            rows = np.flatnonzero((track.behind >= needed) & (track.ahead >= longest))
            rows = rows[rows <= end]
            ample = min(_AMPLE_FITTED + 2 * longest, 2 * len(rows) // 3)
            split = int(rows[max(len(rows) // (folds + 1), ample)]) if len(rows) else end
        schedule = cls(track, memory, split, end, folds, refit)
        for steps, span in spans.items():
            fitted, scored = len(schedule.fitted(steps, split + 1)), len(schedule.scored(steps))
            if fitted < _FEWEST_FITTED or scored < _FEWEST_SCORED:
                raise InputError(
                    f"With training until {track.day(split)}, a horizon of {span} leaves "
                    f"{fitted:,} date(s) to fit on and {scored:,} to score; {_FEWEST_FITTED} and "
                    f"{_FEWEST_SCORED} are needed. Give a longer history or move train_until."
                )
        return schedule

    @property
    def last(self) -> int:
        """The row from which the coming days are forecast."""
        return len(self.track.dates) - 1

    def _usable(self, steps: int) -> Rows:
        track = self.track
        return np.flatnonzero((track.behind >= max(self.memory, steps)) & (track.ahead >= steps))

    def fitted(self, steps: int, first: int) -> Rows:
        """The rows whose whole outcome is known before the row `first`."""
        rows = self._usable(steps)
        return rows[rows + steps < first]

    def scored(self, steps: int) -> Rows:
        """The rows on which every model is scored."""
        rows = self._usable(steps)
        return rows[(rows > self.split) & (rows <= self.end)]

    def asked(self, steps: int, fold: Fold) -> Rows:
        """The rows that a fold forecasts."""
        rows = np.append(self.scored(steps), self.last)
        return rows[(rows >= fold[0]) & (rows < fold[1])]

    def folds_of(self, steps: int, refit: int | None = None) -> list[Fold]:
        """The scored folds, then the last date's own. `refit` applies unless all have one."""
        rows, every = self.scored(steps), self.refit or refit
        parts = np.array_split(rows, min(self.folds, len(rows)))
        starts = rows[::every].tolist() if every else [int(part[0]) for part in parts]
        return list(pairwise([*starts, self.last, self.last + 1]))
