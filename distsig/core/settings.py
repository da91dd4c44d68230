"""Validated, frozen settings, and the types of their numbers."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Annotated, Any, TypeVar, get_args

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator
from pydantic_core import ErrorDetails

from distsig.core.doubts import doubts_together, report
from distsig.core.numerals import (
    COUNT,
    LEVEL,
    MONEY,
    NUMBER,
    SIZE,
    Quantity,
    TypedInt,
    percent_hint,
    respellings,
    typed_number,
)
from distsig.core.yaml_files import dump_yaml, load_yaml, read_yaml
from distsig.errors import InputError, shown_key, suggest, without_credentials

__all__ = [
    "Count",
    "Level",
    "Money",
    "Number",
    "OneOrMore",
    "Settings",
    "Size",
    "dump_yaml",
    "explaining",
    "load_yaml",
    "parse",
    "plain",
    "read_yaml",
]


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str | int | float) else value


Number = Annotated[float, NUMBER, BeforeValidator(NUMBER.read)]
Count = Annotated[int, COUNT, BeforeValidator(COUNT.read)]
Money = Annotated[float, MONEY, BeforeValidator(MONEY.read)]
Size = Annotated[float, SIZE, BeforeValidator(SIZE.read)]
Level = Annotated[float, LEVEL, BeforeValidator(LEVEL.read)]
OneOrMore = BeforeValidator(_listed)


def _quantities_in(*hints: object) -> Iterator[Quantity]:
    for hint in hints:
        if isinstance(hint, Quantity):
            yield hint
        elif hint is int:
            yield COUNT
        else:
            yield from _quantities_in(*get_args(hint))


@cache
def _declared_quantities(kind: type[BaseModel]) -> dict[str, Quantity]:
    """By key, the last quantity that is named in a field's type."""
    return {
        key: quantity
        for key, field in kind.model_fields.items()
        for quantity in _quantities_in(field.annotation, *field.metadata)
    }


class Settings(BaseModel):
    """Frozen, finite, and strict about the keys it is given.

    A number that is given for a text keeps its spelling. One that may have been meant otherwise,
    judging by the `Quantity` in its field's type, gets a caution.
    """

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        hide_input_in_errors=True,
    )

    @classmethod
    def _quantity(cls, key: str) -> Quantity | None:
        """What the numbers under a key stand for, if it takes any."""
        return _declared_quantities(cls).get(key)

    @model_validator(mode="before")
    @classmethod
    def _as_typed(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        if cls.model_config.get("extra") == "forbid":
            for key in data:
                if key not in cls.model_fields:
                    hint = "Put a space after the colon." if ":" in str(key) else ""
                    raise ValueError(
                        f"Unknown key {shown_key(key)}. {hint or suggest(key, cls.model_fields)}"
                    )
        values = {key: plain(value) for key, value in data.items()}
        for key, value in values.items():
            if (quantity := cls._quantity(key)) is None:
                continue
            report(quantity.doubts(key, value))
            # One number may stand for a list or a matrix, so it must be known as one beforehand.
            if isinstance(value, str) and (respellings(value) or typed_number(value) is not None):
                try:
                    values[key] = quantity.read(value)
                except InputError as error:
                    raise ValueError(f"{key}: {error}") from None
        return values


def plain(value: Any) -> Any:
    """NumPy values as Python ones."""
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _shown(value: object) -> str:
    """Describe a refused value. What a collection holds is not shown, as it may be a password."""
    if isinstance(value, Mapping):
        return "keys and values"
    if isinstance(value, list | tuple | set):
        return "a list"
    return "an empty value" if value is None else without_credentials(repr(value))[:60]


def _problem(item: ErrorDetails) -> str:
    kind, value, context = item["type"], item["input"], item.get("ctx", {})
    if kind == "value_error":
        is_list = isinstance(value, list) and len(value) > 1
        may_be_split = is_list and all(isinstance(each, TypedInt) for each in value)
        hint = " Inside brackets a comma separates values: write 0.6, not 0,6."
        return str(context["error"]) + hint * (may_be_split and "values" in str(context["error"]))
    if kind == "missing":
        return "This key is required."
    if kind in ("model_type", "dict_type"):
        is_scalar = isinstance(value, str | bytes | int | float)
        return f"Expected keys and values, not {'a single value' if is_scalar else _shown(value)}."
    problem = item["msg"].replace("tuple", "list").replace("Tuple", "List")
    if kind not in ("too_short", "too_long"):
        problem += f", not {_shown(value)}"
    if kind == "string_type" and isinstance(value, bool):
        return f"{problem}. Put it in quotes."
    is_share = (
        context.get("lt", context.get("le")) == 1 or context.get("gt", context.get("ge")) == -1
    )
    is_number = isinstance(value, int | float) and not str(value).endswith("%")
    if is_share and is_number and 1 <= abs(value) <= 100:
        return f"{problem}. {percent_hint(value)}"
    return f"{problem}."


def explain(error: ValidationError, source: str) -> InputError:
    """Turn pydantic's complaints into one error that names the keys."""
    lines = []
    for item in error.errors(include_url=False):
        key = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in item["loc"]).lstrip(".")
        lines.append(f"{source}: {key}: {_problem(item)}" if key else f"{source}: {_problem(item)}")
    return InputError("\n".join(list(dict.fromkeys(lines))[:10]))


@contextmanager
def explaining(source: str) -> Iterator[None]:
    """Around a validation: give its faults as one error, and its doubts as one caution a cause."""
    try:
        with doubts_together():
            yield
    except ValidationError as error:
        raise explain(error, source) from None


SettingsType = TypeVar("SettingsType", bound=Settings)


def parse(kind: type[SettingsType], data: Any, source: str) -> SettingsType:
    """Validate data as settings; `source` begins any error message."""
    with explaining(source):
        return kind.model_validate(data)
