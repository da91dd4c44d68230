"""What a scenario cube is, and how arrays become one."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from distsig._version import __version__
from distsig.core.checks import one_of
from distsig.cube.draws import Draw, draws_of
from distsig.cube.grid import TimeGrid, format_span, parse_span
from distsig.errors import InputError, listing, suggest

DIMS = ("path", "time", "asset")
KINDS = ("price", "level")
FORMAT_VERSION = 1
MAX_ASSETS = 5_000
MAX_PATH_VALUES = 20_000_000
BLOCK_BYTES = 64 * 2**20
_BLOCK_PATHS = 65_536
_CACHED_VALUES = 2**17  # few enough to be read twice for the price of once

Kinds = str | Sequence[str] | Mapping[str, str]


@dataclass(frozen=True)
class Layout:
    """Everything about a cube but its values."""

    paths: int
    grid: TimeGrid
    assets: tuple[str, ...]
    kinds: tuple[str, ...]
    draws: tuple[Draw, ...] = field(default=(), compare=False, repr=False)
    """The simulations that the assets came from, if the cube may hold more than one."""

    def __post_init__(self) -> None:
        if (values := (self.grid.steps + 1) * len(self.assets)) > MAX_PATH_VALUES:
            raise InputError(
                f"One path would hold {values:,} values (times × assets); the limit is "
                f"{MAX_PATH_VALUES:,}. Use a longer step or fewer assets."
            )

    def position(self, asset: str) -> int:
        """Where an asset is along the last axis."""
        if asset not in self.assets:
            raise InputError(
                f"The scenarios have no asset {asset!r}. {suggest(asset, self.assets)}"
            )
        return self.assets.index(asset)

    def only(self, asset: str | None) -> int:
        """The position of the asset that is named, or of the only one."""
        if asset is None and len(self.assets) > 1:
            raise InputError(
                f"The scenarios hold {listing(self.assets)}. Choose one with the option 'asset'."
            )
        return 0 if asset is None else self.position(asset)

    def check_values(self, block: NDArray[Any], first_path: int = 0, remedy: str = "") -> None:
        """Refuse NaN, infinities and prices that are not positive, naming the first one."""
        if not block.size:
            return
        rows = max(1, _CACHED_VALUES // block[0].size)
        pieces = (block[i : i + rows] for i in range(0, len(block), rows))
        if all(piece.min() > 0 and piece.max() < np.inf for piece in pieces):
            return
        bad = ~np.isfinite(block) | ((block <= 0) & (np.array(self.kinds) == "price"))
        if bad.any():
            path, time, asset = (int(i) for i in np.unravel_index(bad.argmax(), bad.shape))
            when = format_span(self.grid.step * time) if time else "0"
            raise InputError(
                f"The scenarios' asset {self.assets[asset]!r} is "
                f"{describe_fault(block[path, time, asset])} in path {first_path + path} at time "
                f"{when}. {remedy or fault_remedy(block[path, time, asset])}"
            )

    def label(self, values: Any, **attributes: Any) -> xr.DataArray:
        """Wrap values of this layout as a cube."""
        return xr.DataArray(
            values,
            dims=DIMS,
            coords={
                "time": ("time", self.grid.times, {"long_name": "time in years"}),
                "asset": np.array(self.assets, dtype=object),
                "kind": ("asset", np.array(self.kinds, dtype=object)),
            },
            name="scenarios",
            attrs={**attributes, "distsig_version": __version__, "format_version": FORMAT_VERSION},
        )

    def relabel(self, cube: xr.DataArray) -> xr.DataArray:
        """Give a checked cube the standard labels, and keep whatever else it carries."""
        standard = self.label(cube.data)
        return cube.assign_coords(standard.coords).assign_attrs({**standard.attrs, **cube.attrs})


def describe_fault(value: float) -> str:
    """What is wrong with a value that is no price."""
    if np.isnan(value):
        return "NaN (missing)"
    return "infinite" if np.isinf(value) else f"not positive ({value:g})"


def fault_remedy(value: float) -> str:
    """What to do about it."""
    if not np.isfinite(value):
        return "Every value must be finite: correct it or remove it."
    return (
        "A price must be positive. For a rate or another level set --kind level, and for returns "
        "--values returns."
    )


def check_names(names: Sequence[object]) -> tuple[str, ...]:
    """Asset names as text, all present and all different."""
    texts = tuple(str(name) for name in names)
    if not texts or not all(text.strip() for text in texts):
        raise InputError("There must be at least one asset, and every asset needs a name.")
    if len(texts) > MAX_ASSETS:
        raise InputError(f"{len(texts):,} assets are too many; the limit is {MAX_ASSETS:,}.")
    if repeated := [name for name, count in Counter(texts).items() if count > 1]:
        raise InputError(
            f"Asset names must differ, but {listing(repeated)} is used more than once."
        )
    return texts


def one_or_more_names(names: Any) -> tuple[str, ...]:
    """As `check_names`, for an option that takes a single name or several."""
    return check_names(list(names) if np.ndim(names) else [names])


def matching(name: str, known: Sequence[str]) -> list[int]:
    """Where a name is among others: as it is spelt, or else whatever its case."""
    exact = [i for i, each in enumerate(known) if each == name]
    return exact or [i for i, each in enumerate(known) if each.casefold() == name.casefold()]


def by_asset(option: str, given: Any, assets: Sequence[str], choices: Sequence[str]) -> list[Any]:
    """An option for each asset, from one for all, a list, or a mapping. None where it is unset."""
    if isinstance(given, Mapping):
        named = {one_of("asset", name, assets): value for name, value in given.items()}
        listed = [named.get(asset) for asset in assets]
    elif np.iterable(given) and not isinstance(given, str):
        listed = np.array(given, dtype=object).tolist()
        if len(listed) != len(assets):
            raise InputError(f"There are {len(assets)} assets but {len(listed)} of {option!r}.")
    else:
        listed = [given] * len(assets)
    return [one_of(option, v, choices) if v is not None and choices else v for v in listed]


def resolve_kinds(
    kind: Kinds | None, assets: Sequence[str], default: Sequence[str] | None = None
) -> tuple[str, ...]:
    """One kind for each asset, from one for all, a list, or a mapping of the exceptions."""
    given = by_asset("kind", kind, assets, KINDS)
    usual = default or ["price"] * len(assets)
    return tuple(str(each or other) for each, other in zip(given, usual, strict=True))


def labelled_assets(array: xr.DataArray) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The names and kinds along an array's asset dimension. Unmarked assets are prices."""
    assets = check_names(array["asset"].values.tolist())
    kinds = [*map(str, array["kind"].values.tolist())] if "kind" in array.coords else None
    return assets, resolve_kinds(kinds, assets)


