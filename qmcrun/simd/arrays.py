"""Numpy arrays whose items kernels load as whole SIMD registers."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

WIDTH = 8  # walkers per block, one in each lane
ALIGNMENT = 128  # two cache lines, the unit in which cores fetch memory

# What each lane holds. An array's dtype has one field of that name, of shape ([components,] lanes).
DOUBLE, SINGLE, COMPLEX, BITS = "double", "single", "complex", "bits"
STORAGE = {DOUBLE: np.float64, SINGLE: np.float32, COMPLEX: np.float64, BITS: np.uint64}


def _item(element: str, *shape: int) -> np.dtype:
    return np.dtype([(element, STORAGE[element], shape)])


def aligned_zeros(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    size = math.prod(shape) * dtype.itemsize
    raw = np.zeros(size + 2 * ALIGNMENT, np.uint8)  # padded, so threads share no cache line
    return np.ndarray(shape, dtype, buffer=raw, offset=-raw.ctypes.data % ALIGNMENT)


def lane_array(*shape: int) -> np.ndarray:
    """Zeros, one float per walker in each item."""
    return aligned_zeros(shape, _item(DOUBLE, WIDTH))


def number_array(*shape: int, is_complex: bool) -> np.ndarray:
    """Zeros, one real or complex number per walker in each item."""
    return aligned_zeros(shape, _item(COMPLEX, 2, WIDTH) if is_complex else _item(DOUBLE, WIDTH))


def vector_array(*shape: int, dimensions: int) -> np.ndarray:
    """Zeros, one point in space per walker in each item."""
    return aligned_zeros(shape, _item(DOUBLE, dimensions, WIDTH))


def bits_array(*shape: int) -> np.ndarray:
    """Zeros, one 64-bit word per walker in each item."""
    return aligned_zeros(shape, _item(BITS, WIDTH))


def floats(array: np.ndarray) -> np.ndarray:
    """A plain view, of shape (..., WIDTH), or (..., components, WIDTH) for the others."""
    assert array.dtype.names is not None
    return array[array.dtype.names[0]]


def _with_arrays(value: Any, convert: Callable[[np.ndarray], np.ndarray]) -> Any:
    """A kernel object with its arrays converted. One that it holds twice is still one."""
    converted: dict[int, np.ndarray] = {}

    def visit(item: Any) -> Any:
        if isinstance(item, tuple):
            items = map(visit, item)
            return type(item)(*items) if hasattr(item, "_fields") else tuple(items)
        return (
            converted.setdefault(id(item), convert(item)) if isinstance(item, np.ndarray) else item
        )

    return visit(value)


def _stored(numbers: np.ndarray, element: str, shape: tuple[int, ...]) -> np.ndarray:
    array = aligned_zeros(shape, _item(element, *numbers.shape[len(shape) :]))
    floats(array)[...] = numbers
    return array


def in_single_precision(value: Any) -> Any:
    """A copy of a kernel object, with its arrays of real numbers rounded."""

    def rounded(array: np.ndarray) -> np.ndarray:
        if array.dtype.names:
            return _stored(floats(array), SINGLE, array.shape)
        return array.astype(np.float32) if array.dtype == np.float64 else array

    return _with_arrays(value, rounded)


def widened(value: Any, blocks: int) -> Any:
    """A copy of a kernel object that works on so many blocks at once; see `blocks.py`."""

    def repeated(array: np.ndarray) -> np.ndarray:
        if not array.dtype.names:
            return array
        return _stored(np.tile(floats(array), blocks), array.dtype.names[0], array.shape)

    return _with_arrays(value, repeated)


def unrolled(count: int) -> tuple[int, ...]:
    """Hands a kernel a count as this tuple's `len`, which is then known when it is compiled."""
    return (0,) * count
