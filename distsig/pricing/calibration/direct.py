"""A model's implied volatilities at the quotes, and the least squares fit to the market's."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator
from scipy.optimize import least_squares

from distsig.core.arrays import Floats
from distsig.errors import InputError
from distsig.models import ExpOU
from distsig.pricing.black import implied_spread, vega
from distsig.pricing.calibration.space import EVALUATIONS, Optimum, Space, inverse
from distsig.pricing.fourier import Rule, time_values, time_values_by
from distsig.pricing.mixture import PATHS, Mixture

_LEAST_VALUE = 1e-11  # keeps the volatility of a worthless option defined
_NUDGE = 1e-6
_KNOTS = 25
_SCOUTED_EXPIRIES, _SCOUTED_STRIKES = 12, 11


@dataclass(frozen=True)
class Smiles:
    """Quotes in order of maturity. `parts` are the rows of each of the `years`."""

    logs: Floats
    roots: Floats
    market: Floats
    years: Floats
    parts: list[Any]
    sampling: tuple[int, int, ExpOU] | None = None
    """For `prices` by Monte Carlo: the paths, the seed, and the model that sets the substeps."""

    @classmethod
    def of(cls, quotes: pd.DataFrame) -> Self:
        """From a surface's quotes."""
        maturities = quotes["years"].to_numpy()
        years, firsts = np.unique(maturities, return_index=True)
        logs = np.log(quotes["strike"] / quotes["forward"]).to_numpy()
        parts = np.split(np.arange(len(quotes)), firsts[1:])
        return cls(logs, np.sqrt(maturities), quotes["market"].to_numpy(), years, parts)

    def volatilities(self, model: Any, seed: int) -> Floats:
        """The model's, at each quote."""
        if not isinstance(model, ExpOU):
            return self.implied(self.prices(model)[0])
        found = []
        for rows, mixture in zip(
            self.parts, Mixture.draw(model, self.years, PATHS, seed), strict=True
        ):
            logs = self.logs[rows]
            knots = np.linspace(logs.min() - 1e-6, logs.max() + 1e-6, _KNOTS)
            spreads = _spreads(knots, mixture.time_values(knots)[0])
            found.append(PchipInterpolator(knots, spreads)(logs))
        return np.concatenate(found) / self.roots

    def prices(self, model: Any, rules: list[Rule] | None = None) -> tuple[Floats, list[Rule]]:
        """Time values, by given rules or by new ones."""
        if self.sampling is not None:
            pairs = zip(Mixture.draw(model, self.years, *self.sampling), self.parts, strict=True)
            return np.concatenate([m.time_values(self.logs[rows])[0] for m, rows in pairs]), []
        values, used = [], []
        for i, (years, rows) in enumerate(zip(self.years, self.parts, strict=True)):
            given = partial(model._exponent, years=years), self.logs[rows]
            found = (time_values_by(*given, rules[i]), rules[i]) if rules else time_values(*given)
            values.append(found[0])
            used.append(found[1])
        return np.concatenate(values), used

    def vegas(self, volatilities: Floats) -> Floats:
        """The slopes of the prices in these volatilities."""
        return vega(np.exp(self.logs), volatilities * self.roots) * self.roots

    def implied(self, values: Floats) -> Floats:
        """The volatilities of time values."""
        return _spreads(self.logs, values) / self.roots


def _spreads(logs: Floats, values: Floats) -> Floats:
    return implied_spread(np.exp(logs), np.maximum(values, 0) + _LEAST_VALUE)


def _descend(space: Space, smiles: Smiles, start: Floats, tolerance: float) -> Any:
    last: dict[str, Any] = {}

    def errors(point: Floats) -> Floats:
        try:
            last["values"], last["rules"] = smiles.prices(space.model(point))
        except InputError:  # no prices there, so the search steps back
            return np.full(len(smiles.logs), 10.0)
        last["implied"] = smiles.implied(last["values"])
        return np.nan_to_num(last["implied"] - smiles.market, nan=10.0)

    def slopes(point: Floats) -> Floats:
        """Through the prices, which spares an inversion for each parameter."""
        if not last:
            raise InputError("The model has no prices at these maturities. Leave the longest out.")
        nudges = np.diag(np.where(point + _NUDGE < space.bounds[1], _NUDGE, -_NUDGE))
        moved = [smiles.prices(space.model(point + each), last["rules"])[0] for each in nudges]
        changes = (np.array(moved) - last["values"]) / np.diag(nudges)[:, None]
        return np.nan_to_num(changes / smiles.vegas(last["implied"])).T

    options = {"ftol": tolerance, "xtol": 1e-8, "gtol": 1e-12, "max_nfev": EVALUATIONS}
    return least_squares(errors, start, slopes, space.bounds, **options)


def _sampling_covariance(smiles: Smiles, model: ExpOU, response: Floats) -> Floats:
    """Of a Monte Carlo fit, whose point moves by `response` times a change of the volatilities.

    The search absorbs most of the paths' error, so the residuals do not show it.
    """
    assert smiles.sampling is not None
    pairs = zip(Mixture.draw(model, smiles.years, *smiles.sampling), smiles.parts, strict=True)
    values = np.hstack(
        [[each.time_values(smiles.logs[rows])[0] for each in m.batches()] for m, rows in pairs]
    )
    mean = values.mean(axis=0)
    changes = np.nan_to_num((values - mean) / smiles.vegas(smiles.implied(mean)))
    return np.asarray(np.cov(response @ changes.T) / len(values))


def _thinned(quotes: pd.DataFrame) -> pd.DataFrame:
    def some(count: int, most: int) -> Any:
        return np.unique(np.linspace(0, count - 1, most).round().astype(int))

    groups = [rows for _, rows in quotes.groupby("years")]
    chosen = [groups[i] for i in some(len(groups), _SCOUTED_EXPIRIES)]
    return pd.concat([rows.iloc[some(len(rows), _SCOUTED_STRIKES)] for rows in chosen])


def fit_directly(space: Space, quotes: pd.DataFrame, starts: list[Floats], seed: int) -> Optimum:
    """Try each start on a sample of the quotes, and finish the best on all.

    Monte Carlo has time for one start, and for the sample only.

    A model's errors are alike all along a smile. So where there are enough expiries, the
    covariance takes each as one observation.
    """
    sample = Smiles.of(_thinned(quotes))
    if space.kind is ExpOU:
        point = starts[0]
        for paths in (PATHS // 16, PATHS // 4):
            smiles = replace(sample, sampling=(paths, seed, space.model(point)))
            found = _descend(space, smiles, point, 1e-3)
            point = found.x
    else:
        scouts = [_descend(space, sample, start, 1e-4) for start in starts]
        smiles = Smiles.of(quotes)
        found = _descend(space, smiles, min(scouts, key=lambda each: each.cost).x, 1e-7)
    bread, size, expiries = inverse(found.jac.T @ found.jac), len(found.x), len(smiles.years)
    covariance = bread * np.sum(found.fun**2) / (len(found.fun) - size)
    if expiries > 2 * size:
        pulls = np.array([found.fun[rows] @ found.jac[rows] for rows in smiles.parts])
        covariance = bread @ pulls.T @ pulls @ bread * expiries / (expiries - size)
    if space.kind is ExpOU:
        covariance += _sampling_covariance(smiles, space.model(found.x), bread @ found.jac.T)
    return Optimum(found.x, covariance, found.status > 0)
