"""What a kind of system provides: three values, the state that is asked for, and its defaults."""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from qmcrun.common.caching import once_per_table
from qmcrun.common.settings import Settings
from qmcrun.models.groups import Groups
from qmcrun.models.hamiltonian.base import Hamiltonian
from qmcrun.models.scales import Scales
from qmcrun.models.systems.materials import Material


class Defaults(NamedTuple):
    """What a kind of system chooses for keys of other tables that the config leaves out."""

    basis: str | None = None  # basis.kind
    preset: str = "textbook"  # wavefunction
    basis_set: str | None = None  # basis.set; None where orbitals are in oscillator states
    nuclear_moves: bool | None = None  # of [dmc]; None where the key has no use
    flexible: str = "flexible_jastrow"  # the element that the preset of that name adds


class System(Settings):
    """The `[system]` table.

    Samplers, trial functions, DMC and observables work from `groups`, `hamiltonian` and `scales`.
    """

    defaults: ClassVar[Defaults] = Defaults()
    takes_species: ClassVar[bool] = False  # and masses, which only some elements can serve

    kind: str

    if TYPE_CHECKING:  # each kind declares these keys with its own limits and defaults
        particles: int
        dimensions: int
        spin: int | None  # None while a search has yet to settle it

    @property
    @once_per_table
    def groups(self) -> Groups:
        """The groups of identical particles."""
        return self.build_groups()

    @property
    @once_per_table
    def hamiltonian(self) -> Hamiltonian:
        """The Hamiltonian, as a list of terms."""
        return self.build_hamiltonian()

    @property
    @once_per_table
    def scales(self) -> Scales:
        """The lengths and times."""
        return self.build_scales()

    def build_groups(self) -> Groups:
        """Make `groups`. Unless a kind says otherwise, its particles are fermions of spin ½."""
        return Groups.of_fermions(self.particles, self.spin)

    @abstractmethod
    def build_hamiltonian(self) -> Hamiltonian:
        """Make `hamiltonian`."""

    @abstractmethod
    def build_scales(self) -> Scales:
        """Make `scales`."""

    @abstractmethod
    def default_elements(self, basis: dict[str, Any] | None = None) -> list[str]:
        """The kinds in the textbook trial function, for a config with this `[basis]` table."""

    @abstractmethod
    def describe(self) -> str:
        """A line for tables and figures."""

    def default_basis(self, elements: list[str] | None = None) -> str | None:
        """The kind of basis for these kinds of element, or else for the textbook ones."""
        return self.defaults.basis

    @property
    def medium(self) -> Material:
        """The material, which gives the units their sizes."""
        return Material()

    @property
    def charges(self) -> np.ndarray:
        """(N,): what each particle's position counts for in the dipole moment."""
        return np.ones(self.particles)

    @property
    def reports_mev(self) -> bool:
        """Whether results are also given in meV, as they are in a semiconductor."""
        return False

    # The state that the config asks for.

    @property
    def momentum(self) -> int | None:
        """The L_z that is asked for."""
        return None

    @property
    def kept_momentum(self) -> int | None:
        """The L that all `levels` in a potential share: L_z in the plane, and 0 for S states."""
        return self.momentum

    @property
    def filled_momentum(self) -> int:
        """L_z of the lowest levels without interaction, in a circular trap."""
        return 0

    @property
    def is_parabolic_disc(self) -> bool:
        """Whether the orbitals are Fock and Darwin's, so that states have a definite L_z."""
        return False

    @property
    def seeks_state(self) -> bool:
        """Whether the run must first find the lowest state."""
        return False

    @property
    def names_state(self) -> bool:
        """Whether the config speaks of the state, so that the run should measure its spin."""
        return False

    def open_spins(self) -> list[int]:
        """The values of `spin` that a search may try, by rising size."""
        return []

    # Answers without sampling, which results show beside the sampled ones.

    def exact_energy(self) -> float | None:
        """The ground-state energy, where it can be had without sampling."""
        return None

    def escape_energy(self) -> float:
        """With species, the energy of some state that particles have left; it may be infinite."""
        return math.inf

    def free_density(self) -> Callable[[np.ndarray], np.ndarray] | None:
        """The radial density without the interaction, where it has a closed form."""
        return None


def check_spin(spin: int | None, particles: int) -> None:
    """Raise ValueError unless so many fermions can have this value of up minus down."""
    if spin is not None and (abs(spin) > particles or (particles - spin) % 2):
        parity = "an odd" if particles % 2 else "an even"
        raise ValueError(
            f"spin = {spin} is impossible for {particles} particles. It is up minus "
            f"down: choose {parity} number from {-particles} to {particles}."
        )


def check_coulomb(system: System) -> None:
    """Raise ValueError for Coulomb's law on a line."""
    if system.dimensions == 1 and system.hamiltonian.has_pair_cusps:
        raise ValueError(
            'bare 1/r is not integrable in one dimension. Set interaction = "none", '
            "or dimensions = 2 or 3."
        )
