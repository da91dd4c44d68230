import itertools

import dask
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from distsig import DistsigWarning, InputError, backtest, backtest_forecasts
from distsig.risk.backtests.coverage import coverage_tests, traffic_light
from distsig.risk.backtests.shortfall import assumed_terms, shortfall_test, simulated_terms
from distsig.risk.laws import Student
from tests.helpers import assert_mean, daily_history

RETURNS = np.random.default_rng(0).standard_t(5, 400) / 100
QUICK = {"draws": 400, "warmup": 100, "chains": 2}


@pytest.mark.parametrize(
    ("tail", "count", "kupiec", "conditional"),
    [
        (0.01, 5, 1.857, 2.057),
        (0.01, 1, 1.237, 1.245),
        (0.05, 9, 1.288, 1.947),
        (0.05, 5, 6.384, 6.584),  # printed as 13.873 and 14.073, with the same difference
    ],
)
def test_table_5_6_of_the_thesis(tail, count, kupiec, conditional):
    exceeded = np.zeros(255, bool)
    exceeded[10 : 10 + 20 * count : 20] = True
    found = coverage_tests(exceeded, tail)
    assert (found["kupiec"], found["christoffersen"]) == pytest.approx(
        (kupiec, conditional), abs=5e-4
    )


@given(st.lists(st.booleans(), min_size=2, max_size=60))
def test_independence_is_the_g_test_of_the_transitions(exceeded):
    table = np.zeros((2, 2))
    np.add.at(table, (np.array([False, *exceeded[:-1]], int), np.array(exceeded, int)), 1)
    expected = 0
    if table.sum(axis=0).all() and table.sum(axis=1).all():
        expected = stats.chi2_contingency(table, False, "log-likelihood").statistic
    assert coverage_tests(np.array(exceeded), 0.1)["independence"] == pytest.approx(
        expected, abs=1e-9
    )


def test_exact_p_values_match_a_count_of_every_sequence():
    sequences = np.array(list(itertools.product([False, True], repeat=7)))
    chances = np.where(sequences, 0.2, 0.8).prod(axis=1)
    found = pd.DataFrame([coverage_tests(each, 0.2) for each in sequences])
    for test in ("kupiec", "independence", "christoffersen"):
        expected = [chances[found[test] >= each - 1e-9].sum() for each in found[test]]
        np.testing.assert_allclose(found[f"{test}_p"], expected, rtol=1e-9)


def test_the_zones_are_basels():
    zones = [traffic_light(count, 250, 0.01) for count in range(12)]
    assert zones == ["green"] * 5 + ["amber"] * 5 + ["red"] * 2
    assert traffic_light(0, 3, 0.01) == "green"


@pytest.mark.parametrize("known_law", [True, False])
def test_the_es_test_holds_its_size_and_finds_a_heavier_tail(known_law):
    rng, law, tails = np.random.default_rng(1), Student(0, 1, 8), np.array([0.025])
    var, shortfall = np.full(250, -law.quantile(tails)), np.full(250, law.shortfall(tails))
    if known_law:
        null = sum(simulated_terms(law, tails, shortfall[:1], rng) for _ in range(250))[0]
    else:
        null = assumed_terms(var, shortfall, 0.025, rng)
    assert_mean(null, 0.025 * 250)

    def rejections(freedom):
        samples = rng.standard_t(freedom, (2000, 250))
        return [shortfall_test(x, var, shortfall, 0.025, null)["es_p"] <= 0.05 for x in samples]

    assert_mean(rejections(8), 0.05)
    assert np.mean(rejections(3)) > 0.5


def test_rolling_forecasts_match_pandas():
    result = backtest(
        daily_history(RETURNS),
        methods=["normal", "historical"],
        levels=0.95,
        window=100,
        periods="all",
    )
    rolling = pd.Series(RETURNS).rolling(100)
    normal = stats.norm.ppf(0.95) * rolling.std() - rolling.mean()
    historical = -rolling.apply(lambda window: np.sort(window)[4], raw=True)
    expected = np.array([normal.shift()[100:], historical.shift()[100:]])
    np.testing.assert_allclose(result.forecasts.value_at_risk[0, 0], expected, rtol=1e-9)
    np.testing.assert_allclose(result.forecasts.outcome[0], RETURNS[100:], atol=1e-14)
    exceeded = -expected > RETURNS[100:]
    assert result.tests["exceptions"].tolist() == exceeded.sum(axis=1).tolist()
    assert result.tests["recent_exceptions"].tolist() == exceeded[:, -250:].sum(axis=1).tolist()


@pytest.mark.filterwarnings("ignore:.*in doubt")
def test_later_returns_change_no_earlier_forecast_on_threads_or_a_cluster(client):
    options = {"methods": "all", "levels": 0.95, "window": 110, "periods": "all", **QUICK}
    first = backtest(daily_history(RETURNS[:115]), **options).forecasts
    changed = np.append(RETURNS[:112], [-0.06, 0.05, 0.04, -0.07, 0.01])  # and longer
    with dask.config.set(scheduler="sync"):
        second = backtest(daily_history(changed), **options).forecasts
    for name in ("value_at_risk", "expected_shortfall"):
        np.testing.assert_array_equal(first[name][..., :3], second[name][..., :3])
    assert (first.expected_shortfall[..., 3] != second.expected_shortfall[..., 3]).all()


