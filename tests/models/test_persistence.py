"""A model that forgets its returns says so when it is fitted to inflation or cash."""

import json
import pickle
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

import distsig
from distsig import DistsigWarning, models
from distsig.models.cautions import cautions_of
from distsig.models.persistence import Persistence
from distsig.models.recipe import make_model
from distsig.stats.dependence import momentum_score
from tests.helpers import assert_mean, monthly_history

PERSIST = "changes persist"


def economy(seed=0):
    """Sixty years of an equity, of prices with noisy but lasting inflation, and of cash."""
    frame, rng = monthly_history(60, seed=seed), np.random.default_rng([seed, 1])
    slow = lfilter([1], [1, -0.98], rng.normal(0, 3e-4, (len(frame), 2)), axis=0)
    frame["cpi"] = np.exp((0.003 + slow[:, 0] + rng.normal(0, 0.002, len(frame))).cumsum())
    frame["cash"] = np.exp((0.003 + slow[:, 1]).cumsum())
    return frame


def said(work):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DistsigWarning)
        return work(), [str(each.message) for each in caught if PERSIST in str(each.message)]


def ten_year_spread(model):
    cube = distsig.simulate(model, paths=4000, horizon="10y", step="10y")
    return np.log(cube[:, -1] / cube[:, 0]).std("path").to_pandas()


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (models.GBM, {}),
        (models.GBM, {"step": "1y"}),
        (models.LMARCH, {"asset_class": "other"}),
        (models.GARCH, {"innovations": "normal"}),
        (models.StationaryBootstrap, {"block_length": 2}),
    ],
)
def test_one_warning_names_the_assets_and_both_spreads(kind, options):
    history = economy()
    model, (text,) = said(lambda: kind.fit(history, **options))
    figures = re.findall(r"([\d.]+) for '(\w+)', where the history has ([\d.]+)", text)
    assert [asset for _, asset, _ in figures] == ["cpi", "cash"]
    drawn = said(lambda: ten_year_spread(model))[0]
    for modelled, asset, seen in figures:
        assert float(seen) == pytest.approx(np.log(history[asset]).diff(120).std(), rel=5e-3)
        # GARCH loses some more to its shock limit, and warns of that itself.
        assert 0.94 < float(modelled) / drawn[asset] < (2 if kind is models.GARCH else 1.06)
    assert text in cautions_of(model)


@pytest.mark.parametrize("kind", [models.Heston, models.ExpOU, models.PDV])
def test_the_models_of_one_price_warn_too(kind):
    model, (text,) = said(lambda: kind.fit("example:core-cpi"))
    assert f"model {kind.name!r}" in text
    assert text in cautions_of(model)


def test_a_gamma_walk_warns_beyond_the_year_that_it_matches():
    model = models.GammaWalk.fit("example:core-cpi")
    assert PERSIST in distsig.simulate(model, paths=1, horizon="1y").attrs["cautions"][0]
    with pytest.warns(DistsigWarning, match=PERSIST):
        distsig.simulate(model, paths=1, horizon="10y")


def test_both_remedies_work_and_are_quiet():
    history = economy()
    seen = np.log(history).diff(120).std()[["cpi", "cash"]]
    (text,) = said(lambda: models.GBM.fit(history))[1]
    volatility = yaml.safe_load(re.search("volatility=({.*})", text)[1])
    wider = models.GBM.fit(history, volatility=volatility)
    np.testing.assert_allclose(ten_year_spread(wider)[seen.index], seen, rtol=0.06)
    step, blocks = re.search(r"step='(\w+)' and block_length=(\d+)", text).groups()
    resampled = models.StationaryBootstrap.fit(history, step=step, block_length=int(blocks))
    np.testing.assert_allclose(ten_year_spread(resampled)[seen.index], seen, rtol=0.2)


def test_a_volatility_that_is_given_for_one_asset_leaves_the_other_in_doubt():
    (text,) = said(lambda: models.GBM.fit(economy(), volatility={"cash": 0.03}))[1]
    assert ("'cpi'" in text, "'cash'" in text) == (True, False)


def test_a_few_years_of_daily_cash_are_enough():
    dates = pd.bdate_range("2021-01-01", "2023-12-29")
    rate = np.linspace(0.001, 0.05, len(dates))
    accrued = rate[1:] * np.diff(dates).astype("m8[D]").astype(float) / 360
    with pytest.warns(DistsigWarning, match=PERSIST):
        models.GBM.fit(pd.Series(np.exp(np.append(0, accrued.cumsum())), dates, name="cash"))


@pytest.mark.parametrize("name", ["sp500", "nasdaq", "wti", "us-market"])
def test_real_prices_are_not_doubted(name):
    assert cautions_of(models.GBM.fit(f"example:{name}")) == ()


