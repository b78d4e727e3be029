"""The LLVM instructions behind the operators and primitives that treat each lane alone."""

import functools
import operator
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from qmcrun.simd import primitives
from qmcrun.simd.arrays import BITS, COMPLEX, DOUBLE, SINGLE
from qmcrun.simd.emitting import (
    ANY_ARGUMENTS,
    ONE_OPERAND,
    TWO_OPERANDS,
    add,
    call,
    componentwise,
    constant,
    define,
    multiply,
    multiply_add,
    operands,
    square_root,
    squared_modulus,
    subtract,
)
from qmcrun.simd.lane_types import (
    INDEX,
    MASK,
    SimdType,
    assemble,
    common_type,
    registers,
    width_of,
)


def holding(element: str) -> Any:
    """The rule for a result of the arguments' shape, with another content."""
    return lambda *kinds: common_type(*kinds).holding(element)


def compare(symbol: str, builder: Any, a: Any, b: Any) -> Any:
    return builder.fcmp_ordered(symbol, a, b)


def clamp(symbol: str, builder: Any, x: Any, limit: Any) -> Any:
    return builder.select(compare(symbol, builder, limit, x), limit, x)


for name, emitter in {
    "add": add,
    "sub": subtract,
    "truediv": ir.IRBuilder.fdiv,
    "and_": ir.IRBuilder.and_,
    "or_": ir.IRBuilder.or_,
    "xor": ir.IRBuilder.xor,
    "lshift": ir.IRBuilder.shl,
    "rshift": ir.IRBuilder.lshr,
}.items():
    componentwise(getattr(operator, name), emitter, TWO_OPERANDS)
    componentwise(getattr(operator, "i" + name.rstrip("_")), emitter, TWO_OPERANDS)


