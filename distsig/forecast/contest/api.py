"""The contest's arguments, checked before any work."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from distsig.core.checks import one_of, probability, several, whole_number
from distsig.cube.grid import DAY, parse_span, steps_in
from distsig.errors import InputError
from distsig.forecast.contest.entrants import WALKER, Field, choose_field
from distsig.forecast.contest.features import Recipe
from distsig.forecast.contest.fits import Fits
from distsig.forecast.contest.result import ForecastResult
from distsig.forecast.contest.run import Contest
from distsig.forecast.contest.schedule import Schedule, training_end
from distsig.forecast.contest.scores import LOSSES
from distsig.forecast.contest.subject import Subject
from distsig.forecast.shadowing.api import Shadowing
from distsig.io.histories.ragged import Prepared, by_calendar, prepare_each
from distsig.io.history import whole_history
from distsig.io.track import Track

_FEW_RETURNS = 5
_FOLDS, _MOST_FOLDS = 5, 1000
_MOST_DEFAULT_FITS = 150


def forecast_volatility(
    history: Any,
    *,
    horizons: str | Sequence[str] | None = None,
    models: Any = None,
    measure: str | None = None,
    library: xr.DataArray | Shadowing | None = None,
    train_until: Any = None,
    score_until: Any = None,
    folds: int | None = None,
    refit: str | None = None,
    signature_windows: str | Sequence[str] | None = None,
    depth: int = 2,
    transform: str | None = "time-lead-lag",
    score: str = "squared",
    confidence: float = 0.9,
    seed: int = 0,
) -> ForecastResult:
    """Score forecasters of realised volatility out of sample, and forecast from the last date.

    Parameters
    ----------
    history
        What `read_history` takes. Its bars are used; each asset has a contest of its own.
    horizons
        Spans over which the volatility is realised; by default 25 days, or one step if that is
        longer than a day.
    models
        Names, ``"default"``, ``"all"``, scikit-learn regressors or `Forecaster` entries.
    measure
        ``"close"``, ``"parkinson"``, ``"garman-klass"``, ``"rogers-satchell"`` or ``"realised"``;
        by default the last if the history has a realised variance, and otherwise the first.
    library
        For shadowing: a cube, on whose own paths α, β and the bandwidth are then tuned, or a
        `Shadowing`, which is used as it is.
    train_until, score_until
        The dates after the first, up to the second, are scored. By default the first is where the
        library's model was fitted to, or the end of a first fold.
    folds, refit
        Models are fitted anew for each of so many folds (5), or after each span such as ``"60d"``.
    signature_windows, depth, transform
        Of the signatures. For a daily history the windows are 5, 20 and 60 days.
    score
        ``"squared"`` or ``"qlike"``: ranks the models, and is what the tests compare.
    confidence
        Of the intervals and of the model confidence set.

    Returns
    -------
    ForecastResult
        With the tables ``leaderboard`` and ``outlook``, and the Dataset ``forecasts``.

    Examples
    --------
    >>> result = forecast_volatility("example:sp500", horizons="7d", models=["past", "har", "pdv"])
    >>> result.leaderboard["model"].tolist()
    ['pdv', 'har', 'past']
    """
    return plan_forecast(**locals())()


def plan_forecast(
    history: Any,
    *,
    horizons: Any = None,
    models: Any = None,
    measure: str | None = None,
    library: Any = None,
    train_until: Any = None,
    score_until: Any = None,
    folds: int | None = None,
    refit: str | None = None,
    signature_windows: Any = None,
    depth: int = 2,
    transform: str | None = "time-lead-lag",
    score: str = "squared",
    confidence: float = 0.9,
    seed: int = 0,
    tune: bool = False,
) -> Callable[[], ForecastResult]:
    """Check all that `forecast_volatility` is given, and return the work still to do.

    `tune` has a `Shadowing` tuned, as a cube always is.
    """
    if folds is not None and refit is not None:
        raise InputError("Give folds or refit, not both.")
    folds = whole_number(
        "folds", _FOLDS if folds is None else folds, minimum=1, maximum=_MOST_FOLDS
    )
    score, confidence = one_of("score", score, LOSSES), probability("confidence", confidence)
    seed = whole_number("seed", seed, minimum=0)
    if library is not None and not isinstance(library, Shadowing):
        library, tune = Shadowing(library), True
    history = whole_history(history, bars=True)
    if library is not None:
        history = history.sel(asset=[library._track(history).asset])

    def prepare(calendar: xr.DataArray) -> Contest:
        subjects, read = _subjects(calendar, measure, library)
        cautions, notes = list(read.cautions), list(read.notes)
        track = subjects[0].track
        field = choose_field(
            "default" if models is None else models, subjects, library=bool(library)
        )

        def steps(span: Any, name: str) -> int:
            return steps_in(parse_span(span, name), track.step, name)

        usual = "25d" if track.step == DAY else track.span(1)
        asked = several(usual if horizons is None else horizons, "horizon")
        spans = {steps(each, "horizon"): str(each) for each in asked}
        if min(spans) < _FEW_RETURNS and any(each.measure == "close" for each in subjects):
            cautions.append(
                f"Over {spans[min(spans)]}, the volatility of so few returns is on average below "
                "their standard deviation: by a fifth or more for one return. Do not turn it into "
                "a VaR."
            )
        recipe = Recipe.of(track, signature_windows, depth, transform)
        memory, seen = recipe.memory, None
        if library is not None:
            library._room(max(spans))
            memory, seen = max(memory, library._embedding.memory), library._fitted_until
        split = training_end(track, train_until, seen)
        every = None if refit is None else steps(refit, "refit")
        schedule = Schedule.of(track, spans, memory, split, score_until, folds, every)
        _check_movement(subjects, schedule, spans)
        if WALKER in field.names and WALKER not in field.named:
            field = _without_needless_walk(field, schedule, recipe, min(spans), notes)
        fits = Fits(
            {each.track.asset: each for each in subjects}, field.fitted, recipe, schedule, seed
        )
        return Contest(fits, field, spans, library, tune, score, confidence, cautions, notes)

    contests = prepare_each(by_calendar(history), prepare, history.indexes["date"][-1])
    if len(contests.work) == 1 and not contests.cautions:
        return contests.work[0].run
    return partial(_run_all, contests, history["asset"].values.tolist())


def _run_all(contests: Prepared[Contest], assets: list[str]) -> ForecastResult:
    """Run the contest of each group of assets that share their dates, and merge the results."""
    result = ForecastResult._merged([each.run() for each in contests.work], assets)
    cautions = [*result.cautions, *contests.cautions]
    return replace(result, settings=result.settings | contests.settings, cautions=cautions)


def _subjects(
    history: xr.DataArray, measure: str | None, library: Shadowing | None
) -> tuple[list[Subject], Track]:
    """Every asset, or the one that the library is of; and a track with the remarks on reading."""
    if library is None:
        subjects = [Subject.of(history[:, [i]], measure, None) for i in range(history.shape[1])]
        return subjects, subjects[0].track
    track = library._track(history)
    subject = Subject.of(history.sel(asset=[track.asset]), measure, track.step)
    if not subject.priced:
        raise InputError(f"Shadowing needs prices, which {track.asset!r} lacks.")
    return [subject], track


def _check_movement(subjects: list[Subject], schedule: Schedule, spans: dict[int, str]) -> None:
    for subject in subjects:
        for steps in spans:
            outcomes = subject.realised(schedule.scored(steps), steps)
            if np.ptp(outcomes) <= 1e-6 * outcomes.max():
                asset = subject.track.asset
                raise InputError(f"The volatility of {asset!r} never changes where scored.")


def _without_needless_walk(
    field: Field, schedule: Schedule, recipe: Recipe, steps: int, notes: list[str]
) -> Field:
    """The walk-forward model is left out if all walk forward, or if it would take hours."""
    if schedule.refit:
        return field.without(WALKER)
    if (fits := len(schedule.folds_of(steps, max(recipe.windows)))) > _MOST_DEFAULT_FITS:
        notes.append(f"{WALKER!r} would need {fits:,} fits, so it runs only if it is named.")
        return field.without(WALKER)
    return field
