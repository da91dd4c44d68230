"""One job for the tests that run whole processes, and what it gives when undisturbed."""

import json
from types import SimpleNamespace

import pytest

from distsig.core.places import place
from distsig.cube.store_format import content_digest
from tests.helpers import monthly_history
from tests.services import DISTSIG, finish

JOB = {
    "seed": 5,
    "history": "history.csv",
    "simulation": {"paths": 12_000, "horizon": "5y", "chunk_paths": 500},
    "models": {"plain": {"model": "gbm"}, "memory": {"model": "lmarch"}},
    "risk": {"levels": 0.99, "horizons": ["1y", "5y"]},
    "portfolios": {"fund": {"weights": {"equity": 1}, "flows": {"amount": -0.2, "every": "1y"}}},
    "backtest": {"methods": "student-t", "periods": 30, "levels": 0.9},
}


def outcome(folder):
    """Every file of a run that holds no time, and the checksums of its stores' blocks."""
    manifest = json.loads((folder / "manifest.json").read_text())
    assert manifest["complete"]
    assert {e.name for e in folder.iterdir()} == {"manifest.json", ".steps", *manifest["files"]}
    names = set(manifest["files"]) - {"report.html", "dask-performance.html"}
    return {
        name: content_digest(place(folder / name))
        if name.endswith(".zarr")
        else (folder / name).read_bytes()
        for name in names
    }


@pytest.fixture(scope="session")
def job(tmp_path_factory):
    folder = tmp_path_factory.mktemp("job")
    monthly_history(assets=("equity",)).to_csv(folder / "history.csv")
    (folder / "job.yaml").write_text(json.dumps(JOB))
    (folder / "threads.yaml").write_text("type: threads")
    command = (*DISTSIG, "run", folder / "job.yaml")
    done = finish(*command, "--out", folder / "calm", "--cluster", folder / "threads.yaml")
    assert done.returncode == 0, done.stderr
    return SimpleNamespace(
        folder=folder,
        command=command,
        on_threads=(*command, "--cluster", folder / "threads.yaml"),
        outcome=outcome,
        expected=outcome(folder / "calm"),
    )
