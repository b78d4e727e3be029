"""How long networks take to come near the exact energy of LiH, beside DeepQMC."""

import contextlib
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.accuracy import LADDERS, cells, climb
from benchmarks.harness import BenchmarkError, Effort, one_core
from benchmarks.report import figure, paragraph, row, table
from qmcrun.stats import estimate, format_with_error

LIH = {"system": {"kind": "molecule", "geometry": "Li 0 0 0; H 0 0 3.015", "unit": "bohr"}}
EXACT = -8.070548  # as compiled by Pfau et al. (2020)
GAPS = (5e-3, 1e-3)
BUDGET = 900.0  # seconds of DeepQMC
# Its smaller network and a small batch, since its defaults are meant for a GPU.
SETTINGS = (
    "hamil/mol=LiH",
    "ansatz=default",
    "task.electron_batch_size=256",
    "task.steps=1000000",
    "+task.h5_logger_constructor.keys_whitelist=[time,local_energy]",
    "hydra/job_logging=default",  # its own fails under Python 3.12
)
RECENT = 50  # steps, whose spread gives the noise of one


def train(seconds: float) -> tuple[np.ndarray, np.ndarray]:
    """The seconds at which each of DeepQMC's training steps ended, and their mean energies."""
    import h5py

    with tempfile.TemporaryDirectory() as folder:
        command = "deepqmc", *SETTINGS, f"hydra.run.dir={folder}"
        with contextlib.suppress(subprocess.TimeoutExpired):
            ended = subprocess.run(command, capture_output=True, text=True, timeout=seconds)
            raise BenchmarkError(f"DeepQMC stopped early: {ended.stderr.strip()[-300:]}")
        with h5py.File(Path(folder, "training", "result.h5"), swmr=True) as file:
            if len(file.get("time", ())) < 2 * RECENT:
                raise BenchmarkError("DeepQMC took too few steps. Give it more with --longer.")
            times, energies = file["time"][:-1], file["local_energy/mean"][:].ravel()
    return times, energies[: len(times)].astype(float)


def seconds_to(gap: float, times: np.ndarray, energies: np.ndarray) -> str:
    """The middle of the first stretch whose mean is within the gap, and known to a third of it."""
    for end in range(RECENT, len(times) + 1):
        steps = max(RECENT, round((3 * energies[end - RECENT : end].std() / gap) ** 2))
        if steps <= end and energies[end - steps : end].mean() - EXACT < gap:
            return figure(times[end - steps // 2])
    return f"over {figure(times[-1])}"


def report(effort: Effort) -> None:
    if not shutil.which("deepqmc"):
        raise BenchmarkError(
            "the command deepqmc is missing. Install deepqmc==1.3.0 in a virtual environment of "
            "its own, under Python 3.12, and add that environment's bin to the end of PATH."
        )
    paragraph(
        f"Seconds on one core to come within a gap of {EXACT}. qmcrun's are counted as in "
        "`accuracy`. DeepQMC's are those of its training alone, with compilation; its lowest "
        "energy is the mean over the last fifth of its steps."
    )
    table("program", "lowest energy", *(f"{1e3 * gap:g} mHa" for gap in GAPS))
    with one_core():
        rungs = climb(LIH, LADDERS["neural"], EXACT + min(GAPS), effort)
        row("qmcrun", *cells(rungs, GAPS, EXACT))
        times, energies = train(BUDGET * max(effort.length, 0.3))
    last = estimate(energies[-len(energies) // 5 :])
    reached = (seconds_to(gap, times, energies) for gap in GAPS)
    row("DeepQMC", format_with_error(last.mean, last.error), *reached)
