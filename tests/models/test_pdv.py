import numpy as np
import pytest

import distsig
from distsig import InputError
from distsig.models import PDV, Streams, load_model
from distsig.models.recipe import make_model
from tests.helpers import assert_mean, daily_history

# The option example of Guyon and Lekeufack, as Morel et al. use it.
EXAMPLE = {
    "assets": "spx",
    "beta0": 0.04,
    "beta1": -0.13,
    "beta2": 0.65,
    "trend_kernel": (55, 10, 0.25),
    "activity_kernel": (20, 3, 0.5),
}


def logs(model, paths, horizon, step="1d"):
    cube = distsig.simulate(model, paths=paths, horizon=horizon, step=step, dtype="float64")
    return np.log(cube.values[:, :, 0])


def volatility_by_convolution(model, returns):
    """From the kernels' integrals over each day, for the day after these returns."""

    def average(kernel, values):
        edges = np.arange(len(values) + 1) / 252
        left = (1 - kernel[2]) * np.exp(-kernel[0] * edges) + kernel[2] * np.exp(-kernel[1] * edges)
        return 252 * -np.diff(left) @ values[::-1]

    trend, activity = (
        average(model.trend_kernel, returns),
        average(model.activity_kernel, returns**2),
    )
    sigma = model.beta0 + model.beta1 * trend + model.beta2 * activity**0.5
    return np.clip(sigma, model.min_volatility, model.max_volatility)


def test_paths_follow_the_convolutions():
    model = PDV(**EXAMPLE, drift=0.05, factors=(0, 0, 0, 0))
    drawn, normals = np.diff(logs(model, 20, "60d")), Streams(0, 0, 20).normal(60, stream=0)
    for path in (0, 19):
        sigma = np.array([volatility_by_convolution(model, drawn[path, :t]) for t in range(60)])
        expected = (0.05 - sigma**2 / 2) / 252 + sigma * normals[path] / 252**0.5
        np.testing.assert_allclose(drawn[path], expected, atol=1e-13)
    np.testing.assert_allclose(logs(model, 20, "42d", "1mo"), logs(model, 20, "42d")[:, ::21])


def test_the_long_run_start_is_stationary_and_the_drift_is_exact():
    x = logs(PDV(**EXAMPLE, drift=0.06), 20_000, "2y")
    assert_mean(np.exp(x[:, -1]), np.exp(0.12))
    assert_mean(abs(x[:, 1]) - abs(x[:, -1] - x[:, -2]), 0)


def test_a_start_from_history_continues_it():
    history = distsig.read_history("example:sp500", until="2008-10-10")
    model = PDV(**{**EXAMPLE, "assets": "sp500"}).starting_from(history)
    sigma = volatility_by_convolution(model, np.diff(np.log(history.values[:, 0])))
    first = np.diff(logs(model, 4, "1d"))[:, 0]
    expected = sigma * Streams(0, 0, 4).normal(1, stream=0)[:, 0] / 252**0.5 - sigma**2 / 504
    np.testing.assert_allclose(first, expected, rtol=1e-8)
    assert model.initial == history.values[-1, 0]


@pytest.mark.filterwarnings("ignore:.*suspect jump")
def test_the_fit_recovers_the_betas(tmp_path):
    kernels = {name: EXAMPLE[name] for name in ("trend_kernel", "activity_kernel")}
    paths = np.expm1(np.diff(logs(PDV(**EXAMPLE), 12, "80y")))
    fits = [PDV.fit(daily_history(path), **kernels) for path in paths]
    assert_mean([(m.beta0, m.beta1, m.beta2) for m in fits], [0.04, -0.13, 0.65])
    fits[0].save(tmp_path / "m.yaml")
    assert load_model(tmp_path / "m.yaml") == fits[0]


@pytest.mark.parametrize(
    ("horizon", "betas"),
    [("7d", (0.035, -0.066, 0.75)), ("25d", (0.051, -0.050, 0.68)), ("150d", (0.10, -0.030, 0.43))],
)
def test_regressions_are_near_table_iiib(horizon, betas):
    """The paper's discrete kernels, and so its β, differ by some percent."""
    history = distsig.read_history("example:sp500", since="2000", until="2014")
    model = PDV.fit(history, horizon=horizon)
    np.testing.assert_allclose((model.beta0, model.beta1, model.beta2), betas, rtol=0.1, atol=0.01)


def test_a_beta_that_is_given_is_held_while_the_others_are_fitted():
    history = distsig.read_history("example:sp500")
    model = PDV.fit(history, beta1=0, beta2=0)
    returns = np.diff(np.log(history.values[:, 0]))[126:]
    assert model.beta0 == pytest.approx(np.sqrt(252 * np.mean(returns**2)), rel=1e-5)


def test_bad_input():
    with pytest.raises(InputError, match="beta2"):
        PDV(**{**EXAMPLE, "beta2": 1.0})
    with pytest.raises(InputError, match="above max_volatility"):
        PDV(**EXAMPLE, min_volatility=2)
    short = daily_history(np.random.default_rng(0).normal(0, 0.01, 120), "spx")
    with pytest.raises(InputError, match="too short"):
        PDV.fit(short)
    with pytest.raises(InputError, match="half a year"):
        PDV(**EXAMPLE).starting_from(short)


def test_given_factors_outlast_a_start_from_the_history():
    history, given = distsig.read_history("example:sp500"), {"factors": (0, 0, 0.09, 0.09)}
    made = make_model(
        name="pdv", parameters=given, history=history, start="history", simulation_step=None
    )
    assert made == PDV.fit(history, start="history", **given)
    assert (made.factors, made.initial) == (given["factors"], history.values[-1, 0])
