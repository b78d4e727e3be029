"""One species alone in its trap, as a system of unit mass.

−∇²/2m + u + v has the eigenfunctions of −∇²/2 + m·u + m·v. So all that is solved for a typed trap
serves each species of a mixture, with its energies m times as large.
"""

import re
from typing import Any

from pydantic import ValidationError

from qmcrun.formulas import Formula, parse
from qmcrun.models.hamiltonian.species import PairLaw
from qmcrun.models.hamiltonian.survey import HardCoreError
from qmcrun.models.systems.custom import Custom
from qmcrun.models.systems.species import Species
from qmcrun.potentials.landscape import BindsNothingError


def _mean_field_law(law: PairLaw, screening: float) -> list[str]:
    """The parts of the pair potential as formulas, which only shape the orbitals."""
    parts = [f"({law.formula.text})"] * (law.formula.result != 0)
    # Cudazzo, Tokatly and Rubio's (2011) approximation stands in for Keldysh's law.
    x = f"(r/{screening!r})"
    shape = f"(log(1 + 1/{x}) + 0.1159*exp(-{x}))/{screening!r}" if screening else "1/r"
    return parts + [f"({law.charges!r})*{shape}"] * bool(law.charges)


def lone_species(
    name: str,
    species: Species,
    mass: float,
    trap: Formula,
    law: PairLaw,
    screening: float,
    common: dict[str, Any],
) -> Custom | None:
    """None if the species has no potential that binds it. `common` has the keys that all share."""
    if not species.count or (trap.result == 0 and not common["wall"]):
        return None
    parts = _mean_field_law(law, screening) if species.count > 1 else []
    potential = f"{mass!r}*({trap.text})"
    pair = f"{mass!r}*({' + '.join(parts)})" if parts else None
    words = re.findall(r"\w+", f"{potential} {pair}")
    constants = {key: value for key, value in (common["constants"] or {}).items() if key in words}
    keys = common | {
        "particles": species.count,
        "statistics": species.statistics,
        "spin": species.spin,
        "potential": potential,
        "pair_potential": pair,
        "contact": mass * law.contact or None,
        "constants": constants or None,
    }
    try:
        return Custom.model_validate(keys)
    except ValidationError as error:
        reason = error.errors()[0]["msg"].removeprefix("Value error, ")
        cause = error.errors()[0].get("ctx", {}).get("error")
        if isinstance(cause, BindsNothingError):
            return None
        if isinstance(cause, HardCoreError):  # too high for a mean field, which then goes without
            bare = law._replace(formula=parse("0", "r"))
            return lone_species(name, species, mass, trap, bare, screening, common)
        raise ValueError(reason if name == "particle" else f"for {name}, {reason}") from None
