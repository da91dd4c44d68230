import json
import shutil
import warnings
from pathlib import Path

import dask
import numpy as np
import pytest
import xarray as xr
import zarr

import distsig
from distsig.core.places import place as place_of
from distsig.cube.store_write import saved_share
from distsig.errors import InputError, StoreError
from tests.helpers import gbm


def scenarios(seed=1, **options):
    return distsig.simulate(gbm(), paths=450, horizon="1y", seed=seed, chunk_paths=100, **options)


class Flaky:
    """Passes blocks through, noting which, and fails on those in `broken`."""

    def __init__(self, cube, broken=()):
        self.broken, self.seen = set(broken), []
        data = cube.data.map_blocks(self, meta=cube.data._meta, name=f"flaky-{cube.data.name}")
        self.cube = cube.copy(data=data)

    def __call__(self, block, block_id=None):
        if block_id[0] in self.broken:
            raise KeyboardInterrupt
        self.seen.append(block_id[0])
        return block


@pytest.fixture(autouse=True)
def _one_task_at_a_time():
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.fixture
def store(tmp_path):
    distsig.save_scenarios(scenarios(), tmp_path / "s.zarr")
    return tmp_path / "s.zarr"


def block(store, index):
    return store / "scenarios" / f"c.{index}.0.0"


def assert_holds(store, cube):
    xr.testing.assert_identical(distsig.open_scenarios(store).compute(), cube.compute())


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_a_cube_comes_back_identical(tmp_path, dtype):
    cube = scenarios(dtype=dtype)
    assert distsig.save_scenarios(cube, tmp_path / "deep" / "s.zarr").dtype == dtype
    assert_holds(tmp_path / "deep" / "s.zarr", cube)


def test_odd_names_levels_and_extra_labels_survive(tmp_path):
    values = np.zeros((5, 3, 2))
    cube = distsig.as_scenarios(values, step="1w", assets=['a/b, "ü"', "=1"], kind="level")
    cube = cube.assign_coords(path=[3, 1, 4, 15, 9]).assign_attrs(vendor="x")
    distsig.save_scenarios(cube, tmp_path / "s")
    assert_holds(tmp_path / "s", cube)


def test_plain_xarray_opens_a_store_without_a_warning(store):
    with warnings.catch_warnings(action="error"):
        plain = xr.open_zarr(store)["scenarios"].compute()
    np.testing.assert_array_equal(plain, scenarios())
    assert plain.attrs["model"] == "gbm"
    assert plain.attrs["seed"] == 1
    assert plain.attrs["format_version"] == 1
    assert json.loads(plain.attrs["parameters"]) == gbm().parameters()


def test_opening_computes_nothing(store, no_compute):
    assert distsig.open_scenarios(store).chunks[0] == (100, 100, 100, 100, 50)


def test_a_process_cluster_writes_and_reads(tmp_path, client):
    with dask.config.set(scheduler=client):
        stored = distsig.save_scenarios(scenarios(), tmp_path / "s.zarr").values
    np.testing.assert_array_equal(stored, scenarios())


def test_an_interrupted_save_is_refused_then_resumed_with_the_missing_blocks(tmp_path):
    flaky, store = Flaky(scenarios(), broken={2}), tmp_path / "s.zarr"
    with pytest.raises(KeyboardInterrupt):
        distsig.save_scenarios(flaky.cube, store)
    written = {i for i in range(5) if block(store, i).exists()}
    assert 0 < len(written) < 5
    with pytest.raises(StoreError, match=f"unfinished: {len(written)} of 5 blocks"):
        distsig.open_scenarios(store)
    with pytest.raises(StoreError, match="unfinished save of other scenarios"):
        distsig.save_scenarios(scenarios(seed=2), store)

    torn = written.pop()  # the right size, but never reached the disk
    block(store, torn).write_bytes(bytes(block(store, torn).stat().st_size))
    flaky.broken, flaky.seen = set(), []
    distsig.save_scenarios(flaky.cube, store)
    assert sorted(flaky.seen) == sorted(set(range(5)) - written)
    assert_holds(store, scenarios())


@pytest.mark.parametrize("damage", [Path.unlink, lambda file: file.write_bytes(b"short")])
def test_a_hole_is_refused_and_the_same_save_fills_it(store, damage):
    damage(block(store, 3))
    with pytest.raises(StoreError, match=r"damaged: 1 of 5 blocks.*c\.3\.0\.0"):
        distsig.open_scenarios(store)
    distsig.save_scenarios(scenarios(), store)
    assert_holds(store, scenarios())


def test_one_flipped_bit_is_refused(store):
    content = bytearray(block(store, 1).read_bytes())
    content[400] ^= 1
    block(store, 1).write_bytes(content)
    with pytest.raises(StoreError, match=r"paths 100 to 199\) fails its checksum"):
        distsig.measure_risk(distsig.open_scenarios(store))


def test_a_block_lost_after_opening_is_refused(store):
    cube = distsig.open_scenarios(store)
    block(store, 4).unlink()
    with pytest.raises(StoreError, match="is missing"):
        cube.compute()


@pytest.mark.parametrize("part", ["time/c", "asset/c", "kind/c", "scenarios", "time"])
def test_lost_labels_are_refused(store, part):
    shutil.rmtree(store / part)
    with pytest.raises(StoreError, match="corrupt"):
        distsig.open_scenarios(store)


