"""GARCH and GJR-GARCH against arch's own simulation and fit, and against closed forms."""

import numpy as np
import pandas as pd
import pytest
from arch import arch_model, univariate
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import distsig
from distsig import InputError
from distsig.errors import DistsigWarning
from distsig.models import GARCH, GBM, GJRGARCH, Streams, TimeGrid
from distsig.models.garch_estimation import estimate_garch
from distsig.models.garch_limit import variance_kept
from tests.helpers import ASSUMPTIONS, SIGMAS, assert_mean, monthly_history, outer

ONE = {"assets": "x", "drift": 0.07, "volatility": 0.16, "period": "1d"}
WEIGHTS = {"alpha": 0.03, "gamma": 0.1, "beta": 0.88}


def gjr(**changes):
    return GJRGARCH(**{**ONE, **WEIGHTS, **changes})


def shocks(model, paths, periods):
    """Log-returns about their mean, in long-run standard deviations."""
    grid = TimeGrid(TimeGrid.spanning(model.period, model.period).step, periods)
    returns = np.diff(np.log(model.draw(grid, Streams(3, 0, paths))), axis=1)
    volatility = np.array(model.volatility)
    return (returns - (model.drift - volatility**2 / 2) * grid.dt) / (volatility * grid.dt**0.5)


WEEKDAYS = 365.25 * 5 / 7


def daily(returns, name="x"):
    prices = np.exp(np.pad(np.cumsum(returns), (1, 0)))
    return pd.Series(prices, pd.bdate_range("1950-01-02", periods=len(prices)), name=name)


def arch_returns(count, parameters=(4e-6, 0.03, 0.1, 0.88), seed=0):
    law = univariate.StudentsT(seed=np.random.default_rng(seed))
    return univariate.GARCH(1, 1, 1).simulate(np.array(parameters), count, law.simulate([7.0]))[0]


@pytest.mark.parametrize("innovations", ["normal", "student"])
def test_the_same_innovations_give_the_paths_of_arch(innovations):
    model = gjr(
        **ASSUMPTIONS,
        alpha=[0.03, 0.1, 0.2],
        gamma=[0.1, 0, -0.1],
        beta=[0.88, 0.85, 0.5],
        innovations=innovations,
        degrees_of_freedom=5,
        initial_volatility=[0.3, 0.02, 0.12],
        initial=[1, 50, 3],
        shock_limit=None,
    )
    streams = Streams(5, 1000, 19)
    paths = model.draw(TimeGrid.spanning("101d", "1d"), streams)
    z = streams.normal(303, stream=0).reshape(19, 101, 3) @ np.linalg.cholesky(model.correlation).T
    if innovations == "student":
        z *= np.sqrt(3 / (2 * streams.gamma(101, shape=2.5, stream=1)))[:, :, None]
    for path, i in np.ndindex(19, 3):
        errors, _ = univariate.GARCH(1, 1, 1).simulate(
            np.array([model.omega[i], model.alpha[i], model.gamma[i], model.beta[i]]),
            101,
            lambda _, z=z[path, :, i]: z,
            burn=0,
            initial_value=model.initial_volatility[i] ** 2 / 252,
        )
        returns = errors + (model.drift[i] - model.volatility[i] ** 2 / 2) / 252
        np.testing.assert_allclose(paths[path, :, i], model.initial[i] * daily(returns), rtol=1e-11)


def test_without_memory_or_fat_tails_it_is_gbm():
    model = GARCH(**ASSUMPTIONS, period="1mo", alpha=0, beta=0, innovations="normal")
    options = {"paths": 50, "horizon": "2y", "dtype": "float64"}
    expected = distsig.simulate(GBM(**ASSUMPTIONS), **options)
    np.testing.assert_allclose(distsig.simulate(model, **options), expected, rtol=1e-12)


def test_first_shocks_are_student_with_the_given_correlation():
    first = shocks(gjr(**ASSUMPTIONS), 40_000, 1)[:, 0]
    assert_mean(outer(first), np.array(ASSUMPTIONS["correlation"]))
    levels = np.array([0.002, 0.05, 0.3, 0.9])
    assert_mean(first[:, 2:] < stats.t.ppf(levels, 8) * np.sqrt(6 / 8), levels)


@pytest.mark.parametrize("start", [None, 0.08, 0.4])
def test_the_variance_term_structure(start):
    ages = np.array([0, 1, 5, 20, 59])
    expected = 1 + ((start or 0.16) ** 2 / 0.16**2 - 1) * 0.96**ages
    assert_mean(shocks(gjr(initial_volatility=start), 20_000, 60)[:, ages, 0] ** 2, expected)


