import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from distsig.stats.chains import bulk_ess, r_hat


def autoregression(memory, shape, seed=0):
    return lfilter([1], [1, -memory], np.random.default_rng(seed).normal(size=shape))


@pytest.mark.slow
@pytest.mark.parametrize("memory", [-0.8, 0, 0.5, 0.95, 1])
@pytest.mark.parametrize("shape", [(4, 1000), (2, 101), (3, 10), (4, 15)])
def test_both_equal_those_of_arviz(memory, shape):
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        az = pytest.importorskip("arviz")
    for seed in range(10):
        draws = autoregression(memory, shape, seed)
        for each in (draws, draws.round(), draws + np.arange(shape[0])[:, None]):
            assert r_hat(each) == pytest.approx(az.rhat(each))
            assert bulk_ess(each) == pytest.approx(az.ess(each))


@pytest.mark.parametrize("memory", [0, 0.8])
def test_ess_of_an_autoregression(memory):
    expected = 80_000 * (1 - memory) / (1 + memory)
    assert bulk_ess(autoregression(memory, (4, 20_000))) == pytest.approx(expected, rel=0.15)


def test_r_hat_sees_a_shift_a_spread_and_a_trend():
    draws = autoregression(0, (4, 1000))
    odd = np.array([[0], [0], [0], [1]])
    assert r_hat(draws) < 1.01
    assert r_hat(draws + odd) > 1.05
    assert r_hat(draws * (1 + 2 * odd)) > 1.05
    assert r_hat(draws[:1] + np.linspace(0, 2, 1000)) > 1.05


def test_constant_draws_have_no_diagnosis():
    assert np.isnan([r_hat(np.ones((4, 50))), bulk_ess(np.ones((4, 50)))]).all()


@given(st.integers(0, 1000), st.floats(-0.9, 0.99))
def test_ess_depends_on_ranks_alone(seed, memory):
    draws = autoregression(memory, (3, 60), seed)
    assert bulk_ess(np.exp(draws)) == pytest.approx(bulk_ess(draws))
