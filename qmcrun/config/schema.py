"""A whole config, with every default filled in."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from qmcrun.common.progress import SILENT, Progress
from qmcrun.common.settings import Count, Settings
from qmcrun.eigen.settings import EigenSettings
from qmcrun.models.bases.base import Basis
from qmcrun.models.systems.base import System
from qmcrun.models.systems.with_unit import AN_ENERGY
from qmcrun.models.wavefunctions.base import Context, Element
from qmcrun.models.wavefunctions.trial import TrialFunction
from qmcrun.montecarlo.dmc.settings import Dmc
from qmcrun.montecarlo.levels.sizes import MOST_LEVELS
from qmcrun.montecarlo.observables.tally import Density
from qmcrun.montecarlo.optimizers.base import Optimizer
from qmcrun.montecarlo.samplers.base import Sampler

MOST_FRAGMENTS = 100


class TopLevel(Settings):
    """The keys above the first table."""

    seed: Count | None = Field(default=None, ge=0, lt=2**63)
    start: str | None = None  # resolved into the parameters that it hands on
    levels: Count | None = Field(default=None, ge=1, le=MOST_LEVELS)


class Cycles(Settings):
    """The `[cycles]` table: how long VMC equilibrates, samples for a step, and measures."""

    equilibration: Count | None = Field(default=None, ge=0, le=10**10)
    optimization: Count | None = Field(default=None, ge=1, le=10**10)
    production: Count | None = Field(default=None, ge=1, le=10**16)
    target_error: Annotated[float, Field(gt=0), AN_ENERGY] | None = None


class BindingTable(Settings):
    """The `[binding]` table, which asks for the binding energy of a system with no trap."""

    solve: bool = True


@dataclass(frozen=True)
class MonteCarlo:
    """The tables of a Monte Carlo calculation, in the order in which they are written."""

    system: System
    basis: Basis | None
    wavefunction: list[Element]
    sampler: Sampler
    optimizer: Optimizer
    cycles: Cycles
    density: Density
    dmc: Dmc | None
    binding: BindingTable | None = None
    levels: int | None = None  # how many of the lowest to find; a key at the top of the file

    @property
    def context(self) -> Context:
        """What the elements may know of the system, the basis and each other."""
        # Optimisers that do not train take finite differences of ψ, which need double precision.
        is_single = not self.optimizer.is_active or self.optimizer.trains
        return Context(self.system, self.basis, self.wavefunction, is_single)

    @property
    def has_network(self) -> bool:
        """Whether the trial function holds a neural network."""
        return any(element.is_network for element in self.wavefunction)

    @property
    def measures_scales(self) -> bool:
        """Whether DMC's default times wait for the trial function, which VMC must first find."""
        return self.system.takes_species or any(element.replaces for element in self.wavefunction)

    @property
    def has_few_fragments(self) -> bool:
        """Whether a run for each fragment of the system is affordable."""
        return math.prod(n + 1 for n in self.system.groups.counts) <= MOST_FRAGMENTS

    @property
    def solves_fragments(self) -> bool:
        """Whether the run finds its binding energy, unasked for levels or up to four particles."""
        is_usual = self.system.particles <= 4 or bool(self.levels and self.has_few_fragments)
        is_wanted = self.binding.solve if self.binding else is_usual
        hamiltonian = self.system.hamiltonian
        return is_wanted and hamiltonian.is_free and math.isfinite(hamiltonian.triple_limit)

    def trial_function(self, seed: int) -> TrialFunction:
        """The product of the elements. The seed draws any random starting parameters."""
        return TrialFunction(self.wavefunction, self.context, seed, self.sampler.moves_all)


@dataclass(frozen=True)
class Config:
    """A validated config: a Monte Carlo calculation, an eigenvalue problem, or both."""

    seed: int | None
    monte_carlo: MonteCarlo | None
    eigen: EigenSettings | None
    warnings: tuple[str, ...] = ()
    source: Path | None = field(default=None, compare=False)  # the file that it was read from

    def solved(self, progress: Progress = SILENT) -> "Config":
        """A copy that holds its orbitals, which may take long to compute."""
        tables = self.monte_carlo
        if not tables or tables.system.seeks_state:
            return self
        basis = tables.basis and tables.basis.solved(tables.system, progress)
        elements = [element.solved(tables.context, progress) for element in tables.wavefunction]
        warnings = dict.fromkeys(
            [*self.warnings, *(basis.warnings(tables.system) if basis else ())]
        )
        solved = replace(tables, basis=basis, wavefunction=elements)
        return replace(self, monte_carlo=solved, warnings=tuple(warnings))

    def document(self, abridged: bool = False) -> dict[str, Any]:
        """The TOML document that gives this config again, unless it is abridged for reading."""

        def keys(table: Settings) -> dict[str, Any]:
            given = table.model_dump(exclude_none=True)
            given = {key: value for key, value in given.items() if (key, value) != ("fixed", [])}
            return table.abridged(given) if abridged else given

        tables = (vars(self.monte_carlo) if self.monte_carlo else {}) | {"eigen": self.eigen}
        top = {"seed": self.seed, "levels": tables.pop("levels", None)}
        document: dict[str, Any] = {key: value for key, value in top.items() if value is not None}
        for name, table in tables.items():
            if table is not None:
                document[name] = list(map(keys, table)) if isinstance(table, list) else keys(table)
        return document
