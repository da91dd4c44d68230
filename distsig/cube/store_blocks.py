"""Reading and writing the blocks of a store.

Zarr copies a chunk three times on its way to a file, which costs a large job as much as its
measuring, and it does not tell a chunk's checksum. So blocks are moved directly, as the bytes that
Zarr would write: the values, then their CRC-32C.
"""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import google_crc32c
import numpy as np
from numpy.typing import NDArray

from distsig.core.files import write_bytes
from distsig.core.places import Local, Place

VARIABLE = "scenarios"
CHECKSUM_BYTES = 4
_REQUESTS_AT_ONCE = 16


def checksum_of(data: bytes | NDArray[np.uint8]) -> bytes:
    """The CRC-32C of some bytes, as Zarr appends it to them."""
    return int(google_crc32c.value(data)).to_bytes(CHECKSUM_BYTES, "little")


@dataclass(frozen=True)
class Blocks:
    """The files that hold a store's values. The last is padded to the size of the others."""

    folder: Place
    shape: tuple[int, ...]
    chunk_paths: int
    dtype: np.dtype[Any]

    @property
    def count(self) -> int:
        """How many blocks there are."""
        return -(-self.shape[0] // self.chunk_paths)

    @property
    def chunk(self) -> tuple[int, ...]:
        """The shape of the values in each file."""
        return (self.chunk_paths, *self.shape[1:])

    @property
    def file_bytes(self) -> int:
        """The size of each file."""
        return math.prod(self.chunk) * self.dtype.itemsize + CHECKSUM_BYTES

    def file(self, index: int) -> Place:
        """The file that holds one block."""
        return self.folder / VARIABLE / f"c.{index}.0.0"

    def paths(self, index: int) -> range:
        """The paths in one block."""
        return range(index * self.chunk_paths, min((index + 1) * self.chunk_paths, self.shape[0]))

    def describe(self, index: int) -> str:
        """Name one block in a message."""
        paths = self.paths(index)
        return f"{VARIABLE}/{self.file(index).name} (paths {paths[0]} to {paths[-1]})"

    def checksums(self) -> list[bytes | None]:
        """The checksum that ends each file, or None if the file is missing or of the wrong size."""
        sizes, size = (self.folder / VARIABLE).entries(), self.file_bytes

        def read_end(index: int) -> bytes | None:
            file = self.file(index)
            if sizes.get(file.name) != size:
                return None
            try:
                return file.read(last=CHECKSUM_BYTES, size=size)
            except FileNotFoundError:
                return None

        if isinstance(self.folder, Local):
            return [read_end(index) for index in range(self.count)]
        with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
            return list(pool.map(read_end, range(self.count)))

    def read(self, index: int) -> tuple[NDArray[Any], bytes]:
        """One block and its checksum.

        A missing file raises a `FileNotFoundError`, and a wrong checksum a `ValueError`.
        """
        file = self.file(index)
        if isinstance(file, Local):
            data = np.empty(self.file_bytes + 1, np.uint8)  # one more, to notice a longer file
            with file.using("read"), file.path.open("rb") as stored:
                data = data[: stored.readinto(data.data)]
        else:
            data = np.frombuffer(file.read(), np.uint8).copy()
        body, checksum = data[:-CHECKSUM_BYTES], data[-CHECKSUM_BYTES:].tobytes()
        if len(data) != self.file_bytes or checksum != checksum_of(body):
            raise ValueError("The checksum is wrong.")
        return body.view(self.dtype).reshape(self.chunk)[: len(self.paths(index))], checksum

    def is_sound(self, index: int) -> bool:
        """Whether a block is there and matches its checksum. This reads the whole block."""
        try:
            self.read(index)
        except (FileNotFoundError, ValueError):
            return False
        return True

    def encode(self, block: NDArray[Any]) -> tuple[NDArray[np.uint8], bytes]:
        """The bytes that stand for a block in its file, and their checksum."""
        if missing := self.chunk_paths - len(block):
            block = np.pad(block, ((0, missing), (0, 0), (0, 0)), constant_values=np.nan)
        body = np.ascontiguousarray(block, self.dtype).reshape(-1).view(np.uint8)
        return body, checksum_of(body)

    def write(
        self, index: int, body: NDArray[np.uint8], checksum: bytes, confirm: Callable[[], None]
    ) -> None:
        """Write an encoded block whole or not at all. After a power cut, its checksum tells which.

        `confirm` is called as late as possible, and can prevent the write by raising.
        """
        file = self.file(index)
        if isinstance(file, Local):
            write_bytes(file.path, body.data, checksum, durable=False, confirm=confirm)
        else:
            confirm()
            file.write(b"".join((body.data, checksum)))
