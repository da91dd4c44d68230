"""The compiled loop of the Heston and rough Heston models."""

import numpy as np

from distsig.core.arrays import Floats
from distsig.core.elementary import exp, table
from distsig.core.jit import kernel
from distsig.core.lanes import LANES, full, load, sqrt, store, where
from distsig.core.philox import Key, fill_normal, fill_uniform
from distsig.core.transpose import to_paths

_BATCH = 8  # substeps drawn at once; even, as uniforms come in pairs
OWN_STREAM, SPARE_STREAM = 8, 9
_TINY = 1e-200


@kernel
def draw_heston(
    key: Key,
    first_path: int,
    parameters: tuple[float, float, float, float, float],
    memory: tuple[float, Floats, Floats],
    substeps: int,
    price: tuple[float, float],
    out: Floats,
    trace: Floats,
) -> None:
    """Fill `out`, of shape (path, time), with prices, given the first and the drift of a step.

    A substep draws U = ∫V dt and Z = ∫√V dB together. They are tied by U = expected + slope × Z,
    and Z is a Brownian motion at the time U, so U is a hitting time: inverse Gaussian.

    Given a step's U, the price's own noise is one normal draw. Each source has its own stream.

    `parameters` are the initial and long-run variances times the substep, the reversion, the
    volatility of variance and the correlation. `trace` is empty, or has shape (3, paths, all
    substeps) and receives Z / √U, (U + expected) / √U and √U.
    """
    initial, long_run, reversion, vol_of_vol, correlation = parameters
    instant, weights, decays = memory
    (start, drift), paths, steps = price, len(out), out.shape[1] - 1
    out[:, 0] = start
    damping = 1.0 / (1.0 + reversion * instant)
    slope, own = vol_of_vol * instant * damping, np.sqrt(1.0 - correlation**2)
    base = initial + instant * reversion * long_run
    normals, uniforms, owns = table(_BATCH), table(_BATCH), table(_BATCH)
    factors, scratch, prices = table(len(weights)), table(3), table(_BATCH)
    for group in range(0, paths, LANES):
        lanes = min(LANES, paths - group)
        factors[:] = 0.0
        ahead, level = full(base), full(0.0)
        for step in range(steps):
            if step % _BATCH == 0:
                fill_normal(key, first_path + group, np.int64(OWN_STREAM), step // 2, owns)
            noise, variance = full(0.0), full(0.0)
            for t in range(step * substeps, (step + 1) * substeps):
                row = t % _BATCH
                if row == 0:
                    fill_normal(key, first_path + group, np.int64(0), t // 2, normals)
                    fill_uniform(key, first_path + group, np.int64(1), t // 2, uniforms)
                first = load(normals, row)
                expected = where(ahead > _TINY, ahead * damping, _TINY)

                # The two values of √U with Z² / U = first² (Michael, Schucany and Haas, 1976).
                size = where(first < 0.0, 0.0 - first, first)
                reach = size * slope
                both = sqrt(reach * reach + expected * 4.0)
                large = (both + reach) * 0.5
                falls = load(uniforms, row) * both < large
                root = where(falls, expected / large, large)
                signed = where(falls, 0.0 - size, size)
                u, z = root * root, root * signed

                noise, variance = noise + z, variance + u
                impulse = (long_run - u) * reversion + z * vol_of_vol
                # The next substep owes any shortfall below zero: dropping it would add variance.
                ahead = where(ahead < 0.0, ahead, 0.0) + base
                for i in range(len(weights)):
                    factor = load(factors, i) * decays[i] + impulse * weights[i]
                    store(factors, i, factor)
                    ahead = ahead + factor

                if trace.size:
                    store(scratch, 0, signed)
                    store(scratch, 1, both)
                    store(scratch, 2, root)
                    for i in range(3):
                        for lane in range(lanes):
                            trace[i, group + lane, t] = scratch[i, lane]
            apart = sqrt(variance) * load(owns, step % _BATCH) * own
            level = level + (noise * correlation + apart - variance * 0.5 + drift)
            turn = step % _BATCH
            store(prices, turn, exp(level) * start)
            if turn == _BATCH - 1 or step == steps - 1:
                to_paths(prices, 0, turn + 1, out, group, step + 1 - turn)
