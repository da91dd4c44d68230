import math
import pickle
from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import distsig
from distsig.cube.reduce import analyse
from distsig.cube.schema import check_cube
from distsig.stats.quantiles import fan
from distsig.stats.selection import Brackets, Selection, _to_keys
from tests.helpers import gbm


def select(column, ranks, budget, sample=None):
    """The search, with the size of the largest summary that it made."""
    selection = Selection(np.zeros(len(ranks), np.int64), np.array(ranks), len(column), budget)
    if sample is not None:
        selection.guess(np.array(sample)[:, None])
    largest = 0
    for _ in range(40):
        brackets = selection.brackets()
        tallies = [brackets.tally(part[:, None]) for part in np.array_split(column, 3)]
        tally = reduce(brackets.merge, tallies)
        largest = max(largest, len(pickle.dumps(tally)))
        selection.update(brackets, tally)
        if selection.done:
            return selection, largest
    raise AssertionError("the search did not end")


@pytest.mark.parametrize("rank", [1990, 2010])
def test_values_at_a_floor_cost_no_extra_pass(rank):
    column = np.random.default_rng(0).normal(size=100_000)
    column = column.clip(np.sort(column)[1999])
    selection = Selection(np.zeros(1, np.int64), np.array([rank]), len(column), 500)
    selection.guess(column[:2000, None])
    for _ in range(1 if rank < 2000 else 2):
        brackets = selection.brackets()
        tallies = [brackets.tally(part[:, None]) for part in np.array_split(column, 7)]
        selection.update(brackets, reduce(brackets.merge, tallies))
    assert selection.value[0] == np.sort(column)[rank - 1]


VALUES = st.floats(-1e100, 1e100) | st.sampled_from([0.0, -0.0, 5e-324, 1.0, np.nextafter(1, 2)])


@given(
    values=st.lists(VALUES, min_size=1, max_size=200),
    sample=st.none() | st.lists(VALUES, min_size=1, max_size=200),
    budget=st.sampled_from([1, 16, 1000]),
)
def test_order_statistics_equal_a_sort_whatever_the_guess(values, sample, budget):
    column, ranks = np.array(values), np.array([1, (len(values) + 1) // 2, len(values)])
    selection, _ = select(column, ranks, budget, sample)
    expected = np.sort(column)[ranks - 1]
    np.testing.assert_array_equal(selection.value, expected)
    for value, deficit in zip(expected, selection.deficit, strict=True):
        lower = column[column <= value]
        assert deficit == pytest.approx((value - lower).sum(), abs=1e-13 * np.abs(lower).sum())


@pytest.mark.parametrize("rows", [15, 16, 17, 1024, 1025, 3000])
def test_a_tally_counts_as_numpy_does_across_columns(rows):
    values, columns = np.random.default_rng(rows).normal(size=(rows, 3)), np.array([2, 2, 0, 1, 2])
    edges = np.array([[-1, -0.5], [0, 0.1], [-9, 9], [1, 2], [3, np.inf]])
    low, high = _to_keys(edges).T.copy()
    tally = Brackets(columns, low, high, np.full(5, 63, np.uint64), 2, np.full(5, rows)).tally(
        values
    )
    for t, (column, (first, last)) in enumerate(zip(values.T[columns], edges, strict=True)):
        assert tally.below[t] == (column < first).sum()
        assert tally.below_sum[:, t].sum() == math.fsum(column[column < first])
        inside = column[(column >= first) & (column <= last)]
        assert sorted(tally.kept[tally.owners == t]) == sorted(inside)


@pytest.mark.parametrize("tied", [False, True])
def test_a_summary_does_not_grow_with_the_rows(tied):
    column = np.random.default_rng(0).normal(size=1_000_000)
    column = column.round() if tied else column
    selection, largest = select(column, [500_000], budget=1024)
    assert selection.value[0] == np.sort(column)[499_999]
    assert largest < 30 * 1024


def test_a_fan_equals_numpys_inverted_cdf():
    cube = distsig.simulate(gbm(), paths=3001, horizon="10y", chunk_paths=1000)
    bands = analyse(cube, [fan(check_cube(cube)[1], [0.05, 0.5, 0.99])])[0]
    values = cube.sel(time=bands.time).values
    expected = np.quantile(values, [0.05, 0.5, 0.99], axis=0, method="inverted_cdf")
    np.testing.assert_array_equal(bands.transpose("quantile", ...), expected)
    assert bands.time.values[[0, -1]].tolist() == [0, 10]
