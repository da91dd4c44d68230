"""`distsig validate` and `distsig risk`."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import distsig
from distsig.cli import options
from distsig.cli.files import (
    Arrangement,
    HistoryReading,
    Reading,
    Span,
    load_history,
    load_scenarios,
    told,
)
from distsig.cli.messages import print_json
from distsig.cli.options import Cluster, Json, Overwrite, Scenarios
from distsig.errors import InputError


def _test_option(metavar: str, help: str) -> Any:
    return Option(metavar=metavar, help=help, rich_help_panel="Test", show_default=False)


def _observed(history: list[str], reading: Reading, span: Span) -> Any:
    """A dated history, or a store of observed paths."""
    from distsig.io.scenarios import is_store

    if all(map(is_store, history)):
        return load_scenarios(history, reading, Arrangement())
    return load_history(history, reading, span)


def validate(
    scenarios: Scenarios,
    history: Annotated[list[str], options.HISTORY],
    asset: Annotated[
        list[str] | None,
        Option(metavar="NAME[=COLUMN]", help="Test this asset, against that column. Repeatable."),
    ] = None,
    json: Json = False,
    report: Annotated[str | None, Option(metavar="FILE.html", help="Write a report.")] = None,
    overwrite: Overwrite = False,
    significance: Annotated[float | None, _test_option("P", "The test's level (0.01).")] = None,
    window: Annotated[str | None, _test_option("SPAN", "The length of a window (1y).")] = None,
    test_step: Annotated[str | None, _test_option("SPAN", "The step within a window.")] = None,
    depth: Annotated[int | None, _test_option("N", "The signature's depth (4).")] = None,
    transform: Annotated[str | None, _test_option("NAME", "The path transform (lead-lag).")] = None,
    log_signature: Annotated[
        bool, Option("--log-signature/--signature", help="What to compare.", rich_help_panel="Test")
    ] = True,
    rescale: Annotated[str | None, _test_option("HOW", "std, max or none (std).")] = None,
    engine: Annotated[str | None, _test_option("NAME", "numba or iisignature (numba).")] = None,
    seed: Annotated[int | None, _test_option("N", "For the null distribution (0).")] = None,
    *,
    reading: Reading,
    arrangement: Arrangement,
    span: Span,
    history_reading: HistoryReading,
    cluster: Cluster,
) -> None:
    """Test scenarios against a history, as whole paths.

    --column, --since and --until describe the history.
    The other reading options describe the scenarios, unless those are a store.
    """
    from distsig.cli.session import session
    from distsig.core.files import check_writable, write_text
    from distsig.cube.reduce import analyse
    from distsig.cube.schema import check_cube
    from distsig.io.scenarios import is_store
    from distsig.validation.options import Options
    from distsig.validation.procedure import Validation

    if report is not None:
        check_writable(report, overwrite=overwrite)
    pairs = options.pairs("--asset", asset, bare=True) if asset else None
    for_scenarios, for_history = history_reading.share(reading, scenarios)
    stored = all(map(is_store, scenarios))
    if pairs and not stored:  # so that an asset which is not tested cannot stop the test
        for_scenarios = replace(for_scenarios, column=list(pairs))
    try:
        observed = _observed(history, for_history, span)
    except InputError as error:
        raise (error if stored else HistoryReading.reword(error)) from None
    given: dict[str, Any] = {
        "assets": pairs,
        "significance": significance,
        "window": window,
        "step": test_step,
        "depth": depth,
        "transform": transform,
        "log_signature": log_signature,
        "rescale": rescale,
        "engine": engine,
        "seed": seed,
    }
    chosen = Options(**{key: value for key, value in given.items() if value is not None})
    with session(**vars(cluster)):
        cube, layout = check_cube(load_scenarios(scenarios, for_scenarios, arrangement))
        analysis = Validation(layout, observed, chosen, cube.attrs.get("notes", ())).analysis()
        if report is None:
            result = analyse(cube, [analysis])[0]
        else:
            from distsig.jobs.steps import assess
            from distsig.report.page import render_report

            assessment = assess(
                ", ".join(Path(each).name for each in scenarios), cube, validation=analysis
            )
            title = f"{assessment.name} against {', '.join(Path(h).name for h in history)}"
            page = render_report(title, [assessment], observed if "date" in observed.dims else None)
            write_text(report, page, overwrite=overwrite)
            print(f"Report: {report}", file=sys.stderr)
            result = assessment.validation
    if json:
        print_json(result.to_dict())
    else:
        print(result)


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