@pytest.mark.parametrize("gamma", [0.1, 0, -0.03])
def test_a_fall_adds_gamma_to_the_next_variance(gamma):
    e = shocks(gjr(gamma=gamma, innovations="normal"), 400_000, 2)[:, :, 0]
    assert_mean(-np.sign(e[:, 0]) * e[:, 1] ** 2, gamma / 2)


def test_the_shock_limit_binds_and_its_cost_is_known():
    model = gjr(shock_limit=2.5, initial_volatility=0.3)
    e = shocks(model, 10_000, 100)[:, :, 0]
    assert np.abs(e).max() == pytest.approx(2.5)
    unlimited = np.sum(1 + (0.3**2 / 0.16**2 - 1) * 0.96 ** np.arange(100))
    assert_mean((e**2).sum(axis=1) / unlimited, variance_kept(model._process(), 0, 100))
    with pytest.warns(DistsigWarning, match="less volatility than the parameters state"):
        distsig.simulate(model, paths=1, horizon="1y")


@pytest.mark.parametrize("changes", [{}, {"alpha": 0, "gamma": 0}, {"initial_volatility": 0.01}])
def test_a_distant_limit_costs_nothing(changes):
    process = gjr(shock_limit=1000, **changes)._process()
    assert variance_kept(process, 0, 500) == pytest.approx(1, abs=1e-4)


def test_near_integration_neither_explodes_nor_passes_quietly():
    model = gjr(alpha=0.15, gamma=0, beta=0.8499, degrees_of_freedom=4, period="1mo")
    with pytest.warns(DistsigWarning, match="less volatility"):
        cube = distsig.simulate(model, paths=10_000, horizon="20y", step="1y")
    assert 1e-12 < cube.values.min() < cube.values.max() < 1e12
    with pytest.warns(DistsigWarning, match="can explode"):
        distsig.simulate(model.replace(shock_limit=None), paths=1, horizon="20y")


@pytest.fixture(scope="module")
def known():
    """Returns from arch's simulation, and arch's plain fit to them in percent."""
    returns = arch_returns(8000) + 3e-4
    return returns, arch_model(100 * returns, o=1, dist="t").fit(disp="off")


@pytest.mark.parametrize("targeting", [True, False])
def test_fit_recovers_known_parameters(known, targeting):
    returns, reference = known
    model = GJRGARCH.fit(daily(returns), targeting=targeting)
    found = np.array([*model.alpha, *model.gamma, *model.beta, model.degrees_of_freedom])
    errors = reference.std_err.to_numpy()
    assert np.all(np.abs(found - [0.03, 0.1, 0.88, 7]) < SIGMAS * errors[2:])
    if targeting:
        plain = GBM.fit(daily(returns))
        assert model.drift + model.volatility == pytest.approx(plain.drift + plain.volatility)
    else:  # only the first variance differs from arch's
        mean = (model.drift[0] - model.volatility[0] ** 2 / 2) / WEEKDAYS
        found = np.array([100 * mean, 1e4 * model.omega[0] * 252 / WEEKDAYS, *found])
        assert np.all(np.abs(found - reference.params) < 0.2 * errors)


def test_fit_does_not_depend_on_the_scale_of_returns(known):
    large, small = (GARCH.fit(daily(known[0][:1000] * scale)) for scale in (1, 1e-3))
    assert small.alpha + small.beta == pytest.approx(large.alpha + large.beta, abs=1e-3)
    assert small.volatility[0] == pytest.approx(large.volatility[0] / 1000)


def test_fit_recovers_a_correlation_and_keeps_a_riskless_asset_riskless():
    truth = gjr(assets=["a", "b"], correlation=0.6, innovations="normal")
    returns = 0.01 * shocks(truth, 1, 3000)[0]
    series = [daily(returns[:, 0], "a"), daily(returns[:, 1], "b"), daily([1e-4] * 3000, "cash")]
    model = GJRGARCH.fit(pd.concat(series, axis=1), innovations="normal", start="history")
    assert abs(model.correlation[0][1] - 0.6) < SIGMAS * (1 - 0.6**2) / 3000**0.5
    cash = distsig.simulate(model, paths=3, horizon="1y", dtype="float64").values[:, -1, 2]
    np.testing.assert_allclose(cash, np.exp(1e-4 * (3000 + WEEKDAYS)))


