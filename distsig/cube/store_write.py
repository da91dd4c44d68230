"""Saving a cube: block by block, resumable, and never at the cost of what is already there."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from numpy.typing import NDArray

from distsig.core.files import OVERWRITE, PathLike, check_space
from distsig.core.places import Local, Place, place
from distsig.cube import store_format
from distsig.cube.execute import compute
from distsig.cube.schema import Layout, as_blocks, check_cube
from distsig.cube.store_blocks import write_block
from distsig.cube.store_read import StoredBlocks, open_store
from distsig.cube.store_swap import recover_swap, staged, swap_in
from distsig.errors import RunError, StoreError, listing


def save_scenarios(
    cube: xr.DataArray, path: PathLike | Place, *, overwrite: bool = False
) -> xr.DataArray:
    """Compute a cube into a Zarr store, and return the stored cube.

    If a save is interrupted, the same call resumes it and computes only the missing blocks.

    Parameters
    ----------
    cube
        The scenarios. They are stored in their own precision, which for `simulate` is float32
        unless asked otherwise.
    path
        A folder, or a URL such as ``s3://bucket/name.zarr``. Every worker must be able to reach it.
    overwrite
        Replace a store that distsig wrote. The old one stays readable until the new one is whole.
        No other folder or file is ever replaced.
    """
    folder = place(path)
    if folder.is_free():  # before planning, which for an absurd request takes long itself
        check_room(folder, check_cube(cube)[0].nbytes)
    plan = _Plan(cube)
    try:
        recover_swap(folder)
        target = _choose_target(folder, plan.fingerprint, overwrite)
        plan.fill(target)
        if target != folder:
            check_replaceable(folder)
            swap_in(folder)
    except _WriteError as error:
        raise RunError(f"{error} Once that is put right, run the same again to resume.") from None
    return open_store(folder)


class _WriteError(RunError):
    """A fault of the storage, after which a save can be resumed."""


@contextmanager
def _writing(folder: Place) -> Iterator[None]:
    try:
        with folder.using("write"):
            yield
    except RunError as error:
        raise _WriteError(str(error)) from None


def check_room(folder: Place, needed: int) -> None:
    """Refuse to begin what a disk cannot hold. Object storage has no known limit."""
    if isinstance(folder, Local):
        check_space(folder.path, needed)


def saved_share(cube: xr.DataArray, folder: Place) -> float | None:
    """How much of this very cube a store holds, which is 1 only if it is finished. None if there
    is no store of it."""
    record = store_format.read_record(folder)
    if record is None or record.fingerprint != _Plan(cube).fingerprint:
        return None
    if not (folder / store_format.VARIABLE / "zarr.json").is_file():
        return 0.0
    absent, count = store_format.absent_blocks(folder)
    return 1 - max(len(absent), 0 if record.complete else 0.5) / count


def _own_record(folder: Place) -> store_format.Record:
    record = store_format.read_record(folder)
    if record is None:
        raise StoreError(
            f"{folder} already exists and is not a distsig store, so it is left alone. Choose "
            "another path."
        )
    return record


def check_replaceable(folder: Place) -> None:
    """Refuse to delete anything but a store of distsig's."""
    _own_record(folder)
    if strangers := store_format.foreign_entries(folder):
        raise StoreError(
            f"{folder} also holds {listing(strangers)}, which distsig did not write and will not "
            "delete. Move that away, or choose another path."
        )


def _choose_target(folder: Place, fingerprint: str, overwrite: bool) -> Place:
    """The folder to fill: empty, or a store of the same cube with blocks still to write."""
    if folder.is_free():
        return folder
    record = _own_record(folder)
    same = record.fingerprint == fingerprint
    if same and not record.complete:
        return folder
    if not overwrite:
        lost = not (folder / store_format.VARIABLE / "zarr.json").is_file()
        if same and (lost or store_format.absent_blocks(folder)[0]):
            return folder
        contents = "scenarios" if record.complete else "an unfinished save of other scenarios"
        raise StoreError(
            f"{folder} already exists and holds {contents}. Choose another path, or {OVERWRITE}."
        )
    check_replaceable(folder)
    target = staged(folder)
    if not target.is_free() and _own_record(target).fingerprint != fingerprint:
        check_replaceable(target)
        store_format.remove_store(target)
    return target


