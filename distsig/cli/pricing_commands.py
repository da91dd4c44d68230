"""`distsig smile` and `distsig game`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import distsig
from distsig.cli.files import Arrangement, Reading, Span, load_history, load_scenarios, told
from distsig.cli.forecast_commands import Shadow
from distsig.cli.messages import with_typed_cautions
from distsig.cli.options import (
    HISTORY,
    Asset,
    Cluster,
    MaybeScenarios,
    Seed,
    TrainUntil,
    given,
    panel,
    refuse,
)
from distsig.cli.output import Output
from distsig.core.numerals import RATE, VOLATILITY
from distsig.errors import InputError

Maturities = Annotated[list[str] | None, Option(metavar="SPAN", help="Such as 25d. Repeatable.")]
Moneyness = Annotated[
    list[float] | None,
    Option(metavar="X", help="A strike, in standard deviations (-2 to 2). Repeatable."),
]


_of_quotes = panel("Calibrating to quotes")


@dataclass(frozen=True)
class Calibration:
    """A model, and the quotes to fit it to."""

    quotes: Annotated[str | None, _of_quotes("FILE", "A Cboe chain, or a table.")] = None
    model: Annotated[
        str | None, _of_quotes("NAME", "heston (default), stein-stein, linear-exp-ou or exp-ou.")
    ] = None
    method: Annotated[str | None, _of_quotes("NAME", "direct (default), cumulants or thesis.")] = (
        None
    )
    quoted: Annotated[str | None, _of_quotes("WHAT", "price or volatility, if unclear.")] = None
    shortest: Annotated[str | None, _of_quotes("SPAN", "The first expiry to keep (1w).")] = None
    reach: Annotated[float | None, _of_quotes("X", "Of strikes, in deviations (3).")] = None
    seed: Annotated[int | None, _of_quotes("N", "For exp-ou's Monte Carlo.")] = None
    out: Annotated[str | None, _of_quotes("FILE.yaml", "Save the model.")] = None

    def run(self, date: str | None, output: Output) -> None:
        """Calibrate, print, and save."""
        from distsig.core.files import check_writable

        options = given(**vars(self))
        if (out := options.pop("out", None)) is not None:
            check_writable(out, overwrite=output.overwrite)
        result = distsig.calibrate_smile(**options, date=date)
        if out is not None:
            result.model.save(out, overwrite=output.overwrite)
        output.give(result, "Calibrated smile")


def smile(
    scenarios: MaybeScenarios = None,
    history: Annotated[list[str] | None, HISTORY] = None,
    maturity: Maturities = None,
    moneyness: Moneyness = None,
    average: Annotated[
        bool, Option("--average", help="Use windows from all along the scenarios.")
    ] = False,
    rate: Annotated[
        float, RATE, Option(metavar="R", help="The interest rate, as in 0.03 or 3%.")
    ] = 0.0,
    date: Annotated[
        str | None, Option("--date", metavar="DATE", help="The date to shadow, or of the quotes.")
    ] = None,
    asset: Asset = None,
    *,
    output: Output,
    calibration: Calibration,
    shadow: Shadow,
    reading: Reading,
    arrangement: Arrangement,
    span: Span,
    cluster: Cluster,
) -> None:
    """Calibrate a model to --quotes, or give implied volatilities by hedged Monte Carlo.

    SCENARIOS alone give their own smile, and --history alone its average one.
    Together they give the smile of the history's last date, by path shadowing.
    """
    from distsig.cli.session import session
    from distsig.pricing.smile import MONEYNESS, shadows_for

    output.check()
    if calibration.quotes is not None:
        if scenarios:
            raise InputError("Give SCENARIOS or --quotes, not both.")
        own = {"history": history, "maturity": maturity, "moneyness": moneyness, "asset": asset}
        groups = (vars(each) for each in (shadow, reading, arrangement, span, cluster))
        for options in ({**own, "average": average or None, "rate": rate or None}, *groups):
            refuse(options, "hedged Monte Carlo, not for --quotes")
        calibration.run(date, output)
        return
    refuse(vars(calibration), "--quotes")
    if not (scenarios or history):
        raise InputError("Give SCENARIOS, or --history FILE, or both; or --quotes FILE.")
    if not (scenarios and history):
        shadow.refuse("both SCENARIOS and --history", date=date)
    elif len(scenarios) > 1:
        raise InputError("Path shadowing scans one store. Make it with 'distsig export'.")
    refuse(vars(arrangement) if history else {}, "SCENARIOS without a history")
    refuse({} if history else vars(span), "--history")
    source: Any = load_history(history, reading, span) if history else None
    maturities = maturity or None
    with session(**vars(cluster)):
        if scenarios and history:
            scanned, asset = shadow.over(scenarios[0], asset), None
            source, maturities = shadows_for(scanned, source, maturities, date)
        elif scenarios:
            source = told(load_scenarios(scenarios, reading, arrangement))
        result = distsig.hedged_smile(
            source,
            maturities=maturities,
            moneyness=moneyness or MONEYNESS,
            asset=asset,
            average=average,
            rate=rate,
        )
    output.give(with_typed_cautions(result), "Smile")


def game(
    history: Annotated[list[str], HISTORY],
    model: Annotated[
        str, Option(metavar="WHO", help="A store to shadow, a pdv model file, or 'pdv'.")
    ],
    market: Annotated[str, Option(metavar="WHO", help="Another such model, or a file of quotes.")],
    maturity: Maturities = None,
    moneyness: Moneyness = None,
    every: Annotated[str | None, Option(metavar="SPAN", help="Between trading dates (5d).")] = None,
    train_until: TrainUntil = None,
    hedge_volatility: Annotated[
        float, VOLATILITY, Option(metavar="X", help="Of the delta hedge.")
    ] = 0.2,
    asset: Asset = None,
    seed: Seed = 0,
    *,
    output: Output,
    shadow: Shadow,
    reading: Reading,
    span: Span,
    cluster: Cluster,
) -> None:
    """Trade hedged calls with one model against another, or against quotes."""
    from distsig.cli.session import session
    from distsig.io.scenarios import is_store

    def side(who: str) -> Any:
        if Path(who).suffix.lower() in (".yaml", ".yml"):
            return distsig.models.load_model(who, model=distsig.models.PDV)
        return shadow.over(who, asset) if is_store(who) else who

    output.check()
    if not (is_store(model) or is_store(market)):
        shadow.refuse("a store as the model or the market", asset=asset)
    data = load_history(history, reading, span)
    with session(**vars(cluster)):
        result = distsig.trading_game(
            data,
            model=side(model),
            market=side(market),
            maturities=maturity or None,
            moneyness=moneyness or None,
            every=every,
            train_until=train_until,
            hedge_volatility=hedge_volatility,
            seed=seed,
        )
    output.give(with_typed_cautions(result), "Trading game")
