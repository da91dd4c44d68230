"""From a checked contest to its forecasts and its leaderboard."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from distsig.core.arrays import Floats
from distsig.errors import DistsigWarning, RunError, listing
from distsig.forecast.contest import scores
from distsig.forecast.contest.entrants import AVERAGE, BENCHMARK, PAST, SHADOWING, Field
from distsig.forecast.contest.fits import Entry, Fits
from distsig.forecast.contest.result import COLUMNS, ForecastResult
from distsig.forecast.contest.shadow import shadow_forecasts
from distsig.forecast.shadowing.api import Shadowing
from distsig.io.track import Rows

_FEWEST_HORIZONS = 20
_WILD = 3


def _wild(leaderboard: pd.DataFrame) -> Iterator[str]:
    """Cautions about last forecasts far above the others, which would sway an average."""
    board = leaderboard[leaderboard["model"] != PAST]
    middle = board.groupby(["asset", "horizon"])["forecast"].transform("quantile", 0.5, "lower")
    for (asset, span), rows in board[board["forecast"] > _WILD * middle].groupby(
        ["asset", "horizon"]
    ):
        yield (
            f"For {asset!r} over {span}, {listing(rows['model'])} forecast over {_WILD} times what "
            "the middle model does. Check the history's last days."
        )


@dataclass(frozen=True)
class Contest:
    """`spans` are the horizons, by their number of steps."""

    fits: Fits
    field: Field
    spans: dict[int, str]
    shadowing: Shadowing | None
    tune: bool
    score: str
    confidence: float
    cautions: list[str]
    notes: list[str]

    def run(self) -> ForecastResult:
        """Do the work."""
        schedule, subjects = self.fits.schedule, self.fits.subjects
        rows = np.unique(np.concatenate([*map(schedule.scored, self.spans), [schedule.last]]))
        found, failures = self.fits.run(list(self.spans), rows)
        settings, cautions = self._shadow(found, rows)
        for entry, values in found.items():
            found[entry] = np.maximum(values, subjects[entry[0]].floor(rows))
        if AVERAGE in self.field.names:
            self._average(found, failures)
        board = [
            row
            for asset in subjects
            for steps in self.spans
            for row in self._rank(asset, steps, rows, found, failures)
        ]
        leaderboard = pd.DataFrame(board, columns=COLUMNS).astype({"failure": object})
        if leaderboard["failure"].notna().all():
            first = leaderboard.iloc[0]
            raise RunError(f"No model gave a forecast. {first['model']!r}: {first['failure']}")
        cautions = list(dict.fromkeys([*self._cautions(failures), *_wild(leaderboard), *cautions]))
        for caution in cautions:
            warnings.warn(caution, DistsigWarning, stacklevel=3)
        return ForecastResult(
            leaderboard,
            self._dataset(found, rows),
            self._settings(),
            settings,
            [*self.cautions, *cautions],
            self.notes,
        )

    def _shadow(self, found: dict[Entry, Floats], rows: Rows) -> tuple[dict[str, Any], list[str]]:
        if self.shadowing is None:
            return {}, []
        ((asset, subject),) = self.fits.subjects.items()
        tuned = self.shadowing.tuned([*self.spans.values()]) if self.tune else self.shadowing
        schedule = self.fits.schedule
        means, settings, cautions = shadow_forecasts(tuned, subject, schedule, self.spans, rows)
        for steps, values in zip(self.spans, means, strict=True):
            asked = np.isin(rows, [*schedule.scored(steps), schedule.last])
            found[asset, SHADOWING, steps] = np.where(asked, values, np.nan)
        return settings, cautions

    def _average(self, found: dict[Entry, Floats], failures: dict[Entry, str]) -> None:
        """Date by date, so that a member's later failure changes no earlier forecast."""
        for asset in self.fits.subjects:
            for steps in self.spans:
                members = pd.DataFrame([found[asset, name, steps] for name in self.field.averaged])
                found[asset, AVERAGE, steps] = mean = members.mean().to_numpy()
                if np.isfinite(mean).sum() <= len(self.fits.schedule.scored(steps)):
                    failures[asset, AVERAGE, steps] = "All its members failed."

    def _rank(
        self,
        asset: str,
        steps: int,
        rows: Rows,
        found: dict[Entry, Floats],
        failures: dict[Entry, str],
    ) -> Iterator[dict[str, Any]]:
        """One asset's rows of the leaderboard at one horizon, the best first."""
        subject, scored = self.fits.subjects[asset], self.fits.schedule.scored(steps)
        realised, floor = subject.realised(scored, steps), subject.floor(scored)
        labels = {"asset": asset, "horizon": self.spans[steps], "dates": len(scored)}
        names = [name for name in self.field.names if (asset, name, steps) not in failures]
        past = {n: found[asset, n, steps][np.isin(rows, scored)] for n in (BENCHMARK, *names)}
        losses = {n: scores.LOSSES[self.score](each, realised, floor) for n, each in past.items()}
        names.sort(key=lambda name: losses[name].mean())
        stacked = np.array([losses[name] for name in names])
        sets = scores.confidence_set(stacked, steps, self.fits.seed) if names else ()
        for name, in_set in zip(names, sets, strict=True):
            error = scores.squared_errors(past[name], realised, floor).mean()
            test = scores.diebold_mariano(losses[BENCHMARK] - losses[name], steps)
            latest = found[asset, name, steps][-1]
            low, high = latest * scores.error_ratios(past[name], realised, self.confidence)
            yield labels | {
                "model": name,
                "r2": 1 - error / realised.var(),
                "rmse": math.sqrt(error),
                "qlike": scores.qlike(past[name], realised, floor).mean(),
                **dict(zip(("dm", "dm_p"), test, strict=True)),
                "mcs_p": in_set,
                **{"forecast": latest, "low": low, "high": high},
            }
        for name in self.field.names:
            if name not in names:
                yield labels | {"model": name, "dates": 0, "failure": failures[asset, name, steps]}

    def _cautions(self, failures: dict[Entry, str]) -> Iterator[str]:
        with_bars = any("range" in getattr(e, "features", ()) for e in self.field.fitted.values())
        for subject in self.fits.subjects.values():
            yield from subject.cautions + subject.range_cautions * with_bars
        for name, entrant in self.field.fitted.items():
            if getattr(entrant, "_searches_out_of_order", False):
                yield (
                    f"{name!r} cross-validates without a TimeSeriesSplit. Its scores are still out "
                    "of sample, but it is likely to overfit."
                )
        if failed := list(dict.fromkeys(model for _, model, _ in failures)):
            averaged = AVERAGE in self.field.names and set(failed) & set(self.field.averaged)
            rest = " The average is of the others where it has no forecast." * bool(averaged)
            yield f"{listing(failed)} failed; the leaderboard says why.{rest}"
        for steps, span in self.spans.items():
            needed = max(_FEWEST_HORIZONS, round(2 / (1 - self.confidence)))
            if (count := len(self.fits.schedule.scored(steps)) // steps) < needed:
                yield (
                    f"The scored dates hold only {count} separate span(s) of {span}. Under "
                    f"{needed}, the ranks, p-values and intervals are rough."
                )

    def _dataset(self, found: dict[Entry, Floats], rows: Rows) -> xr.Dataset:
        subjects, schedule, names = self.fits.subjects, self.fits.schedule, self.field.names
        values = [[[found[a, m, steps] for steps in self.spans] for m in names] for a in subjects]
        outcomes = np.full((len(subjects), len(self.spans), len(rows)), np.nan)
        for by_horizon, subject in zip(outcomes, subjects.values(), strict=True):
            for out, steps in zip(by_horizon, self.spans, strict=True):
                scored = schedule.scored(steps)
                out[np.isin(rows, scored)] = subject.realised(scored, steps)
        return xr.Dataset(
            {
                "forecast": (("asset", "model", "horizon", "date"), np.array(values)),
                "realised": (("asset", "horizon", "date"), outcomes),
            },
            {
                "asset": list(subjects),
                "kind": ("asset", [each.kind for each in subjects.values()]),
                "measure": ("asset", [each.measure for each in subjects.values()]),
                "model": names,
                "horizon": list(self.spans.values()),
                "date": schedule.track.dates[rows].to_numpy(),
            },
        )

    def _settings(self) -> dict[str, Any]:
        schedule, recipe = self.fits.schedule, self.fits.recipe
        track = schedule.track
        return {
            "train_until": track.day(schedule.split),
            "folds": None if schedule.refit else schedule.folds,
            "refit": track.span(schedule.refit) if schedule.refit else None,
            "signature_windows": [track.span(steps) for steps in recipe.windows],
            "depth": recipe.signature.depth,
            "transform": recipe.signature.transform,
            "score": self.score,
            "confidence": self.confidence,
            "seed": self.fits.seed,
        }
