"""Reading and writing the blocks of a store.

Zarr copies a chunk three times on its way to a file, which costs a large job as much as its
measuring. So a whole block on a local disk is moved directly, as the same bytes: the values, then
their CRC-32C. Zarr handles every other block.
"""

from typing import Any

import google_crc32c
import numpy as np
from numpy.typing import NDArray

from distsig.core.files import write_bytes
from distsig.core.places import Local, Place
from distsig.cube.store_format import CHECKSUM_BYTES, block_file, block_slice


def _is_plain(array: Any, index: int) -> bool:
    paths = block_slice(array, index)
    codecs = [codec.to_dict() for codec in array.metadata.codecs]
    bare = [{"name": "bytes", "configuration": {"endian": "little"}}, {"name": "crc32c"}]
    return (
        codecs == bare and array.dtype.str[0] == "<" and paths.stop - paths.start == array.chunks[0]
    )


def _checksum(data: Any) -> bytes:
    return int(google_crc32c.value(data)).to_bytes(CHECKSUM_BYTES, "little")


def write_block(folder: Place, array: Any, index: int, block: NDArray[Any]) -> None:
    """Write one block whole or not at all. After a power cut, its checksum tells which."""
    file = block_file(folder, index)
    if isinstance(file, Local) and _is_plain(array, index) and block.shape == array.chunks:
        data = np.ascontiguousarray(block, array.dtype).reshape(-1).view(np.uint8)
        write_bytes(file.path, data.data, _checksum(data), durable=False)
    else:
        array[block_slice(array, index)] = block


def read_block(folder: Place, array: Any, index: int) -> NDArray[Any] | None:
    """One block, or None if its file is missing. A wrong checksum raises a ValueError."""
    file = block_file(folder, index)
    if not (isinstance(file, Local) and _is_plain(array, index)):
        values = np.asarray(array[block_slice(array, index)])
        return values if file.is_file() else None  # Zarr reads a missing chunk as the fill value
    values = np.empty(array.chunks, array.dtype)
    data = values.reshape(-1).view(np.uint8)
    try:
        with file.path.open("rb") as stored:
            size, checksum = stored.readinto(data.data), stored.read(CHECKSUM_BYTES + 1)
    except FileNotFoundError:
        return None
    if size != len(data) or checksum != _checksum(data):
        raise ValueError("The checksum is wrong.")
    return values
