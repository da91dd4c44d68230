"""`sample_ppm`, and the chains that history VaR is built on."""

import warnings
from dataclasses import replace

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from distsig import read_history
from distsig.errors import DistsigWarning, InputError
from distsig.risk.ppm.api import sample_ppm
from distsig.risk.ppm.sampler import MODELS, Sampler, diagnose, mixing_caution, posterior_law
from distsig.risk.returns import Observed, Returns
from tests.helpers import SIGMAS, monthly_history

TAILS = np.array([0.01, 0.05])
QUICK = {"draws": 600, "warmup": 100}
HISTORY = monthly_history(10, assets=("equity", "gold"))


def as_returns(values):
    return Returns("x", "price", 1, pd.bdate_range("2000-01-03", periods=len(values)), values)


FAT = as_returns(0.01 * np.random.default_rng(0).standard_t(4, 300))


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("factor", "shift"), [(100, 0), (0.1, 0), (1, 0.5)])
def test_var_follows_the_units_of_the_returns(model, factor, shift):
    sampler, moved = Sampler(**QUICK), replace(FAT, values=FAT.values * factor + shift)
    one, other = (sampler.chain(model, each, TAILS, 0, 2) for each in (FAT, moved))
    for name in ("value_at_risk", "expected_shortfall"):
        expected = getattr(one, name) * factor - shift
        np.testing.assert_allclose(getattr(other, name), expected, rtol=1e-9)
    assert np.array_equal(one.clusters, other.clusters)


@pytest.mark.parametrize("model", MODELS)
def test_short_normal_series_are_not_inflated(model):
    sampler, rng = Sampler(draws=150, warmup=50), np.random.default_rng(0)
    samples = [as_returns(rng.normal(size=100)) for _ in range(60)]
    found = [sampler.chain(model, x, TAILS[:1], 0, 0).value_at_risk.mean() for x in samples]
    # Any estimate from 100 returns has some bias; Table 4.1, rescaled, would add 70%.
    assert abs(np.mean(found) / stats.norm.isf(0.01) - 1) < 0.03 + SIGMAS * stats.sem(found) / 2.33


def test_only_the_mixture_rule_reaches_a_fat_tail():
    returns, truth = as_returns(np.random.default_rng(0).standard_t(4, 4000)), stats.t.isf(0.01, 4)
    error = np.sqrt(0.01 * 0.99 / 4000) / stats.t.pdf(truth, 4)  # of the sample's own quantile
    mixture, average = (
        Sampler(rule=rule, draws=200, warmup=200).chain("sigma-ppm", returns, TAILS, 0, 0)
        for rule in ("mixture", "average")
    )
    assert abs(mixture.value_at_risk[:, 0].mean() - truth) < SIGMAS * error
    assert average.value_at_risk[:, 0].mean() < 0.85 * truth


def test_the_thesis_prior_gives_figures_like_those_of_its_index():
    """Tables 4.2 and 5.4, for Milan over the same years: 3.11 clusters, 0.986, 2.07%."""
    history = read_history("example:sp500", since="2004-04-01", until="2008-03-31")
    posterior = sample_ppm(history, method="mu-ppm", prior="thesis", draws=1500, warmup=200)
    assert posterior.attrs["rule"] == "average"
    assert 2 < posterior["clusters"].mean() < 4
    assert posterior["largest_share"].mean() > 0.97
    assert posterior["value_at_risk"].mean() == pytest.approx(0.0207, abs=0.0006)


@pytest.mark.parametrize("model", MODELS)
def test_the_posterior_law_is_the_mean_of_the_draws(model):
    tails = np.array([1e-7, 0.0013, 0.01, 0.025, 0.3, 0.9])
    sampler = Sampler(draws=64, warmup=100)  # so few that none is thinned away
    chains = [sampler.chain(model, FAT, tails, 0, index) for index in range(4)]
    law = posterior_law(chains)
    losses = np.mean([chain.value_at_risk for chain in chains], axis=(0, 1))
    shortfalls = np.mean([chain.expected_shortfall for chain in chains], axis=(0, 1))
    np.testing.assert_allclose(-law.quantile(tails), losses, rtol=0.01)
    np.testing.assert_allclose(law.shortfall(tails), shortfalls, rtol=0.01)
    assert np.all(np.diff(law.quantile(np.r_[0, np.geomspace(1e-14, 1, 500)])) > 0)


