import hashlib
import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import distsig
from distsig import DistsigWarning, InputError, RunError
from distsig.core import build
from distsig.core.places import place
from distsig.jobs import findings, plan
from distsig.jobs.runs.record import Run
from tests.helpers import gbm

JOB = """\
seed: 3
history: history.csv
simulation: {paths: 3000, horizon: 2y, chunk_paths: 1000}
models:
  fitted: {model: gbm}
  calm: {model: gbm, volatility: 0.04}
risk: {levels: 0.99, horizons: 1y}
"""
SMALL = {
    "history": "history.csv",
    "simulation": {"paths": 300, "horizon": "1y", "chunk_paths": 100},
    "models": {"a": {"model": "gbm"}},
    "validation": False,
    "portfolios": {"mix": {"weights": {"bond": 1}}},
    "var": {"methods": "historical", "levels": 0.9},
}


def read(name, folder):
    return json.loads((folder / name).read_text())


def computed(folder):
    return {name for name, done in read("manifest.json", folder)["steps"].items() if done != "skip"}


def test_a_run_folder_holds_what_the_library_gives(run, tmp_path):
    run(JOB)
    folder = tmp_path / "run"
    manifest, results = read("manifest.json", folder), read("results.json", folder)["models"]
    assert manifest["complete"]
    assert {e.name for e in folder.iterdir()} == {"manifest.json", ".steps", *manifest["files"]}
    digest = hashlib.sha256((tmp_path / "history.csv").read_bytes()).hexdigest()
    assert manifest["input_sha256"] == {"history.csv": digest}
    history = distsig.read_history(tmp_path / "history.csv")
    xr.testing.assert_identical(Run.at(place(folder)).history(), history)

    cube = distsig.open_scenarios(folder / "fitted.zarr")
    model = distsig.models.load_model(folder / "fitted.yaml")
    np.testing.assert_array_equal(cube, distsig.simulate(model, paths=3000, horizon="2y", seed=3))
    assert (
        results["fitted"]["validation"]["p_value"]
        == distsig.validate(cube, history, seed=3).p_value
    )
    assert results["calm"]["validation"]["rejected"]
    assert read("results.json", folder)["ranking"] == ["fitted", "calm"]

    risk = pd.read_csv(folder / "risk.csv").query("model == 'fitted'")
    assert risk["asset"].tolist() == ["'=equity", "bond"]
    returns = np.sort(cube.values[:, 12].astype(float) - 1, axis=0)
    np.testing.assert_allclose(risk["value_at_risk"], -returns[29], rtol=1e-14)

    job = "seed: 3\nhistory: history.csv\nmodels: {old: {scenarios: run/calm.zarr}}"
    assert run(job, tmp_path / "again").results["models"]["old"] == results["calm"]


def test_an_unchanged_rerun_computes_and_writes_nothing(run, tmp_path, request):
    job = {**SMALL, "validation": True, "criteria": "example:academy", "outliers": True}
    job |= {"backtest": {"methods": "normal", "periods": 20}}
    job |= {"delta_gamma": {"book": {"factors": "x", "delta": 1, "gamma": -2, "volatility": 1}}}
    first = run(job)
    stamps = {file: file.stat().st_mtime_ns for file in (tmp_path / "run").rglob("*")}
    request.getfixturevalue("no_compute")
    second = run(job)
    assert second.files() == first.files()
    assert [repr(each) for each in second.studies.values()] == [*map(repr, first.studies.values())]
    assert {file: file.stat().st_mtime_ns for file in (tmp_path / "run").rglob("*")} == stamps


ON_CUBE = {"a: simulate", "a: fan", "a: risk", "a: portfolio mix"}


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"title": "Another"}, set()),
        ({"risk": {"levels": 0.9}}, {"a: risk", "a: portfolio mix"}),
        ({"portfolios": {"mix": {"weights": {"=equity": 1}}}}, {"a: portfolio mix"}),
        ({"var": {"methods": "historical", "levels": 0.8}}, {"var"}),
        ({"models": {"a": {"model": "gbm", "volatility": 0.3}}}, ON_CUBE),
        ({"seed": 1}, ON_CUBE | {"var"}),
        ({"history": {"source": "history.csv", "until": "2005"}}, ON_CUBE | {"var"}),
    ],
)
def test_a_rerun_computes_just_what_changed(run, tmp_path, change, expected):
    first = run(SMALL)
    again, fresh = run(SMALL | change), run(SMALL | change, tmp_path / "fresh")
    assert computed(tmp_path / "run") == expected
    assert again.results == fresh.results
    assert Run.at(place(tmp_path / "run/superseded/1")).results() == first.results
    if "a: simulate" in expected:
        cubes = (distsig.open_scenarios(tmp_path / each / "a.zarr") for each in ("run", "fresh"))
        xr.testing.assert_identical(*cubes)
        assert distsig.open_scenarios(tmp_path / "run/superseded/1/a.zarr").attrs["seed"] == 0


