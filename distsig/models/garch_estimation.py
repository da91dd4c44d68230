"""Fitting one asset's GJR-GARCH with arch."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from distsig.core.arrays import Floats

MAX_PERSISTENCE = 0.9999
# (α, β) to start from. The likelihood can have a second peak, most often where α is 0.
_STARTS = ((0.05, 0.92), (0.15, 0.7), (0.1, 0.2))


class Estimate(NamedTuple):
    """A fit to returns of mean 0 and variance 1, in their units."""

    mean: float
    variance: float  # long-run
    alpha: float
    gamma: float
    beta: float
    freedom: float  # infinite for normal innovations
    innovations: Floats


def estimate_garch(
    returns: Floats,
    runs: Sequence[slice],
    *,
    leverage: bool,
    freedom: float | None,
    targeting: bool,
) -> Estimate | str:
    """The maximum likelihood estimate from standardised returns, or the optimiser's complaint.

    `freedom` is the Student's ν: None to estimate it, infinity for the normal law. `targeting`
    holds the mean at 0 and the long-run variance at 1. Each of the `runs` starts from a variance
    of 1, since the shocks in the gap before it are unknown.
    """
    from arch.univariate import GARCH, ConstantMean, Normal, StudentsT, ZeroMean

    shares = np.array([1, 0.5, 1] if leverage else [1, 1])  # of α, γ and β in the persistence

    def compute_variance(
        self: Any, parameters: Floats, resids: Floats, sigma2: Floats, backcast: Any, bounds: Floats
    ) -> Floats:
        if targeting:  # the optimiser's own ω is then idle
            parameters = np.array([max(1 - shares @ parameters[1:], 0), *parameters[1:]])
        for run in runs:
            if run.stop > run.start:
                GARCH.compute_variance(self, parameters, resids[run], sigma2[run], 1.0, bounds[run])
        return sigma2

    def constraints(self: Any) -> tuple[Floats, Floats]:
        rows, least = GARCH.constraints(self)
        least[-1] = -MAX_PERSISTENCE  # arch's last row allows a persistence of 1
        return rows, least

    process = type(
        "GARCH", (GARCH,), {"compute_variance": compute_variance, "constraints": constraints}
    )
    law: type = StudentsT
    shape = [freedom or 8.0]
    if freedom == np.inf:
        law, shape = Normal, []
    elif freedom is not None:
        # Past its bounds by a rounding error, arch would drop all the starting values.
        shape = [float(np.clip(freedom, *StudentsT().bounds(returns)[0]))]
        law = type("Student", (StudentsT,), {"bounds": lambda *_: [(shape[0], shape[0])]})
    model = (ZeroMean if targeting else ConstantMean)(
        returns, volatility=process(1, int(leverage), 1), distribution=law(), rescale=False
    )
    fits = []
    with warnings.catch_warnings(), np.errstate(all="ignore"):  # arch changes the filters
        for alpha, beta in _STARTS:
            start = [0.0] * (not targeting) + [1 - alpha - beta, alpha] + [0.0] * leverage
            values = np.array([*start, beta, *shape])
            fits.append(model.fit(starting_values=values, disp="off", show_warning=False, tol=1e-8))
    converged = [f for f in fits if f.convergence_flag == 0 and np.isfinite(f.loglikelihood)]
    if not converged:
        return str(fits[0].optimization_result.message)
    best = max(converged, key=lambda fit: fit.loglikelihood)
    found = best.params
    # The optimiser may overstep a constraint by a rounding error.
    alpha, beta = max(found["alpha[1]"], 0.0), max(found["beta[1]"], 0.0)
    gamma = max(found.get("gamma[1]", 0.0), -alpha)
    variance = 1.0 if targeting else found["omega"] / (1 - alpha - gamma / 2 - beta)
    innovations = np.asarray(best.std_resid)
    return Estimate(
        found.get("mu", 0.0), variance, alpha, gamma, beta, found.get("nu", np.inf), innovations
    )
