"""`state = "lowest"`: short runs of the plausible states, and longer ones where it is close."""

import tomllib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qmcrun.common.counting import counted
from qmcrun.common.errors import InputError
from qmcrun.common.seeds import Purpose, generator
from qmcrun.config.loading import load_config
from qmcrun.config.schema import Config
from qmcrun.jobs.simulation import Simulation
from qmcrun.models import candidates as states
from qmcrun.models.bases.base import SEARCH_ADVICE
from qmcrun.models.candidates import ENERGY, ERROR, MOMENTUM, ROUNDS, SPIN, VARIANCE
from qmcrun.montecarlo.stage import Stage
from qmcrun.output.checkpoint import Arrays, restore
from qmcrun.output.toml_files import toml_text
from qmcrun.parallel.team import Team
from qmcrun.stats import format_with_error

# The short run of each round. The second moves the nodes, which can reorder close states.
RUNS: list[dict[str, Any]] = [
    {
        "wavefunction": "flexible",
        "optimizer": {"iterations": 20},
        "cycles": {"equilibration": 150, "optimization": 4096, "production": 65_536},
    },
    {
        "wavefunction": "neural",
        "optimizer": {"iterations": 300},
        "sampler": {"walkers": 256},
        "cycles": {"equilibration": 50, "optimization": 256, "production": 65_536},
    },
]
MOST_FOR_NETWORK = 20  # particles, for a second round in a run that has no network itself


@dataclass
class SearchState:
    """The candidate states with their energies so far, and in the end the chosen orbitals."""

    table: np.ndarray  # see `candidates`
    finalists: np.ndarray  # the rows that have yet to run in the second round
    basis: np.ndarray  # the chosen state's tables that hold orbitals, as the bytes of a TOML text


