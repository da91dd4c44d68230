import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from distsig import DistsigWarning, InputError, calibrate_smile, option_prices
from distsig.models import ExpOU, Heston, LinearExpOU, SteinStein, load_model
from distsig.pricing.calibration.cumulants import ERRORS, SHAPE, fit_shapes, parabola
from distsig.pricing.calibration.space import MODELS, Space
from tests.helpers import SIGMAS, assert_mean

TRUE = Heston(
    initial_variance=0.03, long_run_variance=0.05, reversion=2, vol_of_vol=0.6, correlation=-0.7
)
ON_OU = {"volatility": 0.25, "reversion": 4, "vol_of_vol": 1.5, "correlation": -0.6}
TODAY = pd.Timestamp("2024-03-01")


def surface(model=TRUE, days=(28, 91, 364), strikes=9):
    """Options on a spot of 100, with a rate of 4% and dividends of 1%."""
    parts = []
    for ahead in days:
        years = ahead / 365.25
        struck = (100 * np.exp(np.linspace(-0.3, 0.2, strikes) * years**0.5)).round(1)
        prices = option_prices(
            model.replace(initial=100), struck, years, rate=0.04, dividend_yield=0.01, seed=1
        )
        known = {"years": years, "forward": 100 * np.exp(0.03 * years)}
        parts.append(prices.assign(expiry=TODAY + pd.Timedelta(days=ahead), **known))
    return pd.concat(parts, ignore_index=True)


@pytest.fixture(scope="module")
def table():
    return surface()


def cboe(table, stamp="March 2, 2024 at 8:09 PM EST"):
    lines = ["", "Index,Last: 100,Change: 1", f'"Date: {stamp}",Bid: 99']
    lines.append("Expiration Date,Calls,Last Sale,Bid,Ask,IV,Strike,Puts,Last Sale,Bid,Ask,IV")
    for row in table.itertuples():
        call, put = (f"SPXW24X0,0,{p - 1e-3:.9f},{p + 1e-3:.9f},0.5" for p in (row.call, row.put))
        lines.append(f"{row.expiry:%a %b %d %Y},{call},{row.strike},{put}")
    return "\n".join(lines) + "\n"


def assert_recovers(result, model, tolerance=1e-4):
    for name, value, _ in result.parameters.itertuples(index=False):
        assert value == pytest.approx(getattr(model, name), rel=tolerance), name


@pytest.mark.parametrize("kind", [SteinStein, LinearExpOU])
def test_a_direct_fit_recovers_the_model(kind):
    model = kind(**ON_OU, initial_volatility=0.18)
    result = calibrate_smile(surface(model), model=model.name)
    assert_recovers(result, model)
    assert result.rmse < 1e-7


@pytest.mark.slow
def test_monte_carlo_recovers_the_exponential_model():
    model = ExpOU(**ON_OU, initial_volatility=0.18)
    result = calibrate_smile(surface(model), model="exp-ou")
    assert_recovers(result, model, 0.1)
    assert result.rmse < 0.003


def test_every_layout_gives_the_same_model(table, tmp_path):
    (tmp_path / "chain.csv").write_text(cboe(table))
    long = table.melt(["expiry", "strike"], ["call", "put"], "type", "price").assign(date=TODAY)
    vols = table[["strike", "forward"]].assign(Texp=table["years"])
    spread = {"Bid": table["volatility"] - 0.002, "Ask": table["volatility"] + 0.002}
    dated = table[["expiry", "strike", "forward"]].assign(iv=table["volatility"])
    calls = table[["strike", "forward"]].assign(days=365.25 * table["years"], rate=0.04)
    layouts = [
        (tmp_path / "chain.csv", {}),
        (long, {}),
        (pd.concat([long.assign(date=TODAY.replace(day=4)), long]), {"date": "2024-03-01"}),
        (vols.assign(**spread), {"quoted": "volatility"}),
        (vols.assign(**spread, strike=50 * vols["strike"], forward=50 * vols["forward"]), {}),
        (dated, {"date": TODAY}),
        (calls.assign(price=table["call"]), {}),
    ]
    for source, options in layouts:
        result = calibrate_smile(source, **options)
        assert_recovers(result, TRUE)
        np.testing.assert_allclose(result.quotes["market"], table["volatility"], atol=1e-7)


