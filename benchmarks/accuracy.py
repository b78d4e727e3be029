"""How long each kind of trial function takes to come near the lowest energy of six electrons."""

import math
import time
from typing import Any, NamedTuple

import qmcrun
from benchmarks.cases import dot
from benchmarks.harness import Effort, one_core
from benchmarks.report import figure, paragraph, row, table
from qmcrun.output.best import best_energy
from qmcrun.stats import format_with_error

LOWEST = 20.15396  # DMC on the network; see docs/performance.md
GAPS = (10e-3, 1e-3, 0.3e-3)

# Each kind's runs, by rising cost.
LADDERS: dict[str, list[dict[str, Any]]] = {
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

    def seconds_to(self, gap: float) -> float:
        """Until the energy lies within the gap, and is known to a third of it."""
        is_within = self.energy - LOWEST < gap
        return self.preparing + self.sampling / (gap / 3) ** 2 if is_within else math.inf


def climb(overrides: dict[str, Any], effort: Effort) -> Rung:
    config = dot(6) | {"seed": 1}
    if overrides.get("wavefunction") == "neural":
        overrides = overrides | {"cycles.production": round(300_000 * effort.length)}
    started = time.perf_counter()
    summary = qmcrun.run(config, overrides, threads=1).summary
    seconds, found = time.perf_counter() - started, best_energy(summary)
    cost = found["error"] ** 2 * found["seconds"]
    return Rung(found["energy"], found["error"], seconds - found["seconds"], cost)


def report(effort: Effort) -> None:
    paragraph(
        f"Seconds on one core, with a warm cache, to come within a gap of {LOWEST} with an error "
        "bar of a third of that gap: the optimisation as measured, and the sampling scaled to "
        "that error. The network's training is doubled until it suffices."
    )
    table("trial function", "lowest energy", *(f"{1e3 * gap:g} mHa" for gap in GAPS))
    with one_core():
        for name, ladder in LADDERS.items():
            climb(ladder[0], effort._replace(length=0.01))  # compiles
            rungs: list[Rung] = []
            for overrides in ladder[: 3 if effort.quick else None]:
                rungs.append(climb(overrides, effort))
                if rungs[-1].energy - LOWEST < min(GAPS):
                    break
            best = min(rungs)
            times = (min(rung.seconds_to(gap) for rung in rungs) for gap in GAPS)
            cells = ("never" if math.isinf(seconds) else figure(seconds) for seconds in times)
            row(name, format_with_error(best.energy, best.error), *cells)
