"""Which chunks another program's Zarr array lacks. Zarr reads them as the fill value."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from distsig.cube.store_format import CHECKSUM_BYTES

_ABSENT = np.iinfo(np.uint64).max


def absent_chunks(root: Path, array: Any) -> tuple[int, int]:
    """How many chunks were never written, and of how many. The array's store is at `root`."""
    if array.shards is None:
        return array.nchunks - array.nchunks_initialized, array.nchunks
    # Zarr counts every shard as full, even one with holes or past the array's edge. So read the
    # index of each: an offset and a length for every chunk, as Zarr 3's sharding codec specifies.
    folder = root / array.path
    sharding = json.loads((folder / "zarr.json").read_bytes())["codecs"][0]["configuration"]
    grid = -(-np.array(array.shape) // array.chunks)
    inside = np.array(array.shards) // array.chunks
    words = 2 * math.prod(inside)
    checksums = sum(codec["name"] == "crc32c" for codec in sharding["index_codecs"])
    written = 0
    for shard in np.ndindex(*-(-grid // inside)):
        file = folder / array.metadata.encode_chunk_key(shard)
        if file.is_file():
            last = file.stat().st_size - 8 * words - CHECKSUM_BYTES * checksums
            start = 0 if sharding.get("index_location") == "start" else last
            index = np.fromfile(file, np.uint64, words, offset=start).reshape(*inside, 2)
            offsets = index[..., 0][tuple(map(slice, grid - inside * shard))]
            written += int(np.count_nonzero(offsets != _ABSENT))
    return int(grid.prod()) - written, int(grid.prod())
