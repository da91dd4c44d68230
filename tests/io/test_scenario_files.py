"""One scenario set, saved in the ways that generators save it."""

import gzip

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr

import distsig
from distsig import DistsigWarning, InputError, open_scenarios
from distsig.io.scenario_files import stream

MOVES = np.random.default_rng(0).normal(0.005, 0.04, (40, 24, 2))
CUBE = np.exp(np.pad(MOVES.cumsum(axis=1), ((0, 0), (1, 0), (0, 0))))
ONE = pd.DataFrame(CUBE[:, :, 0])
DATES = pd.date_range("2024-12-31", periods=25, freq="ME")
NAMES = ["Equity, US", "Bonds"]
LONG = pd.DataFrame(
    {"Trial": np.arange(1, 41).repeat(25), "Timestep": np.tile(np.arange(25), 40)}
    | dict(zip(NAMES, CUBE.reshape(-1, 2).T, strict=True))
)
BARE = ONE.to_csv(header=False, index=False)


@pytest.fixture(params=["whole", "in pieces"])
def read(request, tmp_path, monkeypatch):
    """Every text is read as a small file and as a large one."""
    if request.param == "in pieces":
        monkeypatch.setattr(stream, "PIECE_BYTES", 4000)

    def saved(content, **options):
        (tmp_path / "s.csv").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        cube = open_scenarios(tmp_path / "s.csv", **options)
        assert isinstance(cube.data, da.Array) == (request.param == "in pieces")
        return cube.compute()

    return saved


def assert_is(cube, values=CUBE[:, :, :1], step=1 / 12):
    np.testing.assert_allclose(cube, values, rtol=1e-13)
    np.testing.assert_allclose(cube.time, step * np.arange(values.shape[1]))


def labelled(rows=None, columns=None, corner=None):
    table = ONE if rows is None else ONE.set_axis([rows.format(i + 1) for i in range(40)])
    table = (
        table if columns is None else table.set_axis([columns.format(i) for i in range(25)], axis=1)
    )
    return table.rename_axis(index=corner)


NEED_A_STEP = {
    "bare": BARE,
    "bare columns": ONE.T.to_csv(header=False, index=False),
    "header of numbers": ONE.to_csv(index=False),
    "ids": labelled("{}").to_csv(header=False),
    "pandas": ONE.to_csv(),
    "pandas columns": ONE.T.to_csv(),
    "text ids": labelled("sim_{}", "t{}", "Scenario").to_csv(),
    "R": labelled("{}", "V{}").to_csv(index_label=False),
    "steps down": labelled("path {}").T.rename_axis("Step").to_csv(),
    "European": ONE.to_csv(sep=";", decimal=",", lineterminator="\r\n"),
    "utf-16": ONE.to_csv(sep="\t").encode("utf-16"),
    "marked": BARE.encode("utf-8-sig"),
    "old Mac": BARE.replace("\n", "\r"),
    "gzip": gzip.compress(BARE.encode()),
    "spaces": BARE.replace(",", "  "),
    "trailing separators": BARE.replace("\n", ",\n") + ",,,\n,,,\n",
    "title and footer": f"Equity scenarios\nPaths,40\nSeed,7\n\n{BARE}\nMade by a vendor\n",
    "a row of means": ONE.to_csv() + "Mean," + ",".join(map(str, ONE.mean())) + "\n",
    "a column of means": ONE.T.assign(Mean=ONE.mean()).to_csv(),
}
STATE_THE_STEP = {
    "months": labelled("{}", "Month {}", "Trial").to_csv(),
    "years": ONE.set_axis((np.arange(25) / 12).round(4), axis=1).to_csv(index=False),
    "dates across": ONE.set_axis(DATES.date, axis=1).to_csv(),
    "dates down": ONE.T.set_axis(DATES.rename("Date")).to_csv(date_format="%d/%m/%Y"),
    "months down": ONE.T.rename_axis("Month").to_csv(),
}


@pytest.mark.parametrize("form", NEED_A_STEP)
def test_a_matrix_without_a_step(read, form):
    with pytest.raises(InputError, match="--step"):
        read(NEED_A_STEP[form])
    assert_is(read(NEED_A_STEP[form], step="1mo"))


@pytest.mark.parametrize("form", STATE_THE_STEP)
def test_a_matrix_with_a_step(read, form):
    assert_is(read(STATE_THE_STEP[form]))