def test_chains_that_disagree_are_noticed():
    chains = [Sampler(**QUICK).chain("sigma-ppm", FAT, TAILS, 0, index) for index in range(4)]
    assert mixing_caution(*diagnose(chains)) is None
    chains[0] = replace(chains[0], value_at_risk=chains[0].value_at_risk * [1, 1.2])
    assert "not mixed" in mixing_caution(*diagnose(chains))
    assert mixing_caution(np.nan, np.nan)


def test_short_chains_warn():
    with pytest.warns(DistsigWarning, match="sp500: The chains have not mixed"):
        posterior = sample_ppm("example:sp500", window="1000d", draws=20, warmup=0)
    assert "not mixed" in posterior.attrs["cautions"]


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("window", [None, "1000d"])
def test_the_defaults_mix_on_the_sp500(model, window):
    posterior = sample_ppm("example:sp500", method=model, window=window)
    assert posterior["r_hat"] < 1.02
    assert posterior["ess_bulk"] > 400


def test_each_chain_and_asset_is_in_its_place():
    posterior = sample_ppm(HISTORY, levels=[0.99, 0.95], horizon="3mo", seed=3, **QUICK)
    assert posterior["value_at_risk"].dims == ("chain", "draw", "asset", "level")
    assert (posterior.attrs["returns"], posterior.attrs["horizon"]) == (40, "3mo")
    chain = Sampler(**QUICK).chain("sigma-ppm", Observed(HISTORY).returns(3)[1], TAILS, 3, 2)
    found = posterior.sel(chain=2, asset="gold")
    np.testing.assert_allclose(found["value_at_risk"], chain.value_at_risk)
    assert np.array_equal(found["mean_return"], chain.mean)
    assert len(np.unique(posterior["volatility"][:, 0])) == 8


def test_a_portfolio_is_one_series():
    posterior = sample_ppm(HISTORY, weights=[0.5, 0.5], **QUICK)
    expected = HISTORY.pct_change().mean(axis=1).std()
    assert list(posterior["asset"].values) == ["portfolio"]
    assert posterior["volatility"].mean() == pytest.approx(expected, rel=0.03)


@pytest.mark.slow
def test_processes_give_the_draws_of_threads(client):
    options = {"prior": {"c": 2}, **QUICK}
    with dask.config.set(scheduler="threads"):
        expected = sample_ppm(HISTORY, **options)
    xr.testing.assert_identical(sample_ppm(HISTORY, **options), expected)


@pytest.mark.slow
def test_arviz_and_netcdf_take_the_dataset(tmp_path):
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        az = pytest.importorskip("arviz")
    posterior = sample_ppm(HISTORY, levels=[0.99, 0.95], prior={"c": 2}, **QUICK)
    assert "value_at_risk[gold, 0.95]" in az.summary(posterior).index
    np.testing.assert_allclose(az.rhat(posterior)["value_at_risk"], posterior["r_hat"])
    np.testing.assert_allclose(az.ess(posterior)["value_at_risk"], posterior["ess_bulk"])
    posterior.to_netcdf(tmp_path / "draws.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "draws.nc"), posterior)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "sigma"}, "Did you mean 'sigma-ppm'"),
        ({"rule": "mean"}, "Unknown rule"),
        ({"prior": "flat"}, "Unknown prior"),
        ({"prior": {"lambda": 1}}, "Did you mean 'lambda0'"),
        ({"prior": {"nu0": 1}}, "nu0 must exceed 1"),
        ({"prior": {"c": 0}}, "c must be a positive"),
        ({"prior": {"m": np.nan}}, "m must be a finite"),
        ({"prior": {"m": 1e200}}, "returns' units"),
        ({"draws": 3}, "draws must be at least"),
        ({"chains": 0}, "chains must be at least"),
        ({"seed": -1}, "seed must be at least"),
        ({"levels": [99]}, "write 0.99"),
        ({"horizon": "1y"}, "too short"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        sample_ppm(HISTORY, **options)


def test_the_thesis_prior_warns_on_returns_of_another_scale():
    calm = monthly_history(20, volatility=0.005)
    with pytest.warns(DistsigWarning, match="The prior outweighs"):
        sample_ppm(calm, prior="thesis", **QUICK)
