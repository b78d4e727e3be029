"""A default run of the network beside the last release, whose network was in double precision."""

import math
from statistics import fmean, median, stdev

from benchmarks.cases import Config, dot
from benchmarks.harness import Effort, median_ratio
from benchmarks.release import instruction_sets
from benchmarks.report import figure, paragraph, row, table
from benchmarks.waiting import BRIEF, RELEASE, Tree, release_and_now
from qmcrun.stats import format_with_error

SEEDS = {6: 6, 12: 3, 20: 6}  # by the number of electrons


def timed(tree: Tree, config: Config) -> tuple[float, float, float]:
    """The seconds of a whole command, with its energy and error."""
    process = tree.run(config)
    found = process.json()["vmc"]
    return process.seconds, found["energy"], found["error"]


def compare(trees: list[Tree], particles: int, effort: Effort) -> None:
    config = dot(particles) | {"wavefunction": "neural"}
    for tree in trees:
        tree.run(config | BRIEF)  # compiles
    config |= BRIEF if effort.quick else {}
    seeds = range(1, 3 if effort.quick else SEEDS[particles] + 1)
    rounds = [[timed(tree, config | {"seed": seed}) for tree in trees] for seed in seeds]
    cells, times = [], []
    for runs in zip(*rounds, strict=True):
        seconds, energies, errors = zip(*runs, strict=True)
        # Each seed trains another network, so the seeds may scatter by more than their errors.
        scatter = max(stdev(energies), fmean(errors)) / math.sqrt(len(runs))
        energy = format_with_error(fmean(energies), scatter)
        cells += [energy, f"{fmean(errors):.1e}", figure(median(seconds))]
        times.append(seconds)
    row(particles, len(seeds), *cells, figure(median_ratio(*times)))


def report(effort: Effort) -> None:
    name, environment = next(iter(instruction_sets().items()))  # without AVX-512
    paragraph(
        f"Whole commands without figures, on every core, with a warm cache and {name} "
        f"instructions. {RELEASE} and this tree take turns. Energies and error bars are means "
        "over the seeds."
    )
    table("N", "seeds", "release energy", "error bar", "s", "energy now", "error bar", "s", "speed")
    with release_and_now(environment) as trees:
        for particles in list(SEEDS)[: 1 if effort.quick else None]:
            compare(trees, particles, effort)