def stacked(key):
    return LONG.melt(["Trial", "Timestep"], var_name=key)


LONGS = {
    "by path": LONG,
    "by time": LONG.sort_values(["Timestep", "Trial"]),
    "shuffled": LONG.sample(frac=1, random_state=0),
    "time 0 once": LONG.query("Timestep > 0 or Trial == 1"),
    "sparse ids": LONG.assign(Trial=LONG["Trial"] ** 2),
    "from 1": LONG.assign(Timestep=LONG["Timestep"] + 1),
    "dated": LONG.assign(Timestep=DATES[LONG["Timestep"]]).rename(
        columns={"Timestep": "#Date", "Trial": "Scenario"}
    ),
    "asset in a column": stacked("Variable"),
    "row for each asset": stacked("Asset")
    .pivot_table("value", ["Trial", "Asset"], "Timestep", sort=False)
    .reset_index(),
}


@pytest.mark.parametrize("form", LONGS)
def test_several_assets(read, form):
    cube = read(LONGS[form].to_csv(index=False), step="1mo")
    assert cube.asset.values.tolist() == NAMES
    assert_is(cube, CUBE)


@pytest.mark.parametrize(
    ("numbers", "options", "scale"),
    [
        (np.expm1(MOVES), {"values": "returns"}, 1),
        (np.pad(np.expm1(MOVES), ((0, 0), (1, 0), (0, 0))), {"values": "returns"}, 1),
        (100 * MOVES, {"values": "percent-log-returns", "initial": 50}, 50),
        (
            np.pad(np.exp(MOVES), ((0, 0), (1, 0), (0, 0)), constant_values=1),
            {"values": "gross-returns"},
            1,
        ),
        (CUBE[:, 1:], {"values": "factors"}, 1),
        (100 * CUBE[:, 1:], {"initial": 100}, 100),
    ],
)
def test_what_the_numbers_mean_is_never_guessed(read, numbers, options, scale):
    text = pd.DataFrame(numbers[:, :, 0]).to_csv(header=False, index=False)
    with pytest.raises(InputError, match="--values"):
        read(text, step="1mo")
    assert_is(read(text, step="1mo", paths_in="rows", **options), scale * CUBE[:, :, :1])


def test_returns_do_not_show_their_direction(read):
    text = pd.DataFrame(MOVES[:, :, 0].T).to_csv(header=False, index=False)
    with pytest.warns(DistsigWarning, match="--paths-in"):
        assert read(text, step="1mo", values="log-returns").shape == (24, 41, 1)
    assert_is(read(text, step="1mo", values="log-returns", paths_in="columns"))


def test_a_rate_beside_a_price(read):
    text = LONG.assign(Bonds=np.log(LONG["Bonds"])).to_csv(index=False)
    with pytest.raises(InputError, match=r"'Bonds'.*--values"):
        read(text, step="1mo")
    assert read(text, step="1mo", kind={"Bonds": "level"}).kind.values.tolist() == [
        "price",
        "level",
    ]
    assert_is(read(text, step="1mo", column="equity, us"))


def spoilt(row, column, cell):
    table = ONE.astype(object)
    table.iloc[row, column] = cell
    return table.to_csv(header=False, index=False)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (spoilt(30, 4, "oops"), "line 31: 'oops' in column 5 is not a number"),
        (spoilt(30, 4, ""), "NaN.*path 30"),
        (spoilt(30, 4, -1), "not positive.*path 30"),
        (spoilt(30, 4, "inf"), "infinite.*path 30"),
        (BARE[:-100], "line 40: 20 cells where the table has 25"),
        (BARE + BARE.partition("\n")[0] + ",1\n", "line 41: 26 cells"),
        (LONG.drop(index=777).to_csv(index=False), "path 32 has no row at time 2"),
        (pd.concat([LONG, LONG[777:778]]).to_csv(index=False), "path 32 has more than one row"),
        (
            LONG.drop(index=5).pipe(lambda t: pd.concat([t, t[:1]])).to_csv(index=False),
            "path 1 has",
        ),
        (LONG.query("Timestep != 7").to_csv(index=False), "6 is followed by 8"),
        (ONE.drop(columns=7).to_csv(index=False), "6 is followed by 8"),
        (ONE.T.rename_axis("Year").to_csv(), "1y apart, but --step says 1mo"),
        (LONG.rename(columns={"Trial": "Who", "Timestep": "When"}).to_csv(index=False), "'path'"),
        ("Trial,Timestep,Equity\n", "no rows"),
    ],
    ids=lambda each: each[-25:],
)
def test_a_fault_is_named(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text, step="1mo")


