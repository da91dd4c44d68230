"""The compiled loop of GJR-GARCH (Glosten, Jagannathan and Runkle, 1993).

Shocks and variances are in units of each asset's long-run values, so ω is 1 − persistence.
"""

from typing import NamedTuple

import numpy as np

from distsig.core.arrays import Floats
from distsig.core.elementary import exp, table
from distsig.core.jit import kernel
from distsig.core.lanes import LANES, full, load, sqrt, store, where
from distsig.core.philox import Key, fill_gamma, fill_normal

NORMAL_STREAM, MIXING_STREAM = 0, 1


class Process(NamedTuple):
    """The process over one period. Arrays are by asset."""

    initial: Floats
    mean: Floats  # of a log-return
    scale: Floats  # its long-run standard deviation
    omega: Floats
    alpha: Floats
    gamma: Floats
    beta: Floats
    variance: Floats  # of the first shock
    root: Floats  # (asset, asset), the lower Cholesky root of the correlation
    freedom: float  # ν, or 0 for normal innovations
    limit: float  # of a shock's size, or infinity


@kernel
def draw_garch(key: Key, first_path: int, p: Process, stride: int, out: Floats) -> None:
    """Fill `out`, of shape (path, time, asset), with the prices after every `stride` periods."""
    paths, points, assets = out.shape
    batch = 2 * (1 + 8 // assets)  # periods drawn at once; even, as normals come in pairs
    normals, gammas = table(batch * assets), table(batch)
    variance, log_price, price = table(assets), table(assets), table(assets)
    for group in range(0, paths, LANES):
        first, lanes = first_path + group, min(LANES, paths - group)
        for i in range(assets):
            store(variance, i, p.variance[i])
            store(log_price, i, 0.0)
            for lane in range(lanes):
                out[group + lane, 0, i] = p.initial[i]
        for point in range(1, points):
            for t in range((point - 1) * stride, point * stride):
                turn = t % batch
                if turn == 0:
                    fill_normal(key, first, np.int64(NORMAL_STREAM), t * assets // 2, normals)
                    if p.freedom:
                        fill_gamma(key, first, np.int64(MIXING_STREAM), t, p.freedom / 2, gammas)
                # (ν − 2) / χ²(ν) has the mean 1, and χ²(ν) is twice a Gamma(ν / 2).
                mixing = (p.freedom / 2 - 1) / load(gammas, turn) if p.freedom else full(1.0)
                for i in range(assets):
                    normal = full(0.0)
                    for j in range(i + 1):
                        normal = normal + load(normals, turn * assets + j) * p.root[i, j]
                    now = load(variance, i)
                    shock = normal * sqrt(now * mixing)
                    shock = where(
                        shock > p.limit, p.limit, where(shock < -p.limit, -p.limit, shock)
                    )
                    weight = where(shock < 0.0, p.alpha[i] + p.gamma[i], p.alpha[i])
                    store(variance, i, p.omega[i] + weight * shock * shock + now * p.beta[i])
                    store(log_price, i, load(log_price, i) + (shock * p.scale[i] + p.mean[i]))
            for i in range(assets):
                store(price, i, exp(load(log_price, i)) * p.initial[i])
            for lane in range(lanes):
                for i in range(assets):
                    out[group + lane, point, i] = price[i, lane]
