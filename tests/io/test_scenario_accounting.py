"""A known table that is padded, split, spoilt or reordered comes back whole, or is queried."""

import csv
import re
import warnings

import numpy as np
import openpyxl
import pyarrow as pa
import pytest
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st
from pyarrow import parquet

from distsig import DistsigWarning, InputError, RunError, open_scenarios
from distsig.io.scenario_files import pieces, stream

PATHS, POINTS, ASSETS = 9, 7, ["Equity", "Bonds"]
MOVES = np.random.default_rng(3).normal(0.005, 0.04, (PATHS, POINTS - 1, 2))
CUBE = (100 * np.exp(np.pad(MOVES.cumsum(axis=1), ((0, 0), (1, 0), (0, 0))))).round(3)
ONE = CUBE[:, :, 0].tolist()
MONTHS = [f"Month {t}" for t in range(POINTS)]
DATES = [f"2025-{t + 1:02}-01" for t in range(POINTS)]
DOWN = CUBE[:, :, 0].T.tolist()
NAMED = [f"Path {i + 1}" for i in range(PATHS)]

# Each layout has its header, its rows, its number of columns of labels and its number of assets.
LAYOUTS = {
    "bare": (None, ONE, 0, 1),
    "bare, down": (None, DOWN, 0, 1),
    "times only": (list(range(POINTS)), ONE, 0, 1),
    "numbered": (["Scenario", *range(POINTS)], [[i + 1, *row] for i, row in enumerate(ONE)], 1, 1),
    "worded": (["", *MONTHS], [[name, *row] for name, row in zip(NAMED, ONE, strict=True)], 1, 1),
    "down": (["Month", *NAMED], [[t, *row] for t, row in enumerate(DOWN)], 1, 1),
    "dated": (["Date", *NAMED], [[day, *row] for day, row in zip(DATES, DOWN, strict=True)], 1, 1),
    "long": (
        ["Trial", "Month", *ASSETS],
        [[i + 1, t, *CUBE[i, t].tolist()] for i in range(PATHS) for t in range(POINTS)],
        2,
        2,
    ),
    "a row for each asset": (
        ["Asset", "Trial", *MONTHS],
        [[a, i + 1, *CUBE[i, :, j].tolist()] for i in range(PATHS) for j, a in enumerate(ASSETS)],
        2,
        2,
    ),
}
LABELLED = [name for name, layout in LAYOUTS.items() if layout[2]]
FORMS = st.sampled_from(["csv", "streamed", "xlsx", "xls"])


def save(folder, form, rows):
    """Write rows as a spreadsheet would, with text rows all of one length."""
    file, width = folder / f"set.{form}", max(map(len, rows))
    if form == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append([None if cell == "" else cell for cell in row])
        book.save(file)
    elif form == "xls":
        book = xlwt.Workbook()
        sheet = book.add_sheet("data")
        for i, row in enumerate(rows):
            for j, cell in enumerate(row):
                if cell == "#DIV/0!":
                    sheet.row(i).set_cell_error(j, cell)
                elif cell != "":
                    sheet.write(i, j, cell)
        book.save(file)
    elif form == "parquet":
        columns = [[None if c == "" else c for c in each] for each in zip(*rows[1:], strict=True)]
        parquet.write_table(pa.table(columns, [*map(str, rows[0])]), file, row_group_size=5)
    else:
        with file.open("w", newline="") as text:
            csv.writer(text).writerows(row and [*row, *[""] * (width - len(row))] for row in rows)
    return file


def read(folder, form, rows, **options):
    """Return the cube or the refusal, and the cautions."""
    file = save(folder, form, rows)
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DistsigWarning)
        patch.setattr(stream, "_PART_BYTES", 90)
        if form == "streamed":
            patch.setattr(stream, "PIECE_BYTES", 200)
        try:
            found = open_scenarios(file, step="1mo", **options).compute(scheduler="sync")
        except InputError as error:
            found = error
    return found, [str(each.message) for each in caught if each.category is DistsigWarning]


def is_whole(cube, layout):
    if isinstance(cube, InputError):
        return False
    if LAYOUTS[layout][3] == 1:
        return np.array_equal(cube, CUBE[:, :, :1])
    return sorted(cube.asset.values) == sorted(ASSETS) and np.array_equal(
        cube.sel(asset=ASSETS), CUBE
    )


def table(layout, rows=None):
    header, own = LAYOUTS[layout][:2]
    return [list(row) for row in [header] * bool(header) + (own if rows is None else list(rows))]