def test_nothing_crosses_a_gap(known):
    prices = daily(known[0][:1200])
    before, after = prices[:500], prices[600:]
    with pytest.warns(DistsigWarning, match="gap"):
        model = GARCH.fit(pd.concat([before, after]))
    moved = after.set_axis(after.index - pd.DateOffset(years=28)) / after.iloc[-1]
    with pytest.warns(DistsigWarning, match="gap"):
        swapped = GARCH.fit(pd.concat([moved, before]))
    assert swapped.volatility == pytest.approx(model.volatility)
    assert swapped.alpha + swapped.beta == pytest.approx(model.alpha + model.beta, abs=1e-4)
    assert model.starting_from(pd.concat([before, after])) == model.starting_from(after)


def test_starting_from_a_history_is_the_forecast_of_arch(known):
    history = daily(known[0][:700])
    model = gjr().starting_from(history)
    parameters = [(0.07 - 0.16**2 / 2) / 2.52, 1e4 * model.omega[0], *WEIGHTS.values()]
    forecast = arch_model(100 * known[0][:700], o=1).fix(parameters).forecast(horizon=1)
    assert 1e4 * model.initial_volatility[0] ** 2 / 252 == pytest.approx(
        forecast.variance.iloc[-1, 0]
    )
    assert model.initial == (history.iloc[-1],)
    with pytest.warns(DistsigWarning, match="only 4 return"):
        gjr().starting_from(history[:5])
    with pytest.warns(DistsigWarning, match="last whole period"):
        gjr(period="1mo").starting_from(history[:"1952-08-13"])


def test_a_failed_fit_is_an_error(monkeypatch):
    fit = univariate.ZeroMean.fit
    monkeypatch.setattr(
        univariate.ZeroMean, "fit", lambda self, **given: fit(self, **given, options={"maxiter": 1})
    )
    with pytest.raises(InputError, match="'us-market' did not converge"):
        GARCH.fit("example:us-market")


@pytest.mark.filterwarnings("error::arch.utility.exceptions.StartingValueWarning")
@pytest.mark.parametrize(("bound", "beyond"), [(2.05, 0), (500, np.inf)])
def test_a_shared_freedom_rounded_past_a_bound_of_arch_is_that_bound(bound, beyond):
    returns = shocks(gjr(), 1, 500).ravel()
    options = {"leverage": False, "targeting": True, "freedom": np.nextafter(bound, beyond)}
    assert estimate_garch(returns, [slice(0, 500)], **options).freedom == bound


def test_doubtful_fits_warn():
    with pytest.warns(DistsigWarning, match="rests on 119 returns"):
        GARCH.fit("example:sp500", step="2mo")
    with pytest.warns(DistsigWarning, match="does not revert|times the history") as caught:
        GARCH.fit("example:sp500", targeting=False)
    assert "long-run volatility" in str(caught[-1].message)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"beta": 0.92}, "persistence of 'x' is 1"),
        ({"gamma": -0.05}, r"alpha \+ gamma is negative"),
        ({"alpha": -0.1}, "alpha"),
        ({"period": 1}, "not a span"),
        ({"degrees_of_freedom": 2}, "degrees_of_freedom"),
        ({"initial_volatility": 20}, "write 0.2"),
        ({"initial_volatility": 0}, "both positive"),
        ({"shock_limit": 0.2}, "shock_limit"),
        ({"omega": 1e-6}, "Unknown key"),
    ],
)
def test_bad_parameters_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        gjr(**changes)


@pytest.mark.parametrize(
    ("history", "options", "message"),
    [
        ("example:vix", {}, "is a level"),
        (monthly_history(2), {}, "too short"),
        (monthly_history(), {"period": "1d"}, "Set 'step'"),
        (monthly_history(), {"innovations": "t"}, "Unknown innovations"),
        (monthly_history(), {"targeting": "no"}, "true or false"),
    ],
)
def test_bad_fits_are_refused(history, options, message):
    with pytest.raises(InputError, match=message):
        GARCH.fit(history, **options)


@given(alpha=st.floats(0, 0.3), gamma=st.floats(0, 0.3), beta=st.floats(0, 0.54))
def test_no_return_passes_the_limit(alpha, gamma, beta):
    model = gjr(alpha=alpha, gamma=gamma, beta=beta, degrees_of_freedom=2.5, shock_limit=4)
    assert np.abs(shocks(model, 16, 200)).max() < 4 + 1e-9
