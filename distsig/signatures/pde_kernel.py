"""The untruncated signature kernel, as the solution of the Goursat PDE k_st = c(s, t) k.

For piecewise linear paths c is constant on each cell of the grid, and the solution along the cell's
far edges is a power series in that along its near edges. An edge is
held as its derivatives at its start, up to a fixed order. Each lane solves for one pair of paths.
"""

from distsig.core.arrays import Floats
from distsig.core.elementary import exp, table
from distsig.core.jit import helper, kernel
from distsig.core.lanes import LANES, Vector, anywhere, fma, full, load, store


@helper
def _edge_end(edges: Floats, start: int, inverse: tuple[float, ...]) -> Vector:
    """The value at the end of an edge."""
    total = load(edges, start)
    for k in range(1, (len(inverse) + 1) // 2):
        total = fma(load(edges, start + k), inverse[k], total)
    return total


@helper
def _cross_cell(
    c: Vector, top: Floats, at: int, side: Floats, work: Floats, inverse: tuple[float, ...]
) -> None:
    """Replace a cell's near edges, in `top` from row `at` and in `side`, by its far ones.

    P'ₙ = Σ_{k ≤ n} Pₖ cⁿ⁻ᵏ / (n − k)! + cⁿ Σ_{k ≥ 1} Qₖ / (n + k)!, and likewise Q'. `inverse`
    holds 1 / k!; as a tuple its length is a constant, so the compiler unrolls every loop.
    """
    terms = (len(inverse) + 1) // 2
    power = full(1.0)
    for k in range(terms):
        store(work, k, load(top, at + k))
        store(work, terms + k, load(side, k))
        store(work, 2 * terms + k, power * inverse[k])
        power = power * c
    power = full(1.0)
    for n in range(terms):
        p, q = full(0.0), full(0.0)
        for k in range(1, terms):
            p = fma(load(work, terms + k), inverse[n + k], p)
            q = fma(load(work, k), inverse[n + k], q)
        p, q = p * power, q * power
        for k in range(n + 1):
            p = fma(load(work, k), load(work, 2 * terms + n - k), p)
            q = fma(load(work, terms + k), load(work, 2 * terms + n - k), q)
        store(top, at + n, p)
        store(side, n, q)
        power = power * c


@helper
def _gaussian_row(point: Floats, others: Floats, factor: float, out: Floats) -> None:
    for j in range(len(out)):
        distance = full(0.0)
        for c in range(len(point)):
            gap = load(others, j * len(point) + c) - point[c]
            distance = fma(gap, gap, distance)
        store(out, j, exp(distance * factor))


@kernel
def solve_goursat(
    x: Floats, y: Floats, factor: float, inverse: tuple[float, ...], upper: bool, out: Floats
) -> None:
    """Fill `out` (x, y) for paths (path, point, channel); with `upper`, from the diagonal on.

    The static kernel is exp(factor × squared distance), or linear if `factor` is 0.
    """
    terms, (count, points, channels) = (len(inverse) + 1) // 2, y.shape
    others, before, after = table(points * channels), table(points), table(points)
    top, side, work = table((points - 1) * terms), table(terms), table(3 * terms)
    for first in range(0, count, LANES):
        lanes = min(LANES, count - first)
        for lane in range(lanes):
            for j in range(points):
                for c in range(channels):
                    start = y[first + lane, j - 1, c] if j and not factor else 0.0
                    others[j * channels + c, lane] = y[first + lane, j, c] - start
        for a in range(min(len(x), first + lanes) if upper else len(x)):
            for row in range(len(top)):
                store(top, row, 0.0 if row % terms else 1.0)
            if factor:
                _gaussian_row(x[a, 0], others, factor, after)
            for i in range(1, x.shape[1]):
                if factor:
                    before, after = after, before
                    _gaussian_row(x[a, i], others, factor, after)
                for k in range(terms):
                    store(side, k, 0.0 if k else 1.0)
                for j in range(1, points):
                    if factor:
                        rise = load(after, j) - load(after, j - 1)
                        rate = rise - (load(before, j) - load(before, j - 1))
                    else:
                        rate = full(0.0)
                        for c in range(channels):
                            move = x[a, i, c] - x[a, i - 1, c]
                            rate = fma(load(others, j * channels + c), move, rate)
                    at = (j - 1) * terms
                    if anywhere(rate * rate > 0.0):
                        _cross_cell(rate, top, at, side, work, inverse)
                    else:  # as in half the cells of lead-lag paths: the edges only shift
                        corner = _edge_end(top, at, inverse)
                        store(top, at, _edge_end(side, 0, inverse))
                        store(side, 0, corner)
            store(work, 0, _edge_end(side, 0, inverse))
            for lane in range(lanes):
                out[a, first + lane] = work[0, lane]
