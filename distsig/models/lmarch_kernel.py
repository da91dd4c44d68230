"""The compiled loop of Zumbach's process. Equation numbers are those of Zumbach (2025).

Shocks are in units of each asset's long-run volatility, so the covariance's long-run value is the
correlation matrix. Symmetric and triangular matrices are packed row by row, lower half only.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distsig.core.arrays import Floats
from distsig.core.elementary import table
from distsig.core.jit import helper, kernel
from distsig.core.lanes import LANES, Vector, fma, full, load, sqrt, store, where
from distsig.core.philox import Key, fill_gamma, fill_normal
from distsig.core.transpose import to_paths

NORMAL_STREAM, MIXING_STREAM, DRIFT_STREAM = 0, 1, 2
RUN = 3  # steps between updates of the moving averages; more would not fit in AVX2's registers


class Process(NamedTuple):
    """The process at one step size. A part that is switched off has zeros or empty arrays."""

    drift: Floats  # (asset,), per step
    drift_spread: Floats  # (asset,), standard deviation of a path's own drift, per step
    scale: Floats  # (asset,), long-run volatility per step
    floor: Floats  # (asset,), absorbing price, or -inf
    prices: Floats  # (longest lag + 1, asset), oldest first, ending at time 0
    lags: NDArray[np.int64]  # (term,), in steps
    feedback: Floats  # (term, asset), γ δt / ΔT
    discount: Floats  # (term, asset), D(ΔT)
    base: Floats  # (packed,), the constant part of the covariance
    averages: Floats  # (packed, component), moving averages at time 0, over 1 − decay
    decay: Floats  # (component,)
    gain: Floats  # (component, RUN), weight × (1 − decay) × decay ** (0, 1, …)
    freedom: float  # ν, or 0 for normal innovations
    mixing_mean: float  # E[√w] / √E[w]
    skew: Floats  # (asset,), or empty


@helper
def _cholesky(matrix: Floats, assets: int, root: Floats, inverse_diagonal: Floats) -> None:
    for j in range(assets):
        row_j = j * (j + 1) // 2
        pivot = load(matrix, row_j + j)
        for k in range(j):
            pivot = fma(load(root, row_j + k) * -1.0, load(root, row_j + k), pivot)
        pivot = sqrt(pivot)
        inverse = 1.0 / pivot
        store(root, row_j + j, pivot)
        store(inverse_diagonal, j, inverse)
        for i in range(j + 1, assets):
            row_i = i * (i + 1) // 2
            entry = load(matrix, row_i + j)
            for k in range(j):
                entry = fma(load(root, row_i + k) * -1.0, load(root, row_j + k), entry)
            store(root, row_i + j, entry * inverse)


@helper
def _skew_innovations(
    p: Process,
    covariance: Floats,
    root: Floats,
    inverse_diagonal: Floats,
    mixing: Vector,
    gamma: Floats,
    innovations: Floats,
) -> None:
    """Turn √w Z / √E[w] into non-central Student innovations (eq. B.4).

    γ solves root @ γ = skew × volatility, which ties the asymmetry to the assets themselves and
    not to the columns of the Cholesky root, whose meaning depends on the assets' order.
    """
    length, projection = full(0.0), full(0.0)
    for i in range(len(p.skew)):
        row = i * (i + 1) // 2
        entry = sqrt(load(covariance, row + i)) * p.skew[i]
        for k in range(i):
            entry = fma(load(root, row + k) * -1.0, load(gamma, k), entry)
        entry = entry * load(inverse_diagonal, i)
        store(gamma, i, entry)
        length = length + entry * entry
        projection = projection + entry * load(innovations, i)
    # χ^(-1/2) multiplies the direction of γ by `shrink` and leaves the others alone.
    theta = 1.0 - p.mixing_mean * p.mixing_mean
    shrink = 1.0 / sqrt(1.0 + length * theta)
    along = shrink * (mixing - p.mixing_mean - projection * theta * shrink / (1.0 + shrink))
    for i in range(len(p.skew)):
        store(innovations, i, load(innovations, i) + along * load(gamma, i))


@helper
def _update_averages(p: Process, shocks: Floats, averages: Floats, ahead: Floats) -> None:
    """Eq. 19 for `RUN` steps at once, since the averages outgrow the fastest cache.

    `ahead` gets the next `RUN` covariances (eq. 20) as they would be with no further shock.
    """
    decay, gain, base = p.decay, p.gain, p.base
    assets, packed = len(p.scale), len(base)
    entry = row = 0
    for i in range(assets):
        for j in range(i + 1):
            a = load(shocks, i) * load(shocks, j)
            b = load(shocks, assets + i) * load(shocks, assets + j)
            c = load(shocks, 2 * assets + i) * load(shocks, 2 * assets + j)
            first = second = third = full(base[entry])
            for k in range(len(decay)):
                average = fma(fma(fma(load(averages, row), decay[k], a), decay[k], b), decay[k], c)
                store(averages, row, average)
                first = fma(average, gain[k, 0], first)
                second = fma(average, gain[k, 1], second)
                third = fma(average, gain[k, 2], third)
                row += 1
            store(ahead, entry, first)
            store(ahead, packed + entry, second)
            store(ahead, 2 * packed + entry, third)
            entry += 1


@helper
def _add_shocks(shocks: Floats, assets: int, unseen: int, echo: Floats, covariance: Floats) -> None:
    """Complete a covariance with the shocks that the averages have not yet seen.

    `echo` is the weight of a shock in each of the covariances that follow it.
    """
    for before in range(unseen):
        entry, at = 0, before * assets
        for i in range(assets):
            scaled = load(shocks, at + i) * echo[unseen - 1 - before]
            for j in range(i + 1):
                store(covariance, entry, fma(scaled, load(shocks, at + j), load(covariance, entry)))
                entry += 1


@helper
def _move_prices(p: Process, returns: Floats, prices: Floats, inverses: Floats, t: int) -> None:
    """Eqs. 6, 16 and 17, given the returns before NRC. `inverses` is a ring of 1 / price."""
    slots, assets = p.prices.shape
    for k in range(len(p.lags)):
        then = (t + slots - 1 - p.lags[k]) % slots * assets
        for i in range(assets):
            excess = load(prices, i) * load(inverses, then + i) * p.discount[k, i] - 1.0
            store(returns, i, fma(excess, p.feedback[k, i], load(returns, i)))
    newest = t % slots * assets
    for i in range(assets):
        price, floor = load(prices, i), p.floor[i]
        moved = price * (1.0 + load(returns, i))
        moved = where(price <= floor, floor, where(moved <= floor, floor, moved))
        store(prices, i, moved)
        if len(p.lags):
            store(inverses, newest + i, 1.0 / moved)


@kernel
def draw_lmarch(key: Key, first_path: int, p: Process, stride: int, out: Floats) -> None:
    """Fill `out`, of shape (path, time, asset), with the prices after every `stride` steps."""
    paths, points, assets = out.shape
    packed, components = p.averages.shape
    batch = 2 * (1 + 8 // assets)  # steps drawn at once; even, as normals come in pairs
    normals, gammas = table(batch * assets), table(batch)
    drift, inverses = table(assets + assets % 2), table(p.prices.size)
    averages, ahead, root = table(packed * components), table(RUN * packed), table(packed)
    prices, echo = table(assets), p.gain.sum(axis=0)
    inverse_diagonal, gamma, innovations = table(assets), table(assets), table(assets)
    shocks, returns = table(RUN * assets), table(assets)
    recent, flat = table(batch * assets), out.reshape((paths, points * assets))

    for group in range(0, paths, LANES):
        first, lanes = first_path + group, min(LANES, paths - group)
        fill_normal(key, first, np.int64(DRIFT_STREAM), np.int64(0), drift)
        for i in range(assets):
            store(drift, i, p.drift[i] + load(drift, i) * p.drift_spread[i])  # eq. 14
            for slot in range(len(p.prices)):
                store(inverses, slot * assets + i, 1.0 / p.prices[slot, i])
            store(prices, i, p.prices[-1, i])
            for lane in range(lanes):
                out[group + lane, 0, i] = p.prices[-1, i]
        for entry in range(packed):
            for k in range(components):
                store(averages, entry * components + k, p.averages[entry, k])
            for step in range(RUN):
                total = p.base[entry]
                for k in range(components):
                    total += p.averages[entry, k] * p.gain[k, step]
                store(ahead, step * packed + entry, total)

        point = waiting = 0
        for t in range((points - 1) * stride):
            turn = t % batch
            if turn == 0:
                fill_normal(key, first, np.int64(NORMAL_STREAM), t * assets // 2, normals)
                if p.freedom:
                    fill_gamma(key, first, np.int64(MIXING_STREAM), t, p.freedom / 2, gammas)
            # √w / √E[w], where ν / w is χ²(ν), which is twice a Gamma(ν / 2).
            mixing = sqrt((p.freedom / 2 - 1) / load(gammas, turn)) if p.freedom else full(1.0)
            for i in range(assets):
                store(innovations, i, load(normals, turn * assets + i) * mixing)
            since = t % RUN
            covariance = ahead[since * packed :]
            if components:
                _add_shocks(shocks, assets, since, echo, covariance)
            if components or t == 0:
                _cholesky(covariance, assets, root, inverse_diagonal)
            if len(p.skew):
                _skew_innovations(p, covariance, root, inverse_diagonal, mixing, gamma, innovations)
            for i in range(assets):
                shock = full(0.0)
                for j in range(i + 1):
                    shock = fma(load(root, i * (i + 1) // 2 + j), load(innovations, j), shock)
                store(shocks, since * assets + i, shock)
                store(returns, i, load(drift, i) + shock * p.scale[i])
            _move_prices(p, returns, prices, inverses, t)
            if components and since == RUN - 1:
                _update_averages(p, shocks, averages, ahead)
            if t + 1 == (point + 1) * stride:
                point, waiting = point + 1, waiting + 1
                for i in range(assets):
                    store(recent, (waiting - 1) * assets + i, load(prices, i))
                if waiting == batch or point == points - 1:
                    to_paths(
                        recent, 0, waiting * assets, flat, group, (point + 1 - waiting) * assets
                    )
                    waiting = 0
