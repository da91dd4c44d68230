"""`distsig run`."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from distsig.cli.messages import print_json, timestamps
from distsig.cli.options import Cluster, Json

if TYPE_CHECKING:
    from distsig.jobs.findings import Findings

log = logging.getLogger(__name__)

GATE_MISSED = 3


def run(
    config: Annotated[str, Argument(metavar="CONFIG", help="A YAML job file.")],
    out: Annotated[
        str | None,
        Option(
            metavar="DIR", help="The run folder or its URL; by default runs/ and the job's name."
        ),
    ] = None,
    as_of: Annotated[
        str | None,
        Option(
            metavar="DATE",
            help="Use no later data, and run in a folder of that date inside DIR. Or 'today', "
            "or 'yesterday'.",
        ),
    ] = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Print the steps and what they need, and write nothing.")
    ] = False,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Run every step afresh, and keep no earlier results.")
    ] = False,
    performance_report: Annotated[
        bool, Option("--performance-report", help="Save Dask's performance report with the run.")
    ] = False,
    json: Json = False,
    *,
    cluster: Cluster,
) -> None:
    """Run a job: simulate, store, validate, measure risk, and write a report.

    A rerun skips the steps that are unchanged. The exit code is 3 if a gate is missed.
    """
    from distsig.cli.session import progress_bar
    from distsig.jobs.history import parse_date
    from distsig.jobs.plan import plan_job
    from distsig.jobs.runner import run_folder, run_job
    from distsig.jobs.runs.record import REPORT
    from distsig.jobs.survey import Survey

    if not dry_run:
        timestamps()
    plan = plan_job(config, None if as_of is None else parse_date(as_of))
    where = plan.job.cluster.beside(config).overridden(**vars(cluster))
    folder = Path("runs", Path(config).stem) if out is None else out
    if dry_run:
        survey = Survey.of(plan, run_folder(plan, folder), afresh=overwrite)
        print_json(survey.to_dict()) if json else print(survey.describe(where))
        return

    found = run_job(
        plan,
        folder,
        cluster=where,
        progress=progress_bar,
        overwrite=overwrite,
        profile=performance_report,
    )
    if json:
        print_json({"folder": str(found.folder.place), **found.results})
    else:
        _print_findings(found)
        print(f"\nReport: {(found.folder.place / REPORT).shown}")
    missed = [each for each in found.gates if not each.met]
    for each in missed:
        log.warning("Gate missed: %s", each)
    log.info("Finished%s", f", with {len(missed)} gate(s) missed" * bool(missed))
    if missed:
        raise Exit(GATE_MISSED)


def _print_findings(found: "Findings") -> None:
    from distsig.io.display import plain_text
    from distsig.report.tables import criteria, losses, ranking, ranking_remark

    for each in found.assessments:
        print(f"\n== {each.name} ==")
        if each.validation is not None:
            print(f"{each.validation}\n")
        if each.checks is not None and len(each.checks.criteria):
            print(f"{criteria(each.checks)}\n")
        if each.risk is not None:
            print(losses(each.risk))
        for name, result in each.portfolios.items():
            print(f"\n== {each.name}: {name} ==\n{plain_text(result._tables())}")
    if sum(each.validation is not None for each in found.assessments) > 1:
        print(f"\n{ranking(found.assessments)}\n{ranking_remark(found.assessments)}")
    for key, study in found.studies.items():
        print(f"\n== {key} ==\n{study}")
    for section in reversed(found.lead()):
        print(f"\n== {section.title} ==\n{plain_text(section.text_blocks)}")
