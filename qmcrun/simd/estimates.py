"""Inverse roots and reciprocals, refined from the processor's estimates where it has them."""

from typing import Any

from llvmlite import ir

from qmcrun.simd import primitives
from qmcrun.simd.instructions import (
    call,
    constant,
    define,
    multiply,
    multiply_add,
    square_root,
    squared_modulus,
    subtract,
    widest,
)
from qmcrun.simd.lane_types import DOUBLES, FLOATS, assemble, complexes, registers


def has_feature(context: Any, name: str) -> bool:
    return f"+{name}" in context.codegen().magic_tuple()[2].split(",")


def avx512_estimate(context: Any, builder: Any, instruction: str, x: Any) -> Any:
    """To 14 bits and in double precision, or else None."""
    if x.type != DOUBLES or not has_feature(context, "avx512f"):
        return None
    return call(builder, f"llvm.x86.avx512.{instruction}14.pd.512", x, x, ir.IntType(8)(-1))


def rsqrt_estimate(context: Any, builder: Any, x: Any) -> tuple[Any, int]:
    """1/√x, and how many terms of a series make up for its error."""
    if y := avx512_estimate(context, builder, "rsqrt", x):
        return y, 3
    if not (has_feature(context, "avx") and has_feature(context, "fma")):
        return builder.fdiv(constant(1.0, x.type), square_root(builder, x)), 0
    if x.type == FLOATS:
        return call(builder, "llvm.x86.avx.rsqrt.ps.256", x), 1
    y = call(builder, "llvm.x86.avx.rsqrt.ps.256", builder.fptrunc(x, FLOATS))
    return builder.fpext(y, DOUBLES), 4


@define(primitives.rsqrt, widest)
def _rsqrt(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    (x,) = values
    y, terms = rsqrt_estimate(context, builder, x)
    if not terms:
        return y
    # With e = 1 − xy², the answer is y(1 − e)^(−1/2).
    e = subtract(builder, constant(1.0, x.type), multiply(builder, multiply(builder, x, y), y))
    *lower, series = (constant(c, x.type) for c in [1 / 2, 3 / 8, 5 / 16, 35 / 128][:terms])
    for coefficient in reversed(lower):
        series = multiply_add(builder, series, e, coefficient)
    return multiply_add(builder, multiply(builder, y, series), e, y)


@define(primitives.rough_rsqrt, widest)
def _rough_rsqrt(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    return rsqrt_estimate(context, builder, *values)[0]


@define(primitives.reciprocal, widest)
def _reciprocal(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    if sig.return_type != complexes:
        return invert(context, builder, *values)
    a, b = registers(context, builder, values[0], complexes, complexes)
    scale = invert(context, builder, squared_modulus(builder, [a, b]))
    parts = [multiply(builder, a, scale), multiply(builder, builder.fneg(b), scale)]
    return assemble(builder, parts, complexes)


def invert(context: Any, builder: Any, x: Any) -> Any:
    y = avx512_estimate(context, builder, "rcp", x)
    if y is None:
        return builder.fdiv(constant(1.0, x.type), x)
    # With e = 1 − xy, the answer is y(1 + e)(1 + e²) up to e⁴.
    e = subtract(builder, constant(1.0), multiply(builder, x, y))
    y = multiply_add(builder, y, e, y)
    return multiply_add(builder, y, multiply(builder, e, e), y)
