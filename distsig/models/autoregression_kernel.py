"""The compiled recursions of autoregressions, with and without regimes."""

import numpy as np

from distsig.core.arrays import Floats
from distsig.core.jit import kernel


@kernel
def autoregress(start: float, decay: float, shocks: Floats) -> Floats:
    """Paths of x[t + 1] = decay × x[t] + shocks[t], from `start`."""
    paths, steps = shocks.shape
    out = np.empty((paths, steps + 1))
    for path in range(paths):
        out[path, 0] = start
        for t in range(steps):
            out[path, t + 1] = decay * out[path, t] + shocks[path, t]
    return out


@kernel
def switching_returns(
    start: float, regimes: Floats, cumulative: Floats, uniforms: Floats, noise: Floats
) -> Floats:
    """Log-returns by eq. 3.13.

    The rows of `regimes` are means, persistences and volatilities. Those of `cumulative` are the
    running sums of the transition matrix's rows, then of the first period's probabilities.
    """
    paths, periods = noise.shape
    count = regimes.shape[1]
    out = np.empty((paths, periods))
    for path in range(paths):
        regime, last = count, start
        for t in range(periods):
            following = 0
            for k in range(count - 1):
                following += uniforms[path, t] > cumulative[regime, k]
            regime = following
            mean = regimes[0, regime]
            last = mean + regimes[1, regime] * (last - mean) + regimes[2, regime] * noise[path, t]
            out[path, t] = last
    return out


@kernel
def hamilton_filter(returns: Floats, regimes: Floats, transition: Floats, first: Floats) -> float:
    """The log-likelihood of unbroken returns given the first, whose regime has the law `first`."""
    count = len(first)
    belief, joint, exponents = first.copy(), np.empty(count), np.empty(count)
    total = 0.0
    for t in range(1, len(returns)):
        for k in range(count):
            residual = returns[t] - regimes[0, k] - regimes[1, k] * (returns[t - 1] - regimes[0, k])
            exponents[k] = -0.5 * (residual / regimes[2, k]) ** 2
        largest = exponents.max()  # taken out, so that an outlier cannot underflow every density
        for k in range(count):
            predicted = 0.0
            for j in range(count):
                predicted += belief[j] * transition[j, k]
            joint[k] = predicted * np.exp(exponents[k] - largest) / regimes[2, k]
        density = joint.sum()
        total += largest + np.log(density / np.sqrt(2 * np.pi))
        for k in range(count):
            belief[k] = joint[k] / density
    return total
