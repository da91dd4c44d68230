"""Publishers' own files, each against a reading by pandas that was told its layout."""

import numpy as np
import pandas as pd
import pytest

from distsig import InputError, open_scenarios, read_history

pytestmark = pytest.mark.filterwarnings("ignore::distsig.DistsigWarning")
US = {"date_format": "%m/%d/%Y"}
HISTORIES = {
    "series/cpi_us.csv": ("CPIAUCNS", {}),
    "series/spx_daily.csv": ("Close", {}),
    "series/spx_ohlc.csv": ("Close", {}),
    "series/spx_15min.csv": ("Close", {}),
    "series/spx_realized_variance.csv": (["rk_parzen", "rv5", "close_price"], {}),
    "series/vix_daily.csv": ("CLOSE", {}),
    **{f"assets/etf_{name}.csv": ("Close", {}) for name in ("GLD", "IEF", "IYR", "SPY", "TLT")},
    "assets/fund_VBMFX.csv": ("Adj Close", {}),
    "downloads/bloomberg_DAX_semicolon.csv": (
        "Last Price",
        {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y"},
    ),
    "downloads/ecb_portal_deposit_rate.csv": ("x", {"names": ["date", "period", "x"], "header": 0}),
    "downloads/fred_new_CPIAUCSL_blank.csv": ("CPIAUCSL", {}),
    "downloads/fred_old_DEXCAUS_dot.csv": ("DEXCAUS", {"na_values": "."}),
    "downloads/investing_SPX.csv": ("Price", {"thousands": ",", **US}),
    "downloads/nasdaq_SPX.csv": ("Close/Last", US),
    "downloads/stooq_pl_DAX.csv": ("Zamkniecie", {}),
    "downloads/yahoo_old_UBT.csv": ("Adj Close", {}),
    "downloads/yfinance_3row_GSPC.csv": ("Close", {"skiprows": [1, 2]}),
}


def assert_is(history, expected):
    np.testing.assert_array_equal(history["date"], expected.index)
    np.testing.assert_allclose(history, pd.DataFrame(expected), rtol=1e-11)


def by_pandas(path, column, **options):
    table = (
        pd.read_csv(path, index_col=0, parse_dates=True, **options)[column].dropna().sort_index()
    )
    return table.groupby(table.index.normalize()).last()


@pytest.mark.parametrize("name", HISTORIES)
def test_a_history_needs_no_option(reference_data, name):
    column, options = HISTORIES[name]
    assert_is(
        read_history(reference_data / name), by_pandas(reference_data / name, column, **options)
    )


def test_the_negative_oil_price(reference_data):
    path = reference_data / "assets/wti_futures.csv"
    with pytest.raises(InputError, match="2020-04-20"):
        read_history(path)
    assert_is(read_history(path, kind="level"), by_pandas(path, "Close"))


def test_the_known_misprint_is_the_only_suspect(reference_data):
    note = read_history(reference_data / "series/spx_15min.csv").attrs["notes"][-1]
    assert "1 suspect jump" in note
    assert "2010-01-11" in note


def test_bloomberg_and_the_bls(reference_data):
    path = reference_data / "downloads/bloomberg_SPX.xlsx"
    assert_is(read_history(path), pd.read_excel(path, skiprows=1, index_col=0, engine="openpyxl"))
    path = reference_data / "downloads/bls_seriesreport_cpi.csv"
    months = pd.read_csv(path, skiprows=11, index_col=0).to_numpy().ravel()
    expected = pd.Series(months, pd.date_range("2014-01", periods=len(months), freq="MS"))
    assert_is(read_history(path), expected.dropna())


def compounded(returns):
    months = pd.to_datetime(returns.index.astype(str), format="%Y%m")
    return (1 + returns.set_axis(months)).cumprod()


def test_french_and_goyal_welch(reference_data):
    path = reference_data / "downloads/french_factors_monthly.csv"
    returns = pd.read_csv(path, skiprows=4, nrows=1191, index_col=0) / 100
    assert_is(read_history(path, values="percent-returns")[1:], compounded(returns))
    path, names = reference_data / "assets/goyal_welch_2022.xlsx", ["CRSP_SPvw", "ltr", "Rfree"]
    returns = pd.read_excel(path, "Monthly", index_col=0, engine="openpyxl")[names].dropna()
    history = read_history(path, column=names, values="returns")
    assert_is(history[1:] / history[0].values, compounded(returns))


def test_scenario_sets(reference_data):
    def assert_reads(name, expected, **options):
        cube = open_scenarios(folder / name, **options)
        np.testing.assert_allclose(cube, np.atleast_3d(expected), rtol=1e-12)

    folder = reference_data / "scenarios"
    files = sorted((folder / "airg").glob("[A-Z]*.csv"))
    funds = np.dstack([np.loadtxt(file, delimiter=",") for file in files])
    np.testing.assert_allclose(open_scenarios(files, step="1mo"), funds, rtol=1e-12)
    name = "simbel_equity.csv"
    assert_reads(name, pd.read_csv(folder / name, sep=";", decimal=","), step="1y")
    name = "ore_scenariodump.csv"
    assert_reads(name, pd.read_csv(folder / name).to_numpy()[None, :, 2:].astype(float))
    name = "proteus_usd_inflation_index.csv"
    table = pd.read_csv(folder / name).pivot_table("Index", "Simulation", "Time")
    assert_reads(name, table.fillna(1), step="1y")
    name = "dnb_cp2022_p_100_2024q4.xlsx"
    growth = (1 + pd.read_excel(folder / name, header=None, engine="openpyxl")).cumprod(axis=1)
    assert_reads(name, np.insert(growth.to_numpy(), 0, 1, axis=1), step="1y", values="returns")


def test_a_vendors_file_against_a_download(reference_data, distsig_cli, tmp_path):
    scenarios, history = "scenarios/airg/US.csv", "series/spx_daily.csv"
    options = ("--step", "1mo", "--history", reference_data / history, "--report", "r.html")
    done = distsig_cli("validate", reference_data / scenarios, *options)
    assert done.code == 0
    assert "ejected at the 1% level" in done.out
    assert "Verdict" in (tmp_path / "r.html").read_text()
