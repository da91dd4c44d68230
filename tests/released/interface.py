"""The public interface as lines of text. Run as a module, it adds the new ones to the record."""

import inspect
import re
import typing
from dataclasses import fields, is_dataclass
from pathlib import Path

import typer
from pydantic import BaseModel

import distsig
from distsig.cli.app import app
from distsig.forecast import estimators
from distsig.jobs.config import Job
from distsig.models.registry import model_names

RECORD = Path(__file__).with_name("interface.txt")
REQUIRED = "required"
# Members that distsig's own modules share, which the manual leaves out and nobody is promised.
EVERYWHERE = re.compile(r"_.*|of|model_.*|set_.*_request|draw_with_noise")
INTERNAL = {
    "DeltaGammaResult": "details form summary",
    "OutlierResult": "assets",
    "RegimeSwitchingAR": "periods prices",
    "Shadows": "grid shown",
    "Strategy": "describe in_money",
    "Streams": "key",
    "TimeGrid": "from_times",
    "ValidationResult": "finding header sample_sizes",
}


def _default(value):
    if value is inspect.Parameter.empty:
        return REQUIRED
    return f"= {value!r}" if isinstance(value, str | int | float | tuple | None) else "optional"


def _arguments(name, function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for place, each in enumerate(parameters):
        if each.kind in (each.VAR_KEYWORD, each.VAR_POSITIONAL):
            yield f"{name} takes {'**' if each.kind == each.VAR_KEYWORD else '*'}"
        else:
            position = "keyword" if each.kind == each.KEYWORD_ONLY else f"argument {place + 1}"
            yield f"{name} {position} {each.name} {_default(each.default)}"


def _sections(annotation):
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        yield annotation
    for inner in typing.get_args(annotation):
        yield from _sections(inner)


def _keys(name, schema, above=()):
    for key, field in schema.model_fields.items():
        yield f"{name} key {key} {REQUIRED if field.is_required() else _default(field.default)}"
        for inner in set(_sections(field.annotation)) - {schema, *above}:
            yield from _keys(f"{name}.{key}", inner, (schema, *above))


def _members(name, kind):
    if issubclass(kind, BaseModel):
        yield from _keys(name, kind)
    elif not issubclass(kind, Exception) and ".results." not in name:
        yield from _arguments(name, kind)
    names = {f.name for f in fields(kind)} if is_dataclass(kind) else set()
    names |= {
        n for base in kind.__mro__ if base.__module__.startswith("distsig") for n in vars(base)
    }
    for member in names - set(INTERNAL.get(kind.__name__, "").split()):
        if not EVERYWHERE.fullmatch(member):
            yield f"{name}.{member}"
            if inspect.isroutine(found := getattr(kind, member, None)):
                yield from _arguments(f"{name}.{member}", found)


def lines():
    for module in (distsig, distsig.models, distsig.results, estimators):
        for short in module.__all__:
            name, thing = f"{module.__name__}.{short}", getattr(module, short)
            yield name
            if inspect.isfunction(thing):
                yield from _arguments(name, thing)
            elif inspect.isclass(thing):
                yield from _members(name, thing)
    yield from (f"model {name}" for name in model_names())
    yield from _keys("job", Job)
    for name, command in typer.main.get_command(app).commands.items():
        for each in command.params:
            default = REQUIRED if each.required else _default(each.default)
            for spelling in (*each.opts, *each.secondary_opts):
                yield f"command {name} {spelling}{'...' * each.multiple} {default}"


def recorded():
    return set(RECORD.read_text().splitlines())


if __name__ == "__main__":
    RECORD.write_text("".join(f"{line}\n" for line in sorted(recorded() | set(lines()))))
