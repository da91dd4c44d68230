"""Forecasts of volatility, scored side by side out of sample."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from distsig.core.checks import one_of
from distsig.cube.grid import DAY, parse_span, steps_in
from distsig.errors import DistsigWarning, InputError
from distsig.forecast import regressions
from distsig.forecast.contest_result import ForecastResult
from distsig.forecast.shadowing.api import Shadowing
from distsig.forecast.shadowing.outcomes import Volatility
from distsig.forecast.shadowing.uses import Describe, thin_dates
from distsig.io.track import Floats, Rows, Track
from distsig.models.pdv import WARM_UP
from distsig.risk.request import several

MODELS = ("past", "har", "pdv", "shadowing")
_FEWEST_FITTED, _FEWEST_SCORED = 60, 20


def forecast_volatility(
    history: Any,
    *,
    horizons: str | Sequence[str] | None = None,
    models: str | Sequence[str] | None = None,
    library: xr.DataArray | Shadowing | None = None,
    train_until: Any = None,
    score_until: Any = None,
) -> ForecastResult:
    """Score forecasters of realised volatility on a history, and forecast from its last date.

    Parameters
    ----------
    history
        Of one asset.
    horizons
        Spans over which the volatility is realised; by default 25 days, or one step if that is
        longer than a day.
    models
        Of ``"past"``, ``"har"``, ``"pdv"`` and ``"shadowing"``; by default all that can run.
    library
        For shadowing: a cube, on whose own paths α, β and the bandwidth are then tuned, or a
        `Shadowing`, which is used as it is.
    train_until, score_until
        Regressions see nothing after the first; forecasts are scored from then to the second. By
        default the first is where the library's model was fitted to, or two thirds of the way.

    Returns
    -------
    ForecastResult
        With the table ``leaderboard`` and the Dataset ``forecasts``.

    Examples
    --------
    >>> result = forecast_volatility("example:sp500", horizons="7d")
    >>> result.leaderboard["model"].tolist()
    ['pdv', 'har', 'past']
    """
    tune = not isinstance(library, Shadowing)
    return plan_forecast(history, horizons, models, library, train_until, score_until, tune=tune)()


def plan_forecast(
    history: Any,
    horizons: Any,
    models: Any,
    library: Any,
    train_until: Any,
    score_until: Any,
    *,
    tune: bool,
) -> Callable[[], ForecastResult]:
    """Check all that `forecast_volatility` is given, and return the work still to do."""
    usual = MODELS[: 3 + (library is not None)]
    asked = several(usual if models is None else models, "model")
    names = list(dict.fromkeys(one_of("model", each, MODELS) for each in asked))
    if ("shadowing" in names) != (library is not None):
        raise InputError(
            "The model 'shadowing' and a library of paths go together: give both or neither. "
            "'distsig simulate scattering' makes a library."
        )
    shadowing = library if library is None or isinstance(library, Shadowing) else Shadowing(library)
    track = Track.of(history) if shadowing is None else shadowing._track(history)
    if horizons is None:
        horizons = "25d" if track.step == DAY else track.span(1)
    spans = {
        steps_in(parse_span(each, "horizon"), track.step, "horizon"): str(each)
        for each in several(horizons, "horizon")
    }
    behind = max(math.ceil(WARM_UP / track.step), *regressions.har_steps(track))
    seen = None
    if shadowing is not None:
        shadowing._room(max(spans))
        behind, seen = max(behind, shadowing._embedding.memory), shadowing._fitted_until
    split = training_end(track, train_until, seen)
    last = len(track.dates) - 1
    end = last if score_until is None else track.row(score_until, "score_until")
    contest = _Contest(track, names, spans, behind, split, end, shadowing, tune)
    contest.check()
    return contest.run


def training_end(track: Track, given: Any, seen: str | None) -> int:
    """The last row to fit on: as given, or the last that a library has `seen`, or at two thirds."""
    if given is None and seen is not None and track.day(0) < seen < track.day(-1):
        given = seen
    return 2 * len(track.dates) // 3 if given is None else track.row(given, "train_until")


@dataclass(frozen=True)
class _Contest:
    track: Track
    names: list[str]
    spans: dict[int, str]
    behind: int
    split: int
    end: int
    shadowing: Shadowing | None
    tune: bool

    def _usable(self, steps: int) -> Rows:
        track = self.track
        return np.flatnonzero((track.behind >= max(self.behind, steps)) & (track.ahead >= steps))

    def _fitted(self, steps: int) -> Rows:
        """Dates whose whole outcome is known by the end of training."""
        rows = self._usable(steps)
        return rows[rows + steps <= self.split]

    def _scored(self, steps: int) -> Rows:
        rows = self._usable(steps)
        return rows[(rows > self.split) & (rows <= self.end)]

    def check(self) -> None:
        track, fits = self.track, not regressions.FEATURES.keys().isdisjoint(self.names)
        for steps, span in self.spans.items():
            fitted, scored = len(self._fitted(steps)), self._scored(steps)
            if (fits and fitted < _FEWEST_FITTED) or len(scored) < _FEWEST_SCORED:
                raise InputError(
                    f"With training until {track.day(self.split)}, a horizon of {span} leaves "
                    f"{fitted:,} date(s) to fit on and {len(scored):,} to score; {_FEWEST_FITTED} "
                    f"and {_FEWEST_SCORED} are needed. Give a longer history or move train_until."
                )
            if np.ptp(regressions.realised(track, steps)[scored]) < 1e-10:
                raise InputError(f"The volatility of {track.asset!r} never changes where scored.")
        if track.behind[-1] < (needed := max(self.behind, *self.spans)):
            raise InputError(
                f"A forecast needs {track.span(needed)} without a gap, and the history's end has "
                f"less. Cut it before its last gap, with 'until'."
            )

    def run(self) -> ForecastResult:
        track, last = self.track, len(self.track.dates) - 1
        scored = [self._scored(steps) for steps in self.spans]
        rows = np.unique(np.concatenate([*scored, [last]]))
        values = np.full((len(self.names), len(self.spans), len(rows)), np.nan)
        outcomes = np.full(values.shape[1:], np.nan)
        settings: dict[str, Any] = {}
        cautions: list[str] = []
        for name, out in zip(self.names, values, strict=True):
            if name == "shadowing":
                out[:], settings, cautions = self._shadow(rows)
            else:
                out[:] = [self._regress(name, steps, rows) for steps in self.spans]
        for out, steps, kept in zip(outcomes, self.spans, scored, strict=True):
            out[np.isin(rows, kept)] = regressions.realised(track, steps)[kept]
        forecasts = xr.Dataset(
            {
                "forecast": (("model", "horizon", "date"), values),
                "realised": (("horizon", "date"), outcomes),
            },
            {
                "model": self.names,
                "horizon": list(self.spans.values()),
                "date": track.dates[rows].to_numpy(),
            },
        )
        for caution in cautions:
            warnings.warn(caution, DistsigWarning, stacklevel=3)
        head = track.asset, track.kind, track.day(self.split)
        return ForecastResult(*head, forecasts, settings, cautions, track.notes)

    def _regress(self, name: str, steps: int, rows: Rows) -> Floats:
        if name == "past":
            return regressions.trailing(self.track, steps)[rows]
        features = regressions.FEATURES[name](self.track)
        target = regressions.realised(self.track, steps)
        # The last date is never scored, so its forecast may learn from all the others.
        earlier = regressions.regress(features, target, self._fitted(steps), rows[:-1])
        latest = regressions.regress(features, target, self._usable(steps), rows[-1:])
        return np.concatenate([earlier, latest])

    def _shadow(self, rows: Rows) -> tuple[Floats, dict[str, Any], list[str]]:
        assert self.shadowing is not None
        track, steps, spans = self.track, tuple(self.spans), list(self.spans.values())
        shadowing = self.shadowing.tuned(spans) if self.tune else self.shadowing
        widths, outcome = shadowing._bandwidths(steps), Volatility(steps, float(track.step))
        found = np.array(shadowing._map(track, rows, outcome, widths, Describe()))
        means, sizes = found[:, :, 0].T, found[:, :, 1].T
        settings = shadowing._described(max(steps), dict(zip(spans, widths.tolist(), strict=True)))
        typical = np.median(sizes, axis=1).tolist()
        settings["effective_size"] = dict(zip(spans, typical, strict=True))
        cautions = shadowing._cautions(track, int(rows[0]))
        return means, settings, cautions + thin_dates(track, rows, sizes.min(axis=0))
