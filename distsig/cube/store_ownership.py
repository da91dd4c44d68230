"""Telling what distsig wrote in a store from what others have added to it or changed in it.

A store's record lists its files and attributes before any of them is written. Each block gets a
receipt, an empty file whose name holds its checksum, before it is written. Once the store is
complete, the checksums move into the record. A block that is sound but has another checksum is
therefore someone's edit, whereas one that fails its own checksum is merely damaged.
"""

import hashlib
import json
import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass

from distsig.core.build import processor
from distsig.core.files import is_draft
from distsig.core.places import Place
from distsig.cube.schema import DIMS
from distsig.cube.store_blocks import CHECKSUM_BYTES, VARIABLE, checksum_of
from distsig.cube.store_format import (
    CHUNK_KEY,
    METADATA,
    STANDARD_LABELS,
    Contents,
    Record,
    attributes_in,
    consolidated_in,
    coordinates_in,
    entries_of_array,
    parse_json,
    read_metadata,
    record_in,
)
from distsig.errors import RunError, StoreError, listing

LOCK_SUFFIX = ".distsig-lock"
_RECEIPT = re.compile(r"\.(\d+)\.([0-9a-f]{8})\.([\w-]+)\.(\w+)\.receipt")
_XARRAY_ATTRIBUTES = ("coordinates", "_FillValue")


@dataclass(frozen=True)
class Inventory:
    """The arrays that distsig wrote with the names of their attributes, and its files' digests.

    Neither the blocks nor the group's own metadata are among the files.
    """

    arrays: dict[str, list[str]]
    files: dict[str, str]

    @classmethod
    def of(cls, files: Mapping[str, bytes]) -> "Inventory":
        """List the files that are about to be written."""
        arrays = {
            name.partition("/")[0]: sorted(attributes_in(parse_json(data)))
            for name, data in sorted(files.items())
            if name.endswith(f"/{METADATA}")
        }
        names = sorted(files.keys() - {METADATA})
        return cls(arrays, {name: _file_digest(name, files[name], arrays) for name in names})

    @classmethod
    def recorded(cls, record: Record | None) -> "Inventory | None":
        """The inventory in a record. A store of distsig 0.1.0 has none."""
        found = parse_json(record.inventory if record else None)
        return cls(**found) if found.keys() == {"arrays", "files"} else None

    def to_json(self) -> str:
        """The inventory as a record holds it."""
        return json.dumps(vars(self))

    def differing(self, files: Mapping[str, bytes]) -> list[str]:
        """The files of these arrays that are lost, changed or new."""
        now = {
            name: _file_digest(name, data, self.arrays)
            for name, data in files.items()
            if name.partition("/")[0] in self.arrays
        }
        return sorted(n for n in {*now, *self.files} if now.get(n) != self.files.get(n))


def _file_digest(name: str, data: bytes, arrays: Mapping[str, Collection[str]]) -> str:
    """Metadata counts by its meaning, and without the attributes that others have added."""
    if name.endswith(METADATA) and (metadata := parse_json(data)):
        own = arrays[name.partition("/")[0]]
        metadata["attributes"] = {k: v for k, v in attributes_in(metadata).items() if k in own}
        data = json.dumps(metadata, sort_keys=True).encode()
    return hashlib.sha256(data).hexdigest()[:16]


def write_receipt(folder: Place, identity: str, index: int, checksum: bytes) -> None:
    """Note that this process is about to write a block with this checksum."""
    (folder / VARIABLE / f".{index}.{checksum.hex()}.{processor()}.{identity}.receipt").create(b"")


def remove_receipts(folder: Place) -> None:
    """Tidy a complete store. Where the storage refuses to delete, what is left does no harm."""
    with suppress(RunError):
        (folder / VARIABLE).remove_entries([*filter(_is_leftover, (folder / VARIABLE).entries())])


def receipts(contents: Contents) -> dict[int, set[str]]:
    """The blocks that match a receipt, each with the types of processor that gave just that."""
    found = defaultdict(set)
    present = dict(enumerate(contents.checksums))
    for name in (contents.folder / VARIABLE).entries():
        if match := _RECEIPT.fullmatch(name):
            index, checksum = int(match[1]), bytes.fromhex(match[2])
            if (match[4], checksum) == (contents.record.identity, present.get(index)):
                found[index].add(match[3])
    return dict(found)


def recorded_checksums(record: Record) -> dict[int, bytes]:
    """The checksum that each block had when the store was completed."""
    with suppress(ValueError):
        data = bytes.fromhex(record.checksums)
        starts = range(0, len(data), CHECKSUM_BYTES)
        return {index: data[i : i + CHECKSUM_BYTES] for index, i in enumerate(starts)}
    return {}