def with_asset_axis(array: xr.DataArray) -> xr.DataArray:
    """Restore the asset dimension that selecting a single asset drops."""
    if "asset" in array.dims:
        return array
    if "asset" not in array.coords:
        array = array.assign_coords(asset=str(array.name or "asset"))
    array = array.expand_dims("asset", axis=-1)
    if "kind" in array.coords:
        array = array.assign_coords(kind=("asset", [array["kind"].item()]))
    return array


def check_cube(cube: object) -> tuple[xr.DataArray, Layout]:
    """Check a cube's labels, without computing it; return it in standard order with its layout."""
    if not isinstance(cube, xr.DataArray):
        raise InputError(
            f"Expected a scenario cube, not {type(cube).__name__}. Make one with simulate, "
            "open_scenarios or as_scenarios."
        )
    cube = with_asset_axis(cube)
    if set(cube.dims) != set(DIMS) or "time" not in cube.coords:
        raise InputError(
            f"Scenarios need the dimensions {DIMS} and a time coordinate; these have the "
            f"dimensions {cube.dims}. Label them with as_scenarios(values, step=...)."
        )
    if cube.dtype.kind not in "fiu":
        raise InputError(f"Scenarios must hold real numbers, not values of type {cube.dtype}.")
    if not cube.sizes["path"]:
        raise InputError("The scenarios have no paths.")
    if cube.dtype not in (np.float32, np.float64):
        cube = cube.astype(np.float64)
    grid = TimeGrid.from_times(cube["time"].values)
    assets, kinds = labelled_assets(cube)
    layout = Layout(cube.sizes["path"], grid, assets, kinds, draws_of(cube, assets))
    return cube.transpose(*DIMS), layout


