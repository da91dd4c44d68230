"""Rates are levels, units are as stated, and profits are read as they are."""

import numpy as np
import pandas as pd
import pytest

from distsig import DistsigWarning, InputError, estimate_risk, read_history

DAYS = pd.bdate_range("2021-01-04", periods=300, name="Date")
RNG = np.random.default_rng(3)
RATES = pd.DataFrame((3 + RNG.normal(0, 0.04, (300, 2)).cumsum(0)).round(4), DAYS, ["a", "b"])
PROFITS = pd.Series(RNG.normal(50, 1000, 300).round(), DAYS, name="desk")


@pytest.fixture
def read(tmp_path):
    def saved(header, table=RATES, **options):
        (tmp_path / "h.csv").write_text(f"{header}\n{table.to_csv(header=False)}")
        return read_history(tmp_path / "h.csv", **options)

    return saved


@pytest.mark.parametrize(
    "header",
    [
        "Date,3 Mo,10 Yr",
        "Date,3_month,120_month",
        "Datum,2 Jahre,10 Jahre",
        "Date,Overnight,1Y",
        "DATE,DGS3MO,DGS10",
        "DATE,T10YIE,BAMLC0A0CM",
        "Date,GDBR10 Index,10usy_b_d",
        "Date,EUR swap 2Y,SOFR",
        "Maturity\nyears:,0.5,10",
        "Unit:,Percent:_Per_Year,Percent:_Per_Year\nDate,x,y",
        "Date,x,y\n,%,%",
        "(Unit: %)\nDate,x,y",
        "Date,x (bp),High yield spread (bp)",
        "Date,b,p\nUnit,bp,bp",
        "Bond yields in per cent\nDate,x,y",
    ],
)
def test_rates_are_levels_as_they_are_written(read, header):
    history = read(header)
    assert history["kind"].values.tolist() == ["level", "level"]
    np.testing.assert_array_equal(history, RATES)


@pytest.mark.parametrize(
    ("header", "scale", "kind"),
    [
        ("Date,1M,2M", 1, "level"),
        ("Date,US10Y,DE10Y", 1, "level"),
        ("Date,0.25,0.5", 1, "level"),
        ("Date,Spot,1Y", 1, "price"),
        ("Date,WTI 1M,gold", 1, "price"),
        ("Weight %,60,40\n\nDate,a,b", 1, "price"),
        ("Date,Gilt yield,Bund yield", 1, "price"),
        ("Date,5Y bond,10Y bond", 1, "price"),
        ("Share prices; dividend yields in percent follow\nDate,a,b", 1, "price"),
        ("Date,5Y,10Y", 100, "price"),
    ],
)
def test_labels_that_leave_doubt_get_one_caution_with_a_remedy(read, header, scale, kind):
    with pytest.warns(DistsigWarning, match="--kind level") as said:
        assert set(read(header, scale * RATES)["kind"].values) == {kind}
    assert len(said) == 1
    assert not read(header, scale * RATES, kind="level").attrs["cautions"]


@pytest.mark.parametrize(
    ("header", "scale"),
    [
        ("Date,3M,IBM", 40),
        ("Date,BP,PCT", 1),
        ("Date,bp,BP plc", 1),
        ("Date,BPS,ON", 1),
        ("Date,Short Term 1-3Y,Treasury 7-10Y", 8),
        ("Date,EURUSD 3M,Fund (% hedged)", 1),
        ("Date,700,941", 1),
        ("Date,Fund net 20bp,Fund (fee 25 bps)", 40),
        ("Stress: rates +100 basis points\nDate,a,b", 40),
        ("Date,EURUSD,GBPUSD", 1),
        ("Date,7-10Y Treasury ETF,10Y total return index", 1),
        ("Date,60% equity,1", 1),
    ],
)
def test_prices_with_numbers_in_their_names_stay_prices(read, header, scale):
    assert set(read(header, scale * RATES)["kind"].values) == {"price"}


def test_a_stated_unit_gives_fractions(read):
    history = read("Date,a,b", RATES * [1, 100], unit={"a": "percent", "b": "basis-points"})
    np.testing.assert_allclose(history, RATES / 100)
    assert set(history["kind"].values) == {"level"}
    signed = read("Date,a,b", RATES.map("{}%".format), unit="percent")
    np.testing.assert_allclose(signed, RATES / 100)
    returns = read_history(RATES.diff().dropna(), values="returns", unit="percent")
    assert returns.equals(read_history(RATES.diff().dropna(), values="percent-returns"))


def test_a_unit_that_the_file_speaks_against(read):
    with pytest.warns(DistsigWarning, match="though the file says percent"):
        read("Date,a (%),b (%)", unit="basis-points")
    with pytest.warns(DistsigWarning, match="'b' would be a rate of over 50%"):
        read("Date,a,b", RATES * [1, 1000], unit="percent")
    with pytest.raises(InputError, match="is in percent"):
        read("Date,a,b", RATES.map("{}%".format), unit="basis-points")


def test_profits_are_measured_as_they_are():
    profits = PROFITS.copy()
    profits.iloc[7] = -9999.0  # a loss, though in prices it would mark a missing value
    with pytest.raises(InputError, match="pnl for each period's profit"):
        read_history(profits)
    history = read_history(profits, values="pnl")
    found = estimate_risk(history, methods="historical", levels=0.95).measures.iloc[0]
    worst = np.sort(profits)[:15]
    assert (found["observations"], found["value_at_risk"]) == (300, -worst[-1])
    assert found["expected_shortfall"] == pytest.approx(-worst.mean())


def test_profits_that_are_read_otherwise_are_queried():
    with pytest.warns(DistsigWarning, match="--values pnl"):
        read_history(PROFITS, values="levels")
    with pytest.warns(DistsigWarning, match="depends on its starting value"):
        read_history((1e6 + PROFITS.cumsum()).rename("Cumulative P&L"))


@pytest.mark.parametrize(
    ("name", "dates", "series"),
    [
        ("treasury_par_1990_2024.csv", 8756, 13),
        ("ust_month_end.csv", 801, 10),
        ("h15_monthly_averages.csv", 841, 11),
        ("boe_nominal_curves.xlsx", 5, 55),
    ],
)
@pytest.mark.filterwarnings("ignore::distsig.DistsigWarning")
def test_published_curves_are_levels_on_all_their_dates(reference_data, name, dates, series):
    path = reference_data / "rates" / name
    history = read_history(path, ragged=True)
    assert (history.shape, set(history["kind"].values)) == ((dates, series), {"level"})
    if name.endswith(".csv"):
        counts = pd.read_csv(path)[history["asset"].values].count()
        np.testing.assert_array_equal(history.count("date"), counts)
