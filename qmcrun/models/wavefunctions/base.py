"""The interface of a wave function element.

An element has two halves. Its settings class, a subclass of `Element`, is its config table: it
checks itself against the system, lists its parameters, and builds the other half. That one is a
NamedTuple of parameters and scratch arrays with `@compiled_methods`, which follows `ElementKernel`.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from qmcrun.common.progress import Progress
from qmcrun.common.settings import Settings
from qmcrun.models.bases.base import Basis, Expansion, OrbitalBuilder
from qmcrun.models.systems.base import System
from qmcrun.simd import Array, Lanes, Mask, Vector, Vectors

Values = dict[str, np.ndarray]  # an element's parameters by name


class Amplitude(NamedTuple):
    """ψ ∝ factor·exp(log) as one particle moves. Two parts, so that a move needs no logarithm."""

    log: Lanes
    factor: Lanes
    gradient: Vector  # ∇ ln ψ


class ElementKernel(Protocol):
    """The compiled half of an element, for a block or two of walkers at (N,) `positions`.

    A sweep calls `current`, `propose` and `accept` for i = 0 to N − 1 in turn, and only whole
    sweeps are measured.
    """

    def refresh(self, positions: Vectors) -> Lanes:
        """Compute ln|ψ|, and rebuild whatever the element keeps, on which the other methods rely.

        So a walker is nothing but its positions: that is all that checkpoints and DMC copy.
        """

    def current(self, positions: Vectors, i: int) -> Amplitude:
        """ψ as a function of particle i, where it stands."""

    def propose(self, positions: Vectors, i: int, new: Vector) -> Amplitude:
        """ψ with particle i at `new`, on the scale of the `current` that was just called."""

    def accept(self, positions: Vectors, i: int, new: Vector, accepted: Mask) -> None:
        """Keep the last proposal in the lanes of `accepted`. `positions` changes afterwards."""

    def measure(self, positions: Vectors, gradients: Vectors) -> Lanes:
        """Give Σᵢ ∇ᵢ² ln ψ/mᵢ, and add each ∇ᵢ ln ψ to gradients[i]."""

    def derivatives(self, positions: Vectors, out: Array, start: int) -> int:
        """Write ∂ ln ψ/∂θ to out[start:end], for the parameters in their order, and give `end`."""


class Shared(NamedTuple):
    """Arrays of the elements' kernel objects that others read, or stand-ins where none has one."""

    sign: Array  # (1,): ψ/|ψ| at the last refresh
    tilt: Array  # (1,): see `DeterminantSum`
    inverse_distances: Array  # (1,) or empty: Σ 1/r over the pairs, at the last `measure`


class Tail(NamedTuple):
    """Far from the origin, ln ψ ≤ −gaussian·r² − exponential·r."""

    gaussian: float = 0.0
    exponential: float = 0.0


class Parameter(NamedTuple):
    """A variational parameter, or an array of them."""

    value: ArrayLike
    scale: ArrayLike = 1.0  # the size of a large change, which gives optimisers a unit
    lower: ArrayLike = -np.inf


@dataclass(frozen=True)
class Context:
    """What an element may know about the rest of the problem."""

    system: System
    basis: Basis | None
    elements: Sequence["Element"]  # every factor of the trial function
    has_single_precision_network: bool = False  # if there is a network; else it is in double
    _results: dict[Any, Any] = field(default_factory=dict, repr=False, compare=False)

    def once(self, compute: Callable[..., Any], *arguments: Any) -> Any:
        """`compute(*arguments)`, kept for the later times that an element is built."""
        if compute not in self._results:
            self._results[compute] = compute(*arguments)
        return self._results[compute]

    @property
    def kinds(self) -> list[str]:
        """The kind of every element."""
        return [element.kind for element in self.elements]

    def others_with_cusp(self, element: "Element") -> list[str]:
        """The kinds of the elements beside this one that always have the pairs' cusp."""
        return [e.kind for e in self.elements if e.has_cusp and e.kind != element.kind]

    @property
    def has_determinants(self) -> bool:
        """Whether ψ has determinants that are not constant."""
        return "slater" in self.kinds and bool(
            self.basis and not self.basis.is_constant(self.system)
        )

    @property
    def state_labels(self) -> dict[str, int]:
        """The spin and any definite L_z of the trial function, under their config keys."""
        momentum = self.basis.angular_momentum(self.system) if self.basis else self.system.momentum
        labels = {"spin": self.system.groups.spin}
        return labels if momentum is None else labels | {"angular_momentum": momentum}

    @cached_property
    def orbitals(self) -> OrbitalBuilder:
        """The function that builds the kernel object of the basis."""
        assert self.basis is not None
        return self.basis.prepare(self.system)

    @cached_property
    def expansion(self) -> Expansion | None:
        """The sum of determinants, unless ψ has one real determinant for each spin."""
        return self.basis.expansion(self.system) if self.basis and self.has_determinants else None


