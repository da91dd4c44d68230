"""Checking a whole job before any heavy work: read, fit, and set up every step."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import xarray as xr

from distsig.core.build import extras
from distsig.core.credentials import redact
from distsig.core.files import PathLike
from distsig.cube.schema import check_cube
from distsig.errors import InputError, RunError, listing
from distsig.io.remarks import remarks_on
from distsig.io.scenarios import open_scenarios
from distsig.jobs.config import Job, ModelEntry, ScenariosSection, load_job, locate
from distsig.jobs.gate_checks import checked_gates
from distsig.jobs.gates import GatesSection
from distsig.jobs.history import job_history, last_moves
from distsig.jobs.inputs import Input, input_names, stamp
from distsig.jobs.runs.finished import step_key
from distsig.jobs.studies import plan_study, study_files, tests_the_var
from distsig.models import Model
from distsig.models.recipe import make_model
from distsig.models.simulation import simulate
from distsig.risk.measures import risk_analysis
from distsig.risk.portfolio.measures import portfolio_analysis
from distsig.stats.quantiles import FAN_QUANTILES, fan
from distsig.validation.checks import checks_analysis
from distsig.validation.options import Options
from distsig.validation.procedure import Validation

PORTFOLIO_STEP = "portfolio "
_FLAG = re.compile(  # the reading options, which messages spell as the commands do
    r"(?<= )--(step|values|kind|column|initial|since|until|sheet|decimal|encoding|date-order|"
    r"paths-in)\b(?![-=])"
)


@dataclass(frozen=True)
class Step:
    """An analysis of a cube, or a study to call. `key` changes with all that it rests on."""

    key: str
    work: Any


@dataclass(frozen=True)
class Candidate:
    """One lazy cube and what is to be asked of it. `model` is None for stored scenarios."""

    name: str
    model: Model | None
    cube: xr.DataArray
    steps: dict[str, Step]

    @property
    def store(self) -> str:
        """The name of the store that the job draws the scenarios into."""
        return f"{self.name}.zarr"

    @property
    def keys(self) -> list[str]:
        """The keys of the steps that measure the cube."""
        return [step.key for step in self.steps.values()]


@dataclass(frozen=True)
class Plan:
    """A job that is ready to run."""

    job: Job
    as_of: date | None
    config: Input
    inputs: list[Input]
    history: xr.DataArray | None
    candidates: list[Candidate]
    studies: dict[str, Step]
    gates: GatesSection

    @property
    def title(self) -> str:
        """The report's heading."""
        return self.job.title or Path(self.config.name).stem

    @property
    def keys(self) -> list[str]:
        """Of every step."""
        on_cubes = [key for each in self.candidates for key in each.keys]
        return on_cubes + [step.key for step in self.studies.values()]


@contextmanager
def _blaming(config: PathLike, key: str) -> Iterator[None]:
    """Begin the message of any input error with the place in the job that caused it."""
    try:
        yield
    except InputError as error:
        flag = _FLAG.search(str(error))
        hint = f" In a job, {flag[0]} is the key {flag[1].replace('-', '_')!r}." if flag else ""
        raise type(error)(f"{config}: {key}: {error}{hint}") from None


def plan_job(config: PathLike, as_of: date | None = None) -> Plan:
    """Read a job file and find every fault in it that can be found without computing a cube."""
    job = load_job(config)
    with job.noting_cautions():
        return _plan(job, config, as_of)


