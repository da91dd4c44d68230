"""A run's results belong to what its stores hold, whatever happens to those between runs."""

import json

import numpy as np
import pytest
import xarray as xr
import zarr

import distsig
from distsig import InputError, RunError
from distsig.core.places import place
from distsig.cube import store_write
from distsig.dashboard.subject import find_run, run_subject
from distsig.jobs import findings, plan, runner, survey
from distsig.jobs.runs import finished, folder
from tests.helpers import gbm

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:zarr")
JOB = {
    "history": "history.csv",
    "simulation": {"paths": 300, "horizon": "1y", "chunk_paths": 100},
    "models": {"a": {"model": "gbm"}},
    "validation": False,
    "risk": {"levels": 0.9},
}
LONGER = JOB | {"risk": {"levels": 0.9, "horizons": ["6mo", "1y"]}}


def values(store):
    return zarr.open_array(f"{store}/scenarios", mode="r+")


def square(store):
    values(store)[:] = values(store)[:] ** 2


def rewrite(store):
    data = xr.open_zarr(store).load()
    data["scenarios"].values[:] **= 2
    data.to_zarr(store, mode="w")


def steps(where):
    return json.loads((where / "manifest.json").read_text())["steps"]


def cautions(where):
    return run_subject(find_run(str(where))).cautions


@pytest.fixture
def unfinished(run, tmp_path, monkeypatch):
    """The store of a run that failed just before publishing."""
    with monkeypatch.context() as patch:
        patch.setattr(findings, "render_report", lambda *args, **more: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            run(JOB)
    return tmp_path / "run/a.zarr"


@pytest.mark.parametrize(("edit", "job"), [(square, JOB), (square, LONGER), (rewrite, LONGER)])
def test_an_edited_store_is_set_aside_and_drawn_anew(run, tmp_path, caplog, edit, job):
    run(JOB)
    store = tmp_path / "run/a.zarr"
    drawn = values(store)[:]
    edit(store)
    assert "has changed since the run" in cautions(tmp_path / "run")[0]
    assert run(job).results == run(job, tmp_path / "fresh").results
    assert "Another program has changed" in caplog.text
    np.testing.assert_array_equal(values(store), drawn)
    np.testing.assert_array_equal(values(tmp_path / "run/superseded/1/a.zarr"), drawn**2)
    assert cautions(tmp_path / "run") == []


def test_an_edited_store_of_an_unfinished_run_is_discarded_only_when_asked(run, unfinished):
    drawn = values(unfinished)[:]
    square(unfinished)
    for job in (JOB, JOB | {"models": {"b": {"model": "gbm"}}}):
        with pytest.raises(InputError, match=r"has changed.*--overwrite"):
            run(job)
    np.testing.assert_array_equal(values(unfinished), drawn**2)
    run(JOB, overwrite=True)
    np.testing.assert_array_equal(values(unfinished), drawn)


@pytest.mark.parametrize(("job", "position"), [(JOB, 400), (LONGER, 400), (JOB, -1)])
def test_a_flipped_bit_is_drawn_again(run, tmp_path, job, position):
    run(JOB)
    file = tmp_path / "run/a.zarr/scenarios/c.1.0.0"
    sound = file.read_bytes()
    flipped = bytearray(sound)
    flipped[position] ^= 1
    file.write_bytes(flipped)
    assert run(job).results == run(job, tmp_path / "fresh").results
    assert file.read_bytes() == sound


def test_an_edit_during_the_run_publishes_nothing(run, tmp_path, monkeypatch):
    def render(*arguments, **more):
        square(tmp_path / "run/a.zarr")
        return ""

    monkeypatch.setattr(findings, "render_report", render)
    with pytest.raises(RunError, match="during the run"):
        run(JOB)
    assert not (tmp_path / "run/results.json").exists()


def test_steps_are_measured_again_if_the_store_comes_out_otherwise(run, unfinished, monkeypatch):
    write = store_write._Writer.write
    monkeypatch.setattr(
        store_write._Writer, "write", lambda self, block, block_id: write(self, block**2, block_id)
    )
    place(unfinished).remove()
    found = run(JOB).results["models"]["a"]["risk"][0]["value_at_risk"]
    assert found == pytest.approx(1 - np.sort(values(unfinished)[:, -1, 0])[29])


def test_additions_to_a_store_and_to_the_kept_steps_survive(run, tmp_path):
    first, store = run(JOB), tmp_path / "run/a.zarr"
    zarr.create_array(store / "weights", data=np.ones(300))
    values(store).attrs["approved"] = "yes"
    (tmp_path / "run/.steps/notes.txt").write_text("mine")
    assert run(JOB).results == first.results
    assert cautions(tmp_path / "run") == []
    with pytest.raises(InputError, match=r"approved.*a\.zarr/weights"):
        run(JOB, overwrite=True)
    run(JOB | {"seed": 1})
    assert (tmp_path / "run/superseded/2/a.zarr/weights").exists()
    assert (tmp_path / "run/.steps/notes.txt").exists()


def test_an_edited_input_store_is_measured_again(run, tmp_path, monkeypatch):
    store, job = tmp_path / "v.zarr", {"models": {"v": {"scenarios": "v.zarr"}}}
    job["risk"] = JOB["risk"]
    distsig.save_scenarios(distsig.simulate(gbm(), paths=200, horizon="1y"), store)
    first = run(job)
    square(store)
    assert "v.zarr has changed since the run" in cautions(tmp_path / "run")[0]
    assert first.results != run(job).results == run(job, tmp_path / "fresh").results

    def opening(*arguments, usual=plan.open_entry):
        cube = usual(*arguments)
        square(store)
        return cube

    monkeypatch.setattr(plan, "open_entry", opening)
    with pytest.raises(RunError, match="changed while being read"):
        run(job)


def test_a_run_reuses_nothing_from_another_processor(
    run, unfinished, tmp_path, monkeypatch, caplog
):
    for module in (runner, survey, finished, folder, store_write):
        monkeypatch.setattr(module, "processor", lambda: "other")
    run(JOB)
    assert set(steps(tmp_path / "run").values()) == {"run"}
    assert "another type of processor" in caplog.text
    assert "this is 'other'" in caplog.text


def test_a_dead_runs_lock_on_a_store_is_cleared(run, tmp_path):
    run(JOB)
    place(tmp_path / "run/a.zarr.distsig-lock/1").write(b'{"released": true}')
    run(JOB)
    assert not (tmp_path / "run/a.zarr.distsig-lock").exists()
