"""Updates of the iterated sums, written out for each small depth to keep them in registers."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from distsig.core.arrays import Floats, Ints
from distsig.core.jit import helper
from distsig.core.lanes import LANES, fma, load, store

Composition = tuple[int, ...]
_DEEPEST = 6
_HALF = ir.VectorType(ir.DoubleType(), LANES // 2)  # lanes at a time, to need fewer registers


def compositions(depth: int) -> list[Composition]:
    """Of every weight up to `depth`: the empty one is 0, and those of weight w start at 2ʷ⁻¹."""
    by_weight: list[list[Composition]] = [[()]]
    for weight in range(1, depth + 1):
        heads = ((head, k) for k in range(1, weight + 1) for head in by_weight[weight - k])
        by_weight.append([(*head, k) for head, k in heads])
    return [each for group in by_weight for each in group]


def updates(depth: int) -> list[tuple[int, int, int]]:
    """(target, source, k), the heaviest target first: a step x adds xᵏ times the source to it."""
    index = {each: i for i, each in enumerate(compositions(depth))}
    return [(i, index[each[:-1]], each[-1]) for each, i in reversed(index.items()) if each]


def _emit_steps(builder: Any, depth: int, sums: Any, moves: Any, first: Any, stop: Any) -> None:
    """`sums` and `moves` point at half of their tables' first rows."""
    shape = ir.FunctionType(_HALF, [_HALF] * 3)
    fused = cgutils.get_or_insert_function(builder.module, shape, f"llvm.fma.v{_HALF.count}f64")
    rows = [builder.gep(sums, [first.type(2 * i)]) for i in range(2**depth)]
    held = [cgutils.alloca_once_value(builder, builder.load(row, align=8)) for row in rows]
    with cgutils.for_range(builder, stop, start=first) as loop:
        move = builder.load(builder.gep(moves, [builder.add(loop.index, loop.index)]), align=8)
        powers = [None, move]
        for _ in range(1, depth):
            powers.append(builder.fmul(powers[-1], move))
        for target, source, k in updates(depth):
            operands = [builder.load(held[source]), powers[k], builder.load(held[target])]
            builder.store(builder.call(fused, operands), held[target])
    for row, value in zip(rows[1:], held[1:], strict=True):
        builder.store(builder.load(value), row, align=8)


@intrinsic
def _unrolled(typing: Any, sums: Any, depth: Any, moves: Any, first: Any, stop: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        tables = [context.make_array(signature.args[i])(context, builder, args[i]) for i in (0, 2)]
        halves = [builder.bitcast(each.data, _HALF.as_pointer()) for each in tables]
        for each in range(1, _DEEPEST + 1):
            chosen = builder.icmp_signed("==", args[1], args[1].type(each))
            with builder.if_then(chosen), cgutils.for_range(builder, args[1].type(2)) as half:
                sums, moves = (builder.gep(start, [half.index]) for start in halves)
                _emit_steps(builder, each, sums, moves, args[3], args[4])
        return context.get_dummy_value()

    return types.none(sums, types.intp, moves, types.intp, types.intp), emit


@helper
def append_steps(
    sums: Floats, depth: int, order: Ints, moves: Floats, first: int, stop: int, powers: Floats
) -> None:
    """Update a table of sums with the rows `first` to `stop` of a table of steps.

    `order` holds the `updates`, and `powers` is room for a row of each power.
    """
    if depth <= _DEEPEST:
        _unrolled(sums, depth, moves, first, stop)
        return
    for t in range(first, stop):
        store(powers, 1, load(moves, t))
        for k in range(2, depth + 1):
            store(powers, k, load(powers, k - 1) * load(moves, t))
        for entry in range(len(order)):
            target, source, k = order[entry, 0], order[entry, 1], order[entry, 2]
            store(sums, target, fma(load(sums, source), load(powers, k), load(sums, target)))
