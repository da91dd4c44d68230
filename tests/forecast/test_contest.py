import numpy as np
import pandas as pd
import pytest

import distsig
from distsig import DistsigWarning, InputError, forecast_volatility
from tests.helpers import daily_history


@pytest.fixture(scope="module")
def history():
    return distsig.read_history("example:sp500", since="2005", until="2012")


@pytest.fixture(scope="module")
def library(history):
    model = distsig.models.PDV.fit(history.sel(date=slice(None, "2009")))
    return distsig.simulate(model, paths=30, horizon="4y", step="1d").compute()


def test_past_and_har_match_a_plain_calculation(history):
    squares = np.log(history.to_pandas()["sp500"]).diff() ** 2 * 252
    past = {n: squares.rolling(n).mean() ** 0.5 for n in (1, 5, 10, 22)}
    target, x = past[10].shift(-10), pd.DataFrame({"one": 1, **{n: past[n] for n in (1, 5, 22)}})
    fitted, scored = x[:"2009"].index[126:-10], x["2010":"2012-06"].index
    har = x.loc[scored] @ np.linalg.lstsq(x.loc[fitted], target[fitted])[0]

    result = forecast_volatility(history, horizons="10d", train_until="2009", score_until="2012-06")
    found = result.forecasts["forecast"].sel(horizon="10d", date=scored)
    np.testing.assert_allclose(found.sel(model="har"), har)
    np.testing.assert_allclose(found.sel(model="past"), past[10][scored])
    row = result.leaderboard.set_index("model").loc["har"]
    assert row["r2"] == pytest.approx(
        1 - ((har - target[scored]) ** 2).mean() / target[scored].var(ddof=0)
    )
    assert row["dates"] == len(scored)


def test_later_data_changes_no_earlier_forecast(history, library):
    shadowing = distsig.Shadowing(library, bandwidth=0.4, neighbours=300)
    changed = history.copy()
    after = changed["date"] > np.datetime64("2010-01-05")
    changed[after.values] *= np.random.default_rng(0).lognormal(0, 0.003, (int(after.sum()), 1))
    first, second = (
        forecast_volatility(each, horizons=["1d", "25d"], library=shadowing).forecasts["forecast"]
        for each in (history, changed)
    )
    assert first["date"][0] == np.datetime64("2010-01-04")
    np.testing.assert_array_equal(first[..., :2], second[..., :2])
    assert (first[..., 2] != second[..., 2]).all()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:On .* date")
def test_tuned_shadowing_forecasts_its_own_process_well():
    model = distsig.models.PDV(assets="equity", beta0=0.04, beta1=-0.1, beta2=0.75)
    cube = distsig.simulate(model, paths=301, horizon="30y", step="1d").compute()
    prices = cube.values[0, :, 0].astype(float)
    history = daily_history(prices[1:] / prices[:-1] - 1)
    result = forecast_volatility(history, horizons="7d", library=cube[1:])
    r2 = result.leaderboard.set_index("model")["r2"]
    assert r2["shadowing"] > max(r2["past"], 0.7 * r2["pdv"])


def test_a_library_that_saw_the_scored_years_is_flagged(history, library):
    shadowing = distsig.Shadowing(library, bandwidth=0.5, neighbours=100)
    with pytest.warns(DistsigWarning, match="fitted to data up to 2009-12-31"):
        result = forecast_volatility(history, library=shadowing, train_until="2009-06")
    assert "not out of sample" in result.to_dict()["cautions"][0]


def test_nothing_is_measured_across_a_gap(history):
    broken = history.drop_sel(date=history["date"].sel(date=slice("2011-03", "2011-04")))
    moved = broken.where(broken["date"] < np.datetime64("2011-04-15"), broken * 3)
    first, second = (forecast_volatility(each).leaderboard for each in (broken, moved))
    pd.testing.assert_frame_equal(first, second)


def test_a_monthly_history():
    board = forecast_volatility("example:us-market", horizons="1y").leaderboard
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
    ],
)
def test_bad_requests(history, options, message):
    with pytest.raises(InputError, match=message):
        forecast_volatility(history, **options)


def test_the_baselines_of_table_i(reference_data):
    history = distsig.read_history(reference_data / "series/spx_daily.csv", since="2000")
    spans = ["1d", "7d", "25d", "75d", "150d"]
    result = forecast_volatility(history, horizons=spans, train_until="2014", score_until="2023-03")
    r2 = result.leaderboard.pivot(index="model", columns="horizon", values="r2")[spans]
    np.testing.assert_allclose(r2.loc["past"], [-0.16, 0.43, -0.05, -0.58, -0.79], atol=0.07)
    np.testing.assert_allclose(r2.loc["pdv"], [0.36, 0.55, 0.29, 0.0, -0.07], atol=0.04)
