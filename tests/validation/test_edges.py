"""Degenerate inputs, on which a verdict must stay true."""

import numpy as np
import pandas as pd
import pytest

import distsig
from distsig import InputError
from distsig.models import GBM
from distsig.validation.findings import UnusualWindow
from distsig.validation.windows import on_ticks
from tests.helpers import monthly_history

MODEL = GBM(assets="equity", drift=0.08, volatility=0.16)


def scenarios(paths, horizon="1y"):
    return distsig.simulate(MODEL, paths=paths, horizon=horizon, step="1mo", seed=3).compute()


def test_rounding_does_not_count_against_a_rate_that_moves_in_ticks():
    rng = np.random.default_rng(0)

    def rates(*shape):
        return (
            0.03 + rng.choice([-0.0025, 0, 0.0025], shape, p=[0.03, 0.94, 0.03]).cumsum(-1)
        ).round(4)

    cube = scenarios(600).assign_coords(kind=("asset", ["level"]))
    dates, p_values = monthly_history().index, []
    for _ in range(12):
        cube.values[:, :, 0] = rates(600, 13)
        p_values.append(distsig.validate(cube, pd.Series(rates(361), dates, name="rate")).p_value)
    assert cube.dtype == np.float32
    assert np.mean(p_values) > 0.25


@pytest.mark.parametrize("shape", [(10, 2), (10, 13), (5000, 13)])
def test_a_level_that_moves_freely_is_left_alone(shape):
    windows = np.random.default_rng(0).normal(size=shape).cumsum(axis=1)
    assert on_ticks(windows) is windows


@pytest.mark.parametrize("growth", [0, 0.03])
def test_scenarios_without_randomness_are_rejected_for_their_volatility(growth):
    cube = scenarios(300, "5y")
    cube.values[:] = np.exp(growth * cube["time"].values)[:, None]
    result = distsig.validate(cube, monthly_history())
    assert {each.name for each in result.properties} == {"average return", "volatility"}
    assert any("the volatility is" in reason for reason in result.reasons)
    assert not any("pass unseen" in sentence for sentence in result.blind_spots)


@pytest.mark.parametrize(("paths", "said"), [(9, True), (300, False)])
def test_bands_from_few_scenarios_are_called_too_narrow(paths, said):
    result = distsig.validate(scenarios(paths), monthly_history())
    assert any("too narrow" in sentence for sentence in result.blind_spots) == said


def test_a_pool_with_too_few_splits_for_the_level_says_so():
    result = distsig.validate(scenarios(5), monthly_history(5, volatility=0.6), significance=0.001)
    assert "only 251 pseudo-histories" in result.cautions[0]


def test_a_common_window_is_not_one_in_one():
    assert UnusualWindow("a", "2001", 0.1, None, 0.7, percent=True).cells()[-1] == "1 in 1.4"


@pytest.mark.parametrize(
    ("levers", "message"),
    [
        ({"joint": "no"}, "true or false"),
        ({"transform": "none", "log_signature": True, "drop_level_one": True}, "nothing to test"),
    ],
)
def test_levers_that_would_test_something_else_are_refused(levers, message):
    with pytest.raises(InputError, match=message):
        distsig.validate(scenarios(50), monthly_history(), **levers)


@pytest.mark.parametrize(
    "options",
    [{"history_windows": []}, {"significance": []}, {"significance": 2}, {"independent": "no"}],
)
def test_a_study_refuses_what_it_would_ignore_or_misread(options):
    with pytest.raises(InputError, match=next(iter(options))):
        distsig.measure_power(MODEL, replications=1, **options)


def walks(paths, years):
    """Scenarios, and a history of ten years from their law."""
    model = distsig.models.GBM(assets="x", drift=0.05, volatility=0.2)
    history = distsig.simulate(model, paths=1, horizon="10y", seed=1)
    return distsig.simulate(model, paths=paths, horizon=f"{years}y"), history


def test_the_recorded_settings_give_the_same_test_again():
    cube, history = walks(1000, 1)
    first = distsig.validate(cube, history)
    settings = {key: value for key, value in first.settings.items() if key != "null_draws"}
    for given in (settings, {"null": "resampling"}):
        assert distsig.validate(cube, history, **given).to_dict() == first.to_dict()
    assert "not the default" in distsig.validate(cube, history, depth=2).sample_sizes


def test_a_coarse_or_marginal_p_value_is_a_caution():
    assert "no p-value is below 0.005" in distsig.validate(*walks(200, 10)).cautions[0]
    cube, history = walks(1000, 1)
    wilder = history**1.2
    usual = distsig.validate(cube, wilder)
    assert not usual.cautions
    assert "another seed" in distsig.validate(cube, wilder, significance=usual.p_value).cautions[0]
