"""One history, saved in the ways that people and their programs save it."""

import gzip
import zipfile
from datetime import date

import numpy as np
import pandas as pd
import pytest
import xlwt

from distsig import DistsigWarning, InputError, read_history

DAYS = pd.bdate_range("2021-01-04", periods=60)
CLOSE = (1234.5 * np.exp(np.random.default_rng(0).normal(0, 0.01, 60).cumsum())).round(2)
MONTHS = pd.date_range("2019-01-01", periods=36, freq="MS")
INDEX = (100 + 0.37 * np.arange(36)).round(2)


def lines(row, dates=DAYS, values=CLOSE):
    return "".join(row(day, value) + "\n" for day, value in zip(dates, values, strict=True))


def european(value):
    return f"{value:,.2f}".translate(str.maketrans(".,", ",."))


PLAIN = "Date,Close\n" + lines(lambda d, v: f"{d:%F},{v}")


@pytest.fixture
def read(tmp_path):
    def saved(content, name="h.csv", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_history(tmp_path / name, **options)

    return saved


def assert_is(history, dates=DAYS, values=CLOSE):
    np.testing.assert_array_equal(history["date"], dates)
    np.testing.assert_allclose(history.values, np.reshape(values, (len(dates), -1)), rtol=1e-13)


DAILY = {
    "utf-16": PLAIN.encode("utf-16"),
    "utf-16 without a mark": PLAIN.encode("utf-16-be"),
    "utf-32": PLAIN.encode("utf-32"),
    "gzip": gzip.compress(PLAIN.encode()),
    "old Mac": PLAIN.replace("\n", "\r"),
    "tabs": PLAIN.replace(",", "\t"),
    "pipes": PLAIN.replace(",", " | "),
    "spaces": PLAIN.replace(",", "    "),
    "declared separator": "sep=;\n" + PLAIN.replace(",", ";"),
    "no header": PLAIN.partition("\n")[2],
    "title and footer": f"Index levels\nExported,2024-01-05\n\n{PLAIN}\nTotal,99\nSource: a bank\n",
    "dated title": "2024-01-05,\n" + PLAIN,
    "units": PLAIN.replace("\n", "\nyyyy-mm-dd,USD\n", 1),
    "repeated header": PLAIN.replace("2021-02-01", "Date,Close\n2021-02-01"),
    "newest first": "Date,Close\n" + lines(lambda d, v: f"{d:%F},{v}", DAYS[::-1], CLOSE[::-1]),
    "date last": "Close,Date\n" + lines(lambda d, v: f"{v},{d:%F}"),
    "row numbers": ",Date,Level\n" + lines(lambda d, v: f"{DAYS.get_loc(d)},{d:%F},{v}"),
    "R": '"x"\n' + lines(lambda d, v: f'"{d:%F}",{v}'),
    "dollars": "Date,Close\n" + lines(lambda d, v: f'{d:%m/%d/%Y},"${v:,.2f}"'),
    "German": (
        "Datum;Eröffnung;Schlusskurs;Stück\n"
        + lines(lambda d, v: f"{d:%d.%m.%y};1;{european(v)} €;5")
    ).encode("cp1252"),
    "French": "Date;Ouv.;Clôture\n"
    + lines(lambda d, v: f"{d:%d/%m/%Y};1;{european(v).replace('.', chr(0x202F))}"),
    "Russian": ("Дата;Открытие;Закрытие\n" + lines(lambda d, v: f"{d:%Y%m%d};1;{v}")).encode(
        "cp1251"
    ),
    "Swiss": "Datum;Kurs\n" + lines(lambda d, v: f"{d:%d.%m.%Y};CHF {v:_.2f}".replace("_", "'")),
    "adjusted": "DATE,CLOSE,ADJ_CLOSE,Score\n" + lines(lambda d, v: f"{d:%d-%b-%y},1,{v},7"),
    "month names": "Date,Close\n" + lines(lambda d, v: f'"{d:%A, %B %d, %Y}",{v}'),
    "time zone": "Date,Close\n" + lines(lambda d, v: f"{d:%F} 23:30:00-05:00,{v}"),
    "serial numbers": "Date,Close\n"
    + lines(lambda d, v: f"{(d.date() - date(1899, 12, 30)).days},{v}"),
    "Unix time": "timestamp,close\n" + lines(lambda d, v: f"{d.timestamp() * 1000:.0f},{v}"),
    "intraday": "Date,Time,Close\n" + lines(lambda d, v: f"{d:%F},4:00 PM,{v}\n{d:%F},9:30 AM,1"),
    "year, month, day": "Year,Month,Day,X\n"
    + lines(lambda d, v: f"{d.year},{d.month},{d.day},{v}"),
    "revision dates": "realtime_start,date,value\n" + lines(lambda d, v: f"2024-01-05,{d:%F},{v}"),
    "dates across": "Name," + ",".join(DAYS.strftime("%F")) + "\nx," + ",".join(map(str, CLOSE)),
}


@pytest.mark.parametrize("form", DAILY)
def test_a_daily_history(read, form):
    assert_is(read(DAILY[form]))


@pytest.mark.parametrize(
    "spelling",
    ["%Y%m", "%Y-%m", "%YM%m", "%b %Y", "%b-%y", "%m/%Y", "%Y.%m", "%d/%m/%Y", "%m/%d/%Y"],
)
def test_a_monthly_history(read, spelling):
    text = "Date,CPI\n" + lines(lambda d, v: f"{d:{spelling}},{v}", MONTHS, INDEX)
    assert_is(read(text), MONTHS, INDEX)


@pytest.mark.parametrize(
    "change",
    [
        lambda table: table.to_csv(),
        lambda table: table.T.to_csv(),
        lambda table: table.rename(index=float).to_csv(),
        lambda table: table.reset_index().iloc[::-1, ::-1].to_csv(index=False),
    ],
)
def test_a_table_of_years_by_months(read, change):
    names = ["Jan", "Feb", "Mär", "Apr", "Mai", "Jun", "Jul", "Aug", "Sep", "Okt", "Nov", "Dez"]
    table = pd.DataFrame(INDEX.reshape(3, 12), pd.Index([2019, 2020, 2021], name="Jahr"), names)
    table["Mittel"] = table.mean(axis=1)
    assert_is(read("VPI\n\n" + change(table)), MONTHS, INDEX)


SEVERAL = {
    "wide": "Date,A,B\n" + lines(lambda d, v: f"{d:%F},{v},{2 * v}"),
    "long": "date,ticker,open,close\n" + lines(lambda d, v: f"{d:%F},A,1,{v}\n{d:%F},B,1,{2 * v}"),
    "field over ticker": "Price,Close,Close,Open,Open\nTicker,A,B,A,B\nDate,,,,\n"
    + lines(lambda d, v: f"{d:%F},{v},{2 * v},1,1"),
    "merged tickers": ",A,,B,\nDate,Open,Close,Open,Close\n"
    + lines(lambda d, v: f"{d:%F},1,{v},1,{2 * v}"),
    "prefixes": "Date,A.Close,A.Adjusted,B.Close,B.Adjusted\n"
    + lines(lambda d, v: f"{d:%F},1,{v},1,{2 * v}"),
}


@pytest.mark.parametrize("form", SEVERAL)
def test_several_assets(read, form):
    history = read(SEVERAL[form])
    assert history.asset.values.tolist() == ["A", "B"]
    assert_is(history, values=np.outer(CLOSE, [1, 2]))


def test_tables_side_by_side_keep_their_own_dates(read):
    rows = zip(DAYS, CLOSE, DAYS[3:], CLOSE[3:], strict=False)
    text = "A,,,B,\nDate,PX_LAST,,Date,PX_LAST\n"
    history = read(text + "".join(f"{a:%F},{x},,{b:%F},{y}\n" for a, x, b, y in rows))
    assert history.asset.values.tolist() == ["A", "B"]
    assert_is(history, DAYS[3:-3], np.outer(CLOSE[3:-3], [1, 1]))


def test_workbooks_parquet_and_zip(tmp_path):
    table = pd.DataFrame({"Open": 1.0, "Close": CLOSE}, DAYS.rename("Date"))
    with pd.ExcelWriter(tmp_path / "h.xlsx") as book:
        pd.DataFrame([["Read me"]]).to_excel(book, sheet_name="Cover", header=False, index=False)
        table.to_excel(book, sheet_name="Data", startrow=3, startcol=2)
        (2 * table).to_excel(book, sheet_name="Double")
    old = xlwt.Workbook()
    sheet, dated = old.add_sheet("Data"), xlwt.easyxf(num_format_str="DD/MM/YYYY")
    for row, (day, value) in enumerate(table["Close"].items()):
        sheet.write(row, 0, day, dated)
        sheet.write(row, 1, value)
    old.save(tmp_path / "h.xls")
    table.tz_localize("Asia/Tokyo").to_parquet(tmp_path / "h.parquet")
    with zipfile.ZipFile(tmp_path / "h.zip", "w") as archive:
        archive.writestr("h.csv", PLAIN)
    for suffix in ("xlsx", "xls", "parquet", "zip"):
        assert_is(read_history(tmp_path / f"h.{suffix}"))
    assert_is(read_history(tmp_path / "h.xlsx", sheet="double"), values=2 * CLOSE)


RETURNS = CLOSE[1:] / CLOSE[:-1] - 1


@pytest.mark.parametrize(
    ("values", "cells"),
    [
        ("returns", RETURNS),
        ("returns", [f"{100 * r}%" for r in RETURNS]),
        ("percent-returns", [f"{100 * r}%" for r in RETURNS]),
        ("percent-returns", 100 * RETURNS),
        ("log-returns", np.log1p(RETURNS)),
        ("percent-log-returns", 100 * np.log1p(RETURNS)),
        ("gross-returns", 1 + RETURNS),
    ],
)
def test_returns_are_never_guessed_and_compound_to_the_prices(read, values, cells):
    text = "Date,X\n" + lines(lambda d, v: f"{d:%F},{v}", DAYS[1:], cells)
    with pytest.raises(InputError, match="--values"):
        read(text)
    assert_is(read(text, values=values), values=CLOSE / CLOSE[0])


def test_a_missing_monthly_return_is_not_taken_for_zero(read):
    text = "Date,X\n" + lines(
        lambda d, v: f"{d:%Y%m},{v}", MONTHS, [1, -2, -99.99] + [1, -1, 2] * 11
    )
    with pytest.raises(InputError, match="no return between 2019-02-01 and 2019-04-01"):
        read(text, values="percent-returns")
    assert read(text, values="percent-returns", since="2019-04").sizes["date"] == 34


def test_the_range_of_a_quote_is_adjusted_like_its_close(read):
    row = lambda d, v: f"{d:%F},{2 * v},{2.2 * v},{1.8 * v},{2 * v},{v}"  # noqa: E731
    history = read("Date,Open,High,Low,Close,Adj Close\n" + lines(row), bars=True)
    np.testing.assert_allclose(history["high"][:, 0], 1.1 * CLOSE)
    np.testing.assert_array_equal(read_history(history)["low"], history["low"])


ROW = f"2021-01-20,{CLOSE[12]}"


@pytest.mark.parametrize(
    ("new", "words", "rows"),
    [
        ("2021-01-20,#N/A", "missing, the first being 2021-01-20", 59),
        (f"{ROW}\n{ROW}", "1 duplicate row", 60),
        (f"2021-01-20,{CLOSE[12] / 10}", r"suspect jump.*-90\.\d% on 2021-01-20", 60),
    ],
)
def test_blemishes_are_reported(read, new, words, rows):
    with pytest.warns(DistsigWarning, match=words) as caught:
        history = read(PLAIN.replace(ROW, new))
    assert history.sizes["date"] == rows
    assert str(caught[0].message) in history.attrs["notes"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (PLAIN.replace(ROW, "2021-01-20,about 12"), "line 14: 'about 12'.*not a number"),
        (PLAIN.replace(ROW, "2021-01-20,1,234.5"), "line 14: 3 cells"),
        (PLAIN.replace(ROW, "2021-01-20,inf"), "infinite on 2021-01-20"),
        (PLAIN.replace(ROW, "2021-01-20,12%"), "percent sign"),
        (PLAIN.replace(ROW, '2021-01-20,"12'), "line 14.*quotation mark"),
        (PLAIN.replace(ROW, f"{ROW}\n2021-01-20,7"), "line 15.*duplicate of line 14"),
        (PLAIN.replace("2021-01-20", "2021-02-30"), "line 14: '2021-02-30' is not a date"),
        (PLAIN.replace("2021-01-20", "soon"), "line 14: 'soon' is not a date"),
        (PLAIN.replace("2021-01-04", "2021-13-04"), "line 2.*not a date"),
        (PLAIN + "2021-13-01,5\n", "line 62.*not a date"),
        ("Date,X\n01/02/2020,1\n01/03/2020,2\n01/04/2020,3\n", "--date-order day-first"),
        ("Date;X\n2020-01-01;998\n2020-01-02;1.002\n", "--decimal"),
        ('Date,X\n2020-01-01,"1,001"\n2020-01-02,"1,002"\n', "--decimal"),
        ("Date,X,X\n2020-01-01,1,2\n2020-01-02,1,2\n", "two columns named 'X'"),
        ("Date,Close\n", "no rows"),
        ("1.5,2.5\n1.6,2.7\n", "no column of dates"),
        ("<!DOCTYPE html><p>Too many requests", "web page"),
        (gzip.compress(PLAIN.encode())[:-20], "Could not read"),
        ("", "empty"),
    ],
    ids=lambda each: str(each)[-25:],
)
def test_what_cannot_be_read_is_named(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_options_settle_what_the_file_does_not(read):
    history = read(
        "Date;X\n01/02/2020;998\n01/03/2020;1.002\n", date_order="day-first", decimal=","
    )
    assert_is(history, pd.to_datetime(["2020-02-01", "2020-03-01"]), [998, 1002])


def test_files_with_one_column_name_are_named_after_the_files(tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.csv").write_text(PLAIN.replace("Close", "Value"))
    assert read_history([tmp_path / "a.csv", tmp_path / "b.csv"]).asset.values.tolist() == [
        "a",
        "b",
    ]
