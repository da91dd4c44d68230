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
from distsig.io.scenarios import is_store, open_scenarios
from distsig.jobs.config import HistorySection, Job, ModelEntry, load_job, locate
from distsig.jobs.steps import make_model
from distsig.jobs.studies import Study, plan_study, study_files
from distsig.models import Model
from distsig.models.simulation import simulate
from distsig.risk.measures import risk_analysis
from distsig.risk.portfolio.measures import portfolio_analysis
from distsig.validation.checks import checks_analysis
from distsig.validation.options import Options
from distsig.validation.procedure import Validation


@dataclass(frozen=True)
class Candidate:
    """One lazy cube and what is to be asked of it. `model` is None for stored scenarios."""

    name: str
    model: Model | None
    cube: xr.DataArray
    validation: Analysis[Any] | None
    checks: Analysis[Any] | None
    risk: Analysis[Any]
    portfolios: dict[str, Analysis[Any]]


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
    studies: dict[str, Study]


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
        names = job.history.names()
        with _blaming(config, "history"):
            history = _read_history(job.history, config)
    candidates = [_candidate(job, config, name, e, history) for name, e in job.models.items()]
    studies = {}
    for key in job.studies():
        with _blaming(config, key):
            studies[key] = plan_study(job, key, config, history)
    names += study_files(job)
    for entry in job.models.values():
        names += entry.scenarios.source if entry.scenarios else [entry.file] if entry.file else []
    if job.criteria is not None and not job.criteria.startswith(PREFIX):
        names.append(job.criteria)
    inputs = [_input(name, locate(name, config)) for name in dict.fromkeys(names)]
    return Plan(job, _input(Path(config).name, str(config)), inputs, history, candidates, studies)


def _read_history(section: HistorySection, config: PathLike) -> xr.DataArray:
    sources = [
        locate(each, config) if isinstance(each, str) else _read_history(each, config)
        for each in section.source
    ]
    return read_history(**{**dict(section), "source": sources})


def _candidate(
    job: Job, config: PathLike, name: str, entry: ModelEntry, history: xr.DataArray | None
) -> Candidate:
    model, validation, checks, options = None, None, None, Options(seed=job.seed)
    if entry.scenarios is not None:
        with _blaming(config, f"models.{name}"):
            files = [locate(file, config) for file in entry.scenarios.source]
            cube = open_scenarios(**{**dict(entry.scenarios), "source": files})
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
            validation = Validation(
                layout, history, options, cube.attrs.get("notes", ())
            ).analysis()
    if job.validation is not None or job.criteria is not None:
        with _blaming(config, f"checks of {name}"):
            criteria = job.criteria and locate(job.criteria, config)
            checks = checks_analysis(layout, history if job.validation else None, options, criteria)
    with _blaming(config, f"risk of {name}"):
        risk = risk_analysis(layout, **dict(job.risk))
    portfolios, asked = {}, job.risk.model_dump(exclude={"weights"})
    for key, strategy in job.portfolios.items():
        with _blaming(config, f"portfolios.{key} on {name}"):
            portfolios[key] = portfolio_analysis(layout, strategy, **asked)
    return Candidate(name, model, cube, validation, checks, risk, portfolios)


def _input(name: str, location: str) -> Input:
    example = location.startswith(PREFIX)
    path = example_file(location.removeprefix(PREFIX)) if example else Path(location).resolve()
    return Input(name, path, content_digest(path) if is_store(path) else _digest(path))


def _digest(path: Path) -> str:
    """The SHA-256 of a file, or of the names and digests in a folder."""
    if path.is_dir():
        listed = [(entry.name, _digest(entry)) for entry in sorted(path.iterdir())]
        return hashlib.sha256(repr(listed).encode()).hexdigest()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
