"""Blocking beside pyblock."""

import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
from pyblock.blocking import find_optimal_block, reblock

from benchmarks.harness import Effort, interleaved, median_ratio, one_core
from benchmarks.processes import QMCRUN, launch
from benchmarks.report import figure, paragraph, row, table, versions
from benchmarks.series import PHI, correlated, true_error, write_series
from qmcrun.stats import estimate

SCRIPT = """
import sys, pandas
from pyblock.blocking import find_optimal_block, reblock
values = pandas.read_csv(sys.argv[1], header=None)[0].to_numpy()
levels = reblock(values)
print(levels[find_optimal_block(len(values), levels)[0]].std_err)
"""

SMALL = 2**14


def our_error(values: np.ndarray) -> float:
    return estimate(values).error


def pyblock_error(values: np.ndarray) -> float:
    levels = reblock(values)
    return float(levels[find_optimal_block(len(values), levels)[0]].std_err)


def cpu_seconds(find_error: Callable[[np.ndarray], float], values: np.ndarray) -> float:
    started = time.process_time()
    find_error(values)
    return time.process_time() - started


def compare(name: str, rows: int, sides: list[Callable[[], float]], repeats: int) -> None:
    ours, theirs = interleaved(sides, repeats)
    seconds = (figure(median(side)) for side in (ours, theirs))
    row(name, f"{rows:,}", *seconds, figure(median_ratio(theirs, ours)))


def report(effort: Effort) -> None:
    paragraph(
        f"{versions('pyblock', 'pandas')}. An AR(1) series with φ = {PHI}, on one core. From a "
        "text file, `qmcrun blocking` runs against a script that reads with pandas, both as "
        "whole processes. qmcrun also tests the series for drift."
    )
    table("input", "rows", "qmcrun s", "pyblock s", "ratio")
    programs = {"qmcrun": our_error, "pyblock": pyblock_error}
    sizes = (SMALL, 10**5 if effort.quick else 10**7)
    with one_core(), tempfile.TemporaryDirectory() as folder:
        for rows in sizes:
            values = correlated(rows)
            calls = [partial(cpu_seconds, find_error, values) for find_error in programs.values()]
            compare("array", rows, [*calls], effort.repeats)
        file = Path(folder, "series.dat")
        for rows in sizes:
            write_series(file, rows)
            processes = [
                lambda: launch(*QMCRUN, "blocking", file, "--json").seconds,
                lambda: launch(sys.executable, "-c", SCRIPT, file).seconds,
            ]
            compare("text file", rows, processes, min(3, effort.repeats))

    count = max(10, round(500 * effort.length))
    paragraph(f"The estimated error over the true one, on {count} series of {SMALL:,} points.")
    table("program", "mean", "standard deviation")
    for name, find_error in programs.items():
        ratios = [find_error(correlated(SMALL, seed)) / true_error(SMALL) for seed in range(count)]
        row(name, f"{np.mean(ratios):.3f}", f"{np.std(ratios, ddof=1):.3f}")
