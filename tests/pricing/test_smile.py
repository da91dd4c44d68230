import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import distsig
from distsig import DistsigWarning, InputError, hedged_smile
from distsig.models import GBM, PDV
from distsig.pricing import black
from distsig.pricing.hedging import Hedges, _Fit
from tests.helpers import SIGMAS, assert_mean, daily_history


def black_scholes(strike, years, volatility, rate=0.0):
    spread = volatility * np.sqrt(years)
    d = (rate * years - np.log(strike)) / spread + spread / 2
    return stats.norm.cdf(d) - strike * np.exp(-rate * years) * stats.norm.cdf(d - spread)


def gbm(drift, paths=20_000, horizon="63d", **options):
    model = GBM(assets="equity", drift=drift, volatility=0.2, initial=70)
    return distsig.simulate(model, paths=paths, horizon=horizon, step="1d", **options)


@given(st.floats(1e-3, 3), st.floats(-8, 8))
def test_implied_volatility_inverts_black_scholes(spread, moneyness):
    strike = np.exp(moneyness * spread)
    value = black.time_value(strike, spread)
    if abs(moneyness) < 3:
        plain = black_scholes(strike, 1, spread) - max(1 - strike, 0)
        assert value == pytest.approx(plain, rel=1e-7)
    assert black.implied_spread(strike, value) == pytest.approx(spread, rel=1e-8)


def test_prices_outside_the_bounds_have_no_volatility():
    assert np.isnan(black.implied_spread([1, 1, 2, 0.5, np.nan], [-1, np.nan, 1, 0.5, 0.1])).all()


@pytest.mark.parametrize(("drift", "rate"), [(0, 0), (0.3, 0), (-0.3, 0), (0.1, 0.05)])
def test_gbm_gives_black_scholes_and_a_flat_smile_whatever_the_drift(drift, rate):
    result = hedged_smile(gbm(drift), maturities=["21d", "63d"], rate=rate)
    smile, terms = result.smile, result.terms
    years = smile["maturity"].map({"21d": 1 / 12, "63d": 1 / 4})
    exact = black_scholes(smile["strike"], years, 0.2, rate)
    # A hedge that moves once a day leaves a bias of the order of the squared daily Sharpe ratio.
    bias = 0.2 * ((drift - rate) / 0.2) ** 2 / 252
    allowed = black_scholes(smile["strike"], years, 0.2 + bias, rate) - exact
    assert (abs(smile["call"] - exact) < SIGMAS * smile["price_error"] + allowed).all()
    assert (abs(smile["volatility"] - 0.2) < SIGMAS * smile["volatility_error"] + bias).all()
    for name in ("skew", "curvature"):
        assert (abs(terms[name]) < SIGMAS * terms[f"{name}_error"]).all()
    np.testing.assert_allclose(
        smile["call"] - smile["put"], 1 - smile["strike"] * np.exp(-rate * years), atol=1e-12
    )


def test_the_hedge_is_the_black_scholes_delta():
    paths = gbm(0.2, dtype="float64").values[:, :, 0] / 70
    hedges = Hedges.fit(paths, np.full(20_000, 5e-5), np.array([63]), np.array([1.02]))
    knots, delta = hedges.halves[0].by_step[30]
    spread = 0.2 * (33 / 252) ** 0.5
    exact = stats.norm.cdf(np.log(knots / 1.02) / spread + spread / 2)
    np.testing.assert_allclose(delta[:, 0], exact, atol=0.03)


def test_a_hundred_paths_give_an_unbiased_price():
    batches = gbm(0, paths=30_000, horizon="10d").values[:, :, 0].reshape(
        300, 100, 11
    ) / np.float64(70)
    terms = np.full(100, 0.01), np.array([10]), np.ones(1)
    prices = [Hedges.fit(paths, *terms).outcomes(paths).mean() for paths in batches]
    assert_mean(prices, black_scholes(1, 10 / 252, 0.2))


def test_a_weight_counts_as_repeats():
    paths = gbm(0.1, paths=600, horizon="10d", dtype="float64").values[:, :, 0] / 70
    counts, terms = np.tile([1, 5], 300), (np.array([10, 4]), np.array([1.0, 0.98]))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("distsig.pricing.hedging.effective_size", lambda weights: 500.0)
        weighted = _Fit.of(paths, counts / 1800, *terms)
        repeated = _Fit.of(paths.repeat(counts, axis=0), np.full(1800, 1 / 1800), *terms)
    np.testing.assert_allclose(weighted.outcomes(paths), repeated.outcomes(paths), atol=1e-9)


def test_a_skewed_martingale_gives_its_plain_monte_carlo_prices():
    model = PDV(assets="x", beta0=0.04, beta1=-0.1, beta2=0.7, factors=(0, 0, 0.03, 0.03))
    cube = distsig.simulate(model, paths=20_000, horizon="26d", step="1d")
    result = hedged_smile(cube, maturities="25d")
    ends = distsig.simulate(model, paths=400_000, horizon="25d", step="25d", seed=1).values[:, 1]
    payoffs = np.maximum(ends - result.smile["strike"].to_numpy(), 0)
    error = np.hypot(stats.sem(payoffs), result.smile["price_error"])
    assert (abs(result.smile["call"] - payoffs.mean(axis=0)) < SIGMAS * error).all()
    (terms,) = result.terms.itertuples()
    assert terms.skew < -10 * terms.skew_error


