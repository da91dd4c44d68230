"""The schema of a job's YAML file. `docs/jobs.md` describes every key."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    ConfigDict,
    Discriminator,
    Field,
    PrivateAttr,
    Tag,
    field_validator,
    model_validator,
)

from distsig.core.credentials import check_url
from distsig.core.doubts import doubts_together, keeping_cautions
from distsig.core.files import PathLike, local_path
from distsig.core.numerals import Typed
from distsig.core.settings import Count, Number, OneOrMore, Settings, Size, parse, read_yaml
from distsig.errors import InputError, listing, suggest, without_credentials
from distsig.io.examples import PREFIX
from distsig.jobs.clusters.settings import ClusterSection
from distsig.jobs.gate_sections import GatesSection
from distsig.jobs.sections import (
    BacktestSection,
    DeltaGammaSection,
    ForecastsSection,
    Names,
    OutliersSection,
    RiskSection,
    VarSection,
    VolatilitySection,
)
from distsig.risk.portfolio.strategy import Strategy
from distsig.validation.options import Options

STUDIES = ("var", "backtest", "own_forecasts", "outliers", "volatility", "delta_gamma")
"""The sections that need no scenarios."""
_ON_HISTORY = ("validation", "var", "backtest", "outliers", "volatility")
_FILE_NAME = re.compile(r"\w[\w .+-]{0,63}")


class _FileSection(Settings):
    """The arguments that `read_history` and `open_scenarios` share."""

    column: Names | None = None
    values: str | dict[str, str] | None = None
    kind: str | tuple[str, ...] | dict[str, str] | None = None
    unit: str | dict[str, str] | None = None
    sheet: str | tuple[str, ...] | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _sources_alone(cls, value: Any) -> Any:
        return {"source": value} if isinstance(value, str | Typed | list) else value


class HistorySection(_FileSection):
    """The arguments of `read_history`. A source that needs options of its own is a section."""

    source: "Annotated[tuple[Source, ...], OneOrMore, Field(min_length=1)]"
    since: str | None = None
    until: str | None = None
    variance: str | dict[str, str] | None = None

    def names(self) -> list[str]:
        """Every file and example that is read."""
        return [n for s in self.source for n in ([s] if isinstance(s, str) else s.names())]


Source = Annotated[
    Annotated[str, Tag("file")] | Annotated[HistorySection, Tag("options")],
    Discriminator(lambda value: "file" if isinstance(value, str | Typed) else "options"),
]
OneOrByName = Annotated[
    Annotated[Size, Tag("number")] | Annotated[dict[str, Size], Tag("by name")],
    Discriminator(lambda value: "by name" if isinstance(value, dict) else "number"),
]


class ScenariosSection(_FileSection):
    """The arguments of `open_scenarios`."""

    source: Names
    step: str | None = None
    initial: OneOrByName | None = None
    paths_in: str | None = None
    header: bool | None = None
    id_column: bool | None = None


class SimulationSection(Settings):
    """The arguments of `simulate`."""

    paths: Count
    horizon: str
    step: str = "1mo"
    dtype: Literal["float32", "float64"] = "float32"
    chunk_paths: Count | None = None


class ModelEntry(Settings):
    """One source of scenarios. Other keys are the model's parameters."""

    model_config = ConfigDict(extra="allow")

    model: str | None = None
    file: str | None = None
    scenarios: ScenariosSection | None = None
    start: Literal["long-run", "history"] | None = None

    @model_validator(mode="before")
    @classmethod
    def _options_beside_the_file(cls, data: Any) -> Any:
        if not isinstance(data, dict) or not isinstance(data.get("scenarios"), str | Typed | list):
            return data
        return {"scenarios": {("source" if k == "scenarios" else k): v for k, v in data.items()}}

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        sources = ("model", "file", "scenarios")
        given = sum(getattr(self, key) is not None for key in sources)
        if given != 1:
            hints = [suggest(key, sources) for key in self.parameters if not given]
            hint = next((f" {hint}" for hint in hints if hint.endswith("?")), "")
            raise ValueError(f"Give exactly one of 'model', 'file' and 'scenarios'.{hint}")
        if self.scenarios is not None and (self.parameters or self.start):
            raise ValueError("Put all options of a scenario file beside its 'source'.")
        return self

    @property
    def parameters(self) -> dict[str, Any]:
        """The keys that go to the model."""
        return dict(self.model_extra or {})


class ValidationSection(Settings):
    """The arguments of `validate`."""

    significance: Number = Options.significance
    assets: dict[str, str] | Names | None = None
    window: str | None = None
    step: str | None = None
    method: str | None = None
    sample: Count | None = None
    representation: str | None = None
    transform: str | None = None
    depth: Count | None = None
    log_signature: bool | None = None
    drop_level_one: bool | None = None
    rescale: str | None = None
    normalise: bool | None = None
    joint: bool | None = None
    kernel: str | None = None
    bandwidth: Number | None = None
    null: str | None = None
    engine: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _null_is_a_word(cls, data: Any) -> Any:
        """YAML reads the key `null` as no value."""
        if not isinstance(data, dict):
            return data
        return {"null" if key is None else key: value for key, value in data.items()}


