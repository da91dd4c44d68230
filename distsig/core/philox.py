"""Counter-based random numbers: Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011).

A draw is a pure function of a 64-bit key and the counter (index, stream, path), so any path can be
drawn on any worker with no state to hand over. Path numbers take 64 bits, the others 32.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from distsig.core.elementary import ONE_BITS, circle, log, table
from distsig.core.jit import helper, kernel
from distsig.core.lanes import (
    LANES,
    WORDS,
    Vector,
    anywhere,
    count_from,
    full,
    load,
    reinterpret,
    sqrt,
    store,
    where,
)

UNIFORM, NORMAL, GAMMA = 0, 1, 2
MAX_STREAMS = 1 << 16
_LOW = 0xFFFFFFFF

Key = tuple[int, int]


def _rounds(builder: Any, key: list[Any], counter: list[Any]) -> list[Any]:
    """Emit the ten rounds. Words sit in the low halves of 64-bit lanes, under unused bits."""
    kind = counter[0].type

    def times(word: Any, factor: int) -> Any:
        return builder.mul(builder.and_(word, kind(_LOW)), kind(factor))

    def mix(product: Any, word: Any, key: Any, bump: int) -> Any:
        keyed = builder.xor(word, builder.add(key, kind(bump)))
        return builder.xor(builder.lshr(product, kind(32)), keyed)

    c0, c1, c2, c3 = counter
    for i in range(10):
        p0, p1 = times(c0, 0xD2511F53), times(c2, 0xCD9E8D57)
        c0, c2 = mix(p1, c1, key[0], i * 0x9E3779B9), mix(p0, c3, key[1], i * 0xBB67AE85)
        c1, c3 = p1, p0
    return [builder.and_(word, kind(_LOW)) for word in (c0, c1, c2, c3)]


@intrinsic
def philox(typing: Any, key: Any, c0: Any, c1: Any, c2: Any, c3: Any) -> Any:
    """The four 32-bit words for a counter of four.

    The rounds are written out for half of the lanes at a time, which fit in AVX2's registers.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def lanes(a: Any, b: Any, picks: Iterable[int]) -> Any:
            chosen = list(picks)
            return builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), len(chosen))(chosen))

        blank, half = WORDS.llvm(None), LANES // 2
        words = cgutils.unpack_tuple(builder, args[0])
        firsts = [builder.insert_element(blank, word, ir.IntType(32)(0)) for word in words]
        keys = [lanes(first, blank, [0] * half) for first in firsts]
        low, high = (
            _rounds(builder, keys, [lanes(word, blank, part) for word in args[1:]])
            for part in (range(half), range(half, LANES))
        )
        joined = [lanes(a, b, range(LANES)) for a, b in zip(low, high, strict=True)]
        return context.make_tuple(builder, signature.return_type, joined)

    return types.UniTuple(WORDS, 4)(types.UniTuple(types.int64, 2), *[WORDS] * 4), emit


@helper
def _open_unit(high: Vector, low: Vector) -> Vector:
    """52 random bits as the midpoint of one of 2⁵² equal cells of (0, 1)."""
    return reinterpret((high << 20) | (low >> 12) | ONE_BITS) - (1.0 - 2.0**-53)


@helper
def _uniform_pair(key: Key, first_path: int, stream: int, index: int) -> tuple[Vector, Vector]:
    paths = count_from(first_path)
    zero = paths & 0
    a, b, c, d = philox(key, zero | index, zero | stream, paths & _LOW, paths >> 32)
    return _open_unit(a, b), _open_unit(c, d)


@helper
def _substream(stream: int, law: int, attempt: int) -> int:
    """Keep the laws, and the attempts of a rejection sampler, on counters of their own."""
    return stream | (law << 16) | (attempt << 18)


@kernel
def fill_uniform(
    key: Key, first_path: int, stream: int, first_pair: int, out: NDArray[np.float64]
) -> None:
    """Fill the rows of a table, two by two, with uniform draws for `LANES` paths."""
    for pair in range(out.shape[0] // 2):
        u, v = _uniform_pair(key, first_path, stream, first_pair + pair)
        store(out, 2 * pair, u)
        store(out, 2 * pair + 1, v)


@kernel
def fill_normal(
    key: Key, first_path: int, stream: int, first_pair: int, out: NDArray[np.float64]
) -> None:
    """As `fill_uniform`, with standard normal draws by the Box–Muller transform."""
    fill_uniform(key, first_path, _substream(stream, NORMAL, 0), first_pair, out)
    for pair in range(out.shape[0] // 2):
        store(out, 2 * pair, sqrt(log(load(out, 2 * pair)) * -2.0))
    for pair in range(out.shape[0] // 2):
        radius = load(out, 2 * pair)
        cosine, sine = circle(load(out, 2 * pair + 1))
        store(out, 2 * pair, radius * cosine)
        store(out, 2 * pair + 1, radius * sine)


@kernel
def fill_gamma(
    key: Key, first_path: int, stream: int, first: int, shape: float, out: NDArray[np.float64]
) -> None:
    """Fill the rows of a table with Gamma draws of shape ≥ 1 (Marsaglia and Tsang, 2000)."""
    d = shape - 1.0 / 3.0
    c = 1.0 / np.sqrt(9.0 * d)
    for row in range(out.shape[0]):
        result = full(-1.0)
        attempt = 0
        while anywhere(result < 0.0):
            u, v = _uniform_pair(key, first_path, _substream(stream, GAMMA, attempt), first + row)
            w, _ = _uniform_pair(
                key, first_path, _substream(stream, GAMMA, attempt + 1), first + row
            )
            normal = sqrt(log(u) * -2.0) * circle(v)[0]
            root = 1.0 + c * normal
            cube = root * root * root
            bound = 0.5 * normal * normal + d * (1.0 - cube + log(where(cube > 0.0, cube, 1.0)))
            candidate = where(cube > 0.0, where(log(w) < bound, d * cube, -1.0), -1.0)
            result = where(result < 0.0, candidate, result)
            attempt += 2
        store(out, row, result)


@kernel
def draw_matrix(
    key: Key, first_path: int, stream: int, law: int, shape: float, out: NDArray[np.float64]
) -> None:
    """Fill a (path, draw) matrix with the first draws of one stream."""
    paths, count = out.shape
    draws = table(count + count % 2)
    for group in range(0, paths, LANES):
        if law == UNIFORM:
            fill_uniform(key, first_path + group, stream, np.int64(0), draws)
        elif law == NORMAL:
            fill_normal(key, first_path + group, stream, np.int64(0), draws)
        else:
            fill_gamma(key, first_path + group, stream, np.int64(0), shape, draws)
        for lane in range(min(LANES, paths - group)):
            for j in range(count):
                out[group + lane, j] = draws[j, lane]
