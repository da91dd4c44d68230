"""Options that several commands share, and their parsing."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from distsig.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

Scenarios = Annotated[str, Argument(metavar="SCENARIOS", help="A scenario store.")]
HISTORY = Option(
    "--history", metavar="FILE", help="A dated CSV file or example:NAME. Repeat to join several."
)
Column = Annotated[
    list[str] | None, Option(metavar="NAME", help="A column of the history to use. Repeatable.")
]
Kind = Annotated[
    list[str] | None,
    Option(metavar="[NAME=]KIND", help="'price' or 'level', for all of the history or one column."),
]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace what distsig wrote there before.")]

_CLUSTER = "Cluster"
Workers = Annotated[
    int | None,
    Option(metavar="N", help="Start a local cluster of N processes.", rich_help_panel=_CLUSTER),
]
MemoryLimit = Annotated[
    str | None,
    Option(metavar="SIZE", help="For each local worker, such as 2GB.", rich_help_panel=_CLUSTER),
]
Scheduler = Annotated[
    str | None,
    Option(metavar="ADDRESS", help="Use a running Dask scheduler.", rich_help_panel=_CLUSTER),
]


def pairs(option: str, items: list[str], *, bare: bool = False) -> dict[str, str]:
    """Split NAME=VALUE items at the last '='. With `bare`, NAME alone means NAME=NAME.

    >>> pairs("--asset", ["equity=spx", "gold"], bare=True)
    {'equity': 'spx', 'gold': 'gold'}
    """
    found: dict[str, str] = {}
    for item in items:
        name, _, value = item.rpartition("=")
        if not name:
            if not bare:
                raise InputError(f"{option} takes NAME=VALUE, not {item!r}.")
            name = value = item
        if name in found:
            raise InputError(f"{option} names {name!r} twice.")
        found[name] = value
    return found


def load_history(
    sources: list[str], column: list[str] | None, kind: list[str] | None
) -> "xr.DataArray":
    """Read the history that the options describe."""
    from distsig.io.history import read_history

    kinds: Any = None
    if kind:
        kinds = kind[0] if len(kind) == 1 and "=" not in kind[0] else pairs("--kind", kind)
    return read_history(sources, column=column or None, kind=kinds)
