"""`distsig inspect`, `distsig validate` and `distsig risk`."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import distsig
from distsig.cli import options
from distsig.cli.options import (
    Column,
    Json,
    Kind,
    MemoryLimit,
    Overwrite,
    Scenarios,
    Scheduler,
    Workers,
)
from distsig.errors import InputError


def _is_store(name: str) -> bool:
    return Path(name).is_dir() or Path(name).suffix == ".zarr"


def _print_json(data: Any) -> None:
    from distsig.io.results import to_json

    print(to_json(data), end="")


def _test_option(metavar: str, help: str) -> Any:
    return Option(metavar=metavar, help=help, rich_help_panel="Test", show_default=False)


def inspect(
    file: Annotated[str, Argument(metavar="FILE", help="A history, example:NAME, or scenarios.")],
    json: Json = False,
    column: Column = None,
    kind: Kind = None,
) -> None:
    """Show what distsig understands a file to hold."""
    from distsig.report.summary import describe_history, describe_scenarios, summary_text

    if _is_store(file):
        facts = describe_scenarios(distsig.open_scenarios(file))
    else:
        facts = describe_history(options.load_history([file], column, kind))
    if json:
        _print_json(facts)
    else:
        print(summary_text(facts))


def validate(
    scenarios: Scenarios,
    history: Annotated[list[str], options.HISTORY],
    asset: Annotated[
        list[str] | None,
        Option(metavar="NAME[=COLUMN]", help="Test this asset, against that column. Repeatable."),
    ] = None,
    column: Column = None,
    kind: Kind = None,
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
    workers: Workers = None,
    memory_limit: MemoryLimit = None,
    scheduler: Scheduler = None,
) -> None:
    """Test scenarios against a history, as whole paths."""
    from distsig.cli.session import session
    from distsig.core.files import check_writable, write_text
    from distsig.cube.reduce import analyse
    from distsig.cube.schema import check_cube
    from distsig.validation.api import Options, SignatureTest

    if report is not None:
        check_writable(report, overwrite=overwrite)
    cube, layout = check_cube(distsig.open_scenarios(scenarios))
    dated = len(history) > 1 or not _is_store(history[0])
    observed = (
        options.load_history(history, column, kind) if dated else distsig.open_scenarios(history[0])
    )
    given: dict[str, Any] = {
        "assets": options.pairs("--asset", asset, bare=True) if asset else None,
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
    with session(workers=workers, memory_limit=memory_limit, scheduler=scheduler):
        analysis = SignatureTest(layout, observed, chosen).analysis()
        if report is None:
            result = analyse(cube, [analysis])[0]
        else:
            from distsig.jobs.steps import assess
            from distsig.report.page import render_report

            assessment = assess(Path(scenarios).name, cube, validation=analysis)
            title = f"{assessment.name} against {', '.join(Path(h).name for h in history)}"
            page = render_report(title, [assessment], observed if dated else None)
            write_text(report, page, overwrite=overwrite)
            print(f"Report: {report}", file=sys.stderr)
            result = assessment.validation
    if json:
        _print_json(result.to_dict())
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
    workers: Workers = None,
    memory_limit: MemoryLimit = None,
    scheduler: Scheduler = None,
) -> None:
    """Measure exact value at risk and expected shortfall. Losses are positive."""
    from distsig.cli.session import session
    from distsig.report.tables import losses
    from distsig.risk.measures import risk_table

    cube = distsig.open_scenarios(scenarios)
    texts = options.pairs("--weight", weight or [])
    try:
        weights = {name: float(text) for name, text in texts.items()} or None
    except ValueError as error:
        raise InputError(f"--weight takes a share such as equity=0.6: {error}.") from None
    with session(workers=workers, memory_limit=memory_limit, scheduler=scheduler):
        result = distsig.measure_risk(
            cube, levels=level or [0.99], horizons=horizon or None, weights=weights
        )
    if json:
        rows = risk_table(result).to_dict("records")
        _print_json({"paths": cube.sizes["path"], "weights": weights, "risk": rows})
    else:
        print(losses(result))
