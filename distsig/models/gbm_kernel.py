"""The compiled loop of correlated geometric Brownian motion."""

import numpy as np

from distsig.core.arrays import Floats
from distsig.core.elementary import exp, table
from distsig.core.jit import kernel
from distsig.core.lanes import LANES, full, load, store
from distsig.core.philox import Key, fill_normal
from distsig.core.transpose import to_paths


@kernel
def draw_gbm(
    key: Key, first_path: int, initial: Floats, mean: Floats, root: Floats, out: Floats
) -> None:
    """Fill `out` with prices whose log-returns are mean + root @ Z; `root` is lower triangular."""
    paths, points, assets = out.shape
    flat = out.reshape((paths, points * assets))
    batch = 2 * (1 + 5 // assets)  # steps drawn at once; even, as normals come in pairs
    normals, log_price, prices = table(batch * assets), table(assets), table(batch * assets)
    for group in range(0, paths, LANES):
        for i in range(assets):
            store(log_price, i, 0.0)
            store(prices, i, initial[i])
        to_paths(prices, 0, assets, flat, group, 0)
        for start in range(0, points - 1, batch):
            steps = min(batch, points - 1 - start)
            fill_normal(key, first_path + group, np.int64(0), start * assets // 2, normals)
            for t in range(steps):
                for i in range(assets):
                    move = full(mean[i])
                    for j in range(i + 1):
                        move = move + load(normals, t * assets + j) * root[i, j]
                    level = load(log_price, i) + move
                    store(log_price, i, level)
                    store(prices, t * assets + i, exp(level) * initial[i])
            to_paths(prices, 0, steps * assets, flat, group, (start + 1) * assets)
