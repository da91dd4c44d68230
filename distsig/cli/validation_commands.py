"""`distsig validate` and `distsig power`."""

import sys
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import distsig
from distsig.cli import options
from distsig.cli.files import (
    Arrangement,
    HistoryReading,
    Reading,
    Span,
    load_history,
    load_scenarios,
)
from distsig.cli.messages import print_json
from distsig.cli.model_commands import Set, given_parameters, is_model_file
from distsig.cli.options import Cluster, Json, Overwrite, Report, Scenarios
from distsig.errors import InputError


def _test(metavar: str | None, help: str, panel: str = "Test") -> Any:
    return Option(metavar=metavar, help=help, rich_help_panel=panel, show_default=False)


def _lever(metavar: str | None, help: str) -> Any:
    return _test(metavar, help, "Levers, which select a single signature test")


@dataclass(frozen=True)
class Test:
    """The options of `validate` that a power study shares."""

    method: Annotated[str | None, _test("NAME", "battery (default), signature or vote.")] = None
    window: Annotated[str | None, _test("SPAN", "The length of a window (1y).")] = None
    sample: Annotated[int | None, _test("N", "Scenario windows behind the null.")] = None
    seed: Annotated[int | None, _test("N", "For the resamples (0).")] = None
    representation: Annotated[
        str | None, _lever("NAME", "log-path, path, log-returns or realised-volatility.")
    ] = None
    transform: Annotated[
        str | None, _lever("NAME", "lead-lag, time, time-lead-lag, cumulative-lead-lag or none.")
    ] = None
    depth: Annotated[int | None, _lever("N", "The signature's depth (4).")] = None
    log_signature: Annotated[bool | None, _lever(None, "Take its logarithm.")] = None
    drop_level_one: Annotated[bool | None, _lever(None, "Leave out the total change.")] = None
    rescale: Annotated[str | None, _lever("HOW", "none, max or std.")] = None
    normalise: Annotated[bool | None, _lever(None, "As Chevyrev and Oberhauser do.")] = None
    joint: Annotated[bool | None, _lever(None, "All assets as one path.")] = None
    kernel: Annotated[str | None, _lever("NAME", "truncated, pde, pde-rbf or rbf.")] = None
    bandwidth: Annotated[float | None, _lever("H", "Of the kernels rbf and pde-rbf.")] = None
    null: Annotated[str | None, _lever("NAME", "resampling or spectral.")] = None
    engine: Annotated[str | None, _lever("NAME", "numba or iisignature.")] = None

    def given(self, **others: Any) -> dict[str, Any]:
        """Those that are set, of these and others."""
        return {key: value for key, value in {**vars(self), **others}.items() if value is not None}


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
    checks: Annotated[
        bool, Option("--checks", help="Add moments, quantiles, correlations and stylised facts.")
    ] = False,
    criteria: Annotated[
        str | None, Option(metavar="FILE", help="Quantile criteria to check, or example:academy.")
    ] = None,
    json: Json = False,
    report: Report = None,
    overwrite: Overwrite = False,
    significance: Annotated[float | None, _test("P", "The test's level (0.01).")] = None,
    test_step: Annotated[str | None, _test("SPAN", "The step within a window.")] = None,
    *,
    test: Test,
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
    from distsig.validation.checks import checks_analysis
    from distsig.validation.options import Options
    from distsig.validation.procedure import Validation

    if report is not None:
        check_writable(report, overwrite=overwrite)
    pairs = options.pairs("--asset", asset, bare=True) if asset else None
    chosen = Options(**test.given(assets=pairs, significance=significance, step=test_step))
    for_scenarios, for_history = history_reading.share(reading, scenarios)
    stored = all(map(is_store, scenarios))
    if pairs and not stored:  # so that an asset which is not tested cannot stop the test
        for_scenarios = replace(for_scenarios, column=list(pairs))
    try:
        observed = _observed(history, for_history, span)
    except InputError as error:
        raise (error if stored else HistoryReading.reword(error)) from None

    with session(**vars(cluster)):
        cube, layout = check_cube(load_scenarios(scenarios, for_scenarios, arrangement))
        notes = cube.attrs.get("notes", ())
        analyses: dict[str, Any] = {
            "validation": Validation(layout, observed, chosen, notes).analysis()
        }
        if checks or criteria or report:
            compared = observed if checks or report else None
            analyses["checks"] = checks_analysis(layout, compared, chosen, criteria)
        if report is None:
            results = dict(zip(analyses, analyse(cube, [*analyses.values()]), strict=True))
        else:
            from distsig.jobs.steps import assess
            from distsig.report.page import render_report

            assessment = assess(", ".join(Path(s).name for s in scenarios), cube, **analyses)
            title = f"{assessment.name} against {', '.join(Path(h).name for h in history)}"
            page = render_report(title, [assessment], observed if "date" in observed.dims else None)
            write_text(report, page, overwrite=overwrite)
            print(f"Report: {report}", file=sys.stderr)
            results = vars(assessment)
    result, beside = results["validation"], results["checks"] if checks or criteria else None
    if json:
        print_json({**result.to_dict(), **({"checks": beside.to_dict()} if beside else {})})
    else:
        print(f"{result}\n\n{beside}" if beside else result)


