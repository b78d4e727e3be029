"""Systems whose lowest levels are known from other methods."""

from typing import Any, NamedTuple

from literature.clusters import in_mos2


class Levels(NamedTuple):
    system: dict[str, Any]
    energies: tuple[float, ...]
    tolerance: float
    source: str


TWO_IN_A_DOT = {"kind": "dot", "particles": 2}
TILTED_WELLS = {
    "kind": "custom",
    "particles": 2,
    "dimensions": 1,
    "potential": "0.5*(sqrt(x^2 + 0.2) - 2)^2 + 0.1*x",
    "pair_potential": "1/sqrt(r^2 + 1)",
}
HELIUM = {"kind": "atom", "element": "He"}
RADIAL, GRID = "the radial equation", "finite differences"

LEVELS = {
    "dot-L0": Levels(TWO_IN_A_DOT | {"angular_momentum": 0}, (3, 4.8469895, 5), 2e-4, RADIAL),
    "dot": Levels(TWO_IN_A_DOT, (3, 4, 4), 2e-4, "Taut; Kohn"),
    "wells-singlet": Levels(TILTED_WELLS, (1.183752, 1.335299, 1.992183), 2e-4, GRID),
    "wells-triplet": Levels(TILTED_WELLS | {"spin": 2}, (1.201279, 1.917615, 2.148887), 2e-4, GRID),
    "He-singlet": Levels(HELIUM, (-2.9037244, -2.1459740), 1e-3, "Drake; Korobov"),
    "He-triplet": Levels(HELIUM | {"spin": 2}, (-2.1752294,), 1e-3, "Drake; Korobov"),
    "MoS2-exciton": Levels(in_mos2(1, 1), (-555.02, -258.25, -158.46), 0.2, "Gaussians, 14"),
}
# By omega: so many singlet levels of six electrons reach up to both of Kohn's modes.
KOHN_LEVELS = {1.0: 7, 0.28: 12}
