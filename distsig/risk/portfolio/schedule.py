"""A strategy laid out on a cube's assets and times."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from distsig.core.arrays import Floats, Ints
from distsig.cube.grid import TimeGrid, format_span, parse_span, steps_in
from distsig.cube.schema import Layout, as_blocks, check_cube
from distsig.cube.shared_seed import check_recorded_seeds
from distsig.errors import DistsigWarning, InputError, RunError
from distsig.io.remarks import remarks_on, with_remarks
from distsig.risk.portfolio.kernel import FIELDS, follow
from distsig.risk.portfolio.strategy import Flow, Strategy, time_of
from distsig.risk.request import portfolio_shares


@dataclass(frozen=True)
class Schedule:
    """The arguments of the kernel, in its order."""

    held: Ints
    targets: Floats
    trades: NDArray[np.bool_]
    amounts: Floats
    indices: Ints
    initial: float
    goal: float
    times: Ints

    @classmethod
    def of(cls, strategy: Strategy, layout: Layout, times: Ints) -> "Schedule":
        """Check a strategy against a cube. `times` are the rising positions to record."""
        grid, targets = layout.grid, _targets(strategy, layout)
        held = np.flatnonzero(targets.any(axis=0))
        trades = np.zeros(grid.steps + 1, bool)
        if strategy.rebalance is not None:
            trades[:: _steps(strategy.rebalance, grid, "rebalancing period")] = True
            if not trades[1:-1].any() and strategy.glide:
                warnings.warn(
                    f"The glide path is never traded: the scenarios end by {strategy.rebalance}.",
                    DistsigWarning,
                    stacklevel=2,
                )
        amounts: dict[int, Floats] = {}
        for flow in strategy.flows:
            index = -1 if flow.index is None else layout.position(flow.index)
            if index >= 0 and layout.kinds[index] != "price":
                raise InputError(
                    f"A flow can grow with a price index, but {flow.index!r} is a level."
                )
            amounts[index] = amounts.get(index, 0) + _payments(flow, grid)
        return cls(
            held,
            np.ascontiguousarray(targets[:, held]),
            trades,
            np.array([*amounts.values()]).reshape(-1, grid.steps + 1).T.copy(),
            np.array([*amounts], np.int64),
            float(strategy.initial),
            float(strategy.goal or np.inf),
            times,
        )

    @property
    def fields(self) -> int:
        """How many numbers are recorded at each time."""
        return FIELDS + len(self.held)

    def run(self, block: NDArray[Any], fields: int) -> Floats:
        """The record (path, time, field) of a block."""
        out = np.empty((len(block), len(self.times), fields))
        values = np.ascontiguousarray(block).view()
        values.flags.writeable = False  # one compiled version, however the block was made
        follow(values, *vars(self).values(), out)
        if not np.isfinite(out[:, -1]).all():
            raise RunError("The wealth overflows on some path. Check the weights and the flows.")
        return out

    def __call__(self, block: NDArray[Any]) -> Floats:
        return self.run(block, self.fields).reshape(len(block), -1)


def _steps(span: str, grid: TimeGrid, name: str) -> int:
    return steps_in(parse_span(span), grid.step, name)


def _targets(strategy: Strategy, layout: Layout) -> Floats:
    """The weights (time, asset)."""
    knots = {0.0: portfolio_shares(strategy.weights, layout.assets, layout.kinds)}
    for time in sorted(strategy.glide, key=parse_span):
        try:
            shares = portfolio_shares(strategy.glide[time], layout.assets, layout.kinds)
        except InputError as error:
            raise InputError(f"The glide path at {time}: {error}") from None
        knots[float(parse_span(time))] = shares
    columns = np.array([*knots.values()]).T
    targets = np.column_stack([np.interp(layout.grid.times, [*knots], each) for each in columns])
    # Weights may miss 1 by a millionth, which each rebalancing would otherwise gain or lose.
    return targets / targets.sum(axis=1, keepdims=True)


def _payments(flow: Flow, grid: TimeGrid) -> Floats:
    """The amount at each time, before any index."""
    stride = _steps(flow.every, grid, "time between payments") if flow.every else 1
    first = steps_in(time_of(flow.first), grid.step, "time of payment")
    last = (
        first if flow.at else grid.steps if flow.end is None else parse_span(flow.end) // grid.step
    )
    if first > grid.steps:
        warnings.warn(
            f"The flow from {flow.first} is never paid: the scenarios end at "
            f"{format_span(grid.horizon)}.",
            DistsigWarning,
            stacklevel=2,
        )
    due, amounts = slice(first, last + 1, stride), np.zeros(grid.steps + 1)
    amounts[due] = flow.amount * (1 + flow.growth) ** grid.times[due]
    return amounts


def as_strategy(strategy: Any) -> Strategy:
    """A strategy, or its keys in a mapping."""
    if isinstance(strategy, Strategy):
        return strategy
    if isinstance(strategy, dict) and all(isinstance(key, str) for key in strategy):
        return Strategy(**strategy)
    raise InputError(f"Expected a Strategy(weights=...), not {type(strategy).__name__}.")


def _wealth(block: NDArray[Any], schedule: Schedule, layout: Layout, block_info: Any) -> Floats:
    layout.check_values(block, block_info[0]["array-location"][0][0])
    return schedule.run(block, 1)


def portfolio_wealth(cube: xr.DataArray, strategy: Strategy) -> xr.DataArray:
    """The wealth of a strategy on every path, after each time's flows, as a lazy cube.

    Its one asset, ``"wealth"``, is a level, since it can reach 0.

    Examples
    --------
    >>> import distsig
    >>> cube = distsig.as_scenarios([[100, 110, 121]], step="1y", assets=["equity"])
    >>> plan = Strategy(weights={"equity": 1}, initial=1000, flows={"amount": -100, "every": "1y"})
    >>> portfolio_wealth(cube, plan).values.ravel().round(6).tolist()
    [1000.0, 1000.0, 1000.0]
    """
    cube, layout = check_cube(cube)
    schedule = Schedule.of(as_strategy(strategy), layout, np.arange(layout.grid.steps + 1))
    cautions = check_recorded_seeds(layout, schedule.held)
    blocks = as_blocks(cube)
    wealth = blocks.map_blocks(
        _wealth,
        schedule,
        layout,
        chunks=(*blocks.chunks[:2], (1,)),
        meta=np.empty((0, 0, 0)),
        token="wealth",
    )
    labelled = Layout(layout.paths, layout.grid, ("wealth",), ("level",)).label(wealth)
    return with_remarks(labelled, [*remarks_on(cube).cautions, *cautions], [])
