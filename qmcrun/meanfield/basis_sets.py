"""The Hamiltonian of an atom or ion in one of PySCF's Gaussian basis sets."""

import re
import warnings
from typing import Any

import numpy as np
from pyscf import ao2mo, gto, scf
from pyscf.data.elements import ELEMENTS
from pyscf.lib import unpack_tril
from scipy import sparse
from scipy.linalg.lapack import dpstrf

from qmcrun.common.errors import InputError
from qmcrun.meanfield.hamiltonian import Hamiltonian, Repulsion

__all__ = ["atom_hamiltonian", "gaussian_basis"]

# Pivots below this, in Hartree, end the factorisation of the integrals.
CHOLESKY_TOLERANCE = 1e-12
# An all-electron basis holds more of the 1s energy than this; even STO-3G holds 0.93.
LEAST_CORE_SHARE = 0.9


def gaussian_basis(charge: float, name: str) -> Any:
    """PySCF's neutral atom in the named all-electron basis."""
    if charge != int(charge) or not 1 <= charge < len(ELEMENTS):
        raise InputError(
            f"Gaussian basis sets exist only for the elements, and system.charge is {charge:g}. "
            "Use an element's charge."
        )
    symbol = ELEMENTS[int(charge)]
    fix = "Try --basis cc-pvtz or --basis def2-tzvp; the PySCF manual lists the others."
    unknown = InputError(f"PySCF has no basis {name!r} for {symbol}. {fix}")
    if not re.fullmatch(r"\w[\w+*(), -]*", name):
        raise unknown
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            atom = gto.M(atom=[(symbol, (0, 0, 0))], basis=name, spin=None, verbose=0)
        except (RuntimeError, LookupError, ValueError, OSError) as error:
            raise unknown from error
        if _needs_core_potential(name, symbol):
            raise InputError(
                f"the basis {name!r} for {symbol} is made for a pseudopotential, and qmcrun "
                "treats every electron. Choose an all-electron basis."
            )
    if (share := _core_share(atom)) < LEAST_CORE_SHARE:
        raise InputError(
            f"the basis {name!r} for {symbol} lacks core functions: it holds {share:.0%} of the "
            "1s energy. qmcrun treats every electron, with no pseudopotential. Choose a "
            "non-relativistic all-electron basis."
        )
    return atom


def _core_share(atom: Any) -> float:
    """The lowest level of one electron at the bare nucleus, over the exact −Z²/2.

    Names and PySCF's tables do not mark every valence basis, so this measures it.
    """
    overlaps, vectors = np.linalg.eigh(atom.intor("int1e_ovlp"))
    independent = overlaps > 1e-10
    basis = vectors[:, independent] / np.sqrt(overlaps[independent])
    level = np.linalg.eigvalsh(basis.T @ scf.hf.get_hcore(atom) @ basis)[0]
    return max(0.0, level / (-0.5 * atom.atom_charge(0) ** 2))


def _needs_core_potential(name: str, symbol: str) -> bool:
    # In cc-pVDZ-PP the letters mean a pseudopotential; in def2-TZVPP and SV(P), polarisation.
    if re.search(r"gth|ecp|bfd|(?<!v)pp$", name.lower()):
        return True
    try:
        return bool(gto.basis.load_ecp(name, symbol))
    except (RuntimeError, LookupError, ValueError, OSError, TypeError):
        return False


def atom_hamiltonian(atom: Any, up: int, down: int, interacting: bool = True) -> Hamiltonian:
    """The Hamiltonian in Löwdin's orthonormal combinations of the functions of `atom`."""
    overlaps, vectors = np.linalg.eigh(atom.intor("int1e_ovlp"))
    basis = (vectors / np.sqrt(overlaps)) @ vectors.T
    one_body = basis.T @ (atom.intor("int1e_kin") + atom.intor("int1e_nuc")) @ basis
    if not interacting:
        return Hamiltonian(one_body, Repulsion.none(len(basis)), up, down, one_body, 1.0)

    integrals = atom.intor("int2e", aosym="s8")
    # The bare nucleus orders the subshells wrongly; the neutral atom's screening does not.
    hartree, exchange = scf.hf.dot_eri_dm(integrals, scf.hf.init_guess_by_minao(atom), hermi=1)
    guess = one_body + basis.T @ (hartree - exchange / 2) @ basis
    integrals = ao2mo.restore(4, ao2mo.full(integrals, basis), len(basis))
    return Hamiltonian(one_body, _factorised(integrals, len(basis)), up, down, guess, 1.0)


def _factorised(integrals: np.ndarray, size: int) -> Repulsion:
    factor, pivots, rank, _ = dpstrf(integrals, tol=CHOLESKY_TOLERANCE)
    vectors = np.empty((rank, len(integrals)))
    vectors[:, pivots - 1] = np.triu(factor[:rank])
    vectors[np.abs(vectors) < 1e-15] = 0  # zero by symmetry, but for rounding
    return Repulsion(sparse.csr_array(unpack_tril(vectors).reshape(-1, size)), [np.eye(rank)])
