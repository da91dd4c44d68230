"""Acerbi and Székely's (2014) second test of expected shortfall.

Z = 1 − Σ loss / (tail × periods × ES) over the exceptions. It is 0 on average if the forecasts are
right, and negative if they are too low. Its p-value comes from returns drawn from the forecasts.
"""

import numpy as np

from distsig.core.arrays import Floats
from distsig.risk.laws import Law

REPLICATIONS = 9_999


def simulated_terms(law: Law, tails: Floats, shortfall: Floats, rng: np.random.Generator) -> Floats:
    """One period's loss over its ES, or 0 without an exception, as (tail, replication)."""
    chances, terms = 1 - rng.random(REPLICATIONS), np.zeros((len(tails), REPLICATIONS))
    inside = np.flatnonzero(chances < tails.max())
    if inside.size and (usable := shortfall > 0).any():
        losses = -law.quantile(chances[inside]) * (chances[inside] < tails[usable, None])
        terms[np.ix_(usable, inside)] = losses / shortfall[usable, None]
    return terms


def assumed_terms(var: Floats, shortfall: Floats, tail: float, rng: np.random.Generator) -> Floats:
    """The sum of such terms over all periods, if only VaR and ES are known.

    The excess over the VaR is taken to be exponential, with the mean that the ES implies.
    """
    total = np.zeros(REPLICATIONS)
    for edge, mean in zip(var, shortfall, strict=True):
        inside = np.flatnonzero(rng.random(REPLICATIONS) < tail)
        if mean > 0:
            total[inside] += (edge + (mean - edge) * rng.standard_exponential(len(inside))) / mean
    return total


def shortfall_test(
    outcomes: Floats, var: Floats, shortfall: Floats, tail: float, simulated: Floats
) -> dict[str, float]:
    """Z and its one-sided p-value, given the summed terms. Both need every ES to be a loss."""
    if not (shortfall > 0).all():
        return {"es_z": np.nan, "es_p": np.nan}
    exceeded = outcomes < -var
    observed = -(outcomes[exceeded] / shortfall[exceeded]).sum()
    return {
        "es_z": float(1 - observed / (tail * len(outcomes))),
        "es_p": float((1 + (simulated >= observed).sum()) / (1 + len(simulated))),
    }
