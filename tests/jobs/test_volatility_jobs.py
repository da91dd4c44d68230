import json

import pandas as pd
import pytest

import distsig
from tests.forecast.markets import market

ASKED = {"horizons": "5d", "models": ["har", "har-range", "garch", "average"], "folds": 2}
JOB = {
    "seed": 3,
    "history": {"source": "spx.csv", "variance": "rv"},
    "volatility": ASKED,
    "gates": {"limits": [{"measure": "forecast", "horizon": "5d", "max": 0.01}]},
}


def test_the_step_gives_the_librarys_result_as_of_its_date(run, tmp_path):
    market(600).to_csv(tmp_path / "spx.csv")
    found = run(JOB, as_of="2003-02-28")
    history = distsig.read_history(tmp_path / "spx.csv", bars=True, variance="rv", until="2003-02")
    expected = distsig.forecast_volatility(history, seed=3, **ASKED)
    assert found.results["volatility"] == expected.to_dict()
    (gate,) = found.gates
    assert (gate.found, gate.met) == (f"{expected.outlook['forecast'][0]:.2%}", False)

    folder = tmp_path / "run/2003-02-28"
    assert len(pd.read_csv(folder / "volatility.csv")) == 4
    by_date = pd.read_csv(folder / "volatility-by-date.csv").query("model == 'har'")
    rmse = ((by_date["forecast"] - by_date["realised"]) ** 2).mean() ** 0.5
    assert rmse == pytest.approx(expected.leaderboard.set_index("model")["rmse"]["har"])
    assert "forecast" in run(JOB, as_of="2003-03-03").changes.to_frame()["measure"].tolist()


def test_the_step_is_skipped_unless_a_bar_changes(run, tmp_path):
    def action():
        found = run({**JOB, "title": str(table["High"].iloc[300] + len(seen))})
        seen.append(str(found.studies["volatility"]))
        return json.loads((tmp_path / "run/manifest.json").read_text())["steps"]["volatility"]

    table, seen = market(600), []
    table.to_csv(tmp_path / "spx.csv")
    assert [action(), action()] == ["run", "skip"]
    assert seen[0] == seen[1]
    table.assign(High=1.001 * table["High"]).to_csv(tmp_path / "spx.csv")
    assert action() == "run"


def test_other_sections_ignore_a_column_of_variances(run, tmp_path):
    table = market(600)[["Close", "rv"]]
    table.assign(rv=table["rv"][:-40]).rename(columns={"Close": "spx"}).to_csv(tmp_path / "spx.csv")
    job = {"history": "spx.csv", "volatility": {"models": "har", "horizons": "1d"}}
    with pytest.warns(distsig.DistsigWarning, match="when 'rv' is known"):
        found = run(job | {"var": {"methods": "normal"}}).results
    assert [row["asset"] for row in found["var"]["risk"]] == ["spx"]
    ends = found["history"]["end"], found["volatility"]["date"]
    assert ends == tuple(table.index[[-1, -41]].strftime("%F"))
