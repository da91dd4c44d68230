"""Signatures of NumPy, Dask and xarray arrays."""

from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize

from distsig.errors import InputError
from distsig.signatures.features import Features


def signature(
    paths: Any, *, depth: int = 4, transform: str | None = None, engine: str = "numba"
) -> Any:
    """The truncated signature of each path.

    Parameters
    ----------
    paths
        Shape (path, time, channel), or (path, time) for one channel, or (time,) for one path.
    depth
        The highest level kept.
    transform
        None, ``"time"``, ``"lead-lag"``, ``"time-lead-lag"`` or ``"cumulative-lead-lag"``.
    engine
        ``"numba"``, or ``"iisignature"`` where that package is installed.

    Returns
    -------
    array
        float64, of shape (path, term): levels 1 to `depth`, words in alphabetical order. A Dask
        array gives a lazy Dask array, and a DataArray a DataArray.

    Examples
    --------
    The lead-lag area is half the quadratic variation, here (1² + 2²) / 2:

    >>> terms = signature([0.0, 1.0, 3.0], depth=2, transform="lead-lag")
    >>> terms
    array([3. , 3. , 4.5, 7. , 2. , 4.5])
    >>> float(terms[3] - terms[4]) / 2
    2.5
    """
    return _evaluate(Features(depth, transform, None, engine), paths, "signature")


def log_signature(
    paths: Any,
    *,
    depth: int = 4,
    transform: str | None = None,
    basis: str = "lyndon",
    engine: str = "numba",
) -> Any:
    """The logarithm of each path's truncated signature; the arguments are those of `signature`.

    `basis` is ``"lyndon"``, which has no redundant term, or ``"tensor"``, which has one term for
    each of the signature's.

    Examples
    --------
    >>> log_signature([0.0, 1.0, 3.0], depth=2, transform="lead-lag")
    array([3. , 3. , 2.5])
    """
    return _evaluate(Features(depth, transform, str(basis), engine), paths, "log_signature")


def as_paths(paths: Any) -> Any:
    """A NumPy or Dask array of real numbers, of shape (path, time, channel)."""
    if not isinstance(paths, da.Array):
        try:
            masked = isinstance(paths, np.ma.MaskedArray)
            paths = paths.astype(float).filled(np.nan) if masked else np.asarray(paths)
        except ValueError:
            raise InputError("The paths must all have the same number of points.") from None
    if paths.dtype.kind not in "fiu":
        raise InputError(f"The paths must hold real numbers, not values of type {paths.dtype}.")
    if paths.ndim in (1, 2):
        paths = paths[None, :, None] if paths.ndim == 1 else paths[:, :, None]
    if paths.ndim != 3 or not (paths.shape[1] >= 2 and paths.shape[2] >= 1):
        raise InputError(
            "The paths must have the shape (path, time, channel) or (path, time), with at least "
            f"two points in time and one channel, not {paths.shape}."
        )
    return paths


def _evaluate(features: Features, given: Any, name: str) -> Any:
    if isinstance(given, xr.DataArray):
        return _labelled(features, given, name)
    paths = as_paths(given)
    if np.ndim(given) == 1:
        return _evaluate(features, paths, name)[0]
    if not isinstance(paths, da.Array):
        return features(paths)
    whole = paths.rechunk({1: -1, 2: -1})
    return whole.map_blocks(
        features,
        drop_axis=2,
        chunks=(whole.chunks[0], (len(features.levels(paths.shape[2])),)),
        meta=np.empty((0, 0)),
        name=f"{name}-{tokenize(whole, features)}",
    )


def _labelled(features: Features, paths: xr.DataArray, name: str) -> xr.DataArray:
    clock = next((dim for dim in ("time", "date") if dim in paths.dims), None)
    if clock is None:
        raise InputError(f"The paths need a dimension 'time' or 'date'; they have {paths.dims}.")
    single = "path" not in paths.dims
    ordered = (paths.expand_dims("path") if single else paths).transpose("path", clock, ...)
    labels = {key: value for key, value in paths.coords.items() if value.dims == ("path",)}
    terms = _evaluate(features, ordered.data, name)
    result = xr.DataArray(terms, dims=("path", "term"), coords=labels, name=name)
    return result.isel(path=0) if single else result