class _Plan:
    """A cube cut into the blocks that its store will have."""

    def __init__(self, cube: xr.DataArray) -> None:
        cube, self.layout = check_cube(cube)
        self.cube = self.layout.relabel(cube)
        blocks = as_blocks(cube)
        self.chunk_paths = max(blocks.chunks[0])
        self.blocks = blocks.rechunk((self.chunk_paths, -1, -1))
        attributes = store_format.plain_attributes(self.cube)
        # Not the name after rechunking: Dask chooses another method where there is a cluster.
        source = cube.data if isinstance(cube.data, da.Array) else blocks
        labels = {name: label.variable for name, label in self.cube.coords.items()}
        self.fingerprint = tokenize(
            source.name, self.chunk_paths, repr(self.layout), labels, attributes
        )

    def fill(self, folder: Place) -> None:
        if not (folder / store_format.VARIABLE / "zarr.json").exists():
            self._check_space(folder, self.blocks.numblocks[0])
            if not folder.is_free():  # killed while its labels were being written
                check_replaceable(folder)
            with _writing(folder):
                store_format.remove_store(folder)
                store_format.create(folder, self.cube, self.chunk_paths, self.fingerprint)
        stored = StoredBlocks(folder, _own_record(folder).identity)
        missing = self._missing(stored)
        if missing:
            self._check_space(folder, len(missing))
            written = da.map_blocks(
                _write_block,
                self.blocks,
                stored=stored,
                layout=self.layout,
                chunks=(1, 1, 1),
                meta=np.empty((0, 0, 0), bool),
                name=f"write-scenarios-{stored.identity}",
            )
            compute(written.blocks[missing], "Write scenarios")
        if store_format.absent_blocks(folder)[0]:
            raise RunError(
                f"Blocks of {folder} are missing although the workers wrote them. Check that they "
                "share this folder, then run the same save again."
            )
        stored.open()
        with _writing(folder):
            store_format.mark_complete(folder)

    def _missing(self, stored: StoredBlocks) -> list[int]:
        """Blocks to write. A crash can leave a file of the right size, so checksums decide."""
        absent, count = store_format.absent_blocks(stored.folder)
        present = sorted(set(range(count)) - set(absent))
        if not present:
            return absent
        sound = da.map_blocks(
            _is_sound,
            stored=stored,
            chunks=((1,) * count,),
            meta=np.empty(0, bool),
            name=f"verify-scenarios-{stored.identity}",
        )
        verdicts = compute(sound.blocks[present], "Verify written blocks")
        return sorted(absent + [i for i, ok in zip(present, verdicts, strict=True) if not ok])

    def _check_space(self, folder: Place, blocks: int) -> None:
        check_room(folder, blocks * self.chunk_paths * (self.cube.nbytes // self.layout.paths))


def _write_block(
    block: NDArray[Any], stored: StoredBlocks, layout: Layout, block_id: tuple[int, ...]
) -> NDArray[np.bool_]:
    array = stored.open(writable=True)
    paths = store_format.block_slice(array, block_id[0])
    layout.check_values(block, paths.start)
    with _writing(stored.folder):
        write_block(stored.folder, array, block_id[0], block)
    return np.ones((1, 1, 1), bool)


def _is_sound(stored: StoredBlocks, block_id: tuple[int, ...]) -> NDArray[np.bool_]:
    try:
        stored.read(block_id)
    except StoreError:
        return np.zeros(1, bool)
    return np.ones(1, bool)
