import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import distsig
from distsig import DistsigWarning, InputError
from distsig.cube.execute import computing_with
from distsig.stats import quantiles
from tests.helpers import SIGMAS, gbm, lmarch


def by_sorting(returns, level):
    """VaR and ES along axis 0; `level` is text, so that the tail's size is exact."""
    tail = len(returns) * (1 - Fraction(level))
    rank, ordered = math.ceil(tail), np.sort(returns, axis=0)
    total = ordered[: rank - 1].sum(axis=0) + float(tail - rank + 1) * ordered[rank - 1]
    return -ordered[rank - 1], -total / float(tail)


def assert_sorted(risk, returns, levels):
    """`returns` is (path, horizon, asset)."""
    for level in levels:
        var, shortfall = by_sorting(returns, level)
        found = risk.sel(level=float(level)).transpose("horizon", "asset")
        np.testing.assert_array_equal(found.value_at_risk, var)
        np.testing.assert_allclose(found.expected_shortfall, shortfall, rtol=1e-11, atol=1e-14)


@pytest.fixture(params=[quantiles.BUDGET, 256], ids=["one pass", "many passes"])
def budget(request, monkeypatch):
    monkeypatch.setattr(quantiles, "BUDGET", request.param)


@pytest.mark.parametrize("paths", [1000, 12_345])
def test_var_and_es_equal_a_sort_at_all_horizons(paths, budget):
    cube = distsig.simulate(lmarch(initial=70), paths=paths, horizon="4mo", chunk_paths=4000)
    levels = ["0.5", "0.9", "0.975", "0.99", "0.999"]
    risk = distsig.measure_risk(cube, levels=[float(x) for x in levels], horizons="all")
    assert risk.horizon.values.tolist() == ["1mo", "2mo", "3mo", "4mo"]
    assert_sorted(risk, cube.values[:, 1:].astype(float) / 70 - 1, levels)


