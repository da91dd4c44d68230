"""Moving values between a matrix with a path in each row and a table with a path in each lane."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from distsig.core.arrays import Floats
from distsig.core.jit import helper
from distsig.core.lanes import LANES

_SIDE = 4
_QUAD = ir.VectorType(ir.DoubleType(), _SIDE)


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    def mix(a: Any, b: Any, picks: list[int]) -> Any:
        return builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), _SIDE)(picks))

    tops, bottoms = (
        [mix(a, b, picks) for picks in ([0, 4, 2, 6], [1, 5, 3, 7])]
        for a, b in (rows[:2], rows[2:])
    )
    halves = ([0, 1, 4, 5], [2, 3, 6, 7])
    return [mix(a, b, picks) for picks in halves for a, b in zip(tops, bottoms, strict=True)]


@intrinsic
def _copy_square(
    typing: Any, source: Any, start: Any, stride: Any, target: Any, to: Any, step: Any
) -> Any:
    """Transpose 4 × 4 values between C-ordered arrays, given flat offsets and row lengths."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def rows(at: int) -> list[Any]:
            data = context.make_array(signature.args[at])(context, builder, args[at]).data
            first, length = args[at + 1 : at + 3]
            offsets = (
                builder.add(first, builder.mul(length, length.type(i))) for i in range(_SIDE)
            )
            return [builder.bitcast(builder.gep(data, [o]), _QUAD.as_pointer()) for o in offsets]

        square = [builder.load(row, align=8) for row in rows(0)]
        for row, values in zip(rows(3), _transposed(builder, square), strict=True):
            builder.store(values, row, align=8)
        return context.get_dummy_value()

    plain = all(each.dtype == types.float64 and each.layout == "C" for each in (source, target))
    signature = types.none(source, types.intp, types.intp, target, types.intp, types.intp)
    return (signature, emit) if plain else None


@helper
def to_lanes(matrix: Floats, first: int, column: int, table: Floats, row: int, count: int) -> None:
    """Copy `count` columns of the paths from `first` on into as many rows of a table.

    Lanes beyond the last path keep what they held.
    """
    paths, length = matrix.shape
    whole = count - count % _SIDE if first + LANES <= paths else 0
    for j in range(0, whole, _SIDE):
        for lane in range(0, LANES, _SIDE):
            start = (first + lane) * length + column + j
            _copy_square(matrix, start, length, table, (row + j) * LANES + lane, LANES)
    for j in range(whole, count):
        for lane in range(min(LANES, paths - first)):
            table[np.uintp(row + j), lane] = matrix[np.uintp(first + lane), np.uintp(column + j)]


@helper
def to_paths(table: Floats, row: int, count: int, matrix: Floats, first: int, column: int) -> None:
    """The reverse of `to_lanes`."""
    paths, length = matrix.shape
    whole = count - count % _SIDE if first + LANES <= paths else 0
    for lane in range(0, LANES, _SIDE):
        for j in range(0, whole, _SIDE):
            start = (first + lane) * length + column + j
            _copy_square(table, (row + j) * LANES + lane, LANES, matrix, start, length)
    for j in range(whole, count):
        for lane in range(min(LANES, paths - first)):
            matrix[np.uintp(first + lane), np.uintp(column + j)] = table[np.uintp(row + j), lane]
