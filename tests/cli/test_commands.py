import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import distsig
from tests.helpers import monthly_history

SIMULATE = ("--paths", 2000, "--horizon", "2y", "--seed", 1, "--out", "s.zarr")


@pytest.fixture
def cli(distsig_cli):
    """With a history h.csv and scenarios s.zarr in the working folder."""
    monthly_history(assets=("equity", "bond")).to_csv("h.csv")
    assert distsig_cli("simulate", "lmarch", "--history", "h.csv", *SIMULATE).code == 0
    return distsig_cli


def test_inspect(cli):
    history, table = (
        json.loads(cli("inspect", "h.csv", "--json").out),
        monthly_history(assets=("equity", "bond")),
    )
    assert (history["type"], history["assets"]) == ("history", ["equity", "bond"])
    assert (history["start"], history["end"]) == ("1979-12-31", "2009-12-31")
    assert (history["observations"], history["first"]["bond"]) == (len(table), 100)
    cube = json.loads(cli("inspect", "s.zarr", "--json").out)
    assert (cube["type"], cube["paths"], cube["steps"]) == ("scenarios", 2000, 24)
    assert "2,000 paths" in cli("inspect", "s.zarr").out
    logs = np.log(table["bond"]).diff()
    assert history["growth"]["bond"] == pytest.approx(12 * logs.mean())
    assert history["volatility"]["bond"] == pytest.approx(12**0.5 * logs.std(ddof=0))
    assert cube["volatility"] == pytest.approx(
        {a: history["volatility"][a] for a in cube["assets"]}, rel=0.05
    )


def test_fit_then_simulate_equals_simulate_alone(cli):
    assert cli("fit", "lmarch", "--history", "h.csv", "--out", "m.yaml").code == 0
    assert cli("simulate", "m.yaml", *SIMULATE[:-1], "t.zarr").code == 0
    np.testing.assert_array_equal(*map(distsig.open_scenarios, ("s.zarr", "t.zarr")))
    assert "nrc: true" in cli("fit", "lmarch", "--history", "h.csv", "--set", "nrc=true").out


def test_validate_prints_one_object_and_writes_a_report(cli):
    done = cli("validate", "s.zarr", "--history", "h.csv", "--json", "--report", "r.html")
    expected = distsig.validate(distsig.open_scenarios("s.zarr"), "h.csv")
    result = json.loads(done.out)
    assert (done.code, result["p_value"], result["rejected"]) == (0, expected.p_value, False)
    assert "Not rejected" in Path("r.html").read_text()


def test_risk_on_threads_and_on_a_scheduler_agree(cli, cluster):
    command = ("risk", "s.zarr", "--level", 0.99, "--horizon", "1y", "--json")
    local, remote = cli(*command), cli(*command, "--scheduler", cluster.scheduler_address)
    assert local.out == remote.out
    assert "dashboard at http://127.0.0.1" in remote.err
    returns = np.sort(distsig.open_scenarios("s.zarr").values[:, 12, 0].astype(float) - 1)
    assert json.loads(local.out)["risk"][0]["value_at_risk"] == -returns[19]


def test_progress_bars_go_to_standard_error(cli, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    done = cli("risk", "s.zarr", "--json", "--weight", "equity=0.6", "--weight", "bond=0.4")
    assert json.loads(done.out)["risk"][-1]["asset"] == "portfolio"
    assert "100%" in done.err


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("inspect absent.csv", "no file"),
        ("risk absent.zarr", "no file"),
        ("risk s.zarr --level 99", "write 0.99"),
        ("risk s.zarr --horizon 3y", "longer than the scenarios"),
        ("risk s.zarr --weight equity=lots", "--weight takes a share"),
        ("risk s.zarr --workers 2 --scheduler 127.0.0.1:1", "either"),
        ("risk s.zarr --memory-limit plenty", "not a size"),
        ("validate s.zarr --history example:sp500", "assets do not match"),
        ("validate s.zarr --history h.csv --csv h.csv", "already exists"),
        ("fit arima --history h.csv", "Unknown model"),
        ("simulate gbm --paths 5 --horizon 1y --out t.zarr", "needs a history"),
        ("simulate gbm --history h.csv --paths 5 --horizon 1y --out s.zarr", "already exists"),
        ("run absent.yaml", "no file"),
    ],
)
def test_bad_input_exits_with_2_and_names_the_cause(cli, command, words):
    done = cli(*command.split())
    assert (done.code, done.out) == (2, "")
    assert words in done.err


