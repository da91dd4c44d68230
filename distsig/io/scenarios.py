"""Opening scenario sets: distsig's stores, and other generators' files."""

import math
import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize

from distsig.core.files import PathLike, file_stamp, local_path
from distsig.core.places import Place, is_url, place
from distsig.cube.grid import YEAR, format_span, parse_span
from distsig.cube.schema import (
    KINDS,
    Kinds,
    Layout,
    by_asset,
    check_cube,
    check_names,
    matching,
    one_or_more_names,
)
from distsig.cube.store_format import is_own_store
from distsig.cube.store_read import open_store
from distsig.cube.store_swap import readable
from distsig.errors import DistsigWarning, InputError, StoreError, suggest
from distsig.io import description
from distsig.io.remarks import remarks_in, remarks_on, with_remarks
from distsig.io.scenario_files import arrays
from distsig.io.scenario_files.meaning import Said, interpret
from distsig.io.scenario_files.raw import Hints, Raw
from distsig.io.scenario_files.tables import read_table
from distsig.io.scenario_files.times import Times
from distsig.io.tables.files import file_format, reading, stem
from distsig.io.values import VALUES, ByName

_SUFFIXES = (".csv", ".tsv", ".gz", ".xlsx", ".xls", ".parquet", ".nc", ".npy")


