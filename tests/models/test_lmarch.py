import numpy as np
import pytest
from scipy import stats

import distsig
from distsig import InputError
from distsig.cube.grid import parse_span
from distsig.models import LMARCH
from tests.helpers import SIGMAS, assert_mean, lmarch, monthly_history, outer
from tests.models.reference import zumbach_path

SPELT_OUT = {
    "skew": [-1.2, 0.4, 0.0],
    "nrc_coefficients": [[0.2, -0.6], [0.0, -0.2], [0.1, 0.0]],
    "long_run_weight": 0.4,
    "initial": [100, 1, 7],
}


def draw(model, paths, horizon, step="1mo", seed=1):
    options = {"paths": paths, "horizon": horizon, "step": step, "seed": seed}
    return distsig.simulate(model, dtype="float64", **options).values


def returns(prices):
    return prices[:, 1:] / prices[:, :-1] - 1


@pytest.mark.parametrize(("step", "horizon"), [("1d", "7mo"), ("1mo", "8y"), ("1w", "13w")])
@pytest.mark.parametrize(
    "parts",
    [
        {},
        {"nrc": True, "drift_uncertainty": True},
        {"innovations": "student", "degrees_of_freedom": 5, "nrc": True},
        {"innovations": "normal", "covariance": "constant", "drift_uncertainty": True},
        {"covariance": "constant", "floor": 0.9},
    ],
    ids=str,
)
def test_paths_equal_a_plain_reference(step, horizon, parts):
    model = lmarch(**SPELT_OUT, **parts)
    drawn = draw(model, 70, horizon, step)
    for path in (0, 69):
        expected = zumbach_path(model, float(parse_span(step)), drawn.shape[1] - 1, 1, path)
        np.testing.assert_allclose(drawn[path], expected, rtol=1e-9)


@pytest.mark.parametrize(("step", "stride"), [("1q", 3), ("1y", 12)])
def test_long_steps_are_months_seen_less_often(step, stride):
    model = lmarch(**SPELT_OUT, nrc=True)
    np.testing.assert_array_equal(draw(model, 40, "9y", step), draw(model, 40, "9y")[:, ::stride])


def test_a_fit_to_years_compounds_to_their_moments():
    history = monthly_history(40, assets=["a", "b"])
    fitted = LMARCH.fit(history, step="1y", covariance="constant", innovations="normal")
    years = history.resample("YE").last().pct_change().dropna()
    moves = returns(draw(fitted, 200_000, "1y", "1y"))[:, 0]
    assert_mean(moves, years.mean().to_numpy())
    assert_mean(outer(moves - years.mean().to_numpy()), years.cov().to_numpy())


def test_a_calm_asset_is_not_quietly_taken_for_equity():
    given = {"assets": ["shares", "bonds"], "drift": 0.03, "volatility": [0.2, 0.05]}
    with pytest.warns(distsig.DistsigWarning, match="asset_class, 'bonds' gets"):
        LMARCH(**given, correlation=0)


def test_paths_continue_a_history_as_the_reference_does():
    history = monthly_history(6, assets=["gold", "equity", "bond"])
    model = lmarch(**SPELT_OUT, nrc=True).starting_from(history)
    past = history[list(model.assets)].to_numpy()
    expected = zumbach_path(model, 1 / 12, 48, 1, 3, past)
    np.testing.assert_allclose(draw(model, 4, "4y")[3], expected, rtol=1e-9)
    np.testing.assert_array_equal(expected[0], past[-1])


def test_a_start_after_a_crash_is_more_volatile_than_after_a_calm():
    history = distsig.read_history("example:sp500")
    model = LMARCH.fit(history)
    spread = {
        end: returns(
            draw(model.starting_from(history.sel(date=slice(end))), 4000, "5d", "1d")
        ).std()
        for end in ("2008-11-20", "2017-10-31")
    }
    long_run = model.volatility[0] / 252**0.5
    assert spread["2008-11-20"] > 1.8 * long_run
    assert spread["2017-10-31"] < 0.85 * long_run


@pytest.mark.parametrize(("step", "horizon"), [("1d", "2mo"), ("1mo", "3y")])
def test_mean_and_covariance_equal_the_assumptions(step, horizon):
    model, dt = lmarch(volatility=[0.11, 0.05, 0.12]), float(parse_span(step))
    moves = returns(draw(model, 60_000, horizon, step))
    mean = np.array(model.drift) * dt
    covariance = np.outer(model.volatility, model.volatility) * model.correlation * dt
    for chosen in (moves[:, :1], moves[:, -1:], moves):
        assert_mean(chosen.mean(axis=1), mean)
        assert_mean(outer(chosen - mean).mean(axis=1), covariance)


