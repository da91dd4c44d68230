"""Assets, paths and times are known by their labels, in whatever order a file has them."""

import os
import stat
import warnings

import dask
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from pyarrow import parquet

import distsig
from distsig import DistsigWarning, InputError, export_scenarios, open_scenarios
from distsig.io.scenario_files import arrays, stream

MOVES = np.random.default_rng(7).normal(0.005, 0.04, (12, 12, 3))
VALUES = np.exp(np.pad(MOVES.cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))) * [100, 50, 3]
ASSETS, KINDS = ["equity", "bond", "=cash"], ["price", "price", "level"]
CUBE = distsig.as_scenarios(VALUES, step="1mo", assets=ASSETS, kind=KINDS)
SHUFFLE = np.random.default_rng(1).permutation(12)


def edited(folder, layout, edit):
    """Return a Parquet export that pyarrow has edited, which keeps its description."""
    export_scenarios(CUBE, file := folder / "s.parquet", layout=layout, overwrite=True)
    parquet.write_table(edit(parquet.read_table(file)), file)
    return file


@pytest.mark.parametrize("layout", ["long", "wide"])
@pytest.mark.parametrize("column", [0, 1, 3])
@pytest.mark.parametrize("way", ["ascending", "descending"])
def test_a_sorted_export_is_the_same_cube(tmp_path, layout, column, way):
    file = edited(tmp_path, layout, lambda t: t.sort_by([(t.column_names[column], way)]))
    xr.testing.assert_identical(open_scenarios(file), CUBE)


def test_a_filtered_export_keeps_the_names_and_kinds_of_what_is_left(tmp_path):
    file = edited(tmp_path, "wide", lambda t: t.filter(pc.field("asset") != "equity"))
    xr.testing.assert_identical(open_scenarios(file), CUBE[:, :, 1:])
    file = edited(tmp_path, "wide", lambda t: t.filter(pc.field("asset") == "bond"))
    xr.testing.assert_identical(open_scenarios(file), CUBE[:, :, 1:2])
    file = edited(tmp_path, "long", lambda t: t.filter(pc.field("path") != 4))
    cube = open_scenarios(file)
    xr.testing.assert_equal(cube, CUBE.drop_isel(path=3))
    assert "skip 1, first after 3" in cube.attrs["notes"][0]


def test_an_export_that_has_lost_time_0_is_refused(tmp_path):
    file = edited(tmp_path, "long", lambda t: t.filter(pc.field("month") > 0))
    with pytest.raises(InputError, match=r"no time 0.*--initial"):
        open_scenarios(file)
    initial = dict(zip(ASSETS, VALUES[0, 0], strict=True))
    xr.testing.assert_equal(open_scenarios(file, initial=initial), CUBE)


def test_an_asset_that_was_renamed_in_an_export_keeps_its_new_name(tmp_path):
    def rename(table):
        return table.set_column(1, "asset", pc.replace_substring(table["asset"], "equity", "stock"))

    with pytest.warns(DistsigWarning, match="does not know 'stock'"):
        cube = open_scenarios(edited(tmp_path, "wide", rename))
    np.testing.assert_array_equal(cube.sel(asset=["stock", "bond", "=cash"]), VALUES)


@settings(max_examples=40)
@given(
    layout=st.sampled_from(["long", "wide"]),
    suffix=st.sampled_from(["csv", "parquet"]),
    index=st.booleans(),
    seed=st.integers(0, 99),
)
def test_an_export_that_pandas_has_reordered(tmp_path, layout, suffix, index, seed):
    export_scenarios(CUBE, file := tmp_path / f"s.{suffix}", layout=layout, overwrite=True)
    frame = getattr(pd, f"read_{suffix}")(file)
    frame = frame.sample(frac=1, random_state=seed).sample(frac=1, random_state=seed, axis=1)
    getattr(frame, f"to_{suffix}")(file, index=index)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DistsigWarning)
        cube = open_scenarios(file, kind={"=cash": "level"})
    xr.testing.assert_allclose(cube.sel(asset=ASSETS), CUBE, rtol=1e-14)
    assert ["'=cash' for a level" in str(each.message) for each in caught] == [True] * (
        suffix == "csv"
    )


def test_an_export_whose_columns_pyarrow_has_swapped(tmp_path):
    file = edited(tmp_path, "long", lambda table: table.select([0, 1, 3, 2, 4]))
    with pytest.warns(DistsigWarning, match="changed since"):
        np.testing.assert_array_equal(open_scenarios(file).sel(asset=ASSETS), VALUES)


