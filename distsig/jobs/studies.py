"""The steps of a job that need no scenarios. Each is checked first, and gives one result."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date
from functools import partial

import xarray as xr

from distsig.core.files import PathLike
from distsig.core.settings import parse, read_yaml
from distsig.io.results import Result
from distsig.io.scenarios import open_scenarios
from distsig.jobs.config import Job, locate
from distsig.risk.backtests.own import plan_forecasts
from distsig.risk.backtests.result import BacktestResult
from distsig.risk.backtests.rolling import plan_backtest
from distsig.risk.delta_gamma import Book, plan_delta_gamma
from distsig.risk.estimate import plan_estimate
from distsig.risk.outliers import plan_outliers

Study = Callable[[], Result]
_OF_HISTORY: dict[str, Callable[..., Study]] = {
    "var": plan_estimate,
    "backtest": plan_backtest,
    "outliers": plan_outliers,
}


def plan_study(
    job: Job, key: str, config: PathLike, history: xr.DataArray | None, as_of: date | None
) -> Study:
    """Check the section `key`, and return its work."""
    given = getattr(job, key).given()
    if key == "backtest" and not tests_the_var(job):
        return partial(_with_other_window, plan_backtest(history, seed=job.seed, **given))
    if key in _OF_HISTORY:
        return _OF_HISTORY[key](history, seed=job.seed, **given)
    if key == "volatility":
        from distsig.forecast.contest.api import plan_forecast  # scikit-learn is slow to import

        if "library" in given:
            given["library"] = open_scenarios(locate(given["library"], config))
        return plan_forecast(history, seed=job.seed, **given)
    if key == "own_forecasts":
        source = locate(given.pop("source"), config)
        return plan_forecasts(source, seed=job.seed, as_of=as_of, **given)
    book = given["book"]
    keys, name = (
        (read_yaml(locate(book, config)), book) if isinstance(book, str) else (book, "book")
    )
    return plan_delta_gamma(parse(Book, keys, name), given["levels"])


def tests_the_var(job: Job) -> bool:
    """Whether a backtest sees as many returns as the VaR beside it, if there are both."""
    if job.var is None or job.backtest is None:
        return True
    return job.var.window is not None and job.var.window == job.backtest.window


def _with_other_window(backtest: Callable[[], BacktestResult]) -> BacktestResult:
    result = backtest()
    caution = (
        f"These forecasts see {result.settings['window']:,} returns each, so they do not test the "
        "figures under 'var'. For that, give a 'window' there and none here."
    )
    return replace(result, cautions=(*result.cautions, caution))


def study_files(job: Job, key: str | None = None) -> list[str]:
    """The files that the studies read, or that one of them does."""
    named = {
        "own_forecasts": job.own_forecasts and job.own_forecasts.source,
        "volatility": job.volatility and job.volatility.library,
        "delta_gamma": job.delta_gamma and job.delta_gamma.book,
    }
    return [name for each, name in named.items() if isinstance(name, str) and key in (None, each)]
