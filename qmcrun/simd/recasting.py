"""Copies of a kernel object for which the same source compiles to other instructions."""

from collections.abc import Callable
from itertools import combinations, repeat
from typing import Any

import numpy as np

from qmcrun.simd.arrays import SINGLE, floats, packed


def _mapped(convert: Callable[..., Any], value: Any, *others: Any) -> Any:
    """Nested tuples with `convert` applied to each array and the matching ones in `others`.

    As a recursive inner function it would form a reference cycle, and keep old arrays alive.
    """
    if isinstance(value, tuple):
        return tuple.__new__(type(value), map(_mapped, repeat(convert), value, *others))
    return convert(value, *others) if isinstance(value, np.ndarray) else value


def _with_arrays(value: Any, convert: Callable[[np.ndarray], np.ndarray]) -> Any:
    """A kernel object with its arrays converted. One that it holds twice is still one."""
    converted: dict[int, np.ndarray] = {}
    scratch: dict[int, list[np.ndarray]] = {}  # by the array that owns their memory

    def once(array: np.ndarray) -> np.ndarray:
        if id(array) not in converted:
            converted[id(array)] = convert(array)
            if array.dtype.names:
                owner = array if array.base is None else array.base
                scratch.setdefault(id(owner), []).append(array)
        return converted[id(array)]

    copy = _mapped(once, value)
    # Asking NumPy about every pair would take longer than the copy.
    pairs = (pair for views in scratch.values() for pair in combinations(views, 2))
    if any(np.may_share_memory(*pair) for pair in pairs):
        raise TypeError("this kernel object holds a view of its own lanes, which a copy would part")
    return copy


def with_scratch_of(donor: Any, value: Any) -> Any:
    """A copy of the kernel object `value` that takes over the lanes of an earlier one of its kind.

    Arrays of lanes are scratch space, and so do not depend on any parameter. Reusing them is much
    quicker than building and recasting new ones, and keeps them in their core's cache.
    """
    copies: dict[int, np.ndarray] = {}

    def reused(new: np.ndarray, old: np.ndarray) -> np.ndarray:
        if new.dtype.names or new is old:
            return old
        if id(new) not in copies:  # a kernel may write to it
            copies[id(new)] = new.copy()
        return copies[id(new)]

    return _mapped(reused, value, donor)


def in_single_precision(value: Any) -> Any:
    """With its arrays of real numbers rounded."""

    def rounded(array: np.ndarray) -> np.ndarray:
        if array.dtype.names:
            return packed(floats(array), SINGLE, array.shape)
        return array.astype(np.float32) if array.dtype == np.float64 else array

    return _with_arrays(value, rounded)


def widened(value: Any, blocks: int) -> Any:
    """For so many blocks of walkers at once; see `blocks.py`."""

    def repeated(array: np.ndarray) -> np.ndarray:
        if not array.dtype.names:
            return array
        return packed(np.tile(floats(array), blocks), array.dtype.names[0], array.shape)

    return _with_arrays(value, repeated)
