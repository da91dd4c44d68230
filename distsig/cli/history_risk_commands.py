"""`distsig var` and `distsig backtest`: risk from a history, and how it would have fared."""

from dataclasses import dataclass
from typing import Annotated

from typer import Option

import distsig
from distsig.cli.files import Reading, Span, load_history
from distsig.cli.options import (
    HISTORY,
    Cluster,
    Confidence,
    Levels,
    Seed,
    Weight,
    Window,
    given,
    panel,
    refuse,
    shares,
)
from distsig.cli.output import Output
from distsig.errors import InputError

_METHODS = "historical, normal, student-t, fhs, mu-ppm, sigma-ppm or all. Repeatable."
Methods = Annotated[list[str] | None, Option(metavar="NAME", help=_METHODS)]


_bayesian = panel("Partition models")


_own = panel("Your own forecasts")


@dataclass(frozen=True)
class Sampling:
    """For mu-ppm and sigma-ppm."""

    prior: Annotated[str | None, _bayesian("NAME", "scaled (to the data) or thesis.")] = None
    rule: Annotated[str | None, _bayesian("NAME", "mixture, or the thesis's average.")] = None
    chains: Annotated[int | None, _bayesian("N", "Independent Gibbs chains.")] = None
    draws: Annotated[int | None, _bayesian("N", "Sweeps kept from each chain.")] = None
    warmup: Annotated[int | None, _bayesian("N", "Sweeps dropped before those.")] = None


@dataclass(frozen=True)
class Columns:
    """For a file of forecasts."""

    pnl: Annotated[str | None, _own("COLUMN", "The profits; a loss is negative.", "--pnl")] = None
    loss: Annotated[str | None, _own("COLUMN", "Or the losses, as positive.", "--loss")] = None
    var: Annotated[str | None, _own("COLUMN", "The VaR.", "--var")] = None
    es: Annotated[str | None, _own("COLUMN", "The ES, at the same level.", "--es")] = None
    lag: Annotated[int | None, _own("N", "1 if a VaR is for the next row's profit.", "--lag")] = (
        None
    )


def var(
    history: Annotated[list[str], HISTORY],
    method: Methods = None,
    level: Levels = None,
    horizon: Annotated[
        list[str] | None,
        Option(
            metavar="SPAN",
            help="By default one step, and with 1,000 daily returns 10d. Repeatable.",
        ),
    ] = None,
    window: Window = None,
    weight: Weight = None,
    confidence: Confidence = 0.95,
    seed: Seed = 0,
    *,
    output: Output,
    sampling: Sampling,
    reading: Reading,
    span: Span,
    cluster: Cluster,
) -> None:
    """Estimate VaR and ES from a history, by default by every method. Losses are positive."""
    from distsig.cli.session import session
    from distsig.risk.estimate import plan_estimate
    from distsig.risk.returns import held_assets

    output.check()
    options = given(methods=method, levels=level, horizons=horizon, window=window, **vars(sampling))
    weights = shares(weight)
    data = load_history(history, reading, span, held_assets(weights))
    run = plan_estimate(data, weights=weights, confidence=confidence, seed=seed, **options)
    with session(**vars(cluster)):
        result = run()
    output.give(result, "Value at risk")


def backtest(
    history: Annotated[list[str] | None, HISTORY] = None,
    method: Methods = None,
    level: Levels = None,
    window: Annotated[
        str | None, Option(metavar="SPAN", help="What each forecast sees (1,000 returns).")
    ] = None,
    periods: Annotated[
        str | None, Option(metavar="N", help="Returns to forecast (250), a span, or 'all'.")
    ] = None,
    weight: Weight = None,
    seed: Seed = 0,
    forecasts: Annotated[
        str | None, _own("FILE", "Dates, profits, VaR and maybe ES; not --history.", "--forecasts")
    ] = None,
    *,
    output: Output,
    columns: Columns,
    sampling: Sampling,
    reading: Reading,
    span: Span,
    cluster: Cluster,
) -> None:
    """Test rolling forecasts of VaR and ES, or your own, against what happened.

    By default the methods are historical, normal, student-t and fhs.
    """
    from distsig.cli.session import session
    from distsig.risk.backtests.rolling import plan_backtest
    from distsig.risk.returns import held_assets

    output.check()
    if bool(history) == (forecasts is not None):
        raise InputError("Give either --history, to make forecasts, or --forecasts, to test yours.")
    rolling = given(window=window, periods=periods, **vars(sampling))
    if history:
        refuse(vars(columns), "--forecasts")
        options = given(methods=method, levels=level, weights=shares(weight), **rolling)
        data = load_history(history, reading, span, held_assets(options.get("weights")))
        run = plan_backtest(data, seed=seed, **options)
        with session(**vars(cluster)):
            result = run()
    else:
        spelling = given(**vars(reading))
        unused = {name: spelling.pop(name, None) for name in ("column", "values", "kind", "unit")}
        refuse(given(method=method, weight=weight, **rolling, **unused), "--history")
        if len(level or ()) > 1:
            raise InputError("A file of forecasts has one --level.")
        options = given(level=level and level[0], **vars(columns), **vars(span), **spelling)
        result = distsig.backtest_forecasts(forecasts, seed=seed, **options)
    output.give(result, "Backtest of value at risk")
