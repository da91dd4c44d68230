"""European options under a stochastic-volatility model."""

import math
import warnings
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from distsig.core.checks import positive_number, several, whole_number
from distsig.cube.grid import years_in
from distsig.errors import DistsigWarning, InputError
from distsig.models.single import check_substeps
from distsig.models.volatility.analytic import Fourier
from distsig.models.volatility.gaussian import ExpOU
from distsig.pricing.black import implied_spread
from distsig.pricing.fourier import ACCURACY, time_values
from distsig.pricing.mixture import PATHS, Mixture

_LONGEST, _FARTHEST = 100, 10
_OTHER_UNITS = math.log(5)


def option_prices(
    model: Any,
    strikes: Any,
    maturity: str | float,
    *,
    rate: float = 0.0,
    dividend_yield: float = 0.0,
    seed: int = 0,
) -> pd.DataFrame:
    """Price calls and puts, with the model's volatility taken as risk-neutral.

    Parameters
    ----------
    model
        `Heston`, `SteinStein` or `LinearExpOU`, by Fourier transform; or `ExpOU`, by Monte Carlo.
        Its `initial` is the spot price, and its `drift` plays no part.
    maturity
        A span such as ``"6mo"``, or a number of years. ``"30d"`` counts trading days.
    rate, dividend_yield
        Continuous, as fractions a year.

    Returns
    -------
    pandas.DataFrame
        By `strike`: `call`, `put`, their `error`, and the implied `volatility`, which is NaN where
        the time value is lost in that error.

    Examples
    --------
    >>> from distsig.models import SteinStein
    >>> calm = SteinStein(volatility=0.2, reversion=1, vol_of_vol=0, correlation=0, initial=100)
    >>> option_prices(calm, 100, "1y", rate=0.05)[["call", "put", "volatility"]].round(4)
          call     put  volatility
    0  10.4506  5.5735         0.2
    """
    if not isinstance(model, Fourier | ExpOU):
        raise InputError(
            "option_prices takes a Heston, SteinStein, LinearExpOU or ExpOU model. For scenarios "
            "of any other, use hedged_smile."
        )
    if (years := years_in(maturity, "maturity")) > _LONGEST:
        raise InputError(
            f"A maturity of {years:g} years is over {_LONGEST}. For trading days, write '30d'."
        )
    for name, value in (("rate", rate), ("dividend_yield", dividend_yield)):
        if not (isinstance(value, Real) and abs(float(value)) <= 0.5):
            raise InputError(f"{name} must be a fraction such as 0.03, not {value!r}.")
    struck = np.array([positive_number("A strike", each) for each in several(strikes, "strike")])
    forward = vars(model)["initial"] * math.exp((rate - dividend_yield) * years)
    logs = np.log(struck / forward)
    if np.abs(logs).max() > _FARTHEST:
        raise InputError(f"The forward is {forward:g}, too far from a strike. Set its 'initial'.")

    if isinstance(model, Fourier):
        values = time_values(partial(model._exponent, years=years), logs)[0]
        errors = ACCURACY * np.exp(np.maximum(logs, 0) / 2)
    else:
        if model.correlation > 0:
            raise InputError("With a correlation above 0, this model's price is no martingale.")
        check_substeps(model._substeps(years), "Lower the reversion or vol_of_vol")
        seed = whole_number("seed", seed, minimum=0)
        values, errors = Mixture.draw(model, np.array([years]), PATHS, seed)[0].time_values(logs)
    values, scale = np.maximum(values, 0), forward * math.exp(-rate * years)
    clear = np.where(values > 3 * errors + 1000 * ACCURACY, values, np.nan)
    if np.isnan(clear).all() and np.abs(logs).min() > _OTHER_UNITS:
        warnings.warn(
            f"The forward is {forward:g}, so far from every strike that no option has a time "
            "value. To set the spot, use model.replace(initial=...).",
            DistsigWarning,
            stacklevel=2,
        )
    columns = {
        "strike": struck,
        "call": scale * (values + np.maximum(-np.expm1(logs), 0)),
        "put": scale * (values + np.maximum(np.expm1(logs), 0)),
        "error": scale * errors,
        "volatility": implied_spread(np.exp(logs), clear) / math.sqrt(years),
    }
    return pd.DataFrame(columns)
