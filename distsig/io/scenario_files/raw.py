"""What a reader hands over: numbers in the cube's order, whose meaning is not yet settled."""

from dataclasses import dataclass, field
from typing import Any

from distsig.core.checks import one_of
from distsig.errors import InputError
from distsig.io.scenario_files.times import Times
from distsig.io.tables.sheet import Spelling


@dataclass(frozen=True, kw_only=True)
class Hints(Spelling):
    """What the user says about a scenario file's arrangement."""

    column: tuple[str, ...] | None = None
    paths_in: str | None = None
    header: bool | None = None
    id_column: bool | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.paths_in is not None:
            one_of("direction of paths", self.paths_in, ("rows", "columns"))
        for name in ("header", "id_column"):
            if getattr(self, name) not in (None, True, False):
                raise InputError(f"{name} must be true or false, not {getattr(self, name)!r}.")


@dataclass
class Raw:
    """`values` is a NumPy or Dask array (path, time, asset). `doubts` deserve a warning."""

    name: str
    values: Any
    assets: list[str]
    times: Times
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    percent: frozenset[str] = frozenset()
    """The assets whose cells had a percent sign."""
    kinds: list[str] | None = None
    """Set if the file states them, as distsig's exports do. Its first time is then time 0."""
    attributes: dict[str, Any] = field(default_factory=dict)
