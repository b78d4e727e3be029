"""Requests to stop, from signals and from the time limit."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# A reached time limit counts as SIGALRM, which Windows does not define.
TIME_LIMIT = 14


class Stopper:
    """Notes a request, so that the run can act on it where all ranks agree."""

    def __init__(self, seconds: float | None = None) -> None:
        self.deadline = math.inf if seconds is None else time.monotonic() + seconds
        self.signal_number = 0

    def requested(self) -> int:
        """The number of the signal that asks for a stop, or 0."""
        return self.signal_number or TIME_LIMIT * (time.monotonic() > self.deadline)

    def _note(self, number: int, frame: Any) -> None:
        self.signal_number = number

    @contextmanager
    def catching_signals(self) -> Iterator[None]:
        in_main_thread = threading.current_thread() is threading.main_thread()
        numbers = (signal.SIGINT, signal.SIGTERM) if in_main_thread else ()
        previous = {number: signal.signal(number, self._note) for number in numbers}
        try:
            yield
        finally:
            for number, handler in previous.items():
                signal.signal(number, handler)
