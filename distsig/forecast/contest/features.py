"""What a forecaster may know on a date. Each row comes from that date and earlier ones only."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from distsig.core.arrays import Floats
from distsig.core.checks import several
from distsig.cube.grid import DAY, WEEK, parse_span, steps_in
from distsig.errors import InputError
from distsig.forecast.contest.subject import Subject, trailing
from distsig.io.track import Rows, Track
from distsig.models import pdv_kernel
from distsig.models.pdv import WARM_UP
from distsig.models.pdv_kernel import ACTIVITY_KERNEL, TREND_KERNEL
from distsig.signatures.features import Features

_HAR_STEPS = {DAY: (1, 5, 22), WEEK: (1, 4, 13)}
_WINDOWS = {DAY: (5, 20, 60), WEEK: (4, 13, 26)}
_MOST_TERMS = 1000
_CHANNELS = 2
_WINDOWS_AT_ONCE = 2048


@dataclass(frozen=True)
class Recipe:
    """The spans of the features, in steps, and the signature's settings."""

    har: tuple[int, ...]
    windows: tuple[int, ...]
    signature: Features
    memory: int
    """How far back any feature looks."""

    @classmethod
    def of(cls, track: Track, windows: Any, depth: int, transform: str | None) -> Self:
        """Check the options."""
        steps: tuple[int, ...] = _WINDOWS.get(track.step, (3, 6, 12))
        if windows is not None:
            spans = (parse_span(each, "window") for each in several(windows, "window"))
            steps = tuple(sorted({steps_in(each, track.step, "window") for each in spans}))
        signature, har = Features(depth, transform), _HAR_STEPS.get(track.step, (1, 3, 12))
        if (terms := len(signature.levels(_CHANNELS)) * len(steps)) > _MOST_TERMS:
            raise InputError(
                f"The signatures have {terms:,} terms; the limit is {_MOST_TERMS:,}. Lower the "
                "depth, or give fewer windows."
            )
        return cls(har, steps, signature, max(math.ceil(WARM_UP / track.step), *har, *steps))

    def matrix(self, subject: Subject, names: Sequence[str], rows: Rows) -> Floats:
        """The features of those names, side by side."""
        return np.column_stack([FEATURES[name](self, subject, rows) for name in names])


def _lagged(values: Floats, rows: Rows, count: int) -> Floats:
    return values[rows[:, None] + np.arange(1 - count, 1)]


def _har(recipe: Recipe, subject: Subject, rows: Rows) -> Floats:
    """The heterogeneous autoregression of Corsi (2009)."""
    return np.column_stack([trailing(subject.variance, rows, steps) for steps in recipe.har])


def _range(recipe: Recipe, subject: Subject, rows: Rows) -> Floats:
    assert subject.ranges is not None
    return np.column_stack([trailing(subject.ranges, rows, steps) for steps in recipe.har])


def _signatures(recipe: Recipe, subject: Subject, rows: Rows) -> Floats:
    """Of the log-price and the running sum of the measured volatility, from 0 in each window."""
    moves = np.diff(subject.track.values, prepend=0) * subject.priced
    steps = np.column_stack([moves, np.sqrt(subject.variance * float(subject.track.step))])

    def terms(some: Rows, window: int) -> Floats:
        paths = _lagged(steps, some, window).cumsum(axis=1)
        return recipe.signature(np.pad(paths, ((0, 0), (1, 0), (0, 0))))

    parts = np.array_split(rows, 1 + len(rows) // _WINDOWS_AT_ONCE)
    return np.block([[terms(some, window) for window in recipe.windows] for some in parts])


def _returns(recipe: Recipe, subject: Subject, rows: Rows) -> Floats:
    return _lagged(np.diff(subject.track.values, prepend=0), rows, max(recipe.windows))


def _variances(recipe: Recipe, subject: Subject, rows: Rows) -> Floats:
    return _lagged(subject.variance, rows, recipe.memory)


def pdv_factors(track: Track, decay: Floats) -> Floats:
    """The four factors on each date, from the returns since the last gap."""
    out = np.full((len(track.values), 4), np.nan)
    for run in (run for run in track.runs if run.stop - run.start > 1):
        returns = np.diff(track.values[run])
        out[run.start + 1 : run.stop] = pdv_kernel.factors(returns, decay, float(track.step))
    return out


def _pdv(recipe: Recipe, subject: Subject, rows: Rows) -> Floats:
    decay = pdv_kernel.decays(TREND_KERNEL, ACTIVITY_KERNEL, float(subject.track.step))
    factors = pdv_factors(subject.track, decay)[rows]
    return pdv_kernel.regressors(factors, TREND_KERNEL, ACTIVITY_KERNEL)[:, 1:]


FEATURES: dict[str, Callable[[Recipe, Subject, Rows], Floats]] = {
    "har": _har,
    "range": _range,
    "signatures": _signatures,
    "returns": _returns,
    "variances": _variances,
    "pdv": _pdv,
}


def lack(subject: Subject, names: Sequence[str]) -> str | None:
    """What a subject would need for these features, if it lacks anything."""
    if "range" in names and subject.ranges is None:
        return "an open, a high and a low"
    return "prices" if not subject.priced and {"returns", "pdv"} & set(names) else None
