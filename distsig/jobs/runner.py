"""Running a job from its file to its report."""

import hashlib
import logging
import platform
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from dask.base import tokenize

from distsig._version import __version__
from distsig.core.files import PathLike, check_space, local_path
from distsig.cube.store_read import open_store
from distsig.cube.store_write import is_saved, save_scenarios
from distsig.errors import InputError
from distsig.io.results import Result, to_json
from distsig.jobs.config import ClusterSection
from distsig.jobs.plan import Candidate, Plan
from distsig.jobs.result_files import result_files, write_results
from distsig.jobs.run_folder import RunFolder
from distsig.jobs.steps import assess
from distsig.report.assessment import Assessment
from distsig.report.page import render_report
from distsig.report.sections import portfolio_sections, section_of

log = logging.getLogger(__name__)

REPORT = "report.html"
_LIBRARIES = ("numpy", "scipy", "numba", "pandas", "xarray", "zarr", "dask", "distributed", "arch")


def run_job(
    plan: Plan,
    out: PathLike,
    *,
    cluster: ClusterSection,
    session: Callable[..., AbstractContextManager[Any]],
    overwrite: bool = False,
) -> tuple[list[Assessment], dict[str, Result]]:
    """Run a planned job inside ``session(**cluster)``, and write its run folder.

    Returns what was found of each scenario set, and each study's result.
    """
    for each in (plan.config, *plan.inputs):
        if each.path.is_relative_to(local_path(out)):
            raise InputError(
                f"The run folder {out} holds the job's input {each.name}. Choose another."
            )
    manifest = _manifest(plan, cluster)
    timings: dict[str, float] = manifest["seconds"]
    folder = RunFolder.claim(out, manifest["fingerprint"], overwrite=overwrite)
    new = (c for c in plan.candidates if c.model and not (folder.work / f"{c.name}.zarr").exists())
    check_space(folder.work, sum(each.cube.nbytes for each in new))

    with _timed(timings, "total"):
        with session(**dict(cluster)):
            folder.begin(manifest)
            assessments = [_run_one(each, folder, timings) for each in plan.candidates]
            studies = {}
            for key, study in plan.studies.items():
                with _timed(timings, key):
                    studies[key] = study()
        write_results(folder, assessments, studies)
        with _timed(timings, "report"):
            title = plan.job.title or Path(plan.config.name).stem
            inputs = {each.name: each.sha256 for each in (plan.config, *plan.inputs)}
            sections = [*portfolio_sections(assessments), *map(section_of, studies.values())]
            folder.write(REPORT, render_report(title, assessments, plan.history, inputs, sections))
    folder.finish({**manifest, "finished": _now()})
    return assessments, studies


def _run_one(candidate: Candidate, folder: RunFolder, timings: dict[str, float]) -> Assessment:
    name, cube = candidate.name, candidate.cube
    paths, points, assets = cube.shape
    log.info("%s: %s paths × %d steps × %d asset(s)", name, f"{paths:,}", points - 1, assets)
    if candidate.model is not None:
        folder.write(f"{name}.yaml", candidate.model.to_yaml())
        store = folder.work / f"{name}.zarr"
        with _timed(timings, f"simulate {name}"):
            cube = open_store(store) if is_saved(cube, store) else save_scenarios(cube, store)
    with _timed(timings, f"measure {name}"):
        return assess(
            name,
            cube,
            validation=candidate.validation,
            checks=candidate.checks,
            risk=candidate.risk,
            portfolios=candidate.portfolios,
        )


def _manifest(plan: Plan, cluster: ClusterSection) -> dict[str, Any]:
    config = {**plan.job.as_written(), "cluster": dict(cluster)}
    inputs = {each.name: each.sha256 for each in plan.inputs}
    # What the cubes are made of. A run may resume on another cluster, or with other questions.
    cubes = {each.name: tokenize(each.cube.data) for each in plan.candidates}
    stored = [each.name for each in plan.candidates if each.model is not None]
    files = [f"{name}.{suffix}" for name in stored for suffix in ("yaml", "zarr")]
    files += [*result_files(plan.job), REPORT]
    return {
        "fingerprint": hashlib.sha256(to_json([cubes, files]).encode()).hexdigest(),
        "started": _now(),
        "finished": None,
        "seed": plan.job.seed,
        "config": config,
        "config_sha256": plan.config.sha256,
        "input_sha256": inputs,
        "versions": {
            "distsig": __version__,
            "python": platform.python_version(),
            **{name: version(name) for name in _LIBRARIES},
        },
        "platform": platform.platform(),
        "seconds": {},
        "files": files,
    }


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


@contextmanager
def _timed(timings: dict[str, float], step: str) -> Iterator[None]:
    start = time.perf_counter()
    yield
    timings[step] = round(time.perf_counter() - start, 3)
