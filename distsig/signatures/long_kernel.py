"""Long signatures, one path at a time, with neighbouring words in the lanes.

Segments are joined on the left, last one first, so a word's term depends only on those of its
suffixes. A tile is `LANES` consecutive words two letters short of the depth. It goes through the
whole path with its suffixes and every word that ends in it, which together fit in the cache.
"""

import numpy as np

from distsig.core.arrays import Floats, Ints
from distsig.core.elementary import table
from distsig.core.jit import helper, kernel
from distsig.core.lanes import LANES, fma, full, load, store, store_at
from distsig.core.transpose import to_lanes
from distsig.signatures.lyndon import Substitution

_RUN = 24  # segments at once; a multiple of the segments in a step
_SHARES = 1.0 / np.maximum(1, np.arange(32))


@helper
def _spell(
    moves: Floats, spelling: Ints, j: int, first: int, count: int, rows: Floats, spelt: Floats
) -> None:
    """Give each lane the segments' moves along its word's letter j from the end."""
    head = np.uintp(spelling[j, first])
    if head == spelling[j, first + LANES - 1] and len(moves) ** j >= LANES:
        for s in range(count):
            store(spelt, j * _RUN + s, moves[head, s])
        return
    for lane in range(LANES):
        letter = np.uintp(spelling[j, first + lane])
        for s in range(_RUN):
            rows[lane, s] = moves[letter, s]
    to_lanes(rows, 0, 0, spelt, j * _RUN, _RUN)


@helper
def _join_suffixes(suffixes: Floats, spelt: Floats, count: int, factors: Floats) -> None:
    """Join segments to the tile and its suffixes by Horner's rule, keeping the factors that the
    two longer levels need. Row j × _RUN + s of `spelt` is segment s along letter j from the end."""
    length = len(suffixes)
    for s in range(count):
        one, two = full(1.0), full(1.0)
        for j in range(length):
            move = load(spelt, j * _RUN + s)
            one = fma(one * _SHARES[np.uintp(length + 1 - j)], move, load(suffixes, j))
            two = fma(two * _SHARES[np.uintp(length + 2 - j)], move, load(suffixes, j))
        store(factors, 2 * s, one)
        store(factors, 2 * s + 1, two)
        for level in range(length, 0, -1):
            factor = fma(load(spelt, s), _SHARES[np.uintp(level)], load(suffixes, 0))
            for j in range(1, level):
                move = load(spelt, j * _RUN + s) * _SHARES[np.uintp(level - j)]
                factor = fma(factor, move, load(suffixes, j))
            store(suffixes, level - 1, factor)


@helper
def _add_products(
    sums: Floats,
    row: int,
    letters: tuple[int, int, int],
    factors: Floats,
    moves: Floats,
    s: int,
    stop: int,
    stride: int,
) -> None:
    """Add Σ factors[s] × moves[letter, s] to the row of each letter."""
    a, b, c = letters
    first, second, third = load(sums, row + a), load(sums, row + b), load(sums, row + c)
    while s < stop:
        factor, at = load(factors, s), np.uintp(s)
        first = fma(factor, moves[np.uintp(a), at], first)
        second = fma(factor, moves[np.uintp(b), at], second)
        if b != c:
            third = fma(factor, moves[np.uintp(c), at], third)
        s += stride
    store(sums, row + c, third)
    store(sums, row + b, second)
    store(sums, row + a, first)


@helper
def _join_longer(
    longer: Floats, factors: Floats, moves: Floats, count: int, letters: Ints, inner: Floats
) -> None:
    """Join segments to the words one and two letters longer than the tile's.

    `longer` has, for each letter in front of the tile, a row for those words and then a row for
    each letter in front of that. Segment s moves only ``letters[s % len(letters)]``.
    """
    width, (kinds, moving) = len(moves), letters.shape
    for letter in range(width):
        row = letter * (width + 1)
        total = load(longer, row)
        for s in range(count):
            store(inner, s, fma(load(factors, 2 * s + 1), 0.5 * moves[letter, s], total))
            total = fma(load(factors, 2 * s), moves[letter, s], total)
        store(longer, row, total)
        for kind in range(kinds):
            for m in range(0, moving, 3):
                # Three letters fill the registers. A last one is done twice, to the same end.
                a, b = letters[kind, m], letters[kind, min(m + 1, moving - 1)]
                c = letters[kind, min(m + 2, moving - 1)]
                _add_products(longer, row + 1, (a, b, c), inner, moves, kind, count, kinds)


