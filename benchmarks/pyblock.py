"""Blocking beside pyblock."""

import sys
import tempfile
import time
from collections.abc import Callable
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

Side = Callable[[], tuple[float, float]]  # gives its seconds and its error


def pyblock_error(values: np.ndarray) -> float:
    levels = reblock(values)
    return float(levels[find_optimal_block(len(values), levels)[0]].std_err)


def in_memory(rows: int) -> list[Side]:
    values = correlated(rows)

    def timed(find_error: Callable[[np.ndarray], float]) -> tuple[float, float]:
        started = time.process_time()
        error = find_error(values)
        return time.process_time() - started, error

    return [lambda: timed(lambda series: estimate(series).error), lambda: timed(pyblock_error)]


def from_text(file: Path) -> list[Side]:
    def ours() -> tuple[float, float]:
        process = launch(*QMCRUN, "blocking", file, "--json")
        return process.seconds, process.json()["error"]

    def theirs() -> tuple[float, float]:
        process = launch(sys.executable, "-c", SCRIPT, file)
        return process.seconds, float(process.output)

    return [ours, theirs]


def compare(name: str, rows: int, sides: list[Side], repeats: int) -> None:
    ours, theirs = (np.array(results) for results in interleaved(sides, repeats))
    row(
        name,
        f"{rows:,}",
        *(figure(median(side[:, 0])) for side in (ours, theirs)),
        figure(median_ratio(theirs[:, 0], ours[:, 0])),
        *(f"{side[0, 1] / true_error(rows):.3f}" for side in (ours, theirs)),
    )


def report(effort: Effort) -> None:
    paragraph(
        f"{versions('pyblock', 'pandas')}. An AR(1) series with φ = {PHI}, on one core. From a "
        "text file, `qmcrun blocking` runs against a script that reads with pandas, both as "
        "whole processes. qmcrun also tests the series for drift. Errors are over the true one."
    )
    table("input", "rows", "qmcrun s", "pyblock s", "ratio", "qmcrun error", "pyblock error")
    large = 10**5 if effort.quick else 10**7
    with one_core(), tempfile.TemporaryDirectory() as folder:
        for rows in (2**14, large):
            compare("array", rows, in_memory(rows), effort.repeats)
        for rows in (2**14, large):
            file = write_series(Path(folder, "series.dat"), rows)
            compare("text file", rows, from_text(file), min(3, effort.repeats))
