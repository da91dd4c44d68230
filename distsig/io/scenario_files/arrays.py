"""Scenario sets that are arrays already: NumPy, NetCDF, and other programs' Zarr."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import permutations
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
import zarr
from dask.array.core import normalize_chunks

from distsig.cube.schema import DIMS, block_paths, check_names
from distsig.errors import InputError, listing
from distsig.io.scenario_files.direction import numeric_direction
from distsig.io.scenario_files.plan import HEAD_ROWS
from distsig.io.scenario_files.raw import Hints, Raw
from distsig.io.scenario_files.times import Times, names_times, read_labels, unit_of
from distsig.io.scenario_files.zarr_chunks import absent_chunks
from distsig.io.tables import words
from distsig.io.tables.files import as_cell, reading, stem


@dataclass(frozen=True)
class _Blocks:
    """Reads blocks of paths from arrays that slice lazily, so that a fault names the file."""

    name: str
    source: Any
    axes: tuple[int, ...]
    chunk: int

    def block(self, block_id: tuple[int, ...]) -> np.ndarray:
        with reading(self.name):
            array = np.load(self.source, "r") if isinstance(self.source, Path) else self.source
            paths = slice(block_id[0] * self.chunk, (block_id[0] + 1) * self.chunk)
            values = np.array(array[(slice(None),) * self.axes[0] + (paths,)]).transpose(self.axes)
        return values.reshape(*values.shape[:2], -1).astype(_precision(values.dtype), copy=False)


@dataclass(frozen=True)
class _NetCDFVariable:
    """Holds its file open only during a read.

    xarray would keep it open, which locks out writers and goes on giving a replaced file's values.
    """

    path: Path
    options: dict[str, Any]
    names: tuple[Any, ...]
    key: str

    def __getitem__(self, index: Any) -> np.ndarray:
        others = [name for name in self.names if name != self.key]
        with xr.open_dataset(self.path, drop_variables=others, **self.options) as data:
            return data.variables[self.key][index].values


def _precision(dtype: np.dtype[Any]) -> type:
    return np.float32 if (dtype.kind, dtype.itemsize) == ("f", 4) else np.float64


def _lazy(name: str, source: Any, array: Any, axes: tuple[int, ...], token: str) -> da.Array:
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name} holds values of type {array.dtype}, not real numbers.")
    shape = (*(array.shape[axis] for axis in axes), 1)[:3]
    if not all(shape):
        raise InputError(f"{name} is empty: its shape is {array.shape}.")
    chunk = block_paths(shape[1] * shape[2], 8)
    return da.map_blocks(
        _Blocks(name, source, axes, chunk).block,
        chunks=normalize_chunks((chunk, -1, -1), shape),
        meta=np.empty((0, 0, 0), _precision(array.dtype)),
        name=f"import-{token}",
    )


def _unlabelled(name: str, source: Any, array: Any, hints: Hints, token: str) -> Raw:
    if array.ndim not in (2, 3):
        raise InputError(
            f"{name} has the shape {array.shape}, not (path, time) or (path, time, asset)."
        )
    direction, doubts = hints.paths_in, list[str]()
    if direction is None and array.dtype.kind in "fiu" and all(array.shape):
        corner = array[(slice(HEAD_ROWS), slice(HEAD_ROWS), 0)[: array.ndim]]
        direction, doubts = numeric_direction(np.asarray(corner, dtype=float))
    axes = ((1, 0, 2) if direction == "columns" else (0, 1, 2))[: array.ndim]
    if hints.paths_in is None and (shown := _starting_axes(array)) and axes not in shown:
        best = max(shown, key=lambda each: array.shape[each[0]])
        # A first asset that is the same on all paths would pass for a time 0 too.
        if array.shape[best[1]] > array.shape[best[2]]:
            axes = best
            doubts = [f"Took axis {axes[1]} for time, as the paths start from one value along it."]
    values = _lazy(name, source, array, axes, token)
    if values.shape[2] > max(values.shape[0], 10):
        doubts.append(
            f"Read as {values.shape[0]:,} paths of {values.shape[2]:,} assets. If it is the other "
            "way round, save the array as (path, time, asset)."
        )
    count = values.shape[2]
    assets = [stem(name)] if count == 1 else [f"asset{i}" for i in range(count)]
    order = ", ".join(DIMS[axes.index(axis)] for axis in range(array.ndim))
    return Raw(name, values, assets, Times(), [f"Took the axes for ({order})."], doubts)


def _starting_axes(array: Any) -> list[tuple[int, ...]]:
    """The axes (path, time, asset) under which all paths of each asset start from one value."""
    if array.ndim != 3 or array.dtype.kind not in "fiu" or not all(array.shape):
        return []
    corner = np.asarray(array[:20, :20, :20])
    views = {axes: corner.transpose(axes) for axes in permutations(range(3))}
    return [
        axes for axes, v in views.items() if min(v.shape[:2]) > 1 and (v[:, 0] == v[0, 0]).all()
    ]


def read_numpy(path: Path, name: str, hints: Hints, token: str) -> Raw:
    """A ``.npy`` file, which is mapped and never unpickled."""
    return _unlabelled(name, path, np.load(path, "r"), hints, token)


def read_zarr(path: Path, name: str, hints: Hints, token: str) -> Raw:
    """A Zarr 2 or 3 array, or a group of them with or without named dimensions."""
    with warnings.catch_warnings(action="ignore"):  # other writers' quirks are not the user's
        node = zarr.open(path, mode="r")
        arrays = {"": node} if isinstance(node, zarr.Array) else dict(sorted(node.arrays()))
        large = {key: array for key, array in arrays.items() if array.ndim >= 2}
        try:
            data = _zarr_dataset(path, node.metadata.zarr_format)
        except (KeyError, ValueError, TypeError):
            data = None
    if data is not None and "" not in arrays:
        raw = _labelled(name, data, data.variables.__getitem__, hints, token)
    elif len(large) == 1:
        (array,) = large.values()
        raw = _unlabelled(name, array, array, hints, token)
    else:
        raise InputError(
            f"{name} holds the arrays {listing(arrays)}. Give the path of one of them."
        )
    for array in large.values():
        absent, count = absent_chunks(path, array)
        if absent:
            raise InputError(
                f"{name} lacks {absent:,} of the {count:,} chunks of {array.path!r}, so it "
                "may be unfinished. If they are meant to be its fill value, load it and pass it to "
                "as_scenarios."
            )
    return raw


def _zarr_dataset(path: Path, zarr_format: int) -> xr.Dataset:
    """xarray takes Zarr 2's fill value, by default 0, to mean missing. Here a 0 is a value."""
    data = xr.open_dataset(path, engine="zarr", consolidated=False, decode_cf=False)
    for variable in data.variables.values():
        packed = variable.attrs.keys() & {"scale_factor", "add_offset"}
        if zarr_format == 2 and not packed and variable.attrs.get("_FillValue") == 0:
            del variable.attrs["_FillValue"]
    return xr.decode_cf(data, decode_timedelta=False)


