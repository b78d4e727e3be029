"""Compiled code in which each value holds one number per walker, for eight walkers at once.

Kernels are plain Python that reads as scalar code. Importing this package does not import numba;
that waits until a kernel is first called.
"""

from qmcrun.simd.arrays import WIDTH, bits_array, floats, lane_array, vector_array
from qmcrun.simd.kernels import compiled_methods, inline, kernel, outline
from qmcrun.simd.maths import exp, log, sigmoid, softplus, tanh, vector_from
from qmcrun.simd.primitives import (
    Array,
    Lanes,
    Mask,
    Vector,
    any_lane,
    broadcast,
    dot,
    lane,
    lane_sum,
    maximum,
    minimum,
    reciprocal,
    rough_rsqrt,
    rsqrt,
    sqrt,
    where,
    with_component,
    zero_like,
)
from qmcrun.simd.random import normal_vector, seeded_streams, uniform, uniform_vector

__all__ = [
    "WIDTH",
    "Array",
    "Lanes",
    "Mask",
    "Vector",
    "any_lane",
    "bits_array",
    "broadcast",
    "compiled_methods",
    "dot",
    "exp",
    "floats",
    "inline",
    "kernel",
    "lane",
    "lane_array",
    "lane_sum",
    "log",
    "maximum",
    "minimum",
    "normal_vector",
    "outline",
    "reciprocal",
    "rough_rsqrt",
    "rsqrt",
    "seeded_streams",
    "sigmoid",
    "softplus",
    "sqrt",
    "tanh",
    "uniform",
    "uniform_vector",
    "vector_array",
    "vector_from",
    "where",
    "with_component",
    "zero_like",
]
