"""Fermions or bosons whose potential and interaction are typed as formulas."""

import functools
import hashlib
from collections.abc import Iterable
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    ModelWrapValidatorHandler,
    Tag,
    ValidationInfo,
    field_validator,
    model_validator,
)

from qmcrun.common.caching import once_per_table
from qmcrun.common.counting import counted
from qmcrun.common.settings import ANY_CASE, Count, Positive, Real
from qmcrun.formulas import Formula, check_constant_name, parse
from qmcrun.models.groups import Groups
from qmcrun.models.hamiltonian.base import Hamiltonian, Potentials
from qmcrun.models.hamiltonian.survey import EDGE, OneBodyProblem, Survey, about_centre, survey
from qmcrun.models.hamiltonian.typed import TypedPairs, TypedPotential
from qmcrun.models.hamiltonian.typed_trap import TypedTrap
from qmcrun.models.scales import Cloud, Scales, Well, trap_scales
from qmcrun.models.systems.base import check_spin
from qmcrun.models.systems.confined import Confined, default_spin
from qmcrun.models.systems.typed_defaults import takes_splines, typed_elements
from qmcrun.models.systems.with_unit import A_LENGTH
from qmcrun.potentials.landscape import Potential
from qmcrun.potentials.singularities import Singularities, coulomb_centres, wall_weights
from qmcrun.potentials.two_body import Interaction
from qmcrun.potentials.wells import highest_climb, separate_wells

LONGEST_TITLE = 40  # characters of a formula

# --set turns "0" into a number.
Text = Annotated[str, BeforeValidator(lambda x: str(x) if type(x) in (int, float) else x)]
Length = Annotated[Positive, A_LENGTH]
Wall = Annotated[
    Annotated[Length, Tag("radius")] | Annotated[list[Length], Tag("half-widths")],
    Discriminator(lambda value: "half-widths" if isinstance(value, list) else "radius"),
]


def _well_named(constants: dict[str, float]) -> dict[str, float]:
    for name in constants:
        check_constant_name(name)
    return constants


Constants = Annotated[dict[str, float], AfterValidator(_well_named)]


def check_constants_used(constants: dict[str, float] | None, formulas: Iterable[Formula]) -> None:
    """Raise ValueError for a constant that none of these formulas holds."""
    used = set().union(*(formula.names for formula in formulas))
    if unused := [name for name in constants or {} if name not in used]:
        raise ValueError(f"constants.{unused[0]} is in no formula. Correct or remove it.")


@functools.lru_cache(maxsize=32)
def _parsed(text: str, variables: str, constants: tuple[tuple[str, float], ...]) -> Formula:
    return parse(text, tuple(variables), dict(constants))


def _formula(text: str, axes: int, constants: dict[str, float] | None) -> Formula:
    return _parsed(text, "xyz"[:axes] + "r", tuple((constants or {}).items()))


def _of_points(formula: Formula) -> Potential:
    def at(points: np.ndarray) -> np.ndarray:
        coordinates = dict(zip("xyz", np.moveaxis(points, -1, 0), strict=False))
        return formula(**coordinates, r=np.linalg.norm(points, axis=-1))

    return at


@functools.lru_cache(maxsize=32)
def _coulomb_centres(
    text: str, axes: int, constants: tuple[tuple[str, float], ...]
) -> tuple[np.ndarray, np.ndarray]:
    formula = _formula(text, axes, dict(constants))
    return coulomb_centres(_of_points(formula), map(_of_points, formula.denominators()), axes)


def typed_singularities(
    text: str, axes: int, constants: dict[str, float] | None, wall: Any
) -> Singularities:
    """The walls, and a formula's Coulomb centres inside them, in the formula's coordinates."""
    walls, origin = wall_weights(wall, axes), np.zeros(axes)
    centres, strengths = _coulomb_centres(text, axes, tuple((constants or {}).items()))
    inside = Singularities(walls, origin, centres, strengths).contains(centres)
    return Singularities(walls, origin, centres[inside], strengths[inside])


