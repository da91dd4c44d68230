import dask
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

import distsig
from distsig import DistsigWarning, InputError, estimate_risk
from distsig.risk import filtered
from distsig.risk.estimators import fit_student
from distsig.risk.laws import Empirical, Normal, Student
from distsig.risk.returns import Observed
from distsig.risk.tails import Tails
from tests.helpers import SIGMAS, daily_history

QUICK = {"draws": 400, "warmup": 100, "chains": 2}
RETURNS = np.random.default_rng(0).standard_t(5, 300) / 100


@pytest.mark.parametrize(
    ("law", "peer"), [(Normal(1, 2), stats.norm(1, 2)), (Student(1, 2, 3.5), stats.t(3.5, 1, 2))]
)
def test_laws_match_scipy(law, peer):
    tails = np.array([0.001, 0.025, 0.4])
    np.testing.assert_allclose(law.quantile(tails), peer.ppf(tails))
    areas = [integrate.quad(lambda x: -x * peer.pdf(x), -np.inf, peer.ppf(p))[0] for p in tails]
    np.testing.assert_allclose(law.shortfall(tails), areas / tails, rtol=1e-7)


@given(st.integers(1, 400), st.sampled_from([0.01, 0.025, 0.1]))
def test_the_empirical_shortfall_is_the_mean_of_the_quantile_function(count, tail):
    law = Empirical(np.sort(np.random.default_rng(count).normal(size=count)))
    fine = np.repeat(law.outcomes, 1000)[: round(1000 * count * tail)]
    assert law.quantile(np.array([tail])) == fine[-1]
    assert law.shortfall(np.array([tail])) == pytest.approx(-fine.mean())


def test_the_student_fit_matches_scipy():
    law, (freedom, mean, scale) = fit_student(RETURNS).law, stats.t.fit(100 * RETURNS)
    assert (law.freedom, 100 * law.mean, 100 * law.scale) == pytest.approx(
        (freedom, mean, scale), rel=2e-3
    )


def test_the_filter_matches_arch():
    from arch import arch_model

    returns = Observed("example:sp500").returns()[0].values
    ours = filtered.Filter.of(returns)
    model = arch_model((returns - ours.centre) / ours.unit, mean="Zero", o=1)
    peer = model.fit(disp="off", backcast=1.0)
    names = {"alpha": "alpha[1]", "gamma": "gamma[1]", "beta": "beta[1]"}
    for name, theirs in names.items():
        assert abs(ours.parameters[name] - peer.params[theirs]) < peer.std_err[theirs]
    fixed = model.fix([ours.weights[0], *(ours.parameters[name] for name in names)])
    assert ours.variance == pytest.approx(fixed.forecast().variance.iloc[-1, 0], rel=1e-9)
    np.testing.assert_allclose(ours.residuals[500:], fixed.std_resid[500:], rtol=1e-9)
    # Ten days of resampled residuals.
    theirs = fixed.forecast(
        horizon=10, method="bootstrap", simulations=20_000, random_state=np.random.RandomState(0)
    )
    totals = 10 * ours.centre + ours.unit * theirs.simulations.values[-1].sum(axis=1)
    outcomes = ours.outcomes(ours.residuals[ours.picks(10, np.random.default_rng(0))])
    assert stats.ks_2samp(outcomes, totals).pvalue > 1e-5


def test_the_filters_gradient_matches_finite_differences():
    squares = np.array([RETURNS.clip(min=0), RETURNS.clip(max=0)]) ** 2 / RETURNS.var()
    point = np.array([0.9, 0.2, 0.6])
    numeric = optimize.approx_fprime(point, lambda p: filtered._loss(p, squares)[0])
    np.testing.assert_allclose(filtered._loss(point, squares)[1], numeric, atol=1e-6)


def test_historical_and_normal_figures_are_the_textbook_ones():
    found = estimate_risk(daily_history(RETURNS), methods=["historical", "normal"], levels=0.95)
    historical, normal = found.measures.to_dict("records")
    assert historical["value_at_risk"] == pytest.approx(-np.sort(RETURNS)[14])
    assert historical["expected_shortfall"] == pytest.approx(-np.sort(RETURNS)[:15].mean())
    z = stats.norm.ppf(0.95)
    assert normal["value_at_risk"] == pytest.approx(z * RETURNS.std(ddof=1) - RETURNS.mean())
    # The delta method's standard error; the bootstrap's own is about 4% of it.
    centred = RETURNS - RETURNS.mean()
    error = (z * centred**2 / (2 * RETURNS.std()) - centred).std() / 300**0.5
    width = (normal["var_high"] - normal["var_low"]) / (2 * 1.96)
    assert abs(width / error - 1) < SIGMAS * 0.04


@pytest.mark.parametrize("factor", [100, 0.1])
def test_rescaling_the_returns_rescales_every_method(factor):
    def measure(scale):
        levels = pd.Series(
            np.append(0, RETURNS[:150].cumsum()) * scale, daily_history(RETURNS[:150]).index
        )
        history = distsig.read_history(levels, kind="level")
        return estimate_risk(history, levels=0.95, **QUICK).measures

    columns = ["value_at_risk", "expected_shortfall", "var_low", "es_high"]
    np.testing.assert_allclose(measure(factor)[columns], factor * measure(1)[columns], rtol=1e-5)


def test_ten_day_returns_end_on_the_last_date_and_skip_a_gap():
    history = daily_history(RETURNS)
    history = history.drop(history.index[100:115])
    (found,) = Observed(history).returns(10)
    prices = history["equity"].to_numpy()
    ends = [*range(19, 100, 10), *range(115, 286, 10)]
    np.testing.assert_allclose(found.values, [prices[i] / prices[i - 10] - 1 for i in ends])
    assert list(found.dates) == list(history.index[ends])


