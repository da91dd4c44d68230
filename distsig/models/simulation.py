"""From a model to a lazy cube."""

import inspect
import json
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.array.core import normalize_chunks
from dask.base import tokenize
from numpy.typing import DTypeLike, NDArray

from distsig.core.build import numerical_code
from distsig.core.checks import whole_number
from distsig.core.doubts import keeping_cautions
from distsig.cube.draws import Draw, register
from distsig.cube.execute import one_blas_thread
from distsig.cube.grid import TimeGrid
from distsig.cube.schema import Layout, block_paths, resolve_kinds
from distsig.cube.streams import Streams
from distsig.errors import InputError
from distsig.io.remarks import with_remarks
from distsig.models.base import Model
from distsig.models.cautions import cautions_of
from distsig.models.default_seed import DEFAULT_SEED, check_default_seed

MAX_PATHS = 10**10
MAX_BLOCKS = 2_000_000
MAX_SEED = 2**63 - 1
_TILE_VALUES = 2**20
_REMEDY = (
    "The model drew it so. If its paths outgrow the range of numbers, calm its parameters, shorten "
    "the horizon or use the dtype float64."
)


@dataclass(frozen=True)
class _Simulation:
    model: Model
    layout: Layout
    seed: int
    dtype: str
    chunk_paths: int
    draw: Draw

    def block(self, block_id: tuple[int, ...]) -> NDArray[Any]:
        """Draw and check one block."""
        first = block_id[0] * self.chunk_paths
        stop = min(first + self.chunk_paths, self.layout.paths)
        with one_blas_thread, np.errstate(over="ignore"):
            if self.dtype == "float64" and vars(type(self.model)).get("_by_path"):
                out = self.model.draw(self.layout.grid, Streams(self.seed, first, stop - first))
            else:
                out = self._by_tiles(first, stop)
        self.layout.check_values(out, first, _REMEDY)
        return out

    def _by_tiles(self, first: int, stop: int) -> NDArray[Any]:
        """Tiles are fixed by the model and grid alone, and always drawn whole, so even a model
        whose rounding depends on the shape of its arrays gives the same bits for any chunking."""
        shape = (self.layout.grid.steps + 1, len(self.layout.assets))
        tile = max(16, min(1024, block_paths(shape[0] * shape[1], 1, limit=_TILE_VALUES)))
        tile = 1 if self.model._slow_block else tile
        out = np.empty((stop - first, *shape), self.dtype)
        for start in range(first - first % tile, stop, tile):
            drawn = self.model.draw(self.layout.grid, Streams(self.seed, start, tile))
            if np.shape(drawn) != (tile, *shape):
                raise InputError(
                    f"{type(self.model).__name__}.draw returned the shape {np.shape(drawn)}; "
                    f"it must be (paths, steps + 1, assets), here {(tile, *shape)}."
                )
            low, high = max(start, first), min(start + tile, stop)
            out[low - first : high - first] = drawn[low - start : high - start]
        return out


def simulate(
    model: Model,
    *,
    paths: int,
    horizon: str,
    step: str = "1mo",
    seed: int = DEFAULT_SEED,
    dtype: DTypeLike = "float32",
    chunk_paths: int | None = None,
) -> xr.DataArray:
    """Scenarios from a model, as a lazy cube.

    Path `i` depends only on the model, the time grid, the seed and `i`.

    Parameters
    ----------
    model
        A model from `distsig.models`, or your own subclass of `Model`.
    paths
        How many paths.
    horizon, step
        Spans such as ``"20y"``, ``"1mo"`` or ``"1d"`` (1/252 of a year).
    seed
        A whole number from 0. A seed gives every model the same random numbers, so give each its
        own if their cubes are to be combined.
    dtype
        ``"float32"`` or ``"float64"``. Paths are computed in float64 either way.
    chunk_paths
        Paths in a block; by default what fits in 64 MiB. It never changes a value.

    Examples
    --------
    >>> from distsig.models import GBM
    >>> model = GBM(assets=["equity"], drift=0.07, volatility=0.16)
    >>> simulate(model, paths=1_000_000, horizon="20y", step="1mo", seed=1).shape
    (1000000, 241, 1)
    """
    if not isinstance(model, Model):
        raise InputError(
            f"simulate needs a model, such as distsig.models.GBM.fit(history), not {model!r}."
        )
    paths = whole_number("paths", paths, minimum=1, maximum=MAX_PATHS)
    seed_is_default = seed is DEFAULT_SEED
    seed = whole_number("seed", seed, minimum=0, maximum=MAX_SEED)
    precision = _precision(dtype)
    grid = TimeGrid.spanning(horizon, step)
    with keeping_cautions([]) as doubts:
        model.check(grid)
    shape = (paths, grid.steps + 1, len(model.assets))
    if chunk_paths is None:
        chunk_paths = model._slow_block or block_paths(shape[1] * shape[2], precision.itemsize)
    chunk_paths = whole_number("chunk_paths", chunk_paths, minimum=1)
    if paths > MAX_BLOCKS * chunk_paths:
        raise InputError(
            f"{paths:,} paths in blocks of {chunk_paths:,} make more than {MAX_BLOCKS:,} blocks. "
            "Ask for fewer paths or larger blocks."
        )

    layout = Layout(paths, grid, model.assets, resolve_kinds(model.kinds, model.assets))
    parameters = json.dumps(model.parameters())
    code = _code_of(type(model))
    token = tokenize(type(model), code, parameters, repr(layout), seed, precision, chunk_paths)
    name = f"simulate-{model.name}-{token}"
    draw = register(name, Draw(model.assets, seed))
    if seed_is_default:
        check_default_seed(model, layout)
    values = da.map_blocks(
        _Simulation(model, layout, seed, precision.name, chunk_paths, draw).block,
        chunks=normalize_chunks((chunk_paths, -1, -1), shape),
        meta=np.empty((0, 0, 0), precision),
        name=name,
    )
    cube = layout.label(values, model=model.name, parameters=parameters, seed=seed)
    return with_remarks(cube, [*cautions_of(model), *doubts], [])


def _code_of(kind: type[Model]) -> list[str]:
    """What draws the paths, so that a store is never resumed or reused by other code."""
    found = numerical_code()
    for base in kind.__mro__[: kind.__mro__.index(Model)]:
        if not base.__module__.startswith("distsig."):
            with suppress(OSError, TypeError):  # typed in at a prompt
                found.append(inspect.getsource(base))
    return found


def _precision(dtype: DTypeLike) -> np.dtype[Any]:
    if isinstance(dtype, str | type | np.dtype):
        for known in (np.dtype("float32"), np.dtype("float64")):
            if dtype in (known.name, known.type) or dtype is known:
                return known
    raise InputError(f"dtype must be 'float32' or 'float64', not {dtype!r}.")
