import re

import numpy as np
import pandas as pd
import pytest

from distsig import InputError, calibrate_smile
from distsig.io.chains import read_chain
from tests.pricing.surfaces import TODAY, TRUE, assert_recovers, cboe, surface


@pytest.fixture(scope="module")
def table():
    return surface()


def test_every_layout_gives_the_same_model(table, tmp_path):
    (tmp_path / "chain.csv").write_text(cboe(table))
    long = table.melt(["expiry", "strike"], ["call", "put"], "type", "price").assign(date=TODAY)
    vols = table[["strike", "forward"]].assign(Texp=table["years"])
    spread = {"Bid": table["volatility"] - 0.002, "Ask": table["volatility"] + 0.002}
    dated = table[["expiry", "strike", "forward"]].assign(iv=table["volatility"])
    calls = table[["strike", "forward"]].assign(days=365.25 * table["years"], rate=0.04)
    carry = {"spot": 100, "dividend_yield": 0.01}
    layouts = [
        (tmp_path / "chain.csv", {}),
        (long, {}),
        (pd.concat([long.assign(date=TODAY.replace(day=4)), long]), {"date": "2024-03-01"}),
        (vols.assign(**spread), {"quoted": "volatility"}),
        (vols.assign(**spread, strike=50 * vols["strike"], forward=50 * vols["forward"]), {}),
        (dated, {"date": TODAY}),
        (calls.assign(price=table["call"]), {}),
        (calls.assign(price=table["call"], iv=0.3), {"quoted": "price"}),
        (vols.assign(bid=1, ask=1.1, iv=table["volatility"]), {"quoted": "volatility"}),
        (calls.drop(columns="forward").assign(price=table["call"], **carry), {}),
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
        "have a volatility over 400%": {"strike": 99, "bid_iv": 20, "ask_iv": 21},
        "lie beyond 3 standard deviations": {"strike": 50},
        "have a spread of over a quarter of their volatility": {"strike": 93, "ask_iv": 0.9},
        "are of an expiry with under 3 strikes": {"years": 2},
    }
    result = calibrate_smile(pd.concat([good, *(good[:1].assign(**f) for f in faults.values())]))
    assert result.dropped["reason"].tolist() == list(faults)
    assert len(result.to_frame()) == len(good) + len(faults)
    assert_recovers(result, TRUE)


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
        (lambda t: t.drop(columns="years").assign(TTM=14), {}, "'TTM' has no unit"),
        (lambda t: t.assign(date=TODAY, years=t["years"] * 252 / 365), {}, "not the calendar time"),
        (lambda t: t, {"quoted": "price"}, "no column for the price"),
        (lambda t: t.assign(dividend_yield=2), {}, "must be a fraction"),
        (lambda t: t[:9], {"method": "cumulants"}, "needs two expiries"),
        (lambda t: t, {"model": "hestn"}, "Did you mean 'heston'"),
    ],
)
def test_bad_quotes(table, change, options, message):
    with pytest.raises(InputError, match=message):
        calibrate_smile(change(table), **options)


@pytest.mark.parametrize(
    ("header", "cells", "years"),
    [
        ("Time to expiry (days)", [7.5, 30], [7.5 / 365.25, 30 / 365.25]),
        ("Maturity (months)", [0.5, 3], [1 / 24, 0.25]),
        ("Maturity (trading days)", [21, 252], [1 / 12, 1]),
        ("Days (business)", [21, 252], [1 / 12, 1]),
        ("Tenor (M)", [0.5, 3], [1 / 24, 0.25]),
        ("DTE", [7, 30], [7 / 365.25, 30 / 365.25]),
        ("years", [1, 2], [1, 2]),
        ("Tenor", ["10D", "2W", "18M", "1 year"], [10 / 365.25, 14 / 365.25, 1.5, 1]),
    ],
)
def test_a_maturity_is_read_in_its_unit(header, cells, years):
    chain = read_chain(pd.DataFrame({header: cells, "strike": 100, "iv": 0.2}), None)
    np.testing.assert_allclose(chain.table["years"], years)


def quotes(**columns):
    return pd.DataFrame({"strike": [90, 100], "years": 0.5, "iv": 0.2} | columns).dropna(axis=1)


def test_a_header_can_say_percent():
    given = quotes(**{"iv": None, "IV (%)": [20, "21%"], "Rate (%)": 0.25})
    np.testing.assert_allclose(read_chain(given, None).table["bid"], [0.2, 0.21])
    np.testing.assert_allclose(read_chain(given, None).table["rate"], 0.0025)


def test_two_digit_expiries_look_ahead():
    chain = read_chain(quotes(years=None, expiry=["17-Dec-60", "18-Dec-61"]), "2024-01-02")
    assert chain.table["expiry"].tolist() == ["2060-12-17", "2061-12-18"]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"years": None, "Maturity (quarters)": 1.5}, "unit of .* is unclear"),
        ({"Rate (%)": 0.04}, "may be fractions"),
        ({"strike": None, "Strike (%)": [90, 100]}, "is in percent"),
    ],
)
def test_an_unclear_unit_is_refused(columns, message):
    with pytest.raises(InputError, match=message):
        read_chain(quotes(**columns), None)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: pd.concat([t, t.assign(price=1.001 * t["price"])]), "27 quote.s. differ"),
        (lambda t: t.drop(columns="forward").assign(spot=99.9), "the missing 'dividend_yield'"),
        (lambda t: t.drop(columns="rate"), "not discounted"),
    ],
)
@pytest.mark.filterwarnings("ignore::distsig.DistsigWarning")
def test_a_guess_that_moves_the_volatilities_is_a_caution(table, change, message):
    calls = table[["years", "strike", "forward"]].assign(price=table["call"], rate=0.04)
    assert re.search(message, calibrate_smile(change(calls)).cautions[0])


def test_sheets_and_columns_that_are_not_read_are_named(table, tmp_path):
    quotes = table[["years", "strike", "forward", "volatility"]].assign(delta=0.5)
    with pd.ExcelWriter(tmp_path / "q.xlsx") as book:
        pd.DataFrame(np.ones((9, 3))).to_excel(book, sheet_name="Rates")
        quotes[:10].to_excel(book, sheet_name="Near", index=False)
        quotes[10:].to_excel(book, sheet_name="Far", index=False)
    chain = read_chain(tmp_path / "q.xlsx", None)
    assert len(chain.table) == 10
    assert "also has quotes in 'Far'" in chain.cautions[0]
    assert "Left out the column(s) 'delta'." in chain.notes