def check_wall_and_contact(
    wall: Any, contact: Any, diameter: float | None, dimensions: int
) -> None:
    """Raise ValueError if these keys do not suit each other or the dimensions."""
    if isinstance(wall, list) and len(wall) != dimensions:
        raise ValueError(
            f"wall lists {counted(len(wall), 'half-width')} in {dimensions}D. Give "
            "one for each axis, or one radius without brackets."
        )
    if contact is not None and dimensions > 1:
        raise ValueError(
            "contact is a delta function, which acts only in one dimension. Remove it, and use "
            "diameter or a narrow pair_potential."
        )
    if contact is not None and diameter:
        raise ValueError("contact is unused when diameter keeps the particles apart. Keep one.")


class Custom(Confined):
    """One species of unit mass in a typed trap."""

    kind: str = "custom"
    particles: Count = Field(ge=1, le=1000)
    dimensions: Count = Field(default=2, ge=1, le=3)
    statistics: Annotated[Literal["fermions", "bosons"], ANY_CASE] = "fermions"
    spin: Count | None = Field(
        default_factory=lambda keys: (
            None if keys.get("statistics") == "bosons" else default_spin(keys)
        )
    )
    constants: Constants | None = None
    wall: Wall | None = None
    potential: Text | None = None
    pair_potential: Text | None = None
    contact: Real | None = None
    diameter: Length | None = None
    survey: Survey | None = None

    @field_validator("potential", "pair_potential")
    @classmethod
    def _parses(cls, text: str | None, info: ValidationInfo) -> str | None:
        if text is not None and {"dimensions", "constants"} <= info.data.keys():
            axes = info.data["dimensions"] if info.field_name == "potential" else 0
            _formula(text, axes, info.data["constants"])
        return text

    @model_validator(mode="wrap")
    @classmethod
    def _surveyed(cls, keys: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        """A survey of another Hamiltonian is made anew, so a stored config can start any run."""
        system = validate(keys)
        system._check_keys()
        digest, found = system._digest(), system.survey
        if not (found and found.of == digest and len(found.centre) == system.dimensions):
            found = survey(
                system._surveyed_potential(),
                system._interaction,
                system.particles,
                system.dimensions,
                system.groups.fermions,
                system.field or 0.0,
                digest,
            )
        if not system.groups.fermions and system.field and (found.winding or not found.is_round):
            raise ValueError(
                "field gives these bosons a current, and their trial function is real. It suits "
                "only a round potential whose lowest orbital has L = 0. Remove field."
            )
        return system.model_copy(update={"survey": found})

    def _check_keys(self) -> None:
        for key in ("spin", "state", "g_factor"):
            if not self.groups.fermions and getattr(self, key) is not None:
                raise ValueError(f"{key} is unused for bosons, which have no spin. Remove it.")
        check_spin(self.spin, self.particles)
        self.check_field()
        self._check_singularities()
        check_constants_used(self.constants, [self._external_formula(), self._pair_formula()])

    def _check_singularities(self) -> None:
        check_wall_and_contact(self.wall, self.contact, self.diameter, self.dimensions)
        if self.field and self._is_softened:
            raise ValueError(
                "with a field, the orbitals can have no hard wall, and no 1/r but at the origin. "
                "Remove field; or soften the potential, as in (r/a)^8 or 1/sqrt((x - 1)^2 + a^2)."
            )

    def _digest(self) -> str:
        keys = self.potential, self.pair_potential, sorted((self.constants or {}).items())
        rest = self.particles, self.dimensions, self.statistics, self.field or 0.0
        singular = self.wall, self.contact, self.diameter  # format 2's digests have none of these
        return hashlib.sha256(repr(keys + rest + singular * any(singular)).encode()).hexdigest()[
            :16
        ]

    def _external_formula(self) -> Formula:
        return _formula(self.potential or "0", self.dimensions, self.constants)

    def _pair_formula(self) -> Formula:
        return _formula(self.pair_potential or "0", 0, self.constants)

    def _external(self) -> Potential:
        return _of_points(self._external_formula())

    def _singularities(self) -> Singularities:
        """The walls and the Coulomb centres inside them, in the formula's coordinates."""
        return typed_singularities(
            self.potential or "0", self.dimensions, self.constants, self.wall
        )

    @property
    def _is_softened(self) -> bool:
        """Whether the potential is softened for probing, which copes only with 1/r at 0."""
        return self.wall is not None or bool(self._singularities().centres.any())

    def _surveyed_potential(self) -> Potential:
        u = self._external()
        return self._singularities().softened(u) if self._is_softened else u

    @property
    def _interaction(self) -> Interaction | None:
        is_given = self.pair_potential is not None or self.contact or self.diameter
        if not is_given or self.particles == 1:
            return None
        formula, contact, core = self._pair_formula(), self.contact or 0.0, self.diameter or 0.0
        return Interaction(lambda r: formula(r=r), self.dimensions, contact, core)

    @property
    def names_state(self) -> bool:
        return self.groups.fermions and super().names_state

    def build_groups(self) -> Groups:
        is_bosons = self.statistics == "bosons"
        return Groups.of_bosons(self.particles) if is_bosons else super().build_groups()

    @property
    @once_per_table
    def _shape(self) -> tuple[OneBodyProblem, TypedTrap, Scales]:
        """The potential about its centre, and its scales. Each needs the wells that it has."""
        assert self.survey
        found, centre, field = self.survey, np.array(self.survey.centre), self.field or 0.0
        softened = about_centre(self._surveyed_potential(), centre, field)
        frequencies, widths = np.array(found.frequencies), np.array(found.widths)
        cloud, fastest = Cloud(np.array(0.0), widths), found.fastest_frequency
        scales = trap_scales(min(found.frequencies), fastest, frequencies, cloud, found.well_offset)

        problem = OneBodyProblem(softened, found, self._is_softened)
        pairs = TypedPairs(self._pair_formula(), self.particles, self._interaction, found)
        bare = pairs.potentials(Potentials(softened, None))
        climb = highest_climb(self, bare.pair if bare else None, fastest, widths.min())
        if len(places := separate_wells(softened, EDGE * widths, climb)) > 1:
            scales = replace(scales, wells=[Well(place, size, size) for place, size in places])

        u = about_centre(self._external(), centre, field)
        wells = np.array([well.position for well in scales.wells])
        trap = TypedTrap.of(u, self._singularities().seen_from(centre), found, wells)
        marks = zip(np.diag(found.widths), found.mirrors, strict=True)
        landmarks = [np.outer([1, -1] if mirror else [1], 1.5 * mark) for mark, mirror in marks]
        landmarks = [] if found.is_round else landmarks
        return (
            problem,
            trap,
            replace(scales, centre=centre, is_round=trap.is_round, landmarks=landmarks),
        )

    def build_hamiltonian(self) -> Hamiltonian:
        (problem, trap, _), field, count = self._shape, self.magnetic_field(), self.particles
        external = TypedPotential(self._external_formula(), self.groups, trap, problem, field)
        pairs = TypedPairs(self._pair_formula(), count, self._interaction, problem.survey)
        return Hamiltonian(self.dimensions, [external, field, pairs])

    def build_scales(self) -> Scales:
        return self._shape[2]

    def default_basis(self, elements: list[str] | None = None) -> str | None:
        is_solved = elements is None or "solved_envelope" in elements
        return "splines" if is_solved and takes_splines(self) else "one_body"

    def default_elements(self, basis: dict[str, Any] | None = None) -> list[str]:
        return typed_elements(self, basis or {})

    def describe(self) -> str:
        parts = [
            f"{counted(self.particles, self.statistics.removesuffix('s'))} in {self.dimensions}D"
        ]
        parts += [f"u = {_shortened(self.potential)}"] if self.potential else []
        if self.wall:
            parts.append(f"wall = {', '.join(f'{size:g}' for size in np.ravel(self.wall))}")
        if self.scales.centre.any():
            parts.append(f"about ({', '.join(f'{x:g}' for x in self.scales.centre)})")
        if self._interaction:
            parts += [f"v = {_shortened(self.pair_potential)}"] if self.pair_potential else []
            keys = {"contact": self.contact, "diameter": self.diameter}
            parts += [f"{key} = {value:g}" for key, value in keys.items() if value]
        return ", ".join(parts) + self.describe_state()


def _shortened(formula: str) -> str:
    text = " ".join(formula.split())
    return text if len(text) <= LONGEST_TITLE else text[: LONGEST_TITLE - 3] + "..."
