"""A history comes back whole however its table is dressed, or a message says what is missing."""

import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from hypothesis import given
from hypothesis import strategies as st

from distsig import DistsigWarning, InputError, read_history

DAYS = pd.bdate_range("2021-01-04", periods=30, name="Date")
TABLE = pd.DataFrame(
    (100 * np.exp(np.random.default_rng(0).normal(0, 0.01, (30, 3)).cumsum(0))).round(2),
    DAYS,
    ["A", "B", "C"],
)
HEADER = ["Date", "A", "B", "C"]
BODY = [[f"{day:%F}", *values] for day, *values in TABLE.itertuples()]
TITLES = [[], ["Index levels"], ["Currency:", "USD"], ["Base date", "1998-12-31"], ["Edition", 3]]
FILLERS = [[], ["", "", "", ""], HEADER, ["Method changed here"], ["Good Friday", *["closed"] * 3]]
FOOTERS = [
    [],
    ["", "", "", ""],
    ["Source: a bank"],
    ["Average", 1, 2, 3],
    ["Note 1", "Provisional"],
]


def save(rows, path):
    if path.suffix == ".csv":
        path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    elif path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(path)
    else:
        book = xlwt.Workbook()
        sheet = book.add_sheet("Data")
        for i, row in enumerate(rows):
            for j, cell in enumerate(row):
                sheet.write(i, j, cell)
        book.save(path)
    return path


def frame_of(history):
    return history.to_pandas().rename_axis(index=None, columns=None)


def assert_whole(history, table=TABLE):
    assert history["asset"].values.tolist() == list(table)
    np.testing.assert_array_equal(history["date"], table.index)
    np.testing.assert_array_equal(history, table)


@st.composite
def dressed(draw):
    """The table's rows in any order, among titles, blanks, repeated headers and footers."""
    rows = list(draw(st.permutations(BODY)))
    for filler in draw(st.lists(st.sampled_from(FILLERS), max_size=4)):
        rows.insert(draw(st.integers(1, len(rows))), filler)
    above = draw(st.lists(st.sampled_from(TITLES), max_size=4))
    above += draw(st.sampled_from([[], [["Base Date", "Base Value"], ["1998-12-31", 100]]]))
    below = draw(st.lists(st.sampled_from(FOOTERS), max_size=3))
    return [*above, [], HEADER], rows, below + [[""] * 4] * draw(st.sampled_from([0, 400]))


@given(dressed(), st.sampled_from(["h.csv", "h.csv", "h.xlsx", "h.xls"]))
def test_a_dressed_table_comes_back_whole(tmp_path, parts, name):
    assert_whole(read_history(save([row for part in parts for row in part], tmp_path / name)))


@given(
    dressed(),
    st.lists(st.tuples(st.sampled_from([0, 0, 1, 15, 28, 29, 29]), st.integers(0, 3)), min_size=1),
    st.sampled_from(["", "#REF!", "#N/A", "see note", "n.v."]),
    st.booleans(),
)
def test_no_value_is_lost_without_a_message(tmp_path, parts, cells, blot, ragged):
    above, rows, below = parts
    data = [row for row in rows if row in BODY]
    spoilt = {id(row): list(row) for row in data}
    for i, j in cells:
        spoilt[id(data[i])][j] = blot
    path = save([*above, *(spoilt.get(id(row), row) for row in rows), *below], tmp_path / "h.csv")
    with warnings.catch_warnings(record=True, action="always") as said:
        try:
            history = read_history(path, ragged=ragged)
        except InputError:
            return
    found = frame_of(history).stack().dropna()
    np.testing.assert_array_equal(found, TABLE.stack()[found.index])
    written = sum(isinstance(cell, float) for row in spoilt.values() for cell in row)
    # The released join may drop a quiet date or two at the ends, with a note.
    joined = any(note.startswith("Joined") for note in history.attrs["notes"])
    assert len(found) == written or said or joined


