"""The sides of the trading game: models that price calls on each of many dates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from distsig.core.arrays import Floats
from distsig.cube.execute import map_tasks
from distsig.cube.grid import TimeGrid
from distsig.cube.streams import Streams
from distsig.forecast.contest.features import pdv_factors
from distsig.forecast.shadowing.api import Shadowing
from distsig.forecast.shadowing.nearest import Neighbours
from distsig.forecast.shadowing.outcomes import Future
from distsig.forecast.shadowing.weights import effective_size
from distsig.io.track import Rows, Track
from distsig.models import PDV, pdv_kernel
from distsig.pricing import black
from distsig.pricing.hedging import Hedges
from distsig.pricing.samples import Sample
from distsig.pricing.smile import FEWEST_PATHS

_PDV_PATHS = 4096
_DATES_A_TASK = 16


class Calls(NamedTuple):
    """Calls of one date. Without `struck`, `strikes` are moneyness in the pricer's own smile."""

    maturities: Rows
    strikes: Floats
    struck: bool = True


Quotes = tuple[Floats, Floats]
"""The strikes and their time values, for a price of 1. NaN where the paths are too few."""

Player = Callable[[Track, Rows, Sequence[Calls]], list[Quotes]]


def quote(paths: Floats, weights: Floats, calls: Calls) -> Quotes:
    """By hedged Monte Carlo."""
    sample, strikes = Sample.weighted(paths, weights), calls.strikes
    if effective_size(sample.weights) < FEWEST_PATHS:
        return strikes, np.full(len(strikes), np.nan)

    def values(maturities: Rows, strikes: Floats) -> Floats:
        hedges = Hedges.fit(sample.paths, sample.weights, maturities, strikes)
        return sample.weights @ hedges.outcomes(sample.paths)

    if not calls.struck:
        distinct, back = np.unique(calls.maturities, return_inverse=True)
        spreads = black.implied_spread(1.0, values(distinct, np.ones(len(distinct))))
        strikes = np.exp(spreads[back] * strikes)
    return strikes, values(calls.maturities, strikes)


@dataclass(frozen=True)
class _OnShadows:
    calls: Sequence[Calls]

    def __call__(self, query: int, found: Neighbours, weights: Floats) -> Quotes:
        return quote(found.outcomes, weights[0], self.calls[query])


def shadowing_player(shadowing: Shadowing) -> Player:
    """One set of futures serves every maturity, with the bandwidth of the middle one."""

    def play(track: Track, rows: Rows, calls: Sequence[Calls]) -> list[Quotes]:
        steps = np.unique(np.concatenate([each.maturities for each in calls])).tolist()
        widths = shadowing._bandwidths((steps[len(steps) // 2],))
        return shadowing._map(track, rows, Future(steps[-1], "price"), widths, _OnShadows(calls))

    return play


@dataclass(frozen=True)
class _OnPDV:
    models: dict[int, PDV]
    track: Track
    rows: Rows
    factors: Floats
    calls: Sequence[Calls]
    seed: int

    def quotes(self, dates: range) -> list[Quotes]:
        return [self._quote(date) for date in dates]

    def _quote(self, date: int) -> Quotes:
        calls, weights = self.calls[date], np.full(_PDV_PATHS, 1 / _PDV_PATHS)
        first = self.track.dates[self.rows[date]].toordinal() * _PDV_PATHS
        out, models = np.empty((2, len(calls.strikes))), [self.models[n] for n in calls.maturities]
        for model in dict.fromkeys(models):
            own = np.array([each == model for each in models])
            grid = TimeGrid(self.track.step, int(calls.maturities[own].max()))
            started = model.replace(factors=self.factors[date], initial=1.0, drift=0.0)
            paths = started.draw(grid, Streams(self.seed, first, _PDV_PATHS))[:, :, 0]
            part = Calls(calls.maturities[own], calls.strikes[own], calls.struck)
            out[:, own] = quote(paths, weights, part)
        return out[0], out[1]


def pdv_player(model_for: Callable[[int], PDV], seed: int) -> Player:
    """Paths are drawn from each date's factors. Each maturity may have β of its own."""

    def play(track: Track, rows: Rows, calls: Sequence[Calls]) -> list[Quotes]:
        steps = np.unique(np.concatenate([each.maturities for each in calls])).tolist()
        models = {count: model_for(count) for count in steps}
        kernels = models[steps[0]].trend_kernel, models[steps[0]].activity_kernel
        factors = pdv_factors(track, pdv_kernel.decays(*kernels, float(track.step)))[rows]
        work, every = _OnPDV(models, track, rows, factors, calls, seed), range(len(rows))
        parts = [every[i : i + _DATES_A_TASK] for i in every[::_DATES_A_TASK]]
        found = map_tasks(_OnPDV.quotes, work, parts, name="hedge-pdv", label="Price with pdv")
        return [each for part in found for each in part]

    return play
