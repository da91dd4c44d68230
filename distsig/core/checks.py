"""Checks on plain arguments, with messages that name the argument."""

from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np

from distsig.core.numerals import percent_hint, typed_number
from distsig.errors import InputError, suggest

LARGEST_RATE = 4.0
"""A drift or a volatility beyond 400% a year is far more likely a percentage."""


def whole_number(name: str, value: object, *, minimum: int, maximum: int | None = None) -> int:
    """Return `value` as an int; 1e6 counts as whole, True does not."""
    number: Any = value
    whole = isinstance(value, Integral) or (isinstance(value, Real) and float(value).is_integer())
    if isinstance(value, bool) or not whole:
        raise InputError(f"{name} must be a whole number, not {value!r}.")
    if number < minimum:
        raise InputError(f"{name} must be at least {minimum:,}, not {value}.")
    if maximum is not None and number > maximum:
        raise InputError(f"{name} can be at most {maximum:,}, not {int(number):,}.")
    return int(number)


def positive_number(name: str, value: object) -> float:
    """Return `value` as a float above 0, whose square is one too."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 1e-150 < float(value) < 1e150:
        raise InputError(f"{name} must be a positive number of ordinary size, not {value!r}.")
    return float(value)


def probability(name: str, value: object) -> float:
    """Return `value` as a float strictly between 0 and 1. It may be a text such as "99%"."""
    if isinstance(value, str) and value.endswith("%"):
        value = typed_number(value) or value
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name} must be a number between 0 and 1, not {value!r}.")
    # Through its decimal form, so that float32(0.99) means 0.99.
    number = float(str(value)) if isinstance(value, np.floating) else float(value)
    if not 0 < number < 1:
        hint = f" {percent_hint(number)}" if 1 <= number < 100 else ""
        if number == 0:
            hint = " In a list, a decimal comma splits a number in two: write 0.99, not 0,99."
        raise InputError(f"{name} must lie strictly between 0 and 1, not {number:g}.{hint}")
    return number


def one_of(name: str, value: object, choices: Iterable[str]) -> str:
    """Return `value` if it is among the choices."""
    known = list(choices)
    if not isinstance(value, str) or value not in known:
        raise InputError(f"Unknown {name} {value!r}. {suggest(value, known)}")
    return value


def several(values: Any, name: str) -> list[Any]:
    """One value or several, as a list."""
    listed = [values] if isinstance(values, str) or not np.iterable(values) else list(values)
    if not listed:
        raise InputError(f"Give at least one {name}.")
    return listed


def switch(name: str, value: object) -> bool:
    """True or false and nothing else, since the text "no" would count as true."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, not {value!r}.")
    return bool(value)
