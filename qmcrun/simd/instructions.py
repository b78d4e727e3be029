"""The LLVM instructions behind the operators and primitives on lanes.

Each is emitted in place. Going through `numba.extending.overload` instead would compile a
function for every operator and argument type.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin

from qmcrun.simd import primitives
from qmcrun.simd.arrays import WIDTH
from qmcrun.simd.lane_types import (
    DOUBLES,
    FLOATS,
    INDEX,
    WORDS,
    SimdType,
    assemble,
    bits,
    complexes,
    lanes,
    mask,
    reals,
    registers,
    singles,
    vector,
)

# Fused multiply-adds are allowed. Reordering is not, and NaN and infinity keep their meaning.
FLAGS = ("contract", "nsz")

Emitter = Callable[..., Any]
ANY_ARGUMENTS = [(types.VarArg(types.Any),)]
ONE_OPERAND = [(SimdType,)]
TWO_OPERANDS = [(SimdType, SimdType), (SimdType, types.Number), (types.Number, SimdType)]


def define(function: Any, result: Callable[..., Any], patterns: Any = ANY_ARGUMENTS) -> Emitter:
    """Register an emitter for `function`; `result` maps argument types to the result's type."""

    class Template(AbstractTemplate):
        def generic(self, arguments: Any, keywords: Any) -> Any:
            ours = function.__module__ == primitives.__name__
            if ours or any(isinstance(kind, SimdType) for kind in arguments):
                returned = result(*arguments)
                return None if returned is None else signature(returned, *arguments)
            return None

    infer_global(function)(Template)

    def register(emit: Emitter) -> Emitter:
        for pattern in patterns:
            lower_builtin(function, *pattern)(emit)
        return emit

    return register


def widest(*kinds: Any) -> Any:
    """The type to which all of `kinds` broadcast. Plain numbers take the lanes' precision."""
    if not all(isinstance(kind, SimdType | types.Number) for kind in kinds):
        return None
    simd = [kind for kind in kinds if isinstance(kind, SimdType)]
    largest = max(simd, key=lambda kind: kind.dimensions, default=lanes)
    if largest.is_single and not all(kind.is_single for kind in simd):
        return reals(largest.dimensions, is_single=False)
    return largest


def number_of(*kinds: Any) -> Any:
    """The type of a component of `widest`."""
    return reals(0, widest(*kinds).is_single)


def componentwise(function: Any, emit: Emitter, patterns: Any, result: Any = widest) -> None:
    """Define `function` by `emit(builder, *registers)`, applied to each component."""

    @define(function, result, patterns)
    def lower(context: Any, builder: Any, sig: Any, values: Any) -> Any:
        common = widest(*sig.args)
        operands = [
            registers(context, builder, value, kind, common)
            for value, kind in zip(values, sig.args, strict=True)
        ]
        parts = [emit(builder, *components) for components in zip(*operands, strict=True)]
        return assemble(builder, parts, sig.return_type)


def constant(value: float, register: Any = DOUBLES) -> Any:
    return ir.Constant(register, [value] * WIDTH)


