"""What xarray, Zarr and Dask do by default to other programs' arrays, and must not do here."""

import numpy as np
import pytest
import xarray as xr
import zarr

from distsig import InputError, open_scenarios
from distsig.io.scenario_files import arrays

MOVES = np.random.default_rng(0).normal(0, 0.04, (40, 12))
RATES = np.pad(MOVES.cumsum(axis=1), ((0, 0), (1, 0)))
YEARS = np.arange(13) / 12
HELD = {"h5netcdf": {"phony_dims": "access"}, "scipy": {}}


def rates(values=RATES):
    return xr.Dataset({"rate": (("path", "time"), values)})


def read(path):
    return open_scenarios(path, step="1mo", kind="level")


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_a_netcdf_file_is_not_kept_open(tmp_path, engine, monkeypatch):
    monkeypatch.setattr(arrays, "block_paths", lambda *sizes: 2)
    rates().to_netcdf(tmp_path / "s.nc", engine=engine)
    cube = read(tmp_path / "s.nc")
    np.testing.assert_array_equal(cube[:, :, 0], RATES)
    rates(2 * RATES).to_netcdf(tmp_path / "s.nc", engine=engine)
    np.testing.assert_array_equal(read(tmp_path / "s.nc")[:, :, 0], 2 * RATES)


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_a_replaced_netcdf_file_gives_its_new_values(tmp_path, engine):
    rates().to_netcdf(tmp_path / "s.nc", engine=engine)
    rates(2 * RATES).to_netcdf(tmp_path / "new.nc", engine=engine)
    with xr.open_dataset(tmp_path / "s.nc", engine=engine, **HELD[engine]):
        cube = read(tmp_path / "s.nc")
        np.testing.assert_array_equal(cube[:, :, 0], RATES)
        (tmp_path / "new.nc").replace(tmp_path / "s.nc")
        np.testing.assert_array_equal(read(tmp_path / "s.nc")[:, :, 0], 2 * RATES)


@pytest.mark.parametrize("name", [None, "rate"])
@pytest.mark.parametrize("index", ["start", "end"])
def test_a_sharded_array_is_read_only_once_it_is_whole(tmp_path, index, name):
    path, shards = tmp_path / "s.zarr", {"shape": (16, 10), "index_location": index}
    array = zarr.create_array(
        path, name=name, shape=RATES.shape, dtype="f8", chunks=(4, 5), shards=shards
    )
    array[:20] = RATES[:20]
    with pytest.raises(InputError, match="lacks 15 of the 30 chunks"):
        read(path)
    array[24:] = RATES[24:]  # every shard is there now, but two have holes
    with pytest.raises(InputError, match="lacks 3 of the 30 chunks"):
        read(path)
    array[20:24] = RATES[20:24]
    np.testing.assert_array_equal(read(path)[:, :, 0], RATES)


def test_zeros_in_zarr_2_are_values(tmp_path):
    group = zarr.create_group(tmp_path / "s.zarr", zarr_format=2)
    for name, values, dims in (("rate", RATES, ["path", "time"]), ("time", YEARS, ["time"])):
        labels = {"_ARRAY_DIMENSIONS": dims}
        group.create_array(name, data=values, fill_value=0, attributes=labels)
    np.testing.assert_array_equal(read(tmp_path / "s.zarr")[:, :, 0], RATES)


@pytest.mark.parametrize(
    "encoding",
    [
        {"_FillValue": -999.0},
        {"_FillValue": 0, "dtype": "u2", "add_offset": -9, "scale_factor": 0.1},
    ],
)
def test_a_marker_of_missing_values_in_zarr_2_is_not_a_value(tmp_path, encoding):
    holed = rates(np.where(RATES > 0.2, np.nan, RATES))
    holed.to_zarr(tmp_path / "s.zarr", zarr_format=2, encoding={"rate": encoding})
    with pytest.raises(InputError, match=r"NaN \(missing\)"):
        read(tmp_path / "s.zarr")


def test_a_missing_time_is_refused(tmp_path):
    times = np.where(YEARS > 0, YEARS, np.nan)
    rates().assign_coords(time=times).to_netcdf(tmp_path / "s.nc", engine="h5netcdf")
    with pytest.raises(InputError, match="missing value in 'time'"):
        read(tmp_path / "s.nc")