@pytest.mark.parametrize("innovations", ["normal", "student", "skewed-student"])
def test_innovations_have_mean_zero_and_unit_covariance(innovations):
    model = lmarch(covariance="constant", innovations=innovations, skew=[-1.5, 0.7, -0.3])
    shocks = returns(draw(model, 40_000, "10d", "1d")).reshape(-1, 3) - np.array(model.drift) / 252
    root = np.linalg.cholesky(model.correlation) * np.array(model.volatility)[:, None] / 252**0.5
    white = np.linalg.solve(root, shocks.T).T
    assert_mean(white, 0)
    assert_mean(outer(white), np.eye(3))


@pytest.mark.parametrize("skew", [0.0, -1.2])
def test_one_assets_innovations_follow_scipys_non_central_student(skew):
    model = LMARCH(assets="x", drift=0, volatility=0.1, covariance="constant", skew=skew)
    law = stats.nct(8, skew)
    shocks = returns(draw(model, 2000, "10d", "1d")).ravel() / 0.1 * 252**0.5
    assert stats.kstest(shocks * law.std() + law.mean(), law.cdf).pvalue > 1e-4


def test_permuting_the_assets_leaves_each_law_unchanged():
    model, order = lmarch(**SPELT_OUT, nrc=True, drift_uncertainty=True), [2, 0, 1]
    lists = ("assets", "drift", "volatility", "asset_class", "skew", "nrc_coefficients", "initial")
    permuted = model.replace(
        **{key: [getattr(model, key)[i] for i in order] for key in lists},
        correlation=np.array(model.correlation)[np.ix_(order, order)],
    )
    first, second = draw(model, 100_000, "1y")[:, :, order], draw(permuted, 100_000, "1y", seed=2)
    for asset in range(3):
        for time in (1, 12):
            assert stats.ks_2samp(first[:, time, asset], second[:, time, asset]).pvalue > 1e-4
    # The test can see a fault: the asset without a skew differs from the one with.
    standard = stats.zscore(first[:, 1])
    assert stats.ks_2samp(standard[:, 0], standard[:, 1]).pvalue < 1e-10


def test_volatility_clusters_only_with_the_lmarch_covariance():
    def clustering(covariance):
        sizes = np.abs(returns(draw(lmarch(covariance=covariance), 20_000, "2y"))[:, -2:, 0])
        return np.corrcoef(sizes.T)[0, 1] * 20_000**0.5

    assert abs(clustering("constant")) < SIGMAS < clustering("lmarch")


class TestSection11:
    """Zumbach's example: a drift of 8.9% and a volatility of 16.6%, monthly for 20 years."""

    PATHS = 50_000

    def spread(self, **parts):
        model = LMARCH(assets="equity", drift=0.089, volatility=0.166, **parts)
        wealth = np.log(draw(model, self.PATHS, "20y")[:, -1, 0])
        return wealth.std(), np.quantile(wealth, [0.05, 0.95])

    def test_nrc_narrows_and_drift_uncertainty_widens_terminal_wealth(self):
        plain, (low, high) = self.spread()
        narrow, (narrow_low, narrow_high) = self.spread(nrc=True)
        wide, (wide_low, wide_high) = self.spread(drift_uncertainty=True)
        # The relative error of a ratio of two standard deviations, for a kurtosis of up to 9.
        error = SIGMAS * (2 * (9 - 1) / (4 * self.PATHS)) ** 0.5
        assert narrow / plain < 1 - error
        assert wide / plain > 1 + error
        assert wide_low < low < narrow_low < narrow_high < high < wide_high

    def test_drift_uncertainty_widens_the_gaussian_model_by_the_exact_factor(self):
        gaussian = {"covariance": "constant", "innovations": "normal"}
        ratio = self.spread(drift_uncertainty=True, **gaussian)[0] / self.spread(**gaussian)[0]
        assert ratio == pytest.approx((1 + 20 / 25) ** 0.5, rel=SIGMAS / self.PATHS**0.5)


def test_the_floor_absorbs():
    model = LMARCH(assets="x", drift=0, volatility=0.9, initial=50)
    prices = draw(model, 2000, "20y")[:, :, 0]
    absorbed = prices == 0.5
    assert prices.min() == 0.5
    assert 0.2 < absorbed[:, -1].mean() < 1
    assert (absorbed[:, 1:] >= absorbed[:, :-1]).all()


def test_without_a_floor_a_negative_price_is_an_error():
    with pytest.raises(InputError, match="fell below -100%"):
        draw(LMARCH(assets="x", drift=0, volatility=0.9, floor=None), 2000, "20y", "1y")


def test_an_asset_without_volatility_grows_at_its_drift():
    prices = draw(lmarch(volatility=[0.16, 0, 0.12], nrc=True, drift_uncertainty=True), 20, "5y")
    np.testing.assert_allclose(prices[:, :, 1], np.tile(1.0025 ** np.arange(61), (20, 1)))


def test_a_past_shorter_than_the_nrc_lag_is_refused():
    model = LMARCH.fit(monthly_history(2), nrc=True, start="history")
    with pytest.raises(InputError, match="too short to start from"):
        distsig.simulate(model, paths=10, horizon="1y")