def call(builder: Any, name: str, *arguments: Any) -> Any:
    """`{}` in the name stands for the type of the first argument, which is that of the result."""
    register = arguments[0].type
    name = name.format(f"v{WIDTH}f{32 if register == FLOATS else 64}")
    kind = ir.FunctionType(register, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def add(builder: Any, a: Any, b: Any) -> Any:
    return builder.add(a, b) if a.type == WORDS else builder.fadd(a, b, flags=FLAGS)


def subtract(builder: Any, a: Any, b: Any) -> Any:
    return builder.sub(a, b) if a.type == WORDS else builder.fsub(a, b, flags=FLAGS)


def multiply(builder: Any, a: Any, b: Any) -> Any:
    return builder.fmul(a, b, flags=FLAGS)


def multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return add(builder, multiply(builder, a, b), c)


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


@define(operator.mul, widest, TWO_OPERANDS)
@define(operator.imul, widest, TWO_OPERANDS)
def _product(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    kind = sig.return_type
    common = vector(2) if kind == complexes else kind  # a real factor scales both parts
    a, b = (
        registers(context, builder, *pair, common) for pair in zip(values, sig.args, strict=True)
    )
    parts = [multiply(builder, *pair) for pair in zip(a, b, strict=True)]
    if sig.args == (complexes, complexes):
        crossed = multiply_add(builder, a[0], b[1], multiply(builder, a[1], b[0]))
        parts = [subtract(builder, *parts), crossed]
    return assemble(builder, parts, kind)


for name, symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
    comparison = functools.partial(compare, symbol)
    componentwise(getattr(operator, name), comparison, TWO_OPERANDS, lambda a, b: mask)

componentwise(operator.neg, ir.IRBuilder.fneg, ONE_OPERAND)
componentwise(primitives.minimum, functools.partial(clamp, "<"), ANY_ARGUMENTS)
componentwise(primitives.maximum, functools.partial(clamp, ">"), ANY_ARGUMENTS)
componentwise(primitives.broadcast, lambda builder, x: x, ANY_ARGUMENTS)
componentwise(primitives.zero_like, lambda builder, x: constant(0.0, x.type), ANY_ARGUMENTS)


@define(primitives.single, lambda x: reals(widest(x).dimensions, is_single=True))
@define(primitives.double, lambda x: reals(widest(x).dimensions, is_single=False))
def _in_precision(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    kind = sig.return_type
    return assemble(builder, registers(context, builder, values[0], sig.args[0], kind), kind)


@define(primitives.rough_sum, lambda a, b: reals(a.dimensions, a.is_single or b.is_single))
def _rough_sum(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    kind = sig.return_type
    a, b = (registers(context, builder, values[k], sig.args[k], kind) for k in (0, 1))
    return assemble(builder, [add(builder, *pair) for pair in zip(a, b, strict=True)], kind)


def square_root(builder: Any, x: Any) -> Any:
    return call(builder, "llvm.sqrt.{}", x)


componentwise(primitives.sqrt, square_root, ANY_ARGUMENTS)


def squared_modulus(builder: Any, parts: list[Any]) -> Any:
    return multiply_add(builder, parts[0], parts[0], multiply(builder, parts[1], parts[1]))


@define(abs, lambda x: lanes if x == complexes else x, ONE_OPERAND)
def _modulus(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    parts = registers(context, builder, values[0], sig.args[0], sig.args[0])
    if sig.args[0] == complexes:
        return square_root(builder, squared_modulus(builder, parts))
    moduli = [call(builder, "llvm.fabs.{}", part) for part in parts]
    return assemble(builder, moduli, sig.return_type)


@define(primitives.real, lambda z: lanes)
def _real(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    return registers(context, builder, values[0], sig.args[0], complexes)[0]


@define(primitives.imaginary, lambda z: lanes)
def _imaginary(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    return registers(context, builder, values[0], sig.args[0], complexes)[1]


@define(primitives.from_parts, lambda like, real, imaginary: widest(like))
def _from_parts(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    parts = [registers(context, builder, values[k], sig.args[k], lanes)[0] for k in (1, 2)]
    return assemble(builder, parts, sig.return_type)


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


@define(primitives.where, lambda condition, a, b: widest(a, b) if condition == mask else None)
def _where(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    a, b = (registers(context, builder, values[k], sig.args[k], sig.return_type) for k in (1, 2))
    parts = [builder.select(values[0], *pair) for pair in zip(a, b, strict=True)]
    return assemble(builder, parts, sig.return_type)


@define(primitives.any_lane, lambda condition: types.boolean)
def _any_lane(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    packed = builder.bitcast(values[0], ir.IntType(WIDTH))
    return builder.icmp_unsigned("!=", packed, packed.type(0))


@define(primitives.lane, lambda x, index: types.float64)
def _lane(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    return builder.extract_element(*values)


@define(primitives.lane_sum, lambda x: types.float64)
def _lane_sum(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    (total,) = registers(context, builder, values[0], sig.args[0], lanes)
    stride = WIDTH // 2
    while stride:
        partners = ir.Constant(ir.VectorType(INDEX, WIDTH), [k ^ stride for k in range(WIDTH)])
        total = builder.fadd(total, builder.shuffle_vector(total, total, partners))
        stride //= 2
    return builder.extract_element(total, INDEX(0))


@define(primitives.dot, lambda a, b: number_of(a) if a == b else None)
def _dot(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    kind = sig.args[0]
    a, b = (registers(context, builder, value, kind, kind) for value in values)
    products = [multiply(builder, *pair) for pair in zip(a, b, strict=True)]
    return functools.reduce(functools.partial(add, builder), products)


@define(len, lambda vector: types.intp, ONE_OPERAND)
def _dimensions(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    return context.get_constant(types.intp, sig.args[0].dimensions)


def is_axis(builder: Any, index: Any, axis: int) -> Any:
    # Loops over the axes are unrolled, and then these comparisons fold away.
    return builder.icmp_signed("==", index, index.type(axis))


def _component_type(vector: Any, axis: Any) -> Any:
    return number_of(vector) if isinstance(vector, SimdType) and vector.dimensions else None


@define(operator.getitem, _component_type, [(SimdType, types.Integer)])
def _component(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    result, *others = registers(context, builder, values[0], sig.args[0], sig.args[0])
    for axis, component in enumerate(others, 1):
        result = builder.select(is_axis(builder, values[1], axis), component, result)
    return result


@define(primitives.with_component, lambda vector, axis, value: vector)
def _with_component(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    kind = sig.return_type
    (new,) = registers(context, builder, values[2], sig.args[2], number_of(kind))
    parts = [
        builder.select(is_axis(builder, values[1], axis), new, old)
        for axis, old in enumerate(registers(context, builder, values[0], kind, kind))
    ]
    return assemble(builder, parts, kind)


@define(primitives.to_bits, lambda x: bits)
@define(primitives.from_bits, lambda x: lanes)
def _reinterpret(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    return builder.bitcast(values[0], context.get_value_type(sig.return_type))


# The bits of single precision. These three are all that `maths` and `random` need of them.

HALF_WORDS = ir.VectorType(INDEX, WIDTH)
BITS_OF_ONE, BITS_OF_ROOT_HALF, MANTISSA_BITS = 0x3F800000, 0x3F3504F3, 23


@define(primitives.single_from_integer, lambda integer: singles)
def _single_from_integer(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    return builder.sitofp(builder.trunc(values[0], HALF_WORDS), FLOATS)


@define(primitives.power_of_two, lambda n: singles)
def _power_of_two(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    exponent = builder.shl(builder.fptosi(*values, HALF_WORDS), constant(MANTISSA_BITS, HALF_WORDS))
    return builder.bitcast(builder.add(exponent, constant(BITS_OF_ONE, HALF_WORDS)), FLOATS)


@define(primitives.binary_exponent, lambda x: singles)
def _binary_exponent(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    word = builder.sub(
        builder.bitcast(*values, HALF_WORDS), constant(BITS_OF_ROOT_HALF, HALF_WORDS)
    )
    return builder.sitofp(builder.ashr(word, constant(MANTISSA_BITS, HALF_WORDS)), FLOATS)
