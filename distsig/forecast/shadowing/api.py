"""Path shadowing over a cube."""

import json
import warnings
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from distsig.core.arrays import Floats
from distsig.core.checks import positive_number, probability, several, whole_number
from distsig.cube.grid import format_span, parse_span, steps_in
from distsig.errors import DistsigWarning, InputError
from distsig.forecast.shadowing.embedding import Embedding
from distsig.forecast.shadowing.outcomes import Function, Future, Outcome
from distsig.forecast.shadowing.scan import Library, scan
from distsig.forecast.shadowing.shadows import Shadows
from distsig.forecast.shadowing.tuning import BANDWIDTHS, Trial
from distsig.forecast.shadowing.uses import Describe, Use, Weigh, thin_dates, whole
from distsig.io.remarks import remarks_on
from distsig.io.track import Rows, Track

MOST_NEIGHBOURS = 1_000_000
_MOST_VALUES = 50_000_000


class Shadowing:
    """Predicts from the windows of a library of paths whose past resembles a history's.

    Parameters
    ----------
    library
        Any cube. Store it first: it is read several times.
    asset
        Which of its assets, if there are several.
    alpha, beta, memory
        A past is its changes over ⌊α^m⌋ steps, up to `memory`, each divided by that lag to the
        power β. The defaults are the paper's; `tuned` chooses the first two.
    bandwidth
        η̂, the width of the Gaussian weights over the size of the past. It must suit the library's
        size, so by default it is tuned for the horizon asked, on the library's own paths.
    neighbours
        How many of the nearest windows are weighed.

    Examples
    --------
    >>> import distsig
    >>> model = distsig.models.PDV.fit("example:sp500")
    >>> library = distsig.simulate(model, paths=200, horizon="4y", step="1d").compute()
    >>> shadowing = Shadowing(library, bandwidth=0.15, neighbours=2000)
    >>> shadows = shadowing.futures("example:sp500", horizon="10d")
    >>> shadows.date, shadows.paths.shape
    ('2018-12-31', (2000, 11))
    >>> 0.3 < shadows.mean(lambda paths: paths[:, -1] > 1) < 0.7
    True
    """

    def __init__(
        self,
        library: xr.DataArray,
        *,
        asset: str | None = None,
        alpha: float = 1.15,
        beta: float = 0.9,
        memory: str = "6mo",
        bandwidth: float | None = None,
        neighbours: int = 10_000,
    ) -> None:
        self._library, self._fitted_until = Library.of(library, asset), _fitted_until(library)
        self._step, self._doubts = self._library.layout.grid.step, remarks_on(library).cautions
        for name, value, low, high in (("alpha", alpha, 1.01, 4), ("beta", beta, 0, 3)):
            if not (isinstance(value, Real) and low <= float(value) <= high):
                raise InputError(f"{name} must be a number from {low} to {high}, not {value!r}.")
        self._embedding = Embedding(float(alpha), float(beta), self._steps(memory, "memory"))
        self._bandwidth = None if bandwidth is None else positive_number("bandwidth", bandwidth)
        self._k = whole_number("neighbours", neighbours, minimum=1, maximum=MOST_NEIGHBOURS)
        self._tuned: dict[tuple[int, ...], Floats] = {}
        self._room(1)

    @property
    def settings(self) -> dict[str, Any]:
        """The options, as the constructor takes them."""
        return {
            "asset": self._library.layout.assets[0],
            "alpha": self._embedding.alpha,
            "beta": self._embedding.beta,
            "memory": format_span(self._embedding.memory * self._step),
            "bandwidth": self._bandwidth,
            "neighbours": self._k,
        }

    def __repr__(self) -> str:
        options = ", ".join(f"{name}={value!r}" for name, value in self.settings.items())
        return f"Shadowing(<{self._library.layout.paths:,} paths>, {options})"

    def tuned(self, horizons: str | Sequence[str]) -> Self:
        """A copy with the α and β that best predict the volatility of held-out library paths."""
        steps = tuple(self._steps(each) for each in several(horizons, "horizon"))
        self._room(max(steps))
        chosen = copy(self)
        trial = Trial(self._library, self._embedding.memory, steps)
        chosen._embedding, chosen._tuned = trial.best_embedding(self._k), {}
        return chosen

    def futures(self, history: Any, *, horizon: str, date: Any = None) -> Shadows:
        """The weighted futures that follow a history's last date, or an earlier `date`."""
        track, steps = self._track(history), self._steps(horizon)
        rows = self._rows(track, date)
        if len(rows) > 1:
            raise InputError("futures takes one date. For several, use predict.")
        widths = self._bandwidths((steps,))
        ((found, weights),) = self._map(track, rows, Future(steps, track.kind), widths, whole)
        past = track.windows(rows, self._embedding.memory, 0)
        shadows = Shadows.of(
            track,
            int(rows[0]),
            past[0],
            found,
            weights,
            size=float(np.linalg.norm(self._embedding(past))),
            points=self._library.layout.grid.steps + 1,
            settings=self._described(steps, float(widths[0])),
            cautions=self._cautions(track, int(rows[0])),
        )
        for caution in shadows.cautions[len(track.cautions) :]:  # reading warned of the others
            warnings.warn(caution, DistsigWarning, stacklevel=2)
        return shadows

    def predict(
        self,
        history: Any,
        function: Callable[[Floats], Any],
        *,
        horizon: str,
        dates: Any = None,
        quantiles: Sequence[float] = (0.05, 0.5, 0.95),
    ) -> xr.Dataset:
        """The `expected` value and `quantiles` of a function of the future, at many dates.

        `function` takes futures of shape (path, time) and gives a number for each. A price starts
        at 1 and a level at 0. `dates` is one, several, or a slice such as ``slice("2015", None)``;
        by default the last. The Dataset also has the `effective_size` of each date's weights.
        """
        track, steps = self._track(history), self._steps(horizon)
        rows = self._rows(track, dates)
        shares = tuple(probability("quantile", q) for q in np.ravel(quantiles).tolist())
        if not callable(function):
            raise InputError(f"predict needs a function of the futures, not {function!r}.")
        outcome = Function(Future(steps, track.kind), function)
        outcome(track.values[None, np.arange(steps + 1) % len(track.values)], np.zeros(1, int))
        widths = self._bandwidths((steps,))
        found = np.array(self._map(track, rows, outcome, widths, Describe(shares)))[:, 0]
        past = self._cautions(track, int(rows.min()))
        for caution in [*past, *thin_dates(track, rows, found[:, 1])]:
            warnings.warn(caution, DistsigWarning, stacklevel=2)
        return xr.Dataset(
            {
                "expected": ("date", found[:, 0]),
                "quantiles": (("date", "quantile"), found[:, 2:]),
                "effective_size": ("date", found[:, 1]),
            },
            {"date": track.dates[rows].to_numpy(), "quantile": list(shares)},
            self._described(steps, float(widths[0])),
        )

    def _steps(self, span: str, name: str = "horizon") -> int:
        return steps_in(parse_span(span, name), self._step, name)

    def _room(self, ahead: int) -> int:
        """How many windows there are with this much future, which must be some."""
        behind, grid = self._embedding.memory, self._library.layout.grid
        if not (windows := self._library.windows(behind, ahead)):
            raise InputError(
                f"The library's paths last {format_span(grid.horizon)}, but a window needs a "
                f"memory of {format_span(behind * self._step)} and then "
                f"{format_span(ahead * self._step)}. Draw longer paths, or shorten the memory."
            )
        return windows

    def _track(self, history: Any) -> Track:
        layout = self._library.layout
        track = Track.of(history, self._step, layout.assets[0])
        if track.kind != layout.kinds[0]:
            raise InputError(
                f"The history of {track.asset!r} is a {track.kind}, but the library holds a "
                f"{layout.kinds[0]}. Read the history with kind={layout.kinds[0]!r} if it is one."
            )
        note = f"The history is of {track.asset!r}, and the library of {layout.assets[0]!r}."
        notes = track.notes + [note] * (track.asset != layout.assets[0])
        return replace(track, cautions=track.cautions + self._doubts, notes=notes)

    def _rows(self, track: Track, dates: Any) -> Rows:
        known = track.behind >= self._embedding.memory
        if isinstance(dates, slice):
            rows = track.within(dates)
            stride = self._steps(dates.step, "step") if isinstance(dates.step, str) else dates.step
            rows = rows[known[rows]][:: whole_number("The slice's step", stride or 1, minimum=1)]
        elif dates is None:
            rows = np.array([len(known) - 1])
        else:
            rows = np.array([track.on(each) for each in several(dates, "date")])
        if not (len(rows) and known[rows].all()):
            which = track.day(rows[~known[rows]][0]) if len(rows) else "any of those dates"
            raise InputError(
                f"The history does not have {self.settings['memory']} without a gap before "
                f"{which}. Give a longer history, or shorten the memory."
            )
        return rows

    def _bandwidths(self, horizons: tuple[int, ...]) -> Floats:
        self._room(max(horizons))
        if self._bandwidth is not None:
            return np.full(len(horizons), self._bandwidth)
        if horizons not in self._tuned:
            trial = Trial(self._library, self._embedding.memory, horizons)
            scores = trial.scores(self._embedding, self._k)
            self._tuned[horizons] = BANDWIDTHS[scores.argmax(axis=0)]
        return self._tuned[horizons]

    def _map(
        self, track: Track, rows: Rows, outcome: Outcome, bandwidths: Floats, use: Use
    ) -> list[Any]:
        queries = self._embedding(track.windows(rows, self._embedding.memory, 0))
        finish = Weigh(np.outer(np.linalg.norm(queries, axis=1), bandwidths), use)
        k = min(self._k, self._room(outcome.steps))
        if k * outcome.width > _MOST_VALUES:
            raise InputError(
                f"{k:,} futures of {outcome.steps:,} steps hold more than {_MOST_VALUES:,} values. "
                "Ask for fewer neighbours or a shorter horizon."
            )
        return scan(self._library, self._embedding, queries, k, outcome, finish)

    def _described(self, steps: int, bandwidth: Any) -> dict[str, Any]:
        return {**self.settings, "bandwidth": bandwidth, "windows": self._room(steps)}

    def _cautions(self, track: Track, first: int) -> list[str]:
        ahead = pd.Timestamp(self._fitted_until or track.day(first)) - track.dates[first]
        if ahead.days <= max(0, 365 * self._step - 2):  # within the step that is still under way
            return []
        return [
            f"The library's model was fitted to data up to {self._fitted_until}, so what it says "
            f"from {track.day(first)} until then is not out of sample."
        ]


def _fitted_until(cube: xr.DataArray) -> str | None:
    try:
        date = json.loads(cube.attrs["parameters"])["fitted_until"]
    except (KeyError, TypeError, ValueError):
        return None
    return date if isinstance(date, str) else None
