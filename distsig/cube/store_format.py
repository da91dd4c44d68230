"""The layout of a scenario store, and what can be told about one without reading its values.

A store is a Zarr 3 group with the array `scenarios` and its coordinates. Chunks are blocks of whole
paths, uncompressed, each ending in a CRC-32C checksum. `docs/formats.md` has the details.
"""

import hashlib
import json
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
import zarr
from zarr.codecs import Crc32cCodec
from zarr.storage import MemoryStore

from distsig.core.places import Place
from distsig.cube.schema import DIMS, FORMAT_VERSION
from distsig.cube.store_blocks import CHECKSUM_BYTES, VARIABLE, Blocks
from distsig.errors import InputError, StoreError

METADATA = "zarr.json"
VALUES_METADATA = f"{VARIABLE}/{METADATA}"
STANDARD_LABELS = ("time", "asset", "kind")
CHUNK_KEY = re.compile(r"(c|\d+)([./]\d+)*")
"""Matches what Zarr may call a chunk, or a folder of chunks, under any of its key encodings."""

_PACKING = ("missing_value", "scale_factor", "add_offset")
_NAN_FILL = "AAAAAAAA+H8="  # how xarray writes a _FillValue of NaN
_BLOCK_KEYS = {"name": "default", "configuration": {"separator": "."}}
_BLOCK_CODECS = [{"name": "bytes", "configuration": {"endian": "little"}}, {"name": "crc32c"}]

Json = dict[str, Any]


@dataclass(frozen=True)
class Record:
    """distsig's own entries in the group's attributes. Older stores lack those with a default."""

    format_version: int
    complete: bool
    fingerprint: str
    """Identifies the computation that fills the store, so that only the same one resumes it."""
    identity: str
    """New whenever a store is created, so that a writer notices a replacement."""
    inventory: str = ""
    """As JSON, a digest of each file but the blocks, and the names of each array's attributes."""
    checksums: str = ""
    """Those of the blocks as distsig wrote them, in hexadecimal, once the store is complete."""
    begun_on: str = ""
    """The type of processor of the process that began the store."""
    computed_on: str = ""
    """The types of processor that computed the blocks, with spaces between them."""

    def attributes(self) -> Json:
        """The record as attributes of the group."""
        return {f"distsig_{name}": value for name, value in vars(self).items() if value != ""}


def parse_json(data: bytes | str | None) -> Json:
    """A JSON object, or an empty one in place of anything else."""
    try:
        found = json.loads(data or "{}")
    except ValueError:
        return {}
    return found if isinstance(found, dict) else {}


def attributes_in(metadata: Json) -> Json:
    """The attributes in the metadata of a group or an array."""
    found = metadata.get("attributes")
    return found if isinstance(found, dict) else {}


def consolidated_in(group: Json) -> Json:
    """The copy that a group's metadata holds of each array's, by the array's name."""
    return dict((group.get("consolidated_metadata") or {}).get("metadata") or {})


def read_metadata(node: Place) -> Json:
    """The metadata of a group or an array. It is empty if its file is missing or garbled."""
    try:
        return parse_json((node / METADATA).read())
    except FileNotFoundError:
        return {}


def read_record(folder: Place) -> Record | None:
    """The record of a store that distsig wrote, or of a copy of one; None for anything else."""
    return record_in(read_metadata(folder), folder)


def record_in(group: Json, folder: Place) -> Record | None:
    """As `read_record`, from the metadata of the group."""
    attributes = attributes_in(group)
    try:
        version = int(attributes["distsig_format_version"])
    except (ValueError, KeyError, TypeError):
        return None
    if version > FORMAT_VERSION:
        raise StoreError(
            f"{folder.shown} has store format {version}, but this distsig reads up to "
            f"{FORMAT_VERSION}. Upgrade distsig."
        )
    names = ("fingerprint", "identity", "inventory", "checksums", "begun_on", "computed_on")
    texts = {name: str(attributes.get(f"distsig_{name}", "")) for name in names}
    return Record(version, attributes.get("distsig_complete") is True, **texts)