def test_a_store_replaced_while_open_is_noticed(store):
    old = distsig.open_scenarios(store)
    distsig.save_scenarios(scenarios(seed=2), store, overwrite=True)
    with pytest.raises(StoreError, match="replaced while in use"):
        old.compute()


def test_a_newer_format_asks_for_an_upgrade(store):
    metadata = json.loads((store / "zarr.json").read_text())
    metadata["attributes"]["distsig_format_version"] = 99
    (store / "zarr.json").write_text(json.dumps(metadata))
    with pytest.raises(StoreError, match="Upgrade distsig"):
        distsig.open_scenarios(store)


def test_nothing_is_overwritten_unasked(store):
    with pytest.raises(StoreError, match="already exists"):
        distsig.save_scenarios(scenarios(seed=2), store)
    assert_holds(store, scenarios())


def test_a_failed_overwrite_leaves_the_old_data(store):
    flaky = Flaky(scenarios(seed=2), broken={2})
    with pytest.raises(KeyboardInterrupt):
        distsig.save_scenarios(flaky.cube, store, overwrite=True)
    assert_holds(store, scenarios())
    distsig.save_scenarios(scenarios(seed=3), store, overwrite=True)
    assert_holds(store, scenarios(seed=3))
    assert list(store.parent.iterdir()) == [store]


def test_an_overwrite_killed_between_its_renames_leaves_the_old_data(store):
    distsig.save_scenarios(scenarios(seed=2), f"{store}.distsig-new")
    store.rename(f"{store}.distsig-old")
    assert_holds(store, scenarios())
    distsig.save_scenarios(scenarios(seed=3), store, overwrite=True)
    assert list(store.parent.iterdir()) == [store]


def test_a_store_can_be_replaced_by_a_function_of_itself(store):
    distsig.save_scenarios(distsig.open_scenarios(store)[:200] * 2, store, overwrite=True)
    np.testing.assert_array_equal(distsig.open_scenarios(store), scenarios()[:200] * 2)


@pytest.mark.parametrize("place", ["other/notes.txt", "s.zarr/notes.txt", "s.zarr/time/notes.txt"])
def test_files_of_others_are_never_deleted(store, place):
    file = store.parent / place
    file.parent.mkdir(exist_ok=True)
    file.write_text("mine")
    with pytest.raises(StoreError, match=r"left alone|will not delete"):
        distsig.save_scenarios(scenarios(2), store.parent / place.split("/")[0], overwrite=True)
    assert file.read_text() == "mine"


def test_a_bad_value_never_makes_a_finished_store(tmp_path):
    with pytest.raises(InputError, match="not positive"):
        distsig.save_scenarios(scenarios() - 1, tmp_path / "s.zarr")
    with pytest.raises(StoreError, match="unfinished"):
        distsig.open_scenarios(tmp_path / "s.zarr")


def test_a_cube_larger_than_the_disk_is_refused_at_once(tmp_path, no_compute):
    cube = distsig.simulate(gbm(), paths=10**8, horizon="100y", step="1d", chunk_paths=10**5)
    with pytest.raises(StoreError, match="GB free"):
        distsig.save_scenarios(cube, tmp_path / "s.zarr")
    assert not list(tmp_path.iterdir())


def test_a_store_is_of_the_same_cube_however_dask_would_rechunk_it(tmp_path):
    cube = scenarios().chunk(time=5)
    distsig.save_scenarios(cube, tmp_path / "s.zarr")
    with dask.config.set({"array.rechunk.method": "p2p"}):
        assert saved_share(cube, place_of(tmp_path / "s.zarr")) == 1


def test_a_store_is_not_resumed_under_other_labels(tmp_path):
    def weighted(weight):
        return scenarios().assign_coords(weight=("path", np.full(450, weight)), source="vendor")

    store = tmp_path / "s.zarr"
    distsig.save_scenarios(weighted(1.0), store)
    block(store, 1).unlink()
    with pytest.raises(StoreError, match="already exists"):
        distsig.save_scenarios(weighted(2.0), store)
    assert (distsig.save_scenarios(weighted(1.0), store).weight == 1).all()


@pytest.mark.parametrize("name", ["_FillValue", "missing_value", "scale_factor", "add_offset"])
def test_an_attribute_that_xarray_would_apply_to_the_values_is_refused(tmp_path, name):
    with pytest.raises(InputError, match=name):
        distsig.save_scenarios(scenarios().assign_attrs({name: 2.0}), tmp_path / "s.zarr")
    assert not (tmp_path / "s.zarr").exists()


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_blocks_have_the_bytes_that_zarr_would_write(tmp_path, dtype):
    cube = distsig.simulate(gbm(), paths=25, horizon="1y", chunk_paths=10, dtype=dtype)
    distsig.save_scenarios(cube, tmp_path / "x.zarr")
    files = sorted((tmp_path / "x.zarr/scenarios").glob("c.*"))
    ours = [file.read_bytes() for file in files]
    for file in files:
        file.unlink()
    zarr.open_array(tmp_path / "x.zarr/scenarios", mode="r+")[:] = cube.values
    assert [file.read_bytes() for file in files] == ours
    np.testing.assert_array_equal(distsig.open_scenarios(tmp_path / "x.zarr"), cube)