def test_a_portfolio_is_the_weighted_sum_of_returns():
    other = RETURNS[::-1]
    both = daily_history(RETURNS).join(daily_history(other, "bond"))
    options = {"methods": "historical", "levels": 0.95, "window": 200}
    found = estimate_risk(both, weights={"equity": 1.5, "bond": -0.5}, **options).measures
    assert found["asset"].tolist() == ["portfolio"]
    assert found["value_at_risk"][0] == pytest.approx(
        -np.sort((1.5 * RETURNS - 0.5 * other)[-200:])[9]
    )


def test_normal_returns_follow_the_square_root_rule():
    returns = np.random.default_rng(1).normal(0, 0.001, 20_000)
    found = estimate_risk(daily_history(returns), methods="normal").measures
    assert found["horizon"].tolist() == ["1d", "10d"]
    assert abs(found["scaling"][1] - 1) < SIGMAS * np.sqrt((0.5 + 1 / 2.326**2) / 2000)


def test_losses_that_the_periods_cut_in_two_are_pointed_out():
    found = estimate_risk("example:sp500", methods="sigma-ppm", window="1000d", horizons="10d")
    assert "periods that start on every date" in found.cautions[0]


def test_bayesian_figures_are_those_of_the_draws_on_threads_and_on_a_cluster(client):
    history, options = daily_history(RETURNS), {"levels": 0.95, "seed": 4, **QUICK}
    found = estimate_risk(history, methods=["sigma-ppm", "normal"], **options).measures
    with dask.config.set(scheduler="sync"):
        alone = estimate_risk(history, methods="normal", levels=0.95, seed=4).measures
        draws = distsig.sample_ppm(history, method="sigma-ppm", **options).value_at_risk.values
    assert found["var_low"][1] == alone["var_low"][0]
    assert found.loc[0, ["value_at_risk", "var_high"]].tolist() == pytest.approx(
        [draws.mean(), np.quantile(draws, 0.975)]
    )


def test_stale_prices_are_not_passed_off_as_safe():
    stale = np.where(np.arange(30) % 6, 0, RETURNS[:30])
    with pytest.warns(DistsigWarning, match="Most returns are equal"):
        estimate_risk(
            distsig.read_history(
                daily_history(stale).to_xarray().to_array("asset").rename(index="date")
            ),
            methods="student-t",
        )
    with pytest.warns(DistsigWarning, match="last 20 returns are 0"):
        estimate_risk(daily_history(np.append(RETURNS[:200], np.zeros(20))), methods="fhs")


def test_dropped_weekends_are_mentioned():
    prices = daily_history(RETURNS[:200])
    prices.index = pd.date_range("2020-01-01", periods=len(prices))
    assert "Friday to Monday" in repr(estimate_risk(prices, methods="historical", levels=0.9))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": "student"}, "Did you mean 'student-t'"),
        ({"window": "2y"}, "holds 504 returns, but the history has only 300"),
        ({"window": 50, "methods": "fhs"}, "at least 100"),
        ({"horizons": "1y"}, "too short"),
        ({"horizons": "1w"}, "not a whole number of steps"),
        ({"levels": 99}, "write 0.99"),
        ({"weights": {"bond": 1}}, "The history has no asset 'bond'"),
        ({"chain": 2}, "Did you mean 'chains'"),
    ],
)
def test_bad_requests_are_refused_before_any_work(no_compute, options, message):
    with pytest.raises(InputError, match=message):
        estimate_risk(daily_history(RETURNS), **options)


def test_ten_day_risk_does_not_swing_over_quiet_nights():
    returns = np.random.default_rng(5).normal(0, 0.005, 1010)
    returns[500:510] = -0.02
    prices = daily_history(returns)
    for end in range(1001, 1012):
        options = {"methods": ["historical", "normal"], "horizons": "10d", "window": 1000}
        found = estimate_risk(prices[:end], **options).measures
        every = prices["equity"][end - 1001 : end].pct_change(10).dropna()
        expected = -np.sort(every)[9], -stats.norm.ppf(0.01, every.mean(), every.std())
        np.testing.assert_allclose(found["value_at_risk"], expected)
        assert found["observations"].tolist() == [991, 991]


def test_intervals_allow_for_the_overlap_of_periods():
    """Counting each of the 1,991 periods as independent would cover about 60%."""
    sums = np.random.default_rng(6).normal(size=(400, 2001)).cumsum(axis=1)
    tails = Tails(200, (0.95,), 0.95)
    found = pd.DataFrame(tails.of_overlapping(np.sort(s[10:] - s[:-10])) for s in sums).map(max)
    quantile = stats.norm.ppf(0.95)
    least = 0.95 - SIGMAS * np.sqrt(0.95 * 0.05 / 400)
    for name, truth in (("var", quantile), ("es", stats.norm.pdf(quantile) / 0.05)):
        low, high = found[f"{name}_low"] / 10**0.5, found[f"{name}_high"] / 10**0.5
        assert ((low <= truth) & (truth <= high)).mean() > least
    # No wider than 200 independent periods make it, by the normal approximation to a quantile.
    width = 2 * 1.96 * np.sqrt(0.05 * 0.95 / 200) / stats.norm.pdf(quantile) * 10**0.5
    assert (found["var_high"] - found["var_low"]).mean() == pytest.approx(width, rel=0.2)
