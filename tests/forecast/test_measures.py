"""From closes, bars, intraday rows and supplied variances to the volatility that is forecast."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from distsig import DistsigWarning, InputError, forecast_volatility, read_history
from distsig.stats.realised import range_variances
from tests.forecast.markets import intraday, market
from tests.helpers import assert_mean

TABLE = market(500)
BARS = TABLE.drop(columns="rv")


def realised(history, **options):
    result = forecast_volatility(history, horizons="3d", models="har", **options)
    return result.forecasts["realised"].squeeze().to_pandas().dropna()


def assert_measures(found, daily):
    expected = np.sqrt(252 * daily.rolling(3).mean().shift(-3))
    np.testing.assert_allclose(found, expected[found.index], rtol=1e-8)


@pytest.fixture
def file(tmp_path):
    def write(table, name="spx.csv"):
        table.to_csv(tmp_path / name)
        return tmp_path / name

    return write


def test_ranges_are_unbiased_for_a_brownian_motion():
    steps = 400
    paths = np.random.default_rng(0).normal(0, steps**-0.5, (8000, steps)).cumsum(axis=1)
    missed = 0.5826 / steps**0.5  # of each extreme, between the points
    high, low = np.maximum(paths.max(1), 0) + missed, np.minimum(paths.min(1), 0) - missed
    assert_mean(range_variances(np.zeros(8000), high, low, paths[:, -1]), 1)


@given(st.lists(st.floats(-1, 1), min_size=2, max_size=6))
def test_a_sound_bar_has_no_negative_variance(path):
    assert (
        range_variances(*np.array([[path[0]], [max(path)], [min(path)], [path[-1]]])) >= 0
    ).all()


def test_each_range_measure_follows_its_formula(file):
    up, down, move = (np.log(BARS[name] / BARS["Open"]) for name in ("High", "Low", "Close"))
    formulas = {
        "close": np.log(BARS["Close"]).diff() ** 2,
        "parkinson": (up - down) ** 2 / np.log(16),
        "garman-klass": 0.5 * (up - down) ** 2 - (np.log(4) - 1) * move**2,
        "rogers-satchell": up * (up - move) + down * (down - move),
    }
    for measure, daily in formulas.items():
        assert_measures(realised(file(BARS[::-1]), measure=measure), daily)
    by_ticker = pd.concat({"SPY": BARS}, axis=1).swaplevel(axis=1)
    for table in (BARS, by_ticker, BARS.assign(**{"Adj Close": BARS["Close"] / 2})):
        assert_measures(realised(table, measure="parkinson"), formulas["parkinson"])


def test_every_form_of_a_realised_variance_gives_the_same_target(file):
    prices, logs = intraday(500), np.log(TABLE["Close"])
    bars = pd.DataFrame({"Open": prices.shift(), "Close": prices})[
        prices.index.strftime("%R") != "09:00"
    ]
    bars = bars.assign(High=bars.max(axis=1), Low=bars.min(axis=1))
    returns = pd.DataFrame({"r": logs.diff(), "rv": TABLE["rv"]})[1:]
    forms = [
        prices,
        prices.tz_localize("America/New_York"),
        file(prices[::-1], "ticks.csv"),
        file(bars, "bars.csv"),
        TABLE[["Close", "rv"]],
        file(TABLE[["rv", "Close"]], "two.csv"),
        read_history(TABLE, variance="rv", bars=True),
        read_history(file(TABLE, "quotes.csv"), variance="rv", bars=True),
        read_history([file(BARS), file(TABLE["rv"], "rv.csv")], variance={"spx": "rv"}),
        read_history(file(TABLE["rv"], "alone.csv"), variance="rv"),
        read_history(returns, variance="rv", values="log-returns"),
    ]
    for form in forms:
        assert_measures(realised(form), TABLE["rv"])


def test_a_variance_alone_is_not_taken_for_a_price():
    with pytest.warns(DistsigWarning, match="Took 'rv' for a realised variance"):
        assert_measures(realised(TABLE["rv"]), TABLE["rv"])
    with pytest.raises(InputError, match="'garch' needs prices"):
        forecast_volatility(read_history(TABLE["rv"], variance="rv"), models="garch")
    with pytest.warns(DistsigWarning, match="moves like a realised variance"):
        realised(read_history(1e4 * TABLE["rv"].to_xarray().rename(Date="date"), kind="level"))


@pytest.mark.parametrize("wrong", [1e4 * TABLE["rv"], 252 * TABLE["rv"], TABLE["rv"] ** 0.5])
@pytest.mark.parametrize("columns", [["Close", "rv"], ["rv"]])
def test_a_variance_in_other_units_is_refused(wrong, columns):
    with pytest.raises(InputError, match="not a volatility, an annual rate or in percent"):
        realised(read_history(TABLE.assign(rv=wrong)[columns], variance="rv"))


@pytest.mark.parametrize("value", [np.nan, 0])
def test_a_missing_variance_is_reported(value):
    table = TABLE[["Close", "rv"]].copy()
    table.loc["2002-03-05", "rv"] = value
    with pytest.warns(DistsigWarning, match="missing on 2002-03-05"):
        found = realised(table)
    assert_measures(
        found, table["rv"].replace(0, np.nan).fillna(np.log(table["Close"]).diff() ** 2)
    )


@pytest.mark.parametrize(
    ("source", "variance", "message"),
    [
        (TABLE[["Close", "rv"]].assign(gold=5 * TABLE["Close"]), "rv", "of which of"),
        (TABLE, {"Clsoe": "rv"}, "Did you mean 'Close'"),
        (TABLE, "rv5", "no column 'rv5'"),
        (TABLE, 3, "must name a column"),
        ([TABLE["Close"], TABLE["rv"][::5]], "rv", "in common"),
        ([TABLE["Close"], -TABLE["rv"]], "rv", "on 2001-01-01"),
    ],
)
def test_bad_variances(source, variance, message):
    with pytest.raises(InputError, match=message):
        read_history(source, variance=variance)


def test_a_day_that_is_not_over_is_left_out():
    with pytest.warns(DistsigWarning, match="may not be over: it has 9 of the usual 14"):
        history = read_history(intraday(500)[:-5], bars=True)
    assert history.indexes["date"][-1] == TABLE.index[-2]


def test_faulty_bars_are_mended_and_reported():
    bars = BARS.copy()
    bars.loc["2002-03-05", ["High", "Low"]] = bars.loc["2002-03-05", ["Low", "High"]].to_numpy()
    with pytest.warns(DistsigWarning, match="impossible or incomplete on 2002-03-05"):
        found = realised(bars, measure="rogers-satchell")
    pd.testing.assert_series_equal(found, realised(BARS, measure="rogers-satchell"))
    realised(bars)  # closes do not need the range


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"Open": BARS["Close"].shift()}, "repeats the previous close on 499 dates"),
        (dict.fromkeys(["Open", "High", "Low"], BARS["Close"][:"2001-03"]), "no range on 65 dates"),
        ({"Low": BARS["Low"]["2002-03-05":"2002-03-05"] / 10}, "on 2002-03-05. It is kept"),
    ],
)
def test_doubtful_bars_are_reported(changes, message):
    bars = BARS.copy()
    bars.update(pd.DataFrame(changes))
    with pytest.warns(DistsigWarning) as said:
        realised(bars, measure="parkinson")
    assert any(message in str(each.message) for each in said)


@pytest.mark.parametrize(
    ("history", "message"),
    [
        (TABLE["Close"].mask(TABLE.index > "2002-11").ffill(), "next to nothing"),
        (
            TABLE[["Close"]].assign(rv=TABLE["rv"] / np.repeat([1, 1e5], [480, 20])),
            "next to nothing",
        ),
        (TABLE[["Close"]].assign(rv=TABLE["rv"] / 5), "times that of its returns"),
        (TABLE["Close"][TABLE.index.day_of_week != 2], "209 days a year"),
    ],
)
def test_doubtful_variances_are_reported(history, message):
    with pytest.warns(DistsigWarning, match=message):
        realised(history)


def test_a_misprinted_last_range_is_reported_whatever_the_measure():
    bars = BARS.assign(Low=BARS["Low"] / np.repeat([1, 1e3], [499, 1]))
    with pytest.warns(DistsigWarning) as said:
        forecast_volatility(bars, horizons="3d", models=["har", "pdv", "har-range"])
    assert "check for a misprint" in str(said[0].message)
    assert "'har-range' forecast over 3 times" in str(said[1].message)


@pytest.mark.parametrize("closed", [[], [5]])
def test_no_move_of_a_market_that_hardly_closes_is_lost(closed):
    stamps = pd.date_range("2001-01-01", periods=2100, freq="8h")
    stamps = stamps[~stamps.day_of_week.isin(closed)]
    moves = pd.Series(np.random.default_rng(0).normal(0, 0.01, len(stamps)), stamps)
    moves[(stamps.hour == 0) & (stamps.day_of_week - 1).isin(closed)] = 0
    weekdays = (stamps.normalize() - pd.Timedelta(days=1)) + pd.offsets.BDay()
    prices, daily = np.exp(moves.cumsum()).rename("x"), (moves**2).groupby(weekdays).sum()
    assert_measures(realised(prices), daily)
    joined = read_history([prices, TABLE["Close"]], bars=True)
    assert_measures(realised(joined[:, 0]), daily)


def test_a_measure_needs_its_data():
    with pytest.raises(InputError, match="needs an open, a high and a low"):
        realised(BARS["Close"], measure="parkinson")
    with pytest.raises(InputError, match="needs intraday rows or a column"):
        realised(BARS, measure="realised")


def test_the_published_files(reference_data):
    """Two sources' intraday variances of one index agree."""
    folder = reference_data / "series"
    oxford = read_history(folder / "spx_realized_variance.csv", variance="rv5")
    with pytest.warns(DistsigWarning):
        ours = read_history(folder / "spx_15min.csv", bars=True, since="2011")
    logs = np.log(
        pd.concat([h["variance"][:, 0].to_pandas() for h in (oxford, ours)], axis=1, join="inner")
    )
    assert logs.corr().iloc[0, 1] > 0.9
    assert abs(logs.diff(axis=1).iloc[:, 1].mean()) < 0.3
