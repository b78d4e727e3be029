"""Numpy arrays whose items kernels load as whole SIMD registers."""

import ctypes
import functools
import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

WIDTH = 8  # walkers per block, one in each lane
ALIGNMENT = 128  # two cache lines, the unit in which cores fetch memory

# What each lane holds. An array's dtype has one field of that name, of shape ([components,] lanes).
DOUBLE, SINGLE, COMPLEX, BITS = "double", "single", "complex", "bits"
VECTOR = "vector"  # doubles, under the name by which checkpoints know positions
STORAGE = {SINGLE: np.float32, BITS: np.uint64}

_placeholders: ContextVar[dict[object, np.ndarray] | None] = ContextVar("arrays", default=None)


@functools.cache
def _item(field: str, *shape: int) -> np.dtype:
    return np.dtype([(field, STORAGE.get(field, np.float64), shape)])


def aligned_zeros(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """An array of zeros that starts on a cache line and shares none with another.

    Within `placeholders` it is instead a shared array, whose contents mean nothing.
    """
    if (known := _placeholders.get()) is None:
        return _allocate(shape, dtype)
    if (array := known.get((shape, dtype))) is None:
        array = known[shape, dtype] = _allocate(shape, dtype)
    return array


@contextmanager
def placeholders(known: dict[object, np.ndarray]) -> Iterator[None]:
    """Allocate no new scratch arrays: hand out one of each shape and type, kept in `known`.

    Use it to build a wave function only for its parameters. That one must never be evaluated.
    """
    token = _placeholders.set(known)
    try:
        yield
    finally:
        _placeholders.reset(token)


def _allocate(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    size = math.prod(shape) * dtype.itemsize
    raw = np.zeros(size + 2 * ALIGNMENT, np.uint8)  # padded, so threads share no cache line
    address = ctypes.addressof(ctypes.c_char.from_buffer(raw.data))  # quicker than `raw.ctypes`
    return np.ndarray(shape, dtype, buffer=raw, offset=-address % ALIGNMENT)


def lane_array(*shape: int, is_single: bool = False) -> np.ndarray:
    """Zeros, one float per walker in each item."""
    return aligned_zeros(shape, _item(SINGLE if is_single else DOUBLE, WIDTH))


def number_array(*shape: int, is_complex: bool) -> np.ndarray:
    """Zeros, one real or complex number per walker in each item."""
    return aligned_zeros(shape, _item(COMPLEX, 2, WIDTH) if is_complex else _item(DOUBLE, WIDTH))


def vector_array(*shape: int, dimensions: int, is_single: bool = False) -> np.ndarray:
    """Zeros, one point in space per walker in each item."""
    return aligned_zeros(shape, _item(SINGLE if is_single else VECTOR, dimensions, WIDTH))


def bits_array(*shape: int) -> np.ndarray:
    """Zeros, one 64-bit word per walker in each item."""
    return aligned_zeros(shape, _item(BITS, WIDTH))


def floats(array: np.ndarray) -> np.ndarray:
    """A plain view, of shape (..., WIDTH), or (..., components, WIDTH) for the others."""
    assert array.dtype.names is not None
    return array[array.dtype.names[0]]


def packed(numbers: np.ndarray, field: str, shape: tuple[int, ...]) -> np.ndarray:
    """A copy of plain numbers as an array of lanes: the inverse of `floats`."""
    array = aligned_zeros(shape, _item(field, *numbers.shape[len(shape) :]))
    floats(array)[...] = numbers
    return array


def unrolled(count: int) -> tuple[int, ...]:
    """Hands a kernel a count as this tuple's `len`, which is then known when it is compiled."""
    return (0,) * count
