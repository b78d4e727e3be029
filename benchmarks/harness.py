"""Fair timing on a noisy machine."""

import os
import statistics
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple, TypeVar

from threadpoolctl import threadpool_limits

Value = TypeVar("Value")


class BenchmarkError(Exception):
    """A program failed, or two programs disagree, so the figures would mean nothing."""


class Effort(NamedTuple):
    length: float  # multiplies the time spent sampling
    repeats: int
    quick: bool


FULL = Effort(length=1.0, repeats=5, quick=False)
QUICK = Effort(length=0.1, repeats=1, quick=True)


@contextmanager
def one_core() -> Iterator[None]:
    """Confine this thread, and the threads and processes that it starts, to one core."""
    if not hasattr(os, "sched_setaffinity"):
        raise BenchmarkError("this section needs processor affinity, which Linux has.")
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        with threadpool_limits(1):
            yield
    finally:
        os.sched_setaffinity(0, cores)


def interleaved(sides: Sequence[Callable[[], Value]], repeats: int) -> list[list[Value]]:
    """Each side's results. They take turns, so that a slow spell of the machine hits them all."""
    rounds = [[side() for side in sides] for _ in range(repeats)]
    return [list(results) for results in zip(*rounds, strict=True)]


def median_ratio(numerators: Sequence[float], denominators: Sequence[float]) -> float:
    """The median over the rounds of `interleaved`."""
    return statistics.median(a / b for a, b in zip(numerators, denominators, strict=True))
