import json

import dask
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import distsig
from distsig import DistsigWarning, InputError, Strategy, measure_portfolio, portfolio_wealth
from tests.helpers import SIGMAS, gbm

MIX = {"equity": 0.6, "bond": 0.4}


def cube_of(*prices, step="1y"):
    """One path, from each asset's prices."""
    names = ["equity", "bond", "gold"][: len(prices)]
    return distsig.as_scenarios(np.array(prices, float).T[None], step=step, assets=names)


def plain_run(prices, targets, every, flows, initial):
    """Wealth, profit by asset and ruin at each time, from the money in each asset."""
    held, profit, ruined, rows = initial * targets[0], np.zeros(prices.shape[1]), False, []
    for t in range(1, len(prices)):
        gain = held * (prices[t] / prices[t - 1] - 1)
        held, profit = held + gain, profit + gain
        if flows[t] >= 0:
            held = held + flows[t] * targets[t]
        elif held.sum() + flows[t] < 0:
            held, ruined = 0 * held, True
        else:
            held = held * (1 + flows[t] / held.sum())
        if every and t % every == 0:
            held = held.sum() * targets[t]
        rows.append((held.sum(), profit, ruined))
    return [np.array(each) for each in zip(*rows, strict=True)]


@pytest.fixture(scope="module")
def cube():
    return distsig.simulate(gbm(), paths=60, horizon="4y", step="3mo", seed=3).compute()


@given(
    st.floats(0, 1), st.floats(0, 1), st.integers(0, 5), st.floats(0, 40), st.floats(0.1, 60),
    st.sampled_from([0, 100]),
)  # fmt: skip
def test_a_strategy_matches_a_plain_ledger(cube, first, last, every, out, paid, initial):
    last = last if every else first
    strategy = Strategy(
        weights={"equity": first, "gold": 1 - first},
        glide={"3y": {"equity": last, "gold": 1 - last}} if every else {},
        rebalance=f"{every}q" if every else None,
        initial=initial,
        flows=[
            {"amount": paid, "every": "6mo", "start": "3mo", "end": "2y", "growth": 0.03},
            {"amount": -out, "every": "3mo", "start": "1y", "index": "bond"},
            {"amount": 25, "at": "42mo"},
        ],
    )
    share = np.interp(np.arange(17), [0, 12], [first, last])
    targets, expected = np.column_stack([share, 0 * share, 1 - share]), []
    for prices in cube.values.astype(float):
        flows = np.zeros(17)
        flows[1:9:2] = paid * 1.03 ** (np.arange(1, 9, 2) / 4)
        flows[4:] -= out * prices[4:, 1] / prices[0, 1]
        flows[14] += 25
        expected.append(plain_run(prices, targets, every, flows, initial)[0])
    wealth = portfolio_wealth(cube, strategy).compute(scheduler="sync").values[:, 1:, 0]
    np.testing.assert_allclose(wealth, expected, rtol=1e-9, atol=1e-9)


def test_withdrawals_can_begin_at_time_0():
    flow = {"amount": -40, "every": "1y", "start": 0, "end": "1y"}
    plan = Strategy(weights={"equity": 1}, initial=100, flows=flow, rebalance="never")
    cube = cube_of([1, 2, 1])
    assert portfolio_wealth(cube, plan).values.ravel().tolist() == [60, 80, 40]
    poor = {"weights": {"equity": 1}, "initial": 30, "flows": {"amount": -40, "at": "0y"}}
    with pytest.warns(DistsigWarning, match="too few"):
        assert measure_portfolio(cube, poor).measures.ruin_probability.values.tolist() == [1, 1]


def test_a_share_given_as_a_flow_is_queried():
    with pytest.warns(DistsigWarning, match="For 4% of the initial wealth write -40000"):
        Strategy(weights=MIX, initial=1e6, flows={"amount": -0.04, "every": "1y"})


