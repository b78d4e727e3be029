"""Molecules and ions that are pulled apart at random, and the energies of their fragments."""

import functools
import itertools
from typing import NamedTuple

import numpy as np
from problems import molecule
from scipy.spatial.transform import Rotation

from qmcrun.models.systems.elements import atomic_number

BASIS = "cc-pvdz"


class Fragment(NamedTuple):
    atoms: tuple  # (symbol, place along the fragment's own axis) for each
    charge: int
    unpaired: int

    @property
    def electrons(self):
        return sum(atomic_number(symbol) for symbol, _ in self.atoms) - self.charge

    def system(self):
        geometry = "; ".join(f"{symbol} 0 0 {z}" for symbol, z in self.atoms)
        return molecule(geometry, net_charge=self.charge, spin=self.unpaired)


def _atom(symbol, unpaired, charge=0):
    return Fragment(((symbol, 0.0),), charge, unpaired)


FRAGMENTS = {
    "H": _atom("H", 1),
    "He": _atom("He", 0),
    "Li": _atom("Li", 1),
    "Be": _atom("Be", 0),
    "C": _atom("C", 2),
    "N": _atom("N", 3),
    "O": _atom("O", 2),
    "F": _atom("F", 1),
    "H2": Fragment((("H", -0.7), ("H", 0.7)), 0, 0),
    "OH": Fragment((("O", -0.2), ("H", 1.63)), 0, 1),
    "H+": _atom("H", 0, 1),
    "Li+": _atom("Li", 0, 1),
    "F-": _atom("F", 0, -1),
}
LIGHT = ["H", "He", "Li", "H2"]
# An ion goes only with the fragments that cannot take its charge.
PARTNERS = {"H+": ["He"], "Li+": ["H", "He", "H2", "N"], "F-": ["H", "He", "H2", "N"]}


def pulled_apart(random, neutral, ions=tuple(PARTNERS)):
    """The names of two or three fragments, and the system of them 10 to 40 bohr apart."""
    count, names = random.choice([2, 2, 3]), []
    if random.random() < 0.35:
        names.append(str(random.choice(ions)))
        neutral = [name for name in neutral if name in PARTNERS[names[0]]]
    names += random.choice(neutral, count - len(names)).tolist()
    while True:
        centres = random.uniform(-20, 20, (count, 3))
        distances = [np.linalg.norm(a - b) for a, b in itertools.combinations(centres, 2)]
        if min(distances) > 10 and max(distances) < 40:
            break
    atoms = []
    for name, centre in zip(names, centres, strict=True):
        axis = Rotation.random(rng=random).apply([0, 0, 1])
        atoms += [(symbol, centre + z * axis) for symbol, z in FRAGMENTS[name].atoms]
    rows = [f"{symbol} {x:.6f} {y:.6f} {z:.6f}" for symbol, (x, y, z) in atoms]
    spin = sum(random.choice([-1, 1]) * FRAGMENTS[name].unpaired for name in names)
    charge = sum(FRAGMENTS[name].charge for name in names)
    return names, molecule("; ".join(random.permutation(rows)), net_charge=charge, spin=int(spin))


@functools.cache
def hartree_fock_energy(name):
    """PySCF's UHF of one fragment alone."""
    from pyscf import gto, scf

    atoms, charge, unpaired = FRAGMENTS[name]
    places = [(symbol, (0, 0, z)) for symbol, z in atoms]
    alone = gto.M(atom=places, unit="bohr", basis=BASIS, charge=charge, spin=unpaired, verbose=0)
    return scf.UHF(alone).run(chkfile=None).e_tot if alone.nelectron else 0.0
