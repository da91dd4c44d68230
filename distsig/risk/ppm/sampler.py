"""Chains of VaR and ES under a partition model, and whether they can be trusted."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsig.core.arrays import Floats
from distsig.core.checks import one_of, whole_number
from distsig.risk.laws import Law
from distsig.risk.ppm.gibbs import MODELS, gibbs
from distsig.risk.ppm.mixtures import MeanLaw, Mixtures
from distsig.risk.ppm.priors import PriorChoice, base_of, checked_prior, standard_prior
from distsig.risk.returns import Returns
from distsig.stats.chains import bulk_ess, r_hat

RULES = ("mixture", "average")
MAX_R_HAT, MIN_ESS = 1.05, 100
_KEPT_LAWS = 64
_FAR = 1.5


@dataclass(frozen=True)
class Chain:
    """One chain's draws, in the returns' units. VaR and ES are (draw, tail), the rest (draw)."""

    value_at_risk: Floats
    expected_shortfall: Floats
    clusters: NDArray[np.int64]
    largest_share: Floats
    mean: Floats
    volatility: Floats
    """The standard deviation of the law that the rule takes VaR from."""
    laws: Mixtures
    """Those laws, for a few evenly spaced draws."""


@dataclass(frozen=True)
class Sampler:
    """How to sample. `draws` and `warmup` count each chain's sweeps."""

    prior: PriorChoice = "scaled"
    rule: str | None = None
    draws: int = 4000
    warmup: int = 1000
    chains: int = 4

    def __post_init__(self) -> None:
        prior = checked_prior(self.prior)
        usual = "average" if base_of(prior) == "thesis" else "mixture"
        checked = {
            "prior": prior,
            "rule": usual if self.rule is None else one_of("rule", self.rule, RULES),
            "draws": whole_number("draws", self.draws, minimum=10, maximum=1_000_000),
            "warmup": whole_number("warmup", self.warmup, minimum=0, maximum=1_000_000),
            "chains": whole_number("chains", self.chains, minimum=1, maximum=1000),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def to_dict(self) -> dict[str, Any]:
        """Plain values, with the rule that applies."""
        return asdict(self)

    def prior_caution(self, returns: Returns) -> str | None:
        """What to tell the user, if the prior distorts these returns' variance or the rule."""
        if self.rule == "average" and base_of(self.prior) != "thesis":
            return "The rule 'average' understates fat tails, and this prior does not offset that."
        values = returns.require(2).values
        prior = standard_prior(self.prior, values.mean(), values.std(ddof=1), len(values))
        ratio = (2 * prior.lambda0 + len(values)) / (2 * (prior.nu0 - 1) + len(values))
        if 1 / _FAR <= ratio <= _FAR:
            return None
        return (
            f"The prior outweighs the data: it multiplies the variance by about {ratio:.3g}. "
            "Use the scaled prior, or a lambda0 that suits these returns."
        )

    def chain(self, model: str, returns: Returns, tails: Floats, seed: int, index: int) -> Chain:
        """Run chain number `index`. `tails` are probabilities such as 0.01."""
        found = gibbs(
            one_of("model", model, MODELS),
            returns.require(2).values,
            returns.stream(seed, model, index),
            prior=self.prior,
            draws=self.draws,
            warmup=self.warmup,
            index=index,
        ).mixtures
        laws = found.averaged() if self.rule == "average" else found
        return Chain(
            *laws.risk(np.asarray(tails, dtype=float)),
            clusters=np.count_nonzero(found.shares, axis=1),
            largest_share=found.shares.max(axis=1),
            mean=laws.mean(),
            volatility=laws.volatility(),
            laws=laws[:: max(self.draws // _KEPT_LAWS, 1)],
        )


def posterior_law(chains: Sequence[Chain]) -> Law:
    """The law whose quantile function is the posterior mean of the draws', from thinned draws."""
    return MeanLaw([chain.laws for chain in chains])


def diagnose(chains: Sequence[Chain]) -> tuple[float, float]:
    """The worst R-hat and the smallest effective sample size of VaR, over the tails."""
    by_tail = np.stack([chain.value_at_risk.T for chain in chains], axis=1)
    return max(map(r_hat, by_tail)), min(map(bulk_ess, by_tail))


def mixing_caution(r_hat: float, ess: float) -> str | None:
    """What to tell the user, if the chains have not mixed."""
    if r_hat <= MAX_R_HAT and ess >= MIN_ESS:
        return None
    return (
        f"The chains have not mixed: R-hat is {r_hat:.3f} (at most {MAX_R_HAT} is wanted) and the "
        f"effective sample size {ess:,.0f} (at least {MIN_ESS}). Raise draws and warmup."
    )
