"""Commands and jobs call a study's planner, so it must have the public function's defaults."""

import inspect

import pytest

import distsig
from distsig.forecast.contest.api import plan_forecast
from distsig.risk.backtests.rolling import plan_backtest
from distsig.risk.estimate import plan_estimate
from distsig.risk.measures import risk_analysis
from distsig.risk.outliers import plan_outliers
from distsig.risk.portfolio.measures import portfolio_analysis


def defaults(function):
    parameters = inspect.signature(function).parameters.values()
    return {each.name: each.default for each in parameters if each.kind == each.KEYWORD_ONLY}


@pytest.mark.parametrize(
    ("name", "planner"),
    [
        ("backtest", plan_backtest),
        ("estimate_risk", plan_estimate),
        ("find_outliers", plan_outliers),
        ("forecast_volatility", plan_forecast),
        ("measure_portfolio", portfolio_analysis),
        ("measure_risk", risk_analysis),
    ],
)
def test_a_planner_has_the_public_defaults(name, planner):
    assert defaults(getattr(distsig, name)).items() <= defaults(planner).items()
