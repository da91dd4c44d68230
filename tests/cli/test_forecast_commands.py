import json
from pathlib import Path

import pytest

import distsig
from tests.forecast.markets import market

HISTORY = ["--history", "example:sp500", "--since", "2014"]
SHADOW = ["--bandwidth", "0.5", "--neighbours", "1500"]


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    model = distsig.models.PDV.fit(distsig.read_history("example:sp500", until="2016"))
    path = tmp_path_factory.mktemp("library") / "library.zarr"
    distsig.save_scenarios(distsig.simulate(model, paths=60, horizon="3y", step="1d"), path)
    return path


@pytest.fixture
def answer(distsig_cli):
    def run(*arguments):
        done = distsig_cli(*arguments, "--json", "--report", "page.html", "--overwrite")
        assert done.code == 0, done.err
        assert "Bokeh" in Path("page.html").read_text()
        return json.loads(done.out)

    return run


def test_forecast(answer, library):
    models = {"past", "har", "lasso", "shadowing", "average"}
    entered = [f"--model={name}" for name in models] + ["--signature-window", "10d", "--folds", "2"]
    found = answer(
        "forecast", *HISTORY, "--horizon", "25d", *entered, "--library", library, *SHADOW
    )
    assert {row["model"] for row in found["leaderboard"]} == models
    scores = [row["r2"] for row in found["leaderboard"]]
    assert scores == sorted(scores, reverse=True)
    assert found["settings"]["train_until"] == "2016-12-30"
    assert (found["settings"]["signature_windows"], found["settings"]["folds"]) == (["10d"], 2)


def test_forecast_from_a_column_of_variances(answer):
    market(700)[["Close", "rv"]].to_csv("spx.csv")
    found = answer("forecast", "--history", "spx.csv", "--variance", "rv", "--model", "har")
    assert found["assets"] == [{"asset": "Close", "kind": "price", "measure": "realised"}]


def test_shadow(answer, library):
    found = answer("shadow", library, *HISTORY, *SHADOW, "--horizon", "1mo", "--horizon", "1d")
    month, day = found["risk"]
    assert month["expected_shortfall"] > month["value_at_risk"] > day["value_at_risk"] > 0


def test_smiles(answer, library):
    for source in ([library, "--average"], HISTORY, [library, *HISTORY, *SHADOW]):
        found = answer(
            "smile", *source, "--maturity", "8d", "--moneyness", "-1", "--moneyness", "1"
        )
        low, high = found["smile"]
        assert low["volatility"] > high["volatility"]
        assert found["terms"][0]["skew"] < 0


def test_game(answer, library):
    sides = "--model", library, "--market", "pdv"
    found = answer("game", *HISTORY, *sides, *SHADOW, "--maturity", "5d", "--every", "50d")
    assert (found["model"], found["market"], len(found["by_option"])) == ("shadowing", "pdv", 9)


def test_spectra(answer, library):
    assert answer("spectra", library)["paths"] == 60
    assert answer("spectra", *HISTORY, "--scales", "2")["returns"] == 1257


def test_the_scattering_model_is_fitted_at_the_historys_own_step(distsig_cli):
    done = distsig_cli(
        "simulate", "scattering", *HISTORY, "--paths", 2, "--horizon", "1y", "--out", "x.zarr"
    )
    assert done.code == 0, done.err
    cube = distsig.open_scenarios("x.zarr")
    assert (cube.shape, json.loads(cube.attrs["parameters"])["period"]) == ((2, 13, 1), "1d")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["smile"], "Give SCENARIOS"),
        (["spectra", "x.zarr", "--since", "2001"], "--since is for --history"),
        (["forecast", *HISTORY, "--asset", "x"], "--asset is for path shadowing"),
        (["spectra"], "either SCENARIOS"),
        (["smile", *HISTORY, "--date", "2018"], "--date is for path shadowing"),
        (["forecast", *HISTORY, "--bandwidth", "0.1"], "needs --library"),
        (["forecast", *HISTORY, "--model", "shadowing"], "library"),
        (["game", *HISTORY, "--model", "pdv", "--market", "none.csv"], "no file none.csv"),
    ],
)
def test_bad_usage(distsig_cli, arguments, message):
    done = distsig_cli(*arguments)
    assert (done.code, message in done.err) == (2, True), done.err
