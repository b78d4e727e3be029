"""The particles of a system, sorted into groups of identical ones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np


@dataclass(frozen=True)
class Group:
    """Identical particles: bosons of one species, or fermions of one species and one spin."""

    count: int
    spin: int  # 1 for up, −1 for down, and 0 for bosons
    species: int = 0


@dataclass(frozen=True, eq=False)
class Groups:
    """The groups, in the order in which a walker holds their particles. A group may be empty."""

    members: tuple[Group, ...]
    species_names: tuple[str, ...] = ("particle",)
    species_masses: np.ndarray = field(default_factory=lambda: np.ones(1))  # with ħ = 1

    @classmethod
    def of_species(cls, parts: Mapping[str, "Groups"], masses: Sequence[float]) -> "Groups":
        """The groups of several species, from those of each by its name."""
        own = enumerate(part.members for part in parts.values())
        members = (replace(group, species=k) for k, groups in own for group in groups)
        return cls(tuple(members), tuple(parts), np.array(masses))

    @classmethod
    def of_fermions(cls, count: int, spin: int | None) -> "Groups":
        """The up and the down group. `spin` is up minus down, and None stands for the least."""
        up = (count + (count % 2 if spin is None else spin)) // 2
        return cls((Group(up, 1), Group(count - up, -1)))

    @classmethod
    def of_bosons(cls, count: int) -> "Groups":
        """One group of spinless bosons."""
        return cls((Group(count, 0),))

    @property
    def counts(self) -> tuple[int, ...]:
        """The number of particles in each group."""
        return tuple(group.count for group in self.members)

    @property
    def largest(self) -> int:
        """The size of the largest group, and so of the largest determinant."""
        return max(self.counts)

    @property
    def fermions(self) -> bool:
        """Whether there are fermions."""
        return any(group.spin for group in self.members)

    @property
    def has_nodes(self) -> bool:
        """Whether two fermions are identical, so that ψ must be antisymmetric."""
        return any(group.spin and group.count > 1 for group in self.members)

    @property
    def spin(self) -> int:
        """Up minus down, which is 2·S_z."""
        return sum(group.spin * group.count for group in self.members)

    @property
    def spin_pairs(self) -> list[tuple[int, int]]:
        """For each species that has both spins, the index of its smaller and its larger group."""
        downs = [k for k, group in enumerate(self.members) if group.spin < 0]
        pairs = [(k, k - 1) if self.counts[k] <= self.counts[k - 1] else (k - 1, k) for k in downs]
        return [(smaller, larger) for smaller, larger in pairs if self.counts[smaller]]

    @property
    def by_spin(self) -> dict[str, int]:
        """The counts of one species of fermions, under the names "up" and "down"."""
        return dict(zip(("up", "down"), self.counts, strict=True))

    @property
    def labels(self) -> np.ndarray:
        """(N,): the index of each particle's group."""
        return np.repeat(np.arange(len(self.members)), self.counts)

    @property
    def parallel_spins(self) -> np.ndarray:
        """(N, N): whether two particles are identical fermions."""
        is_fermion = np.array([bool(group.spin) for group in self.members])[self.labels]
        return np.equal.outer(self.labels, self.labels) & is_fermion

    @cached_property
    def species_labels(self) -> np.ndarray:
        """(N,): the index of each particle's species."""
        return np.array([group.species for group in self.members])[self.labels]

    @property
    def species_counts(self) -> list[int]:
        """The number of particles of each species."""
        return np.bincount(self.species_labels, minlength=len(self.species_names)).tolist()

    @property
    def masses(self) -> np.ndarray:
        """(N,): the mass of each particle."""
        return self.species_masses[self.species_labels]

    @cached_property
    def _pairs(self) -> tuple[list[tuple[int, int, bool]], np.ndarray]:
        rows, columns = np.triu_indices(len(self.labels), 1)
        species, classes = self.species_labels, np.zeros((len(self.labels),) * 2, int)
        each = np.column_stack(
            [species[rows], species[columns], self.parallel_spins[rows, columns]]
        )
        kinds, indices = np.unique(each, axis=0, return_inverse=True)
        classes[rows, columns] = classes[columns, rows] = indices.ravel()
        return [(a, b, bool(is_parallel)) for a, b, is_parallel in kinds.tolist()], classes

    @property
    def pair_kinds(self) -> list[tuple[int, int, bool]]:
        """The channels that occur: two species, and whether the pair are identical fermions."""
        return self._pairs[0]

    @property
    def pair_classes(self) -> np.ndarray:
        """(N, N): the index of each pair's channel."""
        return self._pairs[1]
