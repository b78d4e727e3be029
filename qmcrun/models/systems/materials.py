"""Semiconductors, and quantities in the laboratory's units."""

import re
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

from pydantic import BeforeValidator, ValidationInfo

from qmcrun.eigen.units import ENERGY, LENGTH, Quantity

FIELD = Quantity(
    "au",
    "atomic unit of mag. flux density",
    {"T": (1, "", "tesla"), "mT": (1e-3, "", "millitesla"), "G": (1e-4, "", "gauss")},
)
ATOMIC_UNITS = ("hartree", "mHa", "rydberg", "bohr")
NUMBER_AND_UNIT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*")


class Material(NamedTuple):
    """With these, the Hamiltonian in effective atomic units is that of electrons in vacuum."""

    effective_mass: float | None = None
    dielectric: float | None = None
    g_factor: float | None = None

    @property
    def has_units(self) -> bool:
        return bool(self.effective_mass and self.dielectric)

    def size(self, quantity: Quantity, unit: str) -> float:
        """Of that unit, in effective atomic units. A field becomes its cyclotron frequency."""
        assert self.effective_mass and self.dielectric
        length = self.dielectric / self.effective_mass
        energy = self.effective_mass / self.dielectric**2
        if quantity is FIELD:
            return quantity.size(unit) / self.effective_mass / energy
        return quantity.size(unit) / (length if quantity is LENGTH else energy)

    def shown(self, value: float, quantity: Quantity, unit: str) -> str:
        """In that unit if there is a material, and else as it is."""
        return f"{value / self.size(quantity, unit):g} {unit}" if self.has_units else f"{value:g}"

    def in_mev(self, energy: float) -> float:
        return energy / self.size(ENERGY, "meV")


VACUUM = Material(1.0, 1.0)
MATERIALS = {"GaAs": Material(0.067, 12.4, -0.44), "InAs": Material(0.023, 15.15, -14.7)}


def material_name(value: Any) -> str:
    for name in MATERIALS:
        if isinstance(value, str) and value.strip().lower() == name.lower():
            return name
    raise ValueError(
        f"{str(value)[:40]!r} is not known. Choose from {', '.join(MATERIALS)}, or give "
        "effective_mass, dielectric and g_factor."
    )


def material_of(keys: dict[str, Any]) -> Material:
    """A named material, with any of its constants replaced."""
    given = {key: keys[key] for key in Material._fields if keys.get(key) is not None}
    return MATERIALS.get(keys.get("material") or "", Material())._replace(**given)


def unit_name(quantity: Quantity, text: str) -> str:
    """The usual name of a unit, or a ValueError that lists the choices."""
    name = quantity.find(text)
    # Letter case is forgiven, except where it turns mega into milli.
    if name and not (text[0] == "M" and name in ("mT", "mHa")):
        return name
    if text[0] == ",":
        raise ValueError("a number is written like 6 or 0.5, with a decimal point and no comma.")
    units = ", ".join(quantity.units)
    raise ValueError(f"{text[:40]!r} is not a unit of this key. Choose from {units}.")


@dataclass(frozen=True, eq=False)
class WithUnit:
    """Converts a number that is given as a text with a unit.

    The material is that of the same table, or else the context of the validation.
    """

    quantity: Quantity
    example: str

    def __call__(self, value: Any, info: ValidationInfo) -> Any:
        if not isinstance(value, str):
            return value
        match, shown = NUMBER_AND_UNIT.fullmatch(value[:100]), repr(value[:40])
        if not match or not match[2]:
            raise ValueError(
                f"{shown} {'has no unit' if match else 'will not do'}: it must be a number without "
                f'quotes, in atomic units, or a number with a unit, as in "{self.example}".'
            )
        unit = unit_name(self.quantity, match[2])
        material = info.context or material_of(info.data or {})
        if not material.has_units:
            raise ValueError(
                f'{shown} needs a material. Add material = "GaAs" to a dot\'s [system], or '
                "effective_mass and dielectric; or give a plain number, in atomic units."
            )
        if unit in ATOMIC_UNITS and material[:2] != VACUUM[:2]:
            raise ValueError(
                f"{shown} could mean the material's {unit} or the vacuum's. Give a plain number, "
                f'in effective atomic units, or a laboratory unit, as in "{self.example}".'
            )
        return float(f"{float(match[1]) * material.size(self.quantity, unit):.12g}")


AN_ENERGY = BeforeValidator(WithUnit(ENERGY, "3.32 meV"))
A_LENGTH = BeforeValidator(WithUnit(LENGTH, "20 nm"))
A_FIELD = BeforeValidator(WithUnit(FIELD, "2 T"))
MaterialName = Annotated[str, BeforeValidator(material_name)]
