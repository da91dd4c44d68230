"""The two-step calibration of Delpini (2010), §5.2: from smiles to cumulants, and on to a model."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from distsig.core.arrays import Floats
from distsig.errors import InputError
from distsig.models import ExpOU
from distsig.models.volatility.analytic import cumulants_of
from distsig.pricing.calibration.space import EVALUATIONS, Optimum, Space, inverse
from distsig.pricing.mixture import PATHS, Mixture

SHAPE = ["deviation", "skewness", "kurtosis"]
ERRORS = [f"{name}_error" for name in SHAPE]
_NEAR, _FEWEST_STRIKES, _WIDEST = 1.5, 5, 0.35


def parabola(
    logs: Floats, volatilities: Floats, years: float, *, as_printed: bool
) -> tuple[Floats, Floats]:
    """The `SHAPE` that eq. 5.9 reads from a smile at these log-strikes, and its standard errors.

    As printed it omits the squared skewness, which is of the same order as the kurtosis, and the
    terms in the deviation of the Gram–Charlier price (Backus, Foresi and Wu 2004).
    """

    def errors(shape: Floats) -> Floats:
        deviation, skewness, kurtosis = shape
        d = deviation / 2 - logs / deviation
        bend = 1 - skewness * d / 6 - kurtosis * (1 - d**2) / 24
        if not as_printed:
            bend += skewness**2 * (1 - 2 * d**2) / 24
            bend += skewness * deviation / 3 - kurtosis * deviation * (d - deviation) / 8
        return np.asarray(deviation / np.sqrt(years) * bend - volatilities)

    start = [volatilities[np.abs(logs).argmin()] * np.sqrt(years), 0, 0]
    found = least_squares(errors, start, x_scale=[start[0], 1, 1], xtol=1e-12, ftol=1e-12)
    variance = max(np.sum(found.fun**2) / (len(logs) - 3), 1e-16)
    return found.x, np.sqrt(np.abs(np.diag(inverse(found.jac.T @ found.jac))) * variance)


def market_shapes(quotes: pd.DataFrame, *, as_printed: bool) -> pd.DataFrame:
    """By expiry, wherever eq. 5.9 holds: near the money, and for a narrow law.

    A smile can be steeper than any shape gives. The search then ends on a fold of the expansion,
    where the errors are unbounded and the values mean nothing.
    """
    rows = []
    near = quotes[quotes["moneyness"].abs() <= _NEAR]
    for years, smile in near.groupby("years"):
        if smile["strike"].nunique() >= _FEWEST_STRIKES:
            logs = np.log(smile["strike"] / smile["forward"]).to_numpy()
            shape, errors = parabola(logs, smile["market"].to_numpy(), years, as_printed=as_printed)
            if errors[0] < shape[0] < _WIDEST and np.isfinite(errors).all():
                rows.append([smile["expiry"].iloc[0], years, *shape, *errors])
    if len(rows) < 2:
        raise InputError(
            f"The cumulant method needs two expiries with {_FEWEST_STRIKES} strikes within {_NEAR} "
            f"standard deviations, a standard deviation under {_WIDEST}, and a mild smile. There "
            f"are {len(rows)}. Use the method 'direct'."
        )
    return pd.DataFrame(rows, columns=["expiry", "years", *SHAPE, *ERRORS])


def model_shapes(model: Any, years: Floats, seed: int, pace: Any = None) -> Floats:
    """The model's `SHAPE` at each maturity."""
    if isinstance(model, ExpOU):
        return np.array([each.shape() for each in Mixture.draw(model, years, PATHS, seed, pace)])
    _, second, third, fourth = np.array([cumulants_of(model._law(), each) for each in years]).T
    return np.column_stack([np.sqrt(second), third / second**1.5, fourth / second**2])


def fit_shapes(
    space: Space, shapes: pd.DataFrame, starts: list[Floats], seed: int
) -> tuple[Optimum, float]:
    """Weighted least squares, and its χ² for each degree of freedom.

    For Monte Carlo a second search adds the sampling errors at the end of the first.
    """
    years, market = shapes["years"].to_numpy(), shapes[SHAPE].to_numpy()

    def search(start: Floats, sizes: Floats, tolerance: float) -> Any:
        pace = space.model(start)

        def errors(point: Floats) -> Floats:
            with np.errstate(all="ignore"):
                apart = (model_shapes(space.model(point), years, seed, pace) - market) / sizes
            return np.clip(np.nan_to_num(apart.ravel(), nan=1e9), -1e9, 1e9)

        return least_squares(
            errors, start, bounds=space.bounds, ftol=tolerance, max_nfev=EVALUATIONS
        )

    sizes = shapes[ERRORS].to_numpy()
    if space.kind is ExpOU:
        point = starts[0]
        for tolerance in (1e-2, 1e-4):
            mixtures = Mixture.draw(space.model(point), years, PATHS, seed)
            noise = np.array([each.shape_errors() for each in mixtures])
            found = search(point, np.hypot(sizes, noise), tolerance)
            point = found.x
    else:
        found = min((search(start, sizes, 1e-9) for start in starts), key=lambda each: each.cost)
    optimum = Optimum(found.x, inverse(found.jac.T @ found.jac), found.status > 0)
    return optimum, float(np.sum(found.fun**2) / (market.size - len(found.x)))
