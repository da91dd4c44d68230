"""Short signatures of piecewise linear paths, with one path in each lane.

A truncated tensor is a table with one row for each word, level after level: level `k` starts at
row ``starts[k]`` and lists its words in lexicographic order. Row 0 is the empty word.
"""

from distsig.core.arrays import Floats, Ints
from distsig.core.elementary import table
from distsig.core.jit import helper, kernel
from distsig.core.lanes import LANES, fma, load, store
from distsig.core.transpose import to_lanes, to_paths
from distsig.signatures.lyndon import Substitution


@helper
def _append_segment(
    signature: Floats, starts: Ints, letters: Ints, move: Floats, scratch: Floats, width: int
) -> None:
    """Multiply by exp(move), by Horner's rule. Only the channels in `letters` move.

    Lead-lag segments move half of the channels, and words ending in the others stay as they are.
    """
    depth = len(starts) - 2
    moving = len(letters)
    for level in range(depth, 1, -1):
        # scratch holds the running factor of each lower level, in the signature's own layout.
        for c in range(width):
            store(scratch, 1 + c, load(signature, 1 + c))
        for m in range(moving):
            row = 1 + letters[m]
            store(scratch, row, load(signature, row) + load(move, m) * (1.0 / level))
        for lower in range(1, level - 1):
            begin, end = starts[lower], starts[lower + 1]
            share = 1.0 / (level - lower)
            m = 0
            for c in range(width):
                row = end + c
                if m < moving and letters[m] == c:
                    step = load(move, m) * share
                    m += 1
                    for word in range(begin, end):
                        store(scratch, row, fma(load(scratch, word), step, load(signature, row)))
                        row += width
                else:
                    for _ in range(begin, end):
                        store(scratch, row, load(signature, row))
                        row += width
        begin, end = starts[level - 1], starts[level]
        for m in range(moving):
            step = load(move, m)
            row = end + letters[m]
            for word in range(begin, end):
                store(signature, row, fma(load(scratch, word), step, load(signature, row)))
                row += width
    for m in range(moving):
        row = 1 + letters[m]
        store(signature, row, load(signature, row) + load(move, m))


@helper
def _logarithm(signature: Floats, starts: Ints, out: Floats) -> None:
    """log(1 + x) = x(1 − x(1/2 − x(1/3 − ...))) in the truncated tensor algebra."""
    depth = len(starts) - 2
    for row in range(starts[depth + 1]):
        store(out, row, 0.0)
    for power in range(depth, 0, -1):
        store(out, 0, (1.0 if power % 2 else -1.0) / power)
        for level in range(depth - power + 1, 0, -1):
            for row in range(starts[level], starts[level + 1]):
                store(out, row, 0.0)
            for left in range(1, level + 1):
                row = starts[level]
                for a in range(starts[left], starts[left + 1]):
                    factor = load(signature, a)
                    for b in range(starts[level - left], starts[level - left + 1]):
                        store(out, row, fma(factor, load(out, b), load(out, row)))
                        row += 1


@kernel
def short_signatures(
    paths: Floats,
    difference: bool,
    letters: Ints,
    timed: bool,
    starts: Ints,
    logarithm: bool,
    basis: Substitution,
    out: Floats,
) -> None:
    """Write one row of `out` for each path of shape (points, channels).

    Each step of a path becomes one straight segment for each row of `letters`, which lists the
    output channels that the step's increments move; with `timed` the first of them is time. The
    increments are the differences of the points, or with `difference` off the points themselves.
    A logarithm is given in `basis`.
    """
    count, points, channels = paths.shape
    steps = points - 1 if difference else points
    terms, width, shift = starts[-1], starts[2] - starts[1], int(timed)
    increments, move = table(points * channels), table(channels + shift)
    signature, scratch = table(terms), table(terms)
    flat = paths.reshape((count, points * channels))
    positions, row_starts, columns, weights = basis
    if timed:
        store(move, 0, 1.0 / (steps * len(letters)))

    for first in range(0, count, LANES):
        to_lanes(flat, first, 0, increments, 0, points * channels)
        for row in range(steps * channels if difference else 0):
            store(increments, row, load(increments, row + channels) - load(increments, row))
        for row in range(terms):
            store(signature, row, 0.0 if row else 1.0)
        for step in range(steps):
            for c in range(channels):
                store(move, shift + c, load(increments, step * channels + c))
            for segment in range(len(letters)):
                _append_segment(signature, starts, letters[segment], move, scratch, width)
        if logarithm:
            _logarithm(signature, starts, scratch)
            for term in range(out.shape[1]):
                total = load(scratch, 1 + positions[term])
                for k in range(row_starts[term], row_starts[term + 1]):
                    total = fma(load(signature, 1 + columns[k]), weights[k], total)
                store(signature, 1 + term, total)
        to_paths(signature, 1, out.shape[1], out, first, 0)