def test_run_starts_its_own_cluster(cli):
    job = "history: h.csv\nmodels: {mine: {scenarios: s.zarr}}\ncluster: {workers: 1}"
    Path("job.yaml").write_text(job)
    command = [sys.executable, "-m", "distsig", "run", "job.yaml"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "1 worker(s), dashboard at http://127.0.0.1" in done.stderr
    assert "Not rejected" in done.stdout
    assert Path("runs/job/report.html").is_file()


def test_help_imports_nothing_heavy():
    code = "import sys, distsig.cli; print({'dask', 'numba', 'xarray'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize("command", [[], ["validate"]])
def test_help_shows_no_value_after_a_flag(command, distsig_cli):
    shown = distsig_cli(*command, "--help").out
    assert "--help" in shown
    assert "<bool>" not in shown.lower()


def test_validate_with_levers_checks_and_criteria(cli):
    levers = ("--depth", 2, "--log-signature", "--joint", "--null", "spectral")
    beside = ("--checks", "--criteria", "example:academy", "--json")
    result = json.loads(cli("validate", "s.zarr", "--history", "h.csv", *levers, *beside).out)
    options = {"depth": 2, "log_signature": True, "joint": True, "null": "spectral"}
    expected = distsig.validate(distsig.open_scenarios("s.zarr"), "h.csv", **options)
    assert result["p_value"] == expected.p_value
    assert len(result["checks"]["criteria"]) == 12
    assert (
        "share against"
        in cli(
            "validate",
            "s.zarr",
            "--history",
            "h.csv",
            "--method",
            "vote",
            "--sample",
            200,
            "--report",
            "v.html",
        ).out
    )


def test_power(distsig_cli):
    models = ("fbm", "--set", "hurst=0.5", "--truth-set", "hurst=0.1", "--paths", 200)
    sizes = (
        "--history-windows",
        10,
        "--history-windows",
        20,
        "--replications",
        5,
        "--significance",
        0.05,
    )
    done = distsig_cli("power", *models, *sizes, "--json", "--report", "p.html")
    study = json.loads(done.out)
    assert study["study"] == "power"
    assert [(row["history_windows"], row["rate"]) for row in study["rates"]] == [(10, 1), (20, 1)]
    assert study["rates"][0]["low"] == pytest.approx(0.025 ** (1 / 5))
    assert "Power of the test" in Path("p.html").read_text()


def test_a_model_without_a_fit_is_simulated_from_its_parameters(distsig_cli):
    assert distsig_cli("simulate", "fbm", "--set", "hurst=0.1", *SIMULATE).code == 0
    assert "hurst: This key is required" in distsig_cli("simulate", "fbm", *SIMULATE).err


def test_a_fit_says_when_its_step_is_not_that_of_monthly_scenarios(distsig_cli):
    fit = ("fit", "gbm", "--history", "example:sp500")
    assert "add --step 1mo" in " ".join(distsig_cli(*fit).err.split())
    assert "--step" not in distsig_cli(*fit, "--step", "1mo").err
    assert "--step" not in distsig_cli("fit", "gbm", "--history", "example:us-market").err


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("fit fbm --history example:sp500 --set hurst=0.1", "nothing to fit"),
        ("simulate fbm --set hurst=0.1 --since 2000 --paths 9 --horizon 1y --out x", "--since"),
        ("var --history example:sp500 --method normal --chains 9", "'chains' is for"),
        ("var --history example:sp500 --method normal --horizon 10", "not a span"),
    ],
)
def test_what_would_be_ignored_or_guessed_is_refused(distsig_cli, command, cause):
    done = distsig_cli(*command.split())
    assert done.code == 2
    assert cause in done.err


def test_risk_writes_its_table_and_a_report(distsig_cli):
    distsig_cli("simulate", "gbm", "--history", "example:sp500", *SIMULATE)
    command = ("risk", SIMULATE[SIMULATE.index("--out") + 1], "--level", 0.9, "--json")
    (plain,) = json.loads(distsig_cli(*command).out)["risk"]
    done = distsig_cli(*command, "--csv", "r.csv", "--report", "r.html")
    assert json.loads(done.out)["risk"] == [plain]
    assert str(plain["value_at_risk"]) in Path("r.csv").read_text()
    assert f"{plain['value_at_risk']:.2%}" in Path("r.html").read_text()
    assert distsig_cli(*command, "--csv", "r.csv").code == 2
    assert "same file" in distsig_cli(*command, "--csv", "x.html", "--report", "./x.html").err
