"""The compiled loop of the models whose volatility is Gaussian or geometric."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distsig.core.arrays import Floats
from distsig.core.elementary import exp, table
from distsig.core.jit import kernel
from distsig.core.lanes import LANES, full, load, sqrt, store
from distsig.core.philox import Key, fill_normal

STEIN_STEIN, LINEARISED, EXPONENTIAL, MINIMAL = range(4)
_BATCH = 16


class Process(NamedTuple):
    """The state is the volatility, or if `EXPONENTIAL` its logarithm. In Stratonovich's form it
    relaxes towards `target` at the rate `reversion`."""

    form: int
    target: float
    reversion: float
    noise: float
    correlation: float


@kernel
def draw_volatility(
    key: Key,
    first_path: int,
    p: Process,
    starts: Floats,
    counts: NDArray[np.int64],
    lengths: Floats,
    out: Floats,
) -> None:
    """Fill `out`, of shape (2, path, step), with the mean and the variance of each log-return,
    given the volatility's path. A step has `counts` substeps of `lengths` years.

    A substep is half of the relaxation, the exact flow along the noise, and the other half. Its
    error in law is of second order.
    """
    normals, lanes = table(_BATCH), table(2)
    for group in range(0, len(starts), LANES):
        used = min(LANES, len(starts) - group)
        for lane in range(LANES):
            lanes[0, lane] = starts[group + min(lane, used - 1)]
        x, t = load(lanes, 0), 0
        for step in range(len(counts)):
            h = lengths[step]
            store(lanes, 1, exp(full(-0.5 * p.reversion * h)))
            keep, root = lanes[1, 0], np.sqrt(h)
            shift, mean, variance = p.target * (1.0 - keep), full(0.0), full(0.0)
            for _ in range(counts[step]):
                if t % _BATCH == 0:
                    fill_normal(key, first_path + group, np.int64(0), t // 2, normals)
                w = load(normals, t % _BATCH) * root
                x, jump, t = x * keep + shift, w * p.noise, t + 1
                if p.form <= LINEARISED:
                    before, after = x, x + jump * p.target
                    x = after
                    integral = ((before + after) * w - p.noise * p.target * h) * 0.5
                else:
                    before = exp(x) if p.form == EXPONENTIAL else x
                    after = before * exp(jump)
                    x = x + jump if p.form == EXPONENTIAL else after
                    square = jump * jump  # (after − before) / jump, without the division
                    series = (square * (square * (1 / 322560) + 1 / 1920) + 1 / 24) * square + 1.0
                    integral = sqrt(before * after) * series * w
                    integral = integral - (before + after) * (0.25 * p.noise * h)
                x = x * keep + shift
                added = (before * before + after * after) * (0.5 * h)
                mean, variance = mean + integral * p.correlation, variance + added
                if p.form == LINEARISED:
                    mean = mean - (before + after - p.target) * (0.5 * p.target * h)
                elif p.form != MINIMAL:
                    mean = mean - added * 0.5
            store(lanes, 0, mean)
            store(lanes, 1, variance * (1.0 - p.correlation * p.correlation))
            for lane in range(used):
                out[0, group + lane, step] = lanes[0, lane]
                out[1, group + lane, step] = lanes[1, lane]
