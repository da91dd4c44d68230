import numpy as np
import pandas as pd
import pytest
from scipy import stats

import distsig
from distsig import InputError, trading_game
from distsig.models import GBM, PDV
from tests.helpers import SIGMAS, daily_history


def flat(volatility):
    return PDV(assets="equity", beta0=volatility, beta1=0, beta2=0)


def call(price, strike, days, volatility):
    spread = volatility * (days / 252) ** 0.5
    d = np.log(price / strike) / spread + spread / 2
    return price * stats.norm.cdf(d) - strike * stats.norm.cdf(d - spread), stats.norm.cdf(d)


@pytest.fixture(scope="module")
def history():
    return daily_history(np.expm1(np.random.default_rng(0).normal(4e-4, 0.2 / 252**0.5, 1200)))


@pytest.fixture
def quotes(history):
    rows = [
        (history.index[t], history.index[t + 10], strike, call(price, strike, 10, volatility)[0])
        for t, volatility in ((300, 0.3), (400, 0.1))
        for price in [history["equity"].iloc[t]]
        for strike in (round(0.99 * price), round(1.02 * price))
    ]
    return pd.DataFrame(rows, columns=["Quote Date", "Expiration", "Strike", "Price"])


def test_the_true_model_earns_the_markets_error(history, client):
    result = trading_game(
        history, model=flat(0.2), market=flat(0.25), maturities="10d", train_until="2003-06"
    )
    trades = result.trades
    assert (trades["side"] == -1).mean() > 0.99
    edge = call(1, trades["strike"], 10, 0.25)[0] - call(1, trades["strike"], 10, 0.2)[0]
    assert result.profit == pytest.approx(100 * edge.mean(), abs=SIGMAS * result.error)
    assert result.profit > 5 * result.error
    assert result.by_option.shape == (1, 9)


def test_a_model_does_not_trade_with_itself(history):
    result = trading_game(history, model="pdv", market="pdv", maturities="5d", every="100d")
    assert not result.trades["side"].any()
    assert result.profit == 0


def test_each_trade_against_quotes_matches_a_plain_ledger(history, quotes):
    result = trading_game(history, model=flat(0.2), market=quotes)
    assert result.trades["side"].tolist() == [-1, -1, 1, 1]
    np.testing.assert_allclose(result.trades["market_volatility"], [0.3, 0.3, 0.1, 0.1])
    for (start, end, strike, paid), trade in zip(
        quotes.values, result.trades.itertuples(), strict=True
    ):
        prices, cash = history["equity"][start:end].to_numpy(), -paid
        for t in range(10):
            cash -= call(prices[t], strike, 10 - t, 0.2)[1] * (prices[t + 1] - prices[t])
        cash += max(prices[-1] - strike, 0)
        assert trade.profit == pytest.approx(trade.side * cash * 100 / prices[0])


def test_puts_spreads_volatilities_and_files_say_the_same(history, quotes, tmp_path):
    expected = trading_game(history, model=flat(0.2), market=quotes).trades["profit"]
    put = quotes["Price"] - history["equity"][quotes["Quote Date"]].to_numpy() + quotes["Strike"]
    plain = quotes.drop(columns="Price")
    plain.assign(cp_flag="P", price=100.0, bid=put - 1e-3, ask=put + 1e-3).to_csv(
        tmp_path / "puts.csv", sep=";", decimal=",", index=False
    )
    by_calendar = np.array([0.3, 0.3, 0.1, 0.1]) * (10 / 252 * 365.25 / 14) ** 0.5
    for market in (tmp_path / "puts.csv", plain.assign(IV=by_calendar)[::-1]):
        found = trading_game(history, model=flat(0.2), market=market).trades["profit"]
        np.testing.assert_allclose(found, expected)


