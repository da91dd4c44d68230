"""The compiled run of a strategy along each path."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsig.core.arrays import Floats, Ints
from distsig.core.jit import kernel

WEALTH, PROFIT, DRAWDOWN, RETURNS, LOG_UNIT, LOG_SQUARED, WIPED, RUINED, AT_GOAL, MET_GOAL = range(
    10
)
FIELDS = 10
"""What is recorded at each time, before the profit from each asset."""

SLACK = 1e-12  # rounding alone must neither ruin a plan nor miss its goal


@kernel
def follow(
    block: NDArray[Any],
    held: Ints,
    targets: Floats,
    trades: NDArray[np.bool_],
    amounts: Floats,
    indices: Ints,
    initial: float,
    goal: float,
    times: Ints,
    out: Floats,
) -> None:
    """Fill `out` (path, time, field), or as many fields as it has room for, at rising `times`.

    The portfolio is kept like a fund: `count` units, each holding `shares` of the assets and
    worth `unit`. Flows change the count, so the unit's value shows the returns alone.
    `targets` is (time, held asset); `amounts` is (time, index), where an index of −1 is none.
    """
    assets, fields = len(held), out.shape[2]
    shares, prices, profits = np.empty(assets), np.empty(assets), np.empty(assets)
    for path in range(len(block)):
        for a in range(assets):
            prices[a] = block[path, 0, held[a]]
            shares[a], profits[a] = targets[0, a] / prices[a], 0.0
        opening = initial + amounts[0].sum()
        count, unit, peak, drawdown = max(opening, 0.0), 1.0, 1.0, 0.0
        returns, ruined, richest, slot = 0.0, opening < -SLACK * initial, count, 0
        for t in range(times[-1] + 1):
            if t and unit > 0:  # a portfolio whose debts have eaten it is closed
                before, unit = unit, 0.0
                for a in range(assets):
                    price = np.float64(block[path, t, held[a]])
                    profits[a] += count * shares[a] * (price - prices[a])
                    unit += shares[a] * price
                    prices[a] = price
                returns += unit / before - 1
                peak = max(peak, unit)
                drawdown = max(drawdown, 1 - unit / peak)
                flow = 0.0
                for j in range(len(indices)):
                    if indices[j] < 0:
                        flow += amounts[t, j]
                    else:
                        growth = np.float64(block[path, t, indices[j]]) / block[path, 0, indices[j]]
                        flow += amounts[t, j] * growth
                if unit <= 0:
                    ruined = True
                elif flow < 0:
                    ruined |= count * unit + flow < -SLACK * richest
                    count = max(0.0, count + flow / unit)
                elif flow > 0:
                    total = count + flow / unit
                    for a in range(assets):
                        shares[a] = (count * shares[a] + flow * targets[t, a] / prices[a]) / total
                    count = total
                if trades[t]:
                    for a in range(assets):
                        shares[a] = unit * targets[t, a] / prices[a]
                richest = max(richest, count * unit)
            if t == times[slot]:
                row = out[path, slot]
                row[WEALTH] = count * unit + 0.0
                if fields > 1:
                    row[PROFIT] = 0.0
                    for a in range(assets):
                        row[FIELDS + a] = profits[a]
                        row[PROFIT] += profits[a]
                    row[DRAWDOWN], row[RETURNS] = drawdown, returns
                    row[LOG_UNIT] = np.log(unit) if unit > 0 else 0.0
                    row[LOG_SQUARED] = row[LOG_UNIT] ** 2
                    row[WIPED], row[RUINED] = unit <= 0, ruined
                    row[AT_GOAL] = count * unit >= goal * (1 - SLACK)
                    row[MET_GOAL] = richest >= goal * (1 - SLACK)
                slot += 1
