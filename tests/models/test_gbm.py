import numpy as np
import pytest
from scipy import stats

import distsig
from distsig.cube.grid import parse_span
from distsig.models import Streams
from tests.helpers import assert_mean, gbm, outer


def test_paths_equal_a_plain_reference():
    model = gbm(initial=[100, 1, 7])
    cube = distsig.simulate(model, paths=70, horizon="25mo", seed=4, dtype="float64")
    volatility = np.array(model.volatility)
    normals = Streams(4, 0, 70).normal(25 * 3, stream=0).reshape(70, 25, 3)
    shocks = normals @ np.linalg.cholesky(model.correlation).T * volatility / 12**0.5
    growth = np.exp(np.cumsum(shocks + (model.drift - volatility**2 / 2) / 12, axis=1))
    np.testing.assert_allclose(cube[:, 1:], growth * [100, 1, 7], rtol=1e-12)
    assert (cube[:, 0] == [100, 1, 7]).all()


@pytest.mark.parametrize(("step", "horizon"), [("1d", "2mo"), ("1mo", "3y"), ("1y", "10y")])
def test_mean_and_covariance_equal_the_assumptions(step, horizon):
    model, dt = gbm(), float(parse_span(step))
    prices = distsig.simulate(model, paths=60_000, horizon=horizon, step=step, seed=1).values
    assert_mean(prices[:, -1], np.exp(np.array(model.drift) * float(parse_span(horizon))))
    moves = np.diff(np.log(prices, dtype=float), axis=1)
    mean = (model.drift - np.square(model.volatility) / 2) * dt
    covariance = np.outer(model.volatility, model.volatility) * model.correlation * dt
    assert_mean(moves.mean(axis=1), mean)
    assert_mean(outer(moves - mean).mean(axis=1), covariance)


def test_terminal_prices_are_lognormal():
    ends = distsig.simulate(gbm(), paths=20_000, horizon="4y", seed=2).values[:, -1, 0]
    law = stats.lognorm(0.16 * 2, scale=np.exp((0.08 - 0.16**2 / 2) * 4))
    assert stats.kstest(ends, law.cdf).pvalue > 1e-4
