"""Writing a cube as CSV, Parquet or NetCDF for another system."""

import csv
import gzip
import io
import json
import shutil
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from uuid import uuid4

import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from distsig.core.checks import one_of
from distsig.core.files import PathLike, check_space, check_writable, scratch_folder, write_text
from distsig.cube.execute import compute
from distsig.cube.grid import MONTH, YEAR
from distsig.cube.schema import DIMS, Layout, as_blocks, check_cube
from distsig.cube.store_blocks import VARIABLE
from distsig.errors import InputError, RunError
from distsig.io import description
from distsig.io.results import to_json

LAYOUTS = ("long", "wide")
SUFFIXES = (".csv", ".csv.gz", ".parquet", ".nc")
_VALUES_AT_ONCE = 2**20


def export_scenarios(
    cube: xr.DataArray, path: PathLike, *, layout: str = "long", overwrite: bool = False
) -> None:
    """Write a cube to one file, which `open_scenarios` reads back as the same cube.

    Parameters
    ----------
    cube
        The scenarios.
    path
        Ends in ``.csv``, ``.csv.gz``, ``.parquet`` or ``.nc``. A CSV file gets a companion,
        ``NAME.csv.json``, with the kinds, precision and origin that its cells cannot hold.
    layout
        For CSV and Parquet. ``"long"`` has a row for each path and time and a column for each
        asset; ``"wide"`` has a row for each path and asset and a column for each time.
    overwrite
        Replace an existing file, once the new one is whole.
    """
    cube, shape = check_cube(cube)
    target, suffix = check_export(path, layout, overwrite=overwrite)
    is_csv, companion = suffix.startswith(".csv"), description.companion(target)
    table = _Table(shape, layout == "wide", suffix)
    about = description.describe(cube, shape, layout)
    check_space(target, int(cube.nbytes * {".csv": 3.0, ".csv.gz": 1.3}.get(suffix, 1.2)))

    try:
        with ExitStack() as stack:
            folder = scratch_folder(target.parent, ".distsig-export-")
            stack.callback(shutil.rmtree, folder, ignore_errors=True)
            draft, parts = folder / uuid4().hex, _write_parts(cube, table, folder)
            if is_csv:
                _join_csv(draft, table, parts)
                about["fingerprint"] = description.fingerprint(draft)
            elif suffix == ".parquet":
                _join_parquet(draft, table, parts, about, cube.dtype)
            else:
                _join_netcdf(draft, shape, parts, about, cube.dtype)
            check_export(path, layout, overwrite=overwrite)  # a file may have appeared meanwhile
            draft.replace(target)
    except OSError as error:
        raise RunError(f"Could not write {path}: {error.strerror or error}.") from error
    if is_csv:
        write_text(companion, to_json(about), overwrite=True)


def check_export(path: PathLike, layout: str, *, overwrite: bool) -> tuple[Path, str]:
    """Refuse an export that could not be written; return its file and which suffix it has."""
    one_of("layout", layout, LAYOUTS)
    target = check_writable(path, overwrite=overwrite)
    suffix = next((each for each in SUFFIXES if target.name.lower().endswith(each)), None)
    if suffix is None:
        raise InputError(f"{path} must end in one of {', '.join(SUFFIXES)}.")
    is_csv, companion = suffix.startswith(".csv"), description.companion(target)
    if is_csv and companion.exists() and not description.parse(companion.read_bytes(), str(path)):
        raise InputError(f"{companion} is in the way of the export's description. Move it.")
    return target, suffix


