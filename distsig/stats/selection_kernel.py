"""The compiled pass of exact selection."""

import numpy as np
from numpy.typing import NDArray

from distsig.core.arrays import Floats, Ints
from distsig.core.elementary import table
from distsig.core.jit import helper, kernel
from distsig.core.lanes import LANES, Vector, as_bits, full, load, lowest_bit, store, where

Keys = NDArray[np.uint64]

_ROWS = 1024  # of one column at a time
_EVERY_LANE = 2**LANES - 1


@helper
def _add(total: Vector, error: Vector, term: Vector) -> tuple[Vector, Vector]:
    """Knuth's two-sum keeps the rounding error, so the order of the paths does not show."""
    after = total + term
    rounded = after - total
    return after, error + ((total - (after - rounded)) + (term - rounded))


@helper
def _edges(keys: Keys) -> Floats:
    """Keys as floats. Those beyond the infinities are NaN, and so rule no value out."""
    bits = keys.view(np.int64).copy()
    for i in range(len(bits)):
        bits[i] ^= (~bits[i] >> 63) | np.int64(-(2**63))
    return bits.view(np.float64)


@kernel
def tally_block(
    values: Floats, columns: Ints, low: Keys, high: Keys, shift: Keys, bins: int, capacity: Ints
) -> tuple[Ints, Floats, Ints, Keys, Ints, Keys, Floats, NDArray[np.int32]]:
    """Count, for each target, its column's values below and inside the bracket [low, high].

    Returns the fields of `selection.Tally`, in order.
    """
    targets = len(columns)
    below, inside = np.zeros(targets, np.int64), np.zeros(targets, np.int64)
    below_sum = np.zeros((2, targets))
    histogram = np.zeros((targets, bins), np.int64)
    least, ties, most = high.copy(), np.zeros(targets, np.int64), low.copy()
    room = np.minimum(capacity, len(values)).sum()
    kept, owners, used = np.empty(room), np.empty(room, np.int32), 0
    column, lanes = table(_ROWS // LANES), table(3)
    flat = column.reshape(-1)
    bits = flat.view(np.int64)
    floors, ceilings = _edges(low), _edges(high)
    for first in range(0, len(values), _ROWS):
        rows = min(_ROWS, len(values) - first)
        flat[rows:] = np.inf
        for t in range(targets):
            if t == 0 or columns[t] != columns[t - 1]:
                for row in range(rows):
                    flat[row] = values[np.uintp(first + row), np.uintp(columns[t])]
            floor, ceiling = floors[t], ceilings[t]
            count, total, error = full(0.0), full(0.0), full(0.0)
            for group in range((rows + LANES - 1) // LANES):
                some = load(column, group)
                under = some < floor
                count = count + where(under, 1.0, 0.0)
                total, error = _add(total, error, where(under, some, 0.0))
                # The few that are not plainly outside are judged by their keys, one by one.
                near = ~(as_bits(under) | as_bits(some > ceiling)) & _EVERY_LANE
                while near:
                    at = np.uintp(group * LANES + lowest_bit(near))
                    near &= near - 1
                    key = np.uint64(bits[at] ^ ((bits[at] >> 63) | np.int64(-(2**63))))
                    if at >= rows or key > high[t]:
                        continue
                    if key < low[t]:  # such as -0.0, under a bracket that starts at 0.0
                        below[t] += 1
                        below_sum[0, t], below_sum[1, t] = _add(
                            below_sum[0, t], below_sum[1, t], flat[at]
                        )
                        continue
                    histogram[t, (key - low[t]) >> shift[t]] += 1
                    if key <= least[t]:
                        least[t], ties[t] = key, 1 + ties[t] * (key == least[t])
                    most[t] = max(most[t], key)
                    inside[t] += 1
                    if inside[t] <= capacity[t]:
                        kept[used], owners[used] = flat[at], t
                        used += 1
            store(lanes, 0, count)
            store(lanes, 1, total)
            store(lanes, 2, error)
            whole, lost = below_sum[0, t], below_sum[1, t]
            for lane in range(LANES):
                below[t] += np.int64(lanes[0, lane])
                whole, lost = _add(whole, lost + lanes[2, lane], lanes[1, lane])
            below_sum[0, t], below_sum[1, t] = whole, lost
    return below, below_sum, histogram, least, ties, most, kept[:used].copy(), owners[:used].copy()
