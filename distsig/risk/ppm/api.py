"""Posterior draws of VaR and ES from a history, one Dask task a chain."""

import json
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from distsig.core.checks import one_of, whole_number
from distsig.cube.execute import map_tasks
from distsig.cube.grid import format_span, parse_span, steps_in
from distsig.errors import DistsigWarning, InputError
from distsig.risk.ppm.gibbs import MODELS
from distsig.risk.ppm.priors import PriorChoice
from distsig.risk.ppm.sampler import MAX_R_HAT, MIN_ESS, Chain, Sampler, mixing_caution
from distsig.risk.request import Levels, Weights, confidence_levels
from distsig.risk.returns import Observed, Returns, Subjects
from distsig.stats.chains import bulk_ess, r_hat

_FEWEST_RETURNS = 20
_FIELDS = {
    "value_at_risk": "value_at_risk",
    "expected_shortfall": "expected_shortfall",
    "mean_return": "mean",  # `mean` is a method of a Dataset
    "volatility": "volatility",
    "clusters": "clusters",
    "largest_share": "largest_share",
}


def sample_ppm(
    history: Any,
    *,
    method: str = "sigma-ppm",
    levels: Levels = (0.99,),
    horizon: str | None = None,
    window: str | None = None,
    weights: Weights | None = None,
    prior: PriorChoice = Sampler.prior,
    rule: str | None = None,
    draws: int = Sampler.draws,
    warmup: int = Sampler.warmup,
    chains: int = Sampler.chains,
    seed: int = 0,
) -> xr.Dataset:
    """Sample the posterior of VaR and ES under a product partition model (Delpini 2010).

    Parameters
    ----------
    history
        Anything that `read_history` takes. Each asset is modelled by itself.
    method
        ``"sigma-ppm"`` clusters the returns by variance, ``"mu-ppm"`` by mean.
    levels
        Confidence levels.
    horizon
        Such as ``"10d"``: the returns then span that long and do not overlap. One step by default.
    window
        Use only the end of the history, such as ``"1000d"``.
    weights
        Model a portfolio that is brought back to these weights each period.
    prior
        ``"scaled"`` follows the data's scale; ``"thesis"`` is Table 4.1, for daily equity returns.
        A mapping sets any of ``m`` (in the returns' units), ``lambda0`` and ``mean_variance`` (in
        their square), ``tau2``, ``nu0`` and ``c``. Its ``base`` names the prior that it changes.
    rule
        A draw's VaR is that of its ``"mixture"`` of normal laws, or of one normal law with the
        clusters' ``"average"`` mean and deviation. The second understates fat tails, and is the
        default only under ``"thesis"``.
    draws, warmup, chains
        The sweeps that each chain keeps, those it discards first, and the number of chains.
    seed
        The same seed gives the same draws on any scheduler.

    Returns
    -------
    xarray.Dataset
        ``value_at_risk`` and ``expected_shortfall`` (chain, draw, asset, level), with losses
        positive; ``mean_return``, ``volatility``, ``clusters`` and ``largest_share`` (chain, draw,
        asset). The coordinates ``r_hat`` and ``ess_bulk`` (asset, level) are those of VaR, and a
        warning says if they fall short. ArviZ takes the Dataset as it is.

    Examples
    --------
    >>> posterior = sample_ppm("example:sp500", window="250d", draws=1000)
    >>> round(posterior["value_at_risk"].mean().item(), 2)
    0.03
    >>> posterior["r_hat"].item() < 1.02
    True
    """
    one_of("method", method, MODELS)
    sampler = Sampler(prior, rule, draws, warmup, chains)
    seed, chosen = whole_number("seed", seed, minimum=0), confidence_levels(levels)
    span = None if horizon is None else parse_span(horizon, "horizon")

    def returns_of(observed: Observed) -> Returns:
        steps = 1 if span is None else steps_in(span, observed.step, "horizon")
        return observed.returns(steps)[0].require(_FEWEST_RETURNS)

    subjects = Subjects.of(history, returns_of, weights=weights, window=window)
    series = subjects.work
    if len({each.period for each in series}) > 1:
        raise InputError("The series have different steps. Give a horizon that suits them all.")
    shared = sampler, method, series, 1 - np.array(chosen), seed
    tasks = list(np.ndindex(sampler.chains, len(series)))
    found = map_tasks(_chain, shared, tasks, name=f"gibbs-{method}", label="Sampling")
    posterior = _labelled(found, series, chosen)

    cautions = list(subjects.cautions)
    for returns, r_hats, sizes in zip(series, posterior.r_hat, posterior.ess_bulk, strict=True):
        mixing = mixing_caution(r_hats.values.max(), sizes.values.min())
        for caution in filter(None, (sampler.prior_caution(returns), mixing)):
            cautions.append(f"{returns.asset}: {caution}")
            warnings.warn(cautions[-1], DistsigWarning, stacklevel=2)
    notes = list(subjects.notes)
    for name in ("clusters", "largest_share"):
        by_asset = posterior[name].transpose("asset", ...).values
        if any(r_hat(each) > MAX_R_HAT or bulk_ess(each) < MIN_ESS for each in by_asset):
            notes.append(f"The draws of {name} mix slowly, so take their summary as rough.")
    # Text and numbers only, which NetCDF can hold.
    return posterior.assign_attrs(
        method=method,
        prior=sampler.prior if isinstance(sampler.prior, str) else json.dumps(sampler.prior),
        rule=sampler.rule,
        warmup=sampler.warmup,
        seed=str(seed),
        horizon=format_span(series[0].period),
        returns=max(map(len, series)),
        start=f"{min(each.dates[0] for each in series):%Y-%m-%d}",
        end=f"{max(each.dates[-1] for each in series):%Y-%m-%d}",
        cautions=" ".join(cautions),
        notes=" ".join(notes),
    )


def _chain(
    shared: tuple[Sampler, str, list[Returns], NDArray[np.float64], int], task: tuple[int, ...]
) -> Chain:
    (sampler, model, series, tails, seed), (index, asset) = shared, task
    return sampler.chain(model, series[asset], tails, seed, index)


def _labelled(found: Sequence[Chain], series: Sequence[Returns], levels: list[float]) -> xr.Dataset:
    """`found` runs through the assets for each chain in turn."""
    variables = {}
    for name, field in _FIELDS.items():
        flat = np.stack([getattr(chain, field) for chain in found])
        values = flat.reshape(-1, len(series), *flat.shape[1:]).swapaxes(1, 2)
        variables[name] = ("chain", "draw", "asset", "level")[: values.ndim], values
    losses = variables["value_at_risk"][1]
    by_case = losses.transpose(2, 3, 0, 1)
    # As variables these would lack (chain, draw), and ArviZ would refuse the Dataset.
    diagnostics = {
        name: (("asset", "level"), [list(map(measure, by_level)) for by_level in by_case])
        for name, measure in (("r_hat", r_hat), ("ess_bulk", bulk_ess))
    }
    coords = {
        "chain": np.arange(losses.shape[0]),
        "draw": np.arange(losses.shape[1]),
        "asset": [each.asset for each in series],
        "kind": ("asset", [each.kind for each in series]),
        "level": levels,
    }
    return xr.Dataset(variables, coords | diagnostics)
