"""Options that several commands share, and their parsing."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass
from functools import wraps
from types import GenericAlias
from typing import Annotated, Any, get_args, get_origin

from typer import Argument, Option

from distsig.core.doubts import doubts_together
from distsig.core.numerals import COUNT, NUMBER, Quantity, read_number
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


_AS_TEXT: dict[object, tuple[object, Quantity]] = {
    hint: (text, quantity)
    for kind, quantity in ((int, COUNT), (float, NUMBER))
    for hint, text in (
        (kind, str),
        (kind | None, str | None),
        (GenericAlias(list, kind), list[str]),
        (GenericAlias(list, kind) | None, list[str] | None),
    )
}


def _as_text(option: inspect.Parameter) -> tuple[inspect.Parameter, Quantity | None]:
    """Have Typer pass a numeric option on as it was typed, and say what it stands for.

    That is a count or a plain number, unless the option's annotation holds a `Quantity`.
    """
    if get_origin(option.annotation) is not Annotated:
        return option, None
    hint, *metadata = get_args(option.annotation)
    if hint not in _AS_TEXT:
        return option, None
    text, usual = _AS_TEXT[hint]
    quantity = next((each for each in metadata if isinstance(each, Quantity)), usual)
    for_typer = [each for each in metadata if each is not quantity]
    return option.replace(annotation=Annotated[text, *for_typer]), quantity


def _read(name: str, typed: str | list[str] | None, quantity: Quantity) -> object:
    if isinstance(typed, list):
        return [_read(name, each, quantity) for each in typed]
    flag = f"--{name.replace('_', '-')}"
    return None if typed is None else read_number(flag, str(typed), quantity)


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take a dataclass of options as one parameter; Typer sees each field.

    Every numeric option is read here, by the rules that hold for numbers in YAML files.
    """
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
    as_text = [_as_text(each) for each in flat]
    flat = [each for each, _ in as_text]
    quantities = {each.name: quantity for each, quantity in as_text if quantity}

    @wraps(command)
    def call(**values: Any) -> None:
        with doubts_together():
            values |= {name: _read(name, values[name], q) for name, q in quantities.items()}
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
        name, _, value = (part.strip() for part in item.rpartition("="))
        if not name:
            if not bare:
                raise InputError(f"{option} takes NAME=VALUE, not {item!r}.")
            name = value = item
        if name in found:
            raise InputError(f"{option} names {name!r} twice. Give it one value.")
        found[name] = value
    return found


def shares(items: list[str] | None) -> dict[str, float] | None:
    """The weights that --weight gives, if any."""
    typed = pairs("--weight", items or [])
    try:
        return {name: read_number(name, text) for name, text in typed.items()} or None
    except InputError as error:
        raise InputError(
            f"--weight takes a share such as equity=0.6 or equity=60%. {error}"
        ) from None
