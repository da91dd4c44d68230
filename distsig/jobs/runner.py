"""Running a job from its plan to its report."""

import logging
import platform
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from typing import Any

from distsig.core.build import versions
from distsig.core.files import PathLike
from distsig.core.places import Place, place
from distsig.cube.store_format import remove_store
from distsig.cube.store_read import open_store
from distsig.cube.store_write import check_replaceable, check_room, save_scenarios
from distsig.errors import InputError
from distsig.jobs.assess import assess
from distsig.jobs.clusters.probe import Need
from distsig.jobs.clusters.session import Progress, Session, no_progress, open_session
from distsig.jobs.clusters.settings import ClusterSection
from distsig.jobs.findings import PROFILE, Findings, file_names
from distsig.jobs.plan import PORTFOLIO_STEP, Candidate, Plan
from distsig.jobs.runs.folder import RunFolder
from distsig.jobs.runs.lock import Lock
from distsig.jobs.runs.record import DATE
from distsig.jobs.survey import Survey
from distsig.report.assessment import Assessment

log = logging.getLogger(__name__)


def run_folder(plan: Plan, out: PathLike) -> RunFolder:
    """The folder of a run: `out`, or for a dated run the folder of that date in it."""
    folder = place(out)
    if DATE.fullmatch(folder.name):
        if folder.name != str(plan.as_of):
            raise InputError(
                f"A folder that is named as a date holds that date's run. Add --as-of "
                f"{folder.name}, or choose another name."
            )
    elif plan.as_of is not None:
        folder = folder / str(plan.as_of)
    for each in (plan.config, *plan.inputs):
        if folder.holds(each.place):
            raise InputError(
                f"The run folder {out} holds the job's input {each.name}. Choose another."
            )
    return RunFolder(folder)


def run_job(
    plan: Plan,
    out: PathLike,
    *,
    cluster: ClusterSection,
    progress: Progress = no_progress,
    overwrite: bool = False,
    profile: bool = False,
) -> Findings:
    """Run the steps of a job that are not finished in its folder, and publish the results.

    `overwrite` runs every step afresh and keeps no earlier results. `profile` adds Dask's
    performance report.
    """
    if profile and cluster.type == "threads":
        raise InputError("Dask's performance report needs a cluster, and the job runs on threads.")
    started, folder = _now(), run_folder(plan, out)
    with Lock(folder.place).held() as lock:
        folder = folder.recovered()
        survey = Survey.of(plan, folder, afresh=overwrite)
        drawn = {c.store: survey.stores[c.name] for c in plan.candidates if c.model is not None}
        kept = [n for n, s in drawn.items() if s.share and s.place.parent == folder.place]
        folder.check([*drawn, *file_names(plan, profile)], kept, discard=overwrite)
        check_room(folder.place, survey.disk_bytes)
        folder.begin(drawn)

        work = _Work(survey, lock)
        with work.timed("total"), ExitStack() as stack:
            if survey.has_work:
                needs = _needs(plan, lock)
                work.session = stack.enter_context(open_session(cluster, progress, needs))
                if profile and work.session.watch is not None:
                    stack.enter_context(work.session.watch.profiling(work.keep_profile))
            elif profile:
                log.warning("Nothing is computed, so there is no new performance report.")
            assessments = [work.assess(each) for each in plan.candidates]
            studies = {name: work.study(name) for name in plan.studies}

        manifest = {**_manifest(plan, cluster), "started": started, "steps": survey.steps()}
        findings = Findings.of(plan, folder, manifest, assessments, studies)
        stores = {name: store.place for name, store in drawn.items()}
        replaced = any(store.parent != folder.place for store in stores.values())
        if overwrite or replaced or work.files or not findings.are_published():
            with work.timed("report"):
                files = work.files | findings.files()
            ending = {"seconds": work.seconds, "finished": _now()}
            manifest |= {**ending, "fingerprint": findings.fingerprint}
            lock.check()
            folder.publish(manifest, files, stores, discard=overwrite)
        else:
            log.info("The folder holds these results already.")
        survey.finished.prune(plan.keys)
    return findings


def _needs(plan: Plan, lock: Lock) -> list[Need]:
    """Workers write the stores, and read the scenario files that are too large to send to them."""
    needs = [Need(lock.file, writes=True)] * any(each.model for each in plan.candidates)
    places = {each.name: each.place for each in plan.inputs}
    for each in plan.candidates:
        entry = plan.job.models[each.name].scenarios
        if entry is not None and each.cube.chunks is not None:
            needs += [Need(places[name]) for name in entry.source]
    return needs


class _Work:
    """The computing part of a run."""

    def __init__(self, survey: Survey, lock: Lock) -> None:
        self._survey, self._lock = survey, lock
        self.session = Session(None)
        self.seconds: dict[str, float] = {}
        self.files: dict[str, str] = {}

    @contextmanager
    def timed(self, name: str) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self.seconds[name] = round(time.perf_counter() - start, 3)

    @contextmanager
    def _step(self, name: str) -> Iterator[None]:
        self._lock.check()
        with self.timed(name), self.session.step(name):
            yield

    def keep_profile(self, page: str) -> None:
        self.files[PROFILE] = page

    def assess(self, candidate: Candidate) -> Assessment:
        name, cube, finished = candidate.name, candidate.cube, self._survey.finished
        paths, points, assets = cube.shape
        log.info("%s: %s paths × %d steps × %d asset(s)", name, f"{paths:,}", points - 1, assets)
        skipped = [step for step, each in candidate.steps.items() if each.key in finished]
        if store := self._survey.stores.get(name):
            skipped[:0] = ["simulate"] * (store.share == 1)
            if store.share != 1:
                with self._step(f"simulate {name}"):
                    self._draw(candidate, store.place, store.share)
            cube = open_store(store.place)
        if skipped:
            log.info("  Unchanged, so skipped: %s", ", ".join(skipped))
        analyses = {step: finished.analysis(s.key, s.work) for step, s in candidate.steps.items()}
        portfolios = {
            step.removeprefix(PORTFOLIO_STEP): analyses.pop(step)
            for step in candidate.steps
            if step.startswith(PORTFOLIO_STEP)
        }
        with self._step(f"measure {name}"):
            return assess(name, cube, portfolios, **analyses)

    def _draw(self, candidate: Candidate, store: Place, share: float | None) -> None:
        if share is None and not store.is_free():  # of an unfinished run with other settings
            check_replaceable(store)
            remove_store(store)
        elif share:
            log.info("  %d%% of the store is there; the rest is drawn now", 100 * share)
        save_scenarios(candidate.cube, store)

    def study(self, name: str) -> Any:
        step, finished = self._survey.plan.studies[name], self._survey.finished
        log.info("%s%s", name, ": unchanged, so skipped" * (step.key in finished))
        with self._step(name):
            return finished.call(step.key, step.work)


def _manifest(plan: Plan, cluster: ClusterSection) -> dict[str, Any]:
    return {
        "title": plan.title,
        "as_of": plan.as_of and str(plan.as_of),
        "seed": plan.job.seed,
        "config": {**plan.job.as_written(), "cluster": cluster.for_the_record()},
        "config_path": str(plan.config.place),
        "config_sha256": plan.config.sha256,
        "input_sha256": {each.name: each.sha256 for each in plan.inputs},
        "versions": versions(),
        "platform": platform.platform(),
    }


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
