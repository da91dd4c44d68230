from itertools import product

import numpy as np
import pytest
from scipy import stats

import distsig
from distsig.errors import DistsigWarning, InputError
from distsig.models import GammaWalk, RegimeSwitchingAR
from distsig.models.autoregression_kernel import hamilton_filter
from tests.helpers import assert_mean
from tests.models.paper import RSAR, as_history, draw, log_returns

THREE = RegimeSwitchingAR(
    means=[-0.01, 0.0, 0.03],
    persistence=[0.2, -0.4, 0.7],
    volatilities=[0.01, 0.02, 0.03],
    transition=[[0.7, 0.3, 0], [0.1, 0.6, 0.3], [0.4, 0.1, 0.5]],
    period="1q",
    initial_return=0.02,
)


def regime_paths(model, length):
    """Every sequence of regimes, as its probability and its rows of parameters."""
    transition = np.array(model.transition)
    first = np.linalg.matrix_power(transition, 4096)[0]
    table = np.array([model.means, model.persistence, model.volatilities]).T
    for path in map(list, product(range(len(first)), repeat=length)):
        yield first[path[0]] * transition[path[:-1], path[1:]].prod(), table[path]


def annual_mixture(model, periods):
    """Given the regimes, a year's log-return is normal."""
    for probability, rows in regime_paths(model, periods):
        last, loadings, mean, exposure = model.initial_return, np.zeros(periods), 0, 0
        for t, (level, slope, volatility) in enumerate(rows):
            last, loadings = level + slope * (last - level), slope * loadings
            loadings[t] = volatility
            mean, exposure = mean + last, exposure + loadings
        yield probability, mean, exposure @ exposure


def likelihood(model, returns):
    regimes = np.array([model.means, model.persistence, model.volatilities])
    return hamilton_filter(returns, regimes, np.array(model.transition), model.stationary_law())


def test_annual_returns_follow_the_mixture_over_regimes():
    weights, means, variances = np.array(list(annual_mixture(THREE, 4))).T
    gaps = means - weights @ means
    third = weights @ (gaps**3 + 3 * gaps * variances)
    expected = weights @ means, weights @ (gaps**2 + variances), third
    np.testing.assert_allclose(THREE.annual_moments(), expected, rtol=1e-10)

    def cdf(x):
        return stats.norm.cdf(x[:, None], means, np.sqrt(variances)) @ weights

    assert stats.kstest(log_returns(THREE, 30_000, "1y", "1y")[:, 0], cdf).pvalue > 1e-4


def test_a_longer_step_samples_the_same_paths():
    model = RegimeSwitchingAR(**RSAR)
    np.testing.assert_array_equal(draw(model, 5, "3y", "1y"), draw(model, 5, "3y")[:, ::12])
    with pytest.raises(InputError, match="period of 1mo"):
        distsig.simulate(model, paths=1, horizon="1y", step="1d")


def test_the_filter_equals_a_sum_over_regime_paths():
    returns = log_returns(THREE, 1, "6q", "1q")[0]
    total = 0
    for probability, rows in regime_paths(THREE, 5):
        level, slope, volatility = rows.T
        centre = level + slope * (returns[:-1] - level)
        total += probability * stats.norm.pdf(returns[1:], centre, volatility).prod()
    assert likelihood(THREE, returns) == pytest.approx(np.log(total), rel=1e-10)


def test_rsar_fit_beats_the_truth_by_no_more_than_chance():
    model = RegimeSwitchingAR(**RSAR)
    prices = draw(model, 1, "200y")[0]
    fitted, returns = RegimeSwitchingAR.fit(as_history(prices, name="cpi")), np.diff(np.log(prices))
    assert (
        0 < 2 * (likelihood(fitted, returns) - likelihood(model, returns)) < stats.chi2.isf(1e-5, 8)
    )
    assert fitted.volatilities[0] < fitted.volatilities[1]
    assert (fitted.assets, fitted.period) == (("cpi",), "1mo")


def test_rsar_fit_ignores_a_jump_across_a_gap_and_follows_the_period():
    prices = draw(RegimeSwitchingAR(**RSAR), 1, "40y")[0]
    fits = []
    for jump in (1, 1.04):
        history = as_history(np.r_[prices[:200], jump * prices[200:]]).drop_isel(
            date=range(195, 205)
        )
        with pytest.warns(DistsigWarning, match="gap"):
            fits.append(RegimeSwitchingAR.fit(history, period="1q", initial=5))
    np.testing.assert_allclose(fits[0].volatilities, fits[1].volatilities, rtol=1e-3)
    assert (fits[0].period, fits[0].initial) == ("3mo", 5)
    assert fits[0].stationary_law() @ fits[0].means > 0.006


@pytest.mark.parametrize(("step", "horizon"), [("1d", "1mo"), ("1mo", "1mo"), ("1y", "2y")])
def test_gamma_walk_is_exact_at_any_step(step, horizon):
    model = GammaWalk(shift=-0.002, shape=0.49, scale=0.01, initial=3)
    months = 24 if horizon == "2y" else 1
    law = stats.gamma(0.49 * months, -0.002 * months, 0.01)
    assert (
        stats.kstest(np.log(draw(model, 20_000, horizon, step)[:, -1] / 3), law.cdf).pvalue > 1e-4
    )


@pytest.mark.parametrize("model", [RegimeSwitchingAR(**RSAR), THREE])
def test_a_matching_walk_has_the_same_three_moments(model):
    mean, variance, third = model.annual_moments()
    for each in (model, GammaWalk.matching(model)):
        gaps = log_returns(each, 100_000, "1y", "1y") - mean
        assert_mean(gaps ** [1, 2, 3], [0, variance, third])


def test_gamma_fit_matches_the_moments_of_annual_returns():
    prices = draw(GammaWalk(shift=-0.002, shape=0.2, scale=0.02), 1, "80y")[0]
    annual, history = np.log(prices[12:] / prices[:-12]), as_history(prices)
    for period, count in (("1mo", 12), ("1y", 1)):
        fit = GammaWalk.fit(history, period=period)
        law = stats.gamma(count * fit.shape, count * fit.shift, fit.scale)
        np.testing.assert_allclose(
            law.stats("mvs"), [annual.mean(), annual.var(), stats.skew(annual)]
        )
    assert GammaWalk.fit(history, scale=0.5).scale == 0.5
    with pytest.raises(InputError, match="skewness of -"):
        GammaWalk.fit(as_history(1 / prices))
    with pytest.raises(InputError, match="too short"):
        GammaWalk.fit(as_history(prices[:40]))


def test_fits_to_inflation_against_table_6(reference_data):
    file = reference_data / "series" / "cpi_us.csv"
    history = distsig.read_history(file, since="1950-01", until="2022-11")
    walk = GammaWalk.fit(history)
    np.testing.assert_allclose([walk.shape, walk.scale], [0.18208, 0.01832], rtol=0.06)
    printed = RegimeSwitchingAR(
        means=[0.0022, 0.0062],
        persistence=[0.4622, 0.5774],
        volatilities=[0.0025, 0.0042],
        transition=[[0.987, 0.013], [0.0637, 0.9363]],
    )
    fitted, returns = RegimeSwitchingAR.fit(history), np.diff(np.log(history.values[:, 0]))
    assert likelihood(fitted, returns) > likelihood(printed, returns)
    np.testing.assert_allclose(fitted.volatilities, printed.volatilities, rtol=0.1)
