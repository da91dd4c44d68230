"""`distsig run`."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from distsig.cli.options import Cluster, Overwrite


def run(
    config: Annotated[str, Argument(metavar="CONFIG", help="A YAML job file.")],
    out: Annotated[
        str | None,
        Option(metavar="DIR", help="The run folder; by default runs/ and the job's name."),
    ] = None,
    overwrite: Overwrite = False,
    *,
    cluster: Cluster,
) -> None:
    """Run a job: simulate, store, validate, measure risk, and write a report."""
    from distsig.cli.session import session
    from distsig.io.display import plain_text
    from distsig.jobs.plan import plan_job
    from distsig.jobs.runner import REPORT, run_job
    from distsig.report.tables import criteria, losses, ranking, ranking_remark

    plan = plan_job(config)
    asked = {key: value for key, value in vars(cluster).items() if value is not None}
    where = plan.job.cluster
    if cluster.scheduler is not None:
        where = where.model_copy(update=vars(cluster))
    elif asked:
        where = where.model_copy(update={**asked, "scheduler": None})

    folder = Path("runs", Path(config).stem) if out is None else out
    on_cluster = partial(session, always_cluster=True)
    assessments, studies = run_job(
        plan, folder, cluster=where, session=on_cluster, overwrite=overwrite
    )
    for each in assessments:
        print(f"\n== {each.name} ==")
        if each.validation is not None:
            print(f"{each.validation}\n")
        if each.checks is not None and len(each.checks.criteria):
            print(f"{criteria(each.checks)}\n")
        if each.risk is not None:
            print(losses(each.risk))
        for name, result in each.portfolios.items():
            print(f"\n== {each.name}: {name} ==\n{plain_text(result._tables())}")
    if sum(each.validation is not None for each in assessments) > 1:
        print(f"\n{ranking(assessments)}\n{ranking_remark(assessments)}")
    for key, study in studies.items():
        print(f"\n== {key} ==\n{study}")
    print(f"\nReport: {Path(folder, REPORT)}")
