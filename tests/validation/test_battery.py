"""The default test: its size, its power, and its reasons."""

import json

import numpy as np
import pytest
from scipy import stats

import distsig
from distsig.io.results import to_json
from distsig.models import FBM, GBM, LMARCH, BlackScholes
from distsig.validation.battery import MAX_PAIRS, asset_pairs, normal_scores
from tests.helpers import SIGMAS, lmarch, monthly_history

EQUITY = {"assets": "equity", "drift": 0.08, "volatility": 0.16}
STUDENT = LMARCH(**EQUITY, covariance="constant", innovations="student", degrees_of_freedom=4)
LONG_MEMORY = LMARCH(**EQUITY, drift_uncertainty=True, calibration_years=5)


def several(count, correlation):
    return GBM(**{**EQUITY, "assets": list(range(count))}, correlation=correlation)


def assert_holds_its_size(model, replications, **options):
    levels = [0.05, 0.2, 0.5]
    study = distsig.measure_power(model, replications=replications, significance=levels, **options)
    error = np.sqrt(study["significance"] * (1 - study["significance"]) / replications)
    assert (np.abs(study["rate"] - study["significance"]) < SIGMAS * error).all(), study


def test_a_correct_long_memory_model_is_rejected_as_often_as_the_level_says(client):
    assert_holds_its_size(LONG_MEMORY, 200, horizon="12y", history_windows=12, paths=200)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "options"),
    [
        (FBM(hurst=0.1), {}),
        pytest.param(STUDENT, {"horizon": "20y", "paths": 100}, marks=pytest.mark.beyond_ci),
        pytest.param(several(5, 0.4), {"paths": 300}, marks=pytest.mark.beyond_ci),
        (several(2, 0.4), {"horizon": "10y", "step": "1y", "paths": 100}),
        pytest.param(LONG_MEMORY, {"horizon": "30y", "paths": 200}, marks=pytest.mark.beyond_ci),
    ],
)
def test_size(client, model, options):
    assert_holds_its_size(model, 600, **options)


def test_each_path_in_turn_as_the_history_gets_a_different_rank():
    """So where one path spans the history, the size is exact and not just close."""
    model = lmarch(drift_uncertainty=True)
    cube = distsig.simulate(model, paths=40, horizon="8y").compute()
    results = (
        distsig.validate(cube.drop_isel(path=i), cube[i : i + 1], significance=0.05)
        for i in range(40)
    )
    ranks = np.sort([round(40 * result.p_value) for result in results])
    assert (ranks >= np.arange(1, 41)).all()  # ties can only raise a p-value
    assert ranks[:2].tolist() == [1, 2]


def test_the_spectral_null_rejects_that_model_too_often(client):
    options = {"horizon": "30y", "paths": 200, "depth": 2, "null": "spectral"}
    assert (
        distsig.measure_power(LONG_MEMORY, replications=60, significance=0.05, **options).low[0]
        > 0.05
    )


def test_it_tells_one_roughness_from_another():
    study = distsig.measure_power(
        FBM(hurst=0.2), FBM(hurst=0.1), replications=40, significance=0.01
    )
    assert study.rate[0] >= 0.9


def verdict(model, truth, years=60, **options):
    history = distsig.simulate(truth, paths=1, horizon=f"{years}y", seed=1, **options)
    return distsig.validate(distsig.simulate(model, paths=2000, horizon="1y", **options), history)


@pytest.mark.parametrize(
    ("truth", "words"),
    [
        (GBM(**{**EQUITY, "volatility": 0.21}), "volatility"),
        (GBM(**{**EQUITY, "drift": -0.04}), "average log-return"),
        (BlackScholes(drift=0.08, volatility=[0.1, 0.203]), "timing"),
        (BlackScholes(drift=0.08, volatility=0.16, autocorrelation=0.3), "autocorrelation"),
        (STUDENT, "fat tails"),
        (STUDENT.replace(innovations="skewed-student", degrees_of_freedom=8, skew=-3), "skew"),
    ],
)
def test_the_reason_names_what_was_changed(truth, words):
    result = verdict(GBM(**EQUITY), truth)
    assert result.rejected
    assert words in " ".join(result.reasons)


def test_it_rejects_gbm_for_us_equities_and_says_why():
    history = distsig.read_history("example:us-market")
    result = distsig.validate(distsig.simulate(GBM.fit(history), paths=2000, horizon="1y"), history)
    assert result.rejected
    assert all(words in repr(result) for words in ("fat tails", "clustering", "flattered"))
    assert result.unusual_windows[0].window.startswith("193")

    found = {each.name: each for each in result.properties}
    returns = np.diff(np.log(history.values[: 92 * 12 + 1, 0]))
    assert found["volatility"].history == pytest.approx(returns.std() * 12**0.5)
    assert found["skew"].history == pytest.approx(stats.skew(returns))
    assert found["kurtosis"].history == pytest.approx(stats.kurtosis(returns, fisher=False))
    mean = found["average return"]  # the band of a normal mean; a 0.5% quantile is good to 0.11 σ
    error = returns.std() * 12**0.5 / 92**0.5
    assert mean.high - mean.low == pytest.approx(2 * 2.576 * error, abs=SIGMAS * 0.16 * error)


@pytest.mark.parametrize("step", ["1mo", "1y"])
def test_a_wrong_correlation_is_blamed_on_no_single_asset(step):
    result = verdict(several(2, 0.0), several(2, 0.7), step=step)
    assert [test.asset for test in result.tests if test.rejected] == ["co-movement"]
    assert result.reasons[0].startswith("0 with 1: the correlation")


def test_one_wrong_pair_among_thirty_assets():
    correlation = np.eye(30)
    correlation[3, 17] = correlation[17, 3] = 0.5
    result = verdict(several(30, 0.0), several(30, correlation), years=30)
    assert result.p_value < 0.01
    assert result.reasons[0].startswith("3 with 17")
    assert len(asset_pairs(100)) <= MAX_PAIRS


def test_scenarios_that_never_move_are_rejected_and_still_reported():
    cube = distsig.as_scenarios(np.ones((300, 25)), step="1mo")
    result = distsig.validate(cube, monthly_history())
    assert json.loads(to_json(result.to_dict()))["rejected"]
    assert "volatility" in result.reasons[0] + result.reasons[1]
    assert json.loads(to_json(distsig.run_checks(cube, monthly_history()).to_dict()))["horizons"]


def test_a_fault_in_the_last_paths_is_seen():
    calm = distsig.simulate(GBM(**EQUITY), paths=60_000, horizon="1y").compute()
    calm[20_000:] = calm[20_000:] ** 0.3
    assert distsig.validate(calm, monthly_history()).rejected


def test_normal_scores_equal_scipys():
    values = np.random.default_rng(0).integers(0, 30, (100, 3)).astype(float)
    expected = stats.norm.ppf((stats.rankdata(values, axis=0) - 0.5) / 100)
    np.testing.assert_allclose(normal_scores(values), expected, atol=1e-12)
