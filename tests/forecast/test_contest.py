from importlib.util import find_spec

import dask
import numpy as np
import pandas as pd
import pytest
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.linear_model import RidgeCV
from sklearn.model_selection import TimeSeriesSplit

import distsig
from distsig import DistsigWarning, Forecaster, InputError, RunError, forecast_volatility
from distsig.forecast.contest.api import plan_forecast
from distsig.forecast.contest.entrants import MODELS
from distsig.forecast.contest.features import Recipe
from distsig.forecast.contest.subject import Subject
from distsig.forecast.estimators import LSTM, Lasso
from tests.forecast.markets import market
from tests.helpers import daily_history
from tests.services import require

pytestmark = pytest.mark.filterwarnings("ignore:The scored dates hold only")
SIMPLE = ["past", "har", "pdv"]


@pytest.fixture(scope="module")
def history():
    return distsig.read_history("example:sp500", since="2005", until="2012")


@pytest.fixture(scope="module")
def library(history):
    model = distsig.models.PDV.fit(history.sel(date=slice(None, "2009")))
    return distsig.simulate(model, paths=30, horizon="4y", step="1d").compute()


def series(result, model, variable="forecast"):
    return result.forecasts.sel(model=model)[variable].squeeze().to_pandas()


@pytest.mark.parametrize(("plan", "size"), [({"folds": 3}, 210), ({"refit": "100d"}, 100)])
def test_past_and_har_match_a_plain_calculation(history, plan, size):
    squares = np.log(history.to_pandas()["sp500"]).diff() ** 2 * 252
    past = {n: squares.rolling(n).mean() ** 0.5 for n in (1, 5, 10, 22)}
    target, x = past[10].shift(-10), pd.DataFrame({"one": 1, **{n: past[n] for n in (1, 5, 22)}})
    scored = x["2010":"2012-06"].index
    assert len(scored) == 629

    def har(dates):
        fitted = x.index[126 : x.index.get_loc(dates[0]) - 10]
        return x.loc[dates] @ np.linalg.lstsq(x.loc[fitted], target[fitted])[0]

    expected = pd.concat([har(scored[i : i + size]) for i in range(0, len(scored), size)])
    dates = {"train_until": "2009", "score_until": "2012-06"}
    result = forecast_volatility(history, horizons="10d", models=SIMPLE, **dates, **plan)
    np.testing.assert_allclose(series(result, "har")[scored], expected)
    np.testing.assert_allclose(series(result, "past")[scored], past[10][scored])

    row, ratios = result.leaderboard.set_index("model").loc["har"], target[scored] / expected
    error, latest = ((expected - target[scored]) ** 2).mean(), har(x.index[-1:]).item()
    figures = {
        "r2": 1 - error / target[scored].var(ddof=0),
        "rmse": error**0.5,
        "qlike": (ratios**2 - np.log(ratios**2) - 1).mean(),
        "dates": 629,
        "forecast": latest,
    }
    assert row[list(figures)].to_dict() == pytest.approx(figures)
    assert [row["low"], row["high"]] == pytest.approx(latest * ratios.quantile([0.05, 0.95]), 0.02)


@pytest.mark.parametrize("model", ["garch", "gjr-garch"])
def test_garch_matches_archs_own_forecast(history, model):
    from arch import arch_model

    returns = 100 * np.log(history.to_pandas()["sp500"]).diff().dropna()
    options = {"last_obs": "2010-01-01", "backcast": returns[:"2009"].var(), "disp": "off"}
    fit = arch_model(returns, o=int(model != "garch")).fit(**options)
    expected = fit.forecast(horizon=10, start="2010").variance.mean(axis=1)[:-10] ** 0.5
    result = forecast_volatility(history, horizons="10d", models=model, train_until="2009", folds=1)
    ratio = series(result, model)[expected.index] / (expected * 252**0.5 / 100)
    assert ratio.max() / ratio.min() < 1.002
    assert 0.9 < ratio.mean() < 1.05


def test_signature_features_are_those_of_each_window():
    table = market(200)
    subject = Subject.of(distsig.read_history(table, bars=True, variance="rv"), None, None)
    recipe = Recipe.of(subject.track, ["9d", "4d"], 3, "time")
    path = np.column_stack([np.log(table["Close"]), np.sqrt(table["rv"]).cumsum()])
    expected = [
        distsig.signature(path[None, 150 - n : 151], depth=3, transform="time") for n in (4, 9)
    ]
    found = recipe.matrix(subject, ["signatures"], np.array([150]))
    np.testing.assert_allclose(found, np.hstack(expected), atol=1e-12)


def every_model(table, models, library=None, **options):
    if {"lstm", "xgboost"} & set(models):
        require(find_spec("torch") and find_spec("xgboost"), "torch and xgboost")
    brief = Forecaster("brief-lstm", LSTM(epochs=2), features="returns")
    return forecast_volatility(
        distsig.read_history(table, bars=True, variance="rv"),
        horizons="5d",
        models=[brief if name == "lstm" else name for name in models],
        library=library and distsig.Shadowing(library[0], bandwidth=0.6, neighbours=300),
        signature_windows=["5d", "40d"],
        folds=2,
        **options,
    )