def write_record(folder: Place, record: Record) -> None:
    """Replace a store's record in one write, and keep any other attribute of the group."""
    group = read_metadata(folder)
    group["attributes"] = attributes_in(group) | record.attributes()
    (folder / METADATA).write(json.dumps(group, indent=2).encode())


def coordinates_in(metadata: Json) -> list[str]:
    """The arrays that xarray takes as further coordinates, by a group's or an array's metadata."""
    names = str(attributes_in(metadata).get("coordinates", "")).split()
    return [name for name in names if "/" not in name and name not in (".", "..")]


def _blocks_in(array: Json, folder: Place) -> Blocks | None:
    """The blocks that an array's metadata describes, if they are laid out as distsig does it."""
    attributes = attributes_in(array)
    with suppress(KeyError, TypeError, ValueError, IndexError):
        shape, chunk = array["shape"], array["chunk_grid"]["configuration"]["chunk_shape"]
        if (
            (array["chunk_key_encoding"], array["codecs"]) == (_BLOCK_KEYS, _BLOCK_CODECS)
            and (tuple(array["dimension_names"]), chunk[1:]) == (DIMS, shape[1:])
            and array["data_type"] in ("float32", "float64")
            and chunk[0] > 0
            and "kind" in coordinates_in(array)
            and attributes.get("_FillValue", _NAN_FILL) == _NAN_FILL
            and not attributes.keys() & _PACKING
        ):
            dtype = np.dtype(array["data_type"]).newbyteorder("<")
            return Blocks(folder, tuple(shape), chunk[0], np.dtype(dtype.str))
    return None


def _is_rewritten(group: Json, array: Json, folder: Place) -> bool:
    """Whether another program has written the values anew. xarray's copies keep the record."""
    if array:
        return _blocks_in(array, folder) is None
    return bool(listed := consolidated_in(group)) and VARIABLE not in listed


def is_own_store(folder: Place) -> bool:
    """Whether a folder holds a store in distsig's layout, whole or not."""
    group = read_metadata(folder)
    if record_in(group, folder) is None:
        return False
    return not _is_rewritten(group, read_metadata(folder / VARIABLE), folder)


def entries_of_array(array: Place, inside: str = "") -> Iterator[str]:
    """The files in an array's folder and its folders of chunks, and the names of other folders."""
    for name, size in sorted(array.entries().items()):
        if size is None and CHUNK_KEY.fullmatch(inside + name):
            yield from entries_of_array(array / name, f"{inside}{name}/")
        else:
            yield inside + name


