"""Checking a whole job before any heavy work: read, fit, and set up every step."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr

from distsig.core.files import PathLike
from distsig.cube.reduce import Analysis
from distsig.cube.schema import check_cube
from distsig.cube.store_format import content_digest
from distsig.errors import InputError
from distsig.io.examples import PREFIX, example_file
from distsig.io.history import read_history
from distsig.io.scenarios import open_scenarios
from distsig.jobs.config import Job, ModelEntry, load_job, locate
from distsig.jobs.steps import make_model
from distsig.models import Model
from distsig.models.simulation import simulate
from distsig.risk.measures import risk_analysis
from distsig.validation.api import Options, SignatureTest


@dataclass(frozen=True)
class Candidate:
    """One lazy cube and what is to be asked of it. `model` is None for stored scenarios."""

    name: str
    model: Model | None
    cube: xr.DataArray
    validation: Analysis[Any] | None
    risk: Analysis[Any]


@dataclass(frozen=True)
class Input:
    """A file or store that a job reads, as the job names it."""

    name: str
    path: Path
    sha256: str


@dataclass(frozen=True)
class Plan:
    """A job that is ready to run."""

    job: Job
    config: Input
    inputs: list[Input]
    history: xr.DataArray | None
    candidates: list[Candidate]


@contextmanager
def _blaming(config: PathLike, key: str) -> Iterator[None]:
    """Begin the message of any input error with the place in the job that caused it."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{config}: {key}: {error}") from None


def plan_job(config: PathLike) -> Plan:
    """Read a job file and find every fault in it that can be found without computing a cube."""
    job = load_job(config)
    history, names = None, []
    if job.history is not None:
        names = list(job.history.source)
        with _blaming(config, "history"):
            sources = [locate(name, config) for name in names]
            history = read_history(sources, column=job.history.column, kind=job.history.kind)
    candidates = [_candidate(job, config, name, e, history) for name, e in job.models.items()]
    names += [name for e in job.models.values() for name in (e.file, e.scenarios) if name]
    inputs = [_input(name, locate(name, config)) for name in dict.fromkeys(names)]
    return Plan(job, _input(Path(config).name, str(config)), inputs, history, candidates)


def _candidate(
    job: Job, config: PathLike, name: str, entry: ModelEntry, history: xr.DataArray | None
) -> Candidate:
    model, validation = None, None
    if entry.scenarios is not None:
        with _blaming(config, f"models.{name}"):
            cube = open_scenarios(locate(entry.scenarios, config))
    else:
        assert job.simulation is not None
        with _blaming(config, f"models.{name}"):
            model = make_model(
                name=entry.model,
                file=None if entry.file is None else locate(entry.file, config),
                parameters=entry.parameters,
                history=history,
                start=entry.start,
                simulation_step=job.simulation.step,
            )
        with _blaming(config, "simulation"):
            cube = simulate(model, seed=job.seed, **dict(job.simulation))
    layout = check_cube(cube)[1]
    if job.validation is not None:
        with _blaming(config, f"validation of {name}"):
            options = Options(seed=job.seed, **dict(job.validation))
            validation = SignatureTest(layout, history, options).analysis()
    with _blaming(config, f"risk of {name}"):
        return Candidate(name, model, cube, validation, risk_analysis(layout, **dict(job.risk)))


def _input(name: str, location: str) -> Input:
    example = location.startswith(PREFIX)
    path = example_file(location.removeprefix(PREFIX)) if example else Path(location).resolve()
    if path.is_dir():
        return Input(name, path, content_digest(path))
    with path.open("rb") as file:
        return Input(name, path, hashlib.file_digest(file, "sha256").hexdigest())
