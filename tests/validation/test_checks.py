import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import distsig
from distsig import InputError
from distsig.models import FBM, GBM
from tests.helpers import SIGMAS, gbm, monthly_history

HISTORY = monthly_history(assets=["equity", "bond", "gold"])
MOVES = np.log(HISTORY).diff().dropna()


@pytest.fixture(scope="module")
def cube():
    return distsig.simulate(gbm(), paths=600, horizon="30y", dtype="float64").compute()


@pytest.fixture(scope="module")
def checks(cube):
    return distsig.run_checks(cube, HISTORY, criteria="example:academy")


def test_moments_quantiles_and_ks_equal_scipys(cube, checks):
    observed = np.diff(np.log(HISTORY["bond"].to_numpy()[::12]))
    simulated = np.diff(np.log(cube.values[:, ::12, 1])).ravel()
    rows = checks.horizons.query("asset == 'bond' and horizon == '1y'")
    for row, sample in zip(rows.itertuples(), (observed, simulated), strict=True):
        expected = (len(sample), sample.std(ddof=1), stats.skew(sample), np.quantile(sample, 0.05))
        assert (row.count, row.std, row.skew, row.q05) == pytest.approx(expected)
    assert rows["ks"].iloc[1] == pytest.approx(stats.ks_2samp(observed, simulated).statistic)


def test_correlations_on_both_sides(checks):
    row = checks.correlations.set_index("pair").loc["equity with gold"]
    assert row["history"] == pytest.approx(MOVES["equity"].corr(MOVES["gold"]), abs=1e-6)
    assert row["median"] == pytest.approx(0.5, abs=SIGMAS * 1.25 * 0.75 / (360 * 600) ** 0.5)


def test_the_historys_stylised_facts_equal_pandas(checks):
    def fact(name, x, curve=""):
        rows = checks.facts.query("asset == 'gold' and fact == @name and curve == @curve")
        return rows.set_index("x")["history"][x]

    x = MOVES["gold"] - MOVES["gold"].mean()
    half_year, volatility = x.rolling(6).sum(), np.log((x**2).rolling(6).mean())
    assert fact("return lag-one correlation", 6) == pytest.approx(half_year.autocorr(6))
    assert fact("volatility lag-one correlation", 6) == pytest.approx(
        volatility.autocorr(6), abs=1e-5
    )
    assert fact("volatility autocorrelation", 3) == pytest.approx((x**2).autocorr(3))
    leverage = x[:-2].cov((x**2).shift(-2), ddof=1) * 357 / 358 / x[:-2].var(ddof=0) ** 2
    assert fact("leverage", 2) == pytest.approx(leverage)
    assert fact("structure function", 6, "q = 4") == pytest.approx((half_year**4).mean() ** 0.25)
    cdf = checks.facts.query("asset == 'gold' and fact == 'cdf of a step'").iloc[17]
    assert cdf["history"] == pytest.approx((MOVES["gold"] <= cdf["x"]).mean())


def test_the_scenarios_structure_function_has_their_hurst_exponent():
    model = FBM(hurst=0.25)
    history = distsig.simulate(model, paths=1, horizon="30y", seed=1)
    facts = distsig.run_checks(distsig.simulate(model, paths=1000, horizon="7y"), history).facts
    curve = facts.query("curve == 'q = 2' and x <= 12")
    np.testing.assert_allclose(curve["median"], (curve["x"] / 12) ** 0.25, rtol=0.02)
    assert (curve["low"] < curve["median"]).all()


def test_criteria_are_exact_quantiles_with_the_rule_of_their_tail(cube, checks):
    rows = checks.criteria.query("asset == 'equity' and horizon == '5y'").set_index("percentile")
    wealth = np.sort(cube.values[:, 60, 0])
    assert rows.loc[2.5, ["bound", "scenarios", "met"]].tolist() == [
        0.72,
        wealth[14],
        wealth[14] <= 0.72,
    ]
    assert rows.loc[95, ["bound", "scenarios", "met"]].tolist() == [
        2.45,
        wealth[569],
        wealth[569] >= 2.45,
    ]


def test_criteria_of_ones_own(tmp_path):
    (tmp_path / "c.csv").write_text("Asset;Percentile;12mo;50y\nx;0,5%;0,700;1\nx;99,5%;3;\n")
    cube = distsig.simulate(
        GBM(assets="x", drift=0, volatility=0.2, initial=80), paths=5000, horizon="1y"
    )
    checks = distsig.run_checks(cube, criteria=tmp_path / "c.csv")
    assert checks.criteria[["bound", "met"]].to_numpy().tolist() == [[0.7, True], [3, False]]
    assert "50y lie beyond" in checks.notes[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("level,1y\n5,0.8\n", "needs a header"),
        ("percentile,1\n5,0.8\n", "not a span"),
        ("percentile,1y\n5,low\n", "line 2: 'low' is not a number"),
        ("percentile,1y,5y\n5,0.8,#REF!\n", "line 2: '#REF!' is not a number"),
        ("percentile,1y,\n5,0.8,0.7\n", "line 2: a bound has no horizon"),
        ("percentile,1y\n0.05,0.8\n0.95,1.3\n", "write 2.5"),
        ("asset,percentile,1y\nequty,5,0.8\n", "Did you mean 'equity'"),
    ],
)
def test_bad_criteria_are_named(tmp_path, cube, text, words):
    (tmp_path / "c.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        distsig.run_checks(cube, criteria=tmp_path / "c.csv")


def test_checks_save(tmp_path, checks):
    checks.save(tmp_path / "c.json")
    checks.save(tmp_path / "c.csv")
    assert len(json.loads((tmp_path / "c.json").read_text())["facts"]) == len(checks.facts)
    assert pd.read_csv(tmp_path / "c.csv")["table"].value_counts()["criteria"] == 66


def test_criteria_in_a_second_sheet_are_not_passed_over(tmp_path, cube):
    with pd.ExcelWriter(tmp_path / "c.xlsx") as book:
        for name, row in {"Left": [5, 0.8], "Right": [95, 1.3]}.items():
            pd.DataFrame([row], columns=["percentile", "1y"]).to_excel(
                book, sheet_name=name, index=False
            )
    with pytest.raises(InputError, match="sheets 'Left', 'Right'"):
        distsig.run_checks(cube, criteria=tmp_path / "c.xlsx")
