"""The compiled loop of the stationary bootstrap."""

import numpy as np
from numpy.typing import NDArray

from distsig.core.arrays import Floats
from distsig.core.elementary import exp, table
from distsig.core.jit import kernel
from distsig.core.lanes import LANES, load, store
from distsig.core.philox import Key, fill_uniform

_BATCH = 16


@kernel
def draw_bootstrap(
    key: Key,
    first_path: int,
    moves: Floats,
    block_length: float,
    initial: Floats,
    is_price: NDArray[np.bool_],
    stride: int,
    out: Floats,
) -> None:
    """Fill `out`, of shape (path, time, asset), with the values after every `stride` moves."""
    paths, points, assets = out.shape
    count = len(moves)
    uniforms, total, value = table(_BATCH), table(assets), table(assets)
    rows = np.zeros(LANES, np.int64)
    for group in range(0, paths, LANES):
        lanes = min(LANES, paths - group)
        for i in range(assets):
            store(total, i, 0.0)
            for lane in range(lanes):
                out[group + lane, 0, i] = initial[i]
        for point in range(1, points):
            for t in range((point - 1) * stride, point * stride):
                if t % _BATCH == 0:
                    fill_uniform(key, first_path + group, np.int64(0), t // 2, uniforms)
                stretch = block_length if t else 1.0
                for lane in range(LANES):
                    # Below 1 with the chance of a new block, and then uniform: it picks the row.
                    draw = uniforms[t % _BATCH, lane] * stretch
                    row = int(draw * count) if draw < 1.0 else rows[lane] + 1
                    rows[lane] = row if row < count else 0
                for i in range(assets):
                    for lane in range(LANES):
                        total[i, lane] += moves[rows[lane], i]
            for i in range(assets):
                moved = load(total, i)
                store(value, i, exp(moved) * initial[i] if is_price[i] else moved + initial[i])
            for lane in range(lanes):
                for i in range(assets):
                    out[group + lane, point, i] = value[i, lane]
