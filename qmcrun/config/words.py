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
    basis, added = basis if isinstance(basis, dict) else {}, WORDS[normalise_word(word)]
    has_exponents = normalise_word(basis.get("kind") or system.basis_kind()) == "hydrogen"
    kinds = system.elements_beside(basis) + added
    tables: list[dict[str, Any]] = [{"kind": kind} for kind in kinds]
    for table in tables:
        if added and has_exponents and table["kind"] == "slater":
            table |= {"per_subshell": True, "cusp": True}
    return tables
