"""The compiled loops of hedged Monte Carlo.

A price or a hedge is piecewise linear in the underlying, and is given by its values at `knots`.
Beyond the outer knots a price goes on straight and a hedge stays level.
"""

import numpy as np

from distsig.core.arrays import Floats
from distsig.core.jit import helper, kernel


@helper
def _locate(knots: Floats, x: float) -> tuple[int, float]:
    cell = 0
    for k in range(1, len(knots) - 1):
        cell += x > knots[k]
    return cell, (x - knots[cell]) / (knots[cell + 1] - knots[cell])


@kernel
def normal_equations(
    knots: Floats, now: Floats, then: Floats, weights: Floats, values: Floats, live: int
) -> tuple[Floats, Floats]:
    """For fitting the first `live` columns of values by price(now) + hedge(now) × (then − now).

    The unknowns alternate: the price at a knot, then the hedge there.
    """
    size = 2 * len(knots)
    gram, sums, basis = np.zeros((size, size)), np.zeros((size, live)), np.empty(4)
    for path in range(len(now)):
        cell, share = _locate(knots, now[path])
        level, move = min(max(share, 0.0), 1.0), then[path] - now[path]
        basis[0], basis[1], basis[2], basis[3] = 1 - share, (1 - level) * move, share, level * move
        for i in range(4):
            row, weighted = 2 * cell + i, weights[path] * basis[i]
            for k in range(4):
                gram[row, 2 * cell + k] += weighted * basis[k]
            for column in range(live):
                sums[row, column] += weighted * values[path, column]
    return gram, sums


@kernel
def interpolate(knots: Floats, prices: Floats, now: Floats, out: Floats) -> None:
    """Write the prices at `now` to the first columns."""
    for path in range(len(now)):
        cell, share = _locate(knots, now[path])
        for column in range(prices.shape[1]):
            out[path, column] = (
                prices[cell, column] * (1 - share) + prices[cell + 1, column] * share
            )


@kernel
def take_gains(knots: Floats, hedges: Floats, now: Floats, then: Floats, out: Floats) -> None:
    """Subtract from the first columns what the hedges earn over a step."""
    for path in range(len(now)):
        cell, share = _locate(knots, now[path])
        level, move = min(max(share, 0.0), 1.0), then[path] - now[path]
        left, right = (1 - level) * move, level * move
        for column in range(hedges.shape[1]):
            out[path, column] -= hedges[cell, column] * left + hedges[cell + 1, column] * right
