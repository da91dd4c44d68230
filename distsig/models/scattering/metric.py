"""A metric on the errors of the spectra under which the descent needs far fewer steps.

Coefficients differ a thousandfold in how fast they follow the path, and many move together. The
metric undoes both, as a Gauss–Newton step would. The set of paths that are accepted is unchanged.
"""

from collections.abc import Iterable

import numpy as np

from distsig.core.elementary import table
from distsig.core.fft import Table
from distsig.core.jit import kernel
from distsig.core.lanes import LANES, fma, full, load, store
from distsig.models.scattering.descent import dot

_RIDGE = 0.05
_STILL = 1e-20
"""A coefficient this much less sensitive than the most, in square, is constant."""


@kernel
def _inverse(matrix: Table) -> None:
    """Gauss–Jordan in place, which needs no pivoting on a positive definite matrix."""
    size = len(matrix)
    for k in range(size):
        pivot, matrix[k, k] = matrix[k, k], 1.0
        matrix[k] /= pivot
        for i in range(size):
            if i != k:
                factor, matrix[i, k] = matrix[i, k], 0.0
                for row in range(size // LANES):
                    store(matrix[i], row, load(matrix[i], row) - load(matrix[k], row) * factor)


@kernel
def _gram(jacobian: Table, out: Table) -> None:
    for i in range(len(jacobian)):
        for k in range(i + 1):
            out[i, k] = out[k, i] = out[i, k] + dot(jacobian[i], jacobian[k])


def whitening(jacobians: Iterable[Table], size: int) -> Table:
    """The inverse of Σ J·Jᵀ, with a ridge added to its correlation form."""
    matrix = table(size * size // LANES).reshape(size, size)
    for jacobian in jacobians:
        _gram(jacobian, matrix)
    squares = matrix.diagonal().copy()
    moves = squares > _STILL * squares.max()
    scale = np.where(moves, 1 / np.sqrt(np.where(moves, squares, 1.0)), 0.0)
    matrix *= np.outer(scale, scale)
    np.fill_diagonal(matrix, 1 + _RIDGE)
    _inverse(matrix)
    matrix *= np.outer(scale, scale)
    return matrix


@kernel
def weigh(metric: Table, errors: Table, out: Table) -> None:
    """Write metric × errors."""
    rows = len(errors) // LANES
    for row in range(rows):
        store(out, row, full(0.0))
    for i in range(len(errors)):
        if errors[i] != 0:
            for row in range(rows):
                store(out, row, fma(load(metric, i * rows + row), errors[i], load(out, row)))
