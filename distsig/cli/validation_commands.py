"""`distsig validate` and `distsig power`."""

from collections.abc import Sequence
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
from distsig.cli.options import Cluster, Scenarios, given, panel, refuse
from distsig.cli.output import Output
from distsig.errors import InputError

_test = panel("Test")


_lever = panel("Levers, which select a single signature test")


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
        return given(**vars(self), **others)


def _observed(history: list[str], reading: Reading, span: Span, needed: list[str]) -> Any:
    """A dated history, or a store of observed paths."""
    from distsig.io.scenarios import is_store

    if all(map(is_store, history)):
        refuse(vars(span), "a dated history, not for a store of paths")
        return load_scenarios(history, reading, Arrangement())
    return load_history(history, reading, span, needed)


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
    significance: Annotated[float | None, _test("P", "The test's level (0.01).")] = None,
    test_step: Annotated[str | None, _test("SPAN", "The step within a window.")] = None,
    *,
    output: Output,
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
    from distsig.cube.reduce import analyse
    from distsig.cube.schema import check_cube
    from distsig.io.remarks import remarks_on
    from distsig.io.scenarios import is_store
    from distsig.validation.checks import checks_analysis
    from distsig.validation.options import Options
    from distsig.validation.procedure import Validation
    from distsig.validation.reference import tested_columns

    output.check()
    pairs = options.pairs("--asset", asset, bare=True) if asset else None
    chosen = Options(**test.given(assets=pairs, significance=significance, step=test_step))
    for_scenarios, for_history = history_reading.share(reading, scenarios)
    stored = all(map(is_store, scenarios))
    if pairs and not stored:  # so that an asset which is not tested cannot stop the test
        for_scenarios = replace(for_scenarios, column=list(pairs))

    def read_observed(assets: Sequence[str]) -> Any:
        try:
            return _observed(history, for_history, span, tested_columns(assets, pairs))
        except InputError as error:
            if reading.column and "has no column" in str(error):
                error = InputError(f"{error} To choose among the scenarios' assets, use --asset.")
            raise (error if stored else HistoryReading.reword(error)) from None

    with session(**vars(cluster)):
        try:
            cube, layout = check_cube(load_scenarios(scenarios, for_scenarios, arrangement))
        except InputError:
            read_observed(())  # if both sides have a fault, the history's is reported first
            raise
        observed = read_observed(layout.assets)
        analyses: dict[str, Any] = {
            "validation": Validation(layout, observed, chosen, remarks_on(cube)).analysis()
        }
        report, name = output.report is not None, ", ".join(Path(s).name for s in scenarios)
        if checks or criteria or report:
            compared = observed if checks or report else None
            analyses["checks"] = checks_analysis(layout, compared, chosen, criteria)
        if report:
            from distsig.jobs.assess import assess

            assessment = assess(name, cube, **analyses)
            results = vars(assessment)
        else:
            results = dict(zip(analyses, analyse(cube, [*analyses.values()]), strict=True))

    def page() -> str:
        from distsig.io.examples import PREFIX
        from distsig.jobs.inputs import digests
        from distsig.report.page import render_report

        title = f"{name} against {', '.join(Path(h).name for h in history)}"
        own = [criteria] if criteria and not criteria.startswith(PREFIX) else []
        dated = observed if "date" in observed.dims else None
        return render_report(title, [assessment], dated, digests([*scenarios, *history, *own]))

    result, beside = results["validation"], results["checks"] if checks or criteria else None
    if output.json:
        print_json({**result.to_dict(), **({"checks": beside.to_dict()} if beside else {})})
    else:
        print(f"{result}\n\n{replace(beside, cautions=())}" if beside else result)
    output.write(result.to_frame, page)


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
    history_windows: Annotated[
        list[int] | None, Option(metavar="M", help="Windows of history (30). Repeatable.")
    ] = None,
    replications: Annotated[int, Option(metavar="N", help="For each length.")] = 1000,
    significance: Annotated[
        list[float] | None, Option(metavar="P", help="The test's level (0.01, 0.05). Repeatable.")
    ] = None,
    paths: Annotated[int, Option(metavar="N", help="In each scenario set.")] = 1000,
    horizon: Annotated[str, Option(metavar="SPAN", help="Of the scenarios.")] = "1y",
    step: Annotated[str, Option(metavar="SPAN", help="Of scenarios and histories.")] = "1mo",
    independent: Annotated[
        bool | None, Option(help="Draw each window of history as a path of its own.")
    ] = None,
    *,
    output: Output,
    test: Test,
    cluster: Cluster,
) -> None:
    """Measure by simulation how often the test rejects: its size, or its power."""
    from distsig.cli.session import session
    from distsig.models.registry import build_model, find_model, load_model
    from distsig.report.page import render_power
    from distsig.report.tables import rejections

    def named(name: str, items: list[str] | None) -> Any:
        if is_model_file(name):
            return load_model(name).replace(**given_parameters(items))
        return build_model(find_model(name), given_parameters(items))

    output.check()
    tested = named(model, set_)
    true = named(truth, truth_set) if truth else tested.replace(**given_parameters(truth_set))
    sizes = {"paths": paths, "horizon": horizon, "step": step, "replications": replications}
    settings = test.given(**sizes, independent=independent)
    with session(**vars(cluster), always_cluster=replications > 100):
        study = distsig.measure_power(
            tested,
            true,
            history_windows=history_windows or 30,
            significance=significance or (0.01, 0.05),
            **settings,
        )
    kind = "size" if true == tested else "power"
    if output.json:
        print_json({"study": kind, "settings": settings, "rates": study.to_dict("records")})
    else:
        print(f"The test's {kind}, over {replications:,} replications:\n\n{rejections(study)}")
    output.write(lambda: study, lambda: render_power(study, tested, true, settings))
