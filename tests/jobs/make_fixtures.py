"""Write tests/jobs/format1/: a finished run, and one that was stopped during its sampling.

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

FOLDER = Path(__file__).with_name("format1")
CONFIG = {
    "seed": 1,
    "system": {"kind": "dot", "particles": 2},
    "sampler": {"walkers": 256},
    "optimizer": {"iterations": 12},
    "cycles": {"optimization": 10_000, "production": 51_200},
    "density": {"bins": 8, "pair": True, "map": True},
    "dmc": {"time_steps": [0.04, 0.02], "walkers": 128, "equilibration": 4, "duration": 60},
}


class StopInSampling(Stopper, Progress):
    sampling = False

    def start(self, task, total=None):
        self.sampling = task == "Sampling"

    def update(self, completed, status=""):
        if self.sampling:
            self.deadline = 0.0


def main():
    shutil.rmtree(FOLDER, ignore_errors=True)
    job.start(load_config(CONFIG), FOLDER / "finished", False, job.Options(plots=False))

    # One step of sampling would fill a large file. So a short run is stopped after that step,
    # and then given more to do while its time is up.
    stop = StopInSampling()
    options = job.Options(plots=False, checkpoint_every=0, progress=stop, stopper=stop)
    with contextlib.suppress(Interrupted):
        job.start(load_config(CONFIG), FOLDER / "stopped", False, options)
    with contextlib.suppress(Interrupted):
        job.resume(FOLDER / "stopped", {"cycles.production": 1_024_000}, options)
    for lock in FOLDER.glob(f"*/{LOCK}"):
        lock.unlink()


if __name__ == "__main__":
    main()
