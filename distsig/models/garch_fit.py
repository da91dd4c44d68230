"""From a history to the parameters of a GARCH model, with the doubts that go with them."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from distsig.core.checks import one_of
from distsig.cube.schema import labelled_assets
from distsig.errors import InputError, listing
from distsig.models.assumptions import estimate
from distsig.models.cautions import (
    caution,
)
from distsig.models.discrete import Moves
from distsig.models.garch_estimation import MAX_PERSISTENCE, Estimate, estimate_garch
from distsig.models.garch_limit import default_limit

MIN_RETURNS, AMPLE_RETURNS = 36, 200
_FEW_DEGREES = 2.5
_FAR = 1.5  # a long-run volatility this many times the sample's, or the reverse


def fit_parameters(
    history: xr.DataArray,
    step: str | None,
    given: Mapping[str, Any],
    *,
    leverage: bool,
    targeting: bool,
) -> dict[str, Any]:
    """Fit each asset alone, then correlate their innovations (Bollerslev, 1990)."""
    assets, kinds = labelled_assets(history)
    if levels := [name for name, kind in zip(assets, kinds, strict=True) if kind != "price"]:
        raise InputError(
            f"This model describes prices, but {listing(levels)} is a level. The model 'bootstrap' "
            "takes both."
        )
    if not isinstance(targeting, bool):
        raise InputError(f"targeting must be true or false, not {targeting!r}.")
    law = one_of("innovations", given.get("innovations", "student"), ("student", "normal"))
    moves = Moves.to_fit(history, step, given, needed=max(MIN_RETURNS, len(assets) + 2))
    dt = moves.dt
    sample = estimate(assets, moves.values, dt)
    mean, spread = sample["drift"] * dt, sample["volatility"] * math.sqrt(dt)

    def fit(i: int, freedom: float | None) -> Estimate:
        if not spread[i]:
            return Estimate(0.0, 1.0, 0.0, 0.0, 0.0, math.nan, np.zeros(len(moves.values)))
        returns = (moves.values[:, i] - mean[i]) / spread[i]
        found = estimate_garch(
            returns, moves.runs, leverage=leverage, freedom=freedom, targeting=targeting
        )
        if isinstance(found, str):
            raise InputError(
                f"The fit to {assets[i]!r} did not converge ({found}). Check the history for stale "
                "or stray prices, or try another step or innovations='normal'."
            )
        return found

    fits = [fit(i, None if law == "student" else math.inf) for i in range(len(assets))]
    shape = {}
    if law == "student" and spread.any():
        # The assets share one ν. Tails thicken evenly in 1/ν, so that is what is averaged.
        freedom = float(1 / np.nanmean([1 / each.freedom for each in fits]))
        if np.count_nonzero(spread) > 1:
            fits = [fit(i, freedom) for i in range(len(assets))]
        shape = {"degrees_of_freedom": freedom}
    for doubt in _doubts(assets, fits, moves):
        caution(doubt)

    volatility = sample["volatility"] * np.sqrt([each.variance for each in fits])
    innovations = np.column_stack([each.innovations for each in fits])
    largest = (np.abs(moves.values - mean) / np.where(spread, spread, np.inf)).max()
    weights = ("alpha", "beta", "gamma") if leverage else ("alpha", "beta")
    return {
        "assets": assets,
        "period": moves.period,
        "drift": (mean + spread * [each.mean for each in fits]) / dt + volatility**2 / 2,
        "volatility": volatility,
        "correlation": estimate(assets, innovations, dt=1.0)["correlation"],
        **{name: [float(getattr(each, name)) for each in fits] for name in weights},
        "shock_limit": max(default_limit(moves.period), math.ceil(largest)),
        **shape,
    }


def _doubts(assets: tuple[str, ...], fits: list[Estimate], moves: Moves) -> list[str]:
    doubts, count = [], len(moves.values)
    if count < AMPLE_RETURNS:
        doubts.append(
            f"The fit rests on {count} returns at a step of {moves.period}; under {AMPLE_RETURNS} "
            "leave alpha and beta very uncertain. Give a longer history, or fit at a shorter step."
        )
    for asset, fit in zip(assets, fits, strict=True):
        persistence = fit.alpha + fit.gamma / 2 + fit.beta
        # With no weight on shocks the variance is constant, and β means nothing.
        reacts = fit.alpha + fit.gamma / 2 > 1e-4
        if reacts and persistence > min(MAX_PERSISTENCE - 1e-6, 1 - 1 / count):
            doubts.append(
                f"The variance of {asset!r} does not revert within the history: its persistence is "
                f"{persistence:.4f}, and a fit allows at most {MAX_PERSISTENCE}. Long simulations "
                "are unreliable. Try another step, or the model 'bootstrap'."
            )
        if fit.freedom < _FEW_DEGREES:
            doubts.append(
                f"The innovations of {asset!r} have {fit.freedom:.2f} degrees of freedom, so their "
                "variance barely exists. Check the history for stale or stray prices."
            )
        if not 1 / _FAR < math.sqrt(fit.variance) < _FAR:
            doubts.append(
                f"The long-run volatility of {asset!r} is {math.sqrt(fit.variance):.2g} times the "
                "history's. Fit with targeting, or give the volatility."
            )
    return doubts
