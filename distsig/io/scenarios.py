"""Opening and describing scenario sets."""

import xarray as xr

from distsig.core.files import PathLike
from distsig.cube.store_read import open_store


def open_scenarios(path: PathLike) -> xr.DataArray:
    """Open a store written by `save_scenarios` as a lazy cube.

    An unfinished store, or one with a block missing, is refused at once. Checksums are verified as
    blocks are read.
    """
    return open_store(path)
