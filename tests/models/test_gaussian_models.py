import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import distsig
from distsig.errors import DistsigWarning, InputError
from distsig.models import FBM, OU, BlackScholes, FractionalOU, TimeGrid
from distsig.models.fractional_noise import CHOLESKY_STEPS
from tests.helpers import assert_mean, outer
from tests.models.paper import as_history, draw, log_returns


class Basis:
    """Unit vectors in place of normals: a linear model then draws a root of its covariance."""

    def normal(self, count, *, stream):
        return np.eye(count)


def exact_covariance(model, grid):
    root = model.draw(grid, Basis())[:, :, 0]
    return root.T @ root


def fbm_covariance(s, t, hurst):
    return (s ** (2 * hurst) + t ** (2 * hurst) - np.abs(s - t) ** (2 * hurst)) / 2


@pytest.mark.parametrize("hurst", [0.02, 0.1, 0.5, 0.9])
@pytest.mark.parametrize("steps", [1, 12, CHOLESKY_STEPS + 1])
def test_fbm_has_exactly_its_covariance(hurst, steps):
    grid = TimeGrid.spanning(f"{steps}mo", "1mo")
    expected = 9 * fbm_covariance(grid.times[:, None], grid.times, hurst)
    found = exact_covariance(FBM(hurst=hurst, volatility=3), grid)
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-12)


def test_fbm_starts_at_its_initial_level():
    paths = draw(FBM(hurst=0.2, initial=-3), 20_000) + 3
    assert not paths[:, 0].any()
    times = np.arange(1, 13) / 12
    assert_mean(outer(paths[:, 1:]), fbm_covariance(times[:, None], times, 0.2))


def fractional_ou_covariance(s, t, hurst, rate):
    """From Y(t) = B(t) - rate ∫ exp(-rate (t - u)) B(u) du, which needs no stochastic integral."""

    def filtered(function, end, cusp):
        inner, _ = integrate.quad(
            lambda u: np.exp(-rate * (end - u)) * function(u),
            0,
            end,
            points=[min(cusp, end)],
            epsabs=1e-8,
        )
        return function(end) - rate * inner

    return filtered(lambda u: filtered(lambda v: fbm_covariance(u, v, hurst), t, u), s, t)


@pytest.mark.parametrize(("hurst", "rate"), [(0.09, 0.24), (0.25, 30), (0.8, 5)])
def test_fractional_ou_has_exactly_its_covariance(hurst, rate):
    model = FractionalOU(mean=0, reversion=rate, volatility=1, hurst=hurst)
    pairs = [(1, 1), (1, 2), (4, 12)]
    expected = [fractional_ou_covariance(i / 12, j / 12, hurst, rate) for i, j in pairs]
    for horizon in ("1y", "50y"):
        found = exact_covariance(model, TimeGrid.spanning(horizon, "1mo"))
        np.testing.assert_allclose([found[pair] for pair in pairs], expected, rtol=1e-4)


@pytest.mark.parametrize("rate", [0.5, 90, 5000])
def test_ou_has_exactly_its_covariance(rate):
    grid = TimeGrid.spanning("1y", "1mo")
    s, t = grid.times[:, None], grid.times
    expected = 4 * (np.exp(-rate * abs(s - t)) - np.exp(-rate * (s + t))) / (2 * rate)
    given = {"mean": 0, "reversion": rate, "volatility": 2}
    for model in (OU(**given), FractionalOU(**given, hurst=0.5)):
        np.testing.assert_allclose(exact_covariance(model, grid), expected, rtol=1e-7, atol=1e-12)


def test_ou_reverts_from_its_initial_level():
    model = OU(mean=-5, reversion=2, volatility=0, initial=1)
    np.testing.assert_allclose(draw(model, 1)[0], -5 + 6 * np.exp(-2 * np.arange(13) / 12))
    assert (draw(model.replace(initial=None).replace(mean=7), 1) == 7).all()
    assert_mean(draw(OU(mean=0, reversion=0, volatility=2), 5000)[:, -1] ** 2, 4)