TITLES = st.lists(st.sampled_from([["Real-world set"], ["Seed", 7], [], [""]]), max_size=3)
FOOTERS = st.lists(st.sampled_from([["Source: a vendor"], ["Seed", 7], [], [""]]), max_size=3)


@settings(max_examples=60)
@given(
    layout=st.sampled_from(list(LAYOUTS)),
    form=FORMS,
    titles=TITLES,
    footers=FOOTERS,
    empty=st.sampled_from([0, 1, 310]),
    margin=st.integers(0, 2),
)
def test_a_padded_table_comes_back_whole(tmp_path, layout, form, titles, footers, empty, margin):
    rows = [*titles, *table(layout), *footers, *[[""]] * empty]
    cube, cautions = read(tmp_path, form, [row and [""] * margin + row for row in rows])
    assert is_whole(cube, layout), cube
    assert not cautions
    said = " ".join(cube.attrs["notes"])
    assert ("titles or remarks" in said) == any(map(any, [*titles, *footers]))


@settings(max_examples=60)
@given(layout=st.sampled_from(LABELLED), form=FORMS, data=st.data())
def test_a_labelled_table_may_be_split_and_reordered(tmp_path, layout, form, data):
    header, rows, labels, _ = LAYOUTS[layout]
    rows = data.draw(st.permutations(rows))
    for _ in range(data.draw(st.integers(0, 3))):
        rows.insert(
            data.draw(st.integers(1, len(rows))), data.draw(st.sampled_from([header, [""]]))
        )
    order = [*range(labels), *data.draw(st.permutations(range(labels, len(header))))]
    if header[0] and data.draw(st.booleans()):
        order = data.draw(st.permutations(order))
    moved = [[row[i] for i in order] if any(row) else row for row in table(layout, rows)]
    cube, cautions = read(tmp_path, form, moved)
    assert is_whole(cube, layout), cube
    assert not cautions


@settings(max_examples=25)
@given(layout=st.sampled_from(LABELLED), data=st.data())
def test_parquet_may_be_padded_and_reordered(tmp_path, layout, data):
    header, rows, *_ = LAYOUTS[layout]
    rows = data.draw(st.permutations([*rows, *[[""] * len(header)] * data.draw(st.integers(0, 3))]))
    order = data.draw(st.permutations(range(len(header)))) if header[0] else range(len(header))
    moved = [[row[i] for i in order] for row in table(layout, rows)]
    cube, cautions = read(tmp_path, "parquet", moved)
    assert is_whole(cube, layout), cube
    assert not cautions


@settings(max_examples=150)
@given(
    layout=st.sampled_from(list(LAYOUTS)),
    form=FORMS | st.just("parquet"),
    cell=st.sampled_from(["", "#DIV/0!", "NA", "failed", "oops", "=A1*2"]),
    what=st.sampled_from(["cell", "values", "end of row", "row", "column"]),
    data=st.data(),
)
def test_a_spoilt_table_is_never_read_in_silence(tmp_path, layout, form, cell, what, data):
    header, rows, labels, _ = LAYOUTS[layout]
    rows, width = [list(row) for row in rows], len(rows[0])
    if form == "parquet":
        header, cell = header or list(range(width)), ""
    start = data.draw(
        st.sampled_from([0, len(rows) - 2, len(rows) - 1]) | st.integers(0, POINTS - 1)
    )
    column = data.draw(st.integers(labels, width - 1))
    spoilt = rows if what == "column" else rows[start : start + data.draw(st.integers(1, 2))]
    columns = {
        "values": range(labels, width),
        "end of row": range(column, width),
        "row": range(width),
    }
    for row in spoilt:
        for i in columns.get(what, [column]):
            row[i] = cell
    # What is emptied at the edge of a table, label and all, leaves no trace to be found.
    if not any(rows[0]) or not any(rows[-1]):
        rows = [LAYOUTS[layout][1][0], *rows[1:-1], LAYOUTS[layout][1][-1]]
    # Nor does a column at the edge of a table with no header, if it is empty or passes for labels.
    if not header and what == "column" and column in (0, width - 1):
        for row, sound in list(zip(rows, LAYOUTS[layout][1], strict=True))[1:]:
            row[column] = sound[column]
    # And one word in every row of a long table may be a name, such as that of the currency.
    if layout == "long" and what == "column" and cell in ("oops", "=A1*2"):
        for row in rows:
            row[column] = "failed"
    found, cautions = read(tmp_path, form, [header] * bool(header) + rows)
    assert isinstance(found, InputError) or cautions or is_whole(found, layout)
    if isinstance(found, InputError):
        assert re.search(r"--\w|[Nn]o option", str(found))


