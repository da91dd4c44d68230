import json
import pickle
from functools import partial

import dask
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import distsig
from distsig import InputError
from distsig.models import GBM
from distsig.validation import mmd
from distsig.validation.levers import FeatureMap
from distsig.validation.options import Options
from distsig.validation.truncated import WindowMoments
from distsig.validation.windows import Cutting
from tests.helpers import SIGMAS, gbm, lmarch, monthly_history

SHARP = {"log_signature": True, "rescale": "std", "depth": 2}


def equity(paths=2000, horizon="1y", *, volatility=0.16, **options):
    model = GBM(assets="equity", drift=0.08, volatility=volatility)
    return distsig.simulate(model, paths=paths, horizon=horizon, dtype="float64", **options)


def yearly_windows(prices):
    logs = np.log(np.atleast_2d(prices))
    return np.array([row[t : t + 13] - row[t] for row in logs for t in range(0, len(row) - 12, 12)])


def by_gram_matrix(x, y):
    """The paper's recipe: eq. 2.16, and the eigenvalues of the centred Gram matrix."""
    m, n = len(x), len(y)
    gram = np.vstack([x, y]) @ np.vstack([x, y]).T
    off = gram - np.diag(np.diag(gram))
    statistic = (
        off[:m, :m].sum() / (m * (m - 1))
        + off[m:, m:].sum() / (n * (n - 1))
        - 2 * off[:m, m:].mean()
    )
    centring = np.eye(m + n) - 1 / (m + n)
    return statistic, np.linalg.eigvalsh(centring @ gram @ centring)[::-1]


@pytest.mark.parametrize("rescale", ["none", "std", "max"])
@pytest.mark.parametrize("logarithm", [False, True])
def test_the_streamed_statistic_and_spectrum_equal_the_gram_matrixs(rescale, logarithm):
    history, cube = monthly_history(20, volatility=0.2), equity(150, "40mo", chunk_paths=37)
    transform = partial(distsig.log_signature, basis="tensor") if logarithm else distsig.signature
    x, y = (
        transform(yearly_windows(prices), depth=4, transform="lead-lag")
        for prices in (history["equity"].to_numpy(), cube.values[:, :, 0])
    )
    x, y = (side[:, np.abs(y).max(axis=0) > 1e-12] for side in (x, y))  # words such as 11 are 0
    pooled = np.vstack([x, y])
    scale = {"none": 1, "std": pooled.std(axis=0), "max": np.abs(pooled).max(axis=0)}[rescale]
    statistic, spectrum = by_gram_matrix(x / scale, y / scale)

    levers = {"rescale": rescale, "log_signature": logarithm}
    resampled = distsig.validate(cube, history, **levers).tests[0]
    assert resampled.statistic == pytest.approx(statistic, rel=1e-9)
    result = distsig.validate(cube, history, null="spectral", **levers)
    test = result.tests[0]
    assert (result.history_windows, result.scenario_windows) == (20, 450)
    assert test.statistic == pytest.approx(statistic, rel=1e-9)
    padded = np.pad(test.spectrum, (0, len(spectrum) - len(test.spectrum)))
    np.testing.assert_allclose(padded, spectrum, atol=1e-11 * spectrum[0])


def test_the_null_of_one_feature_is_a_scaled_chi_square():
    draws = mmd.null_draws(np.array([3.0 * 120]), 20, 100, 20_000, np.random.default_rng(0))
    scale = 3.0 * (1 / 20 + 1 / 100)  # the variance of the difference of two means
    assert stats.kstest(draws / scale + 1, stats.chi2(1).cdf).pvalue > 1e-4


def test_the_engines_agree():
    pytest.importorskip("iisignature")
    ours, theirs = (
        distsig.validate(equity(), monthly_history(), engine=engine).tests[0].statistic
        for engine in ("numba", "iisignature")
    )
    assert ours == pytest.approx(theirs, rel=1e-9)


@pytest.mark.parametrize("null", ["spectral", "resampling"])
def test_correct_scenarios_are_rejected_as_often_as_the_level_says(null):
    model = GBM(assets="equity", drift=0.08, volatility=0.16)
    study = distsig.measure_power(
        model, replications=150, significance=[0.05, 0.5], depth=2, null=null
    )
    error = np.sqrt(study["significance"] * (1 - study["significance"]) / 150)
    assert (np.abs(study["rate"] - study["significance"]) < SIGMAS * error).all()


@pytest.mark.parametrize(
    ("options", "draws"), [({}, 1999), ({"null": "spectral", **SHARP}, 100_000)]
)
def test_a_p_value_is_never_zero_and_agrees_with_the_threshold(options, draws):
    result = distsig.validate(equity(volatility=0.02), monthly_history(), **options)
    assert result.rejected
    assert result.p_value == 1 / (1 + draws)
    assert result.tests[0].statistic > result.tests[0].threshold


@pytest.mark.parametrize("null", ["spectral", "resampling"])
def test_several_assets_share_the_level_and_the_faulty_one_is_named(null):
    history = monthly_history(assets=["gold", "equity", "other"], volatility=0.16)
    cube = distsig.simulate(gbm(drift=0.08), paths=3000, horizon="1y")
    result = distsig.validate(
        cube, history, assets={"equity": "equity", "bond": "other"}, null=null, **SHARP
    )
    assert [test.rejected for test in result.tests] == [False, True]
    assert result.tests[1].p_value <= result.p_value <= 2 * result.tests[1].p_value
    assert "The history of 'bond' is unlikely" in repr(result)
    assert "Not tested: 'gold'." in result.notes