def _plan(job: Job, config: PathLike, as_of: date | None) -> Plan:
    locations = {name: locate(name, config) for name in input_names(job)}
    stamps = {name: stamp(location) for name, location in locations.items()}
    history = bars = None
    if job.history is not None:
        with _blaming(config, "history"):
            if job.volatility is None:
                history = job_history(job.history, config, as_of)
            else:
                history = job_history(job.history, config, as_of, aside=True)
                bars = job_history(job.history, config, as_of, bars=True)
    read = {key: bars if key == "volatility" else history for key in job.studies()}
    sets = {name: _scenarios(job, config, name, e, history) for name, e in job.models.items()}
    asked = {name: _analyses(job, config, name, cube, history) for name, (_, cube) in sets.items()}
    work = {}
    for key in job.studies():
        with _blaming(config, key):
            work[key] = plan_study(job, key, config, read[key], as_of)
    with _blaming(config, "gates"):
        assets = {
            "risk": [asset for _, cube in sets.values() for asset in cube["asset"].values],
            "var": [] if history is None else history["asset"].values.tolist(),
            "prices": [] if history is None else [*last_moves(history)],
            "volatility": [] if bars is None else bars["asset"].values.tolist(),
        }
        gates = checked_gates(job, assets)

    inputs = {name: Input.of(name, location) for name, location in locations.items()}
    if moving := [name for name, before in stamps.items() if stamp(locations[name]) != before]:
        names = listing(map(redact, moving))
        raise RunError(f"{names} changed while being read. Run again once it is whole.")
    digests = {name: each.sha256 for name, each in inputs.items()}
    candidates = []
    for name, (model, cube) in sets.items():
        entry = job.models[name].scenarios
        # What a file means can also rest on a description beside it.
        meaning = repr((check_cube(cube)[1], cube.dtype, cube.attrs))
        drawn = cube.data.name if model else None, remarks_on(cube).cautions
        origin = (entry, meaning, [digests[n] for n in entry.source]) if entry else drawn
        steps = {
            step: Step(step_key(origin, step, basis, digests.get(file)), analysis)
            for step, (analysis, basis, file) in asked[name].items()
        }
        candidates.append(Candidate(name, model, cube, steps))
    studies = {}
    for key, study in work.items():
        files = [digests[name] for name in study_files(job, key)]
        data = str(as_of) if key in ("own_forecasts", "delta_gamma") else read[key]
        more = extras() if key == "volatility" else key == "backtest" and tests_the_var(job)
        studies[key] = Step(step_key(key, getattr(job, key), job.seed, files, data, more), study)
    own = Input.of(Path(config).name, str(config))
    return Plan(job, as_of, own, [*inputs.values()], history, candidates, studies, gates)


def open_entry(section: ScenariosSection, config: PathLike) -> xr.DataArray:
    """The scenarios that a job takes from files."""
    files = [locate(file, config) for file in section.source]
    return open_scenarios(**{**dict(section), "source": files})


def _scenarios(
    job: Job, config: PathLike, name: str, entry: ModelEntry, history: xr.DataArray | None
) -> tuple[Model | None, xr.DataArray]:
    with _blaming(config, f"models.{name}"):
        if entry.scenarios is not None:
            return None, open_entry(entry.scenarios, config)
        assert job.simulation is not None
        model = make_model(
            name=entry.model,
            file=None if entry.file is None else locate(entry.file, config),
            parameters=entry.parameters,
            history=history,
            start=entry.start,
            simulation_step=job.simulation.step,
        )
    with _blaming(config, "simulation"):
        return model, simulate(model, seed=job.seed, **dict(job.simulation))


def _analyses(
    job: Job, config: PathLike, name: str, cube: xr.DataArray, history: xr.DataArray | None
) -> dict[str, tuple[Any, Any, str]]:
    """By step: the analysis, the settings and data that it rests on, and any file that it reads."""
    layout, options = check_cube(cube)[1], Options(seed=job.seed)
    found: dict[str, tuple[Any, Any, str]] = {"fan": (fan(layout, FAN_QUANTILES), None, "")}
    compared = history if job.validation else None
    tested = (job.validation, job.seed, compared)
    if job.validation is not None:
        with _blaming(config, f"validation of {name}"):
            options = Options(seed=job.seed, **dict(job.validation))
            test = Validation(layout, history, options, remarks_on(cube))
            found["validation"] = test.analysis(), tested, ""
    if job.validation is not None or job.criteria is not None:
        with _blaming(config, f"checks of {name}"):
            criteria = job.criteria and locate(job.criteria, config)
            checks = checks_analysis(layout, compared, options, criteria)
            found["checks"] = checks, (tested, job.criteria), job.criteria or ""
    with _blaming(config, f"risk of {name}"):
        asked = job.risk.model_dump(exclude={"quantiles"})
        found["risk"] = risk_analysis(layout, **asked), asked, ""
    asked = job.risk.model_dump(exclude={"weights"})
    for key, strategy in job.portfolios.items():
        with _blaming(config, f"portfolios.{key} on {name}"):
            analysis = portfolio_analysis(layout, strategy, **asked)
            found[PORTFOLIO_STEP + key] = analysis, (strategy, asked), ""
    return found