def test_the_measures_match_the_sorted_ledger(cube):
    flow = {"amount": -7, "every": "3mo"}
    strategy = Strategy(weights=MIX, rebalance="6mo", initial=100, flows=[flow], goal=99)
    found = measure_portfolio(cube, strategy, levels=0.9, horizons="all", quantiles=[0.1, 0.5])
    targets = np.tile([0.6, 0.4, 0], (17, 1))
    runs = [plain_run(p, targets, 2, np.full(17, -7), 100) for p in cube.values.astype(float)]
    wealth, profit, ruined = (np.array(each) for each in zip(*runs, strict=True))
    unit = np.array(
        [plain_run(p, targets, 2, np.zeros(17), 1)[0] for p in cube.values.astype(float)]
    )
    drawdown = np.maximum.accumulate(1 - unit / np.maximum.accumulate(unit.clip(1), 1), 1)
    worst = np.argsort(profit.sum(axis=2), axis=0)[:6]
    in_tail = np.take_along_axis(profit, worst[:, :, None], axis=0)
    expected = {
        "wealth": np.sort(wealth, axis=0)[[5, 29]].T,
        "mean_wealth": wealth.mean(axis=0),
        "growth": np.log(unit).mean(axis=0) / found.measures.years.values,
        "median_drawdown": np.sort(drawdown, axis=0)[29],
        "drawdown_95": np.sort(drawdown, axis=0)[56],
        "mean_drawdown": drawdown.mean(axis=0),
        "ruin_probability": ruined.mean(axis=0),
        "goal_probability": (wealth >= 99).mean(axis=0),
        "ever_goal_probability": np.ones(16),
        "value_at_risk": -in_tail[-1].sum(axis=1),
        "expected_shortfall": -in_tail.sum(axis=2).mean(axis=0),
        "es_contribution": -in_tail.mean(axis=0)[:, :2],
    }
    assert 0 < expected["ruin_probability"][-1] < 1
    for name, values in expected.items():
        np.testing.assert_allclose(found.measures[name].squeeze(), values, atol=1e-10, err_msg=name)


def test_one_asset_matches_the_lognormal_closed_forms():
    paths, years, mu, sigma = 40_000, 5, 0.08, 0.16
    cube = distsig.simulate(gbm(), paths=paths, horizon="5y", step="3mo", seed=1)
    found = measure_portfolio(cube, {"weights": {"equity": 1}, "goal": 1.5}).measures
    end, root = found.sel(horizon="5y"), np.sqrt(paths)
    assert found.horizon.values.tolist() == ["1y", "5y"]
    assert abs(end.drift - 4 * np.expm1(mu / 4)) < SIGMAS * sigma / years**0.5 / root
    assert abs(end.growth - (mu - sigma**2 / 2)) < SIGMAS * sigma / years**0.5 / root
    assert abs(end.dispersion - sigma) < SIGMAS * sigma / 2**0.5 / root
    law = stats.norm((mu - sigma**2 / 2) * years, sigma * years**0.5)
    assert abs(end.goal_probability - law.sf(np.log(1.5))) < SIGMAS * 0.5 / root
    error = 0.1 / law.pdf(law.ppf(0.01)) / root  # of the 1% quantile, which dominates
    assert abs(np.log(end.tail_ratio) - (law.ppf(0.01) - law.ppf(0.05))) < SIGMAS * error


def test_buy_and_hold_is_the_portfolio_of_measure_risk(cube):
    options = {"levels": [0.8, 0.9], "horizons": ["4y", "12mo"]}
    found = measure_portfolio(cube, Strategy(weights=MIX), **options).measures
    risk = distsig.measure_risk(cube, weights=MIX, **options)
    for name in ("value_at_risk", "expected_shortfall", "var_high", "es_low"):
        np.testing.assert_allclose(found[name], risk[name].sel(asset="portfolio"), atol=1e-13)
    parts = risk.es_contribution[:2].transpose("horizon", "level", "asset")
    np.testing.assert_allclose(found.es_contribution, parts, atol=1e-13)


def test_an_annuity_is_spent_to_the_cent_without_ruin():
    prices = 1.03 ** np.arange(12)
    payment = 1000 * 0.03 / (1 - 1.03**-10)
    plan = Strategy(weights={"equity": 1}, initial=1000, flows={"amount": -payment, "every": "1y"})
    cube = distsig.as_scenarios([prices, prices], step="1y", assets="equity")
    found = measure_portfolio(cube, plan, levels=0.5, horizons=["10y", "11y"]).measures
    assert found.ruin_probability.values.tolist() == [0, 1]
    np.testing.assert_allclose(found.mean_wealth, 0, atol=1e-9)
    np.testing.assert_allclose(found.growth, np.log(1.03))
    assert found.tail_ratio.sel(horizon="11y").isnull()


def test_a_leveraged_portfolio_is_closed_with_its_debt():
    plan = Strategy(weights={"equity": 3, "bond": -2}, initial=100, flows={"amount": 9, "at": "2y"})
    cube = cube_of([1, 0.5, 2], [1, 1, 1])
    assert portfolio_wealth(cube, plan).values.ravel().tolist() == [100, -50, -50]
    with pytest.warns(DistsigWarning) as caught:
        result = measure_portfolio(cube, plan)
    assert str(caught[-1].message) in result.to_dict()["cautions"]
    assert "debts exceed the assets" in str(caught[-1].message)
    assert result.measures.value_at_risk.values.ravel().tolist() == [150, 150]
    assert result.measures.ruin_probability.values.tolist() == [1, 1]
    assert "debts exceed the assets" in repr(result)
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["risk"][0]["growth"] is None


