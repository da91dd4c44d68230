"""What users wrote against a release, and what they stored with it, must go on working."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import distsig
from distsig.dashboard.subject import find_run, run_subject
from distsig.report.rows import headlines
from tests.released import interface

FIRST = Path(__file__).with_name("1")
VALUES = 1 + np.arange(30.0).reshape(5, 3, 2) / 8


def test_the_interface_is_the_recorded_one():
    now, promised = set(interface.lines()), interface.recorded()
    assert sorted(promised - now) == [], "these would break users' programs"
    assert sorted(now - promised) == [], "if meant, run: python -m tests.released.interface"


@pytest.mark.parametrize("name", ["cube.zarr", "cube.csv", "cube.parquet", "cube.nc"])
def test_a_stored_cube_opens_whole(name):
    cube = distsig.open_scenarios(FIRST / name)
    np.testing.assert_array_equal(cube, VALUES)
    np.testing.assert_allclose(cube["time"], [0, 0.25, 0.5])
    assert cube["asset"].values.tolist() == ["equity", "rate"]
    assert cube["kind"].values.tolist() == ["price", "level"]


@pytest.mark.parametrize("file", sorted(FIRST.glob("models/*.yaml")), ids=lambda file: file.stem)
def test_a_model_file_keeps_every_parameter(file):
    stored = yaml.safe_load(file.read_text())
    model = distsig.models.load_model(file)
    assert yaml.safe_load(model.to_yaml()).items() >= stored.items()
    assert distsig.simulate(model, paths=2, horizon="1y").sizes["asset"] == len(model.assets)


def test_a_run_folder_opens_whole():
    run = find_run(str(FIRST / "runs"))
    assert all(map(run.read, run.manifest["file_sha256"]))
    subject = run_subject(run)
    assert (subject.cautions, subject.history.sizes["asset"]) == ([], 1)
    sections = {section for section, _, _ in headlines(subject.results)}
    assert sections >= {"validation", "risk", "portfolios", "var", "backtest", "volatility"}
    (stored,) = subject.results["models"]["walk"]["risk"]
    again = distsig.measure_risk(subject.cubes["walk"], levels=0.9)
    assert again.value_at_risk.item() == stored["value_at_risk"]


def test_a_later_run_is_compared_with_a_stored_one(distsig_cli):
    shutil.copytree(FIRST, "kept")
    done = distsig_cli("run", "kept/job.yaml", "--out", "kept/runs", "--as-of", "2018-06-30")
    assert done.code == 0, done.err
    before = json.loads(Path("kept/runs/2017-12-31/results.json").read_text())["var"]["risk"][0]
    changes = pd.read_csv("kept/runs/2018-06-30/changes.csv", dtype=str)
    assert str(before["value_at_risk"]) in changes.to_numpy()
