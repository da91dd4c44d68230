"""Made-up scenario sets whose labels are easy to mistake."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from distsig import DistsigWarning, InputError, open_scenarios
from distsig.io.recognise import holds_scenarios
from distsig.io.tables.sheet import Spelling

MOVES = np.random.default_rng(0).normal(0.005, 0.04, (12, 24, 2))
CUBE = np.exp(np.pad(MOVES.cumsum(axis=1), ((0, 0), (1, 0), (0, 0))))
ONE = pd.DataFrame(CUBE[:, :, 0])
STEPS = np.arange(25)
DATES = pd.date_range("2024-12-31", periods=25, freq="ME")


@pytest.fixture
def read(tmp_path):
    def saved(text, **options):
        (tmp_path / "s.csv").write_text(text)
        return open_scenarios(tmp_path / "s.csv", **options)

    return saved


def assert_is(cube, values=CUBE[:, :, :1], step=1 / 12):
    np.testing.assert_allclose(cube, values, rtol=1e-13)
    np.testing.assert_allclose(cube.time, step * STEPS)


def long(times, path="Trial", name="Equity"):
    columns = {path: np.arange(12).repeat(25)} | {k: np.tile(v, 12) for k, v in times.items()}
    return pd.DataFrame(columns | {name: CUBE[:, :, 0].ravel()}).to_csv(index=False)


MONTHLY = {
    "steps and times": long({"Timestep": STEPS, "Time": STEPS / 12}),
    "years and months": long({"Year": (STEPS + 11) // 12, "Month": STEPS}),
    "a valuation date": long({"Date": ["2024-12-31"] * 25, "Month": STEPS}),
    "calendar days": long({"Days": (DATES - DATES[0]).days}),
    "months of 30 days": ONE.set_axis([f"Day {30 * i}" for i in STEPS], axis=1).to_csv(),
    "trading days": long({"Days": 21 * STEPS}),
    "indices": long({"month_idx": STEPS}, path="path_index"),
    "values headed like names": long({"Month": STEPS}, name="Fund"),
    "a unit in the corner": ONE.rename_axis("Trial/Month").to_csv(),
    "statistics below": ONE.rename_axis("Trial/Month").to_csv()
    + "".join(f"{name}{',1.5' * 25}\n" for name in ("Mean", "5th percentile", "Std Dev")),
}


@pytest.mark.parametrize("form", MONTHLY)
def test_a_monthly_set(read, form):
    assert_is(read(MONTHLY[form]))


def test_two_digit_years_lie_ahead(read):
    assert_is(read(long({"Date": [f"Dec-{20 + 3 * i}" for i in STEPS]})), step=3)


@pytest.mark.parametrize("table", [ONE.rename_axis("Time"), ONE.T.rename_axis("Scenario")])
def test_a_corner_that_names_the_header(read, table):
    with pytest.warns(DistsigWarning, match="title of the header"):
        assert_is(read(table.to_csv(), step="1mo"))


def test_percentiles_beside_the_paths_are_no_paths(read):
    table = ONE.T.add_prefix("Path ").assign(P5=ONE.min()).rename_axis("Month")
    with pytest.warns(DistsigWarning, match="Left out 'P5'"):
        assert_is(read(table.to_csv()))


def test_prophet_with_a_row_for_each_term(read):
    rows = [["!4", "SIMULATION", "CLASS", "OS_TERM", *DATES.strftime("%Y%m")]]
    rows += [["*", i + 1, "ZCB", j + 1, *CUBE[i, :, j]] for i in range(12) for j in range(2)]
    cube = read("".join(",".join(map(str, row)) + "\n" for row in rows))
    assert cube.asset.values.tolist() == ["ZCB 1", "ZCB 2"]
    assert_is(cube, CUBE)


def test_a_return_at_time_0_is_queried(read):
    table = pd.DataFrame(np.pad(MOVES[:, :, 0], ((0, 0), (1, 0)), constant_values=0.01))
    with pytest.warns(DistsigWarning, match="return 0.01 at time 0"):
        read(table.to_csv(), step="1mo", values="log-returns")


def test_parquet_with_an_index(tmp_path):
    ONE.set_axis(np.arange(12) ** 2).rename(columns=str).to_parquet(tmp_path / "rows.parquet")
    assert_is(open_scenarios(tmp_path / "rows.parquet", step="1mo"))
    ONE.T.set_axis(DATES).rename(columns=str).to_parquet(tmp_path / "columns.parquet")
    assert holds_scenarios(str(tmp_path / "columns.parquet"), Spelling())


def test_a_sheet_of_settings_points_to_the_others(tmp_path):
    with pd.ExcelWriter(tmp_path / "s.xlsx") as book:
        pd.Series({"Paths": 12, "Seed": 7}).to_excel(book, sheet_name="Settings")
        ONE.to_excel(book, sheet_name="Equity")
    with pytest.raises(InputError, match=r"'Equity' \(--sheet\)"):
        open_scenarios(tmp_path / "s.xlsx", step="1mo")


@pytest.mark.parametrize("axes", [(2, 0, 1), (0, 2, 1)])
def test_an_array_with_time_last(tmp_path, axes):
    np.save(tmp_path / "s.npy", CUBE.transpose(axes))
    with pytest.warns(DistsigWarning, match="axis 2 for time"):
        assert_is(open_scenarios(tmp_path / "s.npy", step="1mo"), CUBE)


def test_more_assets_than_paths_are_queried(tmp_path):
    np.save(tmp_path / "s.npy", CUBE.transpose(1, 2, 0))
    with pytest.warns(DistsigWarning, match="2 paths of 12 assets"):
        open_scenarios(tmp_path / "s.npy", step="1mo")


@pytest.mark.parametrize(
    ("dim", "times", "attributes"),
    [
        ("time", STEPS, {"units": "months since 2024-12-31"}),
        ("time", 30 * STEPS, {"units": "days since 2024-01-01", "calendar": "360_day"}),
        ("nstep", STEPS / 12, {"units": "years"}),
    ],
)
def test_times_in_netcdf(tmp_path, dim, times, attributes):
    data = xr.Dataset({"equity": (("nsim", dim), ONE.values), "time": (dim, times, attributes)})
    data.to_netcdf(tmp_path / "s.nc", engine="scipy")
    assert_is(open_scenarios(tmp_path / "s.nc"))
