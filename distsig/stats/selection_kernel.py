"""The compiled pass of exact selection."""

import numpy as np
from numpy.typing import NDArray

from distsig.core.jit import kernel

Keys = NDArray[np.uint64]
Ints = NDArray[np.int64]
Floats = NDArray[np.float64]


@kernel
def tally_block(
    values: Floats, columns: Ints, low: Keys, high: Keys, shift: Keys, bins: int, capacity: Ints
) -> tuple[Ints, Floats, Ints, Keys, Keys, Floats, NDArray[np.int32]]:
    """Count, for each target, its column's values below and inside the bracket [low, high].

    Returns the fields of `selection.Tally`, in order.
    """
    targets = len(columns)
    below, inside = np.zeros(targets, np.int64), np.zeros(targets, np.int64)
    below_sum = np.zeros((2, targets))
    histogram = np.zeros((targets, bins), np.int64)
    least, most = high.copy(), low.copy()
    room = np.minimum(capacity, len(values)).sum()
    kept, owners, used = np.empty(room), np.empty(room, np.int32), 0
    bits = values.view(np.int64)
    for row in range(len(values)):
        for t in range(targets):
            value, raw = values[row, columns[t]], bits[row, columns[t]]
            key = np.uint64(raw ^ ((raw >> 63) | np.int64(-(2**63))))
            under = key < low[t]
            below[t] += under
            # Knuth's two-sum keeps the rounding error, so the order of the paths does not show.
            term, before = value * under, below_sum[0, t]
            after = before + term
            rounded = after - before
            below_sum[0, t] = after
            below_sum[1, t] += (before - (after - rounded)) + (term - rounded)
            if key - low[t] <= high[t] - low[t]:
                histogram[t, (key - low[t]) >> shift[t]] += 1
                least[t], most[t] = min(least[t], key), max(most[t], key)
                inside[t] += 1
                if inside[t] <= capacity[t]:
                    kept[used], owners[used] = value, t
                    used += 1
    return below, below_sum, histogram, least, most, kept[:used].copy(), owners[:used].copy()