def test_discounted_prices_give_back_their_volatility(history, quotes):
    spot, growth = history["equity"][quotes["Quote Date"]].to_numpy(), np.exp(0.3 * 14 / 365.25)
    prices = call(spot * growth, quotes["Strike"], 10, 0.25)[0] / growth
    result = trading_game(history, model=flat(0.2), market=quotes.assign(Price=prices, rate=0.3))
    np.testing.assert_allclose(result.trades["market_volatility"], 0.25)


def test_an_expiry_between_two_weekly_prices_is_not_traded(history):
    weekly = history.resample("W-FRI").last()
    days = pd.to_timedelta([14, 17], unit="D")
    table = {"date": weekly.index[99], "expiry": weekly.index[99] + days, "iv": 0.2}
    market = pd.DataFrame(table).assign(strike=weekly["equity"].iloc[99])
    result = trading_game(weekly, model=flat(0.2).replace(period="1w"), market=market)
    assert result.trades["maturity"].tolist() == ["2w"]
    assert result.by_option.columns.tolist() == [0]


@pytest.mark.filterwarnings("ignore:The market's volatility is typically 0.5")
def test_quotes_that_cannot_be_traded_are_counted(history, quotes):
    quotes.loc[0, "Price"], quotes.loc[1, "Expiration"] = 1e-3, pd.Timestamp("2030-01-01")
    with pytest.warns(distsig.DistsigWarning, match="no usable price for 33%"):
        result = trading_game(history, model=flat(0.2), market=quotes)
    assert len(result.trades) == 2
    assert "Left out 1 option(s): the history ends before the expiry." in result.notes
    assert "Left out 1 option(s): the market's price is not possible." in result.notes


def test_shadowing_the_true_process_beats_a_wrong_market(history):
    model = GBM(assets="equity", drift=0.1, volatility=0.2)
    library = distsig.simulate(model, paths=100, horizon="2y", step="1d").compute()
    shadowing = distsig.Shadowing(library, memory="10d", bandwidth=0.5, neighbours=1500)
    result = trading_game(history, model=shadowing, market=flat(0.15), maturities="8d")
    assert result.profit > 4 * result.error
    assert result.trades["model_volatility"].median() == pytest.approx(0.2, abs=0.005)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda q: q.drop(columns="Strike"), "needs the columns"),
        (lambda q: q[:0], "no quotes"),
        (lambda q: q.assign(Strike=["1", "x", "2", "3"]), "row 2: the strike is not a number"),
        (lambda q: q.assign(Strike=q["Strike"] * 1000), "far from the prices"),
        (lambda q: q.assign(Expiration="1999-01-01"), "expiry comes before"),
        (lambda q: q.assign(Expiration=30), "expiry is not a date"),
        (lambda q: q.assign(type="future"), "call or put"),
        (lambda q: q.assign(ticker=["A", "A", "B", "A"]), "symbols 'A', 'B'"),
        (lambda q: q.assign(spot=q["Strike"] * 1.1), "adjusted for dividends"),
        (lambda q: q.assign(rate=5), "rate must be a fraction"),
        (lambda q: q.assign(mid=1.0), "two columns for the price"),
        (lambda q: q.drop(columns="Price").assign(bid=2, ask=1), "bid is above"),
        (lambda q: q.drop(columns="Price").assign(iv=20), "as 0.2"),
        (lambda q: q.assign(Expiration="2030-01-01"), "No option is left.*ends before"),
    ],
)
def test_bad_quotes(history, quotes, spoil, message):
    with pytest.raises(InputError, match=message):
        trading_game(history, model=flat(0.2), market=spoil(quotes))


def test_bad_requests(history, quotes):
    with pytest.raises(InputError, match="model must be"):
        trading_game(history, model="heston", market="pdv")
    with pytest.raises(InputError, match="Quotes say what is traded"):
        trading_game(history, model="pdv", market=quotes, maturities="5d")
    with pytest.raises(InputError, match="same step"):
        trading_game(history, model=flat(0.2).replace(period="1mo"), market="pdv")
    with pytest.raises(InputError, match="expires within the history"):
        trading_game(history, model="pdv", market="pdv", maturities="5y")
