"""VaR and ES of a delta-gamma-normal book (Delpini 2010, §5.1.6 and §5.4)."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from distsig.errors import DistsigWarning
from distsig.risk.delta_gamma_book import Book, Greeks, checked_greeks
from distsig.risk.delta_gamma_form import QuadraticForm, diagonalise
from distsig.risk.delta_gamma_result import LOSSES, DeltaGammaResult
from distsig.risk.request import Levels, confidence_levels


def delta_gamma_risk(
    delta: Any,
    gamma: Any,
    covariance: Any,
    *,
    theta: float = 0.0,
    factors: Sequence[str] | None = None,
    levels: Levels = (0.99,),
) -> DeltaGammaResult:
    """VaR and ES of the profit θ + ΔᵀX + XᵀΓX/2, for normal factor moves X of mean 0.

    Parameters
    ----------
    delta
        The profit's first derivatives, by factor. Pandas objects are aligned by label.
    gamma
        Its second derivatives: a symmetric matrix, the diagonal of one, or 0.
    covariance
        Of the factors' moves over the horizon. It may be singular.
    theta
        The profit over the horizon if no factor moves.
    factors
        The factors' names, in the order of any input that has no labels.
    levels
        Confidence levels, such as 0.99.

    Returns
    -------
    DeltaGammaResult
        The figures, with losses positive, their sensitivities and their split by factor.

    Examples
    --------
    >>> risk = delta_gamma_risk([1] * 15, [-2] * 5 + [1] * 4 + [2] * 6, np.eye(15))
    >>> round(risk.value_at_risk.item(), 2), risk.tail_case
    (11.98, 'exponential')
    """
    greeks = checked_greeks(factors, theta, delta=delta, gamma=gamma, covariance=covariance)
    return _plan(greeks, confidence_levels(levels))()


def plan_delta_gamma(book: Book, levels: Levels = (0.99,)) -> Callable[[], DeltaGammaResult]:
    """Check the request now, and return the call that answers it.

    >>> run = plan_delta_gamma(Book(delta=[1], gamma=[0], volatility=[2]), [0.99])
    >>> round(run().value_at_risk.item(), 4)
    4.6527
    """
    return _plan(book.greeks(), confidence_levels(levels))


def _plan(greeks: Greeks, levels: list[float]) -> Callable[[], DeltaGammaResult]:
    form = diagonalise(
        greeks.theta, greeks.delta, greeks.gamma, greeks.volatility, greeks.correlation
    )
    return partial(_measure, greeks, form, levels)


def _measure(greeks: Greeks, form: QuadraticForm, levels: list[float]) -> DeltaGammaResult:
    found = [form.figures(level) for level in levels]
    # Each is (measure, level, ...). A sensitivity is minus the conditional mean of ∂V/∂β.
    losses, errors, means, products = (np.stack([f[k] for f in found], axis=1) for k in range(4))
    by_delta = -means @ form.loadings.T
    by_gamma = -form.loadings @ products @ form.loadings.T / 2
    # Euler's theorem: both measures are homogeneous of degree 1 in (θ, Δ, Γ).
    parts = by_delta * greeks.delta + (by_gamma * greeks.gamma).sum(axis=-1)
    twins = {
        "error": ((), errors),
        "contribution": (("factor",), parts if form.deviation else np.zeros_like(parts)),
        "by_theta": ((), np.full_like(losses, -1.0)),
        "by_delta": (("factor",), by_delta),
        "by_gamma": (("factor", "other"), (by_gamma + by_gamma.swapaxes(-1, -2)) / 2),
        "by_component_delta": (("component",), -means),
        "by_eigenvalue": (("component",), -products.diagonal(axis1=-2, axis2=-1) / 2),
    }
    linear = np.transpose([form.delta_normal(level) for level in levels])
    variables: dict[str, Any] = {
        name: ("level", values) for name, values in zip(LOSSES, [*losses, *linear], strict=True)
    }
    for name, (dims, pair) in twins.items():
        for measure, values in zip(("var", "es"), pair, strict=True):
            variables[f"{measure}_{name}"] = (("level", *dims), values + 0.0)
    variables["eigenvalue"] = ("component", form.eigenvalues)
    variables["component_delta"] = ("component", form.deltas)
    variables["loading"] = (("factor", "component"), form.loadings)
    names, components = np.array(greeks.factors, dtype=object), np.arange(len(form.deltas)) + 1
    coords = {"level": levels, "factor": names, "other": names, "component": components}
    cautions = tuple(text for each in found for text in each.cautions)
    for text in cautions:
        warnings.warn(text, DistsigWarning, stacklevel=3)
    return DeltaGammaResult(xr.Dataset(variables, coords), form, cautions)
