"""`kind = "custom"` with masses, charges, several species or no trap: its keys and Hamiltonian.

Everything is computed in the config's own units, with ħ = 1.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from qmcrun.common.caching import once_per_table
from qmcrun.common.settings import Count, Real
from qmcrun.common.units import electron_masses
from qmcrun.formulas import Formula, parse
from qmcrun.models.fragments import all_apart, pair_threshold
from qmcrun.models.groups import Groups
from qmcrun.models.hamiltonian.base import Hamiltonian, Term
from qmcrun.models.hamiltonian.species import PairLaw, SpeciesPairs, SpeciesTraps, TriplePotential
from qmcrun.models.scales import Scales
from qmcrun.models.systems.base import Defaults, System
from qmcrun.models.systems.custom import (
    Constants,
    Custom,
    Length,
    Text,
    Wall,
    check_constants_used,
    check_wall_and_contact,
    typed_singularities,
)
from qmcrun.models.systems.few_body_checks import check_interactions, check_triple_potential
from qmcrun.models.systems.few_body_scales import few_body_scales
from qmcrun.models.systems.lone_species import lone_species
from qmcrun.models.systems.materials import Material, material_of
from qmcrun.models.systems.species import (
    MOST_PARTICLES,
    Species,
    Units,
)
from qmcrun.potentials.envelope import fit
from qmcrun.potentials.landscape import directions

MOST_FOR_TRIPLETS = 12  # particles, by default. A move then costs N² where the pairs cost N

# Keys of `Custom`, and why they cannot go with those that lead here.
NOT_IN_A_MATERIAL = "give each mass, and dielectric, which then only weakens the interaction."
REFUSED = {
    "material": NOT_IN_A_MATERIAL,
    "effective_mass": NOT_IN_A_MATERIAL,
    "field": "their trial function is real, and so cannot carry a current.",
    "g_factor": "they take no magnetic field.",
    "state": "their states are not searched. Compare the spins with `qmcrun scan`.",
}


def _shape(value: Any) -> str:
    return "by pair" if isinstance(value, dict) else "for all"


PairTexts = Annotated[
    Annotated[Text, Tag("for all")] | Annotated[dict[str, Text], Tag("by pair")],
    Discriminator(_shape),
]
PairNumbers = Annotated[
    Annotated[Real, Tag("for all")] | Annotated[dict[str, Real], Tag("by pair")],
    Discriminator(_shape),
]


class FewBody(System):
    """What `OneSpecies` and `SeveralSpecies` share."""

    takes_species: ClassVar[bool] = True

    kind: str = "custom"
    dimensions: Count = Field(default=2, ge=1, le=3)
    units: Units = Units()  # before the keys that may have a unit of their own
    constants: Constants | None = None
    wall: Wall | None = None
    potential: Text | None = None
    pair_potential: PairTexts | None = None
    triple_potential: Text | None = None
    contact: PairNumbers | None = None
    diameter: Length | None = None
    screening_length: Length | None = None
    dielectric: float | None = Field(default=None, ge=1e-2, le=1e5)

    @property
    @abstractmethod
    def members(self) -> dict[str, Species]:
        """The species by name, in the order of the particles."""

    @abstractmethod
    def with_counts(self, counts: Sequence[int]) -> Self:
        """A fragment: the same system with so many particles in each of its groups."""

    @model_validator(mode="before")
    @classmethod
    def _without_refused_keys(cls, keys: Any) -> Any:
        if not isinstance(keys, dict):
            return keys
        for key in (key for key in REFUSED if keys.get(key) is not None):
            raise ValueError(
                f"{key} does not go with species, mass, charge or units, or without a trap: "
                f"{REFUSED[key]} Remove {key}."
            )
        # A stored config of one species has a survey, which `--set` may have made obsolete.
        return {key: keys[key] for key in keys if key not in (*REFUSED, "survey")}

    @model_validator(mode="after")
    def _solvable(self) -> Self:
        self._check_keys()
        check_interactions(self, self._pair_term)
        if self.triple_potential is not None:
            check_triple_potential(self.triple_formula, self.scales.pair_reach)
        assert self.scales  # it refuses particles that nothing holds
        return self

    def _check_keys(self) -> None:
        if not 1 <= self.particles <= MOST_PARTICLES:
            raise ValueError(f"there must be 1 to {MOST_PARTICLES} particles. Change a count.")
        check_wall_and_contact(self.wall, self.contact, self.diameter, self.dimensions)
        if self.screening_length and self.dimensions != 2:
            raise ValueError(
                "screening_length is that of a layer. Set dimensions = 2, or remove it."
            )
        if not any(species.charge for species in self.members.values()):
            for key in (key for key in ("screening_length", "dielectric") if getattr(self, key)):
                raise ValueError(f"{key} is unused without charges. Add a charge, or remove it.")
        formulas = [law.formula for law in self._laws.values()]
        check_constants_used(self.constants, [*formulas, *self.trap_formulas, self.triple_formula])

    def _formula(self, key: str, text: str | None, variables: Sequence[str]) -> Formula:
        try:
            return parse(text or "0", variables, self.constants or {})
        except ValueError as error:
            raise ValueError(f"{key}: {error}") from None

    @property
    def trap_formulas(self) -> list[Formula]:
        """The external potential of each species: its own, or else the common one."""
        variables = "xyz"[: self.dimensions] + "r"
        common = self._formula("potential", self.potential, variables)
        return [
            common
            if species.potential is None
            else self._formula(f"species.{name}.potential", species.potential, variables)
            for name, species in self.members.items()
        ]

    @property
    def triple_formula(self) -> Formula:
        """The three-body potential, which is zero if none was given."""
        return self._formula("triple_potential", self.triple_potential, ("r12", "r13", "r23"))

    def _by_pair(self, key: str) -> dict[tuple[int, int], Any]:
        """The value of a key for each two species that have one, the lower index first."""
        names, given = list(self.members), getattr(self, key)
        if not isinstance(given, dict):
            return dict.fromkeys(combinations_with_replacement(range(len(names)), 2), given)
        values = {}
        for label, value in given.items():
            if len(pair := label.split("-")) != 2 or not set(pair) <= set(names):
                raise ValueError(
                    f"{key}.{label[:40]} does not name two species. Join two of "
                    f"{', '.join(names)} by a hyphen, as in {names[0]}-{names[-1]}."
                )
            first, second = sorted(map(names.index, pair))
            if (first, second) in values:
                raise ValueError(f"{key} has the pair {label} twice. Remove one.")
            values[first, second] = value
        return values

    @property
    def _laws(self) -> dict[tuple[int, int], PairLaw]:
        texts, contacts = self._by_pair("pair_potential"), self._by_pair("contact")
        names, charges = list(self.members), [each.charge for each in self.members.values()]
        coupling = self.units.charge_squared / (self.dielectric or 1.0)
        is_table = isinstance(self.pair_potential, dict)
        return {
            (a, b): PairLaw(
                self._formula(
                    "pair_potential" + f".{names[a]}-{names[b]}" * is_table, texts.get((a, b)), "r"
                ),
                coupling * charges[a] * charges[b],
                contacts.get((a, b)) or 0.0,
            )
            for a, b in combinations_with_replacement(range(len(names)), 2)
        }

    @property
    def _screening(self) -> float:
        return (self.screening_length or 0.0) / (self.dielectric or 1.0)

    @property
    @once_per_table
    def _pair_term(self) -> SpeciesPairs:
        core = self.diameter or 0.0
        return SpeciesPairs(self._laws, self.groups, self.dimensions, self._screening, core)

    @property
    @once_per_table
    def lone_species(self) -> list[Custom | None]:
        """Each species alone in its trap, which gives its orbitals; None if that binds nothing."""
        laws, masses, formulas = self._laws, self.groups.species_masses.tolist(), self.trap_formulas
        common = self.model_dump(include={"dimensions", "wall", "diameter", "constants"})
        return [
            lone_species(name, each, masses[k], formulas[k], laws[k, k], self._screening, common)
            for k, (name, each) in enumerate(self.members.items())
        ]

    @property
    def _centre(self) -> np.ndarray:
        """The point from which walkers are measured: the centre of the first trap."""
        held = (alone.scales.centre for alone in self.lone_species if alone)
        return next(held, np.zeros(self.dimensions))

    def build_groups(self) -> Groups:
        parts = {
            name: Groups.of_bosons(each.count)
            if each.statistics == "bosons"
            else Groups.of_fermions(each.count, each.spin)
            for name, each in self.members.items()
        }
        masses = [electron_masses(each.mass) for each in self.members.values()]
        return Groups.of_species(parts, [mass * self.units.electron_mass for mass in masses])

    def build_hamiltonian(self) -> Hamiltonian:
        formulas, centre = self.trap_formulas, self._centre
        singularities = [
            typed_singularities(formula.text, self.dimensions, self.constants, self.wall)
            for formula in formulas
        ]
        seen = [each.seen_from(centre) for each in singularities]
        terms: list[Term] = [SpeciesTraps(formulas, self.groups, seen, centre), self._pair_term]
        if self.triple_potential is not None:
            terms.append(TriplePotential(self.triple_formula, self.particles))
        counts = self.groups.species_counts
        is_trapped = any(n and f.result != 0 for n, f in zip(counts, formulas, strict=True))
        return Hamiltonian(self.dimensions, terms, is_free=not (is_trapped or self.wall))

    def build_scales(self) -> Scales:
        return few_body_scales(self, self.lone_species, self.triple_formula, self._centre)

    @property
    def defaults(self) -> Defaults:  # type: ignore[override]
        """Three-body terms are the default for as long as they are cheap."""
        preset = "flexible" if self.particles <= MOST_FOR_TRIPLETS else "textbook"
        return Defaults(preset=preset, flexible="triplet_jastrow")

    def default_elements(self, basis: dict[str, Any] | None = None) -> list[str]:
        has_orbitals = self.groups.has_nodes or not self.hamiltonian.is_free
        return ["species_orbitals"] * has_orbitals + ["species_jastrow"] * (self.particles > 1)

    @property
    def medium(self) -> Material:
        return material_of({"units": self.units})

    @property
    def charges(self) -> np.ndarray:
        charges = np.array([each.charge or 0.0 for each in self.members.values()])
        return charges[self.groups.species_labels] if charges.any() else super().charges

    def exact_energy(self) -> float | None:
        if self.particles != 2 or not self.hamiltonian.is_free:
            return None
        state = self.hamiltonian.channels[0].bound_state
        return state.energy if state else None

    @np.errstate(all="ignore")
    def escape_energy(self) -> float:
        """That of pairs and single particles far away, or of one that stays in its well."""
        labels, masses = self.groups.species_labels, self.groups.species_masses
        if self.wall or not self.scales.has_exponential_tails:
            return math.inf
        far = directions(self.dimensions) * 1e15
        axes = dict(zip("xyz", far.T, strict=False)) | {"r": 1e15}
        limits = np.array([formula(**axes).min() for formula in self.trap_formulas])
        energies = [pair_threshold(self)]
        for k, alone in enumerate(self.lone_species):
            problem = alone.hamiltonian.one_body_problem if alone else None
            if problem and not problem.is_softened:
                envelope, is_round = problem.survey.envelope(), problem.survey.is_round
                level = fit(envelope, problem.potential, is_round, steps=0).energy / masses[k]
                energies.append(all_apart(self) + level - limits[k])
        return (
            float(limits[labels].sum() + min(energies)) if np.abs(limits).max() < 1e9 else math.inf
        )

    def describe(self) -> str:
        trap = "with no trap" if self.hamiltonian.is_free else "in a trap"
        units = f", in {self.units.energy} and {self.units.length}" * (self.units != Units())
        return f"{self.describe_particles()} in {self.dimensions}D {trap}{units}"

    @abstractmethod
    def describe_particles(self) -> str:
        """The start of `describe`, such as "2 e + h"."""