def test_ou_fit_maximises_the_likelihood_and_skips_gaps():
    values = draw(OU(mean=1, reversion=3, volatility=0.5), 1, "30y")[0]
    values[200:] += 0.3
    history = as_history(values, kind="level", name="rate").drop_isel(date=range(190, 200))
    with pytest.warns(DistsigWarning, match="gap"):
        fitted = OU.fit(history)
    starts = np.r_[0:189, 200:360]

    def loss(point):
        mean, rate, volatility = point
        decay = np.exp(-rate / 12)
        spread = volatility * np.sqrt((1 - decay**2) / (2 * rate))
        centre = mean + decay * (values[starts] - mean)
        return -stats.norm.logpdf(values[starts + 1], centre, spread).sum()

    best = optimize.minimize(loss, [1, 3, 0.5], method="Nelder-Mead").x
    np.testing.assert_allclose([fitted.mean, fitted.reversion, fitted.volatility], best, rtol=1e-3)
    assert fitted.assets == ("rate",)


def test_fractional_ou_fit_recovers_the_parameters():
    model = FractionalOU(mean=-5, reversion=1, volatility=0.8, hurst=0.3)
    histories = [as_history(path, kind="level", freq="B") for path in draw(model, 20, "60y", "1d")]
    free = [FractionalOU.fit(history, longest_lag="10d") for history in histories]
    assert_mean([[fit.hurst, fit.volatility, fit.mean] for fit in free], [0.3, 0.8, -5])
    assert_mean([FractionalOU.fit(history, hurst=0.3).reversion for history in histories], 1)


def test_fractional_ou_fit_warns_when_reversion_bends_the_scaling():
    path = draw(OU(mean=0, reversion=10, volatility=1), 1, "20y", "1d")[0]
    with pytest.warns(DistsigWarning, match="shorter longest_lag"):
        FractionalOU.fit(as_history(path, kind="level", freq="B"))


def test_level_fits_refuse_what_they_cannot_describe():
    with pytest.raises(InputError, match="describes a level"):
        OU.fit("example:us-market")
    with pytest.raises(InputError, match="no mean reversion"):
        OU.fit(as_history(1.02 ** np.arange(60), kind="level"))
    with pytest.raises(InputError, match="no random variation"):
        FractionalOU.fit(as_history(np.ones(60), kind="level"))
    short = as_history(draw(FBM(hurst=0.3), 1, "30mo")[0], kind="level")
    with pytest.raises(InputError, match="shorter longest_lag"):
        FractionalOU.fit(short)
    with pytest.raises(InputError, match="hurst"):
        FractionalOU.fit(short, hurst=1)


def test_fits_to_realised_volatility_are_near_table_3(reference_data):
    file = reference_data / "series" / "spx_realized_variance.csv"
    series = np.log(pd.read_csv(file, index_col=0, parse_dates=True)["rk_parzen"]) / 2
    ou, rough = OU.fit(series), FractionalOU.fit(series)
    # The paper's series runs two years longer.
    np.testing.assert_allclose([ou.mean, ou.reversion, ou.volatility], [-5.01, 90.8, 8.22], 0.05)
    np.testing.assert_allclose([rough.hurst, rough.volatility], [0.0916, 0.7876], 0.05)
    assert 0.15 < rough.reversion < 0.4


@pytest.mark.parametrize(
    ("step", "variances"),
    [("1q", [0, 0.06, 0.07, 0.03]), ("1y", [0.16]), ("18mo", [0.16 + 0.06, 0.1 + 0.16])],
)
def test_black_scholes_integrates_its_volatility_over_each_step(step, variances):
    model = BlackScholes(drift=0.05, volatility=[0, 0.6, 0.12**0.5])
    variances = np.resize(variances, 4)
    grid = TimeGrid(TimeGrid.spanning(step, step).step, 4)
    moves = np.diff(np.log(model.draw(grid, Basis())[:, :, 0]))
    np.testing.assert_allclose(moves[0], 0.05 * grid.dt - variances / 2, atol=1e-14)
    np.testing.assert_allclose(((moves - moves[0]) ** 2).sum(axis=0), variances, atol=1e-14)


@pytest.mark.parametrize("rho", [-0.5, 0, 0.3])
def test_black_scholes_shocks_are_correlated_at_lag_one_only(rho):
    model = BlackScholes(drift=0.05, volatility=0.2, autocorrelation=rho)
    shocks = (log_returns(model, 30_000, "6mo") - 0.03 / 12) / (0.2 / 12**0.5)
    assert_mean(shocks, 0)
    assert_mean(outer(shocks), np.eye(6) + rho * (np.eye(6, k=1) + np.eye(6, k=-1)))


def test_black_scholes_grows_at_its_drift():
    model = BlackScholes(drift=0.05, volatility=[0, 0.28], initial=100)
    assert_mean(distsig.simulate(model, paths=20_000, horizon="3y")[:, -1], 100 * np.exp(0.15))
