"""Fermions or bosons whose potential and interaction are typed as formulas."""

import functools
import hashlib
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    ModelWrapValidatorHandler,
    ValidationInfo,
    field_validator,
    model_validator,
)

from qmcrun.common.counting import counted
from qmcrun.common.settings import ANY_CASE, Count
from qmcrun.formulas import Formula, check_constant_name, parse
from qmcrun.meanfield.potential.landscape import Potential
from qmcrun.meanfield.potential.wells import highest_climb, separate_wells
from qmcrun.models.systems.base import Potentials, Well
from qmcrun.models.systems.confined import Confined, default_spin
from qmcrun.models.systems.survey import OneBodyProblem, Survey, about_centre, survey
from qmcrun.models.systems.typed_potential import PAIRS_AT_A_TIME, TypedPotential

LONGEST_TITLE = 40  # characters of a formula
EDGE = 8.0  # widths of the cloud, beyond which the trial function has no weight

# --set turns "0" into a number.
Text = Annotated[str, BeforeValidator(lambda x: str(x) if type(x) in (int, float) else x)]


@functools.lru_cache(maxsize=32)
def _parsed(text: str, variables: str, constants: tuple[tuple[str, float], ...]) -> Formula:
    return parse(text, tuple(variables), dict(constants))


def _formula(text: str, axes: int, constants: dict[str, float] | None) -> Formula:
    return _parsed(text, "xyz"[:axes] + "r", tuple((constants or {}).items()))


class Custom(Confined):
    default_basis: ClassVar[str | None] = "one_body"

    kind: str = "custom"
    particles: Count = Field(ge=1, le=1000)
    dimensions: Count = Field(default=2, ge=1, le=3)
    statistics: Annotated[Literal["fermions", "bosons"], ANY_CASE] = "fermions"
    spin: Count | None = Field(
        default_factory=lambda keys: (
            None if keys.get("statistics") == "bosons" else default_spin(keys)
        )
    )
    constants: dict[str, float] | None = None
    potential: Text
    pair_potential: Text | None = None
    survey: Survey | None = None

    @field_validator("constants")
    @classmethod
    def _named_well(cls, constants: dict[str, float] | None) -> dict[str, float] | None:
        for name in constants or {}:
            check_constant_name(name)
        return constants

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
                system._external(),
                system._pair(),
                system.particles,
                system.dimensions,
                system.fermions,
                system.cyclotron,
                digest,
            )
        if not system.fermions and system.cyclotron and (found.winding or not found.is_round):
            raise ValueError(
                "field gives these bosons a current, and their trial function is real. It suits "
                "only a round potential whose lowest orbital has L = 0. Remove field."
            )
        return system.model_copy(update={"survey": found})

    def _check_keys(self) -> None:
        for key in ("spin", "state", "g_factor"):
            if not self.fermions and getattr(self, key) is not None:
                raise ValueError(f"{key} is unused for bosons, which have no spin. Remove it.")
        self.check_spin()
        self.check_field()
        used = self._external_formula().names | self._pair_formula().names
        if unused := [name for name in self.constants or {} if name not in used]:
            raise ValueError(f"constants.{unused[0]} is in no formula. Correct or remove it.")

    def _digest(self) -> str:
        keys = self.potential, self.pair_potential, sorted((self.constants or {}).items())
        rest = self.particles, self.dimensions, self.statistics, self.cyclotron
        return hashlib.sha256(repr(keys + rest).encode()).hexdigest()[:16]

    def _external_formula(self) -> Formula:
        return _formula(self.potential, self.dimensions, self.constants)

    def _pair_formula(self) -> Formula:
        return _formula(self.pair_potential or "0", 0, self.constants)

    def _external(self) -> Potential:
        formula = self._external_formula()

        def at(points: np.ndarray) -> np.ndarray:
            coordinates = dict(zip("xyz", np.moveaxis(points, -1, 0), strict=False))
            return formula(**coordinates, r=np.linalg.norm(points, axis=-1))

        return at

    def _pair(self) -> Potential | None:
        return (lambda r: self._pair_formula()(r=r)) if self._interacts else None

    @property
    def _found(self) -> Survey:
        assert self.survey is not None
        return self.survey

    @property
    def _interacts(self) -> bool:
        return self.pair_potential is not None and self.particles > 1

    @property  # type: ignore[misc]
    def interaction(self) -> str:  # type: ignore[override]
        return "formula" if self._interacts else "none"

    @property
    def fermions(self) -> bool:
        return self.statistics == "fermions"

    @property
    def zeeman_splitting(self) -> float:
        return super().zeeman_splitting if self.fermions else 0.0

    @property
    def names_state(self) -> bool:
        return self.fermions and super().names_state

    @property
    def centre(self) -> np.ndarray:
        return np.array(self._found.centre)

    @property
    def frequency(self) -> float:
        return min(self._found.frequencies)

    @property
    def frequencies(self) -> np.ndarray:
        return np.array(self._found.frequencies)

    @property
    def fastest_frequency(self) -> float:
        return self._found.fastest_frequency

    @property
    def well_offset(self) -> float:
        return self._found.well_offset

    @property
    def wells(self) -> list[Well]:
        widths = self.cloud()[1]
        climb = highest_climb(self, widths.min())
        found = separate_wells(self.one_body_problem.potential, EDGE * widths, climb)
        return [Well(place, width, width) for place, width in found] if found[1:] else super().wells

    @property
    def landmarks(self) -> list[np.ndarray]:
        found = self._found
        marks = zip(np.diag(found.widths), found.mirrors, strict=True)
        pairs = [np.outer([1, -1] if mirror else [1], 1.5 * mark) for mark, mirror in marks]
        return [] if found.is_round else pairs

    @property
    def has_pair_cusps(self) -> bool:
        return self._found.pair_strength != 0

    @property
    def pair_cusps(self) -> np.ndarray:
        return (
            self._found.pair_strength * super().pair_cusps if self.has_pair_cusps else np.zeros(2)
        )

    @property
    def one_body_problem(self) -> OneBodyProblem:
        return OneBodyProblem(
            about_centre(self._external(), self.centre, self.cyclotron), self._found
        )

    @property
    def potentials(self) -> Potentials:
        u, limit = self.one_body_problem.potential, self._found.limit
        zeeman = self.zeeman_splitting * (self.up - self.down) / 2 / self.particles
        # In a field, a particle that leaves keeps its Landau level, which no real orbital has.
        far = np.inf if limit is None or self.cyclotron else limit
        return Potentials(lambda x: u(x) + zeeman, self._pair(), far)

    def potential_kernel(self) -> TypedPotential:
        return TypedPotential(
            self._external_formula().program(self.particles),
            self._pair_formula().with_inverse("r").program(PAIRS_AT_A_TIME + self.particles),
            self._interacts,
            self.centre,
            self.cyclotron**2 / 8,
            self.zeeman_splitting * (self.up - self.down) / 2,
        )

    def cloud(self) -> tuple[np.ndarray, np.ndarray]:
        return np.array(0.0), np.array(self._found.widths)

    def default_elements(self) -> list[str]:
        return ["envelope", *["slater"] * self.fermions, *["pair_jastrow"] * self._interacts]

    def describe(self) -> str:
        particles = counted(self.particles, self.statistics.removesuffix("s"))
        text = " ".join(self.potential.split())
        text = text if len(text) <= LONGEST_TITLE else text[: LONGEST_TITLE - 3] + "..."
        centre = ", ".join(f"{x:g}" for x in self.centre)
        about = f", about ({centre})" if self.centre.any() else ""
        return f"{particles} in {self.dimensions}D, u = {text}{about}{self.describe_state()}"
