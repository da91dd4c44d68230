"""A wrong unit, or a history of averages, is named ahead of the verdict."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

import distsig
from distsig import DistsigWarning
from distsig.models import GBM, OU
from tests.helpers import monthly_history

UNIT, AVERAGES = "a wrong unit", "looks like period averages"
RATE = OU(assets="rate", mean=0.04, reversion=0.15, volatility=0.01)
CUBE = distsig.simulate(RATE, paths=600, horizon="2y", seed=1).compute()


def days(months=600, seed=0):
    """The daily values (month, day) of the same process, drawn by NumPy."""
    shocks = np.random.default_rng(seed).normal(0, 0.01 / 252**0.5, 21 * months)
    return 0.04 + lfilter([1], [1, -np.exp(-0.15 / 252)], shocks).reshape(months, 21)


def dated(values, name="rate"):
    return pd.Series(values, pd.date_range("1970-01-31", periods=len(values), freq="ME"), name=name)


def doubts(cube, history, analysis=distsig.validate):
    """The cautions of these two kinds, each of which must have been warned of once."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = analysis(cube, history)
    found = [text for text in result.cautions if UNIT in text or AVERAGES in text]
    assert [str(each.message) for each in caught] == found
    return found


@pytest.mark.parametrize("analysis", [distsig.validate, distsig.run_checks])
@pytest.mark.parametrize(
    ("in_history", "in_scenarios", "remedy"),
    [
        (100, 1, "unit='percent' to read_history, or --history-unit percent"),
        (10_000, 1, "unit='basis-points' to read_history"),
        (1, 100, "unit='percent' to open_scenarios, or --unit percent"),
        (1, 10_000, "unit='basis-points' to open_scenarios"),
    ],
)
def test_a_unit_is_named_with_its_side(analysis, in_history, in_scenarios, remedy):
    (text,) = doubts(CUBE * in_scenarios, dated(in_history * days(240)[:, -1]), analysis)
    assert f"factor of {in_history * in_scenarios:,}" in text
    assert remedy in text


@settings(max_examples=15)
@given(unit=st.sampled_from([1, 100, 10_000]), error=st.floats(0.2, 5))
def test_a_shared_unit_and_a_merely_wrong_volatility_are_not_doubted(unit, error):
    assert doubts(CUBE * unit, dated(unit * error * days(120)[:, -1])) == []


def test_returns_that_were_divided_by_100_twice():
    cube = distsig.simulate(
        GBM(assets="equity", drift=0, volatility=0.0016), paths=600, horizon="1y"
    )
    (text,) = doubts(cube, monthly_history())
    assert "'values'" in text


def test_one_caution_covers_the_assets_that_share_a_cause():
    paths = [distsig.simulate(RATE, paths=600, horizon="1y", seed=i)[:, :, 0] for i in range(3)]
    cube = distsig.as_scenarios(np.dstack(paths), step="1mo", assets=list("abc"), kind="level")
    columns = [dated(days(240, seed)[:, -1], name) for seed, name in enumerate("abc")]
    (text,) = doubts(cube, pd.concat(columns, axis=1) * [100, 1, 100])
    assert text.startswith("The moves of 'a', 'c' are")


def test_averages_are_told_from_month_ends():
    (text,) = doubts(CUBE, dated(days().mean(axis=1)))
    assert f"autocorrelation of {dated(days().mean(axis=1)).diff().autocorr():.2f}" in text
    assert doubts(CUBE, dated(days()[:, -1])) == []


def test_averages_against_averaged_scenarios_are_sound():
    paths = days(600 * 25, seed=1).mean(axis=1).reshape(600, 25)
    cube = distsig.as_scenarios(paths, step="1mo", assets="rate", kind="level")
    assert doubts(cube, dated(days().mean(axis=1))) == []


def test_changes_that_persist_are_not_taken_for_averages():
    rng = np.random.default_rng(0)
    changes = lfilter([1], [1, -0.95], rng.normal(0, 5e-4, 600)) + rng.normal(0, 2.5e-3, 600)
    assert 0.15 < pd.Series(changes).autocorr() < 0.5
    assert doubts(CUBE, dated(changes.cumsum())) == []


def test_the_caution_precedes_the_verdict_everywhere(distsig_cli, tmp_path):
    history = dated(100 * days(240)[:, -1])
    with pytest.warns(DistsigWarning, match=UNIT):
        result = distsig.validate(CUBE, history)
    history.rename_axis("date").to_csv("rate.csv")
    distsig.save_scenarios(CUBE, "rate.zarr")
    options = ["--history", "rate.csv", "--kind", "level", "--checks", "--report", "page.html"]
    done = distsig_cli("validate", "rate.zarr", *options)
    assert done.err.count(UNIT) == 1
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    for shown in (str(result), result._repr_html_(), done.out, page):
        text = " ".join(shown.split())
        assert text.count(UNIT) == 1
        assert text.index(UNIT) < text.index("Rejected")
    assert not any(key.startswith("_") for key in result.to_dict())


def test_the_federal_reserves_monthly_averages(reference_data):
    table = pd.read_csv(reference_data / "rates" / "h15_monthly_averages.csv")
    ten_years = table["10 Years"].dropna().to_numpy()
    assert AVERAGES in doubts(CUBE, dated(ten_years / 100))[0]


def test_levels_confirm_a_unit_or_point_to_the_volatility():
    ends = days(240)[:, -1]
    (text,) = doubts(CUBE, dated(100 * (0.04 + (ends - 0.04) / 5)))
    assert "unit='percent'" in text
    calm = distsig.simulate(RATE.replace(volatility=1e-4), paths=600, horizon="1y")
    (text,) = doubts(calm, dated(ends))
    assert "The levels agree" in text
    assert doubts(0.04 + (CUBE - 0.04) / 20, dated(ends)) == []


def test_the_remedy_for_a_history_in_percent_works():
    ends = dated(days(240)[:, -1])
    stated = distsig.read_history(100 * ends, kind="level", unit="percent")
    assert doubts(CUBE, stated) == []
    assert distsig.validate(CUBE, stated).p_value == distsig.validate(CUBE, ends).p_value
