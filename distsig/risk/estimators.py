"""The classical forecasts of a return's law from earlier returns, with their intervals."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import optimize, special

from distsig.core.arrays import Floats
from distsig.risk.filtered import Filter
from distsig.risk.laws import Empirical, Law, Normal, Student

RESAMPLES = 499
_FREEDOM = (2.0, 1000.0)
_LEAST_LOG_SCALE = -7.0


@dataclass(frozen=True)
class Fit:
    """A forecast law, what was estimated for it, and any reason to doubt it."""

    law: Law
    parameters: dict[str, float] = field(default_factory=dict)
    doubt: str | None = None


def fit_historical(returns: Floats) -> Fit:
    """Each past return is equally likely."""
    return Fit(Empirical(np.sort(returns)))


def fit_normal(returns: Floats) -> Fit:
    """The sample's mean and standard deviation."""
    law = Normal(float(returns.mean()), float(returns.std(ddof=1)))
    return Fit(law, dict(vars(law)))


def _student_loss(point: Floats, x: Floats) -> tuple[float, Floats]:
    """Minus the mean log-likelihood and its gradient, in the mean, the log scale and 1/ν."""
    scale, nu = np.exp(point[1]), 1 / point[2]
    z = (x - point[0]) / scale
    logs, pull = np.log1p(z * z / nu).mean(), (nu + 1) * z / (nu + z * z)
    spread = (pull * z).mean()
    loss = point[1] + np.log(nu) / 2 + special.betaln(nu / 2, 0.5) + (nu + 1) / 2 * logs
    in_nu = (special.psi(nu / 2) - special.psi((nu + 1) / 2) + logs + (1 - spread) / nu) / 2
    return loss, np.array([-pull.mean() / scale, 1 - spread, -(nu**2) * in_nu])


def fit_student(returns: Floats) -> Fit:
    """Maximum likelihood, with at least two degrees of freedom."""
    centre, unit = np.median(returns), returns.std() or 1.0
    found = optimize.minimize(
        _student_loss,
        [0.0, -0.3, 0.2],
        args=((returns - centre) / unit,),
        jac=True,
        method="L-BFGS-B",
        bounds=[(None, None), (_LEAST_LOG_SCALE, 2), (1 / _FREEDOM[1], 1 / _FREEDOM[0])],
        options={"ftol": 1e-14, "gtol": 1e-8},
    )
    mean, log_scale, thickness = found.x
    law = Student(
        float(centre + unit * mean), float(unit * np.exp(log_scale)), float(1 / thickness)
    )
    doubt = None
    if log_scale < _LEAST_LOG_SCALE + 1e-6:
        doubt = "Most returns are equal, so the fit collapses and its VaR means nothing."
    elif law.freedom < _FREEDOM[0] + 1e-6:
        doubt = "The fit stops at its limit of two degrees of freedom; the tails are heavier still."
    return Fit(law, dict(vars(law)), doubt)


def fit_filtered(returns: Floats) -> Fit:
    """Past shocks, rescaled to the coming step's volatility."""
    found = Filter.of(returns)
    return Fit(Empirical(found.outcomes(found.residuals[None])), found.parameters, found.doubt)


FITS: dict[str, Callable[[Floats], Fit]] = {
    "historical": fit_historical,
    "normal": fit_normal,
    "student-t": fit_student,
    "fhs": fit_filtered,
}


def losses_of(law: Law, tails: Floats) -> Floats:
    """VaR and ES, as (2, tail)."""
    return np.array([0.0 - law.quantile(tails), law.shortfall(tails)])


def bootstrap(
    fit: Callable[[Floats], Fit], sample: Floats, size: int, tails: Floats, rng: np.random.Generator
) -> Floats:
    """VaR and ES from each of `RESAMPLES` resamples of this size, as (resample, 2, tail)."""
    resamples = (rng.choice(sample, size) for _ in range(RESAMPLES))
    return np.array([losses_of(fit(each).law, tails) for each in resamples])
