"""`distsig risk` and `distsig portfolio`: the risk in a set of scenarios."""

from pathlib import Path
from typing import Annotated, Any, cast

from typer import Option

import distsig
from distsig.cli.files import Arrangement, Reading, load_scenarios, told
from distsig.cli.messages import print_json, with_typed_cautions
from distsig.cli.options import (
    Cluster,
    Confidence,
    Levels,
    Scenarios,
    given,
    panel,
    shares,
)
from distsig.cli.output import Output
from distsig.core.doubts import cautions_so_far
from distsig.core.numerals import MONEY, SIZE
from distsig.errors import InputError


def risk(
    scenarios: Scenarios,
    level: Levels = None,
    horizon: Annotated[
        list[str] | None, Option(metavar="SPAN", help="A horizon (1y), or 'all'. Repeatable.")
    ] = None,
    weight: Annotated[
        list[str] | None,
        Option(metavar="ASSET=SHARE", help="A holding that is bought and held. Repeatable."),
    ] = None,
    confidence: Confidence = 0.95,
    *,
    output: Output,
    reading: Reading,
    arrangement: Arrangement,
    cluster: Cluster,
) -> None:
    """Measure exact value at risk and expected shortfall. Losses are positive.

    With --weight, a portfolio that is bought and held is measured too.
    """
    from distsig.cli.session import session
    from distsig.cube.schema import check_cube
    from distsig.io.display import plain_text, remarks
    from distsig.io.remarks import remarks_on
    from distsig.io.results import records
    from distsig.report.tables import losses
    from distsig.risk.measures import risk_analysis, risk_cautions, risk_table

    output.check()
    weights, name = shares(weight), ", ".join(Path(each).name for each in scenarios)
    options = given(levels=level, horizons=horizon, weights=weights, confidence=confidence)
    with session(**vars(cluster)):
        cube, layout = check_cube(told(load_scenarios(scenarios, reading, arrangement)))
        if output.report is None:
            result = distsig.measure_risk(cube, **options)
        else:
            from distsig.jobs.assess import assess

            assessment = assess(name, cube, risk=risk_analysis(layout, **options))
            result = cast(Any, assessment.risk)

    def page() -> str:
        from distsig.report.page import render_report

        return render_report(f"Risk in {name}", [assessment])

    cautions = list(dict.fromkeys([*cautions_so_far(), *risk_cautions(cube, result)]))
    if output.json:
        settings = {"paths": cube.sizes["path"], "weights": weights, "confidence": confidence}
        found = {"settings": settings, "risk": records(risk_table(result)), "cautions": cautions}
        print_json({**found, "notes": remarks_on(cube).notes})
    else:
        print(plain_text([losses(result), *remarks(cautions, [])]))
    output.write(lambda: risk_table(result), page)


_rule = panel("Strategy")


def portfolio(
    scenarios: Scenarios,
    strategy: Annotated[
        str | None, _rule("FILE.yaml", "Weights, a glide path, cash flows. Options override it.")
    ] = None,
    weight: Annotated[list[str] | None, _rule("ASSET=SHARE", "A holding. Repeatable.")] = None,
    rebalance: Annotated[str | None, _rule("SPAN", "How often; by default never.")] = None,
    wealth: Annotated[float | None, MONEY, _rule("X", "The wealth at time 0 (1).")] = None,
    goal: Annotated[float | None, SIZE, _rule("X", "A wealth to reach.")] = None,
    level: Levels = None,
    horizon: Annotated[
        list[str] | None, Option(metavar="SPAN", help="A horizon, or 'all'. Repeatable.")
    ] = None,
    quantile: Annotated[
        list[float] | None, Option(metavar="P", help="Of the wealth, such as 0.1. Repeatable.")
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
    keys = {} if strategy is None else read_yaml(strategy)
    keys |= given(weights=shares(weight), rebalance=rebalance, initial=wealth, goal=goal)
    with session(**vars(cluster)):
        cube = told(load_scenarios(scenarios, reading, arrangement))
        if strategy is None and not weight:
            if cube.sizes["asset"] > 1:
                raise InputError("Say what is held, with --weight ASSET=SHARE or --strategy FILE.")
            keys["weights"] = {cube["asset"].item(): 1}
        result = distsig.measure_portfolio(
            cube,
            parse(distsig.Strategy, keys, strategy or "strategy"),
            **given(levels=level, horizons=horizon, quantiles=quantile, confidence=confidence),
        )
    result = with_typed_cautions(result, "_doubts")
    output.give(result, f"A strategy on {Path(scenarios[0]).name}")
