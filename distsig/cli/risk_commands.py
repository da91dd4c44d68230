"""`distsig risk` and `distsig portfolio`: the risk in a set of scenarios."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import distsig
from distsig.cli.files import Arrangement, Reading, load_scenarios, told
from distsig.cli.messages import print_json
from distsig.cli.options import Cluster, Confidence, Json, Levels, Scenarios, Weight, shares
from distsig.cli.output import Output
from distsig.errors import InputError


def risk(
    scenarios: Scenarios,
    level: Levels = None,
    horizon: Annotated[
        list[str] | None, Option(metavar="SPAN", help="A horizon (1y), or 'all'. Repeatable.")
    ] = None,
    weight: Weight = None,
    confidence: Confidence = 0.95,
    json: Json = False,
    *,
    reading: Reading,
    arrangement: Arrangement,
    cluster: Cluster,
) -> None:
    """Measure exact value at risk and expected shortfall. Losses are positive.

    With --weight, a portfolio that is bought and held is measured too.
    """
    from distsig.cli.session import session
    from distsig.io.results import records
    from distsig.report.tables import losses
    from distsig.risk.measures import risk_table

    weights = shares(weight)
    with session(**vars(cluster)):
        cube = told(load_scenarios(scenarios, reading, arrangement))
        result = distsig.measure_risk(
            cube,
            levels=level or [0.99],
            horizons=horizon or None,
            weights=weights,
            confidence=confidence,
        )
    if json:
        head = {"paths": cube.sizes["path"], "weights": weights, "confidence": confidence}
        print_json({**head, "risk": records(risk_table(result))})
    else:
        print(losses(result))


def _rule(metavar: str, help: str) -> Any:
    return Option(metavar=metavar, help=help, rich_help_panel="Strategy")


def portfolio(
    scenarios: Scenarios,
    strategy: Annotated[
        str | None, _rule("FILE.yaml", "Weights, a glide path, cash flows. Options override it.")
    ] = None,
    weight: Annotated[list[str] | None, _rule("ASSET=SHARE", "A holding. Repeatable.")] = None,
    rebalance: Annotated[str | None, _rule("SPAN", "How often; by default never.")] = None,
    wealth: Annotated[float | None, _rule("X", "The wealth at time 0 (1).")] = None,
    goal: Annotated[float | None, _rule("X", "A wealth to reach.")] = None,
    level: Levels = None,
    horizon: Annotated[
        list[str] | None, Option(metavar="SPAN", help="A horizon, or 'all'. Repeatable.")
    ] = None,
    confidence: Confidence = 0.95,
    *,
    output: Output,
    reading: Reading,
    arrangement: Arrangement,
    cluster: Cluster,
) -> None:
    """Follow an investment strategy along every path: wealth, drawdown, goal, ruin, VaR and ES."""
    from distsig.cli.session import session
    from distsig.core.settings import parse, read_yaml

    output.check()
    given = {"weights": shares(weight), "rebalance": rebalance, "initial": wealth, "goal": goal}
    keys = {} if strategy is None else read_yaml(strategy)
    keys |= {name: value for name, value in given.items() if value is not None}
    with session(**vars(cluster)):
        cube = told(load_scenarios(scenarios, reading, arrangement))
        if strategy is None and not weight:
            if cube.sizes["asset"] > 1:
                raise InputError("Say what is held, with --weight ASSET=SHARE or --strategy FILE.")
            keys["weights"] = {cube["asset"].item(): 1}
        result = distsig.measure_portfolio(
            cube,
            parse(distsig.Strategy, keys, strategy or "strategy"),
            levels=level or [0.99],
            horizons=horizon or None,
            confidence=confidence,
        )
    output.give(result, f"A strategy on {Path(scenarios[0]).name}")
