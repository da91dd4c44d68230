"""The layout of a scenario store on disk, and what can be told about one without reading it.

A store is a Zarr 3 group with the array `scenarios` and its coordinates. Chunks are blocks of whole
paths, uncompressed, each ending in a CRC-32C checksum. `docs/formats.md` has the details.
"""

import hashlib
import json
import math
import warnings
from dataclasses import dataclass
from typing import Any
from uuid import uuid4

import numpy as np
import xarray as xr
import zarr
from zarr.codecs import Crc32cCodec

from distsig.core.files import is_draft
from distsig.core.places import Place
from distsig.cube.schema import DIMS, FORMAT_VERSION
from distsig.errors import InputError, StoreError

VARIABLE = "scenarios"
CHECKSUM_BYTES = 4
_ENCODING = ("_FillValue", "missing_value", "scale_factor", "add_offset")


@dataclass(frozen=True)
class Record:
    """distsig's own entries in the group's attributes."""

    format_version: int
    complete: bool
    fingerprint: str
    """Identifies the computation that fills the store, so that only the same one resumes it."""
    identity: str
    """New whenever a store is created, so that a reader notices a replacement."""

    def attributes(self) -> dict[str, Any]:
        return {f"distsig_{name}": value for name, value in vars(self).items()}


def read_record(folder: Place) -> Record | None:
    """The record of a store that distsig wrote; None for anything else."""
    try:
        attributes = json.loads((folder / "zarr.json").read())["attributes"]
        version = int(attributes["distsig_format_version"])
    except (OSError, ValueError, KeyError, TypeError):
        return None
    if version > FORMAT_VERSION:
        raise StoreError(
            f"{folder} has store format {version}, but this distsig reads up to {FORMAT_VERSION}. "
            "Upgrade distsig."
        )
    return Record(
        version,
        attributes.get("distsig_complete") is True,
        str(attributes.get("distsig_fingerprint")),
        str(attributes.get("distsig_identity")),
    )


def is_own_store(folder: Place) -> bool:
    """Whether distsig wrote a store, whole or not. xarray's copies keep only its record."""
    if read_record(folder) is None:
        return False
    try:
        array = json.loads((folder / VARIABLE / "zarr.json").read())
        return bool(array["chunk_key_encoding"]["configuration"]["separator"] == ".")
    except (OSError, ValueError, KeyError, TypeError):
        return True


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise InputError(f"The cube has an attribute that a store cannot hold: {value!r}.")


def plain_attributes(cube: xr.DataArray) -> dict[str, Any]:
    """A cube's attributes as JSON values."""
    if coded := [name for name in _ENCODING if name in cube.attrs]:
        raise InputError(
            f"The cube has the attribute {coded[0]!r}, by which xarray would change the stored "
            "values on reading. Apply it with xarray.decode_cf, or delete it."
        )
    return dict(json.loads(json.dumps(cube.attrs, default=_plain)))


def create(folder: Place, cube: xr.DataArray, chunk_paths: int, fingerprint: str) -> None:
    """Write everything but the values, marked as unfinished. The array's metadata comes last."""
    record = Record(FORMAT_VERSION, False, fingerprint, uuid4().hex)
    store = folder.zarr_store(writable=True)
    zarr.create_group(store, zarr_format=3, attributes=record.attributes())
    labels = xr.Dataset(coords=cube.coords, attrs=record.attributes()).compute().drop_encoding()
    for name, label in list(labels.coords.items()):
        if label.dtype.kind in "UT":  # Zarr 3 specifies no fixed-width strings
            labels = labels.assign_coords({name: label.variable.astype(object)})
    checked = {name: {"compressors": [Crc32cCodec()]} for name in labels.coords}
    labels.to_zarr(store, mode="a", consolidated=False, encoding=checked, write_empty_chunks=True)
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


def mark_complete(folder: Place) -> None:
    """Record that every block is written. This is the last write to a store."""
    for name in filter(is_draft, (folder / VARIABLE).entries()):
        (folder / VARIABLE / name).remove()
    store = folder.zarr_store(writable=True)
    with warnings.catch_warnings():
        # xarray warns on opening a store without consolidated metadata; Zarr warns on adding it.
        warnings.filterwarnings("ignore", message="Consolidated metadata")
        zarr.consolidate_metadata(store)
    zarr.open_group(store, mode="r+").update_attributes({"distsig_complete": True})


def open_values(folder: Place, *, writable: bool = False) -> Any:
    """The store's main array."""
    store = (folder / VARIABLE).zarr_store(writable=writable)
    array = zarr.open_array(store, mode="r+" if writable else "r", zarr_format=3)
    return array.with_config({"write_empty_chunks": True})


def block_file(folder: Place, index: int) -> Place:
    """The file that holds one block."""
    return folder / VARIABLE / f"c.{index}.0.0"


def block_slice(array: Any, index: int) -> slice:
    """The paths in one block."""
    return slice(index * array.chunks[0], min((index + 1) * array.chunks[0], array.shape[0]))


def absent_blocks(folder: Place) -> tuple[list[int], int]:
    """The blocks whose file is missing or of the wrong size, and the number of blocks."""
    array = open_values(folder)
    size = math.prod(array.chunks) * array.dtype.itemsize + CHECKSUM_BYTES
    sizes, count = (folder / VARIABLE).entries(), array.cdata_shape[0]
    return [i for i in range(count) if sizes.get(block_file(folder, i).name) != size], count


def content_digest(folder: Place) -> str:
    """A SHA-256 of a whole store's array metadata and its blocks' checksums, cheap at any size."""
    digest = hashlib.sha256((folder / VARIABLE / "zarr.json").read())
    for index in range(open_values(folder).cdata_shape[0]):
        digest.update(block_file(folder, index).read(last=CHECKSUM_BYTES))
    for name in ("time", "asset", "kind"):
        digest.update((folder / name / "c" / "0").read())
    return digest.hexdigest()


def foreign_entries(folder: Place) -> list[str]:
    """What a store's folder holds that is no part of the store."""
    strangers = []
    for name, size in folder.entries().items():
        inside = (folder / name).entries() if size is None else {}
        if "zarr.json" in inside or (size is None and all(map(_is_zarr_file, inside))):
            strangers += [f"{name}/{child}" for child in inside if not _is_zarr_file(child)]
        elif not _is_zarr_file(name):
            strangers.append(name)
    return sorted(strangers)


def _is_zarr_file(name: str) -> bool:
    return name in ("zarr.json", "c") or name.startswith("c.") or is_draft(name)


def remove_store(folder: Place) -> None:
    """Delete a store in an order that, if cut short, leaves one of ours with no values."""
    (folder / VARIABLE / "zarr.json").remove()
    for name in folder.entries().keys() - {"zarr.json"}:
        (folder / name).remove()
    folder.remove()