class Search(Stage):
    """The stage that finds the lowest state. Each step is a whole short run of one candidate."""

    key = "search"
    title = "Searching for the lowest state"

    def __init__(self, config: Config, team: Team) -> None:
        assert config.monte_carlo
        self.config, self.team, self.system = config, team, config.monte_carlo.system
        self.has_finals = (
            config.monte_carlo.has_network or self.system.particles <= MOST_FOR_NETWORK
        )
        self.state = SearchState(
            np.empty((0, VARIANCE + 1)), np.empty(0, int), np.empty(0, np.uint8)
        )
        self.stages: list[Stage] = [self]

    def states(self) -> dict[str, Any]:
        """All that a checkpoint must keep of the search."""
        return {self.key: self.state}

    def restore(self, arrays: Arrays) -> None:
        """Go on from a checkpoint. Raises ValueError if it does not fit."""
        restore(self.state, arrays, f"{self.key}/")

    @property
    def done(self) -> bool:
        return bool(len(self.state.basis))

    def advance(self) -> None:
        state, system, from_root = self.state, self.system, self.team.cluster.from_root
        if not len(state.table):
            state.table = from_root(self._ranked)
            self.team.stop_if_requested()
            return
        rounds = state.table[:, ROUNDS]
        if len(state.finalists):
            self._run(int(state.finalists[0]))
            state.finalists = state.finalists[1:]
        elif (left := self._unscreened()) and np.count_nonzero(rounds) < states.MOST_SCREENED:
            self._run(left[0])
        elif not rounds.any():
            raise InputError(
                'state = "lowest": every plausible state has too many determinants to build. '
                "Lower the field, or give spin and angular_momentum in its place."
            )
        elif (
            rounds.max() == 1 and self.has_finals and (close := states.rivals(state.table, system))
        ):
            state.finalists = np.array([states.best(state.table), *close][: states.MOST_FINALISTS])
        else:
            chosen = self._solved(self._document(states.best(state.table))).document()
            solved = {key: chosen[key] for key in ("basis", "wavefunction")}
            state.basis = np.frombuffer(toml_text(solved).encode(), np.uint8)

    def _ranked(self) -> np.ndarray:
        """The table of candidate states, which is empty if a signal came first."""
        with self.team.stopper.abandoning():
            return states.candidates(self.system)
        return self.state.table

    def _unscreened(self) -> list[int]:
        table = self.state.table
        return states.plausible(table, self.system) if table[:, ROUNDS].max() < 2 else []

    def _labels(self, row: int) -> dict[str, int]:
        spin, momentum = self.state.table[row, [SPIN, MOMENTUM]].astype(int).tolist()
        return {"spin": spin} | (
            {"angular_momentum": momentum} if self.system.is_parabolic_disc else {}
        )

    def _document(self, row: int) -> dict[str, Any]:
        document = self.config.document()
        del document["system"]["state"]
        return document | {"system": document["system"] | self._labels(row)}

    def _solved(self, document: dict[str, Any]) -> Config:
        return self.team.cluster.from_root(lambda: load_config(document).solved())

    def _run(self, row: int) -> None:
        table, document = self.state.table.copy(), self._document(row)
        done = int(table[row, ROUNDS])
        tables = self._solved({key: document[key] for key in ("system", "basis")} | RUNS[done])
        assert tables.monte_carlo and self.config.seed is not None
        seed = int(generator(self.config.seed, Purpose.SEARCH, row, done).integers(2**32))
        run = Simulation(tables.monte_carlo, seed, self.team)
        needed = run.stages[: run.stages.index(run.production) + 1]
        for stage in (stage for stage in needed if stage not in run.checks):
            stage.compile()
            self.team.forget_timings()
            while not stage.done:
                stage.advance()
        found = run.production.summary()
        table[row, ROUNDS:] = done + 1, found["energy"], found["error"], found["variance"]
        self.state.table = table

    def progress(self) -> tuple[float, str]:
        table = self.state.table
        if not (runs := table[:, ROUNDS].sum()):
            return 0.0, ""
        ahead = len(self.state.finalists) + len(self._unscreened()) + (not self.done)
        return runs / (runs + ahead), f"so far {self._name(states.best(table))}"

    def chosen(self) -> Config:
        """The config of the lowest state, with the warnings of the search."""
        basis = tomllib.loads(self.state.basis.tobytes().decode())
        config = load_config(self._document(states.best(self.state.table)) | basis)
        # The search was the remedy for an open shell.
        warnings = [warning.removesuffix(f" {SEARCH_ADVICE}") for warning in config.warnings]
        return replace(config, warnings=(*warnings, *self.warnings()))

    def _name(self, row: int) -> str:
        return ", ".join(f"{key} = {value}" for key, value in self._labels(row).items())

    def warnings(self) -> list[str]:
        table, warnings = self.state.table, []
        lowest = table[first := states.best(table)]
        for row in states.rivals(table, self.system):
            gap = table[row, ENERGY] - lowest[ENERGY], np.hypot(table[row, ERROR], lowest[ERROR])
            warnings.append(
                f"the states ({self._name(first)}) and ({self._name(row)}) are too close to tell "
                f"apart: the second is higher by {format_with_error(*gap)}, which noise or a "
                "better wave function could reverse. The first was run; to compare them, put each "
                "one's keys in place of system.state."
            )
        screening = table.copy()
        screening[:, ROUNDS] = table[:, ROUNDS] > 0
        untried = states.unbuilt(table, self.system)
        if screening[:, ROUNDS].sum() >= states.MOST_SCREENED:
            untried = states.plausible(screening, self.system) + untried
        if untried:
            warnings.append(
                f"the search left out {counted(len(untried), 'plausible state')}, as too large or "
                f"too many, first of all ({self._name(untried[0])}). To try it, put those keys in "
                "place of system.state."
            )
        return warnings

    def summary(self) -> list[dict[str, Any]]:
        """The states that were tried, the chosen one first."""
        table = self.state.table
        tried = sorted(
            np.flatnonzero(table[:, ROUNDS]).tolist(),
            key=lambda k: (-table[k, ROUNDS], table[k, ENERGY]),
        )
        return [
            self._labels(k)
            | {"energy": float(table[k, ENERGY]), "error": float(table[k, ERROR])}
            | {"method": RUNS[int(table[k, ROUNDS]) - 1]["wavefunction"]}
            for k in tried
        ]
