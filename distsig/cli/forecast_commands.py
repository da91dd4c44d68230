"""`distsig forecast` and `distsig shadow`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import distsig
from distsig.cli.files import Reading, Span, load_history, one_or_named
from distsig.cli.messages import with_typed_cautions
from distsig.cli.options import HISTORY, Asset, Cluster, Levels, Seed, given, panel, refuse
from distsig.cli.output import Output

if TYPE_CHECKING:
    from distsig.forecast.shadowing.api import Shadowing

Horizons = Annotated[list[str] | None, Option(metavar="SPAN", help="Such as 25d. Repeatable.")]
Date = Annotated[
    str | None, Option("--date", metavar="DATE", help="Shadow this date, not the history's last.")
]


_option = panel("Shadowing")


@dataclass(frozen=True)
class Shadow:
    """How pasts are compared."""

    alpha: Annotated[float | None, _option("X", "Lags grow by this factor.")] = None
    beta: Annotated[float | None, _option("X", "A change is divided by its lag to this.")] = None
    memory: Annotated[str | None, _option("SPAN", "The longest lag (6mo).")] = None
    bandwidth: Annotated[float | None, _option("X", "Of the weights; by default tuned.")] = None
    neighbours: Annotated[int | None, _option("N", "How many windows are weighed (10000).")] = None

    def over(self, library: str, asset: str | None) -> "Shadowing":
        """These settings, on a store or a file of scenarios."""
        return distsig.Shadowing(
            distsig.open_scenarios(library), asset=asset, **given(**vars(self))
        )

    def refuse(self, needed: str, **others: Any) -> None:
        """For a command in which nothing is shadowed."""
        refuse({**vars(self), **others}, f"path shadowing, which needs {needed}")


_of_contest = panel("The contest")


@dataclass(frozen=True)
class Rules:
    """How forecasters are fitted and compared."""

    train_until: Annotated[str | None, _of_contest("DATE", "Later dates are scored.")] = None
    score_until: Annotated[str | None, _of_contest("DATE", "The last date to score.")] = None
    folds: Annotated[int | None, _of_contest("N", "Expanding folds, each with a fit (5).")] = None
    refit: Annotated[str | None, _of_contest("SPAN", "Walk forward instead, as in 60d.")] = None
    score: Annotated[str | None, _of_contest("NAME", "Rank by squared (default) or qlike.")] = None
    confidence: Annotated[float | None, _of_contest("P", "Of intervals and the set (0.9).")] = None
    signature_window: Annotated[
        list[str] | None, _of_contest("SPAN", "By default 5d, 20d and 60d. Repeatable.")
    ] = None
    depth: Annotated[int | None, _of_contest("N", "Of signatures (2).")] = None
    transform: Annotated[str | None, _of_contest("NAME", "Of signatures (time-lead-lag).")] = None


_MODELS = (
    "past, har, har-range, pdv, garch, gjr-garch, garch-x, lasso, krr, lasso-krr, lasso-krr-wf, "
    "elastic-net-krr, xgboost, lstm, shadowing, average; default or all. Repeatable."
)
_MEASURES = "close, parkinson, garman-klass, rogers-satchell or realised."


def forecast(
    history: Annotated[list[str], HISTORY],
    horizon: Horizons = None,
    model: Annotated[list[str] | None, Option(metavar="NAME", help=_MODELS)] = None,
    measure: Annotated[str | None, Option(metavar="NAME", help=_MEASURES)] = None,
    variance: Annotated[
        list[str] | None, Option(metavar="[ASSET=]COLUMN", help="A column of realised variances.")
    ] = None,
    library: Annotated[
        str | None, Option(metavar="X.zarr", help="Scenarios for path shadowing to scan.")
    ] = None,
    asset: Asset = None,
    seed: Seed = 0,
    *,
    output: Output,
    rules: Rules,
    shadow: Shadow,
    reading: Reading,
    span: Span,
    cluster: Cluster,
) -> None:
    """Score forecasters of volatility out of sample, and forecast from the last date.

    Shadowing's alpha and beta are tuned on the library, unless one of them or a bandwidth is given.
    """
    from distsig.cli.session import session
    from distsig.forecast.contest.api import plan_forecast

    output.check()
    data = load_history(
        history, reading, span, bars=True, variance=one_or_named("variance", variance)
    )
    if library is None:
        shadow.refuse("--library", asset=asset)
    tune = shadow.alpha is None and shadow.beta is None and shadow.bandwidth is None
    options = given(**vars(rules), horizons=horizon, models=model, measure=measure)
    options["signature_windows"] = options.pop("signature_window", None)
    with session(**vars(cluster)):
        scanned = None if library is None else shadow.over(library, asset)
        result = plan_forecast(data, library=scanned, seed=seed, tune=tune, **options)()
    output.give(with_typed_cautions(result), "Volatility forecasts")


def shadow(
    library: Annotated[str, Argument(metavar="LIBRARY", help="A store of long paths.")],
    history: Annotated[list[str], HISTORY],
    horizon: Annotated[list[str], Option(metavar="SPAN", help="Such as 10d. Repeatable.")],
    level: Levels = None,
    date: Date = None,
    asset: Asset = None,
    *,
    output: Output,
    shadow: Shadow,
    reading: Reading,
    span: Span,
    cluster: Cluster,
) -> None:
    """Measure VaR and ES given the recent past, from the scenarios whose past resembles it."""
    from distsig.cli.session import session
    from distsig.risk.request import confidence_levels

    output.check()
    data, levels = load_history(history, reading, span), confidence_levels(level or [0.99])
    with session(**vars(cluster)):
        scanned = shadow.over(library, asset)
        found = scanned.futures(data, horizon=max(horizon, key=scanned._steps), date=date)
    output.give(with_typed_cautions(found._showing(levels, horizon)), "Path shadowing")
