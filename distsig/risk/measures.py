"""Exact value at risk and expected shortfall of a cube."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from distsig.core.arrays import Floats
from distsig.cube.grid import YEAR, format_span
from distsig.cube.reduce import Analysis, analyse
from distsig.cube.schema import Layout, check_cube
from distsig.cube.shared_seed import shared_seed_cautions
from distsig.errors import InputError
from distsig.io.remarks import remarks_in, remarks_on
from distsig.risk.request import PORTFOLIO, Levels, Weights, grid_horizons, portfolio_shares
from distsig.risk.tails import MEASURES, Sums, Tails, thin_tail
from distsig.stats.quantiles import order_statistics


def measure_risk(
    cube: xr.DataArray,
    *,
    levels: Levels = (0.99,),
    horizons: str | Sequence[str] | None = None,
    weights: Weights | None = None,
    confidence: float = 0.95,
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
    confidence
        Of the intervals, which show the error that comes from having only so many paths.

    Returns
    -------
    xarray.Dataset
        `value_at_risk` and `expected_shortfall` with dimensions (asset, horizon, level), and their
        intervals `var_low`, `var_high`, `es_low` and `es_high`. With weights, `es_contribution`
        splits the portfolio's ES among the assets. The attribute `cautions` lists any doubts.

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
    analysis = risk_analysis(
        layout, levels=levels, horizons=horizons, weights=weights, confidence=confidence
    )
    risk: xr.Dataset = analyse(cube, [analysis])[0]
    cautions = risk_cautions(cube, risk)
    return risk.assign_attrs(cautions=cautions) if cautions else risk


def risk_cautions(cube: xr.DataArray, risk: xr.Dataset) -> list[str]:
    """The doubts about the scenarios, and about the figures measured on them."""
    thin = thin_tail(risk["tail_paths"].values.min(), "paths")
    return list(
        dict.fromkeys([*remarks_on(cube).cautions, *remarks_in(risk.attrs).cautions, *thin])
    )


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
    levels: Levels = (0.99,),
    horizons: str | Sequence[str] | None = None,
    weights: Weights | None = None,
    confidence: float = 0.95,
) -> Analysis[xr.Dataset]:
    """Check the request now, and return the passes that answer it."""
    tails, grid, shares = Tails.of(layout.paths, levels, confidence), layout.grid, None
    if horizons is None:
        has_year = grid.horizon >= YEAR and not YEAR % grid.step
        horizons = format_span(YEAR if has_year else grid.horizon)
    spans = grid_horizons(grid, horizons)
    if weights is not None:
        if PORTFOLIO in layout.assets:
            raise InputError(f"An asset is already named {PORTFOLIO!r}. Rename it to use weights.")
        shares = portfolio_shares(weights, layout.assets, layout.kinds)
    is_price = np.array(layout.kinds) == "price"
    return _measure(layout, tails, spans, _Returns(np.array([*spans.values()]), is_price, shares))


def _measure(
    layout: Layout, tails: Tails, horizons: dict[str, int], returns: _Returns
) -> Analysis[xr.Dataset]:
    assets, kinds, attributes = list(layout.assets), list(layout.kinds), dict[str, Any]()
    if returns.weights is not None:
        assets, kinds = [*assets, PORTFOLIO], [*kinds, "price"]
        attributes["weights"] = returns.weights.tolist()
        if cautions := (yield from shared_seed_cautions(layout, np.flatnonzero(returns.weights))):
            attributes["cautions"] = cautions
    columns = np.arange(len(horizons) * len(assets)).reshape(len(horizons), -1)
    value, deficit = yield from order_statistics(returns, columns.size, tails.ranks, layout.paths)
    wanted = [tails.targets(columns.ravel(), value)]
    if returns.weights is not None:
        wanted.append(tails.targets(columns[:, -1], value[columns[:, -1]], columns[:, :-1]))
    sums = yield Sums(returns, columns.size, wanted)

    found = {
        name: each.reshape(*columns.shape, -1).swapaxes(0, 1)
        for name, each in tails.measures(value, deficit, sums[0]).items()
    }
    if returns.weights is not None:
        parts = np.moveaxis(tails.contributions(sums[1]) * returns.weights + 0.0, 2, 0)
        found["es_contribution"] = np.concatenate([parts, found["expected_shortfall"][-1:]])
    tails.warn()
    return xr.Dataset(
        {name: (("asset", "horizon", "level"), each) for name, each in found.items()},
        coords={
            "asset": np.array(assets, dtype=object),
            "kind": ("asset", np.array(kinds, dtype=object)),
            "horizon": np.array([*horizons], dtype=object),
            "years": ("horizon", layout.grid.times[returns.times]),
            "level": list(tails.levels),
            "tail_paths": ("level", tails.sizes),
        },
        attrs={"paths": layout.paths, "confidence": tails.confidence, **attributes},
    )


def risk_table(risk: xr.Dataset) -> pd.DataFrame:
    """A result of `measure_risk` with one row for each asset, horizon and level."""
    table = risk.to_dataframe(dim_order=["asset", "horizon", "level"]).reset_index()
    keys = ["asset", "kind", "horizon", "years", "level", "tail_paths"]
    return table[[*keys, *(name for name in (*MEASURES, "es_contribution") if name in risk)]]