def test_a_local_volatility_has_a_skew_stickiness_of_two():
    """With σ(S) = σ·S^b the skew is σb/2, and the volatility at the money moves by σb."""
    rng, prices = np.random.default_rng(0), np.ones((200_000, 22))
    for t in range(21):
        sigma = 0.2 * prices[:, t] ** -2.0 / 252**0.5
        prices[:, t + 1] = prices[:, t] * np.exp(sigma * rng.normal(size=200_000) - sigma**2 / 2)
    result = hedged_smile(distsig.as_scenarios(prices, step="1d"), maturities="20d", moneyness=[0])
    (terms,) = result.terms.itertuples()
    assert terms.skew == pytest.approx(-0.2 * 19 / 20, abs=SIGMAS * terms.skew_error)
    assert terms.stickiness == pytest.approx(2 * 20 / 19, rel=0.1)


def test_standard_errors_hold_for_overlapping_windows():
    rng, scores = np.random.default_rng(0), []
    for _ in range(40):
        history = daily_history(np.expm1(rng.normal(0, 0.2 / 252**0.5, 2000)))
        (terms,) = hedged_smile(history, maturities="10d", moneyness=[0]).terms.itertuples()
        scores.append((terms.volatility - 0.2) / terms.volatility_error)
    assert np.std(scores) == pytest.approx(1, abs=SIGMAS / 80**0.5)


def test_standard_errors_hold_on_the_side_that_the_drift_leaves():
    model, scores = GBM(assets="equity", drift=0.8, volatility=0.2), []
    for seed in range(40):
        cube = distsig.simulate(model, paths=4000, horizon="6d", step="1d", seed=seed)
        (row,) = hedged_smile(cube, maturities="6d", moneyness=[-1.5]).smile.itertuples()
        scores.append((row.volatility, row.volatility_error))
    values, errors = np.transpose(scores)
    assert values.std() / errors.mean() == pytest.approx(1, abs=SIGMAS / 80**0.5)


def test_standard_errors_hold_for_overlapping_shadows():
    history, scores = daily_history(np.random.default_rng(0).normal(0, 0.0126, 60)), []
    for seed in range(30):
        shadowing = distsig.Shadowing(gbm(0, 1, "12y", seed=seed), memory="15d", bandwidth=2)
        shadows = shadowing.futures(history, horizon="20d")
        (terms,) = hedged_smile(shadows, maturities="20d", moneyness=[0]).terms.itertuples()
        scores.append((terms.volatility - 0.2) / terms.volatility_error)
    assert np.std(scores) == pytest.approx(1, abs=SIGMAS / 60**0.5)


def test_an_average_smile_is_the_same_in_any_blocks_and_on_a_cluster(client):
    whole, cut = (
        hedged_smile(gbm(0.1, 30, "4y", chunk_paths=size), maturities="8d", average=True).smile
        for size in (30, 7)
    )
    np.testing.assert_allclose(whole["volatility"], cut["volatility"], rtol=1e-9)
    assert (abs(whole["volatility"] - 0.2) < SIGMAS * whole["volatility_error"]).all()


def test_the_conditional_smile_of_gbm_is_flat():
    history = daily_history(np.random.default_rng(0).normal(0, 0.0126, 60))
    shadowing = distsig.Shadowing(gbm(0.2, horizon="25d"), memory="15d", bandwidth=0.4)
    smile = hedged_smile(shadowing.futures(history, horizon="10d"), maturities="10d").smile
    assert (abs(smile["volatility"] - 0.2) < SIGMAS * smile["volatility_error"]).all()


def test_a_strike_that_no_path_reaches_has_no_volatility():
    with pytest.warns(DistsigWarning, match="1 strike.s. have no implied volatility"):
        result = hedged_smile(gbm(0, 500), maturities="8d", moneyness=[0, 8])
    assert [row["volatility"] is None for row in result.to_dict()["smile"]] == [False, True]


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (lambda: gbm(0, 100), {"maturities": "1y"}, "longer than the paths"),
        (lambda: gbm(0, 100), {"moneyness": [4500]}, "standard deviations"),
        (lambda: gbm(0, 100), {"rate": 3}, "fraction"),
        (lambda: gbm(3, 500), {"maturities": "63d"}, "drift swamps"),
        (lambda: gbm(0, 1, "1y"), {"average": True, "maturities": "150d"}, "do not overlap"),
        (lambda: gbm(0, 5), {}, "needs 20 paths"),
        (lambda: distsig.as_scenarios(np.ones((50, 9)), step="1d"), {}, "same move"),
        (lambda: distsig.as_scenarios(np.ones((50, 9)), step="1d", kind="level"), {}, "is a level"),
        (lambda: daily_history([0.01, -0.01] * 50), {"maturities": "50d"}, "longer history"),
    ],
)
def test_bad_requests(source, options, message):
    with pytest.raises(InputError, match=message):
        hedged_smile(source(), **options)