def test_assets_pair_by_name_not_by_position():
    history = monthly_history(assets=["gold", "equity", "bond"])
    cube = distsig.simulate(lmarch(), paths=1000, horizon="1y")
    assert distsig.validate(cube, history) == distsig.validate(cube, history.iloc[:, ::-1])


@pytest.mark.parametrize("options", [{}, {"null": "spectral"}, {"kernel": "rbf", "sample": 1500}])
def test_chunks_and_a_cluster_leave_the_p_value_alone(client, options):
    spread = distsig.validate(equity(25_000, "2y", chunk_paths=1700), monthly_history(), **options)
    with dask.config.set(scheduler="synchronous"):
        alone = distsig.validate(equity(25_000, "2y"), monthly_history(), **options)
    assert spread.p_value == alone.p_value
    assert spread.tests[0].statistic == pytest.approx(alone.tests[0].statistic, rel=1e-10)


def test_a_summary_does_not_grow_with_the_paths():
    features = FeatureMap(Options(method="signature").settled(), ("price",))
    reduction = WindowMoments(Cutting((0,), ("price",), 1, 12), {(0,): features})
    few, many = (len(pickle.dumps(reduction.summarise(equity(n).values))) for n in (300, 30_000))
    assert few == many


def test_a_daily_history_meets_monthly_scenarios_at_month_ends():
    daily = distsig.read_history("example:sp500")
    month_ends = daily.to_pandas().resample("ME").last()
    results = [distsig.validate(equity(), history) for history in (daily, month_ends)]
    assert results[0].tests == results[1].tests
    assert results[0].history_windows == 19


def test_daily_scenarios_meet_a_monthly_history_every_21_days():
    daily = equity(300, step="1d").compute()
    monthly = distsig.as_scenarios(daily.values[:, ::21], step="1mo", assets="equity")
    assert distsig.validate(daily, monthly_history()) == distsig.validate(
        monthly, monthly_history()
    )


def test_a_history_may_be_a_cube_of_paths():
    history = monthly_history(20)
    paths = distsig.as_scenarios(history.to_numpy()[None], step="1mo", assets="equity")
    assert distsig.validate(equity(), paths).tests == distsig.validate(equity(), history).tests


def test_no_window_spans_a_gap():
    history = monthly_history(20)
    result = distsig.validate(equity(), history.drop(history.index[30]))
    assert result.history_windows == 29 // 12 + 209 // 12
    assert any("1 gap" in note for note in result.notes)


def test_the_unit_of_a_price_does_not_matter():
    cents = distsig.validate(equity() * 100, monthly_history() / 7)
    assert cents.p_value == distsig.validate(equity(), monthly_history()).p_value


def test_a_pandas_history_is_a_level_against_levels():
    logs = np.log(equity()).assign_coords(kind=("asset", ["level"]))
    as_levels = distsig.validate(logs, np.log(monthly_history()) - 9)
    assert as_levels.p_value == distsig.validate(equity(), monthly_history()).p_value


def test_a_result_saves_as_json_and_csv(tmp_path):
    result = distsig.validate(equity(), monthly_history())
    result.save(tmp_path / "result.json")
    result.save(tmp_path / "result.csv")
    assert json.loads((tmp_path / "result.json").read_text())["p_value"] == result.p_value
    assert pd.read_csv(tmp_path / "result.csv")["p_value"][0] == pytest.approx(result.p_value)


def spoilt(value):
    history = monthly_history()
    history.iloc[100] = value
    return history


@pytest.mark.parametrize(
    ("history", "options", "message"),
    [
        (spoilt(np.inf), {}, "infinite"),
        (spoilt(-1), {}, "not positive"),
        (monthly_history(4), {}, "history is too short: there are 4 whole windows"),
        (monthly_history(assets=["a", "b"]), {}, "assets do not match"),
        (monthly_history(volatility=0), {}, "no randomness"),
        ("example:vix", {}, "is a price, but the history's 'vix' is a level"),
        (monthly_history(), {"window": "2y"}, "longer than the scenarios"),
        (monthly_history(), {"step": "5mo", "window": "1y"}, "not a whole number of steps"),
        (monthly_history(), {"significance": 0.99}, "For 99% confidence write 0.01"),
        (monthly_history(), {"dept": 2}, "Did you mean 'depth'"),
        (monthly_history(), {"method": "battery", "depth": 2}, "no use for 'depth'"),
        (monthly_history(), {"kernel": "pde", "depth": 2}, "no use for 'depth'"),
        (monthly_history(), {"kernel": "pde", "null": "spectral"}, "for the truncated kernel"),
        (monthly_history(), {"representation": "realised-volatility"}, "too coarse"),
        (monthly_history(), {"depth": 1, "drop_level_one": True}, "Raise the depth"),
        (monthly_history(), {"depth": 14}, "Lower the depth"),
        (monthly_history(), {"transform": "leadlag"}, "Did you mean 'lead-lag'"),
    ],
)
def test_bad_input_is_refused_before_any_work(history, options, message, no_compute):
    with pytest.raises(InputError, match=message):
        distsig.validate(equity(), history, **options)


def test_a_bad_scenario_value_is_an_error():
    cube = equity().compute()
    cube[1500, 3] = np.nan
    with pytest.raises(InputError, match="in path 1500 at time 3mo"):
        distsig.validate(cube.chunk(path=400), monthly_history())
