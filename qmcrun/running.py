"""Driving a simulation to its end, with progress, checkpoints and clean stops."""

import time
from collections.abc import Callable

from qmcrun.errors import CalculationError, Interrupted
from qmcrun.output.checkpoint import Arrays, flatten
from qmcrun.parallel.team import Team
from qmcrun.progress import Progress
from qmcrun.simulation import Simulation

SNAPSHOT_SECONDS = 0.25  # the most finished work that a stop can lose


def run_stages(
    simulation: Simulation,
    team: Team,
    progress: Progress,
    save: Callable[[Arrays], None] | None,
    save_every: float,
) -> None:
    """Run what is left. `save` gets the state at intervals, at the end, and if the run stops.

    A stop or a failure can come in the middle of a step, so what is saved is a snapshot taken
    between two steps.
    """
    pending = [stage for stage in simulation.stages if not stage.done]
    progress.start("Compiling")
    for stage in pending:
        stage.compile()

    def snapshot() -> Arrays:
        return dict(flatten(simulation.states())) if save else {}

    last_good = snapshot()
    taken = saved = time.monotonic()
    try:
        with team.stopper.catching_signals():
            for stage in pending:
                progress.start(stage.title, 1.0)
                while not stage.done:
                    stage.advance()
                    progress.update(*stage.progress())
                    now = time.monotonic()
                    if now - taken > min(SNAPSHOT_SECONDS, save_every):
                        last_good, taken = snapshot(), now
                    if save and now - saved > save_every:
                        save(last_good)
                        saved = time.monotonic()
    except (Interrupted, CalculationError):
        if save:
            save(last_good)
        raise
    if save:
        save(snapshot())