@pytest.mark.parametrize(
    ("stamp", "days"),
    [
        ("March 1, 2024 at 10:00 AM EST", 28.25),
        ("March 4 2024, 8:00 AM ET", 28),
        ("Mar 01 2024", 28),
    ],
)
def test_a_chain_is_dated_when_the_market_last_traded(table, tmp_path, stamp, days):
    (tmp_path / "chain.csv").write_text(cboe(table, stamp))
    result = calibrate_smile(tmp_path / "chain.csv")
    assert (result.date, result.quotes["years"][0]) == ("2024-03-01", pytest.approx(days / 365.25))


def test_each_dropped_quote_has_its_reason(table):
    good = table[["years", "strike", "forward"]].assign(
        bid_iv=table["volatility"] - 0.002, ask_iv=table["volatility"] + 0.002
    )
    faults = {
        "expire too soon": {"years": 0.01},
        "lack a bid or an ask": {"bid_iv": np.nan},
        "have a bid above the ask": {"bid_iv": 0.9},
        "repeat another": {},
        "have no forward or spot, nor puts and calls to give one": {"forward": None, "strike": 95},
        "lie beyond 3 standard deviations": {"strike": 50},
        "have a spread of over a quarter of their volatility": {"ask_iv": 0.9},
        "are of an expiry with under 3 strikes": {"years": 2},
    }
    result = calibrate_smile(pd.concat([good, *(good[:1].assign(**f) for f in faults.values())]))
    assert result.dropped["reason"].tolist() == list(faults)
    assert len(result.to_frame()) == len(good) + len(faults)
    assert_recovers(result, TRUE)


@pytest.mark.slow
@pytest.mark.parametrize("days", [(28, 91, 364), range(28, 900, 28)])
def test_standard_errors_match_the_spread_of_fits_to_noisy_quotes(days):
    """With many expiries, the noise is shared along each smile."""
    clean, rng, scores = surface(days=days, strikes=5), np.random.default_rng(0), []
    for _ in range(25):
        noise = rng.normal(0, 5e-4, len(clean)) + rng.normal(0, 1e-3, len(days)).repeat(5) * (
            len(days) > 3
        )
        found = calibrate_smile(clean.assign(volatility=clean["volatility"] + noise)).parameters
        scores.append([(v - getattr(TRUE, name)) / e for name, v, e in found.to_numpy()])
    assert_mean(scores, 0)
    assert np.abs(np.log(np.std(scores, axis=0))).max() < SIGMAS / np.sqrt(2 * 24)


def test_a_smile_of_table_5_1_gives_its_row_of_table_5_2():
    moneyness = np.array([0.1496, 0.0626, 0.0218, -0.0175, -0.0552, -0.0916, -0.1267, -0.1606])
    smile = np.array([0.3427, 0.3114, 0.2823, 0.2700, 0.2566, 0.2592, 0.2630, 0.2686])
    shape, errors = parabola(-moneyness - 0.0465 * 0.1562, smile, 0.1562, as_printed=True)
    np.testing.assert_allclose(shape, [0.1145, -0.578, 1.44], rtol=0.005)
    np.testing.assert_allclose(errors, [0.0012, 0.064, 0.31], rtol=0.05)


TABLE_5_2 = [
    [0.0795, 0.0885, -0.80, 2.0, 0.0063, 0.20, 2.1],
    [0.1562, 0.1145, -0.578, 1.44, 0.0012, 0.064, 0.31],
    [0.2329, 0.164, -1.11, 4.6, 0.013, 0.16, 1.8],
    [0.3260, 0.210, -1.82, 5.3, 0.071, 0.92, 7.8],
    [0.5781, 0.235, -0.587, 1.7, 0.011, 0.066, 1.2],
    [0.8274, 0.269, -0.760, 0.2, 0.011, 0.068, 1.0],
]


