"""Lead-lag signatures of one asset, from the iterated sums of its increments' powers.

A step of size x multiplies the signature by exp(x lead) exp(x lag) = Σₖ xᵏ Eₖ. So the signature
sums, over compositions (k, …, l), the product Eₖ ⋯ Eₗ times Σ xₛᵏ ⋯ xₜˡ over times s < … < t.
A step updates each such sum with one multiplication, a quarter of what the signature would take.
The map from sums to terms respects products, so the logarithm too is taken among the sums.
"""

import math
from functools import cache, reduce
from typing import NamedTuple

import numpy as np

from distsig.core.arrays import Floats, Ints
from distsig.core.elementary import table
from distsig.core.jit import helper, kernel
from distsig.core.lanes import LANES, fma, full, load, store
from distsig.core.transpose import to_lanes, to_paths
from distsig.signatures.lyndon import lyndon_basis
from distsig.signatures.unrolled_sums import append_steps, compositions, updates

MAX_DEPTH = 8  # the map to terms grows 3.4 times a level, and the saving only twice
_POINTS = 64  # read at once


class Plan(NamedTuple):
    """Sums are numbered by weight: 0 is the empty one, and those of weight w start at 2ʷ⁻¹."""

    depth: int
    logarithm: bool
    updates: Ints  # (target, source, power), the heaviest target first
    cut_starts: Ints  # where each sum's rows begin in the next
    cuts: Ints  # (head, tail) for each way to cut a sum in two
    row_starts: Ints  # with the next two, the CSR matrix from sums to terms
    columns: Ints
    weights: Floats


def _times(left: Floats, right: Floats) -> Floats:
    return np.outer(left, right).ravel()


def _step_term(k: int) -> Floats:
    """k! Eₖ: a binomial coefficient at each word of leads followed by lags."""
    term = np.zeros(2**k)
    term[2 ** np.arange(k + 1) - 1] = [math.comb(k, lags) for lags in range(k + 1)]
    return term


@cache
def plan(depth: int, log_basis: str | None) -> Plan:
    """The tables for one depth and kind of output."""
    sums = compositions(depth)
    index = {each: i for i, each in enumerate(sums)}
    # The matrix holds whole numbers until the last line, so its zeros are exact.
    matrix = np.zeros((2 ** (depth + 1) - 2, len(sums)))
    for column, each in enumerate(sums[1:], 1):
        size = 2 ** sum(each)
        matrix[size - 2 : 2 * size - 2, column] = reduce(_times, map(_step_term, each))
    if log_basis == "lyndon":
        basis = lyndon_basis(2, depth)
        matrix = matrix[basis.positions]
        for row, entries in enumerate(map(slice, basis.row_starts, basis.row_starts[1:])):
            matrix[row] += basis.weights[entries] @ matrix[basis.columns[entries]]
    matrix /= [math.prod(map(math.factorial, each)) for each in sums]
    rows, columns = np.nonzero(matrix)
    cuts = [(index[each[:i]], index[each[i:]]) for each in sums for i in range(1, len(each))]
    return Plan(
        depth,
        log_basis is not None,
        np.array(updates(depth), np.int64),
        np.cumsum([0, 0, *(len(each) - 1 for each in sums[1:])], dtype=np.int64),
        np.array(cuts, np.int64).reshape(-1, 2),
        np.searchsorted(rows, np.arange(len(matrix) + 1)).astype(np.int64),
        columns.astype(np.int64),
        matrix[rows, columns],
    )


@helper
def _logarithm(sums: Floats, p: Plan, out: Floats) -> None:
    """log(1 + x) = x(1 − x(1/2 − x(1/3 − ...))), where a product joins compositions."""
    starts, cuts = p.cut_starts, p.cuts
    for power in range(p.depth, 0, -1):
        constant = (1.0 if power % 2 else -1.0) / power
        for row in range((1 << (p.depth - power + 1)) - 1, 0, -1):
            total = load(sums, row) * constant
            for k in range(starts[row], starts[row + 1]):
                total = fma(load(sums, cuts[k, 0]), load(out, cuts[k, 1]), total)
            store(out, row, total)


@kernel
def lead_lag_signatures(paths: Floats, difference: bool, p: Plan, out: Floats) -> None:
    """Write one row of `out` for each path of shape (points, 1).

    The increments are the differences of the points, or with `difference` off the points.
    """
    count, points, _ = paths.shape
    flat = paths.reshape((count, points))
    order, starts, columns, weights = p.updates, p.row_starts, p.columns, p.weights
    values, powers, terms = table(_POINTS), table(p.depth + 1), table(out.shape[1])
    sums, logs = table(1 << p.depth), table(1 << p.depth)
    result = logs if p.logarithm else sums
    store(sums, 0, 1.0)
    for first in range(0, count, LANES):
        for row in range(1, len(sums)):
            store(sums, row, 0.0)
        last = full(0.0)
        for start in range(0, points, _POINTS):
            size = min(_POINTS, points - start)
            to_lanes(flat, first, start, values, 0, size)
            for t in range(size if difference else 0):
                point = load(values, t)
                store(values, t, point - last)
                last = point
            skipped = int(difference and not start)
            append_steps(sums, p.depth, order, values, skipped, size, powers)
        if p.logarithm:
            _logarithm(sums, p, logs)
        for term in range(len(terms)):
            total = full(0.0)
            for k in range(starts[term], starts[term + 1]):
                total = fma(load(result, columns[k]), weights[k], total)
            store(terms, term, total)
        to_paths(terms, 0, len(terms), out, first, 0)
