"""A figure depends only on the series that it is about."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

import distsig
from distsig import DistsigWarning, InputError, read_history
from distsig.core.places import place
from distsig.jobs.history import last_moves
from distsig.jobs.runs.record import Run
from distsig.models import GBM
from tests.helpers import monthly_history

DAYS = pd.bdate_range("2015-01-01", periods=900, name="Date")
MOVES = np.random.default_rng(11).normal(0, 0.01, (900, 3))
WHOLE = pd.DataFrame(100 * np.exp(MOVES.cumsum(0)), DAYS, ["equity", "bond", "fund"])
RAGGED = WHOLE.assign(bond=WHOLE["bond"][:700], fund=WHOLE["fund"][350:])
HELD = {"equity": 0.6, "bond": 0.4}
QUICK = {"methods": "historical", "levels": 0.95, "horizons": "1d"}


def quiet(work, *args, **options):
    with warnings.catch_warnings(action="ignore"):
        return work(*args, **options)


def test_a_costly_join_names_the_series_to_blame_and_remedies_that_work():
    with pytest.warns(
        DistsigWarning, match="350 of the 900 dates of 'equity'.*'fund'.*'bond'"
    ) as w:
        assert read_history(RAGGED).shape == (350, 3)
    assert len(w) == 1
    assert "--column" in str(w[0].message)
    assert read_history(RAGGED, column="equity").shape == (900, 1)
    np.testing.assert_array_equal(read_history(RAGGED, ragged=True), RAGGED)
    assert quiet(read_history, read_history(RAGGED, ragged=True)).shape == (350, 3)


@pytest.mark.parametrize("row", [400, 899])
def test_a_join_that_hides_a_crash_says_so(row):
    crashed = WHOLE["equity"].mask(np.arange(900) == row, 0.9 * WHOLE["equity"].iloc[row - 1])
    others = read_history(WHOLE["bond"].drop(DAYS[row]))
    with pytest.warns(DistsigWarning, match=f"-10.0% in 'equity' on {DAYS[row]:%F}.*'bond'"):
        read_history([quiet(read_history, crashed), others])
    assert not read_history([WHOLE["equity"], others]).attrs["cautions"]


def test_one_warning_covers_the_columns_with_one_cause():
    wide = pd.concat(
        {f"s{i}": WHOLE["equity"].drop(DAYS[i + 1]) for i in range(40)}, axis=1, sort=True
    )
    with pytest.warns(DistsigWarning, match="and 32 more") as said:
        read_history(wide, ragged=True)
    assert len(said) == 1


ANALYSES = {
    "var": lambda h: distsig.estimate_risk(h, methods=["historical", "fhs"], levels=0.9),
    "backtest": lambda h: distsig.backtest(h, methods="normal", periods=40),
    "outliers": lambda h: distsig.find_outliers(h, threshold=3),
    "volatility": lambda h: distsig.forecast_volatility(h, models=["past", "har"], horizons="5d"),
}


@pytest.mark.parametrize("name", ANALYSES)
def test_each_series_has_the_figures_that_it_has_alone(name):
    together = quiet(ANALYSES[name], RAGGED)
    alone = [quiet(ANALYSES[name], RAGGED[asset].dropna()).to_frame() for asset in RAGGED]
    pd.testing.assert_frame_equal(
        together.to_frame(), pd.concat(alone, ignore_index=True), check_dtype=False
    )
    assert any(f"'bond' on {DAYS[699]:%F}" in text for text in together.cautions)
    assert "nan" not in str(together).replace("nance", "")


@settings(max_examples=20)
@given(st.integers(0, 890), st.integers(1, 900), st.booleans())
def test_what_is_not_held_changes_nothing(start, length, named):
    table = WHOLE.assign(fund=-WHOLE["fund"][start : start + length])  # not even a price
    found = distsig.estimate_risk(table, weights=HELD | {"fund": 0} if named else HELD, **QUICK)
    returns = WHOLE[list(HELD)].pct_change().dropna() @ pd.Series(HELD)
    assert found.measures["value_at_risk"].item() == pytest.approx(-np.sort(returns)[44])
    assert (found.settings["weights"], found.cautions) == (HELD | {"fund": 0}, ())


def test_a_closed_market_keeps_its_price_while_the_other_moves():
    closed = [100, 101, 500, 899]
    equity = WHOLE["equity"] * np.where(np.isin(np.arange(900), [500, 899]), 0.85, 1)
    sources = [equity, WHOLE["bond"].drop(DAYS[closed])]
    found = quiet(distsig.estimate_risk, sources, weights=HELD, **QUICK)
    returns = pd.concat(sources, axis=1).ffill().pct_change().dropna() @ pd.Series(HELD)
    assert found.measures["observations"].item() == 899
    worst = np.sort(returns)[:45]
    expected = -(worst.sum() - 0.05 * worst[-1]) / 44.95
    assert found.measures["expected_shortfall"].item() == pytest.approx(expected)
    assert f"'bond' on 4 day(s). That includes the last day, {DAYS[-1]:%F}" in found.cautions[-1]


def test_a_holding_is_not_carried_beyond_a_holiday():
    with pytest.warns(DistsigWarning, match="as of then"):
        found = distsig.estimate_risk(RAGGED, weights={"bond": 0.5, "fund": 0.5}, **QUICK)
    assert found.settings["stale"] == ["portfolio"]
    assert (found.settings["start"], found.settings["end"]) == (
        f"{DAYS[350]:%F}",
        f"{DAYS[699]:%F}",
    )
    begins, ends, _ = found.cautions
    assert "with that of 'fund'" in begins
    assert "because of 'bond'" in ends


def test_a_series_that_is_too_short_does_not_stop_the_others():
    table = WHOLE.assign(fund=WHOLE["fund"][-9:])
    with pytest.warns(DistsigWarning, match="no figure for 'fund'.*too short"):
        found = distsig.estimate_risk(table, **QUICK)
    assert found.measures["asset"].tolist() == ["equity", "bond"]
    with pytest.raises(InputError, match="too short"):
        distsig.estimate_risk(table, weights={"fund": 1}, **QUICK)


def test_series_of_different_steps_keep_their_own():
    found = distsig.estimate_risk([WHOLE["bond"], monthly_history(40)[:462]], methods="normal")
    assert found.measures[["horizon", "observations"]].values.tolist() == [
        ["1d", 899],
        ["1mo", 461],
    ]


def test_a_column_that_is_not_tested_does_not_cut_the_test(distsig_cli):
    history = monthly_history(assets=("equity", "fund"))
    history.iloc[:280, 1] = np.nan
    cube = distsig.simulate(
        GBM(assets="equity", drift=0.08, volatility=0.16), paths=2500, horizon="1y"
    )
    alone = distsig.validate(cube, history["equity"])
    assert (alone.history_windows, distsig.validate(cube, history).p_value) == (30, alone.p_value)
    distsig.save_scenarios(cube, "s.zarr")
    history.assign(fund=["broken", *history["fund"][1:]]).to_csv("h.csv")
    done = distsig_cli("validate", "s.zarr", "--history", "h.csv", "--json")
    assert (json.loads(done.out)["p_value"], "fund" in done.err) == (alone.p_value, False)


def test_inspect_shows_each_span(distsig_cli):
    RAGGED.to_csv("h.csv")
    assert json.loads(distsig_cli("inspect", "h.csv", "--json").out)["observations"] == 350
    facts = json.loads(distsig_cli("inspect", "h.csv", "--ragged", "--json").out)
    assert [span["observations"] for span in facts["spans"].values()] == [900, 700, 550]
    assert facts["last"] == pytest.approx(RAGGED.ffill().iloc[-1].to_dict())


def test_gates_judge_each_series_on_its_own_dates(distsig_cli, tmp_path):
    table = WHOLE.assign(bond=WHOLE["bond"][:-1], fund=WHOLE["fund"][-9:])
    table.iloc[-1, 0] = 0.88 * table.iloc[-2, 0]
    table.to_csv("h.csv")
    limits = [{"of": "var", "max": 0.5}]
    gates = {"max_age": "1d", "max_move": 0.08, "limits": limits}
    job = {"history": "h.csv", "var": QUICK, "gates": gates, "cluster": {"type": "threads"}}
    (tmp_path / "job.yaml").write_text(yaml.safe_dump(job))
    done = distsig_cli("run", "job.yaml", "--as-of", f"{DAYS[-1]:%d.%m.%Y}", "--out", "r", "--json")
    missed = [(g["gate"], g["subject"]) for g in json.loads(done.out)["gates"] if not g["met"]]
    assert (done.code, missed) == (3, [("max_move", "equity"), ("limits", "fund")])
    kept = Run.at(place(tmp_path / "r" / f"{DAYS[-1]:%F}")).history()
    np.testing.assert_allclose(kept, table)


def missed_gates(distsig_cli, table, **job):
    table.to_csv("h.csv")
    job |= {"history": "h.csv", "cluster": {"type": "threads"}}
    Path("job.yaml").write_text(yaml.safe_dump(job))
    done = distsig_cli("run", "job.yaml", "--out", "r", "--json")
    return [(g["gate"], g["found"]) for g in json.loads(done.out)["gates"] if not g["met"]]


def test_a_limit_is_not_met_by_a_stale_portfolio(distsig_cli):
    table, limits = WHOLE.assign(bond=WHOLE["bond"][:-12]), [{"asset": "portfolio", "max": 0.5}]
    missed = missed_gates(
        distsig_cli, table, var=QUICK | {"weights": HELD}, gates={"limits": limits}
    )
    assert missed == [("limits", "data that ends early")]


def test_a_weekends_crash_counts_on_sunday_and_on_monday(distsig_cli):
    coin = WHOLE["equity"].set_axis(pd.date_range(end="2024-04-01", periods=900, name="Date"))
    coin.iloc[-3:] = coin.iloc[-4] * np.array([0.9, 0.8, 0.8])
    assert missed_gates(distsig_cli, coin, var=QUICK, gates={"max_move": 0.15}) == [
        ("max_move", "-20.00%")
    ]
    sunday, monday = (quiet(distsig.estimate_risk, each, **QUICK) for each in (coin[:-1], coin))
    pd.testing.assert_frame_equal(sunday.measures, monday.measures)


@pytest.mark.parametrize("weekly", [slice(0, 400), slice(599, 900)])
def test_weekly_returns_do_not_pass_for_daily_ones(weekly):
    prices = WHOLE["equity"].drop(DAYS[weekly].difference(DAYS[weekly][::5]))
    found = distsig.estimate_risk(prices, **QUICK)
    daily = prices.reindex(DAYS).pct_change(fill_method=None).dropna()
    assert found.measures["observations"].item() == len(daily)
    assert found.settings["end"] == f"{daily.index[-1]:%F}"
    assert "about a week apart" in found.cautions[0]


def test_sunday_is_a_day_of_its_own_where_markets_close_on_friday():
    days = pd.bdate_range(end="2024-04-01", periods=60, freq="C", weekmask="Sun Mon Tue Wed Thu")
    prices = pd.Series([100.0] * 58 + [88, 80], days, name="index")
    assert last_moves(quiet(read_history, prices)) == {"index": pytest.approx(80 / 88 - 1)}


def test_a_column_of_several_levels_answers_to_its_whole_label():
    frame = pd.concat({"Close": WHOLE, "Open": WHOLE}, axis=1)
    whole = distsig.estimate_risk(frame, weights={"('Close', 'bond')": 1}, **QUICK)
    short = distsig.estimate_risk(frame, weights={"bond": 1}, **QUICK)
    pd.testing.assert_frame_equal(whole.measures, short.measures)
