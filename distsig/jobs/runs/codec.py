"""Results as JSON and back, exactly.

Pickle would be shorter, but would run whatever anyone wrote into a shared run folder. Only plain
data and distsig's own records come back from here.
"""

import base64
import sys
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from distsig.core.settings import Settings


def _variables(named: Any) -> dict[str, Any]:
    return {name: (each.dims, each.values, each.attrs) for name, each in named.items()}


def _parts(value: Any) -> tuple[Any, ...]:
    """The name of a kind in `_BUILDERS`, and the arguments that rebuild the value."""
    kind = type(value)
    if kind in (list, tuple):
        return (kind.__name__, *value)
    if kind is dict:
        return ("dict", *(part for pair in value.items() for part in pair))
    if kind is Fraction:
        return "fraction", value.numerator, value.denominator
    if isinstance(value, np.generic):
        return "scalar", np.asarray(value)
    if kind is np.ndarray and value.dtype == object:
        return "objects", value.shape, value.ravel().tolist()
    if kind is np.ndarray:
        return "array", value.dtype.str, value.shape, base64.b64encode(value.tobytes()).decode()
    if isinstance(value, pd.Index):
        return "index", value.to_numpy(), str(value.dtype), value.name
    if kind is pd.DataFrame:
        columns = {name: (column.to_numpy(), str(column.dtype)) for name, column in value.items()}
        return "frame", value.index, columns
    if kind is xr.DataArray:
        return (
            "labelled",
            value.values,
            _variables(value.coords),
            value.dims,
            value.name,
            value.attrs,
        )
    if kind is xr.Dataset:
        return "dataset", _variables(value.data_vars), _variables(value.coords), value.attrs
    if kind.__module__.startswith("distsig."):
        if isinstance(value, Settings):
            return "record", kind.__module__, kind.__name__, value.model_dump()
        if is_dataclass(value):
            named = {each.name: getattr(value, each.name) for each in fields(value)}
            return "record", kind.__module__, kind.__name__, named
    raise TypeError(f"a {kind.__name__} cannot be kept")


def _record(module: str, name: str, values: dict[str, Any]) -> Any:
    kind: Any = getattr(sys.modules[module], name)
    if not isinstance(kind, type) or not kind.__module__.startswith("distsig."):
        raise TypeError(f"{name} is none of distsig's records")
    if issubclass(kind, Settings):
        return kind.model_validate(values)
    record: Any = object.__new__(kind)
    for each in fields(record):
        object.__setattr__(record, each.name, values[each.name])
    return record


def _frame(index: pd.Index, columns: dict[str, Any]) -> pd.DataFrame:
    typed = {name: pd.Series(values, index, dtype) for name, (values, dtype) in columns.items()}
    return pd.DataFrame(typed, index)


_BUILDERS: dict[str, Callable[..., Any]] = {
    "list": lambda *items: list(items),
    "tuple": lambda *items: items,
    "dict": lambda *items: dict(zip(items[::2], items[1::2], strict=True)),
    "fraction": Fraction,
    "scalar": lambda array: array[()],
    "objects": lambda shape, items: np.fromiter(items, object, len(items)).reshape(shape),
    "array": lambda dtype, shape, text: (
        np.frombuffer(base64.b64decode(text), dtype).reshape(shape).copy()
    ),
    "index": lambda values, dtype, name: pd.Index(values, dtype=dtype, name=name),
    "frame": _frame,
    "labelled": xr.DataArray,
    "dataset": xr.Dataset,
    "record": _record,
}


def encode(value: Any) -> Any:
    """A value as nested lists of what JSON holds, NaN included."""
    if value is None or type(value) in (bool, int, float, str):
        return value
    return [encode(part) for part in _parts(value)]


def decode(data: Any) -> Any:
    """The value that was encoded.

    >>> decode(encode({"step": Fraction(1, 12), "levels": (0.99,), "losses": np.arange(2.0)}))
    {'step': Fraction(1, 12), 'levels': (0.99,), 'losses': array([0., 1.])}
    """
    return _BUILDERS[data[0]](*map(decode, data[1:])) if isinstance(data, list) else data