def test_dated_runs_and_reruns_on_object_storage(run, bucket):
    first = run(SMALL, bucket, as_of="2005-06-30")
    assert run(SMALL, bucket, as_of="2006-06-30").changes.since == "2005-06-30"
    run(SMALL | {"seed": 1}, bucket, as_of="2005-06-30")
    folder = place(bucket) / "2005-06-30"
    assert set(folder.entries()) == {
        ".steps",
        "superseded",
        "manifest.json",
        *Run.at(folder).manifest["files"],
    }
    assert Run.at(folder / "superseded/1").results() == first.results
    stores = (f"{folder}/{each}a.zarr" for each in ("superseded/1/", ""))
    assert [distsig.open_scenarios(store).compute().attrs["seed"] for store in stores] == [0, 1]


def test_changed_files_and_changed_code_are_noticed(run, tmp_path, monkeypatch):
    book = tmp_path / "book.yaml"
    book.write_text("{factors: x, delta: 1, gamma: 0, volatility: 1}")
    job = {"history": "history.csv", "var": SMALL["var"], "delta_gamma": "book.yaml"}
    run(job)
    book.write_text("{factors: x, delta: 2, gamma: 0, volatility: 1}")
    run(job)
    assert computed(tmp_path / "run") == {"delta_gamma"}
    table = pd.read_csv(tmp_path / "history.csv", index_col=0)
    table.iloc[-1] *= 1.01
    table.to_csv(tmp_path / "history.csv")
    run(job)
    assert computed(tmp_path / "run") == {"var"}
    run(SMALL)
    for name in ("build", "numba"):
        monkeypatch.setitem(build.versions(), name, "another")
        run(SMALL)
        assert computed(tmp_path / "run") == ON_CUBE | {"var"}


def test_a_changed_description_of_an_export_is_noticed(run, tmp_path):
    distsig.export_scenarios(distsig.simulate(gbm(), paths=200, horizon="1y"), tmp_path / "e.csv")
    job, beside = {"models": {"e": {"scenarios": "e.csv"}}}, tmp_path / "e.csv.json"
    run(job)
    beside.write_text(beside.read_text().replace('"price"', '"level"'))
    assert run(job).results["models"]["e"]["risk"][0]["kind"] == "level"


def test_a_scenario_file_replaced_after_opening_gives_no_number(tmp_path):
    paths = distsig.simulate(gbm(), paths=200, horizon="1y").values
    np.save(tmp_path / "v.npy", paths)
    cube = distsig.open_scenarios(tmp_path / "v.npy", step="1mo")
    np.save(tmp_path / "v.npy", paths**3)
    with pytest.raises(InputError, match="has changed since it was opened"):
        distsig.measure_risk(cube)


def test_a_folder_that_cannot_be_locked_is_an_error(run, tmp_path):
    (tmp_path / "2009-01-05").symlink_to(tmp_path / "unmounted")
    with pytest.raises(RunError, match="Could not write"):
        run(SMALL, tmp_path, as_of="2009-01-05")
    with pytest.raises(InputError, match="Add --as-of 2009-01-06"):
        run(SMALL, tmp_path / "2009-01-06")


def test_a_file_that_changes_while_it_is_read_is_refused(run, tmp_path, monkeypatch):
    def reading(*arguments, usual=plan.job_history):
        history = usual(*arguments)
        with (tmp_path / "history.csv").open("a") as file:
            file.write("2010-01-31,1,1\n")
        return history

    monkeypatch.setattr(plan, "job_history", reading)
    with pytest.raises(RunError, match="changed while being read"):
        run(SMALL)


