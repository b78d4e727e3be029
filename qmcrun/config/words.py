"""One word in place of the `[[wavefunction]]` tables."""

from typing import Any

from qmcrun.common.settings import normalise_word
from qmcrun.models.systems.base import System

# What each word adds to the system's textbook elements.
WORDS = {"textbook": [], "flexible": ["flexible_jastrow"], "neural": ["neural"]}


def is_word(value: Any) -> bool:
    return isinstance(value, str) and normalise_word(value) in WORDS


def tables_for(word: str, system: System, basis: Any = None) -> list[dict[str, Any]]:
    """The best elements of that class for this system and `[basis]` table."""
    named = basis.get("kind") if isinstance(basis, dict) else None
    orbitals, added = normalise_word(named or system.basis_kind()), WORDS[normalise_word(word)]
    kinds, has_exponents = system.default_elements() + added, orbitals == "hydrogen"
    if orbitals == "hartree_fock" and kinds[:2] == ["envelope", "slater"]:
        del kinds[0]  # these orbitals decay by themselves
    tables: list[dict[str, Any]] = [{"kind": kind} for kind in kinds]
    for table in tables:
        if added and has_exponents and table["kind"] == "slater":
            table |= {"per_subshell": True, "cusp": True}
    return tables
