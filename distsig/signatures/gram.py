"""Gram matrices on Dask, from the blocks of their upper triangle."""

import shutil
from collections.abc import Callable
from functools import partial
from itertools import combinations_with_replacement
from pathlib import Path
from typing import Any
from uuid import uuid4

import dask.array as da
import numpy as np
import xarray as xr
import zarr
from dask.delayed import Delayed, delayed
from zarr.codecs import Crc32cCodec

from distsig.core.arrays import Floats
from distsig.core.checks import one_of, positive_number, probability
from distsig.core.files import PathLike, check_space, local_path
from distsig.cube.execute import compute, one_blas_thread
from distsig.errors import InputError, RunError
from distsig.signatures.api import as_paths
from distsig.signatures.features import Features
from distsig.signatures.path_kernels import (
    KERNELS,
    TOLERANCE,
    GaussianKernel,
    PathKernel,
    SignatureKernel,
)
from distsig.signatures.transforms import find_transform

Use = Callable[[Floats, slice, slice], Any]
"""What to make of a block, given its rows and columns."""

BLOCK = 1024
MAX_GRAM_PATHS = 500_000
GRAM_FORMAT_VERSION = 1


def _block(kernel: PathKernel, use: Use, rows: slice, columns: slice, x: Floats, y: Floats) -> Any:
    with one_blas_thread:
        return use(kernel(x, None if rows == columns else y), rows, columns)


def upper_blocks(kernel: PathKernel, items: Floats, use: Use) -> dict[tuple[int, int], Delayed]:
    """A task for each block on or above the diagonal, which keeps only what `use` returns."""
    run = uuid4().hex
    spans = [slice(i, min(i + BLOCK, len(items))) for i in range(0, len(items), BLOCK)]
    parts = [delayed(items[s], (f"paths-{run}", i), traverse=False) for i, s in enumerate(spans)]
    shared = delayed(partial(_block, kernel, use), f"kernel-{run}", traverse=False)
    return {
        (i, j): delayed(_call)(
            shared,
            spans[i],
            spans[j],
            parts[i],
            parts[j],
            dask_key_name=(f"gram-block-{run}", i, j),
        )
        for i, j in combinations_with_replacement(range(len(spans)), 2)
    }


def _call(function: Callable[..., Any], *arguments: Any) -> Any:
    return function(*arguments)


def _total(*parts: Any) -> Any:
    return sum(parts[1:], parts[0])


def sum_blocks(kernel: PathKernel, items: Floats, use: Use) -> Any:
    """The sum of `use` over the upper triangle, in an order that no scheduler can change."""
    parts, run = list(upper_blocks(kernel, items, use).values()), uuid4().hex
    while len(parts) > 1:
        parts = [
            delayed(_total)(*parts[i : i + 8], dask_key_name=(f"gram-sum-{run}", len(parts), i))
            for i in range(0, len(parts), 8)
        ]
    return compute(parts[0], "Gram matrix")


def gram_matrix(
    paths: Any,
    *,
    kernel: str = "pde",
    transform: str | None = None,
    bandwidth: float | None = None,
    depth: int = 4,
    tolerance: float = TOLERANCE,
    out: PathLike | None = None,
) -> da.Array:
    """The matrix of a signature kernel between all pairs of paths, as a lazy Dask array.

    Parameters
    ----------
    paths
        Shape (path, time, channel) or (path, time). They are held in memory; the matrix is not.
    kernel
        ``"pde"``, the inner product of untruncated signatures; ``"pde-rbf"``, the same after a
        Gaussian static kernel; or ``"rbf"``, a Gaussian kernel on signatures of a given `depth`.
    transform
        As for `signature`.
    bandwidth
        The h of exp(−distance² / 2h²). By default 1 for ``"pde-rbf"``, and the median distance
        for ``"rbf"``.
    tolerance
        The PDE's error, relative to √(k(x, x) k(y, y)).
    out
        Compute the matrix now, into a new Zarr array at this path.

    Examples
    --------
    For two straight lines the kernel is Σ ⟨x, y⟩ⁿ / n!²:

    >>> gram_matrix([[0.0, 1.0], [0.0, 0.5]]).compute().round(4)
    array([[2.2796, 1.5661],
           [1.5661, 1.2661]])
    """
    one_of("kernel", kernel, KERNELS)
    width = None if bandwidth is None else positive_number("bandwidth", bandwidth)
    if width is not None and kernel == "pde":
        raise InputError("The kernel 'pde' has no bandwidth. Leave that out, or use 'pde-rbf'.")
    if isinstance(paths, xr.DataArray | xr.Dataset):
        if isinstance(paths, xr.Dataset) or not {"path", "time"} <= set(paths.dims):
            raise InputError(
                "Labelled paths must be a DataArray with dimensions 'path' and 'time'."
            )
        paths = paths.transpose("path", "time", ...).data
    paths = as_paths(paths)
    if not 0 < len(paths) <= MAX_GRAM_PATHS:
        raise InputError(f"A Gram matrix takes 1 to {MAX_GRAM_PATHS:,} paths, not {len(paths):,}.")
    target = None if out is None else local_path(out)
    if target is not None:
        if target.exists():
            raise InputError(f"{out} already exists. Choose another path.")
        check_space(target, 8 * len(paths) ** 2)
    items = np.asarray(paths, dtype=np.float64)
    if not np.isfinite(items).all():
        raise InputError("The paths hold NaN or infinite values. Remove or fill them first.")

    chosen: PathKernel
    if kernel == "rbf":
        items = Features(depth, transform)(items)
        chosen = GaussianKernel(width) if width else GaussianKernel.for_features(items)
    else:
        items = find_transform(transform).apply(items)
        chosen = SignatureKernel(None if kernel == "pde" else width or 1.0)
        chosen = chosen.accurate_for(items, probability("tolerance", tolerance))
    return _lazy(chosen, items) if target is None else _saved(chosen, items, target, kernel)


def _keep(block: Floats, rows: slice, columns: slice) -> Floats:
    return block


def _lazy(kernel: PathKernel, items: Floats) -> da.Array:
    sizes = [min(BLOCK, len(items) - i) for i in range(0, len(items), BLOCK)]
    blocks = {
        (i, j): da.from_delayed(task, (sizes[i], sizes[j]), meta=np.empty((0, 0)))
        for (i, j), task in upper_blocks(kernel, items, _keep).items()
    }
    count = range(len(sizes))
    return da.block([[blocks[i, j] if i <= j else blocks[j, i].T for j in count] for i in count])


def _write(folder: Path, block: Floats, rows: slice, columns: slice) -> int:
    array = zarr.open_array(folder, mode="r+")
    array[rows, columns] = block
    if rows != columns:
        array[columns, rows] = block.T
    return 1


def _saved(kernel: PathKernel, items: Floats, target: Path, name: str) -> da.Array:
    """Built under another name, so that what is at `target` is always whole."""
    draft = target.with_name(f".{uuid4().hex}.draft")
    try:
        zarr.create_array(
            draft,
            shape=(len(items),) * 2,
            chunks=(min(BLOCK, len(items)),) * 2,
            dtype="float64",
            fill_value=np.nan,
            compressors=[Crc32cCodec()],
            attributes={"distsig_gram_format_version": GRAM_FORMAT_VERSION, "kernel": name},
        )
        sum_blocks(kernel, items, partial(_write, draft))
        draft.rename(target)
    except OSError as error:
        raise RunError(f"Could not write {target}: {error.strerror or error}.") from error
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    return da.from_zarr(zarr.open_array(target, mode="r"))