@given(
    ends=st.lists(
        st.sampled_from([0.5, 1.0, 1.0, 2.0]) | st.floats(1e-9, 1e9), min_size=20, max_size=300
    ),
    level=st.sampled_from(["0.5", "0.7", "0.9", "0.95"]),
    blocks=st.integers(1, 5),
)
def test_any_outcomes_with_ties_equal_a_sort(ends, level, blocks):
    values = np.stack([np.ones(len(ends)), ends], axis=1)[:, :, None]
    cube = distsig.as_scenarios(values, step="1y").chunk(path=-(-len(ends) // blocks))
    risk = distsig.measure_risk(cube, levels=float(level))
    var, shortfall = by_sorting(values[:, 1, 0] - 1, level)
    assert risk.value_at_risk.item() == var
    assert risk.expected_shortfall.item() == pytest.approx(shortfall, abs=1e-13 * (1 + abs(var)))


def test_one_percent_of_a_hundred_paths_is_one_path():
    ends = np.linspace(0.5, 1.49, 100)
    cube = distsig.as_scenarios(np.stack([np.ones(100), ends], axis=1), step="1y")
    for level in (0.99, 1 - 0.01, np.float32(0.99)):
        risk = distsig.measure_risk(cube, levels=[level])
        assert risk.value_at_risk.item() == risk.expected_shortfall.item() == 0.5


def test_constant_paths_and_heavy_ties(budget):
    values = np.ones((50_000, 2, 2))
    values[:, 1, 1] = np.random.default_rng(0).choice([0.01, 0.9, 1.1], 50_000, p=[0.02, 0.5, 0.48])
    cube = distsig.as_scenarios(values, step="1y").chunk(path=9000)
    risk = distsig.measure_risk(cube, levels=[0.5, 0.97, 0.99])
    assert_sorted(risk, values[:, 1:] - 1, ["0.5", "0.97", "0.99"])
    assert not np.signbit(risk.value_at_risk[0]).any()


def test_paths_sorted_against_the_sample_still_give_the_exact_answer(budget):
    ends = np.sort(np.random.default_rng(0).lognormal(size=30_000))[::-1]
    values = np.stack([np.ones(30_000), ends], axis=1)[:, :, None]
    risk = distsig.measure_risk(distsig.as_scenarios(values, step="1y"), levels=[0.5, 0.99])
    assert_sorted(risk, values[:, 1:] - 1, ["0.5", "0.99"])


def test_gbm_agrees_with_the_closed_form():
    paths, alpha = 400_000, 0.01
    cube = distsig.simulate(gbm(), paths=paths, horizon="1y", step="1y", seed=3)
    risk = distsig.measure_risk(cube).sel(asset="equity")
    law = stats.lognorm(0.16, scale=np.exp(0.08 - 0.16**2 / 2))
    quantile = law.ppf(alpha)
    error = (alpha * (1 - alpha) / paths) ** 0.5 / law.pdf(quantile)
    assert risk.value_at_risk.item() == pytest.approx(1 - quantile, abs=SIGMAS * error)
    tail_mean = np.exp(0.08) * stats.norm.cdf(stats.norm.ppf(alpha) - 0.16) / alpha
    error = (law.expect(lambda x: (quantile - x) ** 2, ub=quantile) / paths) ** 0.5 / alpha
    assert risk.expected_shortfall.item() == pytest.approx(1 - tail_mean, abs=SIGMAS * error)


def test_a_portfolio_is_bought_and_held():
    cube = distsig.simulate(gbm(initial=[5, 1, 9]), paths=5000, horizon="2y", chunk_paths=999)
    risk = distsig.measure_risk(cube, horizons=["2y"], weights={"gold": -0.2, "equity": 1.2})
    var, shortfall = by_sorting(cube.values[:, -1] / [5.0, 1, 9] @ [1.2, 0, -0.2] - 1, "0.99")
    assert risk.value_at_risk.sel(asset="portfolio").item() == pytest.approx(var, rel=1e-12)
    assert risk.expected_shortfall[-1].item() == pytest.approx(shortfall, rel=1e-12)


def test_a_levels_loss_is_its_fall():
    values = np.random.default_rng(0).normal(0.01, 0.02, (1000, 3, 1))
    risk = distsig.measure_risk(distsig.as_scenarios(values, step="6mo", kind="level"))
    assert_sorted(risk, values[:, 2:] - values[:, :1], ["0.99"])


def test_a_cluster_and_other_chunks_give_the_same_figures(client):
    def measure(chunk_paths):
        cube = distsig.simulate(lmarch(), paths=20_000, horizon="1y", chunk_paths=chunk_paths)
        return distsig.measure_risk(cube, levels=[0.5, 0.99], weights=[0.5, 0.3, 0.2])

    spread = measure(3000)
    with computing_with(lambda graph, label: graph.compute(scheduler="synchronous")):
        alone = measure(20_000)
    np.testing.assert_array_equal(spread.value_at_risk, alone.value_at_risk)
    np.testing.assert_allclose(spread.expected_shortfall, alone.expected_shortfall, rtol=1e-14)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"levels": [99]}, "For 99% write 0.99"),
        ({"levels": [1.0]}, "strictly between"),
        ({"levels": []}, "at least one level"),
        ({"horizons": ["3y"]}, "longer than the scenarios"),
        ({"horizons": ["10d"]}, "not a whole number of steps"),
        ({"weights": [0.5, 0.5]}, "3 assets but 2 weights"),
        ({"weights": {"equity": 0.6}}, "must sum to 1"),
        ({"weights": {"equty": 1}}, "Did you mean 'equity'"),
        ({"weights": {"equity": float("nan")}}, "finite"),
    ],
)
def test_bad_requests_are_refused_before_any_work(options, message, no_compute):
    with pytest.raises(InputError, match=message):
        distsig.measure_risk(distsig.simulate(gbm(), paths=1000, horizon="2y"), **options)


@pytest.mark.parametrize(("level", "message"), [(0.999, "too few"), (0.05, "measures gains")])
def test_doubtful_levels_get_a_warning(level, message):
    with pytest.warns(DistsigWarning, match=message):
        distsig.measure_risk(distsig.simulate(gbm(), paths=100, horizon="1y"), levels=level)


@pytest.mark.parametrize(
    ("value", "fault"), [(np.nan, "NaN"), (np.inf, "infinite"), (0, "not positive")]
)
def test_a_bad_price_anywhere_is_an_error(value, fault):
    cube = distsig.simulate(gbm(), paths=1000, horizon="2y").compute()
    cube[777, 20, 1] = value
    with pytest.raises(InputError, match=f"'bond' is {fault}.* in path 777 at time 20mo"):
        distsig.measure_risk(cube.chunk(path=300))
