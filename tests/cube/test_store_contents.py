"""A store is known by what it holds, and what others have put in it is never lost unasked."""

import hashlib
import json
import os
import shutil
from pathlib import Path

import dask
import numpy as np
import pytest
import xarray as xr
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st

import distsig
from distsig import DistsigWarning, InputError, RunError, StoreError
from distsig.core.places import Local, place
from distsig.cube import store_ownership, store_write
from distsig.cube.store_blocks import Blocks
from distsig.cube.store_format import content_digest
from distsig.cube.store_swap import locked
from tests.cube.test_store import Flaky, assert_holds, block, scenarios

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:zarr")
RELEASED = Path(__file__).parents[1] / "released" / "1" / "cube.zarr"


@pytest.fixture(autouse=True)
def _one_task_at_a_time():
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.fixture
def store(tmp_path):
    distsig.save_scenarios(scenarios(), tmp_path / "s.zarr")
    return tmp_path / "s.zarr"


def files_of(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def array(store, name="scenarios"):
    return zarr.open_array(store / name, mode="r+")


def flip(file, position):
    content = bytearray(file.read_bytes())
    content[position] ^= 1
    file.write_bytes(content)


def as_released(store):
    """Leave only those entries in a store's record that distsig 0.1.0 wrote."""
    group = json.loads((store / "zarr.json").read_text())
    for name in ("inventory", "checksums", "begun_on", "computed_on"):
        group["attributes"].pop(f"distsig_{name}", None)
    (store / "zarr.json").write_text(json.dumps(group))


def interrupted(store, broken=(2,)):
    flaky = Flaky(scenarios(), broken)
    with pytest.raises(KeyboardInterrupt):
        distsig.save_scenarios(flaky.cube, store)
    written = [index for index in range(5) if block(store, index).exists()]
    assert written
    flaky.broken, flaky.seen = set(), []
    return flaky, written


def squared(store):
    data = xr.open_zarr(store).load()
    data["scenarios"].values[:] **= 2
    return data


def edit_one_value(store):
    array(store)[150, 3, 0] = 7


def write_a_region(store):
    part = squared(store).isel(path=slice(100, 200)).drop_vars(["time", "asset", "kind"])
    part.to_zarr(store, region={"path": slice(100, 200)})


def swap_two_blocks(store):
    first, second = block(store, 0).read_bytes(), block(store, 1).read_bytes()
    block(store, 0).write_bytes(second)
    block(store, 1).write_bytes(first)


def rename_the_assets(store):
    array(store, "asset")[:] = array(store, "asset")[:][::-1]


EDITS = {
    "one value": edit_one_value,
    "a region": write_a_region,
    "two blocks": swap_two_blocks,
    "names": rename_the_assets,
    "fewer paths": lambda store: array(store).resize((300, 13, 3)),
    "more paths": lambda store: squared(store).to_zarr(store, append_dim="path"),
    "mode a": lambda store: squared(store).to_zarr(store, mode="a"),
    "mode w": lambda store: squared(store).to_zarr(store, mode="w"),
    "new encoding": lambda store: squared(store).drop_encoding().to_zarr(store, mode="w"),
    "packing": lambda store: array(store).attrs.update(scale_factor=2.0),
}


@pytest.mark.parametrize("edit", EDITS.values(), ids=EDITS)
def test_an_edited_store_opens_as_it_is_now_and_is_not_repaired(store, edit):
    before, digest = distsig.open_scenarios(store), content_digest(place(store))
    edit(store)
    after, kept = distsig.open_scenarios(store), files_of(store)
    plain = xr.open_zarr(store, consolidated=False)["scenarios"]
    np.testing.assert_array_equal(after, plain)
    assert after["asset"].values.tolist() == plain["asset"].values.tolist()
    assert after.data.name != before.data.name
    assert content_digest(place(store)) != digest
    with pytest.raises(StoreError, match=r"another program has changed.*--overwrite"):
        distsig.save_scenarios(scenarios(), store)
    assert files_of(store.parent) == kept


@pytest.mark.parametrize("edit", ["one value", "more paths", "mode w"])
def test_an_edited_store_is_overwritten_when_asked(store, edit):
    EDITS[edit](store)
    distsig.save_scenarios(scenarios(), store, overwrite=True)
    assert_holds(store, scenarios())


def test_an_edit_is_noted_on_the_cube(store):
    edit_one_value(store)
    assert "changed since distsig wrote it" in distsig.open_scenarios(store).attrs["notes"][0]


def test_a_copy_shares_its_key_only_until_it_is_edited(store, tmp_path):
    copy = shutil.copytree(store, tmp_path / "copy.zarr")
    original = distsig.open_scenarios(store)
    assert distsig.open_scenarios(copy).data.name == original.data.name
    array(copy)[:] = 2 * array(copy)[:]
    assert float((distsig.open_scenarios(copy) / original).mean()) == 2


def test_a_further_coordinate_is_part_of_the_contents(tmp_path):
    store = tmp_path / "s.zarr"
    distsig.save_scenarios(scenarios().assign_coords(weight=("path", np.ones(450)), zero=0), store)
    digest = content_digest(place(store))
    array(store, "weight")[3] = 2
    assert content_digest(place(store)) != digest
    assert distsig.open_scenarios(store)["zero"] == 0


def test_a_lost_chunk_of_a_further_coordinate_is_refused_and_repaired(tmp_path):
    cube, store = scenarios().assign_coords(weight=("path", np.ones(450))), tmp_path / "s.zarr"
    distsig.save_scenarios(cube, store)
    (store / "weight/c/0").unlink()
    with pytest.raises(StoreError, match="weight/c/0 is missing"):
        distsig.open_scenarios(store)
    assert (distsig.save_scenarios(cube, store)["weight"] == 1).all()


def test_the_digest_of_a_released_store_is_the_one_in_its_manifests():
    parts = [(RELEASED / "scenarios/zarr.json").read_bytes()]
    parts += [block(RELEASED, index).read_bytes()[-4:] for index in range(3)]
    parts += [(RELEASED / name / "c/0").read_bytes() for name in ("time", "asset", "kind")]
    assert content_digest(place(RELEASED)) == hashlib.sha256(b"".join(parts)).hexdigest()


def test_opening_reads_no_block(store, monkeypatch):
    monkeypatch.setattr(Blocks, "read", lambda *arguments: pytest.fail("a block was read"))
    assert distsig.open_scenarios(store).shape == (450, 13, 3)


@pytest.mark.parametrize("rewritten", [False, True])
def test_an_edit_after_opening_gives_no_number(store, rewritten):
    if rewritten:
        xr.open_zarr(store).load().to_zarr(store, mode="w")
    cube = distsig.open_scenarios(store)
    edit_one_value(store)
    with pytest.raises(InputError, match="changed since it was opened"):
        cube.compute()


def test_a_save_from_an_edited_source_does_not_resume_the_old_one(store, tmp_path):
    target = tmp_path / "t.zarr"
    distsig.save_scenarios(distsig.open_scenarios(store), target)
    block(target, 4).unlink()
    edit_one_value(store)
    with pytest.raises(StoreError, match="already exists"):
        distsig.save_scenarios(distsig.open_scenarios(store), target)


@pytest.mark.parametrize("released", [False, True])
def test_filling_a_hole_does_not_adopt_an_edit(store, released):
    if released:
        as_released(store)
    edit_one_value(store)
    block(store, 3).unlink()
    with pytest.raises(StoreError, match=r"paths 100 to 199.*--overwrite"):
        distsig.save_scenarios(scenarios(), store)
    assert array(store)[150, 3, 0] == 7


def test_a_released_store_is_repaired_and_overwritten(store, tmp_path):
    as_released(store)
    block(store, 3).unlink()
    distsig.save_scenarios(scenarios(), store)
    assert_holds(store, scenarios())
    old = shutil.copytree(RELEASED, tmp_path / "old.zarr")
    distsig.save_scenarios(scenarios(), old, overwrite=True)
    assert_holds(old, scenarios())


def test_an_edit_of_an_unfinished_store_is_not_resumed(tmp_path):
    store = tmp_path / "s.zarr"
    flaky, written = interrupted(store)
    array(store)[100 * written[0], 1, 0] = 7
    with pytest.raises(StoreError, match="another program has changed"):
        distsig.save_scenarios(flaky.cube, store)
    distsig.save_scenarios(flaky.cube, store, overwrite=True)
    assert_holds(store, scenarios())


@settings(max_examples=25)
@given(st.data())
def test_any_flipped_bit_gives_no_number_and_the_same_save_repairs_it(store, data):
    sound = files_of(store)
    file = data.draw(st.sampled_from(sorted(each for each in sound if each.name != "zarr.json")))
    size = len(sound[file])
    flip(file, data.draw(st.integers(0, size - 1) | st.integers(size - 4, size - 1)))
    with pytest.raises(StoreError, match=r"corrupt.*same save"):
        distsig.open_scenarios(store).compute()
    distsig.save_scenarios(scenarios(), store)
    assert files_of(store) == sound


def add_a_coordinate(store):
    labels = xr.open_zarr(store).drop_vars("scenarios")
    labels.assign_coords(mine=("path", np.ones(450))).to_zarr(store, mode="a")


ADDITIONS = {
    "array": lambda store: zarr.create_array(store / "mine", data=np.arange(3.0)),
    "group": lambda store: zarr.create_group(store / "mine"),
    "coordinate": add_a_coordinate,
    "group attribute": lambda store: zarr.open_group(store, mode="r+").attrs.update(mine=1),
    "array attribute": lambda store: array(store).attrs.update(mine=1),
    "label attribute": lambda store: array(store, "time").attrs.update(mine=1),
    "file like a chunk": lambda store: (store / "scenarios/c.mine").write_text("mine"),
    "file among chunks": lambda store: (store / "time/c/mine").write_text("mine"),
    "array in an array": lambda store: zarr.create_array(store / "time/mine", data=np.ones(2)),
}


@pytest.mark.parametrize("released", [False, True])
@pytest.mark.parametrize("add", ADDITIONS.values(), ids=ADDITIONS)
def test_what_others_add_is_never_deleted(store, add, released):
    if released:
        as_released(store)
    add(store)
    kept = files_of(store)
    with pytest.raises(StoreError, match=r"mine.*will not delete"):
        distsig.save_scenarios(scenarios(seed=2), store, overwrite=True)
    assert files_of(store.parent) == kept
    np.testing.assert_array_equal(distsig.open_scenarios(store), scenarios())


def test_a_repair_keeps_what_others_added_and_does_not_adopt_it(store):
    for name in ("array", "group attribute", "array attribute"):
        ADDITIONS[name](store)
    block(store, 0).unlink()
    assert distsig.save_scenarios(scenarios(), store).attrs["mine"] == 1
    assert len(store_ownership.foreign_entries(place(store))) == 3


@pytest.mark.parametrize("name", ["s.zarr.distsig-old", "s.zarr.distsig-old/mine"])
def test_what_others_keep_under_the_name_of_a_swap_is_left_alone(store, name):
    file = store.parent / name
    file.parent.mkdir(exist_ok=True)
    file.write_text("mine")
    with pytest.raises(StoreError, match="did not write"):
        distsig.save_scenarios(scenarios(seed=2), store, overwrite=True)
    assert file.read_text() == "mine"


KEYS = [{"name": name, "separator": each} for name in ("default", "v2") for each in "./"]


@pytest.mark.parametrize("keys", KEYS, ids=str)
@pytest.mark.parametrize("same_codecs", [False, True])
def test_a_copy_with_other_chunk_keys_opens(store, tmp_path, keys, same_codecs):
    data = xr.open_zarr(store) if same_codecs else xr.open_zarr(store).load().drop_encoding()
    for variable in data.variables.values():
        variable.encoding["chunk_key_encoding"] = keys
    data.to_zarr(tmp_path / "copy.zarr")
    assert distsig.open_scenarios(tmp_path / "copy.zarr").equals(scenarios())


def test_a_copy_under_another_name_opens(store, tmp_path):
    xr.open_zarr(store).rename(scenarios="prices").to_zarr(tmp_path / "copy.zarr")
    np.testing.assert_array_equal(distsig.open_scenarios(tmp_path / "copy.zarr"), scenarios())


@pytest.mark.parametrize("overwrite", [False, True])
def test_a_second_save_is_refused_while_the_first_runs(store, overwrite):
    with locked(place(store)), pytest.raises(RunError, match=f"Another run.*{os.getpid()}"):
        distsig.save_scenarios(scenarios(seed=2), store, overwrite=overwrite)
    assert_holds(store, scenarios())
    assert list(store.parent.iterdir()) == [store]


def test_a_store_is_locked_even_where_nothing_can_be_written_beside_it(tmp_path, monkeypatch):
    store, create = tmp_path / "volume", Local._create

    def only_inside(self, data):
        if not self.path.is_relative_to(store):
            raise PermissionError("Permission denied")
        return create(self, data)

    with monkeypatch.context() as patch:
        patch.setattr(Local, "_create", only_inside)
        distsig.save_scenarios(scenarios(), store)
        with locked(place(store)):
            patch.undo()
            with pytest.raises(RunError, match="Another run"):
                distsig.save_scenarios(scenarios(seed=2), store, overwrite=True)
    assert_holds(store, scenarios())


def test_a_writer_that_stood_still_puts_no_block_in_anothers_store(tmp_path, monkeypatch):
    store, other, write = tmp_path / "s.zarr", tmp_path / "other.zarr", Blocks.write
    distsig.save_scenarios(scenarios(seed=2), other)

    def overtaken(*arguments):
        shutil.rmtree(store)
        shutil.copytree(other, store)
        write(*arguments)

    monkeypatch.setattr(Blocks, "write", overtaken)
    with pytest.raises(StoreError, match="replaced while in use"):
        distsig.save_scenarios(scenarios(), store)
    assert_holds(store, scenarios(seed=2))


def test_a_store_replaced_while_it_is_being_opened_is_not_mixed(store, monkeypatch):
    new, checksums = scenarios(seed=2), Blocks.checksums

    def overtaken(self):
        monkeypatch.undo()
        distsig.save_scenarios(new, store, overwrite=True)
        return checksums(self)

    monkeypatch.setattr(Blocks, "checksums", overtaken)
    assert_holds(store, new)


class Rounding(Flaky):
    """Gives other last bits on each type of processor. `types` names each block's, by default A."""

    def __init__(self, monkeypatch):
        super().__init__(scenarios())
        self.types, self.current = {}, "A"
        for module in (store_ownership, store_write):
            monkeypatch.setattr(module, "processor", lambda: self.current)

    def __call__(self, block, block_id=None):
        self.current = self.types.get(block_id[0], "A")
        block = super().__call__(block, block_id)
        return block if self.current == "A" else np.nextafter(block, np.inf)


def test_a_save_resumed_on_another_processor_holds_that_ones_values(tmp_path, monkeypatch, caplog):
    rounding, store = Rounding(monkeypatch), tmp_path / "s.zarr"
    rounding.broken = {2}
    with pytest.raises(KeyboardInterrupt):
        distsig.save_scenarios(rounding.cube, store)
    rounding.broken, rounding.types = set(), dict.fromkeys(range(5), "B")
    stored = distsig.save_scenarios(rounding.cube, store)
    np.testing.assert_array_equal(stored, np.nextafter(scenarios().values, np.inf))
    assert "another type of processor ('A')" in caplog.text


def test_a_repair_on_another_processor_is_refused_by_name(tmp_path, monkeypatch):
    rounding, store = Rounding(monkeypatch), tmp_path / "s.zarr"
    distsig.save_scenarios(rounding.cube, store)
    block(store, 1).unlink()
    rounding.types = {1: "B"}
    with pytest.raises(StoreError, match="type of processor 'A', and this is 'B'"):
        distsig.save_scenarios(rounding.cube, store)
    rounding.types = {}
    np.testing.assert_array_equal(distsig.save_scenarios(rounding.cube, store), scenarios())


def test_workers_of_two_types_are_warned_of_and_recorded(tmp_path, monkeypatch):
    rounding = Rounding(monkeypatch)
    rounding.types = {1: "B"}
    with pytest.warns(DistsigWarning, match="types of processor: 'A', 'B'"):
        distsig.save_scenarios(rounding.cube, tmp_path / "s.zarr")
    assert xr.open_zarr(tmp_path / "s.zarr").attrs["distsig_computed_on"] == "A B"
