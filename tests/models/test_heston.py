from itertools import product

import numpy as np
import pytest
from scipy import stats
from scipy.special import gamma

from distsig.cube.grid import parse_span
from distsig.models import Heston, RoughHeston, RoughHestonRSAR, Streams, TimeGrid
from distsig.models.heston_scheme import memory
from tests.helpers import assert_mean, outer
from tests.models.paper import HESTON, ROUGH, RSAR, draw, log_returns
from tests.models.riccati import heston_characteristic, rough_characteristic

# Far from Feller's condition: the variance spends much of its time near zero.
WILD = {"long_run_variance": 0.04, "reversion": 0.5, "vol_of_vol": 1, "correlation": -0.9}
GRIDS = [
    ("1d", "1d", 200_000),
    ("1mo", "1mo", 100_000),
    ("1mo", "1d", 30_000),
    ("2y", "1y", 20_000),
]


def assert_characteristic(model, reference, horizon, step, paths):
    years = float(parse_span(horizon))
    u = np.array([0.5, 1, 2, 4]) / np.sqrt(0.05 * years)
    angles, expected = (
        np.log(draw(model, paths, horizon, step)[:, -1:]) * u,
        reference(model, u, years),
    )
    assert_mean(np.cos(angles), expected.real)
    assert_mean(np.sin(angles), expected.imag)


@pytest.mark.parametrize("changes", [{"drift": 0.07}, WILD, {"reversion": 60, "correlation": 1}])
@pytest.mark.parametrize(("horizon", "step", "paths"), GRIDS)
def test_heston_has_its_characteristic_function(changes, horizon, step, paths):
    model = Heston(**{**HESTON, **changes})
    assert_characteristic(model, heston_characteristic, horizon, step, paths)


@pytest.mark.parametrize("changes", [{"drift": 0.07}, {**WILD, "hurst": 0.05}])
@pytest.mark.parametrize(("horizon", "step", "paths"), GRIDS)
def test_rough_heston_solves_the_fractional_riccati_equation(changes, horizon, step, paths):
    model = RoughHeston(**{**ROUGH, **changes})
    assert_characteristic(model, rough_characteristic, horizon, step, paths)


def scheme_characteristic(model, u, years, substeps):
    """The scheme is affine too, so its own law follows from a recursion, with no sampling."""
    dt, reversion = years / substeps, model.reversion
    damping = 1 / (1 + reversion * dt / 2)
    slope = model.vol_of_vol * dt / 2 * damping
    base = (model.initial_variance + dt / 2 * reversion * model.long_run_variance) * dt
    constant = loading = 0j * u
    for _ in range(substeps):
        a = -0.5j * u - u * u * (1 - model.correlation**2) / 2 - loading * dt * reversion
        b = 1j * u * model.correlation + loading * dt * model.vol_of_vol
        gain = ((1 - np.sqrt(1 - 2 * slope * (slope * a + b))) / slope**2 - b / slope) * damping
        constant = constant + gain * base + loading * dt**2 * reversion * model.long_run_variance
        loading = loading + gain
    return np.exp(constant)


@pytest.mark.parametrize("step", ["1mo", "1q", "1y"])
def test_a_calm_variance_takes_fewer_substeps_and_stays_accurate(step):
    grid, fewer = TimeGrid.spanning(step, step), 0
    variances = (0.01, 0.04, 0.16)
    for values in product(variances, variances, (0.1, 2, 6, 15), (0.05, 0.3, 0.6, 1), (-0.9, 0)):
        names = ("initial_variance", "long_run_variance", "reversion", "vol_of_vol", "correlation")
        model = Heston(**dict(zip(names, values, strict=True)))
        if (count := model._substeps(grid)) < 192 * grid.dt:
            fewer += 1
            u = np.linspace(0.1, 8, 40) / np.sqrt(min(values[:2]) * grid.dt)
            error = scheme_characteristic(model, u, grid.dt, count)
            error -= heston_characteristic(model, u, grid.dt)
            assert abs(error).max() < 3e-4, values
    assert fewer > 50


def test_the_two_references_agree():
    model, u = Heston(**HESTON), np.array([1.0, 5, 15])
    np.testing.assert_allclose(
        rough_characteristic(model, u, 1), heston_characteristic(model, u, 1), atol=1e-6
    )


