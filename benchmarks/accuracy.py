"""How long each kind of trial function takes to come near the lowest energy of six electrons."""

import math
import time
from typing import NamedTuple

import qmcrun
from benchmarks.cases import Config, dot
from benchmarks.harness import Effort, one_core
from benchmarks.report import figure, paragraph, row, table
from qmcrun.output.best import best_energy
from qmcrun.stats import format_with_error

LOWEST = 20.15396  # DMC on the network; see docs/performance.md
GAPS = (10e-3, 1e-3, 0.3e-3)

# Each kind's runs, by rising cost.
LADDERS: dict[str, list[Config]] = {
    "textbook": [{}],
    "flexible": [{"wavefunction": "flexible"}],
    "DMC on textbook": [{"dmc": {}}],
    "neural": [
        {"wavefunction": "neural", "optimizer.iterations": iterations}
        for iterations in (25, 50, 100, 200, 400, 800, 1600, 3200, 6400)
    ],
}


class Rung(NamedTuple):
    energy: float
    error: float
    preparing: float  # seconds, for all but the sampling of the energy
    sampling: float  # error² × seconds

    def seconds_to(self, gap: float, lowest: float) -> float:
        """Until the energy lies within the gap, and is known to a third of it."""
        is_within = self.energy - lowest < gap
        return self.preparing + self.sampling / (gap / 3) ** 2 if is_within else math.inf


def timed(config: Config, overrides: Config, effort: Effort) -> Rung:
    if overrides.get("wavefunction") == "neural":
        overrides = overrides | {"cycles.production": round(300_000 * effort.length)}
    started = time.perf_counter()
    summary = qmcrun.run(config | {"seed": 1}, overrides, threads=1).summary
    seconds, found = time.perf_counter() - started, best_energy(summary)
    cost = found["error"] ** 2 * found["seconds"]
    return Rung(found["energy"], found["error"], seconds - found["seconds"], cost)


def climb(config: Config, ladder: list[Config], goal: float, effort: Effort) -> list[Rung]:
    """The ladder's runs, up to the first whose energy is below the goal."""
    timed(config, ladder[0], effort._replace(length=0.01))  # compiles
    rungs: list[Rung] = []
    for overrides in ladder[: 3 if effort.quick else None]:
        rungs.append(timed(config, overrides, effort))
        if rungs[-1].energy < goal:
            break
    return rungs


def cells(rungs: list[Rung], gaps: tuple[float, ...], lowest: float) -> list[str]:
    """The lowest energy, and the seconds to each gap."""
    times = (min(rung.seconds_to(gap, lowest) for rung in rungs) for gap in gaps)
    shown = ("never" if math.isinf(seconds) else figure(seconds) for seconds in times)
    return [format_with_error(*min(rungs)[:2]), *shown]


def report(effort: Effort) -> None:
    paragraph(
        f"Seconds on one core, with a warm cache, to come within a gap of {LOWEST} with an error "
        "bar of a third of that gap: the optimisation as measured, and the sampling scaled to "
        "that error. The network's training is doubled until it suffices."
    )
    table("trial function", "lowest energy", *(f"{1e3 * gap:g} mHa" for gap in GAPS))
    with one_core():
        for name, ladder in LADDERS.items():
            row(name, *cells(climb(dot(6), ladder, LOWEST + min(GAPS), effort), GAPS, LOWEST))
