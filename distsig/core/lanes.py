"""SIMD vectors for Numba kernels: one path in each lane.

A kernel written with these reads like scalar code for one path and advances `LANES` paths at once.
LLVM maps the vectors onto whatever registers the processor has. Lanes never interact, so a path's
result does not depend on its neighbours.

Vectors of float64 support ``+ - * /`` and ``< <= > >=``; vectors of uint64 support
``+ * & | ^ << >>``. A scalar operand is broadcast. Comparisons give a mask for `where`.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_builtin
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, models, register_model

LANES = 16

Vector: TypeAlias = Any
"""A value that exists only inside a compiled kernel."""


class _VectorType(types.Type):
    def __init__(self, scalar: Any, element: Any) -> None:
        super().__init__(f"Lanes({scalar})")
        self.scalar = scalar
        self.llvm = ir.VectorType(element, LANES)


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _VectorType) -> None:
        super().__init__(manager, vector, vector.llvm)


FLOATS = _VectorType(types.float64, ir.DoubleType())
WORDS = _VectorType(types.uint64, ir.IntType(64))
_MASK = _VectorType(types.boolean, ir.IntType(1))


def _broadcast(context: Any, builder: Any, value: Any, given: Any, wanted: _VectorType) -> Any:
    if given == wanted:
        return value
    scalar = context.cast(builder, value, given, wanted.scalar)
    blank = ir.Constant(wanted.llvm, ir.Undefined)
    first = builder.insert_element(blank, scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, blank, ir.VectorType(ir.IntType(32), LANES)(None))


def _define(
    operation: Any, emitters: dict[_VectorType, Callable[..., Any]], result: Any = None
) -> None:
    """Teach Numba a binary operator between two vectors, or a vector and a scalar."""

    @infer_global(operation)
    class Template(AbstractTemplate):
        def generic(self, args: Any, keywords: Any) -> Any:
            for vector in emitters:
                scalar = types.Number if vector == FLOATS else types.Integer
                if vector in args and all(a == vector or isinstance(a, scalar) for a in args):
                    return (result or vector)(*args)
            return None

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = next(a for a in signature.args if isinstance(a, _VectorType))
        pairs = zip(args, signature.args, strict=True)
        operands = [_broadcast(context, builder, value, given, vector) for value, given in pairs]
        return emitters[vector](builder, *operands)

    lower_builtin(operation, _VectorType, _VectorType)(lower)
    lower_builtin(operation, _VectorType, types.Number)(lower)
    lower_builtin(operation, types.Number, _VectorType)(lower)


def _comparison(sign: str) -> dict[_VectorType, Callable[..., Any]]:
    return {FLOATS: lambda builder, a, b: builder.fcmp_ordered(sign, a, b)}


_Builder = ir.IRBuilder
_define(operator.add, {FLOATS: _Builder.fadd, WORDS: _Builder.add})
_define(operator.sub, {FLOATS: _Builder.fsub})
_define(operator.mul, {FLOATS: _Builder.fmul, WORDS: _Builder.mul})
_define(operator.truediv, {FLOATS: _Builder.fdiv})
_define(operator.and_, {WORDS: _Builder.and_})
_define(operator.or_, {WORDS: _Builder.or_})
_define(operator.xor, {WORDS: _Builder.xor})
_define(operator.lshift, {WORDS: _Builder.shl})
_define(operator.rshift, {WORDS: _Builder.lshr})
_define(operator.lt, _comparison("<"), _MASK)
_define(operator.le, _comparison("<="), _MASK)
_define(operator.gt, _comparison(">"), _MASK)
_define(operator.ge, _comparison(">="), _MASK)


def _row_pointer(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    row = context.cast(builder, args[1], signature.args[1], types.intp)
    start = builder.gep(data, [builder.mul(row, row.type(LANES))])
    return builder.bitcast(start, FLOATS.llvm.as_pointer())


def _is_table(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float64 and array.layout == "C"


@intrinsic
def load(typing: Any, table: Any, row: Any) -> Any:
    """Read one row of a C-ordered float64 array of shape (rows, LANES). No bounds check."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature, args), align=8)

    return (FLOATS(table, row), emit) if _is_table(table) else None


@intrinsic
def store(typing: Any, table: Any, row: Any, value: Any) -> Any:
    """Write a vector, or a scalar in every lane, to one row. No bounds check."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = _broadcast(context, builder, args[2], signature.args[2], FLOATS)
        builder.store(vector, _row_pointer(context, builder, signature, args), align=8)
        return context.get_dummy_value()

    return (types.none(table, row, value), emit) if _is_table(table) else None


@intrinsic
def store_at(typing: Any, array: Any, offset: Any, value: Any) -> Any:
    """Write a vector at any flat offset of a C-ordered float64 array. No bounds check."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        target = builder.bitcast(builder.gep(data, [args[1]]), FLOATS.llvm.as_pointer())
        builder.store(args[2], target, align=8)
        return context.get_dummy_value()

    return (types.none(array, types.intp, FLOATS), emit) if _is_table(array) else None


@intrinsic
def full(typing: Any, value: Any) -> Any:
    """A float64 vector with one value in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _broadcast(context, builder, args[0], signature.args[0], FLOATS)

    return FLOATS(value), emit


@intrinsic
def count_from(typing: Any, first: Any) -> Any:
    """The uint64 vector (first, first + 1, ...)."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        start = _broadcast(context, builder, args[0], signature.args[0], WORDS)
        return builder.add(start, WORDS.llvm(list(range(LANES))))

    return WORDS(first), emit


@intrinsic
def where(typing: Any, mask: Any, yes: Any, no: Any) -> Any:
    """Choose lane by lane between two float64 vectors or scalars."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        a, b = (_broadcast(context, builder, args[i], signature.args[i], FLOATS) for i in (1, 2))
        return builder.select(args[0], a, b)

    return FLOATS(_MASK, yes, no), emit


@intrinsic
def anywhere(typing: Any, mask: Any) -> Any:
    """Whether a mask holds in at least one lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        packed = builder.bitcast(args[0], ir.IntType(LANES))
        return builder.icmp_unsigned("!=", packed, packed.type(0))

    return types.boolean(_MASK), emit


@intrinsic
def as_bits(typing: Any, mask: Any) -> Any:
    """A mask as a whole number, whose bit i is lane i."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(args[0], ir.IntType(LANES)), ir.IntType(64))

    return types.int64(_MASK), emit


@intrinsic
def lowest_bit(typing: Any, bits: Any) -> Any:
    """The position of a whole number's lowest set bit."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(0))

    return types.int64(types.int64), emit


@intrinsic
def sqrt(typing: Any, value: Any) -> Any:
    """The correctly rounded square root of each lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        shape = ir.FunctionType(FLOATS.llvm, [FLOATS.llvm])
        root = cgutils.get_or_insert_function(builder.module, shape, f"llvm.sqrt.v{LANES}f64")
        return builder.call(root, args)

    return FLOATS(FLOATS), emit


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a × b + c with one rounding, which IEEE 754 defines, so all processors agree on it."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        given = zip(args, signature.args, strict=True)
        vectors = [_broadcast(context, builder, value, kind, c) for value, kind in given]
        kind = ir.FunctionType(vectors[0].type, [vectors[0].type] * 3)
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fma.v{LANES}f64")
        return builder.call(function, vectors)

    return c(a, b, c), emit


@intrinsic
def reinterpret(typing: Any, value: Any) -> Any:
    """The bits of a float64 vector as uint64, or the other way round."""
    other = WORDS if value == FLOATS else FLOATS

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], other.llvm)

    return other(value), emit
