"""Measuring qmcrun in this process, on one thread."""

import itertools
import tempfile
import time
import tomllib
from pathlib import Path
from typing import Any
from unittest.mock import patch

import qmcrun
from benchmarks.cases import Config
from benchmarks.efficiency import Noise, analyse
from benchmarks.harness import Effort
from qmcrun.common.progress import Progress
from qmcrun.config.loading import load_config
from qmcrun.jobs import job
from qmcrun.montecarlo.vmc import engine

# The series is averaged over walkers, so the fewest give the longest one for the time spent.
FEWEST_WALKERS = 8
SHORTEST_SERIES = 1024
PILOT_CYCLES = 4096
WARM_UP = 5.0  # of DMC, in imaginary time

_seeds = itertools.count(1)


class Stopwatch(Progress):
    """CPU time of the latest stage. The summary has wall-clock time, which other jobs inflate."""

    began = seconds = 0.0

    def start(self, task: str, total: float | None = None) -> None:
        self.began = time.process_time()

    def update(self, completed: float, status: str = "") -> None:
        self.seconds = time.process_time() - self.began


def run(config: Config, overrides: dict[str, Any]) -> tuple[job.Outcome, float]:
    """A run on a fresh seed, and the CPU seconds of its last stage: production, or else DMC."""
    stopwatch = Stopwatch()
    loaded = load_config(config, {"seed": next(_seeds)} | overrides)
    with patch.object(engine, "LONG_RUN", 0):  # brief timings stand for long runs
        outcome = job.start(loaded, None, False, job.Options(threads=1, progress=stopwatch))
    return outcome, stopwatch.seconds


def optimised(config: Config, effort: Effort) -> Config:
    """The config with its parameters optimised, unless they are fixed already."""
    if "optimizer" in config:
        return config
    overrides = {"seed": 1, "cycles.production": PILOT_CYCLES}
    if effort.quick:
        overrides["optimizer.iterations"] = 5
    with tempfile.TemporaryDirectory() as folder:
        qmcrun.run(config, overrides, out=folder, threads=1, plots=False)
        found = tomllib.loads(Path(folder, "optimized.toml").read_text(encoding="utf-8"))
    return config | {
        key: found[key] for key in ("wavefunction", "optimizer", "basis") if key in found
    }


class Sampling:
    """VMC at fixed parameters. A pilot run compiles it, tunes the step and gauges the speed."""

    def __init__(self, config: Config, sampler: str = "importance") -> None:
        self.config = config | {"sampler": {"kind": sampler}}
        result, seconds = run(self.config, {"cycles.production": PILOT_CYCLES})
        pilot = result.summary["vmc"]
        self.step_key = next((key for key in ("time_step", "step") if key in pilot), None)
        self.tuned_step: float | None = pilot.get(self.step_key)
        self.acceptance: float = pilot["acceptance"]
        # Sizes the next run. Fixed costs weigh on the pilot, so a longer run corrects it.
        self._pace: float = seconds / pilot["cycles"]
        self._pace = self.seconds_per_cycle(0.05)

    def _overrides(self, cycles: int, step: float | None) -> dict[str, Any]:
        return {"cycles.production": cycles} | ({f"sampler.{self.step_key}": step} if step else {})

    def seconds_per_cycle(self, seconds: float, step: float | None = None) -> float:
        """CPU time with the default walkers, the density histogram and the error analysis."""
        overrides = self._overrides(max(512, round(seconds / self._pace)), step)
        result, spent = run(self.config, overrides | {"cycles.equilibration": 200})
        return spent / result.summary["vmc"]["cycles"]

    def noise(self, seconds: float, step: float | None = None) -> Noise:
        """From a run of about this length, at `step` or else at the tuned one."""
        cycles = max(FEWEST_WALKERS * SHORTEST_SERIES, round(seconds / self._pace))
        overrides = self._overrides(cycles, step) | {"sampler.walkers": FEWEST_WALKERS}
        result, _ = run(self.config, overrides)
        series = result.tables["energies.dat"].columns["energy"]
        return analyse(series, result.summary["vmc"]["cycles"])


def diffuse(config: Config, step: float, duration: float, walkers: int) -> tuple[Noise, float]:
    """The noise of one DMC run, and its CPU seconds per cycle."""
    dmc = {"time_steps": [step], "duration": duration, "walkers": walkers, "equilibration": WARM_UP}
    result, seconds = run(config | {"dmc": dmc}, {"cycles.production": PILOT_CYCLES})
    found, columns = result.summary["dmc"]["steps"][0], result.tables["dmc_1.dat"].columns
    # To first order, the weighted mean has the error of this plain one.
    series = found["energy"] + columns["weight"] * (columns["energy"] - found["energy"])
    noise = analyse(series, round(walkers * found["duration"] / step))
    cycles = noise.cycles + walkers * WARM_UP / step
    return noise, seconds / cycles
