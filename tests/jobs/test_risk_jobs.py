"""The risk sections of a job and their commands, against the library."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import distsig
from distsig.cube.reduce import analyse
from distsig.jobs.clusters.settings import ClusterSection
from distsig.jobs.plan import plan_job
from distsig.jobs.runner import run_job
from tests.helpers import daily_history, gbm

CONFIGS = Path(__file__).parents[2] / "configs"
NAME = "<b>=$$x$$"
STRATEGY = {
    "weights": {NAME: 1},
    "initial": 100,
    "flows": [{"amount": -30, "every": "6mo"}],
    "goal": 50,
}
JOB = {
    "seed": 2,
    "history": "history.csv",
    "simulation": {"paths": 500, "horizon": "2y", "step": "6mo"},
    "models": {"plain": {"model": "gbm", "fitted_step": None}},
    "validation": False,
    "risk": {"levels": 0.9},
    "portfolios": {NAME: STRATEGY},
    "var": {"methods": ["historical", "normal"], "levels": 0.95},
    "backtest": {"methods": "normal", "periods": 40},
    "own_forecasts": {"source": "own.csv", "level": 0.95},
    "outliers": True,
    "delta_gamma": {"book": {"factors": NAME, "delta": 10, "gamma": -2, "volatility": 1.5}},
}


@pytest.fixture
def files(tmp_path):
    returns = np.random.default_rng(0).normal(0, 0.01, 300)
    history = daily_history(returns, NAME).rename_axis("date")
    history.to_csv(tmp_path / "history.csv")
    own = pd.DataFrame({"pnl": 1e4 * returns, "var": 160.0, "es": 210.0}, history.index[1:])
    own.to_csv(tmp_path / "own.csv")
    return tmp_path


def plain(result):
    return json.loads(json.dumps(result.to_dict()))


def test_a_job_takes_strategies_from_a_file_and_sets_them_side_by_side(files):
    (files / "plan.yaml").write_text(json.dumps(STRATEGY))
    plans = {"a": {"file": "plan.yaml"}, "b": {"file": "plan.yaml", "initial": 500}}
    job = {key: JOB[key] for key in ("history", "simulation", "models", "validation")}
    job |= {"portfolios": plans, "risk": {"levels": 0.9, "quantiles": 0.1}}
    job["gates"] = {"limits": [{"measure": "wealth_10", "portfolio": "b", "min": 1}]}
    (files / "job.yaml").write_text(json.dumps(job))
    found = run_job(
        plan_job(files / "job.yaml"), files / "run", cluster=ClusterSection(type="threads")
    )
    cube = distsig.open_scenarios(files / "run/plain.zarr")
    own = distsig.measure_portfolio(cube, STRATEGY | {"initial": 500}, levels=0.9, quantiles=[0.1])
    assert found.results["models"]["plain"]["portfolios"]["b"] == plain(own)
    assert found.results["gates_met"]
    assert "plan.yaml" in json.loads((files / "run/manifest.json").read_text())["input_sha256"]
    table = (files / "run/report.html").read_text().split('id="strategies"')[1].split("</table>")[0]
    assert f"{own.curves.wealth.sel(quantile=0.5)[-1].item():.1f}" in table


def test_a_job_writes_what_the_library_gives(files):
    (files / "job.yaml").write_text(json.dumps(JOB))
    plan, out = plan_job(files / "job.yaml"), files / "run"
    run_job(plan, out, cluster=ClusterSection(type="threads"))
    results, manifest = (
        json.loads((out / f"{n}.json").read_text()) for n in ("results", "manifest")
    )
    assert {entry.name for entry in out.iterdir()} == {
        "manifest.json",
        ".steps",
        *manifest["files"],
    }
    assert set(manifest["input_sha256"]) == {"history.csv", "own.csv"}

    history, cube = files / "history.csv", distsig.open_scenarios(out / "plain.zarr")
    portfolio = distsig.measure_portfolio(cube, STRATEGY, levels=0.9)
    assert results["models"]["plain"]["portfolios"][NAME] == plain(portfolio)
    assert results["var"] == plain(distsig.estimate_risk(history, seed=2, **JOB["var"]))
    assert "do not test the figures under 'var'" in results["backtest"]["cautions"].pop()
    assert results["backtest"] == plain(
        distsig.backtest(history, seed=2, levels=0.95, **JOB["backtest"])
    )
    own = distsig.backtest_forecasts(files / "own.csv", level=0.95, seed=2)
    assert results["own_forecasts"] == plain(own)
    assert results["outliers"]["dates"] == []
    assert len(pd.read_csv(out / "backtest-by-date.csv")) == 40

    page = (out / "report.html").read_text()
    for anchor in ("var", "backtest", "own_forecasts", "outliers"):
        assert f'<h2 id="{anchor}">' in page
    assert "Portfolio: &lt;b&gt;=$$x$$" in page
    assert NAME not in page


def test_the_commands_print_what_the_library_gives(files, distsig_cli):
    def printed(line):
        done = distsig_cli(*line.split(), "--json")
        assert done.code == 0, done.err
        return json.loads(done.out)

    cube = distsig.simulate(gbm(), paths=300, horizon="2y", step="6mo")
    distsig.save_scenarios(cube, "cube.zarr")
    Path("plan.yaml").write_text("weights: {equity: 0.5, bond: 0.5}\ninitial: 5\nrebalance: 1y")
    strategy = {"weights": {"equity": 0.5, "bond": 0.5}, "initial": 10, "rebalance": "1y"}
    expected = {
        "portfolio cube.zarr --strategy plan.yaml --wealth 10": distsig.measure_portfolio(
            cube, strategy
        ),
        "var --history history.csv --method normal --window 99 --horizon 2d": distsig.estimate_risk(
            "history.csv", methods="normal", window="99d", horizons="2d"
        ),
        "backtest --history history.csv --method normal --periods 20": distsig.backtest(
            "history.csv", methods="normal", periods=20
        ),
        "backtest --forecasts own.csv --lag 1 --since 2001-06": distsig.backtest_forecasts(
            "own.csv", lag=1, since="2001-06"
        ),
    }
    for line, result in expected.items():
        assert printed(line) == plain(result)
    assert distsig_cli("backtest", "--forecasts", "own.csv").out.count("Kupiec p") == 1


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("backtest", "Give either --history"),
        ("backtest --forecasts own.csv --method normal", "--method is for --history"),
        ("backtest --history history.csv --lag 1", "--lag is for --forecasts"),
        ("backtest --forecasts history.csv", "which column is the profit"),
        ("var --history history.csv --weight a=x", "--weight takes a share"),
        ("var --history history.csv --csv own.csv", "with --overwrite"),
        ("var --history history.csv --report new.pdf", "must end in .html"),
        ("portfolio model.yaml", "simulate it first"),
    ],
)
def test_bad_commands_exit_with_2(files, distsig_cli, line, words):
    done = distsig_cli(*line.split())
    assert (done.code, done.out) == (2, "")
    assert words in done.err


@pytest.mark.slow
def test_the_five_processes_are_ordered_as_in_zumbachs_figures():
    walk, walk_du, lmarch, nrc, nrc_du = (
        analyse(each.cube, [each.steps["portfolio equity"].work])[0].curves
        for each in plan_job(CONFIGS / "zumbach.yaml").candidates
    )
    years = walk.time.values
    noise = 4.5 * 0.3 / np.sqrt(years * 50_000)  # of a drift, at a volatility of 30% or less
    # Figure 10: only NRC moves the drift, first down and then up.
    for curves in (walk, walk_du, lmarch):
        assert np.all(abs(curves.drift - 0.089) < noise)
    assert np.all(abs(nrc.drift - nrc_du.drift) < noise)
    assert nrc.drift[0] < 0.089 - noise[0]
    assert np.interp(2, years, nrc.drift) > 0.089 + np.interp(2, years, noise)
    # Figure 11: the crisis fades, NRC damps, and DU adds less with NRC than without.
    assert np.all(abs(walk.dispersion - 0.166) < 0.004)
    assert nrc.dispersion[0] > lmarch.dispersion[0] > 1.3 * walk.dispersion[0]
    end = [c.isel(time=-1) for c in (walk, walk_du, lmarch, nrc, nrc_du)]
    spread = [float(each.dispersion) for each in end]
    assert spread[3] < spread[2] < spread[4] < spread[1]
    assert 0 < spread[4] - spread[3] < spread[1] - spread[0]
    # Figure 12: the 5% wealth dips and recovers; LMARCH and DU lower it, and NRC lifts it.
    for curves in (walk, walk_du, lmarch, nrc, nrc_du):
        assert 1 < years[curves.wealth.sel(quantile=0.05).values.argmin()] < 8
    low = [float(each.wealth.sel(quantile=0.05)) for each in end]
    assert max(low[1], low[2]) < low[0]
    assert max(low[2], low[4]) < low[3]
    # Figure 13: the random walk has the thinnest tail, and every tail thickens with time.
    for curves in (walk_du, lmarch, nrc, nrc_du):
        assert np.all((curves.tail_ratio < walk.tail_ratio)[years >= 3])
        assert curves.tail_ratio[-1] < curves.tail_ratio[10] < curves.tail_ratio[0]
    assert end[4].tail_ratio < end[3].tail_ratio
