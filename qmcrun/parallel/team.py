"""Running a task on every block of walkers.

A task writes each block's results to that block's own row. Every rank then gets all rows, and
sums them in the same order, so no result depends on who computed which block.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Self

import numpy as np
from threadpoolctl import threadpool_limits

from qmcrun.errors import Interrupted
from qmcrun.parallel.cluster import Cluster, shares
from qmcrun.parallel.stopping import TIME_LIMIT, Stopper

Task = Callable[[int, slice], None]  # takes the index of the thread, and its blocks


class Team:
    """The threads of this rank. Use it as a context manager."""

    def __init__(
        self,
        threads: int | None = None,
        cluster: Cluster | None = None,
        stopper: Stopper | None = None,
    ) -> None:
        self.cluster, self.stopper = cluster or Cluster(), stopper or Stopper()
        self.threads = threads or self.cluster.default_threads()

    def __enter__(self) -> Self:
        self._blas_limit = threadpool_limits(1)
        self._pool = ThreadPoolExecutor(self.threads)
        return self

    def __exit__(self, *exception: Any) -> None:
        self._pool.shutdown()
        self._blas_limit.restore_original_limits()

    def run(self, task: Task, blocks: int, outputs: Sequence[np.ndarray] = ()) -> None:
        """Run `task` on all blocks, and complete the `outputs` that it writes, (blocks, ...).

        Raises Interrupted instead, on every rank, if one of them has been asked to stop.
        """
        if number := self.cluster.largest(self.stopper.requested()):
            reason = "the time limit was reached" if number == TIME_LIMIT else "interrupted"
            raise Interrupted(reason, number)
        own = shares(range(blocks), self.cluster.size)[self.cluster.rank]
        first, *others = (slice(part.start, part.stop) for part in shares(own, self.threads))
        futures = [
            self._pool.submit(task, thread, part)
            for thread, part in enumerate(others, 1)
            if part.stop > part.start
        ]
        task(0, first)
        for future in futures:
            future.result()
        self.cluster.gather(outputs, blocks)

    def each_block(self, compute: Callable[[int], Any], blocks: int, *shape: int) -> np.ndarray:
        """Stack `compute(block)`, of the given shape, over all blocks."""
        results = np.zeros((blocks, *shape))

        def task(thread: int, part: slice) -> None:
            for block in range(part.start, part.stop):
                results[block] = compute(block)

        self.run(task, blocks, [results])
        return results