class Element(Settings):
    """One `[[wavefunction]]` table."""

    # A network's energy has plateaus, so the optimiser must wait longer before it gives up.
    has_plateaus: ClassVar[bool] = False
    has_cusp: ClassVar[bool] = False  # whether it cancels the Coulomb singularity of each pair
    supplies_cusp: ClassVar[bool] = False  # whether it does so when no other element does
    is_envelope: ClassVar[bool] = False  # whether it is a Gaussian that confines the particles
    # A network has no `propose` or `accept`, and so stands inside `AllParticleMoves`. Its many
    # parameters call for another sampler and optimiser.
    is_network: ClassVar[bool] = False
    # Whether it may stand in `MixedPrecision`. Its kernel object must then serve in either
    # precision, measure from the positions alone, and have the method `fill_caches(positions)`,
    # which is `refresh` without the result.
    allows_single_precision: ClassVar[bool] = False
    # The kind of element whose kernel object `build` takes as `enclosed`, and evaluates itself.
    encloses: ClassVar[str | None] = None
    # The fixed form that it stands in for, if it is solved from a typed Hamiltonian. DMC then takes
    # its times from the trial function.
    replaces: ClassVar[str | None] = None
    vanishes_in_cores: ClassVar[bool] = False
    vanishes_at_walls: ClassVar[bool] = False
    is_antisymmetric: ClassVar[bool] = False  # under the exchange of identical fermions
    takes_species: ClassVar[bool] = False  # whether it knows of masses, and of channels
    needs_species: ClassVar[bool] = False

    kind: str
    fixed: list[str] = []  # noqa: RUF012 (pydantic copies defaults)

    def resolve(self, context: Context) -> Self:
        """A copy with the defaults that depend on the system filled in."""
        return self

    def solved(self, context: Context, progress: Progress) -> Self:
        """A copy that holds any orbital that it must solve for; see `Basis.solved`."""
        return self

    def with_defaults(self, **defaults: Any) -> Self:
        """A copy in which each of these keys that is None has the given value."""
        missing = {key: value for key, value in defaults.items() if getattr(self, key) is None}
        return self.model_copy(update=missing)

    def with_values(self, values: Values) -> Self:
        """The table that starts from these parameters."""
        return self.model_copy(update={name: value.tolist() for name, value in values.items()})

    def problems(self, context: Context) -> Iterator[str]:
        """Reasons why this element cannot be right here, each with its fix."""
        return iter(())

    def warnings(self, context: Context) -> Iterator[str]:
        """Reasons why this element may give a poor or misleading energy here."""
        return iter(())

    def dmc_biases(self, context: Context) -> Iterator[str]:
        """Reasons why DMC on this element has a bias that the extrapolation would miss."""
        return iter(())

    def contact_remedy(self, context: Context) -> str:
        """Any `--set` flag that makes it follow the interaction of a close pair."""
        return ""

    def mean_field_remedy(self, context: Context) -> str:
        """Any `--set` flag that makes it follow the mean field, into every well."""
        return ""

    def parameters(self, context: Context, random: np.random.Generator) -> dict[str, Parameter]:
        """The starting parameters, under their config keys."""
        return {}

    def other_starts(self, context: Context) -> list[Values]:
        """Further starting parameters, if the energy may have several minima."""
        return []

    def occupied_orbitals(self, system: System, points: np.ndarray) -> list[np.ndarray] | None:
        """Each spin's orbitals at (points, D), if this element and not a basis holds them."""
        return None

    def loses_a_particle(self, context: Context) -> bool:
        """Whether, in the mean field of the others, the well does not bind the last particle."""
        return False

    def outgrown_share(self, context: Context, points: np.ndarray) -> float:
        """Of these (points, D), the share that lies where its orbitals have ended."""
        return 0.0

    def tail(self, context: Context, values: Values) -> Tail:
        """How fast this factor decays far away, which decides whether ψ can be normalised."""
        return Tail()

    def pair_decays(self, context: Context, values: Values) -> np.ndarray | float:
        """(N, N): the rate at which its ln ψ falls with each pair's distance, far away."""
        return 0.0

    def seconds(self, context: Context) -> float:
        """For a network: roughly how long a block of walkers takes for a local energy."""
        return 0.0

    @abstractmethod
    def build(self, context: Context, values: Values) -> Any:
        """The kernel object with fresh scratch arrays, or None if the element is constant."""

    @property
    def is_untrained(self) -> bool:
        """Whether it is a network that starts from random weights."""
        return False

    def needs_all_particle_moves(self, context: Context) -> bool:
        """Whether its kernel object has no `propose`, and so must stand in `AllParticleMoves`."""
        return self.is_network

    def share(self, kernel: Any, shared: Shared) -> Shared:
        """`shared` with any arrays put in that this element's kernel object offers to others."""
        return shared

    def build_constant(self, context: Context) -> Any:
        """For an element that is constant here, the kernel object that it has elsewhere, or None.

        It changes no number and costs a little time, but spares compiling a kernel without it.
        """
        return None


def solved_remedy(context: Context, kind: str) -> str:
    """The `--set` flags for the default trial function, if that has this kind of element."""
    if kind not in context.system.default_elements():
        return ""
    return "--set wavefunction=textbook" + ' --set "basis={}"' * bool(context.basis)


def shape_problems(shapes: dict[str, tuple[int, ...]], element: Element) -> Iterator[str]:
    """Complaints about arrays in `element` that were given with another shape."""
    for name, shape in shapes.items():
        value = getattr(element, name)
        if value is not None and np.array(value, dtype=object).shape != shape:
            wanted = " x ".join(map(str, shape))
            yield f"{name} must hold {wanted} numbers here. Correct it, or leave it out."
