"""What a dashboard is about: a finished run, or scenarios and perhaps a history."""

import logging
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import xarray as xr

from distsig.core.credentials import redact
from distsig.core.places import Place, place
from distsig.core.settings import parse
from distsig.cube.store_ownership import first_edit
from distsig.cube.store_read import lazy_cube, read_contents
from distsig.errors import InputError
from distsig.jobs.config import Job, ModelEntry, locate
from distsig.jobs.inputs import Input
from distsig.jobs.plan import open_entry
from distsig.jobs.runs.record import DATE, Run, dated_folders, read_manifest
from distsig.jobs.sections import RiskSection

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Subject:
    """`stores` are where the cubes are, for those that a command can open with no option. `test`
    and `risk` are the settings that the page starts from."""

    title: str
    cubes: dict[str, xr.DataArray]
    stores: dict[str, str]
    history: xr.DataArray | None
    test: dict[str, Any] = field(default_factory=dict)
    risk: RiskSection = field(default_factory=RiskSection)
    run: Run | None = None
    results: dict[str, Any] | None = None
    cautions: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def is_tested(self) -> bool:
        """Whether the scenarios are meant to be like the history."""
        return self.history is not None and (
            self.run is None or bool(self.run.manifest["config"]["validation"])
        )

    @property
    def dated(self) -> list[Place]:
        """The folders of the job's dated runs."""
        if self.run is None:
            return []
        folder = self.run.folder
        return dated_folders(folder.parent if DATE.fullmatch(folder.name) else folder)


def find_run(name: str) -> Run | None:
    """The latest of a folder's dated runs, or else its own. None if it is no run folder."""
    folder = place(name)
    for each in (*reversed(dated_folders(folder)), folder):
        if run := Run.at(each):
            return run
    if any(read_manifest(each) for each in (folder, *dated_folders(folder))):
        raise InputError(
            f"The run in {redact(name)} is unfinished. Run its job again to resume it."
        )
    return None


def run_subject(run: Run) -> Subject:
    """A set of scenarios that cannot be had as the run used it is left out, with a caution."""
    keys = {key: value for key, value in run.manifest["config"].items() if key != "cluster"}
    job = parse(Job, keys, f"The manifest in {run.folder.shown}")
    cubes, stores, cautions = {}, {}, []
    for name, entry in job.models.items():
        try:
            if entry.scenarios is None:
                cubes[name] = _own_store(f"{name}.zarr", run)
                stores[name] = str(run.folder / f"{name}.zarr").removeprefix(
                    f"{Path.cwd()}{os.sep}"
                )
            else:
                cubes[name] = _unchanged(entry, run)
        except InputError as error:
            cautions.append(f"{name!r} cannot be explored. {error}")
            log.warning("Warning: %s", cautions[-1])
    return Subject(
        run.manifest["title"],
        cubes,
        stores,
        run.history(),
        {"seed": job.seed, **dict(job.validation or {})},
        job.risk,
        run,
        run.results(),
        cautions,
    )


def _own_store(name: str, run: Run) -> xr.DataArray:
    contents = read_contents(run.folder / name)
    cube = lazy_cube(contents)
    recorded = run.manifest.get("store_sha256", {}).get(name)
    if first_edit(contents) if recorded is None else recorded != contents.digest():
        raise InputError(f"{name} has changed since the run. Run the job again to draw it anew.")
    return cube


def _unchanged(entry: ModelEntry, run: Run) -> xr.DataArray:
    assert entry.scenarios is not None
    config = run.manifest["config_path"]
    cube = open_entry(entry.scenarios, config)
    for name in entry.scenarios.source:
        if not Input.of(name, locate(name, config)).matches(run.manifest["input_sha256"][name]):
            raise InputError(f"{redact(name)} has changed since the run.")
    return cube
