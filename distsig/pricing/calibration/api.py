"""Calibrating a model to a smile."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from distsig.core.checks import one_of, positive_number, whole_number
from distsig.cube.execute import one_blas_thread
from distsig.cube.grid import years_in
from distsig.errors import DistsigWarning, InputError, listing
from distsig.io.chains import read_chain
from distsig.pricing.calibration.cumulants import SHAPE, fit_shapes, market_shapes, model_shapes
from distsig.pricing.calibration.direct import Smiles, fit_directly
from distsig.pricing.calibration.result import CalibrationResult
from distsig.pricing.calibration.space import MODELS, Optimum, Space
from distsig.pricing.calibration.surface import COLUMNS, implied_surface

_POOR = 0.1
_STRAINED = 4


def calibrate_smile(
    quotes: Any,
    *,
    model: str = "heston",
    method: str = "direct",
    date: Any = None,
    quoted: str | None = None,
    shortest: str | float = "1w",
    reach: float = 3.0,
    seed: int = 0,
) -> CalibrationResult:
    """Fit a stochastic-volatility model to one day's option quotes.

    Parameters
    ----------
    quotes
        A Cboe chain, or a file or DataFrame of prices or implied volatilities.
    model
        ``"heston"``, ``"stein-stein"``, ``"linear-exp-ou"`` or ``"exp-ou"``.
    method
        ``"direct"`` minimises the errors of implied volatility. ``"thesis"`` is the two-step
        method of Delpini (2010), and ``"cumulants"`` the same with terms that it omits.
    date
        The day of the quotes, if the source has none or several.
    quoted
        ``"price"`` or ``"volatility"``, if the source has both, or its quotes could be either.
    shortest, reach
        Quotes are dropped if they expire sooner, or lie more standard deviations from the forward.

    Returns
    -------
    CalibrationResult
        With the `model`, its `rmse`, and the tables `parameters`, `quotes` and `dropped`.

    Examples
    --------
    >>> import distsig
    >>> true = distsig.models.SteinStein(
    ...     volatility=0.2, reversion=3, vol_of_vol=1.5, correlation=-0.6
    ... )
    >>> table = pd.concat(
    ...     distsig.option_prices(true, [0.8, 0.9, 1, 1.1], years).assign(years=years, forward=1)
    ...     for years in (0.25, 0.5, 1)
    ... )
    >>> round(calibrate_smile(table, model="stein-stein").model.vol_of_vol, 4)
    1.5
    """
    kind = MODELS[one_of("model", model, MODELS)]
    method = one_of("method", method, ("direct", "cumulants", "thesis"))
    quoted = None if quoted is None else one_of("quoted", quoted, ("price", "volatility"))
    # Seven calendar days are a week, though a little under 1/52 of a year.
    limits = years_in(shortest, "shortest") * 0.995, positive_number("reach", reach)
    seed = whole_number("seed", seed, minimum=0)
    chain = read_chain(quotes, date, quoted)
    chain.table["type"] = np.where(chain.table["is_put"], "put", "call")
    surface = implied_surface(chain, *limits)
    kept = surface.quotes[[*COLUMNS[:3], "type", *COLUMNS[3:]]].reset_index(drop=True)

    space = Space(kind, free_start=method == "direct" and kept["years"].nunique() > 1)
    if len(kept) <= len(space.names):
        raise InputError(f"{len(kept)} quotes are too few to fit {len(space.names)} parameters.")
    central = kept["market"][kept["moneyness"].abs().groupby(kept["years"]).idxmin()]
    starts, shapes = space.starts(*central.iloc[[0, -1]]), None
    cautions = chain.cautions + surface.cautions
    with one_blas_thread:
        if method == "direct":
            found = fit_directly(space, kept, starts, seed)
        else:
            shapes = market_shapes(kept, as_printed=method == "thesis")
            if len(shapes) < (expiries := kept["years"].nunique()):
                cautions.append(
                    f"Only {len(shapes)} of {expiries} expiries were fitted, the last at "
                    f"{shapes['years'].max():.2f} years. The others have too few strikes, or a "
                    "smile too steep or wide to give cumulants."
                )
            found = _through_cumulants(space, shapes, starts, seed, cautions)
        fitted = space.model(found.point)
        try:
            kept["model"] = Smiles.of(kept).volatilities(fitted, seed)
        except InputError as error:
            raise InputError(
                f"The fitted {model!r} has no prices at some of these expiries. Leave the longest "
                "out, or try another method or model."
            ) from error

    estimates = space.values(found.point), space.errors(found.point, found.covariance)
    parameters = pd.DataFrame(
        {"parameter": space.names, "value": estimates[0], "error": estimates[1]}
    )
    dropped = pd.concat(surface.dropped).index
    left_out = chain.table.loc[dropped, ["expiry", "strike", "type", "bid", "ask"]]
    left_out = left_out.assign(reason=pd.concat(surface.dropped)["reason"]).reset_index(drop=True)
    cautions += _doubts(space, found, parameters, kept)
    for caution in cautions:
        warnings.warn(caution, DistsigWarning, stacklevel=2)
    tables = parameters, kept, left_out, shapes
    return CalibrationResult(
        fitted, method, chain.date, *tables, cautions, chain.notes + surface.notes
    )


def _through_cumulants(
    space: Space, shapes: pd.DataFrame, starts: list[Any], seed: int, cautions: list[str]
) -> Optimum:
    """The second step. It adds the model's columns to `shapes`."""
    found, strain = fit_shapes(space, shapes, starts, seed)
    fitted = model_shapes(space.model(found.point), shapes["years"].to_numpy(), seed)
    shapes[[f"model_{name}" for name in SHAPE]] = fitted
    if strain > _STRAINED:
        cautions.append(
            f"The model misses the market's cumulants by {strain**0.5:,.0f} standard errors on "
            "average. The errors of its parameters are widened as much."
        )
        found = replace(found, covariance=found.covariance * strain)
    return found


def _doubts(
    space: Space, found: Optimum, parameters: pd.DataFrame, quotes: pd.DataFrame
) -> list[str]:
    doubts = [] if found.converged else ["The search stopped before it converged."]
    if edge := space.at_the_edge(found.point):
        doubts.append(f"{listing(edge)} reached the limit of the search.")
    sizes = parameters["value"].where(parameters["parameter"] != "correlation", 0.5)
    vague = parameters["parameter"][~(parameters["error"] < sizes)]
    if len(vague := vague[~vague.isin(edge)]):
        doubts.append(f"These quotes hardly determine {listing(vague)}.")
    elif quotes["years"].nunique() == 1:
        doubts.append("One expiry says little about the reversion, or about other maturities.")
    return doubts + _misses(quotes)


def _misses(quotes: pd.DataFrame) -> list[str]:
    """Every quote counts alike, so a good fit overall can hide an expiry that has few."""
    squares = (quotes["model"] / quotes["market"] - 1).fillna(np.inf) ** 2
    if (error := np.sqrt(squares.mean())) >= _POOR:
        return [f"The fit is poor: on average it misses a volatility by {error:.0%} of its size."]
    errors = np.sqrt(squares.groupby(quotes["expiry"]).mean()).sort_values(ascending=False)
    if (poor := errors[errors >= _POOR]).empty:
        return []
    return [
        f"The fit is poor at {len(poor)} of {len(errors)} expiries, where it misses the "
        f"volatilities by up to {poor.max():.0%} of their size: {listing(poor.index, 4)}."
    ]
