"""The `cluster` section of a job. `docs/clusters.md` describes every key."""

import os
import re
from pathlib import Path
from typing import Annotated, Any, Self

from dask.utils import parse_bytes, parse_timedelta
from pydantic import BeforeValidator, Field, field_validator, model_validator

from distsig.core.credentials import HIDDEN, check_url, conceal
from distsig.core.files import PathLike, local_path
from distsig.core.settings import Count, Number, Settings, parse, read_yaml
from distsig.core.yaml_files import untyped
from distsig.errors import InputError, listing, suggest

_TYPES = ("local", "threads", "slurm")
_LEAST_MEMORY = 500e6
_USUAL_SECONDS, _QUEUE_SECONDS = 60.0, 3600.0


def _seconds(value: Any) -> Any:
    try:
        return parse_timedelta(value) if isinstance(value, str) else value
    except (ValueError, KeyError, IndexError):
        raise ValueError("This is not a time such as 90s, 10m or 2h.") from None


def check_address(address: str) -> None:
    """Refuse a scheduler's address that holds a credential, which would be logged."""
    if re.search(r"[@?#=;\s]", address.strip()):
        raise InputError(
            "An address is a host and a port, and must hold no password or token. Use 'tls'."
        )


class _Unquoted(Settings):
    """A key without a value is not quoted in an error, since it could be a misplaced credential."""

    @model_validator(mode="before")
    @classmethod
    def _every_key_has_a_value(cls, data: Any) -> Any:
        for key, value in data.items() if isinstance(data, dict) else ():
            if key not in cls.model_fields and value is None:
                raise ValueError(
                    "An unknown key has no value. Write 'key: value', with a space after the "
                    f"colon. The keys are {listing(cls.model_fields)}."
                )
        return data


class Tls(_Unquoted):
    """The files of a certificate. `key` can be left out if `cert` holds it."""

    ca_file: str
    cert: str
    key: str | None = None

    @field_validator("*")
    @classmethod
    def _names_a_file(cls, value: str | None) -> str | None:
        if value is not None and ("\n" in value or "-----" in value):
            raise ValueError("Give the name of a file, not its contents.")
        check_url(value or "")
        return value


class ClusterSection(_Unquoted):
    """Where the work runs."""

    type: str | None = None
    workers: Annotated[Count, Field(ge=1)] | None = None
    memory_limit: str | None = None
    options: dict[str, Any] = Field(default_factory=dict, repr=False)
    scheduler: str | None = None
    scheduler_file: str | None = None
    tls: Tls | None = None
    timeout: Annotated[Number, Field(gt=0, le=1e7), BeforeValidator(_seconds)] | None = None

    @field_validator("options", mode="before")
    @classmethod
    def _kept_from_messages(cls, options: Any) -> Any:
        if not isinstance(options, dict):
            raise ValueError("Expected keys and values.")
        if not all(re.fullmatch(r"[\w-]+", str(key)) for key in options):
            raise ValueError(
                "A key is not the name of an option. Write 'key: value', with a space after the "
                "colon."
            )
        options = untyped(options)
        conceal(options)
        return options

    @field_validator("type")
    @classmethod
    def _known(cls, name: str | None) -> str | None:
        if name is not None and not re.fullmatch(r"[\w.-]+", name):
            raise ValueError(f"Give one of {listing(_TYPES)}, or a class with its module.")
        if name is not None and name not in _TYPES and "." not in name.strip("."):
            raise ValueError(
                f"Unknown type {name!r}. {suggest(name, _TYPES)} Or name a class with its module."
            )
        return name

    @field_validator("memory_limit")
    @classmethod
    def _enough(cls, size: str | None) -> str | None:
        try:
            limit = _LEAST_MEMORY if size is None else parse_bytes(size)
        except ValueError:
            raise ValueError("This is not a size such as '2GB'.") from None
        if limit < _LEAST_MEMORY:
            raise ValueError(f"A worker needs at least 500MB, not {size}.")
        return size

    @field_validator("scheduler")
    @classmethod
    def _no_password(cls, address: str | None) -> str | None:
        check_address(address or "")
        return address

    @field_validator("scheduler_file")
    @classmethod
    def _no_token(cls, name: str | None) -> str | None:
        check_url(name or "")
        return name

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        sized = self.workers or self.memory_limit or self.options
        if self.scheduler and self.scheduler_file:
            raise ValueError("Give either a scheduler's address or its file.")
        if self.joins and (sized or self.type):
            raise ValueError(
                "Give either a running scheduler, or the type, workers and memory of a new cluster."
            )
        if self.type == "threads" and (self.memory_limit or self.options or self.tls):
            raise ValueError("Threads take only 'workers'.")
        if self.options and self.type is None:
            raise ValueError("'options' go to a cluster's class. Name it with 'type'.")
        return self

    @property
    def joins(self) -> bool:
        """Whether the cluster is one that is running already."""
        return self.scheduler is not None or self.scheduler_file is not None

    @property
    def is_local(self) -> bool:
        """Whether the workers are sure to be on this machine."""
        return not self.joins and self.type in (None, "local", "threads")

    @property
    def patience(self) -> float:
        """How many seconds to wait for workers, or for an answer from the scheduler."""
        return self.timeout or (_USUAL_SECONDS if self.joins or self.is_local else _QUEUE_SECONDS)

    def describe(self) -> str:
        """The cluster in a few words."""
        if self.joins:
            return f"the scheduler {'at' if self.scheduler else 'in'} " + str(
                self.scheduler or self.scheduler_file
            )
        if self.type == "threads":
            return "this process's threads"
        size = f" of {self.workers} worker(s)" if self.workers else ""
        return f"a {self.type or 'local'} cluster{size}"

    def for_the_record(self) -> dict[str, Any]:
        """The section without the values of its options, any of which could be a credential."""
        record = self.model_dump(mode="json", exclude={"options"})
        if self.tls and self.tls.key and not os.access(self.tls.key, os.F_OK):
            record["tls"]["key"] = HIDDEN  # it names no file, so it may be the key itself
        return record | {"options": dict.fromkeys(self.options, HIDDEN)}

    def beside(self, config: PathLike) -> Self:
        """With its files found relative to the file that holds the section."""

        def found(name: str | None) -> str | None:
            return name and str(local_path(config).parent / Path(name).expanduser())

        tls = self.tls and self.tls.model_copy(update={key: found(name) for key, name in self.tls})
        return self.model_copy(update={"tls": tls, "scheduler_file": found(self.scheduler_file)})

    def overridden(
        self,
        *,
        cluster: str | None = None,
        workers: int | None = None,
        memory_limit: str | None = None,
        scheduler: str | None = None,
    ) -> "ClusterSection":
        """This section, or the one in the file `cluster`, as a command's options change it."""
        base: ClusterSection = self
        if cluster is not None:
            keys = read_yaml(cluster)
            base = parse(ClusterSection, keys.get("cluster", keys), cluster).beside(cluster)
        asked = {"workers": workers, "memory_limit": memory_limit, "scheduler": scheduler}
        asked = {key: value for key, value in asked.items() if value is not None}
        kept = dict(base)
        if scheduler is not None:
            kept = {"tls": base.tls, "timeout": base.timeout}
        elif asked and (base.joins or base.type == "threads"):
            kept = {"timeout": base.timeout}
        return parse(ClusterSection, kept | asked, "cluster")