@dataclass(frozen=True)
class Contents:
    """What a store holds now: its metadata and labels, and the checksum that ends each block.

    `blocks` is None if the values have no readable metadata, or if another program has
    `rewritten` them in a layout of its own.
    """

    folder: Place
    record: Record
    files: Mapping[str, bytes]
    rewritten: bool
    blocks: Blocks | None
    checksums: list[bytes | None]

    @classmethod
    def of(cls, folder: Place) -> "Contents | None":
        """Read a store's small files and four bytes of each block. None if it has no record."""
        files: dict[str, bytes] = {}

        def load(name: str) -> Json:
            with suppress(FileNotFoundError):
                files[name] = (folder / name).read()
            return parse_json(files.get(name)) if name.endswith(METADATA) else {}

        group = load(METADATA)
        if (record := record_in(group, folder)) is None:
            return None
        array = load(VALUES_METADATA)
        if _is_rewritten(group, array, folder):
            return cls(folder, record, files, True, None, [])
        described = array or consolidated_in(group).get(VARIABLE, {})
        labels = {*DIMS, *STANDARD_LABELS, *coordinates_in(described), *coordinates_in(group)}
        for label in sorted((labels - {VARIABLE}) & folder.entries().keys()):
            for name in entries_of_array(folder / label):
                if name == METADATA or CHUNK_KEY.fullmatch(name):
                    load(f"{label}/{name}")
        blocks = _blocks_in(array, folder)
        return cls(folder, record, files, False, blocks, blocks.checksums() if blocks else [])

    @property
    def absent(self) -> list[int]:
        """The blocks whose file is missing or of the wrong size."""
        return [index for index, checksum in enumerate(self.checksums) if checksum is None]

    def digest(self, *, further_labels: bool = True) -> str:
        """A SHA-256 of the cube that the store holds, the same for every copy of the store.

        Without `further_labels` it ignores all coordinates but time, asset and kind, as the
        digests in the manifests of distsig 0.1.0 do.
        """
        digest = hashlib.sha256(self.files.get(VALUES_METADATA, b""))
        digest.update(b"".join(each or bytes(CHECKSUM_BYTES) for each in self.checksums))
        standard = [f"{label}/c/0" for label in STANDARD_LABELS]
        digest.update(b"".join(self.files.get(name, b"") for name in standard))
        # The cube gets the standard labels afresh, so of those only the values matter.
        known = {METADATA, VALUES_METADATA, *standard}
        known |= {f"{label}/{METADATA}" for label in STANDARD_LABELS}
        for name in sorted(self.files.keys() - known) if further_labels else ():
            digest.update(name.encode() + hashlib.sha256(self.files[name]).digest())
        return digest.hexdigest()


def content_digest(folder: Place, *, further_labels: bool = True) -> str:
    """A SHA-256 that changes with what a store holds, and is cheap at any size.

    A store in another program's layout has no checksums to read, so the sizes and versions of its
    files stand for them.
    """
    contents = Contents.of(folder)
    if contents is None or contents.rewritten:
        return folder.stamp()
    return contents.digest(further_labels=further_labels)


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise InputError(f"The cube has an attribute that a store cannot hold: {value!r}.")


def plain_attributes(cube: xr.DataArray) -> Json:
    """A cube's attributes as JSON values."""
    if coded := [name for name in ("_FillValue", *_PACKING) if name in cube.attrs]:
        raise InputError(
            f"The cube has the attribute {coded[0]!r}, by which xarray would change the stored "
            "values on reading. Apply it with xarray.decode_cf, or delete it."
        )
    return dict(json.loads(json.dumps(cube.attrs, default=_plain)))


def label_files(cube: xr.DataArray, chunk_paths: int) -> dict[str, bytes]:
    """Every file of a cube's store but the blocks, by name. The group has no record yet."""
    written: dict[str, Any] = {}
    store = MemoryStore(written)
    labels = xr.Dataset(coords=cube.coords).compute().drop_encoding()
    for name, label in list(labels.coords.items()):
        if label.dtype.kind in "UT":  # Zarr 3 specifies no fixed-width strings
            labels = labels.assign_coords({name: label.variable.astype(object)})
    checked = {name: {"compressors": [Crc32cCodec()]} for name in labels.coords}
    labels.to_zarr(
        store, zarr_format=3, consolidated=False, encoding=checked, write_empty_chunks=False
    )
    others = " ".join(str(name) for name in cube.coords if name not in DIMS)
    zarr.create_array(
        store,
        name=VARIABLE,
        shape=cube.shape,
        chunks=(chunk_paths, *cube.shape[1:]),
        dtype=cube.dtype,
        fill_value=np.nan,
        compressors=[Crc32cCodec()],
        chunk_key_encoding={"name": "default", "separator": "."},
        dimension_names=DIMS,
        attributes={**plain_attributes(cube), "coordinates": others},
    )
    with warnings.catch_warnings():
        # xarray warns on opening a store without consolidated metadata; Zarr warns on adding it.
        warnings.filterwarnings("ignore", message="Consolidated metadata")
        zarr.consolidate_metadata(store)
    return {name: content.to_bytes() for name, content in written.items()}
