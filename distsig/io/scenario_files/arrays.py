"""Scenario sets that are arrays already: NumPy, NetCDF, and other programs' Zarr."""

import warnings
from collections import Counter
from collections.abc import Callable, Iterable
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

from distsig.cube.schema import BLOCK_BYTES, DIMS, KINDS, block_paths, check_names
from distsig.cube.store_read import EDITED
from distsig.errors import InputError, listing
from distsig.io.scenario_files.direction import numeric_direction
from distsig.io.scenario_files.path_labels import sorted_labels
from distsig.io.scenario_files.plan import HEAD_ROWS
from distsig.io.scenario_files.raw import NO_OPTION, Hints, Raw
from distsig.io.scenario_files.times import Times, in_order, names_times, read_labels, unit_of
from distsig.io.scenario_files.zarr_chunks import absent_chunks
from distsig.io.tables import words
from distsig.io.tables.files import as_cell, reading, stem
from distsig.io.tables.numbers import as_label

_BOUNDS = ("_bnds", "_bounds")
_SORTED_BYTES = 4 * BLOCK_BYTES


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
        raise InputError(
            f"{name} holds values of type {array.dtype}, not real numbers. {NO_OPTION}"
        )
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
            f"{name} has the shape {array.shape}, not (path, time) or (path, time, asset). "
            f"{NO_OPTION}"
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
        if isinstance(node, zarr.Group):  # an edit leaves the consolidated metadata stale
            node = zarr.open_group(path, mode="r", use_consolidated=False)
        arrays = {"": node} if isinstance(node, zarr.Array) else dict(sorted(node.arrays()))
        groups = [] if isinstance(node, zarr.Array) else list(node.group_keys())
        large = {key: array for key, array in arrays.items() if array.ndim >= 2}
        try:
            data = _zarr_dataset(path, node.metadata.zarr_format)
        except (KeyError, ValueError, TypeError):
            data = None
    if data is not None and "" not in arrays:
        raw = _labelled(name, data, data.variables.__getitem__, hints, token)
        if "scenarios" in data and "distsig_version" in data["scenarios"].attrs:
            raw.attributes = dict(data["scenarios"].attrs)  # a copy keeps its seed and cautions
            raw.notes.append(EDITED)
    elif len(large) == 1:
        (array,) = large.values()
        raw = _unlabelled(name, array, array, hints, token)
    else:
        raise InputError(
            f"{name} holds {listing([*arrays, *groups])}. Give the path of one of them."
        )
    _name_groups(raw, groups)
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
        raw = _labelled(name, data, source, hints, token)
    if engine == "h5netcdf":
        import h5netcdf

        with h5netcdf.File(path, phony_dims="access") as root:
            _name_groups(raw, root.groups)
    return raw, data.attrs


def _key_dims(data: xr.Dataset, variable: xr.DataArray) -> tuple[str | None, str | None]:
    """Return a variable's dimensions of paths and of times, as far as their names tell."""
    dims = [str(dim) for dim in variable.dims]
    time = next((d for d in dims if names_times(d) or data[d].dtype.kind == "M"), None)
    return next((d for d in dims if words.mentions(d, words.PATH) and d != time), None), time


def _labelled(
    name: str, data: xr.Dataset, source: Callable[[str], Any], hints: Hints, token: str
) -> Raw:
    held = {str(k): v for k, v in data.data_vars.items() if not str(k).endswith(_BOUNDS)}
    if asked := [key for key in held if key in (hints.column or ()) and held[key].ndim in (2, 3)]:
        held = {key: held[key] for key in asked}
    variables = {key: each for key, each in held.items() if each.ndim in (2, 3)}
    if not variables:
        raise InputError(
            f"{name} has no variable with a path and a time dimension, and at most one more. "
            f"{NO_OPTION}"
        )
    first = min(variables.values(), key=lambda each: _key_dims(data, each).count(None))
    dims, (path, time) = [str(dim) for dim in first.dims], _key_dims(data, first)
    others = [dim for dim in dims if dim not in (time, path)]
    if len(dims) == 2 and len(others) == 1:
        time, path = time or others[0], path or others[0]
    if time is None or path is None:
        if len(variables) > 1 or len(others) < len(dims):
            raise InputError(
                f"{name} has the dimensions {listing(dims)}, and no option says which is which. "
                "Name two of them 'path' and 'time'."
            )
        ((key, only),) = variables.items()
        return _unlabelled(name, source(key), only.variable, hints, token)

    variables = {key: each for key, each in variables.items() if {path, time} <= set(each.dims)}
    parts, headers, kinds = list[da.Array](), list[tuple[str, str]](), dict[str, str]()
    for key, variable in variables.items():
        rest = [str(dim) for dim in variable.dims if dim not in (path, time)]
        axes = tuple(variable.dims.index(dim) for dim in (path, time, *rest))
        parts.append(_lazy(name, source(key), variable, axes, f"{token}-{len(parts)}"))
        names = _asset_names(name, data, key, rest, alone=len(variables) == 1)
        headers += [(each, f"{each} {variable.attrs.get('units', '')}") for each in names]
        kinds |= _kinds(data, names, rest)
    values = parts[0] if len(parts) == 1 else da.concatenate(parts, axis=2).rechunk({2: -1})
    assets = list(check_names([asset for asset, _ in headers]))
    times, order = in_order(_times(name, data, time))
    if order is not None:
        values = values[:, order]
    raw = Raw(name, values, assets, times, kinds=kinds, headers=dict(headers))
    _label_paths(raw, data, path)
    unread = [key for key, each in held.items() if key not in variables and each.ndim]
    if lost := [key for key in unread if path in held[key].dims and held[key].ndim > 1]:
        raw.doubts.append(
            f"Left out {listing(lost)}, as an asset has the dimensions {path!r} and {time!r} and "
            "at most one more. Name the variables to read with --column."
        )
    if unread := [key for key in unread if key not in lost]:
        raw.notes.append(f"Took no values from {listing(unread)}, which holds no paths in time.")
    return raw


