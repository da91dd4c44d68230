"""Opening a scenario store, and refusing one that is not whole."""

from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.array.core import normalize_chunks
from numpy.typing import NDArray

from distsig.core.credentials import cause
from distsig.core.files import PathLike
from distsig.core.places import Place, place
from distsig.cube import store_format
from distsig.cube.schema import DIMS, check_cube
from distsig.cube.store_blocks import read_block
from distsig.cube.store_format import VARIABLE
from distsig.cube.store_swap import readable
from distsig.errors import InputError, StoreError

_REMEDY = "Restore it from a backup, or save the scenarios again with overwrite."


@dataclass(frozen=True)
class StoredBlocks:
    """A worker's handle on one particular store."""

    folder: Place
    identity: str

    def open(self, *, writable: bool = False) -> Any:
        """The main array, if the store is still the one that was opened."""
        record = store_format.read_record(self.folder)
        if record is None:
            raise StoreError(
                f"The store {self.folder} is gone, or a worker cannot reach it. Every worker must "
                "see it at this path."
            )
        if record.identity != self.identity:
            raise StoreError(f"The store {self.folder} was replaced while in use. Open it again.")
        with self.folder.using("open"):
            return store_format.open_values(self.folder, writable=writable)

    def read(self, block_id: tuple[int, ...]) -> NDArray[Any]:
        """One block, with its checksum verified."""
        array = self.open()
        paths = store_format.block_slice(array, block_id[0])
        file = store_format.block_file(self.folder, block_id[0])
        with file.using("load"):
            try:
                values, fault = read_block(self.folder, array, block_id[0]), "is missing"
            except ValueError:
                values, fault = None, "fails its checksum"
        if values is None:
            raise StoreError(
                f"The store {self.folder} is corrupt: {VARIABLE}/{file.name} (paths {paths.start} "
                f"to {paths.stop - 1}) {fault}. {_REMEDY}"
            )
        self.open()
        return values


def open_store(path: PathLike | Place) -> xr.DataArray:
    """Open a store written by `save_scenarios` as a lazy cube."""
    folder = readable(place(path))
    if not folder.exists():
        raise StoreError(f"There is no file or folder {path}.")
    record = store_format.read_record(folder)
    if record is None:
        raise StoreError(
            f"{path} is not a distsig scenario store, or its zarr.json is damaged. To use another "
            "program's array, load it and pass it to as_scenarios."
        )
    try:
        _check_whole(folder, record)
        return _lazy_cube(StoredBlocks(folder, record.identity))
    except StoreError:
        raise
    except (InputError, OSError, ValueError, KeyError, TypeError) as error:
        raise StoreError(
            f"The store {folder} is corrupt: its labels cannot be read ({cause(error)}). {_REMEDY}"
        ) from error


def _check_whole(folder: Place, record: store_format.Record) -> None:
    if not record.complete and not (folder / VARIABLE / "zarr.json").exists():
        raise StoreError(f"The store {folder} is unfinished. Run the same save again.")
    absent, count = store_format.absent_blocks(folder)
    if not record.complete:
        raise StoreError(
            f"The store {folder} is unfinished: {count - len(absent)} of {count} blocks are "
            "written. Run the same save again to resume it."
        )
    if absent:
        raise StoreError(
            f"The store {folder} is damaged: {len(absent)} of {count} blocks are missing or cut "
            f"short, the first being {VARIABLE}/{store_format.block_file(folder, absent[0]).name}. "
            "Run the same save again to fill them in, or restore a backup."
        )


def _lazy_cube(blocks: StoredBlocks) -> xr.DataArray:
    array = blocks.open()
    values = da.map_blocks(
        blocks.read,
        chunks=normalize_chunks(array.chunks, array.shape),
        dtype=array.dtype,
        meta=np.empty((0, 0, 0), array.dtype),
        name=f"read-scenarios-{blocks.identity}",
    )
    with xr.open_zarr(blocks.folder.zarr_store(), chunks=None, consolidated=True) as stored:
        template = stored[VARIABLE]
        labels = {name: label.variable.compute() for name, label in template.coords.items()}
        attributes = template.attrs
    for name in ("time", "asset", "kind"):
        if not (blocks.folder / name / "c").exists():
            raise ValueError(f"the coordinate {name!r} is missing")
    cube = xr.DataArray(values, dims=DIMS, coords=labels, name=VARIABLE, attrs=attributes)
    cube, layout = check_cube(cube.drop_encoding())
    return layout.relabel(cube)
