"""Stochastic-volatility models against their equations, integrated or simulated."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import solve_ivp

import distsig
from distsig import DistsigWarning, InputError
from distsig.models import ExpOU, Heston, LinearExpOU, MinimalLinear, SteinStein, load_model
from distsig.models.series import read_series
from distsig.models.volatility.minimal import Estimators
from tests.helpers import assert_mean, daily_history

ON_OU = {
    "volatility": 0.25,
    "reversion": 5.6,
    "vol_of_vol": 1.9,
    "correlation": -0.6,
    "drift": 0.05,
}
HESTON = Heston(
    initial_variance=0.02, long_run_variance=0.05, reversion=3, vol_of_vol=0.6, correlation=-0.7
)
FOURIER = [
    HESTON,
    SteinStein(**ON_OU, initial_volatility=0.15),
    LinearExpOU(**ON_OU, initial_volatility=0.4),
]
MINIMAL = MinimalLinear(a=-16, b=1.2, c=3, correlation=-0.7, drift=0.05)


def log_prices(model, paths, horizon, step):
    cube = distsig.simulate(model, paths=paths, horizon=horizon, step=step, dtype="float64")
    return np.log(cube.values[:, :, 0])


def riccati(model, s, years):
    """log E[exp(sX)] without drift or correction, from the backward equation."""
    pull, k, rho = model.reversion, model.vol_of_vol, model.correlation
    if isinstance(model, Heston):
        state = [1, model.initial_variance]

        def slope(_, y):
            change = (s * s - s) / 2 + (rho * k * s - pull) * y[1] + k * k * y[1] ** 2 / 2
            return [pull * model.long_run_variance * y[1], change]
    else:
        m = model.volatility
        state = ((model.initial_volatility or m) / m) ** np.arange(3)
        drift = np.array([-1, 2, 0] if isinstance(model, LinearExpOU) else [0, 0, 1]) * -(m**2) / 2

        def slope(_, y):
            (_, b, c), tilted = y, rho * k * m * s - pull
            return s * drift + [
                pull * b + k * k * (b * b / 2 + c),
                2 * pull * c + tilted * b + 2 * k * k * b * c,
                s * s * m * m / 2 + 2 * tilted * c + 2 * k * k * c * c,
            ]

    start = np.zeros(len(state), complex)
    return solve_ivp(slope, (0, years), start, "DOP853", rtol=1e-11, atol=1e-13).y[:, -1] @ state


@pytest.mark.parametrize("base", FOURIER, ids=lambda model: model.name)
@given(
    reversion=st.floats(0.01, 8),
    noise=st.just(0) | st.floats(0, 3),
    correlation=st.floats(-1, 1),
    years=st.sampled_from([0.004, 0.5, 5, 30]),
    s=st.builds(complex, st.floats(-2, 3), st.floats(-25, 25)),
)
def test_the_exponent_follows_the_riccati_equations_across_the_cut(
    base, reversion, noise, correlation, years, s
):
    model = base.replace(reversion=reversion, vol_of_vol=noise, correlation=correlation)
    assume(not model._law().infinite(np.array(s.real), 1.05 * years))
    found = model._law().exponent(np.array([s]), years)[0]
    assert found == pytest.approx(riccati(model, s, years), rel=1e-7, abs=1e-8)


@pytest.mark.parametrize("model", FOURIER, ids=lambda model: model.name)
def test_beyond_the_strip_there_is_no_number(model):
    heights = np.arange(0, 30, 0.001)
    values = model.characteristic("1y")(1j * heights)
    edge = np.isnan(values).argmax()
    assert np.isnan(values[edge:]).all()
    rises = [riccati(model, -heights[edge - back], 1).real for back in (1, 500)]
    assert rises[0] > rises[1] + 2.5


@pytest.mark.parametrize("model", FOURIER, ids=lambda model: model.name)
def test_transforms_cumulants_and_risk_agree_with_simulation(model):
    logs = log_prices(model, 200_000, "1y", "1mo")
    for months in (1, 12):
        x, u = logs[:, months], np.array([1, 3, 6]) * (12 / months) ** 0.5
        exact, waves = model.characteristic(f"{months}mo")(u), np.exp(1j * np.outer(x, u))
        assert_mean(np.hstack([waves.real, waves.imag]), [*exact.real, *exact.imag])
        mean, second, third, fourth = model.cumulants(months / 12)
        assert_mean(
            (x - mean)[:, None] ** np.arange(1, 5), [0, second, third, fourth + 3 * second**2]
        )
    risk = distsig.fourier_risk(model.characteristic("1y"), levels=0.99).squeeze()
    excess = np.maximum(-x - risk.value_at_risk.item(), 0)
    assert_mean(excess > 0, 0.01)
    assert_mean(excess / 0.01, (risk.expected_shortfall - risk.value_at_risk).item())


@pytest.mark.parametrize("model", FOURIER, ids=lambda model: model.name)
def test_cumulants_are_the_derivatives_of_the_riccati_solution(model):
    s = 0.5 * np.cos(np.linspace(0, np.pi, 13))
    terms = np.polynomial.polynomial.polyfit(s, [riccati(model, each, 2).real for each in s], 12)
    np.testing.assert_allclose(model.cumulants("2y")[1:], terms[2:5] * [2, 6, 24], rtol=1e-6)


@pytest.mark.parametrize("model", [*FOURIER, ExpOU(**ON_OU)], ids=lambda model: model.name)
def test_discounted_prices_are_martingales(model):
    model = model.replace(drift=0.03)
    discounted = np.exp(log_prices(model, 100_000, "4y", "2y") - [0, 0.06, 0.12])
    assert_mean(discounted[:, 1:], 1)
    if not isinstance(model, LinearExpOU):  # whose correction holds from time 0 only
        assert_mean(np.diff(discounted)[:, 1] * (discounted[:, 1] < 1), 0)
    if not isinstance(model, ExpOU):
        assert model.characteristic("30y")(-1j) == pytest.approx(np.exp(0.9))


@pytest.mark.parametrize("model", [ExpOU(**ON_OU), MINIMAL.replace(initial_volatility=0.3)])
def test_a_monthly_step_has_the_law_of_a_fine_euler_scheme(model):
    rng, dt, paths = np.random.default_rng(0), 1 / 12 / 200, 40_000
    x, sigma = np.zeros(paths), np.full(paths, model.initial_volatility or 0.25)
    for _ in range(200):
        own, shared = rng.normal(0, dt**0.5, (2, paths))
        x += 0.05 * dt + sigma * (
            model.correlation * shared + (1 - model.correlation**2) ** 0.5 * own
        )
        if isinstance(model, ExpOU):
            x -= sigma**2 / 2 * dt
            sigma *= np.exp(-5.6 * np.log(sigma / 0.25) * dt + 1.9 * shared)
        else:
            sigma += (-16 * sigma + 1.2 * 3**0.5) * dt + 3**0.5 * sigma * shared
    ours = log_prices(model, paths, "1mo", "1mo")[:, 1]
    assert_mean(ours[:, None] ** np.arange(1, 5) - x[:, None] ** np.arange(1, 5), 0)
    assert stats.ks_2samp(ours, x).pvalue > 1e-4


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        HESTON.replace(reversion=8),
        SteinStein(**ON_OU),
        ExpOU(**ON_OU | {"vol_of_vol": 1.3}),
        MINIMAL,
    ],
    ids=lambda model: model.name,
)
def test_leverage_and_autocorrelation_agree_with_simulation(model):
    def centred(model):
        returns = np.diff(log_prices(model, 4000, "12y", "1d"))[:, 252:]
        returns -= returns.mean()
        return returns, returns**2 - returns.var()

    def products(early, late):
        return np.column_stack([np.mean(early[:, :-n] * late[:, n:], axis=1) for n in lags])

    # Over a whole day the drift's −σ²/2 adds to the first, and the correlation to the second.
    lags, drag = np.array([2, 10, 30]), (not isinstance(model, MinimalLinear)) / 2
    returns, squares = centred(model)
    leverage = products(returns + drag * squares, squares) / returns.var() ** 2
    assert_mean(leverage, model.leverage(lags / 252))
    _, squares = centred(model.replace(correlation=0))
    found = products(squares, squares) / squares.var()
    assert_mean(found, model.volatility_autocorrelation(lags / 252))
    assert model.leverage([-1, 0]).tolist() == [0, 0]


def test_the_minimal_models_closed_forms_are_the_thesis_own():
    (a, b, c, rho), lag = (-16.0608, 0.8627, 8.9749, -0.5089), 0.05
    model = MinimalLinear(a=a, b=b, c=c, correlation=rho)
    assert model.leverage(1e-12) == pytest.approx(-30.9515, rel=1e-3)  # Table 3.2
    top = -(2 * a + 3 * c) * (2 * a + c) / c * np.exp(a * lag) + a * np.exp((2 * a + c) * lag)
    expected = top * c**2 / ((4 * a * a - 2 * a * c - 3 * c * c) * (a + c))  # eq. 3.37
    assert model.volatility_autocorrelation(lag) == pytest.approx(expected)
    with pytest.raises(InputError, match="moment of order 4"):
        model.replace(c=12).volatility_autocorrelation(lag)


def test_the_minimal_model_starts_in_its_stationary_law():
    returns = np.diff(log_prices(MINIMAL.replace(drift=0), 100_000, "3mo", "1mo"))
    assert_mean(12 * returns**2, 3 * 2 * 1.2**2 / (16 * (32 - 3)))  # eq. 3.41


def test_tables_3_1_and_3_3(reference_data):
    file = reference_data / "series/spx_daily.csv"
    history = distsig.read_history(file, since="1970", until="2010-04")
    seen = Estimators.of(read_series(history, None, kind="price", needed=2))
    np.testing.assert_allclose([*seen[:3], seen.ratio], [0.1457, 0.0295, 0.0107, 1.7895], rtol=0.02)
    with pytest.warns(DistsigWarning, match="1.11 times the history's"):
        model = MinimalLinear.fit(history)
    assert [model.a, model.b, model.c] == pytest.approx([-9.63, 0.673, 5.38], rel=2e-3)
    assert MinimalLinear.fit(history, match="variance")._moment(2) == pytest.approx(seen.second)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::distsig.DistsigWarning")
@pytest.mark.parametrize(
    ("model", "names"),
    [
        (HESTON.replace(reversion=5), ["long_run_variance", "reversion", "vol_of_vol"]),
        (ExpOU(**ON_OU | {"vol_of_vol": 1.4}), ["volatility", "reversion", "vol_of_vol"]),
        (MINIMAL, ["a", "b", "c"]),
    ],
    ids=["heston", "exp-ou", "minimal-linear"],
)
def test_a_fit_recovers_the_parameters(model, names):
    names, returns = [*names, "correlation"], np.diff(log_prices(model, 16, "240y", "1d"))
    # The paths have 252 days a year, so their dates must too.
    days = np.arange(returns.shape[1] + 1) * 365.25 // 252
    dates = pd.to_datetime(days, unit="D", origin="2001-01-01")
    histories = (daily_history(np.expm1(each)).set_axis(dates) for each in returns)
    fits = [type(model).fit(history).parameters() for history in histories]
    assert_mean([[fit[name] for name in names] for fit in fits], [getattr(model, n) for n in names])


@pytest.mark.parametrize("kind", [Heston, ExpOU, MinimalLinear])
def test_a_history_without_random_volatility_is_refused(kind):
    with pytest.raises(InputError, match=r"no clustering|no fat tails|no decay"):
        kind.fit(daily_history(np.random.default_rng(0).uniform(-0.01, 0.01, 3000)))


@pytest.mark.parametrize("model", [*FOURIER[1:], ExpOU(**ON_OU), MINIMAL], ids=lambda m: m.name)
def test_a_saved_model_draws_the_same_paths_in_any_blocks(model, tmp_path):
    model.save(tmp_path / "model.yaml")
    again = distsig.simulate(
        load_model(tmp_path / "model.yaml"), paths=40, horizon="1y", chunk_paths=7
    )
    np.testing.assert_array_equal(again, distsig.simulate(model, paths=99, horizon="2y")[:40, :13])


def test_a_linearised_model_without_a_forward_is_refused():
    wild = LinearExpOU(volatility=0.5, reversion=0.5, vol_of_vol=3, correlation=0)
    with pytest.raises(InputError, match="expected price is infinite"):
        distsig.simulate(wild, paths=1, horizon="5y")


def test_the_minimal_fit_does_not_warn_of_a_model_that_a_keyword_replaces():
    with pytest.warns(DistsigWarning, match="times the history's"):
        MinimalLinear.fit("example:sp500")
    assert MinimalLinear.fit("example:sp500", b=0.47).b == 0.47