NETCDF_EDITS = {
    "assets sorted": (lambda data: data.sortby("asset"), ASSETS),
    "times reversed": (lambda data: data.isel(time=slice(None, None, -1)), ASSETS),
    "transposed": (lambda data: data.transpose("asset", "time", "path"), ASSETS),
    "kinds dropped": (lambda data: data.sortby("asset").drop_vars("kind"), ASSETS),
    "one selected": (lambda data: data.sel(asset="=cash"), ["=cash"]),
    "a variable each": (
        lambda data: data["scenarios"].to_dataset("asset")[ASSETS[::-1]].assign_attrs(data.attrs),
        ASSETS,
    ),
}


@pytest.mark.parametrize("name", NETCDF_EDITS)
def test_a_netcdf_export_that_xarray_has_edited(tmp_path, name):
    edit, assets = NETCDF_EDITS[name]
    export_scenarios(CUBE, tmp_path / "s.nc")
    edit(xr.load_dataset(tmp_path / "s.nc")).to_netcdf(tmp_path / "t.nc", engine="h5netcdf")
    cube = open_scenarios(tmp_path / "t.nc")
    assert sorted(cube.asset.values) == sorted(assets)
    xr.testing.assert_equal(cube.sel(asset=assets), CUBE.sel(asset=assets))


def foreign():
    labels = {"trial": np.arange(1, 13), "date": pd.date_range("2025-01-31", periods=13, freq="ME")}
    return xr.DataArray(VALUES[:, :, :2], labels | {"fund": ASSETS[:2]}).to_dataset(name="index")


@pytest.mark.filterwarnings("ignore::UserWarning:zarr", "ignore::FutureWarning:zarr")
@pytest.mark.parametrize("name", ["s.nc", "s.zarr"])
def test_another_programs_coordinates_may_be_in_any_order(tmp_path, name):
    data = foreign().isel(trial=SHUFFLE, date=[*SHUFFLE, 12], fund=[1, 0])
    if name == "s.nc":
        data.to_netcdf(tmp_path / name, engine="h5netcdf")
    else:
        data.to_zarr(tmp_path / name)
    cube = open_scenarios(tmp_path / name)
    np.testing.assert_array_equal(cube.sel(asset=ASSETS[:2]), VALUES[:, :, :2])


def test_names_in_a_variable_of_their_own_and_variables_that_are_no_assets(tmp_path):
    data = foreign().drop_vars("fund").assign(fund_name=("fund", ASSETS[:2]))
    data = xr.Dataset({"correlation": (("fund", "other"), np.eye(2)), **data})
    data.to_netcdf(tmp_path / "s.nc", engine="h5netcdf")
    cube = open_scenarios(tmp_path / "s.nc")
    assert cube.asset.values.tolist() == ASSETS[:2]
    assert any("'correlation'" in note for note in cube.attrs["notes"])
    data.assign(curves=data["index"].expand_dims(term=2)).to_netcdf(tmp_path / "t.nc")
    with pytest.warns(DistsigWarning, match="Left out 'curves'.*--column"):
        open_scenarios(tmp_path / "t.nc")


def frame(asset, labels):
    return pd.DataFrame(VALUES[:, :, asset], pd.Index(labels, name="Scenario")).add_prefix("Month ")


LABELS = {
    "numbers": range(1, 13),
    "words": [f"sim_{i}" for i in range(12)],
    "names": [f"{letter}{ord(letter)}x7" for letter in "qwertyuiopas"],
}


@pytest.mark.parametrize("labels", LABELS)
@pytest.mark.parametrize("form", ["rows", "columns", "netcdf", "large netcdf"])
def test_the_files_of_a_set_are_paired_by_their_labels(tmp_path, labels, form, monkeypatch):
    frame(0, LABELS[labels]).to_csv(tmp_path / "a.csv")
    second = frame(1, LABELS[labels]).iloc[SHUFFLE]
    if form.endswith("netcdf"):
        if form == "large netcdf":
            monkeypatch.setattr(arrays, "_SORTED_BYTES", 0)
        coordinates = {"path": list(second.index), "month": range(13)}
        xr.DataArray(second.values, coordinates, name="b").to_netcdf(tmp_path / "b.nc")
    else:
        (second if form == "rows" else second.T.rename_axis("Time")).to_csv(tmp_path / "b.csv")
    np.testing.assert_array_equal(open_scenarios(tmp_path), VALUES[:, :, :2])