@pytest.mark.filterwarnings("ignore:The library's model was fitted")
@pytest.mark.parametrize(
    "models", [[name for name in MODELS if name not in ("lstm", "xgboost")], ["xgboost", "lstm"]]
)
@pytest.mark.parametrize("row", [337, pytest.param(400, marks=pytest.mark.slow)])
def test_later_data_changes_no_earlier_forecast(library, models, row):
    """The first change follows the very date on which every model's first fit is made."""
    table, other = market(450), market(450, seed=1)
    other.iloc[:, :4] *= table["Close"].iloc[row] / other["Close"].iloc[row]
    changed = pd.concat([table[: row + 1], other[row + 1 :]])
    options = {"library": ("shadowing" in models and [library]) or None}
    first, second = (
        every_model(each, models, train_until=table.index[336], **options).forecasts["forecast"]
        for each in (table, changed)
    )
    known = first["date"].values <= table.index[row]
    assert known.sum() == row - 336
    assert first.notnull().all()
    np.testing.assert_array_equal(first[..., known], second[..., known])
    assert (first != second)[..., known.sum()].all()


def test_a_seed_fixes_all_results_on_threads_and_on_a_cluster(client):
    models, table = ["har", "garch-x", "lasso-krr", "xgboost", "lstm", "average"], market(450)
    remote = every_model(table, models, seed=4)
    with dask.config.set(scheduler="threads"):
        local, other = (every_model(table, models, seed=seed) for seed in (4, 5))
        alone = every_model(table, ["xgboost"], seed=4)
    assert remote.to_dict() == local.to_dict()
    assert remote.forecasts.identical(local.forecasts)
    assert series(alone, "xgboost").equals(series(local, "xgboost"))
    moved = (other.forecasts["forecast"] != local.forecasts["forecast"]).any("date").squeeze()
    assert moved["model"][moved].values.tolist() == ["xgboost", "brief-lstm", "average"]


class Moody(RegressorMixin, BaseEstimator):
    """Forecasts `value`, and fails on more rows than `most`."""

    def __init__(self, value=0.2, most=np.inf):
        self.value, self.most = value, most

    def fit(self, X, y):
        if len(y) > self.most:
            raise ArithmeticError("too\nmuch")
        return self

    def predict(self, X):
        return np.full(len(X), self.value)


def test_a_model_that_fails_is_shown_with_the_reason(history):
    models = ["har", Moody(most=1000), Forecaster("nan", Moody(np.nan)), "average"]
    with pytest.warns(DistsigWarning, match="'Moody', 'nan' failed"):
        result = forecast_volatility(history, models=models)
    rows = {row["model"]: row for row in result.to_dict()["leaderboard"]}
    assert list(rows)[2:] == ["Moody", "nan"]
    assert rows["Moody"]["failure"].endswith(": ArithmeticError: too much")
    assert (rows["Moody"]["r2"], rows["har"]["failure"]) == (None, None)
    assert "nan failed. Its forecast on 2006" in str(result)
    har, average = series(result, "har"), series(result, "average")
    assert average.iloc[[0, -1]].tolist() == pytest.approx([(har.iloc[0] + 0.2) / 2, har.iloc[-1]])
    with pytest.raises(RunError, match=r"No model gave a forecast.*too much"):
        forecast_volatility(history, models=Moody(most=0))


def test_forecasts_are_floored_and_the_worst_are_told_from_har(history):
    with pytest.warns(DistsigWarning, match="over 3 times"):
        result = forecast_volatility(history, models=[Moody(-1.0), "pdv"], score="qlike")
    so_far = (np.log(history.to_pandas()["sp500"]).diff() ** 2 * 252).expanding().mean() ** 0.5
    found = series(result, "Moody")
    np.testing.assert_allclose(found, 0.1 * so_far[found.index])
    worst = result.leaderboard.iloc[-1]
    assert (worst["model"], worst["dm"] < 0, worst["mcs_p"] < 0.1) == ("Moody", True, True)
    assert result.outlook["model"].tolist() == ["pdv"]


def test_own_estimators_get_a_seed_and_a_gap_and_stay_as_they_were(history):
    def run(*models):
        return forecast_volatility(history, models=models, signature_windows="5d", folds=2)

    trees = ExtraTreesRegressor(3)
    assert run(trees).to_dict() == run(trees).to_dict()
    assert trees.random_state is None
    tight, wide = (TimeSeriesSplit(2, gap=gap) for gap in (0, 25))
    alphas = np.geomspace(0.01, 100, 30)
    pairs = {
        "ridge": [RidgeCV(alphas, cv=cv) for cv in (tight, wide)],
        "l1": [Lasso(), Lasso(gap=25)],
    }
    found = run(*(Forecaster(f"{n}{i}", e) for n in pairs for i, e in enumerate(pairs[n])))
    assert all(series(found, f"{name}0").equals(series(found, f"{name}1")) for name in pairs)
    assert tight.gap == 0


