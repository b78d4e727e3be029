"""More threads, and two MPI ranks, against one."""

import importlib.util
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks.cases import Config, fixed_dot
from benchmarks.harness import BenchmarkError, Effort, interleaved, median_ratio
from benchmarks.processes import Process, run_config
from benchmarks.report import figure, paragraph, row, table
from qmcrun.common.resources import usable_cores


def workloads(effort: Effort) -> dict[str, tuple[Config, str]]:
    """Each config, with the table of the summary that holds its time."""
    walkers = {"sampler": {"walkers": max(64, 8 * usable_cores())}}

    def vmc(particles: int, cycles: float) -> Config:
        lengths = {"equilibration": 100, "production": round(cycles * effort.length)}
        return fixed_dot(particles) | walkers | {"cycles": lengths}

    dmc = {"time_steps": [0.02], "equilibration": 5.0, "duration": 400 * effort.length}
    return {
        "VMC, N = 2": (vmc(2, 8e7), "vmc"),
        "VMC, N = 20": (vmc(20, 2e6), "vmc"),
        "DMC, N = 6": (vmc(6, 1e4) | {"dmc": dmc}, "dmc"),
    }


def find_mpiexec() -> str | None:
    """That of the mpich wheel, beside the interpreter, comes before the system's."""
    if not importlib.util.find_spec("mpi4py"):
        return None
    return shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")


def beside_a_twin(config: Config) -> Process:
    """One of two separate runs at the same time, which shows what the machine's cores can give."""
    with ThreadPoolExecutor(2) as pool:
        return max(pool.map(run_config, [config] * 2), key=lambda process: process.seconds)


def report(effort: Effort) -> None:
    cores, mpiexec = usable_cores(), find_mpiexec()
    if cores < 2:
        paragraph("Skipped: there is only one core.")
        return
    counts = sorted({cores, *(2**power for power in range(1, cores.bit_length()))})
    layouts = {"1 thread": run_config}
    layouts |= {f"{count} threads": partial(run_config, threads=count) for count in counts}
    if mpiexec:
        layouts["2 ranks"] = partial(run_config, prefix=(mpiexec, "-n", 2))
    else:
        paragraph('MPI is skipped: it needs mpiexec, and mpi4py from `pip install ".[mpi]"`.')

    layouts["2 separate runs"] = beside_a_twin

    paragraph(
        "Wall-clock seconds of sampling, without start-up, and in brackets the speed-up. Every "
        "layout is checked to give the same energy to the last digit. Separate runs show half "
        "their time."
    )
    table("work", *layouts)
    for name, (config, method) in workloads(effort).items():
        sides = [partial(layout, config) for layout in layouts.values()]
        results = [
            [process.json()[method] for process in processes]
            for processes in interleaved(sides, effort.repeats)
        ]
        if len({found["energy"] for side in results for found in side}) > 1:
            raise BenchmarkError(f"{name}: the energy depends on the threads or the ranks.")
        one, *others = ([found["seconds"] for found in side] for side in results)
        others[-1] = [seconds / 2 for seconds in others[-1]]
        cells = [f"{figure(median(times))} ({median_ratio(one, times):.2f}×)" for times in others]
        row(name, figure(median(one)), *cells)
