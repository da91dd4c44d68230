"""Opening a copy of a store that another program, such as xarray, laid out in its own way.

Such a copy keeps distsig's record but not its checksums. Zarr reads it, and the sizes and versions
of its files tell whether it changes. On a disk, `open_scenarios` reads it as any other Zarr group.
"""

import math
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.array.core import normalize_chunks
from dask.base import tokenize
from numpy.typing import NDArray

from distsig.core.credentials import cause
from distsig.core.places import Place
from distsig.cube.schema import DIMS, block_paths, check_cube
from distsig.cube.store_blocks import VARIABLE
from distsig.cube.store_format import CHUNK_KEY, entries_of_array, read_metadata
from distsig.errors import InputError, StoreError


@dataclass(frozen=True)
class _Copy:
    folder: Place
    stamp: str
    values: xr.Variable
    chunk_paths: int

    def read(self, block_id: tuple[int, ...]) -> NDArray[Any]:
        first = block_id[0] * self.chunk_paths
        try:
            with self.folder.using("load"):
                return self.values[first : first + self.chunk_paths].values
        finally:
            if self.folder.stamp() != self.stamp:
                raise StoreError(
                    f"The store {self.folder.shown} has changed since it was opened. Open it again."
                )


def open_copy(folder: Place) -> xr.DataArray:
    """Open the copy as a lazy cube, unless it lacks a chunk or is no longer a cube."""
    stamp = folder.stamp()
    try:
        options: dict[str, Any] = {"consolidated": False, "cache": False, "zarr_format": 3}
        with xr.open_dataset(folder.zarr_store(), engine="zarr", **options) as data:
            stored = data[VARIABLE].transpose(*DIMS)
        size = block_paths(math.prod(stored.shape[1:]), stored.dtype.itemsize)
        values = da.map_blocks(
            _Copy(folder, stamp, stored.variable, size).read,
            chunks=normalize_chunks((size, -1, -1), stored.shape),
            meta=np.empty((0, 0, 0), stored.dtype),
            name=f"read-scenarios-{tokenize(str(folder), stamp)}",
        )
        labels = {name: label.variable.compute() for name, label in stored.coords.items()}
        cube = xr.DataArray(values, dims=DIMS, coords=labels, name=VARIABLE, attrs=stored.attrs)
        cube, layout = check_cube(cube.drop_encoding())
    except (InputError, OSError, ValueError, KeyError, TypeError) as error:
        raise StoreError(
            f"Another program has rewritten {folder.shown}, and it is no longer a scenario cube "
            f"({cause(error)}). Load it with xarray and pass it to as_scenarios."
        ) from error
    _check_chunks(folder)
    return layout.relabel(cube)


def _check_chunks(folder: Place) -> None:
    array = read_metadata(folder / VARIABLE)
    sizes = zip(array["shape"], array["chunk_grid"]["configuration"]["chunk_shape"], strict=True)
    count = math.prod(-(-size // chunk) for size, chunk in sizes)
    found = sum(bool(CHUNK_KEY.fullmatch(name)) for name in entries_of_array(folder / VARIABLE))
    if found < count:
        raise StoreError(
            f"{folder.shown} lacks {count - found:,} of its {count:,} chunks, so the program that "
            "wrote it may not have finished. Write it again."
        )
