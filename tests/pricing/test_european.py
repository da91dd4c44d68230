import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st

import distsig
from distsig import DistsigWarning, InputError, option_prices
from distsig.models import GBM, ExpOU, Heston, LinearExpOU, SteinStein
from tests.helpers import assert_mean

NAMES = "initial_variance", "reversion", "long_run_variance", "vol_of_vol", "correlation"
ON_OU = {
    "volatility": 0.25,
    "reversion": 5.6,
    "vol_of_vol": 1.5,
    "correlation": -0.6,
    "initial": 100,
}


def quantlib(parameters, strike, days, kind):
    today = ql.Settings.instance().evaluationDate = ql.Date(1, 1, 2020)
    rate, dividend = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, each, ql.Actual365Fixed()))
        for each in (0.03, 0.01)
    )
    process = ql.HestonProcess(rate, dividend, ql.QuoteHandle(ql.SimpleQuote(100)), *parameters)
    option = ql.VanillaOption(
        ql.PlainVanillaPayoff(kind, strike), ql.EuropeanExercise(today + days)
    )
    option.setPricingEngine(ql.AnalyticHestonEngine(ql.HestonModel(process), 1e-10, 10**6))
    return option.NPV()


@pytest.mark.parametrize("days", [2, 30, 365, 3650, 18250])
@pytest.mark.parametrize(
    "parameters",
    [
        (0.0175, 1.5768, 0.0398, 0.5751, -0.5711),
        (0.04, 0.5, 0.04, 1.0, -0.9),
        (0.09, 0.3, 0.09, 1.0, 0.5),
        (0.2, 10, 0.02, 0.01, 0),
    ],
)
def test_heston_matches_quantlib(parameters, days):
    model = Heston(**dict(zip(NAMES, parameters, strict=True)), initial=100, drift=0.2)
    strikes = 100 * np.exp(np.array([-3, -1, 0, 0.5, 2]) * 0.2 * (days / 365) ** 0.5)
    found = option_prices(model, strikes, days / 365, rate=0.03, dividend_yield=0.01)
    for name, kind in (("call", ql.Option.Call), ("put", ql.Option.Put)):
        expected = [quantlib(parameters, strike, days, kind) for strike in strikes]
        np.testing.assert_allclose(found[name], expected, rtol=0, atol=1e-7)


@given(st.floats(0.1, 10), st.floats(0, 3), st.floats(-0.95, 0.95), st.floats(0.01, 10))
def test_prices_allow_no_arbitrage(reversion, noise, correlation, years):
    model = SteinStein(
        volatility=0.2, reversion=reversion, vol_of_vol=noise, correlation=correlation
    )
    found = option_prices(model, np.linspace(0.5, 2, 16), years, rate=0.04, dividend_yield=0.01)
    parity = np.exp(-0.01 * years) - found["strike"] * np.exp(-0.04 * years)
    np.testing.assert_allclose(found["call"] - found["put"], parity, atol=1e-12)
    assert np.diff(found["call"]).max() < 1e-11
    assert np.diff(found["call"], 2).min() > -1e-11


def test_stein_stein_about_zero_is_a_heston_model():
    faint = SteinStein(**ON_OU | {"initial": 1, "reversion": 2, "correlation": -0.5})
    beyond_bounds = {"volatility": 1e-9, "vol_of_vol": 0.4e9, "initial_volatility": 0.3}
    gaussian = faint.model_copy(update=beyond_bounds)
    same = dict(zip(NAMES, (0.09, 4, 0.4**2 / 4, 0.8, -0.5), strict=True))
    first, second = (
        option_prices(m, [0.6, 1, 1.5], "10y")["call"] for m in (gaussian, Heston(**same))
    )
    np.testing.assert_allclose(first, second, atol=1e-8)


@pytest.mark.parametrize("kind", [SteinStein, LinearExpOU, ExpOU])
def test_prices_agree_with_simulated_payoffs(kind):
    model, strikes = kind(**ON_OU, drift=0.03), np.array([70, 100, 130])
    found = option_prices(model, strikes, "1y", rate=0.03)
    ends = distsig.simulate(model, paths=100_000, horizon="1y", step="1y", seed=1).values[:, 1]
    assert_mean(np.exp(-0.03) * np.maximum(ends - strikes, 0), found["call"].to_numpy())
    assert_mean(np.exp(-0.03) * np.maximum(strikes - ends, 0), found["put"].to_numpy())
    assert found["error"].max() < 0.03


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (GBM(assets="x", drift=0, volatility=0.2), {}, "use hedged_smile"),
        (ExpOU(**ON_OU | {"correlation": 0.3}), {}, "no martingale"),
        (SteinStein(**ON_OU), {"rate": 3}, "a fraction"),
        (SteinStein(**ON_OU), {"strikes": [100, -1]}, "positive"),
        (SteinStein(**ON_OU), {"maturity": 365}, "For trading days"),
    ],
)
def test_bad_requests(model, options, message):
    with pytest.raises(InputError, match=message):
        option_prices(model, **{"strikes": 100, "maturity": "1y", **options})


def test_strikes_in_other_units_than_the_spot_are_pointed_out():
    calibrated = SteinStein(**ON_OU | {"initial": 1})
    with pytest.warns(DistsigWarning, match="The forward is 1, .*initial="):
        option_prices(calibrated, [4400, 4500], "3mo")
