"""The compiled loop of correlated geometric Brownian motion."""

import numpy as np
from numpy.typing import NDArray

from distsig.core.elementary import exp, table
from distsig.core.jit import kernel
from distsig.core.lanes import LANES, full, load, store
from distsig.core.philox import Key, fill_normal

Floats = NDArray[np.float64]


@kernel
def draw_gbm(
    key: Key, first_path: int, initial: Floats, mean: Floats, root: Floats, out: Floats
) -> None:
    """Fill `out` with prices whose log-returns are mean + root @ Z; `root` is lower triangular."""
    paths, points, assets = out.shape
    batch = 2 * (1 + 8 // assets)  # steps drawn at once; even, as normals come in pairs
    normals, log_price, price = table(batch * assets), table(assets), table(assets)
    for group in range(0, paths, LANES):
        lanes = min(LANES, paths - group)
        for i in range(assets):
            store(log_price, i, 0.0)
            for lane in range(lanes):
                out[group + lane, 0, i] = initial[i]
        for t in range(points - 1):
            if t % batch == 0:
                fill_normal(key, first_path + group, np.int64(0), t * assets // 2, normals)
            for i in range(assets):
                move = full(mean[i])
                for j in range(i + 1):
                    move = move + load(normals, t % batch * assets + j) * root[i, j]
                level = load(log_price, i) + move
                store(log_price, i, level)
                store(price, i, exp(level) * initial[i])
            for lane in range(lanes):
                for i in range(assets):
                    out[group + lane, t + 1, i] = price[i, lane]
