"""VaR, ES and their sensitivities from a characteristic function (Delpini 2010, §5.1.3)."""

import math
import warnings
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from distsig.core.arrays import Complexes, Floats
from distsig.errors import DistsigWarning, InputError
from distsig.risk.fourier_contour import Integrals
from distsig.risk.fourier_survey import Transform, confirmed_tail, survey
from distsig.risk.fourier_tail import DOUBTFUL, Tail
from distsig.risk.request import Levels, confidence_levels

Function = Callable[[Complexes], Any]


def fourier_risk(
    characteristic: Function,
    *,
    levels: Levels = (0.99,),
    derivatives: Mapping[str, Function] | None = None,
    strip: tuple[float, float] | None = None,
) -> xr.Dataset:
    """Value at risk and expected shortfall of a profit V, from its characteristic function.

    Losses are positive. The loss needs an exponential moment, and a density at the VaR. Figures
    whose estimated error exceeds 10⁻⁶ of the law's spread bring a warning, and 10⁻³ a refusal.

    Parameters
    ----------
    characteristic
        f(z) = E[exp(izV)], for an array of complex z.
    levels
        Confidence levels, such as 0.99.
    derivatives
        For each parameter β, by name, the function ∂f/∂β of complex z.
    strip
        The range (low, high) of Im z in which f is analytic: E[exp(−νV)] is finite for
        low < ν < high. Without it the strip is found from f.

    Returns
    -------
    xarray.Dataset
        By level: `value_at_risk`, `expected_shortfall`, their estimated numerical errors
        `var_error` and `es_error`, and the `contour` Im z that was used. With `derivatives`,
        `var_sensitivity` and `es_sensitivity` by level and parameter.

    Examples
    --------
    >>> def normal(z):
    ...     return np.exp(-(z**2) / 2)
    >>> risk = fourier_risk(normal, derivatives={"mean": lambda z: 1j * z * normal(z)})
    >>> round(risk.value_at_risk.item(), 6), round(risk.var_sensitivity.item(), 6)
    (2.326348, -1.0)
    """
    chosen, slopes = confidence_levels(levels), _derivatives(derivatives)
    law = survey(Transform(characteristic, "The characteristic function"), _upper_edge(strip))
    cautions: list[str] = []
    tails = [confirmed_tail(law, level, cautions) for level in chosen]
    cautions += [text for tail in tails for text in tail.cautions(sensitivities=bool(slopes))]
    names = ("value_at_risk", "expected_shortfall", "var_error", "es_error")
    risk = xr.Dataset(
        {name: ("level", [getattr(tail, name) for tail in tails]) for name in names},
        coords={"level": chosen},
    )
    risk["contour"] = ("level", [tail.main.contour for tail in tails])
    if slopes:
        found = np.array([[_sensitivities(t, f, cautions) for f in slopes.values()] for t in tails])
        risk.coords["parameter"] = np.array([*slopes], dtype=object)
        risk["var_sensitivity"] = (("level", "parameter"), found[..., 0])
        risk["es_sensitivity"] = (("level", "parameter"), found[..., 1])
    for text in cautions:
        warnings.warn(text, DistsigWarning, stacklevel=2)
    return risk


def _upper_edge(strip: Any) -> float:
    if strip is None:
        return math.inf
    edges = list(strip) if np.iterable(strip) else []
    if len(edges) != 2 or not all(isinstance(edge, Real) for edge in edges):
        raise InputError(f"strip must be two numbers (low, high) that bound Im z, not {strip!r}.")
    if not edges[0] <= 0 < edges[1]:
        raise InputError(
            f"strip must have low ≤ 0 < high, not {strip!r}. The loss tail needs contours above "
            "the real axis, where E[exp(−νV)] is finite."
        )
    return float(edges[1])


def _derivatives(given: Any) -> dict[str, Transform]:
    if given is not None and not isinstance(given, Mapping):
        raise InputError("derivatives must map each parameter's name to the function ∂f/∂β.")
    return {name: Transform(f, f"The derivative {name!r}") for name, f in (given or {}).items()}


def _sensitivities(tail: Tail, slope: Transform, cautions: list[str]) -> Floats:
    """Of the VaR and the ES (eqs. 5.23 and 5.24). Adds a caution if the contours disagree."""

    def on(rule: Integrals) -> tuple[Floats, Floats]:
        terms = slope(1j * rule.nodes) * np.exp(-rule.nodes * rule.loss) * rule.weights
        parts = [terms / rule.nodes / rule.values[0], terms / rule.nodes**2 / tail.probability]
        return np.sum(parts, axis=1).real, np.abs(parts).sum(axis=1)

    at_zero, nearby = np.abs(slope.probe([0, 1 / tail.width]))
    if at_zero > 1e-6 * nearby:
        raise InputError(
            f"{slope.name} must be 0 at z = 0, where f is 1 whatever the parameter. Give ∂f/∂β."
        )
    (values, _), (others, size) = on(tail.main), on(tail.check)
    shift = np.abs(values - others)
    if not (shift <= 100 * DOUBTFUL * np.abs(values) + 1e-10 * size).all():
        cautions.append(
            f"{slope.name} gives sensitivities at the level {tail.level} that change by "
            f"{shift.max():.2g} with the contour. Check that it holds for complex z."
        )
    return values
