"""Made-up histories in the layouts of data vendors and statistical offices."""

import numpy as np
import pandas as pd
import pytest

from distsig import DistsigWarning, InputError, read_history

DAYS = pd.bdate_range("2021-01-04", periods=70)
MONTHS = pd.date_range("2018-01-01", periods=36, freq="MS")
QUARTERS = pd.date_range("2010-01-01", periods=20, freq="QS")
YEARS = pd.date_range("1990-01-01", periods=20, freq="YS")
EARLY = pd.date_range("1926-07-01", periods=36, freq="MS")
VALUES = (200 * np.exp(np.random.default_rng(0).normal(0, 0.01, 70).cumsum())).round(2)


def lines(row, dates):
    return "".join(row(day, value) + "\n" for day, value in zip(dates, VALUES, strict=False))


def across(count, factor, separator):
    return separator.join(str(factor * value) for value in VALUES[:count])


@pytest.fixture
def read(tmp_path):
    def saved(text, **options):
        (tmp_path / "h.csv").write_text(text, encoding="utf-8")
        return read_history(tmp_path / "h.csv", **options)

    return saved


def table(header, row, dates, names=("h",), footer=""):
    """The nth of the assets `names` has n times the values."""
    return header + "\n" + lines(row, dates) + footer, dates, list(names)


LAYOUTS = {
    "tickers like parts of a date": table(
        "Date,MO,DD", lambda d, v: f"{d:%F},{v},{2 * v}", DAYS, ["MO", "DD"]
    ),
    "closes over tickers": table(
        "Price,Close,Close\nTicker,A,B\nDate,,", lambda d, v: f"{d:%F},{v},{2 * v}", DAYS, "AB"
    ),
    "a failed download": table(
        "Price,Close,Close,Open,Open\nTicker,A,B,A,B", lambda d, v: f"{d:%F},,{v},,1", DAYS, "B"
    ),
    "a volume for one of two": table(
        "Date,A Price,B Price,A Volume", lambda d, v: f"{d:%F},{v},{2 * v},5", DAYS, "AB"
    ),
    "copied from the web": table(
        "Date\tOpen\tClose Close price adjusted for splits.\tVolume",
        lambda d, v: f"{d:%F}\t1\t{v}\t5" + f"\n{d:%F}\t0.24 Dividend" * (d.day == 5),
        DAYS,
    ),
    "index value": table("Date,Index Value,High,Low", lambda d, v: f"{d:%F},{v},9,0", DAYS),
    "a reason for a missing value": table(
        "Dates,X\n2021-01-01,#N/A Field Not Applicable", lambda d, v: f"{d:%F},{v}", DAYS, "X"
    ),
    "terms 1 to 12": table(
        "Date," + ",".join(map(str, range(1, 13))),
        lambda d, v: f"{d:%F}," + ",".join(str(n * v) for n in range(1, 13)),
        DAYS,
        map(str, range(1, 13)),
    ),
    "times without colons": table(
        "<DTYYYYMMDD>,<TIME>,<CLOSE>",
        lambda d, v: f"{d:%Y%m%d},090000,1\n{d:%Y%m%d},160000,{v}",
        DAYS,
    ),
    "times without a header": table(
        "", lambda d, v: f"{d:%Y.%m.%d},09:00,1\n{d:%Y.%m.%d},16:00,{v}", DAYS
    ),
    "YYYYQ": table("Date,h", lambda d, v: f"{d.year}{d.quarter},{v}", QUARTERS),
    "early day numbers": table(
        "Date,h", lambda d, v: f"{(d - pd.Timestamp('1899-12-30')).days},{v}", EARLY
    ),
    "year and quarter": table(
        "Year,Period,h", lambda d, v: f"{d.year},Q0{d.quarter},{v}", QUARTERS
    ),
    "half-year averages": table(
        "Year,Period,h",
        lambda d, v: f"{d.year},M{d:%m},{v}" + f"\n{d.year},S01,5" * (d.month == 12),
        MONTHS,
    ),
    "each year once": table(
        "Year,Month,h", lambda d, v: f"{d.year if d.month == 1 else ''},{d:%b},{v}", MONTHS
    ),
    "unheaded years and months": table(";;h", lambda d, v: f"{d.year};{d:%B};{v}", MONTHS),
    "years, quarters and months": table(
        "Title,Prices\nCDID,AB12\nPreUnit,\nUnit,Index\n2018,1\n2019,2\n2018 Q1,3\n2018 Q2,4",
        lambda d, v: f"{d:%Y %b},{v}".upper(),
        MONTHS,
        ["AB12"],
    ),
    "attributes": table(
        "TIME_PERIOD,OBS_VALUE,DECIMALS", lambda d, v: f"{d:%F},{v},2", DAYS, ["OBS_VALUE"]
    ),
    "constant codes": table("TIME,Power,Value", lambda d, v: f"{d:%F},0,{v}", DAYS, ["Value"]),
    "two keys": table(
        "freq,item,geo,TIME_PERIOD,OBS_VALUE",
        lambda d, v: f"M,x,DE,{d:%F},{v}\nM,x,FR,{d:%F},{2 * v}\nM,y,DE,{d:%F},{3 * v}",
        MONTHS,
        ["x DE", "x FR", "y DE"],
    ),
    "some names twice": table(
        ",Index,Real,Total\nDate,P,Earnings,Earnings",
        lambda d, v: f"{d:%F},{v},{2 * v},{3 * v}",
        MONTHS,
        ["P", "Real Earnings", "Total Earnings"],
    ),
    "flags": (
        "geo\t" + " \t".join(MONTHS.strftime("%Y-%m")) + "\nDE\t" + across(36, 1, " \t") + " p\n",
        MONTHS,
        ["DE"],
    ),
    "years across, below a date": (
        "Updated,2024-01-01\n\nCountry,Code,"
        + ",".join(YEARS.strftime("%Y"))
        + f"\nA,x,{across(20, 1, ',')}\nB,y,{across(20, 2, ',')}\n",
        YEARS,
        ["A", "B"],
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout(read, layout):
    text, dates, names = LAYOUTS[layout]
    history = read(text)
    assert history.asset.values.tolist() == names
    np.testing.assert_array_equal(history["date"], dates)
    np.testing.assert_allclose(history, np.outer(VALUES[: len(dates)], 1 + np.arange(len(names))))


@pytest.mark.parametrize(
    ("row", "dates", "words"),
    [
        (lambda d, v: f"{d.year + (d.month - 0.5) / 12:.4f},{v}", MONTHS, "is not a date"),
        (lambda d, v: f"{d.year}.{d.quarter},{v}", QUARTERS, "is not a date"),
        (lambda d, v: f"{d:%y/%m/%d},{v}", DAYS, "year first"),
    ],
)
def test_dates_that_would_pass_for_others_are_refused(read, row, dates, words):
    with pytest.raises(InputError, match=words):
        read("Date,X\n" + lines(row, dates))


def test_midnights_converted_to_utc_are_queried(read):
    stamps = DAYS.tz_localize("Asia/Tokyo").tz_convert("UTC")
    with pytest.warns(DistsigWarning, match="a day early"):
        read("Date,Close\n" + lines(lambda d, v: f"{d},{v}", stamps))
