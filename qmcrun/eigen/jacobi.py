"""Jacobi's method: plane rotations that each zero one off-diagonal entry.

Rotating two columns of a large matrix would miss the cache on every entry. A sweep therefore
visits pairs of blocks: it rotates their small submatrix, collects those rotations in one
orthogonal matrix, and applies that to the remaining entries with one matrix product.
"""

import math
from itertools import combinations

import numpy as np

from qmcrun.common.errors import CalculationError
from qmcrun.common.progress import SILENT, Progress
from qmcrun.eigen.matrices import EPSILON, Array, Eigenpairs, Matrix, dense
from qmcrun.simd import inline, kernel

BLOCK = 36  # twice this is no power of two, whose columns would compete for cache lines
MOST_SWEEPS = 100


@inline
def _rotate_rows(matrix: Array, p: int, q: int, cos: float, sin: float) -> None:
    first, second = matrix[p], matrix[q]
    for j in range(len(first)):
        a, b = first[j], second[j]
        first[j], second[j] = cos * a - sin * b, sin * a + cos * b


@kernel
def _sweep(matrix: Array, product: Array) -> int:
    """Rotate away each off-diagonal entry once, also rotating the rows of `product`.

    Returns the number of rotations. Entries must be of order 1 at most.
    """
    rotations = 0
    for p in range(len(matrix) - 1):
        for q in range(p + 1, len(matrix)):
            a_pp, a_qq, a_pq = matrix[p, p], matrix[q, q], matrix[p, q]
            if abs(a_pq) <= EPSILON * max(math.sqrt(abs(a_pp * a_qq)), EPSILON):
                continue
            # The smaller root of t² + 2t·cot 2θ = 1, which keeps |θ| ≤ π/4.
            cot = (a_qq - a_pp) / (2 * a_pq)
            tan = math.copysign(1.0, cot) / (abs(cot) + math.sqrt(1 + cot * cot))
            cos = 1 / math.sqrt(1 + tan * tan)
            _rotate_rows(matrix, p, q, cos, tan * cos)
            _rotate_rows(product, p, q, cos, tan * cos)
            matrix[p, p], matrix[q, q] = a_pp - tan * a_pq, a_qq + tan * a_pq
            matrix[p, q] = matrix[q, p] = 0.0
            for j in range(len(matrix)):
                matrix[j, p], matrix[j, q] = matrix[p, j], matrix[q, j]
            rotations += 1
    return rotations


def _rotate_blocks(matrix: Array, vectors: Array, first: slice, second: slice) -> int:
    chosen = np.r_[first, second]
    small, product = matrix[np.ix_(chosen, chosen)], np.eye(len(chosen))
    rotations = _sweep(small, product)
    if rotations:
        # Sorting gathers each cluster of eigenvalues in neighbouring blocks, and saves sweeps.
        order = np.argsort(small.diagonal(), kind="stable")
        product = product[order]
        vectors[chosen] = product @ vectors[chosen]
        rows = product @ matrix[chosen]
        rows[:, chosen] = small[np.ix_(order, order)]
        matrix[chosen] = rows
        split = first.stop - first.start
        matrix[:, first], matrix[:, second] = rows[:split].T, rows[split:].T
    return rotations


def lowest(matrix: Matrix, states: int, progress: Progress = SILENT) -> Eigenpairs:
    full = dense(matrix)
    size = len(full)
    vectors = np.eye(size)
    blocks = [slice(start, min(start + BLOCK, size)) for start in range(0, size, BLOCK)]
    pairs = list(combinations(blocks, 2)) or [(blocks[0], slice(0, 0))]
    progress.start(f"Jacobi rotations, {size} rows")
    rotations = 0
    for sweep in range(1, MOST_SWEEPS + 1):
        before = rotations
        diagonal = full.diagonal()
        remainder = max(np.abs(row[i + 1 :]).max(initial=0) for i, row in enumerate(full))
        for done, pair in enumerate(pairs):
            rotations += _rotate_blocks(full, vectors, *pair)
            status = f"sweep {sweep} at {done / len(pairs):.0%}, off-diagonal {remainder:.0e}"
            progress.update(rotations, status)
        if rotations == before:
            order = np.argsort(diagonal)[:states]
            work = {"sweeps": sweep - 1, "rotations": rotations}
            return Eigenpairs(diagonal[order], vectors[order], work)
    raise CalculationError(f"Jacobi did not converge in {sweep} sweeps. Try another `solver`.")
