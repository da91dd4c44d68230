"""Saving a cube: block by block, resumable, and never at the cost of what is already there."""

import json
import logging
import warnings
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any
from uuid import uuid4

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from numpy.typing import NDArray

from distsig.core.build import mixed_processors, processor
from distsig.core.files import OVERWRITE, PathLike, check_space
from distsig.core.lock import Lock
from distsig.core.places import Local, Place, place
from distsig.cube import store_format, store_ownership
from distsig.cube.execute import compute, map_tasks
from distsig.cube.schema import FORMAT_VERSION, Layout, as_blocks, check_cube
from distsig.cube.store_blocks import Blocks
from distsig.cube.store_format import METADATA, VALUES_METADATA, Contents, Record
from distsig.cube.store_ownership import Inventory, first_edit, is_vacant, remove_store
from distsig.cube.store_read import check_identity, lazy_cube, read_contents
from distsig.cube.store_swap import locked, not_a_store, recover_swap, staged, swap_in
from distsig.errors import DistsigWarning, RunError, StoreError, listing

log = logging.getLogger(__name__)


def save_scenarios(
    cube: xr.DataArray, path: PathLike | Place, *, overwrite: bool = False
) -> xr.DataArray:
    """Compute a cube into a Zarr store, and return the stored cube.

    If a save is interrupted, or the store is damaged later, the same call computes only the blocks
    that are missing or corrupt. A second save to the same store is refused while the first runs.

    Parameters
    ----------
    cube
        The scenarios. They are stored in their own precision, which for `simulate` is float32
        unless asked otherwise.
    path
        A folder, or a URL such as ``s3://bucket/name.zarr``. Every worker must be able to reach it.
    overwrite
        Replace a store that distsig wrote, even if its values have been edited since. The old one
        stays readable until the new one is whole. No other folder or file is ever replaced, nor a
        store to which arrays, attributes or files have been added.
    """
    folder = place(path)
    if folder.is_free():  # before planning, which for an absurd request takes long itself
        check_room(folder, check_cube(cube)[0].nbytes)
    save = Save(cube)
    with locked(folder) as lock:
        recover_swap(folder)
        target = _choose_target(folder, save, overwrite)
        written = save.fill(target, lock)
        if target == folder and not written and not overwrite:
            raise _occupied(folder, "scenarios")
        if target != folder:
            check_replaceable(folder)
            lock.check()
            swap_in(folder)
        return lazy_cube(save.finished(folder))


def _occupied(folder: Place, contents: str) -> StoreError:
    return StoreError(
        f"{folder.shown} already exists and holds {contents}. Choose another path, or {OVERWRITE}."
    )


def _own_contents(folder: Place) -> Contents:
    if (contents := Contents.of(folder)) is None:
        raise not_a_store(folder)
    return contents


def check_replaceable(folder: Place) -> None:
    """Refuse to delete anything but a store of distsig's to which nothing has been added."""
    if store_format.read_record(folder) is None:
        raise not_a_store(folder)
    store_ownership.check_nothing_foreign(folder)


def _choose_target(folder: Place, save: "Save", overwrite: bool) -> Place:
    """The folder to fill: an empty one, or a store of the same cube that nobody has edited."""
    if is_vacant(folder):
        return folder
    contents = _own_contents(folder)
    if save.continues(contents) and not (overwrite and contents.record.complete):
        return folder
    if not overwrite:
        if edit := save.edit_in(contents):
            raise _occupied(folder, f"scenarios that another program has changed, in {edit}")
        other = "scenarios" if contents.record.complete else "an unfinished save of other scenarios"
        raise _occupied(folder, other)
    check_replaceable(folder)
    target = staged(folder)
    if not is_vacant(target) and not save.continues(_own_contents(target)):
        remove_store(target)
    return target


def check_room(folder: Place, needed: int) -> None:
    """Refuse to begin what a disk cannot hold. Object storage has no known limit."""
    if isinstance(folder, Local):
        check_space(folder.path, needed)


def saved_share(cube: xr.DataArray, folder: Place) -> float | None:
    """How much of this very cube a store holds, which is 1 only if it is finished. None if there
    is no store of it, or one that has been edited."""
    contents = Contents.of(folder)
    return None if contents is None else Save(cube).share_in(contents)


def corrupt_blocks(blocks: Blocks, indices: Collection[int]) -> list[int]:
    """Read some blocks on the workers, and list those that fail their checksum."""
    if not indices:
        return []
    verdicts = map_tasks(
        Blocks.is_sound, blocks, [*indices], name="verify-scenarios", label="Verify written blocks"
    )
    return [index for index, sound in zip(indices, verdicts, strict=True) if not sound]


