"""Presets: one name in place of the `[[wavefunction]]` tables."""

from typing import Any

from qmcrun.common.settings import normalise_word
from qmcrun.models.systems.base import System

# What each preset adds to the system's textbook elements.
PRESETS = {"textbook": [], "flexible": ["flexible_jastrow"], "neural": ["neural"]}
MOST_FOR_NETWORK = 12  # particles, by default


def default_preset(system: System, document: dict[str, Any]) -> str:
    """The system's own; or for levels, which need an accurate start, the network if it is cheap."""
    has_levels = document.get("levels") is not None
    return (
        "neural" if has_levels and system.particles <= MOST_FOR_NETWORK else system.defaults.preset
    )


def is_preset(value: Any) -> bool:
    """Whether a value of `wavefunction` names a preset."""
    return isinstance(value, str) and normalise_word(value) in PRESETS


def tables_for(preset: str, system: System, basis: Any = None) -> list[dict[str, Any]]:
    """The `[[wavefunction]]` tables that a preset stands for, with this system and basis."""
    basis, added = basis if isinstance(basis, dict) else {}, PRESETS[normalise_word(preset)]
    has_exponents = normalise_word(basis.get("kind") or system.default_basis()) == "hydrogen"
    added = [system.defaults.flexible if kind == "flexible_jastrow" else kind for kind in added]
    if system.takes_species and "neural" in added and system.defaults.preset == "flexible":
        added = [system.defaults.flexible, *added]  # they spare the network most of its work
    kinds = system.default_elements(basis) + added
    tables: list[dict[str, Any]] = [{"kind": kind} for kind in kinds]
    for table in tables:
        if added and has_exponents and table["kind"] == "slater":
            table |= {"per_subshell": True, "cusp": True}
    return tables
