"""A free cluster's threshold: short runs of all its fragments, and full ones of the lowest."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from qmcrun.common.errors import InputError
from qmcrun.common.seeds import Purpose, generator
from qmcrun.config.loading import load_config
from qmcrun.config.schema import Config
from qmcrun.jobs.simulation import Simulation
from qmcrun.models.fragments import Breakup, Counts, name_of, sampled_fragments, threshold
from qmcrun.models.systems.few_body import FewBody
from qmcrun.models.systems.few_body_scales import NOT_HELD
from qmcrun.montecarlo.stage import Stage
from qmcrun.output.best import best_energy
from qmcrun.output.checkpoint import Arrays, restore
from qmcrun.parallel.team import Team

# The columns of the table of fragments, and the values of the first.
RUNS, SHORT_ENERGY, ENERGY, ERROR, RELIABLE = range(5)
UNTRIED, SHORT, FULL = range(3)

SHORT_RUN: dict[str, Any] = {
    "optimizer": {"iterations": 20},
    "cycles": {"equilibration": 200, "optimization": 8192, "production": 131_072},
}
# How much lower than in its short run a fragment may turn out, until a full run has shown it.
FIRST_MARGIN, SAFETY = 0.5, 0.05


@dataclass
class BindingState:
    """What is known of each fragment."""

    table: np.ndarray  # (fragments, 5)
    running: int = -1  # the row whose run has begun


class Binding(Stage):
    """The run that is under way is a `Simulation` of its own, which checkpoints hold too."""

    key = "binding"
    title = "Solving the fragments"

    def __init__(self, config: Config, team: Team) -> None:
        assert config.monte_carlo
        assert isinstance(config.monte_carlo.system, FewBody)
        self.config, self.team, self.system = config, team, config.monte_carlo.system
        self.elements = config.monte_carlo.wavefunction
        self.fragments = sampled_fragments(self.system)
        self.state = BindingState(np.zeros((len(self.fragments), RELIABLE + 1)))
        self.simulation: Simulation | None = None
        self.stages: list[Stage] = [self]

    def states(self) -> dict[str, Any]:
        """Everything that changes while the fragments are solved."""
        return {
            self.key: self.state,
            "fragment": self.simulation.states() if self.simulation else {},
        }

    def restore(self, arrays: Arrays) -> None:
        """Go on from a checkpoint. Raises ValueError if it does not fit."""
        restore(self.state, arrays, f"{self.key}/")
        if self.state.running >= 0:
            simulation = self._simulation(self.state.running)
            own = {
                k.removeprefix("fragment/"): v
                for k, v in arrays.items()
                if k.startswith("fragment/")
            }
            simulation.restore(own)
            self.simulation = simulation

    @property
    def done(self) -> bool:
        return not self.simulation and self._next() is None

    def _energies(self, margin: float = 0.0) -> dict[Counts, tuple[float, float]]:
        """Of each fragment, with those that had only a short run lowered by this share."""
        return {
            counts: (row[ENERGY] - margin * abs(row[ENERGY]) * (row[RUNS] < FULL), row[ERROR])
            for counts, row in zip(self.fragments, self.state.table.tolist(), strict=True)
            if row[RUNS] and math.isfinite(row[ENERGY])
        }

    def _next(self) -> int | None:
        """The row to run: an untried one, or else one that may belong to the lowest breakup."""
        table = self.state.table
        if len(untried := np.flatnonzero(table[:, RUNS] == UNTRIED)):
            return int(untried[0])
        full = table[(table[:, RUNS] == FULL) & np.isfinite(table[:, ENERGY])]
        gains = np.abs(full[:, ENERGY] / full[:, SHORT_ENERGY] - 1)
        margin = min(FIRST_MARGIN, SAFETY + gains.max()) if len(full) else FIRST_MARGIN
        parts = threshold(self.system, self._energies(margin)).parts
        rows = (self.fragments.index(part) for part in parts if part in self.fragments)
        return next((row for row in rows if table[row, RUNS] < FULL), None)

    def _full_run(self, fragment: FewBody) -> dict[str, Any]:
        """The cluster's own tables, with a trial function of the same kind that starts afresh."""
        document, usual = self.config.document(), self.system.default_elements()
        tables: dict[str, Any] = {
            key: document[key] for key in ("sampler", "cycles", "dmc") if key in document
        }
        if document["optimizer"].get("iterations"):
            tables["optimizer"] = document["optimizer"]
        added = [
            e.model_dump(exclude={*e.bulky, "fixed"}) for e in self.elements if e.kind not in usual
        ]
        return tables | {
            "wavefunction": [{"kind": kind} for kind in fragment.default_elements()] + added
        }

    def _simulation(self, row: int) -> Simulation:
        """The next run of that fragment. Raises InputError if it is no system by itself."""
        fragment = self.system.with_counts(self.fragments[row])
        runs = int(self.state.table[row, RUNS])
        system = {"system": fragment.model_dump(exclude_none=True)}
        config = load_config(system | (self._full_run(fragment) if runs else SHORT_RUN))
        assert config.monte_carlo and self.config.seed is not None
        seed = int(generator(self.config.seed, Purpose.FRAGMENTS, row, runs).integers(2**32))
        return Simulation(config.monte_carlo, seed, self.team)

    def advance(self) -> None:
        state = self.state
        if not self.simulation:
            row = self._next()
            assert row is not None
            try:
                self.simulation, state.running = self._simulation(row), row
            except InputError as error:  # any other refusal leaves the threshold in doubt
                state.table[row] = FULL, math.inf, math.inf, 0.0, NOT_HELD in str(error)
        elif stage := next((stage for stage in self.simulation.stages if not stage.done), None):
            stage.advance()
        else:
            summary, own = self.simulation.results()[0], state.table[state.running]
            found = best_energy(summary)
            own[SHORT_ENERGY] = own[ENERGY] if own[RUNS] else found["energy"]
            own[ENERGY:] = found["energy"], found["error"], found["reliable"]
            own[RUNS] += 1
            self.simulation, state.running = None, -1

    def progress(self) -> tuple[float, str]:
        if not self.simulation:
            return float(self.done), ""
        stages = self.simulation.stages
        name = name_of(self.system, (self.fragments[self.state.running],))
        return sum(stage.done for stage in stages) / len(stages), name

    def threshold(self) -> Breakup:
        """The lowest way to break up, once the stage is done."""
        return threshold(self.system, self._energies())

    def warnings(self) -> list[str]:
        parts = self.threshold().parts
        return [
            f"the energy of the fragment {name_of(self.system, (part,))} is unreliable, and with "
            "it the binding energy. Run that fragment by itself to see why."
            for part, row in zip(self.fragments, self.state.table, strict=True)
            if not row[RELIABLE] and (part in parts or math.isinf(row[ENERGY]))
        ]
