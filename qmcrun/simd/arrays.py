"""Numpy arrays whose items kernels load as whole SIMD registers."""

import math
from typing import Any

import numpy as np

WIDTH = 8  # walkers per block, one in each lane
ALIGNMENT = 128  # two cache lines, the unit in which cores fetch memory

LANES = np.dtype([("lanes", np.float64, (WIDTH,))])
COMPLEX = np.dtype([("complex", np.float64, (2, WIDTH))])
BITS = np.dtype([("bits", np.uint64, (WIDTH,))])


def aligned_zeros(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    size = math.prod(shape) * dtype.itemsize
    raw = np.zeros(size + 2 * ALIGNMENT, np.uint8)  # padded, so threads share no cache line
    return np.ndarray(shape, dtype, buffer=raw, offset=-raw.ctypes.data % ALIGNMENT)


def lane_array(*shape: int) -> np.ndarray:
    """Zeros, one float per walker in each item."""
    return aligned_zeros(shape, LANES)


def number_array(*shape: int, is_complex: bool) -> np.ndarray:
    """Zeros, one real or complex number per walker in each item."""
    return aligned_zeros(shape, COMPLEX if is_complex else LANES)


def vector_array(*shape: int, dimensions: int) -> np.ndarray:
    """Zeros, one point in space per walker in each item."""
    return aligned_zeros(shape, np.dtype([("vector", np.float64, (dimensions, WIDTH))]))


def bits_array(*shape: int) -> np.ndarray:
    """Zeros, one 64-bit word per walker in each item."""
    return aligned_zeros(shape, BITS)


def floats(array: np.ndarray) -> np.ndarray:
    """A plain view, of shape (..., WIDTH), or (..., components, WIDTH) for the others."""
    assert array.dtype.names is not None
    return array[array.dtype.names[0]]


def in_single_precision(value: Any) -> Any:
    """A copy of a kernel object, with its arrays of real numbers rounded."""
    if isinstance(value, tuple):
        items = map(in_single_precision, value)
        return type(value)(*items) if hasattr(value, "_fields") else tuple(items)
    if not isinstance(value, np.ndarray):
        return value
    if value.dtype.names is None:
        return value.astype(np.float32) if value.dtype == np.float64 else value
    name = {"lanes": "singles", "vector": "single_vector"}[value.dtype.names[0]]
    copy = aligned_zeros(value.shape, np.dtype([(name, np.float32, value.dtype[0].shape)]))
    floats(copy)[...] = floats(value)
    return copy


def unrolled(count: int) -> tuple[int, ...]:
    """Hands a kernel a count as this tuple's `len`, which is then known when it is compiled."""
    return (0,) * count
