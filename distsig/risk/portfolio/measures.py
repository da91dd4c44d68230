"""The distribution of a strategy's wealth, by horizon."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from distsig.core.arrays import Floats
from distsig.core.checks import probability, several
from distsig.cube.grid import DAY, MONTH, QUARTER, WEEK, YEAR, TimeGrid, format_span
from distsig.cube.reduce import Analysis, analyse
from distsig.cube.schema import Layout, check_cube
from distsig.cube.shared_seed import shared_seed_cautions
from distsig.errors import DistsigWarning
from distsig.io.remarks import remarks_on
from distsig.risk.portfolio import kernel
from distsig.risk.portfolio.result import CLOSED, PortfolioResult
from distsig.risk.portfolio.schedule import Schedule, as_strategy
from distsig.risk.portfolio.strategy import Strategy
from distsig.risk.request import Levels, grid_horizons
from distsig.risk.tails import Sums, Tails
from distsig.stats.quantiles import FAN_QUANTILES, chart_times, quantile_ranks, select

_ROUND_SPANS = (DAY, WEEK, 10 * DAY, MONTH, QUARTER, *(YEAR * n for n in (1, 5, 10, 20, 30, 50)))
_CHART_POINTS = 30


def measure_portfolio(
    cube: xr.DataArray,
    strategy: Strategy,
    *,
    levels: Levels = (0.99,),
    horizons: str | Sequence[str] | None = None,
    quantiles: Sequence[float] = FAN_QUANTILES,
    confidence: float = 0.95,
) -> PortfolioResult:
    """Follow a strategy along every path, and measure its wealth and risk exactly.

    Parameters
    ----------
    cube
        The scenarios.
    strategy
        A `Strategy`, or its keys in a dict.
    levels, confidence
        As for `measure_risk`.
    horizons
        Spans on the cube's grid, or ``"all"``. By default a few round ones, and the end.
    quantiles
        Of the wealth.

    Examples
    --------
    >>> import distsig
    >>> cube = distsig.as_scenarios([[100, 120, 130], [100, 70, 75]], step="1y", assets=["equity"])
    >>> plan = Strategy(weights={"equity": 1}, initial=100, flows=[{"amount": -45, "every": "1y"}])
    >>> measures = measure_portfolio(cube, plan, levels=0.5).measures
    >>> measures.ruin_probability.to_series().to_dict()
    {'1y': 0.0, '2y': 0.5}
    """
    analysis = portfolio_analysis(
        check_cube(cube)[1],
        as_strategy(strategy),
        levels=levels,
        horizons=horizons,
        quantiles=quantiles,
        confidence=confidence,
    )
    result: PortfolioResult = analyse(cube, [analysis])[0]
    return replace(result, _doubts=(*remarks_on(cube).cautions, *result._doubts))


def portfolio_analysis(
    layout: Layout,
    strategy: Strategy,
    *,
    levels: Levels = (0.99,),
    horizons: str | Sequence[str] | None = None,
    quantiles: Sequence[float] = FAN_QUANTILES,
    confidence: float = 0.95,
) -> Analysis[PortfolioResult]:
    """Check the request now, and return the passes that answer it."""
    tails = Tails.of(layout.paths, levels, confidence)
    spans = grid_horizons(
        layout.grid, _round_horizons(layout.grid) if horizons is None else horizons
    )
    shares = sorted({probability("quantile", each) for each in several(quantiles, "quantile")})
    times = np.union1d([*spans.values()], chart_times(layout.grid.steps, _CHART_POINTS)[1:])
    return _measure(layout, strategy, Schedule.of(strategy, layout, times), tails, spans, shares)


def _round_horizons(grid: TimeGrid) -> list[str]:
    fitting = [span for span in _ROUND_SPANS if span < grid.horizon and not span % grid.step]
    shown = [span for span in fitting if span >= YEAR or grid.horizon < 5 * YEAR][-4:]
    return [format_span(span) for span in (*shown, grid.horizon)]


def _measure(
    layout: Layout,
    strategy: Strategy,
    schedule: Schedule,
    tails: Tails,
    horizons: dict[str, int],
    asked: list[float],
) -> Analysis[PortfolioResult]:
    doubts = yield from shared_seed_cautions(layout, schedule.held)
    paths, years = layout.paths, layout.grid.times[schedule.times]
    columns = np.arange(len(years) * schedule.fields).reshape(len(years), -1)
    shares = sorted({*asked, *FAN_QUANTILES})
    targets = [
        (columns[:, kernel.WEALTH], quantile_ranks(shares, paths)),
        (columns[:, kernel.DRAWDOWN], quantile_ranks((0.5, 0.95), paths)),
        (columns[:, kernel.PROFIT], tails.ranks),
    ]
    (wealth, _), (drawdown, _), profit = yield from select(schedule, columns.size, targets, paths)
    in_tail = tails.targets(columns[:, kernel.PROFIT], profit[0], columns[:, kernel.FIELDS :])
    whole = columns[:, : kernel.FIELDS].copy()
    tail_sums, sums = yield Sums(schedule, columns.size, [in_tail], [whole])

    first, fifth = wealth[:, shares.index(0.01)], wealth[:, shares.index(0.05)]
    by_time = {
        **_averages(sums.sum(axis=0).T / paths, years, strategy.goal is not None),
        "tail_ratio": first / np.where(fifth > 0, fifth, np.nan),
        "median_drawdown": drawdown[:, 0],
        "drawdown_95": drawdown[:, 1],
    }
    tails.warn()
    curves = xr.Dataset(
        {
            "wealth": (("time", "quantile"), wealth),
            **{name: ("time", each) for name, each in by_time.items()},
            **{k: (("time", "level"), v) for k, v in tails.measures(*profit, tail_sums).items()},
            "es_contribution": (("time", "level", "asset"), tails.contributions(tail_sums)),
        },
        coords={
            "time": years,
            "quantile": shares,
            "level": list(tails.levels),
            "tail_paths": ("level", tails.sizes),
            "asset": np.array(layout.assets, dtype=object)[schedule.held],
        },
        attrs={"paths": paths, "confidence": tails.confidence},
    )
    measures = (
        curves.isel(time=np.searchsorted(schedule.times, [*horizons.values()]))
        .sel(quantile=asked)
        .assign_coords(horizon=("time", np.array([*horizons], dtype=object)))
        .swap_dims(time="horizon")
        .rename(time="years")
    )
    result = PortfolioResult(strategy, measures, curves, tuple(doubts))
    if CLOSED in result.cautions:
        warnings.warn(CLOSED, DistsigWarning, stacklevel=2)
    return result


def _averages(means: Floats, years: Floats, has_goal: bool) -> dict[str, Floats]:
    """From the mean (field, time) of what the kernel records."""
    # A unit that is wiped out on any path has no logarithm.
    logarithm = np.where(means[kernel.WIPED] > 0, np.nan, means[kernel.LOG_UNIT])
    goals = {
        "goal_probability": means[kernel.AT_GOAL],
        "ever_goal_probability": means[kernel.MET_GOAL],
    }
    return {
        "mean_wealth": means[kernel.WEALTH],
        "drift": means[kernel.RETURNS] / years,
        "growth": logarithm / years,
        "dispersion": np.sqrt((means[kernel.LOG_SQUARED] - logarithm**2).clip(0) / years),
        "mean_drawdown": means[kernel.DRAWDOWN],
        "ruin_probability": means[kernel.RUINED],
        **(goals if has_goal else {}),
    }
