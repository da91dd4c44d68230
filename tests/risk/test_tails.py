"""Intervals and contributions of VaR and ES."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import distsig
from distsig.risk.tails import MEASURES, Tails
from tests.helpers import SIGMAS, assert_mean


def cube_of(returns):
    """One year, from returns (path, asset)."""
    return distsig.as_scenarios(np.stack([np.ones_like(returns), 1 + returns], axis=1), step="1y")


@given(st.integers(1, 3000), st.sampled_from([0.5, 0.95, 0.99]), st.sampled_from([0.68, 0.98]))
def test_the_var_interval_is_the_tightest_with_half_the_miss_on_each_side(n, level, confidence):
    found = Tails(n, (level,), confidence).of_sample(-np.arange(n, 0, -1.0))
    law, miss = stats.binom(n, 1 - level), (1 - confidence) / 2
    # The outcome of rank r is a loss of n + 1 − r.
    low, middle, high = (n + 1 - found[k][0] for k in ("var_high", "value_at_risk", "var_low"))
    if np.isnan(low):
        assert law.cdf(0) >= miss
    else:
        assert law.cdf(low - 1) < miss
        assert low == middle or law.cdf(low) >= miss
    if np.isnan(high):
        assert law.sf(n - 1) > miss
    else:
        assert law.sf(high - 1) <= miss + 1e-12
        assert high == middle or law.sf(high - 2) > miss


def test_the_intervals_cover_the_truth_as_often_as_they_say():
    rng, tails = np.random.default_rng(0), Tails(4000, (0.95,), 0.9)
    var, shortfall = stats.norm.ppf(0.95), stats.norm.pdf(stats.norm.ppf(0.95)) / 0.05
    found = [tails.of_sample(np.sort(rng.standard_normal(4000))) for _ in range(2000)]
    assert_mean([each["es_low"] < shortfall < each["es_high"] for each in found], 0.9)
    ranks = tails.ranks
    exact = np.diff(stats.binom.cdf([ranks[1] - 1, ranks[2] - 1], 4000, 0.05))
    assert 0.9 < exact < 0.92
    assert_mean([each["var_low"] < var < each["var_high"] for each in found], exact)


def test_a_cube_gives_the_intervals_of_its_sorted_returns_whatever_its_blocks():
    returns = np.random.default_rng(1).normal(0, 0.1, (3000, 2))
    cube, options = cube_of(returns), {"levels": [0.9, 0.995], "confidence": 0.8}
    risk = distsig.measure_risk(cube, weights=[0.3, 0.7], **options)
    assert risk.equals(distsig.measure_risk(cube.chunk(path=211), weights=[0.3, 0.7], **options))
    plain = Tails(3000, (0.9, 0.995), 0.8).of_sample(np.sort(returns[:, 1]))
    for name in MEASURES:
        np.testing.assert_allclose(risk[name][1, 0], plain[name], rtol=1e-12)


def test_contributions_match_the_normal_closed_form():
    covariance = np.array([[4, 1, -0.5], [1, 2, 0], [-0.5, 0, 1]]) / 2500
    weights, paths = np.array([0.7, 0.6, -0.3]), 200_000
    returns = np.random.default_rng(2).multivariate_normal(np.zeros(3), covariance, paths)
    risk = distsig.measure_risk(cube_of(returns), levels=0.95, weights=weights).squeeze()
    factor = stats.norm.pdf(stats.norm.ppf(0.95)) / 0.05
    exact = weights * (covariance @ weights) / np.sqrt(weights @ covariance @ weights) * factor
    error = abs(weights) * np.sqrt(np.diag(covariance) / (0.05 * paths))
    assert np.all(abs(risk.es_contribution[:3] - exact) < SIGMAS * error)
    assert risk.es_contribution[3] == risk.expected_shortfall[3]


@given(st.integers(0, 10**6), st.integers(8, 60), st.sampled_from([0.5, 0.6, 0.875]))
def test_contributions_add_up_and_ignore_the_order_of_tied_paths(seed, paths, level):
    returns = np.random.default_rng(seed).integers(-2, 3, (paths, 2)) / 8
    forward, backward = (
        distsig.measure_risk(cube_of(each), levels=level, weights=[0.5, 0.5]).squeeze()
        for each in (returns, returns[::-1])
    )
    assert float(forward.es_contribution[:2].sum()) == pytest.approx(
        float(forward.expected_shortfall[2]), abs=1e-14
    )
    assert forward.es_contribution.equals(backward.es_contribution)


def test_a_riskless_asset_has_intervals_of_no_width():
    risk = distsig.measure_risk(cube_of(np.full((2000, 1), 0.25))).squeeze()
    assert [risk[name].item() for name in MEASURES] == [-0.25] * 6
