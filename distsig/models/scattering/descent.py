"""L-BFGS (Nocedal, 1980). Sums have a fixed order, so every processor takes the same steps."""

from collections.abc import Callable, Iterator

import numpy as np

from distsig.core.elementary import table
from distsig.core.fft import Table
from distsig.core.jit import kernel
from distsig.core.lanes import LANES, fma, full, load, store

MEMORY = 8
_SUFFICIENT = 1e-4
_SHORTEST = 1e-12


@kernel
def dot(a: Table, b: Table) -> float:
    """The inner product of two arrays whose size is a multiple of LANES."""
    sums, lanes = full(0.0), np.empty(LANES)
    for row in range(a.size // LANES):
        sums = fma(load(a, row), load(b, row), sums)
    store(lanes, 0, sums)
    return float(lanes.sum())


@kernel
def _add(a: Table, factor: float, b: Table, out: Table) -> None:
    for row in range(len(a)):
        store(out, row, fma(load(b, row), factor, load(a, row)))


@kernel
def _direction(
    gradient: Table, moves: Table, changes: Table, curvature: Table, count: int, out: Table
) -> None:
    """The two-loop recursion: the estimate of the inverse Hessian, times the gradient."""
    shares, oldest = np.empty(MEMORY), max(0, count - MEMORY)
    _add(gradient, 0.0, gradient, out)
    for age in range(count - 1, oldest - 1, -1):
        i = age % MEMORY
        shares[i] = dot(moves[i], out) / curvature[i]
        _add(out, -shares[i], changes[i], out)
    i = (count - 1) % MEMORY
    scale = curvature[i] / dot(changes[i], changes[i])
    for row in range(len(out)):
        store(out, row, load(out, row) * scale)
    for age in range(oldest, count):
        i = age % MEMORY
        _add(out, shares[i] - dot(changes[i], out) / curvature[i], moves[i], out)


def descend(evaluate: Callable[[Table, Table], float], start: Table) -> Iterator[Table]:
    """Yield each point just after it is evaluated, until no step lowers a loss whose least is 0.

    ``evaluate(point, gradient)`` returns the loss and writes the gradient. A point is overwritten
    once the next is asked for.
    """
    rows = len(start)
    point, trial, gradient, fresh, direction = (table(rows) for _ in range(5))
    moves, changes = table(2 * MEMORY * rows).reshape(2, MEMORY, rows, LANES)
    curvature, count = np.empty(MEMORY), 0
    point[:] = start
    loss = evaluate(point, gradient)
    yield point
    while (steepness := dot(gradient, gradient)) > 0:
        if count:
            _direction(gradient, moves, changes, curvature, count, direction)
        else:
            np.multiply(gradient, 0.1 * loss / steepness, out=direction)
        slope, step = dot(gradient, direction), 1.0
        while True:
            _add(point, -step, direction, trial)
            reached = evaluate(trial, fresh)
            yield trial
            if reached < loss - _SUFFICIENT * step * slope:
                break
            step *= 0.3
            if step < _SHORTEST:
                return
        i = count % MEMORY
        _add(trial, -1.0, point, moves[i])
        _add(fresh, -1.0, gradient, changes[i])
        curvature[i] = dot(moves[i], changes[i])
        count = count + 1 if curvature[i] > 0 else 0
        point, trial, gradient, fresh, loss = trial, point, fresh, gradient, reached
