"""The compiled Gibbs sampler of both models (Delpini 2010, §4.3).

Row k of `clusters` holds a cluster's size, centre and variance. The μ-PPM keeps the variances
equal, and the σ²-PPM the centres, so the two share the costly step: moving returns among clusters.
"""

import math

import numpy as np
from numpy.typing import NDArray

from distsig.core.arrays import Floats
from distsig.core.elementary import exp, log
from distsig.core.jit import helper, kernel
from distsig.core.lanes import LANES, Vector, full, load, store, where
from distsig.risk.ppm.priors import Prior

Labels = NDArray[np.uint32]
Generator = np.random.Generator

COLUMNS = 9
SIZE, CENTRE, VARIANCE, RATE, HEIGHT, SUM, SQUARES, BOUND, WEIGHT = range(COLUMNS)
LOG_FRESH, UNIFORM, CHOSEN, EXCESS = range(4)  # the rows of `work`
_TINY = 1e-200


@helper
def _shape(clusters: Floats, k: int, centre: float, variance: float) -> None:
    clusters[k, CENTRE], clusters[k, VARIANCE] = centre, variance
    clusters[k, RATE], clusters[k, HEIGHT] = -0.5 / variance, 1 / math.sqrt(variance)


@helper
def _draw_parameters(
    rng: Generator, by_mean: bool, prior: Prior, clusters: Floats, used: int
) -> None:
    """Draw centres and variances given the partition."""
    if by_mean:
        # Eq. 4.13 with the means integrated out, then eq. 4.16.
        shape, scale = prior.nu0, prior.lambda0
        for k in range(used):
            size, mean = clusters[k, SIZE], clusters[k, SUM] / clusters[k, SIZE]
            shape += size / 2
            scale += max(clusters[k, SQUARES] - size * mean**2, 0.0) / 2
            scale += size * (mean - prior.m) ** 2 / (1 + size * prior.tau2) / 2
        variance = scale / rng.standard_gamma(shape)
        for k in range(used):
            weight = clusters[k, SIZE] + 1 / prior.tau2
            mean = (clusters[k, SUM] + prior.m / prior.tau2) / weight
            noise = math.sqrt(variance / weight) * rng.standard_normal()
            _shape(clusters, k, mean + noise, variance)
    else:
        # Eq. 4.21, then eq. 4.18.
        centre, weight = clusters[0, CENTRE], 1 / prior.mean_variance
        total = prior.m * weight
        for k in range(used):
            size = clusters[k, SIZE]
            squares = max(clusters[k, SQUARES] - centre * (2 * clusters[k, SUM] - size * centre), 0)
            variance = (prior.lambda0 + squares / 2) / rng.standard_gamma(prior.nu0 + size / 2)
            clusters[k, VARIANCE] = variance
            weight += size / variance
            total += clusters[k, SUM] / variance
        centre = total / weight + rng.standard_normal() / math.sqrt(weight)
        for k in range(used):
            _shape(clusters, k, centre, clusters[k, VARIANCE])


@helper
def _density(y: Vector, clusters: Floats, k: int) -> Vector:
    """Times √(2π), as are all weights here."""
    gap = y - clusters[k, CENTRE]
    return exp(gap * gap * clusters[k, RATE]) * clusters[k, HEIGHT]


@helper
def _propose(y: Vector, clusters: Floats, used: int, table: Floats, work: Floats) -> None:
    """A cluster for each of `LANES` returns at once, weighted by a bound on its size."""
    room, total = len(clusters), full(0.0)
    for k in range(used):
        clusters[k, BOUND] = clusters[k, SIZE] + min(2 + 0.03 * clusters[k, SIZE], 8.0)
        density = _density(y, clusters, k)
        total = total + density * clusters[k, BOUND]
        store(table, k, density)
        store(table, room + k, total)
    total = total + exp(load(work, LOG_FRESH))
    target, chosen, below = load(work, UNIFORM) * total, full(0.0), full(0.0)
    for k in range(used):
        running = load(table, room + k)
        chosen = chosen + where(running <= target, 1.0, 0.0)
        below = where(running <= target, running, below)
    store(work, CHOSEN, where(total < _TINY, 0.0, chosen))
    store(work, EXCESS, where(total < _TINY, np.inf, target - below))


@helper
def _choose(
    uniform: float, y: float, log_fresh: float, clusters: Floats, used: int, table: Floats, i: int
) -> int:
    """A cluster for one return from the true weights; `used` stands for a new one."""
    total = math.exp(log_fresh)
    for k in range(used):
        clusters[k, WEIGHT] = clusters[k, SIZE] * table[k, i]
        total += clusters[k, WEIGHT]
    if total < _TINY:  # a return so far out that the weights underflow
        top = log_fresh
        for k in range(used):
            clusters[k, WEIGHT] = math.log(clusters[k, SIZE] * clusters[k, HEIGHT])
            clusters[k, WEIGHT] += (y - clusters[k, CENTRE]) ** 2 * clusters[k, RATE]
            top = max(top, clusters[k, WEIGHT])
        total = math.exp(log_fresh - top)
        for k in range(used):
            clusters[k, WEIGHT] = math.exp(clusters[k, WEIGHT] - top)
            total += clusters[k, WEIGHT]
    left = uniform * total
    for k in range(used):
        left -= clusters[k, WEIGHT]
        if left < 0:
            return k
    return used