@given(st.permutations(HEADER), st.lists(st.integers(0, 89), max_size=12), st.booleans())
def test_a_frame_reads_as_its_file(tmp_path, order, holes, ragged):
    table = TABLE.mask(np.isin(np.arange(90).reshape(30, 3), holes))
    table.reset_index()[order].to_csv(path := tmp_path / "h.csv", index=False)
    sources = path, pd.read_csv(path), table[[name for name in order if name != "Date"]]
    with warnings.catch_warnings(action="ignore"):
        first, *others = (read_history(each, ragged=ragged) for each in sources)
    cautions = [text.replace(str(path), "the history") for text in first.attrs["cautions"]]
    for other in others:
        assert other.equals(first)
        assert other.attrs["cautions"] == cautions
    expected = table.dropna(how="all" if ragged else "any")
    assert_whole(first.sel(asset=list(table)), expected)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([HEADER, *BODY, ["", 1.5, 2.5, 3.5]], "line 32, with numbers but no date"),
        ([HEADER, *BODY, ["Latest", 1.5, 2.5, 3.5]], "line 32, with numbers but no date"),
        (
            [HEADER, *BODY, ["2021-02-15", "#REF!", "#REF!", ""]],
            "'A', 'B' ends? in a failed formula",
        ),
        ([HEADER, ["Start", 99.5, 98.5, 101.5], *BODY], "line 2, with numbers but no date"),
        ([HEADER, *BODY[:20], ["", "C", "B", "A"], *BODY[20:]], "Another table .* line 21"),
        (
            [HEADER, *([*row[:3], "n.v."] for row in BODY[:20]), *BODY[20:]],
            "'C', which has numbers but more text",
        ),
        (
            [["Date", "Ticker", "x"], *([r[0], "AB"[i > 9], r[1]] for i, r in enumerate(BODY))],
            "several names",
        ),
    ],
)
def test_what_is_left_out_is_a_caution(tmp_path, rows, words):
    with pytest.warns(DistsigWarning, match=words):
        history = read_history(save(rows, tmp_path / "h.csv"))
    assert len(history.attrs["cautions"]) == 1


def test_a_mistyped_date_along_a_row_is_refused(tmp_path):
    rows = [list(column) for column in zip(HEADER, *BODY, strict=True)]
    rows[0][9] = "2021-0114"
    with pytest.raises(InputError, match="'2021-0114' is not a date"):
        read_history(save(rows, tmp_path / "h.csv"))


def workbook(path, **sheets):
    with pd.ExcelWriter(path) as book:
        for name, table in sheets.items():
            table.to_excel(book, sheet_name=name)
    return path


def test_sheets_are_named_put_side_by_side_or_put_together(tmp_path, distsig_cli):
    path = workbook(tmp_path / "h.xlsx", Stocks=TABLE[["A"]], Bonds=TABLE[["B", "C"]])
    assert "not 'Bonds' (--sheet)" in read_history(path).attrs["notes"][0]
    assert_whole(read_history(path, sheet=["Stocks", "Bonds"]))
    path = workbook(tmp_path / "h.xlsx", First=TABLE[:16], Second=TABLE[15:])
    with pytest.warns(DistsigWarning, match="other dates in 'Second'"):
        read_history(path)
    assert_whole(read_history(path, sheet=["First", "Second"]))
    quotes = TABLE.set_axis(["Open", "Close", "Volume"], axis=1)
    path = workbook(tmp_path / "B.xlsx", **{"Jan 2021": quotes[:20], "Feb 2021": quotes[20:]})
    assert_whole(read_history(path, sheet=["Jan 2021", "Feb 2021"]), TABLE[["B"]])
    path = workbook(tmp_path / "h.xlsx", **{"7203": quotes, "6758": quotes})
    assert read_history(path, sheet=["7203", "6758"]).shape == (30, 2)


def test_cash_beside_other_assets_is_no_code():
    table = TABLE.set_axis(["Value", "bond", "cash"], axis=1).assign(cash=1.0)
    assert_whole(read_history(table), table)


@pytest.mark.parametrize(
    "cover",
    [
        pd.DataFrame({"": [1, 2]}, ["Curves", "Version"]),
        pd.DataFrame({"Release": [1.0, 1.1, 2.0]}, pd.to_datetime(["2019", "2020", "2021"])),
        pd.DataFrame(np.arange(40.0).reshape(10, 4) / 7, list("abcdefghij")),
    ],
)
def test_a_cover_sheet_is_passed_over(tmp_path, cover):
    assert_whole(read_history(workbook(tmp_path / "h.xlsx", Cover=cover, Data=TABLE)))


def test_a_fault_in_a_sheet_is_not_passed_over(tmp_path):
    faulty = TABLE.set_axis([*DAYS.strftime("%F")[:-1], "2021-13-01"])
    with pytest.raises(InputError, match=r"not a date.*also has 'Old' \(--sheet\)"):
        read_history(workbook(tmp_path / "h.xlsx", New=faulty, Old=TABLE))