def read_netcdf(path: Path, name: str, hints: Hints, token: str) -> tuple[Raw, Any]:
    """A NetCDF 3 or 4 file, and its global attributes."""
    with path.open("rb") as file:
        engine = "scipy" if file.read(3) == b"CDF" else "h5netcdf"
    # Under xarray's own lock, all readers of a path share a handle, even on a file since replaced.
    # h5py has a lock of its own.
    options: Any = {} if engine == "scipy" else {"phony_dims": "access", "lock": False}
    options |= {"engine": engine, "decode_timedelta": False, "cache": False}
    try:
        opened = xr.open_dataset(path, **options)
    except ValueError:  # "months since", or a model's own calendar; the unit gives the step
        options["decode_times"] = False
        opened = xr.open_dataset(path, **options)
    with opened as data:
        source = partial(_NetCDFVariable, path, options, tuple(data.variables))
        return _labelled(name, data, source, hints, token), data.attrs


def _labelled(
    name: str, data: xr.Dataset, source: Callable[[str], Any], hints: Hints, token: str
) -> Raw:
    variables = {str(key): each for key, each in data.data_vars.items() if each.ndim in (2, 3)}
    variables = {k: v for k, v in variables.items() if not k.endswith(("_bnds", "_bounds"))}
    if asked := [key for key in variables if key in (hints.column or ())]:
        variables = {key: variables[key] for key in asked}
    if not variables:
        raise InputError(f"{name} has no variable with a path and a time dimension.")
    dims = [str(dim) for dim in next(iter(variables.values())).dims]
    time = next((d for d in dims if names_times(d) or data[d].dtype.kind == "M"), None)
    path = next((d for d in dims if words.mentions(d, words.PATH) and d != time), None)
    others = [dim for dim in dims if dim not in (time, path)]
    if len(dims) == 2 and len(others) == 1:
        time, path = time or others[0], path or others[0]
    if time is None or path is None:
        if len(variables) > 1 or len(others) < len(dims):
            raise InputError(
                f"{name} has the dimensions {listing(dims)}. Name two of them 'path' and 'time'."
            )
        ((key, only),) = variables.items()
        return _unlabelled(name, source(key), only.variable, hints, token)

    parts, assets = list[da.Array](), list[str]()
    for key, variable in variables.items():
        if not {path, time} <= set(variable.dims):
            continue
        rest = [dim for dim in variable.dims if dim not in (path, time)]
        axes = tuple(variable.dims.index(dim) for dim in (path, time, *rest))
        parts.append(_lazy(name, source(key), variable, axes, f"{token}-{len(parts)}"))
        labels = [_text(label) for label in data[rest[0]].values] if rest else [""]
        prefix = "" if rest and len(variables) == 1 else stem(name) if key[:2] == "__" else key
        assets += [f"{prefix} {label}".strip() for label in labels]
    kinds = None
    if "kind" in data.coords and data["kind"].size == len(assets):
        kinds = [_text(kind) for kind in data["kind"].values.ravel()]
    values = parts[0] if len(parts) == 1 else da.concatenate(parts, axis=2).rechunk({2: -1})
    return Raw(name, values, list(check_names(assets)), _times(name, data, time), kinds=kinds)


def _text(label: Any) -> str:
    return label.decode(errors="replace") if isinstance(label, bytes) else str(label)


def _times(name: str, data: xr.Dataset, dim: str) -> Times:
    along = [str(k) for k, v in data.variables.items() if v.dims == (dim,) and names_times(k)]
    if dim not in data.coords and not along:
        return Times()
    dim = dim if dim in data.coords else along[0]
    labels = data[dim]
    if labels.isnull().any():
        raise InputError(f"{name} has a missing value in {dim!r}. Every point needs its time.")
    if labels.dtype.kind == "M":
        return Times(labels.values.astype("M8[D]").astype(float), dated=True)
    hints = (labels.attrs.get("units", ""), labels.attrs.get("long_name", ""), dim)
    title = next((str(hint) for hint in hints if unit_of(hint)), dim)
    return read_labels([as_cell(label) for label in labels.values.tolist()], title, ".", None, name)
