"""Write tests/jobs/format3/: a finished run, and one that was stopped in its optimisation.

Released files must stay readable, so never write these again to make a test pass. A new format
gets a folder of its own.
"""

import contextlib
import shutil
from pathlib import Path

from qmcrun import Interrupted
from qmcrun.common.progress import Progress
from qmcrun.config.loading import load_config
from qmcrun.jobs import job
from qmcrun.output.directory import LOCK
from qmcrun.parallel.stopping import Stopper

FOLDER = Path(__file__).with_name("format3")
TILTED = {
    "kind": "custom",
    "particles": 2,
    "dimensions": 1,
    "potential": "0.5*min((x - 4)^2, (x + 4)^2) + 0.3*x/8",
    "pair_potential": "1/sqrt(r^2 + 1)",
}
FINISHED = {
    "seed": 1,
    "system": TILTED | {"statistics": "bosons"},
    "optimizer": {"iterations": 6},
    "cycles": {"optimization": 4000, "production": 12_800},
    "density": {"bins": 4},
    "dmc": {"walkers": 32, "duration": 10},
}
STOPPED = {
    "seed": 1,
    "system": TILTED | {"particles": 3},
    "optimizer": {"iterations": 10},
    "cycles": {"optimization": 4000, "production": 64_000},
    "density": {"bins": 4},
}


class StopInTraining(Stopper, Progress):
    def update(self, completed, status=""):
        if status.startswith("iteration 3,"):
            self.deadline = 0.0


def main():
    shutil.rmtree(FOLDER, ignore_errors=True)
    job.start(load_config(FINISHED), FOLDER / "finished", False, job.Options(plots=False))
    stop = StopInTraining()
    options = job.Options(plots=False, checkpoint_every=0, progress=stop, stopper=stop)
    with contextlib.suppress(Interrupted):
        job.start(load_config(STOPPED), FOLDER / "stopped", False, options)
    for lock in FOLDER.glob(f"*/{LOCK}"):
        lock.unlink()


if __name__ == "__main__":
    main()