def test_variance_without_noise_follows_mittag_leffler():
    model = RoughHeston(**{**ROUGH, "vol_of_vol": 0, "correlation": 0})
    grid = TimeGrid.spanning("20y", "1y")
    # Opposite correlations give opposite shocks when the variance is certain.
    up, down = (np.log(draw(model.replace(correlation=c), 1, "20y", "1y")[0]) for c in (1, -1))
    k, t = np.arange(80)[:, None], grid.times
    relaxed = t * ((-0.3 * t**0.6) ** k / gamma(0.6 * k + 2)).sum(axis=0)
    expected = model.long_run_variance * (t - relaxed) + model.initial_variance * relaxed
    np.testing.assert_allclose(-(up + down), expected, rtol=3e-4)


@pytest.mark.parametrize("hurst", [0.001, 0.1, 0.3, 0.499])
def test_the_exponentials_add_up_to_the_power_kernel(hurst):
    _, weights, decays = memory(hurst, 0.01, 20_000)
    expected = np.diff(np.arange(20_001.0) ** (hurst + 1.5), 2) * 0.01 ** (hurst + 0.5)
    found = decays ** np.arange(19_999)[:, None] @ weights
    np.testing.assert_allclose(found, expected / gamma(hurst + 2.5), rtol=3e-4)


def test_a_hurst_exponent_of_one_half_is_heston():
    np.testing.assert_array_equal(
        draw(RoughHeston(**HESTON, hurst=0.5), 9), draw(Heston(**HESTON), 9)
    )


def test_the_expected_price_grows_at_the_drift():
    model = RoughHeston(**ROUGH, drift=0.06, initial=50)
    assert_mean(draw(model, 20_000, "2y")[:, -1], 50 * np.exp(0.12))


def test_no_variance_gives_a_certain_price():
    model = RoughHeston(**{**ROUGH, "initial_variance": 0, "long_run_variance": 0, "drift": 0.12})
    np.testing.assert_allclose(log_returns(model, 50), 0.01)


@pytest.mark.parametrize("changes", [{}, WILD, {"vol_of_vol": 0}])
def test_the_equity_noise_is_independent_and_standard_normal(changes):
    model, grid = RoughHeston(**{**ROUGH, **changes}), TimeGrid.spanning("3mo", "1mo")
    prices, noise = model.draw_with_noise(grid, Streams(1, 0, 20_000))
    np.testing.assert_array_equal(prices[:, :, 0], draw(model, 20_000, "3mo"))
    assert stats.kstest(noise.ravel(), "norm").pvalue > 1e-4
    assert_mean(outer(noise), np.eye(3))


def test_the_pair_is_correlated_and_keeps_its_marginal_laws():
    grid, streams = TimeGrid.spanning("1y", "1y"), Streams(1, 0, 10_000)
    model = RoughHestonRSAR(equity=ROUGH, inflation=RSAR, correlation=0.9)
    joint, apart = model.draw(grid, streams), model.replace(correlation=0).draw(grid, streams)
    np.testing.assert_array_equal(joint[:, :, 0], apart[:, :, 0])
    np.testing.assert_array_equal(apart[:, :, 1:], model.inflation.draw(grid, streams))
    mean, variance, third = model.inflation.annual_moments()
    assert_mean((np.log(joint[:, 1:, 1]) - mean) ** [1, 2, 3], [0, variance, third])


@pytest.mark.parametrize("correlation", [-0.5, 0, 1])
def test_the_pair_has_the_covariance_of_its_noises(correlation):
    equity = {**ROUGH, "long_run_variance": 0.05, "vol_of_vol": 0.01}
    white = {"means": [0], "persistence": [0], "volatilities": [0.01], "transition": [[1]]}
    model = RoughHestonRSAR(equity=equity, inflation=white, correlation=correlation)
    prices = model.draw(TimeGrid.spanning("2mo", "1mo"), Streams(1, 0, 20_000))
    moves = np.diff(np.log(prices), axis=1)
    expected = correlation * 0.01 * np.sqrt(0.05 / 12) * np.eye(2)
    assert_mean(moves[:, :, None, 0] * moves[:, None, :, 1], expected)
