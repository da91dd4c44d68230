"""A request past a documented limit is refused before any work."""

import numpy as np
import openpyxl
import pytest

import distsig
from distsig import InputError
from distsig.core.settings import load_yaml
from distsig.models import GBM
from tests.helpers import gbm

ALIASES = "a0: &a0 [x, x]\n" + "".join(
    f"a{i + 1}: &a{i + 1} [{f'*a{i},' * 9}]\n" for i in range(12)
)


def simulate(model=None, **options):
    return distsig.simulate(model or gbm(), **{"paths": 10, "horizon": "1y", **options})


def many(assets):
    return GBM(assets=list(range(assets)), drift=0, volatility=0.1, correlation=0)


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        (lambda: simulate(paths=10**11), "at most 10,000,000,000"),
        (lambda: simulate(paths=10**9, chunk_paths=1), "2,000,000 blocks"),
        (lambda: simulate(horizon="10000y", step="1d"), "limit is 1,000,000"),
        (lambda: simulate(many(50), horizon="3000y", step="1d"), "limit is 20,000,000"),
        (lambda: many(5001), "limit is 5,000"),
        (lambda: distsig.signature(np.ones((1, 2, 40)), depth=5), "limit is 2,000,000"),
        (lambda: load_yaml("[" * 5000, "job"), "32 levels"),
        (lambda: load_yaml(ALIASES, "job"), "5,000,000 values"),
        (lambda: load_yaml("a: &a [*a]", "job"), "alias"),
    ],
)
def test_a_limit(no_compute, request_, words):
    with pytest.raises(InputError, match=words):
        request_()


def test_a_workbook_with_a_stray_far_cell(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="50,000,000 cells"):
        distsig.read_history(tmp_path / "far.xlsx")


def test_a_job_larger_than_the_disk(distsig_cli, tmp_path):
    (tmp_path / "job.yaml").write_text(
        "simulation: {paths: 1e9, horizon: 100y, step: 1d, chunk_paths: 1e6}\n"
        "models: {a: {model: gbm, assets: x, drift: 0, volatility: 0.1}}"
    )
    done = distsig_cli("run", "job.yaml")
    assert (done.code, "GB free" in done.err, "Dask" in done.err) == (2, True, False)
    assert not (tmp_path / "runs").exists()
