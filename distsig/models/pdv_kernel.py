"""The recursions of path-dependent volatility (Guyon and Lekeufack, 2023).

The four factors are exponential averages, at annual rates: two of returns and two of their squares.
"""

from typing import NamedTuple

import numpy as np

from distsig.core.arrays import Floats
from distsig.core.elementary import exp, table
from distsig.core.jit import kernel
from distsig.core.lanes import LANES, full, load, sqrt, store, where
from distsig.core.philox import Key, fill_normal

Kernel = tuple[float, float, float]
"""λ₀ and λ₁ a year, and the weight θ of the second."""

TREND_KERNEL, ACTIVITY_KERNEL = (64.5, 3.83, 0.67), (37.6, 1.2, 0.2)
_BATCH = 16


def decays(trend: Kernel, activity: Kernel, dt: float) -> Floats:
    """The share of each factor that outlasts a period."""
    return np.exp(-dt * np.array([*trend[:2], *activity[:2]]))


def factors(returns: Floats, decay: Floats, dt: float) -> Floats:
    """The factors after each return, as (time, 4), from that return and earlier ones only.

    Before the first, the trends are 0. The squares are averaged over as much as has been seen.
    """
    inputs = returns, returns, returns**2, returns**2
    pairs = zip(decay, inputs, strict=True)
    from scipy.signal import lfilter  # slow to import

    out = np.column_stack([lfilter([(1 - keep) / dt], [1, -keep], x) for keep, x in pairs])
    out[:, 2:] /= 1 - decay[2:] ** np.arange(1, len(returns) + 1)[:, None]
    return out


def regressors(state: Floats, trend: Kernel, activity: Kernel) -> Floats:
    """1, R₁ and √R₂ for each row of factors."""
    first = (1 - trend[2]) * state[:, 0] + trend[2] * state[:, 1]
    second = (1 - activity[2]) * state[:, 2] + activity[2] * state[:, 3]
    return np.column_stack([np.ones(len(state)), first, np.sqrt(second)])


class Process(NamedTuple):
    """The process over one period."""

    initial: float
    drift: float
    dt: float
    beta: Floats
    mix: Floats  # the two θ
    decay: Floats
    start: Floats  # the factors
    burn_in: int  # periods before time 0
    lowest: float
    highest: float


@kernel
def draw_pdv(key: Key, first_path: int, p: Process, stride: int, out: Floats) -> None:
    """Fill `out`, of shape (path, time), with the prices after every `stride` periods."""
    paths, points = out.shape
    normals, price, gain = table(_BATCH), table(1), (1 - p.decay) / p.dt
    for group in range(0, paths, LANES):
        a, b, c, d = full(p.start[0]), full(p.start[1]), full(p.start[2]), full(p.start[3])
        log_price, t = full(0.0), 0
        for point in range(points):
            for _ in range(stride if point else p.burn_in):
                if t % _BATCH == 0:
                    fill_normal(key, first_path + group, np.int64(0), t // 2, normals)
                trend, activity = a + (b - a) * p.mix[0], c + (d - c) * p.mix[1]
                sigma = trend * p.beta[1] + sqrt(activity) * p.beta[2] + p.beta[0]
                sigma = where(sigma < p.lowest, p.lowest, sigma)
                sigma = where(sigma > p.highest, p.highest, sigma)
                move = (p.drift - sigma * sigma * 0.5) * p.dt
                move = move + sigma * load(normals, t % _BATCH) * np.sqrt(p.dt)
                a, b = a * p.decay[0] + move * gain[0], b * p.decay[1] + move * gain[1]
                square = move * move
                c, d = c * p.decay[2] + square * gain[2], d * p.decay[3] + square * gain[3]
                log_price, t = log_price + move, t + 1
            if point == 0:
                log_price = full(0.0)
            store(price, 0, exp(log_price) * p.initial)
            for lane in range(min(LANES, paths - group)):
                out[group + lane, point] = price[0, lane]
