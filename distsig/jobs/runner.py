"""Running a job from its plan to its report."""

import logging
import platform
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from typing import Any

from distsig.core.build import processor, versions
from distsig.core.credentials import redact
from distsig.core.files import PathLike
from distsig.core.lock import Lock
from distsig.core.places import Place, place
from distsig.cube.store_format import content_digest
from distsig.cube.store_ownership import is_vacant, remove_store
from distsig.cube.store_read import lazy_cube
from distsig.cube.store_swap import locked
from distsig.cube.store_write import Save, check_replaceable, check_room
from distsig.errors import InputError, RunError
from distsig.jobs.assess import assess
from distsig.jobs.clusters.probe import Need
from distsig.jobs.clusters.session import Progress, Session, no_progress, open_session
from distsig.jobs.clusters.settings import ClusterSection
from distsig.jobs.findings import PROFILE, Findings, file_names
from distsig.jobs.plan import PORTFOLIO_STEP, Candidate, Plan
from distsig.jobs.runs.folder import RunFolder, check_unedited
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
                redact(f"The run folder {out} holds the job's input {each.name}. Choose another.")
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
        verify_on_workers = survey.has_work
        if not verify_on_workers:  # no cluster is started unless a block turns out to be corrupt
            survey = survey.verified(on_workers=False)
        drawn = {c.store: survey.stores[c.name] for c in plan.candidates if c.model is not None}
        kept = [n for n, s in drawn.items() if s.contents and s.place.parent == folder.place]
        folder.check([*drawn, *file_names(plan, profile)], kept, discard=overwrite)
        check_room(folder.place, survey.disk_bytes)
        folder.begin(drawn)

        work = _Work(survey, lock, overwrite)
        with work.timed("total"), ExitStack() as stack:
            if survey.has_work:
                needs = _needs(plan, lock)
                work.session = stack.enter_context(open_session(cluster, progress, needs))
                if profile and work.session.watch is not None:
                    stack.enter_context(work.session.watch.profiling(work.keep_profile))
                if verify_on_workers:
                    survey = work.survey = survey.verified(on_workers=True)
            elif profile:
                log.warning("Nothing is computed, so there is no new performance report.")
            assessments = [work.assess(each) for each in plan.candidates]
            studies = {name: work.study(name) for name in plan.studies}

        manifest = {**_manifest(plan, cluster), "started": started, "steps": survey.steps()}
        findings = Findings.of(plan, folder, manifest, assessments, studies)
        stores = {name: store.place for name, store in drawn.items()}
        replaced = any(store.parent != folder.place for store in stores.values())
        recorded = folder.current and folder.current.manifest.get("store_sha256")
        replaced |= recorded != work.store_digests
        if overwrite or replaced or work.files or not findings.are_published():
            with work.timed("report"):
                files = work.files | findings.files()
            ending = {"seconds": work.seconds, "finished": _now()}
            manifest |= {**ending, "fingerprint": findings.fingerprint}
            manifest["store_sha256"] = work.store_digests
            lock.check()
            _check_unchanged(stores, work.store_digests)
            folder.publish(manifest, files, stores, discard=overwrite)
        else:
            log.info("The folder holds these results already.")
        survey.finished.prune(plan.keys)
    return findings


def _check_unchanged(stores: Mapping[str, Place], digests: Mapping[str, str]) -> None:
    """Results are published only beside the very stores that they were measured on."""
    for name, store in stores.items():
        if content_digest(store) != digests[name]:
            raise RunError(
                f"Another program changed {store.shown} during the run. Run the job again."
            )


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

    def __init__(self, survey: Survey, lock: Lock, overwrite: bool) -> None:
        self.survey, self._lock, self._overwrite = survey, lock, overwrite
        self.session = Session(None)
        self.seconds: dict[str, float] = {}
        self.files: dict[str, str] = {}
        self.store_digests: dict[str, str] = {}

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
        name, cube, finished = candidate.name, candidate.cube, self.survey.finished
        paths, points, assets = cube.shape
        log.info("%s: %s paths × %d steps × %d asset(s)", name, f"{paths:,}", points - 1, assets)
        skipped = []
        if store := self.survey.stores.get(name):
            save = Save(cube)
            if store.share == 1:
                skipped.append("simulate")
            else:
                with self._step(f"simulate {name}"):
                    self._draw(save, store.place, store.share)
            contents = save.finished(store.place)
            cube, self.store_digests[candidate.store] = lazy_cube(contents), contents.digest()
            finished.tie(candidate.keys, contents.digest())
        skipped += [step for step, each in candidate.steps.items() if each.key in finished]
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

    def _draw(self, save: Save, store: Place, share: float | None) -> None:
        with locked(store) as lock:
            if not is_vacant(store):
                if not self._overwrite or share is not None:
                    check_unedited(store)
                if share is None:  # of an unfinished run with other settings
                    check_replaceable(store)
                    remove_store(store)
                elif share:
                    log.info("  %d%% of the store is there; the rest is drawn now", 100 * share)
            save.fill(store, lock)

    def study(self, name: str) -> Any:
        step, finished = self.survey.plan.studies[name], self.survey.finished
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
        "processor": processor(),
    }


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
