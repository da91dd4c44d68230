"""Dated runs, gates, and what moved."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import distsig
from distsig import InputError
from tests.helpers import daily_history

RETURNS = np.random.default_rng(0).normal(0, 0.01, 400)
DAILY = daily_history(RETURNS, "fund").rename_axis("date")
DAYS = DAILY.index.strftime("%Y-%m-%d")
VAR = {"history": "daily.csv", "var": {"methods": "historical", "levels": 0.95}}
CUBE = {
    "history": "history.csv",
    "simulation": {"paths": 500, "horizon": "2y"},
    "models": {"fitted": {"model": "gbm"}, "calm": {"model": "gbm", "volatility": 0.02}},
    "risk": {"levels": 0.9, "horizons": ["1y", "2y"]},
}


@pytest.fixture(autouse=True)
def _daily(tmp_path):
    DAILY.to_csv(tmp_path / "daily.csv")


def missed(found):
    return [(each.gate, each.subject) for each in found.gates if not each.met]


def test_later_data_changes_nothing_in_a_dated_run(run, tmp_path):
    own = pd.DataFrame({"pnl": RETURNS, "var": 0.02}, DAILY.index[1:])
    job = {**VAR, "backtest": {"methods": "normal", "periods": 20}, "own_forecasts": "own.csv"}
    job |= {
        "simulation": CUBE["simulation"],
        "models": {"m": {"model": "gbm", "fitted_step": None}},
        "validation": False,
    }
    own.to_csv(tmp_path / "own.csv")
    whole = run(job, as_of=DAYS[300])
    DAILY[:301].to_csv(tmp_path / "daily.csv")
    own[:300].to_csv(tmp_path / "own.csv")
    assert run(job, tmp_path / "cut", as_of=DAYS[300]).results == whole.results
    assert whole.results["history"]["end"] == DAYS[300]
    assert whole.results["var"]["risk"][0]["value_at_risk"] == pytest.approx(
        -np.sort(RETURNS[:300])[14]
    )
    assert (tmp_path / "run" / DAYS[300] / "report.html").is_file()


@pytest.mark.parametrize(
    ("frequency", "as_of", "end"),
    [
        ("MS", "2020-03-15", "2020-02-01"),
        ("MS", "2020-03-31", "2020-03-01"),
        ("ME", "2020-03-15", "2020-02-29"),
        ("W-MON", "2020-03-12", "2020-03-02"),
        ("W-FRI", "2020-03-13", "2020-03-13"),
    ],
)
def test_a_period_counts_only_once_it_has_ended(run, tmp_path, frequency, as_of, end):
    dates = pd.date_range(end="2020-12-31", periods=200, freq=frequency, name="date")
    DAILY[:200].set_axis(dates).to_csv(tmp_path / "daily.csv")
    assert run(VAR, as_of=as_of).results["history"]["end"] == end


def test_a_dated_run_is_compared_with_the_last_finished_one_before_it(run, tmp_path):
    job = {**VAR, "var": {"methods": "normal", "window": 50}}
    first = run(job, as_of=DAYS[200])
    run(job, as_of=DAYS[399])
    (tmp_path / "run" / DAYS[250]).mkdir()
    later = run(job, as_of=DAYS[300])
    assert (first.changes, later.changes.since) == (None, DAYS[200])
    row = pd.read_csv(tmp_path / "run" / DAYS[300] / "changes.csv").iloc[0]
    before, after = (
        2.326348 * RETURNS[e - 50 : e].std(ddof=1) - RETURNS[e - 50 : e].mean() for e in (200, 300)
    )
    assert row["subject"] == "fund, normal, 1d, 99%"
    np.testing.assert_allclose([row["before"], row["after"]], [before, after], rtol=1e-6)
    table = later.changes.section().blocks[1]
    assert [f"{before:.2%}", f"{after:.2%}", f"{after / before - 1:+.1%}"] in [
        r[3:] for r in table.rows
    ]


def test_gates_on_scenarios(run, tmp_path):
    limits = [{"model": "fitted", "asset": "bond", "horizon": "12mo", "max": 0.001}, {"max": 0.99}]
    found = run({**CUBE, "gates": {"validation": True, "limits": limits}})
    assert missed(found) == [("validation", "calm"), ("limits", "fitted, bond, 1y, 90%")]
    assert len(found.gates) == 2 + 1 + 8
    cube = distsig.open_scenarios(tmp_path / "run/fitted.zarr")
    exact = distsig.measure_risk(cube, levels=0.9).value_at_risk.sel(asset="bond").item()
    for bound, count in ((exact, 0), (np.nextafter(exact, 0), 1)):
        gates = {"validation": "fitted", "limits": [{**limits[0], "max": float(bound)}]}
        assert len(missed(run({**CUBE, "gates": gates}))) == count
    gates = {"criteria": ["calm"]}
    assert missed(run({**CUBE, "criteria": "example:academy", "gates": gates})) == [
        ("criteria", "calm")
    ]


@pytest.mark.parametrize(
    ("var", "zone", "count"),
    [(0.03, "amber", 0), (0.02, "red", 0), (0.02, "amber", 1), (0.012, "red", 1)],
)
def test_the_backtest_gate(run, tmp_path, var, zone, count):
    losses = np.zeros(250)
    losses[:6], losses[6:12] = -0.025, -0.015
    pd.DataFrame({"pnl": losses + 0.002, "var": var}, DAILY.index[:250]).to_csv(
        tmp_path / "own.csv"
    )
    assert len(missed(run({"own_forecasts": "own.csv", "gates": {"backtest": zone}}))) == count


def test_data_is_stale_if_it_ends_early_or_stops_moving(run, tmp_path):
    friday = max(i for i in range(390) if DAILY.index[i].day_of_week == 4)
    job = {**VAR, "gates": {"max_age": "1d"}}
    DAILY[: friday + 1].to_csv(tmp_path / "daily.csv")
    assert not missed(run(job, as_of=DAYS[friday + 1]))
    assert missed(run(job, as_of=DAYS[friday + 2])) == [("max_age", "fund")]
    assert missed(run(job)) == [("max_age", "fund")]
    DAILY[: friday + 1].reindex(DAILY.index).ffill().to_csv(tmp_path / "daily.csv")
    assert missed(run(job, as_of=DAYS[friday + 2])) == [("max_age", "fund")]


def test_only_the_series_that_ends_early_is_stale(run, tmp_path):
    (2 * DAILY[:-2]).set_axis(["other"], axis=1).to_csv(tmp_path / "other.csv")
    job = {**VAR, "history": ["daily.csv", "other.csv"], "gates": {"max_age": "0d"}}
    found = run(job, as_of=DAYS[-1])
    assert [(g.subject, g.value, g.met) for g in found.gates] == [
        ("fund", 0, True),
        ("other", 2, False),
    ]


def test_a_misprint_in_the_last_price_misses_a_gate_and_is_a_caution(run, tmp_path):
    job = {**VAR, "gates": {"max_move": 0.2}}
    assert run(job).results["gates_met"]
    DAILY.mul(np.append(np.ones(400), 0.1), axis=0).to_csv(tmp_path / "daily.csv")
    with pytest.warns(distsig.DistsigWarning, match="suspect jump"):
        results = run(job).results
    assert not results["gates_met"]
    assert "suspect jump" in results["var"]["cautions"][0]
    assert not any("suspect" in note for note in results["var"]["notes"])
    gate = pd.read_csv(tmp_path / "run/gates.csv").iloc[0]
    assert (gate["gate"], gate["met"]) == ("max_move", False)
    assert gate["value"] == pytest.approx(0.1 * (1 + RETURNS[-1]) - 1)


def test_a_backtest_tests_the_var_that_is_reported(run):
    var = {"methods": "normal", "levels": 0.9, "window": "50d", "weights": {"fund": 1}}
    found = run({**VAR, "var": var, "backtest": {"periods": "1mo"}}).studies["backtest"]
    pd.testing.assert_frame_equal(found.tests, distsig.backtest(DAILY, periods=21, **var).tests)
    own = run({**VAR, "var": var, "backtest": {"window": 80, "weights": None, "periods": 9}})
    settings = own.results["backtest"]["settings"]
    assert (settings["window"], settings["weights"]) == (80, None)
    assert not found.cautions
    assert "do not test" in own.results["backtest"]["cautions"][0]
    short = run({**VAR, "var": {**var, "window": "370d"}, "backtest": True})
    assert "only 30 of the usual 250" in short.results["backtest"]["cautions"][0]


def test_a_misdated_frozen_or_cut_feed_passes_no_gate(run, tmp_path):
    DAILY.rename({DAILY.index[-1]: pd.Timestamp("2200-01-06")}).to_csv(tmp_path / "daily.csv")
    assert missed(run({**VAR, "gates": {"max_age": "1d"}})) == [("max_age", "fund")]
    own = pd.DataFrame({"pnl": RETURNS * (np.arange(400) < 140), "var": 0.03}, DAILY.index[1:])
    job = {"own_forecasts": "own.csv", "gates": {"max_age": "5d", "backtest": "red"}}
    own.to_csv(tmp_path / "own.csv")
    assert missed(run(job, as_of=DAYS[-1])) == [("max_age", "the forecasts")]
    assert missed(run(job, as_of=DAYS[99])) == [("backtest", "pnl, var, 99%")]
    assert not missed(run(job, as_of=DAYS[100]))


def test_a_months_outcome_is_not_known_on_its_second_day(run, tmp_path):
    months = pd.date_range(end="2020-03-01", periods=50, freq="MS")
    pd.DataFrame({"pnl": RETURNS[:50], "var": 0.03}, months).to_csv(tmp_path / "own.csv")
    found = run({"own_forecasts": "own.csv"}, as_of="2020-03-02").results["own_forecasts"]
    assert found["forecasts"][-1]["date"] == "2020-02-01"


@pytest.mark.parametrize(
    "limit", [{"max": 15}, {"horizon": "5d"}, {"measure": "var_high", "level": 0.995}]
)
def test_a_limit_that_finds_no_figure_is_missed(run, limit):
    job = {**VAR, "var": {"methods": "historical", "levels": 0.995}}
    assert len(missed(run({**job, "gates": {"limits": [{"max": 1, **limit}]}}))) == 1


@pytest.mark.parametrize(
    ("gates", "message"),
    [
        ({"backtest": "red"}, "the job has no backtest"),
        ({"validation": "fited"}, "Did you mean 'fitted'"),
        ({"max_age": "3"}, "not a span"),
        ({"limits": [{"asset": "bond"}]}, "Give 'max'"),
        ({"limits": [{"max": 1}]}, "Say with 'of'"),
        ({"limits": [{"max": 1, "of": "risk", "level": 0.99}]}, "no level 0.99"),
        ({"limits": [{"max": 1, "of": "risk", "horizon": "6mo"}]}, "no horizon '6mo'"),
        ({"limits": [{"max": 1, "of": "var", "asset": "portfolio"}]}, "no asset 'portfolio'"),
        ({"limits": [{"max": 1, "of": "var", "model": "calm"}]}, "have no model"),
        ({"limits": [{"max": 1, "measure": "value_at_risc"}]}, "Did you mean 'value_at_risk'"),
    ],
)
def test_a_gate_that_could_never_judge_is_refused_before_any_work(run, no_compute, gates, message):
    with pytest.raises(InputError, match=message):
        run({**CUBE, "var": VAR["var"], "gates": gates})


def test_a_missed_gate_exits_with_3_after_writing_everything(distsig_cli, tmp_path):
    job = {**VAR, "gates": {"limits": [{"max": 0.001}]}, "cluster": {"type": "threads"}}
    Path("job.yaml").write_text(json.dumps(job))
    distsig_cli("run", "job.yaml", "--as-of", DAYS[200])
    for _ in range(2):
        done = distsig_cli("run", "job.yaml", "--as-of", DAYS[300], "--json")
        assert (done.code, json.loads(done.out)["gates"][0]["met"]) == (3, False)
        assert "Gate missed: limit on VaR, fund" in done.err
        stamped = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d[+-]\d\d:\d\d [^\x1b\r]+")
        assert all(map(stamped.fullmatch, done.err.splitlines()))
    page = Path("runs/job", DAYS[300], "report.html").read_text()
    for words in ("Gates: 1 of 1 missed", f"Since the run of {DAYS[200]}", f"As of {DAYS[300]}"):
        assert words in page
    assert distsig_cli("run", "job.yaml", "--as-of", "03/04/2020").code == 2
    assert "no data that was known" in distsig_cli("run", "job.yaml", "--as-of", "1900-01-01").err
