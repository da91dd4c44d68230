"""`distsig run`."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from distsig.cli.options import MemoryLimit, Overwrite, Scheduler, Workers


def run(
    config: Annotated[str, Argument(metavar="CONFIG", help="A YAML job file.")],
    out: Annotated[
        str | None,
        Option(metavar="DIR", help="The run folder; by default runs/ and the job's name."),
    ] = None,
    overwrite: Overwrite = False,
    workers: Workers = None,
    memory_limit: MemoryLimit = None,
    scheduler: Scheduler = None,
) -> None:
    """Run a job: simulate, store, validate, measure risk, and write a report."""
    from distsig.cli.session import session
    from distsig.jobs.plan import plan_job
    from distsig.jobs.runner import REPORT, run_job
    from distsig.report.tables import losses

    plan = plan_job(config)
    given = {"workers": workers, "memory_limit": memory_limit, "scheduler": scheduler}
    asked = {key: value for key, value in given.items() if value is not None}
    cluster = plan.job.cluster
    if scheduler is not None:
        cluster = cluster.model_copy(update=given)
    elif asked:
        cluster = cluster.model_copy(update={**asked, "scheduler": None})

    folder = Path("runs", Path(config).stem) if out is None else out
    on_cluster = partial(session, always_cluster=True)
    for each in run_job(plan, folder, cluster=cluster, session=on_cluster, overwrite=overwrite):
        print(f"\n== {each.name} ==")
        if each.validation is not None:
            print(f"{each.validation}\n")
        if each.risk is not None:
            print(losses(each.risk))
    print(f"\nReport: {Path(folder, REPORT)}")
