"""`distsig risk`."""

from typing import Annotated

from typer import Option

import distsig
from distsig.cli import options
from distsig.cli.files import (
    Arrangement,
    Reading,
    load_scenarios,
    told,
)
from distsig.cli.messages import print_json
from distsig.cli.options import Cluster, Json, Scenarios
from distsig.errors import InputError


def risk(
    scenarios: Scenarios,
    level: Annotated[
        list[float] | None, Option(metavar="P", help="A confidence level (0.99). Repeatable.")
    ] = None,
    horizon: Annotated[
        list[str] | None, Option(metavar="SPAN", help="A horizon (1y), or 'all'. Repeatable.")
    ] = None,
    weight: Annotated[
        list[str] | None,
        Option(metavar="ASSET=SHARE", help="A holding of a buy-and-hold portfolio. Repeatable."),
    ] = None,
    json: Json = False,
    *,
    reading: Reading,
    arrangement: Arrangement,
    cluster: Cluster,
) -> None:
    """Measure exact value at risk and expected shortfall. Losses are positive."""
    from distsig.cli.session import session
    from distsig.report.tables import losses
    from distsig.risk.measures import risk_table

    texts = options.pairs("--weight", weight or [])
    try:
        weights = {name: float(text) for name, text in texts.items()} or None
    except ValueError as error:
        raise InputError(f"--weight takes a share such as equity=0.6: {error}.") from None
    with session(**vars(cluster)):
        cube = told(load_scenarios(scenarios, reading, arrangement))
        result = distsig.measure_risk(
            cube, levels=level or [0.99], horizons=horizon or None, weights=weights
        )
    if json:
        rows = risk_table(result).to_dict("records")
        print_json({"paths": cube.sizes["path"], "weights": weights, "risk": rows})
    else:
        print(losses(result))