def test_no_exceptions_is_an_ordinary_result():
    calmer = np.append(RETURNS[:150], RETURNS[150:] * np.geomspace(0.1, 1e-4, 250))
    result = backtest(daily_history(calmer), methods="normal", periods=250)
    (row,) = result.to_dict()["tests"]
    assert (row["periods"], row["exceptions"], row["zone"]) == (250, 0, "green")
    assert (row["es_z"], row["es_p"], row["independence"]) == (1, 1, 0)
    assert row["kupiec"] == pytest.approx(-500 * np.log(0.99))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 300, "periods": 200}, "need 500 returns, but the history has 400"),
        ({"window": "50d"}, "at least 100"),
        ({"periods": "many"}, "periods 'many' is not a span"),
        ({"methods": "garch"}, "Choose from"),
    ],
)
def test_bad_requests_are_refused_before_any_work(no_compute, options, message):
    with pytest.raises(InputError, match=message):
        backtest(daily_history(RETURNS), **options)


def book(**columns):
    table = {"P&L": [3.0, -12, 4, -9, -20, 1], "VaR": [10.0, 11, 10, 10, 8, 25], **columns}
    return pd.DataFrame(table, pd.bdate_range("2024-03-01", periods=6, name="Date"))


def exception_days(result):
    rows = result.to_dict()["forecasts"]
    return [row["date"][-2:] for row in rows if row["exception"]]


def test_own_forecasts_are_those_of_a_rolling_backtest(tmp_path):
    made = backtest(daily_history(RETURNS), methods="normal", levels=0.975)
    table = made._forecast_table()[["date", "outcome", "value_at_risk", "expected_shortfall"]]
    table.to_csv(tmp_path / "own.csv", index=False)
    own = backtest_forecasts(tmp_path / "own.csv", level=0.975).tests
    same = ["exceptions", "kupiec_p", "christoffersen_p", "es_z", "score"]
    np.testing.assert_allclose(own[same], made.tests[same])


def test_a_spreadsheets_file_is_read_as_meant(tmp_path):
    table = (-1000 * book()).rename(columns={"VaR": "VaR 97,5%"}).assign(Desk="Rates")
    table["P&L"] *= -1
    table[::-1].to_csv(tmp_path / "own.csv", sep=";", decimal=",", date_format="%d.%m.%Y")
    result = backtest_forecasts(tmp_path / "own.csv")
    assert result.tests["level"][0] == 0.975
    assert exception_days(result) == ["04", "07"]
    assert "negative throughout" in repr(result)


def test_positive_losses_give_the_same_exceptions():
    losses = book().assign(Loss=lambda table: -table["P&L"]).drop(columns="P&L")
    assert exception_days(backtest_forecasts(losses, loss="Loss")) == ["04", "07"]
    with pytest.warns(DistsigWarning, match="use --loss"):
        backtest_forecasts(losses, pnl="Loss")


@pytest.mark.parametrize(
    ("header", "level"),
    [("VAR_99_1D_USD", 0.99), ("VaR_95_1day", 0.95), ("VaR(2.5%)", 0.975), ("VaR 0.05", 0.95)],
)
def test_the_level_is_read_from_the_header(header, level):
    assert backtest_forecasts(book().rename(columns={"VaR": header})).tests["level"][0] == level


def test_the_level_chooses_among_several_columns():
    table = book(**{"VaR 95%": 3.0, "ES 95%": 4.0, "ES 99%": 30.0, "VaR Breach": 0})
    result = backtest_forecasts(table.rename(columns={"VaR": "VaR 99%"}), level=0.99)
    assert result.settings["columns"] == {"pnl": "P&L", "var": "VaR 99%", "es": "ES 99%"}


def test_accountants_negatives_are_losses(tmp_path):
    rows = ["$ (2,383.00)", "2,383.00-", "-999", "12.50"]
    text = "".join(f'2024-03-0{i + 4},"{cell}",900\n' for i, cell in enumerate(rows))
    (tmp_path / "own.csv").write_text("Date,P&L,VaR\n" + text)
    outcomes = backtest_forecasts(tmp_path / "own.csv").forecasts["outcome"]
    assert outcomes.values.tolist() == [[-2383, -2383, -999, 12.5]]


def test_a_mark_that_may_set_off_thousands_is_not_guessed_quietly(tmp_path):
    file, text = (
        tmp_path / "own.csv",
        "Date;P&L;VaR\n2024-03-04;32.128;145.374\n2024-03-05;{};138.131",
    )
    file.write_text(text.format("-512"))
    with pytest.raises(InputError, match="--decimal"):
        backtest_forecasts(file)
    file.write_text(text.format("-1.512"))
    with pytest.warns(DistsigWarning, match="for a decimal mark"):
        backtest_forecasts(file)