@contextmanager
def _writing(folder: Place) -> Iterator[None]:
    """Say of a fault of the storage that the save can be resumed."""
    try:
        with folder.using("write"):
            yield
    except RunError as error:
        raise RunError(f"{error} Once that is put right, run the same again to resume.") from None


class Save:
    """A cube cut into the blocks that its store will have."""

    def __init__(self, cube: xr.DataArray) -> None:
        cube, self._layout = check_cube(cube)
        self._cube = self._layout.relabel(cube)
        blocks = as_blocks(cube)
        self._chunk_paths = max(blocks.chunks[0])
        self._values = blocks.rechunk((self._chunk_paths, -1, -1))
        attributes = store_format.plain_attributes(self._cube)
        # Not the name after rechunking: Dask chooses another method where there is a cluster.
        source = cube.data if isinstance(cube.data, da.Array) else blocks
        labels = {name: label.variable for name, label in self._cube.coords.items()}
        self.fingerprint = tokenize(
            source.name, self._chunk_paths, repr(self._layout), labels, attributes
        )

    @cached_property
    def _files(self) -> dict[str, bytes]:
        return store_format.label_files(self._cube, self._chunk_paths)

    def _inventory(self, record: Record) -> Inventory:
        return Inventory.recorded(record) or Inventory.of(self._files)

    def edit_in(self, contents: Contents) -> str | None:
        """Name something that another program has changed in a store, if there is any."""
        same = contents.record.fingerprint == self.fingerprint
        return first_edit(contents, self._inventory(contents.record) if same else None)

    def continues(self, contents: Contents) -> bool:
        """Whether a store is one of this cube, whole or not, that nobody has edited."""
        return contents.record.fingerprint == self.fingerprint and not self.edit_in(contents)

    def share_in(self, contents: Contents) -> float | None:
        """As `saved_share`. A block that is corrupt inside shows only when it is read."""
        if not self.continues(contents):
            return None
        if contents.blocks is None:
            return 0.0
        record, lacking = contents.record, len(contents.absent)
        if Inventory.recorded(record):
            lacking += len(store_ownership.unvouched_blocks(contents))
        labelled = record.complete and not self._inventory(record).differing(contents.files)
        return 1 - max(lacking, 0 if labelled else 0.5) / contents.blocks.count

    def finished(self, folder: Place) -> Contents:
        """The contents of a store that must by now hold this cube, whole and as it was written."""
        contents = read_contents(folder)
        if self.share_in(contents) != 1:
            raise RunError(
                f"{folder.shown} does not hold the scenarios that were saved there. Check that no "
                "other program writes to it, then run the same again."
            )
        return contents

    def fill(self, folder: Place, lock: Lock) -> bool:
        """Write whatever the store lacks, and say whether it lacked anything.

        The folder is vacant, or holds a store that this save `continues`.
        """
        if is_vacant(folder):
            self._begin(folder)
        contents = _own_contents(folder)
        lost = self._inventory(contents.record).differing(contents.files)
        if lost:
            contents = self._repair_labels(contents, lost)
        blocks, record = contents.blocks, contents.record
        assert blocks is not None
        present = {i: each for i, each in enumerate(contents.checksums) if each is not None}
        corrupt = corrupt_blocks(blocks, present)
        missing = sorted(contents.absent + corrupt)
        if record.complete and not missing:
            return bool(lost)
        self._check_space(folder, len(contents.absent))
        expected = store_ownership.recorded_checksums(record)
        if not Inventory.recorded(record):
            # Nothing says who wrote the blocks of an older store, so they must come out the same.
            expected = {index: present[index] for index in present.keys() - set(corrupt)}
            missing = list(range(blocks.count))
        used = self._write_blocks(contents, missing, expected)
        check_identity(folder, record.identity)
        contents, types = _own_contents(folder), set(record.computed_on.split())
        if not record.checksums:
            contents, types = self._settle_processor(contents, used, missing)
        lock.check()
        self._complete(contents, types)
        return True

    def _begin(self, folder: Place) -> None:
        """The record comes first, so that all which follows is known to be distsig's."""
        self._check_space(folder, self._values.numblocks[0])
        inventory = Inventory.of(self._files).to_json()
        record = Record(
            FORMAT_VERSION, False, self.fingerprint, uuid4().hex, inventory, begun_on=processor()
        )
        group = json.loads(self._files[METADATA])
        group["attributes"] |= record.attributes()
        with _writing(folder):
            (folder / METADATA).write(json.dumps(group, indent=2).encode())
        self._write_labels(folder, self._files.keys() - {METADATA})

    def _write_labels(self, folder: Place, names: Collection[str]) -> None:
        with _writing(folder):
            for name in sorted(names, key=lambda name: name == VALUES_METADATA):
                if name in self._files:
                    (folder / name).write(self._files[name])
                else:
                    (folder / name).remove()

    def _repair_labels(self, contents: Contents, names: Collection[str]) -> Contents:
        folder = contents.folder
        if self._inventory(contents.record) != Inventory.of(self._files):
            raise _occupied(folder, "damaged scenarios that another version of Zarr wrote")
        self._write_labels(folder, names)
        contents = _own_contents(folder)
        if edit := self.edit_in(contents):  # the blocks could not be judged without their metadata
            raise _occupied(folder, f"scenarios that another program has changed, in {edit}")
        return contents

    def _write_blocks(
        self, contents: Contents, indices: list[int], expected: Mapping[int, bytes]
    ) -> set[str]:
        """Compute and write some blocks, and return the types of processor that did it."""
        if not indices:
            return set()
        assert contents.blocks is not None
        expected = {index: expected[index] for index in indices if index in expected}
        record = contents.record
        writer = _Writer(
            contents.blocks, self._layout, record.identity, expected, record.computed_on
        )
        written = da.map_blocks(
            writer.write,
            self._values,
            chunks=(1, 1, 1),
            meta=np.empty((0, 0, 0), object),
            name=f"write-scenarios-{uuid4().hex}",
        )
        return set(compute(written.blocks[indices], "Write scenarios").ravel())

    def _settle_processor(
        self, contents: Contents, used: set[str], written: list[int]
    ) -> tuple[Contents, set[str]]:
        """Compute again the blocks that an earlier attempt left from another type of processor.

        This attempt has `written` some blocks, and `used` some types. Return the store's contents
        afterwards, and the types that its values come from.
        """
        folder = contents.folder
        types = store_ownership.receipts(contents)
        if types and not set.intersection(*types.values()):
            earlier = sorted(i for i in types.keys() - set(written) if not types[i] & used)
            if earlier:
                log.warning(
                    "%d block(s) of %s come from another type of processor (%s), whose last digits "
                    "may differ, so they are computed again.",
                    len(earlier),
                    folder.shown,
                    listing(sorted(set().union(*(types[index] for index in earlier)))),
                )
                self._write_blocks(contents, earlier, {})
                contents = _own_contents(folder)
                types = store_ownership.receipts(contents)
        common = set.intersection(*types.values()) if types else set()
        if common:  # the values are just those that one type gives
            return contents, {min(common & used or common)}
        return contents, set().union(*types.values())

    def _complete(self, contents: Contents, types: set[str]) -> None:
        folder, begun = contents.folder, contents.record
        if contents.absent or store_ownership.unvouched_blocks(contents):
            raise RunError(
                f"Blocks of {folder.shown} are missing or changed although the workers wrote them. "
                "Check that they share this folder and that no other program writes to it, then "
                "run the same save again."
            )
        record = replace(
            begun,
            complete=True,
            inventory=self._inventory(begun).to_json(),
            checksums=b"".join(filter(None, contents.checksums)).hex(),
            computed_on=" ".join(sorted(types)),
        )
        with _writing(folder):
            store_format.write_record(folder, record)
        store_ownership.remove_receipts(folder)
        if len(types) > 1:
            warnings.warn(mixed_processors(types), DistsigWarning, stacklevel=4)

    def _check_space(self, folder: Place, blocks: int) -> None:
        check_room(folder, blocks * self._chunk_paths * (self._cube.nbytes // self._layout.paths))


@dataclass(frozen=True)
class _Writer:
    """A worker's handle on the store that it fills. A block that is repaired must come out with
    the checksum that is `expected` of it."""

    blocks: Blocks
    layout: Layout
    identity: str
    expected: Mapping[int, bytes]
    computed_on: str

    def write(self, block: NDArray[Any], block_id: tuple[int, ...]) -> NDArray[np.object_]:
        """Write one block, and return the type of this processor."""
        index, folder = block_id[0], self.blocks.folder
        self.layout.check_values(block, self.blocks.paths(index)[0])
        body, checksum = self.blocks.encode(block)
        if self.expected.get(index, checksum) != checksum:
            raise self._mismatch(index)
        confirm = partial(check_identity, folder, self.identity)
        confirm()
        with _writing(folder):
            store_ownership.write_receipt(folder, self.identity, index, checksum)
            self.blocks.write(index, body, checksum, confirm)
        return np.full((1, 1, 1), processor(), object)

    def _mismatch(self, index: int) -> StoreError:
        types = self.computed_on.split()
        if types and types != [processor()]:
            reason = (
                f"The store was computed on the type of processor {listing(types)}, and this is "
                f"{processor()!r}. Repair it there"
            )
        else:
            reason = "The store has been edited, or the computation varies. Choose another path"
        return StoreError(
            f"{self.blocks.folder.shown} cannot be repaired: {self.blocks.describe(index)} now "
            f"comes out with other values than it had. {reason}, or {OVERWRITE}."
        )
