"""PySCF's Hartree-Fock, followed down to a local minimum.

Unlike `scf.py`, this can do without storing the integrals, and so reaches larger molecules.
"""

from contextlib import suppress
from typing import Any

import numpy as np
from pyscf import scf
from pyscf.scf import stability

from qmcrun.common.errors import CalculationError
from qmcrun.meanfield.basis_sets import plain_shells
from qmcrun.meanfield.gaussians import GaussianOrbitals

__all__ = ["hartree_fock_determinant", "stable_field"]

DIIS_ITERATIONS = 50
NEWTON_ITERATIONS = 100
MOST_DESCENTS = 10
LEAST_GAIN = 1e-7  # Hartree; less is a move among equivalent solutions


def hartree_fock_determinant(molecule: Any, unrestricted: bool) -> GaussianOrbitals:
    field = stable_field(molecule, unrestricted)
    energy = float(field.e_tot)
    field = scf.addons.convert_to_uhf(field)
    shells, expansion = plain_shells(molecule)
    up, down = (
        orbitals[:, occupations > 0].T @ expansion
        for orbitals, occupations in zip(field.mo_coeff, field.mo_occ, strict=True)
    )
    return GaussianOrbitals(shells, up, down, energy)


def stable_field(molecule: Any, unrestricted: bool) -> Any:
    """RHF, ROHF or UHF that no small real rotation lowers."""
    if molecule.nelectron == 1:
        return _converged(scf.ROHF(molecule))
    if molecule.spin and unrestricted:
        return _descended(_converged(scf.UHF(molecule)), stability.uhf_internal)
    if molecule.spin:
        return _descended(_converged(scf.ROHF(molecule)), stability.rohf_internal)
    paired = _descended(_converged(scf.RHF(molecule)), stability.rhf_internal)
    if not unrestricted or paired.mo_occ.all():
        return paired
    lowest, field = paired, scf.addons.convert_to_uhf(paired)
    for start in ({"orbitals": _spins_apart(paired)}, {"densities": _alternating(molecule)}):
        with suppress(CalculationError):  # there is a solution already
            broken = _descended(_converged(field, **start), stability.uhf_internal)
            lowest = broken if broken.e_tot < lowest.e_tot - LEAST_GAIN else lowest
    return lowest


def _alternating(molecule: Any) -> np.ndarray:
    """Atomic densities polarised up and down in turn, as where several bonds break at once."""
    sizes = np.diff(molecule.aoslice_by_atom()[:, 2:]).ravel()
    signs = np.repeat((-1.0) ** np.arange(molecule.natm), sizes)
    polarisation = np.add.outer(signs, signs) / 8
    density = scf.hf.init_guess_by_minao(molecule) / 2
    return np.array([density * (1 + polarisation), density * (1 - polarisation)])


def _spins_apart(paired: Any) -> np.ndarray:
    """The highest occupied orbital mixed with the lowest empty one, oppositely for each spin."""
    pair = np.count_nonzero(paired.mo_occ) + np.array([-1, 0])
    orbitals = np.array([paired.mo_coeff] * 2)
    for spin, sine in enumerate((0.6, -0.6)):
        orbitals[spin][:, pair] = paired.mo_coeff[:, pair] @ [[0.8, -sine], [sine, 0.8]]
    return orbitals


def _converged(field: Any, orbitals: Any = None, densities: Any = None) -> Any:
    """From `orbitals` by Newton's method, as DIIS may climb back to the saddle that they left."""
    field = field.copy()
    field.chkfile, field.conv_tol, field.max_cycle = None, 1e-10, DIIS_ITERATIONS
    if orbitals is None:
        field.kernel(densities)
        if field.converged:
            return field
        orbitals = field.mo_coeff
    newton = field.newton()
    newton.max_cycle = NEWTON_ITERATIONS
    newton.kernel(orbitals, field.mo_occ)
    if not newton.converged:
        raise CalculationError(
            "Hartree-Fock did not converge. Check the geometry and its unit, net_charge and spin; "
            "or try a smaller basis set, or orbitals from a Molden file."
        )
    return newton.undo_soscf()


def _descended(field: Any, analysis: Any) -> Any:
    if not field.get_grad(field.mo_coeff, field.mo_occ).size:  # there is nothing to rotate
        return field
    for _ in range(MOST_DESCENTS):
        orbitals, stable = analysis(field, with_symmetry=False, return_status=True)
        if stable:
            return field
        lower = _converged(field, orbitals)
        if lower.e_tot > field.e_tot - LEAST_GAIN:
            return field
        field = lower
    raise CalculationError(
        "Hartree-Fock keeps finding lower solutions. Check the geometry and the spin, or use "
        "orbitals from a Molden file."
    )
