"""Locks, and kills at every write, on a disk and on object storage."""

import itertools
import json
import threading
import time
from contextlib import suppress
from fractions import Fraction
from uuid import uuid4

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import distsig
from distsig import InputError, RunError
from distsig.core.places import Local, Remote, place
from distsig.jobs.runs import lock
from distsig.jobs.runs.codec import decode, encode
from distsig.jobs.runs.folder import RunFolder
from distsig.jobs.runs.lock import Lock
from distsig.jobs.runs.record import Run
from tests import services
from tests.helpers import gbm


class Killed(BaseException):
    pass


@pytest.fixture(params=["disk", "memory"])
def root(request, tmp_path):
    return place(tmp_path if request.param == "disk" else f"memory://{uuid4().hex}")


def kill_at(patch, count):
    """Let so many writes, moves and deletions happen, and then none."""
    ticks = itertools.count()

    def dying(usual):
        def method(*arguments):
            if next(ticks) >= count:
                raise Killed
            return usual(*arguments)

        return method

    for kind, name in itertools.product((Local, Remote), ("write", "move", "remove", "copy")):
        if hasattr(kind, name):
            patch.setattr(kind, name, dying(getattr(kind, name)))


def publish(where, mark, *, discard=False):
    folder = RunFolder(where).recovered()
    folder.begin(["a.zarr"])
    store = folder.workplace("a.zarr")
    for name in ("zarr.json", "scenarios/zarr.json", "scenarios/c.0.0.0"):
        (store / name).write(mark.encode())
    files = dict.fromkeys((f"{mark}.csv", "results.json"), mark)
    folder.publish({"mark": mark}, files, {"a.zarr": store}, discard=discard)


def marks(where):
    found = set()
    for name in ("old.csv", "new.csv", "results.json", "a.zarr/scenarios/c.0.0.0"):
        with suppress(FileNotFoundError):
            found.add((name, (where / name).read().decode()))
    return found


def whole(mark):
    return {(n, mark) for n in (f"{mark}.csv", "results.json", "a.zarr/scenarios/c.0.0.0")}


@pytest.mark.parametrize("discard", [False, True])
def test_a_kill_at_any_write_mixes_no_runs_and_loses_none(root, monkeypatch, discard):
    for count in itertools.count():
        where, killed = root / str(count), True
        publish(where, "old")
        with monkeypatch.context() as patch, suppress(Killed):
            kill_at(patch, count)
            publish(where, "new", discard=discard)
            killed = False
        assert len({mark for _, mark in marks(where)}) <= 1
        if seen := Run.at(where):
            assert marks(where) == whole(seen.manifest["mark"])
        mark = RunFolder(where).recovered().current.manifest["mark"]
        assert marks(where) == whole(mark)
        if mark == "new" and not discard:
            assert marks(Run.at(where / "superseded/1").folder) == whole("old")
        if not killed:
            break
    assert (count > 12, mark) == (True, "new")


def test_a_kill_at_any_write_of_an_overwrite_leaves_a_whole_store(root, monkeypatch):
    old, new = (distsig.simulate(gbm(), paths=4, horizon="1mo", seed=s).compute() for s in (1, 2))
    for count in itertools.count():
        store, killed = str(root / f"{count}.zarr"), True
        distsig.save_scenarios(old, store)
        with monkeypatch.context() as patch, suppress(Killed):
            kill_at(patch, count)
            distsig.save_scenarios(new, store, overwrite=True)
            killed = False
        found = distsig.open_scenarios(store)
        assert found.equals(old) or found.equals(new)
        assert distsig.save_scenarios(new, store, overwrite=True).equals(new)
        assert not [name for name in root.entries() if "distsig-" in name]
        if not killed:
            break
    assert count > 3


def test_a_manifest_cannot_send_a_run_outside_its_folder(root):
    manifest = {"format": "distsig-run", "format_version": 1, "files": ["../theirs.csv"]}
    (root / "run/manifest.json").write(json.dumps(manifest).encode())
    with pytest.raises(InputError, match="damaged"):
        RunFolder(root / "run")
    (root / "run/manifest.json").write(json.dumps({**manifest, "format_version": 9}).encode())
    with pytest.raises(InputError, match="Upgrade distsig"):
        RunFolder(root / "run")


@pytest.fixture
def elsewhere(monkeypatch):
    """Every lock looks like one of another machine, and time runs faster."""
    monkeypatch.setattr(lock, "_process_table", lambda: uuid4().hex)
    monkeypatch.setattr(lock, "BEAT_SECONDS", 0.05)
    monkeypatch.setattr(lock, "STALE_SECONDS", 1.5)


def test_a_second_run_is_refused_until_the_first_ends(run, root):
    job = {"history": "history.csv", "var": {"methods": "historical", "levels": 0.9}}
    with Lock(root / "run").held(), pytest.raises(RunError, match=r"Another run.*process \d+"):
        run(job, str(root / "run"))
    assert run(job, str(root / "run")).results["var"]
    assert not (root / "run/.lock").entries()


def test_the_lock_of_a_dead_process_is_taken_at_once(root, monkeypatch):
    with services.running("sleep", "0") as process:
        process.wait()
    dead = Lock(root)
    dead._holder["pid"] = process.pid
    dead._take()
    monkeypatch.setattr(time, "sleep", lambda seconds: pytest.fail("waited"))
    with Lock(root).held() as taken:
        taken.check()
        with pytest.raises(RunError, match="lost its lock"):
            dead.check()


def test_another_machines_lock_holds_while_it_beats(bucket, elsewhere):
    where = place(bucket)
    with Lock(where).held(), pytest.raises(RunError, match="Another run"), Lock(where).held():
        pass
    Lock(where)._take()
    with Lock(where).held() as taken:
        taken.check()
    assert not where.entries()


def test_of_many_that_find_a_dead_lock_one_gets_it(tmp_path, elsewhere):
    where, refused, held = place(tmp_path), [], []
    Lock(where)._take()

    def contend():
        try:
            with Lock(where).held():
                held.append(True)
                services.wait_until(lambda: len(refused) + len(held) == 5)
        except RunError as error:
            refused.append(error)

    threads = [threading.Thread(target=contend) for _ in range(5)]
    for act in (threading.Thread.start, threading.Thread.join):
        list(map(act, threads))
    assert (len(held), len(refused)) == (1, 4)


LEAVES = st.one_of(st.none(), st.booleans(), st.integers(), st.floats(), st.text(), st.fractions())


@given(
    st.recursive(
        LEAVES,
        lambda s: st.lists(s) | st.tuples(s, s) | st.dictionaries(st.text(), s),
        max_leaves=8,
    )
)
def test_plain_values_come_back_from_a_kept_step(value):
    assert repr(decode(json.loads(json.dumps(encode(value))))) == repr(value)


@given(arrays(st.sampled_from(["f8", "f4", "i8", "?", "M8[ns]"]), (2, 3)))
def test_arrays_come_back_bit_for_bit(array):
    back = decode(json.loads(json.dumps(encode(array.T))))
    assert (back.dtype, back.shape, back.tobytes()) == (array.dtype, (3, 2), array.T.tobytes())
    assert type(decode(encode(np.float32(1)))) is np.float32


def test_a_kept_step_can_name_no_code_to_run():
    for module, name in (("os", "system"), ("distsig.jobs.runs.codec", Fraction.__name__)):
        with pytest.raises(TypeError):
            decode(["record", module, name, ["dict"]])
