"""H = −Σ ∇²/2m + a list of terms."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from qmcrun.models.hamiltonian.survey import OneBodyProblem
from qmcrun.models.hamiltonian.typed_trap import TypedTrap
from qmcrun.potentials.channels import Channel
from qmcrun.potentials.singularities import Singularities
from qmcrun.potentials.two_body import Interaction
from qmcrun.simd import Array, Lanes, Vectors, compiled_methods


class Nuclei(NamedTuple):
    """Fixed point charges, at which ψ has a cusp."""

    positions: np.ndarray  # (nuclei, D)
    charges: np.ndarray  # (nuclei,)

    @property
    def each(self) -> list[tuple[tuple[float, ...], float]]:
        """The position and the charge of each nucleus, in plain numbers."""
        return list(zip(map(tuple, self.positions.tolist()), self.charges.tolist(), strict=True))


class Potentials(NamedTuple):
    """H = Σ (−½∇² + u) + Σ v, as functions for NumPy. A field's term in L_z is left out."""

    external: Callable[[np.ndarray], np.ndarray]  # u, of (..., D) points measured from the centre
    pair: Callable[[np.ndarray], np.ndarray] | None  # v, of distances
    limit: float = np.inf  # of u far away
    is_exact: bool = True  # if not, they soften singularities, and give only the scales


class TermKernel(Protocol):
    """The compiled half of a term."""

    def energy(self, positions: Vectors) -> Lanes:
        """The term's value for each walker, at (N,) positions."""


class Term:
    """A part of the potential energy. A subclass states what it has of the following."""

    is_external = False  # whether results count it as `external`, and not as `interaction`
    interacts = False  # whether it couples the particles
    is_sharp = False  # whether ψ ends at a wall or a core, or has the cusp of a Coulomb centre
    nuclei: Nuclei | None = None
    walls: Singularities | None = None  # which particles must start inside
    channels: Sequence[Channel] = ()  # the interaction of each kind of pair among species
    # Of three particles that part. It is infinite if they cannot, and NaN if it depends on how.
    triple_limit = 0.0
    cyclotron = 0.0  # ω_c of a magnetic field along z
    zeeman_splitting = 0.0  # what turning one spin up costs
    core_radius = 0.0  # the distance within which two particles never come
    # The slopes of ln ψ at contact that cancel its 1/r, for antiparallel and parallel spins.
    pair_cusps: np.ndarray | None = None
    has_singular_pairs = False  # a hard core, a delta function, or a power beyond 1/r
    # Where it is known only by its values: as it was typed, and made fit for grids.
    typed_trap: TypedTrap | None = None
    one_body_problem: OneBodyProblem | None = None
    typed_interaction: Interaction | None = None
    levelled_interaction: Interaction | None = None  # less its value far away

    def kernel(self, inverse_distances: Array) -> TermKernel | None:
        """The kernel object with fresh scratch arrays, or None if the term adds no energy.

        `inverse_distances` is empty, or holds Σ 1/r over the pairs from the trial function.
        """
        return None

    def formula_text(self) -> str:
        """A built-in external term as a user would type it, but for a constant."""
        raise NotImplementedError

    def value_at(self, points: np.ndarray) -> np.ndarray:
        """An external term at (..., D) points from the centre, for figures; NaN beyond a wall."""
        potentials = self.potentials(None)
        assert potentials
        return potentials.external(points)

    def potentials(self, others: Potentials | None) -> Potentials | None:
        """The potentials of the earlier terms with this one added; None if no grid resolves it."""
        return others


@compiled_methods
class Sum(NamedTuple):
    """The kernel of two terms."""

    first: TermKernel
    second: TermKernel

    def energy(self, positions: Vectors) -> Lanes:
        return self.first.energy(positions) + self.second.energy(positions)


class HamiltonianKernel(NamedTuple):
    """The two parts of the potential energy that results report."""

    external: TermKernel
    interaction: TermKernel


@dataclass(frozen=True, eq=False)
class Hamiltonian:
    """The terms, of which the first is external. Each property gathers what they state."""

    dimensions: int
    terms: list[Term]
    is_free: bool = False  # whether there is no trap, so that only relative positions count

    def kernel(self, inverse_distances: Array) -> HamiltonianKernel:
        """The kernel objects of all terms. `Term.kernel` explains the argument."""
        parts: dict[bool, list[TermKernel]] = {True: [], False: []}
        for term in self.terms:
            if (kernel := term.kernel(inverse_distances)) is not None:
                parts[term.is_external].append(kernel)
        return HamiltonianKernel(*(functools.reduce(Sum, part) for part in parts.values()))

    @functools.cached_property
    def potentials(self) -> Potentials | None:
        """The potentials for NumPy, for a bound from a grid; None if no grid resolves them."""
        found = None
        for term in self.terms:
            found = term.potentials(found)
        return found

    @property
    def nuclei(self) -> Nuclei:
        """The fixed point charges; the arrays are empty in a trap."""
        return self.terms[0].nuclei or Nuclei(np.empty((0, self.dimensions)), np.empty(0))

    @property
    def channels(self) -> list[Channel]:
        """Among species, the interaction of each kind of pair, in the order of `pair_kinds`."""
        return [channel for term in self.terms for channel in term.channels]

    @property
    def triple_limit(self) -> float:
        """The energy of any three-body term when one of the three is far away; see `Term`."""
        return sum(term.triple_limit for term in self.terms)

    @property
    def largest_charge(self) -> float:
        """The charge of the heaviest nucleus, or 0."""
        return float(self.nuclei.charges.max(initial=0.0))

    @property
    def interacts(self) -> bool:
        """Whether any term couples the particles."""
        return any(term.interacts for term in self.terms)

    @property
    def is_sharp(self) -> bool:
        """Whether ψ ends at a wall or a core, or has the cusp of a Coulomb centre."""
        return any(term.is_sharp for term in self.terms)

    @property
    def cyclotron(self) -> float:
        """ω_c of a field along z. The external term includes its parabola and Zeeman energy."""
        return sum(term.cyclotron for term in self.terms)

    @property
    def zeeman_splitting(self) -> float:
        """What turning one spin up costs in the field."""
        return sum(term.zeeman_splitting for term in self.terms)

    @property
    def core_radius(self) -> float:
        """The distance within which two particles never come."""
        return max(term.core_radius for term in self.terms)

    @property
    def has_pair_cusps(self) -> bool:
        """Whether the interaction diverges as 1/r at contact."""
        return any(term.interacts and term.pair_cusps is not None for term in self.terms)

    @property
    def pair_cusps(self) -> np.ndarray:
        """Kato's slopes of ln ψ at contact, for antiparallel and parallel spins."""
        return sum((t.pair_cusps for t in self.terms if t.pair_cusps is not None), np.zeros(2))

    @property
    def has_singular_pairs(self) -> bool:
        """Whether a typed interaction has a hard core, a contact term, or a power beyond 1/r."""
        return any(term.has_singular_pairs for term in self.terms)

    @property
    def typed_trap(self) -> TypedTrap | None:
        """A typed external potential, with its walls and Coulomb centres."""
        return self.terms[0].typed_trap

    @property
    def one_body_problem(self) -> OneBodyProblem | None:
        """A typed external potential with its singularities softened, and its survey."""
        return self.terms[0].one_body_problem

    @property
    def typed_interaction(self) -> Interaction | None:
        """A typed interaction, with its core and contact term."""
        return self.terms[-1].typed_interaction

    @property
    def levelled_interaction(self) -> Interaction | None:
        """A typed interaction less its value across the cloud, or far away."""
        return self.terms[-1].levelled_interaction