def power(
    model: Annotated[
        str, Argument(metavar="MODEL", help="Draws the scenarios: a model file, or a name.")
    ],
    truth: Annotated[
        str | None,
        Option(metavar="MODEL", help="Draws the histories; by default MODEL, giving the size."),
    ] = None,
    set_: Set = None,
    truth_set: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="A parameter of the truth. Repeatable.")
    ] = None,
    windows: Annotated[
        list[int] | None, Option(metavar="M", help="Windows of history (30). Repeatable.")
    ] = None,
    replications: Annotated[int, Option(metavar="N", help="For each length.")] = 1000,
    level: Annotated[
        list[float] | None, Option(metavar="P", help="A significance (0.01, 0.05). Repeatable.")
    ] = None,
    paths: Annotated[int, Option(metavar="N", help="In each scenario set.")] = 1000,
    horizon: Annotated[str, Option(metavar="SPAN", help="Of the scenarios.")] = "1y",
    step: Annotated[str, Option(metavar="SPAN", help="Of scenarios and histories.")] = "1mo",
    independent: Annotated[
        bool | None, Option(help="Draw each window of history as a path of its own.")
    ] = None,
    json: Json = False,
    report: Report = None,
    overwrite: Overwrite = False,
    *,
    test: Test,
    cluster: Cluster,
) -> None:
    """Measure by simulation how often the test rejects: its size, or its power."""
    from distsig.cli.session import session
    from distsig.core.files import check_writable, write_text
    from distsig.models.registry import build_model, find_model, load_model
    from distsig.report.page import render_power
    from distsig.report.tables import rejections

    def named(name: str, items: list[str] | None) -> Any:
        if is_model_file(name):
            return load_model(name).replace(**given_parameters(items))
        return build_model(find_model(name), given_parameters(items))

    if report is not None:
        check_writable(report, overwrite=overwrite)
    tested = named(model, set_)
    true = named(truth, truth_set) if truth else tested.replace(**given_parameters(truth_set))
    sizes = {"paths": paths, "horizon": horizon, "step": step, "replications": replications}
    settings = test.given(**sizes, independent=independent)
    with session(**vars(cluster), always_cluster=replications > 100):
        study = distsig.measure_power(
            tested, true, windows=windows or 30, levels=level or (0.01, 0.05), **settings
        )
    kind = "size" if true == tested else "power"
    if report is not None:
        write_text(report, render_power(study, tested, true, settings), overwrite=overwrite)
        print(f"Report: {report}", file=sys.stderr)
    if json:
        print_json({"study": kind, "settings": settings, "rates": study.to_dict("records")})
    else:
        print(f"The test's {kind}, over {replications:,} replications:\n\n{rejections(study)}")
