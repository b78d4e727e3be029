"""Defining an operation on lanes by the LLVM instructions that it emits.

Each is emitted in place. Going through `numba.extending.overload` instead would compile a
function for every operator and argument type.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin

from qmcrun.simd import primitives
from qmcrun.simd.lane_types import SimdType, assemble, common_type, registers

# NaN and infinity keep their meaning, and nothing is reordered. Nor may LLVM choose which products
# to fuse, since it could choose otherwise at another width, and so change a walker's path.
FLAGS = ("nsz",)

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


def operands(context: Any, builder: Any, sig: Any, values: Any, kind: Any, first: int = 0) -> Any:
    """The `registers` of each argument from the `first` on, broadcast to one type."""
    pairs = zip(values[first:], sig.args[first:], strict=True)
    return [registers(context, builder, value, source, kind) for value, source in pairs]


def componentwise(function: Any, emit: Emitter, patterns: Any, result: Any = common_type) -> None:
    """Define `function` by `emit(builder, *registers)`, applied to each component."""

    @define(function, result, patterns)
    def lower(context: Any, builder: Any, sig: Any, values: Any) -> Any:
        each = operands(context, builder, sig, values, common_type(*sig.args))
        parts = [emit(builder, *components) for components in zip(*each, strict=True)]
        return assemble(builder, parts, sig.return_type)


def constant(value: float, like: Any) -> Any:
    return ir.Constant(like.type, [value] * like.type.count)


def call(builder: Any, name: str, *arguments: Any) -> Any:
    """`{}` in the name stands for the type of the first argument, which is that of the result."""
    register = arguments[0].type
    name = name.format(f"v{register.count}{register.element.intrinsic_name}")
    kind = ir.FunctionType(register, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def multiply(builder: Any, a: Any, b: Any) -> Any:
    return builder.fmul(a, b, flags=FLAGS)


def multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    """With one rounding, if the processor has that."""
    return call(builder, "llvm.fmuladd.{}", a, b, c)


def _factors(value: Any) -> Any:
    return value.operands if getattr(value, "opname", None) == "fmul" else None


def add(builder: Any, a: Any, b: Any) -> Any:
    if isinstance(a.type.element, ir.IntType):
        return builder.add(a, b)
    for product, term in ((b, a), (a, b)):
        if factors := _factors(product):
            return multiply_add(builder, factors[0], factors[1], term)
    return builder.fadd(a, b, flags=FLAGS)


def subtract(builder: Any, a: Any, b: Any) -> Any:
    if isinstance(a.type.element, ir.IntType):
        return builder.sub(a, b)
    if factors := _factors(b):
        return multiply_add(builder, builder.fneg(factors[0]), factors[1], a)
    return add(builder, a, builder.fneg(b))


def square_root(builder: Any, x: Any) -> Any:
    return call(builder, "llvm.sqrt.{}", x)


def squared_modulus(builder: Any, parts: list[Any]) -> Any:
    return multiply_add(builder, parts[0], parts[0], multiply(builder, parts[1], parts[1]))