def test_a_lag_pairs_each_forecast_with_the_next_profit():
    result = backtest_forecasts(book(VaR=[13.0, 11, 8, 30, 8, 25]), lag=1)
    assert exception_days(result) == ["06"]
    assert result.tests["periods"][0] == 5


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (book(VaR=[10, np.nan, 10, 10, 8, 25]), "'VaR' is missing or infinite for 2024-03-04"),
        (book(VaR=[10, -11, 10, 10, 8, 25]), "changes its sign for 2024-03-04"),
        (book(ES=9.0), "'ES' is less than the VaR"),
        (book(**{"Actual PnL": 1.0}), "which column is the profit or loss.*--pnl"),
        (book().rename(columns={"VaR": "limit"}), "which column is the VaR"),
        (book().rename(columns={"VaR": "VaR limit"}), "which column is the VaR"),
        (book().rename(columns={"P&L": "Loss/(Gain)"}), "sign of a loss.*--loss"),
        (book().rename(columns={"VaR": "VaR (99,1)"}), "not clear from.*--level"),
        (book(Confidence=0.95), "not read from 'Confidence'"),
    ],
)
def test_doubtful_tables_are_refused(table, message):
    with pytest.raises(InputError, match=message):
        backtest_forecasts(table)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (book(VaR=0.02), "their units"),
        (book(**{"P&L": 4.0}), "no loss at all"),
        (book(ES=[30, 30, 30, 30, np.nan, np.nan]), "'ES' is not tested: it is missing on 2"),
        (book(VaR=[np.nan, np.nan, 10, 10, 8, 25]), "Left out 2 row"),
        (book(VaR=[10, 0, 10, 10, 8, 25]), "is 0 on 1 date"),
        (book().rename(columns={"VaR": "10-day VaR"}), "is for 10 days"),
        (book(**{"ES 97.5": 30.0}), "needs a VaR at its own level"),
    ],
)
def test_likely_mistakes_are_pointed_out(table, message):
    with pytest.warns(DistsigWarning, match=message):
        backtest_forecasts(table)


def desk(periods, exceptions, header="VaR 99%"):
    profits = np.where(np.isin(np.arange(periods), exceptions), -30.0, np.resize([5, -5], periods))
    days = pd.bdate_range("2021-01-04", periods=periods, name="Date")
    return pd.DataFrame({"P&L": profits, header: 20.0}, days)


@pytest.mark.parametrize("missing", [1, 15])
def test_outcomes_after_the_last_var_are_not_dropped(missing):
    table = desk(250, [249])
    table.iloc[-missing:, 1] = np.nan
    with pytest.raises(InputError, match=f"missing or infinite for {table.index[-missing]:%F}"):
        backtest_forecasts(table)
    found = backtest_forecasts(table, until=table.index[-missing - 1])
    assert found.tests["periods"].item() == 250 - missing


def test_a_second_table_of_forecasts_is_a_caution(tmp_path):
    (tmp_path / "f.csv").write_text(desk(250, []).to_csv() + "Other\n" + desk(250, [3]).to_csv())
    with pytest.warns(DistsigWarning, match="Another table"):
        assert backtest_forecasts(tmp_path / "f.csv").cautions


def test_the_printed_zone_is_the_one_in_the_table():
    found = backtest_forecasts(desk(750, range(0, 480, 20)))
    assert found.tests[["zone", "zone_overall", "basel"]].values.tolist() == [
        ["green", "red", True]
    ]
    table = found._tables()["P&L", 0.99][1]
    cells = dict(zip(table.header, table.rows[0], strict=True))
    assert (cells["zone"], cells["all 750"]) == ("green (0 in the last 250)", "red")


def test_a_zone_at_another_level_is_marked_as_not_basels():
    found = backtest_forecasts(desk(250, range(9), "VaR 97.5%"))
    assert not found.tests["basel"].item()
    assert "zone (not Basel's)" in str(found)
    assert "not Basel's" in found.to_dict()["notes"][0]


def test_dates_with_neither_outcome_nor_forecast_are_a_caution():
    table = desk(250, [])
    table.iloc[100:112] = np.nan
    with pytest.warns(DistsigWarning, match="12 date.* could hide exceptions"):
        assert backtest_forecasts(table).tests["periods"].item() == 238


def test_a_level_in_the_title_is_not_passed_over(tmp_path):
    (tmp_path / "f.csv").write_text("VaR confidence level 95%\n" + desk(250, [], "VaR").to_csv())
    with pytest.raises(InputError, match=r"--level, as in 0\.95"):
        backtest_forecasts(tmp_path / "f.csv")
    assert backtest_forecasts(tmp_path / "f.csv", level=0.95).tests["level"].item() == 0.95


def test_an_empty_es_leaves_the_var_to_be_tested():
    with pytest.warns(DistsigWarning, match="'ES' is not tested"):
        assert backtest_forecasts(desk(250, [3]).assign(ES=np.nan)).tests["exceptions"].item() == 1
