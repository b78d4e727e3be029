"""Running a task on every block of walkers.

A task writes each block's results to that block's own row. Every rank then gets all rows, and
sums them in the same order, so no result depends on who computed which block.
"""

import contextvars
import functools
import os
import time
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
from threadpoolctl import threadpool_limits

from qmcrun.parallel.balance import LoadBalance
from qmcrun.parallel.cluster import Cluster, shares
from qmcrun.parallel.stopping import Stopper, interruption
from qmcrun.parallel.worker import Worker

# Takes the index of the thread, and some of its blocks. A thread may call it several times.
Task = Callable[[int, slice], None]

SECONDS_PER_PIECE = 0.4  # how long a thread works before it looks for a request to stop
LARGEST_KEPT_BYTES = 30_000_000  # just below the most to which glibc adapts
SPIN_SECONDS = 3e-3  # of polling, for two threads. Each poll takes the GIL, so no more


class Team:
    """The threads of this rank, which share its blocks of walkers. Use it as a context manager."""

    def __init__(
        self,
        threads: int | None = None,
        cluster: Cluster | None = None,
        stopper: Stopper | None = None,
    ) -> None:
        self.cluster, self.stopper = cluster or Cluster(), stopper or Stopper()
        self.threads = threads or self.cluster.default_threads()
        self._piece_sizes: dict[Any, int] = {}  # in blocks, by the code of the task
        self._balances: dict[Any, LoadBalance] = {}
        self._ended: dict[int, float] = {}  # when each thread finished its last piece
        self._workers: list[Worker] = []

    def __enter__(self) -> Self:
        # SciPy brings a BLAS of its own, and a limit reaches only the libraries already loaded.
        if os.environ.get("OPENBLAS_NUM_THREADS") != "1":
            import scipy.linalg  # noqa: F401

        # Once a block of this size has been freed, glibc keeps smaller ones for reuse. Else each
        # step's arrays would be fresh pages, which cost an optimiser more than their arithmetic.
        np.empty(LARGEST_KEPT_BYTES, np.uint8)
        self._blas_limit = threadpool_limits(1)
        return self

    def __exit__(self, *exception: Any) -> None:
        for worker in self._workers:
            worker.orders.put(None)
            worker.join()
        self._workers.clear()
        self._blas_limit.restore_original_limits()

    def forget_timings(self) -> None:
        """Forget how long tasks took, because those to come may cost much more."""
        self._piece_sizes.clear()

    def _work(self, task: Task, thread: int, blocks: range, grain: int) -> None:
        """One thread's share, in pieces short enough to stop between."""
        key, start = getattr(task, "__code__", None), blocks.start
        while not self.stopper.requested():
            stop = min(blocks.stop, start + -(-self._piece_sizes.get(key, 1) // grain) * grain)
            began = time.perf_counter()
            task(thread, slice(start, stop))
            self._ended[thread] = time.perf_counter()
            seconds = self._ended[thread] - began + 1e-6
            self._piece_sizes[key] = max(1, int((stop - start) * SECONDS_PER_PIECE / seconds))
            if (start := stop) == blocks.stop:
                break

    def _own(self, blocks: int) -> range:
        return shares(range(blocks), self.cluster.size)[self.cluster.rank]

    def has_spare_blocks(self, blocks: int) -> bool:
        """Whether this rank's share of the `blocks` outnumbers its threads."""
        return len(self._own(blocks)) > self.threads

    def run(
        self,
        task: Task,
        blocks: int,
        outputs: Sequence[np.ndarray] = (),
        grain: int = 1,
        returns_soon: bool = False,
        is_brief: bool = False,
    ) -> None:
        """Run `task` on all blocks, and complete the `outputs` that it writes, (blocks, ...).

        A rank's blocks are cut only after multiples of `grain`. Threads stay awake for a caller
        that `returns_soon`, and are left asleep if the task `is_brief`. If a rank has been asked
        to stop, all raise Interrupted, and leave the work half done.
        """
        threads = 1 if is_brief else self.threads
        key = getattr(task, "__code__", None), blocks, grain, threads
        if key not in self._balances:
            self._balances[key] = LoadBalance(self._own(blocks), threads, grain)
        first, *others = parts = self._balances[key].parts()
        self._workers += [Worker() for _ in others[len(self._workers) :]]
        began = time.perf_counter()
        for thread, (worker, part) in enumerate(zip(self._workers, others, strict=False), 1):
            worker.spin_seconds = SPIN_SECONDS if returns_soon and len(parts) == 2 else 0.0
            as_caller = contextvars.copy_context().run  # which may be only compiling its kernels
            worker.orders.put(functools.partial(as_caller, self._work, task, thread, part, grain))
        try:
            self._work(task, 0, first, grain)
        finally:
            failures = [worker.wait() for worker in self._workers[: len(others)]]
        for failure in filter(None, failures):
            raise failure
        self.stop_if_requested()
        if others:
            self._balances[key].learn([self._ended[k] - began for k in range(len(parts))])
        self.cluster.gather(outputs, blocks)

    def stop_if_requested(self) -> None:
        """Raise Interrupted on every rank, if any rank has been asked to stop."""
        if number := self.cluster.largest(self.stopper.requested()):
            raise interruption(number)

    def each_block(
        self,
        compute: Callable[[int], Any],
        blocks: int,
        *shape: int,
        dtype: Any = float,
        is_brief: bool = False,
    ) -> np.ndarray:
        """Stack `compute(block)`, of the given shape, over all blocks."""
        results = np.zeros((blocks, *shape), dtype)

        def task(thread: int, part: slice) -> None:
            for block in range(part.start, part.stop):
                results[block] = compute(block)

        self.run(task, blocks, [results], is_brief=is_brief)
        return results
