"""The stationary bootstrap against its definition and against arch's."""

import numpy as np
import pandas as pd
import pytest
from arch import bootstrap

import distsig
from distsig import InputError
from distsig.errors import DistsigWarning
from distsig.models import StationaryBootstrap
from tests.helpers import assert_mean, monthly_history

ROWS = 40
COUNTER = {"assets": "row", "kind": "level", "period": "1mo", "returns": list(range(ROWS))}


def moves(model, paths, horizon):
    cube = distsig.simulate(model, paths=paths, horizon=horizon, dtype="float64")
    return np.diff(cube.values, axis=1)


def rows(block_length, paths=10_000):
    """The rows that each path drew."""
    model = StationaryBootstrap(**COUNTER, block_length=block_length)
    return moves(model, paths, f"{ROWS}mo")[:, :, 0].astype(int)


@pytest.mark.parametrize("block_length", [1, 6.5])
def test_every_row_is_equally_likely_at_every_time(block_length):
    assert_mean(rows(block_length)[:, [0, 1, 17, -1], None] == np.arange(ROWS), 1 / ROWS)


def test_block_lengths_are_geometric():
    follows = np.diff(rows(5), axis=1) % ROWS == 1
    chance = 1 - 1 / 5 + 1 / 5 / ROWS  # a new block may start at the next row
    for first in (0, 20):
        unbroken = np.cumprod(follows[:, first : first + 15], axis=1)
        assert_mean(unbroken, chance ** np.arange(1, 16))


def test_it_agrees_with_arch_in_distribution():
    resampler = bootstrap.StationaryBootstrap(6, np.arange(ROWS), seed=1)
    theirs = np.array([data[0] for data, _ in resampler.bootstrap(4000)])

    def features(drawn):
        totals = drawn.sum(axis=1, keepdims=True) < [600, 700, 780, 860, 960]
        distinct = [len(set(path)) for path in drawn]
        return np.column_stack([totals, distinct, drawn[:, 0] * drawn[:, [1, 3, 10]].T.sum(axis=0)])

    assert_mean(features(rows(6, 4000)) - features(theirs), 0)


def test_whole_rows_of_prices_and_levels_are_drawn():
    frame = monthly_history(5, assets=["equity"])
    frame["rate"] = np.log(frame["equity"] / 100) / 10 - 0.01
    model = StationaryBootstrap.fit(frame, kind={"rate": "level"})
    cube = distsig.simulate(model, paths=50, horizon="10y", dtype="float64")
    assert cube["kind"].values.tolist() == ["price", "level"]
    equity, rate = cube.values.T
    np.testing.assert_allclose(rate, frame["rate"].iloc[-1] + np.log(equity) / 10, atol=1e-12)
    observed = np.diff(np.log(frame["equity"]))
    assert np.abs(np.diff(np.log(equity), axis=0)[..., None] - observed).min(axis=-1).max() < 1e-12


def test_the_block_length_follows_the_squares_of_real_returns():
    model = StationaryBootstrap.fit("example:sp500")
    returns = np.diff(np.log(distsig.read_history("example:sp500").values[:, 0]))
    both = np.column_stack([returns, (returns - returns.mean()) ** 2])
    plain, squares = bootstrap.optimal_block_length(both)["stationary"]
    assert model.block_length == pytest.approx(squares)
    assert squares > 10 * plain


def test_a_riskless_history_is_replayed():
    model = StationaryBootstrap.fit(monthly_history(5, volatility=0))
    np.testing.assert_allclose(1 + moves(model, 3, "1mo"), np.exp(0.08 / 12))


def test_no_return_crosses_a_gap():
    prices = monthly_history(5)["equity"]
    with pytest.warns(DistsigWarning, match="gap"):
        model = StationaryBootstrap.fit(pd.concat([prices[:20], prices[30:]]))
    expected = np.delete(np.diff(np.log(prices)), range(19, 30))
    np.testing.assert_allclose(np.ravel(model.returns), expected)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"block_length": 0.5}, "block_length"),
        ({"block_length": 41}, "exceeds the 40 returns"),
        ({"returns": [[1, 2], [3]]}, "one value for each asset"),
        ({"returns": [0.1, float("nan")]}, "finite"),
        ({"returns": []}, "at least 2"),
        ({"kind": "price"}, "not percentages"),
        ({"kind": "price", "initial": 0}, "must be positive"),
    ],
)
def test_bad_parameters_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        StationaryBootstrap(**{**COUNTER, "block_length": 2, **changes})


def test_a_short_history_is_refused():
    with pytest.raises(InputError, match="too short"):
        StationaryBootstrap.fit(monthly_history(1))
