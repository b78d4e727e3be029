"""Inverse roots and reciprocals, refined from the processor's estimates where it has them."""

from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir

from qmcrun.simd import primitives
from qmcrun.simd.arrays import COMPLEX
from qmcrun.simd.emitting import (
    call,
    constant,
    define,
    multiply,
    multiply_add,
    operands,
    square_root,
    squared_modulus,
    subtract,
)
from qmcrun.simd.jit_settings import has_feature
from qmcrun.simd.lane_types import assemble, common_type, shuffle


def by_register(builder: Any, count: int, x: Any, emit: Callable[[Any], Any]) -> Any:
    """`emit` for every `count` lanes of x. LLVM does not split a processor's own instructions."""
    width = x.type.count
    if width <= count:
        return emit(x)
    halves = (shuffle(builder, range(first, first + width // 2), x) for first in (0, width // 2))
    return shuffle(builder, range(width), *(by_register(builder, count, h, emit) for h in halves))


def avx512_estimate(builder: Any, instruction: str, x: Any) -> Any:
    """To 14 bits, or else None."""
    if not has_feature("avx512vl"):
        return None
    letter, bits = ("d", 64) if x.type.element == ir.DoubleType() else ("s", 32)

    def emit(part: Any) -> Any:
        count = part.type.count
        name = f"llvm.x86.avx512.{instruction}14.p{letter}.{bits * count}"
        return call(builder, name, part, part, ir.IntType(count)(-1))

    return by_register(builder, 512 // bits, x, emit)


def rsqrt_estimate(builder: Any, x: Any) -> tuple[Any, int]:
    """1/√x, and how many terms of a series make up for its error."""
    is_double = x.type.element == ir.DoubleType()
    if y := avx512_estimate(builder, "rsqrt", x):
        return y, 3 if is_double else 1
    if not (has_feature("avx") and has_feature("fma")):
        return builder.fdiv(constant(1.0, x), square_root(builder, x)), 0
    rounded = builder.fptrunc(x, ir.VectorType(ir.FloatType(), x.type.count))
    y = by_register(builder, 8, rounded, partial(call, builder, "llvm.x86.avx.rsqrt.ps.256"))
    return builder.fpext(y, x.type), 4 if is_double else 1


@define(primitives.rsqrt, common_type)
def _rsqrt(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    (x,) = values
    y, terms = rsqrt_estimate(builder, x)
    if not terms:
        return y
    # With e = 1 − xy², the answer is y(1 − e)^(−1/2).
    e = subtract(builder, constant(1.0, x), multiply(builder, multiply(builder, x, y), y))
    *lower, series = (constant(c, x) for c in [1 / 2, 3 / 8, 5 / 16, 35 / 128][:terms])
    for coefficient in reversed(lower):
        series = multiply_add(builder, series, e, coefficient)
    return multiply_add(builder, multiply(builder, y, series), e, y)


@define(primitives.rough_rsqrt, common_type)
def _rough_rsqrt(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    return rsqrt_estimate(builder, *values)[0]


@define(primitives.reciprocal, common_type)
def _reciprocal(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    kind = sig.return_type
    if kind.element != COMPLEX:
        return invert(builder, *values)
    ((a, b),) = operands(context, builder, sig, values, kind)
    scale = invert(builder, squared_modulus(builder, [a, b]))
    parts = [multiply(builder, a, scale), multiply(builder, builder.fneg(b), scale)]
    return assemble(builder, parts, kind)


def invert(builder: Any, x: Any) -> Any:
    y = avx512_estimate(builder, "rcp", x) if x.type.element == ir.DoubleType() else None
    if y is None:
        return builder.fdiv(constant(1.0, x), x)
    # With e = 1 − xy, the answer is y(1 + e)(1 + e²) up to e⁴.
    e = subtract(builder, constant(1.0, x), multiply(builder, x, y))
    y = multiply_add(builder, y, e, y)
    return multiply_add(builder, y, multiply(builder, e, e), y)