@given(seed=st.integers(0, 10**6), years=st.integers(4, 40), scale=st.floats(1e-3, 3))
def test_the_finding_does_not_depend_on_the_size_of_the_moves(seed, years, scale):
    history = economy(seed)[: 12 * years]
    plain, scaled = (Persistence.of(distsig.read_history(history**power)) for power in (1, scale))
    assert scaled.persists == plain.persists
    np.testing.assert_allclose(scaled.spread, scale * plain.spread, rtol=1e-6)


def test_the_score_is_standard_under_clustered_volatility():
    model = models.GARCH(assets="x", drift=0, volatility=0.2, period="1mo", alpha=0.1, beta=0.8)
    moves = np.diff(np.log(distsig.simulate(model, paths=1000, horizon="200y").values[:, :, 0]))
    assert_mean(momentum_score([moves.T], np.array([1.0, 0.5])) ** 2, 1)


def test_cautions_are_no_parameters_and_reach_the_results_of_a_cube(tmp_path):
    model, (text,) = said(lambda: models.GBM.fit(economy()))
    bare = models.GBM(**model.parameters())
    assert (model, hash(model), repr(model)) == (bare, hash(bare), repr(bare))
    cube, plain = (
        distsig.simulate(each, paths=3000, horizon="1y")
        for each in (pickle.loads(pickle.dumps(model)), bare)
    )
    np.testing.assert_array_equal(cube, plain)
    assert "cautions" not in plain.attrs
    assert distsig.measure_risk(cube).attrs["cautions"] == [text]
    assert text in distsig.measure_portfolio(cube, {"weights": {"cash": 1}}).cautions


def test_a_doubt_about_the_history_reaches_the_cube_once():
    history = monthly_history()
    history.iloc[100] *= 10
    with pytest.warns(DistsigWarning, match="suspect jump"):
        history = distsig.read_history(history)
    cube = distsig.simulate(models.GBM.fit(history), paths=500, horizon="1y")
    assert cube.attrs["cautions"] == history.attrs["cautions"]
    assert list(distsig.run_checks(cube, history).cautions) == history.attrs["cautions"]


@pytest.mark.parametrize("validation", ["false", "{}"])
def test_a_job_keeps_the_caution_in_its_results_and_report(distsig_cli, validation):
    economy()[["cash"]].to_csv("cash.csv")
    Path("job.yaml").write_text(
        f"history: cash.csv\nvalidation: {validation}\nsimulation: {{paths: 500, horizon: 1y}}\n"
        "models: {walk: {model: gbm}}\ncluster: {type: threads}"
    )
    done = distsig_cli("run", "job.yaml", "--out", "run")
    assert (done.code, done.err.count(PERSIST)) == (0, 1)
    results = json.loads(Path("run/results.json").read_text(encoding="utf-8"))
    assert PERSIST in results["models"]["walk"]["cautions"][0]
    page = Path("run/report.html").read_text(encoding="utf-8")
    assert page.count(PERSIST) == 1
    assert page.index(PERSIST) < page.index('class="tiles"')


def test_a_fit_joins_a_ragged_history_and_a_start_takes_only_its_own_series():
    frame = monthly_history(assets=["old", "young", "closed"])
    frame.iloc[:240, 1] = frame.iloc[-30:, 2] = np.nan
    ragged = distsig.read_history(frame, ragged=True)
    made = {"history": ragged, "simulation_step": "1mo"}
    with pytest.warns(DistsigWarning, match="young") as caught:
        fitted = make_model(name="gbm", parameters={}, start=None, **made)
    assert fitted == models.GBM.fit(frame.dropna())
    assert list(cautions_of(fitted)) == [str(each.message) for each in caught]
    given = {"assets": "old", "drift": 0.07, "volatility": 0.16}
    started = make_model(name="lmarch", parameters=given, start="history", **made)
    assert (started.initial, cautions_of(started)) == ((frame["old"].iloc[-1],), ())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_caution_outlasts_a_change_and_a_model_file(encoding, distsig_cli):
    model, (text,) = said(lambda: models.GBM.fit(economy()))
    changed = model.replace(drift=0.03)
    Path("m.yaml").write_text(changed.to_yaml(), encoding=encoding, newline="\r\n")
    assert yaml.safe_load(changed.to_yaml()).keys() == {
        "model",
        "format_version",
        *model.parameters(),
    }
    assert cautions_of(models.load_model("m.yaml")) == (text,)
    done = distsig_cli("simulate", "m.yaml", "--paths", 10, "--horizon", "1y", "--out", "x.zarr")
    assert done.err.count(PERSIST) == 1
    assert said(lambda: distsig.open_scenarios("x.zarr"))[1] == [text]
