"""The options that say how to read a file, and reading it with them."""

import re
from collections.abc import Collection
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Annotated, Any

import distsig
from distsig.cli.messages import say_once
from distsig.cli.options import pairs, panel
from distsig.core.numerals import SIZE, read_number
from distsig.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

_VALUES = (
    "prices, levels, factors, returns, percent-returns, log-returns, percent-log-returns, "
    "gross-returns, changes or pnl."
)
_UNITS = "percent, basis-points or fractions. The numbers are turned into fractions."


_option = panel("Reading a file")


def _for_history(metavar: str, name: str) -> Any:
    return panel("Reading the history")(metavar, f"--{name}, for the history.")


Several = list[str] | None


@dataclass(frozen=True)
class Reading:
    """For histories and scenarios alike."""

    column: Annotated[Several, _option("NAME", "A column or asset to keep. Repeatable.")] = None
    values: Annotated[Several, _option("[NAME=]WHAT", _VALUES)] = None
    kind: Annotated[Several, _option("[NAME=]KIND", "price or level.")] = None
    unit: Annotated[Several, _option("[NAME=]UNIT", _UNITS)] = None
    sheet: Annotated[str | None, _option("NAME", "A sheet of a workbook. Repeatable.")] = None
    date_order: Annotated[str | None, _option("ORDER", "day-first or month-first.")] = None
    decimal: Annotated[str | None, _option("MARK", "The decimal mark: . or ,")] = None
    encoding: Annotated[str | None, _option("NAME", "Such as cp1250.")] = None

    def keywords(self) -> dict[str, Any]:
        """The options as the library takes them."""
        named = ("values", "kind", "unit")
        by_name = {name: one_or_named(name, getattr(self, name)) for name in named}
        return {**vars(self), "column": self.column or None, **by_name}


@dataclass(frozen=True)
class Span:
    """For histories."""

    since: Annotated[str | None, _option("DATE", "The history's first date to keep.")] = None
    until: Annotated[str | None, _option("DATE", "The history's last date to keep.")] = None


@dataclass(frozen=True)
class Arrangement:
    """For scenarios."""

    step: Annotated[str | None, _option("SPAN", "Between the scenarios' points, as in 1mo.")] = None
    initial: Annotated[Several, _option("[NAME=]X", "The value at time 0, if absent.")] = None
    paths_in: Annotated[str | None, _option("WAY", "rows or columns.")] = None
    header: Annotated[bool | None, _option(None, "Whether the first row is labels.")] = None
    id_column: Annotated[bool | None, _option(None, "Whether the first column is labels.")] = None


@dataclass(frozen=True)
class HistoryReading:
    """For the history of a command whose plain options describe its scenarios."""

    history_values: Annotated[Several, _for_history("[NAME=]WHAT", "values")] = None
    history_kind: Annotated[Several, _for_history("[NAME=]KIND", "kind")] = None
    history_unit: Annotated[Several, _for_history("[NAME=]UNIT", "unit")] = None
    history_sheet: Annotated[str | None, _for_history("NAME", "sheet")] = None
    history_date_order: Annotated[str | None, _for_history("ORDER", "date-order")] = None
    history_decimal: Annotated[str | None, _for_history("MARK", "decimal")] = None
    history_encoding: Annotated[str | None, _for_history("NAME", "encoding")] = None

    def share(self, plain: Reading, scenarios: list[str]) -> tuple[Reading, Reading]:
        """The options for the scenarios and for the history, which gets what they cannot use."""
        from distsig.io.scenarios import is_store, scenario_files
        from distsig.io.tables.files import file_format

        own = {name.removeprefix("history_"): value for name, value in vars(self).items() if value}
        if all(map(is_store, scenarios)):
            return Reading(), replace(plain, **own)
        formats = {file_format(file) for file in scenario_files(scenarios) if not is_store(file)}
        passed = Reading(
            column=plain.column,
            kind=plain.kind if plain.kind and "=" not in plain.kind[0] else None,
            sheet=None if "Excel" in formats else plain.sheet,
        )
        return replace(plain, column=None), replace(passed, **own)

    @classmethod
    def reword(cls, error: InputError) -> InputError:
        """An error about the history, naming the history's own options."""
        names = "|".join(f.name.removeprefix("history_").replace("_", "-") for f in fields(cls))
        return InputError(re.sub(rf"--({names})\b", r"--history-\1", str(error)))


def one_or_named(option: str, items: Several) -> Any:
    """One value for all, or NAME=VALUE items as a mapping."""
    if not items:
        return None
    return items[0] if len(items) == 1 and "=" not in items[0] else pairs(f"--{option}", items)


def load_history(
    sources: list[str],
    reading: Reading,
    span: Span,
    needed: Collection[str] | None = None,
    **more: Any,
) -> "xr.DataArray":
    """Read the history that the options describe: each series, or each `needed`, on its dates."""
    from distsig.io.history import whole_history

    return whole_history(sources, needed, **reading.keywords(), **vars(span), **more)


def load_scenarios(sources: list[str], reading: Reading, how: Arrangement) -> "xr.DataArray":
    """Open the scenarios that the options describe."""
    initial = one_or_named("initial", how.initial)
    if isinstance(initial, dict):
        initial = {name: read_number("--initial", text, SIZE) for name, text in initial.items()}
    elif initial is not None:
        initial = read_number("--initial", initial, SIZE)
    return distsig.open_scenarios(
        sources, **{**reading.keywords(), **vars(how), "initial": initial}
    )


def told(data: "xr.DataArray") -> "xr.DataArray":
    """Say what was assumed in reading, for a command whose result does not."""
    from distsig.io.remarks import remarks_on

    for note in remarks_on(data).notes:
        say_once("Note", note)
    return data