class Job(Settings):
    """A whole job."""

    title: Annotated[str, AfterValidator(without_credentials)] | None = None
    seed: Count = Field(default=0, ge=0)
    history: HistorySection | None = None
    simulation: SimulationSection | None = None
    models: dict[str, ModelEntry] = Field(default_factory=dict)
    validation: ValidationSection | None = None
    criteria: str | None = None
    risk: RiskSection = RiskSection()
    portfolios: dict[str, Strategy] = Field(default_factory=dict)
    var: VarSection | None = None
    backtest: BacktestSection | None = None
    own_forecasts: ForecastsSection | None = None
    outliers: OutliersSection | None = None
    volatility: VolatilitySection | None = None
    delta_gamma: DeltaGammaSection | None = None
    gates: GatesSection = GatesSection()
    cluster: ClusterSection = ClusterSection()

    _strategy_files: tuple[str, ...] = ()
    _cautions: list[str] = PrivateAttr(default_factory=list)

    @model_validator(mode="before")
    @classmethod
    def _not_as_the_command(cls, data: Any) -> Any:
        if isinstance(data, dict) and data.keys() & {"forecast", "forecasts"}:
            raise ValueError(
                "Forecasts of volatility go under 'volatility', and a file of your own VaR under "
                "'own_forecasts'."
            )
        return data

    @field_validator(*_ON_HISTORY, mode="before")
    @classmethod
    def _switch(cls, value: Any) -> Any:
        return None if value is False else {} if value is True or value is None else value

    @field_validator("models")
    @classmethod
    def _usable_as_file_names(cls, models: dict[str, ModelEntry]) -> dict[str, ModelEntry]:
        for name in models:
            if not _FILE_NAME.fullmatch(name):
                raise ValueError(
                    f"The name {name!r} is used for files, so it can hold only letters, digits, "
                    "spaces and _ . + -, and must begin with a letter or digit."
                )
        if len({name.casefold() for name in models}) < len(models):
            raise ValueError("Names are used for files, so they must differ by more than case.")
        return models

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not self.models:
            for key in ("simulation", "validation", "criteria", "portfolios"):
                if getattr(self, key):
                    raise ValueError(f"{key!r} needs scenarios. Add 'models'.")
            if self.risk != RiskSection():
                raise ValueError(
                    "'risk' needs scenarios. Add 'models', or use 'var' for a history."
                )
            if not self.studies():
                raise ValueError(f"There is nothing to do. Add 'models', or {listing(STUDIES)}.")
        elif self.history is not None and "validation" not in self.model_fields_set:
            self.__dict__["validation"] = ValidationSection()
        if self.var is not None and self.backtest is not None:
            self.__dict__["backtest"] = self.backtest.following(self.var)
        for key in _ON_HISTORY:
            if getattr(self, key) is not None and self.history is None:
                raise ValueError(f"{key!r} needs a 'history'.")
        if self.simulation is None and any(m.scenarios is None for m in self.models.values()):
            raise ValueError("Add a 'simulation' section, with 'paths' and 'horizon'.")
        return self

    @property
    def cautions(self) -> list[str]:
        """What was doubted in reading the job, such as a number that may have another meaning."""
        return list(self._cautions)

    @contextmanager
    def noting_cautions(self) -> Iterator[None]:
        """Add to `cautions` while the job's models, books and gates are read and checked."""
        with keeping_cautions(self._cautions), doubts_together():
            yield

    def studies(self) -> list[str]:
        """Those of `STUDIES` that the job has."""
        return [key for key in STUDIES if getattr(self, key) is not None]

    def files_of_models(self) -> list[str]:
        """The files of models, scenarios and strategies."""
        names: list[str] = []
        for entry in self.models.values():
            names += entry.scenarios.source if entry.scenarios else filter(None, [entry.file])
        return [*names, *self._strategy_files]

    def as_written(self) -> dict[str, Any]:
        """The job but for its cluster, with every default filled in. It reads back the same."""
        data = self.model_dump(mode="json", exclude={"cluster"})
        for name, entry in self.models.items():
            data["models"][name] = entry.model_dump(mode="json", exclude_unset=True)
            if isinstance(assets := entry.parameters.get("assets"), list):
                data["models"][name]["assets"] = [str(each) for each in assets]  # as they are spelt
        return data | {key: data[key] or False for key in _ON_HISTORY}


def load_job(path: PathLike) -> Job:
    """Read and check a job file."""
    with keeping_cautions([]) as cautions:
        job = _read_job(path)
    job._cautions = cautions
    return job


def _read_job(path: PathLike) -> Job:
    keys = read_yaml(path)
    strategies = keys["portfolios"] if isinstance(keys.get("portfolios"), dict) else {}
    files = []
    for name, entry in strategies.items():
        if isinstance(entry, dict) and isinstance(entry.get("file"), str | Typed):
            file = str(entry["file"])
            own = {key: value for key, value in entry.items() if key != "file"}
            strategies[name] = read_yaml(locate(file, path)) | own
            files.append(file)
    job = parse(Job, keys, str(path))
    job._strategy_files = tuple(files)
    return job


def locate(name: str, config: PathLike) -> str:
    """Resolve a file named in a job against the job file's folder."""
    try:
        check_url(name)
    except InputError as error:
        raise InputError(f"{config}: {error}") from None
    if name.startswith(PREFIX) or "://" in name:
        return name
    return str(local_path(config).parent / Path(name).expanduser())
