"""The neural element beside a network of its size in JAX."""

import time

from benchmarks.cases import dot
from benchmarks.efficiency import Noise, analyse, gain
from benchmarks.harness import Effort, one_core
from benchmarks.report import figure, paragraph, row, table, versions
from qmcrun.common.progress import Progress
from qmcrun.config.loading import load_config
from qmcrun.jobs import job

JAX_ITERATIONS, JAX_CYCLES = 400, 200


class StageTimes(Progress):
    """CPU seconds by stage."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}

    def start(self, task: str, total: float | None = None) -> None:
        self.task, self.began = task, time.process_time()

    def update(self, completed: float, status: str = "") -> None:
        self.seconds[self.task] = time.process_time() - self.began


def ours(particles: int, effort: Effort) -> tuple[int, float, Noise, float]:
    """The iterations and their seconds, the energy, and the seconds that a sample takes."""
    config, times = dot(particles) | {"seed": 1, "wavefunction": "neural"}, StageTimes()
    short = {"optimizer.iterations": 40, "cycles.production": 65_536} if effort.quick else {}
    outcome = job.start(load_config(config, short), None, False, job.Options(1, progress=times))
    cycles = outcome.summary["vmc"]["cycles"]
    return (
        outcome.summary["optimization"]["iterations"],
        times.seconds["Optimising"],
        analyse(outcome.tables["energies.dat"].columns["energy"], cycles),
        times.seconds["Sampling"] / cycles,
    )


def compare(particles: int, effort: Effort) -> None:
    from benchmarks.jax_network import JaxNetwork  # JAX sizes its thread pool on loading

    network, iterations = JaxNetwork(particles), 40 if effort.quick else JAX_ITERATIONS
    theirs = iterations, network.optimise(iterations)
    theirs += network.measure(round(JAX_CYCLES * effort.length))
    for name, (steps, seconds, noise, pace) in {
        "JAX": theirs,
        "qmcrun": ours(particles, effort),
    }.items():
        ratios = figure(theirs[1] / seconds), gain(noise, theirs[2], theirs[3] / pace)
        cells = steps, figure(seconds), noise.shown_energy(), figure(1e6 * pace)
        row(
            particles,
            name,
            *cells,
            noise.shown_efficiency(pace),
            *(ratios if name != "JAX" else ("", "")),
        )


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
