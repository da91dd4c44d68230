"""Sums that keep their rounding error, so that the order of the paths does not show.

Such a sum has a leading axis of two: the total, and what rounding has dropped from it.
"""

import numpy as np

from distsig.core.arrays import Floats, Ints
from distsig.core.jit import helper, kernel


def add_sums(a: Floats, b: Floats) -> Floats:
    """The sum of two such sums (Knuth's two-sum)."""
    total = a[0] + b[0]
    rounded = total - a[0]
    return np.stack([total, a[1] + b[1] + ((a[0] - (total - rounded)) + (b[0] - rounded))])


@helper
def _add(sums: Floats, row: int, column: int, term: float) -> None:
    before = sums[0, row, column]
    after = before + term
    rounded = after - before
    sums[0, row, column] = after
    sums[1, row, column] += (before - (after - rounded)) + (term - rounded)


@kernel
def column_sums(values: Floats, columns: Ints) -> Floats:
    """The sums of a table of columns, in the table's shape."""
    sums = np.zeros((2, columns.shape[0], columns.shape[1]))
    for row in range(len(values)):
        for i in range(columns.shape[0]):
            for j in range(columns.shape[1]):
                _add(sums, i, j, values[row, columns[i, j]])
    return sums


@kernel
def tail_sums(values: Floats, columns: Ints, edges: Floats, parts: Ints) -> Floats:
    """For each target, sums over the rows whose value in its column is at most its edge.

    They are: the squared distances to the edge; the count and each of its `parts` (other columns)
    over the rows below the edge; and the same over the rows on it.
    """
    width = 1 + parts.shape[1]
    sums = np.zeros((2, len(columns), 1 + 2 * width))
    for row in range(len(values)):
        for t in range(len(columns)):
            gap = edges[t] - values[row, columns[t]]
            if gap >= 0:
                first = 1 if gap > 0 else 1 + width
                _add(sums, t, 0, gap * gap)
                sums[0, t, first] += 1
                for part in range(parts.shape[1]):
                    _add(sums, t, first + 1 + part, values[row, parts[t, part]])
    return sums