@pytest.mark.parametrize(
    ("name", "values", "errors"),
    [
        ("stein-stein", [0.265, 5.7, 1.9, -0.41], [0.008, 1.3, 0.4, 0.07]),
        ("linear-exp-ou", [0.264, 5.6, 1.9, -0.41], [0.008, 1.3, 0.4, 0.07]),
        pytest.param(
            "exp-ou", [0.266, 6.3, 1.3, -0.51], [0.018, 1.5, 0.1, 0.09], marks=pytest.mark.slow
        ),
    ],
)
def test_table_5_2_gives_table_5_3(name, values, errors):
    space = Space(MODELS[name], free_start=False)
    shapes = pd.DataFrame(TABLE_5_2, columns=["years", *SHAPE, *ERRORS])
    found, _ = fit_shapes(space, shapes, space.starts(0.3, 0.3), seed=0)
    apart, ours = (
        abs(space.values(found.point) - values),
        space.errors(found.point, found.covariance),
    )
    if name == "exp-ou":  # both sides have sampling errors of their own
        assert (apart < np.maximum(errors, ours)).all()
    else:
        assert (apart < 0.15 * np.array(errors)).all()
        np.testing.assert_allclose(ours, errors, rtol=0.15)


@pytest.mark.filterwarnings("ignore:The model misses")
def test_the_cumulant_method_works_where_the_smile_is_mild():
    model = SteinStein(volatility=0.15, reversion=3, vol_of_vol=0.3, correlation=-0.4)
    result = calibrate_smile(surface(model, strikes=21), model=model.name, method="cumulants")
    assert result.rmse < 0.002
    assert result.model.correlation == pytest.approx(-0.4, abs=0.05)
    assert len(result.to_dict()["cumulants"]) == 3


def test_the_printed_parabola_misses_twice_the_squared_skewness():
    model = SteinStein(volatility=0.1, reversion=1, vol_of_vol=0.3, correlation=-0.5)
    logs, (_, second, third, fourth) = np.linspace(-0.01, 0.01, 9), model.cumulants(0.01)
    smile = option_prices(model, np.exp(logs), 0.01)["volatility"].to_numpy()
    exact = np.array([second**0.5, third / second**1.5, fourth / second**2])
    ours, printed = (parabola(logs, smile, 0.01, as_printed=each)[0] for each in (False, True))
    np.testing.assert_allclose(ours, exact, rtol=0.03)
    assert printed[2] == pytest.approx(ours[2] - 2 * ours[1] ** 2, rel=0.01)


def test_a_fit_that_says_little_says_so(table):
    with pytest.warns(DistsigWarning, match="One expiry|hardly determine|limit of the search"):
        calibrate_smile(table[:9])


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: t.drop(columns="strike"), {}, "needs the columns"),
        (lambda t: t.drop(columns="years"), {}, "Give it with --date"),
        (lambda t: t.drop(columns="forward"), {}, "No quote is left to fit: 27 have no forward"),
        (lambda t: t.assign(volatility=100 * t["volatility"]), {}, "write a volatility of 20%"),
        (lambda t: t.assign(bid=t["volatility"], ask=t["volatility"]), {}, "Say which"),
        (lambda t: t.assign(bid=0.2, ask=0.21), {"quoted": "price"}, "below their intrinsic"),
        (lambda t: t.assign(date=t["expiry"]), {}, "Choose one with --date"),
        (lambda t: t.drop(columns="years").assign(expiry=3), {}, "'years' or 'days'"),
        (lambda t: t[:9], {"method": "cumulants"}, "needs two expiries"),
        (lambda t: t, {"model": "hestn"}, "Did you mean 'heston'"),
    ],
)
def test_bad_quotes(table, change, options, message):
    with pytest.raises(InputError, match=message):
        calibrate_smile(change(table), **options)


def test_the_command(distsig_cli, table):
    Path("chain.csv").write_text(cboe(table))
    given = "smile", "--quotes", "chain.csv", "--model", "heston"
    done = distsig_cli(*given, "--json", "--out", "model.yaml", "--report", "page.html")
    found = json.loads(done.out)
    assert (found["rmse"] < 1e-6, found["dropped"]) == (True, {"are in the money": 27})
    assert load_model("model.yaml").vol_of_vol == pytest.approx(0.6, rel=1e-4)
    assert "2024-03-29 SPXW" in Path("page.html").read_text()
    assert "--rate is for hedged Monte Carlo" in distsig_cli(*given, "--rate", "0.1").err
    assert "--model is for --quotes" in distsig_cli("smile", "x.zarr", "--model", "heston").err


@pytest.mark.parametrize("name", ["cboe_spx_20220204.csv", "spx_ivol_20230215.csv"])
def test_the_published_chains(reference_data, name):
    result = calibrate_smile(reference_data / "options" / name)
    assert (result.rmse < 0.01, len(result.quotes) > 4000) == (True, True)