def test_damage_to_a_run_folder_is_repaired(run, tmp_path):
    first, folder = run(SMALL), tmp_path / "run"
    values = distsig.open_scenarios(folder / "a.zarr").values
    for step in (folder / ".steps").iterdir():
        step.write_bytes(step.read_bytes().replace(b"1", b"2", 70))
    (folder / "a.zarr/scenarios/c.1.0.0").unlink()
    (folder / "risk.csv").write_text("edited by hand")
    assert run(SMALL).results == first.results
    np.testing.assert_array_equal(distsig.open_scenarios(folder / "a.zarr"), values)
    assert (folder / "risk.csv").read_bytes().decode() == first.files()["risk.csv"]
    assert (folder / "superseded/1/risk.csv").read_text() == "edited by hand"
    (folder / "a.zarr/time/c/0").unlink()
    run(SMALL)
    np.testing.assert_array_equal(distsig.open_scenarios(folder / "a.zarr"), values)


def test_a_skipped_step_repeats_its_warnings(run):
    for _ in range(2):
        with pytest.warns(DistsigWarning, match="too few for the level"):
            run({**SMALL, "risk": {"levels": 0.9999}})


def test_an_interrupted_run_shows_no_result_and_resumes(run, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(findings, "render_report", lambda *args, **more: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            run(SMALL)
    assert not read("manifest.json", tmp_path / "run")["complete"]
    assert not (tmp_path / "run/results.json").exists()
    run(SMALL)
    assert computed(tmp_path / "run") == set()


def test_overwrite_starts_afresh_and_keeps_nothing(run, tmp_path):
    run(SMALL)
    run({**SMALL, "models": {"b": {"model": "gbm"}}}, overwrite=True)
    assert "var" in computed(tmp_path / "run")
    assert not {"superseded", "a.zarr", "a.yaml"} & {e.name for e in (tmp_path / "run").iterdir()}


def test_users_files_are_never_deleted(run, tmp_path):
    run(SMALL)
    for name in ("sign-off.txt", "outliers.csv", "a.zarr/notes.txt"):
        (tmp_path / "run" / name).write_text("mine")
    with pytest.raises(InputError, match=r"outliers\.csv"):
        run({**SMALL, "outliers": True})
    with pytest.raises(InputError, match=r"a\.zarr/notes\.txt"):
        run(SMALL, overwrite=True)
    with pytest.raises(InputError, match="holds the job's input"):
        run(SMALL, tmp_path)
    (tmp_path / "run/a.zarr/notes.txt").unlink()
    run(SMALL, overwrite=True)
    assert (tmp_path / "run/sign-off.txt").read_text() == "mine"
    (tmp_path / "run/manifest.json").unlink()
    with pytest.raises(InputError, match="left alone"):
        run(SMALL, overwrite=True)


def test_a_job_can_judge_a_vendors_files(run, tmp_path):
    cube = distsig.simulate(gbm(), paths=300, horizon="2y", dtype="float64").compute()
    (tmp_path / "vendor").mkdir()
    np.savetxt(tmp_path / "vendor" / "bond.csv", cube[:, :, 1], delimiter=",")
    job = "history: history.csv\nmodels: {theirs: {scenarios: vendor, step: 1mo}}"
    theirs = run(job + "\ncriteria: example:academy").results["models"]["theirs"]
    expected = distsig.validate(cube[:, :, 1], tmp_path / "history.csv")
    assert theirs["validation"]["p_value"] == expected.p_value
    assert len(theirs["checks"]["criteria"]) == 6
    assert "vendor" in read("manifest.json", tmp_path / "run")["input_sha256"]


def test_a_dry_run_tells_the_truth_and_writes_nothing(run, tmp_path, distsig_cli):
    def planned():
        return json.loads(distsig_cli("run", "job.yaml", "--out", "run", "--dry-run", "--json").out)

    (tmp_path / "job.yaml").write_text(json.dumps(SMALL))
    before = planned()
    assert set(before["steps"].values()) == {"run"}
    assert "a worker" in distsig_cli("run", "job.yaml", "--dry-run").out
    assert {entry.name for entry in tmp_path.iterdir()} == {"job.yaml", "history.csv"}
    run(SMALL)
    blocks = list((tmp_path / "run/a.zarr/scenarios").glob("c.*"))
    assert before["disk_bytes"] == sum(file.stat().st_size - 4 for file in blocks)
    assert (set(planned()["steps"].values()), planned()["disk_bytes"]) == ({"skip"}, 0)