def test_a_search_that_ignores_time_is_flagged(history):
    with pytest.warns(DistsigWarning, match="without a TimeSeriesSplit"):
        forecast_volatility(history, models=RidgeCV())


@pytest.mark.parametrize(("models", "kept"), [("default", False), (["all", "lasso-krr-wf"], True)])
def test_the_walking_model_is_needless_when_all_walk(history, models, kept):
    field = plan_forecast(history, models=models, refit="1y").__self__.field
    assert ("lasso-krr-wf" in field.names) == kept


def test_each_asset_has_the_contest_that_it_would_have_alone():
    both = distsig.read_history(["example:sp500", "example:nasdaq"], since="2012")
    together, alone = (
        forecast_volatility(each, horizons=["1d", "1mo"], models=SIMPLE).leaderboard
        for each in (both, both[:, 1:])
    )
    pd.testing.assert_frame_equal(together[6:].reset_index(drop=True), alone)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:On .* date")
@pytest.mark.beyond_ci
def test_tuned_shadowing_forecasts_its_own_process_well():
    model = distsig.models.PDV(assets="equity", beta0=0.04, beta1=-0.1, beta2=0.75)
    cube = distsig.simulate(model, paths=301, horizon="30y", step="1d").compute()
    prices = cube.values[0, :, 0].astype(float)
    history = daily_history(prices[1:] / prices[:-1] - 1)
    result = forecast_volatility(
        history, horizons="7d", models=[*SIMPLE, "shadowing"], library=cube[1:], folds=1
    )
    r2 = result.leaderboard.set_index("model")["r2"]
    assert r2["shadowing"] > max(r2["past"], 0.7 * r2["pdv"])


def test_a_library_that_saw_the_scored_years_is_flagged(history, library):
    shadowing = distsig.Shadowing(library, bandwidth=0.5, neighbours=100)
    with pytest.warns(DistsigWarning, match="fitted to data up to 2009-12-31"):
        result = forecast_volatility(
            history, models="shadowing", library=shadowing, train_until="2009-06"
        )
    assert "not out of sample" in result.to_dict()["cautions"][0]


def test_nothing_is_measured_across_a_gap(history):
    broken = history.drop_sel(date=history["date"].sel(date=slice("2011-03", "2011-04")))
    moved = broken.where(broken["date"] < np.datetime64("2011-04-15"), broken * 3)
    first, second = (
        forecast_volatility(each, models=[*SIMPLE, "garch", "lasso"]).leaderboard
        for each in (broken, moved)
    )
    pd.testing.assert_frame_equal(first, second)


def test_a_monthly_history():
    board = forecast_volatility(
        "example:us-market", horizons="1y", models=[*SIMPLE, "garch-x", "lasso"]
    ).leaderboard
    assert board["forecast"].between(0.05, 0.3).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"models": "shadowing"}, "go together"),
        ({"models": "hra"}, "Did you mean 'har'"),
        ({"train_until": "2005-03"}, "0 date.s. to fit on"),
        ({"train_until": "2012-12"}, "0 to score"),
        ({"train_until": 2009}, "must be a date"),
        ({"horizons": "1w"}, "not a whole number"),
        ({"horizons": "5y"}, "Give a longer history"),
        ({"folds": 2, "refit": "5d"}, "not both"),
        ({"models": ["har", "average"]}, "Name two or more"),
        ({"refit": 0}, "not a span"),
        ({"models": "har-range"}, "needs an open"),
        ({"models": [Moody(), Moody()]}, "'Moody' is taken"),
        ({"models": [Moody]}, "an instance"),
        ({"depth": 5}, "Lower the depth"),
        ({"score": "qlik"}, "Did you mean 'qlike'"),
    ],
)
def test_bad_requests(history, options, message):
    with pytest.raises(InputError, match=message):
        forecast_volatility(history, **options)


def test_the_baselines_of_table_i(reference_data):
    history = distsig.read_history(reference_data / "series/spx_daily.csv", since="2000")
    spans = ["1d", "7d", "25d", "75d", "150d"]
    dates = {"train_until": "2014", "score_until": "2023-03", "folds": 1}
    result = forecast_volatility(history, horizons=spans, models=SIMPLE, **dates)
    r2 = result.leaderboard.pivot(index="model", columns="horizon", values="r2")[spans]
    np.testing.assert_allclose(r2.loc["past"], [-0.16, 0.43, -0.05, -0.58, -0.79], atol=0.07)
    np.testing.assert_allclose(r2.loc["pdv"], [0.36, 0.55, 0.29, 0.0, -0.07], atol=0.04)
