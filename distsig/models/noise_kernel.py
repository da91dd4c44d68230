"""The compiled loop of the multiplicative-noise diffusion."""

import numpy as np
from numpy.typing import NDArray

from distsig.core.arrays import Floats
from distsig.core.elementary import exp, table
from distsig.core.jit import kernel
from distsig.core.lanes import LANES, full, load, store
from distsig.core.philox import Key, fill_normal


@kernel
def draw_noise(
    key: Key, first_path: int, initial: float, counts: NDArray[np.int64], parts: Floats, out: Floats
) -> None:
    """Fill `out`, of shape (path, step), with u after each step's `counts` substeps.

    In law, du = (a u + b) dτ + √c u dW + √q dB. A substep is half a step of the Ornstein–Uhlenbeck
    part, a whole one of the geometric part, and the other half, each exact. Its row of `parts` has
    the factor, shift and spread of each half, and then √(c dτ).
    """
    normals, level = table(4), table(1)
    for group in range(0, len(out), LANES):
        u, t = full(initial), 0
        for step in range(len(counts)):
            for _ in range(counts[step]):
                fill_normal(key, first_path + group, np.int64(0), 2 * t, normals)
                p = parts[t]
                u = u * p[0] + p[1] + load(normals, 0) * p[2]
                u = u * exp(load(normals, 1) * p[6] - 0.5 * p[6] * p[6])
                u = u * p[3] + p[4] + load(normals, 2) * p[5]
                t += 1
            store(level, 0, u)
            for lane in range(min(LANES, len(out) - group)):
                out[group + lane, step] = level[0, lane]
