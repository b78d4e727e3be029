"""The LLVM instructions behind the primitives that look or move across lanes."""

from typing import Any

from llvmlite import ir
from numba.core import types

from qmcrun.simd import primitives
from qmcrun.simd.arrays import WIDTH
from qmcrun.simd.emitting import define, operands
from qmcrun.simd.instructions import pick
from qmcrun.simd.lane_types import INDEX, assemble, common_type, registers, shuffle, width_of


@define(primitives.any_lane, lambda mask: types.boolean)
def _any_lane(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    packed = builder.bitcast(values[0], ir.IntType(sig.args[0].width))
    return builder.icmp_unsigned("!=", packed, packed.type(0))


@define(primitives.lane, lambda x, index: types.float64)
def _lane(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    return builder.extract_element(*values)


@define(primitives.with_lane, lambda x, index, value: x)
def _with_lane(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    x, index, value = values
    return builder.insert_element(x, value, index)


@define(primitives.gather, lambda table, index, offset: index)
def _gather(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    # One load for each lane. AVX2's own gather is slower on many processors.
    table, index, offset = values
    data = builder.gep(context.make_array(sig.args[0])(context, builder, table).data, [offset])
    places = builder.fptosi(index, ir.VectorType(INDEX, index.type.count))
    result = ir.Constant(index.type, ir.Undefined)
    for k in range(index.type.count):
        number = builder.load(builder.gep(data, [builder.extract_element(places, INDEX(k))]))
        result = builder.insert_element(result, number, INDEX(k))
    return result


@define(primitives.lane_sum, lambda x: types.float64 if width_of(x) == WIDTH else None)
def _lane_sum(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    ((total,),) = operands(context, builder, sig, values, common_type(*sig.args))
    while half := total.type.count // 2:
        halves = (shuffle(builder, range(first, first + half), total) for first in (0, half))
        total = builder.fadd(*halves)
    return builder.extract_element(total, INDEX(0))


@define(primitives.blocks_in, lambda x: types.intp)
def _blocks_in(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    return context.get_constant(types.intp, width_of(*sig.args) // WIDTH)


def blocks(width: int) -> list[range]:
    """The lanes of each."""
    return [range(first, first + WIDTH) for first in range(0, width, WIDTH)]


@define(primitives.block_of, lambda x, index: common_type(x).across(WIDTH))
def _block_of(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    kind = common_type(sig.args[0])
    parts = [
        pick(builder, [shuffle(builder, lanes, part) for lanes in blocks(kind.width)], values[1])
        for part in registers(context, builder, values[0], sig.args[0], kind)
    ]
    return assemble(builder, parts, sig.return_type)


@define(primitives.with_block, lambda x, index, block: x)
def _with_block(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    kind = sig.return_type
    every = range(kind.width)
    orders = [[k + kind.width * (k in lanes) for k in every] for lanes in blocks(kind.width)]
    old, new = (registers(context, builder, values[k], sig.args[k], kind) for k in (0, 2))
    parts = [
        pick(builder, [shuffle(builder, order, *pair) for order in orders], values[1])
        for pair in zip(old, new, strict=True)
    ]
    return assemble(builder, parts, kind)
