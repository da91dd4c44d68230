"""Compiled signatures and log-signatures of piecewise linear paths.

A truncated tensor is a table with one row for each word, level after level: level `k` starts at
row ``starts[k]`` and lists its words in lexicographic order. Row 0 is the empty word.
"""

import numpy as np
from numpy.typing import NDArray

from distsig.core.elementary import table
from distsig.core.jit import helper, kernel
from distsig.core.lanes import LANES, load, store

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


@helper
def _read_increments(paths: Floats, first: int, difference: bool, out: Floats) -> None:
    """Put the increments of up to `LANES` paths into rows (step, channel)."""
    count, points, channels = paths.shape
    flat = paths.reshape((count, points * channels))
    for lane in range(min(LANES, count - first)):
        path = flat[first + lane]
        for row in range(points * channels):
            out[row, lane] = path[row]
    if difference:
        for row in range((points - 1) * channels):
            store(out, row, load(out, row + channels) - load(out, row))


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
                        store(scratch, row, load(signature, row) + load(scratch, word) * step)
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
                store(signature, row, load(signature, row) + load(scratch, word) * step)
                row += width
    for m in range(moving):
        row = 1 + letters[m]
        store(signature, row, load(signature, row) + load(move, m))


@helper
def _axis_recipes(starts: Ints, letters: Ints, width: int) -> Ints:
    """For each segment that moves one channel, the updates (target, source, k) that append it.

    A word followed by k copies of the letter gains the word's own term times moveᵏ / k!. Longer
    words go first, so that every source is still as it was.
    """
    depth = len(starts) - 2
    count = starts[1 : depth + 1].sum() if letters.shape[1] == 1 else 0
    recipes = np.empty((len(letters), count, 3), np.int64)
    for segment in range(len(letters) if count else 0):
        entry = 0
        for level in range(depth, 0, -1):
            suffix, stride = letters[segment, 0], width
            for k in range(1, level + 1):
                for word in range(starts[level - k + 1] - starts[level - k]):
                    recipes[segment, entry, 0] = starts[level] + word * stride + suffix
                    recipes[segment, entry, 1] = starts[level - k] + word
                    recipes[segment, entry, 2] = k
                    entry += 1
                suffix, stride = suffix * width + letters[segment, 0], stride * width
    return recipes


@helper
def _append_axis_step(
    signature: Floats, recipes: Ints, depth: int, move: Floats, powers: Floats
) -> None:
    """Append a whole step of one asset's lead-lag path: one flat loop, not five nested ones."""
    power = load(move, 0)
    for k in range(1, depth + 1):
        store(powers, k, power)
        power = power * load(move, 0) * (1.0 / (k + 1))
    for segment in range(len(recipes)):
        for entry in range(recipes.shape[1]):
            target, source = recipes[segment, entry, 0], recipes[segment, entry, 1]
            gain = load(signature, source) * load(powers, recipes[segment, entry, 2])
            store(signature, target, load(signature, target) + gain)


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
                        store(out, row, load(out, row) + factor * load(out, b))
                        row += 1


@kernel
def signature_kernel(
    paths: Floats,
    difference: bool,
    letters: Ints,
    timed: bool,
    starts: Ints,
    logarithm: bool,
    basis: tuple[Ints, Ints, Floats],
    out: Floats,
) -> None:
    """Write one row of `out` for each path of shape (points, channels).

    Each step of a path becomes one straight segment for each row of `letters`, which lists the
    output channels that the step's increments move; with `timed` the first of them is time. The
    increments are the differences of the points, or with `difference` off the points themselves.
    A logarithm is mapped to the output's coordinates by the CSR matrix `basis`.
    """
    count, points, channels = paths.shape
    steps = points - 1 if difference else points
    terms, width, shift = starts[-1], starts[2] - starts[1], int(timed)
    increments, move = table(points * channels), table(channels + shift)
    signature, scratch = table(terms), table(terms)
    row_starts, columns, weights = basis
    recipes = _axis_recipes(starts, letters, width)
    if timed:
        store(move, 0, 1.0 / (steps * len(letters)))

    for first in range(0, count, LANES):
        _read_increments(paths, first, difference, increments)
        for row in range(terms):
            store(signature, row, 0.0 if row else 1.0)
        for step in range(steps):
            for c in range(channels):
                store(move, shift + c, load(increments, step * channels + c))
            if recipes.shape[1]:
                _append_axis_step(signature, recipes, len(starts) - 2, move, scratch)
            else:
                for segment in range(len(letters)):
                    _append_segment(signature, starts, letters[segment], move, scratch, width)
        if logarithm:
            _logarithm(signature, starts, scratch)
            for term in range(out.shape[1]):
                store(signature, 1 + term, 0.0)
                for k in range(row_starts[term], row_starts[term + 1]):
                    part = load(scratch, 1 + columns[k]) * weights[k]
                    store(signature, 1 + term, load(signature, 1 + term) + part)
        for lane in range(min(LANES, count - first)):
            for term in range(out.shape[1]):
                out[first + lane, term] = signature[1 + term, lane]
