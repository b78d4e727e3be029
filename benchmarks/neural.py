"""The neural element beside a network of its size in JAX."""

import time
from collections import defaultdict
from collections.abc import Callable

from benchmarks.cases import dot
from benchmarks.efficiency import Noise, analyse, gain
from benchmarks.harness import Effort, one_core
from benchmarks.report import figure, paragraph, row, table, versions
from qmcrun.common.progress import Progress
from qmcrun.config.loading import load_config
from qmcrun.jobs import job

TURNS = 10
JAX_ITERATIONS, JAX_CYCLES = 40, 20  # in each turn


class TakingTurns(Progress):
    """Lets the rival work after each tenth of a stage, so that a slow spell hits both sides."""

    def __init__(self, rival: dict[str, Callable[[], None]]) -> None:
        self.rival = rival  # by qmcrun's stage
        self.ours, self.theirs = defaultdict(float), defaultdict(float)  # CPU seconds by stage

    def start(self, task: str, total: float | None = None) -> None:
        self.task, self.turns, self.since = task, 0, time.process_time()

    def _lap(self) -> float:
        began, self.since = self.since, time.process_time()
        return self.since - began

    def update(self, completed: float, status: str = "") -> None:
        self.ours[self.task] += self._lap()
        while self.task in self.rival and self.turns < round(completed * TURNS):
            self.rival[self.task]()
            self.turns += 1
        self.theirs[self.task] += self._lap()


def compare(particles: int, effort: Effort) -> None:
    from benchmarks.jax_network import JaxNetwork  # JAX sizes its thread pool on loading

    rival, share = JaxNetwork(particles), 0.1 if effort.quick else 1
    turns = TakingTurns(
        {
            "Optimising": lambda: rival.optimise(round(JAX_ITERATIONS * share)),
            "Sampling": lambda: rival.measure(round(JAX_CYCLES * effort.length)),
        }
    )
    short = {"optimizer.iterations": 100, "cycles.production": 65_536} if effort.quick else {}
    config = load_config(dot(particles) | {"seed": 1, "wavefunction": "neural"}, short)
    outcome = job.start(config, None, False, job.Options(threads=1, progress=turns))
    energies = outcome.tables["energies.dat"].columns["energy"]
    ours, theirs = analyse(energies, outcome.summary["vmc"]["cycles"]), rival.noise()

    def cells(noise: Noise, seconds: dict[str, float]) -> tuple[str, ...]:
        pace = seconds["Sampling"] / noise.cycles
        shown = noise.shown_energy(), figure(1e6 * pace), noise.shown_efficiency(pace)
        return figure(seconds["Optimising"]), *shown

    speed = (turns.theirs["Sampling"] / theirs.cycles) / (turns.ours["Sampling"] / ours.cycles)
    ratios = (
        figure(turns.theirs["Optimising"] / turns.ours["Optimising"]),
        gain(ours, theirs, speed),
    )
    row(particles, "JAX", rival.iteration, *cells(theirs, turns.theirs), "", "")
    iterations = outcome.summary["optimization"]["iterations"]
    row(particles, "qmcrun", iterations, *cells(ours, turns.ours), *ratios)


def report(effort: Effort) -> None:
    paragraph(
        f"{versions('jax', 'folx')}, in float32. Both sides have one core and optimise their own "
        'network, and compilation is excluded. qmcrun has wavefunction = "neural" and its defaults.'
    )
    table(
        *("N", "program", "iterations", "seconds", "energy", "µs/sample", "efficiency"),
        *("optimisation ratio", "efficiency ratio"),
    )
    with one_core():
        for particles in (6, 12):
            compare(particles, effort)
