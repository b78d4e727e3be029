"""Semiconductors, and quantities in the laboratory's units."""

import re
from typing import Annotated, Any, NamedTuple

from pydantic import BeforeValidator, ValidationInfo

from qmcrun.eigen.units import ENERGY, LENGTH, Quantity

FIELD = Quantity(
    "au",
    "atomic unit of mag. flux density",
    {"T": (1, "", "tesla"), "mT": (1e-3, "", "millitesla"), "G": (1e-4, "", "gauss")},
)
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


def _with_unit(quantity: Quantity, noun: str, example: str) -> Any:
    """Annotates a number that may be given as a text with a unit.

    The material is that of the same table, or else the context of the validation.
    """

    def convert(value: Any, info: ValidationInfo) -> Any:
        if not isinstance(value, str):
            return value
        match, shown = NUMBER_AND_UNIT.fullmatch(value[:100]), repr(value[:40])
        if not match or not match[2]:
            raise ValueError(
                f"{shown} {'has no unit' if match else 'will not do'}: it must be a number without "
                f'quotes, in atomic units, or a number with a unit, as in "{example}".'
            )
        if not (unit := quantity.find(match[2])):
            units = ", ".join(quantity.units)
            raise ValueError(f"{match[2][:40]!r} is not a unit of {noun}. Choose from {units}.")
        material = info.context or material_of(info.data or {})
        if not material.has_units:
            raise ValueError(
                f'{shown} needs a material. Add material = "GaAs" to a dot\'s [system], or '
                "effective_mass and dielectric; or give a plain number, in atomic units."
            )
        return float(f"{float(match[1]) * material.size(quantity, unit):.12g}")

    return BeforeValidator(convert)


AN_ENERGY = _with_unit(ENERGY, "energy", "3.32 meV")
A_LENGTH = _with_unit(LENGTH, "length", "20 nm")
A_FIELD = _with_unit(FIELD, "magnetic field", "2 T")
MaterialName = Annotated[str, BeforeValidator(material_name)]