def test_a_file_for_each_asset(tmp_path):
    for i, name in enumerate("ab"):
        np.savetxt(tmp_path / f"{name}.csv", CUBE[:, :, i], delimiter=",")
    cube = open_scenarios(tmp_path, step="1mo")
    assert cube.asset.values.tolist() == ["a", "b"]
    assert_is(cube, CUBE)
    np.savetxt(tmp_path / "c.csv", CUBE[1:, :, 0], delimiter=",")
    with pytest.raises(InputError, match=r"c\.csv has 39 paths"):
        open_scenarios([tmp_path / "a.csv", tmp_path / "c.csv"], step="1mo")


FOREIGN = xr.DataArray(
    CUBE, dims=("scenario", "date", "index"), coords={"date": DATES, "index": NAMES}
).transpose("date", "index", "scenario")
WRITERS = {
    "long.xlsx": lambda path: LONG.to_excel(path, index=False, startrow=2),
    "long.parquet": lambda path: LONG.to_parquet(path, row_group_size=300),
    "indexed.parquet": lambda path: LONG.set_index(["Trial", "Timestep"]).to_parquet(path),
    "array.npy": lambda path: np.save(path, np.asfortranarray(CUBE)),
    "time-first.npy": lambda path: np.save(path, CUBE.swapaxes(0, 1).astype(">f8")),
    "four.nc": lambda path: FOREIGN.to_netcdf(path, engine="h5netcdf"),
    "three.nc": lambda path: FOREIGN.to_dataset("index").to_netcdf(path, engine="scipy"),
    "two.zarr": lambda path: (
        FOREIGN.chunk(date=5).to_dataset(name="v").to_zarr(path, zarr_format=2)
    ),
    "three.zarr": lambda path: FOREIGN.to_dataset(name="v").to_zarr(path, zarr_format=3),
    "bare2.zarr": lambda path: zarr.save_array(path, CUBE, zarr_format=2),
    "bare3.zarr": lambda path: zarr.save_group(path, paths=CUBE),
}


@pytest.mark.filterwarnings("ignore::UserWarning:zarr", "ignore::FutureWarning:zarr")
@pytest.mark.parametrize("name", WRITERS)
def test_binary_formats_on_worker_processes(tmp_path, name, client, monkeypatch):
    monkeypatch.setattr(stream, "PIECE_BYTES", 4000)
    WRITERS[name](tmp_path / name)
    assert_is(open_scenarios(tmp_path / name, step="1mo"), CUBE)


def test_a_large_csv_imports_into_a_store_on_worker_processes(tmp_path, client, monkeypatch):
    monkeypatch.setattr(stream, "PIECE_BYTES", 4000)
    LONGS["by time"].to_csv(tmp_path / "s.csv", index=False)
    cube = open_scenarios(tmp_path / "s.csv", step="1mo")
    assert_is(distsig.save_scenarios(cube, tmp_path / "s.zarr"), CUBE)


@pytest.mark.filterwarnings("ignore::UserWarning:zarr")
def test_a_store_that_xarray_copied(tmp_path):
    distsig.save_scenarios(distsig.as_scenarios(CUBE, step="1mo"), tmp_path / "a.zarr")
    xr.open_zarr(tmp_path / "a.zarr").drop_encoding().chunk(time=5).to_zarr(tmp_path / "b.zarr")
    assert_is(open_scenarios(tmp_path / "b.zarr"), CUBE)


def test_another_programs_unfinished_zarr_is_refused(tmp_path):
    array = zarr.create_array(tmp_path / "s.zarr", shape=(40, 24), chunks=(10, 24), dtype="f8")
    array[:30] = MOVES[:30, :, 0]
    with pytest.raises(InputError, match="lacks 1 of the 4 chunks"):
        open_scenarios(tmp_path / "s.zarr", step="1mo", values="returns")


def test_a_pickle_is_never_loaded(tmp_path):
    np.save(tmp_path / "s.npy", CUBE.astype(object))
    with pytest.raises(InputError, match="objects"):
        open_scenarios(tmp_path / "s.npy", step="1mo")
