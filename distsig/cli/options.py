"""Options that several commands share, and their parsing."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass
from functools import wraps
from typing import Annotated, Any

from typer import Argument, Option

from distsig.errors import InputError

Scenarios = Annotated[
    list[str],
    Argument(metavar="SCENARIOS", help="A store or a file; or files or a folder, by asset."),
]
MaybeScenarios = Annotated[
    list[str] | None, Argument(metavar="[SCENARIOS]", help="A store or a file of scenarios.")
]
Asset = Annotated[str | None, Option(metavar="NAME", help="Which of the scenarios' assets.")]
TrainUntil = Annotated[str | None, Option(metavar="DATE", help="The last date that is fitted on.")]
HISTORY = Option(
    "--history", metavar="FILE", help="A table with dates, or example:NAME. Repeat to join several."
)
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Levels = Annotated[
    list[float] | None, Option(metavar="P", help="A confidence level (0.99). Repeatable.")
]
Confidence = Annotated[float, Option(metavar="P", help="Of the intervals.")]
Weight = Annotated[
    list[str] | None,
    Option(metavar="ASSET=SHARE", help="A holding, rebalanced each period. Repeatable."),
]
Window = Annotated[
    str | None, Option(metavar="SPAN", help="Use only the history's end, as in 1000d.")
]
Seed = Annotated[int, Option(metavar="N", help="For the random numbers.")]
Report = Annotated[str | None, Option(metavar="FILE.html", help="Also write a report.")]
Csv = Annotated[str | None, Option(metavar="FILE.csv", help="Also write the main table.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace what distsig wrote there before.")]


def panel(title: str) -> Callable[..., Any]:
    """A maker of options that the help shows under a title. A default belongs in their text."""

    def option(metavar: str | None, help: str, *names: str) -> Any:
        return Option(*names, metavar=metavar, help=help, rich_help_panel=title, show_default=False)

    return option


_on_cluster = panel("Cluster")


@dataclass(frozen=True)
class Cluster:
    """Where the work runs."""

    workers: Annotated[int | None, _on_cluster("N", "Start a local cluster of N processes.")] = None
    memory_limit: Annotated[str | None, _on_cluster("SIZE", "For each of them, as in 2GB.")] = None
    scheduler: Annotated[str | None, _on_cluster("ADDRESS", "Use a running Dask scheduler.")] = None
    cluster: Annotated[
        str | None, _on_cluster("FILE.yaml", "A cluster section: SLURM, TLS, a timeout and more.")
    ] = None


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take a dataclass of options as one parameter; Typer sees each field."""
    own = inspect.signature(command).parameters
    groups: dict[str, Any] = {
        name: each.annotation for name, each in own.items() if is_dataclass(each.annotation)
    }
    flat = [each for name, each in own.items() if name not in groups]
    flat += [
        inspect.Parameter(
            f.name, inspect.Parameter.KEYWORD_ONLY, default=f.default, annotation=f.type
        )
        for group in groups.values()
        for f in fields(group)
    ]

    @wraps(command)
    def call(**values: Any) -> None:
        made = {n: g(**{f.name: values.pop(f.name) for f in fields(g)}) for n, g in groups.items()}
        command(**values, **made)

    call.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    call.__annotations__ = {each.name: each.annotation for each in flat}
    return call


def given(**options: Any) -> dict[str, Any]:
    """The options that are set."""
    return {name: value for name, value in options.items() if value not in (None, [])}


def refuse(options: dict[str, Any], purpose: str) -> None:
    """Stop at an option that was given and would have no effect."""
    for name in given(**options):
        raise InputError(f"--{name.replace('_', '-')} is for {purpose}.")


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


def shares(items: list[str] | None) -> dict[str, float] | None:
    """The weights that --weight gives, if any."""
    try:
        return {name: float(text) for name, text in pairs("--weight", items or []).items()} or None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"--weight takes a share such as equity=0.6: {error}.") from None
