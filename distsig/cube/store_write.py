"""Saving a cube: block by block, resumable, and never at the cost of what is already there."""

import shutil
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from numpy.typing import NDArray

from distsig.core.files import (
    PathLike,
    check_space,
    is_free,
    local_path,
    recover_swap,
    staged,
    swap_in,
)
from distsig.cube import store_format
from distsig.cube.execute import compute
from distsig.cube.schema import Layout, as_blocks, check_cube
from distsig.cube.store_read import StoredBlocks, open_store
from distsig.errors import RunError, StoreError, listing


def save_scenarios(cube: xr.DataArray, path: PathLike, *, overwrite: bool = False) -> xr.DataArray:
    """Compute a cube into a Zarr store, and return the stored cube.

    If a save is interrupted, the same call resumes it and computes only the missing blocks.

    Parameters
    ----------
    cube
        The scenarios. They are stored in their own precision, which for `simulate` is float32
        unless asked otherwise.
    path
        A local folder, which every worker must be able to reach.
    overwrite
        Replace a store that distsig wrote. The old one stays readable until the new one is whole.
        No other folder or file is ever replaced.
    """
    folder = local_path(path)
    if is_free(folder):  # before planning, which for an absurd request takes long itself
        check_space(folder, check_cube(cube)[0].nbytes)
    plan = _Plan(cube)
    try:
        recover_swap(folder)
        target = _choose_target(folder, plan.fingerprint, overwrite)
        plan.fill(target)
        if target != folder:
            _check_replaceable(folder)
            swap_in(folder)
    except OSError as error:
        raise RunError(
            f"Could not write {folder}: {error.strerror or error}. Once that is put right, run the "
            "same save again to resume it."
        ) from error
    return open_store(folder)


def is_saved(cube: xr.DataArray, path: PathLike) -> bool:
    """Whether a finished store of this very cube is there already."""
    folder = local_path(path)
    record = store_format.read_record(folder)
    if record is None or not record.complete or record.fingerprint != _Plan(cube).fingerprint:
        return False
    return not store_format.absent_blocks(folder)[0]


def _own_record(folder: Path) -> store_format.Record:
    record = store_format.read_record(folder)
    if record is None:
        raise StoreError(
            f"{folder} already exists and is not a distsig store, so it is left alone. Choose "
            "another path."
        )
    return record


def _check_replaceable(folder: Path) -> None:
    _own_record(folder)
    if strangers := store_format.foreign_entries(folder):
        raise StoreError(
            f"{folder} also holds {listing(strangers)}, which distsig did not write and will not "
            "delete. Move that away, or choose another path."
        )


def _choose_target(folder: Path, fingerprint: str, overwrite: bool) -> Path:
    """The folder to fill: empty, or a store of the same cube with blocks still to write."""
    if is_free(folder):
        return folder
    record = _own_record(folder)
    same = record.fingerprint == fingerprint
    if same and not record.complete:
        return folder
    if not overwrite:
        if same and store_format.absent_blocks(folder)[0]:
            return folder
        contents = "scenarios" if record.complete else "an unfinished save of other scenarios"
        raise StoreError(
            f"{folder} already exists and holds {contents}. Choose another path, or ask to "
            "overwrite it."
        )
    _check_replaceable(folder)
    target = staged(folder)
    if not is_free(target) and _own_record(target).fingerprint != fingerprint:
        _check_replaceable(target)
        shutil.rmtree(target)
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
        self.fingerprint = tokenize(self.blocks.name, repr(self.layout), attributes)

    def fill(self, folder: Path) -> None:
        if not (folder / store_format.VARIABLE / "zarr.json").exists():
            self._check_space(folder, self.blocks.numblocks[0])
            if not is_free(folder):  # killed while its labels were being written
                shutil.rmtree(folder)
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
                name=f"write-{stored.identity}",
            )
            compute(written.blocks[missing], "Write scenarios")
        if store_format.absent_blocks(folder)[0]:
            raise RunError(
                f"Blocks of {folder} are missing although the workers wrote them. Check that they "
                "share this folder, then run the same save again."
            )
        stored.open()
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
            name=f"verify-{stored.identity}",
        )
        verdicts = compute(sound.blocks[present], "Verify written blocks")
        return sorted(absent + [i for i, ok in zip(present, verdicts, strict=True) if not ok])

    def _check_space(self, folder: Path, blocks: int) -> None:
        check_space(folder, blocks * self.chunk_paths * (self.cube.nbytes // self.layout.paths))


def _write_block(
    block: NDArray[Any], stored: StoredBlocks, layout: Layout, block_id: tuple[int, ...]
) -> NDArray[np.bool_]:
    array = stored.open(writable=True)
    paths = store_format.block_slice(array, block_id[0])
    layout.check_values(block, paths.start)
    array[paths] = block
    return np.ones((1, 1, 1), bool)


def _is_sound(stored: StoredBlocks, block_id: tuple[int, ...]) -> NDArray[np.bool_]:
    try:
        stored.read(block_id)
    except StoreError:
        return np.zeros(1, bool)
    return np.ones(1, bool)
