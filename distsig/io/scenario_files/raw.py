"""What a reader hands over: numbers in the cube's order, whose meaning is not yet settled."""

from dataclasses import dataclass, field
from typing import Any

from distsig.core.arrays import Floats
from distsig.core.checks import one_of
from distsig.errors import InputError
from distsig.io.scenario_files.times import Times
from distsig.io.tables.sheet import Spelling

NO_OPTION = "No option mends that, so correct the file."

PathLabels = range | Floats | list[str]
"""The number or the name of each path."""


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
    kinds: dict[str, str] = field(default_factory=dict)
    """The assets' kinds by name, if the file states them, as distsig's exports do."""
    attributes: dict[str, Any] = field(default_factory=dict)
    paths: PathLabels | None = None
    """The labels of the paths, in the order of `values`, if the file has any."""
    reordered: bool = False
    """Whether the file has its paths in another order than `values` has."""
    tab: str | None = None
    """The name of its sheet, if it is from a workbook."""
    other_tabs: tuple[str, ...] = ()
    title: str = ""
    """What the file says of all its assets, which may tell that they are rates."""
    headers: dict[str, str] = field(default_factory=dict)
    """What else it says of each asset, such as its unit. Assets that were not read are here too."""
    gaps: str = ""
    """A sentence on where the file lacks values, if it is known to."""
    advice: str = ""
    """A sentence to add to any refusal, on what else the file holds."""
