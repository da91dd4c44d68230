"""Opening scenario sets: distsig's stores, and other generators' files."""

import math
import os
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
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
from distsig.cube.grid import YEAR, parse_span
from distsig.cube.schema import KINDS, Kinds, by_asset, check_cube, check_names, one_or_more_names
from distsig.cube.store_format import is_own_store
from distsig.cube.store_read import open_store
from distsig.cube.store_swap import readable
from distsig.errors import DistsigWarning, InputError, listing
from distsig.io import description
from distsig.io.remarks import remarks_on, with_remarks
from distsig.io.scenario_files import arrays, folders, sets
from distsig.io.scenario_files.meaning import Said, interpret
from distsig.io.scenario_files.path_labels import pair_paths
from distsig.io.scenario_files.raw import Hints, Raw
from distsig.io.scenario_files.tables import read_table
from distsig.io.scenario_files.times import Times
from distsig.io.tables.files import file_format, reading, stem
from distsig.io.tables.numbers import as_label
from distsig.io.values import UNITS, VALUES, ByName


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
    sheet: str | Sequence[str] | None = None,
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
    unit
        ``"percent"``, ``"basis-points"`` or ``"fractions"``, for all or by name. The numbers are
        converted to fractions.
    initial
        The value at time 0, if the file lacks it: one for all or a mapping by name. It is in the
        stated `unit`, unless it is the price from which returns or factors grow.
    column
        The asset or assets to keep.
    paths_in, header, id_column
        For a matrix: whether its paths are ``"rows"`` or ``"columns"``, and whether its first row
        and first column are labels.
    sheet
        The sheet of a workbook, or several, each of which is read as a file of its own. By default
        it is the first that is no cover.
    date_order, decimal, encoding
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
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
    )
    size = None if step is None else parse_span(step, "step")
    tabs = _sheet_names(sheet)
    files = scenario_files(source)
    if len(files) == 1 and is_store(files[0]):
        cube = open_store(files[0])
        as_stored = size in (None, check_cube(cube)[1].grid.step)
        if as_stored and all(option is None for option in (values, kind, unit, initial, column)):
            return _warned(cube)
    try:
        raws = sets.name_assets([(file, raw) for file in files for raw in _read(file, hints, tabs)])
    except InputError as error:
        if len(files) <= len(_sources(source)):
            raise
        remedy = "To do without that file, give the others in its folder by name."
        raise type(error)(f"{error} {remedy}") from error
    labels = sets.label_rates(raws)
    raws = pair_paths(sets.keep_assets(raws, wanted))
    assets = check_names([asset for raw in raws for asset in raw.assets])
    stated = map(
        Said,
        by_asset("values", values, assets, VALUES),
        by_asset("kind", kind, assets, KINDS),
        map(_initial, by_asset("initial", initial, assets, ())),
        by_asset("unit", unit, assets, tuple(UNITS)),
    )
    said = dict(zip(assets, stated, strict=True))
    parts = [
        interpret(raw, [said[a] for a in raw.assets], [labels[a] for a in raw.assets], size)
        for raw in raws
    ]
    cube = sets.combine(raws, parts)
    if given := [each for each in _sources(source) if _is_folder(each)]:
        read = {local_path(each).resolve() for each in (*files, *given) if not is_url(each)}
        for folder in given:
            cautions, notes = folders.left_in(folder, read)
            # Whoever names the assets has them all, or is refused.
            cube = with_remarks(cube, *(([], notes + cautions) if wanted else (cautions, notes)))
    return _warned(cube)


def _sheet_names(sheet: str | Sequence[str] | None) -> list[str]:
    given = sheet if isinstance(sheet, list | tuple) else [] if sheet is None else [sheet]
    tabs = [str(tab) for tab in given]
    if again := [tab for tab, count in Counter(map(str.casefold, tabs)).items() if count > 1]:
        raise InputError(f"The sheet {listing(again)} is named more than once. Name it once.")
    return tabs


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


def _sources(source: PathLike | Sequence[PathLike]) -> list[Any]:
    return list(source) if isinstance(source, list | tuple) else [source]


def _is_folder(source: PathLike) -> bool:
    return not is_store(source) and file_format(source) == "folder"


def scenario_files(source: PathLike | Sequence[PathLike]) -> list[str]:
    """The files or stores that a source stands for."""
    files: list[str] = []
    for each in _sources(source):
        if str(each).lower().endswith((".yaml", ".yml")):
            raise InputError(f"{each} holds no scenarios. If it is a model, simulate it first.")
        files += folders.files_in(each) if _is_folder(each) else [os.fspath(each)]
    if not files:
        raise InputError("No scenarios were given.")
    return files


def _read(name: str, hints: Hints, tabs: list[str]) -> Iterator[Raw]:
    """Yield what a store or a file holds, or each of the sheets `tabs` of a workbook."""
    if is_store(name):
        cube, layout = check_cube(open_store(name))
        times, kinds = Times(layout.grid.times, YEAR), zip(layout.assets, layout.kinds, strict=True)
        yield Raw(
            name, cube.data, [*layout.assets], times, kinds=dict(kinds), attributes=cube.attrs
        )
    elif file_format(name) == "Excel":
        each_sheet = [replace(hints, sheet=tab) for tab in tabs] or [hints]
        raws = [_read_guarded(name, each) for each in each_sheet]
        if unread := [tab for tab in raws[0].other_tabs if all(tab != raw.tab for raw in raws)]:
            taken = listing(raw.tab for raw in raws)
            raws[0].notes.append(f"Took the sheet {taken}, not {listing(unread)} (--sheet).")
        yield from raws
    else:
        yield _read_guarded(name, hints)


def _read_guarded(name: str, hints: Hints) -> Raw:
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
                kinds = dict(zip(export["assets"], export["kinds"], strict=True))
                raw.attributes, raw.kinds = export["attributes"], kinds | raw.kinds
            return raw
        export, doubts = description.find(path, name, kind)
        raw = read_table(path, name, kind, hints, token, export)
        raw.doubts += doubts
        return raw if export is None else _as_exported(raw, export)


def _as_exported(raw: Raw, export: dict[str, Any]) -> Raw:
    """Give an export's assets the names, the kinds and the order that they had, by their labels."""
    cells = description.cell_names(export["assets"], parse_span(export["step"], "step"))
    labels = [as_label(cell) for cell in cells]
    if len(labels) == 1 and raw.assets == [stem(raw.name)]:
        raw.assets = labels  # a lone column headed like "value" was named after its file
    names = dict(zip(labels, export["assets"], strict=True))
    places = {label: i for i, label in enumerate(labels)}
    order = sorted(range(len(raw.assets)), key=lambda i: places.get(raw.assets[i], len(places)))
    if order != sorted(order):
        raw.values = raw.values[:, :, order]
    if renamed := [asset for asset in raw.assets if asset not in names]:
        raw.doubts.append(
            f"It has changed since distsig exported it, and its description does not know "
            f"{listing(renamed)}. If that is a level, set --kind."
        )
    raw.assets = [names.get(raw.assets[i], raw.assets[i]) for i in order]
    raw.kinds = dict(zip(export["assets"], export["kinds"], strict=True))
    raw.values, raw.attributes = raw.values.astype(export["dtype"]), export["attributes"]
    return raw
