"""How long a user waits for the compiler and for imports, beside a release that used Numba."""

import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from statistics import median
from typing import NamedTuple

import tomli_w

from benchmarks.cases import Config, atom, dot, fixed_dot
from benchmarks.harness import BenchmarkError, Effort, interleaved, median_ratio
from benchmarks.processes import HERE, QMCRUN, Process, launch
from benchmarks.release import Program, program, unpack
from benchmarks.report import figure, paragraph, row, table
from qmcrun.montecarlo.vmc.engine import LONG_RUN

RELEASE = "416a0e5"
NETWORK = dot(6) | {"wavefunction": "neural"}
BRIEF = {"optimizer": {"kind": "spring", "iterations": 5}, "cycles": {"production": 4096}}
FIXED = {"optimizer": {"kind": "none"}}
# Each with the cycles of one timing, which takes about a quarter of a second.
LONG_RUNS: dict[str, tuple[Config, int]] = {
    "N = 2": (fixed_dot(2), 6_400_000),
    "N = 6": (fixed_dot(6), 1_280_000),
    "N = 20": (fixed_dot(20), 128_000),
    "N = 56": (fixed_dot(56), 19_200),
    "neon": (atom("Ne") | FIXED, 320_000),
    "network, N = 6": (NETWORK | FIXED, 12_800),
    "DMC, N = 6": (fixed_dot(6) | {"dmc": {"time_steps": [0.02], "equilibration": 0.0}}, 1_024_000),
}


class Tree(NamedTuple):
    """A copy of the package, with a compile cache of its own."""

    folder: Path
    variables: dict[str, str]  # of its environment, besides those that make it run

    @property
    def environment(self) -> dict[str, str]:
        own = {"PYTHONPATH": str(self.folder), "QMCRUN_CACHE_DIR": str(self.folder / "cache")}
        return self.variables | own

    def kernels(self) -> int:
        return len(list(self.folder.glob("cache/*.kernel")))

    def run(self, config: Config, *flags: object) -> Process:
        (self.folder / "case.toml").write_text(tomli_w.dumps({"seed": 1} | config), "utf-8")
        command = "run", "case.toml", "--json", "--no-plots", "--out", "out", "--force", *flags
        return launch(*QMCRUN, *command, folder=self.folder, environment=self.environment)

    def seconds(self, config: Config) -> float:
        return self.run(config).seconds

    def first_runs(self, network: Config) -> tuple[float, float]:
        shutil.rmtree(self.folder / "cache", ignore_errors=True)
        return self.seconds(dot(6)), self.seconds(network)

    def compiled_for(self, config: Config) -> int:
        before = self.kernels()
        self.run(config)
        return self.kernels() - before


def compare(name: str, release: list[float], now: list[float]) -> None:
    row(name, figure(median(release)), figure(median(now)), figure(median_ratio(release, now)))


def commands(trees: list[Tree], effort: Effort) -> None:
    paragraph(f"Whole commands without figures, on every core. {RELEASE} and this tree take turns.")
    table("default run, N = 6", "release s", "now s", "speed")
    network = NETWORK | BRIEF if effort.quick else NETWORK
    cold = interleaved(
        [partial(tree.first_runs, network) for tree in trees], min(2, effort.repeats)
    )
    for index, name in enumerate(("from an empty cache", "the first network after it")):
        compare(name, *([times[index] for times in side] for side in cold))
    warm = interleaved([partial(tree.seconds, dot(6)) for tree in trees], effort.repeats + 2)
    compare("warm", *warm)

    table("default run after those", "kernels that the release compiles", "now")
    for particles in (2, 12, 20):
        row(f"N = {particles}", *(tree.compiled_for(dot(particles)) for tree in trees))


def seconds_per_move(side: Program, config: Config, cycles: int) -> float:
    lengths = {"production": cycles, "equilibration": 10}
    if dmc := config.get("dmc"):
        config = config | {"dmc": dmc | {"duration": cycles / 1024 * dmc["time_steps"][0]}}
        lengths["production"] = 4096
    seconds = side.run(config | {"cycles": lengths})["seconds"]
    return seconds / cycles / config["system"].get("particles", 10)


def long_runs(trees: list[Tree], effort: Effort) -> None:
    paragraph("Sampling on one thread, with the kernels of a long run.")
    table("work", "release ns/move", "now ns/move", "speed")
    old, new = (program(tree.folder, tree.environment) for tree in trees)
    with old as release, new as now:
        for name, case in LONG_RUNS.items():
            timers = [partial(seconds_per_move, side, *case) for side in (release, now)]
            times = interleaved(timers, 1 + round(2 * effort.repeats * effort.length))
            compare(name, *([1e9 * time for time in side] for side in times))

    config = fixed_dot(6) | {"cycles": {"production": LONG_RUN}}
    found = [trees[1].run(config, "--threads", count).json()["vmc"] for count in (1, 2, 3, 64)]
    if len({(each["energy"], each["error"], each["variance"]) for each in found}) > 1:
        raise BenchmarkError("the numbers depend on the count of threads.")
    paragraph(f"A run of {LONG_RUN:,} cycles gives the same bits on 1, 2, 3 and 64 threads.")


@contextmanager
def release_and_now(variables: dict[str, str]) -> Iterator[list[Tree]]:
    with tempfile.TemporaryDirectory() as old, tempfile.TemporaryDirectory() as new:
        trees = [Tree(Path(old), variables), Tree(Path(new), variables)]
        unpack(RELEASE, trees[0].folder)
        shutil.copytree(HERE.parent / "qmcrun", trees[1].folder / "qmcrun")
        launch(sys.executable, "-m", "compileall", "-q", old, new)  # as an installer does
        yield trees


def report(effort: Effort) -> None:
    with release_and_now({}) as trees:
        commands(trees, effort)
        long_runs(trees, effort)