def block_paths(values_per_path: int, itemsize: int, *, limit: int = BLOCK_BYTES) -> int:
    """The default number of paths in a block: a power of two, within `limit` bytes."""
    fitting = max(1, limit // (values_per_path * itemsize))
    return min(_BLOCK_PATHS, 1 << (fitting.bit_length() - 1))


def block_sizes(cube: xr.DataArray) -> tuple[int, ...]:
    """The paths in each of a checked cube's blocks, found without building their graph."""
    paths = cube.shape[0]
    if cube.chunks and max(cube.chunks[0]) * (cube.nbytes // paths) <= 4 * BLOCK_BYTES:
        return cube.chunks[0]
    size = block_paths(cube.shape[1] * cube.shape[2], cube.dtype.itemsize)
    return (size,) * (paths // size) + (paths % size,) * bool(paths % size)


def as_blocks(cube: xr.DataArray) -> da.Array:
    """A checked cube's values in blocks of whole paths, none of them huge."""
    chunks = (block_sizes(cube), -1, -1)
    if not isinstance(cube.data, da.Array):
        return da.from_array(cube.values, chunks=chunks)
    return cube.data.rechunk(chunks)


def as_scenarios(
    values: Any,
    *,
    step: str,
    assets: Sequence[str] | None = None,
    kind: Kinds | None = None,
) -> xr.DataArray:
    """Label an array of paths as a scenario cube.

    Parameters
    ----------
    values
        A NumPy, Dask or xarray array of shape (path, time, asset), or (path, time) for one asset.
        The first point in time is time 0.
    step
        The time between points, such as ``"1mo"``.
    assets
        The assets' names; by default a DataArray's own, or ``asset0``, ``asset1``, ...
    kind
        ``"price"`` (the default) or ``"level"``: one for all, a list, or a mapping by name.

    Examples
    --------
    >>> cube = as_scenarios([[100, 104, 103], [100, 97, 99]], step="6mo", assets=["equity"])
    >>> cube.shape, cube.time.values.tolist()
    ((2, 3, 1), [0.0, 0.5, 1.0])
    """
    own_kinds = None
    if isinstance(values, xr.DataArray):
        if "asset" in values.coords:
            values = with_asset_axis(values)
            own_names, own_kinds = labelled_assets(values)
            assets = own_names if assets is None else assets
        if set(values.dims) <= set(DIMS):
            values = values.transpose(*DIMS, missing_dims="ignore")
        values = values.data
    values = _numbers(values)
    if values.ndim == 2:
        values = values[:, :, None]
    if values.ndim != 3 or not all(size > 0 for size in values.shape):
        raise InputError(
            "Scenarios must have the shape (path, time, asset) or (path, time), with no empty "
            f"axis, not {values.shape}."
        )
    if assets is None:
        assets = [f"asset{i}" for i in range(values.shape[2])]
    names = check_names([assets] if isinstance(assets, str) else assets)
    if len(names) != values.shape[2]:
        raise InputError(
            f"The array has {values.shape[2]} assets but {len(names)} names were given."
        )
    grid = TimeGrid(parse_span(step, "step"), values.shape[1] - 1)
    layout = Layout(values.shape[0], grid, names, resolve_kinds(kind, names, own_kinds))
    cube, _ = check_cube(layout.label(values))
    if not isinstance(values, da.Array):
        layout.check_values(cube.values)
    return cube


def _numbers(values: Any) -> Any:
    if isinstance(values, da.Array):
        return values
    if isinstance(values, np.ma.MaskedArray):
        return np.ma.filled(values.astype(float), np.nan)
    try:
        array = np.asarray(values)
        return array.astype(float) if array.dtype == object else array
    except (TypeError, ValueError):
        raise InputError("Scenarios must be numbers, in paths that all have one length.") from None