@dataclass(frozen=True)
class _Table:
    """A cube as rows and columns."""

    layout: Layout
    wide: bool
    suffix: str

    @property
    def times(self) -> tuple[str, NDArray[Any]]:
        """The unit, and the times in it: whole months where they are that, else years."""
        grid = self.layout.grid
        for name, unit in (("year", YEAR), ("month", MONTH)):
            if not grid.step % unit:
                return name, np.arange(grid.steps + 1) * int(grid.step / unit)
        return "year", grid.times

    @property
    def assets(self) -> list[str]:
        """Names that are safe in a cell, on one line, and unlike each other and the keys."""
        return description.cell_names(self.layout.assets, self.layout.grid.step)

    @property
    def header(self) -> list[str]:
        unit, times = self.times
        if self.wide:
            return [
                "path",
                "asset",
                *(f"{unit}_{np.format_float_positional(t, trim='-')}" for t in times),
            ]
        return ["path", unit, *self.assets]

    def rows(self, block: NDArray[Any], first_path: int) -> Iterator[Any]:
        """Arrow tables of a block, with paths numbered from 1."""
        import pyarrow as pa

        header, size = self.header, max(1, _VALUES_AT_ONCE // block[0].size)
        labels = np.array(self.assets, dtype=object) if self.wide else self.times[1]
        for start in range(0, len(block), size):
            part = block[start : start + size]
            matrix = part.transpose((1, 0, 2) if self.wide else (2, 0, 1))
            numbers = first_path + start + 1 + np.arange(len(part))
            keys = [numbers.repeat(len(labels)), np.tile(labels, len(part))]
            yield pa.table([*keys, *(column.ravel() for column in matrix)], names=header)


def _write_part(
    block: NDArray[Any], table: _Table, folder: Path, block_info: Any = None
) -> NDArray[np.bool_]:
    from pyarrow import csv as arrow_csv

    first_path = block_info[0]["array-location"][0][0]
    table.layout.check_values(block, first_path)
    # Others may be able to write in the folder, so never write into a file that is there already.
    draft = folder / uuid4().hex
    with draft.open("xb") as file:
        if table.suffix.startswith(".csv"):
            for rows in table.rows(block, first_path):
                text = io.BytesIO()
                arrow_csv.write_csv(rows, text, arrow_csv.WriteOptions(include_header=False))
                file.write(_packed(text.getvalue(), table))
        else:
            np.save(file, block)
    draft.replace(folder / str(first_path))
    return np.ones((1, 1, 1), bool)


def _packed(text: bytes, table: _Table) -> bytes:
    return gzip.compress(text, 3, mtime=0) if table.suffix.endswith(".gz") else text


def _write_parts(cube: xr.DataArray, table: _Table, folder: Path) -> Iterator[tuple[int, Path]]:
    """Workers write a file for each block. Each is deleted once the caller has taken it."""
    blocks = as_blocks(cube)
    written = da.map_blocks(
        _write_part,
        blocks,
        table=table,
        folder=folder,
        chunks=(1, 1, 1),
        meta=np.empty((0, 0, 0), bool),
        name=f"export-{folder.name.rpartition('-')[2]}",
    )
    compute(written, "Export")
    for first_path in np.cumsum([0, *blocks.chunks[0][:-1]]).tolist():
        yield first_path, folder / str(first_path)
        (folder / str(first_path)).unlink()


def _join_csv(draft: Path, table: _Table, parts: Iterator[tuple[int, Path]]) -> None:
    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow(table.header)
    with draft.open("wb") as file:
        file.write(_packed(header.getvalue().encode(), table))
        for _, part in parts:
            with part.open("rb") as source:
                shutil.copyfileobj(source, file, 2**20)


def _join_parquet(
    draft: Path, table: _Table, parts: Iterator[tuple[int, Path]], about: dict[str, Any], dtype: Any
) -> None:
    from pyarrow.parquet import ParquetWriter

    one_path = np.ones((1, table.layout.grid.steps + 1, len(table.layout.assets)), dtype)
    metadata = {description.KEY: json.dumps({**about, "columns": table.header})}
    schema = next(table.rows(one_path, 0)).schema.with_metadata(metadata)
    with ParquetWriter(draft, schema, use_dictionary=table.header[:2]) as writer:
        for first_path, part in parts:
            for rows in table.rows(np.load(part), first_path):
                writer.write_table(rows)


def _join_netcdf(
    draft: Path,
    layout: Layout,
    parts: Iterator[tuple[int, Path]],
    about: dict[str, Any],
    dtype: Any,
) -> None:
    import h5netcdf

    coordinates = layout.label(np.empty((0, layout.grid.steps + 1, len(layout.assets)))).coords
    labels = xr.Dataset(coords=coordinates, attrs={description.KEY: json.dumps(about)})
    labels.to_netcdf(draft, engine="h5netcdf")
    with h5netcdf.File(draft, "a") as file:
        file.dimensions["path"] = layout.paths
        variable = file.create_variable(VARIABLE, DIMS, dtype)
        variable.attrs["coordinates"] = "kind"
        for first_path, part in parts:
            block = np.load(part)
            variable[first_path : first_path + len(block)] = block