def _labels_along(data: xr.Dataset, dim: str, fits: Callable[[str], bool]) -> list[Any] | None:
    """Return a dimension's labels: its coordinate, or else a variable along it that `fits`."""
    along = [str(k) for k, v in data.variables.items() if v.dims == (dim,) and fits(str(k))]
    key = dim if dim in data.variables else next(iter(along), None)
    return None if key is None else data[key].values.tolist()


def _asset_names(
    name: str, data: xr.Dataset, key: str, rest: list[str], *, alone: bool
) -> list[str]:
    """Name the assets in one variable, which has the dimensions `rest` besides paths and times."""
    prefix = stem(name) if key[:2] == "__" else key
    if not rest:
        chosen = alone and "asset" in data.coords and not data["asset"].ndim
        return [_text(data["asset"].item()) if chosen else prefix]  # as selecting one leaves it
    labels = _labels_along(data, rest[0], lambda k: k != "kind" and data[k].dtype.kind in "OSUT")
    texts = map(_text, labels or range(data.sizes[rest[0]]))
    return [text.strip() if alone else f"{prefix} {text}".strip() for text in texts]


def _kinds(data: xr.Dataset, names: list[str], rest: list[str]) -> dict[str, str]:
    """Return the kinds that a coordinate gives to the assets of one variable."""
    if "kind" not in data.variables:
        return {}
    kinds = [_text(kind) for kind in data["kind"].values.ravel()]
    if list(data["kind"].dims) != rest:  # the assets have become variables of their own
        labels = data["kind"].coords.get("asset", np.empty(0))
        own = dict(zip(map(_text, np.ravel(labels)), kinds, strict=False))
        return {name: own[name] for name in names if own.get(name) in KINDS}
    return {name: kind for name, kind in zip(names, kinds, strict=True) if kind in KINDS}


def _label_paths(raw: Raw, data: xr.Dataset, dim: str) -> None:
    """Give the paths their labels and, unless that would shuffle a large file, their order."""
    labels = _labels_along(data, dim, words.names_paths)
    if labels is None:
        return
    cells = [as_cell(_text(each) if isinstance(each, bytes) else each) for each in labels]
    if len(set(cells)) < len(cells):
        again = next(cell for cell, count in Counter(cells).items() if count > 1)
        raw.doubts.append(
            f"More than one path has the label {as_label(again)!r}. All were kept, in the file's "
            "order. Delete any that is there twice by mistake."
        )
    raw.paths, order = sorted_labels(cells)
    if raw.paths is not None and (np.diff(order) < 0).any():
        if raw.values.nbytes <= _SORTED_BYTES:
            raw.values, raw.reordered = raw.values[order], True
        else:
            raw.paths = np.asarray(raw.paths)[np.argsort(order)]


def _name_groups(raw: Raw, groups: Iterable[str]) -> None:
    if found := sorted(groups):
        raw.doubts.append(
            f"Did not read the groups {listing(found)}. No option does: if they hold more of the "
            "scenarios, save each as a file of its own."
        )


def _text(label: Any) -> str:
    return label.decode(errors="replace") if isinstance(label, bytes) else str(label)


def _times(name: str, data: xr.Dataset, dim: str) -> Times:
    along = [str(k) for k, v in data.variables.items() if v.dims == (dim,) and names_times(k)]
    if dim not in data.coords and not along:
        return Times()
    dim = dim if dim in data.coords else along[0]
    labels = data[dim]
    if labels.isnull().any():
        raise InputError(f"{name} has a missing value in {dim!r}. {NO_OPTION}")
    if labels.dtype.kind == "M":
        return Times(labels.values.astype("M8[D]").astype(float), dated=True)
    hints = (labels.attrs.get("units", ""), labels.attrs.get("long_name", ""), dim)
    title = next((str(hint) for hint in hints if unit_of(hint)), dim)
    return read_labels([as_cell(label) for label in labels.values.tolist()], title, ".", None, name)