@define(operator.mul, common_type, TWO_OPERANDS)
@define(operator.imul, common_type, TWO_OPERANDS)
def _product(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    kind = sig.return_type
    scaled = kind.holding(DOUBLE) if kind.element == COMPLEX else kind  # as a vector is
    a, b = operands(context, builder, sig, values, scaled)
    parts = [multiply(builder, *pair) for pair in zip(a, b, strict=True)]
    if all(getattr(factor, "element", None) == COMPLEX for factor in sig.args):
        crossed = multiply_add(builder, a[0], b[1], multiply(builder, a[1], b[0]))
        parts = [subtract(builder, *parts), crossed]
    return assemble(builder, parts, kind)


for name, symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
    comparison = functools.partial(compare, symbol)
    componentwise(getattr(operator, name), comparison, TWO_OPERANDS, holding(MASK))

componentwise(operator.neg, ir.IRBuilder.fneg, ONE_OPERAND)
componentwise(primitives.minimum, functools.partial(clamp, "<"), ANY_ARGUMENTS)
componentwise(primitives.maximum, functools.partial(clamp, ">"), ANY_ARGUMENTS)
componentwise(primitives.zero_like, lambda builder, x: constant(0.0, x), ANY_ARGUMENTS)
componentwise(primitives.sqrt, square_root, ANY_ARGUMENTS)


@define(primitives.single, holding(SINGLE))
@define(primitives.double, holding(DOUBLE))
def _in_precision(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    kind = sig.return_type
    return assemble(builder, operands(context, builder, sig, values, kind)[0], kind)


def _roughest(a: Any, b: Any) -> Any:
    return holding(SINGLE if SINGLE in (a.element, b.element) else DOUBLE)(a, b)


@define(primitives.rough_sum, _roughest)
def _rough_sum(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    a, b = operands(context, builder, sig, values, sig.return_type)
    parts = [add(builder, *pair) for pair in zip(a, b, strict=True)]
    return assemble(builder, parts, sig.return_type)


@define(abs, lambda x: x.component if x.element == COMPLEX else x, ONE_OPERAND)
def _modulus(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    (parts,) = operands(context, builder, sig, values, sig.args[0])
    if sig.args[0].element == COMPLEX:
        return square_root(builder, squared_modulus(builder, parts))
    moduli = [call(builder, "llvm.fabs.{}", part) for part in parts]
    return assemble(builder, moduli, sig.return_type)


@define(primitives.reciprocal, common_type)
def _reciprocal(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    kind = sig.return_type
    (parts,) = operands(context, builder, sig, values, kind)
    if kind.element != COMPLEX:
        return builder.fdiv(constant(1.0, *parts), *parts)
    scale = builder.fdiv(constant(1.0, parts[0]), squared_modulus(builder, parts))
    conjugate = parts[0], builder.fneg(parts[1])
    return assemble(builder, [multiply(builder, part, scale) for part in conjugate], kind)


def _part(index: int, context: Any, builder: Any, sig: Any, values: Any) -> Any:
    kind = SimdType(COMPLEX, 2, sig.return_type.width)
    return operands(context, builder, sig, values, kind)[0][index]


for index, function in enumerate((primitives.real, primitives.imaginary)):
    define(function, lambda z: SimdType(DOUBLE, 0, width_of(z)))(functools.partial(_part, index))


@define(
    primitives.from_parts, lambda like, *parts: common_type(like).across(width_of(like, *parts))
)
def _from_parts(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    (real,), (imaginary,) = operands(context, builder, sig, values, sig.return_type.component, 1)
    return assemble(builder, [real, imaginary], sig.return_type)


@define(primitives.polynomial, lambda x, coefficients: x)
def _polynomial(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    # Estrin's scheme: its chain of dependent operations is only log₂(degree) long.
    power, coefficients = values
    terms = [
        registers(context, builder, coefficient, types.float64, sig.return_type)[0]
        for coefficient in cgutils.unpack_tuple(builder, coefficients)
    ]
    while len(terms) > 1:
        pairs = zip(terms[::2], terms[1::2], strict=False)
        unpaired = terms[-1:] if len(terms) % 2 else []
        terms = [multiply_add(builder, high, power, low) for low, high in pairs] + unpaired
        power = multiply(builder, power, power)
    return terms[0]


def _choice_type(mask: Any, a: Any, b: Any) -> Any:
    is_mask = getattr(mask, "element", None) == MASK
    return common_type(a, b).across(width_of(mask, a, b)) if is_mask else None


@define(primitives.where, _choice_type)
def _where(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    kind = sig.return_type
    (mask,) = registers(context, builder, values[0], sig.args[0], SimdType(MASK, 0, kind.width))
    a, b = operands(context, builder, sig, values, kind, 1)
    return assemble(builder, [builder.select(mask, *pair) for pair in zip(a, b, strict=True)], kind)


@define(primitives.dot, lambda a, b: a.component if a == b else None)
def _dot(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    a, b = operands(context, builder, sig, values, sig.args[0])
    products = [multiply(builder, *pair) for pair in zip(a, b, strict=True)]
    return functools.reduce(functools.partial(add, builder), products)


@define(len, lambda vector: types.intp, ONE_OPERAND)
def _dimensions(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    return context.get_constant(types.intp, sig.args[0].dimensions)


def is_index(builder: Any, index: Any, number: int) -> Any:
    # Loops over axes and blocks are unrolled, and then these comparisons fold away.
    return builder.icmp_signed("==", index, index.type(number))


def pick(builder: Any, choices: list[Any], index: Any) -> Any:
    result, *others = choices
    for number, choice in enumerate(others, 1):
        result = builder.select(is_index(builder, index, number), choice, result)
    return result


def _component_type(vector: Any, axis: Any) -> Any:
    return vector.component if isinstance(vector, SimdType) and vector.dimensions else None


@define(operator.getitem, _component_type, [(SimdType, types.Integer)])
def _component(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    kind = sig.args[0]
    return pick(builder, registers(context, builder, values[0], kind, kind), values[1])


@define(primitives.with_component, lambda vector, axis, value: vector)
def _with_component(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    kind = sig.return_type
    (new,) = registers(context, builder, values[2], sig.args[2], kind.component)
    parts = [
        builder.select(is_index(builder, values[1], axis), new, old)
        for axis, old in enumerate(registers(context, builder, values[0], kind, kind))
    ]
    return assemble(builder, parts, kind)


@define(primitives.to_bits, holding(BITS))
@define(primitives.from_bits, holding(DOUBLE))
def _reinterpret(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    return builder.bitcast(values[0], sig.return_type.register)


# The bits of single precision. These four are all that `maths` and `random` need of them.

BITS_OF_ONE, BITS_OF_ROOT_HALF, MANTISSA_BITS = 0x3F800000, 0x3F3504F3, 23


def _half_words(sig: Any) -> Any:
    return ir.VectorType(INDEX, sig.return_type.width)


@define(primitives.single_from_integer, holding(SINGLE))
def _single_from_integer(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    return builder.sitofp(builder.trunc(*values, _half_words(sig)), sig.return_type.register)


@define(primitives.power_of_two, holding(SINGLE))
def _power_of_two(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    n = builder.fptosi(*values, _half_words(sig))
    word = builder.add(builder.shl(n, constant(MANTISSA_BITS, n)), constant(BITS_OF_ONE, n))
    return builder.bitcast(word, sig.return_type.register)


@define(primitives.binary_exponent, holding(SINGLE))
def _binary_exponent(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    word = builder.bitcast(*values, _half_words(sig))
    word = builder.sub(word, constant(BITS_OF_ROOT_HALF, word))
    n = builder.ashr(word, constant(MANTISSA_BITS, word))
    return builder.sitofp(n, sig.return_type.register)


@define(primitives.binary_mantissa, holding(SINGLE))
def _binary_mantissa(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    word = builder.bitcast(*values, _half_words(sig))
    root_half, mantissa = constant(BITS_OF_ROOT_HALF, word), constant(2**MANTISSA_BITS - 1, word)
    word = builder.add(builder.and_(builder.sub(word, root_half), mantissa), root_half)
    return builder.bitcast(word, sig.return_type.register)