@helper
def _write_tile(
    suffixes: Floats, longer: Floats, tails: Ints, first: int, starts: Ints, out: Floats
) -> None:
    """Put a tile's terms where they belong in a signature that starts at level 1."""
    length, width = len(suffixes), starts[2] - starts[1]
    size = starts[length + 1] - starts[length]
    lanes = min(LANES, size - first)
    for j in range(length):
        for lane in range(lanes):
            out[np.uintp(starts[j + 1] - 1 + tails[j, first + lane])] = suffixes[j, lane]
    for front in range(width + 1):
        for letter in range(width):
            start = starts[length + 1] - 1 + (front * width + letter) * size + first
            row = letter * (width + 1) + front
            if lanes == LANES:
                store_at(out, start, load(longer, row))
            else:
                for lane in range(lanes):
                    out[np.uintp(start + lane)] = longer[row, lane]


@helper
def _logarithm(terms: Floats, starts: Ints, out: Floats) -> None:
    """log(1 + x) = x(1 − x(1/2 − x(1/3 − ...))), for x from level 1 and `out` from level 0."""
    depth = len(starts) - 2
    for power in range(depth, 0, -1):
        constant = (1.0 if power % 2 else -1.0) / power
        for level in range(depth - power + 1, 0, -1):
            for row in range(starts[level], starts[level + 1]):
                out[np.uintp(row)] = constant * terms[np.uintp(row - 1)]
            for left in range(1, level):
                begin = starts[level - left]
                size, at = starts[level - left + 1] - begin, starts[level]
                for word in range(starts[left], starts[left + 1]):
                    factor = terms[np.uintp(word - 1)]
                    for i in range(size):  # unsigned indices let the loop vectorise
                        out[np.uintp(at + i)] += factor * out[np.uintp(begin + i)]
                    at += size


@kernel
def long_signatures(
    paths: Floats,
    difference: bool,
    letters: Ints,
    timed: bool,
    starts: Ints,
    logarithm: bool,
    basis: Substitution,
    out: Floats,
) -> None:
    """As `short_signatures`, for a depth of at least 3."""
    count, points, channels = paths.shape
    length, width, kinds = len(starts) - 4, starts[2] - starts[1], len(letters)
    size, segments = starts[length + 1] - starts[length], (points - difference) * kinds
    # For each word of the tiles, its last j + 1 letters as a number, and the first of them.
    tails = np.empty((length, size + LANES), np.int64)
    spelling = np.empty_like(tails)
    for j in range(length):
        for word in range(size + LANES):
            tails[j, word] = word % width ** (j + 1)
            spelling[j, word] = tails[j, word] // width**j
    moves, backwards = np.zeros(((segments - 1) // _RUN + 1, width, _RUN)), letters[::-1].copy()
    suffixes, longer = table(length), table(width * (width + 1))
    spelt, factors, inner = table(length * _RUN), table(2 * _RUN), table(_RUN)
    rows = np.empty((LANES, _RUN))
    terms, logs = np.empty((starts[-1] - 1) * logarithm), np.empty(starts[-1] * logarithm)
    positions, row_starts, columns, weights = basis
    if timed:
        moves[:, 0] = 1.0 / segments

    for path in range(count):
        for s in range(segments):
            point, kind = points - 1 - s // kinds, s % kinds
            for c in range(channels):
                move = paths[path, point, c] - (paths[path, point - 1, c] if difference else 0.0)
                moves[s // _RUN, backwards[kind, timed + c], s % _RUN] = move
        result = out[path]
        signature = terms if logarithm else result
        for first in range(0, size, LANES):
            for row in range(length):
                store(suffixes, row, 0.0)
            for row in range(len(longer)):
                store(longer, row, 0.0)
            for run in range(len(moves)):
                now, joined = moves[run], min(_RUN, segments - run * _RUN)
                for j in range(length):
                    _spell(now, spelling, j, first, joined, rows, spelt)
                _join_suffixes(suffixes, spelt, joined, factors)
                _join_longer(longer, factors, now, joined, backwards, inner)
            _write_tile(suffixes, longer, tails, first, starts, signature)
        if logarithm:
            _logarithm(terms, starts, logs)
            for term in range(len(result)):
                total = logs[np.uintp(1 + positions[term])]
                for k in range(row_starts[term], row_starts[term + 1]):
                    total += result[np.uintp(columns[np.uintp(k)])] * weights[np.uintp(k)]
                result[term] = total
