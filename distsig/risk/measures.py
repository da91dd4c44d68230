"""Exact value at risk and expected shortfall of a cube."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from distsig.core.checks import probability
from distsig.cube.grid import YEAR, format_span
from distsig.cube.reduce import Analysis, analyse
from distsig.cube.schema import Layout, check_cube
from distsig.errors import DistsigWarning, InputError
from distsig.stats.quantiles import as_fraction, order_statistics

PORTFOLIO = "portfolio"
Floats = NDArray[np.float64]
Weights = Mapping[str, float] | Sequence[float]


def measure_risk(
    cube: xr.DataArray,
    *,
    levels: float | Sequence[float] = (0.99,),
    horizons: str | Sequence[str] | None = None,
    weights: Weights | None = None,
) -> xr.Dataset:
    """Exact value at risk and expected shortfall, by asset, horizon and level.

    With `n` paths the VaR is minus the ⌈n(1 − level)⌉-th smallest return since time 0. The ES is
    minus the mean of the n(1 − level) smallest, the last one weighted by its fraction. Both are
    positive for a loss: a fraction of the initial price, or for a level its fall in its own units.

    Parameters
    ----------
    cube
        The scenarios.
    levels
        Confidence levels, such as 0.99.
    horizons
        Spans on the cube's grid, or ``"all"``. By default one year, or the end of the scenarios
        if one year is not on their grid.
    weights
        Shares of a portfolio bought at time 0 and held, by name or in the assets' order. They sum
        to 1. The portfolio is reported as one more asset, named ``"portfolio"``.

    Returns
    -------
    xarray.Dataset
        `value_at_risk` and `expected_shortfall` with dimensions (asset, horizon, level).

    Examples
    --------
    >>> import distsig
    >>> ends = np.arange(51, 151)
    >>> cube = distsig.as_scenarios(np.stack([np.full(100, 100), ends], axis=1), step="1y")
    >>> risk = measure_risk(cube, levels=[0.95], horizons=["1y"])
    >>> round(risk.value_at_risk.item(), 4), round(risk.expected_shortfall.item(), 4)
    (0.45, 0.47)
    """
    layout = check_cube(cube)[1]
    analysis = risk_analysis(layout, levels=levels, horizons=horizons, weights=weights)
    risk: xr.Dataset = analyse(cube, [analysis])[0]
    return risk


@dataclass(frozen=True)
class _Returns:
    """Returns since time 0, as columns (horizon, asset); differences for levels."""

    times: NDArray[np.int64]
    is_price: NDArray[np.bool_]
    weights: Floats | None

    def __call__(self, block: NDArray[Any]) -> Floats:
        assets = block.shape[2]
        start = block[:, :1].astype(np.float64)
        out = np.zeros((len(block), len(self.times), assets + (self.weights is not None)))
        returns = out[:, :, :assets]
        divisor = np.where(self.is_price, start, 1.0)
        np.divide(block.take(self.times, axis=1), divisor, out=returns)
        returns -= np.where(self.is_price, 1.0, start)
        if self.weights is not None:
            # Asset by asset, since BLAS would round differently for different block sizes.
            for asset in np.flatnonzero(self.weights):
                out[:, :, -1] += returns[:, :, asset] * self.weights[asset]
        return out.reshape(len(block), -1)


def risk_analysis(
    layout: Layout,
    *,
    levels: float | Sequence[float] = (0.99,),
    horizons: str | Sequence[str] | None = None,
    weights: Weights | None = None,
) -> Analysis[xr.Dataset]:
    """Check the request now, and return the passes that answer it."""
    chosen = list(dict.fromkeys(probability("level", each) for each in _several(levels, "level")))
    is_price = np.array(layout.kinds) == "price"
    spans = _horizons(layout, horizons)
    shares = None if weights is None else _weights(layout, weights)
    if min(chosen) < 0.5:
        warnings.warn(
            f"The level {min(chosen):g} is a confidence level, so it measures gains. For the worst "
            f"{100 * min(chosen):g}% of outcomes ask for {1 - min(chosen):g}.",
            DistsigWarning,
            stacklevel=3,
        )
    return _measure(layout, chosen, spans, _Returns(np.array([*spans.values()]), is_price, shares))


def _measure(
    layout: Layout, levels: list[float], horizons: dict[str, int], returns: _Returns
) -> Analysis[xr.Dataset]:
    assets, kinds, attributes = list(layout.assets), list(layout.kinds), {}
    if returns.weights is not None:
        assets, kinds = [*assets, PORTFOLIO], [*kinds, "price"]
        attributes["weights"] = returns.weights.tolist()
    tails = [layout.paths * (1 - as_fraction(level)) for level in levels]
    ranks = [math.ceil(tail) for tail in tails]
    series = len(horizons) * len(assets)
    value, deficit = yield from order_statistics(returns, series, ranks, layout.paths)
    tail_paths = np.array(tails, dtype=float)

    def loss(outcome: Floats) -> tuple[tuple[str, ...], Floats]:
        by_asset = outcome.reshape(len(horizons), len(assets), -1).swapaxes(0, 1)
        return ("asset", "horizon", "level"), 0.0 - by_asset

    if tail_paths.min() < 1:
        warnings.warn(
            f"{layout.paths:,} paths are too few for the level {max(levels):g}: its tail holds "
            "less than one path, so VaR and ES are just the worst outcome.",
            DistsigWarning,
            stacklevel=2,
        )
    return xr.Dataset(
        {"value_at_risk": loss(value), "expected_shortfall": loss(value - deficit / tail_paths)},
        coords={
            "asset": np.array(assets, dtype=object),
            "kind": ("asset", np.array(kinds, dtype=object)),
            "horizon": np.array([*horizons], dtype=object),
            "years": ("horizon", layout.grid.times[returns.times]),
            "level": levels,
            "tail_paths": ("level", tail_paths),
        },
        attrs={"paths": layout.paths, **attributes},
    )


def _several(values: Any, name: str) -> list[Any]:
    listed = [values] if isinstance(values, str) or not np.iterable(values) else list(values)
    if not listed:
        raise InputError(f"Give at least one {name}.")
    return listed


def _horizons(layout: Layout, horizons: str | Sequence[str] | None) -> dict[str, int]:
    """Each horizon as the user spelt it, with its position in time."""
    grid = layout.grid
    if horizons is None:
        has_year = grid.horizon >= YEAR and not YEAR % grid.step
        horizons = format_span(YEAR if has_year else grid.horizon)
    spans = _several(horizons, "horizon")
    if spans == ["all"]:
        return {format_span(grid.step * i): i for i in range(1, grid.steps + 1)}
    return {str(span): grid.index(span) for span in spans}


def _weights(layout: Layout, weights: Weights) -> Floats:
    if PORTFOLIO in layout.assets:
        raise InputError(f"An asset is already named {PORTFOLIO!r}. Rename it to use weights.")
    if isinstance(weights, Mapping | pd.Series):
        by_name = dict(weights.items())
    else:
        listed = _several(weights, "weight")
        if len(listed) != len(layout.assets):
            raise InputError(f"There are {len(layout.assets)} assets but {len(listed)} weights.")
        by_name = dict(zip(layout.assets, listed, strict=True))
    shares = np.zeros(len(layout.assets))
    for name, weight in by_name.items():
        position = layout.position(name)
        if not isinstance(weight, Real) or not math.isfinite(weight):
            raise InputError(f"The weight of {name!r} must be a finite number, not {weight!r}.")
        if weight and layout.kinds[position] != "price":
            raise InputError(f"{name!r} is a level, not a price, so a portfolio cannot hold it.")
        shares[position] = weight
    if abs(shares.sum() - 1) > 1e-6:
        raise InputError(f"The weights sum to {shares.sum():.7g}; they must sum to 1.")
    return shares


def risk_table(risk: xr.Dataset) -> pd.DataFrame:
    """A result of `measure_risk` with one row for each asset, horizon and level."""
    table = risk.to_dataframe(dim_order=["asset", "horizon", "level"]).reset_index()
    keys = ["asset", "kind", "horizon", "years", "level", "tail_paths"]
    return table[[*keys, "value_at_risk", "expected_shortfall"]]