@helper
def _reassign(
    rng: Generator,
    by_mean: bool,
    prior: Prior,
    y: Floats,
    labels: Labels,
    clusters: Floats,
    used: int,
    table: Floats,
    work: Floats,
) -> int:
    """Move each return in turn (eqs. 4.14, 4.19). Gives the rows now used, or 0 if they ran out.

    Each move changes the sizes that the next one weighs, which would rule out SIMD. So proposals
    use bounds on the sizes and are accepted with probability size / bound. That is rejection
    sampling, and exact. After a rejection, or once a bound fails, the true weights are used.
    """
    centre, variance, power = clusters[0, CENTRE], clusters[0, VARIANCE], prior.nu0 + 0.5
    # A new cluster's log-weight is base − rate·gap² (eq. 4.15) or base − power·log(1 + rate·gap²)
    # (eq. 4.20).
    if by_mean:
        centre, rate = prior.m, 0.5 / (variance * (1 + prior.tau2))
        base = math.log(prior.c / math.sqrt(variance * (1 + prior.tau2)))
    else:
        rate = 0.5 / prior.lambda0
        base = math.log(prior.c / math.sqrt(prior.lambda0))
        base += math.lgamma(power) - math.lgamma(prior.nu0)
    for row in range(len(y) // LANES):
        if used + LANES > len(clusters):
            return 0
        count, returns = min(LANES, len(labels) - row * LANES), load(y, row)
        square = (returns - centre) * (returns - centre) * rate
        store(work, LOG_FRESH, base - (square if by_mean else log(square + 1.0) * power))
        for i in range(count):
            work[UNIFORM, i] = rng.random()
        _propose(returns, clusters, used, table, work)
        bounded = True
        for i in range(count):
            t, k = row * LANES + i, int(work[CHOSEN, i])
            clusters[labels[t], SIZE] -= 1
            if not bounded or (k < used and work[EXCESS, i] >= clusters[k, SIZE] * table[k, i]):
                k = _choose(rng.random(), y[t], work[LOG_FRESH, i], clusters, used, table, i)
            if k == used:
                k, bounded = 0, False
                while k < used and clusters[k, SIZE] > 0:
                    k += 1
                used, clusters[k, SIZE] = max(used, k + 1), 0
                if by_mean:
                    share = prior.tau2 / (1 + prior.tau2)
                    noise = math.sqrt(variance * share) * rng.standard_normal()
                    _shape(clusters, k, centre + share * (y[t] - centre) + noise, variance)
                else:
                    scale = prior.lambda0 + (y[t] - centre) ** 2 / 2
                    _shape(clusters, k, centre, scale / rng.standard_gamma(power))
                store(table, k, _density(returns, clusters, k))
            labels[t] = k
            clusters[k, SIZE] += 1
            bounded &= clusters[k, SIZE] <= clusters[k, BOUND]
    return used


@helper
def _tally(y: Floats, labels: Labels, clusters: Floats, used: int, renamed: Labels) -> int:
    """Drop the empty clusters, and sum the returns and squares of the others."""
    kept = 0
    for k in range(used):
        renamed[k] = kept
        if clusters[k, SIZE] > 0:
            clusters[kept, SIZE] = clusters[k, SIZE]
            clusters[kept, SUM] = clusters[kept, SQUARES] = 0.0
            kept += 1
    for t in range(len(labels)):
        labels[t] = renamed[labels[t]]
        clusters[labels[t], SUM] += y[t]
        clusters[labels[t], SQUARES] += y[t] * y[t]
    return kept


@kernel
def run_gibbs(
    rng: Generator,
    by_mean: bool,
    prior: Prior,
    y: Floats,
    labels: Labels,
    clusters: Floats,
    warmup: int,
    out: Floats,
    centres: Floats,
) -> int:
    """Fill `out` (size | centre | variance, draw, cluster), and sum each return's `centres`.

    `y` is padded to whole `LANES`. `labels` and the sizes in `clusters` give the start; `labels`
    is left at the last partition. Gives the most clusters in a draw, or 0 if rows ran out.
    """
    room, most = len(clusters), 0
    table, work = np.empty((2 * room, LANES)), np.zeros((4, LANES))
    renamed = np.empty(room, np.uint32)
    used = _tally(y, labels, clusters, room, renamed)
    for draw in range(-warmup, out.shape[1]):
        _draw_parameters(rng, by_mean, prior, clusters, used)
        if draw >= 0:
            most = max(most, used)
            for k in range(used):
                for column in range(3):
                    out[column, draw, k] = clusters[k, column]
            for t in range(len(centres)):
                centres[t] += clusters[labels[t], CENTRE]
        used = _reassign(rng, by_mean, prior, y, labels, clusters, used, table, work)
        if not used:
            return 0
        used = _tally(y, labels, clusters, used, renamed)
    return most
