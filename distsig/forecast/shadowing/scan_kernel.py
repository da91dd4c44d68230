"""The compiled loops of the scan.

Distances are first found roughly, as a matrix product in float32. Whatever that cannot rule out is
measured again in float64, in a fixed order, so the result does not depend on the BLAS.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.linalg  # noqa: F401  # loads the BLAS behind np.dot before its threads are limited
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from distsig.core.arrays import Floats, Ints
from distsig.core.jit import kernel

TILE = 256
"""Windows in one product."""

_GROUP = 128
_WORD = 32
_ROUNDING = 2.0**-22


class Search(NamedTuple):
    """The state of a search, by query. Distances are squared."""

    vectors: Floats
    keys: Floats  # along the embedding's axis
    reach: Floats  # nothing further away is wanted
    counts: Ints
    distances: Floats  # (query, room), of which `counts` are filled
    places: Ints


@intrinsic
def _not_above(typing: Any, row: Any, start: Any, limit: Any) -> Any:
    """A bit for each of 32 float32 values that is at most the limit, or is NaN."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector, word = ir.VectorType(ir.FloatType(), _WORD), ir.IntType(_WORD)
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        pointer = builder.bitcast(builder.gep(data, [args[1]]), vector.as_pointer())
        blank = ir.Constant(vector, ir.Undefined)
        first = builder.insert_element(blank, args[2], word(0))
        limits = builder.shuffle_vector(first, blank, ir.VectorType(word, _WORD)(None))
        values = builder.load(pointer, align=4)
        return builder.bitcast(builder.fcmp_unordered("<=", values, limits), word)

    return types.uint32(row, types.intp, types.float32), emit


@intrinsic
def _lowest_bit(typing: Any, bits: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(0))

    return types.int64(types.int64), emit


@kernel
def project(values: Floats, first: int, count: int, lags: Ints, weights: Floats) -> Floats:
    """Σ weight × (x(t) − x(t − lag)) for `count` times from `first`, in each path."""
    out = np.zeros((len(values), count))
    for path in range(len(values)):
        now, total = values[path, first:], out[path]
        for i in range(len(lags)):
            then, weight = values[path, first - lags[i] :], weights[i]
            for t in range(count):
                total[t] += (now[t] - then[t]) * weight
    return out


@kernel
def sweep(
    flat: Floats,
    offset: int,
    windows: Ints,
    keys: Floats,
    lags: Ints,
    weights: Floats,
    search: Search,
) -> int:
    """Add to a search the windows, given by their present in `flat`, that are within its reach.

    Returns how many were done before a query ran short of room. A place is `offset` + window.
    """
    vectors, centres, reach, counts, distances, places = search  # a field is slow to look up
    queries, size = vectors.shape
    exact, rough = np.empty((TILE, size)), np.zeros((TILE, size + 1), np.float32)
    factors, limits = np.ones((queries, size + 1), np.float32), np.empty(queries, np.float32)
    lowest, highest = np.empty(queries), np.empty(queries)
    for q in range(queries):
        square = 0.0
        for i in range(size):
            factors[q, i] = -2 * vectors[q, i]
            square += vectors[q, i] ** 2
        radius = np.sqrt(reach[q])
        # No window within reach is longer than the query and the radius, which bounds the error.
        bound = (2 * np.sqrt(square) + radius) ** 2
        margin = (size + 4) * _ROUNDING * bound + 1e-35
        limits[q] = reach[q] - square + margin if bound < 1e35 else np.inf
        slack = radius + _ROUNDING * np.sqrt(bound)
        lowest[q], highest[q] = centres[q] - slack, centres[q] + slack

    active, chosen = np.empty(queries, np.int64), np.empty((_GROUP, size + 1), np.float32)
    products, room = np.empty((_GROUP, TILE), np.float32), distances.shape[1]
    for start in range(0, len(windows), TILE):
        width, low, high, count = min(TILE, len(windows) - start), np.inf, -np.inf, 0
        for w in range(width):
            low, high = min(low, keys[start + w]), max(high, keys[start + w])
        for q in range(queries):
            if lowest[q] <= high and highest[q] >= low:
                if counts[q] + width > room:
                    return start
                active[count] = q
                count += 1
        for w in range(width if count else 0):
            now, square = windows[start + w], 0.0
            for i in range(size):
                value = (flat[np.uint64(now)] - flat[np.uint64(now - lags[i])]) * weights[i]
                exact[w, i], rough[w, i] = value, value
                square += value * value
            rough[w, size] = square
        for group in range(0, count, _GROUP):
            members = min(_GROUP, count - group)
            for m in range(members):
                source = factors[active[group + m]]
                for i in range(size + 1):
                    chosen[m, i] = source[i]
            np.dot(chosen[:members], rough.T, products[:members])
            for m in range(members):
                q = active[group + m]
                for word in range(0, width, _WORD):
                    bits = np.int64(_not_above(products, m * TILE + word, limits[q]))
                    while bits:
                        w, bits = word + _lowest_bit(bits), bits & (bits - 1)
                        if w >= width:
                            break
                        distance = 0.0
                        for i in range(size):
                            distance += (exact[w, i] - vectors[q, i]) ** 2
                        if distance <= reach[q]:
                            slot = counts[q]
                            distances[q, slot] = distance
                            places[q, slot] = offset + windows[start + w]
                            counts[q] = slot + 1
    return len(windows)
