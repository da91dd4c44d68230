"""`distsig spectra`."""

from typing import Annotated

from typer import Option

import distsig
from distsig.cli.files import Arrangement, Reading, Span, load_history, load_scenarios, told
from distsig.cli.options import HISTORY, Asset, Cluster, MaybeScenarios, refuse
from distsig.cli.output import Output
from distsig.errors import InputError


def spectra(
    scenarios: MaybeScenarios = None,
    history: Annotated[list[str] | None, HISTORY] = None,
    asset: Asset = None,
    scales: Annotated[int | None, Option(metavar="N", help="How many wavelets.")] = None,
    *,
    output: Output,
    reading: Reading,
    arrangement: Arrangement,
    span: Span,
    cluster: Cluster,
) -> None:
    """Measure the scattering spectra of scenarios, or of a history."""
    from distsig.cli.session import session

    output.check()
    if bool(scenarios) == bool(history):
        raise InputError(
            "Give either SCENARIOS or --history FILE. 'distsig validate --report' compares the two."
        )
    refuse(vars(arrangement) if history else {}, "SCENARIOS")
    refuse({} if history else vars(span), "--history")
    with session(**vars(cluster)):
        if history:
            source = load_history(history, reading, span)
        else:
            source = told(load_scenarios(scenarios or [], reading, arrangement))
        result = distsig.scattering_spectra(source, asset=asset, scales=scales)
    output.give(result, "Scattering spectra")