def open_scenarios(
    source: PathLike | Sequence[PathLike],
    *,
    step: str | None = None,
    values: ByName | None = None,
    kind: Kinds | None = None,
    unit: ByName | None = None,
    initial: float | Mapping[str, float] | None = None,
    column: str | Sequence[str] | None = None,
    paths_in: str | None = None,
    header: bool | None = None,
    id_column: bool | None = None,
    sheet: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> xr.DataArray:
    """Open a scenario set as a cube, lazily if it is large.

    Options are needed only for what a file does not settle; the error then names the option. A
    store of distsig's that is unfinished or lacks a block is refused at once.

    Parameters
    ----------
    source
        A Zarr store, which may be a URL, or a CSV, Excel, Parquet, NetCDF or ``.npy`` file; or a
        list or a folder of files that hold different assets on the same paths.
    step
        The time between the file's points, such as ``"1mo"``.
    values
        What the numbers are, for all or by name: those of `read_history`, or ``"factors"`` for
        growth accumulated since time 0.
    kind
        ``"price"`` or ``"level"``: one for all, a list, or a mapping by name.
    initial
        The value at time 0, if the file lacks it: one for all or a mapping by name.
    column
        The asset or assets to keep.
    paths_in, header, id_column
        For a matrix: whether its paths are ``"rows"`` or ``"columns"``, and whether its first row
        and first column are labels.
    sheet, date_order, decimal, encoding
        As for `read_history`.

    Returns
    -------
    xarray.DataArray
        A cube. ``attrs["notes"]`` lists what was assumed or doubted, and ``attrs["cautions"]``
        the doubts alone.
    """
    wanted = None if column is None else one_or_more_names(column)
    hints = Hints(
        column=wanted,
        paths_in=paths_in,
        header=header,
        id_column=id_column,
        sheet=sheet,
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
    )
    size = None if step is None else parse_span(step, "step")
    files = scenario_files(source)
    if len(files) == 1 and is_store(files[0]):
        cube = open_store(files[0])
        as_stored = size in (None, check_cube(cube)[1].grid.step)
        if as_stored and all(option is None for option in (values, kind, initial, column)):
            return _warned(cube)
    raws = _keep([_read(file, hints) for file in files], wanted)
    assets = check_names([asset for raw in raws for asset in raw.assets])
    options = (by_asset("values", values, assets, VALUES), by_asset("kind", kind, assets, KINDS))
    starts = map(_initial, by_asset("initial", initial, assets, ()))
    said = dict(zip(assets, map(Said, *options, starts), strict=True))
    parts = [interpret(raw, [said[a] for a in raw.assets], size) for raw in raws]
    return _warned(_combine(raws, parts))


def _warned(cube: xr.DataArray) -> xr.DataArray:
    for caution in remarks_on(cube).cautions:
        warnings.warn(caution, DistsigWarning, stacklevel=3)
    return cube


def _initial(value: Any) -> float | None:
    if value is not None and not (isinstance(value, Real) and math.isfinite(value)):
        raise InputError(f"initial must be a finite number, not {value!r}.")
    return None if value is None else float(value)


def is_store(path: PathLike | Place) -> bool:
    """Whether a path is, or was meant to be, a store of distsig's."""
    if is_url(path):
        return True
    folder = readable(place(path))
    return is_own_store(folder) if Path(str(folder)).exists() else folder.name.endswith(".zarr")


def scenario_files(source: PathLike | Sequence[PathLike]) -> list[str]:
    """The files or stores that a source stands for."""
    sources: list[Any] = list(source) if isinstance(source, list | tuple) else [source]
    files = []
    for each in sources:
        if str(each).lower().endswith((".yaml", ".yml")):
            raise InputError(f"{each} holds no scenarios. If it is a model, simulate it first.")
        if not is_store(each) and file_format(each) == "folder":
            inside = sorted(entry.name for entry in local_path(each).iterdir())
            inside = [n for n in inside if n.lower().endswith(_SUFFIXES) and n[0] not in ".~"]
            if not inside:
                raise StoreError(f"{each} is not a scenario store, and holds no scenario files.")
            files += [str(Path(each, name)) for name in inside]
        else:
            files.append(os.fspath(each))
    if not files:
        raise InputError("No scenarios were given.")
    return files


def _read(name: str, hints: Hints) -> Raw:
    if is_store(name):
        cube, layout = check_cube(open_store(name))
        times, kinds = Times(layout.grid.times, YEAR), list(layout.kinds)
        return Raw(name, cube.data, [*layout.assets], times, kinds=kinds, attributes=cube.attrs)
    path = local_path(name)
    with reading(name):
        stamp = file_stamp(path)
    raw = _read_file(path, name, hints)
    if isinstance(values := raw.values, da.Array):
        guard = partial(_if_unchanged, path, stamp)
        meta = np.empty((0, 0, 0), values.dtype)
        raw.values = values.map_blocks(guard, meta=meta, name=f"checked-{values.name}")
    return raw


def _if_unchanged(path: Path, stamp: object, block: Any) -> Any:
    """A large file is read a block at a time, perhaps long after it was opened."""
    if file_stamp(path) != stamp:
        raise InputError(f"{path} has changed since it was opened. Start again once it is whole.")
    return block


def _read_file(path: Path, name: str, hints: Hints) -> Raw:
    kind = file_format(name)
    with reading(name):
        stamps = [each.stat() for each in (path, *sorted(path.rglob("*")))]
        token = tokenize(str(path), [(s.st_size, s.st_mtime_ns) for s in stamps], repr(hints))
        if kind == "NumPy":
            return arrays.read_numpy(path, name, hints, token)
        if kind == "Zarr":
            return arrays.read_zarr(path, name, hints, token)
        if kind == "NetCDF":
            raw, attributes = arrays.read_netcdf(path, name, hints, token)
            export = description.parse(attributes.get(description.KEY), name)
            if export is not None:  # the file's own labels stand, even if it has been cut since
                raw.attributes = export["attributes"]
            return raw
        export, doubts = description.find(path, name, kind)
        raw = read_table(path, name, kind, hints, token, export)
        raw.doubts += doubts
        if export is not None and len(export["assets"]) == len(raw.assets):
            raw.assets, raw.kinds = export["assets"], export["kinds"]
            raw.values, raw.attributes = raw.values.astype(export["dtype"]), export["attributes"]
        return raw


def _keep(raws: list[Raw], wanted: Sequence[str] | None) -> list[Raw]:
    """Only the wanted assets. A name that several files use gives way to each file's own."""
    names = [asset for raw in raws for asset in raw.assets]
    for raw in raws:
        if len(raw.assets) == 1 and names.count(raw.assets[0]) > 1:
            raw.assets = [stem(raw.name)]
    if wanted is None:
        return raws
    names = [asset for raw in raws for asset in raw.assets]
    for name in wanted:
        if not matching(name, names):
            raise InputError(f"The scenarios have no asset {name!r}. {suggest(name, names)}")
    kept = []
    for raw in raws:
        if chosen := [i for name in wanted for i in matching(name, raw.assets)]:
            kinds = raw.kinds and [raw.kinds[i] for i in chosen]
            assets = [raw.assets[i] for i in chosen]
            kept.append(replace(raw, values=raw.values[:, :, chosen], assets=assets, kinds=kinds))
    return kept


def _combine(raws: list[Raw], parts: list[tuple[Any, Layout]]) -> xr.DataArray:
    values, layout = parts[0]
    for raw, (_, other) in zip(raws, parts, strict=True):
        if (other.paths, other.grid) != (layout.paths, layout.grid):
            raise InputError(
                f"The files do not hold the same paths: {raws[0].name} has {_size(layout)}, but "
                f"{raw.name} has {_size(other)}."
            )
    if len(parts) > 1:
        lazy = any(isinstance(each, da.Array) for each, _ in parts)
        values = (da if lazy else np).concatenate([each for each, _ in parts], axis=2)
        assets = tuple(asset for _, each in parts for asset in each.assets)
        kinds = tuple(kind for _, each in parts for kind in each.kinds)
        layout = Layout(layout.paths, layout.grid, assets, kinds)
    cube = layout.label(values).assign_attrs(raws[0].attributes if len(raws) == 1 else {})
    for raw in raws:
        own = ([f"{raw.name}: {text}" for text in texts] for texts in (raw.doubts, raw.notes))
        cube = with_remarks(with_remarks(cube, *remarks_in(raw.attributes)), *own)
    return cube


def _size(layout: Layout) -> str:
    grid = layout.grid
    return f"{layout.paths:,} paths of {grid.steps:,} steps of {format_span(grid.step)}"
