from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import distsig
from distsig.cube.schema import check_cube
from distsig.validation.combine import Part, judge, surprise, tail_shares
from distsig.validation.comparison import Comparison
from distsig.validation.options import Options
from distsig.validation.pool import Design, Pool, _distinct
from tests.helpers import SIGMAS, monthly_history


def numbered_pool(paths, years, history_years):
    """Each scenario's change over its year k is 1000 × its number + k."""
    changes = 1000.0 * np.arange(paths)[:, None] + np.arange(years)
    cube = distsig.as_scenarios(
        np.pad(changes.cumsum(1), ((0, 0), (1, 0))), step="1y", kind="level"
    )
    history = distsig.read_history(monthly_history(history_years), kind="level")
    design = Design.of(Comparison.of(check_cube(cube)[1], history, Options()), 0.01, 0)
    return Pool(design, design.gather.summarise_at(cube.values, 0))


@pytest.mark.parametrize(
    ("years", "runs"), [(50, [30]), (30, [30]), (20, [10, 20]), (12, [6, 12, 12]), (1, [1] * 30)]
)
def test_a_pseudo_history_takes_leading_years_of_as_few_paths_as_possible(years, runs):
    pool = numbered_pool(3000, years, 30)
    changes = pool.windows(0)[:, 1, 0]
    rows = pool.members.indices.reshape(-1, 30)
    np.testing.assert_array_equal(rows[0], np.arange(30))
    for row in rows[rows.min(axis=1) >= 30][:50]:
        path, year = np.divmod(changes[row], 1000)
        taken = [sorted(year[path == each]) for each in set(path)]
        assert sorted(taken, key=len) == [list(range(length)) for length in runs]


def test_the_sample_is_spread_over_all_paths():
    paths = numbered_pool(50_000, 30, 30).design.paths
    assert stats.kstest(paths / 50_000, "uniform").pvalue > 1e-4


def test_too_few_paths_are_cut_shorter_so_that_a_gross_error_is_still_rejected():
    model = distsig.models.GBM(assets="equity", drift=0.08, volatility=0.05)
    result = distsig.validate(distsig.simulate(model, paths=40, horizon="30y"), monthly_history())
    assert result.rejected
    assert any("too few for one path" in note for note in result.notes)


@pytest.mark.parametrize("size", [5, 20])
def test_draws_are_uniform_over_ordered_choices(size):
    drawn = _distinct(np.random.default_rng(0), size, 20_000, 2)
    counts = np.bincount(drawn[:, 0] * size + drawn[:, 1], minlength=size**2).reshape(size, size)
    assert not np.diag(counts).any()
    assert stats.chisquare(counts[~np.eye(size, dtype=bool)]).pvalue > 1e-4


def test_with_one_window_a_path_it_is_the_permutation_test():
    paths = np.random.default_rng(0).normal(size=(13, 5)).cumsum(axis=1)
    paths[:5] *= 1.8
    terms = distsig.signature(paths, depth=2, transform="lead-lag")
    gram = terms @ terms.T
    np.fill_diagonal(gram, 0)

    def mmd(x):
        y = np.setdiff1d(range(13), x)
        return (
            gram[np.ix_(x, x)].sum() / 20
            + gram[np.ix_(y, y)].sum() / 56
            - 2 * gram[np.ix_(x, y)].mean()
        )

    every = np.array([mmd(x) for x in combinations(range(13), 5)])
    exact = np.mean(every >= every[0])
    sides = (distsig.as_scenarios(p, step="3mo", kind="level") for p in (paths[5:], paths[:5]))
    result = distsig.validate(*sides, depth=2)
    assert result.tests[0].statistic == pytest.approx(every[0])
    assert abs(result.p_value - exact) < SIGMAS * (exact * (1 - exact) / 1999) ** 0.5


@given(st.lists(st.integers(0, 50), min_size=2, max_size=300))
def test_surprise_keeps_the_order_and_the_ties(values):
    values = np.array(values, dtype=float)
    np.testing.assert_array_equal(tail_shares(surprise(values)), tail_shares(values))


def test_whichever_row_is_the_history_the_level_is_exact():
    """Of 200 exchangeable rows, exactly 10 are rejected at 5%, however many parts there are."""
    values = np.random.default_rng(0).chisquare(np.arange(1, 41), (200, 40))
    rejected = 0
    for row in range(200):
        tests = judge([Part("x", "x", v) for v in np.roll(values, row, axis=0).T], 0.05)
        rejected += any(test.rejected for test in tests)
        assert all(test.rejected == (test.statistic > test.threshold) for test in tests)
    assert rejected == 10
