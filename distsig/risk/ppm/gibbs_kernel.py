"""The compiled Gibbs sampler of both models (Delpini 2010, §4.3).

Row k of `clusters` holds a cluster's size, centre and variance. The μ-PPM keeps the variances
equal, and the σ²-PPM the centres, so the two share the costly step: moving returns among clusters.
"""

import math

import numpy as np
from numpy.typing import NDArray

from distsig.core.elementary import exp, log
from distsig.core.jit import helper, kernel
from distsig.core.lanes import LANES, load, store
from distsig.risk.ppm.priors import Prior

Floats = NDArray[np.float64]
Labels = NDArray[np.int64]
Generator = np.random.Generator

SIZE, CENTRE, VARIANCE, SUM, SQUARES = range(5)
BLOCK = 16 * LANES
"""Returns whose densities are tabulated at once: few enough to stay in the fastest cache."""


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
            clusters[k, CENTRE] = mean + math.sqrt(variance / weight) * rng.standard_normal()
            clusters[k, VARIANCE] = variance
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
            clusters[k, CENTRE] = centre


@helper
def _tabulate(y: Floats, first: int, rows: int, clusters: Floats, k: int, table: Floats) -> None:
    """Cluster k's density, times √(2π), at some rows of `LANES` returns."""
    centre, variance = clusters[k, CENTRE], clusters[k, VARIANCE]
    rate, height = -0.5 / variance, 1 / math.sqrt(variance)
    for row in range(rows):
        gap = load(y, first + row) - centre
        store(table, k * (BLOCK // LANES) + row, exp(gap * gap * rate) * height)


@helper
def _rescue(y: float, fresh: float, clusters: Floats, used: int, running: Floats) -> float:
    """The running weights again through logarithms, for a return so far out that they underflow."""
    top = fresh
    for k in range(used):
        variance = clusters[k, VARIANCE]
        running[k] = math.log(clusters[k, SIZE] / math.sqrt(variance))
        running[k] -= (y - clusters[k, CENTRE]) ** 2 / (2 * variance)
        top = max(top, running[k])
    total = 0.0
    for k in range(used):
        total += math.exp(running[k] - top)
        running[k] = total
    return total + math.exp(fresh - top)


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
    running: Floats,
) -> int:
    """Move each return in turn (eqs. 4.14, 4.19). Gives the rows now used, or 0 if they ran out."""
    room = len(clusters)
    centre, variance = clusters[0, CENTRE], clusters[0, VARIANCE]
    # A new cluster's log-weight is base − rate·gap² (eq. 4.15) or base − power·log(1 + rate·gap²)
    # (eq. 4.20). Its two rows of the table, the weight and its logarithm, follow the clusters'.
    power = prior.nu0 + 0.5
    if by_mean:
        centre, rate = prior.m, 0.5 / (variance * (1 + prior.tau2))
        base = math.log(prior.c * math.sqrt(2 * rate))
    else:
        rate = 0.5 / prior.lambda0
        base = math.log(prior.c / math.sqrt(prior.lambda0))
        base += math.lgamma(power) - math.lgamma(prior.nu0)
    for start in range(0, len(labels), BLOCK):
        count = min(BLOCK, len(labels) - start)
        first, rows = start // LANES, (count + LANES - 1) // LANES
        for row in range(rows):
            gap = load(y, first + row) - centre
            fresh = base - (gap * gap * rate if by_mean else log(gap * gap * rate + 1.0) * power)
            store(table, room * (BLOCK // LANES) + row, exp(fresh))
            store(table, (room + 1) * (BLOCK // LANES) + row, fresh)
        for k in range(used):
            _tabulate(y, first, rows, clusters, k, table)
        for i in range(np.uint64(count)):
            t = np.uint64(start) + i
            uniform = rng.random()
            clusters[np.uint64(labels[t]), SIZE] -= 1
            total = 0.0
            for k in range(np.uint64(used)):
                total += clusters[k, SIZE] * table[k, i]
                running[k] = total
            total += table[np.uint64(room), i]
            if total < 1e-200:
                total = _rescue(y[t], table[room + 1, i], clusters, used, running)
            # Counting, where a search would stop early, leaves no branch to mispredict.
            target, chosen = uniform * total, 0
            for k in range(np.uint64(used)):
                chosen += running[k] <= target
            if chosen == used:
                chosen = 0
                while chosen < used and clusters[chosen, SIZE] > 0:
                    chosen += 1
                if chosen == room:
                    return 0
                used = max(used, chosen + 1)
                if by_mean:
                    share = prior.tau2 / (1 + prior.tau2)
                    noise = math.sqrt(variance * share) * rng.standard_normal()
                    clusters[chosen, CENTRE] = centre + share * (y[t] - centre) + noise
                    clusters[chosen, VARIANCE] = variance
                else:
                    scale = prior.lambda0 + (y[t] - centre) ** 2 / 2
                    clusters[chosen, CENTRE] = centre
                    clusters[chosen, VARIANCE] = scale / rng.standard_gamma(power)
                clusters[chosen, SIZE] = 0
                _tabulate(y, first, rows, clusters, chosen, table)
            labels[t] = chosen
            clusters[np.uint64(chosen), SIZE] += 1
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
        labels[t] = renamed[np.uint64(labels[t])]
        row = np.uint64(labels[t])
        clusters[row, SUM] += y[t]
        clusters[row, SQUARES] += y[t] * y[t]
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

    `y` is padded to whole `LANES`. `labels` and `clusters` hold the start, and then the last state.
    Gives the most clusters in a draw, or 0 if `clusters` has too few rows.
    """
    room, most = len(clusters), 0
    table, running = np.empty((room + 2, BLOCK)), np.empty(room)
    renamed = np.empty(room, np.int64)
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
        used = _reassign(rng, by_mean, prior, y, labels, clusters, used, table, running)
        if not used:
            return 0
        used = _tally(y, labels, clusters, used, renamed)
    return most
