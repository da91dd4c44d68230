"""Opening a scenario store, and refusing one that is not whole.

An open cube stands for what the store held at that moment. Its Dask key is a digest of that, and a
block that has changed since is refused when it is read.
"""

from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.array.core import normalize_chunks
from dask.layers import ArrayValuesDep
from numpy.typing import NDArray
from zarr.buffer.cpu import Buffer
from zarr.storage import MemoryStore

from distsig.core.credentials import cause
from distsig.core.files import PathLike
from distsig.core.places import Place, place
from distsig.cube.schema import DIMS, check_cube
from distsig.cube.store_blocks import VARIABLE, Blocks
from distsig.cube.store_copy import open_copy
from distsig.cube.store_format import STANDARD_LABELS, Contents, read_record
from distsig.cube.store_ownership import Inventory, first_edit
from distsig.cube.store_swap import readable
from distsig.errors import InputError, StoreError

_UPGRADED = "If another version of distsig wrote it, add --overwrite."
_REMEDY = f"Run the same save or job again to repair it, or restore a backup. {_UPGRADED}"
EDITED = (
    "The store has been copied or changed since distsig wrote it, so the model and the seed that "
    "it names may no longer describe its values."
)
_TRIES = 3


def check_identity(folder: Place, identity: str) -> None:
    """Refuse to go on with a store that is gone, or that another has replaced."""
    record = read_record(folder)
    if record is None:
        raise StoreError(
            f"The store {folder.shown} is gone, or a worker cannot reach it. Every worker must see "
            "it at this path."
        )
    if record.identity != identity:
        raise StoreError(f"The store {folder.shown} was replaced while in use. Open it again.")


@dataclass(frozen=True)
class _Reader:
    """A worker's handle on the blocks of an open store."""

    blocks: Blocks
    identity: str

    def read(self, block: tuple[int, bytes]) -> NDArray[Any]:
        """Read a block, given by its number and the checksum that it had on opening."""
        index, expected = block
        which = self.blocks.describe(index)
        try:
            values, checksum = self.blocks.read(index)
        except FileNotFoundError:
            fault = f"is corrupt: {which} is missing. {_REMEDY}"
        except ValueError:
            fault = f"is corrupt: {which} fails its checksum. {_REMEDY}"
        else:
            if checksum == expected:
                return values
            fault = f"has changed since it was opened, in {which}. Open it again."
        check_identity(self.blocks.folder, self.identity)
        raise StoreError(f"The store {self.blocks.folder.shown} {fault}")


def open_store(path: PathLike | Place) -> xr.DataArray:
    """Open a store written by `save_scenarios` as a lazy cube."""
    return lazy_cube(read_contents(place(path)))


def read_contents(store: Place) -> Contents:
    """The contents of a store at one moment, even if another process is replacing it."""
    for _ in range(_TRIES):
        folder = readable(store)
        contents = Contents.of(folder)
        if read_record(folder) == (contents and contents.record) and readable(store) == folder:
            break
    else:
        raise StoreError(f"The store {store.shown} keeps being replaced. Open it again later.")
    if contents is not None:
        return contents
    if not folder.exists():
        raise StoreError(f"There is no file or folder {store.shown}.")
    raise StoreError(
        f"{store.shown} is not a distsig scenario store, or its zarr.json is damaged. To use "
        "another program's array, load it and pass it to as_scenarios."
    )


def lazy_cube(contents: Contents) -> xr.DataArray:
    """The cube that a store's contents stand for, if they are whole."""
    if contents.rewritten:
        return _marked_as_edited(open_copy(contents.folder))
    _check_whole(contents)
    try:
        cube = _labelled(contents)
    except (InputError, OSError, ValueError, KeyError, TypeError, RuntimeError) as error:
        raise StoreError(
            f"The store {contents.folder.shown} is corrupt: its labels cannot be read "
            f"({cause(error)}). {_REMEDY}"
        ) from error
    return _marked_as_edited(cube) if first_edit(contents) else cube


def _marked_as_edited(cube: xr.DataArray) -> xr.DataArray:
    notes = [str(each) for each in np.ravel(cube.attrs.get("notes", [])) if each != EDITED]
    return cube.assign_attrs(notes=[*notes, EDITED])


def _check_whole(contents: Contents) -> None:
    name, absent, blocks = contents.folder.shown, contents.absent, contents.blocks
    if not contents.record.complete:
        if blocks is None:
            raise StoreError(
                f"The store {name} is unfinished. Run the same save again. {_UPGRADED}"
            )
        raise StoreError(
            f"The store {name} is unfinished: {blocks.count - len(absent)} of {blocks.count} "
            f"blocks are written. Run the same save again to resume it. {_UPGRADED}"
        )
    if blocks is not None and absent:
        raise StoreError(
            f"The store {name} is damaged: {len(absent)} of {blocks.count} blocks are missing or "
            f"cut short, the first being {VARIABLE}/{blocks.file(absent[0]).name}. Run the same "
            f"save again to fill them in, or restore a backup. {_UPGRADED}"
        )


def _labelled(contents: Contents) -> xr.DataArray:
    if (blocks := contents.blocks) is None:
        raise ValueError(f"the metadata of {VARIABLE!r} is missing or garbled")
    _check_labels(contents)
    # The very bytes of the digest, and not the consolidated metadata, which an edit leaves stale.
    files: dict[str, Any] = {name: Buffer.from_bytes(data) for name, data in contents.files.items()}
    with xr.open_zarr(MemoryStore(files), chunks=None, consolidated=False) as stored:
        template = stored[VARIABLE]
        labels = {name: label.variable.compute() for name, label in template.coords.items()}
    # Each task gets its own block's checksum alone, so that the graph stays small.
    chunks = normalize_chunks(blocks.chunk, blocks.shape)
    expected = {(index, 0, 0): (index, each) for index, each in enumerate(contents.checksums)}
    values = da.blockwise(
        _Reader(blocks, contents.record.identity).read,
        "pta",
        ArrayValuesDep(chunks, expected),
        "pta",
        align_arrays=False,
        meta=np.empty((0, 0, 0), blocks.dtype),
        name=f"read-scenarios-{contents.digest()[:32]}",
    )
    cube = xr.DataArray(values, dims=DIMS, coords=labels, name=VARIABLE, attrs=template.attrs)
    cube, layout = check_cube(cube.drop_encoding())
    return layout.relabel(cube)


def _check_labels(contents: Contents) -> None:
    """Zarr would read a lost chunk of labels as its fill value."""
    arrays = [name.partition("/")[0] for name in contents.files]
    for label in STANDARD_LABELS:
        if arrays.count(label) < 2:  # its metadata and a chunk
            raise ValueError(f"the coordinate {label!r} is missing")
    if inventory := Inventory.recorded(contents.record):
        differing = inventory.differing(contents.files)
        if differing and not first_edit(contents):
            raise ValueError(f"{differing[0]} is missing or damaged")
