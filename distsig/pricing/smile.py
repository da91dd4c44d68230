"""Implied volatility smiles by hedged Monte Carlo (Morel, Mallat and Bouchaud 2023, §III, §V)."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from distsig.core.arrays import Floats
from distsig.core.checks import several
from distsig.cube.execute import one_blas_thread
from distsig.cube.grid import DAY, MONTH, format_span, parse_span, steps_in
from distsig.errors import DistsigWarning, InputError
from distsig.forecast.shadowing.api import Shadowing
from distsig.forecast.shadowing.scan import Library
from distsig.forecast.shadowing.shadows import Shadows
from distsig.forecast.shadowing.weights import effective_size
from distsig.io.remarks import remarks_on
from distsig.io.track import Track
from distsig.pricing import black
from distsig.pricing.hedging import Hedges
from distsig.pricing.measures import AtTheMoney, Prices, Tilt
from distsig.pricing.samples import CubeSample, Sample
from distsig.pricing.smile_result import SmileResult

MONEYNESS = (-2.0, -1.5, -1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 2.0)
FEWEST_PATHS = 20
_SHOULDER = 0.5
_FEW_GROUPS = 10
_CLEAR = 2.0
"""A figure counts once it is this many standard errors from 0."""


def hedged_smile(
    source: Any,
    *,
    maturities: str | Sequence[str] | None = None,
    moneyness: Sequence[float] = MONEYNESS,
    asset: str | None = None,
    average: bool = False,
    rate: float = 0.0,
) -> SmileResult:
    """Price European options on real-world paths, hedged at every step, and give their smile.

    Parameters
    ----------
    source
        A cube; a history, whose every window is a path; or the result of `Shadowing.futures`, for
        the smile of one date.
    maturities
        Spans; by default those of 8, 25, 50, 75 and 150 days that the source allows, or of 1, 3, 6
        and 12 months.
    moneyness
        The strikes, as log(strike / forward) over the at-the-money volatility × √maturity.
    asset
        Which, if there are several.
    average
        Use windows from all along a cube's paths, and not only those that start at time 0.
    rate
        The continuous interest rate, less any dividend yield that the prices leave out.

    Returns
    -------
    SmileResult
        With the tables ``smile``, by strike, and ``terms``, by maturity.

    Examples
    --------
    >>> import distsig
    >>> model = distsig.models.GBM(assets="equity", drift=0.15, volatility=0.2)
    >>> cube = distsig.simulate(model, paths=20_000, horizon="25d", step="1d")
    >>> smile = hedged_smile(cube, maturities="25d", moneyness=[-1, 0, 1]).smile
    >>> smile["volatility"].round(2).tolist()
    [0.2, 0.2, 0.2]
    """
    places = check_moneyness(moneyness)
    if isinstance(rate, bool) or not isinstance(rate, Real) or not abs(float(rate)) <= 1:
        raise InputError(f"rate is a fraction a year, such as 0.03, not {rate!r}.")
    held: Any
    if isinstance(source, Shadows):
        held, name, kind = source, source.asset, source.kind
        step, steps = source.step, source.grid.steps
    elif isinstance(source, xr.DataArray) and "path" in source.dims:
        held = Library.of(source, asset)
        (name,), (kind,), grid = held.layout.assets, held.layout.kinds, held.layout.grid
        step, steps = grid.step, grid.steps
    else:
        held = Track.of(source, asset=asset)
        name, kind, step, steps = held.asset, held.kind, held.step, int(held.ahead.max())
    if asset not in (None, name):
        raise InputError(f"There is no asset {asset!r}, only {name!r}.")
    if kind != "price":
        raise InputError(f"{name!r} is a level, and options are priced on a price.")
    series = 1 if isinstance(held, Track) else math.inf
    series = held.layout.paths if average and isinstance(held, Library) else series
    spans = maturity_steps(maturities, step, int(steps * min(1, series / 6)))
    if max(spans) > steps:
        raise InputError(
            f"The maturity {spans[max(spans)]} is longer than the paths, which end at "
            f"{format_span(steps * step)}."
        )
    # One step more lets an option start a step late, for the skew-stickiness ratio.
    discount = np.exp(-float(rate) * float(step) * np.arange(min(max(spans) + 1, steps) + 1))
    sample, basis = _sample(held, discount, average)
    said = remarks_on(source) if isinstance(held, Library) else held
    cautions, notes = list(said.cautions), said.notes
    if (size := effective_size(sample.weights)) < FEWEST_PATHS:
        raise InputError(
            f"A smile needs {FEWEST_PATHS} paths at least, and these are worth {size:.3g}. "
            "Use more paths, a wider bandwidth, or 'average' for a few long ones."
        )
    if np.ptp(np.diff(np.log(sample.paths)), axis=0).min() < 1e-6:
        raise InputError(f"The paths of {name!r} all make the same move, so there is no smile.")
    with one_blas_thread:
        smile, terms, groups = _Pricer(sample, spans, float(step), float(rate)).tables(places)
    if groups < _FEW_GROUPS:
        cautions.append(
            f"The paths overlap, and make only {groups} independent stretch(es). The smile is "
            "rough, and so are its standard errors."
        )
        warnings.warn(cautions[-1], DistsigWarning, stacklevel=2)
    if blank := int(smile["volatility"].isna().sum()):
        cautions.append(
            f"{blank} strike(s) have no implied volatility: too few paths reach them for a price "
            "that is clear of its error."
        )
        warnings.warn(cautions[-1], DistsigWarning, stacklevel=2)
    return SmileResult(name, basis, format_span(step), float(rate), smile, terms, cautions, notes)


def check_moneyness(moneyness: Any) -> Floats:
    """Distinct numbers, rising."""
    places = several(moneyness, "moneyness")
    if not all(isinstance(each, Real) and abs(float(each)) <= 10 for each in places):
        raise InputError(
            f"moneyness counts standard deviations, from -10 to 10, and cannot be {moneyness!r}."
        )
    return np.unique(np.array(places, float))


def maturity_steps(maturities: Any, step: Fraction, longest: int) -> dict[int, str]:
    """Each maturity by its number of steps, rising. The default ones are within `longest`."""
    if maturities is None:
        usual = [n * DAY for n in (8, 25, 50, 75, 150)] if step == DAY else []
        usual = usual or [n * MONTH for n in (1, 3, 6, 12)]
        fitting = [int(each / step) for each in usual if not each % step and each <= longest * step]
        return {steps: format_span(steps * step) for steps in fitting or [1]}
    spans = several(maturities, "maturity")
    found = {steps_in(parse_span(each, "maturity"), step, "maturity"): str(each) for each in spans}
    return dict(sorted(found.items()))


def shadows_for(
    shadowing: Shadowing, history: Any, maturities: Any, date: Any
) -> tuple[Shadows, list[str]]:
    """Futures for a smile, and its maturities. A step more, where it fits, gives stickiness."""
    step = shadowing._step
    room = shadowing._library.layout.grid.steps - shadowing._embedding.memory
    spans = maturity_steps(maturities, step, room)
    horizon = format_span((max(spans) + (max(spans) < room)) * step)
    return shadowing.futures(history, horizon=horizon, date=date), list(spans.values())


def _sample(held: Any, discount: Floats, average: bool) -> tuple[Sample | CubeSample, str]:
    """The paths, and a phrase for them."""
    if isinstance(held, Library):
        cube = CubeSample(held, discount, average)
        basis = "windows from all along the scenarios" if average else "scenarios from time 0"
        return cube, f"{cube.size:,} {basis}"
    if isinstance(held, Track):
        sample = Sample.of_history(held, discount)
        basis = f"{len(sample.paths):,} windows from {held.day(0)} to {held.day(-1)}"
        return sample, basis
    if average:
        raise InputError("Shadowing futures give the smile of one date, which is no average.")
    paths = held.paths[:, : len(discount)] * discount
    sample = Sample.weighted(paths, held.weights, held._groups(len(discount) - 1))
    basis = f"the futures that shadow {held.date}, worth {held.effective_size:,.0f} equal paths"
    return sample, basis


@dataclass(frozen=True)
class _Pricer:
    sample: Sample | CubeSample
    spans: dict[int, str]
    dt: float
    rate: float

    def _hedges(self, steps: NDArray[np.int64], strikes: Floats) -> Hedges:
        return Hedges.fit(self.sample.paths, self.sample.weights, steps, strikes)

    def tables(self, asked: Floats) -> tuple[pd.DataFrame, pd.DataFrame, int]:
        steps, ones = np.array(list(self.spans)), np.ones(len(self.spans))
        tilt = Tilt.of(self.sample.paths, self.sample.weights)
        means = self.sample.sums(AtTheMoney(self._hedges(steps, ones))).mean
        (value, late, product), (move, square) = means[:-2].reshape(3, -1), means[-2:]
        spread = black.implied_spread(ones, value)
        if (lost := np.isnan(spread) | (tilt.sizes[steps] < FEWEST_PATHS / 2)).any():
            raise InputError(
                f"At {self.spans[steps[lost][0]]} the paths' drift swamps their volatility, and "
                "too few stay near the forward to give a price. Check 'rate', or use more paths."
            )
        response = (product - late * move) / (square - move**2) / black.vega(ones, spread)

        places = np.union1d(asked, [-_SHOULDER, 0, _SHOULDER])
        strikes = np.exp(np.outer(spread, places)).ravel()
        each = steps.repeat(len(places))
        sums = self.sample.sums(Prices(self._hedges(each, strikes), tilt, each))
        smile, terms = [], []
        for i, (count, name) in enumerate(self.spans.items()):
            own, years = slice(i * len(places), (i + 1) * len(places)), count * self.dt
            value, covariance = sums.mean[own], sums.covariance[own, own]
            error = np.sqrt(np.maximum(covariance.diagonal(), 0))
            clear = np.where(value > np.maximum(_CLEAR * error, 1e-7 * spread[i]), value, np.nan)
            spreads = black.implied_spread(strikes[own], clear)
            slopes = 1 / (black.vega(strikes[own], spreads) * math.sqrt(years))
            volatility = spreads / math.sqrt(years)
            columns = {
                "maturity": name,
                "moneyness": places,
                "strike": strikes[own] * math.exp(self.rate * years),
                "call": value + np.maximum(1 - strikes[own], 0),
                "put": value + np.maximum(strikes[own] - 1, 0),
                "price_error": error,
                "volatility": volatility,
                "volatility_error": error * slopes,
            }
            smile.append(pd.DataFrame(columns)[np.isin(places, asked)])
            near = np.searchsorted(places, [-_SHOULDER, 0, _SHOULDER])
            errors = (covariance * np.outer(slopes, slopes))[np.ix_(near, near)]
            shape = _shape(volatility[near], errors, years, response[i] / math.sqrt(years))
            terms.append({"maturity": name, "years": years, **shape})
        return pd.concat(smile, ignore_index=True), pd.DataFrame(terms), sums.groups


def _shape(three: Floats, covariance: Floats, years: float, response: float) -> dict[str, float]:
    """From the volatilities at the money and either side, and its `response` to a move."""
    middle = three[1]
    slope, bend = np.array([-1, 0, 1]) / (2 * _SHOULDER), np.array([1, -2, 1]) / (2 * _SHOULDER**2)
    found = {"volatility": middle, "volatility_error": math.sqrt(abs(covariance[1, 1]))}
    for name, weights in (("skew", slope / math.sqrt(years)), ("curvature", bend)):
        found[name] = weights @ three / middle
        gradient = (weights - [0, found[name], 0]) / middle
        found[f"{name}_error"] = math.sqrt(abs(gradient @ covariance @ gradient))
    clear = abs(found["skew"]) > 2 * _CLEAR * found["skew_error"]
    return {**found, "stickiness": response / found["skew"] if clear else math.nan}