@pytest.mark.parametrize("form", ["csv", "streamed", "xlsx", "xls"])
@pytest.mark.parametrize("layout", ["times only", "worded"])
def test_the_rows_with_errors_are_named(tmp_path, form, layout):
    rows, labels = table(layout), LAYOUTS[layout][2]
    for index in (1, 4, 8, 9):
        rows[index][labels:] = ["#DIV/0!"] * POINTS
    error, _ = read(tmp_path, form, rows)
    assert re.search(r"(rows|lines) 2, 5, 9 and 10; the first has the error #DIV/0!", str(error))


def test_formulas_that_were_never_calculated_are_named(tmp_path):
    rows = table("times only")
    rows[-1] = ["=A2"] * POINTS
    error, _ = read(tmp_path, "xlsx", rows)
    assert re.search("row 10.*never calculated.*save it", str(error))


def test_a_gap_in_a_late_block_is_refused_on_opening(tmp_path, monkeypatch):
    monkeypatch.setattr("distsig.io.scenario_files.assemble.block_paths", lambda *a, **k: 2)
    rows = table("numbered")
    rows[8][3] = ""
    error, _ = read(tmp_path, "streamed", rows)
    assert re.search("path 7 .*missing in line 9", str(error))


@pytest.mark.parametrize("form", ["csv", "streamed", "xlsx"])
def test_totals_are_left_out_wherever_they_stand(tmp_path, form):
    rows = table("worded")
    for index, name in ((1, "Mean"), (5, "Median"), (12, "Std Dev")):
        rows.insert(index, [name, *[1.5] * POINTS])
    cube, cautions = read(tmp_path, form, rows)
    assert is_whole(cube, "worded")
    assert not cautions
    assert any("s 2, 6 and 13, from 'Mean' on: totals" in note for note in cube.attrs["notes"])


@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_an_asset_may_be_called_total(tmp_path, form):
    header, *rows = table("a row for each asset")
    rows = sorted(([row[0].replace("Equity", "Total"), *row[1:]] for row in rows), reverse=True)
    cube, _ = read(tmp_path, form, [header, *rows])
    np.testing.assert_array_equal(cube.sel(asset=["Total", "Bonds"]), CUBE)


@pytest.mark.parametrize("form", ["csv", "streamed", "xlsx"])
def test_a_second_table_is_not_taken_for_more_paths(tmp_path, form):
    error, _ = read(tmp_path, form, [["Equity"], *ONE, [], ["Bonds"], *CUBE[:, :, 1].tolist()])
    assert re.search("(line|row) 12: 'Bonds' stands between", str(error))


@pytest.mark.parametrize("form", ["csv", "streamed", "xlsx"])
def test_files_that_were_joined_with_their_columns_in_another_order_are_refused(tmp_path, form):
    rows = table("long")
    rows.insert(1 + 5 * POINTS, ["Trial", "Month", "Bonds", "Equity"])
    error, _ = read(tmp_path, form, rows)
    assert "neither one of them nor the header again" in str(error)


@pytest.mark.parametrize(
    ("label", "words"), [("P95", "Took 'P95' for paths"), ("Base", "Took 'Base' for paths")]
)
def test_a_row_that_is_labelled_unlike_the_paths_is_queried(tmp_path, label, words):
    _, cautions = read(tmp_path, "csv", [*table("worded"), [label, *ONE[0]]])
    assert [words in caution for caution in cautions] == [True]


def test_a_number_in_a_column_that_began_empty_is_refused(tmp_path):
    rows = [[1 + i // 7, i % 7, "", 100 + i % 7] for i in range(280)]
    rows[250][2] = 5
    error, _ = read(tmp_path, "csv", [["Trial", "Month", "", "Equity"], *rows])
    assert "line 252: column 3 has a value" in str(error)


def test_remarks_beside_the_table_are_noted(tmp_path):
    rows = table("numbered")
    rows[3] += ["", "checked"]
    cube, _ = read(tmp_path, "xlsx", rows)
    assert is_whole(cube, "numbered")
    assert any("beside the values in row 4" in note for note in cube.attrs["notes"])


def test_a_parser_that_loses_a_row_is_found_out(tmp_path, monkeypatch):
    parse = pieces.from_arrow
    monkeypatch.setattr(pieces, "from_arrow", lambda table, *rest: parse(table[1:], *rest))
    with pytest.raises(RunError, match="does not add up"):
        open_scenarios(save(tmp_path, "csv", ONE), step="1mo")
