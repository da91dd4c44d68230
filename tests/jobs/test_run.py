import hashlib
import json
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest

import distsig
from distsig import InputError
from distsig.jobs import runner
from distsig.jobs.plan import plan_job
from tests.helpers import gbm, monthly_history

JOB = """\
seed: 3
history: history.csv
simulation: {paths: 3000, horizon: 2y, chunk_paths: 1000}
models:
  fitted: {model: gbm}
  calm: {model: gbm, volatility: 0.04}
risk: {levels: 0.99, horizons: 1y}
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    # Figures take seconds, and have tests of their own.
    monkeypatch.setattr(runner, "render_report", lambda title, *others: title)
    monthly_history(assets=("=equity", "bond")).to_csv(tmp_path / "history.csv")

    def start(text=JOB, out=tmp_path / "run", **options):
        (tmp_path / "job.yaml").write_text(text)
        plan = plan_job(tmp_path / "job.yaml")
        threads = lambda **cluster: nullcontext()  # noqa: E731
        runner.run_job(plan, out, cluster=plan.job.cluster, session=threads, **options)
        return out

    return start


def read(folder, name):
    return json.loads((folder / name).read_text())


def test_a_run_folder_holds_what_the_library_gives(run, tmp_path):
    folder = run()
    manifest, results = read(folder, "manifest.json"), read(folder, "results.json")["models"]
    assert manifest["complete"]
    assert {entry.name for entry in folder.iterdir()} == {"manifest.json", *manifest["files"]}
    digest = hashlib.sha256((tmp_path / "history.csv").read_bytes()).hexdigest()
    assert manifest["input_sha256"] == {"history.csv": digest}

    cube = distsig.open_scenarios(folder / "fitted.zarr")
    model = distsig.models.load_model(folder / "fitted.yaml")
    np.testing.assert_array_equal(cube, distsig.simulate(model, paths=3000, horizon="2y", seed=3))
    direct = distsig.validate(cube, tmp_path / "history.csv", seed=3)
    assert results["fitted"]["validation"]["p_value"] == direct.p_value
    assert results["calm"]["validation"]["rejected"]
    assert read(folder, "results.json")["ranking"] == ["fitted", "calm"]

    risk = pd.read_csv(folder / "risk.csv").query("model == 'fitted'")
    assert risk["asset"].tolist() == ["'=equity", "bond"]
    returns = np.sort(cube.values[:, 12].astype(float) - 1, axis=0)
    np.testing.assert_allclose(risk["value_at_risk"], -returns[29], rtol=1e-14)


def test_an_interrupted_run_resumes_without_drawing_again(run, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(runner, "render_report", lambda *args: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            run()
    assert not read(tmp_path / "run", "manifest.json")["complete"]
    monkeypatch.setattr(runner, "save_scenarios", lambda *args: pytest.fail("drew again"))
    assert read(run(), "manifest.json")["complete"]


def test_a_finished_run_is_replaced_only_on_request_and_only_by_a_whole_one(run, monkeypatch):
    folder, other = run(), JOB.replace("seed: 3", "seed: 4")
    with pytest.raises(InputError, match="--overwrite"):
        run(other)
    with monkeypatch.context() as patch:
        patch.setattr(runner, "render_report", lambda *args: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            run(other, overwrite=True)
    assert distsig.open_scenarios(folder / "calm.zarr").attrs["seed"] == 3
    run(other, overwrite=True)
    assert distsig.open_scenarios(folder / "calm.zarr").attrs["seed"] == 4
    assert [entry.name for entry in folder.parent.glob("run*")] == ["run"]


def test_users_files_are_never_deleted(run, tmp_path):
    folder = run()
    (folder / "sign-off.txt").write_text("approved")
    with pytest.raises(InputError, match=r"sign-off\.txt"):
        run(overwrite=True)
    with pytest.raises(InputError, match="holds the job's input"):
        run(out=tmp_path, overwrite=True)
    assert (folder / "sign-off.txt").read_text() == "approved"


def test_a_job_can_judge_a_stored_cube(run, tmp_path):
    first = read(run(), "results.json")["models"]["calm"]
    job = "seed: 3\nhistory: history.csv\nmodels: {old: {scenarios: run/calm.zarr}}"
    assert read(run(job, tmp_path / "again"), "results.json")["models"]["old"] == first


def test_a_job_can_judge_a_vendors_files(run, tmp_path):
    cube = distsig.simulate(gbm(), paths=300, horizon="2y", dtype="float64").compute()
    (tmp_path / "vendor").mkdir()
    np.savetxt(tmp_path / "vendor" / "bond.csv", cube[:, :, 1], delimiter=",")
    job = "history: history.csv\nmodels: {theirs: {scenarios: vendor, step: 1mo}}"
    folder = run(job + "\ncriteria: example:academy")
    theirs = read(folder, "results.json")["models"]["theirs"]
    expected = distsig.validate(cube[:, :, 1], tmp_path / "history.csv")
    assert theirs["validation"]["p_value"] == expected.p_value
    assert len(theirs["checks"]["criteria"]) == 6
    assert "vendor" in read(folder, "manifest.json")["input_sha256"]
