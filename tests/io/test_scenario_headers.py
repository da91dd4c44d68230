"""Scenario tables under stacked headers and in workbooks of several sheets, and their units."""

import dask.array as da
import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
import xlwt
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import distsig
from distsig import DistsigWarning, InputError, open_scenarios
from distsig.io.recognise import holds_scenarios
from distsig.io.scenario_files import stream
from distsig.io.tables.sheet import Spelling
from tests.io.test_scenario_accounting import save

PATHS, POINTS = 8, 13
MOVES = np.random.default_rng(5).normal(0.005, 0.04, (PATHS, POINTS - 1, 4))
SUMS = np.pad(MOVES.cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
CUBE = (100 * np.exp(SUMS)).round(4)
YIELDS = (np.array([1.0, 2.25, 3.0, 3.5]) + SUMS).round(4)
JOINED = ["Equity Home", "Equity Abroad", "Bonds Home", "Bonds Long"]


def long(values):
    return [[i + 1, t, *values[i, t].tolist()] for i in range(PATHS) for t in range(POINTS)]


def wide(asset=0, values=CUBE):
    rows = [[i + 1, *values[i, :, asset].tolist()] for i in range(PATHS)]
    return [["Trial", *(f"Month {t}" for t in range(POINTS))], *rows]


def workbook(file, merged=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    for cells in merged:
        sheet.merge_cells(cells)
    book.save(file)
    return file


def assert_is(cube, values, assets=None, kind="price"):
    np.testing.assert_allclose(cube, values, rtol=1e-12, atol=1e-15)
    assert assets is None or cube.asset.values.tolist() == assets
    assert set(cube.kind.values) == {kind}


KEYS, NONE = ["Trial", "Month"], ["", ""]
GROUPS, PARTS = ["Equity", "", "Bonds", ""], ["Home", "Abroad", "Home", "Long"]
FUNDS = ["Alder", "Birch", "Cedar", "Damson"]
STACKS = {
    "groups above": ([NONE + GROUPS, KEYS + PARTS], JOINED),
    "parts below": ([KEYS + GROUPS, NONE + PARTS], JOINED),
    "keys between": ([["A set"], NONE + GROUPS, NONE + PARTS, KEYS], JOINED),
    "currencies by the keys": ([NONE + FUNDS, [*KEYS, "EUR", "EUR", "USD", "GBP"]], FUNDS),
    "distinct currencies": ([NONE + FUNDS, [*KEYS, "EUR", "CHF", "USD", "GBP"]], FUNDS),
    "currencies below": ([KEYS + FUNDS, [*NONE, "EUR", "EUR", "USD", "GBP"]], FUNDS),
    "names that need no groups": ([NONE + GROUPS, KEYS + FUNDS], FUNDS),
}


@pytest.mark.parametrize("form", ["csv", "xls"])
@pytest.mark.parametrize("stack", STACKS)
def test_a_long_table_under_a_stacked_header(tmp_path, stack, form):
    header, names = STACKS[stack]
    rows = [["Economic scenarios"], [], *header, *long(CUBE), [], ["Source: a vendor"]]
    assert_is(open_scenarios(save(tmp_path, form, rows)), CUBE, names)


def test_merged_cells_reach_across_and_down(tmp_path):
    header = [[*KEYS, "Equity", None, "Gold", "Cash"], [None, None, "Home", "Abroad"]]
    merged = ("A1:A2", "B1:B2", "C1:D1", "E1:E2", "F1:F2")
    file = workbook(tmp_path / "s.xlsx", merged, data=header + long(CUBE))
    assert_is(open_scenarios(file), CUBE, ["Equity Home", "Equity Abroad", "Gold", "Cash"])


SERIES = pd.Series(
    CUBE[:, :, :2].ravel(),
    pd.MultiIndex.from_product(
        [range(1, PATHS + 1), range(POINTS), ["Equity", "Bonds"]], names=["path", "month", "asset"]
    ),
)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize(
    "levels", [["asset", "month"], ["month", "asset"], ["asset", "path"], ["path", "asset"]]
)
def test_assets_side_by_side_in_a_matrix(tmp_path, levels, suffix):
    frame, file = SERIES.unstack(levels).sort_index(axis=1), tmp_path / f"s.{suffix}"
    frame.to_csv(file) if suffix == "csv" else frame.to_excel(file, engine="openpyxl")
    assert_is(open_scenarios(file, step="1mo").sel(asset=["Equity", "Bonds"]), CUBE[:, :, :2])


@pytest.mark.parametrize(("across", "label"), [("path", "{}_sim_{}"), ("month", "{} month {}")])
def test_assets_in_the_labels_of_a_matrix(tmp_path, across, label):
    frame = SERIES.unstack(["asset", across])
    frame.set_axis([label.format(*each) for each in frame], axis=1).to_csv(tmp_path / "s.csv")
    assert_is(open_scenarios(tmp_path / "s.csv").sel(asset=["Equity", "Bonds"]), CUBE[:, :, :2])


def test_paths_that_repeat_in_a_header_are_refused(tmp_path):
    SERIES.unstack(["asset", "path"]).droplevel(0, axis=1).to_csv(tmp_path / "s.csv")
    with pytest.raises(InputError, match="more than one column for the path '1'"):
        open_scenarios(tmp_path / "s.csv")


def test_a_second_row_of_times_is_no_path(tmp_path):
    rows = [[f"Path {row[0]}", *row[1:]] for row in wide()[1:]]
    header = [["Step", *range(POINTS)], ["Time", *(np.arange(POINTS) / 12).tolist()]]
    assert_is(open_scenarios(save(tmp_path, "csv", header + rows), step="1mo"), CUBE[:, :, :1])


COVER = [["About these scenarios"], ["Paths", PATHS], ["Steps", 12], ["Issued", "2025-01-31"]]


def test_a_cover_is_passed_over_and_named(tmp_path):
    cube = open_scenarios(workbook(tmp_path / "s.xlsx", info=COVER, data=wide()))
    assert_is(cube, CUBE[:, :, :1], ["s"])
    assert any("Took the sheet 'data', not 'info'" in note for note in cube.attrs["notes"])


def test_a_history_after_a_cover_is_no_scenario_set(tmp_path):
    dates = pd.bdate_range("2024-01-01", periods=POINTS)
    rows = [["years:", 0.5, 1, 2, 5], *([d, *YIELDS[0, t].tolist()] for t, d in enumerate(dates))]
    file = workbook(tmp_path / "s.xlsx", info=COVER[:3], curve=rows)
    assert not holds_scenarios(str(file), Spelling())
    assert holds_scenarios(str(workbook(file, info=COVER, data=wide())), Spelling())


def test_an_old_workbook_with_a_cover_a_title_and_notes(tmp_path):
    book = xlwt.Workbook()
    for name, rows in {"info": COVER, "data": [["Title"], [], *wide(), [], ["Notes:"]]}.items():
        sheet = book.add_sheet(name)
        for i, row in enumerate(rows):
            for j, cell in enumerate(row):
                sheet.write(i, j, cell)
    book.save(tmp_path / "s.xls")
    assert_is(open_scenarios(tmp_path / "s.xls"), CUBE[:, :, :1])


def test_each_sheet_is_read_as_a_file_of_its_own(tmp_path):
    bonds = [wide(1)[0], *wide(1)[:0:-1]]
    file = workbook(tmp_path / "s.xlsx", info=COVER, Equity=wide(0), Bonds=bonds)
    with pytest.warns(DistsigWarning, match="Did not read 'Bonds'.*--sheet"):
        assert_is(open_scenarios(file), CUBE[:, :, :1])
    assert_is(open_scenarios(file, sheet=["bonds"]), CUBE[:, :, 1:2], ["s"])
    both = open_scenarios(file, sheet=("Equity", "Bonds"))
    assert_is(both, CUBE[:, :, :2], ["Equity", "Bonds"])
    assert any("not 'info'" in note for note in both.attrs["notes"])
    with pytest.raises(InputError, match="more than once"):
        open_scenarios(file, sheet=["Bonds", "bonds"])


def test_sheets_whose_assets_have_the_same_names(tmp_path):
    header = [[*KEYS, "Equity", "Bonds"]]
    sheets = {"EUR": header + long(CUBE[:, :, :2]), "USD": header + long(CUBE[:, :, 2:])}
    cube = open_scenarios(workbook(tmp_path / "s.xlsx", **sheets), sheet=list(sheets))
    assert_is(cube, CUBE, ["EUR Equity", "EUR Bonds", "USD Equity", "USD Bonds"])


def test_a_few_more_paths_on_another_sheet_are_not_lost_in_silence(tmp_path):
    header, *rows = wide()
    file = workbook(tmp_path / "s.xlsx", one=[header, *rows[:7]], two=[header, *rows[7:]])
    with pytest.warns(DistsigWarning, match="Did not read 'two'"):
        open_scenarios(file)


TENORS = ["1Y", "2Y", "5Y", "10Y"]


def curve(tmp_path, values=YIELDS, header=([*KEYS, *TENORS],)):
    return save(tmp_path, "csv", [*header, *long(values)])


def test_yields_labelled_by_tenor_are_levels(tmp_path):
    cube = open_scenarios(curve(tmp_path))
    assert_is(cube, YIELDS, TENORS, "level")
    assert sum("for a level" in note for note in cube.attrs["notes"]) == 1
    assert_is(open_scenarios(curve(tmp_path), column="1Y"), YIELDS[:, :, :1], kind="level")


def test_a_row_of_units_tells_rates(tmp_path):
    file = curve(tmp_path, header=(KEYS + FUNDS, NONE + ["% p.a."] * 4))
    assert_is(open_scenarios(file), YIELDS, FUNDS, "level")


def test_a_file_for_each_tenor(tmp_path):
    for i, tenor in enumerate(TENORS):
        np.savetxt(tmp_path / f"{tenor}.csv", YIELDS[:, :, i], delimiter=",")
    assert_is(open_scenarios(tmp_path, step="1mo").sel(asset=TENORS), YIELDS, kind="level")


@pytest.mark.parametrize("start", [1, 100])
def test_indices_labelled_by_tenor_stay_prices(tmp_path, start):
    values = CUBE / (100 / start)
    assert_is(open_scenarios(curve(tmp_path, values)), values, TENORS)


def test_the_prices_of_zero_coupon_bonds_stay_prices(tmp_path):
    values = np.exp(-YIELDS / 100 * [1, 2, 5, 10])
    assert_is(open_scenarios(curve(tmp_path, values)), values, TENORS)


def test_one_caution_covers_all_the_assets_that_share_it(tmp_path):
    with pytest.warns(DistsigWarning, match="'Alder', 'Birch', 'Cedar', 'Damson' for a") as caught:
        open_scenarios(curve(tmp_path, YIELDS / 100, [KEYS + FUNDS]))
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("unit", "size"), [("fractions", 1), ("percent", 100), ("basis-points", 1e4)]
)
def test_a_stated_unit_gives_fractions(tmp_path, unit, size):
    file = curve(tmp_path, YIELDS * (size / 100), [KEYS + FUNDS])
    assert_is(open_scenarios(file, unit=unit), YIELDS / 100, FUNDS, "level")


def test_a_unit_by_name_and_an_initial_value_in_it(tmp_path):
    both = np.dstack([CUBE[:, :, 0], YIELDS[:, :, 1]])
    rows = [[*KEYS, "Equity", "Cash"], *(row for row in long(both) if row[1])]
    cube = open_scenarios(
        save(tmp_path, "csv", rows), unit={"Cash": "percent"}, initial={"Cash": 2.25, "Equity": 100}
    )
    np.testing.assert_allclose(cube, both / [1, 100], rtol=1e-14)
    assert cube.kind.values.tolist() == ["price", "level"]
    with pytest.raises(InputError, match="percent"):
        open_scenarios(tmp_path / "set.csv", unit="percents")


def test_cells_with_a_percent_sign_are_not_divided_twice(tmp_path):
    rows = [[*KEYS, "Cash"], *([i, t, f"{y}%"] for i, t, _, y, *_ in long(YIELDS) if t)]
    file = save(tmp_path, "csv", rows)
    cube = open_scenarios(file, unit="percent", initial=2.25)
    assert_is(cube, YIELDS[:, :, 1:2] / 100, kind="level")
    with pytest.raises(InputError, match="is in percent"):
        open_scenarios(file, unit="basis-points")


def test_returns_in_a_unit_grow_from_a_price(tmp_path):
    np.save(tmp_path / "s.npy", 1e4 * MOVES)
    options = {"values": "log-returns", "unit": "basis-points", "initial": 50, "paths_in": "rows"}
    assert_is(open_scenarios(tmp_path / "s.npy", step="1mo", **options), 50 * np.exp(SUMS))


def test_a_unit_is_applied_lazily_to_stores_and_large_files(tmp_path, monkeypatch):
    monkeypatch.setattr(stream, "PIECE_BYTES", 2000)
    stored = distsig.as_scenarios(YIELDS, step="1mo", assets=TENORS, kind="level")
    distsig.save_scenarios(stored, tmp_path / "s.zarr")
    for source in (tmp_path / "s.zarr", curve(tmp_path)):
        cube = open_scenarios(source, unit="percent")
        assert isinstance(cube.data, da.Array)
        assert_is(cube, YIELDS / 100, TENORS, "level")


@pytest.mark.parametrize("values", ["changes", "pnl"])
@pytest.mark.parametrize("at_zero", [None, 0.0, ""])
def test_changes_are_summed_into_a_level(tmp_path, values, at_zero):
    rows = long(np.pad(MOVES, ((0, 0), (1, 0), (0, 0))))
    rows = [r if r[1] else [*r[:2], *[at_zero] * 4] for r in rows if r[1] or at_zero is not None]
    file = save(tmp_path, "csv", [KEYS + FUNDS, *rows])
    assert_is(open_scenarios(file, values=values), SUMS, FUNDS, "level")
    cube = open_scenarios(file, values=values, initial=300, unit="basis-points")
    assert_is(cube, (300 + SUMS) / 1e4, FUNDS, "level")
    with pytest.raises(InputError, match="cannot be a price"):
        open_scenarios(file, values=values, kind="price")


def test_a_profit_that_is_summed_already_is_queried(tmp_path):
    with pytest.warns(DistsigWarning, match="summed already"):
        open_scenarios(curve(tmp_path, SUMS + np.arange(POINTS)[:, None]), values="pnl")


def test_an_array_may_state_its_unit(tmp_path):
    data = xr.Dataset({"cash": (("path", "month"), YIELDS[:, :, 1], {"units": "percent"})})
    data.to_netcdf(tmp_path / "s.nc", engine="scipy")
    assert_is(open_scenarios(tmp_path / "s.nc", step="1mo"), YIELDS[:, :, 1:2], kind="level")


def test_a_unit_for_all_assets_does_not_make_a_rate_of_an_index(tmp_path):
    both = np.dstack([CUBE[:, :, 0], YIELDS[:, :, 1]])
    cube = open_scenarios(curve(tmp_path, both, [[*KEYS, "Equity", "Cash"]]), unit="percent")
    np.testing.assert_allclose(cube, both / 100, rtol=1e-14)
    assert cube.kind.values.tolist() == ["price", "level"]


def test_day_numbers_count_from_1904_if_the_workbook_says_so(tmp_path):
    days = (
        pd.date_range("2025-01-31", periods=POINTS, freq="ME") - pd.Timestamp("1904-01-01")
    ).days
    rows = [[day, *CUBE[:, t, 0].tolist()] for t, day in enumerate(days)]
    book = openpyxl.load_workbook(
        workbook(tmp_path / "s.xlsx", data=[["Date", *range(PATHS)], *rows])
    )
    book.epoch = CALENDAR_MAC_1904
    book.save(tmp_path / "s.xlsx")
    assert (
        "Took the first time, 2025-01-31" in open_scenarios(tmp_path / "s.xlsx").attrs["notes"][-1]
    )


@pytest.mark.parametrize("label", ["5%", 0.995])
@pytest.mark.parametrize("across", [False, True])
def test_percentiles_are_not_taken_for_paths(tmp_path, label, across):
    table = pd.DataFrame(
        CUBE[:, :, 0], pd.Index(range(1, PATHS + 1), dtype=object, name="Scenario")
    )
    table.loc[label] = table.quantile(0.05)
    (table.T.rename_axis("Month") if across else table).to_csv(tmp_path / "s.csv")
    with pytest.raises(InputError, match="among its path numbers"):
        open_scenarios(tmp_path / "s.csv", step="1mo")


def test_keys_that_are_merged_down_a_workbook(tmp_path):
    keys = pd.MultiIndex.from_product([range(1, PATHS + 1), range(POINTS)], names=KEYS)
    pd.DataFrame(CUBE.reshape(-1, 4), keys, FUNDS).to_excel(tmp_path / "s.xlsx")
    assert_is(open_scenarios(tmp_path / "s.xlsx", step="1mo"), CUBE, FUNDS)


def test_a_shock_in_a_files_name_is_no_unit(tmp_path):
    pd.DataFrame(43.7 * CUBE[:, :, 0]).rename_axis("Trial").to_csv(
        file := tmp_path / "up_100bp.csv"
    )
    assert_is(open_scenarios(file, step="1mo"), 43.7 * CUBE[:, :, :1])
