import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st

from distsig.forecast.contest import scores
from tests.helpers import assert_mean

POSITIVE = st.floats(1e-3, 10)


@given(POSITIVE, POSITIVE, POSITIVE)
def test_qlike_is_least_for_the_truth_and_has_no_unit(forecast, realised, unit):
    ratio, loss = (realised / forecast) ** 2, scores.qlike(forecast, realised, 1e-9)
    assert loss == pytest.approx(ratio - np.log(ratio) - 1, 1e-9, 1e-9)
    assert loss == pytest.approx(scores.qlike(unit * forecast, unit * realised, 1e-9), 1e-9, 1e-9)
    assert loss > -1e-12


def test_diebold_mariano_matches_statsmodels():
    differences = np.convolve(np.random.default_rng(0).normal(0.05, 1, 600), np.ones(20), "valid")
    options = {"maxlags": 39, "use_correction": False}
    peer = sm.OLS(differences, np.ones(len(differences))).fit(cov_type="HAC", cov_kwds=options)
    assert scores.diebold_mariano(differences, 20)[0] == pytest.approx(peer.tvalues[0])


@pytest.mark.parametrize(("steps", "most"), [(1, 0.05), (25, 0.065), (150, 0.08)])
def test_diebold_mariano_rarely_rejects_equal_models_with_overlap(steps, most):
    """Bartlett's weights miss a sixth of the variance at twice the overlap."""
    sums = np.random.default_rng(1).normal(size=(2000, 2000 + steps)).cumsum(axis=1)
    found = [scores.diebold_mariano(d, steps)[1] < 0.05 for d in sums[:, steps:] - sums[:, :-steps]]
    error = np.sqrt(most * (1 - most) / len(found))
    assert 0.05 - 4.5 * error < np.mean(found) < most + 4.5 * error


def test_the_confidence_set_keeps_the_best_and_its_twin():
    losses = np.random.default_rng(0).normal(size=(3, 1000)) + np.array([[1], [0], [0.5]])
    found = scores.confidence_set(losses[[0, 1, 2, 1]], 1, seed=0)
    assert found.tolist() == [0, 1, 0, 1]
    assert scores.confidence_set(losses[[0, 0]], 1, seed=0).tolist() == [1, 1]


def test_an_interval_holds_the_next_outcome_as_often_as_it_says():
    outcomes = np.random.default_rng(0).lognormal(size=(4000, 60))
    ends = np.array([scores.error_ratios(np.ones(59), row[1:], 0.9) for row in outcomes])
    assert_mean((ends[:, 0] < outcomes[:, 0]) & (outcomes[:, 0] < ends[:, 1]), 0.9)
