"""The lowest configurations of the orbitals, combined to a definite spin and angular momentum.

A string lists the orbitals that one group of identical particles occupies, in rising order. It
stands for their determinant, or for bosons their permanent. A product of one string for each group
is a term, and a configuration state function (CSF) is a fixed sum of terms.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import linalg

from qmcrun.models.groups import Group
from qmcrun.models.levels.orbitals import Orbitals
from qmcrun.models.systems.base import System

String = tuple[int, ...]
Term = tuple[String, ...]
Operator = Callable[[Term], Iterator[tuple[Term, float]]]

MOST_STRINGS = 1500  # of one group
MOST_CANDIDATES = 20_000  # terms, among which the lowest are chosen
TERMS_PER_FUNCTION = 3
LARGEST_GROUP = 6  # the minors of a determinant double in number with each particle


@dataclass
class Configurations:
    """The CSFs, by rising energy of their orbitals."""

    terms: np.ndarray  # (terms, N): the orbital of each particle
    weights: np.ndarray  # (functions, terms)


def _lowest_strings(group: Group, energies: np.ndarray) -> list[String]:
    """Found by moving one particle at a time to the next higher orbital."""
    order, gap = np.argsort(energies, kind="stable").tolist(), int(bool(group.spin))
    ladder, first = energies[order].tolist(), tuple(gap * k for k in range(group.count))
    waiting, seen, found = [(0.0, first)], {first}, list[String]()
    while waiting and len(found) < MOST_STRINGS:
        energy, places = heapq.heappop(waiting)
        found.append(tuple(sorted(order[place] for place in places)))
        for k, (place, above) in enumerate(pairwise([*places, len(order) - 1 + gap])):
            higher = (*places[:k], place + 1, *places[k + 1 :])
            if place + gap < above and higher not in seen:
                seen.add(higher)
                heapq.heappush(waiting, (energy + ladder[place + 1] - ladder[place], higher))
    return found


def _lowest_terms(
    system: System, labels: Sequence[np.ndarray], energies: Sequence[np.ndarray]
) -> list[Term]:
    """By rising energy, and with the L_z that the system keeps."""
    terms: list[Term] = [()]
    sums, momenta = np.zeros(1), np.zeros(1, int)
    for number, group in enumerate(system.groups.members, 1):
        strings = _lowest_strings(group, energies[group.species])
        occupied = np.array(strings, int).reshape(len(strings), -1)
        sums = np.add.outer(sums, energies[group.species][occupied].sum(axis=1)).ravel()
        momenta = np.add.outer(momenta, labels[group.species][occupied, 2].sum(axis=1)).ravel()
        chosen = np.arange(len(sums))
        if number == len(system.groups.members) and system.kept_momentum is not None:
            chosen = chosen[momenta == system.kept_momentum]
        chosen = chosen[np.argsort(sums[chosen], kind="stable")[:MOST_CANDIDATES]]
        terms = [(*terms[k // len(strings)], strings[k % len(strings)]) for k in chosen.tolist()]
        sums, momenta = sums[chosen], momenta[chosen]
    return terms


def _moved(term: Term, source: int, place: int, target: int, orbital: int) -> tuple[Term, int]:
    """The term with the fermion at `place` of one string put into an orbital of another or the
    same; and the sign, which is 0 if that orbital is taken."""
    strings = list(term)
    strings[source] = term[source][:place] + term[source][place + 1 :]
    is_taken, before = orbital in strings[target], sum(k < orbital for k in strings[target])
    strings[target] = tuple(sorted((*strings[target], orbital)))
    return tuple(strings), 0 if is_taken else (-1) ** (place + before)


def _raising_operators(system: System, labels: Sequence[np.ndarray]) -> list[Operator]:
    """Those that give zero for a wanted state: S₊ of each species, and L₊ for an S state."""

    def spin(fewer: int, more: int) -> Operator:
        return lambda term: (
            _moved(term, fewer, place, more, orbital) for place, orbital in enumerate(term[fewer])
        )

    def momentum(term: Term) -> Iterator[tuple[Term, float]]:
        for k, (group, string) in enumerate(zip(system.groups.members, term, strict=True)):
            for place, orbital in enumerate(string):
                _, n, m = labels[group.species][orbital]
                if m < n:  # the next orbital has m + 1
                    raised, sign = _moved(term, k, place, k, orbital + 1)
                    yield raised, sign * math.sqrt((n - m) * (n + m + 1))

    is_s_state = system.kept_momentum is not None and system.dimensions == 3
    return [spin(*pair) for pair in system.groups.spin_pairs] + [momentum] * is_s_state


def _null_space(terms: list[Term], operators: list[Operator]) -> np.ndarray:
    """(combinations, terms): the orthonormal ones for which every operator gives zero."""
    rows: dict[tuple[int, Term], np.ndarray] = defaultdict(lambda: np.zeros(len(terms)))
    for number, operator in enumerate(operators):
        for column, term in enumerate(terms):
            for image, weight in operator(term):
                rows[number, image][column] += weight
    return np.asarray(linalg.null_space(np.array([np.zeros(len(terms)), *rows.values()])).T)


def lowest_configurations(
    system: System, orbitals: Sequence[Orbitals], count: int
) -> Configurations | None:
    """At most `count` CSFs from the orbitals of each species; None if none has the wanted L."""
    labels, members = [each.labels for each in orbitals], system.groups.members
    # A field lowers the orbitals of positive m.
    energies = [o.energies - system.hamiltonian.cyclotron / 2 * o.labels[:, 2] for o in orbitals]
    # Spin and rotations mix only the terms that fill the same shells.
    shells = [np.arange(len(own)) if system.hamiltonian.cyclotron else own[:, 0] for own in labels]
    blocks: dict[tuple[tuple[int, int], ...], list[Term]] = defaultdict(list)
    for term in _lowest_terms(system, labels, energies):
        species = (group.species for group in members)
        filled = [
            (s, shells[s][k]) for s, string in zip(species, term, strict=True) for k in string
        ]
        blocks[tuple(sorted(filled))].append(term)

    operators, terms, weights = _raising_operators(system, labels), list[Term](), []
    functions = 0
    for block in blocks.values():
        if len(terms) + len(block) > TERMS_PER_FUNCTION * count:
            break
        if len(own := _null_space(block, operators)):
            if (functions := functions + len(own)) > count:
                break
            terms += block
            weights.append(own)
    if not terms:
        return None
    return Configurations(np.array([sum(term, ()) for term in terms]), linalg.block_diag(*weights))
