"""Connecting to the other ranks of a launch, or saying why that cannot be done."""

import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from qmcrun.common.errors import InputError
from qmcrun.parallel.cluster import Cluster, MpiCluster
from qmcrun.parallel.launchers import Launch, find_launch

PATIENCE = 15.0  # seconds before rank 0 says what it waits for
INDEPENDENT = "For independent runs, set QMCRUN_NO_MPI=1."

# Starting MPI holds the GIL, so it takes another process to speak up. It ends with its input.
REMINDER = """
import select, sys
if not select.select([sys.stdin], [], [], float(sys.argv[1]))[0]:
    print(sys.argv[2], file=sys.stderr)
"""


def join_cluster() -> Cluster:
    """Connect to the other ranks, if there are any."""
    launch = find_launch()
    if os.environ.get("QMCRUN_NO_MPI"):
        return Cluster()
    if launch.size == 1 and launch.size_is_known:
        return Cluster(launch)
    ranks = f"{launch.size}{'' if launch.size_is_known else ' or more'}"
    try:
        with _waiting_for_ranks(launch):
            from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        if launch.size == 1:  # any other rank knows that it is not alone, and refuses
            return Cluster(launch)
        raise InputError(
            f"started as one of {ranks} MPI ranks, but mpi4py does not load, so each would repeat "
            'the whole run. Install it with `pip install ".[mpi]"` in the qmcrun folder, or '
            f"start one process. {INDEPENDENT}"
        ) from error
    seen = MPI.COMM_WORLD.size
    if seen < launch.size or (seen > launch.size and launch.size_is_known):
        raise InputError(
            f"the launcher started {ranks} ranks, but MPI sees {seen}. {launch.fix} {INDEPENDENT}"
        )
    return MpiCluster(MPI, launch)


@contextmanager
def _waiting_for_ranks(launch: Launch) -> Iterator[None]:
    """MPI waits for ever for a rank that runs something else. Say so, and let Ctrl-C end it."""
    message = (
        "note: still waiting for the other MPI ranks to start qmcrun. If this process is meant "
        "to run alone, stop it and set QMCRUN_NO_MPI=1."
    )
    with ExitStack() as stack:
        if launch.rank == 0 and os.name == "posix":
            command = [sys.executable, "-I", "-S", "-c", REMINDER, str(PATIENCE), message]
            with suppress(OSError):
                # In its own session, Ctrl-C does not reach it.
                reminder = subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True)
                stack.enter_context(reminder)
                stack.callback(reminder.kill)
        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, signal.SIG_DFL)
            stack.callback(signal.signal, signal.SIGINT, signal.default_int_handler)
        yield