@pytest.mark.parametrize("labels", [range(13, 25), [*range(1, 12), 40], list("abcdefghijkl")])
def test_files_of_other_paths_are_refused(tmp_path, labels):
    frame(0, range(1, 13)).to_csv(tmp_path / "a.csv")
    frame(1, labels).to_csv(tmp_path / "b.csv")
    with pytest.raises(InputError, match=r"b\.csv has .*which .*a\.csv lacks"):
        open_scenarios(tmp_path)


def test_paths_may_count_from_0_in_one_file_and_from_1_in_another(tmp_path):
    frame(0, range(1, 13)).to_csv(tmp_path / "a.csv")
    frame(1, range(12)).to_csv(tmp_path / "b.csv")
    np.testing.assert_array_equal(open_scenarios(tmp_path), VALUES[:, :, :2])


def test_unlabelled_paths_beside_shuffled_ones_are_queried(tmp_path):
    frame(0, range(12)).to_csv(tmp_path / "a.csv")
    frame(1, range(12)).to_csv(tmp_path / "b.csv", index=False)
    np.testing.assert_array_equal(open_scenarios(tmp_path), VALUES[:, :, :2])
    frame(0, range(12)).iloc[SHUFFLE].to_csv(tmp_path / "a.csv")
    with pytest.warns(DistsigWarning, match="no labels"):
        open_scenarios(tmp_path)


def test_files_of_other_dates_are_queried(tmp_path):
    for name, start in (("a", "2025-01-31"), ("b", "2025-04-30")):
        dates = pd.date_range(start, periods=13, freq="ME").date
        frame(0, range(12)).set_axis(dates, axis=1).to_csv(tmp_path / f"{name}.csv")
    with pytest.warns(DistsigWarning, match="ends on 2026-04-30 and .* on 2026-01-31"):
        open_scenarios(tmp_path)


def test_a_path_or_an_asset_that_is_titled_like_a_key_is_not_lost_in_silence(tmp_path):
    frame(0, list("abcdefghijkt")).T.rename_axis("Time").to_csv(tmp_path / "s.csv")
    with pytest.warns(DistsigWarning, match="Left out 't'"):
        open_scenarios(tmp_path / "s.csv", paths_in="columns")


def test_columns_that_may_be_assets_are_not_taken_for_paths_in_silence(tmp_path):
    pd.DataFrame(VALUES[:2, :, 0].T, columns=ASSETS[:2]).rename_axis("Month").to_csv(
        tmp_path / "s.csv"
    )
    with pytest.warns(DistsigWarning, match="'equity', 'bond' for paths of one asset"):
        open_scenarios(tmp_path / "s.csv")
    assert open_scenarios(tmp_path / "s.csv", paths_in="columns").shape == (2, 13, 1)


def test_what_a_folder_holds_besides_is_named(tmp_path):
    export_scenarios(CUBE[:, :, :1], tmp_path / "a.csv")
    (tmp_path / "README.txt").write_text("Made in 2025, with 12 paths.")
    (note,) = open_scenarios(tmp_path).attrs["notes"]
    assert "Left out 'README.txt'," in note
    (tmp_path / "more").mkdir()
    frame(1, range(1, 13)).to_csv(tmp_path / "b.txt")
    frame(0, range(1, 13)).to_csv(tmp_path / "more" / "c.csv")
    with pytest.warns(DistsigWarning, match="Did not read 'b.txt', 'more'"):
        open_scenarios(tmp_path)
    cube = open_scenarios([tmp_path, tmp_path / "b.txt", tmp_path / "more"])
    np.testing.assert_array_equal(cube, VALUES[:, :, [0, 1, 0]])


@pytest.mark.skipif(os.name != "posix", reason="Only POSIX has these modes.")
def test_scratch_files_are_open_to_whoever_may_write_in_the_shared_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(stream, "PIECE_BYTES", 500)
    (shared := tmp_path / "shared").mkdir()
    shared.chmod(0o770)
    parquet.write_table(pa.table(frame(0, range(12))), tmp_path / "s.parquet")
    with dask.config.set({"temporary-directory": str(shared)}):
        open_scenarios(tmp_path / "s.parquet")
    (folder,) = shared.iterdir()
    assert stat.S_IMODE(folder.stat().st_mode) & 0o770 == 0o770


def test_a_group_that_is_not_read_is_named(tmp_path):
    foreign().to_netcdf(tmp_path / "s.nc", engine="h5netcdf")
    foreign().to_netcdf(tmp_path / "s.nc", "a", group="rates", engine="h5netcdf")
    with pytest.warns(DistsigWarning, match="groups 'rates'"):
        open_scenarios(tmp_path / "s.nc")
