import json
from pathlib import Path

import numpy as np
import pytest

import distsig
from tests.helpers import monthly_history
from tests.io.test_history_files import DAILY, SEVERAL
from tests.io.test_scenario_files import CUBE, LONGS, MOVES, NEED_A_STEP, STATE_THE_STEP

SCENARIOS = {
    **NEED_A_STEP,
    **STATE_THE_STEP,
    **{k: v.to_csv(index=False) for k, v in LONGS.items()},
}


@pytest.mark.parametrize(
    ("kind", "forms"), [("history", DAILY | SEVERAL), ("scenarios", SCENARIOS)]
)
def test_inspect_tells_histories_from_scenarios(distsig_cli, kind, forms):
    for form, text in forms.items():
        Path("f.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        done = distsig_cli("inspect", "f.csv", "--step", "1mo", "--json")
        assert (done.code, json.loads(done.out or "{}").get("type")) == (0, kind), (form, done.err)


@pytest.fixture
def returns(distsig_cli):
    """Scenarios of log-returns, and a history of percent returns."""
    np.savetxt("s.csv", MOVES[:, :, 0], delimiter=",")
    (100 * monthly_history().pct_change().dropna()).to_csv("h.csv")
    expected = distsig.validate(distsig.as_scenarios(CUBE[:, :, 0], step="1mo"), monthly_history())
    return expected.p_value


def test_validate_names_the_option_of_the_file_at_fault(distsig_cli, returns):
    command = ["validate", "s.csv", "--history", "h.csv", "--json"]
    for option in (
        ["--history-values", "percent-returns"],
        ["--step", "1mo"],
        ["--values", "log-returns"],
    ):
        done = distsig_cli(*command)
        assert (done.code, option[0] in done.err) == (2, True)
        command += option
    assert json.loads(distsig_cli(*command).out)["p_value"] == returns


def test_import_once_and_the_plain_options_go_to_the_history(distsig_cli, returns):
    done = distsig_cli(
        "export", "s.csv", "--step", "1mo", "--values", "log-returns", "--out", "s.zarr"
    )
    assert "Note: s.csv: Compounded" in done.err
    done = distsig_cli(
        "validate", "s.zarr", "--history", "h.csv", "--values", "percent-returns", "--json"
    )
    assert json.loads(done.out)["p_value"] == returns
    assert distsig_cli("export", "s.zarr", "--out", "t.csv", "--layout", "wide").code == 0
    assert distsig_cli("risk", "t.csv").out == distsig_cli("risk", "s.zarr").out
    assert distsig_cli("export", "t.csv", "--out", "t.csv", "--overwrite").code == 2


def test_a_job_takes_the_same_options(returns, tmp_path):
    from distsig.cube.reduce import analyse
    from distsig.jobs.plan import plan_job

    Path("job.yaml").write_text(
        "history: [{source: h.csv, values: percent-returns, since: 1980}]\n"
        "models: {vendor: {scenarios: s.csv, step: 1mo, values: log-returns, paths_in: rows}}"
    )
    plan = plan_job("job.yaml")
    (vendor,) = plan.candidates
    assert [each.name for each in plan.inputs] == ["h.csv", "s.csv"]
    assert analyse(vendor.cube, [vendor.steps["validation"].work])[0].p_value == returns


@pytest.mark.parametrize(("first", "words"), [(1.0, "time 0 already"), (None, "cannot have begun")])
def test_a_wealth_given_as_initial_is_refused(distsig_cli, first, words):
    paths = 1 + np.random.default_rng(0).normal(0, 0.01, (40, 13)).cumsum(axis=1)
    paths[:, 0] = first or paths[:, 0]
    np.savetxt("paths.csv", paths, delimiter=",")
    done = distsig_cli("portfolio", "paths.csv", "--step", "1mo", "--initial", 500_000)
    assert (done.code, words in done.err, "--wealth" in done.err) == (2, True, True)