def test_wealth_is_lazy(no_compute):
    cube = distsig.simulate(gbm(), paths=10**7, horizon="20y")
    assert portfolio_wealth(cube, Strategy(weights=MIX)).shape == (10**7, 241, 1)


def test_a_cluster_and_other_blocks_give_the_same_numbers(cube, client):
    plan = Strategy(weights=MIX, rebalance="1y", flows={"amount": -0.05, "every": "3mo"}, goal=1)
    there = measure_portfolio(cube.chunk(path=17), plan, levels=0.9)
    with dask.config.set(scheduler="sync"):
        here = measure_portfolio(cube, plan, levels=0.9)
    assert there.curves.identical(here.curves)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"weights": {"equty": 1}}, "Did you mean 'equity'"),
        ({"weights": {"equity": 60, "bond": 40}}, "sum to 100"),
        ({"rebalance": "1mo"}, "rebalancing period 1mo is not a whole number of steps"),
        ({"rebalance": "often"}, "rebalance: The span 'often'"),
        ({"glide": {"2y": MIX}}, "Set 'rebalance'"),
        ({"glide": {"2y": {"bond": 0.9}}, "rebalance": "1y"}, "glide.2y.*sum to 0.9"),
        ({"glide": {"2y": MIX, "24mo": MIX}, "rebalance": "1y"}, "two targets"),
        ({"flows": [{"amount": 1}]}, "'at' for a single payment"),
        ({"flows": [{"amount": 1, "every": "1y", "start": "3y", "end": "2y"}]}, "before the first"),
        ({"flows": [{"amount": 1, "every": "1y", "growth": 2}]}, "growth"),
        ({"flows": [{"amount": 0.1, "every": "1mo"}]}, "time between payments"),
        ({"flows": [{"amount": 0.1, "at": "1y", "index": "cpi"}]}, "no asset 'cpi'"),
        ({"flows": [{"amount": -2000, "every": "1y"}]}, "set 'initial' too"),
        ({"goal": 1e6}, "set 'initial' too"),
        ({"initial": 0}, "Nothing is ever invested"),
        ({"rebalancing": "1y"}, "Did you mean 'rebalance'"),
    ],
)
def test_bad_strategies_are_refused_before_any_work(cube, no_compute, keys, message):
    with pytest.raises(InputError, match=message):
        measure_portfolio(cube, {"weights": MIX, **keys})


def test_a_flow_past_the_end_is_pointed_out(cube):
    with pytest.warns(DistsigWarning, match="never paid"):
        portfolio_wealth(cube, Strategy(weights=MIX, flows={"amount": 0.1, "at": "5y"}))
    with pytest.warns(DistsigWarning, match="never traded"):
        portfolio_wealth(cube, Strategy(weights=MIX, glide={"1y": {"bond": 1}}, rebalance="20y"))


@pytest.mark.parametrize(
    ("initial", "paid_at_once", "ever"), [(100, 0, 0.5), (110, 0, 1), (100, 20, 1), (120, -20, 0.5)]
)
def test_a_plan_that_starts_at_its_goal_says_so(initial, paid_at_once, ever):
    cube = distsig.as_scenarios([[1, 1.2, 0.5], [1, 0.9, 0.5]] * 50, step="1y", assets=["equity"])
    flows = {"amount": paid_at_once, "at": "0y"}
    plan = Strategy(weights={"equity": 1}, initial=initial, flows=flows, goal=110)
    result = measure_portfolio(cube, plan, levels=0.5)
    assert result.measures.ever_goal_probability[-1] == ever
    assert ["starts at or above" in text for text in result.cautions] == [True] * (ever == 1)
    assert ("ever at goal" in repr(result)) == (ever < 1)
    for shown in (repr(result), *result.to_dict()["notes"]):
        assert "time 0 included" in " ".join(shown.split())


def test_a_ticker_may_be_a_number():
    cube = distsig.as_scenarios([[[1, 1], [2, 4]]] * 50, step="1y", assets=[7203, 6758])
    weights = {6758: 0.25, np.int64(7203): 0.75}
    assert distsig.portfolio_wealth(cube, Strategy(weights=weights)).values[0, 1, 0] == 2.5
    risk = distsig.measure_risk(cube, weights=weights, levels=0.5)
    assert risk.value_at_risk.sel(asset="portfolio").item() == -1.5
    with pytest.raises(InputError, match="'7203' twice"):
        Strategy(weights={7203: 1, "7203": 1})