def unvouched_blocks(contents: Contents) -> list[int]:
    """The blocks that are there, but whose checksum is in neither the record nor a receipt."""
    present = {i: each for i, each in enumerate(contents.checksums) if each is not None}
    if recorded := recorded_checksums(contents.record):
        return [index for index, checksum in present.items() if recorded.get(index) != checksum]
    return sorted(present.keys() - receipts(contents).keys())


def first_edit(contents: Contents, inventory: Inventory | None = None) -> str | None:
    """Name something that distsig wrote and another program has changed since, if there is any.

    What is lost or damaged is no edit. A store without an inventory shows no edit of its blocks,
    and of its labels only against the `inventory` that it should have.
    """
    if contents.rewritten:
        return f"the array {VARIABLE!r}"
    recorded = Inventory.recorded(contents.record)
    if inventory := recorded or inventory:
        for name in inventory.differing(contents.files):
            if name in contents.files and _is_sound(name, contents.files[name]):
                return name
    if recorded and contents.blocks:
        for index in unvouched_blocks(contents):
            if contents.blocks.is_sound(index):
                return contents.blocks.describe(index)
    return None


def _is_sound(name: str, data: bytes) -> bool:
    if name.endswith(METADATA):
        return bool(parse_json(data))
    body, checksum = data[:-CHECKSUM_BYTES], data[-CHECKSUM_BYTES:]
    return bool(body) and checksum == checksum_of(body)


def is_vacant(folder: Place) -> bool:
    """Whether nothing is there, or only a lock and what a killed write left behind."""
    return not folder.is_file() and all(map(_is_leftover, folder.entries()))


def _is_leftover(name: str) -> bool:
    return is_draft(name) or name == LOCK_SUFFIX or bool(_RECEIPT.fullmatch(name))


def foreign_entries(folder: Place) -> list[str]:
    """The arrays, groups, files and attributes in a store's folder that distsig did not write."""
    group = read_metadata(folder)
    record = record_in(group, folder)
    if group and record is None:
        return sorted(folder.entries())
    arrays = _own_arrays(folder, group, record)
    strangers = [
        f"{METADATA}: attribute {name}"
        for name in attributes_in(group)
        if not name.startswith("distsig_") and name not in _XARRAY_ATTRIBUTES
    ]
    for name, size in folder.entries().items():
        if size is None and name in arrays:
            strangers += [f"{name}/{each}" for each in _foreign_in(folder / name, arrays[name])]
        elif name != METADATA and not _is_leftover(name):
            strangers += [name] * (folder / name).exists()  # an empty folder holds nothing to lose
    return sorted(strangers)


def _own_arrays(
    folder: Place, group: dict[str, object], record: Record | None
) -> Mapping[str, Collection[str] | None]:
    """The arrays that distsig wrote, each with the names of its attributes if those are known."""
    if inventory := Inventory.recorded(record):
        return inventory.arrays
    listed = consolidated_in(group)
    values = listed.get(VARIABLE) or read_metadata(folder / VARIABLE)
    names = (VARIABLE, *DIMS, *STANDARD_LABELS, *coordinates_in(values))
    return {name: attributes_in(listed[name]) if name in listed else None for name in names}


def _foreign_in(array: Place, attributes: Collection[str] | None) -> list[str]:
    strangers = [
        name
        for name in entries_of_array(array)
        if not (name == METADATA or CHUNK_KEY.fullmatch(name))
        and not _is_leftover(name.rpartition("/")[2])
    ]
    if attributes is not None:
        added = attributes_in(read_metadata(array)).keys() - {*attributes, *_XARRAY_ATTRIBUTES}
        strangers += [f"{METADATA}: attribute {name}" for name in added]
    return strangers


def check_nothing_foreign(folder: Place) -> None:
    """Refuse to delete a store to which others have added something."""
    if strangers := foreign_entries(folder):
        raise StoreError(
            f"{folder.shown} also holds {listing(strangers)}, which distsig did not write and will "
            "not delete. Move that away, or choose another path."
        )


def remove_store(folder: Place) -> None:
    """Delete a store, unless others have added to it. Its record goes last, so that a removal
    which is cut short leaves a store that is known as distsig's."""
    check_nothing_foreign(folder)
    (folder / VARIABLE / METADATA).remove()
    names = folder.entries().keys()
    folder.remove_entries(names - {METADATA, LOCK_SUFFIX})
    (folder / METADATA if LOCK_SUFFIX in names else folder).remove()
