"""The lowest eigenvectors of H in a large basis, from a finite sample.

H is left unsymmetric, so that an exact state in the basis is found exactly on any sample
(Nightingale and Melik-Alaverdian, Phys. Rev. Lett. 87, 043401, 2001). Its noise then makes false
low eigenvalues. The harmonic form of Ritz's method (Morgan, Linear Algebra Appl. 154, 289, 1991)
moves those up, because it tests with (H − shift)·φ in place of φ.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

# A large coefficient that the sample does not ask for makes ψ wild where there is no sample. So the
# diagonal gets this share over the number of points. Tuned on helium and on three nucleons.
RIDGE = 3e-4
CLOSE = 0.02  # of the range of the levels: closer ones are made orthogonal on the sample
OBLIQUE = 0.2  # and so are those whose overlap is larger


class Matrices(NamedTuple):
    """Sums over a sample, with R = (H − shift)·φ."""

    overlap: np.ndarray  # φ*·φ
    mixed: np.ndarray  # R*·φ
    squared: np.ndarray  # R*·R


def sample_matrices(values: np.ndarray, applied: np.ndarray, shift: float) -> np.ndarray:
    """The three `Matrices`, from φ and Hφ as (functions, points)."""
    shifted = applied - shift * values
    left, right = values.conj(), shifted.conj()  # NumPy halves the work if real ones are the same
    return np.array([left @ values.T, right @ values.T, right @ shifted.T])


def lowest_vectors(matrices: Matrices, norms: np.ndarray, points: int, count: int) -> np.ndarray:
    """(count, functions): eigenvectors of norm 1, by rising energy; fewer in a smaller basis.

    Large coefficients are held back, each in the unit in which R*·R has the size in `norms`.
    """
    overlap, mixed, squared = matrices
    scales = np.maximum(norms, 1e-300) ** -0.5
    sizes, axes = linalg.eigh(squared * np.outer(scales, scales), driver="evd")
    kept = sizes > (ridge := RIDGE / points) / 10
    white = scales[:, np.newaxis] * axes[:, kept] / np.sqrt(sizes[kept] + ridge)
    inverses, vectors = linalg.eig(white.conj().T @ mixed @ white)  # of E − shift
    order = np.argsort(-inverses.real, kind="stable")[:count]
    order = order[inverses[order].real > 0]
    vectors = vectors[:, order]
    if not np.iscomplexobj(mixed):  # noise may turn two close levels into a conjugate pair
        vectors = np.where(inverses[order].imag < 0, vectors.imag, vectors.real)

    found = (white @ vectors).T
    return np.asarray(found / np.sqrt(expectations(overlap, found))[:, np.newaxis])


def expectations(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """The real part of v*·matrix·v for each row v, and each of any number of matrices."""
    return np.asarray(np.sum((vectors.conj() @ matrices) * vectors, axis=-1).real)


def orthogonalised(matrices: Matrices, vectors: np.ndarray) -> np.ndarray:
    """The eigenvectors, with those of nearly one level made orthogonal on the sample.

    The others are left alone: the sample's noise would mix them, and so add to their variance. For
    the same reason, the function of lower variance stays as it is.
    """
    (energies, variances), found = moments(matrices, vectors), vectors.copy()
    order = np.argsort(variances, kind="stable")
    for place, k in enumerate(order):
        better = order[:place]
        overlaps = found[better].conj() @ matrices.overlap @ found[k]
        is_close = np.abs(energies[k] - energies[better]) < CLOSE * np.ptp(energies)
        found[k] -= (overlaps * (is_close | (np.abs(overlaps) > OBLIQUE))) @ found[better]
        found[k] /= np.sqrt(expectations(matrices.overlap, found[k]))
    return found


def moments(matrices: Matrices, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """⟨H⟩ − shift and the variance of H, for each row of `vectors`."""
    norms, first, second = (expectations(matrix, vectors) for matrix in matrices)
    return first / norms, np.maximum(second / norms - (first / norms) ** 2, 0.0)