@pytest.mark.parametrize(
    ("headers", "names"),
    [
        ([["", "X", "Y", "Z"], ["Date", "EUR", "EUR", "USD"]], ["X EUR", "Y EUR", "Z USD"]),
        ([["", "X", "Y", "Z"], ["Date", "EUR", "GBP", "USD"]], ["X EUR", "Y GBP", "Z USD"]),
        ([["Date", "P", "", "Q"], ["", "a", "b", "a"]], ["P a", "P b", "Q a"]),
        ([["", "P", "P", "Q"], ["Date", "a", "b", "a"]], ["P a", "P b", "Q a"]),
        ([["", "Closing levels", "", ""], ["Date", "a", "b", "c"]], ["a", "b", "c"]),
    ],
)
def test_stacked_headers_name_every_column(tmp_path, headers, names):
    history = read_history(save([*headers, *BODY], tmp_path / "h.csv"))
    assert_whole(history, TABLE.set_axis(names, axis=1))


def test_merged_cells_reach_only_as_far_as_the_workbook_says(tmp_path):
    rows = [["Date", "Stocks", "", "Bonds", "", "Gold"], ["", "Home", "Far", "Short", "Long", ""]]
    book = openpyxl.load_workbook(save(rows + [r + r[1:3] for r in BODY], tmp_path / "h.xlsx"))
    for cells in ("A1:A2", "B1:C1", "D1:E1", "F1:F2"):
        book.active.merge_cells(cells)
    book.save(tmp_path / "h.xlsx")
    names = ["Stocks Home", "Stocks Far", "Bonds Short", "Bonds Long", "Gold"]
    assert read_history(tmp_path / "h.xlsx")["asset"].values.tolist() == names
    np.testing.assert_array_equal(read_history(tmp_path / "h.xlsx", column="Far")[:, 0], TABLE["B"])


@pytest.mark.parametrize("ticker_first", [False, True])
def test_a_frame_of_fields_and_tickers_gives_the_closes(ticker_first):
    frame = pd.concat({"Open": 2 * TABLE, "Close": TABLE, "Volume": 1e4 * TABLE}, axis=1)
    assert_whole(read_history(frame.swaplevel(axis=1) if ticker_first else frame))
    assert_whole(read_history(frame.xs("B", axis=1, level=1, drop_level=False)), TABLE[["B"]])
    np.testing.assert_array_equal(read_history(frame, column=[("Open", "A")])[:, 0], 2 * TABLE["A"])


@pytest.mark.parametrize("corner", ["Date", ""])
def test_months_typed_as_decimals_in_an_old_workbook(tmp_path, corner):
    months = pd.date_range("1871-01", periods=30, freq="MS")
    rows = [[float(f"{month:%Y.%m}"), *row[1:]] for month, row in zip(months, BODY, strict=True)]
    top = [["Prices since", 1871], [2023], [], [corner, "A", "B", "C"]]
    path = save([*top, *rows, ["", "The last month is an estimate"]], tmp_path / "h.xls")
    assert_whole(read_history(path), TABLE.set_axis(months))


def test_day_numbers_that_count_from_1904(tmp_path):
    days = (DAYS - pd.Timestamp("1904-01-01")).days
    rows = [HEADER, *([day, *row[1:]] for day, row in zip(days, BODY, strict=True))]
    book = openpyxl.load_workbook(save(rows, tmp_path / "h.xlsx"))
    book.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904
    book.save(tmp_path / "h.xlsx")
    assert_whole(read_history(tmp_path / "h.xlsx"))
    with pytest.warns(DistsigWarning, match="from 1904"):
        assert_whole(read_history(save(rows, tmp_path / "h.csv")))


def test_a_remark_under_the_first_row_is_no_header(tmp_path):
    rows = [HEADER[:2], BODY[0][:2], ["", "provisional"], *(row[:2] for row in BODY[1:])]
    assert_whole(read_history(save(rows, tmp_path / "h.csv")), TABLE[["A"]])


@pytest.mark.parametrize("names", [["AAPL", "LOW", "NAV"], ["data", "model", "x"]])
def test_names_that_happen_to_be_words_of_headers(names):
    table = TABLE.set_axis(names, axis=1)
    assert_whole(read_history(table), table)
    assert_whole(read_history(table.reset_index().rename_axis("row")), table)


def test_a_price_beside_quotes_is_not_left_out_in_silence():
    table = TABLE.set_axis(["Close", "Volume", "Gold"], axis=1)
    with pytest.warns(DistsigWarning, match="'Gold', beside the quotes"):
        read_history(table)
    assert_whole(read_history(table, column=["Close", "Gold"]), table[["Close", "Gold"]])


def test_a_hole_that_is_made_in_a_history_is_reported():
    history = read_history(TABLE)
    history[10, 0] = np.nan
    with pytest.warns(DistsigWarning, match="'A' is missing"):
        read_history(history, ragged=True)
