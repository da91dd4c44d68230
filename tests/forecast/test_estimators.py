import sys
import tracemalloc
from importlib.util import find_spec

import numpy as np
import pytest
from scipy.signal import lfilter
from sklearn.kernel_ridge import KernelRidge as PeerRidge
from sklearn.linear_model import LassoCV
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.preprocessing import scale
from sklearn.utils.estimator_checks import check_estimator

from distsig import InputError, forecast_volatility
from distsig.forecast.estimators import (
    GARCHX,
    LSTM,
    OLS,
    KernelRidge,
    Lasso,
    SparseKernelRidge,
    XGBoost,
)
from tests.helpers import assert_mean
from tests.services import require

NEEDS = {LSTM: "torch", XGBoost: "xgboost"}


def installed(kind):
    require(kind not in NEEDS or find_spec(NEEDS[kind]), NEEDS.get(kind))


def curved(rows, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(rows, 4)) * [1, 10, 0.1, 1]
    return x, 0.01 * (x[:, 0] + np.sin(0.2 * x[:, 1]) + 0.3 * rng.normal(size=rows))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "estimator",
    [
        OLS(),
        Lasso(),
        KernelRidge(),
        SparseKernelRidge(),
        GARCHX(),
        XGBoost(),
        LSTM(learning_rate=0.02, epochs=30),
    ],
    ids=repr,
)
def test_scikit_learns_conventions(estimator):
    installed(type(estimator))
    results = check_estimator(estimator, on_fail=None)
    assert len(results) > 40
    assert [(r["check_name"], r["exception"]) for r in results if r["status"] == "failed"] == []


def test_ols_matches_the_normal_equations():
    x, y = curved(100)
    design, fit = np.column_stack([np.ones(100), x]), OLS().fit(x, y)
    expected = np.linalg.solve(design.T @ design, design.T @ y)
    np.testing.assert_allclose([fit.intercept_, *fit.coef_], expected)


def test_the_lasso_matches_scikit_learn_with_a_gap():
    x, y = curved(310)
    peer = LassoCV(cv=TimeSeriesSplit(5, test_size=50, gap=10)).fit(scale(x), scale(y))
    expected = y.mean() + y.std() * peer.predict(scale(x))
    np.testing.assert_allclose(Lasso(gap=10).fit(x, y).predict(x), expected, atol=1e-10)


def test_kernel_ridge_matches_a_grid_search():
    x, y = curved(247)
    grid = {"alpha": [1e-4, 1e-2, 1.0, 10.0], "gamma": [None, 0.1, 1.0, 10.0]}
    splits = TimeSeriesSplit(3, test_size=60, gap=7)
    peer = GridSearchCV(PeerRidge(kernel="rbf"), grid, cv=splits).fit(scale(x), scale(y))
    fit = KernelRidge(gap=7).fit(x, y)
    np.testing.assert_allclose(fit.predict(x), y.mean() + y.std() * peer.predict(scale(x)))


def test_landmarks_come_close_to_the_exact_fit():
    (x, y), (new, _) = curved(1500), curved(300, seed=1)
    options = {"alphas": [1.0], "gammas": [0.1]}
    exact = KernelRidge(**options).fit(x, y).predict(new)
    rough = KernelRidge(**options, exact=1000, landmarks=300).fit(x, y)
    assert len(rough.centres_) == 300
    assert np.std(rough.predict(new) - exact) < 0.01 * y.std()


def test_kernel_ridge_on_a_long_history_needs_little_memory():
    x, y = curved(30_000)  # the whole kernel would take 7.2 GB
    tracemalloc.start()
    fit = KernelRidge(alphas=[1.0], gammas=[0.25], folds=2, landmarks=300).fit(x, y)
    score, peak = fit.score(x, y), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6
    assert score > 0.9


def test_the_kernel_gets_the_selected_features_only():
    x, y = curved(400)
    x[:, 3] = 1
    fit = SparseKernelRidge(gap=3).fit(x, y)
    assert fit.support_[[0, 1, 3]].tolist() == [True, True, False]
    alone = KernelRidge(gap=3).fit(x[:, fit.support_], y).predict(x[:, fit.support_])
    np.testing.assert_allclose(fit.predict(x), alone, atol=1e-10)


def test_without_a_selected_feature_the_lasso_forecasts():
    _, y = curved(100)
    fit = SparseKernelRidge().fit(np.ones((100, 2)), y)
    assert fit.regressor_ is None
    np.testing.assert_allclose(fit.predict([[0, 5]]), y.mean())


def test_garch_x_recovers_its_parameters():
    omega, alpha, beta, found = 5e-6, 0.3, 0.65, []
    for rng in np.random.default_rng(0).spawn(24):
        rv = 1e-4 * np.exp(lfilter([0.5], [1, -0.8], rng.normal(size=6000)))
        h = lfilter([1], [1, -beta], omega + alpha * rv)[59:]
        fit = GARCHX().fit(
            np.lib.stride_tricks.sliding_window_view(rv, 60), abs(rng.normal(0, np.sqrt(h)))
        )
        found.append([fit.omega_, fit.alpha_, fit.beta_, fit.scale_])
    assert_mean(found, [omega, alpha, beta, np.sqrt(2 / np.pi)])
    assert np.std(found, axis=0)[2] < 0.05


def test_xgboost_has_the_published_settings():
    installed(XGBoost)
    from xgboost import XGBRegressor

    x, y = curved(300)
    settings = {"max_depth": 4, "subsample": 0.8, "colsample_bytree": 0.8, "min_child_weight": 5}
    peer = XGBRegressor(n_estimators=200, learning_rate=0.05, random_state=3, n_jobs=1, **settings)
    expected = y.mean() + y.std() * peer.fit(scale(x), scale(y)).predict(scale(x))
    np.testing.assert_allclose(XGBoost(random_state=3).fit(x, y).predict(x), expected, atol=1e-8)


def test_the_lstm_learns_volatility_and_leaves_torch_as_it_was():
    installed(LSTM)
    import torch

    x = np.random.default_rng(0).normal(0, 0.01, size=(700, 5))
    y, before = abs(x[:, -2:]).mean(axis=1), (torch.get_rng_state(), torch.get_num_threads())
    fit = LSTM(epochs=20, learning_rate=0.02, random_state=0).fit(x[:500], y[:500])
    assert fit.score(x[500:], y[500:]) > 0.8
    assert torch.equal(before[0], torch.get_rng_state())
    assert before[1] == torch.get_num_threads()


@pytest.mark.parametrize(("model", "package"), [("lstm", "torch"), ("xgboost", "xgboost")])
def test_a_missing_extra_is_named(monkeypatch, model, package):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(InputError, match=f"pip install {package}"):
        forecast_volatility("example:sp500", models=model)
